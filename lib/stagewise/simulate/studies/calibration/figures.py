"""The figures of the `calibration` simulation study."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from stagewise.figures.style import GUIDE, category_style, message, panels
from stagewise.methods import METHOD_NAMES

_FEWEST_IN_BAND = 50
_LABELS = {"moderated_t": "limma (moderated_t)"}


def error_rate(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The realised FDR, and for scenarios without change the share of runs with any call."""
    table = tables["error_rate"]
    rates = table[table["quantity"] == "fdr"]
    calling = table[(table["quantity"] == "any_call") & (table["changed"] == 0)]
    figure, grid = _by_scenario(table, ["Realised FDR", "Runs with any call, if nothing changes"])
    for rows, axes in zip((rates, calling), grid, strict=True):
        _dots(axes, rows, "ours", "mc_se", table)
        axes.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
        axes.set_xlim(0, 1.05)
        ticks = [0, 0.01, 0.05, 0.1, 0.2, 0.5, 1]
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    for requested in table["requested_fdr"].unique():
        grid[0].axvline(requested, **GUIDE)
    grid[1].axvline(0.1, **GUIDE)
    return _with_legend(figure, grid[0])


def power(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The share of changes found, and true calls and right patterns as multiples of limma's."""
    table = tables["power"]
    if table.empty:
        return message("Nothing changes in these scenarios, so there is nothing to find.")
    titles = ["Share of changes found", "True calls over limma's", "Right patterns over limma's"]
    figure, (first, *others) = _by_scenario(table, titles)
    _dots(first, table[table["quantity"] == "share_found"], "ours", "mc_se", table)
    first.set_xlim(-0.02, 1.02)
    for quantity, axes in zip(("true_calls", "right_patterns"), others, strict=True):
        rows = table[table["quantity"] == quantity]
        rows = rows.assign(times_limma=rows["times_limma"].clip(0.25, 4))
        _dots(axes, rows, "times_limma", "times_limma_se", table)
        axes.set(xscale="log", xlim=(0.22, 4.5))
        axes.set_xticks([0.25, 0.5, 1, 2, 4], ["≤ ¼", "½", "1", "2", "≥ 4"])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.axvline(1, **GUIDE)
    return _with_legend(figure, first)


def pattern_probability(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The share of patterns that were right against their stated probability."""
    table = tables["pattern_probability"]
    table = table[table["features"] >= _FEWEST_IN_BAND]
    if table.empty:
        return message("No method gave enough patterns a probability.")
    kinds = {"called": "Called patterns", "likeliest": "Likeliest patterns", "uncalled": "No call"}
    figure, grid = panels(
        list(kinds.values()), "Stated probability (a line for each scenario)", "Share right"
    )
    for kind, axes in zip(kinds, grid, strict=True):
        for _, rows in table[table["patterns"] == kind].groupby(["scenario", "method"]):
            rows = rows.sort_values("probability")
            axes.plot(rows["probability"], rows["ours"], ".-", color="#0072B2", alpha=0.4, lw=0.8)
        axes.axline((0, 0), slope=1, **GUIDE)
        axes.set(xlim=(0, 1.02), ylim=(0, 1.02))
    return figure


def _by_scenario(table: pd.DataFrame, titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    scenarios = list(table["scenario"].unique())
    figure = Figure(figsize=(9.5, 1.5 + 0.3 * len(scenarios)), layout="constrained")
    grid = list(figure.subplots(1, len(titles), sharey=True))
    for axes, title in zip(grid, titles, strict=True):
        axes.set_title(title)
        for row in range(0, len(scenarios), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#F2F2F2", linewidth=0, zorder=0)
    grid[0].set_yticks(range(len(scenarios)), scenarios)
    grid[0].set_ylim(len(scenarios) - 0.5, -0.5)
    return figure, grid


def _dots(axes: Axes, rows: pd.DataFrame, value: str, error: str, whole: pd.DataFrame) -> None:
    """A point for each scenario and method, with two Monte Carlo errors either side."""
    place = {name: row for row, name in enumerate(whole["scenario"].unique())}
    methods = list(whole["method"].unique())
    for index, method in enumerate(methods):
        own = rows[rows["method"] == method].dropna(subset=value)
        height = own["scenario"].map(place).to_numpy() + 0.7 * ((index + 0.5) / len(methods) - 0.5)
        middle, reach = own[value].to_numpy(), 2 * own[error].fillna(0).to_numpy()
        style = category_style(METHOD_NAMES.index(method) if method in METHOD_NAMES else 9 + index)
        bars = [np.minimum(reach, middle), reach]
        axes.errorbar(
            middle,
            height,
            xerr=bars,
            ms=3.5,
            elinewidth=0.7,
            label=_LABELS.get(method, method),
            **style,
        )


def _with_legend(figure: Figure, axes: Axes) -> Figure:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure
