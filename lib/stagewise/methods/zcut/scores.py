"""Steps P1 and P2 of Ishwaran and Rao (2005): from variances to rescaled scores.

P1 is the weighted-regression clustering of the features' SDs (section 2.2), at the ascending
percentiles that one of `PERCENTILE_RULES` gives. P2 centres and rescales (section 2.3). The
rescaled design is orthogonal, so equation 3 reduces to one score for each feature and level and a
residual sum of squares; the rescaled matrix itself is never formed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from stagewise.arrays import TIE, FloatArray, IntArray, log_sum, tied
from stagewise.linear.least_squares import LeastSquares
from stagewise.linear.summaries import Moderation, Summaries
from stagewise.linear.tails import f_p_value, t_log_tail
from stagewise.messages import InputError

# The paper's cuts, in the order in which more clusters add them.
_PAPER = (99.0, 95.0, 90.0, 75.0, 50.0, 25.0, 10.0)

BENCHMARK_PERCENTILES = np.arange(1.0, 100.0)
_MOST_CLUSTERS = 40

# Members of a cluster whose SDs agree to 1% and whose df agree to 5% share one null curve.
_SD_STEP, _DF_STEP = 0.01, 0.05
# The spacing in asinh |z| at which a null curve is tabulated.
_GRID_STEP = 0.02
# Bands of 1/df, which is what sets the weight of t's tails.
_DF_BANDS = 50
# A floor for a tail area, so that its score stays finite.
_SMALLEST = 1e-300


def paper_percentiles(sd: FloatArray, count: int) -> FloatArray:
    """The paper's cuts, from the top down; past its eight clusters, the widest is halved."""
    cuts = np.sort(_PAPER[: count - 1])
    while len(cuts) < count - 1:
        edges = np.concatenate([[0.0], cuts, [100.0]])
        widest = int(np.argmax(np.diff(edges)))
        cuts = np.insert(cuts, widest, edges[widest : widest + 2].mean())
    return cuts


def binary_percentiles(sd: FloatArray, count: int) -> FloatArray:
    """Remark 2: split the lowest cluster where the variance within its two parts is least."""
    lowest = np.sort(tied(sd))
    cuts: list[float] = []
    while len(cuts) < count - 1 and lowest[0] < lowest[-1]:
        below = np.arange(1, len(lowest))
        # Least variance within is most variance between, which running sums give for every split.
        between = np.cumsum(lowest - lowest.mean())[:-1] ** 2 / (below * (len(lowest) - below))
        size = int(np.argmax(np.where(np.diff(lowest) > 0, between, -1))) + 1
        cuts.insert(0, 100 * (size - 0.5) / (len(sd) - 1))
        lowest = lowest[:size]
    return np.array(cuts)


def fine_percentiles(sd: FloatArray, count: int) -> FloatArray:
    """Cuts at even steps of the normal quantile, so that clusters stay narrow in both tails."""
    return 100 * special.ndtr(np.linspace(-3.5, 3.5, count + 1)[1:-1])


PERCENTILE_RULES: dict[str, Callable[[FloatArray, int], FloatArray]] = {
    "paper": paper_percentiles,
    "binary": binary_percentiles,
    "fine": fine_percentiles,
}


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


@dataclass(frozen=True)
class ResidualSquares:
    """The rescaled residual sum of squares and its degrees of freedom, which inform σ²."""

    squares: float
    df: float


@dataclass(frozen=True)
class RescaledScores:
    """One number for each feature and contrast.

    Attributes
    ----------
    levels
        The label of each hypothesis.
    z
        The plain Z-test (Ishwaran and Rao 2005, eq. 8).
    score
        What the model sees: the paper's x, or in the calibrated form a standard normal score.
    p_value
        The score's p-value; None in the published form, which has no valid null.
    residuals
        None in the calibrated form, where σ² is 1 by construction.
    cluster, cluster_sd, pooled_sd, df
        Each feature's cluster, what P1 divided it by, its own SD and that SD's degrees of freedom.
    tests, f_statistic
        The columns that are F tests, and features × those: the moderated F behind their scores.
    """

    levels: tuple[str, ...]
    effect: FloatArray
    z: FloatArray
    score: FloatArray
    p_value: FloatArray | None
    residuals: ResidualSquares | None
    cluster: IntArray
    cluster_sd: FloatArray
    pooled_sd: FloatArray
    df: FloatArray
    tests: tuple[int, ...] = ()
    f_statistic: FloatArray | None = None


def rescale(clustered: Clustered) -> RescaledScores:
    """The scores of the calibrated form if P1 brought moderated variances, else the paper's.

    After P1 the paper's overall variance estimate is exactly 1, so it does not appear. An F test's
    score is the normal score of the moderated F's p-value.
    """
    summaries, clusters = clustered.summaries, clustered.clusters
    scale = clusters.scale
    difference = summaries.effect / scale[:, None]
    z = difference / summaries.unscaled_se
    score, p_value, residuals = difference * np.sqrt(summaries.group_size), None, None
    tests, f_statistic = list(summaries.tests), None
    if (moderation := clustered.moderation) is not None:
        ratio = np.sqrt(moderation.variance) / scale
        df = moderation.statistic_df
        for at, columns in enumerate(np.split(np.arange(z.shape[1]), df.shape[1])):
            # A few heavy-tailed members, as gaps make, would widen their whole cluster's null.
            stratum = clusters.label + len(clusters.variance) * np.floor(_DF_BANDS / df[:, at])
            order = np.argsort(stratum, kind="stable")
            for members in np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1):
                calibrate = partial(calibrated_score, ratio=ratio[members], df=df[members, at])
                cells = np.ix_(members, columns)
                if summaries.lfc:
                    margin = summaries.lfc / scale[members, None] / summaries.unscaled_se[cells]
                    score[cells] = _beyond_threshold(z[cells], margin, calibrate)
                else:
                    score[cells] = calibrate(z[cells])
        if tests and summaries.test_df is not None:
            f_statistic = (z[:, tests] / ratio[:, None]) ** 2
            tail = f_p_value(f_statistic, summaries.test_df, np.broadcast_to(df, z.shape)[:, tests])
            score[:, tests] = -special.ndtri(np.maximum(tail, _SMALLEST) / 2)
        p_value = 2 * special.ndtr(-np.abs(score))
    elif (rest := clustered.beyond_baseline) is not None:
        residuals = ResidualSquares(
            float(np.nansum(rest.variance * rest.df / scale**2)), rest.df.sum()
        )
    return RescaledScores(
        levels=clustered.levels,
        effect=summaries.effect,
        z=z,
        score=score,
        p_value=p_value,
        residuals=residuals,
        cluster=clusters.label,
        cluster_sd=scale,
        pooled_sd=np.sqrt(summaries.variance),
        df=summaries.df,
        tests=summaries.tests,
        f_statistic=f_statistic,
    )


def _beyond_threshold(
    z: FloatArray, margin: FloatArray, calibrate: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """The score with the p-value of McCarthy and Smyth (2009), for a threshold `margin` on Z."""
    near, far = (special.log_ndtr(-calibrate(np.abs(z) + side * margin)) for side in (-1, 1))
    with np.errstate(invalid="ignore"):
        log_p = np.minimum(np.logaddexp(near, far), 0)
    return -np.sign(z) * special.ndtri_exp(log_p - np.log(2))


def calibrated_score(z: FloatArray, ratio: FloatArray, df: FloatArray) -> FloatArray:
    """Turn one cluster's Z values into scores that are standard normal under no change.

    Given its own variance, an unchanged feature's Z is `ratio` (its moderated SD over the
    cluster's) times t on `df` degrees of freedom. The cluster's null is the average of these.
    """
    cell = _cells(np.log(ratio) / _SD_STEP, np.log(np.minimum(df, 1e12)) / _DF_STEP)
    members = np.bincount(cell)
    cell_ratio = np.sqrt(np.bincount(cell, ratio**2) / members)
    cell_df = members / np.bincount(cell, 1 / df)

    unit = cell_ratio.min()
    furthest = np.arcsinh(np.nanmax(np.abs(z), initial=0.0) / unit)
    grid = np.arange(0, furthest + 2 * _GRID_STEP, _GRID_STEP)
    tails = t_log_tail(unit * np.sinh(grid)[:, None] / cell_ratio, cell_df)
    log_tail = log_sum(tails + np.log(members / len(ratio)), axis=1)
    tabulated = np.maximum(-special.ndtri_exp(log_tail), 0)
    return np.sign(z) * np.interp(np.abs(z), unit * np.sinh(grid), tabulated)


def _cells(first: FloatArray, second: FloatArray) -> IntArray:
    """Number the occupied unit squares of a plane in order, without sorting the points."""
    row, column = (
        np.floor(np.where(np.isfinite(x), x, 0)).astype(np.intp) for x in (first, second)
    )
    square = (row - row.min()) * (np.ptp(column) + 1) + column - column.min()
    return np.cumsum(np.bincount(square) > 0)[square] - 1
