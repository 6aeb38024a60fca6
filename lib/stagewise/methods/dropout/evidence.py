"""The tests of contrasts and of terms, by observed values and gaps together.

A contrast joins the moderated t of the observed values with what the gaps say. An F test does the
same where empty cells hide a part of it. A feature that one side never shows gets a bound, and a
list of such features shares one error rate with those tested by their values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from stagewise.arrays import BoolArray, FloatArray, IntArray, tied_order
from stagewise.design import Hypothesis
from stagewise.linear.model import solutions_of, some_features
from stagewise.linear.solver import solve, unweighted
from stagewise.linear.tails import f_p_value, normal_score
from stagewise.methods.dropout.detection import Detection, evenly_by
from stagewise.methods.dropout.gaps import Gaps, NullMeans, Sides, contrast_sides, sides_within
from stagewise.study import Study

SMALLEST_P = 1e-200
"""A statistic is found from a p-value no smaller than this, so that it stays finite."""
# The relative error allowed for in the bias that the loss of low values causes.
_EXCESS_ERROR = 0.5

LEEWAY = 1.5
"""The on-off calls alone may have this many times the FDR of the whole list: 0.075 at 0.05, which
leaves a margin for nine in ten to be right."""

BOUND_TAIL = 0.05
"""One less the confidence of a bound. A feature whose tail is larger has none, and no call."""
# Bisection steps, which find a bound to a thousandth of its range.
_HALVINGS = 10
# How many features show what chance explains. Each costs the square of the number of samples.
_FEWEST_FEATURES, _MOST_FEATURES, _MOST_CELLS = 100, 3000, 4_000_000


@dataclass(frozen=True)
class Column:
    """Each feature's result for one hypothesis, as in `Fit`."""

    effect: FloatArray
    statistic: FloatArray
    p_value: FloatArray
    standard_error: FloatArray
    q_value: FloatArray
    bounded: BoolArray


@dataclass(frozen=True)
class DropoutEvidence:
    """A study with its detection curves, and each feature's moderated variance and its df."""

    study: Study
    detection: Detection
    variance: FloatArray
    df: FloatArray

    @cached_property
    def seen(self) -> BoolArray:
        return ~np.isnan(self.study.values)

    def doubt(self, rows: IntArray | slice, chi_square: FloatArray) -> FloatArray:
        """The variance of a predicted excess of the observed values, over its square.

        The prediction rests on the curve's shape and on the feature's noise. If the null holds,
        a difference of this `chi_square` is noise too, and the excess is larger with it.
        """
        return _EXCESS_ERROR**2 * (1 + chi_square / self.df[rows])

    def null_means(self, hypothesis: Hypothesis) -> NullMeans:
        study = self.study
        model = study.design.model_matrix()
        return NullMeans.of(study.values, study.weights, model, hypothesis.weights)

    def gaps(self, sides: Sides, null: NullMeans) -> Gaps:
        return Gaps(self.detection, sides, self.seen, self.variance, null)


@dataclass(frozen=True)
class Candidates:
    """Features in order of evidence, and how many as convincing are expected by chance."""

    rows: IntArray
    by_chance: FloatArray

    @classmethod
    def of_p_values(cls, p_value: FloatArray) -> "Candidates":
        """All the features that have one."""
        rows = tied_order(p_value)[: np.count_nonzero(~np.isnan(p_value))]
        return cls(rows, len(rows) * p_value[rows])

    def fdr(self) -> FloatArray:
        """The q-values within this list alone; for p-values, those of Benjamini and Hochberg."""
        return _least_from_here(self.by_chance / np.arange(1, len(self.rows) + 1))


def q_values(
    p_value: FloatArray, by_values: Candidates, on_off: Sequence[Candidates] = ()
) -> FloatArray:
    """Merge the lists into one; each feature gets the FDR of the list that ends with it.

    No feature gets less than its q-value in its own list, or for an on-off one less than that
    over `LEEWAY`. So many sound calls cannot carry in on-off calls that are mostly false. A
    feature that has a `p_value` but is in no list gets 1.
    """
    lists = [by_values, *on_off]
    entry = np.concatenate([by_values.fdr(), *(found.fdr() / LEEWAY for found in on_off)])
    rows = np.concatenate([found.rows for found in lists])
    cost = np.concatenate([np.diff(found.by_chance, prepend=0) for found in lists])
    order = tied_order(entry)
    rows, entry = rows[order], entry[order]
    is_new = np.zeros(len(rows))
    is_new[np.unique(rows, return_index=True)[1]] = 1
    whole = _least_from_here(cost[order].cumsum() / is_new.cumsum())
    q_value = np.where(np.isnan(p_value), np.nan, 1.0)
    np.minimum.at(q_value, rows, np.maximum(whole, entry))
    return q_value


def _least_from_here(values: FloatArray) -> FloatArray:
    return np.minimum.accumulate(values[::-1])[::-1]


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


def revise_contrast(evidence: DropoutEvidence, hypothesis: Hypothesis, observed: Column) -> Column:
    """Revise the moderated t of the features that have a gap on either side."""
    design, seen = evidence.study.design, evidence.seen
    sides = contrast_sides(design, hypothesis)
    if not sides.is_two_sided:
        return observed
    gaps = evidence.gaps(sides, evidence.null_means(hypothesis))
    effect, p_value = observed.effect.copy(), observed.p_value.copy()
    error, is_open = observed.standard_error.copy(), np.isnan(observed.effect)

    partial = np.flatnonzero(sides.partly_seen(seen) & ~is_open)
    effect[partial], error[partial], p_value[partial] = _values_and_gaps(
        evidence, gaps, hypothesis, observed, partial
    )
    lists, sign = [], np.sign(effect)
    by_values, bounded = Candidates.of_p_values(p_value), np.zeros(len(seen), dtype=bool)
    for direction in (1, -1):
        found = OnOff.among(is_open, gaps, direction, design.lfc)
        lists.append(on_off_candidates([found]))
        p_value[found.rows], sign[found.rows] = np.minimum(2 * found.tail, 1), direction
        effect[found.rows], bounded[found.rows] = direction * found.bound() + 0.0, True

    statistic, revised = observed.statistic.copy(), np.append(partial, np.flatnonzero(bounded))
    half = np.maximum(p_value[revised] / 2, SMALLEST_P)
    statistic[revised] = -sign[revised] * special.stdtrit(evidence.df[revised], half) + 0.0
    return Column(effect, statistic, p_value, error, q_values(p_value, by_values, lists), bounded)


def _values_and_gaps(
    evidence: DropoutEvidence, gaps: Gaps, hypothesis: Hypothesis, observed: Column, rows: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The effect, its standard error and the p-value of features with values on both sides."""
    study, plain, plain_error = evidence.study, observed.effect[rows], observed.standard_error[rows]
    influence = np.empty((len(rows), len(study.samples)))
    for fitted in solutions_of(some_features(study, rows)):
        root = np.sqrt(fitted.precision)
        influence[fitted.rows] = fitted.influence(hypothesis.weights)[:, 0] * root

    def score_against(size: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Values and gaps are independent under the null, and count by their information."""
        score, information, excess = gaps.score(rows, size)
        bias = np.sum(influence * excess, axis=1)
        doubt = evidence.doubt(rows, ((plain - size) / plain_error) ** 2)
        t = (plain - bias - size) / np.sqrt(plain_error**2 + doubt * bias**2)
        error = 1 / np.sqrt(1 / plain_error**2 + information)
        return (normal_score(t, evidence.df[rows]) / plain_error + score) * error, error

    # One Newton step towards the size at which the score is zero.
    score, error = score_against(plain)
    effect = plain + score * error
    # As in limma's treat, a p-value adds up a tail beyond each of the two thresholds.
    sizes = np.unique([-study.design.lfc, study.design.lfc])
    scores = np.array([score_against(np.full(len(rows), size))[0] for size in sizes])
    tails = special.ndtr(-np.sign(effect) * scores)
    return effect, error, np.minimum(2 * tails.mean(axis=0), 1)


def revise_test(evidence: DropoutEvidence, hypothesis: Hypothesis, observed: Column) -> Column:
    """Revise the moderated F. Each group is set against the rest of what the test compares."""
    study, null = evidence.study, evidence.null_means(hypothesis)
    parts = [evidence.gaps(sides, null) for sides in sides_within(study.design, hypothesis)]
    if not parts:
        return observed
    model, excess = study.design.model_matrix(), np.where(evidence.seen, _excess(parts), np.nan)
    mean_square, rank = _mean_square(study, hypothesis, study.values - excess)
    doubt = evidence.doubt(slice(None), rank * observed.statistic)
    f = mean_square / (evidence.variance + doubt * _mean_square(study, hypothesis, excess)[0])
    p_value = f_p_value(f, rank, evidence.df)
    by_values = Candidates.of_p_values(p_value)

    full_rank = unweighted(model).whitened(hypothesis.weights)[1][0]
    ways = [
        OnOff.among(rank < full_rank, _lowering(gaps, direction), direction)
        for gaps in parts
        for direction in (1, -1)
    ]
    tail, effect = np.full(len(f), np.nan), observed.effect.copy()
    for way in ways:
        tail[way.rows] = np.fmin(tail[way.rows], way.tail)
        effect[way.rows] = np.fmax(effect[way.rows], way.bound())
    bounded = ~np.isnan(tail)

    # Bonferroni's bound: over the ways in which a cell can be empty, then over gaps and values.
    least = np.fmin(p_value, len(ways) * tail) * (1 + (rank > 0))
    p_value[bounded] = np.clip(least[bounded], SMALLEST_P, 1)
    df = np.minimum(evidence.df[bounded], 1e6)
    f[bounded] = (1 / special.betaincinv(df / 2, full_rank / 2, p_value[bounded]) - 1) * df
    f[bounded] /= full_rank
    q_value = q_values(p_value, by_values, [on_off_candidates(ways)])
    return Column(effect, f, p_value, observed.standard_error, q_value, bounded)


def _mean_square(
    study: Study, hypothesis: Hypothesis, values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The numerator of F, and its degrees of freedom."""
    squares, rank = np.empty((2, len(values)))
    for fitted in solve(values, study.design.model_matrix(), study.weights):
        squares[fitted.rows], rank[fitted.rows], _ = fitted.test(hypothesis.weights)
    return squares / np.where(rank > 0, rank, np.nan), rank


def _excess(parts: list[Gaps]) -> FloatArray:
    """What the loss of low values adds to the others, from the first part that can tell."""
    excess, done = np.zeros(parts[0].seen.shape), np.zeros(len(parts[0].seen), dtype=bool)
    for gaps in parts:
        rows = np.flatnonzero(gaps.sides.partly_seen(gaps.seen) & ~done)
        excess[rows], done[rows] = gaps.score(rows, np.zeros(len(rows)))[2], True
    return excess


def _lowering(gaps: Gaps, direction: int) -> Gaps:
    """The same gaps, with a change that lowers the side with the empty cells and nothing else."""
    per_unit = np.broadcast_to(-1.0 * direction * (gaps.sides.sign == -direction), gaps.seen.shape)
    return replace(gaps, null=replace(gaps.null, per_unit=per_unit))
