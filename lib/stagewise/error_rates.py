"""The error rate of the list that ends at each feature, from p-values or probabilities.

Features that differ only by rounding enter a list together, and NaN is no test and stays NaN.
"""

import numpy as np

from stagewise.arrays import FloatArray, IntArray, tied_runs


def ranking(p_value: FloatArray) -> tuple[IntArray, IntArray]:
    """The order of p-values without NaN, and for each how many are as small or smaller."""
    order, ties = tied_runs(p_value)
    as_small = np.empty(len(p_value), dtype=np.intp)
    as_small[order] = np.repeat(np.cumsum(ties), ties)
    return order, as_small


def benjamini_hochberg(p_value: FloatArray) -> FloatArray:
    """The smallest FDR at which each test is called (Benjamini and Hochberg 1995; p.adjust)."""
    tested = np.flatnonzero(~np.isnan(p_value))
    order = tested[ranking(p_value[tested])[0]]
    ratio = p_value[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(p_value), np.nan)
    adjusted[order] = np.minimum.accumulate(ratio[::-1])[::-1]
    return adjusted


def simes(p_value: FloatArray) -> FloatArray:
    """For each row, the p-value that all its hypotheses hold (Simes 1986)."""
    ranked, tested = np.sort(p_value, axis=1), np.sum(~np.isnan(p_value), axis=1, keepdims=True)
    ratio = ranked * tested / np.arange(1, ranked.shape[1] + 1)
    return np.asarray(np.fmin.reduce(ratio, axis=1, initial=np.nan))


def expected_false_calls(null_probability: FloatArray) -> FloatArray:
    """The expected number of false calls in the list that ends at each feature.

    Calling the longest list within a bound on this, or on `bayesian_fdr`, gives the two decision
    rules of Ghosh (2006, Lemma 1).
    """
    return _lists(null_probability)[0]


def bayesian_fdr(null_probability: FloatArray) -> FloatArray:
    """The expected share of false calls in the list that ends at each feature."""
    false_calls, calls = _lists(null_probability)
    return false_calls / calls


def _lists(null_probability: FloatArray) -> tuple[FloatArray, FloatArray]:
    tested = ~np.isnan(null_probability)
    order, as_small = ranking(null_probability[tested])
    false_calls, calls = np.full((2, len(null_probability)), np.nan)
    false_calls[tested] = np.cumsum(null_probability[tested][order])[as_small - 1]
    calls[tested] = as_small
    return false_calls, calls
