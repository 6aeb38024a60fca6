"""The figures of the interaction test."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stagewise.arrays import FloatArray, IntArray
from stagewise.figures.style import (
    PALETTE,
    category_style,
    in_legend,
    label_ticks,
    panels,
    shortened,
)
from stagewise.figures.view import MethodView, rows_of

_TOP_GENES = 9
_NAMED_PROBES = 6


def interaction_profiles(view: MethodView) -> Figure:
    """Each group's mean across the probes or the second factor, for the smallest p-values."""
    fit, study, details = view.fit, view.study, view.fit.details
    assert fit.p_value is not None
    decision, p_value = view.decisions[0], fit.p_value[:, 0]
    top = np.lexsort((-fit.statistic[:, 0], p_value))[: np.count_nonzero(~np.isnan(p_value))]
    top, features = top[:_TOP_GENES], rows_of(view)
    titles = [
        f"{shortened(features.symbols[row] or features.ids[row])}\n"
        f"q = {decision.q_value[row]:.2g}{'' if decision.call[row] else ', not called'}"
        for row in top
    ]
    by_probe = "row_of_probe" in details
    xlabel = "Probe, in input order" if by_probe else details["column"]
    ylabel = f"{study.scale}, less the probe's mean" if by_probe else study.scale
    figure, grid = panels(titles, xlabel, ylabel[0].upper() + ylabel[1:])
    groups, levels = study.design.groups, study.design.levels.names
    for row, axes in zip(top, grid, strict=True):
        if by_probe:
            probes = details["row_of_probe"] == row
            # Probes differ far more than lines do, which would squeeze the lines together.
            values = study.values[probes] - study.values[probes].mean(axis=1, keepdims=True)
            places = np.repeat(np.arange(len(values)), len(groups))
            _profiles(axes, places, values.ravel(), np.tile(groups, len(values)))
            names = study.features.ids[probes]
        else:
            _profiles(axes, details["second_codes"], study.values[row], groups)
            names = details["second_levels"]
        if by_probe and len(names) > _NAMED_PROBES:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        else:
            label_ticks(axes, np.arange(len(names)) + 1, list(names), room=30)
    figure.legend(
        grid[0].get_legend_handles_labels()[0],
        [in_legend(shortened(level)) for level in levels],
        title=study.design.column,
        loc="outside right upper",
    )
    return figure


def _profiles(axes: Axes, places: IntArray, values: FloatArray, groups: IntArray) -> None:
    count = int(groups.max()) + 1
    for group, nudge in enumerate(np.linspace(-1, 1, count) * min(0.015 * count, 0.12)):
        own, style = groups == group, category_style(group)
        means = np.bincount(places[own], values[own]) / np.bincount(places[own])
        axes.plot(places[own] + 1 + nudge, values[own], markersize=2.5, alpha=0.35, mew=0, **style)
        style.update(linestyle="-", linewidth=1.2, markersize=3.5)
        axes.plot(np.arange(len(means)) + 1 + nudge, means, label=str(group), **style)


def variance_shrinkage(view: MethodView) -> Figure:
    """The spread over genes of each group's error variance, raw and as FGen uses it."""
    details = view.fit.details
    names, tested = details["variance_groups"], ~np.isnan(details["variances"][:, 0])
    figure, (axes,) = panels([""], "", "Error variance")
    figure.set_figwidth(min(max(5.0, 0.7 * len(names)), 12))
    places = np.arange(len(names))
    for key, label, nudge, color in (
        ("variances", "raw", -0.16, PALETTE[1]),
        ("shrunken_variances", "shrunken", 0.16, PALETTE[0]),
    ):
        # Tied values give variances of zero, which a log axis cannot show.
        own = [x[x > 0] if (x > 0).any() else [np.nan] for x in details[key][tested].T]
        low, lower, middle, upper, high = np.transpose(
            [np.percentile(x, [2.5, 25, 50, 75, 97.5]) for x in own]
        )
        axes.vlines(places + nudge, low, high, color=color, linewidth=1)
        axes.vlines(places + nudge, lower, upper, color=color, linewidth=8, label=label)
        axes.plot(places + nudge, middle, "_", color="white", markersize=8)
    axes.set_yscale("log")
    axes.set_xlim(-0.6, len(names) - 0.4)
    label_ticks(axes, places, list(names), room=60)
    title = "Median, middle half and middle 95% of genes"
    figure.legend(title=title, loc="outside upper center", ncols=2)
    return figure
