"""The figures of the `car` simulation study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stagewise.figures.style import GUIDE, PALETTE, message, panels

_LOOKS = {
    "car_w1": ("CAR, W1", PALETTE[0], "-"),
    "car_sets": ("CAR, gene sets", PALETTE[2], "-"),
    "car_d0": ("CAR, d = 0", PALETTE[0], "-"),
    "car_d1": ("CAR, d = 1", PALETTE[1], "-."),
    "car_d5": ("CAR, d = 5", PALETTE[2], ":"),
    "car_default": ("CAR, our safeguards", PALETTE[5], "-."),
    "car_regional": ("regional model", PALETTE[4], "-"),
    "scott_berger": ("Scott-Berger", PALETTE[6], ":"),
    "sam": ("SAM", PALETTE[3], "--"),
}


def roc(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Each scenario's mean ROC curves."""
    table = tables["roc"][tables["roc"]["method"].isin(_LOOKS)]
    if table.empty:
        return message("An ROC curve needs both changed and unchanged features.")
    scenarios = list(table["scenario"].unique())
    figure, grid = panels(scenarios, "False positive rate", "True positive rate", sharey=True)
    for scenario, axes in zip(scenarios, grid, strict=True):
        for method, rows in table[table["scenario"] == scenario].groupby("method", sort=False):
            label, color, style = _LOOKS[str(method)]
            axes.plot(rows["false_positive_rate"], rows["ours"], style, color=color, label=label)
        axes.set_ylim(0, 1.02)
        axes.legend(loc="lower right")
    return figure


def ising(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Predicted Moran's I and ρ's posterior for each d, from quantiles averaged over replicates."""
    table = tables["ising"]
    if table.empty:
        return message("No scenario with the Ising design was run.")
    scenario = table["scenario"].iloc[0]
    figure, grid = panels(["Predicted Moran's I", "Posterior of ρ"])
    figure.set_size_inches(7.4, 3.2)
    bounds = tables["model"].query("scenario == @scenario and quantity == 'rho_bound'")
    for method, bound in zip(bounds["method"], bounds["ours"], strict=True):
        label, color, style = _LOOKS[method]
        rows = table[(table["scenario"] == scenario) & (table["method"] == method)]
        moran, rho = (rows[rows["quantity"] == name] for name in ("morans_i_predicted", "rho"))
        value = moran["ours"].to_numpy()
        density = np.diff(moran["quantile"]) / np.diff(value)
        grid[0].plot((value[1:] + value[:-1]) / 2, density, style, color=color, label=label)
        grid[1].plot(bound - rho["ours"], 1 - rho["quantile"], style, color=color)
    observed = tables["prediction"].query("scenario == @scenario and quantity == 'morans_i'")
    grid[0].axvline(observed["ours"].iloc[0], label="observed", **GUIDE)
    grid[0].set(xlabel="Moran's I", ylabel="Density", ylim=(0, None))
    grid[1].set(xlabel="Distance of ρ from its upper bound", xscale="log")
    grid[1].set(ylabel="Cumulative probability", ylim=(0, 1))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure
