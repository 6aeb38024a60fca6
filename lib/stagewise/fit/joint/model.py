"""The joint model from values to posteriors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from stagewise.arrays import FloatArray, tied
from stagewise.fit.error_rates import bayesian_fdr
from stagewise.fit.joint.contrasts import Contrasts, estimate_contrasts
from stagewise.fit.joint.factors import SharedNoise, learn_shared_noise
from stagewise.fit.joint.inflation import inflate, with_doubt
from stagewise.fit.joint.pattern_model import PatternModel, PatternSets
from stagewise.fit.joint.posterior import posterior
from stagewise.fit.joint.scores import contrast_p_values, overall_p_value, standardise
from stagewise.fit.joint.search import learn_prior
from stagewise.fit.joint.sets import contrast_sets, independent_part
from stagewise.fit.joint.shape_error import with_shape_errors
from stagewise.study import Design


@dataclass(frozen=True)
class JointFit:
    """The joint model's results. Arrays are features × contrasts, NaN where untested.

    Attributes
    ----------
    inflation
        For each contrast, the factor by which its variances were widened.
    overall_p_value
        The p-value of the hypothesis that no feature changes at any level.
    false_sign_rate
        The posterior probability that the true effect is zero or has the estimate's opposite sign.
    shrunken_effect, lower, upper
        The posterior mean and its central 95% interval.
    wrong_sign
        The part of the false sign rate that is the probability of the opposite sign.
    """

    noise: SharedNoise
    contrasts: Contrasts
    inflation: FloatArray
    overall_p_value: float
    false_sign_rate: FloatArray
    shrunken_effect: FloatArray
    lower: FloatArray
    upper: FloatArray
    patterns: PatternModel | PatternSets
    wrong_sign: FloatArray | float = 0.0

    @property
    def sets(self) -> PatternSets:
        """The pattern models as sets of contrasts, even if there is only one."""
        if isinstance(self.patterns, PatternSets):
            return self.patterns
        return PatternSets([list(range(len(self.inflation)))], [self.patterns])

    @cached_property
    def q_value(self) -> FloatArray:
        """The Bayesian FDR of the list that ends at each feature, raised in three ways.

        A wrong sign counts twice, as in a two-sided p-value: an effect whose sign is a toss-up may
        as well be zero, and a call of it is then false for certain. A list of near-certain changes
        has room under any FDR for features that are surely unchanged, so a feature more likely
        false than true gets its own, higher rate. And features that err together can vouch for one
        another where nothing changes, so no q-value falls below the overall p-value, nor below half
        that of its own contrast.
        """
        rate = np.minimum(self.false_sign_rate + self.wrong_sign, 1)
        # A rate is 1 less a probability, so however small it is, it has the rounding error of 1.
        of_list = np.column_stack([bayesian_fdr(tied(column, 1e-3)) for column in rate.T])
        floor = np.maximum(self.overall_p_value, contrast_p_values(self.contrasts) / 2)
        return np.maximum(np.where(rate > 0.5, rate, of_list), floor)


def fit_joint(
    values: FloatArray,
    design: Design,
    weights: FloatArray | None = None,
    factors: int | None = None,
    max_confounding: float = 0.7,
) -> JointFit:
    """Take out the shared noise, learn which shapes of change are common, and weigh each feature.

    Parameters
    ----------
    factors
        The number of hidden factors to look for; None lets the data decide.
    max_confounding
        If more than this share of some factor's variance lies between the groups, none is removed.
    """
    members = contrast_sets(design)
    # The rounding of sums depends on how a threaded BLAS divides them.
    with threadpool_limits(1):
        basis = independent_part(design)
        noise = learn_shared_noise(values, basis, weights, factors, max_confounding)
        estimates = estimate_contrasts(values, design, weights, noise)
        estimates, inflation = inflate(estimates, noise)
        parts, models = zip(*(_fit_set(estimates.take(at), noise) for at in members), strict=True)

    estimates = replace(estimates, residuals=None)
    order = np.argsort(np.concatenate(members))
    rate, wrong_sign, mean, lower, upper = np.concatenate(parts, axis=2)[:, :, order]
    # Bonferroni's correction covers the choice among the sets.
    overall = min(len(models) * min(overall_p_value(model.scores) for model in models), 1.0)
    patterns = models[0] if len(models) == 1 else PatternSets(members, list(models))
    return JointFit(
        noise, estimates, inflation, overall, rate, mean, lower, upper, patterns, wrong_sign
    )


def _fit_set(estimates: Contrasts, noise: SharedNoise) -> tuple[FloatArray, PatternModel]:
    """Fit the mixture to one set of contrasts.

    The array stacks `JointFit`'s false sign rate, wrong sign, shrunken effect, lower and upper.
    """
    scores, unit = standardise(estimates)
    prior = with_doubt(learn_prior(scores), noise)
    assert estimates.residuals is not None
    df = len(noise.spectrum) - noise.factors.shape[1]
    prior = with_shape_errors(prior, scores, estimates.residuals, df)
    found = posterior(scores, prior)
    down, up = found.mass.transpose(0, 2, 1)
    right, wrong = np.where(estimates.effect > 0, (up, down), (down, up))
    rate = np.where(scores.value.T == 0, 1.0, np.clip(1 - right, 0, 1))
    effects = [part.T * unit for part in (found.mean, found.quantile(0.025), found.quantile(0.975))]
    candidates = (found.best_listed, found.likeliest_signs)
    return (
        np.where(scores.tested.T, [rate, wrong, *effects], np.nan),
        PatternModel(scores, prior, found.unchanged, found.log_evidence, candidates),
    )
