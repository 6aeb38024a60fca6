"""Figures of the calls: volcano plots, the heat map, pathways and the agreement of methods."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from stagewise.arrays import FloatArray, IntArray, TextArray
from stagewise.figures.samples import mark_groups, sample_order
from stagewise.figures.style import (
    DOWN,
    UNCALLED,
    UP,
    label_ticks,
    message,
    panels,
    points_by_call,
    shortened,
)
from stagewise.figures.view import (
    MethodView,
    effect_label,
    evidence,
    pattern_label,
    short_names,
    strongest_first,
)
from stagewise.pathways.enrichment import ListDigest, distinct
from stagewise.patterns.mapping import Patterns
from stagewise.study import Study


def called_points(axes: Axes, x: FloatArray, y: FloatArray, view: MethodView, column: int) -> None:
    """`points_by_call` for one column of a fit, which may be an F test."""
    points_by_call(axes, x, y, view.decisions[column].call, signed=column not in view.fit.tests)


# -- Volcano plots

_MOST_LABELLED_POINTS = 6
_LINE_HEIGHT = 0.055


def volcano(view: MethodView) -> Figure:
    """A volcano plot for each contrast. Named ones may differ in unit, and share no x axis."""
    height, label = evidence(view.fit)
    effect, names = view.fit.effect, short_names(view.study.features)
    xlabel = effect_label(view.study)
    titles = [
        title + " (F test: range of fit)" * (at in view.fit.tests)
        for at, title in enumerate(view.titles)
    ]
    alike = all(hypothesis.pair for hypothesis in view.study.design.hypotheses)
    figure, grid = panels(titles, xlabel, label, sharex=alike, sharey=True)
    figure.set_figheight(figure.get_figheight() + 0.6)
    reach = 1.3 * np.abs(effect).max(axis=0, initial=1e-9, where=np.isfinite(effect))
    top = 1.3 * np.nanmax(height, initial=1.0)
    for contrast, axes in enumerate(grid):
        x, y, call = effect[:, contrast], height[:, contrast], view.decisions[contrast].call
        if view.fit.bounded is not None:
            _mark_bounds(axes, x, y, view.fit.bounded[:, contrast] * call)
        called_points(axes, x, y, view, contrast)
        end = reach.max() if alike else reach[contrast]
        axes.set(xlim=(0 if contrast in view.fit.tests else -end, end), ylim=(0, top))
        for side in (-1, 1):
            _name_highest(axes, x[call == side], y[call == side], names[call == side], side)
    return figure


def _mark_bounds(axes: Axes, x: FloatArray, y: FloatArray, call: IntArray) -> None:
    """Put an arrowhead round each call whose effect is only a bound."""
    for side, marker, words in ((-1, "<", "at most"), (1, ">", "at least")):
        if (chosen := call == side).any():
            look: dict[str, Any] = {"markersize": 5, "markeredgewidth": 0.4, "fillstyle": "none"}
            label = f"on-off, effect {words} this ({chosen.sum():,})"
            axes.plot(x[chosen], y[chosen], marker, color="black", label=label, **look)


def _name_highest(axes: Axes, x: FloatArray, y: FloatArray, names: TextArray, side: int) -> None:
    """Name the highest points, passing over any whose label would run into an earlier one."""
    taken: list[float] = []
    for row in np.argsort(-y)[:_MOST_LABELLED_POINTS]:
        if all(abs(y[row] - other) > _LINE_HEIGHT * axes.get_ylim()[1] for other in taken):
            taken.append(y[row])
            axes.annotate(
                shortened(names[row], 18),
                (x[row], y[row]),
                xytext=(3 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize=7,
                in_layout=False,
            )


# -- The heat map

_MOST_ROWS, _MOST_NAMED_ROWS = 800, 50
_COLORS = LinearSegmentedColormap.from_list("change", ["#003A5C", DOWN, "white", UP, "#6E3000"])


def heat_map(view: MethodView) -> Figure:
    """The strongest calls, by pattern; for a study of z-scores, the scores."""
    study, patterns, called = view.study, view.patterns, int(view.calls.any(axis=1).sum())
    if patterns is None or not called:
        return message("No feature was called at any level, so there is no heat map.")
    rows = strongest_first(view)[: min(called, _MOST_ROWS)]
    if study.design.tests and study.samples:
        rows = rows[_by_shape(_from_baseline(study, rows))]
    # Patterns that differ only at late levels lie side by side: up first, then down.
    rows = rows[np.lexsort(-view.calls[rows].T[::-1])]
    height = min(6.8, 2.6 + 0.13 * len(rows))
    figure = Figure(figsize=(9.0, height), layout="constrained")
    axes = figure.subplots()
    if study.scores is None:
        design = study.design
        shown = _from_baseline(study, rows)[:, sample_order(design)]
        centre = shortened(design.levels.baseline) if design.against_baseline else "all samples"
        limit, label = 3.0, f"SDs from the mean of {centre}"
        mark_groups(axes, study, "black")
    else:
        shown, limit, label = study.scores[rows], 6.0, "z-score"
        label_ticks(axes, np.arange(len(view.titles)), view.titles, room=60)
    colors = _COLORS.with_extremes(bad=UNCALLED)
    image = axes.imshow(
        shown, aspect="auto", cmap=colors, vmin=-limit, vmax=limit, interpolation="nearest"
    )
    if np.isnan(shown).any():
        label += "; grey is missing"
    figure.colorbar(image, location="bottom", label=label, shrink=0.4, pad=0.02, extend="both")
    _mark_patterns(axes, patterns, rows, study, lines=int(7 * (height - 2.2)))
    if len(rows) <= _MOST_NAMED_ROWS:
        names = [shortened(name, 18) for name in short_names(study.features)[rows]]
        axes.secondary_yaxis("right").set_yticks(np.arange(len(rows)), names, fontsize=7)
    some = "" if len(rows) == called else f"The {len(rows):,} strongest of "
    axes.set_title(f"{some}{called:,} called feature{'s' * (called > 1)}")
    return figure


def _from_baseline(study: Study, rows: IntArray) -> FloatArray:
    values = np.ma.masked_invalid(study.values[rows])
    design = study.design
    members = design.groups == design.levels.baseline_index
    baseline = (values[:, members] if design.against_baseline else values).mean(axis=1)
    return ((values - baseline[:, None]) / values.std(axis=1)[:, None]).filled(np.nan)


def _by_shape(values: FloatArray) -> IntArray:
    """An order that brings like rows together, which the calls of an F test do not."""
    left, sizes, _ = np.linalg.svd(np.nan_to_num(values), full_matrices=False)
    scores = (left * sizes)[:, :2]
    # The sign of a component is arbitrary; fix it so that every machine draws the same picture.
    scores *= np.sign(scores[0])
    return np.argsort(np.arctan2(scores[:, -1], scores[:, 0]), kind="stable")


def _mark_patterns(
    axes: Axes, patterns: Patterns, rows: IntArray, study: Study, lines: int
) -> None:
    """Rule off and name the patterns, largest first, as far as `lines` of text allow."""
    which = patterns.of_feature[rows]
    starts = np.flatnonzero(np.diff(which, prepend=-1))
    sizes = np.diff(starts, append=len(rows))
    named: dict[float, str] = {}
    for block in np.argsort(-sizes, kind="stable")[:lines]:
        middle = starts[block] + (sizes[block] - 1) / 2
        if all(abs(middle - other) >= len(rows) / lines for other in named):
            words = pattern_label(patterns.names[which[starts[block]]], study.design)
            named[middle] = shortened(words, 36)
            for edge in (starts[block], starts[block] + sizes[block]):
                axes.axhline(edge - 0.5, color="black", linewidth=0.5)
    axes.set_yticks(list(named), list(named.values()), fontsize=8)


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
