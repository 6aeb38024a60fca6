"""SAM's own thresholds: the distance Δ between observed and expected order statistics."""

import numpy as np

from stagewise.arrays import TIE, FloatArray, Table, tied
from stagewise.fit.sam.permutation import PermutationNull, PermutedStatistics, count_beyond

_MOST_DELTAS = 1000


def largest_delta(statistic: FloatArray, expected: FloatArray) -> FloatArray:
    """The largest Δ that calls each feature; 0 if none does.

    Walking outwards from zero, the first feature that lies Δ beyond its expected value is
    called, with all after it. The two sides may therefore have different cutoffs.
    """
    delta, statistic = np.zeros(len(statistic)), tied(statistic, 1.0)
    for sign in (-1, 1):
        side = np.flatnonzero(sign * expected > TIE)
        side = side[np.lexsort((tied(sign * expected[side]), sign * statistic[side]))]
        excess = sign * (statistic[side] - expected[side])
        delta[side] = np.maximum.accumulate(np.where(excess > TIE, excess, 0))
    return tied(delta, 1.0)


def delta_table(
    statistic: FloatArray, delta: FloatArray, null: PermutationNull, permuted: PermutedStatistics
) -> Table:
    """For increasing Δ: the cutoffs, the calls, and the false calls that the permutations imply.

    The rows are every short list, and longer ones about 1% apart in length.
    """
    order = np.argsort(-delta)[: np.count_nonzero(delta)]
    ranked, values = delta[order], statistic[order]
    lengths = np.geomspace(1, max(len(order), 1), _MOST_DELTAS if len(order) else 0)
    steps = np.unique(ranked[np.rint(lengths).astype(int) - 1])
    called = np.searchsorted(-ranked, -steps, side="right")
    low = np.maximum.accumulate(np.where(values < 0, values, -np.inf))[called - 1]
    high = np.minimum.accumulate(np.where(values > 0, values, np.inf))[called - 1]
    false_calls = null.pi0 * count_beyond(permuted, low, high)
    median, upper = np.percentile(false_calls, [50, 90], axis=0).reshape(2, -1)
    return {
        "delta": steps,
        "cutoff_down": np.where(np.isinf(low), np.nan, low),
        "cutoff_up": np.where(np.isinf(high), np.nan, high),
        "calls": called,
        "false_calls_median": median,
        "false_calls_90th": upper,
        "fdr": np.minimum(median / called, 1),
    }


def delta_q_values(delta: FloatArray, table: Table) -> FloatArray:
    """The lowest FDR of any row of the table that calls each feature."""
    lowest = np.minimum.accumulate(np.append(1.0, table["fdr"]))
    return lowest[np.searchsorted(table["delta"], delta, side="right")]
