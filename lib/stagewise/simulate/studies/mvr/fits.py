"""The methods that the `mvr` study runs on one data set.

The `RIVALS` are the statistics that Dazard and Rao (2012, section 5.3) compare t-MVR with. Each
takes the complete features × samples of the baseline and of a level, and returns a statistic for
level minus baseline. They serve to rank features, so none has a p-value.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, thinned, tied_order
from stagewise.config.resolve import default_options
from stagewise.fit.moderated_t import moderated_t
from stagewise.linear.least_squares import summarise
from stagewise.methods.mvr.clusters import (
    Moments,
    cluster_average,
    moments_by_group,
    pool,
    row_moments,
    usable_scale,
)
from stagewise.methods.mvr.diagnostics import diagnose
from stagewise.methods.mvr.normalise import cluster_levels, merge_levels, standardised_study
from stagewise.methods.mvr.statistics import SCHEMES, RegularisedT, regularised_t, t_mvr
from stagewise.methods.sam.statistics import relative_difference
from stagewise.methods.welch.statistics import welch_test
from stagewise.methods.zcut.scores import (
    BENCHMARK_PERCENTILES,
    binary_percentiles,
    equal_variance_benchmark,
)
from stagewise.preprocess.normalisation import cyclic_loess, match_quantiles
from stagewise.preprocess.scales import fit_calibration
from stagewise.simulate.bench import fit_method
from stagewise.simulate.declaration import Scenario
from stagewise.simulate.studies.mvr import Replicate
from stagewise.study import Study

# The most clusters that CART may split a group's SDs into.
_MOST_LEAVES = 30
# The penalty of CSS's spline, over a range of 1. The paper gives none.
_SMOOTHING = 1e-4
# The features of Figure 3, evenly spaced in the order of their means.
_PLOTTED = 250


def welch(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """Welch's t, the paper's t-REG."""
    return welch_test(baseline, level).statistic


def cart_clusters(group: Moments) -> IntArray:
    """Clusters of one group's SDs by binary splitting (Ishwaran and Rao 2005, Remark 2).

    The tree is pruned to where the rescaled SDs lie closest to those of equal variances.
    """
    sd, benchmark = group.sd, equal_variance_benchmark(np.array([float(group.df)]))
    cuts = np.percentile(sd, binary_percentiles(sd, _MOST_LEAVES))
    ranks = (BENCHMARK_PERCENTILES / 100 * len(sd)).astype(int)

    def distance(label: IntArray) -> float:
        rescaled = sd / usable_scale(np.sqrt(cluster_average(group.variance, label)))
        return float(np.sum((np.sort(rescaled)[ranks] - benchmark) ** 2))

    return min((np.searchsorted(cuts[k:], sd) for k in range(len(cuts), -1, -1)), key=distance)


def cart_t(baseline: FloatArray, level: FloatArray) -> RegularisedT:
    """Equation 12's parts, over the merger of the two groups' CART clusters."""
    first, second = row_moments(baseline), row_moments(level)
    return regularised_t(first, second, cart_clusters(first), cart_clusters(second))


def cart(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """CART variance stabilisation (Papana and Ishwaran 2006), the paper's t-CVSR.

    Variances are shared within the merged clusters as in t-MVR, but each feature keeps its means.
    """
    return cart_t(baseline, level).own


def baldi_long(
    baseline: FloatArray, level: FloatArray, window: int = 101, strength: int = 10
) -> FloatArray:
    """The regularised t of Baldi and Long (2001), the paper's t-HBR.

    A group's variance is (ν₀σ₀² + (n − 1)s²)/(ν₀ + n − 2), where σ₀² is the mean variance of the
    `window` features nearest in mean, and ν₀ brings n up to `strength`.
    """
    first, second = row_moments(baseline), row_moments(level)
    error = np.zeros(len(baseline))
    for group in (first, second):
        order = tied_order(group.mean)
        running = np.concatenate([[0.0], np.cumsum(group.variance[order])])
        width = min(window, len(order))
        start = np.clip(np.argsort(order) - width // 2, 0, len(order) - width)
        background = (running[start + width] - running[start]) / width
        prior_df = max(strength - group.size, 1)
        squares = prior_df * background + group.df * group.variance
        error += squares / (prior_df + group.size - 2) / group.size
    return (second.mean - first.mean) / np.sqrt(error)


def efron(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """Efron et al. (2001), t-EBR: the 90th percentile of the standard errors is added to each."""
    return relative_difference(baseline, level, s0_percentile=90).statistic


def tusher(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """SAM's relative difference (Tusher et al. 2001), t-SR."""
    return relative_difference(baseline, level).statistic


def smyth(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """The moderated t (Smyth 2004), t-BR."""
    groups = np.repeat([0, 1], [baseline.shape[1], level.shape[1]])
    study = Study.from_arrays(np.hstack([baseline, level]), groups)
    return moderated_t(summarise(study.values, study.design)).statistic[:, 0]


def cui(baseline: FloatArray, level: FloatArray) -> FloatArray:
    """Cui et al. (2005), t-JSR: James-Stein shrinkage of the logs of the pooled variances."""
    first, second = row_moments(baseline), row_moments(level)
    pooled = pool([first, second])
    half_df = pooled.df / 2
    positive = np.maximum(pooled.variance, pooled.variance[pooled.variance > 0].min())
    logs = np.log(positive) - special.digamma(half_df) + np.log(half_df)
    residuals = logs - logs.mean()
    noise = (len(logs) - 3) * special.polygamma(1, half_df)
    kept = 1 - noise / max(residuals @ residuals, noise)
    variance = np.exp(logs.mean() + kept * residuals)
    return (second.mean - first.mean) / np.sqrt(variance * (1 / first.size + 1 / second.size))


RIVALS: dict[str, Callable[[FloatArray, FloatArray], FloatArray]] = {
    "welch": welch,
    "cart": cart,
    "baldi_long": baldi_long,
    "efron": efron,
    "tusher": tusher,
    "smyth": smyth,
    "cui": cui,
}


# -- One data set through all the methods


def quantile_splines(values: FloatArray) -> FloatArray:
    """Workman et al. (2002), CSS: a cubic smoothing spline takes each sample's percentiles to
    their mean over the samples (affy's normalize.qspline). Beyond them it goes on with slope 1."""
    from scipy.interpolate import make_smoothing_spline

    knots = np.percentile(values, np.linspace(0.5, 99.5, 100), axis=0)
    mapped, target = np.empty_like(values), knots.mean(axis=1)
    for sample, column in enumerate(values.T):
        own, first = np.unique(knots[:, sample], return_index=True)
        width, inside = np.ptp(own), np.clip(column, own[0], own[-1])
        spline = make_smoothing_spline(own / width, target[first], lam=_SMOOTHING)
        mapped[:, sample] = spline(inside / width) + column - inside
    return mapped


def logged(values: FloatArray) -> FloatArray:
    """A rare value at or below zero is first raised to the lowest one above."""
    return np.log2(np.maximum(values, values[values > 0].min()))


NORMALISE: dict[str, Callable[[FloatArray], FloatArray]] = {
    "vsn": lambda values: fit_calibration(values).apply(values),
    "loess": cyclic_loess,
    "css": quantile_splines,
    "quantile": match_quantiles,
}


def ranking(data: Replicate, scenario: Scenario, seed: int) -> dict[str, dict[str, FloatArray]]:
    """Every statistic on the raw and the log scale, and the diagnostics of each transformation."""
    logs = logged(data.values)
    raw, transformed = _statistics(data, scenario, seed)
    log, _ = _statistics(replace(data, values=logs), scenario, seed)
    diagnostics, spreads = {}, {}
    for name, values in ({"raw": data.values, "log": logs} | transformed).items():
        moments = pool(moments_by_group(values, data.groups))
        diagnostics[name] = np.array(list(diagnose(moments).values()))
        spreads[name] = thinned(moments.sd[tied_order(moments.mean)], _PLOTTED)
    return {"raw": raw, "log": log, "diagnostics": diagnostics, "spreads": spreads}


def error_rate(data: Replicate, scenario: Scenario, seed: int) -> dict[str, dict[str, FloatArray]]:
    """The p-values of each form of the t-MVR test, and of Zcut with and without normalisation."""
    study, options = Study.from_arrays(data.values, data.groups), mvr_options(scenario)
    clusters = cluster_levels(study, options, seed)
    found = {}
    for scheme in SCHEMES:
        fit = t_mvr(data.values, study.design, clusters, scheme, scenario["resamples"], seed=seed)
        found[f"mvr_{scheme}"] = fit.p_value
        found[f"mvr_{scheme}_unconfirmed"] = fit.columns["cluster_p_value"]
    normalised = standardised_study(study, merge_levels(study, clusters, options))
    inputs = {
        "zcut": study,
        "zcut_normalised": normalised,
        "zcut_normalised_naively": replace(normalised, centre=None, divisor=None),
    }
    for name, given in inputs.items():
        found[name] = fit_method("zcut", given, scenario, seed).p_value
    found |= {name: fit_method(name, study, scenario, seed).p_value for name in scenario["methods"]}
    return {"p_values": {name: p[:, 0] for name, p in found.items() if p is not None}}


def mvr_options(scenario: Scenario) -> dict[str, object]:
    """The config's block `mvr`, as the scenario sets it."""
    return default_options("mvr", **{key: scenario[key] for key in ("max_clusters", "swaps")})


def _statistics(
    data: Replicate, scenario: Scenario, seed: int
) -> tuple[dict[str, FloatArray], dict[str, FloatArray]]:
    """Each method's statistic, and the values under each transformation."""
    values, first = data.values, data.groups == 0
    study, options = Study.from_arrays(values, data.groups), mvr_options(scenario)
    clusters = cluster_levels(study, options, seed)
    baseline, level = moments = moments_by_group(values, data.groups)
    cart = cart_t(values[:, first], values[:, ~first])
    statistics = {
        "mvr": regularised_t(baseline, level, clusters[0].label, clusters[1].label).statistic,
        "cart": cart.own,
    }
    for name, rival in RIVALS.items():
        if name not in statistics:
            statistics[name] = rival(values[:, first], values[:, ~first])
    for name in scenario["methods"]:
        statistics[name] = np.nan_to_num(fit_method(name, study, scenario, seed).statistic[:, 0])
    normalised = {name: NORMALISE[name](values) for name in scenario["normalisations"]}
    statistics |= {name: welch(y[:, first], y[:, ~first]) for name, y in normalised.items()}
    # CART shares variances only, so one overall mean is all that it can centre on.
    cart_scale = np.sqrt(cluster_average(pool(moments).variance, cart.merged))
    return statistics, normalised | {
        "mvr": merge_levels(study, clusters, options).standardise(values),
        "cart": (values - values.mean()) / cart_scale[:, None],
    }
