"""One group's clusters, their number chosen by the similarity statistic.

For each number of clusters, the features are clustered by mean and SD and standardised by their
clusters. W is the within-cluster sum of squares when the standardised rows are clustered in turn.
The statistic is the distance of log W from the reference curve, its mean in standard normal
matrices of the same shape (Dazard and Rao 2012, section 3.2 and Algorithm 1).
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from stagewise.arrays import FloatArray, IntArray, tied_order
from stagewise.methods.mvr.clusters import (
    QUANTILES,
    GroupClusters,
    Moments,
    Search,
    cluster_average,
    row_moments,
    usable_scale,
)
from stagewise.methods.mvr.kmeans import Cloud, Partition
from stagewise.seeds import random_stream

# Above this many values, normal noise has no local optimum that is a per cent worse than the best.
_MOST_VALUES_TO_SWAP = 100_000


@dataclass(frozen=True)
class Reference:
    """For 1, 2, … clusters: the mean log W, and its standard error SD·√(1 + 1/B) (eq. 9, 10)."""

    log_squares: FloatArray
    standard_error: FloatArray


_known: dict[tuple[int, int, int, int], Reference] = {}


def reference_curve(features: int, samples: int, search: Search, threads: int = 1) -> Reference:
    """The curve for matrices of this shape.

    It is a property of the shape and owes nothing to the data or the run's seed, so one process
    computes it once for all groups, resamples and replicates.
    """
    key = (features, samples, search.most(features), search.draws(features, samples))
    if key not in _known:
        most, draws = key[2:]
        with ThreadPoolExecutor(threads) as pool:
            logs = np.log(list(pool.map(partial(_draw, features, samples, most), range(draws))))
        _known[key] = Reference(logs.mean(axis=0), logs.std(axis=0) * np.sqrt(1 + 1 / draws))
    return _known[key]


def _draw(features: int, samples: int, most: int, draw: int) -> FloatArray:
    """W for 1 to `most` clusters of one standard normal matrix."""
    rng = random_stream(0, "mvr reference", features, samples, draw)
    return squares_by_count(rng.standard_normal((features, samples)), most, rng)


def squares_by_count(noise: FloatArray, most: int, rng: np.random.Generator) -> FloatArray:
    """W for 1 to `most` clusters, with the small effort that points without structure need."""
    swaps = int(noise.size <= _MOST_VALUES_TO_SWAP)
    return np.array([partition.squares for partition in Cloud(noise).path(most, rng, swaps)])


@dataclass(frozen=True)
class Trial:
    """The clusters in the plane of mean and SD at one count, and what they make of the rows."""

    plane: Partition
    centre: FloatArray
    scale: FloatArray
    rows: Partition


def cluster_group(
    values: FloatArray, reference: Reference, search: Search, rng: np.random.Generator
) -> GroupClusters:
    """Cluster one group's features × samples by their means and SDs."""
    moments = row_moments(values)
    labels, squares, means, sds = [], [], [], []
    for trial in try_counts(values, search, rng):
        labels.append(trial.plane.label)
        squares.append(trial.rows.squares)
        means.append((moments.mean - trial.centre) / trial.scale)
        sds.append(moments.sd / trial.scale)
    most = search.most(len(values))
    counts = np.arange(most - len(labels) + 1, most + 1)
    # W is zero when the features are copies of fewer rows than there are clusters.
    log_squares = np.log(np.maximum(squares, np.finfo(float).eps))
    expected, error = reference.log_squares[counts - 1], reference.standard_error[counts - 1]
    chosen = choose_count(np.abs(expected - log_squares), error)
    _, label = np.unique(labels[chosen], return_inverse=True)
    order = tied_order(np.bincount(label, moments.mean) / np.bincount(label))
    return GroupClusters(
        label=np.argsort(order)[label],
        count=int(counts[chosen]),
        samples=moments.size,
        counts=counts,
        log_squares=log_squares,
        reference=expected,
        standard_error=error,
        mean_quantiles=_quantiles(means),
        sd_quantiles=_quantiles(sds),
    )


def try_counts(values: FloatArray, search: Search, rng: np.random.Generator) -> Iterator[Trial]:
    """For each count in the range: cluster the plane, standardise, and cluster the rows."""
    moments, most = row_moments(values), search.most(len(values))
    plane, rows = moments.plane, None
    partitions = Cloud(plane).path(most, rng, search.swaps_for(plane.size))
    for partition in partitions[min(search.min_clusters, most) - 1 :]:
        centre = cluster_average(moments.mean, partition.label)
        scale = _scale(moments, partition.label, search)
        standardised = (values - centre[:, None]) / scale[:, None]
        rows = Cloud(standardised).cluster(
            partition.count, rng, search.swaps_for(values.size), rows
        )
        yield Trial(partition, centre, scale, rows)


def choose_count(similarity: FloatArray, standard_error: FloatArray) -> int:
    """The last position within one standard error of the minimum (the rule of Figure 1)."""
    best = np.argmin(similarity)
    return int(np.flatnonzero(similarity <= similarity[best] + standard_error[best])[-1])


def _scale(moments: Moments, label: IntArray, search: Search) -> FloatArray:
    if search.profile_average == "sd":
        return usable_scale(cluster_average(moments.sd, label))
    return usable_scale(np.sqrt(cluster_average(moments.variance, label)))


def _quantiles(rows: list[FloatArray]) -> FloatArray:
    ordered = np.sort(rows, axis=1)
    return ordered[:, (QUANTILES * ordered.shape[1]).astype(int)]
