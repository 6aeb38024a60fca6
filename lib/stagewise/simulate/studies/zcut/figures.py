"""The figures of the `zcut` simulation study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from stagewise.figures.style import GUIDE, panels
from stagewise.methods.zcut.spike_slab import (
    SpikeSlabPrior,
    hypervariance_density,
    shrinkage_density,
    shrinkage_moments,
)

_LABELS = {"zcut": "Zcut, calibrated", "zcut_published": "Zcut as published", "z": "Z-test"}
_RULES = (("zcut", "fdr"), ("zcut_published", "1.96"), ("z", "1.96"))


def misclassification(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """False calls plus missed changes against the cutoff, for each scenario."""
    table = tables["misclassification"].query("quantity == 'misclassified'")
    table = table.assign(cutoff=pd.to_numeric(table["cutoff"], errors="coerce"))
    scenarios = list(table["scenario"].unique())
    figure, grid = panels(scenarios, "Cutoff on the absolute statistic", "Misclassified")
    for scenario, axes in zip(scenarios, grid, strict=True):
        for method, label in _LABELS.items():
            rows = table[(table["scenario"] == scenario) & (table["method"] == method)]
            rows = rows.dropna(subset="cutoff")
            axes.plot(rows["cutoff"], rows["ours"], marker=".", label=label)
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def sparsity(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Misclassification against the share of features that change."""
    table = tables["misclassification"].query("quantity == 'misclassified'").sort_values("changed")
    figure, (axes,) = panels([""], "Features that change (%)", "Misclassified")
    for method, cutoff in _RULES:
        rows = table[(table["method"] == method) & (table["cutoff"] == cutoff)]
        label = f"{_LABELS[method]}, at {'FDR 0.05' if cutoff == 'fdr' else cutoff}"
        axes.plot(100 * rows["changed"], rows["ours"], marker=".", label=label)
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def hypervariance_prior(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Figure 7 of Ishwaran and Rao (2005): the prior of γ at two slab weights."""
    weights, gamma = (0.01, 0.05), np.geomspace(0.005, 40, 2000)
    figure, grid = panels([f"w = {w}" for w in weights], "Hypervariance γ", "Prior density")
    for weight, axes in zip(weights, grid, strict=True):
        axes.plot(gamma, hypervariance_density(gamma, weight, SpikeSlabPrior()))
        axes.set_ylim(0, 0.008)
    return figure


def hypervariance_posterior(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Figure 9: the posterior of ν under no change, and the two parts of the posterior variance."""
    weight, prior = 0.01, SpikeSlabPrior()
    figure, (left, right) = panels(
        ["Posterior of ν at w = 0.01", "Posterior variance and its parts"]
    )
    nu = np.linspace(0.0005, 0.9995, 4000)
    for percentile in (25, 50, 75, 90, 95, 99):
        # With equal groups, ξ² = x²/2 is chi-squared on one degree of freedom under no change.
        x = np.sqrt(2 * special.chdtri(1, 1 - percentile / 100))
        left.plot(nu, shrinkage_density(nu, x, weight, prior), label=f"{percentile}th")
    left.set(xlabel="ν", ylabel="Density", ylim=(0, 25))
    left.legend(title="Percentile of ξ²", loc="upper center")
    x = np.linspace(0, np.sqrt(60), 300)
    mean, variance = shrinkage_moments(x, weight, prior)
    curves = {"E(ν)": mean, "2ξ² var(ν)": x**2 * variance, "var(β)": mean + x**2 * variance}
    for label, curve in curves.items():
        right.plot(x**2 / 2, curve, label=label)
    right.axhline(1, **GUIDE)
    right.set_xlabel("ξ²")
    right.legend()
    return figure
