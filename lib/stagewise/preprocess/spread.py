"""Step P1, the weighted-regression clustering (Ishwaran and Rao 2005, section 2.2)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import TIE, FloatArray, IntArray
from stagewise.linear.least_squares import LeastSquares, Summaries
from stagewise.linear.moderation import Moderation
from stagewise.messages import InputError
from stagewise.preprocess.percentiles import PERCENTILE_RULES

BENCHMARK_PERCENTILES = np.arange(1.0, 100.0)
_MOST_CLUSTERS = 40


@dataclass(frozen=True)
class Clusters:
    """Each feature's cluster, counted from the quietest, and each cluster's mean variance."""

    label: IntArray
    variance: FloatArray

    @property
    def scale(self) -> FloatArray:
        """What P1 divides each feature by."""
        return np.sqrt(self.variance)[self.label]


@dataclass(frozen=True)
class Clustered:
    """What P1 hands to P2.

    The calibrated form brings `moderation`. The published form brings `beyond_baseline`, the
    regression without the baseline's samples, whose residuals are all that its model sees.
    """

    levels: tuple[str, ...]
    summaries: Summaries
    clusters: Clusters
    moderation: Moderation | None = None
    beyond_baseline: LeastSquares | None = None


def cluster_by_spread(
    variance: FloatArray,
    df: FloatArray,
    percentiles: FloatArray,
    order_by: FloatArray | None = None,
) -> Clusters:
    """Cut the features at percentiles of their pooled SD, or of another SD in `order_by`.

    A cluster without any variance could not be rescaled, so it joins its neighbour. A feature
    without an SD to order by joins the median's cluster.
    """
    squares = np.nan_to_num(variance) * df
    if not squares.any():
        raise InputError("No feature varies within its groups, so the noise cannot be estimated.")
    sd = np.sqrt(variance) if order_by is None else order_by
    cuts = np.nanpercentile(sd, percentiles) if len(percentiles) else np.empty(0)
    # A cut often falls on an SD that several features share, and all of them stay below it.
    band = np.searchsorted(cuts * (1 + TIE), np.nan_to_num(sd, nan=float(np.nanmedian(sd))))
    usable = np.flatnonzero(np.bincount(band, squares) > 0)
    label = np.minimum(np.searchsorted(usable, band), len(usable) - 1)
    return Clusters(label, np.bincount(label, squares) / np.bincount(label, df))


def equal_variance_benchmark(df: FloatArray) -> FloatArray:
    """Percentiles 1 to 99 of √(χ²(df)/df): the pooled SDs if every variance were 1."""
    typical = np.median(df[df > 0])
    return np.sqrt(special.chdtri(typical, 1 - BENCHMARK_PERCENTILES / 100) / typical)


def best_cluster_count(
    variance: FloatArray, df: FloatArray, rule: str, order_by: FloatArray | None = None
) -> int:
    """The count whose rescaled SDs lie closest to the benchmark, in mean square."""
    sd = np.sqrt(variance)
    key = sd if order_by is None else order_by

    def distance(count: int) -> float:
        percentiles = PERCENTILE_RULES[rule](key[~np.isnan(key)], count)
        rescaled = sd / cluster_by_spread(variance, df, percentiles, order_by).scale
        found = np.nanpercentile(rescaled, BENCHMARK_PERCENTILES)
        return float(np.mean((found - equal_variance_benchmark(df)) ** 2))

    return min(range(1, _MOST_CLUSTERS + 1), key=distance)
