"""Step P2, centring and rescaling (Ishwaran and Rao 2005, section 2.3).

The rescaled design is orthogonal, so equation 3 reduces to one score for each feature and level
and a residual sum of squares; the rescaled matrix itself is never formed.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray
from stagewise.linear.tails import f_p_value, t_log_tail
from stagewise.preprocess.scores import Residuals, Scores
from stagewise.preprocess.spread import Clustered

# Members of a cluster whose SDs agree to 1% and whose df agree to 5% share one null curve.
_SD_STEP, _DF_STEP = 0.01, 0.05
_GRID_STEP = 0.02
# Bands of 1/df, which is what sets the weight of t's tails.
_DF_BANDS = 50
_SMALLEST = 1e-300


def rescale(clustered: Clustered) -> Scores:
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
        residuals = Residuals(float(np.nansum(rest.variance * rest.df / scale**2)), rest.df.sum())
    return Scores(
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
    log_tail = _log_mean(tails, members / len(ratio))
    tabulated = np.maximum(-special.ndtri_exp(log_tail), 0)
    return np.sign(z) * np.interp(np.abs(z), unit * np.sinh(grid), tabulated)


def _cells(first: FloatArray, second: FloatArray) -> IntArray:
    """Number the occupied unit squares of a plane in order, without sorting the points."""
    row, column = (
        np.floor(np.where(np.isfinite(x), x, 0)).astype(np.intp) for x in (first, second)
    )
    square = (row - row.min()) * (np.ptp(column) + 1) + column - column.min()
    return np.cumsum(np.bincount(square) > 0)[square] - 1


def _log_mean(logs: FloatArray, shares: FloatArray) -> FloatArray:
    """Each row's log of a weighted mean, as logsumexp gives it; on small arrays that is slow."""
    top = logs.max(axis=1, keepdims=True)
    terms, is_top = shares * np.exp(logs - top), logs == top
    leading, rest = (terms * is_top).sum(axis=1), (terms * ~is_top).sum(axis=1)
    return np.log1p(rest / leading) + np.log(leading) + top[:, 0]
