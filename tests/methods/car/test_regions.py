"""Regions against distances found by another algorithm."""

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from stagewise.methods.car.graphs import chain_graph, edge_graph, set_graph
from stagewise.methods.car.regions import regions_of


def members_of(regions):
    return [tuple(np.flatnonzero(row)) for row in regions.members.toarray()]


def test_sets_are_regions_as_they_stand_but_each_only_once():
    sets = [np.array(each) for each in ([3, 1, 2], [0, 5], [1, 2, 3], [2, 5, 6])]
    regions = regions_of(set_graph(8, sets))
    assert members_of(regions) == [(1, 2, 3), (0, 5), (2, 5, 6)]
    assert regions.gene_set.tolist() == [0, 1, 3]


def test_a_ball_holds_exactly_the_features_within_some_distance():
    rng = np.random.default_rng(0)
    graph = edge_graph(80, rng.integers(75, size=(150, 2)), rng.choice([0.3, 1, 2], 150))
    distance = floyd_warshall(graph.edges.power(-1), directed=False)
    regions = regions_of(graph)
    for centre, members in zip(regions.centre, members_of(regions), strict=True):
        radius = distance[centre, members].max()
        assert np.isfinite(radius)
        assert members == tuple(np.flatnonzero(distance[centre] <= radius + 1e-9))
    assert (regions.members.sum(axis=0) > 0).tolist() == (graph.degree > 0).tolist()


def test_every_run_on_a_chromosome_has_a_window_much_like_it():
    chains = [np.arange(300), np.arange(300, 400)]
    windows = regions_of(chain_graph(400, chains, [1.0])).members.toarray() > 0
    assert not (windows[:, 299] & windows[:, 300]).any()
    for start in range(0, 200, 7):
        for length in (5, 12, 30, 100):
            run = np.isin(np.arange(400), np.arange(start, start + length))
            assert ((windows & run).sum(axis=1) / (windows | run).sum(axis=1)).max() > 0.65


def test_a_hub_and_all_its_neighbours_are_a_region():
    pairs = np.column_stack([np.zeros(499, int), np.arange(1, 500)])
    sizes = regions_of(edge_graph(500, pairs, np.ones(499))).members.sum(axis=1)
    assert sorted(sizes) == [2] * 499 + [500]
