"""The compiled Gibbs sweep of the CAR model: every feature in turn, and then the parameters.

`sampler` states the model and its symbols. In these loops a call to NumPy's generator costs more
than the update that it feeds, so they draw their own random numbers, from a SplitMix64 stream
(Steele, Lea and Flood 2014) that is held in one word.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stagewise.arrays import BoolArray, FloatArray, IntArray
from stagewise.compiling import cached_njit
from stagewise.methods.car.field import FARTHEST_REACH, INDEX, Field
from stagewise.methods.scott_berger.inclusion import CarPrior

compiled = cached_njit(nogil=True, error_model="numpy")

NULL_SHARE, NOISE, SLAB, REACH = range(4)
"""The places of p, σ², τ² and ρ's reach in `State.parameters`."""


class Links(NamedTuple):
    """Each feature's edges and sets, as compressed rows; see `Graph`."""

    edge_start: IntArray
    neighbour: IntArray
    edge_weight: FloatArray
    set_start: IntArray
    set: IntArray
    set_weight: FloatArray
    feature_weight: FloatArray
    own_weight: FloatArray


class Model(NamedTuple):
    """The data and the prior. A score of NaN is a feature that only passes on its neighbours' μ.

    `degrees` are the distinct values of `diagonal`, and `kind` is each feature's place among them.
    """

    scores: FloatArray
    observed: int
    sum_of_squares: float
    diagonal: FloatArray
    own_weight: FloatArray
    degrees: FloatArray
    kind: IntArray
    rho_low: float
    rho_high: float
    log_determinant: FloatArray
    alpha: float
    least_noise: float
    least_share: float


class State(NamedTuple):
    """One point of the chain: μ, γ, the parameters, and each set's weighted total of μ."""

    signal: FloatArray
    included: BoolArray
    parameters: FloatArray
    totals: FloatArray


def links_of(field: Field) -> Links:
    graph = field.graph
    edges, sets = graph.edges, graph.incidence
    return Links(
        edges.indptr.astype(INDEX),
        edges.indices.astype(INDEX),
        edges.data.astype(float),
        sets.indptr.astype(INDEX),
        sets.indices.astype(INDEX),
        graph.set_weights,
        graph.feature_weights,
        graph.own_weight,
    )


def model_of(scores: FloatArray, field: Field, prior: CarPrior) -> Model:
    degrees, kind = np.unique(field.diagonal, return_inverse=True)
    return Model(
        np.array(scores, dtype=float),
        int(np.sum(~np.isnan(scores))),
        float(np.nansum(scores**2)),
        field.diagonal,
        field.graph.own_weight,
        degrees,
        kind.astype(INDEX),
        *field.rho_bounds,
        field.log_determinant,
        float(prior.alpha),
        float(prior.least_noise),
        float(prior.least_share),
    )


@compiled
def rho_at(model: Model, reach: float) -> float:
    return model.rho_high - (model.rho_high - model.rho_low) / (1 + np.exp(reach))


@compiled
def log_reach_weight(model: Model, reach: float) -> float:
    """½·log|Q| by cubic interpolation, plus the log prior of the reach."""
    table = model.log_determinant
    if not abs(reach) < FARTHEST_REACH:
        return -np.inf
    place = (reach + FARTHEST_REACH) / (2 * FARTHEST_REACH) * (len(table) - 1)
    at = min(max(int(place), 1), len(table) - 3)
    x = place - at
    outer = x * (x - 1) * ((x + 1) * table[at + 2] - (x - 2) * table[at - 1]) / 6
    inner = (x + 1) * (x - 2) * ((x - 1) * table[at] - x * table[at + 1]) / 2
    return (outer + inner) / 2 + reach - 2 * np.log1p(np.exp(reach))


@compiled
def log_variance_prior(noise: float, slab: float) -> float:
    """The log prior density of (log σ², log τ²), less a constant."""
    return np.log(noise * slab / (noise + slab) ** 2)


@compiled
def neighbour_sums(links: Links, values: FloatArray, totals: FloatArray, sums: FloatArray) -> float:
    """Fill in the sets' `totals` and `sums` = W·values, and return valuesᵀ·W·values."""
    edge_start, neighbour, edge_weight, set_start, which, set_weight, factor, own_weight = links
    for index in range(len(totals)):
        totals[index] = 0.0
    for j in range(len(values) if len(totals) else 0):
        for entry in range(set_start[j], set_start[j + 1]):
            totals[which[entry]] += set_weight[which[entry]] * (factor[j] * values[j])
    product = 0.0
    for j in range(len(values)):
        total = -own_weight[j] * values[j]
        for entry in range(edge_start[j], edge_start[j + 1]):
            total += edge_weight[entry] * values[neighbour[entry]]
        for entry in range(set_start[j], set_start[j + 1]):
            total += factor[j] * totals[which[entry]]
        sums[j] = total
        product += total * values[j]
    return product


# -- Random numbers

Stream: TypeAlias = NDArray[np.uint64]

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
# The ziggurat's number of layers, and where its tail begins.
_LAYERS, _BASE = 256, 3.6541528853610088


def _ziggurat() -> tuple[FloatArray, FloatArray]:
    """The widths and floors of equal layers under exp(−x²/2) (Marsaglia and Tsang 2000)."""
    floor = math.exp(-(_BASE**2) / 2)
    area = _BASE * floor + math.sqrt(math.pi / 2) * math.erfc(_BASE / math.sqrt(2))
    widths = [area / floor, _BASE]
    while len(widths) < _LAYERS:
        widths.append(
            math.sqrt(-2 * math.log(area / widths[-1] + math.exp(-(widths[-1] ** 2) / 2)))
        )
    edges = np.array([*widths, 0.0])
    return edges, np.exp(-(edges**2) / 2)


_WIDTHS, _FLOORS = _ziggurat()


def stream_from(rng: np.random.Generator) -> Stream:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@compiled
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@compiled
def _fraction(bits: np.uint64) -> float:
    """The top 52 bits as a number strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@compiled
def uniform(stream: Stream) -> float:
    stream[0] += _STRIDE
    return _fraction(_mix(stream[0]))


@compiled
def normal(stream: Stream) -> float:
    return np.sqrt(-2 * np.log(uniform(stream))) * np.cos(2 * np.pi * uniform(stream))


@compiled
def accepts(log_ratio: float, stream: Stream) -> bool:
    """The Metropolis decision; NaN is refused."""
    return np.log(uniform(stream)) < log_ratio


@compiled
def fill_uniform(values: FloatArray, stream: Stream) -> None:
    word = stream[0]
    for index in range(len(values)):
        word += _STRIDE
        values[index] = _fraction(_mix(word))
    stream[0] = word


@compiled
def fill_normal(values: FloatArray, stream: Stream) -> None:
    word, index = stream[0], 0
    while index < len(values):
        word += _STRIDE
        bits = _mix(word)
        layer = np.uint8(bits)
        value = (2 * _fraction(bits) - 1) * _WIDTHS[layer]
        if abs(value) >= _WIDTHS[layer + 1]:
            word += _STRIDE
            height = _fraction(_mix(word))
            if layer > 0:
                height = _FLOORS[layer] + height * (_FLOORS[layer + 1] - _FLOORS[layer])
                if height > np.exp(-value * value / 2):
                    continue
            else:
                while True:
                    word += _STRIDE
                    beyond = -np.log(_fraction(_mix(word))) / _BASE
                    if height < np.exp(-beyond * beyond / 2):
                        break
                    word += _STRIDE
                    height = _fraction(_mix(word))
                value = math.copysign(_BASE + beyond, value)
        values[np.uint64(index)] = value
        index += 1
    stream[0] = word


@compiled
def gamma(shape: float, stream: Stream) -> float:
    """A standard gamma draw for a shape of at least 1 (Marsaglia and Tsang 2000)."""
    centre = shape - 1 / 3
    while True:
        deviate = normal(stream)
        root = 1 + deviate / np.sqrt(9 * centre)
        cube = root * root * root
        if accepts(deviate * deviate / 2 + centre * (1 - cube + np.log(cube)), stream):
            return centre * cube


@compiled
def variance(count: int, sum_of_squares: float, least: float, stream: Stream) -> float:
    """A draw from InverseGamma(count/2, sum_of_squares/2), given that it is at least `least`."""
    shape, limit = count / 2, sum_of_squares / (2 * least)
    # Where the limit cuts off the gamma's bulk, its tangent there is the better envelope.
    in_tail = limit < shape - 1 - np.sqrt(shape) / 2
    while True:
        if in_tail:
            drop = -np.log(uniform(stream)) / (shape - 1 - limit)
            if drop < 1 and accepts((shape - 1) * (np.log1p(-drop) + drop), stream):
                return least / (1 - drop)
        else:
            value = gamma(shape, stream)
            if not value > limit:
                return sum_of_squares / (2 * value)


# -- The sweep

# The logits at the ends of this many equal cells of (0, 1).
_CELLS = 1024
with np.errstate(divide="ignore"):
    _LOGITS = np.log(np.arange(_CELLS + 1)) - np.log(np.arange(_CELLS, -1, -1))

_METROPOLIS_STEPS = 3


@compiled
def sweep(model: Model, links: Links, state: State, times: int, stream: Stream) -> None:
    """Update everything several times."""
    signal, _, parameters, totals = state
    uniforms, normals = np.empty(len(signal)), np.empty(len(signal))
    cross = neighbour_sums(links, signal, totals, normals)
    for _ in range(times):
        fill_uniform(uniforms, stream)
        fill_normal(normals, stream)
        change, square, count, fitted, matched = _update_features(
            model, links, state, uniforms, normals
        )
        cross += change
        nulls = gamma(model.observed - count + model.alpha, stream)
        share = nulls / (nulls + gamma(count + 1.0, stream))
        if model.least_share < share < 1:
            parameters[NULL_SHARE] = share
        residual = model.sum_of_squares - 2 * matched + fitted
        noise = variance(model.observed, residual, model.least_noise, stream)
        parameters[NOISE] = _keep_or_swap(parameters[NOISE], noise, parameters[SLAB], stream)
        _update_field(model, state, square, cross, stream)
        factor = _rescale(parameters[NOISE], parameters[SLAB], fitted, matched, stream)
        parameters[SLAB] *= factor**2
        cross *= factor**2
        for j in range(len(signal)):
            signal[j] *= factor
        for index in range(len(totals)):
            totals[index] *= factor


@compiled
def _update_features(
    model: Model, links: Links, state: State, uniforms: FloatArray, normals: FloatArray
) -> tuple[float, float, int, float, float]:
    """Draw each γ with its μ integrated out, and then μ.

    Returns the change in μᵀWμ, and the new μᵀDμ, Σγ, Σγμ² and Σγμz.
    """
    edge_start, neighbour, edge_weight, set_start, which, set_weight, factor, own_weight = links
    signal, included, parameters, totals = state
    scores, kind, diagonal = model.scores, model.kind, model.diagonal
    noise, rho = parameters[NOISE], rho_at(model, parameters[REACH])
    log_odds = np.log1p(-parameters[NULL_SHARE]) - np.log(parameters[NULL_SHARE])
    terms = np.empty((len(model.degrees), 5))
    for k in range(len(terms)):
        spread = parameters[SLAB] / model.degrees[k]
        kept = noise / (noise + spread)
        terms[k, 0], terms[k, 1] = rho / model.degrees[k], kept
        terms[k, 2] = log_odds + np.log(kept) / 2
        terms[k, 3], terms[k, 4] = np.sqrt(spread), np.sqrt(spread * kept)

    half_precision = 0.5 / noise
    cross, square, count, fitted, matched = 0.0, 0.0, 0, 0.0, 0.0
    for j in range(len(signal)):
        total = 0.0
        for entry in range(set_start[j], set_start[j + 1]):
            total += totals[which[entry]]
        total = factor[j] * total - own_weight[j] * signal[j]
        for entry in range(edge_start[j], edge_start[j + 1]):
            total += edge_weight[entry] * signal[neighbour[entry]]
        k, score = kind[j], scores[j]
        expected, kept = terms[k, 0] * total, terms[k, 1]
        logit = terms[k, 2] + half_precision * (score**2 - kept * (score - expected) ** 2)
        # A table brackets the uniform's logit, so the logarithm is needed about once in a thousand.
        cell = np.uint32(uniforms[j] * _CELLS)
        chosen = logit > _LOGITS[cell] and (
            logit > _LOGITS[cell + 1] or logit > np.log(uniforms[j] / (1 - uniforms[j]))
        )
        if chosen:
            value = score - kept * (score - expected) + terms[k, 4] * normals[j]
            count, fitted, matched = count + 1, fitted + value**2, matched + value * score
        else:
            value = expected + terms[k, 3] * normals[j]
        change = value - signal[j]
        for entry in range(set_start[j], set_start[j + 1]):
            totals[which[entry]] += set_weight[which[entry]] * (factor[j] * change)
        signal[j], included[j] = value, chosen
        cross += 2 * change * total
        square += diagonal[j] * value**2
    return cross, square, count, fitted, matched


@compiled
def _keep_or_swap(current: float, drawn: float, other: float, stream: Stream) -> float:
    """Correct a variance that was drawn as if its prior were flat in the logarithm."""
    gain = log_variance_prior(drawn, other) - log_variance_prior(current, other)
    return drawn if accepts(gain, stream) else current


@compiled
def _any_step(size: float, stream: Stream) -> float:
    """A symmetric step, on any scale between what `size` observations allow and what none do."""
    return 3 * np.exp(-np.log(size) * uniform(stream) / 2) * normal(stream)


@compiled
def _update_field(model: Model, state: State, square: float, cross: float, stream: Stream) -> None:
    """Draw τ² given μ; then ρ, with τ² carried along so that μᵀQμ/τ² stays as it is.

    `square` is μᵀDμ and `cross` is μᵀWμ.
    """
    parameters, size = state.parameters, len(state.signal)
    noise, reach = parameters[NOISE], parameters[REACH]
    energy = square - rho_at(model, reach) * cross
    slab = _keep_or_swap(parameters[SLAB], energy / (2 * gamma(size / 2, stream)), noise, stream)
    height = log_reach_weight(model, reach) + log_variance_prior(noise, slab)
    for _ in range(_METROPOLIS_STEPS):
        proposed = reach + _any_step(float(size), stream)
        growth = (square - rho_at(model, proposed) * cross) / energy
        new_height = log_reach_weight(model, proposed) + log_variance_prior(noise, slab * growth)
        if accepts(new_height - height - size / 2 * np.log(growth), stream):
            reach, slab, energy, height = proposed, slab * growth, energy * growth, new_height
    parameters[SLAB], parameters[REACH] = slab, reach


@compiled
def _rescale(noise: float, slab: float, fitted: float, matched: float, stream: Stream) -> float:
    """Draw a factor that scales μ and τ together; `fitted` is Σγμ² and `matched` is Σγμz.

    Only the included features constrain this move, whereas every feature constrains τ² given μ.
    """
    factor, height = 1.0, (matched - fitted / 2) / noise + log_variance_prior(noise, slab)
    for _ in range(_METROPOLIS_STEPS):
        proposed = factor * np.exp(_any_step(1e4, stream) / 2)
        new_height = proposed * (matched - proposed * fitted / 2) / noise
        new_height += log_variance_prior(noise, slab * proposed**2)
        if accepts(new_height - height, stream):
            factor, height = proposed, new_height
    return factor
