"""Each feature's contrasts, freed of shared noise and put on a common scale."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stagewise.arrays import TIE, FloatArray, IntArray, spaced
from stagewise.design import Design
from stagewise.error_rates import simes
from stagewise.linear.moderation import moderate
from stagewise.linear.tails import t_p_value
from stagewise.methods.joint.factors import SharedNoise
from stagewise.methods.joint.regression import (
    Regression,
    deviance_scale,
    level_prior_df,
    regress,
    root_deviance,
)
from stagewise.seeds import random_stream

_REFERENCE_CELLS = 150_000
# With more degrees of freedom t is as good as normal, and infinitely many would give NaN.
_MOST_DF = 1_000.0

# In standard errors. A larger score is no surer, and would only widen the range of sizes to fit.
_LARGEST_SCORE = 300.0


@dataclass(frozen=True)
class Contrasts:
    """Estimates that follow a multivariate t around the true effects.

    Attributes
    ----------
    effect
        Features × contrasts; NaN where the observed values cannot give it.
    covariance
        Features × contrasts × contrasts: the scale matrix.
    df, contrast_df
        The degrees of freedom of the feature's variance, and the fewer ones of each contrast when
        a feature's variance differs between its levels.
    prior_df, level_prior_df
        How alike the features' variances are, and how alike a feature's levels' are.
    residuals
        Features × samples, over their moderated SD. A finished fit does not keep them.
    """

    effect: FloatArray
    covariance: FloatArray
    df: FloatArray
    contrast_df: FloatArray
    prior_df: float
    level_prior_df: float
    residuals: FloatArray | None = None

    @property
    def standard_error(self) -> FloatArray:
        error = np.sqrt(np.einsum("ijj->ij", self.covariance))
        return np.where(np.isnan(self.effect), np.nan, error)

    def take(self, contrasts: list[int]) -> "Contrasts":
        """Some of the contrasts."""
        return replace(
            self,
            effect=self.effect[:, contrasts],
            covariance=self.covariance[:, contrasts][:, :, contrasts],
            contrast_df=self.contrast_df[:, contrasts],
        )


def estimate_contrasts(
    values: FloatArray, design: Design, weights: FloatArray | None, noise: SharedNoise
) -> Contrasts:
    """Moderated contrasts, between the pooled t and Welch's as the data require."""
    precision = 1 / noise.level_variance[design.groups]
    fitted = regress(values, design, noise.factors, precision, weights, noise.strength)
    # Fitting the factors to these same features has used up a little of each one's noise.
    overfit = len(values) / (len(values) - 2 * noise.factors.shape[1])
    varies = fitted.variance > 0
    moderation = moderate(overfit * fitted.variance, np.where(varies | ~varies.any(), fitted.df, 0))
    df = np.minimum(moderation.df, _MOST_DF)
    alike = _level_prior_df(fitted, values, design, weights, noise)

    # Each level's variance is shrunk towards the feature's pooled one, by `alike` prior df.
    pooled = moderation.variance[:, None]
    level_df = alike + fitted.level_df
    relative = (alike + fitted.level_squares / pooled) / level_df
    df_share = (fitted.level_df + 1e-9) / (fitted.level_df + 1e-9).sum(axis=1, keepdims=True)
    variance = pooled * relative / np.sum(df_share * relative, axis=1, keepdims=True)

    features, contrasts = fitted.effect.shape
    covariance = np.zeros((features, contrasts, contrasts))
    extra = np.zeros((features, contrasts))
    parts = []
    for level in range(variance.shape[1]):
        influence = fitted.influence[:, :, design.groups == level]
        part = influence @ influence.transpose(0, 2, 1) * variance[:, level, None, None]
        covariance += part
        parts.append(np.einsum("ijj->ij", part).copy())
    total = np.maximum(np.einsum("ijj->ij", covariance), 1e-300)
    for level, part in enumerate(parts):
        pooled_share = (df_share[:, level] * variance[:, level])[:, None] / pooled
        extra += (part / total - pooled_share) ** 2 / level_df[:, level, None]
    covariance += fitted.loading_covariance * pooled[:, :, None]
    # The delta method gives the doubt in a contrast's variance over the pooled one. A pattern sets
    # one level against all the others, and so leans on that level up to twice as much.
    contrast_df = 1 / (1 / df[:, None] + extra * 2 * contrasts / (contrasts + 1))
    residuals = np.nan_to_num(fitted.residuals / np.sqrt(np.maximum(pooled, 1e-300)))
    prior_df = moderation.prior_df
    return Contrasts(fitted.effect, covariance, df, contrast_df, prior_df, alike, residuals)


def _level_prior_df(
    fitted: Regression,
    values: FloatArray,
    design: Design,
    weights: FloatArray | None,
    noise: SharedNoise,
) -> float:
    precision = 1 / noise.level_variance[design.groups]
    count = max(_REFERENCE_CELLS // values.shape[1], 1_000)
    rows = spaced(len(values), count)
    own = None if weights is None else weights[rows]
    with np.errstate(divide="ignore"):
        sd = 1 / np.sqrt(precision * (1.0 if own is None else own))
    sd = np.where(np.isnan(values[rows]) | np.isinf(sd), np.nan, sd)

    shared = np.zeros(sd.shape)
    if noise.strength is not None:
        # Shrunken loadings leave a little of each factor in the residuals, so the reference noise
        # must hold the factors too.
        plain = regress(np.zeros((1, sd.shape[1])), design, noise.factors, precision, None)
        loading_sd = np.sqrt(plain.loading_variance * (noise.strength - 1))
        rng = random_stream(0, "joint", "reference loadings")
        shared = rng.normal(0, loading_sd, (count, len(noise.strength))) @ noise.factors.T
        shared /= (
            1.0 if own is None else np.sqrt(np.nansum(own, 1) / own.shape[1] + 1e-300)[:, None]
        )

    def fit_noise(unit_noise: FloatArray) -> Regression:
        made = unit_noise * sd + shared
        return regress(made, design, noise.factors, precision, own, noise.strength)

    return level_prior_df(fitted, design.groups, sd.shape, fit_noise)


@dataclass(frozen=True)
class JointScores:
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

    def take(self, features: IntArray | slice) -> "JointScores":
        """The scores of some features."""
        parts: list[NDArray[Any]] = [self.value, self.covariance, self.tested, self.df]
        return JointScores(*(np.ascontiguousarray(part[..., features]) for part in parts))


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


def overall_p_value(scores: JointScores) -> float:
    """Simes's (1986) combination of the features' F tests."""
    count = scores.tested.sum(axis=0)
    some = count > 0
    ratio = np.maximum(scores.distance()[some], 0) / count[some]
    p_values = special.fdtrc(count[some], scores.df[some], ratio)
    return float(np.nan_to_num(simes(p_values[None])[0], nan=1.0))


def contrast_p_values(estimates: Contrasts) -> FloatArray:
    """For each contrast, Simes's combination of the features' t tests."""
    t = estimates.effect / estimates.standard_error
    return np.nan_to_num(simes(t_p_value(t, estimates.contrast_df).T), nan=1.0)


def standardise(estimates: Contrasts) -> tuple[JointScores, FloatArray]:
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
    return JointScores(value.T.copy(), stacked, tested.T.copy(), df[:, 0]), unit
