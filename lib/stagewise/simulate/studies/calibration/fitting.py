"""Each method's calls on one simulated experiment, made as an analysis makes them."""

from dataclasses import dataclass, field, replace

import numpy as np

from stagewise.arrays import BoolArray, IntArray, Table, indicators
from stagewise.seeds import random_stream
from stagewise.simulate.declaration import Scenario
from stagewise.simulate.studies.calibration.data import Experiment
from stagewise.study import Study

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
    from stagewise.preprocess.weighting import weigh_by_quality

    study = Study.from_arrays(data.values.astype(np.float64), data.groups)
    plain = study.design
    study = weigh_by_quality(study, scenario.get("quality_weights", "none"))
    study = replace(study, design=replace(plain, subjects=data.subjects))
    names = dict.fromkeys([REFERENCE, *scenario["methods"]])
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
    return outcomes


def _outcome(name: str, study: Study, scenario: Scenario, seed: int) -> Outcome:
    from stagewise.config.resolve import default_options
    from stagewise.methods import get_method
    from stagewise.threshold.decide import call_matrix
    from stagewise.threshold.rule import rule_for

    method = get_method(name)
    fit = method.fit(study, default_options(name, **scenario["options"].get(name, {})), seed, 1)
    rule = rule_for(default_options("threshold", fdr=scenario["fdr"]), method.threshold)
    calls = call_matrix(fit, rule)
    own = method.pattern_columns(fit, calls) if method.pattern_columns else {}
    return Outcome(calls, own, fit.bounded)


def _of_summed_cells(cells: Study, scenario: Scenario, seed: int) -> Outcome:
    """Take the samples for cells, draw their reads, and analyse each subject's sums as counts."""
    from stagewise.config.resolve import default_options
    from stagewise.preprocess.prepare import prepare

    assert cells.design.subjects is not None
    expected = np.exp2(np.nan_to_num(cells.values, nan=-np.inf) - _ONE_READ)
    reads = random_stream(seed, "reads").poisson(expected)
    members = indicators(cells.design.subjects)
    groups = cells.design.groups[members.argmax(axis=0)]
    summed = Study.from_arrays(reads @ members, groups)
    kept = prepare(summed, default_options("preprocess", scale="counts"))
    calls = np.zeros((len(reads), len(summed.design.hypotheses)), dtype=np.int8)
    tested = np.isin(summed.features.ids, kept.features.ids)
    calls[tested] = _outcome("zcut", kept, scenario, seed).calls
    return Outcome(calls)


def _on_one_chromosome(study: Study) -> Study:
    """Give `car` its neighbours. Changes fall at random, so they tell it nothing."""
    count = len(study.features)
    places: Table = {
        "chromosome": np.full(count, "1", dtype=object),
        "position": np.arange(1, count + 1).astype(str).astype(object),
    }
    return replace(study, features=replace(study.features, annotation=places))
