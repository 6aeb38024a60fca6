"""Every other pattern, summed without being enumerated.

In these classes of feature each level changes by itself. Given the baseline's error the levels are
independent, so the sum over all patterns is a product over levels inside one integral.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray
from stagewise.fit.joint.scores import Scores

_DENSITIES = (0.25, 0.55, 0.9)
_SCATTER = 0.33
_REACH = 4.0
_FLOOR = 1e-30


@dataclass(frozen=True)
class Classes:
    """Each class's size of change, and its chances of down, none and up at each level.

    `chances` is classes × 3 × contrasts. `nodes` is the length of the rule for the integral.
    """

    sizes: FloatArray
    chances: FloatArray
    nodes: int

    def __len__(self) -> int:
        return len(self.sizes)


NO_CLASSES = Classes(np.empty(0), np.empty((0, 3, 0)), 0)


def make_classes(scores: Scores) -> Classes:
    """Sparse to dense classes, going up, down or both ways where the levels show such changes."""
    t = scores.value / np.sqrt(np.einsum("iin->in", scores.covariance))
    cutoff = -special.stdtrit(np.median(scores.df), 0.002)
    by_chance = 0.002 * scores.tested.sum(axis=1)
    beyond = np.array([(t < -cutoff).sum(axis=1), (t > cutoff).sum(axis=1)])
    rates = np.maximum(beyond - by_chance - np.sqrt(by_chance), 0) + 0.5
    tables = []
    for ways in ((1, 1), (1, 0.01), (0.01, 1)):
        chosen = rates * np.array(ways)[:, None]
        for density in _DENSITIES:
            down, up = density * chosen / chosen.sum(axis=0).max()
            tables.append([down, 1 - down - up, up])
    steps = max(2, int(np.ceil(np.log2(max(np.abs(scores.value).max(), 1) / 2.5))))
    sizes = 2.5 * 2.0 ** np.arange(steps)
    shared, own = _split_covariance(scores)
    sharpness = np.sqrt(1 + np.quantile(np.sum(shared / own, axis=0), 0.9))
    nodes = int(np.clip(2 * _REACH * sharpness / 1.4, 9, 61))
    return Classes(np.repeat(sizes, len(tables)), np.tile(tables, (steps, 1, 1)), nodes)


@dataclass(frozen=True)
class ClassFit:
    """One class's fit. Arrays of three axes are contrasts × nodes × features.

    `parts` holds the density of down, none and up, each times its chance, and `total` their sum.
    `log_nodes` is nodes × features: each node's part in the ratio to no change, as a log.
    """

    size: float
    parts: tuple[FloatArray, ...]
    total: FloatArray
    log_nodes: FloatArray
    centred: FloatArray
    variance: FloatArray

    @property
    def log_ratio(self) -> FloatArray:
        return log_sum(self.log_nodes)

    def sign_probabilities(self) -> FloatArray:
        """(down, none, up) × contrasts × features, given that the feature is of this class."""
        weight = np.exp(np.maximum(self.log_nodes - self.log_ratio, -50)) / self.total
        return np.array([np.einsum("kun,kun->kn", part, weight) for part in self.parts])

    def log_ratio_of(self, patterns: IntArray) -> FloatArray:
        """The part of the ratio that is due to one pattern for each feature."""
        signs = patterns.T[:, None, :]
        down, none, up = self.parts
        chosen = np.where(signs < 0, down, np.where(signs > 0, up, none))
        return log_sum(self.log_nodes + np.log(chosen / self.total + _FLOOR).sum(axis=0))

    def moments(self, sign: int, weight: FloatArray) -> FloatArray:
        """The weighted sums over nodes of P, E|β| and E(β²) for changes of one sign."""
        share = self.parts[sign + 1] / self.total * weight
        kept = 1 / (1 + self.variance / (_SCATTER * self.size) ** 2)
        mean = self.size + kept[:, None] * (sign * self.centred - self.size)
        mass, first = share.sum(axis=1), share * mean
        square = np.einsum("kun,kun->kn", first, mean) + mass * kept * self.variance
        return np.array([mass, first.sum(axis=1), square])


def fit_classes(scores: Scores, classes: Classes) -> Iterator[ClassFit]:
    """Fit each class in turn."""
    if not len(classes):
        return
    shared, own = _split_covariance(scores)
    nodes = np.linspace(-_REACH, _REACH, classes.nodes)[:, None]
    df, tested = scores.df, scores.tested[:, None, :]
    # The baseline's error gets the variance of a t; each level's own gets its tails too.
    baseline = nodes * np.sqrt(shared * df / np.maximum(df - 2, 1))
    centred = scores.value[:, None, :] - baseline
    log_weight = -(nodes**2) / 2 - log_sum(-(nodes**2) / 2) - _log_null(scores)
    constant = np.exp(special.gammaln((scores.df + 1) / 2) - special.gammaln(scores.df / 2))
    constant /= np.sqrt(np.pi * scores.df)

    def density(mean: float, variance: FloatArray) -> FloatArray:
        tail = np.log1p((centred - mean) ** 2 / (df * variance)[:, None]) * (-(df + 1) / 2)
        height = np.exp(np.maximum(tail, -60)) * (constant / np.sqrt(variance))[:, None]
        return np.where(tested, height, 1.0)

    none, last = density(0.0, own), None
    for size, chances in zip(classes.sizes.tolist(), classes.chances, strict=True):
        if size != last:
            wide, last = own + (_SCATTER * size) ** 2, size
            densities = (density(-size, wide), none, density(size, wide))
        columns = chances[:, :, None, None]
        parts = tuple(height * chance for height, chance in zip(densities, columns, strict=True))
        total = parts[0] + parts[1] + parts[2]
        yield ClassFit(size, parts, total, np.log(total).sum(axis=0) + log_weight, centred, own)


def _split_covariance(scores: Scores) -> tuple[FloatArray, FloatArray]:
    """The variance that the contrasts share, and each one's own; exact without covariates."""
    variance = np.einsum("iin->in", scores.covariance)
    count = scores.tested.sum(axis=0)
    between = scores.covariance.sum(axis=(0, 1)) - variance.sum(axis=0)
    shared = np.clip(between / np.maximum(count * (count - 1), 1), 0, 0.95 * variance.min(axis=0))
    return shared, variance - shared


def _log_null(scores: Scores) -> FloatArray:
    """The log density of the multivariate t at no change."""
    count, df = scores.tested.sum(axis=0), scores.df
    distance = scores.distance()
    log_volume = np.linalg.slogdet(scores.covariance.transpose(2, 0, 1)).logabsdet
    return np.asarray(
        special.gammaln((df + count) / 2)
        - special.gammaln(df / 2)
        - (count * np.log(np.pi * df) + log_volume + (df + count) * np.log1p(distance / df)) / 2
    )


def log_sum(logs: FloatArray) -> FloatArray:
    """log Σ exp along the first axis."""
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(np.maximum(logs - top, -60)).sum(axis=0)))
