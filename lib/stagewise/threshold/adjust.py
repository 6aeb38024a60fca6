"""From p-values or posterior probabilities to q-values and SPADE."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, tied
from stagewise.error_rates import benjamini_hochberg, ranking
from stagewise.threshold.pi0 import NullShare

# -- Adjusting for the number of tests; everywhere, NaN is no test and stays NaN

ADJUSTMENTS = {
    "bh": "Benjamini-Hochberg",
    "by": "Benjamini-Yekutieli",
    "storey": "Storey-Tibshirani",
    "splosh": "SPLOSH",
    "lbe": "LBE",
}


def benjamini_yekutieli(p_value: FloatArray) -> FloatArray:
    """The same under any dependence between the tests (Benjamini and Yekutieli 2001)."""
    harmonic = np.sum(1 / np.arange(1, np.count_nonzero(~np.isnan(p_value)) + 1))
    return np.minimum(harmonic * benjamini_hochberg(p_value), 1)


def q_values(p_value: FloatArray, share: NullShare) -> FloatArray:
    """The least π0·c / F(c) over cutoffs c ≥ p (Ghosh 2006, eq. 2).

    F is the empirical distribution function, unless the estimate of π0 brings a smooth one.

    With π0 = 1 these are R's p.adjust(method = "BH"); with Storey's π0, those of qvalue.

    Parameters
    ----------
    p_value
        One for each feature; NaN stays NaN.
    share
        The estimate of π0, from `null_share`.

    Returns
    -------
    ndarray
        A q-value for each feature.

    Examples
    --------
    >>> import numpy as np, stagewise
    >>> p = np.array([0.01, 0.04, 0.03, 0.8])
    >>> stagewise.q_values(p, stagewise.null_share(p, "storey")).round(3).tolist()
    [0.04, 0.053, 0.053, 0.8]
    """
    if share.density is None:
        return share.pi0 * benjamini_hochberg(p_value)
    ratio = share.pi0 / share.density.mean_below(p_value)
    return _least_from_here_on(np.minimum(ratio, 1), p_value)


def among_eligible(q_value: FloatArray, eligible: BoolArray) -> FloatArray:
    """q-values for lists that hold only the eligible features; the others get 1.

    A list of R features at q has q·R false ones. All of those may be eligible, so the shortened
    list of R′ has an FDR of at most q·R/R′.
    """
    q_value = tied(q_value)
    whole = np.searchsorted(np.sort(q_value), q_value, side="right")
    shortened = np.searchsorted(np.sort(q_value[eligible]), q_value, side="right")
    bound = np.minimum(q_value * whole / np.maximum(shortened, 1), 1)
    kept = eligible | np.isnan(q_value)
    return np.where(kept, _least_from_here_on(np.where(kept, bound, 1.0), q_value), 1.0)


def _least_from_here_on(values: FloatArray, key: FloatArray) -> FloatArray:
    """The least of `values` among the features whose key is at least as large."""
    order = np.argsort(key)
    least = np.fmin.accumulate(values[order][::-1])[::-1]
    return np.where(np.isnan(key), np.nan, least[np.searchsorted(key[order], key)])


# -- SPADE: p-values shrunk into estimates of P(null) (Ghosh 2006, section 4)
# They are not p-values, need not keep the p-values' order, and must never be adjusted.

WEIGHTS = ("distribution", "local_fdr")
CLIPPED = (
    "SPADE's estimate of the changed features' mean or variance was impossible, as is common, and "
    "was clipped to the nearest possible value. The q-values are not affected."
)


@dataclass(frozen=True)
class Alternative:
    """The p-values' mean and variance under the alternative, and whether either was clipped."""

    mean: float
    variance: float
    clipped: bool


def spade(p_value: FloatArray, pi0: float, weights: str = "distribution") -> FloatArray:
    """Each p-value shrunk towards the null's mean and the alternative's (eq. 6); NaN stays.

    The method is that of Ghosh (2006). Shrunken p-values rank features, and control no error rate.

    Parameters
    ----------
    p_value
        One for each feature.
    pi0
        The share of true nulls, as from `null_share`.
    weights
        "distribution" (eq. 8) or "local_fdr" (eq. 9).

    Returns
    -------
    ndarray
        A shrunken p-value for each feature.

    Examples
    --------
    >>> import numpy as np, stagewise
    >>> rng = np.random.default_rng(1)
    >>> p = np.concatenate([rng.beta(0.2, 5, 200), rng.uniform(size=800)])
    >>> shrunken = stagewise.spade(p, pi0=0.8)
    >>> bool(shrunken.std() < p.std())
    True
    """
    shrunken, tested = np.full(len(p_value), np.nan), ~np.isnan(p_value)
    if not tested.any():
        return shrunken
    observed = p_value[tested]
    alternative = alternative_moments(observed, pi0)
    weight = {"distribution": tail_weight, "local_fdr": local_fdr}[weights](observed, pi0)
    to_null = james_stein(observed, 1 / 2, 1 / 12)
    to_alternative = james_stein(observed, alternative.mean, alternative.variance)
    shrunken[tested] = weight * to_null + (1 - weight) * to_alternative
    return shrunken


def alternative_moments(p_value: FloatArray, pi0: float) -> Alternative:
    """By the method of moments, clipped to what a distribution on [0, 1] can have.

    At π0 = 1 there is no alternative; a variance of 0 then leaves p unshrunk on that side.
    """
    if pi0 >= 1:
        return Alternative(0.0, 0.0, clipped=False)
    mean = float(p_value.mean() - pi0 / 2) / (1 - pi0)
    variance = float(np.mean(p_value**2) - pi0 / 3) / (1 - pi0) - mean**2
    possible_mean = min(max(mean, 0.0), 1.0)
    possible_variance = min(max(variance, 0.0), possible_mean * (1 - possible_mean))
    clipped = (possible_mean, possible_variance) != (mean, variance)
    return Alternative(possible_mean, possible_variance, clipped)


def tail_weight(p_value: FloatArray, pi0: float) -> FloatArray:
    """π0·p / F(p) with the empirical distribution function (eq. 8), at most 1."""
    return np.minimum(pi0 * p_value * len(p_value) / ranking(p_value)[1], 1)


def local_fdr(p_value: FloatArray, pi0: float) -> FloatArray:
    """π0 / f(p) (eq. 9), at most 1, with Grenander's estimate of a density that never rises.

    That estimate has no bandwidth, and resolves the spike at 0 however narrow it is.
    """
    from scipy.optimize import isotonic_regression

    points, which, count = np.unique(tied(p_value), return_inverse=True, return_counts=True)
    mass = count / len(p_value)
    # Pooling width per mass rather than mass per width stays finite for a p-value of 0.
    reciprocal = isotonic_regression(np.diff(points, prepend=0) / mass, weights=mass).x
    return np.minimum(pi0 * reciprocal, 1)[which]


def james_stein(p_value: FloatArray, mean: float, variance: float) -> FloatArray:
    """Equation 7."""
    squares = np.sum((p_value - mean) ** 2)
    factor = min(1.0, (len(p_value) - 1) * variance / squares) if squares > 0 else 0.0
    return p_value - factor * (p_value - mean)
