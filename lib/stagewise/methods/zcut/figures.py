"""Zcut's figures (Ishwaran and Rao 2005, Figures 1 to 3, 5, 6, 8 and 10)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagewise.arrays import FloatArray
from stagewise.figures.calls import called_points
from stagewise.figures.style import (
    GUIDE,
    PALETTE,
    UNCALLED,
    in_legend,
    legend_of_all,
    message,
    panels,
    points,
    points_by_call,
)
from stagewise.figures.view import MethodView
from stagewise.linear.model import solutions_of
from stagewise.linear.solver import Solution, unweighted
from stagewise.methods.zcut.scores import BENCHMARK_PERCENTILES, equal_variance_benchmark

_Z_CUTOFF = 1.96


def shrinkage(view: MethodView) -> Figure:
    """Posterior variance against Zcut, for each contrast."""
    figure, grid = panels(view.titles, "Zcut", "Posterior variance", sharey=True)
    variance = view.fit.columns["posterior_variance"]
    for contrast, axes in enumerate(grid):
        zcut = _zcut(view)[:, contrast]
        axes.axhline(view.fit.variance_limit or 1.0, **GUIDE)
        called_points(axes, zcut, variance[:, contrast], view, contrast)
        reach = 1.05 * np.nanmax(np.abs(zcut), initial=1.0)
        axes.set(xlim=(-reach, reach), ylim=(0, 1.35 * np.nanmax(variance, initial=1.0)))
    return figure


def zcut_against_z(view: MethodView) -> Figure:
    """The last two contrasts against each other, by Zcut and by Z; with one contrast, Zcut by Z."""
    fit, called = view.fit, view.calls != 0
    if len(view.titles) == 1:
        figure, (axes,) = panels(view.titles, "Z", "Zcut")
        axes.axline((0, 0), slope=1, **GUIDE)
        called_points(axes, fit.columns["z"][:, 0], _zcut(view)[:, 0], view, 0)
        return figure
    vertical, horizontal = view.titles[-2:]
    first, second = called[:, -2], called[:, -1]
    kinds = (
        (~first & ~second, UNCALLED, "called in neither"),
        (first & ~second, PALETTE[2], f"only {vertical}"),
        (~first & second, PALETTE[0], f"only {horizontal}"),
        (first & second, PALETTE[1], "both"),
    )
    figure, grid = panels(["Zcut", "Z"], horizontal, vertical, sharex=True, sharey=True)
    figure.set_size_inches(7.4, 4.1)
    for axes, values in zip(grid, (_zcut(view), fit.columns["z"]), strict=True):
        for chosen, color, label in kinds:
            points(axes, values[chosen, -1], values[chosen, -2], color, label)
    if len(view.titles) > 2 and view.study.design.against_baseline:
        _mark_third_contrast(view, *grid)
    return legend_of_all(figure, grid, markerscale=2)


def _mark_third_contrast(view: MethodView, by_zcut: Axes, by_z: Axes) -> None:
    """Figure 1 marks the calls of the contrast before; Figure 8, the Z-test's sawtooth patterns."""
    z, call = view.fit.columns["z"], view.calls[:, -3]
    passes = np.abs(z) >= _Z_CUTOFF
    sawtooth = np.sign(z[:, -3]) * (passes[:, -3] & ~passes[:, -2] & passes[:, -1])
    marks = (
        (by_zcut, _zcut(view), call, "black", f"{{}} in {view.titles[-3]}"),
        (by_z, z, sawtooth, PALETTE[3], f"sawtooth at Z = {_Z_CUTOFF}, first {{}}"),
    )
    for axes, values, sign, colour, label in marks:
        for side, marker, word in ((1, "^", "up"), (-1, "v", "down")):
            x, y = values[sign == side, -1], values[sign == side, -2]
            look: dict[str, Any] = {
                "fillstyle": "none",
                "markersize": 3.5,
                "markeredgewidth": 0.5,
                "color": colour,
            }
            axes.plot(x, y, marker, label=label.replace("{}", word, 1), rasterized=True, **look)


def _zcut(view: MethodView) -> FloatArray:
    """The statistic; for an F test, which reports F in its place, the shrunken score."""
    zcut, columns, tests = view.fit.statistic.copy(), view.fit.columns, list(view.fit.tests)
    zcut[:, tests] = (columns["shrinkage"] * columns["score"])[:, tests]
    return zcut


_TOO_FEW = "This check needs a signed contrast, with replicates in each group that it uses."
_LEAST_DF = 0.1


def sd_percentiles(view: MethodView) -> Figure:
    """Pooled SDs before and after P1, against those of equal variances."""
    details = view.fit.details
    sd, clusters = details["pooled_sd"], view.fit.tables["model"]["clusters"][0]
    figure, (axes,) = panels([""], "Percentile of features", "Pooled SD after rescaling")
    curves = (
        (sd / np.sqrt(np.nanmean(sd**2)), PALETTE[1], "without clusters"),
        (sd / details["cluster_sd"], PALETTE[0], f"with {clusters} clusters"),
    )
    for values, color, label in curves:
        found = np.nanpercentile(values, BENCHMARK_PERCENTILES)
        axes.plot(BENCHMARK_PERCENTILES, found, color=color, label=label)
    benchmark = equal_variance_benchmark(details["df"])
    axes.plot(BENCHMARK_PERCENTILES, benchmark, label="equal-variance benchmark", **GUIDE)
    axes.legend(loc="upper left")
    return figure


def v_plot(view: MethodView) -> Figure:
    """The t-statistic from each group's own variance, against the rescaled difference."""
    errors = _standard_errors(view)
    if np.isnan(errors).all():
        return message(_TOO_FEW)
    difference = view.fit.effect / _unit(view)
    unit_errors = np.sqrt(_by_group(view, unweighted(view.study.design.model_matrix()))[0].sum(2))
    t = np.abs(difference) / np.where(errors > 0, errors, np.nan)
    signed = [at for at in range(len(view.titles)) if at not in view.fit.tests]
    figure, grid = panels([view.titles[at] for at in signed], "Rescaled effect", "Absolute t")
    for contrast, axes in zip(signed, grid, strict=True):
        points_by_call(axes, difference[:, contrast], t[:, contrast], view.decisions[contrast].call)
        v = np.array([-1, 0, 1]) * np.nanmax(np.abs(difference[:, contrast]), initial=0.0)
        axes.plot(v, np.abs(v) / unit_errors[0, contrast], **GUIDE)
    return figure


def standard_errors(view: MethodView) -> Figure:
    """Quantiles of equation 2 against those of independent standard normal values."""
    errors = _standard_errors(view)
    if np.isnan(errors).all():
        return message(_TOO_FEW)
    (shares,), (df,) = _by_group(view, unweighted(view.study.design.model_matrix()))
    df = np.maximum(df, _LEAST_DF)[:, None]
    drawn = np.random.default_rng(0).chisquare(df, (len(df), 50_000)) / df
    figure, (axes,) = panels(
        [""], "Standard error under equal variances", "Observed standard error"
    )
    for contrast, title in enumerate(view.titles):
        if not np.isnan(errors[:, contrast]).all():
            axes.plot(
                np.percentile(np.sqrt(shares[contrast] @ drawn), BENCHMARK_PERCENTILES),
                np.nanpercentile(errors[:, contrast], BENCHMARK_PERCENTILES),
                label=in_legend(title),
            )
    middle = float(np.nanmedian(errors))
    axes.axline((middle, middle), slope=1, **GUIDE)
    figure.legend(loc="outside right upper")
    return figure


def _standard_errors(view: MethodView) -> FloatArray:
    """Equation 2 on the rescaled values: from each group's own variance. NaN for an F test."""
    study, design = view.study, view.study.design
    errors = np.empty_like(view.fit.effect)
    members = design.membership()
    for fitted in solutions_of(study):
        shares, df = _by_group(view, fitted)
        residuals = np.nan_to_num(study.values[fitted.rows] - fitted.scaled @ fitted.model.T)
        variance = (
            (residuals**2 * fitted.precision) @ members / np.where(df > _LEAST_DF, df, np.nan)
        )
        used = shares > 1e-9 * shares.sum(axis=2, keepdims=True)
        errors[fitted.rows] = np.sqrt(np.where(used, shares * variance[:, None], 0).sum(axis=2))
    errors[:, list(view.fit.tests)] = np.nan
    return np.where(np.isnan(view.fit.effect), np.nan, errors) / _unit(view)


def _by_group(view: MethodView, fitted: Solution) -> tuple[FloatArray, FloatArray]:
    """Each group's part in each effect's unscaled variance, and its residual degrees of freedom."""
    design = view.study.design
    members = design.membership()
    influence = fitted.influence(np.array([h.weights[0] for h in design.hypotheses]))
    return influence**2 @ members, ((fitted.precision > 0) - fitted.leverage()) @ members


def _unit(view: MethodView) -> FloatArray:
    """The SD of one value of each feature, by its cluster and its mean precision weight."""
    weights = view.study.weights
    precision = 1.0 if weights is None else np.nanmean(weights, axis=1)
    return (view.fit.details["cluster_sd"] / np.sqrt(precision))[:, None]
