"""The simulations of Dazard and Rao (2012, section 5), and the error rate of what rests on MVR.

The data follow the paper's model 13 or 14, or are normal. `fits` runs the methods on them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table
from stagewise.error_rates import benjamini_hochberg
from stagewise.fit.declaration import FigureInfo
from stagewise.messages import InputError
from stagewise.simulate.bench import method_problems, own_study
from stagewise.simulate.declaration import Scenario, SimulationStudy, Tables

if TYPE_CHECKING:
    import pandas as pd

MODELS = ("model13", "model14", "normal")
NORMALISATIONS = ("vsn", "loess", "css", "quantile")
MEASURES = ("ranking", "error_rate", "real_data")


@dataclass(frozen=True)
class Replicate:
    """Two groups of samples, and which features differ between them."""

    values: FloatArray
    groups: IntArray
    changed: BoolArray


def generate(scenario: Scenario, rng: np.random.Generator) -> Replicate:
    """One data set. Both λ are drawn anew each time."""
    if scenario["measure"] == "real_data":
        return _real(scenario)
    groups = np.repeat([0, 1], scenario["group_sizes"])
    changed = rng.random(scenario["features"]) < scenario["changed"]
    shape = (len(changed), len(groups))
    noise = np.array(scenario["additive_sd"])[groups] * rng.standard_normal(shape)
    if scenario["model"] == "normal":
        df, column = scenario["variance_df"], (len(changed), 1)
        sd = np.sqrt(df / rng.chisquare(df, column)) if df else 1.0
        shift = scenario["effect"] * rng.choice([-1, 1], column) * np.outer(changed, groups)
        level = rng.normal(scenario["background"], scenario["level_sd"], column)
        return Replicate(level + sd * (shift + noise), groups, changed)

    lowest, highest = scenario["signal_range"]
    scales = rng.uniform(lowest, highest, size=2)
    signal = (changed[:, None] * rng.exponential(scales, (len(changed), 2)))[:, groups]
    factor = np.exp(np.array(scenario["multiplicative_sd"])[groups] * rng.standard_normal(shape))
    background = scenario["background"]
    if scenario["model"] == "model13":
        return Replicate(background + signal * factor + noise, groups, changed)
    return Replicate(signal + (signal + background) * factor + noise, groups, changed)


def _real(scenario: Scenario) -> Replicate:
    study = own_study(scenario)
    if len(study.design.levels.names) != 2 or np.isnan(study.values).any():
        raise InputError(
            f"{study.source}: this study needs a sheet with two groups, and no missing value."
        )
    order = np.argsort(study.design.groups, kind="stable")
    return Replicate(study.values[:, order], study.design.groups[order], np.zeros(0, dtype=bool))


def check(scenario: Scenario) -> list[str]:
    """What is wrong with a scenario."""
    sizes, signal = scenario["group_sizes"], scenario["signal_range"]
    additive, multiplicative = scenario["additive_sd"], scenario["multiplicative_sd"]
    demands = {
        f"model must be one of {', '.join(MODELS)}.": scenario["model"] in MODELS,
        f"measure must be one of {', '.join(MEASURES)}.": scenario["measure"] in MEASURES,
        f"normalisations may hold {', '.join(NORMALISATIONS)}.": all(
            name in NORMALISATIONS for name in scenario["normalisations"]
        ),
        "group_sizes needs two groups of at least 2.": len(sizes) == 2 and min(sizes) > 1,
        "features must be at least 100.": scenario["features"] >= 100,
        "changed must lie between 0 and 1.": 0 <= scenario["changed"] <= 1,
        "fdr must lie between 0 and 1.": 0 < scenario["fdr"] < 1,
        "additive_sd needs two positive values.": len(additive) == 2 and min(additive) > 0,
        "multiplicative_sd needs two values.": len(multiplicative) == 2,
        "signal_range must be a range, such as [1, 10].": len(signal) == 2
        and 0 <= signal[0] <= signal[1],
        "background must be positive.": scenario["background"] > 0,
        "variance_df, level_sd and swaps cannot be negative.": all(
            scenario[key] >= 0 for key in ("variance_df", "level_sd", "swaps")
        ),
        "max_clusters must lie between 1 and 500.": 1 <= scenario["max_clusters"] <= 500,
        "resamples must be at least 20.": scenario["resamples"] >= 20,
        "a matrix must be given if measure is real_data, and only then.": bool(scenario.get("data"))
        == (scenario["measure"] == "real_data"),
        "real_data takes the values as they are, so preprocess would be ignored.": "preprocess"
        not in scenario.get("data", {}),
    }
    needs = [("has_p_values", "give p-values")] * (scenario["measure"] != "ranking")
    unmet = [text for text, met in demands.items() if not met]
    return unmet + method_problems(scenario, sizes, *needs)


# -- What is measured in one replicate, as rows of one long table

Results: TypeAlias = Mapping[str, Mapping[str, FloatArray]]
Row: TypeAlias = tuple[str, str, str, str, float]
"""A table's name, a subset (a scale, a test, or changed and unchanged), method, quantity, value."""

_PERCENTILES = np.arange(2.5, 100, 5)
# The features are exchangeable, so the first few of each replicate are a random sample.
_PLOTTED = 10


def fit(data: Replicate, scenario: Scenario, seed: int) -> Results:
    """Run the methods that the scenario's `measure` calls for."""
    from stagewise.simulate.studies.mvr import fits, real_data

    measures = {"ranking": fits.ranking, "error_rate": fits.error_rate}
    return measures.get(scenario["measure"], real_data.p_values)(data, scenario, seed)


def score(data: Replicate, results: Results, scenario: Scenario) -> Table:
    """The replicate's rows."""
    if scenario["measure"] == "ranking":
        rows = [*_misclassified(data, results, scenario), *_stability(results)]
        rows += _against_cart(data, results["raw"])
        for method, sds in results.get("spreads", {}).items():
            rows += [("mean_sd", "", method, str(at), sd) for at, sd in enumerate(sds)]
    elif scenario["measure"] == "real_data":
        from stagewise.simulate.studies.mvr import real_data

        rows = list(real_data.rows(results))
    else:
        rows = list(_errors(data, results["p_values"], scenario["fdr"]))
    *labels, values = zip(*rows, strict=True)
    names = ("table", "subset", "method", "quantity")
    table: Table = {n: np.array(c, dtype=object) for n, c in zip(names, labels, strict=True)}
    return table | {
        "measured": np.array(values, dtype=float),
        "example": table["table"] == "mean_sd",
    }


def _misclassified(data: Replicate, results: Results, scenario: Scenario) -> Iterator[Row]:
    top = round(scenario["changed"] * len(data.changed))
    for scale in ("raw", "log"):
        for method, statistic in results[scale].items():
            found = data.changed[np.argsort(-np.abs(statistic), kind="stable")[:top]].sum()
            false_calls, missed = top - found, data.changed.sum() - found
            yield "misclassification", scale, method, "misclassified", false_calls + missed
            yield "misclassification", scale, method, "false_calls", false_calls
            yield "misclassification", scale, method, "missed", missed


def _stability(results: Results) -> Iterator[Row]:
    for method, (cox_stuart, mann_kendall, means, sds) in results["diagnostics"].items():
        for test, (_, p_value) in (("cox_stuart", cox_stuart), ("mann_kendall", mann_kendall)):
            yield "trend", test, method, "p_value", p_value
            yield "trend", test, method, "rejected", p_value <= 0.05
        if method in ("mvr", "cart"):
            yield "goodness_of_fit", "means", method, "distance", means[0]
            yield "goodness_of_fit", "sds", method, "distance", sds[0]


def _against_cart(data: Replicate, statistics: Mapping[str, FloatArray]) -> Iterator[Row]:
    for method in ("mvr", "cart"):
        size = np.abs(statistics[method])
        for subset, chosen in (("changed", data.changed), ("unchanged", ~data.changed)):
            for row in np.flatnonzero(chosen[:_PLOTTED]):
                yield "statistics", subset, method, str(row + 1), size[row]
            quantiles = np.percentile(size[chosen], _PERCENTILES) if chosen.any() else ()
            for percentile, value in zip(_PERCENTILES, quantiles, strict=False):
                yield "quantiles", subset, method, f"{percentile:g}", value


def _errors(data: Replicate, p_values: Mapping[str, FloatArray], fdr: float) -> Iterator[Row]:
    for method, p_value in p_values.items():
        called = benjamini_hochberg(p_value) <= fdr
        false_calls = (called & ~data.changed).sum()
        # With no change the FDR is the share of replicates with any call.
        yield "error_rate", "", method, "fdr", false_calls / max(called.sum(), 1)
        yield "error_rate", "", method, "false_calls", false_calls
        yield "error_rate", "", method, "true_calls", called.sum() - false_calls


# -- The tables, beside the paper's

# What each table calls its subsets.
_SUBSETS = {
    "misclassification": "scale",
    "trend": "test",
    "goodness_of_fit": "moments",
    "quantiles": "features",
    "error_rate": "",
    "mean_sd": "",
    "real_calls": "scale",
    "real_ranks": "scale",
}
TABLES = (*_SUBSETS, "statistics")

# False calls, missed and misclassified; on the raw scale, then on the log scale.
_TABLE_3 = {
    "welch": ((67.1, 67.9, 135.0), (68.7, 68.1, 136.7)),
    "mvr": ((57.6, 58.5, 116.1), (62.8, 62.2, 125.0)),
    "cart": ((59.3, 60.1, 119.4), (73.5, 72.9, 146.5)),
    "baldi_long": ((62.5, 63.4, 125.9), (61.1, 60.5, 121.6)),
    "efron": ((64.6, 65.4, 130.0), (68.9, 68.3, 137.1)),
    "tusher": ((63.0, 63.8, 126.8), (73.8, 73.2, 147.1)),
    "smyth": ((60.2, 61.1, 121.3), (70.4, 69.8, 140.2)),
    "cui": ((60.1, 60.9, 121.0), (70.4, 69.9, 140.3)),
    "vsn": ((63.7, 64.6, 128.3), (65.3, 64.7, 130.0)),
    "loess": ((69.5, 70.3, 139.8), (70.4, 69.8, 140.3)),
    "css": ((69.3, 70.1, 139.4), (69.7, 69.1, 138.9)),
    "quantile": ((71.1, 71.9, 143.0), (71.2, 70.6, 141.8)),
}
# P-values of the Cox-Stuart and Mann-Kendall tests.
_TABLE_1 = {
    "raw": (1.392e-12, 0.0),
    "log": (2.811e-21, 0.0),
    "mvr": (0.097, 0.057),
    "cart": (0.097, 0.548),
    "vsn": (2.418e-30, 0.0),
    "loess": (4.954e-7, 2.210e-15),
    "css": (1.131e-23, 0.0),
    "quantile": (2.665e-12, 0.0),
}
# Kolmogorov-Smirnov distances of the means and the SDs.
_TABLE_4 = {"mvr": (0.130, 0.127), "cart": (0.505, 0.104)}
# Table 5: the calls by BY, BH and Storey, each at 0.01 and 0.05. Its other cells are 0, but for
# CART's on the raw scale, which are illegible in our copy.
_TABLE_5 = {
    ("log", "mvr"): (11, 11, 11, 11, 11, 9052),
    ("raw", "mvr"): (7, 7, 7, 7, 5611, 9052),
    ("raw", "cart"): (np.nan,) * 6,
    ("log", "baldi_long"): (5, 17, 23, 75, 23, 78),
    ("raw", "efron"): (3,) * 6,
    ("log", "smyth"): (1, 1, 7, 52, 7, 52),
    ("log", "cui"): (0, 0, 1, 1, 1, 1),
}


def _printed() -> dict[tuple[str, ...], float]:
    printed: dict[tuple[str, ...], float] = {}
    for method, scales in _TABLE_3.items():
        for scale, counts in zip(("raw", "log"), scales, strict=True):
            for name, count in zip(("false_calls", "missed", "misclassified"), counts, strict=True):
                printed["model14", scale, method, name] = count
    pairs = (
        (_TABLE_1, ("cox_stuart", "mann_kendall"), "p_value"),
        (_TABLE_4, ("means", "sds"), "distance"),
    )
    for table, subsets, quantity in pairs:
        for method, values in table.items():
            for subset, value in zip(subsets, values, strict=True):
                printed["model14", subset, method, quantity] = value
    rules = [f"{name}_{fdr}" for name in ("by", "bh", "storey") for fdr in (0.01, 0.05)]
    for key in ((scale, method) for scale in ("raw", "log") for method in _TABLE_3):
        cells = zip(rules, _TABLE_5.get(key, (0,) * 6), strict=True)
        printed |= {("real_data", *key, rule): calls for rule, calls in cells}
    return printed | {("model14_vsn", *key[1:]): value for key, value in printed.items()}


def summarise(scores: "pd.DataFrame", scenarios: Mapping[str, Scenario]) -> Tables:
    """Tables 1, 3 and 4, the data of Figure 4, and the error rates."""
    from stagewise.simulate.summary import beside_printed, monte_carlo

    keys = ["scenario", "subset", "method", "quantity"]
    sampled = scores["table"] == "statistics"
    long = scores[~sampled].rename(columns={"quantity": "what"})
    means = monte_carlo(long, ["table", *keys[:-1], "what"], ["measured"]).drop(columns="quantity")
    means = beside_printed(means.rename(columns={"what": "quantity"}), keys, _printed())
    tables = {}
    for name, heading in _SUBSETS.items():
        table = means[means["table"] == name].drop(columns="table")
        tables[name] = (
            table.rename(columns={"subset": heading}) if heading else table.drop(columns="subset")
        )
    tables["quantiles"] = tables["quantiles"].rename(columns={"quantity": "percentile"})
    tables["mean_sd"] = tables["mean_sd"].rename(columns={"quantity": "rank_of_mean"})
    statistics = scores.loc[sampled, ["scenario", "replicate", *keys[1:], "measured"]]
    headings = {"subset": "features", "quantity": "feature", "measured": "absolute_statistic"}
    return tables | {"statistics": statistics.rename(columns=headings)}


STUDY = SimulationStudy(
    name="mvr",
    title="Mean-variance regularisation against its rivals",
    generate=generate,
    fit=fit,
    score=score,
    summarise=summarise,
    tables=TABLES,
    figures=(
        FigureInfo(
            "misclassification",
            "Table 3",
            "Lower is better. Crosses mark the printed values.",
            "stagewise.simulate.studies.mvr.figures:misclassification",
        ),
        FigureInfo(
            "mean_sd",
            "Figure 3",
            "A flat line is a stable variance.",
            f"{__name__}.figures:mean_sd",
        ),
        FigureInfo(
            "real_ranks", "Figure 6", "Lower is more calls.", f"{__name__}.figures:real_ranks"
        ),
        FigureInfo(
            "mvr_against_cart",
            "Figure 4",
            "t-MVR is the better where changed features lie above the diagonal and unchanged "
            "ones below it.",
            "stagewise.simulate.studies.mvr.figures:mvr_against_cart",
        ),
    ),
    check=check,
    notes=(
        "GAMLSS is left out: its printed errors equal Welch's, so it changed no ranking.",
        "The printed values of real_calls are those of the paper's dendritic cells.",
        "Tables 1 and 4 were printed for one data set; ours are means over the replicates.",
    ),
    libraries=("numpy", "scipy", "numba"),
    methods=("zcut",),
    aliases={"threshold.fdr": "fdr"}
    | {f"mvr.{key}": key for key in ("max_clusters", "swaps", "resamples")},
)
