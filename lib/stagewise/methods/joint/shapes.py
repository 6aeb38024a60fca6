"""Which shapes of change the prior lists, learnt from the features that clearly change."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, log_sum, reaches, tied
from stagewise.methods.joint import MOST_CONTRASTS_IN_FULL
from stagewise.methods.joint.posterior import posterior
from stagewise.methods.joint.prior import (
    NO_CLASSES,
    SCATTERS,
    Classes,
    JointPrior,
    fit_patterns,
    fit_prior,
    make_classes,
    refine_classes,
    size_grid,
)
from stagewise.methods.joint.scores import JointScores

# -- Graded shapes
# A shape gives each contrast's effect relative to the largest: a dose series may have (0.2, 0.6,
# 1). They play the part of mash's data-driven covariances of rank one (Urbut et al. 2019). Here
# they are only proposals: the weights of the prior, fitted to all features, decide which of them
# count.

_CLEAR_P_VALUE = 0.001
_MOST_SHAPES = 16
_FEATURES_PER_CONTRAST = 6
_STEPS = 8
# A shape whose features miss it by under this many times their noise variance is not split.
_GOOD_FIT = 1.2
# A shape is also proposed with its effects below this set to zero, for the data to choose between.
_SLIGHT = 0.15
# The evidence, in standard errors, that a shape needs for a change at a level or for being graded.
# It is high because all the features of a shape err together if the shape is wrong.
_LEAST_SCORE = 5.0


def learn_shapes(scores: JointScores, counts: FloatArray) -> FloatArray:
    """Shapes × contrasts, from features that each stand for `counts` of the study's."""
    shapes = np.zeros((0, len(scores.value)))
    # A contrast that most features lack can have no say in the shapes.
    common = np.flatnonzero(scores.tested.mean(axis=1) > 0.2)
    if len(common) < 2:
        return shapes
    tested = np.maximum(scores.tested.sum(axis=0), 1)
    p_value = special.fdtrc(tested, scores.df, np.maximum(scores.distance(), 0) / tested)
    rows = np.flatnonzero((p_value < _CLEAR_P_VALUE) & scores.tested[common].all(axis=0))
    least = _FEATURES_PER_CONTRAST * len(common)
    if len(rows) < least:
        return shapes

    covariance = scores.covariance[np.ix_(common, common, rows)].mean(axis=2)
    root = np.linalg.cholesky(covariance)
    white = np.asarray(np.linalg.solve(root, scores.value[np.ix_(common, rows)]).T, np.float64)
    directions, information = _cluster_directions(white, counts[rows], least)
    found = directions @ root.T
    # A shape must not claim a change at a level where its features together show none.
    error = np.sqrt(np.diag(covariance) / information[:, None])
    found = np.where(np.abs(found) > _LEAST_SCORE * error, found, 0)
    # Nor is it worth having if equal changes, which the prior lists anyway, fit as well.
    equal = np.linalg.solve(root, np.sign(found).T).T
    fitted = np.sum(directions * equal, axis=1) ** 2 / np.maximum(np.sum(equal**2, axis=1), 1e-12)
    graded = information * (1 - fitted) > _LEAST_SCORE**2 + 2 * len(common)
    found = found[graded & found.any(axis=1)]
    shapes = np.zeros((len(found), len(scores.value)))
    shapes[:, common] = found / np.abs(found).max(axis=1, keepdims=True)
    return np.vstack([shapes, np.where(np.abs(shapes) < _SLIGHT, 0, shapes)])


def _cluster_directions(
    white: FloatArray, counts: FloatArray, least: int
) -> tuple[FloatArray, FloatArray]:
    """Spherical k-means on rows with unit noise, splitting the worst cluster until all fit.

    Returns the directions of the clusters that hold at least `least` rows, and the precision of
    each. No start is random.
    """
    length = np.linalg.norm(white, axis=1)
    directions = white / length[:, None]
    # A direction's precision grows with the effect, until the features' own scatter limits it.
    weight = counts * length**2 / (1 + (SCATTERS[0] * length) ** 2)
    cluster = np.zeros(len(white), dtype=np.intp)
    for added in range(1, _MOST_SHAPES):
        centres = _centres(directions, weight, cluster, added)
        misfit = weight * np.sum((directions - centres[cluster]) ** 2, axis=1)
        excess = np.bincount(cluster, misfit - _GOOD_FIT * (white.shape[1] - 1) * counts)
        excess[np.bincount(cluster) < 2 * least] = 0
        if excess.max() <= 0:
            break
        rows = np.flatnonzero(cluster == excess.argmax())
        apart = directions[rows] - np.average(directions[rows], axis=0, weights=weight[rows])
        side = apart @ np.linalg.eigh((apart.T * weight[rows]) @ apart)[1][:, -1] > 0
        cluster[rows[side != side[0]]] = added
        for _ in range(_STEPS):
            cluster = (directions @ _centres(directions, weight, cluster, added + 1).T).argmax(1)
    sizes = np.bincount(cluster)
    centres, kept = _centres(directions, weight, cluster, len(sizes)), sizes >= least
    return centres[kept], np.bincount(cluster, weight / counts)[kept].astype(np.float64)


def _centres(
    directions: FloatArray, weight: FloatArray, cluster: IntArray, clusters: int
) -> FloatArray:
    sums = ((cluster == np.arange(clusters)[:, None]) * weight) @ directions
    return np.asarray(sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-12))


# -- Which shapes the prior lists, and which features it is learnt from

_LEARNING_FEATURES = 5_000
_MOST_FOUND = 60
_LEAST_SUPPORT = 3


def learn_prior(scores: JointScores) -> JointPrior:
    """Fit a prior that lists the study's own graded shapes, and patterns of equal changes.

    Of a few levels it lists every pattern; of more, the unbroken runs and those that recur.
    """
    contrasts = len(scores.value)
    grid = size_grid(float(np.abs(scores.value).max()), contrasts)
    rows, counts = learning_sample(scores)
    sample = scores.take(rows)
    shapes = learn_shapes(sample, counts)
    if contrasts <= MOST_CONTRASTS_IN_FULL:
        every = np.array(list(product((-1, 0, 1), repeat=contrasts)), dtype=np.int8)
        return fit_prior(sample, counts, _ordered(np.vstack([every, shapes])), grid, NO_CLASSES)

    runs = _runs(contrasts)
    prior = _pruned(fit_prior(sample, counts, runs[:0], grid, make_classes(scores)), len(scores))
    prior = refine_classes(sample, counts, prior)
    signs = posterior(sample, prior).likeliest_signs
    seen, support = np.unique(signs[signs.any(axis=1)], axis=0, return_counts=True)
    commonest = np.argsort(-support, kind="stable")[:_MOST_FOUND]
    found = seen[commonest[support[commonest] >= _LEAST_SUPPORT]]
    patterns = _ordered(np.vstack([runs, found, shapes]))
    prior = _pruned(fit_prior(sample, counts, patterns, grid, prior.classes), len(scores))
    return refine_classes(sample, counts, prior)


def learning_sample(scores: JointScores) -> tuple[IntArray, FloatArray]:
    """The features that stand out and an even thinning of the rest, with what each stands for."""
    rows = np.flatnonzero(scores.tested.any(axis=0))
    if len(rows) <= _LEARNING_FEATURES:
        return rows, np.ones(len(rows))
    distance = scores.distance()
    # Ordering by the leading contrast first balances the sample over directions too.
    size = np.abs(scores.value)
    lead = reaches(size, size.max(axis=0)).argmax(axis=0)
    rising = scores.value[lead, np.arange(len(lead))] > 0
    rows = rows[np.lexsort((tied(distance[rows], 1.0), lead[rows], rising[rows]))]
    interest = 1 + np.minimum(distance[rows] / (len(scores.value) + 2), 5) ** 2
    chance = interest / interest.sum()
    for _ in range(20):
        chance = np.minimum(chance * _LEARNING_FEATURES / chance.sum(), 1)
    taken = np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0
    return rows[taken], 1 / chance[taken]


def _runs(contrasts: int) -> IntArray:
    level = np.arange(contrasts)
    runs = [(first <= level) & (level <= last) for first in level for last in level[first:]]
    return np.vstack([np.array(runs, dtype=np.int8), -np.array(runs, dtype=np.int8)])


def _ordered(shapes: FloatArray) -> FloatArray:
    """The distinct shapes with a change; those that change at the same levels are adjacent."""
    distinct = np.unique(shapes[shapes.any(axis=1)], axis=0)
    return distinct[np.lexsort(distinct.T != 0)]


def _pruned(prior: JointPrior, features: int) -> JointPrior:
    """Drop what explains less than a feature, but for a class at each size to catch the rare."""
    listed = prior.listed_weight.sum(axis=1) * features >= 0.5
    classes = prior.classes
    kept = prior.class_weight * features >= 0.5
    kept[np.unique(classes.sizes, return_index=True)[1]] = True
    total = prior.unchanged + prior.listed_weight[listed].sum() + prior.class_weight[kept].sum()
    return replace(
        prior,
        patterns=prior.patterns[listed],
        heights=np.abs(prior.shapes[listed]),
        classes=Classes(classes.sizes[kept], classes.chances[kept], classes.nodes),
        unchanged=prior.unchanged / total,
        listed_weight=prior.listed_weight[listed] / total,
        class_weight=prior.class_weight[kept] / total,
    )


# -- How far a whole shape may be off, because its features share their noise
# Features that respond together also vary together between replicates. A chance swing of theirs at
# one level then looks like a small, consistent effect there, and the prior would learn it and call
# them all. The replicates show how large such swings are, as in limma's camera (Wu and Smyth 2012).


def with_shape_errors(
    prior: JointPrior, scores: JointScores, residuals: FloatArray, df: float
) -> JointPrior:
    """Set `Prior.shape_variance` from features × samples residuals of unit variance on `df`."""
    rows, counts = learning_sample(scores)
    if not len(prior.patterns) or not len(rows):
        return prior
    logs, sizes = [np.full(len(rows), np.log(prior.unchanged))], []
    fits = fit_patterns(scores.take(rows), prior.shapes, prior.grid)
    for fit, weight in zip(fits, prior.listed_weight, strict=True):
        logs.append(log_sum(fit.log_ratio + np.log(weight)[:, None]))
        sizes.append(np.maximum(fit.size, 0))
    membership = np.exp(np.array(logs[1:]) - log_sum(np.array(logs)))

    # A shape is in effect the regression of its members' contrasts on their sizes. The same
    # regression of their residuals has only noise, shared or not, and so gives its variance.
    influence = counts * membership * sizes
    influence /= np.maximum(np.sum(influence * sizes, axis=1, keepdims=True), 1e-12)
    squares = np.sum((influence @ residuals[rows]) ** 2, axis=1)
    # Dividing by df - 2 gives the variance of Student's t, as this is itself an estimate.
    return replace(prior, shape_variance=squares / max(df - 2, 1))
