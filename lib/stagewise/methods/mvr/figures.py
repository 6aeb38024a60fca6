"""The diagnostics of mean-variance regularisation (Dazard and Rao 2012, Figures 1 to 3 and 5)."""

from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stagewise.arrays import FloatArray
from stagewise.figures.style import GUIDE, PALETTE, UNCALLED, panels, points, points_by_call
from stagewise.figures.view import MethodView
from stagewise.methods.mvr.clusters import QUANTILES, Regularisation
from stagewise.methods.mvr.diagnostics import diagnose, null_mean_quantiles, null_sd_quantiles

Source: TypeAlias = Regularisation | MethodView

_CHOSEN = PALETTE[5]
# The widest window of the running median, as a share of the features.
_MEDIAN_SPAN = 0.5


def similarity_profile(source: Source) -> Figure:
    """Each group's similarity statistic against the number of clusters."""
    groups = _regularisation(source).groups
    figure, grid = panels(list(groups), "Number of clusters", "Similarity statistic ± SE")
    for group, axes in zip(groups.values(), grid, strict=True):
        axes.errorbar(group.counts, group.similarity, group.standard_error, marker=".", lw=1)
        axes.axvline(group.count, color=_CHOSEN, linewidth=1, label=f"chosen: {group.count}")
        # Linear near zero, where the choice is made, and logarithmic above.
        axes.set_yscale("symlog", linthresh=0.1, linscale=0.7)
        axes.set_yticks([0, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10])
        axes.set_ylim(0, max(1.5 * group.similarity.max(), 0.1))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.legend(loc="upper right", frameon=True, edgecolor="none")
    return figure


def quantile_profiles(source: Source) -> Figure:
    """Quantiles of the standardised means and SDs at every count, beside those of pure noise."""
    groups = _regularisation(source).groups
    titles = [f"{name}: {kind}" for name in groups for kind in ("means", "SDs")]
    columns = 2 if len(groups) <= 3 else 4
    figure, grid = panels(titles, "Percentile of the features", "Standardised value", columns)
    for group, pair in zip(groups.values(), zip(grid[::2], grid[1::2], strict=True), strict=True):
        nulls = (
            null_mean_quantiles(QUANTILES, group.samples),
            null_sd_quantiles(QUANTILES, group.samples - 1),
        )
        profiles = (group.mean_quantiles, group.sd_quantiles)
        for axes, curves, null in zip(pair, profiles, nulls, strict=True):
            chosen = curves[group.count - group.counts[0]]
            others = axes.plot(100 * QUANTILES, curves.T, "-", color=UNCALLED, linewidth=0.5)
            others[0].set_label("other numbers of clusters")
            axes.plot(100 * QUANTILES, chosen, "-", color=_CHOSEN, lw=2, label="chosen number")
            axes.plot(100 * QUANTILES, null, label="pure noise", **GUIDE)
            low, high = min(chosen[0], null[0]), max(chosen[-1], null[-1])
            axes.set_ylim(
                max(low - (high - low) / 2, curves.min(initial=low)), 1.5 * high - low / 2
            )
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def densities(source: Source) -> Figure:
    """The distributions of the pooled means and SDs, before and after."""
    found = _regularisation(source)
    titles = ["Means before", "Means after", "SDs before", "SDs after"]
    shown = (found.before.mean, found.after.mean, found.before.sd, found.after.sd)
    figure, grid = panels(titles, ylabel="Density")
    for axes, values, target in zip(grid, shown, (None, 0, None, 1), strict=True):
        low, high = np.quantile(values, [0.005, 0.995])
        axes.stairs(*np.histogram(values, 50, (low, high), density=True), fill=True)
        unit = "on the input's scale" if target is None else "standardised"
        axes.set_xlabel(f"Central 99% of features, {unit}")
        if target is not None:
            axes.axvline(target, **GUIDE)
    return figure


def mean_sd(source: Source) -> Figure:
    """Pooled SDs against the rank of the pooled mean, with a running median and trend tests."""
    found = _regularisation(source)
    figure, grid = panels(["Before", "After"], "Rank of the feature's mean", "SD within groups")
    for axes, moments in zip(grid, (found.before, found.after), strict=True):
        sd = moments.sd[np.argsort(moments.mean, kind="stable")]
        points(axes, np.arange(1.0, len(sd) + 1), sd, UNCALLED)
        axes.plot(*_running_median(sd), color=_CHOSEN, linewidth=2, label="running median")
        if np.quantile(sd, 0.999) > 10 * np.median(sd) > 0:
            axes.set_yscale("log", nonpositive="mask")
        verdicts = diagnose(moments)
        tests = (("Cox-Stuart", "cox_stuart"), ("Mann-Kendall", "mann_kendall"))
        _caption(axes, "\n".join(f"{n} {_p(verdicts[key].p_value)}" for n, key in tests))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center")
    return figure


def null_quantiles(source: Source) -> Figure:
    """Q-Q plots of the standardised means and SDs against N(0, 1/n) and √(χ²(n − G)/(n − G))."""
    after = _regularisation(source).after
    size = len(after.mean)
    # Every point in the tails and a thousand between them look like all of them.
    ends = np.arange(min(size, 200))
    ranks = np.unique([*ends, *np.linspace(0, size - 1, 1000).astype(int), *(size - 1 - ends)])
    probability = (ranks + 0.5) / size
    verdicts = diagnose(after)
    shown = (
        (null_mean_quantiles(probability, after.size), after.mean, verdicts["ks_means"]),
        (null_sd_quantiles(probability, after.df), after.sd, verdicts["ks_sds"]),
    )
    figure, grid = panels(["Means", "SDs"], "Quantile in pure noise", "Quantile after MVR")
    for axes, (null, values, verdict) in zip(grid, shown, strict=True):
        points(axes, null, np.sort(values)[ranks], PALETTE[0])
        axes.axline((null[0], null[0]), slope=1, **GUIDE)
        _caption(axes, f"Kolmogorov-Smirnov D = {verdict.statistic:.3f}")
    return figure


def cluster_against_own(view: MethodView) -> Figure:
    """Each feature's own statistic against the t-MVR of its cluster, coloured by call."""
    figure, grid = panels(view.titles, "t-MVR of the cluster", "The feature's own statistic")
    statistic, own, calls = view.fit.statistic, view.fit.columns["own_statistic"], view.calls
    for contrast, axes in enumerate(grid):
        points_by_call(axes, statistic[:, contrast], own[:, contrast], calls[:, contrast])
        axes.axline((0, 0), slope=1, **GUIDE)
    return figure


def _regularisation(source: Source) -> Regularisation:
    return source if isinstance(source, Regularisation) else source.fit.details["regularisation"]


def _running_median(series: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Ranks and medians, in a window that narrows towards the ends so that it stays centred."""
    size = len(series)
    middles = (np.linspace(0.02, 0.98, 97) * (size - 1)).round().astype(int)
    reach = np.minimum(np.minimum(middles, size - 1 - middles), int(_MEDIAN_SPAN * size / 2))
    medians = [np.median(series[m - r : m + r + 1]) for m, r in zip(middles, reach, strict=True)]
    return middles + 1.0, np.array(medians)


def _p(p_value: float) -> str:
    if np.isnan(p_value):
        return "does not apply"
    return "p < 1e-15" if p_value < 1e-15 else f"p = {p_value:.2g}"


def _caption(axes: Axes, text: str) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    axes.text(0.03, 0.98, text, transform=axes.transAxes, va="top", fontsize=8, bbox=box)
