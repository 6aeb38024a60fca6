"""Each contrast's effects against the features' means, to show where the unchanged bulk lies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagewise.arrays import FloatArray
from stagewise.figures.ranking import effect_label
from stagewise.figures.style import DOWN, GUIDE, UNCALLED, UP, message, panels, points
from stagewise.linear.least_squares import summarise, summarise_study
from stagewise.quality.samples import Quality
from stagewise.study import Study

_BANDS, _FEWEST_IN_BAND, _MOST_PAIRS = 12, 25, 6


def ma_plots(study: Study, _: Quality) -> Figure:
    """An MA plot for each contrast, as limma's `plotMD`, with a histogram of its effects."""
    # The effect of an F test is a range, which has no bulk at zero; pairs of groups stand in.
    design = study.design
    signed = [hypothesis for hypothesis in design.hypotheses if hypothesis.signed]
    signed = signed or [h for h in design.comparisons() if h.is_estimable][:_MOST_PAIRS]
    if not signed:
        return message("F tests have no signed effect to draw.")
    study = study.asking(signed, design.lfc)
    summaries = summarise_study(study)
    effect = summaries.effect * (1 if study.divisor is None else study.divisor[:, None])
    if not np.isfinite(effect).any():
        return message("No feature has values on both sides of a contrast.")
    corrected = study.bulk_offsets is not None and study.bulk_offsets.any()
    offsets = np.zeros(len(study.samples)) if study.bulk_offsets is None else study.bulk_offsets
    # A correction by curves has a row of offsets for each feature; their middle stands for them.
    shifts = np.median(summarise(np.atleast_2d(offsets), study.design).effect, axis=0)
    titles = [hypothesis.title for hypothesis in study.design.hypotheses]
    xlabel = f"Mean of all samples ({study.scale})"
    figure, grid = panels(titles, xlabel, effect_label(study), sharex=True, sharey=True)
    # The few largest effects would squeeze the bulk into a line, so they are drawn at the edge.
    reach = 1.2 * max(np.nanquantile(np.abs(effect), 0.98), np.abs(shifts).max(), 1e-9)
    for axes, column, shift in zip(grid, effect.T, shifts, strict=True):
        seen = np.isfinite(column)
        _panel(axes, summaries.mean[seen], column[seen], reach)
        if corrected:
            axes.axhline(-shift, color=UP, linewidth=1, label="zero before the bulk was centred")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _panel(axes: Axes, mean: FloatArray, effect: FloatArray, reach: float) -> None:
    beyond = np.abs(effect) > reach
    points(axes, mean[~beyond], effect[~beyond], UNCALLED)
    for side, marker in ((1, "^"), (-1, "v")):
        places = mean[beyond & (side * effect > 0)]
        edge = np.full(len(places), side * reach)
        axes.plot(places, edge, marker, color=UNCALLED, markersize=2, rasterized=True)
    if (count := min(_BANDS, len(mean) // _FEWEST_IN_BAND)) > 1:
        bands = np.array_split(np.argsort(mean), count)
        x, y = ([np.median(values[band]) for band in bands] for values in (mean, effect))
        axes.plot(x, y, color=DOWN, linestyle="-", linewidth=1.4, label="running median")
    axes.axhline(0, **GUIDE)
    axes.set_ylim(-1.05 * reach, 1.05 * reach)

    beside = axes.inset_axes((1.01, 0, 0.18, 1), sharey=axes)
    bins = 2 * int(np.clip(np.sqrt(len(effect)), 8, 50)) + 1
    counts, edges = np.histogram(effect, bins, range=(-reach, reach))
    beside.stairs(counts, edges, orientation="horizontal", fill=True, color="#666666")
    beside.axhline(0, **GUIDE)
    beside.set_axis_off()
