"""Each layout's weights against a matrix written out by hand or from the definition."""

import numpy as np
import pytest

from stagewise.methods.car.graphs import (
    POSITION_WEIGHTS,
    balanced_edges,
    chain_graph,
    edge_graph,
    lattice_graph,
    set_graph,
)
from support.enumeration import dense_weights


def matrix(graph):
    return graph.neighbour_sum(np.eye(graph.size))


@pytest.mark.parametrize(
    ("name", "first_row"),
    [("w1", [0, 1, 0, 0, 0]), ("w2", [0, 1, 1, 0, 0]), ("w3", [0, 1, 1 / 2, 1 / 3, 0])],
)
def test_chains_have_the_papers_weights(name, first_row):
    graph = chain_graph(5, [np.arange(5)], POSITION_WEIGHTS[name])
    assert matrix(graph) == pytest.approx(
        np.array(first_row)[abs(np.arange(5)[:, None] - range(5))]
    )


def test_a_ring_joins_its_ends_and_a_short_one_has_no_loops_or_doubles():
    rings = [np.arange(5), np.array([5, 6]), np.array([7])]
    weights = matrix(chain_graph(8, rings, [1, 1 / 2, 1 / 3], circular=True))
    assert weights[0].tolist() == [0, 1, 0.5, 0.5, 1, 0, 0, 0]
    assert weights[5:].sum(axis=1).tolist() == [1, 1, 0]


def test_shared_sets_add_up():
    sets = [np.array([0, 1, 2, 2]), np.array([0, 1]), np.array([3]), np.empty(0, dtype=int)]
    expected = [[0, 2, 1, 0], [2, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0]]
    assert matrix(set_graph(4, sets)).tolist() == expected
    assert matrix(set_graph(4, sets, True))[0] == pytest.approx([0, 0.75, 0.5**1.5, 0])


@pytest.mark.parametrize("seed", range(3))
def test_neighbour_sums_match_the_definition(seed):
    rng = np.random.default_rng(seed)
    graph = set_graph(40, [rng.choice(36, n) for n in rng.integers(1, 20, 9)], seed > 0)
    assert matrix(graph) == pytest.approx(dense_weights(graph))
    assert np.array_equal(graph.degree == 0, ~dense_weights(graph).any(axis=1))


def test_an_edge_listed_both_ways_counts_once():
    pairs, weights = np.array([[0, 1], [1, 0], [1, 1], [1, 2], [0, 2]]), np.array([1, 3, 9, 1, 0.0])
    graph = edge_graph(3, pairs, weights)
    assert matrix(graph).tolist() == [[0, 3, 0], [3, 0, 1], [0, 1, 0]]
    assert matrix(balanced_edges(graph))[1] == pytest.approx([3 / 12**0.5, 0, 0.5])


def test_a_lattice_has_four_or_eight_neighbours():
    rows, cells = np.arange(9), np.column_stack(np.divmod(np.arange(9), 3))
    assert lattice_graph(9, rows, cells).degree.tolist() == [2, 3, 2, 3, 4, 3, 2, 3, 2]
    assert lattice_graph(9, rows, cells, True).degree[[0, 1, 4]].tolist() == [3, 5, 8]
