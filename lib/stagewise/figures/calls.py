"""Figures of the calls: volcano and MA plots, pathways and the agreement of methods."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagewise.arrays import FloatArray, IntArray, observed_means
from stagewise.figures.labels import label_points
from stagewise.figures.style import (
    GUIDE,
    label_ticks,
    message,
    panels,
    points_by_call,
    shortened,
)
from stagewise.figures.view import (
    USUAL,
    MethodView,
    Shown,
    evidence,
    row_labels,
    value_label,
)
from stagewise.pathways.enrichment import ListDigest, distinct


def called_points(axes: Axes, x: FloatArray, y: FloatArray, view: MethodView, column: int) -> None:
    """`points_by_call` for one column of a fit, which may be an F test."""
    points_by_call(axes, x, y, view.decisions[column].call, signed=column not in view.fit.tests)


# -- Volcano and MA plots

_NAMED_ALONE, _NAMED_IN_PANELS = 16, 6


def volcano(view: MethodView, shown: Shown = USUAL) -> Figure:
    """Evidence against effect, in a panel for each contrast (limma's volcanoplot)."""
    height, label = evidence(view.fit)
    figure, panel_of, effects, alike = _effect_panels(view, shown, label, effect_is_across=True)
    reach = {at: 1.15 * np.nanmax(np.abs(effects[at]), initial=1e-9) for at in effects}
    top = 1.25 * np.nanmax(height[:, list(effects)], initial=1.0)
    for at, axes in panel_of.items():
        end = max(reach.values()) if alike else reach[at]
        _cloud(axes, effects[at], height[:, at], view, at, shown, "<>")
        axes.set(xlim=(0 if at in view.fit.tests else -end, end), ylim=(-0.01 * top, top))
    return figure


def ma(view: MethodView, shown: Shown = USUAL) -> Figure:
    """Effect against mean, in a panel for each contrast (limma's plotMD, DESeq2's plotMA)."""
    study = view.study
    mean, label = observed_means(study.values), f"Mean of all samples ({value_label(study)})"
    figure, panel_of, effects, _ = _effect_panels(view, shown, label, effect_is_across=False)
    for at, axes in panel_of.items():
        _cloud(axes, mean, effects[at], view, at, shown, "v^")
        axes.axhline(0, **GUIDE)
        axes.margins(0.04, 0.14)
        axes.legend(loc="upper right", markerscale=2, handletextpad=0, borderaxespad=0)
    return figure


def _effect_panels(
    view: MethodView, shown: Shown, label: str, effect_is_across: bool
) -> tuple[Figure, dict[int, Axes], dict[int, FloatArray], bool]:
    """The figure, each contrast's panel and effects, and whether those share an axis.

    Named contrasts may differ in unit, and share none. `label` is that of the other axis.
    """
    contrasts = shown.contrasts or range(len(view.decisions))
    titles = [
        view.titles[at] + " (F test: range of fit)" * (at in view.fit.tests) for at in contrasts
    ]
    alike = all(view.study.design.hypotheses[at].pair for at in contrasts)
    unit = f"{'Shrunken effect' if shown.shrunken else 'Effect'} ({view.study.effect_unit})"
    if effect_is_across:
        figure, grid = panels(titles, unit, label, sharex=alike, sharey=True)
    else:
        figure, grid = panels(titles, label, unit, sharex=True, sharey=alike)
    figure.set_figheight(figure.get_figheight() + (0.6 if len(grid) > 1 else 1.0))
    effects = {
        at: view.table(at)["shrunken_effect"] if shown.shrunken else view.fit.effect[:, at]
        for at in contrasts
    }
    return figure, dict(zip(contrasts, grid, strict=True)), effects, alike


def _cloud(
    axes: Axes, x: FloatArray, y: FloatArray, view: MethodView, at: int, shown: Shown, arrows: str
) -> None:
    """One contrast's points by their call, with the chosen or the strongest ringed and named."""
    if view.fit.bounded is not None:
        _mark_bounds(axes, x, y, view.fit.bounded[:, at] * view.decisions[at].call, arrows)
    called_points(axes, x, y, view, at)
    alone = len(shown.contrasts or view.decisions) == 1
    rows = shown.features(view, _NAMED_ALONE if alone else _NAMED_IN_PANELS, [at])
    cloud = np.column_stack([x, y])
    rows = rows[np.isfinite(cloud[rows]).all(axis=1)]
    axes.scatter(x[rows], y[rows], 11, "none", edgecolors="black", linewidths=0.5, zorder=3)
    names = [shortened(name, 24) for name in row_labels(view.study.features, rows)]
    label_points(axes, cloud[rows], names, cloud)


def _mark_bounds(axes: Axes, x: FloatArray, y: FloatArray, call: IntArray, arrows: str) -> None:
    """Put an arrowhead round each call whose effect is only a bound."""
    for side, marker, words in zip((-1, 1), arrows, ("at most", "at least"), strict=True):
        if (chosen := call == side).any():
            look: dict[str, Any] = {"markersize": 5, "markeredgewidth": 0.4, "fillstyle": "none"}
            label = f"on-off, effect {words} this ({chosen.sum():,})"
            axes.plot(x[chosen], y[chosen], marker, color="black", label=label, **look)


# -- Pathways

_MOST_LISTS, _MOST_EACH, _MOST_SETS = 14, 5, 30


def pathway_dots(digests: Sequence[ListDigest], fdr: float) -> Figure:
    """A dot wherever a leading set is over-represented in a list."""
    lists = [digest for digest in digests if digest.enriched][:_MOST_LISTS]
    if not lists:
        return message(f"No gene set is over-represented at an FDR of {fdr:g}.")
    passing = [[p for p in digest.pathways if p.q_value <= fdr] for digest in lists]
    each = min(_MOST_EACH, _MOST_SETS // len(lists))
    titles = {p.name: p.title for found in passing for p in distinct(found, each)}
    row = {name: index for index, name in enumerate(titles)}
    x, y, genes, q_value = np.array(
        [
            (column, row[p.name], len(p.genes), p.q_value)
            for column, found in enumerate(passing)
            for p in found
            if p.name in row
        ]
    ).T
    size = (5.8 + 0.32 * len(lists), 2.0 + 0.22 * max(len(row), 8))
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    unit, strength = 130 / genes.max(), -np.log10(np.maximum(q_value, 1e-300))
    dots = axes.scatter(
        x, y, unit * genes, strength, cmap="viridis_r", vmin=-np.log10(fdr), zorder=2,
        vmax=max(strength.max(), 1 - np.log10(fdr)), edgecolors="black", linewidths=0.4,
    )  # fmt: skip
    labels = [shortened(digest.label, 34) for digest in lists]
    axes.set_xticks(range(len(lists)), labels, rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(row)), [shortened(title, 52) for title in titles.values()])
    axes.set(xlim=(-0.6, len(lists) - 0.4), ylim=(len(row) - 0.4, -0.6))
    axes.grid(color="#E8E8E8", linewidth=0.6)
    figure.colorbar(dots, label="−log10 q-value", shrink=0.6, aspect=14)
    for count in sorted({genes.min(), genes.max()}):
        axes.scatter([], [], unit * count, "grey", label=f"{count:.0f} genes")
    figure.legend(loc="outside upper right", ncols=2)
    return figure


# -- The agreement of methods


def shared_calls(calls: Mapping[str, IntArray]) -> Figure:
    """The share of each method's calls that each other method makes too. Keys are titles."""
    shared = np.array([[(a * b > 0).sum() for b in calls.values()] for a in calls.values()])
    made = shared.diagonal()
    if not made.any():
        return message("No method called any feature.")
    percent = 100 * shared / np.where(made > 0, made, np.nan)[:, None]
    np.fill_diagonal(percent, np.nan)
    side = 0.5 * len(calls)
    figure = Figure(figsize=(3.8 + side, 1.8 + 0.8 * side), layout="constrained")
    axes = figure.subplots()
    axes.imshow(percent, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    for row, column in np.argwhere(~np.isnan(percent)):
        share = percent[row, column]
        color = "white" if share > 60 else "black"
        axes.text(column, row, f"{share:.0f}%", ha="center", va="center", color=color)
    positions = np.arange(len(calls))
    label_ticks(axes, positions, list(calls))
    axes.set_yticks(positions, [f"{title} ({n:,})" for title, n in zip(calls, made, strict=True)])
    axes.set(xlabel="… that this method also makes", ylabel="Share of these calls …")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure
