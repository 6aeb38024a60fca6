"""The figures of the `mvr` simulation study."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from stagewise.arrays import FloatArray
from stagewise.figures.style import GUIDE, PALETTE, message, panels, points

_NOTHING = "No scenario with measure: ranking was run."
_COLOURS = {"changed": PALETTE[0], "unchanged": PALETTE[1]}
_LABELS = {
    "mvr": "t-MVR",
    "cart": "CART",
    "welch": "Welch",
    "baldi_long": "Baldi and Long",
    "efron": "Efron",
    "tusher": "Tusher (SAM)",
    "smyth": "Smyth",
    "cui": "Cui",
    "vsn": "Welch after VSN",
    "loess": "Welch after loess",
    "quantile": "Welch after quantiles",
}


def misclassification(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """False calls plus missed changes of each statistic, for each scenario and scale."""
    table = tables["misclassification"]
    if table.empty:
        return message(_NOTHING)
    parts = list(
        table[table["quantity"] == "misclassified"].groupby(["scenario", "scale"], sort=False)
    )
    titles = [f"{scenario}, {scale} scale" for (scenario, scale), _ in parts]
    figure, grid = panels(titles, "Misclassified features", columns=2, sharey=True, sharex="row")
    for (_, rows), axes in zip(parts, grid, strict=True):
        names = rows["method"].map(_LABELS)
        axes.errorbar(rows["ours"], names, xerr=2 * rows["mc_se"], fmt="o", label="ours ± 2 SE")
        axes.plot(rows["printed"], names, "x", color=PALETTE[5], label="printed")
        axes.grid(axis="y", linewidth=0.3)
    grid[0].invert_yaxis()
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def mvr_against_cart(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """|t-MVR| against |t-CVSR| on the raw scale: sampled features, then mean quantiles."""
    if tables["statistics"].empty:
        return message(_NOTHING)
    scenarios = list(tables["statistics"]["scenario"].unique())
    kinds = ("sampled features", *(f"quantiles, {features}" for features in _COLOURS))
    titles = [f"{scenario}: {kind}" for scenario in scenarios for kind in kinds]
    figure, grid = panels(titles, "Absolute t-CVSR (CART)", "Absolute t-MVR")
    for row, scenario in enumerate(scenarios):
        cloud, *curves = grid[3 * row : 3 * row + 3]
        for (features, colour), axes in zip(_COLOURS.items(), curves, strict=True):
            sample, quantiles = (
                table[(table["scenario"] == scenario) & (table["features"] == features)]
                for table in (tables["statistics"], tables["quantiles"])
            )
            points(cloud, *_pair(sample, "absolute_statistic"), colour, features)
            axes.plot(*_pair(quantiles, "ours"), marker=".", color=colour)
        for axes in (cloud, *curves):
            axes.axline((0, 0), slope=1, **GUIDE)
        cloud.legend(loc="upper left", markerscale=2)
    return figure


def _pair(rows: pd.DataFrame, column: str) -> tuple[FloatArray, FloatArray]:
    cart, mvr = (rows.loc[rows["method"] == name, column].to_numpy() for name in ("cart", "mvr"))
    return cart, mvr
