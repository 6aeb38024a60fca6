"""Each feature's course over the levels: first whether it changes at all, then how."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, TextArray
from stagewise.fit.error_rates import bayesian_fdr
from stagewise.messages import Note
from stagewise.patterns.posterior import course_probabilities
from stagewise.patterns.profiles import Profiles
from stagewise.patterns.shapes import COURSES, NAMED, RETURN, UNCHANGED, UNRESOLVED

LEAST_PROBABILITY = 0.8
_MOST_WRONG = (0.08, 0.05, 0.05)
"""The expected share of errors in the list of each of `NAMED`. A turn is the bolder claim."""
_TURN = 0.05
"""The one-sided p-value within which a step of a turn counts as seen."""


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
