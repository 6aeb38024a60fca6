"""The figures of the `zcut` simulation study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from stagewise.figures.style import GUIDE, panels
from stagewise.methods.zcut.scores import (
    BENCHMARK_PERCENTILES,
    PERCENTILE_RULES,
    cluster_by_spread,
    equal_variance_benchmark,
)
from stagewise.methods.zcut.spike_slab import (
    SpikeSlabPrior,
    hypervariance_density,
    shrinkage_density,
    shrinkage_moments,
)
from stagewise.simulate.bench import READING

_LABELS = {
    "zcut": "Zcut, calibrated",
    "zcut_published": "Zcut as in the text",
    "z": "Z-test",
    f"zcut{READING}": "Zcut, read as for the print",
}


def misclassification(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """False calls plus missed changes against the cutoff, for each scenario."""
    table = tables["misclassification"].query("quantity == 'misclassified'")
    table = table.assign(cutoff=pd.to_numeric(table["cutoff"], errors="coerce"))
    scenarios = list(table["scenario"].unique())
    figure, grid = panels(scenarios, "Cutoff on the absolute statistic", "Misclassified")
    for scenario, axes in zip(scenarios, grid, strict=True):
        for method in table["method"].unique():
            rows = table[(table["scenario"] == scenario) & (table["method"] == method)]
            rows = rows.dropna(subset="cutoff")
            axes.plot(rows["cutoff"], rows["ours"], marker=".", label=_LABELS.get(method, method))
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def sparsity(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Misclassification against the share of features that change."""
    table = tables["misclassification"].query("quantity == 'misclassified'").sort_values("changed")
    figure, (axes,) = panels([""], "Features that change (%)", "Misclassified")
    for method, own in table.groupby("method", sort=False):
        cutoff = "fdr" if "fdr" in set(own["cutoff"]) else "1.96"
        rows = own[own["cutoff"] == cutoff]
        label = f"{_LABELS.get(str(method), method)}, at {'the FDR' if cutoff == 'fdr' else cutoff}"
        axes.plot(100 * rows["changed"], rows["ours"], marker=".", label=label)
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def clustering(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Figure 4: the paper's cuts beside binary splitting, on variances like those of `colon`."""
    rng, df, counts = np.random.default_rng(0), np.full(59_618, 100.0), range(2, 9)
    variance = 4 / rng.chisquare(4, len(df)) * rng.chisquare(df) / df
    sd, (figure, (left, right)) = np.sqrt(variance), panels(["", "With 8 clusters"])
    for rule, label in (("paper", "the paper's cuts"), ("binary", "binary splitting")):
        cuts = [PERCENTILE_RULES[rule](sd, count) for count in counts]
        left.plot(counts, [each[0] for each in cuts], marker=".", label=label)
        rescaled = sd / cluster_by_spread(variance, df, cuts[-1]).scale
        right.plot(BENCHMARK_PERCENTILES, np.percentile(rescaled, BENCHMARK_PERCENTILES))
    right.plot(BENCHMARK_PERCENTILES, equal_variance_benchmark(df), **GUIDE)
    left.set(xlabel="Clusters", ylabel="Leftmost percentile")
    right.set(xlabel="Percentile of features", ylabel="Pooled SD after rescaling")
    left.legend()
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
