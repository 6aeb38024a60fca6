"""What the fitted prior says of each feature's signs, effects and pattern."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, log_sum
from stagewise.methods.joint.prior import (
    JointPrior,
    blocks,
    fit_classes,
    fit_patterns,
    size_moments,
)
from stagewise.methods.joint.scores import JointScores

_NEGLIGIBLE = 1e-9
_ROOT_2_PI = np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class JointPosterior:
    """The posterior of each feature, on the scale of its scores.

    Attributes
    ----------
    mass, first, second
        (down, up) × contrasts × features: the probability of that sign, and E|β| and E(β²) over
        that part of the posterior, not divided by its probability.
    unchanged
        The probability that no level changes.
    log_evidence
        The log of the mixture's likelihood over that of no change.
    best_listed
        Features × contrasts: the likeliest of the listed patterns and no change.
    """

    mass: FloatArray
    first: FloatArray
    second: FloatArray
    unchanged: FloatArray
    log_evidence: FloatArray
    best_listed: IntArray

    @property
    def likeliest_signs(self) -> IntArray:
        """Features × contrasts: the likeliest sign of each contrast by itself."""
        down, up = self.mass
        return (np.argmax([down, 1 - down - up, up], axis=0).T - 1).astype(np.int8)

    @property
    def mean(self) -> FloatArray:
        return np.asarray(self.first[1] - self.first[0])

    def quantile(self, probability: float) -> FloatArray:
        """A quantile of each effect, taking each sign's part of the posterior as normal."""
        mass = np.maximum(self.mass, 1e-12)
        centre = self.first / mass
        sd = np.sqrt(np.maximum(self.second / mass - centre**2, 0))
        beyond = np.array([probability, 1 - probability])[:, None, None]
        size = centre - sd * special.ndtri(np.clip(beyond / mass, 1e-9, 1 - 1e-9))
        down, up = np.where(mass > beyond, np.maximum(size, 0), 0)
        return np.asarray(up - down)


def posterior(scores: JointScores, prior: JointPrior) -> JointPosterior:
    """The posterior of every feature."""
    parts = [_block_posterior(scores.take(rows), prior) for rows in blocks(len(scores))]
    moments, unchanged, evidence, best = (np.concatenate(p, -1) for p in zip(*parts, strict=True))
    choices = np.vstack([np.zeros((1, len(scores.value)), dtype=np.int8), prior.patterns])
    return JointPosterior(moments[0], moments[1], moments[2], unchanged, evidence, choices[best])


@dataclass(frozen=True)
class _GivenShape:
    """One shape's part in the posterior, over all its sizes.

    `log_mass` is the log of its prior weight times its likelihood ratio. The effects at its
    `changed` levels are taken as normal, with a `mean` and `sd` of changed levels × features.
    """

    changed: IntArray
    log_mass: FloatArray
    mean: FloatArray
    sd: FloatArray


def _given_each_shape(
    scores: JointScores, prior: JointPrior, which: IntArray
) -> Iterator[_GivenShape]:
    shapes, grid = prior.shapes[which], prior.grid
    for index, shape, fit in zip(which, shapes, fit_patterns(scores, shapes, grid), strict=True):
        logs = fit.log_ratio + np.log(prior.listed_weight[index])[:, None]
        top = logs.max(axis=0)
        of_size = np.exp(np.maximum(logs - top, -50))
        total = of_size.sum(axis=0)
        mean, square = size_moments(fit, shape[fit.changed], grid, of_size / total)
        variance = np.maximum(square - mean**2, 1e-6)
        if prior.shape_variance is not None:
            # An error in the shape grows with the size, but cannot exceed the feature's own noise.
            error = np.minimum(prior.shape_variance[index] * fit.size**2, 1)
            variance = variance + error * fit.deviation_variance
        sd = np.sqrt(variance)
        log_mass = top + np.log(total)
        yield _GivenShape(fit.changed, log_mass, np.sign(shape[fit.changed, None]) * mean, sd)


def _moments_by_sign(mean: FloatArray, sd: FloatArray) -> FloatArray:
    """The integrals of 1, |β| and β² over the negative and the positive half of a normal."""
    up, centre = special.ndtr(mean / sd), np.array([-mean, mean])
    mass = np.array([1 - up, up])
    first = centre * mass + sd * np.exp(-0.5 * np.minimum((mean / sd) ** 2, 100)) / _ROOT_2_PI
    return np.array([mass, first, centre * first + sd**2 * mass])


def _block_posterior(
    scores: JointScores, prior: JointPrior
) -> tuple[FloatArray, FloatArray, FloatArray, IntArray]:
    parts = list(_given_each_shape(scores, prior, np.arange(len(prior.patterns))))
    logs = np.array([np.full(len(scores), np.log(prior.unchanged)), *(p.log_mass for p in parts)])
    evidence = log_sum(logs)
    masses = np.exp(logs - evidence)
    unchanged, moments = masses[0], np.zeros((3, 2, *scores.value.shape))
    for part, mass in zip(parts, masses[1:], strict=True):
        rows = np.flatnonzero(mass > _NEGLIGIBLE)
        by_sign = _moments_by_sign(part.mean[:, rows], part.sd[:, rows])
        moments[:, :, part.changed[:, None], rows] += mass[rows] * by_sign

    # The classes are too large to hold together, so each is folded into a running mixture.
    nothing = np.zeros(scores.value.shape[::-1], dtype=np.int8)
    for share, other in zip(prior.class_weight, fit_classes(scores, prior.classes), strict=True):
        updated = np.logaddexp(evidence, np.log(share) + other.log_ratio)
        offset, kept = np.log(share) - updated, np.exp(evidence - updated)
        weight = np.exp(np.maximum(other.log_nodes + offset, -50))
        moments *= kept
        moments += np.stack([other.moments(-1, weight), other.moments(1, weight)], axis=1)
        unchanged = kept * unchanged + np.exp(other.log_ratio_of(nothing) + offset)
        evidence = updated
    return moments, unchanged, evidence, np.argmax(masses, axis=0)


def log_ratio_of_change(scores: JointScores, prior: JointPrior, patterns: IntArray) -> FloatArray:
    """The part of each feature's evidence that is due to its row of `patterns`, not all zero."""
    logs = np.full(len(scores), -np.inf)
    changed = prior.patterns != 0
    for levels in np.unique(changed, axis=0):
        rows = np.flatnonzero(((patterns != 0) == levels).all(axis=1))
        own = np.flatnonzero((changed == levels).all(axis=1))
        signs = patterns[rows].T[levels]
        for part in _given_each_shape(scores.take(rows), prior, own):
            # Given the shape, the levels' signs are taken as independent.
            agree = special.log_ndtr(signs * part.mean / part.sd).sum(axis=0)
            logs[rows] = np.logaddexp(logs[rows], part.log_mass + agree)
    for block in blocks(len(scores)):
        fits = fit_classes(scores.take(block), prior.classes)
        for share, other in zip(prior.class_weight, fits, strict=True):
            own = np.log(share) + other.log_ratio_of(patterns[block])
            logs[block] = np.logaddexp(logs[block], own)
    return logs


# -- What is kept of a joint fit to give the probability of any pattern


@dataclass(frozen=True)
class PatternModel:
    """Enough of a fit to give the posterior probability of any pattern of any feature.

    `candidates` holds features × contrasts arrays, the likeliest patterns found.
    """

    scores: JointScores
    prior: JointPrior
    unchanged: FloatArray
    log_evidence: FloatArray
    candidates: tuple[IntArray, ...]

    def probability(self, patterns: IntArray) -> FloatArray:
        """The probability of each feature's row of -1, 0 and 1; NaN for an untested feature."""
        found, rows = self.unchanged.copy(), np.flatnonzero(patterns.any(axis=1))
        logs = log_ratio_of_change(self.scores.take(rows), self.prior, patterns[rows])
        found[rows] = np.exp(logs - self.log_evidence[rows])
        return np.where(self.scores.tested.any(axis=0), np.minimum(found, 1), np.nan)

    def likeliest(self, rival: IntArray) -> tuple[IntArray, FloatArray]:
        """The likeliest of the candidates and `rival`, with its probability."""
        choices = np.array([rival, np.zeros_like(rival), *self.candidates], dtype=np.int8)
        found = np.array([self.probability(choice) for choice in choices])
        best, features = np.nan_to_num(found).argmax(axis=0), np.arange(len(rival))
        return choices[best, features], found[best, features]


@dataclass(frozen=True)
class PatternSets:
    """A `PatternModel` for each set of contrasts, whose positions are in `members`.

    A whole pattern's probability is the product over the sets. As they rest on the same samples,
    they tend to be right together, and the product is then too low.
    """

    members: list[list[int]]
    models: list[PatternModel]

    def probability(self, patterns: IntArray) -> FloatArray:
        """The probability of each feature's row of -1, 0 and 1; NaN for an untested feature."""
        pairs = zip(self.members, self.models, strict=True)
        return _product([model.probability(patterns[:, at]) for at, model in pairs])

    def likeliest(self, rival: IntArray) -> tuple[IntArray, FloatArray]:
        """Each set's likeliest pattern side by side, with their probability."""
        best, found = np.zeros_like(rival), []
        for at, model in zip(self.members, self.models, strict=True):
            best[:, at], probability = model.likeliest(rival[:, at])
            found.append(probability)
        return best, _product(found)


def _product(probabilities: list[FloatArray]) -> FloatArray:
    untested = np.isnan(probabilities).all(axis=0)
    return np.where(untested, np.nan, np.nanprod(probabilities, axis=0))
