"""A panel for each feature with its samples and fitted means (DESeq2's plotCounts)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import special

from stagewise.arrays import FloatArray, IntArray
from stagewise.design import Hypothesis, Trace
from stagewise.figures.style import (
    UNCALLED,
    category_style,
    in_legend,
    label_ticks,
    message,
    panels,
    shortened,
)
from stagewise.figures.view import (
    USUAL,
    MethodView,
    Shown,
    row_labels,
    subjects_of,
    traces_of,
    value_label,
)
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.moderation import moderate_summaries
from stagewise.messages import InputError
from stagewise.spelling import find_column
from stagewise.study import Study

_USUAL_PANELS, _MOST_PANELS = 6, 60


def profiles(view: MethodView, shown: Shown = USUAL) -> Figure:
    """Along the tested amount or factor, or along the one of `shown.columns`.

    Other tested factors get a line each, and thin lines join the samples of a subject or a pair.
    """
    study, rows = view.study, shown.features(view, _USUAL_PANELS)
    if not len(rows):
        return message("No feature was called, so none is drawn. Name the features to draw.")
    if len(rows) > _MOST_PANELS:
        raise InputError(f"{len(rows):,} features are too many for a panel each. Draw a heat map.")
    traces = traces_of(study.design)
    along = [
        find_column("the tested columns", [t.column for t in traces], c) for c in shown.columns
    ]
    trace = traces[along[0] if along else 0]
    subject_column, subjects = subjects_of(study, trace)
    names = [shortened(name) for name in row_labels(study.features, rows)]
    label = value_label(study)
    columns = max(int(np.ceil(np.sqrt(1.5 * len(rows)))), min(len(rows), 3))
    figure, grid = panels(names, shortened(trace.column), label[:1].upper() + label[1:], columns)
    down, across = grid[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    width = np.clip(0.5 + 0.2 * len(trace.levels or range(8)) * (1 + len(trace.lines)) / 2, 1.6, 3)
    figure.set_size_inches(max(width * across + 0.5, 3.6), 1.75 * down + 1.1)
    means, reaches = _fitted(study, rows, trace)
    for axes, row, mean, reach in zip(grid, rows, means, reaches, strict=True):
        _panel(axes, trace, study.values[row], mean, reach, subjects)
        if trace.levels:
            label_ticks(axes, trace.grid, trace.levels, room=int(10 * width))
            axes.set_xlim(-0.55, len(trace.levels) - 0.45)

    def entry(label: str, **style: Any) -> Line2D:
        return Line2D([], [], label=in_legend(label), markersize=4, **style)

    key = [entry("fitted mean, 95% interval", color="black")]
    if len(trace.lines) > 1:
        key += [entry(shortened(n), **category_style(at, n)) for at, n in enumerate(trace.lines)]
    if subjects is not None:
        key.append(entry(f"same {shortened(subject_column)}", color=UNCALLED, linewidth=0.6))
    if np.isnan(study.values[rows]).any():
        key.append(entry("missing", color="black", marker="x", linestyle="none"))
    figure.legend(handles=key, loc="outside upper center", ncols=min(len(key), 1 + across))
    return figure


def _fitted(study: Study, rows: IntArray, trace: Trace) -> tuple[FloatArray, FloatArray]:
    """Rows × lines × places: the model's means, and how far their 95% intervals reach."""
    weights = trace.means.reshape(-1, trace.means.shape[2])
    known = ~np.isnan(weights).any(axis=1)
    found = np.full((2, len(rows), len(weights)), np.nan)
    if known.any():
        stated = (Hypothesis(str(at), row[None]) for at, row in enumerate(weights[known]))
        summaries = summarise_study(study.with_hypotheses(stated))
        moderation = moderate_summaries(summaries)
        error = (summaries.unscaled_se * np.sqrt(moderation.variance)[:, None])[rows]
        reach = special.stdtrit(moderation.statistic_df[rows], 0.975) * error
        found[:, :, known] = summaries.effect[rows], reach
    means, reaches = found.reshape(2, len(rows), *trace.means.shape[:2])
    return means, reaches


def _panel(
    axes: Axes,
    trace: Trace,
    values: FloatArray,
    means: FloatArray,
    reaches: FloatArray,
    subjects: IntArray | None,
) -> None:
    count, is_amount = len(trace.lines), not trace.levels
    # Lines stand side by side at a level, and the samples of one place are fanned out.
    room = 0.0 if is_amount else 0.7 if count == 1 else 0.35 / count
    offsets = room * (np.arange(count) - (count - 1) / 2)
    x = trace.position + offsets[trace.line]
    _, places = np.unique(np.c_[trace.position, trace.line], axis=0, return_inverse=True)
    for place in range(places.max() + 1):
        own = np.flatnonzero(places == place)
        x[own] += 0.6 * room * ((np.arange(len(own)) + 0.5) / len(own) - 0.5)
        line, level = trace.line[own[0]], int(trace.position[own[0]])
        by_line = count > 1 or is_amount
        style = (
            category_style(line, trace.lines[line])
            if by_line
            else category_style(level, trace.levels[level])
        )
        axes.plot(x[own], values[own], markersize=3.5 if len(x) <= 60 else 2.5, mew=0, **style)
        if (gaps := own[np.isnan(values[own])]).size:
            edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "markersize": 3}
            axes.plot(x[gaps], np.full(len(gaps), 0.03), "x", color=style["color"], **edge)
    for subject in np.unique(subjects) if subjects is not None else ():
        own = np.flatnonzero((subjects == subject) & ~np.isnan(values))
        own = own[np.argsort(x[own], kind="stable")]
        axes.plot(x[own], values[own], "-", color=UNCALLED, linewidth=0.5, zorder=1)
    for line, (mean, reach) in enumerate(zip(means, reaches, strict=True)):
        color = category_style(line, trace.lines[line])["color"] if count > 1 else "black"
        along = trace.grid + offsets[line]
        if is_amount:
            axes.fill_between(along, mean - reach, mean + reach, color=color, alpha=0.15, lw=0)
        else:
            axes.errorbar(along, mean, reach, fmt="_", color=color, elinewidth=0.9, markersize=7)
        if is_amount or count > 1:
            axes.plot(along, mean, "-", color=color, linewidth=1)
    axes.margins(y=0.14)
