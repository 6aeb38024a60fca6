"""P-values of t-MVR from a resampled null that is pooled over features (section 4.3)."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import TIE, FloatArray, IntArray
from stagewise.fit.mvr.statistic import RegularisedT, regularised_t
from stagewise.preprocess.mvr.kmeans import Cloud
from stagewise.preprocess.mvr.moments import row_moments
from stagewise.preprocess.mvr.profile import GroupClusters
from stagewise.seeds import random_stream

_SWAPS = 1
_RESAMPLES_AT_ONCE = 32


def _bootstrap(values: FloatArray, rng: np.random.Generator) -> FloatArray:
    features, samples = values.shape
    cells = rng.integers(samples, size=values.shape)
    cells += samples * np.arange(features)[:, None]
    return values.take(cells)


def _permutation(values: FloatArray, rng: np.random.Generator) -> FloatArray:
    return rng.permuted(values, axis=1)


SCHEMES: dict[str, Callable[[FloatArray, np.random.Generator], FloatArray]] = {
    "bootstrap": _bootstrap,
    "permutation": _permutation,
}
"""Each deals every feature's values out again by a draw of its own, so that even 3 + 3 samples
have as many distinct resamples as are asked for."""


@dataclass(frozen=True)
class PValues:
    """The tail areas of t-MVR and of each feature's own statistic."""

    cluster: FloatArray
    own: FloatArray


def null_statistics(
    values: FloatArray,
    clusters: tuple[GroupClusters, GroupClusters],
    scheme: str,
    rng: np.random.Generator,
) -> RegularisedT:
    """The statistics of one resample of `values`, whose first samples are the baseline's.

    Clustering each group apart creates differences by selection, so both are clustered afresh,
    into as many clusters as the observed groups were.
    """
    drawn, first = SCHEMES[scheme](values, rng), clusters[0].samples
    baseline, level = row_moments(drawn[:, :first]), row_moments(drawn[:, first:])
    labels = [
        Cloud(moments.plane).cluster(observed.count, rng, _SWAPS).label
        for moments, observed in zip((baseline, level), clusters, strict=True)
    ]
    return regularised_t(baseline, level, *labels)


def resampled_p_values(
    observed: RegularisedT,
    values: FloatArray,
    clusters: tuple[GroupClusters, GroupClusters],
    scheme: str,
    resamples: int,
    seed: int,
    threads: int = 1,
) -> PValues:
    """The share of all features' statistics, resampled and observed, that are at least as large.

    The observed data counts as one more resample. A large cluster at the top would otherwise get
    the p-value of a single extreme feature.
    """
    values = np.ascontiguousarray(values)
    sizes = np.abs([observed.statistic, observed.own])
    order = np.argsort(sizes, axis=1, kind="stable")
    cutoffs = np.take_along_axis(sizes, order, axis=1) * (1 - TIE) - TIE

    def count(resample: int) -> IntArray:
        null = null_statistics(values, clusters, scheme, random_stream(seed, "resample", resample))
        return _exceedances(null, cutoffs)

    reached = _exceedances(observed, cutoffs)
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, resamples, _RESAMPLES_AT_ONCE):
            for found in pool.map(count, range(resamples)[start : start + _RESAMPLES_AT_ONCE]):
                reached += found
    shares = np.empty_like(sizes)
    np.put_along_axis(shares, order, reached[:, 1:] / np.maximum(reached[:, :1], 1), axis=1)
    shares[np.isnan(sizes)] = np.nan
    return PValues(*shares)


def _exceedances(found: RegularisedT, cutoffs: FloatArray) -> IntArray:
    """For both statistics: how many there are, then how many reach each ascending cutoff."""
    rows = []
    for statistic, ascending in zip((found.statistic, found.own), cutoffs, strict=True):
        sizes = np.sort(np.abs(statistic[~np.isnan(statistic)]))
        rows.append(len(sizes) - np.concatenate([[0], np.searchsorted(sizes, ascending)]))
    return np.array(rows)
