"""The figures of the joint model."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from stagewise.figures.style import (
    GUIDE,
    PALETTE,
    UNCALLED,
    category_style,
    label_ticks,
    message,
    panels,
    points_by_call,
    shortened,
)
from stagewise.figures.view import MethodView
from stagewise.methods.joint.factors import SharedNoise

_FACTORS_SHOWN, _PATTERNS_SHOWN = 3, 15


def shared_noise(view: MethodView) -> Figure:
    """The residuals' principal components, and the strongest hidden factors by level."""
    noise: SharedNoise = view.fit.details["noise"]
    design, shown = view.study.design, noise.factors.T[:_FACTORS_SHOWN]
    titles = [
        f"Hidden factor {k + 1}\n({share:.0%} between groups)"
        for k, share in enumerate(noise.group_share[:_FACTORS_SHOWN])
    ]
    figure, (first, *others) = panels(["Components of the residuals", *titles])
    removed = noise.factors.shape[1]
    kinds = (
        (np.arange(removed), "removed", PALETTE[0], "o"),
        (removed + np.arange(noise.spared), "left in", PALETTE[1], "s"),
        (np.arange(removed + noise.spared, len(noise.spectrum)), "noise", UNCALLED, "."),
    )
    for components, label, color, marker in kinds:
        if len(components):
            heights = noise.spectrum[components]
            first.plot(components + 1, heights, marker, color=color, markersize=4, label=label)
    first.axhline(1, **GUIDE)
    first.set(xlabel="Component", ylabel="Variance over the average")
    first.set_ylim(0, max(2, 1.08 * noise.spectrum.max()))
    first.xaxis.set_major_locator(MaxNLocator(integer=True))
    first.legend()
    for scores, axes in zip(shown, others, strict=True):
        for level, size in enumerate(design.group_sizes):
            across = level + 0.5 * (np.arange(size) + 0.5) / size - 0.25
            style = category_style(level, design.levels.names[level])
            axes.plot(across, scores[design.groups == level], markersize=3, **style)
        label_ticks(axes, range(len(design.levels.names)), design.levels.names)
        axes.set_ylabel("Score of a sample")
    return figure


def null_fit(view: MethodView) -> Figure:
    """Each contrast's statistics under the t density that unchanged features should follow."""
    figure, grid = panels(view.titles, "Statistic", "Density", sharex=True, sharey=True)
    df, edges = view.fit.details["df"], np.linspace(-7, 7, 71)
    width = edges[1] - edges[0]
    expected = np.diff(special.stdtr(df, edges)) / width
    for statistic, axes in zip(view.fit.statistic.T, grid, strict=True):
        tested = statistic[~np.isnan(statistic)]
        density = np.histogram(tested, edges)[0] / (max(len(tested), 1) * width)
        axes.stairs(density, edges, fill=True, color=PALETTE[4], label="all features")
        axes.plot(edges[1:] - width / 2, expected, label="no change", **GUIDE)
    grid[0].legend(loc="upper right")
    return figure


def pattern_shares(view: MethodView) -> Figure:
    """The commonest patterns of change in the fitted prior."""
    table = view.fit.tables["pattern_shares"]
    changed = np.flatnonzero(
        [set(name.split(",")) - {"any"} != {"none"} for name in table["pattern"]]
    )
    features = table["share"] * len(view.fit.effect)
    changed = changed[features[changed] >= 1]
    if not len(changed):
        return message("The model found no pattern of change that any feature is likely to have.")
    rows = changed[np.argsort(-features[changed], kind="stable")[:_PATTERNS_SHOWN]]
    signs = {"up": "↑", "down": "↓", "none": "–", "any": "·", "other": "any other"}
    labels = [" ".join(signs[word] for word in table["pattern"][row].split(",")) for row in rows]
    figure = Figure(figsize=(5.5, 1.3 + 0.22 * len(rows)), layout="constrained")
    axes = figure.subplots()
    axes.barh(range(len(rows)), features[rows], color=PALETTE[0])
    axes.set_yticks(range(len(rows)), labels, family="monospace")
    axes.invert_yaxis()
    axes.set_xlabel("Estimated number of features")
    axes.set_title(shortened(", ".join(view.titles), 60))
    return figure


def shrunken_effects(view: MethodView) -> Figure:
    """The posterior mean against the estimate."""
    scale = view.study.scale
    figure, grid = panels(view.titles, f"Effect ({scale})", "Shrunken effect")
    for k, axes in enumerate(grid):
        shrunken = view.fit.columns["shrunken_effect"][:, k]
        points_by_call(axes, view.fit.effect[:, k], shrunken, view.calls[:, k])
        axes.axline((0, 0), slope=1, **GUIDE)
    return figure
