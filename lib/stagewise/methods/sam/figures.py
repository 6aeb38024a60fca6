"""SAM's figure (Tusher, Tibshirani and Chu 2001)."""

from matplotlib.figure import Figure

from stagewise.figures.style import GUIDE, panels, points_by_call
from stagewise.figures.view import MethodView


def sam_plot(view: MethodView) -> Figure:
    """Each statistic against the one of the same rank that shuffled labels give on average."""
    labels = "Expected statistic, from permutations", "Observed statistic"
    figure, grid = panels(view.titles, *labels, sharex=True, sharey=True)
    expected = view.fit.columns["expected_statistic"]
    for contrast, (axes, decision) in enumerate(zip(grid, view.decisions, strict=True)):
        points_by_call(axes, expected[:, contrast], view.fit.statistic[:, contrast], decision.call)
        axes.axline((0, 0), slope=1, **GUIDE)
    return figure
