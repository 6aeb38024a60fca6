"""The figures of the `mvr` simulation study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stagewise.arrays import FloatArray
from stagewise.figures.style import (
    GUIDE,
    PALETTE,
    UNCALLED,
    message,
    panels,
    points,
)
from stagewise.threshold.adjust import ADJUSTMENTS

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
    "css": "Welch after CSS",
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
        names = [_LABELS.get(name, name) for name in rows["method"]]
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


def mean_sd(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """One data set's SDs along its means after each transformation, with a running median."""
    table = tables["mean_sd"]
    if table.empty:
        return message(_NOTHING)
    # A later scenario adds only the transformations that the earlier ones lack.
    first = table.groupby("method")["scenario"].transform("first")
    parts = list(table[table["scenario"] == first].groupby("method", sort=False))
    titles = [_LABELS.get(str(name), str(name)).removeprefix("Welch after ") for name, _ in parts]
    figure, grid = panels(titles, "Percentile of the feature's mean", "SD within groups", columns=4)
    for (_, rows), axes in zip(parts, grid, strict=True):
        place, sd = np.linspace(0, 100, len(rows)), rows["ours"]
        points(axes, place, sd.to_numpy(), UNCALLED)
        axes.plot(place, sd.rolling(len(sd) // 5, 1, center=True).median(), color=PALETTE[0])
        axes.set_ylim(bottom=0)
    return figure


def real_ranks(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Adjusted p-values in rank order, for each scale and adjustment."""
    table = tables["real_ranks"]
    if table.empty:
        return message("This figure needs real data: give --matrix and --samples.")
    table = table[table["scenario"] == table["scenario"].iloc[0]]
    table[["rule", "rank"]] = table["quantity"].str.split("_", expand=True)
    parts = list(table.groupby(["scale", "rule"], sort=False))
    titles = [f"{scale} scale, {ADJUSTMENTS[rule]}" for (scale, rule), _ in parts]
    figure, grid = panels(titles, "Rank", "Adjusted p-value", sharex=True, sharey=True)
    for (_, own), axes in zip(parts, grid, strict=True):
        for method, rows in own.groupby("method", sort=False):
            label = _LABELS.get(str(method), method)
            axes.plot(rows["rank"].astype(int), rows["ours"], label=label)
        axes.axhline(0.05, **GUIDE)
        axes.set_xscale("log")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def _pair(rows: pd.DataFrame, column: str) -> tuple[FloatArray, FloatArray]:
    cart, mvr = (rows.loc[rows["method"] == name, column].to_numpy() for name in ("cart", "mvr"))
    return cart, mvr
