"""The fit of a study with subjects, with variance components shrunk across features."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray
from stagewise.design import Design
from stagewise.linear.moderation import moderate
from stagewise.linear.solver import Solution, solve
from stagewise.linear.strata import (
    MixedFit,
    Strata,
    consensus_correlation,
    own_components,
    relative_variances,
    stratify,
)
from stagewise.linear.summaries import Moderation, Summaries, summaries_of

# -- How the variance components are distributed over features, learned from all of them.
# This is squeezeVar's idea for two variances. λ, the variance between subjects over that within,
# takes the values of a grid with smoothly varying probabilities. Given λ, the residual variance is
# scaled inverse chi-squared as in Smyth (2004), with a scale that may vary with λ too, since either
# variance can be the steadier one.

# Positions are log(1 + λ · a typical subject's size): the log of the ratio of the mean squares.
_HIGHEST = 13.0
_SHARE_KNOTS = np.array([0, 0.2, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7, _HIGHEST])
_SCALE_KNOTS = np.array([0, 3, _HIGHEST])
# How firmly neighbouring knots are tied, in log likelihood for a difference of 1.
_SHARE_TIE, _SCALE_TIE, _DF_TIE = 1.0, 0.5, 0.1
_USUAL_LOG_DF = 1.5
# No λ is ruled out: a gene on the Y chromosome is unlike any that the prior was fitted to.
_SET_ASIDE = 1e-3


@dataclass(frozen=True)
class RatioGrid:
    """The values of λ, their positions, and the width of each one's cell."""

    ratio: FloatArray
    position: FloatArray
    width: FloatArray

    @classmethod
    def for_subjects(cls, subjects: IntArray) -> "RatioGrid":
        """Points about as close as one feature's data can tell apart, and wider where λ is rare."""
        sizes = np.unique(subjects, return_counts=True)[1]
        blur = np.sqrt(2 / len(sizes) + 2 / max(len(subjects) - len(sizes), 1))
        step, points = float(np.clip(blur, 0.12, 0.35)), [0.0]
        while points[-1] < _HIGHEST:
            points.append(points[-1] + step * max(1, points[-1] / 3))
        position = np.array(points)
        return cls(
            np.expm1(position) * sizes.sum() / (sizes @ sizes), position, np.gradient(position)
        )


@dataclass(frozen=True)
class RatioEvidence:
    """Features × grid points of a `Profile`; each feature's df and relative noise."""

    squares: FloatArray
    log_determinant: FloatArray
    df: FloatArray
    level: FloatArray


@dataclass(frozen=True)
class SubjectPrior:
    """Each grid point's probability and prior variance, and the prior's degrees of freedom."""

    share: FloatArray
    variance: FloatArray
    df: float

    def posterior(self, evidence: RatioEvidence) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Features × points: probability and moderated variance; each feature's log likelihood."""
        prior, df = self.variance * evidence.level[:, None], evidence.df[:, None]
        growth = np.log1p(evidence.squares / (self.df * prior))
        logs = -(evidence.log_determinant + df * np.log(prior) + (self.df + df) * growth) / 2
        highest = logs.max(axis=1, keepdims=True)
        joint = np.exp(logs - highest) * self.share
        total = joint.sum(axis=1, keepdims=True)
        constant = special.gammaln((self.df + df) / 2) - special.gammaln(self.df / 2)
        likelihood = np.log(total) + highest + constant - df / 2 * np.log(self.df)
        variance = (self.df * prior + evidence.squares) / (self.df + df)
        return joint / total, variance, likelihood[:, 0]


def fit_prior(evidence: RatioEvidence, grid: RatioGrid) -> SubjectPrior:
    """Maximise the marginal likelihood, with neighbouring knots lightly tied together."""
    from scipy.optimize import minimize

    bases = [_hats(grid.position, knots) for knots in (_SHARE_KNOTS, _SCALE_KNOTS)]
    cuts = np.cumsum([basis.shape[1] for basis in bases])
    relative = evidence.squares / (evidence.df * evidence.level)[:, None]
    typical = np.median(relative, axis=0)
    df = evidence.df[:, None]

    def unpack(parameters: FloatArray) -> SubjectPrior:
        shares, scales, log_df = np.split(parameters, cuts)
        share = special.softmax(bases[0] @ shares + np.log(grid.width) - grid.position)
        return SubjectPrior(share, typical * np.exp(bases[1] @ scales), float(np.exp(log_df[0])))

    def loss(parameters: FloatArray) -> tuple[float, FloatArray]:
        prior, (shares, scales, log_df) = unpack(parameters), np.split(parameters, cuts)
        probability, variance, likelihood = prior.posterior(evidence)
        pull = prior.variance * evidence.level[:, None] / variance
        by_scale = prior.df / 2 * (probability * (1 - pull)).sum(axis=0)
        half, more = prior.df / 2, (prior.df + df[:, 0]) / 2
        by_df = np.sum(probability * (np.log(pull) + 1 - pull)) + np.sum(
            special.digamma(more) - special.digamma(half) + np.log(half / more)
        )
        slopes = [
            (probability.sum(axis=0) - len(df) * prior.share) @ bases[0],
            by_scale @ bases[1],
            half * by_df - _DF_TIE * (log_df - _USUAL_LOG_DF),
        ]
        value = likelihood.sum() - _DF_TIE / 2 * (log_df[0] - _USUAL_LOG_DF) ** 2
        for slope, knots, tie in zip(
            slopes, (shares, scales), (_SHARE_TIE, _SCALE_TIE), strict=False
        ):
            value -= tie / 2 * np.sum(np.diff(knots) ** 2)
            slope += tie * np.diff(np.diff(knots), prepend=0, append=0)
        return -value, -np.concatenate(slopes)

    start = np.append(np.zeros(cuts[-1]), _USUAL_LOG_DF)
    first_step = np.eye(len(start)) * 10 / (len(df) + 10)
    options = {"gtol": 1e-4, "hess_inv0": first_step}
    found = unpack(minimize(loss, start, jac=True, method="BFGS", options=options).x)
    share = (1 - _SET_ASIDE) * found.share + _SET_ASIDE * grid.width / grid.width.sum()
    return SubjectPrior(share, found.variance, found.df)


def _hats(points: FloatArray, knots: FloatArray) -> FloatArray:
    """Points × knots: the weights that join values at the knots by straight lines."""
    return np.column_stack([np.interp(points, knots, row) for row in np.eye(len(knots))])


# -- Each feature's own variance components, shrunk towards those of the others.
# Given λ and the residuals, an estimate's error is a scaled t. Over the posterior of λ it is a
# mixture of those, and the one t that has the same tails where calls are decided stands for it. So
# each hypothesis gets degrees of freedom of its own: about the number of subjects if it compares
# subjects, about the number of repeats if it stays within them, and more by what the prior adds.

_MOST_FEATURES = 3000
# These stand for two-sided p-values of about 0.04 and 0.0001.
_MATCHED_AT = (0.1, 3e-4)
_HALVINGS = 36


def learn_prior(
    values: FloatArray,
    model: FloatArray,
    weights: FloatArray | None,
    subjects: IntArray,
    level: FloatArray,
    variance: FloatArray,
) -> SubjectPrior:
    """The prior, from features spread evenly over the order of their ordinary `variance`.

    `level` is the size of each feature's noise relative to the others', as a trend gives it.
    """
    grid, rows = RatioGrid.for_subjects(subjects), np.flatnonzero(variance > 0)
    rows = rows[np.argsort(variance[rows].astype(np.float32), kind="stable")]
    step = -(-len(rows) // _MOST_FEATURES)
    rows = rows[step // 2 :: step]
    own = weights[rows] if weights is not None and weights.ndim == 2 else weights
    parts = []
    for strata in stratify(values[rows], model, own, subjects, "subject", len(grid.ratio)):
        found = strata.at(grid.ratio[None])
        parts.append((found.squares, found.log_determinant, strata.ordinary.df))
    squares, log_determinant, df = map(np.concatenate, zip(*parts, strict=True))
    return fit_prior(RatioEvidence(squares, log_determinant, df, level[rows]), grid)


def shrunk_components(
    values: FloatArray,
    model: FloatArray,
    weights: FloatArray | None,
    subjects: IntArray,
    hypotheses: Sequence[FloatArray],
    prior: SubjectPrior,
    level: FloatArray,
) -> Iterator[MixedFit]:
    """Fit each feature over the posterior of its variance components."""
    grid = RatioGrid.for_subjects(subjects)
    for strata in stratify(values, model, weights, subjects, "subject", len(grid.ratio)):
        yield _averaged(strata, grid, prior, level[strata.ordinary.rows], hypotheses)


def _averaged(
    strata: Strata,
    grid: RatioGrid,
    prior: SubjectPrior,
    level: FloatArray,
    hypotheses: Sequence[FloatArray],
) -> MixedFit:
    found, df = strata.at(grid.ratio[None]), strata.ordinary.df
    evidence = RatioEvidence(found.squares, found.log_determinant, df, level)
    probability, variances, _ = prior.posterior(evidence)

    def mean(values: FloatArray) -> FloatArray:
        return np.einsum("ik,ik...->i...", probability, values)

    shift, variance = mean(found.shift), np.exp(mean(np.log(variances)))
    # Not knowing λ also leaves the estimates in doubt (Kackar and Harville 1984).
    apart = found.shift - shift[:, None]
    covariances = variances[..., None, None] * found.inverse + apart[..., None] * apart[:, :, None]
    covariances /= variance[:, None, None, None]
    solution = strata.solution(shift, mean(covariances), mean(found.squares))

    relative = relative_variances(solution, covariances, hypotheses)
    inflation, freedom = matching_t(probability[:, None], relative, prior.df + df[:, None, None])
    ratio = np.expm1(probability @ grid.position) * grid.ratio[1] / np.expm1(grid.position[1])
    prior_variance = level * np.exp(probability @ np.log(prior.variance))
    return MixedFit(solution, ratio, variance, prior_variance, inflation, freedom)


def matching_t(
    probability: FloatArray, variances: FloatArray, df: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The squared scale and df of the t that stands for a mixture of t's along the last axis.

    For a variance v that is scaled inverse chi-squared, the mean of exp(-x²/2v) follows the tail of
    t at x, and is (1 + x²/(df · scale²))^(-df/2). The match is exact for it at two values of x.
    Matching moments instead is too cautious within subjects and too bold between them.
    """
    typical = np.exp(np.sum(probability * np.log(variances), axis=-1, keepdims=True))
    places, depths = [], []
    for tail in _MATCHED_AT:
        place = typical * np.expm1(-2 * np.log(tail) / df)
        terms = np.exp(-df / 2 * np.log1p(place / variances))
        places.append((place * df)[..., 0])
        depths.append(-2 * np.log(np.sum(probability * terms, axis=-1)))
    # A mixture has heavier tails than its parts, so its df lie below theirs.
    high = np.broadcast_to(np.log(df[..., 0]), places[0].shape)
    low = np.minimum(high, -1.0)
    for _ in range(_HALVINGS):
        found = np.exp(middle := (low + high) / 2)
        heavy = np.expm1(depths[1] / found) * places[0] > np.expm1(depths[0] / found) * places[1]
        low, high = np.where(heavy, middle, low), np.where(heavy, high, middle)
    return places[0] / (found * np.expm1(depths[0] / found)), found


# -- A study with subjects, summarised as any other.

_FEWEST_FOR_A_PRIOR = 10


def summarise_subjects(
    values: FloatArray, design: Design, weights: FloatArray | None, trend: bool = False
) -> Summaries:
    """Fit a random intercept for each subject, as `design.subject_variance` asks."""
    assert design.subjects is not None
    model, hypotheses = design.model_matrix(), [h.weights for h in design.hypotheses]
    data = (values, model, weights, design.subjects)
    ordinary = summaries_of(solve(values, model, weights), values, design, weights)
    if not (ordinary.variance > 0).any():
        # A perfect fit is the same whatever the subjects.
        return replace(ordinary, subject_ratio=np.zeros(len(values)))
    if design.subject_variance == "common":
        return at_correlation(values, design, weights, consensus_correlation(*data))
    if design.subject_variance == "own" or np.sum(ordinary.variance > 0) < _FEWEST_FOR_A_PRIOR:
        return _gathered(own_components(*data, hypotheses), 0.0, values, design, weights)
    level = moderate(
        ordinary.variance, ordinary.df, ordinary.mean if trend else None
    ).prior_variance
    prior = learn_prior(*data, level, ordinary.variance)
    fits = shrunk_components(*data, hypotheses, prior, level)
    return _gathered(fits, prior.df, values, design, weights)


def at_correlation(
    values: FloatArray, design: Design, weights: FloatArray | None, correlation: float
) -> Summaries:
    """The fit with one known correlation within subjects (limma's lmFit with a block)."""
    assert design.subjects is not None
    ratio = correlation / (1 - correlation)
    blocks = stratify(values, design.model_matrix(), weights, design.subjects, "sample")
    solutions = (strata.solution_at(np.array([ratio])) for strata in blocks)
    summaries = summaries_of(solutions, values, design, weights)
    return replace(summaries, subject_ratio=np.full(len(values), ratio))


def _gathered(
    fits: Iterable[MixedFit],
    prior_df: float,
    values: FloatArray,
    design: Design,
    weights: FloatArray | None,
) -> Summaries:
    ratio, variance, prior_variance = np.empty((3, len(values)))
    inflation, df = np.empty((2, len(values), len(design.hypotheses)))

    def solutions() -> Iterator[Solution]:
        for fit in fits:
            rows = fit.solution.rows
            ratio[rows], inflation[rows], df[rows] = fit.ratio, fit.inflation, fit.df
            variance[rows], prior_variance[rows] = fit.variance, fit.prior_variance
            yield fit.solution

    summaries = summaries_of(solutions(), values, design, weights)
    # Without shrinkage, a feature that has no variance of its own cannot be tested.
    unknown = np.isnan(variance)
    inflation[unknown], df[unknown] = np.nan, 1
    variance[unknown] = prior_variance[unknown] = np.median(variance[~unknown])
    moderation = Moderation(prior_df, prior_variance, variance, summaries.df + prior_df, df)
    unscaled_se = summaries.unscaled_se * np.sqrt(inflation)
    return replace(summaries, unscaled_se=unscaled_se, subject_ratio=ratio, moderation=moderation)
