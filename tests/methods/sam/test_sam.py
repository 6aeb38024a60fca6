"""SAM against stored output of samr and against brute force."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise.messages import InputError
from stagewise.methods.sam import statistics as permutation
from stagewise.methods.sam.statistics import draw_relabellings, new_splits, relative_difference, sam
from stagewise.study import Study
from stagewise.threshold.decide import call_matrix
from stagewise.threshold.rule import Rule
from support.data import example, experiment


def reference(name):
    return pd.read_csv(Path(__file__).parent / "reference" / f"samr_{name}.tsv", sep="\t")


def fit_sam(values, sizes, **options):
    return sam(values, Study.from_arrays(values, np.repeat([0, 1], sizes)).design, **options)


def test_statistics_delta_table_and_q_values_match_samr():
    features, model, deltas = map(reference, ("features", "model", "delta"))
    fit = fit_sam(features.to_numpy()[:, :7], (4, 3), published=True)
    np.testing.assert_allclose(fit.statistic[:, 0], features["statistic"], atol=1e-8)
    expected = fit.columns["expected_statistic"][:, 0]
    np.testing.assert_allclose(expected, features["expected"], atol=1e-8)
    for name in model:
        np.testing.assert_allclose(fit.tables["model"][name], model[name], rtol=1e-8)
    ours = pd.DataFrame(fit.tables["delta"])
    rows = ours.iloc[np.searchsorted(ours["delta"], deltas["delta"])]
    for name in ("calls", "false_calls_median", "fdr"):
        np.testing.assert_allclose(rows[name], deltas[name], rtol=1e-8)
    for fdr in (0, 0.05, 0.2):
        assert (fit.q_value <= fdr).sum() == ours["calls"][ours["fdr"] <= fdr].max()
    assert fit.notes[0].warning


def test_s0_matches_samr_on_the_example():
    matrix, sheet = example()
    pair = [matrix.loc[:, sheet["group"] == level].to_numpy() for level in ("B1", "B2")]
    assert relative_difference(*pair).s0 == pytest.approx(0.028665, abs=5e-7)


@pytest.mark.parametrize("sizes", [(3, 3), (2, 4)])
def test_p_values_count_each_other_split_once_even_with_ties(sizes):
    values = np.random.default_rng(0).poisson(4, (60, 6)).astype(float)
    fit = fit_sam(values, sizes)
    s0, null = fit.tables["model"]["s0"][0], []
    for first in list(itertools.combinations(range(6), sizes[0]))[1:]:
        if sizes[0] != sizes[1] or 0 in first:
            a, b = values[:, first], np.delete(values, first, axis=1)
            pooled = (a.var(axis=1) * sizes[0] + b.var(axis=1) * sizes[1]) / 4
            error = np.sqrt(pooled * (1 / sizes[0] + 1 / sizes[1]))
            null += list(np.abs(b.mean(axis=1) - a.mean(axis=1)) / (error + s0))
    reached = (np.array(null) >= np.abs(fit.statistic) - 1e-12).sum(axis=1)
    np.testing.assert_allclose(fit.p_value[:, 0], (1 + reached) / (1 + len(null)))


def test_sampled_relabellings_are_distinct_and_keep_the_sizes():
    relabellings = draw_relabellings(5, 5, 250, np.random.default_rng(0))
    assert len(np.unique(relabellings, axis=0)) == 250
    assert (relabellings.sum(axis=1) == 5).all()
    assert new_splits(relabellings).sum() == 125


def test_results_depend_on_the_seed_but_not_on_the_blocks(monkeypatch):
    values = experiment((7, 6))[0].to_numpy()
    first = fit_sam(values, (7, 6), permutations=50)
    assert (fit_sam(values, (7, 6), permutations=50, seed=2).p_value != first.p_value).any()
    monkeypatch.setattr(permutation, "_CELLS_AT_ONCE", 1)
    monkeypatch.setattr(permutation, "_CELLS_KEPT", 0)
    again = fit_sam(values, (7, 6), permutations=50)
    np.testing.assert_array_equal(again.p_value, first.p_value)
    np.testing.assert_allclose(*(f.columns["published_q_value"] for f in (first, again)))


def test_at_three_against_three_the_default_holds_the_fdr_and_the_published_form_does_not():
    default = published = 0
    for seed in range(100):
        fit = fit_sam(experiment((3, 3), 400, 0, seed)[0].to_numpy(), (3, 3))
        default += call_matrix(fit, Rule()).any()
        published += (fit.columns["published_q_value"] <= 0.05).any()
    assert default <= 5
    assert published > 25


def test_three_against_three_finds_changes_in_every_contrast():
    matrix, groups = experiment((3, 3, 3), 1000, 100)
    result = stagewise.analyze(matrix, groups, method="sam", config={"sam": {"s0_percentile": 50}})
    calls = result.table["call"].to_numpy().reshape(2, -1)
    assert (calls[:, :100].sum(axis=1) > 50).all()
    assert np.count_nonzero(calls[:, 100:]) < 0.1 * np.count_nonzero(calls)
    assert result.tables["model"]["s0_percentile"].tolist() == [50, 50]


@pytest.mark.parametrize("features", [1, 3, 700])
def test_constant_features_and_short_tables_stay_finite(features):
    values = np.random.default_rng(0).poisson(0.3, (features, 4)).astype(float)
    values[0] = 0, 1, 1, 0
    fit = fit_sam(values, (2, 2))
    assert np.isfinite(fit.statistic).all()
    assert ((fit.p_value > 0) & (fit.p_value <= 1)).all()
    assert (fit.p_value[fit.effect == 0] == 1).all()


def test_two_levels_without_noise_are_refused():
    matrix, groups = experiment((2, 2, 3))
    matrix[["s2", "s4"]] = matrix[["s1", "s3"]].to_numpy()
    with pytest.raises(InputError, match='noise of "B" against "A"'):
        stagewise.analyze(matrix, groups, method="sam")
