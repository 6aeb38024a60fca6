"""The contrasts on the common scale in which the mixture is fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stagewise.arrays import TIE, FloatArray, IntArray
from stagewise.fit.joint.contrasts import Contrasts
from stagewise.fit.joint.deviance import deviance_scale, root_deviance
from stagewise.linear.tails import t_p_value

_LARGEST_SCORE = 300.0


@dataclass(frozen=True)
class Scores:
    """Contrasts in units of the feature's typical standard error, with features on the last axis.

    An untested contrast has the value 0 and no covariance with the others.
    """

    value: FloatArray
    covariance: FloatArray
    tested: NDArray[np.bool_]
    df: FloatArray

    def __len__(self) -> int:
        return len(self.df)

    def distance(self) -> FloatArray:
        """Each feature's squared Mahalanobis distance from no change."""
        return np.asarray(
            np.einsum("in,ijn,jn->n", self.value, invert(self.covariance), self.value)
        )

    def take(self, features: IntArray | slice) -> "Scores":
        """The scores of some features."""
        parts: list[NDArray[Any]] = [self.value, self.covariance, self.tested, self.df]
        return Scores(*(np.ascontiguousarray(part[..., features]) for part in parts))


def invert(matrices: NDArray[np.floating[Any]]) -> FloatArray:
    """Invert positive definite matrices stacked along the last axis, by Gauss-Jordan steps."""
    result = matrices.astype(np.float64)
    for pivot in range(len(result)):
        reciprocal = 1 / result[pivot, pivot]
        column = result[:, pivot].copy()
        column[pivot] = 0
        result[:, pivot] = 0
        result[pivot, pivot] = 1
        result[pivot] *= reciprocal
        result -= column[:, None] * result[pivot]
    return result


def single(array: FloatArray) -> FloatArray:
    """Single precision. The mixture avoids it, as its intervals would differ between processors."""
    return array.astype(np.float32)


def overall_p_value(scores: Scores) -> float:
    """Simes's (1986) combination of the features' F tests."""
    count = scores.tested.sum(axis=0)
    some = count > 0
    ratio = np.maximum(scores.distance()[some], 0) / count[some]
    return _simes(special.fdtrc(count[some], scores.df[some], ratio))


def contrast_p_values(estimates: Contrasts) -> FloatArray:
    """For each contrast, Simes's combination of the features' t tests."""
    t = estimates.effect / estimates.standard_error
    return np.array([_simes(p) for p in t_p_value(t, estimates.contrast_df).T])


def _simes(p_values: FloatArray) -> float:
    ranked = np.sort(p_values[~np.isnan(p_values)])
    return float(np.min(ranked * len(ranked) / np.arange(1, len(ranked) + 1), initial=1.0))


def standardise(estimates: Contrasts) -> tuple[Scores, FloatArray]:
    """The scores, and the features × contrasts effect that a score of 1 stands for."""
    tested = ~np.isnan(estimates.effect)
    error = np.where(tested, estimates.standard_error, 1.0)
    t = np.where(tested, estimates.effect, 0) / error
    # An effect that is zero but for rounding has no sign to be right about.
    t[np.abs(t) < TIE] = 0
    # A multivariate t has one df, so each contrast moves to the same tail area at the largest.
    df = np.max(estimates.contrast_df, axis=1, where=tested, initial=1.0)[:, None]
    deviance = root_deviance(t, estimates.contrast_df) ** 2
    matched = np.sign(t) * np.sqrt(df * np.expm1(np.minimum(deviance / deviance_scale(df), 50)))

    typical = np.exp(np.log(error).sum(axis=1) / np.maximum(tested.sum(axis=1), 1))[:, None]
    relative = np.where(tested, error / typical, 1.0)
    value = np.clip(matched * relative, -_LARGEST_SCORE, _LARGEST_SCORE)
    covariance = np.where(
        tested[:, :, None] & tested[:, None, :],
        estimates.covariance / typical[:, :, None] ** 2,
        np.eye(t.shape[1]),
    )
    unit = np.divide(t * error, value, out=np.repeat(typical, t.shape[1], 1), where=value != 0)
    stacked = np.ascontiguousarray(covariance.transpose(1, 2, 0))
    return Scores(value.T.copy(), stacked, tested.T.copy(), df[:, 0]), unit
