"""From permuted statistics to p-values, against each gene's own null or that of all genes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import TIE, FloatArray, IntArray
from stagewise.fit.interaction.exponentials import compiled, log
from stagewise.fit.interaction.layout import Layout
from stagewise.fit.interaction.observed import Observed
from stagewise.fit.interaction.permutations import Scheme, permuted_statistics

# The grid of log F on which tail areas are tabulated.
_LOWEST, _STEP, _POINTS = -14.0, 1 / 16, 1000


@dataclass(frozen=True)
class Tally:
    """Of `compared` null values, how many reached each of the `STATISTICS` × genes."""

    reached: IntArray
    compared: int


def tally(
    layout: Layout, observed: Observed, scheme: Scheme, pooled: bool, seed: int, permutations: range
) -> Tally:
    """Count over some of the permutations. Counts add, so batches of any size give one result."""
    # A permutation that only reorders replicates gives the observed statistic, but for rounding.
    bars = observed.statistics * (1 - TIE) - TIE
    reached = np.zeros(bars.shape, dtype=np.int64)
    chunks = permuted_statistics(layout, scheme, seed, permutations)
    if not pooled:
        for chunk in chunks:
            reached += (chunk >= bars).view(np.uint8).sum(axis=0, dtype=np.uint16)
        return Tally(reached, len(permutations))

    to_one_scale = _common_scale(layout)
    bars = to_one_scale(bars[None])[0]
    ranking = np.argsort(bars, axis=1)
    bars = np.take_along_axis(bars, ranking, axis=1)
    for chunk in chunks:
        for row, null in enumerate(to_one_scale(chunk).transpose(1, 0, 2)):
            ordered = null.flatten()
            ordered.sort()
            reached[row] += len(ordered) - ordered.searchsorted(bars[row])
    reached = np.take_along_axis(reached, np.argsort(ranking, axis=1), axis=1)
    return Tally(reached, len(permutations) * len(layout.genes))


def permutation_p_values(tallies: Sequence[Tally]) -> FloatArray:
    """`STATISTICS` × genes. The observed value counts as one of the null's, so none is zero."""
    reached = np.sum([part.reached for part in tallies], axis=0)
    return (1 + reached) / (1 + sum(part.compared for part in tallies))


def _common_scale(layout: Layout) -> Callable[[FloatArray], FloatArray]:
    """Genes with different numbers of probes are pooled on −log of the F distribution's tail."""
    _, first, kinds = np.unique(layout.dimensions, return_index=True, return_inverse=True)
    if len(first) == 1:
        return lambda statistics: statistics
    logs = _LOWEST + _STEP * np.arange(_POINTS)
    top, bottom = layout.interaction_df[first, None], layout.freedom.df[-1, first, None]
    tails = np.maximum(special.fdtrc(top, bottom, np.exp(logs)), 1e-300)
    # The slope keeps the order where the tail area rounds to 0 or 1.
    scores = 1e-6 * logs - np.log(tails)
    return lambda statistics: _look_up(statistics, scores, kinds)


@compiled
def _look_up(statistics: FloatArray, scores: FloatArray, kinds: IntArray) -> FloatArray:
    """Overwrite the statistics with their interpolated scores."""
    for b in range(statistics.shape[0]):
        for row in range(statistics.shape[1]):
            for g in range(len(kinds)):
                place = (log(statistics[b, row, g]) - _LOWEST) / _STEP
                statistics[b, row, g] = min(max(place, 0.0), _POINTS - 2.0)
            for g in range(len(kinds)):
                place = statistics[b, row, g]
                below, above = scores[kinds[g], int(place)], scores[kinds[g], int(place) + 1]
                statistics[b, row, g] = below + (place - int(place)) * (above - below)
    return statistics
