"""Figures of sample quality."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagewise.arrays import FloatArray, IntArray
from stagewise.design import Design
from stagewise.figures.labels import label_points
from stagewise.figures.style import (
    DOWN,
    GUIDE,
    PALETTE,
    UNCALLED,
    UP,
    category_style,
    cells,
    label_ticks,
    message,
    panels,
    points,
    shortened,
)
from stagewise.figures.view import value_label
from stagewise.linear.least_squares import summarise, summarise_study
from stagewise.quality.samples import PERCENTILES, Components, Quality
from stagewise.quality.traits import Trait, named_traits, traits_of
from stagewise.study import Study

_MOST_NAMED_SAMPLES, _MOST_NAMED_POINTS, _MOST_PANELS, _MOST_IN_LEGEND = 40, 12, 6, 14


def sample_order(design: Design) -> IntArray:
    """The samples by group; without groups, along the tested amount."""
    amounts = [trace.position for trace in design.traces if not trace.levels]
    return np.argsort(
        amounts[0] if amounts and not design.has_groups else design.groups, kind="stable"
    )


def _sample_colours(design: Design, order: IntArray) -> list[Any]:
    groups = design.groups[order] * design.has_groups
    return [category_style(level, design.levels.names[level])["color"] for level in groups]


def mark_groups(axes: Axes, study: Study, color: str) -> None:
    """Rule off the groups on an x axis in `sample_order`; name few samples one by one."""
    design = study.design
    if not design.has_groups and (amounts := [t for t in design.traces if not t.levels]):
        places = np.unique(np.linspace(0, len(study.samples) - 1, 8).round().astype(int))
        axes.set_xticks(places, [f"{x:.3g}" for x in np.sort(amounts[0].position)[places]])
        axes.set_xlabel(f"Samples in order of {shortened(amounts[0].column)}")
        return
    ends = np.cumsum(design.group_sizes) - 0.5
    for end in ends[:-1]:
        axes.axvline(end, color=color, linewidth=0.8)
    middles = ends - design.group_sizes / 2
    if len(study.samples) > _MOST_NAMED_SAMPLES:
        narrowest = design.group_sizes.min() / design.group_sizes.mean()
        label_ticks(axes, middles, design.levels.names, room=int(70 * min(1, 1.5 * narrowest)))
        axes.tick_params(axis="x", length=0)
        return
    names = [shortened(study.samples[s], 20) for s in sample_order(design)]
    axes.set_xticks(np.arange(len(names)), names, rotation=90, fontsize=7)
    above = axes.secondary_xaxis("top")
    crowded = max(map(len, design.levels.names)) * len(middles) > 45
    slant: dict[str, Any] = {"rotation": 45, "ha": "left", "rotation_mode": "anchor", "fontsize": 8}
    levels = [shortened(name, 22) for name in design.levels.names]
    above.set_xticks(middles, levels, **(slant if crowded else {}))
    above.tick_params(length=0)
    above.spines["top"].set_visible(False)


def distributions(study: Study, quality: Quality) -> Figure:
    """A box for each sample; beneath, its share of missing values and its library of counts."""
    order, bars = sample_order(study.design), {}
    if quality.missing.any():
        bars["Missing (%)"] = 100 * quality.missing
    if study.libraries:
        unit, name = (
            (1e6, "millions") if study.libraries["depth"].max() > 2e6 else (1e3, "thousands")
        )
        bars[f"Reads\n({name})"] = study.libraries["depth"] / unit
        bars["Features\ndetected"] = study.libraries["detected_features"]
        bars["Size\nfactor"] = study.libraries["size_factor"]
    figure = Figure(figsize=(9.0, 3.2 + 0.9 * len(bars)), layout="constrained")
    grid = figure.subplots(1 + len(bars), squeeze=False, height_ratios=[3] + [1] * len(bars))[:, 0]
    low, lower, median, upper, high = quality.percentiles[order].T
    x = np.arange(len(order))
    colors = _sample_colours(study.design, order)
    width = min(18.0, 400 / len(order))
    grid[0].vlines(x, low, high, colors=colors, linewidth=min(0.8, width / 3))
    grid[0].vlines(x, lower, upper, colors=colors, linewidth=width)
    grid[0].plot(x, median, "_", color="white", markersize=width, markeredgewidth=1.4)
    grid[0].set(ylabel=study.scale[:1].upper() + study.scale[1:], xlim=(-0.7, len(x) - 0.3))
    mark_groups(grid[0], study, UNCALLED)
    for axes, (label, heights) in zip(grid[1:], bars.items(), strict=True):
        axes.vlines(x, 0, heights[order], colors=colors, linewidth=width)
        axes.set(ylabel=label, xticks=[], xlim=grid[0].get_xlim(), ylim=(0, None))
    figure.align_ylabels()
    return figure


def principal_components(
    study: Study, quality: Quality | Components, columns: Sequence[str] = ()
) -> Figure:
    """The first two components, coloured in turn by each of the sheet's `columns`; by default the
    group, then the others."""
    components = quality if isinstance(quality, Components) else quality.components
    if components.scores.shape[1] < 2:
        return message("There are too few samples or features for two principal components.")
    traits, scores = (
        named_traits(study, columns) or traits_of(study)[:_MOST_PANELS],
        components.scores[:, :2],
    )
    labels = [f"PC{k + 1} ({components.explained[k]:.0%} of the variance)" for k in range(2)]
    titles = [shortened(t.name) + " (adjusted for)" * t.adjusted_for for t in traits]
    figure, grid = panels(titles, labels[0], labels[1], columns=2, sharex=True, sharey=True)
    rows = -(-len(traits) // 2)
    figure.set_size_inches((9.0, 3.0 * rows + 0.5) if len(traits) > 1 else (6.5, 4.2))
    for axes, trait in zip(grid, traits, strict=True):
        _colour_by(figure, axes, scores, trait)
    few = len(scores) <= _MOST_NAMED_POINTS
    apart = np.flatnonzero(quality.reasons != "" if isinstance(quality, Quality) else [])
    named = np.arange(len(scores)) if few else apart[:_MOST_NAMED_POINTS]
    label_points(grid[0], scores[named], [shortened(study.samples[at], 16) for at in named], scores)
    grid[0].margins(0.14)
    return figure


def correlation(study: Study, quality: Quality) -> Figure:
    """Each sample's correlation with each other one, in group order."""
    design = study.design
    order = sample_order(design)
    shown = quality.correlation[np.ix_(order, order)]
    np.fill_diagonal(shown, np.nan)
    if np.isnan(shown).all():
        return message("There are too few features to correlate the samples.")
    figure = Figure(figsize=(6.5, 5.4), layout="constrained")
    axes = figure.subplots()
    image = cells(axes, shown, cmap=colormaps["viridis"].with_extremes(bad="white"))
    figure.colorbar(image, label="Pearson correlation", shrink=0.6)
    mark_groups(axes, study, "white")
    for end in np.cumsum(design.group_sizes)[:-1] if design.has_groups else ():
        axes.axhline(end - 0.5, color="white", linewidth=0.8)
    ticks = axes.get_xticklabels()
    labels = [tick.get_text() for tick in ticks]
    axes.set_yticks(axes.get_xticks(), labels, fontsize=ticks[0].get_fontsize())
    axes.tick_params(length=0)
    return figure


def _colour_by(figure: Figure, axes: Axes, scores: FloatArray, trait: Trait) -> None:
    unknown = np.isnan(trait.values)
    size = 6.0 if len(scores) <= 40 else 4.0 if len(scores) <= 400 else 2.0
    if not trait.categories:
        x, y = scores[~unknown].T
        cloud = axes.scatter(x, y, c=trait.values[~unknown], s=size**2, linewidths=0)
        figure.colorbar(cloud, cax=axes.inset_axes((1.04, 0.15, 0.04, 0.7)))
    for index, category in enumerate(trait.categories):
        chosen = scores[trait.values == index].T
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        label = f" {shortened(category, 16)}"
        axes.plot(
            *chosen, ms=size, markeredgewidth=0, label=label, **category_style(index, category)
        )
    if unknown.any():
        axes.plot(*scores[unknown].T, "x", ms=size, color=UNCALLED, label=" unknown")
    if 0 < len(trait.categories) <= _MOST_IN_LEGEND:
        # Without a frame, the key could pass for more samples.
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), handletextpad=0, frameon=True)


# -- Subjects and quality weights

_MOST_NAMED = 5


def variance_shares(study: Study, quality: Quality) -> Figure:
    """A box for each term, the subjects and the residual, over the features."""
    shares = quality.variance_shares
    low, lower, median, upper, high = 100 * np.nanpercentile(
        [*shares.values()], PERCENTILES, axis=1
    )
    figure = Figure(figsize=(6.5, 1.0 + 0.4 * len(shares)), layout="constrained")
    axes, y = figure.subplots(), np.arange(len(shares))
    colors = [PALETTE[0]] * (len(y) - 2) + [PALETTE[1], UNCALLED]
    axes.hlines(y, low, high, colors=colors, linewidth=1)
    axes.hlines(y, lower, upper, colors=colors, linewidth=13)
    axes.plot(median, y, "|", color="black", markersize=13, markeredgewidth=1.4, clip_on=False)
    axes.set_yticks(y, [shortened(name) for name in shares])
    axes.set(xlabel="Share of a feature's variance (%)", xlim=(-1, 100), ylim=(len(y) - 0.5, -0.5))
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(y, [f"median {share:.0f}%" for share in median])
    beside.tick_params(length=0)
    beside.spines["right"].set_visible(False)
    return figure


def quality_weights(study: Study, quality: Quality) -> Figure:
    """A bar for each sample's weight, in group order."""
    assert study.quality_weights is not None
    order = np.argsort(study.design.groups, kind="stable")
    weights, x = study.quality_weights[order], np.arange(len(order))
    figure = Figure(figsize=(9.0, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.bar(x, weights, color=_sample_colours(study.design, order))
    axes.axhline(1, **GUIDE)
    axes.set(ylabel="Quality weight", xlim=(-0.7, len(x) - 0.3))
    mark_groups(axes, study, UNCALLED)
    if len(axes.get_xticks()) < len(x):
        for at in np.argsort(weights, kind="stable")[:_MOST_NAMED]:
            name = f" {shortened(study.samples[order[at]], 20)}"
            axes.text(at, weights[at], name, rotation=90, ha="center", va="bottom", fontsize=6)
    return figure


# -- MA plots, which show where the unchanged bulk lies

_BANDS, _FEWEST_IN_BAND, _MOST_PAIRS = 12, 25, 12


def ma_plots(study: Study, _: Quality) -> Figure:
    """An MA plot for each contrast, as limma's `plotMD`, with a histogram of its effects."""
    # The effect of an F test is a range, which has no bulk at zero; pairs of groups stand in.
    design = study.design
    signed = [hypothesis for hypothesis in design.hypotheses if hypothesis.signed]
    pairs = [] if signed else [h for h in design.comparisons() if h.is_estimable]
    signed = signed or pairs[:_MOST_PAIRS]
    if not signed:
        return message("F tests have no signed effect to draw.")
    study = study.with_hypotheses(signed, design.lfc)
    summaries = summarise_study(study)
    effect = summaries.effect * (1 if study.divisor is None else study.divisor[:, None])
    if not np.isfinite(effect).any():
        return message("No feature has values on both sides of a contrast.")
    corrected = study.bulk_offsets is not None and study.bulk_offsets.any()
    offsets = np.zeros(len(study.samples)) if study.bulk_offsets is None else study.bulk_offsets
    # A correction by curves has a row of offsets for each feature; their middle stands for them.
    shifts = np.median(summarise(np.atleast_2d(offsets), study.design).effect, axis=0)
    titles = [hypothesis.title for hypothesis in study.design.hypotheses]
    xlabel = f"Mean of all samples ({value_label(study)})"
    if pairs:
        some = f"{_MOST_PAIRS} of the {len(pairs)}" if pairs[_MOST_PAIRS:] else "the"
        xlabel += (
            f"\nAn F test has no signed effect, so {some} other groups are compared with the first."
        )
    figure, grid = panels(titles, xlabel, f"Effect ({study.effect_unit})", sharex=True, sharey=True)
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
