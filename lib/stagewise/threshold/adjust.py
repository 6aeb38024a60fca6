"""Adjusting p-values for the number of tests. Everywhere, NaN is no test and stays NaN."""

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, tied
from stagewise.fit.error_rates import benjamini_hochberg as benjamini_hochberg
from stagewise.threshold.pi0 import NullShare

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
