"""Features that one side of a contrast never shows: how many chance explains, and their bounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, tied_order
from stagewise.fit.dropout.gaps import Gaps
from stagewise.fit.dropout.learning import evenly_by
from stagewise.fit.dropout.lists import Candidates

BOUND_TAIL = 0.05
"""One less the confidence of a bound. A feature whose tail is larger has none, and no call."""
_HALVINGS = 10
_FEWEST_FEATURES, _MOST_FEATURES, _MOST_CELLS = 100, 3000, 4_000_000


@dataclass(frozen=True)
class OnOff:
    """The features whose empty cells suggest a change in one direction.

    `tail` is each one's chance of so few values on the lower side, if the change were only `size`.
    """

    gaps: Gaps
    direction: int
    size: float
    rows: IntArray
    tail: FloatArray

    @classmethod
    def among(cls, is_open: BoolArray, gaps: Gaps, direction: int, size: float = 0.0) -> "OnOff":
        """`is_open` marks the features whose observed values cannot settle the hypothesis."""
        rows = np.flatnonzero(is_open & (gaps.sides.direction(gaps.seen) == direction))
        tail = gaps.tail(rows, np.full(len(rows), direction * size), direction)
        return cls(gaps, direction, size, rows, tail)

    def by_chance(self, tails: FloatArray) -> FloatArray:
        """For each of some rising tails, how many features should have one as small by chance."""
        gaps = self.gaps
        tested = np.flatnonzero(np.add(*gaps.sides.counts(gaps.seen)) >= 2)
        most = _MOST_CELLS // int(np.count_nonzero(gaps.sides.sign)) ** 2
        some = tested[
            evenly_by(gaps.mean(tested), min(max(most, _FEWEST_FEATURES), _MOST_FEATURES))
        ]
        size = np.full(len(some), self.direction * self.size)
        chance, possible = gaps.possible_tails(some, size, self.direction)
        ranks = np.searchsorted(tails * (1 + 1e-9), possible)
        expected = np.bincount(ranks, chance, len(tails) + 1)[:-1].cumsum()
        return expected * len(tested) / max(len(some), 1)

    def bound(self) -> FloatArray:
        """The smallest change that the gaps do not reject, a one-sided confidence bound; or 0.

        It never puts the unseen side below the faintest feature, where the curves are unknown.
        """
        gaps, bound, has_one = self.gaps, np.zeros(len(self.rows)), self.tail < BOUND_TAIL
        rows = self.rows[has_one]
        if not len(rows):
            return bound
        room = gaps.mean(rows) - gaps.null.at_zero.min(where=gaps.seen, initial=np.inf)
        room /= np.abs(gaps.null.per_unit[rows]).max(axis=1)
        low = np.full(len(rows), self.size)
        high = np.maximum(room, low + np.sqrt(gaps.variance[rows]))
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            rejected = gaps.tail(rows, self.direction * middle, self.direction) < BOUND_TAIL
            low, high = np.where(rejected, middle, low), np.where(rejected, high, middle)
        bound[has_one] = (low + high) / 2
        return bound


def on_off_candidates(ways: Sequence[OnOff]) -> Candidates:
    """One list of the features that are on or off in any of these ways.

    Counts are too coarse for p-values: three values against none are never very unlikely, yet
    only the features near the limit run that risk. So the risk is summed feature by feature.
    """
    tail = np.ones(len(ways[0].gaps.seen))
    for way in ways:
        tail[way.rows] = np.minimum(tail[way.rows], way.tail)
    rows = tied_order(tail)[: np.count_nonzero(tail < BOUND_TAIL)]
    if not len(rows):
        return Candidates(rows, np.empty(0))
    expected = np.maximum(np.sum([way.by_chance(tail[rows]) for way in ways], axis=0), tail[rows])
    # Each list is a further chance of a false call where nothing changes, so short ones pay extra.
    return Candidates(rows, expected + np.minimum(3 * expected, 0.5))
