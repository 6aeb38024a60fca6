"""Every method's realised FDR and true calls beside limma's, on experiments with a known truth.

Each method's calls are made as an analysis makes them. `moderated_t`, which equals limma's
moderated t, is the reference.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stagewise.arrays import BoolArray, IntArray, Table, TextArray, has_missing, indicators
from stagewise.config.resolve import default_options
from stagewise.fit.declaration import FigureInfo
from stagewise.messages import InputError
from stagewise.methods import method_of_run
from stagewise.patterns.mapping import map_patterns
from stagewise.seeds import random_stream
from stagewise.simulate.bench import calls_of, fit_method
from stagewise.simulate.declaration import Scenario, SimulationStudy, Tables
from stagewise.simulate.studies.calibration.data import (
    Experiment,
    scenario_problems,
    simulate_experiment,
)
from stagewise.study import Study

if TYPE_CHECKING:
    import pandas as pd

REFERENCE = "moderated_t"
KNOWN_BATCH = "moderated_t_given_batch"
NO_SUBJECTS, PAIRED = "moderated_t_without_subjects", "moderated_t_paired"
PSEUDOBULK = "zcut_pseudobulk"
# A typical feature, whose log2 value is 8, then has one read in a cell.
_ONE_READ = 8.0


@dataclass(frozen=True)
class Outcome:
    """The features × contrasts calls, and the method's own columns of `patterns.tsv`.

    `bounded` marks the on-off features, for a method that tests them.
    """

    calls: IntArray
    patterns: Table = field(default_factory=dict)
    bounded: BoolArray | None = None


def fit_methods(data: Experiment, scenario: Scenario, seed: int) -> dict[str, Outcome]:
    """The reference and the scenario's methods; with a hidden batch, also the best one could do."""
    from stagewise.preprocess.centring import centre_bulk
    from stagewise.preprocess.prepare import prepare
    from stagewise.preprocess.weighting import weigh_by_quality

    study = Study.from_arrays(data.values.astype(np.float64), data.groups)
    every, plain = study.features.ids, study.design
    if data.is_counts:
        study = prepare(study, default_options("preprocess", scale="counts", normalisation="tmm"))
    study = weigh_by_quality(study, scenario.get("quality_weights", "none"))
    study = replace(study, design=replace(plain, subjects=data.subjects))
    names = dict.fromkeys([REFERENCE, *scenario["methods"]])
    if has_missing(study.values) and (
        unable := [n for n in names if not method_of_run(n).takes_missing]
    ):
        raise InputError(
            f"{unable[0]} cannot use the matrix's missing values; take it out of methods."
        )
    if "car" in names:
        study = _on_one_chromosome(study)
    # The reference stands for limma, which does not look for a shifted bulk, and gives all
    # features one correlation within subjects.
    as_limma = replace(study, design=replace(study.design, subject_variance="common"))
    centred = centre_bulk(study)
    outcomes = {
        name: _outcome(name, as_limma if name == REFERENCE else centred, scenario, seed)
        for name in names
    }
    if data.subjects is not None:
        outcomes[NO_SUBJECTS] = _outcome(REFERENCE, replace(study, design=plain), scenario, seed)
        if scenario["subjects"] == "between" and scenario.get("pseudobulk"):
            outcomes[PSEUDOBULK] = _of_summed_cells(study, scenario, seed)
        if scenario["subjects"] == "within":
            pairing = indicators(data.subjects)[:, 1:]
            paired = replace(study, design=replace(plain, covariates=pairing))
            outcomes[PAIRED] = _outcome(REFERENCE, paired, scenario, seed)
    if data.batch is not None:
        covariates = (data.batch - data.batch.mean())[:, None]
        if np.linalg.matrix_rank(np.hstack([study.design.model_matrix(), covariates])) > len(
            study.design.levels.names
        ):
            told = replace(study, design=replace(study.design, covariates=covariates))
            outcomes[KNOWN_BATCH] = _outcome(REFERENCE, told, scenario, seed)
    if len(study.features) < len(every):
        tested = np.isin(every, study.features.ids)
        outcomes = {name: _among_all(outcome.calls, tested) for name, outcome in outcomes.items()}
    return outcomes


def _among_all(calls: IntArray, tested: BoolArray) -> Outcome:
    """The calls of the features that passed the filter for low counts, among all features."""
    every = np.zeros((len(tested), calls.shape[1]), dtype=np.int8)
    every[tested] = calls
    return Outcome(every)


def _outcome(name: str, study: Study, scenario: Scenario, seed: int) -> Outcome:
    method, fit = method_of_run(name), fit_method(name, study, scenario, seed)
    calls = calls_of(name, fit, scenario)
    own = method.pattern_columns(fit, calls) if method.pattern_columns else {}
    return Outcome(calls, own, fit.bounded)


def _of_summed_cells(cells: Study, scenario: Scenario, seed: int) -> Outcome:
    """Take the samples for cells, draw their reads, and analyse each subject's sums as counts."""
    from stagewise.preprocess.prepare import prepare

    assert cells.design.subjects is not None
    expected = np.exp2(np.nan_to_num(cells.values, nan=-np.inf) - _ONE_READ)
    reads = random_stream(seed, "reads").poisson(expected)
    members = indicators(cells.design.subjects)
    groups = cells.design.groups[members.argmax(axis=0)]
    summed = Study.from_arrays(reads @ members, groups)
    kept = prepare(summed, default_options("preprocess", scale="counts"))
    tested = np.isin(summed.features.ids, kept.features.ids)
    return _among_all(_outcome("zcut", kept, scenario, seed).calls, tested)


def _on_one_chromosome(study: Study) -> Study:
    """Give `car` its neighbours. Changes fall at random, so they tell it nothing."""
    count = len(study.features)
    places: Table = {
        "chromosome": np.full(count, "1", dtype=object),
        "position": np.arange(1, count + 1).astype(str).astype(object),
    }
    return replace(study, features=replace(study.features, annotation=places))


# -- Calls against the truth

_ERRORS = ("fdr", "pooled_fdr", "any_call", "false_calls", "on_off_calls", "false_on_off_calls")
_FINDS = ("true_calls", "share_found", "right_patterns")
_LABELS = ("method", "patterns", "band")
_NUMBERS = (*_ERRORS, *_FINDS, "features", "expected", "right")
# The bands into which pattern probabilities are sorted.
_EDGES = (0, 0.3, 0.5, 0.7, 0.85, 0.95, 1)


def score(data: Experiment, outcomes: Mapping[str, Outcome], scenario: Scenario) -> Table:
    """A row for each method, and one for each band of any pattern probabilities."""
    rows: list[dict[str, Any]] = []
    for method, outcome in outcomes.items():
        rows.append({"method": method} | count_calls(outcome.calls, data.truth))
        if outcome.bounded is not None:
            on_off = outcome.bounded & (outcome.calls != 0)
            wrong = on_off & (outcome.calls != data.truth)
            rows[-1] |= {"on_off_calls": on_off.sum(), "false_on_off_calls": wrong.sum()}
        if "pattern_probability" in outcome.patterns:
            rows += [{"method": method} | row for row in _bands(outcome, data.truth)]
    labels = {name: np.array([row.get(name, "") for row in rows], object) for name in _LABELS}
    return labels | {
        name: np.array([r.get(name, np.nan) for r in rows], float) for name in _NUMBERS
    }


def count_calls(calls: IntArray, truth: IntArray) -> dict[str, float]:
    """A call of the wrong sign is false. `fdr` is the mean over the contrasts' separate lists."""
    called = calls != 0
    false = (called & (calls != truth)).sum(axis=0)
    true_calls, changes = int(called.sum() - false.sum()), np.count_nonzero(truth)
    errors = {
        "fdr": float(np.mean(false / np.maximum(called.sum(axis=0), 1))),
        "pooled_fdr": float(false.sum() / max(called.sum(), 1)),
        "any_call": float(called.any()),
        "false_calls": float(false.sum()),
    }
    if not changes:
        return errors
    return errors | {
        "true_calls": true_calls,
        "share_found": true_calls / changes,
        "right_patterns": int(np.sum((calls == truth).all(axis=1) & truth.any(axis=1))),
    }


def _bands(outcome: Outcome, truth: IntArray) -> Iterator[dict[str, Any]]:
    """How many patterns in each band of probability were expected to be right, and were."""
    columns, called = outcome.patterns, outcome.calls.any(axis=1)
    likeliest, exact = columns["likeliest_pattern"], (outcome.calls == truth).all(axis=1)
    changes = likeliest != _names(np.zeros_like(truth[:1]))[0]
    kinds = (
        ("called", called, columns["pattern_probability"], exact),
        ("uncalled", ~called, columns["pattern_probability"], exact),
        ("likeliest", changes, columns["likeliest_probability"], likeliest == _names(truth)),
    )
    for kind, among, probability, right in kinds:
        band = np.digitize(probability, _EDGES[1:-1])
        for index in range(len(_EDGES) - 1):
            rows = among & (band == index) & ~np.isnan(probability)
            yield {
                "patterns": kind,
                "band": f"{_EDGES[index]:g} to {_EDGES[index + 1]:g}",
                "features": rows.sum(),
                "expected": probability[rows].sum(),
                "right": right[rows].sum(),
            }


def _names(signs: IntArray) -> TextArray:
    patterns = map_patterns(signs)
    return patterns.names[patterns.of_feature]


def summarise(scores: "pd.DataFrame", scenarios: Mapping[str, Scenario]) -> Tables:
    """Error rates, true calls beside the reference's, and how often patterns were right."""
    import pandas as pd

    from stagewise.simulate.summary import monte_carlo

    by, is_band = ["scenario", "method"], scores["band"] != ""
    counts = scores[~is_band]
    errors = monte_carlo(counts, by, _ERRORS)
    for key, column in (("changed", "changed"), ("fdr", "requested_fdr")):
        errors[column] = [scenarios[name][key] for name in errors["scenario"]]

    power = monte_carlo(counts, by, _FINDS)
    runs = {key: rows.set_index("replicate") for key, rows in counts.groupby(by)}
    ratios = [
        ratio_of_sums(runs[scenario, method][quantity], runs[scenario, REFERENCE][quantity])
        for scenario, method, quantity in power[[*by, "quantity"]].to_numpy()
    ]
    power[["times_limma", "times_limma_se"]] = np.reshape(ratios, (-1, 2))

    keys, rows = [*by, "patterns", "band"], []
    for key, band in scores[is_band].groupby(keys, sort=False):
        if features := band["features"].sum():
            shares = ratio_of_sums(band["right"], band["features"])
            rows.append((*key, int(features), band["expected"].sum() / features, *shares))
    bands = pd.DataFrame(rows, columns=[*keys, "features", "probability", "ours", "mc_se"])
    return {"error_rate": errors, "power": power, "pattern_probability": bands}


def ratio_of_sums(top: "pd.Series", bottom: "pd.Series") -> tuple[float, float]:
    """The ratio over paired replicates, and its standard error by the delta method."""
    if not bottom.sum():
        return np.nan, np.nan
    ratio = top.sum() / bottom.sum()
    return float(ratio), float((top - ratio * bottom).sem() / bottom.mean())


STUDY = SimulationStudy(
    name="calibration",
    title="Error rate and power beside limma",
    generate=simulate_experiment,
    fit=fit_methods,
    score=score,
    summarise=summarise,
    tables=("error_rate", "power", "pattern_probability"),
    figures=tuple(
        FigureInfo(name, title, guide, f"{__name__}.figures:{name}")
        for name, title, guide in (
            ("error_rate", "Realised FDR", "At or left of the dashed line is good."),
            ("power", "True calls", "Further right is better, provided that the FDR holds."),
            ("pattern_probability", "Pattern probabilities", "Points should follow the diagonal."),
        )
    ),
    check=scenario_problems,
    notes=(
        "sam, mvr, scott_berger, car and zcut_published run only in the scenarios named every_*, "
        "to save time; a scenario's methods setting adds them elsewhere.",
        "moderated_t stands for limma here, so it alone goes without the correction of a shifted "
        "bulk that an analysis makes, and gives all features one correlation within subjects.",
        "interaction is left out, as it has no contrasts; the interaction study judges it.",
    ),
    memory_mb=1500,
    methods=(REFERENCE,),
)
