"""Weighted least squares for every feature at once (limma's lmFit and contrasts.fit).

Each feature has the covariance of its own coefficients, so a contrast is exact with weights and
missing values, where contrasts.fit is an approximation.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import Any

import numpy as np

from stagewise.arrays import CELLS_AT_ONCE, BoolArray, FloatArray, IntArray, distinct_rows
from stagewise.messages import InputError

RANK_TOLERANCE = 1e-10
"""An eigenvalue below this share of the largest is rounding error."""

# With fewer levels, a feature's whole inverse takes under a millisecond.
_FEWEST_ABSORBED = 100
# Residuals below this share of the values' size are the rounding error of a perfect fit.
_ROUNDING = 1e-13
# So many blocks as one save most of the cost of a call for each, and still take little memory.
_MOST_MERGED = 16
# A wider F test takes over a tenth of a second for each feature that has weights.
_WIDEST_TEST = 500


def symmetric_power(matrices: FloatArray, power: float) -> tuple[FloatArray, FloatArray]:
    """Each symmetric matrix to a power within the space that it spans, and the projection on it."""
    spectrum, basis = np.linalg.eigh(matrices)
    spanned = spectrum > RANK_TOLERANCE * np.abs(spectrum[..., -1:])
    raised = np.where(spanned, spectrum, 1.0) ** power * spanned
    return (basis * raised[..., None, :]) @ basis.mT, (basis * spanned[..., None, :]) @ basis.mT


def quadratic_forms(matrices: FloatArray, rows: FloatArray) -> FloatArray:
    """Matrices × rows: each row times each matrix times that row."""
    if isinstance(matrices, Factored):
        return matrices.forms(rows)
    if len(rows) <= rows.shape[1] or rows.size * rows.shape[1] > 64 * CELLS_AT_ONCE:
        return np.sum((rows @ matrices) * rows, axis=2)
    # For many rows, such as all pairs of levels, one product is much quicker.
    products = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
    return matrices.reshape(len(matrices), -1) @ products.T


def kinds_of_gaps(missing: BoolArray) -> tuple[IntArray, IntArray]:
    """The first row with each pattern of missing values, and each row's place among those."""
    return distinct_rows(np.packbits(missing, axis=1))


def _well_conditioned(gram: FloatArray) -> BoolArray:
    """Matrices that are surely far from singular, found without their costly eigenvalues.

    The least eigenvalue of a correlation matrix is at least its determinant over e.
    """
    diagonal = np.einsum("ijj->ij", gram)
    logs = np.log(np.maximum(diagonal, 1e-300))
    bound = np.linalg.slogdet(gram).logabsdet - logs.sum(axis=1) - np.ptp(logs, axis=1)
    return np.asarray((diagonal > 0).all(axis=1) & (bound > np.log(1e3 * RANK_TOLERANCE)))


def inverses(
    precision: FloatArray, model: FloatArray, penalty: FloatArray, full_rank: bool
) -> tuple[FloatArray, FloatArray | None]:
    """Each X'WX's pseudo-inverse and null space. Those sure to be regular take the quick way."""
    terms = model.shape[1]
    gram = (precision[:, None, :] * model.T) @ model
    if penalty.size:
        gram += penalty[:, :, None] * np.eye(terms)
    regular = (precision > 0).all(axis=1) & full_rank
    if not regular.all():
        regular |= _well_conditioned(gram)
    if regular.all():
        return np.asarray(np.linalg.inv(gram)), None
    inverse, unknown = np.empty_like(gram), np.zeros_like(gram)
    inverse[regular] = np.linalg.inv(gram[regular])
    inverse[~regular], spanned = symmetric_power(gram[~regular], -1.0)
    unknown[~regular] = np.eye(gram.shape[1]) - spanned
    return inverse, unknown


@dataclass(frozen=True)
class Factored:
    """For features × terms × terms: each a diagonal plus a narrow factor times its transpose.

    These refer to uncentred indicators. A row gets there by losing `shift` times its first entry.
    """

    diagonal: FloatArray
    factor: FloatArray
    shift: FloatArray
    log_determinant: FloatArray | None = None

    # So that NumPy leaves `rows @ self` to this class.
    __array_ufunc__ = None

    def __len__(self) -> int:
        return len(self.diagonal)

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.diagonal.shape, len(self.shift))

    def __rmatmul__(self, rows: FloatArray) -> FloatArray:
        rows = rows - rows[..., :1] * self.shift
        product = rows * self.diagonal[:, None] + rows @ self.factor @ self.factor.mT
        product[..., 0] -= product @ self.shift
        return product

    def forms(self, rows: FloatArray) -> FloatArray:
        rows = rows - rows[:, :1] * self.shift if self.shift.any() else rows
        narrow = np.tensordot(self.factor, rows, (1, 1))
        return self.diagonal @ (rows**2).T + np.sum(narrow**2, axis=1)


class _Unknown(Factored):
    """Spans the directions that the values leave open. As an array it is the projection on them."""

    def __array__(self, dtype: Any = None, copy: Any = None) -> FloatArray:
        return symmetric_power(np.eye(len(self.shift)) @ self, 1.0)[1]


class _Blocks:
    """A model in which many columns, such as those of pairs, share no sample with each other.

    Their part of X'WX is diagonal, so they are absorbed as the mean of each block is in a paired
    test, and only the matrix of the few other columns is inverted (its Schur complement).
    """

    def __init__(self, model: FloatArray) -> None:
        from scipy.sparse import csc_array

        # A formula centres its indicators, which the intercept can undo.
        has_intercept = model[0, 0] != 0 and np.ptp(model[:, 0]) == 0
        least = model.min(axis=0) * has_intercept
        least[(least > 0) | (2 * (model == least).sum(axis=0) < len(model))] = least[0] = 0
        self.shift = least / (model[0, 0] or 1)
        cells = np.divmod(np.flatnonzero(model != least), len(least))
        sparse = csc_array((model[cells] - least[cells[1]], cells), model.shape)
        # The model in the form that is quickest to multiply by.
        self.model = model if least.any() else sparse
        taken, self.absorbed = np.zeros(len(model), dtype=bool), np.zeros(len(least), dtype=bool)
        for column in np.argsort(np.diff(sparse.indptr), kind="stable"):
            members = sparse.indices[sparse.indptr[column] : sparse.indptr[column + 1]]
            if not taken[members].any():
                self.absorbed[column] = taken[members] = True
        self.blocks, self.others = sparse[:, self.absorbed], sparse[:, ~self.absorbed].toarray()

    @classmethod
    def of(cls, model: FloatArray, ridge: FloatArray | None) -> "_Blocks | None":
        """None unless the model has enough such columns to gain by it."""
        if model.shape[1] < _FEWEST_ABSORBED or (ridge is not None and ridge[:, 0].any()):
            return None
        found = cls(model)
        return found if _FEWEST_ABSORBED <= found.absorbed.sum() < model.shape[1] else None

    def inverses(self, precision: FloatArray, penalty: FloatArray) -> tuple[Any, Any, Any]:
        """A generalised inverse of each X'WX, its null space, and the dimension of that."""
        absorbed, shape = self.absorbed, (len(precision), len(self.absorbed))
        penalty = penalty if penalty.size else np.zeros(shape)
        sizes = precision @ self.blocks**2 + penalty[:, absorbed]
        diagonal, empty = np.zeros((2, *shape))
        diagonal[:, absorbed] = 1 / np.where(sizes > 0, sizes, np.inf)
        empty[:, absorbed] = sizes == 0
        sums = np.stack([precision * other @ self.blocks for other in self.others.T], axis=1)
        means = sums * diagonal[:, None, absorbed]
        within = self.others.T - np.stack([m @ self.blocks.T for m in means.swapaxes(0, 1)], axis=1)
        # The coefficients that make each of the other columns, less its mean in every block.
        axes = np.empty((*means.shape[:2], len(absorbed)))
        axes[..., absorbed], axes[..., ~absorbed] = -means, np.eye(means.shape[1])
        gram = (within * precision[:, None]) @ within.mT + (axes * penalty[:, None]) @ axes.mT
        spectrum, basis = np.linalg.eigh(gram)
        spanned = spectrum > RANK_TOLERANCE * (precision @ self.others**2).max(axis=1)[:, None]
        spectrum, axes = np.where(spanned, spectrum, 1.0), axes.mT @ basis
        logs = np.log(spectrum).sum(axis=1) + np.log(np.where(sizes > 0, sizes, 1.0)).sum(axis=1)
        inverse = Factored(diagonal, axes * (spanned / spectrum**0.5)[:, None], self.shift, -logs)
        lost = empty.sum(axis=1) + (~spanned).sum(axis=1)
        left_open = axes * ~spanned[:, None] / np.linalg.norm(axes, axis=1, keepdims=True)
        return inverse, _Unknown(empty, left_open, self.shift) if lost.any() else None, lost


@dataclass(frozen=True)
class Solution:
    """The regressions of a block of features.

    `precision`, `inverse` and `unknown` have a single row when all the features share it.

    Attributes
    ----------
    rows
        The block's place among the features.
    model, lengths
        The model matrix with columns of unit length, and what each was divided by. `scaled`,
        `inverse` and `unknown` refer to this matrix; the methods take and give the caller's units.
    scaled
        Features × coefficients.
    inverse
        Features × coefficients × coefficients: their covariance over the residual variance. With
        a hundred pairs or more it is kept in factors, and `rows @ inverse` is all that it offers.
    unknown
        Like `inverse`, the projection on the directions that the observed values leave open; None
        if there are none.
    precision
        Features × samples: each value's weight, 0 if it is missing.
    residuals
        Features × samples, times the root of their precision.
    squares, df
        The residual sum of squares and its degrees of freedom.
    """

    rows: slice
    model: FloatArray
    lengths: FloatArray
    scaled: FloatArray
    inverse: FloatArray
    unknown: FloatArray | None
    precision: FloatArray
    residuals: FloatArray
    squares: FloatArray
    df: FloatArray

    @property
    def coefficients(self) -> FloatArray:
        """They give the fitted values, but one that the data leave open means nothing alone."""
        return self.scaled / self.lengths

    @property
    def variance(self) -> FloatArray:
        return self.squares / np.where(self.df > 0, self.df, np.nan)

    def estimate(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Features × rows of weights: each estimate, and its standard error over the residual SD.

        Both are NaN where the observed values cannot give the estimate.
        """
        rows = weights / self.lengths
        unscaled = np.sqrt(np.abs(quadratic_forms(self.inverse, rows)))
        effect = self.scaled @ rows.T
        if self.unknown is None:
            return effect, np.broadcast_to(unscaled, effect.shape)
        open_share = quadratic_forms(self.unknown, rows) / np.sum(rows**2, axis=1)
        known = np.broadcast_to(open_share < RANK_TOLERANCE, effect.shape)
        return np.where(known, effect, np.nan), np.where(known, unscaled, np.nan)

    def covariance(self, weights: FloatArray) -> FloatArray:
        """Features × rows × rows: the covariance of the estimates over the residual variance."""
        rows = weights / self.lengths
        return rows @ self.inverse @ rows.T

    def influence(self, weights: FloatArray) -> FloatArray:
        """Features × rows × samples: an estimate is this times the weighted values."""
        return self._influence(weights / self.lengths)

    def leverage(self) -> FloatArray:
        """Features × samples: how much each value pulls its own fitted value (R's hatvalues)."""
        return quadratic_forms(self.inverse, self.model) * self.precision

    def _log_determinant(self) -> FloatArray:
        """Of each `inverse` within its span, up to a constant that the weights do not change."""
        if isinstance(self.inverse, Factored):
            return np.asarray(self.inverse.log_determinant)
        return np.linalg.slogdet(self.inverse + (0 if self.unknown is None else self.unknown))[1]

    def test(self, weights: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """What the model gains over one in which all the rows of weights are zero.

        Returns each feature's extra sum of squares, its degrees of freedom, and the range of the
        difference in its samples' fitted values. Where missing values leave a part of the
        hypothesis open, the rest of it is tested.
        """
        rows, rank = self.whitened(weights)
        scores = np.einsum("...qk,...k->...q", rows, self.scaled)
        gained = np.einsum("...qk,...q->...k", rows @ self.inverse, scores)
        if self.precision.all():
            # Replicates share their row of the model, and so their fitted value.
            fitted = self.model[distinct_rows(self.model)[0]] @ gained.T
        else:
            fitted = np.where(self.precision.T > 0, self.model @ gained.T, np.nan)
        extent = np.fmax.reduce(fitted) - np.fmin.reduce(fitted)
        return np.sum(scores**2, axis=1), np.broadcast_to(rank, len(scores)), extent

    def tested_directions(self, weights: FloatArray) -> FloatArray:
        """Features × rows × samples: orthonormal directions in the weighted values, for `test`.

        A row is zero for each degree of freedom that the test lacks.
        """
        return self._influence(self.whitened(weights)[0])

    def among_residuals(self, directions: FloatArray) -> FloatArray:
        """Features × rows × samples: what the model leaves of directions in the weighted values."""
        root = np.sqrt(self.precision)[:, None]
        return directions * (root > 0) - self._influence(directions * root @ self.model)

    def _influence(self, rows: FloatArray) -> FloatArray:
        return rows @ self.inverse @ self.model.T * np.sqrt(self.precision)[:, None]

    def whitened(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The same hypothesis as rows whose estimates are independent with variance 1; its rank."""
        if len(weights) > _WIDEST_TEST and len(self.inverse) > 1:
            raise InputError(
                f"An F test of {len(weights):,} coefficients, as of a term for pairs, would take "
                "hours with counts or missing values. Name the terms to test, as in --test "
                "group=group, or the comparisons with --contrast; the rest is still adjusted for."
            )
        _, sizes, axes = np.linalg.svd(weights / self.lengths, full_matrices=False)
        rows = axes[None, sizes > RANK_TOLERANCE * sizes[0]]
        if self.unknown is not None:
            open_share, turned = np.linalg.eigh(rows @ self.unknown @ rows.mT)
            rows = (turned * (open_share < RANK_TOLERANCE)[:, None]).mT @ rows
        root, spanned = symmetric_power(rows @ self.inverse @ rows.mT, -0.5)
        return root @ rows, np.trace(spanned, axis1=1, axis2=2).round()


def solve(
    values: FloatArray,
    model: FloatArray,
    weights: FloatArray | None = None,
    ridge: FloatArray | None = None,
    inverted: tuple[FloatArray, FloatArray | None] | None = None,
) -> Iterator[Solution]:
    """Regress each row of `values` on the columns of `model`, leaving out its missing values.

    `weights` has one for each value, or one for each sample. `ridge`, features × coefficients, is
    the precision of a prior at zero. Features come in blocks, which bounds the memory.
    `inverted` is every feature's `inverse` and `unknown`, if an earlier fit has found them.
    """
    # Unit columns make the test of rank independent of a covariate's units.
    lengths = np.linalg.norm(model, axis=0)
    lengths[lengths == 0] = 1
    model, (samples, terms) = model / lengths, model.shape
    shared = np.ones(samples) if weights is None or weights.ndim == 2 else weights
    if blocks := _Blocks.of(model, ridge):
        step = max(1, 8 * CELLS_AT_ONCE // (samples * max(blocks.others.shape[1], 4)))
    else:
        weighted = model * np.sqrt(shared)[:, None]
        projector = np.linalg.pinv(weighted, rtol=RANK_TOLERANCE)
        open_to_all = np.eye(terms) - projector @ weighted
        rank = terms - round(np.trace(open_to_all))
        common, to_coefficients = (projector @ projector.T)[None], (projector * np.sqrt(shared)).T
        step = max(1, CELLS_AT_ONCE // max(samples, terms**2))
    quick = blocks.model if blocks else model
    for start in range(0, len(values), step):
        rows = slice(start, start + step)
        block = values[rows]
        # A row's sum of squares is NaN if any of its values is.
        total = np.einsum("ij,ij->i", block, block)
        complete = not np.isnan(total).any()
        own = None if weights is None or weights.ndim == 1 else weights[rows]
        is_shared = own is None and complete and (ridge is None or not ridge[rows].any())
        if is_shared and not blocks:
            precision, inverse = shared[None], common
            unknown = None if rank == terms else open_to_all[None]
            scaled = block @ to_coefficients
            df = np.full(len(block), float(np.count_nonzero(shared) - rank))
        else:
            missing = np.isnan(block)
            precision = np.where(missing, 0.0, shared if own is None else own)
            block = np.where(precision > 0, block, 0.0)
            moments, df = (precision * block) @ quick, (precision > 0).sum(axis=1) - float(terms)
            penalty = np.empty(0) if ridge is None or is_shared else ridge[rows] / lengths**2
            if blocks:
                precision = precision[:1] if is_shared else precision
                inverse, unknown, lost = blocks.inverses(precision, penalty)
                scaled = (moments[:, None] @ inverse)[:, 0]
            else:
                kind: IntArray | slice
                if inverted:
                    (inverse, unknown), kind = inverted, rows
                else:
                    alike = own is None and ridge is None
                    first, kind = kinds_of_gaps(missing) if alike else (slice(None), slice(None))
                    inverse, unknown = inverses(precision[first], model, penalty, rank == terms)
                inverse, unknown = inverse[kind], None if unknown is None else unknown[kind]
                scaled = np.einsum("ijk,ik->ij", inverse, moments)
                lost = 0 if unknown is None else np.trace(unknown, axis1=1, axis2=2).round()
            df += lost
        residuals = scaled @ quick.T
        np.subtract(block, residuals, out=residuals)
        if weights is not None or not complete:
            root = precision if weights is None else np.sqrt(precision)
            residuals, block = residuals * root, block * root
            total = np.einsum("ij,ij->i", block, block)
        squares = np.einsum("ij,ij->i", residuals, residuals)
        # A perfect fit leaves rounding error, which must not pass for a tiny variance.
        squares[squares <= _ROUNDING**2 * total] = 0
        yield Solution(
            rows, model, lengths, scaled, inverse, unknown, precision, residuals, squares, df
        )


def merged(solutions: Iterable[Solution]) -> Iterator[Solution]:
    """Fewer and larger blocks, for a caller that needs no residuals.

    Neighbours become one where they share their geometry, as complete and unweighted blocks do.
    """

    def geometry(fitted: Solution) -> object:
        is_shared = len(fitted.inverse) == len(fitted.precision) == 1
        is_shared &= not isinstance(fitted.inverse, Factored)
        return (fitted.inverse.tobytes(), fitted.precision.tobytes()) if is_shared else fitted.rows

    for _, run in groupby(solutions, geometry):
        light = (replace(fitted, residuals=np.empty((0, 0))) for fitted in run)
        while alike := list(islice(light, _MOST_MERGED)):
            stacked = {
                name: np.concatenate([getattr(fitted, name) for fitted in alike])
                for name in ("scaled", "squares", "df")
            }
            yield replace(alike[0], rows=slice(alike[0].rows.start, alike[-1].rows.stop), **stacked)


def unweighted(model: FloatArray) -> Solution:
    """The geometry of the model itself, as for one feature with no weights and nothing missing."""
    return next(solve(np.zeros((1, len(model))), model))
