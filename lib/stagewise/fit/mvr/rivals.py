"""The statistics that Dazard and Rao (2012, section 5.3) compare t-MVR with.

Each takes the complete features × samples of the baseline and of a level, and returns a statistic
for level minus baseline. They serve to rank features, so none has a p-value.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, tied_order
from stagewise.fit.moderated_t import moderated_t
from stagewise.fit.mvr.statistic import RegularisedT, regularised_t
from stagewise.fit.sam.statistic import relative_difference
from stagewise.fit.welch import welch_test
from stagewise.linear.least_squares import summarise
from stagewise.preprocess.mvr.moments import (
    Moments,
    cluster_average,
    pool,
    row_moments,
    usable_scale,
)
from stagewise.preprocess.percentiles import binary_percentiles
from stagewise.preprocess.spread import BENCHMARK_PERCENTILES, equal_variance_benchmark
from stagewise.study import Study

_MOST_LEAVES = 30


def welch(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """Welch's t, the paper's t-REG."""
    return welch_test(baseline, level).statistic


def cart_clusters(group: Moments) -> IntArray:
    """Clusters of one group's SDs by binary splitting (Ishwaran and Rao 2005, Remark 2).

    The tree is pruned to where the rescaled SDs lie closest to those of equal variances.
    """
    sd, benchmark = group.sd, equal_variance_benchmark(np.array([float(group.df)]))
    cuts = np.percentile(sd, binary_percentiles(sd, _MOST_LEAVES))
    ranks = (BENCHMARK_PERCENTILES / 100 * len(sd)).astype(int)

    def distance(label: IntArray) -> float:
        rescaled = sd / usable_scale(np.sqrt(cluster_average(group.variance, label)))
        return float(np.sum((np.sort(rescaled)[ranks] - benchmark) ** 2))

    return min((np.searchsorted(cuts[k:], sd) for k in range(len(cuts), -1, -1)), key=distance)


def cart_t(baseline: FloatArray, level: FloatArray) -> RegularisedT:
    """Equation 12's parts, over the merger of the two groups' CART clusters."""
    first, second = row_moments(baseline), row_moments(level)
    return regularised_t(first, second, cart_clusters(first), cart_clusters(second))


def cart(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """CART variance stabilisation (Papana and Ishwaran 2006), the paper's t-CVSR.

    Variances are shared within the merged clusters as in t-MVR, but each feature keeps its means.
    """
    return cart_t(baseline, level).own


def baldi_long(
    baseline: FloatArray, level: FloatArray, window: int = 101, strength: int = 10
) -> FloatArray:
    """The regularised t of Baldi and Long (2001), the paper's t-HBR.

    A group's variance is (ν₀σ₀² + (n − 1)s²)/(ν₀ + n − 2), where σ₀² is the mean variance of the
    `window` features nearest in mean, and ν₀ brings n up to `strength`.
    """
    first, second = row_moments(baseline), row_moments(level)
    error = np.zeros(len(baseline))
    for group in (first, second):
        order = tied_order(group.mean)
        running = np.concatenate([[0.0], np.cumsum(group.variance[order])])
        width = min(window, len(order))
        start = np.clip(np.argsort(order) - width // 2, 0, len(order) - width)
        background = (running[start + width] - running[start]) / width
        prior_df = max(strength - group.size, 1)
        squares = prior_df * background + group.df * group.variance
        error += squares / (prior_df + group.size - 2) / group.size
    return (second.mean - first.mean) / np.sqrt(error)


def efron(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """Efron et al. (2001), t-EBR: the 90th percentile of the standard errors is added to each."""
    return relative_difference(baseline, level, s0_percentile=90).statistic


def tusher(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """SAM's relative difference (Tusher et al. 2001), t-SR."""
    return relative_difference(baseline, level).statistic


def smyth(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """The moderated t (Smyth 2004), t-BR."""
    groups = np.repeat([0, 1], [baseline.shape[1], level.shape[1]])
    study = Study.from_arrays(np.hstack([baseline, level]), groups)
    return moderated_t(summarise(study.values, study.design)).statistic[:, 0]


def cui(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """Cui et al. (2005), t-JSR: James-Stein shrinkage of the logs of positive pooled variances."""
    first, second = row_moments(baseline), row_moments(level)
    pooled = pool([first, second])
    half_df = pooled.df / 2
    logs = np.log(pooled.variance) - special.digamma(half_df) + np.log(half_df)
    residuals = logs - logs.mean()
    noise = (len(logs) - 3) * special.polygamma(1, half_df)
    kept = 1 - noise / max(residuals @ residuals, noise)
    variance = np.exp(logs.mean() + kept * residuals)
    return (second.mean - first.mean) / np.sqrt(variance * (1 / first.size + 1 / second.size))


RIVALS: dict[str, Callable[[FloatArray, FloatArray], FloatArray]] = {
    "welch": welch,
    "cart": cart,
    "baldi_long": baldi_long,
    "efron": efron,
    "tusher": tusher,
    "smyth": smyth,
    "cui": cui,
}
