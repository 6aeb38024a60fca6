"""What a feature's gaps say about one contrast."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import BoolArray, FloatArray, IntArray, distinct_rows, observed_means
from stagewise.design import Design, Hypothesis
from stagewise.linear.solver import Solution, solve, symmetric_power, unweighted
from stagewise.methods.dropout.detection import GRID, STEP, Detection

# -- The two sides of a contrast: the samples whose gaps are compared

_TINY = 1e-8


@dataclass(frozen=True)
class Sides:
    """Which samples count for a contrast (+1), against it (-1) or not at all (0).

    `cells` is samples × cells: a cell is the samples of one group on one side.
    """

    sign: IntArray
    cells: BoolArray

    @classmethod
    def of(cls, direction: FloatArray, design: Design, tested: FloatArray) -> "Sides":
        """From each sample's weight in the estimate, were nothing missing.

        Whole groups take a side if the rows of `tested` compare the groups' means. Otherwise, as
        for a slope, single samples do.
        """
        groups, means = design.groups, np.nan_to_num(design.fitted_means())
        weight = direction
        if np.allclose(tested @ np.linalg.pinv(means) @ means, tested, atol=_TINY):
            weight = (groups[:, None] == groups) @ direction
        sign = (np.sign(weight) * (np.abs(weight) > _TINY * np.abs(direction).max())).astype(int)
        cell = (groups + 1) * sign
        return cls(sign, cell[:, None] == np.unique(cell[sign != 0]))

    @property
    def is_two_sided(self) -> bool:
        """False for a hypothesis about a single mean, of which the gaps are not asked."""
        return bool(self.sign.min() < 0 < self.sign.max())

    def partly_seen(self, seen: BoolArray) -> BoolArray:
        """The features with values on both sides, and a gap on either."""
        plus, minus = self.counts(seen)
        return (plus > 0) & (minus > 0) & (plus + minus < np.count_nonzero(self.sign))

    def counts(self, seen: BoolArray) -> tuple[IntArray, IntArray]:
        """Each feature's observed values on the plus and on the minus side."""
        return seen[:, self.sign > 0].sum(axis=1), seen[:, self.sign < 0].sum(axis=1)

    def direction(self, seen: BoolArray) -> IntArray:
        """The sign that each feature's empty cells suggest; 0 if both sides have one, or none."""
        empty, is_plus = ~(seen @ self.cells), self.sign @ self.cells > 0
        return empty[:, ~is_plus].any(axis=1).astype(int) - empty[:, is_plus].any(axis=1)

    def smallest_cell(self, side: int) -> int:
        """The fewest samples that a cell on that side has."""
        sizes = side * self.sign @ self.cells
        return int(sizes[sizes > 0].min())


def contrast_sides(design: Design, hypothesis: Hypothesis) -> Sides:
    """The sides of a signed contrast."""
    direction = unweighted(design.model_matrix()).influence(hypothesis.weights)[0, 0]
    return Sides.of(direction, design, hypothesis.weights)


def sides_within(design: Design, hypothesis: Hypothesis) -> list[Sides]:
    """The distinct ways in which one group can stand out within what an F test asks."""
    tested = unweighted(design.model_matrix()).tested_directions(hypothesis.weights)[0]
    directions = (np.unique(design.groups)[:, None] == design.groups) @ tested.T @ tested
    found = {}
    for direction in directions[np.abs(directions).max(axis=1) > _TINY]:
        sides = Sides.of(direction, design, hypothesis.weights)
        if sides.is_two_sided:
            found[(sides.sign * sides.sign[sides.sign != 0][0]).tobytes()] = sides
    return list(found.values())


# -- The means that a null hypothesis expects of every sample, seen or not


def _null_model(model: FloatArray, weights: FloatArray) -> FloatArray:
    """A model matrix for the fits in which every row of `weights` gives zero."""
    _, sizes, axes = np.linalg.svd(weights)
    return model @ axes[np.count_nonzero(sizes > _TINY * sizes[0]) :].T


@dataclass(frozen=True)
class NullMeans:
    """Features × samples of fitted values, given the contrast's true size.

    Where the observed values leave them open, they lie as near the feature's mean as they can.

    Attributes
    ----------
    at_zero, per_unit
        The fitted values at a size of zero, and what each unit of size adds.
    unscaled_variance
        Of each fitted value, over the residual variance; NaN where it is open.
    may_lack
        The samples that could lack the feature altogether under the null, such as a batch.
    """

    at_zero: FloatArray
    per_unit: FloatArray
    unscaled_variance: FloatArray
    may_lack: BoolArray

    @classmethod
    def of(
        cls, values: FloatArray, weights: FloatArray | None, model: FloatArray, tested: FloatArray
    ) -> "NullMeans":
        """Fit the observed values under the constraint that the rows of `tested` set."""
        reduced, unit = _null_model(model, tested), model @ np.linalg.pinv(tested)[:, 0]
        mean = observed_means(values)[:, None]
        at_zero, per_unit, se = np.empty((3, *values.shape))
        may_lack = np.empty(values.shape, dtype=bool)
        of_unit = solve(unit + 0 * values, reduced, weights)
        for fitted, absorbed in zip(solve(values, reduced, weights), of_unit, strict=True):
            rows, se[fitted.rows] = fitted.rows, fitted.estimate(reduced)[1]
            at_zero[rows] = fitted.coefficients @ reduced.T
            per_unit[rows] = unit - absorbed.coefficients @ reduced.T
            columns = [at_zero[rows] - mean[rows], per_unit[rows], np.ones_like(se[rows])]
            free = _open_part(fitted, np.stack(columns, axis=2))
            at_zero[rows] -= free[:, :, 0]
            per_unit[rows] -= free[:, :, 1]
            may_lack[rows] = free[:, :, 2] > 0.25
        return cls(at_zero, per_unit, se**2, may_lack)

    def at(self, rows: IntArray, size: FloatArray) -> FloatArray:
        """The means of some features, each at its own size."""
        return self.at_zero[rows] + size[:, None] * self.per_unit[rows]


def _open_part(fitted: Solution, columns: FloatArray) -> FloatArray:
    """Features × samples × columns, projected on the fitted values that the data leave open."""
    part = np.zeros_like(columns)
    if fitted.unknown is not None:
        unknown = np.broadcast_to(fitted.unknown, (len(columns), *fitted.unknown.shape[1:]))
        rows = np.trace(unknown, axis1=1, axis2=2) > 0.5
        inverse, _ = symmetric_power(
            unknown[rows] @ (fitted.model.T @ fitted.model) @ unknown[rows], -1.0
        )
        part[rows] = fitted.model @ (inverse @ (fitted.model.T @ columns[rows]))
    return part


# -- How many values each side of a contrast should show, if its null hypothesis holds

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


# -- The evidence of the gaps against a given effect

_NEVER_SEEN = -40.0


@dataclass(frozen=True)
class Gaps:
    """The gaps of all features on the sides of a contrast. `variance` is each one's noise."""

    detection: Detection
    sides: Sides
    seen: BoolArray
    variance: FloatArray
    null: NullMeans

    def tail(self, rows: IntArray, size: FloatArray, direction: int) -> FloatArray:
        """The chance that the lower side shows so few values, given those of the higher side."""
        higher, lower = self.sides.counts(self.seen[rows])[::direction]
        tail = np.zeros(len(rows))
        for at, law, _ in self._laws(rows, size):
            found = law.shortfall(direction)[1][np.arange(len(at)), higher[at], lower[at]]
            tail[at] = np.maximum(tail[at], found)
        return tail

    def possible_tails(
        self, rows: IntArray, size: FloatArray, direction: int
    ) -> tuple[FloatArray, FloatArray]:
        """The chance and the `tail` of each pair of counts that may leave a lower cell empty."""
        most = np.count_nonzero(self.sides.sign == -direction)
        most -= self.sides.smallest_cell(-direction)
        shape = (len(rows), np.count_nonzero(self.sides.sign == direction) + 1, most + 1)
        chance, tail = np.zeros((2, *shape))
        for at, law, _ in self._laws(rows, size):
            chance[at], tail[at] = (x[:, :, : most + 1] for x in law.shortfall(direction))
        return chance.ravel(), tail.ravel()

    def score(self, rows: IntArray, size: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The score for the contrast and its information, given each feature's number of values.

        Also features × samples of how far an observed value is expected to lie above its mean,
        because the low ones go missing: the variance times the slope of log P(seen).
        """
        plus, minus = self.sides.counts(self.seen[rows])
        steepness = self.detection.steepness(self.variance[rows])
        # A contrast of one unit moves the sides apart by this much.
        per_unit, sign = self.null.per_unit[rows], self.sides.sign
        apart = per_unit[:, sign > 0].mean(axis=1) - per_unit[:, sign < 0].mean(axis=1)
        score, information = np.full(len(rows), np.inf), np.zeros(len(rows))
        log_odds = np.zeros((len(rows), len(sign)))
        for at, law, shifts in self._laws(rows, size):
            z, sensitivity, detectability = law.given_total(plus[at], minus[at])
            sensitivity *= steepness[at] * apart[at]
            found = z * sensitivity
            score[at] = np.where(np.abs(found) < np.abs(score[at]), found, score[at])
            information[at] = np.maximum(information[at], sensitivity**2)
            log_odds[at] = detectability[:, None] + shifts + self.detection.depth
        excess = (self.variance[rows] * steepness)[:, None] * special.expit(-log_odds)
        return score, information, excess

    def mean(self, rows: IntArray) -> FloatArray:
        """The mean of the fitted values that were seen on either side."""
        return self.null.at_zero[rows].mean(axis=1, where=self.seen[rows] & (self.sides.sign != 0))

    def _laws(
        self, rows: IntArray, size: FloatArray
    ) -> Iterator[tuple[IntArray, CountLaw, FloatArray]]:
        """Blocks of positions in `rows`, with their law and each sample's shift of the log odds.

        A batch or donor without any value has no mean. It may lack the feature altogether, or be
        like the others; such features come twice, and the weaker evidence counts.
        """
        involved, variance, mean = self.sides.sign != 0, self.variance[rows], self.mean(rows)
        unscaled = np.fmax.reduce(self.null.unscaled_variance[rows][:, involved], axis=1)
        prior = self.detection.prior(mean, variance, variance * unscaled)
        shifts = self.null.at(rows, size) - mean[:, None]
        shifts *= self.detection.steepness(variance)[:, None]
        shifts += self.detection.depth_shifts(variance)
        lacking = self.null.may_lack[rows]
        doubtful = np.flatnonzero(lacking[:, involved].any(axis=1))
        without = np.where(lacking[doubtful], _NEVER_SEEN, shifts[doubtful])
        for some, read in ((doubtful, without), (np.arange(len(rows)), shifts)):
            for block, law in count_laws(self.detection, self.sides, prior[some], read):
                yield some[block], law, read[block]
