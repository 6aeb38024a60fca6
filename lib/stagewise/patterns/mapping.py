"""Each feature's pattern of calls across the ordered levels (Ishwaran and Rao 2005, section 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import IntArray, TextArray, distinct_rows
from stagewise.fit.result import pattern_names
from stagewise.messages import Note
from stagewise.patterns.courses import Courses

PATTERN_TYPES = ("sustained", "hit-and-run", "sawtooth", "reversal", "unchanged")


@dataclass(frozen=True)
class Patterns:
    """The patterns that occur, commonest first, and which of them each feature has.

    `courses` is None for a method that has none.
    """

    calls: IntArray
    names: TextArray
    types: TextArray
    of_feature: IntArray
    courses: Courses | None = None
    notes: tuple[Note, ...] = ()


def map_patterns(calls: IntArray, ordered: bool = True, tests: Sequence[int] = ()) -> Patterns:
    """Group the rows of a features × contrasts array of -1, 0 and 1.

    Unless the contrasts are `ordered` levels against a baseline, a type is only changed or
    unchanged. `tests` are the columns whose calls have no direction.
    """
    rows = np.asarray(calls, dtype=np.int8)
    first, inverse = distinct_rows(rows)
    order = np.argsort(-np.bincount(inverse), kind="stable")
    distinct = rows[first[order]]
    plain = np.where(distinct.any(axis=1), "changed", "unchanged").astype(object)
    types = pattern_types(distinct) if ordered else plain
    return Patterns(distinct, pattern_names(distinct, tests), types, np.argsort(order)[inverse])


def pattern_types(calls: IntArray) -> TextArray:
    """The type of each row.

    A change at the last level alone is hit-and-run, as in the paper, unless that is the only
    contrast.
    """
    changed = calls != 0
    runs = (np.diff(changed.astype(np.int8), axis=1, prepend=0) == 1).sum(axis=1)
    lasts = changed[:, -2:].all(axis=1)
    both_signs = (calls > 0).any(axis=1) & (calls < 0).any(axis=1)
    return np.select(
        [runs == 0, both_signs, runs > 1, lasts],
        ["unchanged", "reversal", "sawtooth", "sustained"],
        default="hit-and-run",
    ).astype(object)
