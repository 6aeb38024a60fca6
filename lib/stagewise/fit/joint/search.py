"""Which shapes the prior lists, and which features it is learnt from."""

from dataclasses import replace
from itertools import product

import numpy as np

from stagewise.arrays import FloatArray, IntArray, reaches, tied
from stagewise.fit.joint.listed import size_grid
from stagewise.fit.joint.posterior import posterior
from stagewise.fit.joint.prior import Prior, fit_prior, refine_classes
from stagewise.fit.joint.scores import Scores
from stagewise.fit.joint.sets import MOST_CONTRASTS_IN_FULL
from stagewise.fit.joint.shapes import learn_shapes
from stagewise.fit.joint.unlisted import NO_CLASSES, Classes, make_classes

_LEARNING_FEATURES = 5_000
_MOST_FOUND = 60
_LEAST_SUPPORT = 3


def learn_prior(scores: Scores) -> Prior:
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


def learning_sample(scores: Scores) -> tuple[IntArray, FloatArray]:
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


def _pruned(prior: Prior, features: int) -> Prior:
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
