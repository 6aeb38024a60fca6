"""Names beside points, kept clear of each other, the legend and the edges (R's ggrepel)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection

from stagewise.arrays import BoolArray, FloatArray

# In typographic points: the gaps that are tried between a point and its name, and the room that
# is left round a name.
_GAPS, _MARGIN = np.array([3, 7, 12, 18, 26, 36, 48, 64, 84, 110, 150, 200]), 1.2
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
# What a place costs, as a further gap: for covering other points, and for each crossing of a line.
_OVER_POINTS, _CROSSING = 45.0, 60.0
_CELLS = 64
_BACKING = {"boxstyle": "round,pad=0.08", "facecolor": "white", "alpha": 0.75, "linewidth": 0}


def label_points(
    axes: Axes, points: FloatArray, names: Sequence[str], cloud: FloatArray, size: float = 7
) -> None:
    """Name some `points`, the first in the best place. `cloud` is all points, to leave visible."""
    if len(names):
        axes.add_artist(_Labels(axes, points, names, cloud[np.isfinite(cloud).all(axis=1)], size))


class _Labels(Artist):
    """Moves its names each time that the axes are drawn, when their sizes are finally known."""

    zorder = 0

    def __init__(
        self, axes: Axes, points: FloatArray, names: Sequence[str], cloud: FloatArray, size: float
    ) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._panel, self._points, self._cloud = axes, points, cloud
        self._texts = [
            axes.text(
                x, y, name, ha="center", va="center", fontsize=size, in_layout=False, bbox=_BACKING
            )
            for (x, y), name in zip(points, names, strict=True)
        ]
        self._lines = LineCollection([], colors="#444444", linewidths=0.4, zorder=2.5)
        axes.add_collection(self._lines, autolim=False)

    def draw(self, renderer: RendererBase) -> None:
        axes, unit = self._panel, np.asarray(renderer.points_to_pixels(1.0)).item()
        anchors, frame = axes.transData.transform(self._points), axes.bbox.get_points()
        # Boxes are rows of their centre and half their width and height.
        taken = [np.r_[anchor, 2.5 * unit, 2.5 * unit] for anchor in anchors]
        if legend := axes.get_legend():
            low, high = legend.get_window_extent(renderer).get_points()
            taken.append(np.r_[(low + high) / 2, (high - low) / 2])
        edges = [np.linspace(low, high, _CELLS + 1) for low, high in frame.T]
        crowded = np.histogramdd(axes.transData.transform(self._cloud), edges)[0] > 0
        gaps = np.repeat(_GAPS, len(_ANGLES))
        ways = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
        along, lines = np.linspace(0.1, 0.95, 12)[:, None, None], list[FloatArray]()
        for anchor, text in zip(anchors, self._texts, strict=True):
            text.set_visible(True)
            half = np.array(text.get_window_extent(renderer).size) / 2 + _MARGIN * unit
            tips = anchor + unit * gaps[:, None] * ways
            centres = tips + half * np.clip(1.5 * ways, -1, 1)
            boxes = np.array(taken)
            free = ((centres - half >= frame[0]) & (centres + half <= frame[1])).all(axis=1)
            free &= ~_meet(centres, half, boxes).any(axis=1)
            if not free.any():
                text.set_visible(False)
                continue
            tips, centres, cost = tips[free], centres[free], gaps[free].astype(float)
            for share in (-0.8, 0, 0.8):
                cell = (
                    (centres + half * np.array([share, 0]) - frame[0])
                    / np.ptp(frame, axis=0)
                    * _CELLS
                )
                cost += _OVER_POINTS / 3 * crowded[*cell.astype(int).clip(0, _CELLS - 1).T]
            route = anchor + along * (tips - anchor)
            cost += _CROSSING * _meet(route, np.zeros(2), boxes[len(anchors) :]).any(axis=(0, 2))
            for start, end in lines:
                crossed = np.c_[(start + along * (end - start))[:, 0], np.zeros((len(along), 2))]
                cost += _CROSSING * _meet(centres, half, crossed).any(axis=1)
            best = int(cost.argmin())
            text.set_position(tuple(axes.transData.inverted().transform(centres[best])))
            taken.append(np.r_[centres[best], half])
            lines.append(np.array([anchor, tips[best]]))
        self._lines.set_segments([axes.transData.inverted().transform(line) for line in lines])


def _meet(centres: FloatArray, half: FloatArray, boxes: FloatArray) -> BoolArray:
    """Whether a box of this size at each centre overlaps each of `boxes`."""
    return np.asarray(
        (np.abs(centres[..., None, :] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=-1)
    )
