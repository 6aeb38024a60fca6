"""The Markov chain of the generalised CAR testing model (Brown et al., model 4).

    z ~ N(γμ, σ²),  γ ~ Bernoulli(1 − p),  μ ~ N(0, τ²·Q⁻¹),  Q = D − ρW,

where D holds each feature's total weight plus d. The priors are p ~ Beta(α, 1), ρ uniform wherever
Q is positive definite, and (σ² + τ²)⁻² for the variances.

Given μ, its many features hold τ² and ρ almost still; given γ, they do the same to p. So beside
the Gibbs sweeps of `sweep`, the chain makes moves with the whole of μ or γ integrated out, which
go where one feature at a time cannot. In these, η = τ²/σ² and Γ = diag(γ).
"""

import math
from typing import NamedTuple

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.methods.car.field import Field, Pattern, factorise, solve_backward, solve_forward
from stagewise.methods.car.sweep import (
    NOISE,
    NULL_SHARE,
    REACH,
    SLAB,
    Model,
    State,
    Stream,
    compiled,
    fill_normal,
    fill_uniform,
    links_of,
    log_reach_weight,
    log_variance_prior,
    rho_at,
    stream_from,
    sweep,
    uniform,
    variance,
)

# -- Moves with μ or γ integrated out


class Factor(NamedTuple):
    """With η = τ²/σ²: the diagonal for `factorise`, L and the pivots of Q + ηΓ, and L⁻¹·ηΓz."""

    diagonal: FloatArray
    lower: FloatArray
    pivot: FloatArray
    solved: FloatArray


@compiled
def update_share(model: Model, state: State, wanted: float, stream: Stream) -> float:
    """Move p with γ integrated out, and then draw γ.

    p goes to `wanted`, and the change in the log likelihood is returned. If `wanted` is NaN, p is
    drawn from its posterior by slice sampling (Neal 2003).
    """
    signal, included, parameters, _ = state
    scores, precision = model.scores, 1 / parameters[NOISE]
    ratios, uniforms = np.empty(len(signal)), np.empty(len(signal))
    for j in range(len(signal)):
        gain = signal[j] * (scores[j] - signal[j] / 2) * precision
        ratios[j] = 1.0 if np.isnan(gain) else np.exp(min(gain, 50.0))
    old, drawn = parameters[NULL_SHARE], np.isnan(wanted)
    before = _log_likelihood(ratios, old)
    low, high, depth = model.least_share, 1.0, np.log(uniform(stream))
    while True:
        share = low + (high - low) * uniform(stream) if drawn else wanted
        change = _log_likelihood(ratios, share) - before
        if not (drawn and change + (model.alpha - 1) * np.log(share / old) < depth):
            break
        low, high = (share, high) if share < old else (low, share)
    parameters[NULL_SHARE] = share
    fill_uniform(uniforms, stream)
    for j in range(len(signal)):
        weight = 0.0 if np.isnan(scores[j]) else (1 - share) * ratios[j]
        included[j] = uniforms[j] * (share + weight) < weight
    return change


@compiled
def _log_likelihood(ratios: FloatArray, share: float) -> float:
    """Terms are multiplied four at a time, so that few steps wait on the running product."""
    logarithm, product, rest = 0.0, 1.0, 1 - share
    whole = len(ratios) // 4
    for j in range(4 * whole, len(ratios)):
        product *= share + rest * ratios[j]
    for j in range(whole):
        first = (share + rest * ratios[4 * j]) * (share + rest * ratios[4 * j + 1])
        product *= first * (share + rest * ratios[4 * j + 2]) * (share + rest * ratios[4 * j + 3])
        if not 1e-200 < product < 1e200:
            logarithm, product = logarithm + np.log(product), 1.0
    return logarithm + np.log(product)


@compiled
def marginal(
    model: Model, pattern: Pattern, state: State, ratio: float, reach: float, factor: Factor
) -> tuple[float, float]:
    """The log posterior of (log η, reach) given γ and σ², and the residual sum of squares.

    It fills in `factor`. The result is NaN where ρ is out of range.
    """
    diagonal, lower, pivot, solved = factor
    included, node, scores = state.included, pattern.node, model.scores
    size, rho, positive = len(included), rho_at(model, reach), True
    for j in range(size):
        positive &= model.diagonal[j] + rho * model.own_weight[j] > 0
        diagonal[j] = model.diagonal[j] + rho * model.own_weight[j] + ratio * included[j]
    # At the very bottom of ρ's range `draw_signal` has no square root; the sweeps go there alone.
    if not positive:
        return np.nan, np.nan
    log_determinant = factorise(pattern, diagonal, rho, lower, pivot)
    for place in range(len(node)):
        j = node[place]
        solved[place] = ratio * scores[j] if j < size and included[j] else 0.0
    solve_forward(pattern, lower, solved)
    explained = 0.0
    for place in range(len(node)):
        explained += solved[place] * solved[place] / pivot[place]
    residual = model.sum_of_squares - explained / ratio
    height = log_reach_weight(model, reach) + log_variance_prior(1.0, ratio)
    return height - (log_determinant + residual / state.parameters[NOISE]) / 2, residual


@compiled
def draw_signal(
    model: Model, pattern: Pattern, state: State, factor: Factor, stream: Stream
) -> None:
    """μ ~ N((Q + ηΓ)⁻¹·ηΓz, τ²·(Q + ηΓ)⁻¹), from the factor at the state's η and ρ."""
    diagonal, lower, pivot, solved = factor
    signal, _, parameters, totals = state
    node, size, slab = pattern.node, len(signal), parameters[SLAB]
    values = np.empty(len(node))
    fill_normal(values, stream)
    if rho_at(model, parameters[REACH]) >= 0 or len(totals) == 0:
        for place in range(len(node)):
            values[place] *= np.sqrt(slab * pivot[place])
    else:
        # The sets' pivots are negative. But Q + ηΓ is now a diagonal plus |ρ|·BBᵀ, and noise of
        # that covariance comes from independent noise on the features and on the sets.
        for place in range(len(node)):
            values[place] *= np.sqrt(slab * (diagonal[node[place]] if node[place] < size else 1.0))
        solve_forward(pattern, lower, values)
    for place in range(len(node)):
        values[place] = (solved[place] + values[place]) / pivot[place]
    solve_backward(pattern, lower, values)
    for place in range(len(node)):
        if node[place] < size:
            signal[node[place]] = values[place]


# -- The moves put together

SWEEPS_PER_CYCLE = 5

# Steps in (log η, reach). The trade between them keeps a smooth field's variance as it is; the
# posterior is longest that way, so it comes twice. The sweeps move η alone well enough.
_DIRECTIONS = ((-1.0, 1.0), (0.0, 1.0), (-1.0, 1.0))
# The share of proposals that take a wide step of fixed SD, and that SD. The other steps adapt
# towards the acceptance rate below.
_WIDE_SHARE, _WIDE_STEP = 0.2, 3.0
_ACCEPTANCE = 0.4
# Above this median total weight of a feature, the starting τ² is scaled up by it.
_HEAVY = 20


def starting_state(model: Model, field: Field, with_signal: bool) -> State:
    """A point in the mode where neighbours share a signal, or in the one where all is noise."""
    scores = np.nan_to_num(model.scores)
    spread = max(model.sum_of_squares / model.observed, model.least_noise)
    (low, high), room = field.rho_bounds, 1 - model.least_share
    totals = np.zeros(len(field.graph.set_weights))
    # A signal's variance is τ² over its total weight, which large sets put in the hundreds.
    usual = float(np.median(field.diagonal))
    slab = spread * (usual if usual > _HEAVY else 1)
    if not with_signal:
        parameters = np.array([1 - 0.01 * room, spread, slab, math.log(-low / high)])
        return State(scores / 100, np.zeros(len(scores), dtype=bool), parameters, totals)
    smooth = (scores + field.graph.neighbour_sum(scores)) / (1 + field.graph.degree)
    reach = min(math.log(500 * (high - low) / high), 15.0)
    parameters = np.array([1 - 0.4 * room, max(0.7 * spread, model.least_noise), slab / 5, reach])
    return State(smooth, np.abs(scores) > np.sqrt(spread), parameters, totals)


class Sampler:
    """One chain's state and moves. Step sizes adapt at the rate `learning`, in the burn-in only."""

    def __init__(self, model: Model, field: Field, state: State, rng: np.random.Generator) -> None:
        self.model, self.state, self.rng, self.learning = model, state, rng, 0.0
        self.can_factorise = field.pattern is not None
        self._links, self._stream = links_of(field), stream_from(rng)
        self._steps, self._cycles, self._gap = [0.5] * len(_DIRECTIONS), 0, 1
        if field.pattern is None:
            return
        pattern = self._pattern = Pattern(*field.pattern)
        sizes = (len(state.signal), len(pattern.row), len(pattern.node), len(pattern.node))
        self._factor, self._spare = (Factor(*map(np.empty, sizes)) for _ in range(2))
        # Factors are spaced so that they cost about as much as the sweeps, whose cost is linear.
        cost = len(pattern.node) + len(pattern.row) + len(pattern.target) / 3
        links = len(state.signal) + len(self._links.neighbour) + len(self._links.set)
        self._gap = max(math.ceil(cost / links - 0.05), 1)

    @property
    def factor_cost(self) -> int:
        """How many cycles pass between two moves that factorise."""
        return self._gap

    def cycle(self) -> None:
        """Move p with γ integrated out, η and ρ with μ integrated out, and then sweep."""
        self.move_share(math.nan)
        if self.can_factorise and self._cycles % self._gap == 0:
            self._walk_field()
        sweep(self.model, self._links, self.state, SWEEPS_PER_CYCLE, self._stream)
        self._cycles += 1

    def move_share(self, share: float) -> float:
        """Set p to `share`, or draw it if that is NaN, and redraw γ.

        Returns the change in the log likelihood with γ integrated out.
        """
        return update_share(self.model, self.state, share, self._stream)

    def move_field(self, ratio: float, reach: float) -> float:
        """Set η and ρ and redraw μ. Returns the change in the log posterior, μ integrated out."""
        before, _ = self._marginal(*self._field(), self._spare)
        after, _ = self._marginal(ratio, reach, self._factor)
        if math.isfinite(after - before):
            self._draw(self.state.parameters[NOISE], ratio, reach)
        return after - before

    def redraw_signal(self) -> None:
        """Draw σ² and μ together, given γ, η and ρ."""
        ratio, reach = self._field()
        self._draw(self._noise(self._marginal(ratio, reach, self._factor)[1]), ratio, reach)

    def _walk_field(self) -> None:
        """Metropolis steps on η and ρ with μ integrated out; then σ² and all of μ."""
        ratio, reach = self._field()
        height, residual = self._marginal(ratio, reach, self._factor)
        if math.isnan(height):
            return
        for way, (along_ratio, along_reach) in enumerate(_DIRECTIONS):
            wide = self.rng.random() < _WIDE_SHARE
            step = self.rng.standard_normal() * (_WIDE_STEP if wide else self._steps[way])
            proposal = ratio * math.exp(step * along_ratio), reach + step * along_reach
            new_height, new_residual = self._marginal(*proposal, self._spare)
            moved = -self.rng.standard_exponential() < new_height - height
            if moved:
                (ratio, reach), height, residual = proposal, new_height, new_residual
                self._factor, self._spare = self._spare, self._factor
            if not wide:
                self._steps[way] *= math.exp(self.learning * (moved - _ACCEPTANCE))
        self._draw(self._noise(residual), ratio, reach)

    def _field(self) -> tuple[float, float]:
        parameters: FloatArray = self.state.parameters
        return float(parameters[SLAB] / parameters[NOISE]), float(parameters[REACH])

    def _marginal(self, ratio: float, reach: float, factor: Factor) -> tuple[float, float]:
        return marginal(self.model, self._pattern, self.state, ratio, reach, factor)

    def _noise(self, residual: float) -> float:
        return variance(self.model.observed, residual, self.model.least_noise, self._stream)

    def _draw(self, noise: float, ratio: float, reach: float) -> None:
        parameters = self.state.parameters
        parameters[NOISE], parameters[SLAB], parameters[REACH] = noise, noise * ratio, reach
        draw_signal(self.model, self._pattern, self.state, self._factor, self._stream)
