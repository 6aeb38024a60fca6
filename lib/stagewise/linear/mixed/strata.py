"""A regression split into what lies within subjects and what lies between them.

The samples of a subject share an intercept whose variance is λ times the residual variance. That
leaves differences within a subject as they are, and divides the weight of the subject's mean by
1 + λ · (its size). So once the products of the model's columns and the values are split in two, the
fit at any λ is a weighted sum of small matrices, and the samples need not be visited again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from stagewise.arrays import FloatArray, IntArray, indicators
from stagewise.linear.solver import Solution, solve

Scaling: TypeAlias = Literal["residual", "subject", "sample"]
"""What a precision weight scales besides the residual: nothing, as in lme4's lmer; its subject's
intercept, by the subject's mean weight; or the intercept sample by sample, as in limma."""

_CELLS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Profile:
    """The fits at several values of λ. Arrays are features × those values, then coefficients.

    Attributes
    ----------
    shift
        The coefficients less those of ordinary least squares.
    inverse, squares
        As in a `Solution`.
    log_determinant
        Of the samples' covariance and of the coefficients' precision, as REML needs them.
    """

    shift: FloatArray
    inverse: FloatArray
    squares: FloatArray
    log_determinant: FloatArray


@dataclass(frozen=True)
class Strata:
    """A block of features. The products are of the model's columns, with the residuals last.

    Attributes
    ----------
    ordinary
        The fit that ignores the subjects.
    within
        Features × terms × terms: the products within subjects.
    between, sizes
        Features × kinds × terms × terms: the products of the subjects' means, summed over subjects
        of one size; and features × kinds, those sizes.
    subjects
        Features × kinds: how many subjects each kind stands for.
    """

    ordinary: Solution
    within: FloatArray
    between: FloatArray
    sizes: FloatArray
    subjects: FloatArray

    def at(self, ratio: FloatArray) -> Profile:
        """Generalised least squares for features × values of λ, or one row of them for all."""
        features, kinds, terms, _ = self.between.shape
        growth = ratio[:, :, None] * self.sizes[:, None, :]
        products = (1 / (1 + growth)) @ self.between.reshape(features, kinds, -1)
        products = products.reshape(features, -1, terms, terms) + self.within[:, None]
        gram, moments = products[..., :-1, :-1], products[..., :-1, -1]
        inverse, log_determinant = _invert(gram)
        shift = np.einsum("...ij,...j->...i", inverse, moments)
        squares = products[..., -1, -1] - np.einsum("...i,...i->...", shift, moments)
        log_determinant += np.einsum("ijk,ik->ij", np.log1p(growth), self.subjects)
        if self.ordinary.unknown is not None:
            inverse -= self.ordinary.unknown[:, None]
        # Values that are constant within subjects leave only rounding error.
        total = self.ordinary.squares[:, None]
        squares = np.where(total > 0, np.maximum(squares, 1e-14 * total), 0)
        return Profile(shift, inverse, squares, log_determinant)

    def solution(self, shift: FloatArray, inverse: FloatArray, squares: FloatArray) -> Solution:
        """A fit with subjects as a `Solution`, whose `residuals` stay the ordinary ones."""
        scaled = self.ordinary.scaled + shift
        return replace(self.ordinary, scaled=scaled, inverse=inverse, squares=squares)

    def solution_at(self, ratio: FloatArray) -> Solution:
        """The fit at one λ for each feature."""
        found = self.at(ratio[:, None])
        return self.solution(found.shift[:, 0], found.inverse[:, 0], found.squares[:, 0])


def stratify(
    values: FloatArray,
    model: FloatArray,
    weights: FloatArray | None,
    subjects: IntArray,
    scaling: Scaling,
    points: int = 1,
) -> Iterator[Strata]:
    """The features in blocks, small enough to be fitted at so many values of λ at once."""
    members = indicators(subjects)
    terms, count = model.shape[1] + 1, members.shape[1]
    cells = max(len(model) * terms, max(points, count if scaling == "residual" else 1) * terms**2)
    step = max(1, _CELLS_AT_ONCE // max(cells, np.bincount(subjects).max() * terms**2))
    for start in range(0, len(values), step):
        rows = slice(start, start + step)
        own = weights[rows] if weights is not None and weights.ndim == 2 else weights
        for fitted in solve(values[rows], model, own):
            first = start + fitted.rows.start
            place = slice(first, first + len(fitted.df))
            yield _split(replace(fitted, rows=place), members, scaling)


def _split(fitted: Solution, members: FloatArray, scaling: Scaling) -> Strata:
    precision = np.broadcast_to(fitted.precision, fitted.residuals.shape)
    root, seen = np.sqrt(precision), (precision > 0).astype(float)
    columns = np.concatenate([root[:, None] * fitted.model.T, fitted.residuals[:, None]], axis=1)
    loading = seen if scaling == "sample" else root
    lengths = loading**2 @ members
    loading = loading / np.sqrt(np.where(lengths > 0, lengths, 1) @ members.T)
    means = ((columns * loading[:, None]).reshape(-1, len(members)) @ members).reshape(
        len(columns), -1, members.shape[1]
    )
    centred = columns - means[:, :, members.argmax(axis=1)] * loading[:, None]
    within = centred @ centred.mT
    if fitted.unknown is not None:
        fitted = replace(fitted, unknown=np.asarray(fitted.unknown))
        # Directions that the values leave open get a precision of 1, which no estimate feels.
        within[:, :-1, :-1] += fitted.unknown
    if scaling == "residual":
        between = means.mT[..., :, None] * means.mT[..., None, :]
        return Strata(fitted, within, between, lengths, np.ones_like(lengths))
    counts = seen @ members
    sizes = np.unique(counts)
    kinds = counts[:, None, :] == sizes[:, None]
    between = np.stack([(means * kind[:, None]) @ means.mT for kind in kinds.swapaxes(0, 1)], 1)
    return Strata(fitted, within, between, sizes[None], kinds.sum(axis=2).astype(float))


def _invert(gram: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Inverses and log determinants of positive definite matrices, by the sweep operator.

    With the matrices' own axes first, each step is a few passes over long arrays. For the small
    matrices of a linear model that is several times as fast as a LAPACK call for each.
    """
    swept = np.moveaxis(gram, (-2, -1), (0, 1)).copy()
    log_determinant = np.zeros(gram.shape[:-2])
    for at in range(len(swept)):
        pivot, column = swept[at, at].copy(), swept[at].copy()
        log_determinant += np.log(pivot)
        row = column / pivot
        swept -= column[:, None] * row
        swept[at], swept[:, at], swept[at, at] = row, row, -1 / pivot
    return -np.moveaxis(swept, (0, 1), (-2, -1)), log_determinant
