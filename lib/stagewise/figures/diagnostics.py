"""Figures that check a fit: its variances, its p-values and its cutoff."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stagewise.arrays import FloatArray
from stagewise.figures.style import GUIDE, PALETTE, UNCALLED, message, panels, points
from stagewise.figures.view import MethodView
from stagewise.threshold.adjust import ADJUSTMENTS, alternative_moments
from stagewise.threshold.pi0 import LAMBDAS, null_share, pi0_by_lambda, smoothed_pi0
from stagewise.threshold.rule import is_pooled, usable_rule

# -- Checks of the variance model (Ishwaran and Rao 2005, Figures 3, 5 and 6)


def variance_trend(view: MethodView) -> Figure:
    """Each feature's SD against its mean, with the prior."""
    details = view.fit.details
    figure, (axes,) = panels([""], f"Mean ({view.study.scale})", "Square root of the residual SD")
    points(axes, details["mean"], details["variance"] ** 0.25, UNCALLED, "features")
    order = np.argsort(details["mean"])
    axes.plot(details["mean"][order], details["prior_variance"][order] ** 0.25, label="prior")
    axes.legend(loc="upper right")
    return figure


# -- P-values, the unchanged share, SPADE and the cutoff

_NO_P_VALUES = "This fit has no p-values."
_BINS = 40


def p_value_histogram(view: MethodView) -> Figure:
    """The p-values of each contrast, with the level that the unchanged features account for."""
    if view.fit.p_value is None:
        return message(_NO_P_VALUES)
    figure, grid = panels(view.titles, "p-value", "Features", sharex=True, sharey=True)
    scope = ", all contrasts" if is_pooled(view.fit, view.rule) else ""
    for axes, p_value, decision in zip(grid, _tested(view), view.decisions, strict=True):
        axes.stairs(*np.histogram(p_value, _BINS, (0, 1)), fill=True, color=PALETTE[4])
        if decision.pi0 is not None:
            label = f"unchanged share π0 = {decision.pi0:.2f}{scope}"
            axes.axhline(decision.pi0 * len(p_value) / _BINS, label=label, **GUIDE)
            axes.legend(loc="upper right")
        axes.set_xlim(0, 1)
    grid[0].set_ylim(0, 1.15 * grid[0].get_ylim()[1])
    return figure


def pi0_against_lambda(view: MethodView) -> Figure:
    """Storey's π0(λ) and its spline, beside the estimates of SPLOSH and LBE."""
    if view.fit.p_value is None:
        return message(_NO_P_VALUES)
    labels = "λ, the p-value above which features count as unchanged", "Unchanged share π0"
    figure, grid = panels(view.titles, *labels, sharex=True, sharey=True)
    lowest, highest = 0.8, 1.0
    for axes, p_value in zip(grid, _tested(view), strict=True):
        storey = null_share(p_value, "storey")
        if storey.obstacle:
            _say(axes, f"π0 is taken as 1:\n{storey.obstacle}")
            continue
        by_lambda = pi0_by_lambda(p_value)
        axes.plot(LAMBDAS, by_lambda, "o", color="black", markersize=2.5)
        label = f"{ADJUSTMENTS['storey']} {storey.pi0:.2f}"
        axes.plot(LAMBDAS, smoothed_pi0(by_lambda)[:-1], color=PALETTE[0], label=label)
        for name, color, dashes in (("splosh", PALETTE[1], "--"), ("lbe", PALETTE[2], ":")):
            pi0 = null_share(p_value, name).pi0
            axes.axhline(pi0, color=color, linestyle=dashes, label=f"{ADJUSTMENTS[name]} {pi0:.2f}")
            lowest = min(lowest, pi0)
        lowest, highest = min(lowest, by_lambda.min()), max(highest, by_lambda.max())
        axes.legend(loc="upper right", labelspacing=0.2)
    span = highest - lowest
    grid[0].set(xlim=(0, 1), ylim=(max(lowest - 0.05 * span, 0), highest + 0.35 * span))
    return figure


def spade_against_q(view: MethodView) -> Figure:
    """Figures 1 to 3 of Ghosh (2006)."""
    if view.fit.p_value is None or "spade" not in view.decisions[0].columns:
        return message(_NO_P_VALUES if view.fit.p_value is None else "SPADE is turned off.")
    figure, grid = panels(view.titles, "q-value", "SPADE", sharex=True, sharey=True)
    families = _tested(view)
    if is_pooled(view.fit, view.rule):
        families = [np.concatenate(families)] * len(families)
    for axes, p_value, decision in zip(grid, families, view.decisions, strict=True):
        axes.axline((0, 0), slope=1, **GUIDE)
        for called, color, name in ((False, UNCALLED, "not called"), (True, PALETTE[5], "called")):
            rows = (decision.call != 0) == called
            points(axes, decision.q_value[rows], decision.columns["spade"][rows], color, name)
        clipped = alternative_moments(p_value, decision.pi0 or 1.0).clipped
        title = "moments clipped" if clipped else None
        axes.legend(loc="upper left", markerscale=2, handletextpad=0, title=title, title_fontsize=8)
        axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    return figure


def calls_against_cutoff(view: MethodView) -> Figure:
    """How long the list would be at each FDR, and how much of it is expected to be false."""
    if all(np.isnan(decision.q_value).all() for decision in view.decisions):
        return _calls_against_statistic(view)
    figure, grid = panels(view.titles, "FDR cutoff", "Features called", sharex=True, sharey=True)
    cutoffs = np.linspace(0, min(max(0.25, 2 * view.rule.fdr), 0.999), 251)
    most = 4
    for axes, decision in zip(grid, view.decisions, strict=True):
        calls = np.searchsorted(np.sort(decision.q_value), cutoffs, side="right")
        axes.plot(cutoffs, calls, color=PALETTE[0], label="calls")
        axes.plot(cutoffs, calls * cutoffs, "-.", color=PALETTE[1], label="expected to be false")
        if usable_rule(view.fit, view.rule.rule) == "fdr":
            label = f"{np.count_nonzero(decision.call):,} at {view.rule.fdr:g}"
            axes.axvline(view.rule.fdr, ymax=0.72, label=label, **GUIDE)
        axes.legend(loc="upper left", labelspacing=0.2)
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        most = max(most, int(calls[-1]))
    grid[0].set(xlim=(0, cutoffs[-1]), ylim=(-0.02 * most, 1.2 * most))
    return figure


def _calls_against_statistic(view: MethodView) -> Figure:
    labels = "Cutoff on the absolute statistic", "Features called"
    figure, grid = panels(view.titles, *labels, sharex=True, sharey=True)
    sizes = np.abs(view.fit.statistic)
    eligible = (np.abs(view.fit.effect) >= view.rule.min_effect) & ~np.isnan(sizes)
    cutoffs = np.linspace(0, np.max(sizes, where=np.isfinite(sizes), initial=1.0), 251)
    for contrast, (axes, decision) in enumerate(zip(grid, view.decisions, strict=True)):
        size, called = sizes[:, contrast], decision.call != 0
        ranked = np.sort(size[eligible[:, contrast]])
        axes.plot(cutoffs, len(ranked) - np.searchsorted(ranked, cutoffs))
        if called.any():
            axes.axvline(size[called].min(), label=f"{called.sum():,} called", **GUIDE)
            axes.legend(loc="upper right")
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter("{x:,.0f}")
    return figure


def _tested(view: MethodView) -> list[FloatArray]:
    p_value = view.fit.p_value
    return [] if p_value is None else [column[~np.isnan(column)] for column in p_value.T]


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
