"""The figure of the regions that `car` borrowed from."""

import numpy as np
from matplotlib.figure import Figure

from stagewise.figures.style import DOWN, GUIDE, UNCALLED, UP, message, panels, shortened
from stagewise.figures.view import MethodView

_MOST_REGIONS = 12
_GOLDEN_RATIO = 0.618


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
