"""One chain of the CAR model: its burn-in, its jumps between modes, and its summaries.

The posterior has two modes. One has no signal (a larger p, σ² inflated, ρ anywhere) and the other
has it (ρ at its bound). A chain all but never walks from one to the other, so the burn-in looks
for both and a special move jumps between them. Where p is near 1 the data say little about
η = τ²/σ² and ρ, so these can be swapped there at one stroke; and with them in place, p can be eased
down while γ and μ follow. The whole path is one Metropolis-Hastings proposal, whose ratio is that
of annealed importance sampling (Neal 2001).

A *point* is (logit p, log η, reach); `field` defines the reach. The features' draws are not kept:
running summaries stand in for them.
"""

import math
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, log_expit, logit

from stagewise.arrays import FloatArray
from stagewise.methods.car.field import Field
from stagewise.methods.car.graphs import moran_scale, morans_i
from stagewise.methods.car.sampler import SWEEPS_PER_CYCLE, Sampler, starting_state
from stagewise.methods.car.sweep import REACH, State, model_of
from stagewise.methods.scott_berger.inclusion import CarPrior, log_normal

# -- Running summaries

BINS = 96
"""The number of bins in the histogram of each feature's signal."""
# The bins reach beyond zero and the score by this many root mean squares of the scores; but by at
# most this many times their median size, so that a few huge scores do not make every bin coarse.
_MARGIN, _WIDEST_MARGIN = 3.5, 8
# About the root of the usual number of draws.
_BATCH = 25


@dataclass(frozen=True)
class DrawMeans:
    """Means over draws, for each feature.

    Attributes
    ----------
    histogram
        Features × bins: the probability of being included with μ in each bin of `bin_edges`.
    own, marginal
        The moments that `waic_terms` takes, with and without the feature's γ and μ as given.
    moran
        Moran's I of one predictive replicate of the scores for each draw.
    squared_error
        The mean square difference between the scores and their replicates.
    effective_draws
        The effective sample size of the draws of μ, by the means of batches (Geyer 1992).
    """

    null_probability: FloatArray
    signal_mean: FloatArray
    histogram: np.ndarray
    own: FloatArray
    marginal: FloatArray
    moran: FloatArray
    squared_error: float
    effective_draws: FloatArray | None = None


def bin_edges(scores: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Where each feature's bins start, and their width: from beyond zero to beyond its score."""
    margin, known = _MARGIN * np.sqrt(np.nanmean(scores**2)), np.nan_to_num(scores)
    margin = min(margin, _WIDEST_MARGIN * np.nanmedian(np.abs(scores[scores != 0])))
    return np.minimum(known, 0) - margin, (np.abs(known) + 2 * margin) / BINS


def histogram_quantile(histogram: np.ndarray, scores: FloatArray, mass: FloatArray) -> FloatArray:
    """For each feature, the value below which its histogram holds `mass`."""
    start, width = bin_edges(scores)
    cumulative = np.cumsum(histogram, axis=1, dtype=float)
    at = np.minimum((cumulative < mass[:, None]).sum(axis=1), BINS - 1)
    rows = np.arange(len(at))
    beyond = (cumulative[rows, at] - mass) / np.maximum(histogram[rows, at], 1e-30)
    return start + width * (at + 1 - np.clip(beyond, 0, 1))


class Recorder:
    """Adds up a chain's draws. With `in_full` false, only the probabilities."""

    def __init__(
        self, scores: FloatArray, field: Field, rng: np.random.Generator, in_full: bool
    ) -> None:
        self._field, self._rng, self._in_full = field, rng, in_full
        self._missing, self._scores = np.isnan(scores), np.nan_to_num(scores)
        self._scale = moran_scale(field.graph, ~self._missing)
        size = len(scores) if in_full else 0
        self._start, self._width = bin_edges(scores)
        self._null, self._signal = np.zeros(len(scores)), np.zeros(size)
        self._histogram = np.zeros((size, BINS), dtype=np.float32)
        self._own, self._marginal = np.zeros((2, 3, size))
        # Of μ: the open batch's sum, all draws' squares, and the closed batches' sums and squares.
        self._batch, self._squares, self._batches, self._batch_squares = np.zeros((4, size))
        self._moran: list[float] = []
        self._draws, self._squared_error = 0, 0.0

    def add(self, signal: FloatArray, included: np.ndarray, parameters: FloatArray) -> None:
        """Add a draw of μ, γ and (p, σ², τ², ρ).

        The probability is equation 5 of Brown et al. with the feature's own μ integrated out too,
        which has the same mean and less noise.
        """
        share, noise, slab, rho = parameters
        scores, diagonal = self._scores, self._field.diagonal
        expected = rho * self._field.graph.neighbour_sum(signal) / diagonal
        spread = noise + slab / diagonal
        null = np.log(share) + log_normal(scores, noise)
        other = np.log1p(-share) + log_normal(scores - expected, spread)
        odds = np.exp(np.minimum(other - null, 700))
        self._null += 1 / (1 + odds)
        self._draws += 1
        if not self._in_full:
            return
        self._batch += signal
        self._squares += signal * signal
        if self._draws % _BATCH == 0:
            self._batches += self._batch
            self._batch_squares += self._batch**2
            self._batch[:] = 0
        chance, kept = odds / (1 + odds), noise / spread
        mean = scores - kept * (scores - expected)
        self._signal += chance * mean
        normals = self._rng.standard_normal(len(scores))
        place = (mean + np.sqrt(noise * (1 - kept)) * normals - self._start) / self._width
        cells = np.clip(place, 0, BINS - 1).astype(np.intp) + BINS * np.arange(len(scores))
        self._histogram.reshape(-1)[cells] += chance

        fitted = signal * included
        mixture = np.maximum(null + np.log1p(odds), other)
        for sums, log in (
            (self._own, log_normal(scores - fitted, noise)),
            (self._marginal, mixture),
        ):
            sums[0] += np.exp(log)
            sums[1] += log
            sums[2] += log * log
        replicate = np.where(self._missing, np.nan, fitted + np.sqrt(noise) * normals)
        self._moran.append(morans_i(self._field.graph, replicate, self._scale))
        self._squared_error += noise + np.square(scores - fitted).sum() / np.sum(~self._missing)

    def tally(self) -> DrawMeans:
        count, batches = self._draws, self._draws // _BATCH
        effective = np.full(len(self._batch), np.nan)
        if batches > 1:
            variance = self._squares / count - ((self._batches + self._batch) / count) ** 2
            of_sums = (self._batch_squares - self._batches**2 / batches) / (batches - 1)
            effective = np.minimum(count * _BATCH * variance / np.maximum(of_sums, 1e-300), count)
        return DrawMeans(
            np.where(self._missing, np.nan, self._null / count),
            self._signal / count,
            self._histogram / np.float32(count),
            self._own / count,
            self._marginal / count,
            np.array(self._moran),
            float(self._squared_error / count),
            effective,
        )


# -- Finding the two modes, and jumping between them

PATH_STEPS = 200
"""The steps in which a jump eases p from one mode to the other."""
# Of the multivariate t that covers a mode.
_DEGREES_OF_FREEDOM = 5
# The burn-in judges whether jumps can succeed from this many refusals in a row.
_TRIALS = 4
# How fast the step sizes adapt during the burn-in.
_LEARNING_RATE = 0.1
_HOPELESS = -12.0
"""Once no trial has a log acceptance ratio above this, the other mode is not worth the cost."""


@dataclass(frozen=True)
class Mode:
    """A multivariate t that roughly covers one mode's points."""

    centre: FloatArray
    root: FloatArray

    @classmethod
    def around(cls, points: FloatArray) -> "Mode":
        covariance = np.cov(points.T)
        covariance += np.diag(0.05 * covariance.diagonal() + 1e-6)
        return cls(points.mean(axis=0), np.linalg.cholesky(covariance).astype(float))

    def draw(self, rng: np.random.Generator) -> FloatArray:
        stretch = math.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM))
        return self.centre + stretch * self.root @ rng.standard_normal(3)

    def log_density(self, point: FloatArray) -> float:
        distance = np.sum(np.linalg.solve(self.root, point - self.centre) ** 2)
        tail = (_DEGREES_OF_FREEDOM + 3) / 2 * math.log1p(distance / _DEGREES_OF_FREEDOM)
        return float(-tail - np.log(self.root.diagonal()).sum())


def find_modes(sampler: Sampler, field: Field, cycles: int, with_signal: bool) -> tuple[Mode, ...]:
    """Run from the other start and then from the chain's own. Returns the modes to jump between.

    There are none if both starts lead to the same p and ρ, or if jumps from where the chain comes
    to rest have no hope.
    """
    starts = (not with_signal, with_signal) if sampler.can_factorise else (with_signal,)
    sampler.learning, visits = _LEARNING_RATE, []
    for start in starts:
        sampler.state = starting_state(sampler.model, field, start)
        points = []
        for _ in range(cycles // len(starts)):
            sampler.cycle()
            points.append(_point(sampler.state))
        visits.append(np.array(points[len(points) // 4 :]))
    modes = _distinct_modes(visits)
    ratios: list[float] = []
    for _ in range(4 * _TRIALS if modes else 0):
        ratio, moved = jump(sampler, modes)
        ratios = [] if moved else [*ratios, ratio]
        for _ in range(cycles // 25):
            sampler.cycle()
        if len(ratios) == _TRIALS:
            break
    sampler.learning = 0.0
    return modes if len(ratios) < _TRIALS or max(ratios) > _HOPELESS else ()


def jump(sampler: Sampler, modes: tuple[Mode, ...], steps: int = PATH_STEPS) -> tuple[float, bool]:
    """Propose a point in the other mode. Returns the log acceptance ratio, and whether it moved."""
    here = _point(sampler.state)
    at_here = [mode.log_density(here) for mode in modes]
    home = int(np.argmax(at_here))
    there = modes[1 - home].draw(sampler.rng)
    at_there = [mode.log_density(there) for mode in modes]
    allowed = expit(there[0]) > sampler.model.least_share and np.abs(there).max() < 30
    if np.argmax(at_there) == home or not allowed:
        return -math.inf, False

    before = deepcopy(sampler.state)
    prior = [sampler.model.alpha * log_expit(x) + log_expit(-x) for x in (here[0], there[0])]
    ratio = prior[1] - prior[0] + at_here[home] - at_there[1 - home]
    ratio += _travel(sampler, here, there, steps)
    if -sampler.rng.standard_exponential() < ratio:
        return ratio, True
    sampler.state = before
    return (-math.inf if math.isnan(ratio) else ratio), False


def _travel(sampler: Sampler, here: FloatArray, there: FloatArray, steps: int) -> float:
    """Ease p up to a summit, swap η and ρ, and ease it down. Returns the gain in log posterior.

    The way back is this in reverse. The summit is the larger p of the two ends or, half the time,
    a p so near 1 that about one feature is included. The second is the only way across when a limit
    on p holds both modes close together.
    """
    ends = np.sqrt(expit([-here[0], -there[0]]))
    lone = sampler.model.observed**-0.5 if sampler.rng.random() < 0.5 else 1.0
    summit = min(*ends, lone)
    counts = np.ceil(steps * (ends - summit) / max(np.sum(ends - summit), 1e-12)).astype(int)
    start, goal = ((math.exp(point[1]), float(point[2])) for point in (here, there))
    # Both ends redraw μ without a change of η and ρ, which keeps the moves symmetric.
    gain = sampler.move_field(*start) + _ease(sampler, ends[0], summit, counts[0])
    gain += sampler.move_field(*goal)
    if not math.isfinite(gain):
        return math.nan
    return gain + _ease(sampler, summit, ends[1], counts[1]) + sampler.move_field(*goal)


def _ease(sampler: Sampler, first: float, last: float, steps: int) -> float:
    """Move √(1 − p) in even steps, with γ and μ following."""
    gain = 0.0
    for step, root in enumerate(np.linspace(first, last, steps + 1)[1:].tolist()):
        if step:
            sampler.redraw_signal()
        gain += sampler.move_share(1 - root**2)
    return gain


def _distinct_modes(visits: list[FloatArray]) -> tuple[Mode, ...]:
    """A mode for each start, if the middle 80% of their points are apart in p or in the reach."""
    if len(visits) < 2 or len(visits[0]) < 10:
        return ()
    (low, high), (other_low, other_high) = (np.quantile(v, [0.1, 0.9], axis=0) for v in visits)
    in_share, _, in_reach = (high < other_low) | (other_high < low)
    return tuple(Mode.around(points) for points in visits) if in_share or in_reach else ()


def _point(state: State) -> FloatArray:
    share, noise, slab, reach = state.parameters
    return np.array([logit(share), math.log(slab / noise), reach])


# -- Running a chain

# The most draws that go into the features' summaries.
_MOST_TALLIED = 1000
_CYCLES_PER_JUMP = 20


@dataclass(frozen=True)
class Chain:
    """Draws × (p, σ², τ², ρ), the features' summaries, and how often it jumped between modes."""

    draws: FloatArray
    tally: DrawMeans
    jumps: int


def run_chain(
    scores: FloatArray,
    field: Field,
    prior: CarPrior,
    rng: np.random.Generator,
    *,
    sweeps: int,
    burn_in: int,
    with_signal: bool,
    in_full: bool = True,
) -> Chain:
    """Sample the posterior, starting in the mode with signal or in the one without.

    The parameters are kept at every fifth sweep, and the features tallied at up to 1,000 of those.
    """
    model = model_of(scores, field, replace(prior, least_noise=prior.noise_floor(scores)))
    sampler = Sampler(model, field, starting_state(model, field, with_signal), rng)
    found = find_modes(sampler, field, burn_in // SWEEPS_PER_CYCLE, with_signal)
    recorder = Recorder(scores, field, rng, in_full)
    draws, jumps = np.empty((math.ceil(sweeps / SWEEPS_PER_CYCLE), 4)), 0
    stride = math.ceil(len(draws) / _MOST_TALLIED)
    for cycle, draw in enumerate(draws):
        if found and cycle % (_CYCLES_PER_JUMP * sampler.factor_cost) == 0:
            jumps += jump(sampler, found)[1]
        sampler.cycle()
        state = sampler.state
        draw[:] = state.parameters
        draw[REACH] = field.rho(draw[REACH])
        if cycle % stride == 0:
            recorder.add(state.signal, state.included, draw)
    return Chain(draws, recorder.tally(), jumps)
