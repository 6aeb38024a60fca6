"""One hypothesis as sums of squares, which can be rotated or updated without a new fit.

All of this package works on a model whose samples are independent. `independent` makes one of a
study with subjects.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import FloatArray, indicators, observed_means, thinned
from stagewise.design import Design, Hypothesis, Levels
from stagewise.linear.model import regressions_of, solutions_of, subject_model, with_model
from stagewise.linear.moderation import moderate
from stagewise.linear.solver import Solution, solve, symmetric_power, unweighted
from stagewise.study import Study

_ROUNDING = 1e-8
# A prior with more degrees of freedom is as good as a known variance.
_MOST_PRIOR_DF = 1e4
_FEATURES_FOR_TYPICAL = 2000


def independent(study: Study, hypothesis: Hypothesis) -> Study | None:
    """The study with this hypothesis alone and no subjects; None if it cannot be put so.

    A hypothesis within subjects that have several samples each gets them as a covariate. Any other
    gets one value for each subject, such as its mean or its change, and the subjects for samples.
    """
    design = study.design
    if design.subjects is None:
        return with_model(study.with_hypotheses([hypothesis], design.lfc), ())
    model, members = design.model_matrix(), indicators(design.subjects)
    blocked = np.hstack([model, members])
    weights = np.pad(hypothesis.weights, ((0, 0), (0, members.shape[1])))
    spare = len(model) - np.linalg.matrix_rank(blocked, rtol=_ROUNDING)
    if spare >= members.shape[1] and _is_estimable(blocked, weights):
        stated = (replace(hypothesis, weights=weights),)
        design = replace(design, model=blocked, subjects=None, stated=stated)
        return with_model(replace(study, design=design), ())
    return _by_subject(study, hypothesis)


def _is_estimable(model: FloatArray, weights: FloatArray) -> bool:
    return bool(np.isfinite(unweighted(model).estimate(weights)[0]).all())


def _by_subject(study: Study, hypothesis: Hypothesis) -> Study | None:
    """Each subject's samples, summed with the weights that they have in the estimate."""
    design, model = study.design, study.design.model_matrix()
    assert design.subjects is not None
    members = indicators(design.subjects)
    coefficients, ratio = subject_model(study, False).coefficients(
        study.values, design, study.weights
    )
    weighted = np.linalg.solve(np.eye(len(model)) + np.median(ratio) * members @ members.T, model)
    pull = hypothesis.weights @ np.linalg.pinv(model.T @ weighted) @ weighted.T
    own = pull[:, None] * members.T
    sizes = np.linalg.norm(own, axis=2)
    own, size = own[sizes.argmax(axis=0), np.arange(members.shape[1])], sizes.max(axis=0)
    used = size > _ROUNDING * size.max()
    sums = own[used] / size[used, None]
    sums[np.abs(sums) < _ROUNDING] = 0
    summed = sums @ model
    summed[np.abs(summed) < _ROUNDING * np.abs(model).max(axis=0)] = 0
    if not _is_estimable(summed, hypothesis.weights):
        return None

    # A gap takes the fitted value and its subject's mean residual, unless half the sum is missing.
    seen, fitted = ~np.isnan(study.values), coefficients @ model.T
    residuals = np.where(seen, study.values - fitted, 0)
    guessed = fitted + (residuals @ members / np.maximum(seen @ members, 1)) @ members.T
    values = np.where(seen, study.values, guessed) @ sums.T
    values[seen @ sums.T**2 <= 0.5 + _ROUNDING] = np.nan
    noise = 1 / np.where(seen, 1.0 if study.weights is None else study.weights, 1.0)
    variance = noise @ sums.T**2 + ratio[:, None] * sums.sum(axis=1) ** 2
    first = np.abs(sums).argmax(axis=1)
    names = study.sample_columns.get(design.subject_column or "", design.subjects)
    # Subjects whose sums hold the same levels are one group.
    held = (sums != 0) @ design.membership() > 0
    kinds, groups = np.unique(held, axis=0, return_inverse=True)
    levels = tuple(map(str, range(len(kinds))))
    design = Design(Levels(levels, "0"), groups, model=summed, stated=(hypothesis,), lfc=design.lfc)
    precision = variance.mean(axis=1, keepdims=True) / variance
    samples = tuple(str(name) for name in names[first])
    return with_model(Study(values, study.features, samples, design, weights=precision), ())


def evidence_of(tested: FloatArray, residual: FloatArray, df: FloatArray, rank: int) -> FloatArray:
    """From the two sums of squares, a number that is nearly χ² on `rank` df for an unchanged
    feature (Bartlett 1937). It orders features as their p-values do, at a fraction of the cost."""
    return np.asarray((df + rank / 2 - 1) * np.log1p(tested / residual))


@dataclass(frozen=True)
class Squares:
    """Each feature's values less all that the hypothesis takes for granted.

    Attributes
    ----------
    study
        As `independent` gives it.
    effect
        Features × the hypothesis's rank: what it measures, in units of one value's noise.
    unscaled_se
        A contrast's standard error over the residual SD.
    squares, df
        The residual sum of squares and its degrees of freedom.
    prior_squares, prior_df
        What the moderated variance adds to those two.
    """

    study: Study
    effect: FloatArray
    unscaled_se: FloatArray
    squares: FloatArray
    df: FloatArray
    prior_squares: FloatArray
    prior_df: float

    @classmethod
    def of(cls, study: Study, trend: bool) -> "Squares | None":
        """None if the study has no residuals. `trend` lets the prior variance follow the mean."""
        weights, fitted = study.design.hypotheses[0].weights, regressions_of(study)
        if not (fitted.variance > 0).any():
            return None
        mean = observed_means(study.values) if trend else None
        factor = 1.0 if study.divisor is None else study.divisor**2
        prior = moderate(fitted.variance * factor, fitted.df, mean)
        prior_df = min(prior.prior_df, _MOST_PRIOR_DF)
        common = typical_fit(study).tested_directions(weights)[0]
        effect, unscaled_se = np.empty((len(fitted.df), len(common))), np.empty(len(fitted.df))
        for block in solutions_of(study):
            own = block.tested_directions(weights)
            values = np.nan_to_num(study.values[block.rows]) * np.sqrt(block.precision)
            scores = np.einsum("...qs,...s->...q", own, values)
            # Each feature has directions of its own, and these are the nearest common ones.
            turned = np.einsum("...q,...qk->...k", scores, own @ common.T)
            effect[block.rows] = _of_length(turned, np.linalg.norm(scores, axis=1))
            unscaled_se[block.rows] = block.estimate(weights[:1])[1][:, 0]
        # Rounding error must not pass for an effect where gaps leave nothing to test.
        effect[np.isnan(unscaled_se) & study.design.hypotheses[0].signed] = 0
        prior_squares = prior_df * prior.prior_variance / factor
        return cls(study, effect, unscaled_se, fitted.squares, fitted.df, prior_squares, prior_df)

    @property
    def rank(self) -> int:
        return int(self.effect.shape[1])

    @property
    def tested(self) -> FloatArray:
        """The sum of squares that the hypothesis accounts for; 0 where it cannot be tested."""
        return np.asarray(np.sum(self.effect**2, axis=1))

    @property
    def pooled(self) -> tuple[FloatArray, FloatArray]:
        """The sum of squares and the degrees of freedom behind the moderated variance."""
        return self.squares + self.prior_squares, self.df + self.prior_df

    @property
    def evidence(self) -> FloatArray:
        return evidence_of(self.tested, *self.pooled, self.rank)

    def residuals(self, rows: slice) -> FloatArray:
        """Those features × samples, times the roots of their weights; 0 for a gap."""
        study = self.study
        fitted = regressions_of(study).take(rows).coefficients @ study.design.model_matrix().T
        root = 1.0 if study.weights is None else np.sqrt(study.weights[rows])
        return np.nan_to_num((study.values[rows] - fitted) * root, copy=False)

    def rotations(
        self, effect: FloatArray, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[slice, FloatArray]]:
        """For blocks of features, features × rotations × rank: `effect` after random rotations.

        As in the shuffle check, all features turn alike and so keep the noise that they share
        (Langsrud 2005; limma's roast). Here only the turned effects are worked out, since the
        residual sum of squares is the rest of a total that does not change.
        """
        study, rank, typical = self.study, self.rank, typical_fit(self.study)
        samples, df = len(typical.model), float(typical.df[0])
        drawn = rng.standard_normal((count, rank, rank + samples))
        spare = typical.among_residuals(drawn[..., rank:].reshape(-1, samples))[0]
        drawn[..., rank:] = spare.reshape(count, rank, samples)
        drawn = (symmetric_power(drawn @ drawn.mT, -0.5)[0] @ drawn).reshape(count * rank, -1)
        step = max(1, 2**20 // len(drawn))
        for rows in (slice(at, at + step) for at in range(0, len(effect), step)):
            residuals = self.residuals(rows)
            if study.weights is not None:
                residuals = typical.among_residuals(residuals)[0]
            residuals = _of_length(residuals, np.sqrt(self.squares[rows]))
            turned = (np.hstack([effect[rows], residuals]) @ drawn.T).reshape(-1, count, rank)
            if len(gapped := np.flatnonzero(self.df[rows] < df)):
                # With fewer residuals, each direction holds more of the total.
                total = (np.sum(effect[rows] ** 2, axis=1) + self.squares[rows])[gapped, None]
                share = np.sum(turned[gapped] ** 2, axis=2) / np.maximum(total, 1e-300)
                power = (df + rank / 2 - 1) / np.maximum(self.df[rows][gapped] + rank / 2 - 1, 0.01)
                share = 1 - np.maximum(1 - share, 0) ** power[:, None]
                turned[gapped] = _of_length(turned[gapped], np.sqrt(share * total))
            yield rows, turned


def typical_fit(study: Study) -> Solution:
    """The geometry of a feature without gaps and with the samples' typical weights."""
    model, weights = study.design.model_matrix(), None
    if study.weights is not None:
        some = thinned(study.weights, _FEATURES_FOR_TYPICAL)
        weights = np.nanmedian(some / np.nanmean(some, axis=1, keepdims=True), axis=0)
    return next(solve(np.zeros((1, len(model))), model, weights))


def _of_length(vectors: FloatArray, length: FloatArray) -> FloatArray:
    size = np.linalg.norm(vectors, axis=-1)
    return vectors * (length / np.where(size > 0, size, np.inf))[..., None]
