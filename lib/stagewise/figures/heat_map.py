"""Heat maps with named, clustered rows, beneath bars for the columns of the sample sheet."""

from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.cluster import hierarchy

from stagewise.arrays import FloatArray, IntArray, observed_means
from stagewise.figures.samples import sample_order
from stagewise.figures.style import (
    DOWN,
    UNCALLED,
    UP,
    category_style,
    cells,
    chosen_colour,
    message,
    shortened,
)
from stagewise.figures.view import USUAL, MethodView, Shown, row_labels, value_label
from stagewise.linear.adjusted import adjustment_words, plotted_values
from stagewise.linear.model import some_features
from stagewise.messages import counted
from stagewise.pathways.enrichment import set_titles
from stagewise.pathways.ranked import set_scores
from stagewise.pathways.ranking import GeneSetTests
from stagewise.quality.traits import Trait, named_traits, traits_of
from stagewise.study import Study

MOST_ROWS = 50
"""As many rows as a page can name."""

_COLORS = LinearSegmentedColormap.from_list("change", ["#003A5C", DOWN, "white", UP, "#6E3000"])
_MOST_BARS, _MOST_IN_KEY, _MOST_NAMED_SAMPLES, _MOST_NAMED_ROWS = 3, 12, 40, 150
# Inches: a row, a bar, a line of the key, and a letter of a name.
_ROW, _BAR, _LINE, _LETTER = 0.14, 0.16, 0.16, 0.062
_BAR_PALETTES = ("Set2", "tab20b", "Paired")


def heat_map(view: MethodView, shown: Shown = USUAL) -> Figure:
    """The chosen features or the strongest calls, each less its own mean."""
    study, rows = view.study, shown.features(view, MOST_ROWS)
    if not len(rows):
        return message("No feature was called at any level, so there is no heat map.")
    names = [shortened(name, 30) for name in row_labels(study.features, rows)]
    called = int(view.calls[:, list(shown.contrasts) or slice(None)].any(axis=1).sum())
    title = (
        "" if shown.rows is not None else f"{len(rows):,} of {counted(called, 'called feature')}"
    )
    if study.scores is not None:
        return named_heat_map(study, study.scores[rows], names, title, "z-score", [])
    values = plotted_values(some_features(study, rows))
    centred = values - observed_means(values)[:, None]
    unit = f"Difference from the feature's mean\n({value_label(study)})"
    # Unlogged amounts differ too much in size to share one scale of colours.
    if study.scale == "intensity":
        centred /= np.sqrt(np.maximum(observed_means(centred**2), 1e-18))[:, None]
        unit = "SDs from the feature's mean"
    bars = named_traits(study, shown.columns) or None
    return named_heat_map(study, centred, names, title, unit, bars)


def set_heat_map(study: Study, tests: GeneSetTests) -> Figure:
    """The scores of the called sets that are folded under none, from each contrast in turn."""
    best = [
        [(file, r.sets[row]) for row in r.leading if r.columns["call"][row]]
        for file, each in enumerate(tests.collections)
        for r in each.rankings
    ]
    called = list(dict.fromkeys(filter(None, chain.from_iterable(zip_longest(*best)))))
    if not called:
        return message("No gene set was called. gene_set_scores.tsv has the scores of all.")
    scores, names = [], []
    for file, each in enumerate(tests.collections):
        if sets := [at for own, at in called[:MOST_ROWS] if own == file]:
            titles = set_titles({"gene_set": each.names, "description": each.descriptions})
            scores.append(set_scores(study, each)[sets])
            names += [shortened(titles[name], 48) for name in each.names[sets]]
    title = "Called gene sets" if len(called) <= MOST_ROWS else f"{MOST_ROWS} leading gene sets"
    return named_heat_map(
        study, np.vstack(scores), names, title, f"Score ({value_label(study)}, centred)"
    )


def named_heat_map(
    study: Study,
    values: FloatArray,
    names: Sequence[str],
    title: str,
    unit: str,
    bars: Sequence[Trait] | None = None,
) -> Figure:
    """Rows × the study's samples, centred on zero and in the given `unit` (R's pheatmap)."""
    order = sample_order(study.design) if study.scores is None else np.arange(values.shape[1])
    bars = _usual_bars(study) if bars is None else bars
    shown, named = values[:, order], len(order) <= _MOST_NAMED_SAMPLES
    samples = [shortened((study.samples or study.design.labels)[at], 20) for at in order] * named
    names = names if len(names) <= _MOST_NAMED_ROWS else []
    key = [entry for at, bar in enumerate(bars) for entry in _key(bar, at)]

    longest = max((len(str(entry.get_label())) for entry in key), default=0)
    # In inches: the bars, the map and the colour scale; the tree, the map and the bars' key.
    heights = [
        _BAR * max(len(bars), 0.01),
        max(
            _ROW * np.clip(len(values), 4, _MOST_NAMED_ROWS if names else MOST_ROWS),
            _LINE * len(key),
        ),
        0.1,
    ]
    widths = [0.5, np.clip(0.22 * len(order), 2.2, 4.6), 0.3 + _LETTER * longest if key else 0.01]
    beside = 0.4 + _LETTER * max((len(n) + sum(map(str.isupper, n)) / 2 for n in names), default=8)
    beneath = 1.2 + _LETTER * max(map(len, samples), default=0)
    figure = Figure(figsize=(sum(widths) + beside, sum(heights) + beneath), layout="constrained")
    grid = figure.add_gridspec(3, 3, height_ratios=heights, width_ratios=widths, wspace=0, hspace=0)
    above, tree, axes, legend = map(
        figure.add_subplot, (grid[0, 1], grid[1, 0], grid[1, 1], grid[1, 2])
    )

    rows = _draw_tree(tree, np.nan_to_num(shown))
    limit = float(np.quantile(np.abs(np.nan_to_num(shown)), 0.98)) or 1.0
    colors = _COLORS.with_extremes(bad=UNCALLED)
    image = cells(axes, shown[rows], cmap=colors, vmin=-limit, vmax=limit)
    axes.set_xticks(range(len(samples)), samples, rotation=90, fontsize="small")
    axes.set_yticks(range(len(names)), [names[row] for row in rows[: len(names)]], fontsize="small")
    for end in (
        np.cumsum(study.design.group_sizes)[:-1]
        if study.samples and study.design.has_groups
        else ()
    ):
        axes.axvline(end - 0.5, color="white", linewidth=1.5)
    if bars:
        strips = [_bar_colours(bar, at)[1][order] for at, bar in enumerate(bars)]
        above.imshow(np.array(strips), aspect="auto", interpolation="nearest")
        above.hlines(np.arange(1, len(bars)) - 0.5, *above.get_xlim(), "white", linewidth=1.5)
        legend.legend(
            handles=key, loc="upper left", handlelength=1, labelspacing=0.3, borderaxespad=0.4
        )
    legend.set_axis_off()
    above.set_yticks(range(len(bars)), [shortened(bar.name) for bar in bars], fontsize="small")
    above.set(xticks=[], title=title)
    for each in (above, axes):
        each.yaxis.tick_right()
        each.tick_params(length=0)
        each.spines[:].set_visible(False)

    remarks = [adjustment_words(study.design), "grey is missing" * bool(np.isnan(shown).any())]
    label = "\n".join(filter(None, [unit, "; ".join(filter(None, remarks))]))
    scale = figure.add_subplot(grid[2, 1])
    figure.colorbar(image, scale, orientation="horizontal", label=label, extend="both")
    return figure


def _usual_bars(study: Study) -> list[Trait]:
    """The tested columns, then the covariates. Crossed columns each get a bar of their own."""
    design, traits = study.design, traits_of(study)
    wanted = [*design.group_columns, *(t.column for t in design.traces), *design.covariate_names]
    usable = {t.name: t for t in traits if len(t.categories) <= _MOST_IN_KEY or t is traits[0]}
    return [usable[name] for name in dict.fromkeys(wanted) if name in usable][:_MOST_BARS]


def _bar_colours(bar: Trait, position: int) -> tuple[dict[str, Any], FloatArray]:
    """The colour of each category, or of an amount's two ends; and each sample's colour."""
    known = ~np.isnan(bar.values)
    colours = np.tile(to_rgba_array("white"), (len(known), 1))
    if not bar.categories:
        low, high, ramp = np.nanmin(bar.values), np.nanmax(bar.values), colormaps["viridis"]
        colours[known] = ramp((bar.values[known] - low) / (high - low or 1))
        return {f"{low:g}": ramp(0.0), f"{high:g}": ramp(1.0)}, colours
    palette = colormaps[_BAR_PALETTES[(position - 1) % len(_BAR_PALETTES)]]
    key = {
        name: chosen_colour(
            name, palette(at % palette.N) if position else category_style(at)["color"]
        )
        for at, name in enumerate(bar.categories)
    }
    colours[known] = to_rgba_array([*key.values()])[bar.values[known].astype(int)]
    return key, colours


def _key(bar: Trait, position: int) -> list[Patch]:
    """A bar's lines in the legend: its name, then its colours. None if they are too many."""
    colours = _bar_colours(bar, position)[0]
    if len(colours) > _MOST_IN_KEY:
        return []
    entries = [Patch(color=colour, label=f" {shortened(n, 18)}") for n, colour in colours.items()]
    return [Patch(alpha=0, label=f"{shortened(bar.name.lstrip('_'), 18)}:"), *entries]


def _draw_tree(axes: Axes, rows: FloatArray) -> IntArray:
    """Draw the rows' dendrogram, by average linkage, and give their order in it."""
    axes.set_axis_off()
    if len(rows) < 2:
        return np.arange(len(rows))
    # Rounded, so that near ties fall the same way on every processor.
    linkage = hierarchy.linkage(
        rows.round(6), "average", optimal_ordering=len(rows) <= _MOST_NAMED_ROWS
    )
    tree = hierarchy.dendrogram(linkage, no_plot=True)
    # SciPy puts the leaves at 5, 15, 25 and so on.
    branches = np.stack([tree["dcoord"], (np.array(tree["icoord"]) - 5) / 10], axis=-1)
    axes.add_collection(LineCollection(list(branches), colors="#555555", linewidths=0.6))
    axes.set(xlim=(1.03 * linkage[-1, 2] or 1, 0), ylim=(len(rows) - 0.5, -0.5))
    return np.array(tree["leaves"])
