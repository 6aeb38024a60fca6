"""The fit of a study with subjects, with variance components shrunk across features.

The prior is squeezeVar's idea for two variances. λ, the variance between subjects over that within,
takes the values of a grid with smoothly varying probabilities. Given λ, the residual variance is
scaled inverse chi-squared as in Smyth (2004), with a scale that may vary with λ too, since either
variance can be the steadier one.

Given λ and the residuals, an estimate's error is a scaled t. Over the posterior of λ it is a
mixture of those, and the one t that has the same tails where calls are decided stands for it. So
each hypothesis gets degrees of freedom of its own: about the number of subjects if it compares
subjects, about the number of repeats if it stays within them, and more by what the prior adds.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, means_or_nan, thinned
from stagewise.design import Design
from stagewise.linear.moderation import moderate
from stagewise.linear.regressions import MOST_KEPT, Regressions
from stagewise.linear.solver import Solution, solve
from stagewise.linear.strata import (
    Components,
    Strata,
    consensus_correlation,
    own_fits,
    relative_variances,
    satterthwaite_df,
    stratify,
)
from stagewise.linear.summaries import Moderation, Summaries, summaries_of

# Positions are log(1 + λ · a typical subject's size): the log of the ratio of the mean squares.
_HIGHEST = 13.0
_SHARE_KNOTS = np.array([0, 0.2, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7, _HIGHEST])
_SCALE_KNOTS = np.array([0, 3, _HIGHEST])
# How firmly neighbouring knots are tied, in log likelihood for a difference of 1.
_SHARE_TIE, _SCALE_TIE, _DF_TIE = 1.0, 0.5, 0.1
# The prior's log degrees of freedom start here, and are tied to it by `_DF_TIE`.
_USUAL_LOG_DF = 1.5
# No λ is ruled out: a gene on the Y chromosome is unlike any that the prior was fitted to.
_SET_ASIDE = 1e-3
# The prior has 16 parameters. Thousands of features settle them, and a handful cannot.
_MOST_FEATURES, _FEWEST_FOR_A_PRIOR = 3000, 10
# Where a t is matched to a mixture. These stand for two-sided p-values of about 0.04 and 0.0001.
_MATCHED_AT = (0.1, 3e-4)
# Bisection steps, which find the log of the matching degrees of freedom to about 1e-10.
_HALVINGS = 36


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
    rows = thinned(rows, _MOST_FEATURES, centred=True)
    own = weights[rows] if weights is not None and weights.ndim == 2 else weights
    parts = []
    for strata in stratify(values[rows], model, own, subjects, "subject", len(grid.ratio)):
        found = strata.at(grid.ratio[None])
        parts.append((found.squares, found.log_determinant, strata.ordinary.df))
    squares, log_determinant, df = map(np.concatenate, zip(*parts, strict=True))
    return fit_prior(RatioEvidence(squares, log_determinant, df, level[rows]), grid)


def shrunk_fits(
    values: FloatArray,
    model: FloatArray,
    weights: FloatArray | None,
    subjects: IntArray,
    prior: SubjectPrior,
    level: FloatArray,
) -> Iterator[tuple[Solution, Components]]:
    """Fit each feature over the posterior of its variance components."""
    grid = RatioGrid.for_subjects(subjects)
    for strata in stratify(values, model, weights, subjects, "subject", len(grid.ratio)):
        yield _averaged(strata, grid, prior, level[strata.ordinary.rows])


def _averaged(
    strata: Strata, grid: RatioGrid, prior: SubjectPrior, level: FloatArray
) -> tuple[Solution, Components]:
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

    ratio = np.expm1(probability @ grid.position) * grid.ratio[1] / np.expm1(grid.position[1])
    prior_variance = level * np.exp(probability @ np.log(prior.variance))
    return solution, Components(ratio, variance, prior_variance, covariances, probability)


def reference_t(
    solution: Solution, own: Components, hypotheses: Sequence[FloatArray], prior_df: float
) -> tuple[FloatArray, FloatArray]:
    """Features × hypotheses: a factor for an estimate's variance, and the df of its t or F.

    Without a prior, the factor is 1 and the degrees of freedom are Satterthwaite's.
    """
    if not prior_df:
        df = np.column_stack([satterthwaite_df(solution, own, weights) for weights in hypotheses])
        return np.ones_like(df), df
    relative = relative_variances(solution, own.covariances, hypotheses)
    return matching_t(own.support[:, None], relative, prior_df + solution.df[:, None, None])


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


@dataclass(frozen=True)
class SubjectModel:
    """A fit with a random intercept for each subject. Its methods take the data it was learnt on.

    Attributes
    ----------
    common_ratio
        The λ of all features, if they share one (limma's lmFit with a block).
    prior, level
        Otherwise their prior, and each feature's noise relative to the others'. With no prior
        either, each feature stands alone.
    regressions, components
        Each feature's fit, once `fitted` has kept it. Until then it is worked out at each use.
    """

    common_ratio: float | None = None
    prior: SubjectPrior | None = None
    level: FloatArray | None = None
    regressions: Regressions | None = None
    components: Components | None = None

    def fitted(
        self, values: FloatArray, design: Design, weights: FloatArray | None
    ) -> "SubjectModel":
        """With each feature's fit, unless its covariances are too many to keep."""
        assert design.subjects is not None
        # Without a prior there is a covariance at the best λ and just to either side of it.
        points = len(RatioGrid.for_subjects(design.subjects).ratio) if self.prior else 3
        if len(values) * points * design.model_matrix().shape[1] ** 2 > MOST_KEPT:
            return self
        parts = []

        def solutions() -> Iterator[Solution]:
            for solution, own in self._fits(values, design, weights):
                parts.append(() if own is None else vars(own).values())
                yield solution

        regressions = Regressions.joined(solutions(), len(values), shared=False)
        arrays = [np.concatenate(each) for each in zip(*parts, strict=True)]
        components = Components(*arrays) if arrays else None
        return replace(self, regressions=regressions, components=components)

    def take(self, rows: IntArray) -> "SubjectModel":
        """That of some features."""
        return replace(
            self,
            level=None if self.level is None else self.level[rows],
            regressions=self.regressions and self.regressions.take(rows),
            components=self.components and self.components.take(rows),
        )

    def summaries(
        self, values: FloatArray, design: Design, weights: FloatArray | None
    ) -> Summaries:
        """Estimate the design's hypotheses."""
        hypotheses = [hypothesis.weights for hypothesis in design.hypotheses]
        prior_df = self.prior.df if self.prior else 0.0
        ratio, variance, prior_variance = np.empty((3, len(values)))
        inflation, df = np.empty((2, len(values), len(hypotheses)))

        def solutions() -> Iterator[Solution]:
            for solution, own in self._fits(values, design, weights):
                if own is not None:
                    rows = solution.rows
                    inflation[rows], df[rows] = reference_t(solution, own, hypotheses, prior_df)
                    variance[rows], prior_variance[rows] = own.variance, own.prior_variance
                    ratio[rows] = own.ratio
                yield solution

        found = summaries_of(solutions(), values, design, weights)
        if self.common_ratio is not None:
            return replace(found, subject_ratio=np.full(len(values), self.common_ratio))
        # Without shrinkage, a feature that has no variance of its own cannot be tested.
        unknown = np.isnan(variance)
        inflation[unknown], df[unknown] = np.nan, 1
        if not unknown.all():
            variance[unknown] = prior_variance[unknown] = np.median(variance[~unknown])
        moderation = Moderation(prior_df, prior_variance, variance, found.df + prior_df, df)
        unscaled_se = found.unscaled_se * np.sqrt(inflation)
        return replace(found, unscaled_se=unscaled_se, subject_ratio=ratio, moderation=moderation)

    def coefficients(
        self, values: FloatArray, design: Design, weights: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """Each feature's coefficients, and its λ; 0 where it has none."""
        found = np.empty((len(values), design.model_matrix().shape[1]))
        ratio = np.full(len(values), self.common_ratio or 0.0)
        for solution, own in self._fits(values, design, weights):
            found[solution.rows] = solution.coefficients
            if own is not None:
                ratio[solution.rows] = np.nan_to_num(own.ratio)
        return found, np.maximum(ratio, 0)

    def _fits(
        self, values: FloatArray, design: Design, weights: FloatArray | None
    ) -> Iterator[tuple[Solution, Components | None]]:
        if self.regressions:
            blocks = self.regressions.blocks(values, weights)
            return ((b, self.components and self.components.take(b.rows)) for b in blocks)
        assert design.subjects is not None
        data = (values, design.model_matrix(), weights, design.subjects)
        if self.common_ratio is not None:
            ratio = np.array([self.common_ratio])
            return ((strata.solution_at(ratio), None) for strata in stratify(*data, "sample"))
        if self.prior is None or self.level is None:
            return own_fits(*data)
        return shrunk_fits(*data, self.prior, self.level)


def learn_subjects(
    values: FloatArray,
    design: Design,
    weights: FloatArray | None,
    trend: bool = False,
    ordinary: Regressions | None = None,
) -> SubjectModel:
    """What all features together say of the subjects, as `design.subject_variance` asks.

    `ordinary` is the fit that ignores the subjects, if it is at hand.
    """
    assert design.subjects is not None
    data = (values, design.model_matrix(), weights, design.subjects)
    fits: Iterable[Regressions | Solution] = [ordinary] if ordinary else solve(*data[:3])
    variance, df = np.hstack([(fitted.variance, fitted.df) for fitted in fits])
    if not (variance > 0).any():
        # A perfect fit is the same whatever the subjects.
        return SubjectModel(common_ratio=0.0)
    if design.subject_variance == "common":
        correlation = consensus_correlation(*data)
        return SubjectModel(common_ratio=correlation / (1 - correlation))
    if design.subject_variance == "own" or np.sum(variance > 0) < _FEWEST_FOR_A_PRIOR:
        return SubjectModel()
    mean = None
    if trend:
        mean = means_or_nan(values)
    level = moderate(variance, df, mean).prior_variance
    return SubjectModel(prior=learn_prior(*data, level, variance), level=level)
