"""The means that a null hypothesis expects of every sample, seen or not."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, observed_means
from stagewise.linear.solver import Solution, solve, symmetric_power

_TINY = 1e-8


def _null_model(model: FloatArray, weights: FloatArray) -> FloatArray:
    """A model matrix for the fits in which every row of `weights` gives zero."""
    _, sizes, axes = np.linalg.svd(weights)
    return model @ axes[np.count_nonzero(sizes > _TINY * sizes[0]) :].T


@dataclass(frozen=True)
class NullMeans:
    """Features × samples of fitted values, given the contrast's true size.

    Where the observed values leave them open, they lie as near the feature's mean as they can.

    Attributes
    ----------
    at_zero, per_unit
        The fitted values at a size of zero, and what each unit of size adds.
    unscaled_variance
        Of each fitted value, over the residual variance; NaN where it is open.
    may_lack
        The samples that could lack the feature altogether under the null, such as a batch.
    """

    at_zero: FloatArray
    per_unit: FloatArray
    unscaled_variance: FloatArray
    may_lack: BoolArray

    @classmethod
    def of(
        cls, values: FloatArray, weights: FloatArray | None, model: FloatArray, tested: FloatArray
    ) -> "NullMeans":
        """Fit the observed values under the constraint that the rows of `tested` set."""
        reduced, unit = _null_model(model, tested), model @ np.linalg.pinv(tested)[:, 0]
        mean = observed_means(values)[:, None]
        at_zero, per_unit, se = np.empty((3, *values.shape))
        may_lack = np.empty(values.shape, dtype=bool)
        of_unit = solve(unit + 0 * values, reduced, weights)
        for fitted, absorbed in zip(solve(values, reduced, weights), of_unit, strict=True):
            rows, se[fitted.rows] = fitted.rows, fitted.estimate(reduced)[1]
            at_zero[rows] = fitted.coefficients @ reduced.T
            per_unit[rows] = unit - absorbed.coefficients @ reduced.T
            columns = [at_zero[rows] - mean[rows], per_unit[rows], np.ones_like(se[rows])]
            free = _open_part(fitted, np.stack(columns, axis=2))
            at_zero[rows] -= free[:, :, 0]
            per_unit[rows] -= free[:, :, 1]
            may_lack[rows] = free[:, :, 2] > 0.25
        return cls(at_zero, per_unit, se**2, may_lack)

    def at(self, rows: IntArray, size: FloatArray) -> FloatArray:
        """The means of some features, each at its own size."""
        return self.at_zero[rows] + size[:, None] * self.per_unit[rows]


def _open_part(fitted: Solution, columns: FloatArray) -> FloatArray:
    """Features × samples × columns, projected on the fitted values that the data leave open."""
    part = np.zeros_like(columns)
    if fitted.unknown is not None:
        unknown = np.broadcast_to(fitted.unknown, (len(columns), *fitted.unknown.shape[1:]))
        rows = np.trace(unknown, axis1=1, axis2=2) > 0.5
        inverse, _ = symmetric_power(
            unknown[rows] @ (fitted.model.T @ fitted.model) @ unknown[rows], -1.0
        )
        part[rows] = fitted.model @ (inverse @ (fitted.model.T @ columns[rows]))
    return part
