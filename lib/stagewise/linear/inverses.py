"""The small matrices of a block of regressions, one for each feature."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stagewise.arrays import CELLS_AT_ONCE, BoolArray, FloatArray, IntArray, distinct_rows
from stagewise.linear.memory import remembered

RANK_TOLERANCE = 1e-10
# With fewer levels, a feature's whole inverse takes under a millisecond.
_FEWEST_ABSORBED = 100


@remembered
def symmetric_power(matrices: FloatArray, power: float) -> tuple[FloatArray, FloatArray]:
    """Each symmetric matrix to a power within the space that it spans, and the projection on it."""
    spectrum, basis = np.linalg.eigh(matrices)
    spanned = spectrum > RANK_TOLERANCE * np.abs(spectrum[..., -1:])
    raised = np.where(spanned, spectrum, 1.0) ** power * spanned
    return (basis * raised[..., None, :]) @ basis.mT, (basis * spanned[..., None, :]) @ basis.mT


def quadratic_forms(matrices: FloatArray, rows: FloatArray) -> FloatArray:
    """Matrices × rows: each row times each matrix times that row."""
    if isinstance(matrices, _Factored):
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


@remembered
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
class _Factored:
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


class _Unknown(_Factored):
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
        inverse = _Factored(diagonal, axes * (spanned / spectrum**0.5)[:, None], self.shift, -logs)
        lost = empty.sum(axis=1) + (~spanned).sum(axis=1)
        left_open = axes * ~spanned[:, None] / np.linalg.norm(axes, axis=1, keepdims=True)
        return inverse, _Unknown(empty, left_open, self.shift) if lost.any() else None, lost
