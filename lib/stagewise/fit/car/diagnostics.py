"""Whether chains agree, and how much they say (Vehtari et al. 2021). Draws are chains × draws."""

import numpy as np
from scipy.special import ndtri

from stagewise.arrays import FloatArray, tied
from stagewise.preprocess.ranks import mid_ranks


def split_r_hat(draws: FloatArray) -> float:
    """The larger of the rank-normalised split R-hats of the draws and of their spread."""
    folded = np.abs(draws - np.median(draws))
    return max(_r_hat(_normal_ranks(_split(each))) for each in (draws, folded))


def bulk_ess(draws: FloatArray) -> float:
    """The effective sample size for the centre of the posterior."""
    return _ess(_normal_ranks(_split(draws)))


def tail_ess(draws: FloatArray) -> float:
    """The smaller of the effective sample sizes for the 5% and 95% quantiles."""
    return min(_ess(_split(1.0 * (draws <= end))) for end in np.quantile(draws, [0.05, 0.95]))


def _split(draws: FloatArray) -> FloatArray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_ranks(draws: FloatArray) -> FloatArray:
    ranks = 1 + mid_ranks(tied(draws.ravel())).reshape(draws.shape)
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: FloatArray) -> tuple[float, float]:
    """The variance within chains, and the estimate that adds that between them."""
    within = float(draws.var(axis=1, ddof=1).mean())
    return within, float(draws.var(axis=1).mean() + draws.mean(axis=1).var(ddof=1))


def _r_hat(draws: FloatArray) -> float:
    within, overall = _variances(draws)
    return float(np.sqrt(overall / within)) if within > 0 else np.inf


def _ess(draws: FloatArray) -> float:
    """By Geyer's initial monotone sequence of the autocorrelations, summed in pairs."""
    length = draws.shape[1]
    within, overall = _variances(draws)
    if overall == 0:
        return np.nan
    spectrum = np.abs(np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=0))[: length - length % 2] / length
    correlation = 1 - (within - covariance) / overall
    correlation[0] = 1
    pairs = correlation.reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(draws.size / max(time, 1 / np.log10(draws.size)))
