"""Features' level means, the test for any change, and what each course means."""

from dataclasses import dataclass, fields
from functools import cached_property
from itertools import combinations, product

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, reaches
from stagewise.error_rates import simes
from stagewise.fit.moderated_t import Differences
from stagewise.fit.result import Fit
from stagewise.linear.solver import symmetric_power
from stagewise.linear.tails import f_p_value
from stagewise.threshold.rule import Family, Rule

NAMED = ("monotone", "transient", "reversing")
COURSES = (*NAMED, "unresolved", "unchanged")
MONOTONE, TRANSIENT, REVERSING, UNRESOLVED, UNCHANGED = range(len(COURSES))

_SLACK = 0.25
"""A movement below this share of a profile's range does not alter its course."""
RETURN = 0.5
"""A transient change ends below this share of its peak."""
# Where the simple shapes with a peak end, as shares of the peak.
_ENDINGS = (2 / 3, 1 / 3, 0.0, -0.5, -1.0)
# The powers that bend a straight rise into an early or a late one.
_BENDS = (1 / 4, 1 / 2, 2.0, 4.0)

# With more degrees of freedom t is as good as normal.
_MOST_DF = 1e4

# The ranks at which the density of p-values is estimated, closest among the smallest.
_KNOTS = 40
# The p-values above 0.05 show how far the null is inflated, which is taken to be twofold at most.
_BULK, _MOST_INFLATION = -np.log(0.05), 2.0


def course_of(means: FloatArray) -> IntArray:
    """The course of each profile, whose levels run along the first axis.

    It is monotone if it never falls back by a quarter of its range, and reversing if a quarter of
    its range lies on each side of its start. Otherwise it is transient if it ends over half the
    way back from its peak. What remains, such as a partial return, has no name.
    """
    high, low = means[0].copy(), means[0].copy()
    fall, rise = np.zeros_like(high), np.zeros_like(high)
    for level in means[1:]:
        np.maximum(high, level, out=high)
        np.minimum(low, level, out=low)
        np.maximum(fall, high - level, out=fall)
        np.maximum(rise, level - low, out=rise)
    above, below, end = high - means[0], means[0] - low, means[-1] - means[0]
    slack = _SLACK * (high - low)
    course = np.full(high.shape, UNRESOLVED, dtype=np.int8)
    course[np.abs(end) < RETURN * np.maximum(above, below)] = TRANSIENT
    course[np.minimum(above, below) > slack] = REVERSING
    course[np.minimum(fall, rise) <= slack] = MONOTONE
    return course


def simple_shapes(levels: int) -> FloatArray:
    """Shapes × levels, up to sign and size: steps, ramps, bends, plateaus and peaks."""
    at, last = np.arange(levels), levels - 1
    shapes = [np.interp(at, span, (0, 1)) for span in combinations(at, 2)]
    for bend in _BENDS:
        shapes += [(at / last) ** bend, 1 - (1 - at / last) ** bend]
    shapes += [1.0 * ((at >= first) & (at < stop)) for first, stop in combinations(at[1:], 2)]
    for peak in at[1:-1]:
        for start, stop, ending in product({0, peak - 1}, {peak + 1, last}, _ENDINGS):
            shapes.append(np.interp(at, (start, peak, stop), (0, 1, ending)))
    return np.unique(np.round(shapes, 9), axis=0)


@dataclass(frozen=True)
class Profiles:
    """Arrays run over features, then over levels in their order.

    Attributes
    ----------
    change, standard_error
        Each level's difference from the first that the feature has; NaN for a level that it lacks.
    t
        Features × levels × levels: the t statistic of the second level minus the first, or 0.
    precision
        Features × levels × levels: the inverse covariance of the means. It is zero for a missing
        level, and for a shift of all levels together.
    df
        The degrees of freedom of the feature's variance.
    """

    change: FloatArray
    standard_error: FloatArray
    t: FloatArray
    precision: FloatArray
    df: FloatArray

    @property
    def seen(self) -> BoolArray:
        return ~np.isnan(self.change)

    @cached_property
    def rank(self) -> FloatArray:
        """The numerator df of the F test that all of a feature's levels are alike."""
        return np.maximum(self.seen.sum(axis=1) - 1.0, 1)

    @cached_property
    def score(self) -> FloatArray:
        """The precision times the means."""
        return np.asarray(np.einsum("ijk,ik->ij", self.precision, np.nan_to_num(self.change)))

    @cached_property
    def squares(self) -> FloatArray:
        """F times its `rank`."""
        return np.maximum(np.nansum(self.score * self.change, axis=1), 1e-9)

    @property
    def p_value(self) -> FloatArray:
        return f_p_value(self.squares / self.rank, self.rank, self.df)

    def take(self, rows: IntArray) -> "Profiles":
        """The features in the given rows."""
        return Profiles(*(getattr(self, field.name)[rows] for field in fields(self)))


def profiles_of(differences: Differences, rows: IntArray, order: tuple[int, ...]) -> Profiles:
    """The profiles of some features, over the levels in `order`."""
    count, features = len(order), np.arange(len(rows))
    earlier, later = np.triu_indices(count, 1)

    def square(pairs: FloatArray, sign: int) -> FloatArray:
        table = np.zeros((len(rows), count, count))
        table[:, earlier, later], table[:, later, earlier] = pairs[rows], sign * pairs[rows]
        return table[:, order][:, :, order]

    effect, variance = square(differences.effect, -1), square(differences.variance, 1)
    # Missing values can split the levels into sets that cannot be compared. The largest is kept.
    first = np.sum(~np.isnan(effect), axis=2).argmax(axis=1)
    change, error = effect[features, first], np.sqrt(variance[features, first])
    seen = ~np.isnan(change)
    both = seen[:, :, None] & seen[:, None, :]
    variance = np.where(both, np.nan_to_num(variance), 0)
    t = np.divide(effect, np.sqrt(variance), out=np.zeros_like(effect), where=variance > 0)
    # The variances of all differences fix the covariance of the centred means (Gower 1966).
    centring = both * (np.eye(count) - 1 / seen.sum(axis=1)[:, None, None])
    precision, _ = symmetric_power(-0.5 * centring @ variance @ centring, -1.0)
    df = np.fmin.reduce(differences.df[rows], axis=1, initial=_MOST_DF)
    return Profiles(change, error, t, precision, df)


def any_change(
    fit: Fit, rule: Rule, p_value: FloatArray | None, q_value: FloatArray | None = None
) -> Family:
    """The evidence for any of the tested changes, with the rule's adjustment and least effect.

    `p_value` is that of an F test, which may bring its own `q_value`. Without one, a single
    hypothesis keeps its own evidence, and the p-values
    of several are combined by Simes's rule (Simes 1986).
    """
    largest = np.fmax.reduce(np.abs(fit.effect), axis=1)
    eligible = reaches(largest, rule.min_effect) if rule.min_effect else None
    if p_value is not None:
        return Family(rule, p_value, own_q_value=q_value, eligible=eligible)
    if fit.effect.shape[1] == 1:
        evidence = (fit.p_value, fit.null_probability, fit.q_value)
        p, null, q = (None if x is None else x[:, 0] for x in evidence)
        return Family(rule, p, null, q, eligible)
    if fit.p_value is None:
        # That nothing changes is no likelier than that any one hypothesis holds.
        assert fit.null_probability is not None
        return Family(rule, None, np.fmin.reduce(fit.null_probability, axis=1), eligible=eligible)
    return Family(rule, simes(fit.p_value), eligible=eligible)


def local_false_discovery_rate(p_value: FloatArray) -> FloatArray:
    """The probability of no change at each p-value: π0 over the density of the p-values.

    The density is taken never to rise (Grenander's estimator, as in Strimmer 2008), between knots
    that lie closest among the smallest p-values. π0 is Storey's, from the p-values above one half.
    """
    if not (count := int(np.sum(~np.isnan(p_value)))):
        return p_value
    # One study cannot tell shared noise from many small changes, so each gets half the credit.
    p_value = p_value ** (_inflation(p_value) ** -0.5)
    ranked = np.sort(p_value)[:count]
    ranks = np.unique(np.geomspace(min(3, count), count, _KNOTS).round().astype(int))
    ranks, knots = np.append(0, ranks), np.concatenate([[0], ranked[ranks[:-1] - 1], [1]])
    # Isotonic regression: the largest, over earlier knots, of the least slope to a later one.
    gaps = ranks[1:] - ranks[:-1, None]
    slope = np.where(gaps > 0, (knots[1:] - knots[:-1, None]) / np.maximum(gaps, 1), -np.inf)
    least = np.minimum.accumulate(np.where(gaps > 0, slope, np.inf)[:, ::-1], axis=1)[:, ::-1]
    spacing = np.where(gaps > 0, least, 0).max(axis=0)
    unchanged = min(count, 2 * (np.sum(ranked > 0.5) + 1))
    rate = np.minimum(unchanged * spacing, 1)
    return np.interp(p_value, np.append(0, (knots[1:] + knots[:-1]) / 2), np.append(0, rate))


def _inflation(p_value: FloatArray) -> float:
    """How many times too large -log p is among the bulk of the features (after Efron 2004).

    Noise that features share widens the whole bulk. The estimate matches the mean of an
    exponential distribution that is cut off where the bulk ends.
    """
    logs = -np.log(p_value[p_value > np.exp(-_BULK)])
    scales = np.linspace(1, _MOST_INFLATION, 21)
    means = scales - _BULK / np.expm1(_BULK / scales)
    return float(np.interp(logs.mean(), means, scales)) if len(logs) else 1.0
