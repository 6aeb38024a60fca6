"""The independent testing model of Scott and Berger (2006), by quadrature.

The posterior of p, σ² and η = τ²/σ² is a broad plateau with no signal, a curved ridge with a
little, and a narrow peak with much. So the trapezoid rule runs on a lattice in (logit p, log η)
that spreads to wherever there is mass and halves its step until the answer stands still. At each
point, σ² is integrated around its own mode.

A sum over the features is of a smooth function of |z|, and is taken from its values at a few nodes.
Each feature's posterior is then averaged over that of the parameters.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, ndtr

from stagewise.arrays import FloatArray, IntArray, log_sum, tied
from stagewise.methods.scott_berger.inclusion import (
    INTERVAL,
    InclusionPosterior,
    InclusionPrior,
    log_normal,
    waic_terms,
)

# The spacing of those nodes in asinh |z|.
_STEP = 0.04

_DEPTH = 11.0
"""Points this far below the highest log density do not spread further."""
# The lattice ends at this logit or logarithm, where p or η is as good as at its bound.
_EDGE = 30.0
# The step is fine enough once halving it moves the answer by less than the root of this.
_TOLERANCE = 2e-3
_MOST_HALVINGS = 12
# Points of the lattice in one pass, which bounds the memory.
_AT_ONCE = 128
_AROUND = np.array([(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1)])

# The parameter values that each feature's posterior is averaged over.
_DRAWS = 2000
# Even steps of these fill a cube evenly, so the draws need no seed.
_IRRATIONAL = np.sqrt([2.0, 3.0, 5.0])


@dataclass(frozen=True)
class Nodes:
    """Values of |z|, and for each feature the weights with which a cubic runs through four."""

    sizes: FloatArray
    nearest: IntArray
    weights: FloatArray

    @property
    def counts(self) -> FloatArray:
        """What each node stands for in a sum over the features."""
        return np.bincount(self.nearest.ravel(), self.weights.ravel(), len(self.sizes)).astype(
            float
        )

    def at_features(self, values: FloatArray) -> FloatArray:
        return np.sum(values[self.nearest] * self.weights, axis=1)


def nodes_for(scores: FloatArray, least_noise: float) -> Nodes:
    """Nodes that lie closest near zero; the sizes themselves if there are no more of them.

    They must resolve the narrowest noise that the prior allows. Otherwise the node at zero passes
    for scores of exactly zero, and draws the posterior to a false peak where σ² and p vanish.
    """
    size = np.abs(scores)
    unit = min(2 * np.median(size[size > 0]), 5 * np.sqrt(least_noise))
    place = np.arcsinh(size / unit) / _STEP
    steps = np.maximum(place.astype(int) - 1, 0)[:, None] + np.arange(4)
    used, nearest = np.unique(steps, return_inverse=True)
    distinct, which = np.unique(tied(size), return_inverse=True)
    if len(distinct) <= len(used):
        return Nodes(distinct, which[:, None], np.ones((len(size), 1)))
    around = unit * np.sinh(steps * _STEP)
    weights = np.ones_like(around)
    for own in range(4):
        for other in set(range(4)) - {own}:
            weights[:, own] *= (size - around[:, other]) / (around[:, own] - around[:, other])
    return Nodes(unit * np.sinh(used * _STEP), nearest.reshape(steps.shape), weights)


@dataclass(frozen=True)
class Points:
    """Rows of (logit p, log η, log σ²), the widths of their cells, and weights that sum to 1."""

    place: FloatArray
    width: FloatArray
    weight: FloatArray


def integrate(nodes: Nodes, prior: InclusionPrior) -> Points:
    """The posterior, given the scores' `nodes`."""
    density = _Density(nodes, prior)
    step, before = 2.0, np.full(3, np.inf)
    cells = np.mgrid[-3:8, -3:4].reshape(2, -1).T
    for _ in range(_MOST_HALVINGS):
        cells, noise, width, log_mass = _spread(density, cells, step)
        heights = log_sum(log_mass, axis=1)
        total = log_sum(heights)
        weight = np.exp(heights - total)
        place = step * cells
        centre = weight @ place
        spread = np.sqrt(weight @ (place - centre) ** 2)
        now = np.array([total + 2 * np.log(step), *centre])
        # The rule's error is about squared by each halving, so the last change bounds its root.
        if (np.abs(now - before) <= np.sqrt(_TOLERANCE) * np.array([1, *spread])).all():
            break
        kept = cells[heights > heights.max() - _DEPTH]
        cells, step, before, used = 2 * kept, step / 2, now, step
    else:
        step = used
    weight = np.exp(log_mass - total).ravel()
    place = np.column_stack([np.repeat(place, noise.shape[1], axis=0), noise.ravel()])
    width = np.column_stack([np.full((len(weight), 2), step), width.ravel()])
    matters = weight > 1e-7 / len(weight)
    return Points(place[matters], width[matters], weight[matters] / weight[matters].sum())


def log_odds(sizes: FloatArray, place: FloatArray) -> FloatArray:
    """Points × sizes of the log odds of a signal (Scott and Berger 2006, Lemma 3)."""
    logit_share, log_ratio, log_noise = place.T[:, :, None]
    return (
        log_expit(-log_ratio) / 2
        - logit_share
        + expit(log_ratio) * np.exp(-log_noise) * (sizes**2 / 2)
    )


def _spread(density: "_Density", cells: IntArray, step: float) -> tuple[np.ndarray, ...]:
    """Evaluate the cells, and their neighbours in turn for as long as the density is high."""
    parts: list[tuple[np.ndarray, ...]] = []
    seen, highest = np.empty(0, dtype=complex), -np.inf
    while len(cells):
        seen = np.concatenate([seen, cells @ [1, 1j]])
        for batch in np.array_split(cells, -(-len(cells) // _AT_ONCE)):
            parts.append((batch, *density.over_noise(step * batch.astype(float))))
        heights = np.concatenate([part[3] for part in parts])[-len(cells) :].max(axis=1)
        highest = max(highest, heights.max())
        around = (cells[heights > highest - _DEPTH, None] + _AROUND).reshape(-1, 2)
        fresh = np.setdiff1d(around[np.abs(around).max(axis=1) * step <= _EDGE] @ [1, 1j], seen)
        cells = np.column_stack([fresh.real, fresh.imag]).astype(int)
    return tuple(np.concatenate(each) for each in zip(*parts, strict=True))


class _Density:
    """The joint density, with σ² = least + exp(u) so that its lower limit is no edge."""

    def __init__(self, nodes: Nodes, prior: InclusionPrior) -> None:
        self.prior, self.counts, self.halves = prior, nodes.counts, nodes.sizes**2 / 2
        self.size, self.total = self.counts.sum(), self.counts @ self.halves
        self.least = prior.noise_floor(nodes.sizes)
        few = self.size < 200
        turns = np.arange(-16, 17) * 0.16 if few else np.arange(-7, 6) * 0.34
        self.offsets = 2.5 * np.sinh(turns)
        self.spacing = np.gradient(turns) * 2.5 * np.cosh(turns)

    def over_noise(self, place: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For each (logit p, log η): values of log σ², their cells' widths and their log mass."""
        logit_share, log_ratio = place.T[:, :, None]
        against, shrink = logit_share - log_expit(-log_ratio) / 2, expit(log_ratio)
        excess, scale = self._mode(against, shrink, np.exp(log_ratio) * expit(-logit_share))
        excess = excess * np.exp(scale * self.offsets)
        noise = self.least + excess
        odds = (shrink / noise)[:, :, None] * self.halves - against[:, :, None]
        mixture = np.maximum(odds, 0) + np.log1p(np.exp(-np.minimum(np.abs(odds), 40)))
        width = scale * self.spacing * excess / noise
        log_mass = mixture @ self.counts - self.total / noise - self.size / 2 * np.log(noise)
        log_mass += (self.size + self.prior.alpha) * log_expit(logit_share)
        log_mass += log_expit(-logit_share) + log_expit(log_ratio) + log_expit(-log_ratio)
        return np.log(noise), width, log_mass + np.log(width)

    def _mode(
        self, against: FloatArray, shrink: FloatArray, inflation: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """σ² − least at the mode of u, and the SD of u there: EM, hastened by Newton's method."""
        half, least = self.size / 2, self.least
        noise = np.maximum(self.total / half / (1 + inflation), least)
        for _ in range(30):
            chance = expit(shrink / noise * self.halves - against)
            residual = self.total - shrink * (chance @ (self.counts * self.halves))[:, None]
            doubt = ((chance * (1 - chance)) @ (self.counts * self.halves**2))[:, None]
            lost = np.minimum(shrink**2 * doubt / noise / residual, 0.9)
            # The mode of u if the residual stayed as it is: the root of a quadratic in the excess.
            a, b = max(half - 1, 0.5), residual + least * (2 - half)
            excess = (b + np.sqrt(b * b + 4 * a * least**2)) / (2 * a)
            move = np.log((least + excess) / noise)
            noise = np.maximum(noise * np.exp(np.clip(move / (1 - lost), -1, 1)), least)
            if np.abs(move).max() < 0.02 / np.sqrt(half):
                break
        share = excess / (least + excess)
        curvature = residual / (least + excess) * (1 - lost) * share**2 + (1 - share)
        return excess, np.minimum(1 / np.sqrt(curvature), 1.0)


def scott_berger(scores: FloatArray, prior: InclusionPrior) -> InclusionPosterior:
    """The posterior of one contrast's z-scores. NaN is left out, and stays NaN."""
    nodes, points = _solve(scores, prior)
    sizes = nodes.sizes
    odds = log_odds(sizes, points.place)
    mean = points.weight * expit(points.place[:, 1]) @ expit(odds) * sizes

    # Intervals and checks need less precision than probabilities, and take evenly spread draws.
    order = np.argsort(points.place[:, 0] + 1e-3 * points.place[:, 1], kind="stable")
    marks = (np.arange(_DRAWS) + 0.5) / _DRAWS
    chosen = order[np.searchsorted(np.cumsum(points.weight[order]), marks)]
    distinct, repeats = np.unique(chosen, return_counts=True)
    given = _Given(sizes, points.place[distinct], repeats / _DRAWS)
    within = (np.arange(_DRAWS)[:, None] * _IRRATIONAL) % 1 - 0.5
    logit_share, log_ratio, log_noise = (points.place[chosen] + within * points.width[chosen]).T
    noise = np.maximum(np.exp(log_noise), prior.least_noise)
    draws = np.column_stack([expit(logit_share), noise, noise * np.exp(log_ratio)])

    size, sign = np.abs(scores), np.sign(scores)
    ends = np.column_stack([sign * np.interp(size, sizes, given.quantile(q)) for q in INTERVAL])
    waic, marginal_waic, squared_error = given.checks() @ nodes.counts
    return InclusionPosterior(
        _null_probability(scores, nodes, points.weight, odds),
        sign * _spread_out(scores, nodes.at_features(mean)),
        np.sort(ends, axis=1),
        draws[None],
        float(waic),
        float(marginal_waic),
        float(np.sqrt(squared_error / nodes.counts.sum())),
    )


def null_probability(scores: FloatArray, prior: InclusionPrior) -> tuple[FloatArray, float]:
    """Only each feature's probability of no signal, and the posterior mean of p."""
    nodes, points = _solve(scores, prior)
    null = _null_probability(scores, nodes, points.weight, log_odds(nodes.sizes, points.place))
    return null, float(points.weight @ expit(points.place[:, 0]))


def _solve(scores: FloatArray, prior: InclusionPrior) -> tuple[Nodes, Points]:
    nodes = nodes_for(scores[~np.isnan(scores)], prior.noise_floor(scores))
    return nodes, integrate(nodes, prior)


def _null_probability(
    scores: FloatArray, nodes: Nodes, weight: FloatArray, odds: FloatArray
) -> FloatArray:
    null, signal = (np.log(weight @ expit(side * odds) + 1e-300) for side in (-1, 1))
    return _spread_out(scores, expit(nodes.at_features(null - signal)))


def _spread_out(scores: FloatArray, values: FloatArray) -> FloatArray:
    result = np.full(len(scores), np.nan)
    result[~np.isnan(scores)] = values
    return result


class _Given:
    """The signal at each size of z, given each point: zero, or else normal."""

    def __init__(self, sizes: FloatArray, place: FloatArray, weight: FloatArray) -> None:
        self.sizes, self.weight, self.odds = sizes, weight, log_odds(sizes, place)
        self.chance = expit(self.odds)
        self.log_share = log_expit(place[:, :1])
        self.shrink, self.noise = expit(place[:, 1:2]), np.exp(place[:, 2:])

    def quantile(self, level: float) -> FloatArray:
        mean, sd = self.shrink * self.sizes, np.sqrt(self.shrink * self.noise)

        def below(value: FloatArray) -> FloatArray:
            return self.weight @ (self.chance * ndtr((value - mean) / sd))

        negative, zero = below(np.zeros(1)), 1 - self.weight @ self.chance
        wanted = np.where(level > negative, level - zero, level)
        low, high = (mean - 4 * sd).min(axis=0), (mean + 4 * sd).max(axis=0)
        for _ in range(13):
            middle = (low + high) / 2
            short = below(middle) < wanted
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where((negative <= level) & (level <= negative + zero), 0.0, (low + high) / 2)

    def checks(self) -> FloatArray:
        """For each size: its share of both WAICs, and its squared predictive error."""
        sizes, shrink, noise, chance = self.sizes, self.shrink, self.noise, self.chance
        left = (1 - shrink) * sizes
        null, signal = log_normal(sizes, noise), log_normal(left, noise) - shrink / 2
        scatter = shrink**2 / 2 + shrink * left**2 / noise
        given_signal = (np.exp(log_normal(left, noise * (1 + shrink))), signal, signal**2 + scatter)
        given_null = (np.exp(null), null, null**2)
        own = (1 - chance) * np.array(given_null) + chance * np.array(given_signal)
        mixture = self.log_share + null + np.logaddexp(0, self.odds)
        marginal = np.array([np.exp(mixture), mixture, mixture**2])
        error = noise + (1 - chance) * sizes**2 + chance * (left**2 + shrink * noise)
        waics = [waic_terms(self.weight @ moments) for moments in (own, marginal)]
        return np.array([*waics, self.weight @ error])
