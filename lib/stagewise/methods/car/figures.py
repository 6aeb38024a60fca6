"""The figures of the Scott-Berger, CAR and regional models."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stagewise.arrays import FloatArray, thinned
from stagewise.figures.style import (
    DOWN,
    GUIDE,
    PALETTE,
    UNCALLED,
    UP,
    in_legend,
    message,
    panels,
    plain_ticks,
    points_by_call,
    shortened,
)
from stagewise.figures.view import MethodView

_LABELS = (
    "Unchanged share p",
    "Noise variance σ²",
    "Signal variance τ²",
    "ρ's distance from its bound",
)
_ON_LOG_SCALE = (2, 3)
_MOST_TRACED = 500
_MOST_REGIONS = 12
_GOLDEN_RATIO = 0.618


def inclusion(view: MethodView) -> Figure:
    """Inclusion probability against z (Brown et al., Figure 10)."""
    figure, grid = panels(view.titles, "z", "Inclusion probability", sharey=True)
    columns, independent = view.fit.columns, view.fit.details.get("independent")
    for contrast, axes in enumerate(grid):
        z, call = columns["z"][:, contrast], view.decisions[contrast].call
        if independent is not None:
            order = np.argsort(z)
            axes.plot(
                z[order], independent[order, contrast], zorder=3, label="no neighbours", **GUIDE
            )
        points_by_call(axes, z, columns["inclusion_probability"][:, contrast], call)
        axes.legend(loc="upper center", ncols=2, markerscale=2, columnspacing=0.8, borderaxespad=0)
        reach = 1.05 * np.nanmax(np.abs(z))
        axes.set(xlim=(-reach, reach), ylim=(-0.02, 1.25), yticks=np.linspace(0, 1, 6))
    return figure


def posterior_densities(view: MethodView) -> Figure:
    """Each parameter's posterior, with a curve for each contrast (Brown et al., Figure 3)."""
    draws = _shown_draws(view)
    count = draws[0].shape[2]
    figure, grid = panels([""] * count, ylabel="Posterior density (peak = 1)", sharey=True)
    for parameter, axes in enumerate(grid):
        logged = parameter in _ON_LOG_SCALE
        for title, each in zip(view.titles, draws, strict=True):
            values = each[..., parameter].ravel()
            at, height = _density(np.log(values) if logged else values)
            axes.plot(np.exp(at) if logged else at, height, label=in_legend(title))
        axes.set(xlabel=_LABELS[parameter], xscale="log" if logged else "linear", ylim=(0, 1.05))
        plain_ticks(axes.xaxis)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def traces(view: MethodView) -> Figure:
    """Each chain's path, with a row for each contrast."""
    draws, agree = _shown_draws(view), view.fit.columns["chains_agree"][0]
    figure = Figure(figsize=(10, 1.6 * len(draws) + 1), layout="constrained")
    grid = figure.subplots(len(draws), len(_LABELS), squeeze=False, sharex=True)
    for row, title, chains, agreed in zip(grid, view.titles, draws, agree, strict=True):
        kept = thinned(np.arange(chains.shape[1]), _MOST_TRACED)
        for parameter, axes in enumerate(row):
            for number, chain in enumerate(chains):
                label = f"chain {number + 1}, started {'with' if number % 2 else 'without'} signal"
                axes.plot(kept, chain[kept, parameter], linewidth=0.5, alpha=0.8, label=label)
            axes.set_yscale("log" if parameter in _ON_LOG_SCALE else "linear")
            plain_ticks(axes.yaxis)
        flagged = {} if agreed == "yes" else {"color": UP, "fontweight": "bold"}
        row[0].set_ylabel(f"{title}\nchains disagree" if flagged else title, **flagged)
    for axes, label in zip(grid[0], _LABELS, strict=True):
        axes.set_title(label)
    figure.supxlabel("Draw after the burn-in")
    legend = figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4
    )
    for line in legend.get_lines():
        line.set_linewidth(2)
    return figure


def moran(view: MethodView) -> Figure:
    """Moran's I of the scores beside that of the model's replicates (Brown et al., Figure 15)."""
    table = view.fit.tables["neighbourhoods"]
    rows = np.flatnonzero(table["chains_agree"] != "")
    each = len(rows) // len(view.titles)
    titles = [
        f"{view.titles[n // each]}\n{table['neighbourhood'][row]}" for n, row in enumerate(rows)
    ]
    figure, grid = panels(titles, "Moran's I", "Replicates", columns=each if each > 1 else 3)
    for axes, row, replicates in zip(grid, rows, view.fit.details["moran"], strict=True):
        axes.hist(replicates[np.isfinite(replicates)], 30, color=PALETTE[4], label="predicted")
        label = f"observed (P = {table['morans_i_p'][row]:.3f})"
        axes.axvline(table["morans_i"][row], ymax=0.8, color="black", label=label)
        axes.margins(y=0.3)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.legend(loc="upper left", borderaxespad=0)
    return figure


def _shown_draws(view: MethodView) -> list[FloatArray]:
    """ρ is shown by its distance from the upper bound, the only scale on which it can be read."""
    shown = [draws.copy() for draws in view.fit.details["draws"]]
    if "rho_bounds" in view.fit.details:
        for draws in shown:
            draws[..., 3] = view.fit.details["rho_bounds"][1] - draws[..., 3]
    return shown


def _density(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A smoothed histogram over the values' own range, so that a bound of the prior stays sharp."""
    counts, edges = np.histogram(values, 80, tuple(np.quantile(values, [0.001, 0.999])))
    kernel = np.exp(-((np.arange(-9, 10) / 3) ** 2) / 2)
    height = np.convolve(counts, kernel, "same") / np.convolve(np.ones(80), kernel, "same")
    return (edges[1:] + edges[:-1]) / 2, height / height.max()


def regions(view: MethodView) -> Figure:
    """The scores in the most probable regions of each contrast that has any, by their calls."""
    table, by_contrast = view.fit.tables.get("regions", {}), {}
    for contrast, own in enumerate(view.fit.details["region_rows"].T if table else ()):
        listed = np.flatnonzero(table["level"] == view.study.design.labels[contrast])
        place = np.append(listed, -1)[own]
        rows = np.unique(place[place >= 0])
        if len(rows := rows[table["probability"][rows] > 0.5][:_MOST_REGIONS]):
            by_contrast[contrast] = place, rows
    if not by_contrast:
        return message("No region stands out from its noise, so each feature goes by its score.")
    figure, grid = panels([view.titles[contrast] for contrast in by_contrast], "z", columns=2)
    figure.set_size_inches(figure.get_size_inches() * [1.5, 1.15])
    for axes, (contrast, (place, rows)) in zip(grid, by_contrast.items(), strict=True):
        z = view.fit.columns["z"][:, contrast]
        shown = np.flatnonzero(np.isin(place, rows))
        # An even spread within each row, without random numbers.
        offset = 0.6 * ((np.arange(len(shown)) * _GOLDEN_RATIO) % 1 - 0.5)
        colours = np.array([DOWN, UNCALLED, UP])[view.decisions[contrast].call[shown] + 1]
        height = np.searchsorted(rows, place[shown]) + offset
        axes.scatter(z[shown], height, s=9, c=colours, linewidths=0, rasterized=True)
        axes.axvline(0, **GUIDE)
        labels = [f"{shortened(table['region'][row])} ({table['features'][row]})" for row in rows]
        axes.set_yticks(range(len(rows)), labels, fontsize=8)
        axes.set_ylim(max(len(rows), 4) - 0.4, -0.6)
    for colour, label in ((DOWN, "called down"), (UNCALLED, "not called"), (UP, "called up")):
        grid[0].scatter([], [], s=18, color=colour, label=label)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
