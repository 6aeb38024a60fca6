"""One hypothesis's features as points, coloured by their calls."""

from matplotlib.axes import Axes

from stagewise.arrays import FloatArray
from stagewise.figures.style import points_by_call
from stagewise.figures.view import MethodView


def called_points(axes: Axes, x: FloatArray, y: FloatArray, view: MethodView, column: int) -> None:
    """`points_by_call` for one column of a fit, which may be an F test."""
    points_by_call(axes, x, y, view.decisions[column].call, signed=column not in view.fit.tests)
