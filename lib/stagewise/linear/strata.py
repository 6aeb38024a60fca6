"""A random intercept for each subject: the split into strata, and its fit by REML.

The samples of a subject share an intercept whose variance is λ times the residual variance. That
leaves differences within a subject as they are, and divides the weight of the subject's mean by
1 + λ · (its size). So once the products of the model's columns and the values are split in two, the
fit at any λ is a weighted sum of small matrices, and the samples need not be visited again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from stagewise.arrays import FloatArray, IntArray, indicators
from stagewise.linear.solver import Solution, solve

Scaling: TypeAlias = Literal["residual", "subject", "sample"]
"""What a precision weight scales besides the residual: nothing, as in lme4's lmer; its subject's
intercept, by the subject's mean weight; or the intercept sample by sample, as in limma."""

# The numbers in a block's largest array: 8 MB, of which a fit holds several at a time.
_CELLS_AT_ONCE = 1_000_000
# REML searches over log(1 + λ · the largest subject's size), where the likelihood is near normal:
# first on a grid with this end and spacing, then by Newton's method on differences over the nudge.
_HIGHEST, _SPACING, _NUDGE = 16.0, 0.5, 1e-3
_NEWTON_STEPS = 6
_AROUND = np.array([-_NUDGE, 0, _NUDGE])
# Room for the points of that grid, which starts below 0 where a correlation may be negative.
_POINTS = 45
# As in limma, correlations stay this far from their bounds, and this share is trimmed at each end.
_MARGIN, _TRIM = 0.01, 0.15


@dataclass(frozen=True)
class Components:
    """Each feature's variance components, and what a test needs to allow for their uncertainty.

    Attributes
    ----------
    ratio
        λ, the variance between subjects over the residual variance.
    variance, prior_variance
        The residual variance to test with, and what it was shrunk towards.
    covariances
        Features × values of λ × coefficients × coefficients: their covariance at each value, up to
        a factor for the feature.
    support
        How the data support those values. Under a prior, features × values of probabilities.
        Otherwise the values lie just around the best λ, and this is the deviance's curvature.
    """

    ratio: FloatArray
    variance: FloatArray
    prior_variance: FloatArray
    covariances: FloatArray
    support: FloatArray

    def take(self, rows: IntArray | slice) -> "Components":
        return Components(*(array[rows] for array in vars(self).values()))


def relative_variances(
    solution: Solution, covariances: FloatArray, hypotheses: Sequence[FloatArray]
) -> FloatArray:
    """Features × hypotheses × covariances: an estimate's variance under each, over the solution's.

    For an F test it is the mean over independent rows, which no coding of the factors changes.
    """
    found = []
    for weights in hypotheses:
        rows, rank = solution.whitened(weights)
        total = np.einsum("ikab,iab->ik", covariances, rows.mT @ rows)
        found.append(np.where(rank[:, None] > 0, total / np.maximum(rank, 1)[:, None], 1.0))
    return np.stack(found, axis=1)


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


def own_fits(
    values: FloatArray, model: FloatArray, weights: FloatArray | None, subjects: IntArray
) -> Iterator[tuple[Solution, Components]]:
    """Fit each feature by itself, as lmerTest does."""
    for strata in stratify(values, model, weights, subjects, "residual", _POINTS):
        size = strata.sizes.max(axis=1, keepdims=True).clip(1e-300)
        best = _maximise(strata, size, lowest=0.0)
        ratio = np.expm1(best[:, None] + _AROUND) / size
        solution, near = strata.solution_at(ratio[:, 1]), strata.at(ratio)
        curvature = _derivatives(_deviance(strata, ratio))[1]
        # At the bound λ = 0 lmerTest takes λ as known.
        curvature = np.where((best > 0) & (curvature > 1e-6), curvature, np.inf)
        variance = np.where(solution.variance > 0, solution.variance, np.nan)
        covariances = near.inverse * near.squares[..., None, None]
        yield solution, Components(ratio[:, 1], variance, variance, covariances, curvature)


def consensus_correlation(
    values: FloatArray, model: FloatArray, weights: FloatArray | None, subjects: IntArray
) -> float:
    """One correlation for all features (Smyth et al. 2005; limma's duplicateCorrelation).

    It is the trimmed mean of the features' own on Fisher's scale, where those may be negative.
    """
    size = np.bincount(subjects).max()
    bounds = np.array([_MARGIN - 1 / max(size - 1, 1), 1 - _MARGIN])
    lowest, found = float(np.log1p(size * bounds[0] / (1 - bounds[0]))), []
    for strata in stratify(values, model, weights, subjects, "sample", _POINTS):
        ratio = np.expm1(_maximise(strata, np.full((1, 1), size), lowest)) / size
        present = (strata.subjects * (strata.sizes > 0)).sum(axis=1)
        repeats = (strata.subjects * strata.sizes).sum(axis=1) - present
        fitted = strata.ordinary
        usable = (fitted.squares > 0) & (fitted.df > 2) & (present > 1) & (repeats > 1)
        found.append((ratio / (1 + ratio))[usable])
    ordered = np.sort(np.arctanh(np.concatenate(found).clip(*bounds)))
    cut = int(_TRIM * len(ordered))
    return float(np.tanh(ordered[cut : len(ordered) - cut].mean())) if len(ordered) else 0.0


def satterthwaite_df(solution: Solution, own: Components, weights: FloatArray) -> FloatArray:
    """The degrees of freedom of a hypothesis, from the fits just around the best λ.

    The log of an estimate's variance is uncertain through σ² given λ, and through λ. An F test is
    split into independent rows, whose degrees of freedom are joined by Fai and Cornelius's rule.
    """
    rows = np.linalg.eigh(solution.covariance(weights))[1].mT @ (weights / solution.lengths)
    variances = np.einsum("iqa,ikab,iqb->kiq", rows, own.covariances, rows)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.nan_to_num(
            np.log(variances[2] / variances[0]) / (2 * _NUDGE), posinf=0, neginf=0
        )
        each = 1 / (1 / solution.df[:, None] + slope**2 / own.support[:, None])
        mean_f = np.mean(each / (each - 2), axis=1)
        joined = np.where(each.min(axis=1) > 2, 2 * mean_f / (mean_f - 1), 2.0)
    joined = each[:, 0] if len(weights) == 1 else joined
    return np.where(joined > 0, joined, np.nan)


def _maximise(strata: Strata, size: FloatArray, lowest: float) -> FloatArray:
    """The best point of a grid, then Newton's method between that point's neighbours."""
    grid = np.arange(lowest, _HIGHEST, _SPACING)
    # Where the data say nothing of λ, rounding must not choose it.
    deviance = _deviance(strata, np.expm1(grid) / size) + 1e-7 * np.abs(grid)
    best = grid[deviance.argmin(axis=1)]
    low, high = np.maximum(best - _SPACING, lowest), best + _SPACING
    for _ in range(_NEWTON_STEPS):
        slope, curvature = _derivatives(_deviance(strata, np.expm1(best[:, None] + _AROUND) / size))
        step = np.where(np.abs(slope) > 1e-7, slope / np.maximum(curvature, 1e-3), 0)
        best = np.clip(best - step.clip(-_SPACING / 2, _SPACING / 2), low, high)
    return best


def _deviance(strata: Strata, ratio: FloatArray) -> FloatArray:
    """Minus twice the restricted log likelihood at the best σ², but for a constant."""
    found = strata.at(ratio)
    squares = np.where(found.squares > 0, found.squares, 1)
    return found.log_determinant + strata.ordinary.df[:, None] * np.log(squares)


def _derivatives(around: FloatArray) -> tuple[FloatArray, FloatArray]:
    before, here, after = around.T
    return (after - before) / (2 * _NUDGE), (after - 2 * here + before) / _NUDGE**2
