"""Making samples comparable. Each function keeps missing values missing and ignores the groups."""

import numpy as np

from stagewise.arrays import FloatArray, tied
from stagewise.preprocess.lowess import lowess
from stagewise.preprocess.ranks import mid_ranks

_LOESS_SPAN, _LOESS_CYCLES = 0.7, 3


def shift_medians(values: FloatArray) -> FloatArray:
    """Shift each sample of logs so that its median is the mean of the medians."""
    medians = np.nanmedian(values, axis=0)
    return values - (medians - medians.mean())


def scale_medians(values: FloatArray) -> FloatArray:
    """Scale each sample of raw values so that its median, if positive, is their geometric mean."""
    logs = np.log(np.nanmedian(values, axis=0))
    return values / np.exp(logs - logs.mean())


def match_quantiles(values: FloatArray) -> FloatArray:
    """Give every sample the mean of the samples' distributions (Bolstad et al. 2003).

    Tied values take the quantile of their mid-rank. A sample with missing values spreads those
    that it has over the whole distribution.
    """
    grid = np.linspace(0, 1, len(values))
    target = np.zeros(len(values))
    result = np.full_like(values, np.nan)
    for sample, position in zip(values.T, result.T, strict=True):
        seen = ~np.isnan(sample)
        present = sample[seen]
        target += np.interp(grid, np.linspace(0, 1, len(present)), np.sort(present))
        position[seen] = mid_ranks(tied(present)) / max(len(present) - 1, 1)
    return np.interp(result, grid, target / values.shape[1])


def cyclic_loess(values: FloatArray) -> FloatArray:
    """Remove each sample's smooth departure from the mean sample, three times over.

    This is the fast form of Ballman et al. (2004), whose time is linear in the samples.
    """
    values = values.copy()
    seen = ~np.isnan(values)
    whole = seen.all(axis=0)
    # Complete samples share their abscissae and are smoothed together.
    batches = [np.flatnonzero(whole)] if whole.any() else []
    batches += list(np.flatnonzero(~whole)[:, None])
    for _ in range(_LOESS_CYCLES):
        mean = np.nanmean(values, axis=1)
        for columns in batches:
            rows = seen[:, columns[0]]
            level = mean[rows]
            curves = lowess(level, values[np.ix_(rows, columns)] - level[:, None], _LOESS_SPAN)
            for curve, column in enumerate(columns):
                values[rows, column] -= curves.at(level, curve)
    return values
