import itertools

import numpy as np
import pytest
from scipy import special
from scipy.cluster.vq import kmeans2

from stagewise.methods.mvr import similarity as reference
from stagewise.methods.mvr.clusters import Search
from stagewise.methods.mvr.kmeans import Cloud


def squares(points, label):
    return sum(((points[label == k] - points[label == k].mean(0)) ** 2).sum() for k in set(label))


@pytest.mark.parametrize("seed", range(4))
def test_small_clouds_reach_the_optimum_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(7, 2))
    labels = itertools.product(range(3), repeat=6)
    best = min(squares(points, np.array([0, *label])) for label in labels)
    assert Cloud(points).cluster(3, rng, swaps=16).squares == pytest.approx(best)


@pytest.mark.parametrize("shape", [(255, 1), (256, 2), (257, 3), (700, 8)])
@pytest.mark.parametrize("unit", [1e-25, 1.0, 1e25])
def test_the_reported_squares_are_those_of_the_labels_in_any_unit(shape, unit):
    rng = np.random.default_rng(1)
    points = unit * (1000 + rng.standard_t(3, size=shape))
    path = Cloud(points).path(8, rng, swaps=2)
    for partition in path:
        assert set(partition.label) == set(range(partition.count))
        assert partition.squares / squares(points, partition.label) == pytest.approx(1)
    assert (np.diff([partition.squares for partition in path]) < 0).all()


@pytest.mark.filterwarnings("ignore:One of the clusters is empty")
@pytest.mark.parametrize("dimensions", [2, 5])
def test_squares_are_within_a_per_cent_of_a_hundred_random_starts(dimensions):
    rng = np.random.default_rng(2)
    points = rng.normal(size=(400, dimensions))
    path = Cloud(points).path(20, rng, swaps=16)
    for count in (3, 10, 20):
        starts = (kmeans2(points, count, 20, minit="points", rng=rng)[1] for _ in range(100))
        assert path[count - 1].squares <= 1.01 * min(squares(points, label) for label in starts)


def test_copies_of_a_few_points_are_separated_exactly():
    points = np.repeat([[0.0, 0], [1, 0], [0, 5]], 20, axis=0)
    found = Cloud(points).cluster(6, np.random.default_rng(0), swaps=3)
    assert found.squares == pytest.approx(0, abs=1e-12)
    assert squares(points, found.label) == pytest.approx(0, abs=1e-12)


def test_a_partition_cannot_shrink():
    cloud, rng = Cloud(np.arange(10.0)[:, None]), np.random.default_rng(0)
    with pytest.raises(ValueError, match="cannot grow 3 clusters into 2"):
        cloud.cluster(2, rng, 0, cloud.cluster(3, rng, 0))


def test_the_reference_curve_matches_closed_forms():
    curve = reference.reference_curve(2000, 2, Search(max_clusters=2))
    half_df = 1999
    error = np.sqrt(special.polygamma(1, half_df))
    assert curve.log_squares[0] == pytest.approx(
        special.digamma(half_df) + np.log(2), abs=0.4 * error
    )
    assert curve.standard_error[0] == pytest.approx(error, rel=0.25)
    # Halving one of two normal coordinates removes 2/π of its variance, and a little more by luck.
    assert np.diff(curve.log_squares)[0] == pytest.approx(np.log(1 - 1 / np.pi) - 0.015, abs=0.015)


def test_the_reference_curve_is_shared_and_independent_of_threads(monkeypatch):
    search = Search(max_clusters=5, reference_draws=6)
    first = reference.reference_curve(90, 3, search, threads=1)
    assert reference.reference_curve(90, 3, search, threads=3) is first
    monkeypatch.setattr(reference, "_known", {})
    again = reference.reference_curve(90, 3, search, threads=3)
    assert again is not first
    np.testing.assert_array_equal(again.log_squares, first.log_squares)
