"""The small matrices of a block of regressions, one for each feature."""

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, distinct_rows
from stagewise.linear.memory import remembered

RANK_TOLERANCE = 1e-10


@remembered
def symmetric_power(matrices: FloatArray, power: float) -> tuple[FloatArray, FloatArray]:
    """Each symmetric matrix to a power within the space that it spans, and the projection on it."""
    spectrum, basis = np.linalg.eigh(matrices)
    spanned = spectrum > RANK_TOLERANCE * np.abs(spectrum[..., -1:])
    raised = np.where(spanned, spectrum, 1.0) ** power * spanned
    return (basis * raised[..., None, :]) @ basis.mT, (basis * spanned[..., None, :]) @ basis.mT


def quadratic_forms(matrices: FloatArray, rows: FloatArray) -> FloatArray:
    """Matrices × rows: each row times each matrix times that row."""
    if len(rows) <= rows.shape[1]:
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
