"""Names for the kinds of array that signatures mention, and arithmetic that all stages share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Rows = TypeVar("_Rows", bound=NDArray[Any] | Sequence[Any])

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
TextArray: TypeAlias = NDArray[np.object_]
"""Python strings; fixed-width text would pad every ID to the longest."""

Table: TypeAlias = dict[str, NDArray[Any]]
"""Columns of equal length by name: a data frame without the cost of importing pandas."""

CELLS_AT_ONCE = 2**17
"""A block of this many values stays in the processor's cache."""

TIE = 1e-10
"""Numbers that differ by less than this share of their size count as equal.

Equal statistics come out up to about 1e-12 apart, in a direction that depends on the processor.
Measurements have too few digits to give unequal ones so close, but by a rare and harmless chance.
"""


# A term this far below the largest cannot change a sum, and `exp` is slow where it underflows.
_NEGLIGIBLE_LOG = -60


def row_blocks(values: NDArray[Any]) -> list[slice]:
    """The rows of a matrix in blocks, so that no step needs a second matrix of its size."""
    step = max(CELLS_AT_ONCE // max(values.shape[1], 1), 1)
    return [slice(start, start + step) for start in range(0, max(len(values), 1), step)]


def by_rows(function: Callable[[FloatArray], Any], values: FloatArray) -> NDArray[Any]:
    """`function(values)` for a function that takes each row alone, worked out in blocks."""
    return np.concatenate([function(values[rows]) for rows in row_blocks(values)])


def stride(count: int, most: int) -> int:
    """The shortest step that takes at most `most` of `count` rows."""
    return max(-(-count // most), 1)


def thinned(rows: NDArray[Any], most: int, centred: bool = False) -> NDArray[Any]:
    """At most so many rows, a fixed step apart: from the first, or `centred` in their stretches."""
    step = stride(len(rows), most)
    return rows[step // 2 if centred else 0 :: step]


def thinned_to_at_least(rows: _Rows, fewest: int, each: int = 1) -> _Rows:
    """Rows a fixed step apart, from the first: all of them, or so many and up to twice that.

    To count values in place of rows, give the number in `each` row.
    """
    return cast(_Rows, rows[:: max(len(rows) * each // fewest, 1)])


def spaced(count: int, number: int) -> IntArray:
    """Exactly `number` of `count` places, from the first to the last. Too few places repeat."""
    return np.linspace(0, count - 1, number).astype(int)


def has_missing(values: FloatArray) -> bool:
    """Whether any value is NaN."""
    return bool(np.isnan(values.min(initial=0)))


def missing_per_row(values: FloatArray) -> IntArray:
    """How many values of each row are NaN."""
    if not has_missing(values):
        return np.zeros(len(values), dtype=np.intp)
    return by_rows(lambda block: np.isnan(block).sum(axis=1), values)


def observed_means(values: FloatArray) -> FloatArray:
    """Each row's mean over the values that it has; 0 if it has none."""
    sums = by_rows(lambda block: block.sum(axis=1, where=~np.isnan(block)), values)
    return sums / np.maximum(values.shape[1] - missing_per_row(values), 1)


def means_or_nan(values: FloatArray) -> FloatArray:
    """Each row's mean over the values that it has; NaN if it has none."""
    return np.where(missing_per_row(values) < values.shape[1], observed_means(values), np.nan)


def indicators(labels: NDArray[Any]) -> FloatArray:
    """Entries × their distinct labels in order: 1 where the entry has the label."""
    return (labels[:, None] == np.unique(labels)).astype(float)


def distinct_rows(matrix: NDArray[Any]) -> tuple[IntArray, IntArray]:
    """The first row of each kind, and each row's place among those. Rows are compared as bytes."""
    rows = np.ascontiguousarray(matrix)
    keys = rows.view(f"V{rows.shape[1] * rows.itemsize}")[:, 0]
    _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    return first, kind


def tied_runs(values: FloatArray, unit: float = 0.0) -> tuple[IntArray, IntArray]:
    """The ascending order of a vector, and the lengths of its runs that differ only by rounding.

    A difference that should be 0 keeps the rounding error of its terms. For such values, `unit`
    is the size of those terms. Each NaN is a run of its own, at the end.
    """
    order = np.argsort(values)
    lower, upper = values[order[:-1]], values[order[1:]]
    same = upper <= lower * (1 + TIE * np.sign(lower)) + TIE * unit
    return order, np.diff(np.flatnonzero(~same), prepend=-1, append=len(values) - 1)


def tied(values: FloatArray, unit: float = 0.0) -> FloatArray:
    """A vector with each of its `tied_runs` made exactly equal, to be sorted or compared."""
    order, lengths = tied_runs(values, unit)
    equal = values.copy()
    if len(values):
        equal[order] = np.repeat(values[order[np.cumsum(lengths) - lengths]], lengths)
    return equal


def tied_order(values: FloatArray, unit: float = 0.0) -> IntArray:
    """The ascending order of a vector. Values that differ only by rounding keep their own."""
    return np.argsort(tied(values, unit), kind="stable")


def reaches(values: FloatArray, limit: FloatArray | float) -> BoolArray:
    """Whether each value is at least a limit that is not negative, but for rounding."""
    return values >= limit * (1 - TIE)


def quantiles(values: FloatArray, shares: ArrayLike) -> Any:
    """`np.quantile` of a vector without NaN. Up to many thousands of values, a sort is quicker."""
    ascending, place = np.sort(values), np.multiply(shares, len(values) - 1)
    below = place.astype(np.intp)
    lower, upper = ascending[below], ascending[np.minimum(below + 1, len(values) - 1)]
    return lower + (place - below) * (upper - lower)


def log_sum(logs: FloatArray, axis: int = 0) -> FloatArray:
    """log Σ exp along an axis. SciPy's logsumexp takes several times as long on small arrays."""
    top = logs.max(axis=axis, keepdims=True)
    below = np.maximum(logs - np.where(np.isinf(top), 0, top), _NEGLIGIBLE_LOG)
    return np.asarray(top.squeeze(axis) + np.log(np.exp(below).sum(axis=axis)))


def mid_ranks(values: FloatArray) -> FloatArray:
    """Ranks from 0; tied values share the mean of theirs. `scipy.stats` is slow to import."""
    _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - (ties + 1) / 2)[which]


def natural_spline(points: FloatArray, knots: FloatArray) -> FloatArray:
    """Points × knots: a basis of the cubic splines that are straight beyond the outer knots.

    The first column is constant. With it, the columns span the same curves as R's ns.
    """
    if len(knots) < 2:
        return np.ones((len(points), 1))
    position = (points - knots[0]) / np.ptp(knots)
    knots = (knots - knots[0]) / np.ptp(knots)
    cubes = np.maximum(position[:, None] - knots, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
    return np.column_stack([np.ones_like(position), position, slopes[:, :-1] - slopes[:, -1:]])


def stacked_tables(tables: Sequence[Table]) -> Table:
    """The rows of one table after another, in the columns of the first."""
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
