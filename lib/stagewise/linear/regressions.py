"""The regressions of all features as one value, from which any hypothesis can be estimated."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stagewise.arrays import CELLS_AT_ONCE, FloatArray, IntArray, has_missing
from stagewise.linear.solver import Factored, Solution, solve

MOST_KEPT = 2**24
"""The most numbers in one array of a kept fit. At 128 MB each, they add little to the memory that
the values of a large cohort take."""


@dataclass(frozen=True)
class Regressions:
    """The fields of `Solution` for all features, less the two that are as large as the values.

    `inverse` has one row if the features share it, and is None if it was too large to keep.
    """

    model: FloatArray
    lengths: FloatArray
    scaled: FloatArray
    squares: FloatArray
    df: FloatArray
    inverse: FloatArray | None
    unknown: FloatArray | None

    @classmethod
    def joined(cls, solutions: Iterable[Solution], features: int, shared: bool) -> "Regressions":
        """From the blocks of so many features. If `shared`, all have the first one's covariance."""
        blocks, inverses, unknowns = [], list[FloatArray](), []
        for fitted in solutions:
            blocks.append((fitted.scaled, fitted.squares, fitted.df))
            keep = not inverses if shared else features * _cells(fitted.inverse) <= MOST_KEPT
            if keep:
                inverses.append(fitted.inverse)
                unknowns.append(fitted.unknown)
        scaled, squares, df = map(np.concatenate, zip(*blocks, strict=True))
        sizes = [1] if shared else [len(block[0]) for block in blocks]
        inverse, unknown = _stacked(inverses, sizes), _stacked(unknowns, sizes)
        return cls(fitted.model, fitted.lengths, scaled, squares, df, inverse, unknown)

    @property
    def coefficients(self) -> FloatArray:
        return self.scaled / self.lengths

    @property
    def variance(self) -> FloatArray:
        return self.squares / np.where(self.df > 0, self.df, np.nan)

    @property
    def inverted(self) -> tuple[FloatArray, FloatArray | None] | None:
        """For `solve`, to fit other values that have the same weights and gaps."""
        if isinstance(self.inverse, np.ndarray) and len(self.inverse) == len(self.df):
            return self.inverse, self.unknown
        return None

    def take(self, rows: IntArray | slice) -> "Regressions":
        """Those of some features."""
        own = {name: getattr(self, name)[rows] for name in ("scaled", "squares", "df")}
        inverse, unknown = _rows(self.inverse, rows), _rows(self.unknown, rows)
        return replace(self, **own, inverse=inverse, unknown=unknown)

    def blocks(self, values: FloatArray, weights: FloatArray | None) -> Iterator[Solution]:
        """What `solve` gave for these values and weights, without the residuals."""
        samples = len(self.model)
        step = max(1, 2 * CELLS_AT_ONCE // max(samples, _cells(self.inverse)))
        assert self.inverse is not None
        # Features share a covariance only if none has a gap.
        complete = len(self.inverse) == 1 < len(values)
        for start in range(0, len(values), step):
            rows = slice(start, start + step)
            part = self.take(rows)
            if isinstance(part.unknown, np.ndarray) and not part.unknown.any():
                part = replace(part, unknown=None)
            precision = np.ones((1, samples)) if weights is None else weights[rows]
            if not complete and has_missing(values[rows]):
                precision = np.where(np.isnan(values[rows]), 0.0, precision)
            yield Solution(rows, precision=precision, residuals=np.empty((0, 0)), **vars(part))


def regress(
    values: FloatArray,
    model: FloatArray,
    weights: FloatArray | None = None,
    like: Regressions | None = None,
) -> Regressions:
    """`solve`, kept. `like`, a fit with the same model, weights and gaps, lends its inverses."""
    if not len(values):
        return regress(np.zeros((1, len(model))), model).take(slice(0))
    shared = weights is None and not has_missing(values)
    solutions = solve(values, model, weights, inverted=like.inverted if like else None)
    return Regressions.joined(solutions, len(values), shared)


def _cells(matrices: Any) -> int:
    """How many numbers one feature's matrix takes."""
    if isinstance(matrices, Factored):
        return int(matrices.diagonal[0].size + matrices.factor[0].size)
    return int(matrices[0].size)


def _stacked(blocks: Sequence[Any], sizes: Sequence[int]) -> Any:
    """A matrix for each feature, from blocks that hold those, or one for all, or None for zeros."""
    first = next((block for block in blocks if block is not None), None)
    if isinstance(first, Factored):
        diagonal, factor = (
            _stacked([getattr(block, name, None) for block in blocks], sizes)
            for name in ("diagonal", "factor")
        )
        return type(first)(diagonal, factor, first.shift)
    if first is None:
        return None
    return np.concatenate(
        [
            np.broadcast_to(0.0 if block is None else block, (size, *first.shape[1:]))
            for block, size in zip(blocks, sizes, strict=True)
        ]
    )


def _rows(matrices: Any, rows: IntArray | slice) -> Any:
    if matrices is None or len(matrices) == 1:
        return matrices
    if isinstance(matrices, Factored):
        return replace(matrices, diagonal=matrices.diagonal[rows], factor=matrices.factor[rows])
    return matrices[rows]
