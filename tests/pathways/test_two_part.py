"""The default test of gene sets: its formula, its tails, and studies with a known answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagewise
from stagewise.design import Hypothesis
from stagewise.error_rates import benjamini_hochberg
from stagewise.pathways.statistics import camera, compare_sets, feature_scores
from stagewise.study import Study
from support.data import public_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def strong_study(rng, genes=4000, each=4):
    """Every gene changes a little, and the first hundred share their noise and rise further."""
    values, groups = rng.normal(size=(genes, 2 * each)), np.repeat([0, 1], each)
    values[:100] += 0.4 * rng.normal(size=2 * each) + 2.0 * groups
    return Study.from_arrays(values + np.outer(rng.normal(0, 1.5, genes), groups), groups)


def test_the_variance_is_the_noise_plus_the_luck_of_the_draw():
    study = strong_study(np.random.default_rng(0))
    (found,) = compare_sets(study.values, study.design, [range(100)])
    z = next(feature_scores(study, np.arange(4000))).z[:, 0]
    by_group = study.values.reshape(4000, 2, 4)
    residuals = (by_group - by_group.mean(axis=2, keepdims=True)).reshape(4000, 8)
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True)
    noise = np.sum((residuals[:100].mean(axis=0) - residuals[100:].mean(axis=0)) ** 2)
    variance = noise + (z.var(ddof=1) - 1) * (1 / 100 + 1 / 3900)
    assert found.df[0] == pytest.approx(6 * (variance / noise) ** 2)
    # The scores are all but normal, so the allowance for their tails changes little.
    t = (z[:100].mean() - z[100:].mean()) / np.sqrt(variance)
    assert 0.95 * t < found.statistic[0] <= t * (1 + 1e-9)
    assert found.p_value[0] == pytest.approx(2 * stats.t.sf(found.statistic[0], found.df[0]))


def test_a_set_is_found_in_a_strong_study_where_camera_misses_it():
    rng, sets, found = np.random.default_rng(1), np.arange(4000).reshape(40, 100), []
    for _ in range(20):
        study = strong_study(rng)
        tests = (test(study.values, study.design, sets)[0] for test in (compare_sets, camera))
        found.append([benjamini_hochberg(each.p_value)[0] <= 0.05 for each in tests])
    ours, cameras = np.sum(found, axis=0)
    assert ours >= 15 and cameras <= 5


@pytest.mark.parametrize("levels", [2, 4])
def test_a_few_extreme_genes_do_not_carry_the_small_sets_that_hold_one(levels):
    rng, groups = np.random.default_rng(2), np.arange(120) % levels
    values = rng.normal(size=(5000, 120))
    values[:20] += 6 * np.eye(levels)[rng.integers(1, levels, 20)][:, groups]
    design = Study.from_arrays(values, groups).design
    if levels > 2:
        design = replace(design, stated=(Hypothesis("any", np.eye(levels)[1:], signed=False),))
    (found,) = compare_sets(values, design, rng.integers(5000, size=(20_000, 6)))
    assert np.mean(found.p_value < 1e-3) < 2e-3
    assert benjamini_hochberg(found.p_value).min() > 0.05


def hallmark_calls(folder, matrix, sheet, group, **options):
    sets, data = public_data("gene_sets"), public_data(folder)
    result = stagewise.analyze(
        data / matrix,
        group,
        samples=data / sheet,
        method="moderated_t",
        gene_sets=sets / "hallmark.gmt",
        features=sets / "human_symbols.tsv.gz" if folder in ("airway", "tb_repeated") else None,
        **options,
    )
    called = result.gene_set_tests.query("call == 1")
    return {name.removeprefix("HALLMARK_") for name in called["gene_set"]}


FILES = "matrix.tsv.gz", "samples.tsv"


@pytest.mark.parametrize("model", [{"covariates": "donor"}, {"subject": "donor"}])
def test_infection_is_found_in_three_donors(model):
    donors = pd.read_csv(public_data("tb_repeated") / FILES[1], sep="\t")["donor"].unique()[-3:]
    config = {"design": {"subset": {"donor": list(donors)}}}
    found = hallmark_calls(
        "tb_repeated", *FILES, "treatment", baseline="noninf", config=config, **model
    )
    assert {"TNFA_SIGNALING_VIA_NFKB", "INFLAMMATORY_RESPONSE"} <= found


def test_interferon_is_found_in_monocytes():
    config = {"design": {"subset": {"cell_type": ["CD14+ Monocytes"]}}}
    found = hallmark_calls("kang_muscat", *FILES, "condition", pseudobulk="library", config=config)
    assert "INTERFERON_ALPHA_RESPONSE" in found


def test_interleukin_6_is_found_in_tuberculosis():
    assert "IL6_JAK_STAT3_SIGNALING" in hallmark_calls("tb_hiv", *FILES, "group")


def test_adipogenesis_is_found_under_dexamethasone():
    found = hallmark_calls("airway", "counts.csv.gz", "samples.csv", "dex", covariates="celltype")
    assert "ADIPOGENESIS" in found
