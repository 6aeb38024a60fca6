from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.design import Design, Hypothesis, Levels
from stagewise.messages import InputError
from stagewise.pathways.statistics import (
    SetTest,
    camera,
    compare_sets,
    feature_scores,
    mean_effects,
    membership,
)
from stagewise.study import Study

REFERENCE = Path(__file__).with_name("reference")
VALUES = np.loadtxt(REFERENCE / "values.tsv.gz")
THREE = Design(Levels(("A", "B", "C"), "A"), np.repeat([0, 1, 2], [5, 4, 6]))
SAMPLES = np.arange(1, 16)
SETS = [range(30), range(40, 60), range(60, 90), range(100, 105)]


def two_groups(groups, **fields):
    return Design(Levels(("A", "B"), "A"), np.asarray(groups), **fields)


def f_test(design, rows):
    return replace(design, stated=(Hypothesis("any", np.array(rows, float), signed=False),))


@pytest.mark.parametrize(
    ("setting", "design", "options"),
    [
        ("plain", THREE, {}),
        ("covariate", replace(THREE, covariates=(SAMPLES * 7 % 11)[:, None] - 5.0), {}),
        ("weights", THREE, {"weights": 1.0 + SAMPLES % 3}),
        ("trend", THREE, {"trend": True}),
    ],
)
def test_p_values_are_those_of_limma(setting, design, options):
    stored = pd.read_csv(REFERENCE / "camera.tsv", sep="\t").query("setting == @setting")
    for contrast, limma in stored.groupby("contrast"):
        sets = [range(a - 1, b) for a, b in zip(limma["first"], limma["last"], strict=True)]
        ours = camera(VALUES, design, sets, **options)[contrast]
        # limma turns t into z by an approximation.
        np.testing.assert_allclose(ours.p_value, limma["PValue"], rtol=1e-6)
        np.testing.assert_allclose(ours.correlation, limma["Correlation"], atol=1e-12)
        assert list(ours.direction) == list(limma["Direction"].map({"Up": 1, "Down": -1}))


def test_an_f_test_of_one_row_is_the_contrast_and_no_coding_matters():
    one = camera(VALUES, f_test(THREE, [[0, 0, 2]]), SETS)[0]
    np.testing.assert_allclose(one.p_value, camera(VALUES, THREE, SETS)[1].p_value)
    both = camera(VALUES, f_test(THREE, [[0, 1, 0], [0, 0, 1]]), SETS)[0]
    recoded = camera(VALUES, f_test(THREE, [[0, 1, -1], [0, 3, 3], [0, 1, 0]]), SETS)[0]
    np.testing.assert_allclose(both.p_value, recoded.p_value)
    assert list(both.p_value < 0.01) == [False, True, True, False]
    assert (both.direction == 1).all()


def test_a_balanced_design_with_subjects_is_tested_in_the_right_stratum():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(8), 3)
    values = rng.normal(size=(300, 24)) + rng.normal(size=(300, 8))[:, subjects]
    between = camera(values, two_groups(subjects // 4, subjects=subjects), SETS)[0]
    means = camera(values.reshape(300, 8, 3).mean(axis=2), two_groups(np.arange(8) // 4), SETS)[0]
    np.testing.assert_allclose(between.correlation, means.correlation)
    np.testing.assert_allclose(between.df, 6)

    times = np.tile([0, 1, 1], 8)
    within = camera(values, two_groups(times, subjects=subjects), SETS)[0]
    paired = camera(values, two_groups(times, covariates=np.eye(8)[subjects, 1:]), SETS)[0]
    np.testing.assert_allclose(within.correlation, paired.correlation)
    np.testing.assert_allclose(within.df, paired.df)


def test_a_fixed_correlation_and_the_mean_effect_give_limmas_p_values():
    limma = pd.read_csv(REFERENCE / "fixed_and_fry.tsv", sep="\t")
    design = replace(THREE, covariates=(SAMPLES * 7 % 11)[:, None] - 5.0)
    sets = [range(a - 1, b) for a, b in zip(limma["first"], limma["last"], strict=True)]
    found = camera(VALUES, design, sets, correlation=0.01)[0]
    np.testing.assert_allclose(found.p_value, limma["fixed"], rtol=1e-5)
    ours = changes(VALUES, design, sets)
    np.testing.assert_allclose(ours["change_p_value"], limma["fry"], rtol=1e-9)
    excludes_zero = ours["effect_lower"] * ours["effect_upper"] > 0
    assert list(excludes_zero) == list(limma["fry"] < 0.05)


def changes(values, design, sets, weights=None):
    study = replace(Study.from_arrays(values, design.groups), design=design, weights=weights)
    members = membership(np.array([*map(len, sets)]), np.concatenate(sets), len(values))
    scores = next(feature_scores(study, np.arange(len(values))))
    return mean_effects(scores, members, design.hypotheses[0].signed)


@pytest.mark.parametrize("kind", ["gaps", "weights", "f_test", "subjects"])
@pytest.mark.parametrize("test", ["camera", "two_part", "change"])
def test_sets_that_only_move_together_have_uniform_p_values(kind, test):
    rng = np.random.default_rng(1)
    count, size, subjects = 400, 10, np.repeat(np.arange(10), [1, 2, 3, 3, 2] * 2)
    design, weights = two_groups(subjects // 5), None
    shared = rng.normal(size=(count, 22))
    values = rng.normal(size=(count * size, 22))
    if kind == "subjects":
        shared, design = shared[:, subjects], replace(design, subjects=subjects)
    values += np.repeat(shared, size, axis=0)
    if kind == "f_test":
        design = f_test(replace(THREE, groups=np.arange(22) % 3), [[0, 1, 0], [0, 0, 1]])
    if kind == "weights":
        weights = rng.uniform(0.3, 3, values.shape) * (1 + np.arange(22) % 4)
        values /= np.sqrt(weights)
    if kind in ("gaps", "subjects"):
        values[rng.random(values.shape) < 0.2] = np.nan
    sets = np.arange(count * size).reshape(count, -1)
    p_value = compare_sets(values, design, sets, weights, test=SetTest(test))[0].p_value
    if test == "change":
        p_value = changes(values, design, sets, weights)["change_p_value"]
    assert 0.02 < np.mean(p_value < 0.05) < 0.08
    assert stats.kstest(p_value, "uniform").pvalue > 0.001


def test_genes_without_a_statistic_or_residuals_count_nowhere():
    values = np.vstack([VALUES, np.full((20, 15), 3.0), np.where(THREE.groups, np.nan, VALUES[0])])
    found = camera(values, THREE, [[*range(30), 0, 300, 320], [300, 301], [], range(321)])[0]
    assert list(found.genes) == [30, 0, 0, 300]
    assert list(np.isnan(found.p_value)) == [False, True, True, True]
    assert found.correlation[0] == pytest.approx(camera(VALUES, THREE, SETS)[0].correlation[0])


@pytest.mark.parametrize("members", [[-1], [300], ["TP53"], [0.5]])
def test_a_set_must_list_rows(members):
    with pytest.raises(InputError, match="row numbers"):
        camera(VALUES, THREE, [members])
