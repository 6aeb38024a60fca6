"""The noise that features share: hidden factors, and how far they follow the groups."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, spaced
from stagewise.design import Design
from stagewise.linear.moderation import moderate
from stagewise.linear.solver import unweighted
from stagewise.methods.joint.regression import (
    Regression,
    count_factors,
    regress,
    residual_components,
    root_deviance,
    unevenness_after,
)

# -- How far each hidden factor differs between the groups
# A feature that follows a factor within the groups follows it between them too, so across features
# the contrasts regress on the loadings, with real changes as outliers (Wang et al. 2017). A factor
# here has unit length within the groups.

_STEPS = 12
# The share of the estimated loadings' variance that is real is taken to be at least this.
_LEAST_RELIABILITY = 0.4
# The p-values below which any mix of factors, or a minor one, follows the groups beyond chance.
_CHANCE, _MINOR_CHANCE = 0.001, 0.01
# The shares of the residual variance that make a component a leading one, and a dominant one.
_LEADING_SHARE, _DOMINANT_SHARE = 0.035, 0.1
_KERNEL_SD = 2.0
# The excess variance at the centre that leftover noise and a minority of changes can reach, and the
# share of any further excess that removing a factor moves. Both come from draws of real studies.
_USUAL_EXCESS, _MOVED_SHARE = 1.5, 0.4


def factor_offsets(
    contrasts: FloatArray, loadings: FloatArray, cholesky: FloatArray, df: float
) -> FloatArray:
    """Factors × whitened contrasts.

    The inputs are in units of a noise SD with `df` degrees of freedom. `cholesky` is the root of
    the contrasts' covariance, and NaN marks one that a feature lacks.
    """
    (features, dimension), count = contrasts.shape, loadings.shape[1]
    whitener, tested = np.linalg.inv(cholesky).T, ~np.isnan(contrasts)
    contrasts = np.where(tested, contrasts, 0)
    # An intercept keeps changes that mostly go one way from passing for a factor at the start.
    model = np.column_stack([loadings, np.ones(features)])
    penalty = np.diag([1e-3] * count + [0.02 * features])
    size = np.mean((contrasts @ whitener) ** 2, axis=1)
    weight = 1 / (1 + size / (25 + np.sum(loadings**2, axis=1)))
    for step in range(_STEPS):
        if step == _STEPS // 3:
            model, penalty = loadings, penalty[:-1, :-1]
        weighted = model.T * weight
        gram = weighted @ model + penalty
        slopes = np.column_stack(
            [
                np.linalg.solve(gram - weighted[:, ~seen] @ model[~seen], weighted @ column)
                for column, seen in zip(contrasts.T, tested.T, strict=True)
            ]
        )
        offsets = slopes[:count] @ whitener
        misfit = (contrasts - model @ slopes) * tested @ whitener
        spread = np.linalg.inv(np.eye(dimension) + offsets.T @ offsets)
        distance = np.einsum("ij,ij->i", misfit @ spread, misfit)
        weight = 1 / (1 + (distance / (dimension + 3)) ** 2)

    # Noise in the loadings flattens the slopes, which would leave part of a factor behind.
    strength, axes = np.linalg.eigh((loadings.T * weight) @ loadings / weight.sum())
    noise = df / max(df - 1, 1)
    reliability = np.maximum(1 - noise / np.maximum(strength, noise), _LEAST_RELIABILITY)
    return np.asarray((axes / reliability) @ axes.T @ offsets)


def group_share(offsets: FloatArray) -> FloatArray:
    """The share of each factor's variance that lies between the groups."""
    between = np.sum(offsets**2, axis=1)
    return np.asarray(between / (1 + between))


def factor_strength(offsets: FloatArray, spectrum: FloatArray) -> FloatArray:
    """Each factor's variance over the remaining noise's, raised if it follows the groups.

    Shrinking a loading leaves 1/strength of the factor's offset in the feature's contrasts. For a
    feature that the factor dominates, this adds up to df·offset²/strength to its squared t, which
    the raise keeps below 2.
    """
    count = len(offsets)
    found = spectrum[:count] / max(spectrum[count:].mean(), 1e-9)
    least = len(spectrum) * np.sum(offsets**2, axis=1) / 2
    return np.asarray(np.clip(np.maximum(found, least), 1 / (1 - _LEAST_RELIABILITY), 1e6))


def _chance_of_share(share: FloatArray, contrasts: int, df: int) -> FloatArray:
    """The p-value of each share under labels that have nothing to do with the factor."""
    return np.asarray(special.betainc(df / 2, contrasts / 2, 1 - share))


def removable_factors(offsets: FloatArray, spectrum: FloatArray, max_confounding: float) -> int:
    """How many of the leading factors can be removed without taking the groups' effect along.

    Features that change together also vary together within the groups, so their effect shows as
    a component that follows the groups. A batch does the same, but is a leading component and
    follows them only in part. The effect leaks into the other components' offsets, so those of
    its own order of size are left in with it.
    """
    count, df = len(offsets), len(spectrum)
    if max_confounding >= 1:
        return count
    if _follows_groups(offsets, df, max_confounding):
        return 0
    leading = int(np.sum(spectrum[:count] > min(_LEADING_SHARE * df, spectrum[0] / 4)))
    chance = _chance_of_share(group_share(offsets[leading:]), offsets.shape[1], df)
    if (chance * len(chance) >= _MINOR_CHANCE).all():
        return count
    return int(np.sum(spectrum[:leading] > min(_DOMINANT_SHARE * df, spectrum[0] / 2)))


def measurable_factors(offsets: FloatArray, spectrum: FloatArray, scores: FloatArray) -> int:
    """How many of the leading factors are strong enough to be measured amid the real change.

    Offsets are read from the features that seem unchanged. When most features change there are no
    such, and real effects are never quite unrelated to the loadings: removing a factor then moves
    a share of the real change into features that do not have it. A factor is worth that only if it
    takes away more variance than it moves. `scores` are features × contrasts normal scores, after
    all the factors were removed.
    """
    count = len(offsets)
    # Both are variances for one sample, over that of the remaining noise.
    removed = spectrum[:count] / max(spectrum[count:].mean(), 1e-9) / len(spectrum)
    excess = np.mean([_central_excess(column[~np.isnan(column)]) for column in scores.T])
    change = excess * (1 + np.sum(offsets**2) / offsets.shape[1])
    return int(np.sum(removed > _MOVED_SHARE * (change - _USUAL_EXCESS)))


def _central_excess(scores: FloatArray) -> float:
    """How far the variance at the centre of some normal scores exceeds 1.

    A Gaussian kernel at zero hides the scores far out. It adds its own precision to that of a
    normal sample, which is taken off again.
    """
    if not scores.any():
        return 0.0
    kernel = np.exp(-0.5 * np.minimum(np.abs(scores) / _KERNEL_SD, 20) ** 2)
    precision = kernel.sum() / (kernel @ scores**2) - 1 / _KERNEL_SD**2
    return float(max(1 / max(precision, 0.01) - 1, 0))


def _follows_groups(offsets: FloatArray, df: int, max_confounding: float) -> bool:
    """Whether some combination of the factors follows the groups both closely and beyond chance."""
    largest = np.linalg.norm(offsets, 2) ** 2
    share, others = largest / (1 + largest), len(offsets) - 1
    adjusted = 1 - (1 - share) * df / (df - others)
    chance = _chance_of_share(share, offsets.shape[1] + others, df - others)
    return bool(adjusted > max_confounding and chance < _CHANCE)


# -- Each level's variance, and the hidden factors
# The factors' course within the groups comes from the residuals' principal components. A change
# between groups leaves no trace in the residuals, so it cannot become a factor by itself.

_MOST_FEATURES = 15_000
FEATURES_PER_FACTOR = 40


@dataclass(frozen=True)
class SharedNoise:
    """What the features' noise has in common.

    Attributes
    ----------
    level_variance
        Each level's variance, relative to the others'.
    factors
        Samples × the factors to adjust for.
    spectrum
        The variance of each principal component of the standardised residuals; their mean is 1.
    spared
        The number of strong components that were left in, lest real change go with them.
    group_share
        For each factor, the share of its variance that lies between the groups.
    unevenness
        The coefficient of variation of the weaker components' variances, beyond chance.
    strength
        Each factor's variance over that of the remaining noise, which sets the prior of the
        features' loadings on it; None to give them no prior.
    widespread_change
        Whether components were left in because too many features change.
    """

    level_variance: FloatArray
    factors: FloatArray
    spectrum: FloatArray
    spared: int
    group_share: FloatArray
    unevenness: float
    strength: FloatArray | None = None
    widespread_change: bool = False


def most_factors(design: Design, features: int) -> int:
    """As many as leave half of the residual degrees of freedom, and as the features can fix."""
    samples, terms = design.model_matrix().shape
    return max(0, min((samples - terms) // 2, features // FEATURES_PER_FACTOR))


def learn_shared_noise(
    values: FloatArray,
    design: Design,
    weights: FloatArray | None,
    count: int | None,
    max_confounding: float,
) -> SharedNoise:
    """Find `count` factors, or as many as stand out, in turns with the levels' variances."""
    rows = informative_rows(values)
    values, weights = values[rows], None if weights is None else weights[rows]
    groups, within = design.groups, np.empty((values.shape[1], 0))
    level_variance = np.ones(len(design.levels.names))
    feature_weight, sample_weight = _typical_weights(values, weights)

    observed = ~np.isnan(values) if weights is None else ~np.isnan(values) & (weights > 0)

    def refit() -> tuple[Regression, FloatArray, FloatArray]:
        fitted = regress(values, design, within, 1 / level_variance[groups], weights)
        moderation = moderate(fitted.variance, fitted.df)
        return fitted, np.sqrt(moderation.variance)[:, None], moderation.df

    fitted, sd, df = refit()
    for _ in range(2):
        for _ in range(2):
            step = _level_ratios(fitted)
            level_variance = level_variance * step
            if np.abs(np.log(step)).max() < 0.01:
                level_variance = level_variance / step
                break
            fitted, sd, df = refit()
        root = np.sqrt(sample_weight / level_variance[groups])
        shared = (fitted.loadings * np.sqrt(feature_weight)[:, None]) @ (within.T * root)
        spectrum, axes = residual_components(
            (fitted.residuals + shared) / sd, observed, design, root
        )
        most = most_factors(design, len(values))
        found = count_factors(spectrum, len(values), most) if count is None else min(count, most)
        if found == within.shape[1] == 0:
            break
        within = axes[:, :found] / root[:, None]
        fitted, sd, df = refit()

    unevenness = unevenness_after(spectrum, found, len(values))
    noise = SharedNoise(level_variance, within, spectrum, 0, np.empty(0), unevenness)
    if not found:
        return noise
    # The residuals cannot show how a factor differs between the compared samples. That part, its
    # offset, is read from how the features' effects follow their loadings.
    model, contrasts = design.model_matrix(), design.contrast_matrix()
    covariance = unweighted(model * root[:, None]).covariance(contrasts)[0]
    cholesky = np.linalg.cholesky(covariance)
    error = np.sqrt(fitted.loading_variance.mean(axis=1))
    # A feature with few values hardly fixes its loadings.
    usable = error * np.sqrt(feature_weight) <= 2 * np.median(error * np.sqrt(feature_weight))
    unit = (sd * error[:, None])[usable]
    offsets = factor_offsets(
        fitted.effect[usable] / unit, fitted.loadings[usable] / unit, cholesky, float(np.median(df))
    )
    between = cholesky @ offsets.T
    if max_confounding < 1:
        scores = _adjusted_scores(fitted, between, sd, df)[usable]
        measurable = measurable_factors(offsets, spectrum, scores)
        removable = removable_factors(offsets, spectrum, max_confounding)
        if (kept := min(measurable, removable)) < found:
            fewer = learn_shared_noise(values, design, weights, kept, 1.0)
            return replace(fewer, spared=found - kept, widespread_change=measurable < removable)
    factors = within + model @ np.linalg.pinv(contrasts) @ between
    factors = (factors - factors.mean(axis=0)) / factors.std(axis=0)
    strength = factor_strength(offsets, spectrum)
    return replace(noise, factors=factors, group_share=group_share(offsets), strength=strength)


def _adjusted_scores(
    fitted: Regression, between: FloatArray, sd: FloatArray, df: FloatArray
) -> FloatArray:
    """Normal scores of the effects less the factors' part; `between` is contrasts × factors."""
    variance = np.sum(fitted.influence**2, axis=2) + fitted.loading_variance @ between.T**2
    effect = fitted.effect - fitted.loadings @ between.T
    return root_deviance(effect / np.maximum(sd * np.sqrt(variance), 1e-300), df[:, None])


def informative_rows(values: FloatArray) -> IntArray:
    """An even spread of the features that vary, from the more complete half of them."""
    varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    if not varies.any():
        return np.arange(len(values))
    gaps = np.isnan(values).sum(axis=1)
    allowed = max(np.median(gaps[varies]), 0.1 * values.shape[1])
    rows = np.flatnonzero(varies & (gaps <= allowed))
    return rows[spaced(len(rows), min(len(rows), _MOST_FEATURES))]


def _typical_weights(
    values: FloatArray, weights: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """A weight for each feature and one for each sample, whose product is near `weights`."""
    if weights is None:
        return np.ones(len(values)), np.ones(values.shape[1])
    of_feature = np.nanmean(weights, axis=1)
    return of_feature, np.nanmean(weights / of_feature[:, None], axis=0)


def _level_ratios(fitted: Regression) -> FloatArray:
    """How far each level's residuals exceed their share of a feature's sum of squares."""
    usable = fitted.variance > 0
    found = (fitted.level_squares[usable] / fitted.variance[usable, None]).sum(axis=0)
    expected = fitted.level_df[usable].sum(axis=0)
    # Ten degrees of freedom at a ratio of 1 settle a level of one sample.
    return (found + 10) / (expected + 10)
