"""The joint model from values to posteriors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from stagewise.arrays import FloatArray, tied
from stagewise.design import Design
from stagewise.error_rates import bayesian_fdr
from stagewise.methods.joint import contrast_sets, independent_part
from stagewise.methods.joint.factors import SharedNoise, learn_shared_noise
from stagewise.methods.joint.posterior import PatternModel, PatternSets, posterior
from stagewise.methods.joint.prior import JointPrior
from stagewise.methods.joint.regression import root_deviance
from stagewise.methods.joint.scores import (
    Contrasts,
    contrast_p_values,
    estimate_contrasts,
    overall_p_value,
    standardise,
)
from stagewise.methods.joint.shapes import learn_prior, with_shape_errors

# -- Allowance for shared noise that lines up with a contrast and so escapes the residuals
# Such noise looks like many small changes, and nothing in one study can tell the two apart. The
# allowances here therefore grow with how uneven the residuals are, and independent noise gets next
# to none. They are bounded too, so that real widespread change fares no worse than with the
# moderated t. The constants were set by simulation on real noise; docs/evidence/joint.md names the
# data.

# The limit on inflation lies this many SDs above the average log variance of a direction.
_REACH = 2.0
# Inflation may take back this share, on the log scale, of the variance that the factors removed.
_TAKEN_BACK = 0.7
# The sizes of change, in standard errors, that shared noise can mimic, and the limit on inflation
# at which each is wholly in doubt. Smaller ones are always in doubt.
_DOUBTED_SIZES, _FULL_DOUBT = (1.5, 2.5), np.log([1.09, 1.7])
# No change gains this multiple of the weight that is in doubt.
_DOUBT_WEIGHT = 1.5
# The power of the limit by which no change is favoured with many contrasts, and the share of
# clearly changed features at which that margin has faded out.
_SHAPE_MARGIN, _AMPLE_CHANGE = 1.3, 0.25
# For `central_variance`: the mean normal scores of changed features, and the histogram's bins.
_CHANGES = 2.5 * 1.35 ** np.arange(5)
_EDGES = np.linspace(-10, 10, 101)


def inflation_limit(noise: SharedNoise, contrasts: int) -> float:
    """The factor by which the variance along some direction may well exceed the average."""
    df = len(noise.spectrum) - noise.factors.shape[1]
    return float(np.exp(_REACH * noise.unevenness * np.sqrt((1 + contrasts) / (df + 2))))


def with_doubt(prior: JointPrior, noise: SharedNoise) -> JointPrior:
    """Add weight to no change for the small changes that may be shared noise.

    They then cannot lower the bar for one another, which keeps the calls near those of Benjamini
    and Hochberg's rule. Counting them as noise outright would hide widespread real change.
    """
    contrasts = prior.patterns.shape[1]
    limit = inflation_limit(noise, contrasts)
    sizes = np.concatenate([prior.grid[:, 0], prior.classes.sizes])
    weight = np.concatenate([prior.listed_weight.sum(axis=0), prior.class_weight])
    doubt = np.minimum(np.log(limit) / np.interp(sizes, _DOUBTED_SIZES, _FULL_DOUBT), 1)
    doubt[sizes < _DOUBTED_SIZES[0]] = 1
    doubted = np.sum(weight * doubt, where=sizes <= _DOUBTED_SIZES[-1])
    # With several contrasts, the prior can learn the noisiest direction among them as a shape.
    # That matters less the more features clearly change, since they make the lists long.
    clear = np.sum(weight, where=sizes > _DOUBTED_SIZES[-1])
    for_shapes = limit ** ((1 - 1 / contrasts) * max(1 - clear / _AMPLE_CHANGE, 0) * _SHAPE_MARGIN)
    # The more variance the factors took, the more traces they leave in the tails.
    left = noise.spectrum[noise.factors.shape[1] :].sum() / noise.spectrum.sum()
    margin = for_shapes * max(left, 0.1) ** -0.3
    return replace(prior, unchanged=float(margin * (prior.unchanged + _DOUBT_WEIGHT * doubted)))


def inflate(estimates: Contrasts, noise: SharedNoise) -> tuple[Contrasts, FloatArray]:
    """Widen the covariance to that of the central features (Efron 2004), within the limit.

    A wide centre may as well be real change. So inflation only takes back part of what removing the
    factors gained, and without factors there is none.

    Returns the estimates and the factor by which each contrast's variance grew.
    """
    whole = ~np.isnan(estimates.effect).any(axis=1)
    contrasts = estimates.effect.shape[1]
    limit = min(inflation_limit(noise, contrasts), _variance_gain(noise) ** _TAKEN_BACK)
    # Where the groups' effect is known to run through the shared noise, a wide centre is real.
    if noise.spared or limit < 1.005 or whole.sum() < 10 * contrasts:
        return estimates, np.ones(contrasts)
    tested = ~np.isnan(estimates.effect)
    covariance = estimates.covariance * (tested[:, :, None] & tested[:, None, :])
    effect, df = estimates.effect[whole], estimates.contrast_df[whole].mean(axis=1)
    added = np.zeros_like(covariance)
    for direction in _directions(effect, covariance[whole]).T:
        along = covariance @ direction
        variance = np.maximum(along @ direction, 1e-300)
        score = root_deviance(effect @ direction / np.sqrt(variance[whole]), df)
        excess = central_variance(score, limit) - 1
        added += along[:, :, None] * (excess * along / variance[:, None])[:, None, :]
    growth = 1 + np.einsum("ijj->ij", added) / np.maximum(np.einsum("ijj->ij", covariance), 1e-300)
    # A broad unseen factor widens the centre more than the tails. What is left once several
    # have been removed touches fewer features, and does the opposite.
    tails = growth ** (-0.25 if noise.factors.shape[1] > 1 else 1.0)
    wider = replace(
        estimates,
        covariance=estimates.covariance + added,
        contrast_df=estimates.contrast_df * tails,
    )
    return wider, np.median(growth[whole], axis=0)


def _variance_gain(noise: SharedNoise) -> float:
    """The residual variance before the factors were removed, over that after."""
    return float(noise.spectrum.mean() / max(noise.spectrum[noise.factors.shape[1] :].mean(), 1e-9))


def central_variance(score: FloatArray, limit: float) -> float:
    """The variance, from 1 to `limit`, of the unchanged among normal scores.

    It maximises the likelihood of a mixture whose other parts lie well away from zero.
    """
    counts = np.histogram(np.clip(score, _EDGES[0], _EDGES[-1]), _EDGES)[0] / len(score)
    centres = (_EDGES[1:] + _EDGES[:-1]) / 2
    variances = np.geomspace(1, min(limit, 9.0), 16)
    means = np.concatenate([[0], _CHANGES, -_CHANGES])
    standard = centres[:, None] / np.sqrt(variances)[:, None, None]
    density = np.exp(-0.5 * (standard - means) ** 2 / (1 + (0.2 * means) ** 2)) + 1e-30
    density /= density.sum(axis=1, keepdims=True)
    weight = np.tile(np.where(means == 0, 0.9, 0.01)[:, None], (len(variances), 1, 1))
    for _ in range(100):
        weight *= density.transpose(0, 2, 1) @ (counts[:, None] / (density @ weight))
    return float(variances[np.argmax(np.log(density @ weight)[:, :, 0] @ counts)])


def _directions(effect: FloatArray, covariance: FloatArray) -> FloatArray:
    """Uncorrelated combinations of the contrasts: the axes of the central features' cloud."""
    unit = np.sqrt(np.einsum("ijj->i", covariance))
    typical = np.mean(covariance / unit[:, None, None] ** 2, axis=0)
    # Contrasts that follow from the others add no direction.
    variances, axes = np.linalg.eigh(typical)
    spanned = variances > 1e-9 * variances[-1]
    whitener = axes[:, spanned] / np.sqrt(variances[spanned])
    white = effect / unit[:, None] @ whitener
    weight = np.exp(-np.sum(white**2, axis=1) / (2 * white.shape[1] + 4))
    return np.asarray(whitener @ np.linalg.eigh((white.T * weight) @ white)[1])


# -- The whole fit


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
