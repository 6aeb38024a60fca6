"""The range of ρ and the determinant against dense linear algebra."""

import numpy as np
import pytest

from stagewise.methods.car.field import FARTHEST_REACH, car_field
from stagewise.methods.car.graphs import chain_graph, edge_graph, lattice_graph, set_graph
from stagewise.methods.car.sweep import log_reach_weight, model_of
from stagewise.methods.scott_berger.inclusion import CarPrior
from support.enumeration import dense_weights, spectrum

RNG = np.random.default_rng(0)
ROWS = np.arange(120)
SETS = [RNG.choice(110, size, replace=False) for size in RNG.integers(2, 40, 25)]
GRAPHS = {
    "w1": (chain_graph(120, [ROWS], [1.0]), 0),
    "rings": (chain_graph(120, np.split(ROWS, [3, 50]), [1, 1 / 2, 1 / 3], True), 0),
    "lattice": (lattice_graph(120, ROWS, np.column_stack(np.divmod(ROWS, 10))), 5),
    "edges": (edge_graph(120, RNG.integers(120, size=(200, 2)), RNG.random(200)), 1),
    "one pair": (set_graph(120, [ROWS[:2]]), 1),
    "nested sets": (set_graph(120, [ROWS[:90], *np.split(ROWS[:90], 9)]), 1),
    "overlapping sets": (set_graph(120, SETS), 0.5),
    "balanced sets": (set_graph(120, SETS, balanced=True), 1),
}


def dense(graph, d, rhos):
    diagonal, values = spectrum(dense_weights(graph), d)
    logs = np.log(diagonal).sum() + np.log1p(-np.outer(rhos, values)).sum(axis=1)
    return (1 / values[0], 1 / values[-1]), logs


@pytest.mark.parametrize("name", GRAPHS)
def test_bounds_and_determinant_are_exact(name):
    graph, d = GRAPHS[name]
    field, reach = car_field(graph, d), np.linspace(-17, 17, 57)
    bounds, logs = dense(graph, d, field.rho(reach))
    assert field.rho_bounds == pytest.approx(bounds, rel=1e-10)
    model = model_of(np.ones(120), field, CarPrior())
    found = [log_reach_weight(model, at) for at in reach]
    assert found == pytest.approx(logs / 2 + reach - 2 * np.logaddexp(0, reach), abs=1e-3)


@pytest.mark.parametrize("name", ["edges", "overlapping sets", "balanced sets"])
def test_the_estimate_for_entangled_graphs_is_close(name):
    graph, d = GRAPHS[name]
    field = car_field(graph, d, most_products=0)
    reach = np.linspace(-FARTHEST_REACH, FARTHEST_REACH, len(field.log_determinant))
    bounds, logs = dense(graph, d, field.rho(reach))
    assert field.pattern is None
    assert bounds[0] < field.rho_bounds[0] < field.rho_bounds[1] < bounds[1]
    assert field.rho_bounds == pytest.approx(bounds, rel=1e-7)
    usual = (reach > -2) & (reach < 14)
    assert field.log_determinant[usual] == pytest.approx(logs[usual], abs=0.3)


def test_whole_chromosomes_as_sets_keep_the_factor_linear():
    rows = np.arange(6000)
    field = car_field(set_graph(6000, np.split(rows, 3) + np.split(rows, 60)), 1)
    assert max(len(array) for array in field.pattern) < 3 * len(rows)


def test_an_isolated_feature_needs_d():
    with pytest.raises(ValueError, match="d > 0"):
        car_field(GRAPHS["one pair"][0], 0)
