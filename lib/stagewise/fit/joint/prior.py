"""The prior over patterns and sizes, and the EM algorithm that fits its weights."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.fit.joint.listed import fit_patterns
from stagewise.fit.joint.scores import Scores
from stagewise.fit.joint.unlisted import Classes, fit_classes, log_sum

_FEATURES_AT_ONCE = 2_000
_STEPS, _CLASS_STEPS = 60, 5
# The prior on the weights is stated as made-up features. The unchanged get a number of them and a
# share of their own count, and so outweigh the parts of the mixture that explain little.
_UNCHANGED_COUNT, _UNCHANGED_SHARE = 10.0, 0.03
# A class that sets its own chances tends to overrate them.
_UNCHANGED_ODDS = 1.7
# Made-up changed features, spread over all patterns, so that a rare one is never ruled out.
_CHANGED_COUNT = 1.0
# Among many patterns some draw features by chance, so each pays with a few of its own.
_SEARCH_COST = 0.35
# A pattern needs about this many features before its own sizes count for more than everyone's.
_SIZE_COUNT = 30.0


@dataclass(frozen=True)
class Prior:
    """A mixture of no change, listed shapes at each size of a grid, and classes of the rest.

    `patterns` holds each shape's signs, and `heights` its absolute values unless all are 1.
    `unchanged`, `listed_weight` (shapes × grid) and `class_weight` sum to 1. `with_doubt` may then
    raise the first. `shape_variance` is the sampling variance of each shape, as a multiple of that
    of one feature's contrasts.
    """

    patterns: IntArray
    grid: FloatArray
    classes: Classes
    unchanged: float
    listed_weight: FloatArray
    class_weight: FloatArray
    heights: FloatArray | None = None
    shape_variance: FloatArray | None = None

    @property
    def shapes(self) -> FloatArray:
        """Shapes × contrasts: each effect relative to the largest."""
        return self.patterns.astype(np.float64) * (1.0 if self.heights is None else self.heights)


def blocks(features: int) -> Iterator[slice]:
    """Runs of features whose working arrays fit in the processor's cache."""
    return (slice(at, at + _FEATURES_AT_ONCE) for at in range(0, features, _FEATURES_AT_ONCE))


def fit_prior(
    scores: Scores,
    counts: FloatArray,
    patterns: IntArray | FloatArray,
    grid: FloatArray,
    classes: Classes,
) -> Prior:
    """Weigh the shapes in `patterns`, by features that each stand for `counts` of the study's."""
    listed = len(patterns) * len(grid)
    ratios = np.zeros((1 + listed + len(classes), len(scores)))
    for rows in blocks(len(scores)):
        block = scores.take(rows)
        for index, fit in enumerate(fit_patterns(block, patterns, grid)):
            ratios[1 + index * len(grid) : 1 + (index + 1) * len(grid), rows] = fit.log_ratio
        for index, other in enumerate(fit_classes(block, classes)):
            ratios[1 + listed + index, rows] = other.log_ratio
    ratios -= ratios.max(axis=0)
    # The floor keeps the products clear of subnormal numbers, which are very slow.
    np.exp(np.maximum(ratios, -50, out=ratios), out=ratios)

    def step(weight: FloatArray) -> FloatArray:
        mixture = weight @ ratios
        expected = weight * (ratios @ (counts / mixture))
        return _smoothed(expected, len(patterns), grid)

    weight = np.full(len(ratios), 0.05 / (len(ratios) - 1))
    weight[0] = 0.95
    for number in range(_STEPS):
        updated = step(weight)
        # Lengthened steps reach the same fixed point in fewer passes.
        weight = updated * np.clip(updated / weight, 0.5, 2) ** (0.7 * (5 <= number < _STEPS - 3))
        weight /= weight.sum()
    by_pattern = weight[1 : 1 + listed].reshape(len(patterns), len(grid))
    signs, heights = np.sign(patterns).astype(np.int8), np.abs(patterns).astype(np.float64)
    return Prior(signs, grid, classes, float(weight[0]), by_pattern, weight[1 + listed :], heights)


def refine_classes(scores: Scores, counts: FloatArray, prior: Prior) -> Prior:
    """Fit each class's chances of change at each level by a few EM steps."""
    rest = np.full(len(scores), np.log(prior.unchanged))
    for fit, weight in zip(
        fit_patterns(scores, prior.shapes, prior.grid), prior.listed_weight, strict=True
    ):
        logs = fit.log_ratio + np.log(weight)[:, None]
        rest = np.logaddexp(rest, log_sum(logs))
    classes, made_up = prior.classes, _SIZE_COUNT * prior.classes.chances
    log_weight = np.log(prior.class_weight)[:, None]
    for _ in range(_CLASS_STEPS):
        fits = [(fit.log_ratio, fit.sign_probabilities()) for fit in fit_classes(scores, classes)]
        logs = np.array([log_ratio for log_ratio, _ in fits]) + log_weight
        member = np.exp(logs - np.logaddexp(rest, log_sum(logs)))
        seen = np.array([signs @ (m * counts) for (_, signs), m in zip(fits, member, strict=True)])
        chances = seen + made_up
        chances[:, 1] *= _UNCHANGED_ODDS
        classes = replace(classes, chances=chances / chances.sum(axis=1, keepdims=True))
        # Only the features that may belong to a class have a say in the next step.
        rows = np.flatnonzero(member.sum(axis=0) > min(0.02, member.sum(axis=0).max() / 2))
        scores, counts, rest = scores.take(rows), counts[rows], rest[rows]
    return replace(prior, classes=classes)


def _smoothed(expected: FloatArray, patterns: int, grid: FloatArray) -> FloatArray:
    """Weights from the expected numbers of features, and the made-up ones."""
    sizes = len(grid)
    unchanged = expected[0] * (1 + _UNCHANGED_SHARE) + _UNCHANGED_COUNT
    listed = expected[1 : 1 + patterns * sizes].reshape(patterns, sizes)
    others = expected[1 + patterns * sizes :]
    by_size = listed.sum(axis=0) + _CHANGED_COUNT / sizes
    by_pattern = listed.sum(axis=1, keepdims=True)
    own_sizes = (listed + _SIZE_COUNT * by_size / by_size.sum()) / (by_pattern + _SIZE_COUNT)
    by_pattern = np.maximum(by_pattern - _SEARCH_COST * np.log(max(patterns, 1)), 0)
    listed = (by_pattern + _CHANGED_COUNT / max(patterns, 1)) * own_sizes
    # The data cannot tell faint changes from none, so the bias to no change would wipe them out.
    # They are taken to be at least as common as changes of the next three sizes are on average.
    faint = np.flatnonzero(grid[:, 0] == grid[0, 0])
    above = listed[:, faint[:, None] + np.arange(1, 4)].mean(axis=2)
    listed[:, faint] = np.maximum(listed[:, faint], above)
    others = others + _CHANGED_COUNT / max(len(others), 1)
    weight = np.concatenate([[unchanged], listed.ravel(), others])
    return np.asarray(weight / weight.sum())
