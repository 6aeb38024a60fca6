"""The statistics of two groups under other assignments of their samples."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import TIE, BoolArray, FloatArray, IntArray, tied_order

_CELLS_AT_ONCE = 250_000
_CELLS_KEPT = 16_000_000


def draw_relabellings(first: int, second: int, count: int, rng: np.random.Generator) -> BoolArray:
    """Relabellings × samples, true for the second group: all if `count` allows, else a sample.

    The real labels put the `first` samples before the `second`.
    """
    samples = first + second
    if math.comb(samples, second) <= count:
        chosen = np.array(list(itertools.combinations(range(samples), second)))
        return (chosen[:, :, None] == np.arange(samples)).any(axis=1)
    distinct: dict[bytes, BoolArray] = {}
    while len(distinct) < count:
        labels = rng.permutation(samples) >= first
        distinct[labels.tobytes()] = labels
    return np.array(list(distinct.values()))


def new_splits(relabellings: BoolArray) -> BoolArray:
    """Which relabellings split the samples as neither the real labels nor an earlier one does.

    Swapping the names of two groups of one size changes only the statistic's sign.
    """
    samples = relabellings.shape[1]
    real = np.arange(samples) >= samples - relabellings[0].sum()
    labels = np.vstack([real, relabellings])
    new = np.zeros(len(labels), dtype=bool)
    new[np.unique(labels ^ labels[:, :1], axis=0, return_index=True)[1]] = True
    return new[1:]


class PermutedStatistics:
    """Iterates over blocks of relabellings × features, with each row sorted.

    The blocks are kept for a second pass while they are small, and computed again otherwise.
    """

    def __init__(self, values: FloatArray, relabellings: BoolArray, s0: float) -> None:
        self.relabellings = relabellings
        self._centred = np.ascontiguousarray((values - values.mean(axis=1, keepdims=True)).T)
        self._s0 = s0
        small = len(values) * len(relabellings) <= _CELLS_KEPT
        self._kept = list(self._blocks()) if small else None

    def __iter__(self) -> Iterator[FloatArray]:
        return self._blocks() if self._kept is None else iter(self._kept)

    def _blocks(self) -> Iterator[FloatArray]:
        samples, features = self._centred.shape
        second = int(self.relabellings[0].sum())
        scale = 1 / second + 1 / (samples - second)
        # The total sum of squares is the same under any labels, so one product gives the effect
        # and, by subtraction, the squares within groups.
        total = scale * np.einsum("ij,ij->j", self._centred, self._centred)
        step = max(8, _CELLS_AT_ONCE // features)
        for start in range(0, len(self.relabellings), step):
            effect = (scale * self.relabellings[start : start + step]) @ self._centred
            within = total - effect**2
            # The root would magnify what rounding leaves where neither group varies.
            within[within < TIE * total] = 0
            effect /= np.sqrt(within / (samples - 2)) + self._s0
            effect.sort(axis=1)
            yield effect


@dataclass(frozen=True)
class PermutationNull:
    """What the permuted statistics of all features say about the observed ones.

    Attributes
    ----------
    expected
        For each feature, the mean over relabellings of the statistic of the same rank.
    p_value
        The share of permuted statistics at least as large in size, counting the feature itself
        and each new split once.
    pi0
        Twice the share of observed statistics between the quartiles of the permuted, at most 1.
    """

    expected: FloatArray
    p_value: FloatArray
    pi0: float


def permutation_null(statistic: FloatArray, permuted: PermutedStatistics) -> PermutationNull:
    """Compare the observed statistics with the permuted ones, pooled over features."""
    features, new = len(statistic), new_splits(permuted.relabellings)
    size = np.abs(statistic)
    order, by_size = tied_order(statistic, 1.0), np.argsort(size)
    ranked, sizes = (x - TIE * (1 + np.abs(x)) for x in (statistic[order], size[by_size]))
    sums, below, smaller = np.zeros((3, features))
    done = 0
    for block in permuted:
        sums += block.sum(axis=0)
        below += _count_below(block, ranked)
        smaller += _count_below(np.abs(block[new[done : done + len(block)]]), sizes)
        done += len(block)
    expected, p_value = np.empty((2, features))
    expected[order] = sums / done
    p_value[by_size] = 1 - smaller / (1 + new.sum() * features)
    central = np.abs(below / (done * features) - 0.5) < 0.25
    return PermutationNull(expected, p_value, min(1.0, max(int(central.sum()), 1) * 2 / features))


def count_beyond(permuted: PermutedStatistics, low: FloatArray, high: FloatArray) -> IntArray:
    """Relabellings × pairs of cutoffs: how many statistics lie outside each pair."""
    low, high = low * (1 + TIE), high * (1 + TIE)
    return np.array(
        [
            np.searchsorted(row, low) + len(row) - np.searchsorted(row, high, side="right")
            for block in permuted
            for row in block
        ]
    )


def _count_below(values: FloatArray, limits: FloatArray) -> IntArray:
    return np.searchsorted(np.sort(values, axis=None), limits)
