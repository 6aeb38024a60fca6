"""SPADE: p-values shrunk into estimates of P(null) (Ghosh 2006, section 4).

They are not p-values, need not keep the p-values' order, and must never be adjusted.
"""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, tied
from stagewise.fit.error_rates import ranking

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
    """Each p-value shrunk towards the null's mean and the alternative's (eq. 6); NaN stays."""
    shrunken, tested = np.full(len(p_value), np.nan), ~np.isnan(p_value)
    if not tested.any():
        return shrunken
    observed = p_value[tested]
    alternative = alternative_moments(observed, pi0)
    weight = {"distribution": tail_weight, "local_fdr": local_fdr}[weights](observed, pi0)
    to_null = _james_stein(observed, 1 / 2, 1 / 12)
    to_alternative = _james_stein(observed, alternative.mean, alternative.variance)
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


def _james_stein(p_value: FloatArray, mean: float, variance: float) -> FloatArray:
    """Equation 7."""
    squares = np.sum((p_value - mean) ** 2)
    factor = min(1.0, (len(p_value) - 1) * variance / squares) if squares > 0 else 0.0
    return p_value - factor * (p_value - mean)
