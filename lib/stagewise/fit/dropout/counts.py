"""How many values each side of a contrast should show, if its null hypothesis holds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import BoolArray, FloatArray, IntArray, distinct_rows
from stagewise.fit.dropout.detection import GRID, STEP, Detection
from stagewise.fit.dropout.sides import Sides

_CELLS_AT_ONCE = 400_000
# Rounding the shifts of the log odds lets most features share one table.
_ROUNDING = 0.25
_SMALLEST = 1e-300


@dataclass(frozen=True)
class CountLaw:
    """The exact distribution of the two counts, for a block of features.

    Attributes
    ----------
    prior
        Features × grid: the chance of each detectability.
    plus, minus
        Features × grid × counts from 0: each side's distribution at that detectability.
    """

    prior: FloatArray
    plus: FloatArray
    minus: FloatArray

    def given_total(
        self, plus: IntArray, minus: IntArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """How a feature's values fall on the two sides, given their number and some on each.

        Returns the normal score of the plus side's count (from its mid-p), how much that score is
        expected to rise with the plus side's log odds, and the posterior mean of detectability.
        """
        count = np.arange(self.plus.shape[2])
        rest = (plus + minus)[:, None] - count
        possible = (count > 0) & (rest > 0) & (rest < self.minus.shape[2])
        other = np.take_along_axis(self.minus, (rest * possible)[:, None], axis=2)
        weight = possible[:, None] * self.prior[:, :, None]
        joint = self.plus * other * weight
        chance = _normalised(joint.sum(axis=1))
        mean = chance @ count
        # Each side in turn is moved up one step of the grid.
        higher = np.minimum(np.arange(len(GRID)) + 1, len(GRID) - 1)
        ahead, behind = (
            _normalised(np.einsum("igk,igk,igk->ik", one, two, weight)) @ count
            for one, two in ((self.plus[:, higher], other), (self.plus, other[:, higher]))
        )
        rise = (ahead - behind) / (2 * STEP)
        variance = np.sum(chance * (count - mean[:, None]) ** 2, axis=1)
        side = np.sign(count - plus[:, None])
        below, above = (np.sum(chance * (1 + way * side) / 2, axis=1) for way in (-1, 1))
        score = np.sign(above - below) * special.ndtri(np.maximum(np.minimum(below, above), 1e-12))
        sensitivity = np.maximum(rise, 0) / np.sqrt(variance + 1e-9)
        return score, sensitivity, _normalised(joint.sum(axis=2)) @ GRID

    def shortfall(self, direction: int) -> tuple[FloatArray, FloatArray]:
        """Features × counts on the higher side × counts on the lower side, for a change of a sign.

        Returns the chance of each pair, and the chance that the lower side shows as few values or
        fewer, given the count on the higher. That is 1 where the higher side has under two, for a
        single value says little and an analysis removes most such features.
        """
        higher, lower = (self.plus, self.minus)[::direction]
        joint = (higher * self.prior[:, :, None]).mT @ lower
        below = joint.cumsum(axis=2) + _SMALLEST
        tail = below / below[:, :, -1:]
        tail[:, :2] = 1
        joint[:, 0, :2] = joint[:, 1, 0] = 0
        return joint / (joint.sum(axis=(1, 2), keepdims=True) + _SMALLEST), tail


def count_laws(
    detection: Detection, sides: Sides, prior: FloatArray, shifts: FloatArray
) -> Iterator[tuple[slice, CountLaw]]:
    """The law of each block of features. `shifts`, features × samples, add to the log odds."""
    samples = int(np.count_nonzero(sides.sign))
    step = max(1, _CELLS_AT_ONCE // (samples * max(len(GRID), samples // 4)))
    for start in range(0, len(prior), step):
        rows = slice(start, start + step)
        plus, minus = (_side(detection, sides.sign == sign, shifts[rows]) for sign in (1, -1))
        yield rows, CountLaw(prior[rows], plus, minus)


def _side(detection: Detection, members: BoolArray, shifts: FloatArray) -> FloatArray:
    """A side's count, built up one sample at a time. The side drifts as one, which is cautious."""
    rounded = np.round(shifts[:, members] / _ROUNDING) * _ROUNDING + 0.0
    first, which = distinct_rows(rounded)
    log_odds = (rounded[first] + detection.depth[members]).T[:, :, None] + GRID
    chances = (1 - detection.lost[members, None, None]) * special.expit(log_odds)
    law = np.zeros((len(chances) + 1, len(first), len(GRID)))
    law[0] = 1
    for done, chance in enumerate(chances, start=1):
        gained = law[:done] * chance
        law[:done] -= gained
        law[1 : done + 1] += gained
    return (law @ detection.drifts().T).transpose(1, 2, 0)[which]


def _normalised(weights: FloatArray) -> FloatArray:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), _SMALLEST)
