"""Each feature's course over the levels, and its probability.

A feature is first tested for any change. If it changes, its true profile is one of the simple
shapes, or a free one drawn from a normal distribution that has the covariance of the study's own
profiles. The shares of these are fitted by EM, as in mash (Urbut et al. 2019).

The features were chosen because their F statistic is large, which would bias any prior on the size
of a change. So the likelihood is that of a profile's direction given its F, on which the choice has
no bearing. Directions are measured where the noise is the same every way.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from stagewise.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    Table,
    TextArray,
    thinned,
    tied_order,
)
from stagewise.error_rates import bayesian_fdr
from stagewise.messages import Note
from stagewise.patterns.profiles import (
    COURSES,
    NAMED,
    RETURN,
    UNCHANGED,
    UNRESOLVED,
    Profiles,
    course_of,
    simple_shapes,
)
from stagewise.seeds import random_stream

# The features and iterations for the shares, and then for the costlier covariance of free profiles.
_MOST_TO_LEARN_FROM, _STEPS = 3000, 100
_MOST_FOR_SCATTER, _SCATTER_STEPS = 600, 12
# The prior starts from this many imagined features, half of them with a free profile.
_IMAGINED = 8.0
# Under much noise a blend of exact shapes fits as well as free profiles do, but is too sure of
# itself. So further free profiles are imagined, as this share of the changed features.
_FREE_HEAD_START = 0.15
# A free profile gets a few draws, and many if those leave its course in doubt. It gets none if its
# probability is negligible.
_FIRST_DRAWS, _DRAWS, _NEGLIGIBLE = 32, 256, 0.005
_CELLS_AT_ONCE = 1_000_000
# Angles to a shape, closest near 0, where the likelihood of a large change is sharply peaked.
_ANGLES = np.geomspace(1e-5, np.pi / 2, 40)

LEAST_PROBABILITY = 0.8
_MOST_WRONG = (0.08, 0.05, 0.05)
"""The expected share of errors in the list of each of `NAMED`. A turn is the bolder claim."""
_TURN = 0.05
"""The one-sided p-value within which a step of a turn counts as seen."""


@dataclass(frozen=True)
class _FreeProfile:
    """A free profile's log likelihood and posterior: `mean` + `spread` × a standard t vector.

    `moments` sums the features' posterior second moments, each on the scale of the prior.
    """

    log_likelihood: FloatArray
    mean: FloatArray
    spread: FloatArray
    moments: FloatArray


def course_probabilities(profiles: Profiles, unchanged: FloatArray) -> FloatArray:
    """Features × `COURSES`. `unchanged` is the probability of no change, given F alone.

    The column of "unresolved" holds the profiles that have no name.
    """
    count, levels = profiles.change.shape
    shapes = simple_shapes(levels)
    membership = course_of(shapes.T)[:, None] == np.arange(len(COURSES))
    # Features spread over the order of their evidence, so that the order of the rows is immaterial.
    sample = thinned(tied_order(profiles.squares), _MOST_TO_LEARN_FROM)
    root = _free_root(profiles.take(thinned(sample, _MOST_FOR_SCATTER)))

    def likelihoods(rows: IntArray) -> tuple[FloatArray, _FreeProfile]:
        some = profiles.take(rows)
        free = _free_profile(some, root)
        logs = np.column_stack([_shape_log_likelihoods(some, shapes), free.log_likelihood])
        return np.exp(np.clip(logs, -200, 200)) * (1 - unchanged[rows, None]), free

    alike = membership @ (1 / np.maximum(membership.sum(axis=0), 1))
    start = np.append(alike / alike.sum(), 1) / 2
    shares = _learn_shares(likelihoods(sample)[0], unchanged[sample], start)

    found = np.empty((count, len(COURSES)))
    for rows in np.array_split(np.arange(count), -(-count * levels * _DRAWS // _CELLS_AT_ONCE)):
        likelihood, free = likelihoods(rows)
        # Noise points every way alike, so the likelihood of no change is 1.
        total = likelihood @ shares + unchanged[rows]
        weight = likelihood * shares / total[:, None]
        block = weight[:, :-1] @ membership
        block[:, UNCHANGED] = unchanged[rows] / total
        matters = weight[:, -1] > _NEGLIGIBLE
        drawn = _free_courses(free.mean[matters], free.spread[matters], profiles.df[rows[matters]])
        block[matters] += weight[matters, -1:] * drawn
        found[rows] = block
    return found


def _learn_shares(likelihood: FloatArray, unchanged: FloatArray, start: FloatArray) -> FloatArray:
    shares, imagined = start, _IMAGINED * start
    imagined[-1] += _FREE_HEAD_START * np.sum(1 - unchanged)
    for _ in range(_STEPS):
        members = shares * (1 / (likelihood @ shares + unchanged) @ likelihood) + imagined
        shares = members / members.sum()
    return shares


def _shape_log_likelihoods(profiles: Profiles, shapes: FloatArray) -> FloatArray:
    """Features × shapes: the density of the observed direction, over that of a uniform one."""
    squares, rank, df = (x[:, None] for x in (profiles.squares, profiles.rank, profiles.df))
    products = (shapes[:, :, None] * shapes[:, None, :]).reshape(len(shapes), -1)
    length = profiles.precision.reshape(len(squares), -1) @ products.T
    # A shape that moves only the missing levels could not have made the feature stand out.
    visible = length > 1e-9 * length.max(axis=1, keepdims=True)
    explained = (profiles.score @ shapes.T) ** 2 / np.where(visible, length, np.inf)
    # The true change is shorter than the observed one by what noise adds in the other directions.
    signal = np.sqrt(np.maximum(1 - (rank - 1) / squares, 0.1))

    def kernel(along: FloatArray) -> FloatArray:
        left = signal * np.maximum(squares - along, 0) / (df + (1 - signal) * squares)
        return -(df + rank) / 2 * np.log1p(left)

    measure = np.sin(_ANGLES) ** np.maximum(rank - 2, 0) * np.gradient(_ANGLES)
    mean = np.sum(np.exp(kernel(squares * np.cos(_ANGLES) ** 2)) * measure, axis=1, keepdims=True)
    normaliser = np.log(np.maximum(mean / measure.sum(axis=1, keepdims=True), 1e-300))
    return np.where(visible, np.where(rank > 1, kernel(explained) - normaliser, 0), -np.inf)


def _free_root(profiles: Profiles) -> FloatArray:
    """The root of the covariance of true profiles, by EM from independent levels.

    As in Tyler's estimator (Tyler 1987) only directions count, so large changes do not rule it.
    """
    root = np.eye(profiles.change.shape[1])
    for _ in range(_SCATTER_STEPS):
        scatter = _free_profile(profiles, root).moments + _IMAGINED * np.eye(len(root))
        root = np.linalg.cholesky(scatter * len(root) / np.trace(scatter))
    return root


def _free_profile(profiles: Profiles, root: FloatArray) -> _FreeProfile:
    """The prior is scaled to each feature's F. Its direction is an angular central Gaussian."""
    squares, rank = profiles.squares, profiles.rank
    information = root.T @ profiles.precision @ root
    size = np.maximum(squares - rank, 1) / np.maximum(np.einsum("ijj->i", information), 1e-300)
    factor = np.linalg.cholesky(np.eye(len(root)) + size[:, None, None] * information)
    spread = np.sqrt(size)[:, None, None] * root @ np.linalg.inv(factor).mT
    whitened = np.einsum("ijk,ij->ik", spread, profiles.score)
    left = np.maximum(squares - np.sum(whitened**2, axis=1), 1e-12)
    log_determinant = np.log(np.einsum("ijj->ij", factor)).sum(axis=1)
    mean = np.einsum("ijk,ik->ij", spread, whitened)
    moments = (mean.T * (rank / left / size)) @ mean + np.tensordot(
        spread / size[:, None, None], spread, ([0, 2], [0, 2])
    )
    return _FreeProfile(-log_determinant - rank / 2 * np.log(left / squares), mean, spread, moments)


def _free_courses(mean: FloatArray, spread: FloatArray, df: FloatArray) -> FloatArray:
    """Features × `COURSES`. A course that a few draws at twice the spread agree on is certain."""
    shares = _drawn_courses(mean, 2 * spread, df, _FIRST_DRAWS)
    doubtful = shares.max(axis=1) < 1
    shares[doubtful] = _drawn_courses(mean[doubtful], spread[doubtful], df[doubtful], _DRAWS)
    return shares


def _drawn_courses(mean: FloatArray, spread: FloatArray, df: FloatArray, draws: int) -> FloatArray:
    """Each course's share of the draws. All features get the same draws, in mirrored pairs."""
    rng, levels = random_stream(0, "courses"), mean.shape[1]
    normal, log_variance = np.split(rng.standard_normal((levels + 1, draws // 2), np.float32), [-1])
    # A log-normal with the spread of the log of a chi-squared stands in for the variance.
    scale = np.exp(np.sqrt(0.5 / np.maximum(df - 1, 0.5), dtype=np.float32)[:, None] * log_variance)
    noise = spread.swapaxes(0, 1).astype(np.float32) @ normal * scale
    centre = mean.T[:, :, None].astype(np.float32)
    drawn = course_of(np.concatenate([centre + noise, centre - noise], axis=2))
    counts = [np.count_nonzero(drawn == course, axis=1) for course in range(len(COURSES))]
    return np.column_stack(counts) / draws


@dataclass(frozen=True)
class Courses:
    """The first three arrays run over all features, and the others over those that `changed`.

    Attributes
    ----------
    q_value
        For any of the tested changes.
    course, probability
        The position in `COURSES`, and its probability. An unresolved feature has that of its
        likeliest name.
    changed
        The rows whose q-value is within the FDR.
    levels, ordered
        The levels that were compared, if any, and whether they stand in a known order.
    change, margin
        Changed features × `levels`: the difference from the first level that the feature has, and
        half the width of its 95% confidence interval.
    differing
        Without an order, which groups differ, in words.
    """

    q_value: FloatArray
    course: IntArray
    probability: FloatArray
    changed: IntArray
    levels: tuple[str, ...] = ()
    ordered: bool = False
    change: FloatArray | None = None
    margin: FloatArray | None = None
    differing: TextArray | None = None
    notes: tuple[Note, ...] = ()

    @property
    def names(self) -> TextArray:
        return np.array(COURSES, dtype=object)[self.course]

    @property
    def direction(self) -> IntArray:
        """For each feature with a named course, 1 if it sets out upwards and -1 if downwards."""
        direction = np.zeros(len(self.course), dtype=np.int8)
        if self.change is not None and self.ordered:
            change = np.nan_to_num(self.change)
            size = np.abs(change)
            # A reversal sets out the way of whichever extreme comes first.
            first = np.where(change.argmax(axis=1) < change.argmin(axis=1), 1, -1)
            largest = np.sign(change[np.arange(len(change)), size.argmax(axis=1)])
            reverses = self.names[self.changed] == "reversing"
            direction[self.changed] = np.where(reverses, first, largest)
        return np.where(self.course < len(NAMED), direction, 0)

    @property
    def columns(self) -> Table:
        """Its columns of `patterns.tsv`."""
        table: Table = {
            "q_value": self.q_value,
            "course": self.names,
            "course_probability": self.probability,
        }
        if self.ordered:
            table["course_direction"] = self.direction
        if self.differing is not None:
            table["differing_groups"] = np.full(len(self.course), "", dtype=object)
            table["differing_groups"][self.changed] = self.differing
        return table

    @property
    def record(self) -> dict[str, Any]:
        """Its entry in `run.json`: how many features changed, and how many take each course."""
        found = np.bincount(self.course[self.changed], minlength=len(COURSES)).tolist()
        counts = dict(zip(COURSES[:UNCHANGED], found, strict=False))
        named = {"order": self.levels, "counts": counts} if self.ordered else {}
        return {"changed": len(self.changed), **named}


def unnamed_courses(q_value: FloatArray, unchanged: FloatArray, fdr: float) -> Courses:
    """Which features change at all. `unchanged` is each one's probability that it does not."""
    changed = np.flatnonzero(q_value <= fdr)
    course, probability = np.where(q_value > fdr, UNCHANGED, UNRESOLVED), unchanged.copy()
    probability[changed] = np.nan
    return Courses(q_value, course, probability, changed)


def with_names(courses: Courses, profiles: Profiles, unchanged: FloatArray) -> Courses:
    """Name the changed features' courses, as far as the evidence goes."""
    probabilities = course_probabilities(profiles, unchanged)[:, : len(NAMED)]
    likeliest, highest = probabilities.argmax(axis=1), probabilities.max(axis=1)
    shown = _shown(profiles)
    named = np.full(len(likeliest), UNRESOLVED)
    for course, most_wrong in enumerate(_MOST_WRONG):
        rows = np.flatnonzero(
            (likeliest == course) & (highest >= LEAST_PROBABILITY) & shown[:, course]
        )
        named[rows[bayesian_fdr(1 - highest[rows]) <= most_wrong]] = course
    course_of_all, probability = courses.course.copy(), courses.probability.copy()
    course_of_all[courses.changed], probability[courses.changed] = named, np.minimum(highest, 1)
    return replace(courses, course=course_of_all, probability=probability)


def _shown(profiles: Profiles) -> BoolArray:
    """Features × `NAMED`: whether a feature's own values bear out each course.

    Features that change together share their noise too, so the others cannot vouch for a turn.
    """
    seen, change = profiles.seen, np.nan_to_num(profiles.change)
    rows, first = np.arange(len(seen)), seen.argmax(axis=1)
    last = seen.shape[1] - 1 - seen[:, ::-1].argmax(axis=1)
    steps, limit = np.triu(profiles.t), special.stdtrit(profiles.df, 1 - _TURN)[:, None]
    from_first, to_last = steps[rows, first], steps[rows, :, last]
    above, below = from_first > limit, from_first < -limit
    returns = (above & (to_last < -limit)) | (below & (to_last > limit))
    far_enough = np.abs(change[rows, last]) < RETURN * np.abs(change).max(axis=1)
    # A level may be missing for being low, so a monotone course must be seen at its high end.
    high_end = np.where(change[rows, last] > 0, seen[:, -1], seen[:, 0])
    return np.column_stack(
        [
            high_end & (seen.sum(axis=1) > 2),
            returns.any(axis=1) & far_enough,
            above.any(axis=1) & below.any(axis=1),
        ]
    )
