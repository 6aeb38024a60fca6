"""Zcut against the Z-test at the design of the colon study (Ishwaran and Rao 2005)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stagewise.arrays import FloatArray, IntArray, Table
from stagewise.fit.declaration import FigureInfo
from stagewise.fit.result import Fit
from stagewise.patterns.mapping import pattern_types
from stagewise.simulate.bench import READING, calls_of, fit_method, method_problems, options_of
from stagewise.simulate.declaration import Scenario, SimulationStudy, Tables
from stagewise.study import Study

if TYPE_CHECKING:
    import pandas as pd

# Table 1: the probe sets with each pattern at the stages C, D and METS.
_TABLE_1 = {
    (1, 0, 0): 282,
    (0, 1, 0): 141,
    (0, 0, 1): 258,
    (1, 1, 0): 19,
    (0, 1, 1): 11,
    (1, 1, 1): 1,
    (-1, 0, 0): 27,
    (0, -1, 0): 102,
    (0, 0, -1): 448,
    (-1, -1, 0): 8,
    (0, -1, -1): 43,
    (-1, -1, -1): 13,
}
_PRINTED: dict[tuple[str, ...], float] = {
    ("colon", "z", "1.96", "sawtooth"): 245,
    ("colon", "zcut_published", "shrinkage", "sawtooth"): 13,
    ("colon", "zcut_published", "shrinkage", "calls"): 350 + 338 + 774,
    ("colon", "zcut_published", "", "slab_weight_first"): 0.008,
    ("colon", "zcut_published", "", "slab_weight_last"): 0.0132,
}
_PRINTED |= {
    (scenario, f"zcut{READING}", *rest): value
    for (scenario, method, *rest), value in _PRINTED.items()
    if method == "zcut_published"
}
_COUNTS = ("misclassified", "false_calls", "missed", "calls", "sawtooth")
_MODEL = ("correlation", "slab_weight_first", "slab_weight_last")


@dataclass(frozen=True)
class Replicate:
    """A simulated study, in single precision to halve the files, and each contrast's true sign."""

    values: NDArray[np.float32]
    groups: IntArray
    truth: IntArray


@dataclass(frozen=True)
class Outcome:
    """A method's statistic, its calls by the rules that choose their own cutoff, and each w."""

    statistic: FloatArray
    calls: dict[str, IntArray]
    slab_weight: FloatArray


def _generate(scenario: Scenario, rng: np.random.Generator) -> Replicate:
    sizes, features = scenario["group_sizes"], scenario["features"]
    groups = np.repeat(np.arange(len(sizes)), sizes)
    counts, changed = np.array(list(_TABLE_1.values())), round(scenario["changed"] * features)
    # With other than three contrasts, each takes after the stage at its place in the order.
    stages = np.linspace(0, 2, len(sizes) - 1).round().astype(int)
    truth = np.zeros((features, len(stages)), dtype=np.int8)
    truth[:changed] = rng.choice(np.array(list(_TABLE_1)), changed, p=counts / counts.sum())[
        :, stages
    ]

    values = rng.standard_normal((features, len(groups)), dtype=np.float32)
    smallest, largest = scenario["effect"]
    shift = truth[:changed] * rng.uniform(smallest, largest, size=(changed, 1))
    values[:changed] += np.insert(shift, 0, 0, axis=1)[:, groups]
    df = scenario["variance_df"]
    values *= np.sqrt(df / rng.chisquare(df, (features, 1)))
    return Replicate(values, groups, truth)


def _fit(data: Replicate, scenario: Scenario, seed: int) -> dict[str, Outcome]:
    from stagewise.methods.zcut.scores import rescale
    from stagewise.methods.zcut.steps import cluster_step, spike_slab_step
    from stagewise.threshold.decide import call_matrix
    from stagewise.threshold.rule import Rule

    def outcome(fit: Fit, *rules: str) -> Outcome:
        calls = {rule: call_matrix(fit, Rule(rule, fdr=scenario["fdr"])) for rule in rules}
        return Outcome(fit.statistic, calls, fit.tables["model"]["slab_weight"])

    study, unknown = Study.from_arrays(data.values.astype(float), data.groups), np.full(1, np.nan)
    options = options_of("zcut_published", scenario)
    scores = rescale(cluster_step(study, options, calibrated=False))
    # The printed slab weights come from fitting Z, where the text fits the rescaled difference.
    as_printed = spike_slab_step(replace(scores, score=scores.z), options, seed)
    outcomes = {
        "zcut": outcome(fit_method("zcut", study, scenario, seed), "fdr", "shrinkage"),
        "zcut_published": outcome(spike_slab_step(scores, options, seed), "shrinkage"),
        f"zcut{READING}": outcome(as_printed, "shrinkage"),
        # The paper's Z-test shares the published form's clusters.
        "z": Outcome(scores.z, {}, unknown),
    }
    for name in (name for name in scenario["methods"] if name not in outcomes):
        fit = fit_method(name, study, scenario, seed)
        outcomes[name] = Outcome(fit.statistic, {"fdr": calls_of(name, fit, scenario)}, unknown)
    return outcomes


def _score(data: Replicate, outcomes: Mapping[str, Outcome], scenario: Scenario) -> Table:
    rows = []
    for method, outcome in outcomes.items():
        statistic = outcome.statistic
        sign = np.sign(statistic).astype(np.int8)
        fixed = {f"{c:g}": sign * (np.abs(statistic) >= c) for c in scenario["cutoffs"]}
        for cutoff, calls in (fixed | outcome.calls).items():
            rows.append((method, cutoff, *_count(calls, data.truth), np.nan, np.nan, np.nan))
        unchanged = statistic[~data.truth.any(axis=1)]
        enough = len(unchanged) > 2 and statistic.shape[1] > 1
        correlation = np.corrcoef(unchanged[:, -2:].T).flat[1] if enough else np.nan
        rows.append(
            (method, "", *[np.nan] * len(_COUNTS), correlation, *outcome.slab_weight[[0, -1]])
        )
    columns = zip(("method", "cutoff", *_COUNTS, *_MODEL), zip(*rows, strict=True), strict=True)
    return {
        n: np.array(c, dtype=object if n in ("method", "cutoff") else float) for n, c in columns
    }


def _count(calls: IntArray, truth: IntArray) -> tuple[int, ...]:
    called, changed = calls != 0, truth != 0
    false_calls, missed = int((called & ~changed).sum()), int((changed & ~called).sum())
    # The paper's sawtooth is on, off, on in either direction, so the signs are dropped.
    sawtooth = (pattern_types(called[called.any(axis=1)].astype(np.int8)) == "sawtooth").sum()
    return false_calls + missed, false_calls, missed, int(called.sum()), int(sawtooth)


def _summarise(scores: "pd.DataFrame", scenarios: Mapping[str, Scenario]) -> Tables:
    from stagewise.simulate.summary import beside_printed, monte_carlo

    by = ["scenario", "method", "cutoff"]
    table = beside_printed(monte_carlo(scores, by, _COUNTS + _MODEL), [*by, "quantity"], _PRINTED)
    table.insert(1, "changed", [scenarios[name]["changed"] for name in table["scenario"]])
    quantity = table["quantity"]
    return {
        "misclassification": table[quantity.isin(_COUNTS[:-1])],
        "sawtooth": table[quantity == "sawtooth"],
        "model": table[quantity.isin(_MODEL)].drop(columns="cutoff"),
    }


def _check(scenario: Scenario) -> list[str]:
    sizes, effect = scenario["group_sizes"], scenario["effect"]
    demands = {
        "group_sizes needs two or more groups of at least 2.": len(sizes) > 1 and min(sizes) > 1,
        "features must be at least 10.": scenario["features"] >= 10,
        "changed must lie between 0 and 1.": 0 <= scenario["changed"] <= 1,
        "effect must be a range, such as [0.75, 2].": len(effect) == 2 and effect[0] <= effect[1],
        "variance_df must be positive.": scenario["variance_df"] > 0,
        "fdr must lie between 0 and 1.": 0 < scenario["fdr"] < 1,
    }
    return [text for text, met in demands.items() if not met] + method_problems(scenario, sizes)


STUDY = SimulationStudy(
    name="zcut",
    title="Zcut against the Z-test",
    generate=_generate,
    fit=_fit,
    score=_score,
    summarise=_summarise,
    tables=("misclassification", "sawtooth", "model"),
    figures=tuple(
        FigureInfo(name, title, guide, f"{__name__}.figures:{name}")
        for name, title, guide in (
            ("misclassification", "Misclassification by cutoff", "Lower is better."),
            ("sparsity", "Risk against sparsity", "Lower is better."),
            ("clustering", "Figure 4", "The rescaled SDs should follow the dashed line."),
            ("hypervariance_prior", "Figure 7", "A spike near zero and a flat slab."),
            ("hypervariance_posterior", "Figure 9", "Both curves settle at 1."),
        )
    ),
    check=_check,
    notes=(
        "The colon data is not public: printed values come from it, ours from its shape.",
        "zcut_published follows the text. zcut_print_reading fits the model to Z, which gives the "
        "printed slab weights.",
    ),
    methods=("zcut", "zcut_published"),
)
