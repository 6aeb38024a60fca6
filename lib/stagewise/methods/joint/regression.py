"""Regression on the model and on hidden factors, and what its residuals show."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray
from stagewise.design import Design
from stagewise.linear.solver import solve
from stagewise.seeds import random_stream

# -- Student's t on the scale of a normal score


def root_deviance(t: FloatArray, df: FloatArray) -> FloatArray:
    """A close and cheaply inverted approximation to the normal score of Student's t."""
    return np.asarray(np.sign(t) * np.sqrt(deviance_scale(df) * np.log1p(t**2 / df)))


def deviance_scale(df: FloatArray) -> FloatArray:
    """What log(1 + t²/df) is multiplied by to give a squared normal score."""
    return np.maximum(df - 0.5, 0.6 * df)


# -- The principal components of the residuals, and how many stand out from plain noise

# A component counts as a factor when its variance is this many times that of the later ones.
_STRENGTH = 2.0
_MOST_FACTORS = 30


def residual_components(
    residuals: FloatArray, observed: BoolArray, design: Design, root: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Principal components in the space that the design leaves free, strongest first."""
    model = design.model_matrix() * root[:, None]
    free = np.linalg.qr(model, mode="complete").Q[:, model.shape[1] :]
    # No feature may count for more than a few typical ones, however far out its values lie.
    squares = np.einsum("ij,ij->i", residuals, residuals)
    limit = 4 * np.median(squares[squares > 0])
    capped = residuals * np.sqrt(limit / np.maximum(squares, limit))[:, None]
    covariance = free.T @ (capped.T @ capped) @ free
    if not observed.all():
        # Plain noise stands in for what the gaps hide, or complete samples would look like factors.
        seen = free.T @ _mean_projector(model, observed) @ free
        found, expected = (np.median(np.linalg.eigvalsh(part)) for part in (covariance, seen))
        covariance += (np.eye(len(seen)) - seen) * found / max(expected, 1e-9)
    spectrum, axes = np.linalg.eigh(covariance)
    axes = free @ axes[:, ::-1]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])])
    return np.maximum(spectrum[::-1] / spectrum.mean(), 0), axes


def _mean_projector(model: FloatArray, observed: BoolArray) -> FloatArray:
    """The covariance of the residuals of unit noise, averaged over the features' gaps."""
    basis, total = np.linalg.qr(model).Q, np.diag(observed.sum(axis=0).astype(np.float64))
    for start in range(0, len(observed), 500):
        seen = observed[start : start + 500, :, None] * basis
        gram = seen.transpose(0, 2, 1) @ seen + 1e-9 * np.eye(basis.shape[1])
        total -= np.tensordot(seen @ np.linalg.inv(gram), seen, axes=([0, 2], [0, 2]))
    return np.asarray(total / len(observed))


def count_factors(spectrum: FloatArray, features: int, most: int) -> int:
    """The last component that is strong and beyond the Marchenko-Pastur edge of pure noise."""
    edge = (1 + np.sqrt(len(spectrum) / features)) ** 2
    for count in range(min(most, _MOST_FACTORS), 0, -1):
        # Against an even background, a weaker component already stands out.
        margin = min(1.12 + 3 * unevenness_after(spectrum, count, features), _STRENGTH / edge)
        # The median guards against a mean that duplicated samples have dragged down.
        least = max(max(margin, 1.12) * spectrum[count:].mean(), 1.12 * np.median(spectrum)) * edge
        if spectrum[count - 1] > least and spectrum[count:].mean() > 1e-8:
            return count
    return 0


def unevenness_after(spectrum: FloatArray, factors: int, features: int) -> float:
    """The coefficient of variation of the later components' variances, less that due to chance."""
    rest = spectrum[max(0, min(factors, len(spectrum) - 6)) :]
    chance = (len(rest) + 6) / features
    return float(np.sqrt(max(rest.var() / max(rest.mean(), 1e-12) ** 2 - 1.2 * chance, 0)))


# -- Regression on the model and the hidden factors, keeping what each level contributes

# A loading's prior precision: it matters only to a feature with too few values to fix the loading.
_LOADING_PRECISION = 1e-3


@dataclass(frozen=True)
class Regression:
    """Each feature's fit.

    Attributes
    ----------
    effect
        Features × contrasts; NaN where the observed values cannot give it.
    loadings, loading_variance
        Features × factors, and their variances over the residual variance.
    residuals
        Features × samples, times the root of their precision; 0 where the value is missing.
    level_squares, level_df
        Features × levels: the residual sum of squares and its degrees of freedom.
    influence
        Features (or one row for all) × contrasts × samples: the effect is this times the values
        on the scale of `residuals`.
    loading_squares, loading_df, loading_covariance
        What a prior on the loadings adds to the residual sum of squares, to its degrees of freedom,
        and to the contrasts' covariance over the residual variance.
    """

    effect: FloatArray
    loadings: FloatArray
    loading_variance: FloatArray
    residuals: FloatArray
    level_squares: FloatArray
    level_df: FloatArray
    influence: FloatArray
    loading_squares: FloatArray | float = 0.0
    loading_df: FloatArray | float = 0.0
    loading_covariance: FloatArray | float = 0.0

    @property
    def df(self) -> FloatArray:
        total = self.level_df.sum(axis=1) + self.loading_df
        return np.where(total > 0.5, total, 0.0)

    @property
    def variance(self) -> FloatArray:
        df = self.df
        return (self.level_squares.sum(axis=1) + self.loading_squares) / np.where(
            df > 0, df, np.nan
        )


def regress(
    values: FloatArray,
    design: Design,
    factors: FloatArray,
    sample_precision: FloatArray,
    weights: FloatArray | None,
    strength: FloatArray | None = None,
) -> Regression:
    """Weighted least squares, with each value's precision its sample's times its own weight.

    `strength` is each factor's variance over that of plain noise. With it the loadings are random
    effects, shrunk towards zero by 1/strength, and the factors cost no degrees of freedom.
    """
    known, samples = design.model_matrix(), values.shape[1]
    model, count = np.column_stack([known, factors]), factors.shape[1]
    contrasts = np.pad(design.contrast_matrix(), ((0, 0), (0, count)))
    loadings = np.eye(model.shape[1])[known.shape[1] :]
    members = design.membership()

    observed = ~np.isnan(values) if weights is None else ~np.isnan(values) & (weights > 0)
    precision = sample_precision if weights is None else sample_precision * weights
    information = 1 / np.diag(np.linalg.pinv((model.T * sample_precision) @ model))
    typical_weight = np.ones(len(values))
    if weights is not None:
        typical_weight = np.sum(weights, axis=1, where=observed) / observed.sum(axis=1).clip(1)
    # Starting from one of its own values gives a constant feature effects of exactly zero.
    start = np.take_along_axis(values, observed.argmax(axis=1)[:, None], axis=1)
    values, ridge = values - start, None
    if strength is not None:
        # A normal prior acts as one more observation of each loading, with the value zero.
        prior = loadings @ information / (strength - 1)
        prior = prior if weights is None else np.outer(typical_weight, prior)
        model, precision = np.vstack([model, loadings]), np.concatenate([precision, prior], axis=-1)
        values = np.pad(values, ((0, 0), (0, count)))
    elif count and not observed.all():
        faint = _LOADING_PRECISION * information * loadings.sum(axis=0)
        ridge = np.outer(~observed.all(axis=1) * typical_weight, faint)

    parts = []
    for fitted in solve(values, model, precision, ridge):
        features = len(fitted.squares)
        squares = fitted.residuals**2 * (fitted.squares > 0)[:, None]
        df = np.maximum((fitted.precision > 0) - fitted.leverage(), 0)
        influence = fitted.influence(contrasts)
        if weights is not None or not observed.all():
            influence = np.broadcast_to(influence, (features, *influence.shape[1:]))
        of_prior = influence[:, :, samples:]
        loading_variance = np.einsum("ijj->ij", fitted.covariance(loadings))
        parts.append(
            (
                fitted.estimate(contrasts)[0] + start[fitted.rows] * contrasts[:, 0],
                fitted.coefficients @ loadings.T,
                np.broadcast_to(loading_variance, (features, count)),
                fitted.residuals[:, :samples],
                squares[:, :samples] @ members,
                np.broadcast_to(df[:, :samples] @ members, (features, members.shape[1])),
                influence[:, :, :samples],
                squares[:, samples:].sum(axis=1),
                np.broadcast_to(df[:, samples:].sum(axis=1), features),
                np.broadcast_to(of_prior @ of_prior.mT, (features, len(contrasts), len(contrasts))),
            )
        )
    found = Regression(*map(np.concatenate, zip(*parts, strict=True)))
    is_shared = weights is None and observed.all()
    return replace(found, influence=found.influence[:1]) if is_shared else found


# -- How much a feature's variance differs between its levels
# Heavy tails scatter the levels' sample variances as well, but trouble a pooled test far less. The
# shape of the residuals within a level, which its variance does not affect, tells the two apart.
# Both are measured against reference noise that has passed through the same regression.

ALIKE = 1e6
"""The prior degrees of freedom when a feature's levels have one variance."""

_REFERENCE_TAIL_DF = 5
_TAIL_SHARE = 0.08
_CAUTION = 1.3


def level_prior_df(
    observed: Regression,
    groups: IntArray,
    shape: tuple[int, int],
    fit_noise: Callable[[FloatArray], Regression],
) -> float:
    """The df of an inverse chi-squared prior on a level's variance around its feature's.

    `fit_noise` regresses unit noise of the given shape as if it were the study's. The reference
    noise is a fixed table, like the nodes of a quadrature, and does not follow the run's seed.
    """
    scatter, skewness = _signs(observed, groups)
    if len(scatter) < 20:
        return ALIKE
    rng = random_stream(0, "joint", "reference noise")
    normal = rng.standard_normal(shape)
    normal_scatter, normal_skewness = _signs(fit_noise(normal), groups)
    excess = scatter.mean() - normal_scatter.mean() - _standard_error(scatter)
    if excess > 0 and len(skewness) >= 20:
        heavy = normal * np.sqrt(_REFERENCE_TAIL_DF / rng.chisquare(_REFERENCE_TAIL_DF, shape))
        heavy_scatter, heavy_skewness = _signs(fit_noise(heavy), groups)
        found = skewness.mean() - normal_skewness.mean()
        heaviness = max(found, 0) / max(heavy_skewness.mean() - normal_skewness.mean(), 1e-3)
        tails = heaviness * max(heavy_scatter.mean() - normal_scatter.mean(), 0)
        excess = max(excess - tails, _TAIL_SHARE * excess)
    # The variance of a log variance is ψ′(df/2), which is close to 2/(df - 1).
    return float(min(1 + 2 / (_CAUTION * excess), ALIKE)) if excess > 0 else ALIKE


def _signs(fitted: Regression, groups: IntArray) -> tuple[FloatArray, FloatArray]:
    """Each feature's scatter of log variances between levels; each level's absolute skewness."""
    squares, df = fitted.level_squares, fitted.level_df
    usable = (df > 0.2) & (squares > 1e-9 * squares.sum(axis=1, keepdims=True))
    cubes = (fitted.residuals**2 * fitted.residuals) @ np.eye(squares.shape[1])[groups]
    shaped = usable & ((fitted.residuals != 0) @ np.eye(squares.shape[1])[groups] > 2)
    skewness = np.abs(cubes[shaped]) / squares[shaped] ** 1.5

    kept = usable.sum(axis=1) > 1
    squares, df, usable = squares[kept], df[kept], usable[kept]
    logs = np.log(np.where(usable, squares, 1) / np.where(usable, df, 1))
    logs -= logs.sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    weight = usable * df / (df + 10)
    share = weight / weight.sum(axis=1, keepdims=True)
    scatter = np.sum(weight * (logs - np.sum(share * logs, axis=1, keepdims=True)) ** 2, axis=1)
    return scatter / np.sum(weight * (1 - share), axis=1), skewness


def _standard_error(values: FloatArray) -> float:
    return float(values.std() / np.sqrt(len(values)))
