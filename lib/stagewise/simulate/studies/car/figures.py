"""The figures of the `car` simulation study."""

import math
from collections.abc import Mapping
from itertools import product
from typing import TypeAlias

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from stagewise.arrays import FloatArray
from stagewise.figures.style import GUIDE, PALETTE, UNCALLED, legend_of_all, message, panels, points
from stagewise.simulate.studies.car import QUANTILES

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
    "car_sets_only": ("CAR, no isolated genes", PALETTE[1], "--"),
}
_NEARLY_THE_SAME = ("car_w2", "car_w3", "car_sets_only")
_PARAMETERS = {"p": "p", "noise": "σ²", "slab": "τ²"}


def roc(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Each scenario's mean ROC curves."""
    table = tables["roc"][~tables["roc"]["method"].isin(_NEARLY_THE_SAME)]
    if table.empty:
        return message("An ROC curve needs both changed and unchanged features.")
    scenarios = list(table["scenario"].unique())
    figure, grid = panels(scenarios, "False positive rate", "True positive rate", sharey=True)
    for scenario, axes in zip(scenarios, grid, strict=True):
        for method, rows in table[table["scenario"] == scenario].groupby("method", sort=False):
            label, color, style = _LOOKS.get(str(method), (method, PALETTE[1], "-"))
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
        grid[0].plot(*_density(moran["ours"]), style, color=color, label=label)
        grid[1].plot(bound - rho["ours"], 1 - rho["quantile"], style, color=color)
    observed = tables["prediction"].query("scenario == @scenario and quantity == 'morans_i'")
    grid[0].axvline(observed["ours"].iloc[0], label="observed", **GUIDE)
    grid[0].set(xlabel="Moran's I", ylabel="Density", ylim=(0, None))
    grid[1].set(xlabel="Distance of ρ from its upper bound", xscale="log")
    grid[1].set(ylabel="Cumulative probability", ylim=(0, 1))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def priors(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The prior of τ² when τ is the size of a t on 2 df, beside Scott and Berger's."""
    figure, (axes,) = panels([""], "τ²", "Prior density")
    slab = np.linspace(0.01, 5, 400)
    axes.plot(slab, (2 + slab) ** -1.5 / np.sqrt(slab), label="half-t on τ")
    axes.plot(slab, (1 + slab) ** -2, "--", label="Scott-Berger")
    axes.set_ylim(0, 1.5)
    axes.legend()
    return figure


# -- One data set of each scenario


def data(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """For each scenario: which features change, their scores in that order, and a histogram."""
    examples = _examples(tables)
    kinds = ("changed", "z-scores", "z-scores and the fitted nulls")
    figure, grid = panels([f"{name}:\n{kind}" for name in examples for kind in kinds])
    for row, own in enumerate(examples.values()):
        z, changed = own[""]["z"], own[""]["changed"]
        width = math.isqrt(len(z))
        for axes, values, colours in zip(
            grid[3 * row :], (changed, z), ("Greys", "RdBu_r"), strict=False
        ):
            cells = np.append(values, np.full(-len(z) % width, np.nan)).reshape(-1, width)
            reach = np.abs(values).max()
            axes.imshow(cells, colours, origin="lower", vmin=-reach * (values is z), vmax=reach)
        axes, x = grid[3 * row + 2], np.linspace(-5, 5, 200)
        axes.hist(z, 50, density=True, color=UNCALLED)
        axes.plot(z[changed > 0], 0 * z[changed > 0], "|", color="black")
        for method, (label, color, style) in _shown(own):
            noise = np.mean(own[method]["noise"])
            axes.plot(
                x,
                np.exp(-(x**2) / 2 / noise) / np.sqrt(2 * np.pi * noise),
                style,
                color=color,
                label=label,
            )
    return legend_of_all(figure, grid)


def posteriors(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The posterior distribution functions of p, σ² and τ², with a row for each scenario."""
    examples = _examples(tables)
    titles = [f"{name}: {symbol}" for name in examples for symbol in _PARAMETERS.values()]
    figure, grid = panels(titles, "", "Cumulative probability", sharey=True)
    for (own, parameter), axes in zip(product(examples.values(), _PARAMETERS), grid, strict=True):
        for method, (label, color, style) in _shown(own):
            axes.plot(own[method][parameter], QUANTILES, style, color=color, label=label)
        axes.set_xscale("log" if parameter == "slab" else "linear")
    return legend_of_all(figure, grid)


def signals(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """The posterior of μ for one gene of each changed set, with and without isolated genes."""
    examples = {name: own for name, own in _examples(tables).items() if "car_sets_only" in own}
    if not examples:
        return message("No scenario with the pathway design was run.")
    keys = list(product(examples, (2, 5)))
    figure, grid = panels([f"{name}: set {k}" for name, k in keys], "μ", "Density", columns=2)
    for (name, number), axes in zip(keys, grid, strict=True):
        for method in ("car_sets", "car_sets_only"):
            label, color, style = _LOOKS[method]
            quantiles = examples[name][method][f"signal_set_{number}"]
            axes.plot(*_density(quantiles), style, color=color, label=label)
    return legend_of_all(figure, grid)


def inclusion(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Each feature's inclusion probability against its score."""
    examples = _examples(tables)
    figure, grid = panels(list(examples), "z", "Inclusion probability", sharey=True)
    for own, axes in zip(examples.values(), grid, strict=True):
        for method, (label, color, _) in _shown(own):
            z = own[""]["z"][own[method]["rows"].astype(int)]
            points(axes, z, own[method]["probability"], color, label)
        axes.axhline(0.95, **GUIDE)
    return legend_of_all(figure, grid)


def predicted_moran(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Moran's I of the first CAR model's replicates, beside the observed one."""
    examples = _examples(tables)
    figure, grid = panels(list(examples), "Moran's I", "Density")
    for own, axes in zip(examples.values(), grid, strict=True):
        model = next(found for found in own.values() if "morans_i" in found)
        axes.plot(*_density(model["morans_i_predicted"]), label="predicted")
        axes.axvline(model["morans_i"][0], label="observed", **GUIDE)
    return legend_of_all(figure, grid)


_Example: TypeAlias = dict[str, dict[str, FloatArray]]
"""By method and measure. The data themselves are under the method ""."""


def _examples(tables: Mapping[str, pd.DataFrame]) -> dict[str, _Example]:
    found: dict[str, _Example] = {}
    keys = ["scenario", "method", "measure"]
    for (scenario, method, measure), rows in tables["example"].groupby(keys, sort=False):
        own = found.setdefault(str(scenario), {}).setdefault(str(method), {})
        own[str(measure)] = rows["result"].to_numpy()
        own |= {"rows": rows["at"].to_numpy()} if measure == "probability" else {}
    return found


def _shown(example: _Example) -> list[tuple[str, tuple[str, str, str]]]:
    """The paper's models, with their looks."""
    return [(m, _LOOKS[m]) for m in example if m in _LOOKS and m != "car_default"]


def _density(quantiles: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """The curve that goes with the values at `QUANTILES`."""
    value = np.asarray(quantiles)
    return (value[2:] + value[:-2]) / 2, (QUANTILES[2] - QUANTILES[0]) / (value[2:] - value[:-2])
