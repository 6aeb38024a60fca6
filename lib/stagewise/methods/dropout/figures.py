"""The figures of `dropout`: how values go missing, and the features that are on or off."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagewise.figures.style import (
    GUIDE,
    PALETTE,
    UNCALLED,
    label_ticks,
    message,
    panels,
    shortened,
)
from stagewise.figures.view import MethodView, short_names

_NOTHING_MISSING = "No value is missing."
_BANDS, _FEWEST_IN_BAND = 25, 15
_MOST_GROUPS, _MOST_FEATURES, _MOST_SAMPLES_NAMED = 12, 12, 60


def detection_curves(view: MethodView) -> Figure:
    """A panel for each group: its samples' curves, and the share that they saw in bands."""
    details, design = view.fit.details, view.study.design
    if "curves" not in details:
        return message(_NOTHING_MISSING)
    names, seen, mean = (
        design.levels.names[:_MOST_GROUPS],
        ~np.isnan(view.study.values),
        details["mean"],
    )
    titles = [shortened(name) for name in names]
    xlabel = f"Mean of the feature's observed values ({view.study.scale})"
    figure, grid = panels(titles, xlabel, "Seen (%)", sharex=True, sharey=True)
    bands = np.array_split(np.argsort(mean), np.clip(len(mean) // _FEWEST_IN_BAND, 1, _BANDS))
    middles = [np.median(mean[band]) for band in bands]
    for level, axes in enumerate(grid):
        members = design.groups == level
        curves = 100 * details["curves"][:, members]
        axes.plot(details["curve_means"], curves, "-", color=PALETTE[level % 7], linewidth=0.9)
        shares = [100 * seen[band][:, members].mean() for band in bands]
        axes.plot(middles, shares, "o", color="black", markersize=2.5)
        axes.set_ylim(0, 103)
    return figure


def missing_by_sample(view: MethodView) -> Figure:
    """Each sample's share of missing values, and its limit of detection."""
    table, design = view.fit.tables["detection"], view.study.design
    if not table["share_missing"].any():
        return message(_NOTHING_MISSING)
    order, x = np.argsort(design.groups, kind="stable"), np.arange(len(design.groups))
    colors = [PALETTE[group % 7] for group in design.groups[order]]
    figure = Figure(figsize=(np.clip(0.17 * len(x) + 2, 5.5, 11), 4.4), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    missing = 100 * table["share_missing"][order]
    top.bar(x, missing, color=colors)
    lost = np.minimum(100 * table["share_lost_at_random"][order], missing)
    top.bar(x, lost, color="black", alpha=0.5, label="lost however high the value")
    top.set_ylabel("Missing (%)")
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    bottom.scatter(x, table["detection_limit"][order], color=colors, s=18)
    bottom.set_ylabel("Limit of detection:\nmean at which half are seen")
    if np.isnan(table["detection_limit"]).all():
        text = "No curve crosses one half."
        bottom.text(0.5, 0.5, text, ha="center", transform=bottom.transAxes)
        bottom.set_yticks([])
    if len(x) <= _MOST_SAMPLES_NAMED:
        label_ticks(bottom, x, list(table["sample"][order]), room=50)
    else:
        middles = np.cumsum(design.group_sizes) - (design.group_sizes + 1) / 2
        label_ticks(bottom, middles, design.levels.names, room=50)
    return figure


def on_off(view: MethodView) -> Figure:
    """The observed values of the called features with the largest bounds."""
    fit = view.fit
    assert fit.bounded is not None
    size = np.where(fit.bounded & (view.calls != 0), np.abs(fit.effect), 0)
    count = np.count_nonzero(size.any(axis=1))
    if not count:
        return message("No feature was called for being absent from one side.")
    rows = np.argsort(-size.max(axis=1), kind="stable")[: min(count, _MOST_FEATURES)]
    names, titles = short_names(view.study.features), []
    for row, at in zip(rows, size[rows].argmax(axis=1), strict=True):
        bound = f"{'≥' if fit.effect[row, at] > 0 else '≤'} {fit.effect[row, at]:+.2f}"
        titles.append(f"{shortened(names[row])}\n{shortened(view.titles[at], 22)}: {bound}")
    figure, grid = panels(titles, "", view.study.scale.capitalize(), sharey=True)
    figure.set_figheight(0.8 * figure.get_figheight() + 0.5)
    figure.suptitle(f"{len(rows)} of {count:,} features with an on-off call", fontsize=9)
    for row, axes in zip(rows, grid, strict=True):
        _strip(axes, view, row)
    return figure


def _strip(axes: Axes, view: MethodView, row: int) -> None:
    """One feature's values by group, with a cross at the foot for each that is missing."""
    design, values = view.study.design, view.study.values[row]
    foot = axes.get_xaxis_transform()
    for level in range(len(design.levels.names)):
        own = values[design.groups == level]
        x = level + 0.6 * ((np.arange(len(own)) + 0.5) / len(own) - 0.5)
        axes.plot(x, own, "o", color=PALETTE[level % 7], markersize=4)
        gaps = x[np.isnan(own)]
        axes.plot(gaps, 0 * gaps + 0.04, "x", color=UNCALLED, markersize=4, transform=foot)
    limits = view.fit.tables["detection"]["detection_limit"]
    if not np.isnan(limits).all():
        axes.plot([-0.5, len(design.levels.names) - 0.5], [np.nanmedian(limits)] * 2, **GUIDE)
    axes.margins(y=0.15)
    axes.set_xlim(-0.5, len(design.levels.names) - 0.5)
    label_ticks(axes, range(len(design.levels.names)), design.levels.names)
