"""The CAR prior on a graph: the range of ρ, and log|D − ρW| tabulated over it.

ρ matters only very near its upper bound, so it is handled as its *reach*: the logit of its place
between the bounds.

The determinant is exact where D − ρW has sparse LDLᵀ factors, whose pattern is found once and
serves any diagonal and ρ. Cliques would fill the factor, so each set becomes a node of its own.
With B, `own` and `edges` as in `Graph`, the matrix

    [ diag + ρ·own − ρ·edges    √|ρ|·B  ]
    [ √|ρ|·Bᵀ                   sign(ρ) ]

has diag − ρW as its Schur complement, and as many entries as there are edges and memberships.

For a graph too entangled to factorise, the determinant comes from the spectrum of D^(−½)·W·D^(−½),
estimated by stochastic Lanczos quadrature (Ubaru, Chen and Saad 2017).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import LinearOperator, eigsh, spilu
from threadpoolctl import threadpool_limits

from stagewise.arrays import FloatArray, IntArray
from stagewise.compiling import cached_njit
from stagewise.methods.car.graphs import Graph
from stagewise.seeds import random_stream

# -- Sparse factors

INDEX = np.uint32
"""Unsigned, which spares compiled loops the test for an index that counts from the end."""


class Pattern(NamedTuple):
    """The entries of L below its diagonal, column by column, with the nodes in elimination order.

    `node` is the feature (or the number of features plus the set) at each place. `edge` and
    `member` are the matrix's own values at each entry. Eliminating a column takes the product of
    each two of its entries off the entry that `target` names next.
    """

    node: IntArray
    start: IntArray
    row: IntArray
    edge: FloatArray
    member: FloatArray
    target: IntArray


def find_pattern(graph: Graph, most_products: float) -> Pattern | None:
    """The pattern in a minimum-degree order; None if a factor would take more products."""
    if _too_entangled(graph, most_products):
        return None
    links = sparse.block_array([[graph.edges, graph.incidence], [graph.incidence.T, None]]).tocsc()
    nodes = links.shape[0]
    # SuperLU is asked for its ordering alone: with this diagonal it drops every other entry.
    dominant = sparse.csc_matrix(links + sparse.diags_array(1e6 * (1 + links.sum(axis=0))))
    place = spilu(
        dominant, drop_tol=0.5, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}
    ).perm_c
    node = np.argsort(place)
    lower = sparse.tril(links[node][:, node], -1, format="csc")
    filled = _fill_in(lower, most_products)
    if filled is None:
        return None
    counts = np.array([len(rows) for rows in filled])
    start = np.concatenate([[0], np.cumsum(counts)])
    row = np.array([each for rows in filled for each in rows], dtype=np.int64)
    column = np.repeat(np.arange(nodes), counts)
    keys = column * nodes + row
    given = lower.tocoo()
    value = np.zeros(len(row))
    value[np.searchsorted(keys, given.col.astype(np.int64) * nodes + given.row)] = given.data
    in_set = (node[row] >= graph.size) | (node[column] >= graph.size)
    targets = [np.empty(0, dtype=INDEX)]
    for rows in (np.array(rows) for rows in filled if len(rows) > 1):
        wanted = (rows[:, None] * nodes + rows)[rows[:, None] < rows]
        targets.append(np.searchsorted(keys, wanted).astype(INDEX))
    indices = node.astype(INDEX), start.astype(INDEX), row.astype(INDEX)
    return Pattern(*indices, value * ~in_set, value * in_set, np.concatenate(targets))


def _too_entangled(graph: Graph, most_products: float) -> bool:
    """A quick refusal, where even finding an order would be slow.

    Eliminating n nodes with e links takes about e²/2n products or more. The features either go
    first, which links the sets that share one, or last, by when they are all but fully linked.
    """
    overlaps = (graph.incidence.T @ graph.incidence).nnz / 2
    by_sets = overlaps**2 / (2 * max(len(graph.set_weights), 1))
    by_edges = len(graph.pairs) ** 2 / (2 * graph.size)
    return bool(min(by_sets + by_edges, np.count_nonzero(graph.degree) ** 3 / 6) > most_products)


def _fill_in(lower: sparse.csc_array, most_products: float) -> list[list[int]] | None:
    """Each column's rows: its own, and those that columns eliminated earlier hand to it."""
    rows = [set(each.tolist()) for each in np.split(lower.indices, lower.indptr[1:-1])]
    filled, products = [], 0
    for own in rows:
        filled.append(sorted(own))
        products += len(own) * (len(own) - 1) // 2
        if products > most_products:
            return None
        if own:
            rows[filled[-1][0]].update(filled[-1][1:])
        own.clear()
    return filled


@cached_njit(nogil=True, error_model="numpy")
def factorise(
    pattern: Pattern, diagonal: FloatArray, rho: float, lower: FloatArray, pivot: FloatArray
) -> float:
    """Fill `lower` and `pivot`, and return log|diag − ρW|; NaN unless that is positive definite.

    `diagonal` has ρ·own added already.
    """
    node, start, row, edge, member, target = pattern
    size = len(diagonal)
    sign, root = (1.0 if rho >= 0 else -1.0), np.sqrt(abs(rho))
    for place in range(len(node)):
        pivot[place] = diagonal[node[place]] if node[place] < size else sign
    for entry in range(len(row)):
        lower[entry] = root * member[entry] - rho * edge[entry]
    # A running product needs a logarithm only when it nears the end of the range.
    logarithm, product, negative = 0.0, 1.0, 0
    step, one = np.uint64(0), np.uint64(1)
    for place in range(len(node)):
        value, end = pivot[place], np.uint64(start[place + 1])
        negative += value < 0
        product *= abs(value)
        if not 1e-150 < product < 1e150:
            logarithm, product = logarithm + np.log(product), 1.0
        for entry in range(np.uint64(start[place]), end):
            ratio = lower[entry] / value
            pivot[row[entry]] -= ratio * lower[entry]
            for other in range(entry + one, end):
                lower[target[step]] -= ratio * lower[other]
                step += one
            lower[entry] = ratio
    # By Sylvester's law, only the sets' own signs may show among the pivots.
    definite = negative == (0 if rho >= 0 else len(node) - size)
    return logarithm + np.log(product) if definite else np.nan


@cached_njit(nogil=True, error_model="numpy")
def solve_forward(pattern: Pattern, lower: FloatArray, values: FloatArray) -> None:
    """Replace `values` by L⁻¹·values."""
    start, row = pattern.start, pattern.row
    for place in range(len(values)):
        value = values[place]
        for entry in range(start[place], start[place + 1]):
            values[row[entry]] -= lower[entry] * value


@cached_njit(nogil=True, error_model="numpy")
def solve_backward(pattern: Pattern, lower: FloatArray, values: FloatArray) -> None:
    """Replace `values` by L⁻ᵀ·values."""
    start, row = pattern.start, pattern.row
    for place in range(len(values) - 1, -1, -1):
        value = values[place]
        for entry in range(start[place], start[place + 1]):
            value -= lower[entry] * values[row[entry]]
        values[place] = value


# -- The estimated spectrum

# Batches of random vectors, vectors in a batch, and Lanczos steps from each vector.
_BATCHES, _PROBES, _STEPS = 8, 16, 40
# The relative accuracy of the extreme eigenvalues.
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Spectrum:
    """The extreme eigenvalues, and a quadrature rule for sums over all the others."""

    smallest: float
    largest: float
    nodes: FloatArray
    weights: FloatArray
    sum_of_squares: float

    def log_determinant(self, rho: float) -> float:
        """Σ log(1 − ρν). The sums of 1, ν and ν² are known, so only the rest is estimated."""
        powers = np.vander(self.nodes, 3, increasing=True)
        logs, root = np.log1p(-rho * self.nodes), np.sqrt(self.weights)
        quadratic = np.linalg.lstsq(powers * root[:, None], logs * root)[0]
        known = [self.weights.sum(), -self.largest, self.sum_of_squares - self.largest**2]
        return float(np.log1p(-rho * self.largest) + quadratic @ known)


def estimate_spectrum(graph: Graph, diagonal: FloatArray) -> Spectrum:
    """The spectrum from random vectors. They ignore the run's seed, so a graph has one estimate."""
    scale = 1 / np.sqrt(diagonal)[:, None]

    def times(vectors: FloatArray) -> FloatArray:
        return scale * graph.neighbour_sum(scale * vectors.reshape(graph.size, -1))

    rng = random_stream(0, "car", "probes")
    operator = LinearOperator((graph.size, graph.size), times, dtype=float)
    search = {"k": 1, "v0": rng.random(graph.size), "tol": _TOLERANCE, "ncv": min(graph.size, 40)}
    (largest,), leading = eigsh(operator, which="LA", **search)
    (smallest,), _ = eigsh(operator, which="SA", **search)
    rules = []
    for _ in range(_BATCHES):
        probes = rng.choice([-1.0, 1.0], (graph.size, _PROBES))
        rules += _gauss_rules(times, probes - leading @ (leading.T @ probes))
    nodes, weights = (np.concatenate(parts) for parts in zip(*rules, strict=True))
    # A search ends just inside the spectrum, and ρ must never leave the range that is valid.
    outwards = 1 + 2 * _TOLERANCE
    return Spectrum(
        smallest * outwards,
        largest * outwards,
        np.clip(nodes, smallest, largest),
        weights * (graph.size - 1) / weights.sum(),
        _sum_of_squares(graph, diagonal),
    )


def _gauss_rules(
    times: Callable[[FloatArray], FloatArray], probes: FloatArray
) -> list[tuple[FloatArray, FloatArray]]:
    """Nodes and weights of the spectrum as each probe sees it."""
    current, previous = probes / np.linalg.norm(probes, axis=0), np.zeros_like(probes)
    centres, links = np.zeros((2, _STEPS, probes.shape[1]))
    for step in range(_STEPS):
        following = times(current) - links[step - 1] * previous
        centres[step] = np.einsum("ij,ij->j", following, current)
        following -= centres[step] * current
        links[step] = np.sqrt(np.einsum("ij,ij->j", following, following))
        previous, current = current, following / np.maximum(links[step], 1e-12)
    solved = [eigh_tridiagonal(a, b[:-1]) for a, b in zip(centres.T, links.T, strict=True)]
    return [(nodes, vectors[0] ** 2) for nodes, vectors in solved]


def _sum_of_squares(graph: Graph, diagonal: FloatArray) -> float:
    scale = sparse.diags_array(1 / np.sqrt(diagonal))
    edges, sets = scale @ graph.edges @ scale, scale @ graph.incidence
    total = np.sum(edges.data**2) + 2 * (sets * (edges @ sets)).sum()
    return float(
        total + np.sum((sets.T @ sets).data ** 2) - np.sum((graph.own_weight / diagonal) ** 2)
    )


# -- The prior

FARTHEST_REACH = 20.0
"""The prior has 4e-9 of its mass beyond this, where rounding starts to tell."""

# log|D − ρW| is computed at the knots, and interpolated to a table of this many points.
_KNOTS, _TABLE = 81, 2561
# The multiplications that one factorisation may take before the spectrum is estimated instead.
_MOST_PRODUCTS = 2e7


@dataclass(frozen=True)
class Field:
    """All that a sampler needs of a neighbourhood, whatever the data.

    Attributes
    ----------
    diagonal
        D: each feature's total weight plus d.
    log_determinant
        log|D − ρW| at even steps of the reach.
    pattern
        The arrays of its factor's `Pattern`. Without them, `log_determinant` is an estimate.
    """

    graph: Graph
    diagonal: FloatArray
    rho_bounds: tuple[float, float]
    log_determinant: FloatArray
    pattern: tuple[np.ndarray, ...] | None

    def rho(self, reach: FloatArray) -> FloatArray:
        """ρ at each reach."""
        return _rho(self.rho_bounds, reach)


def car_field(graph: Graph, d: float, most_products: float = _MOST_PRODUCTS) -> Field:
    """Set up the prior. It is exact if one sparse factor takes at most `most_products`."""
    from scipy.interpolate import make_interp_spline

    diagonal = graph.degree + d
    if not graph.degree.any() or not (diagonal > 0).all():
        raise ValueError("a CAR prior needs some neighbours, and d > 0 if any feature has none")
    pattern = find_pattern(graph, most_products)
    knots = np.linspace(-FARTHEST_REACH, FARTHEST_REACH, _KNOTS)
    with threadpool_limits(1):
        if pattern is None:
            spectrum = estimate_spectrum(graph, diagonal)
            bounds = (1 / spectrum.smallest, 1 / spectrum.largest)
            logs = np.array([spectrum.log_determinant(rho) for rho in _rho(bounds, knots)])
            logs += np.log(diagonal).sum()
        else:
            exact = partial(_log_determinant, graph, diagonal, pattern)
            bounds = (_last_definite(exact, -1.0), _last_definite(exact, 1.0))
            logs = np.array([exact(rho) for rho in _rho(bounds, knots)])
        table = make_interp_spline(knots, logs, k=7)(np.linspace(knots[0], knots[-1], _TABLE))
    return Field(graph, diagonal, bounds, table, None if pattern is None else tuple(pattern))


def _rho(bounds: tuple[float, float], reach: FloatArray) -> FloatArray:
    return bounds[1] - (bounds[1] - bounds[0]) / (1 + np.exp(reach))


def _log_determinant(graph: Graph, diagonal: FloatArray, pattern: Pattern, rho: float) -> float:
    lower, pivot = np.empty(len(pattern.row)), np.empty(len(pattern.node))
    return factorise(pattern, diagonal + rho * graph.own_weight, rho, lower, pivot)


def _last_definite(log_determinant: Callable[[float], float], direction: float) -> float:
    """The bound of ρ on one side, by bisection: the reciprocal of an extreme eigenvalue."""
    # An irrational start keeps the trials off the round values at which a pivot is exactly zero.
    inside, outside = 0.0, direction * np.pi
    while np.isfinite(log_determinant(outside)):
        inside, outside = outside, 2 * outside
    for _ in range(48):
        middle = (inside + outside) / 2
        if np.isfinite(log_determinant(middle)):
            inside = middle
        else:
            outside = middle
    return float(inside)
