from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.config.resolve import default_options
from stagewise.error_rates import benjamini_hochberg
from stagewise.messages import InputError
from stagewise.methods import get_method
from stagewise.methods.mvr import normalisation_problems
from stagewise.methods.mvr.clusters import merge_clusters, moments_by_group, row_moments
from stagewise.methods.mvr.diagnostics import cox_stuart, diagnose, mann_kendall
from stagewise.methods.mvr.normalise import (
    cluster_levels,
    merge_levels,
    normalise_study,
    original_values,
)
from stagewise.methods.mvr.similarity import choose_count
from stagewise.methods.mvr.statistics import regularised_t
from stagewise.study import Study
from support.data import experiment, public_data

QUICK = default_options("mvr_normalisation", reference_draws=5, swaps=1)


def study_of(sizes=(3, 4, 5), **settings):
    return Study.from_arrays(
        experiment(sizes, **settings)[0].to_numpy(), np.repeat(range(len(sizes)), sizes)
    )


def warnings_of(study):
    return [note.text for note in study.notes if note.warning]


def test_centres_and_scales_follow_equations_3_to_5():
    study = study_of()
    clusters = cluster_levels(study, QUICK, seed=1)
    found = merge_levels(study, clusters, QUICK)
    frame, keys = pd.DataFrame(study.values), [group.label for group in clusters]
    residuals = frame.T - frame.T.groupby(study.design.groups).transform("mean")
    variance = (residuals**2).sum() / (12 - 3)
    centre = frame.mean(axis=1).groupby(keys).transform("mean")
    scale = np.sqrt(variance.groupby(keys).transform("mean"))
    expected = frame.sub(centre, axis=0).div(scale, axis=0)
    np.testing.assert_allclose(normalise_study(study, QUICK).values, expected, atol=1e-10)
    np.testing.assert_allclose(found.after.mean, expected.mean(axis=1), atol=1e-10)


def test_features_merge_only_when_they_share_a_cluster_in_every_group():
    labels = np.random.default_rng(0).integers(3, size=(40, 60))
    labels[:, 30:] = labels[:, :30]
    merged = merge_clusters(list(labels))
    together = (labels[:, :, None] == labels[:, None, :]).all(axis=0)
    np.testing.assert_array_equal(merged[:, None] == merged, together)
    assert set(merged) == set(range(30))


def test_the_count_is_the_largest_within_one_standard_error_of_the_minimum():
    assert choose_count(np.array([1, 0.01, 0.5, 0.025, 0.04]), np.full(5, 0.02)) == 3


def test_one_group_recovers_planted_clusters():
    rng = np.random.default_rng(0)
    planted = np.repeat([0, 1, 2], 150)
    values = (100.0 * planted + 1)[:, None] + (1 + planted)[:, None] * rng.normal(size=(450, 30))
    options = QUICK | {"profile_average": "variance", "max_clusters": 3}
    found = normalise_study(Study.from_arrays(values, np.zeros(30, dtype=int)), options)
    np.testing.assert_allclose(found.divisor, 1 + planted, rtol=0.04)
    np.testing.assert_allclose(found.centre, 100 * planted + 1, atol=0.2)


def test_without_by_group_the_labels_play_no_part():
    study, options = study_of((1, 5)), QUICK | {"by_group": False}
    one = Study.from_arrays(study.values, np.zeros(6, dtype=int))
    np.testing.assert_array_equal(
        normalise_study(study, options).values, normalise_study(one, QUICK).values
    )


def test_threads_memory_order_and_units_change_nothing():
    study = study_of()
    first = normalise_study(study, QUICK, seed=3, threads=1)
    other = replace(study, values=np.asfortranarray(study.values * 1024))
    np.testing.assert_array_equal(normalise_study(other, QUICK, 3, threads=3).values, first.values)
    np.testing.assert_allclose(original_values(first), study.values)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"max_clusters": 3}, "raise mvr_normalisation.max_clusters"),
        ({"min_clusters": 60, "max_clusters": 62}, "lower mvr_normalisation.min_clusters"),
    ],
)
def test_a_minimum_at_the_edge_is_a_warning(changes, advice):
    study = study_of((3, 3))
    assert any(advice in text for text in warnings_of(normalise_study(study, QUICK | changes)))
    assert not warnings_of(normalise_study(study, QUICK))


def test_constant_features_and_tiny_tables_stay_finite():
    study = study_of((3, 3), features=12, changed=0)
    study.values[:4] = 1000.1
    found = normalise_study(study, QUICK)
    assert np.abs(found.values).max() < 100
    np.testing.assert_allclose(found.values[:4], 0, atol=1e-9)


def test_what_cannot_be_normalised_is_refused():
    gapped, copied = study_of(), study_of((2, 3))
    gapped.values[1, 2], copied.values[:, 0] = np.nan, copied.values[:, 1]
    cases = (
        (gapped, {}, 'missing values.*"feature1".*max_missing=0'),
        (copied, {}, 'no feature varies within "level0"'),
        (study_of((1, 3)), {}, 'fewer in "level0".*by_group=false'),
        (study_of(features=5, changed=0), {}, "at least 10, but there are 5"),
        (study_of(), {"min_clusters": 40}, "min_clusters is 40, above"),
    )
    for study, changes, text in cases:
        with pytest.raises(InputError, match=text):
            normalise_study(study, QUICK | changes)
    unfit = replace(get_method("zcut"), name="other", takes_standardised=False)
    (problem,) = normalisation_problems(gapped.design, QUICK, [get_method("zcut"), unfit])
    assert problem.startswith('"other" cannot follow')


def test_zcut_holds_its_fdr_after_normalisation_only_with_the_divisor():
    counts = np.zeros((2, 2))
    for seed in range(6):
        study = normalise_study(study_of((3, 3), features=1000, changed=100, seed=seed), QUICK)
        for row, given in enumerate((study, replace(study, centre=None, divisor=None))):
            fit = get_method("zcut").fit(given, default_options("zcut"), 1, 1)
            called = benjamini_hochberg(fit.p_value[:, 0]) <= 0.05
            counts[row] += called[100:].sum(), called.sum()
    valid, naive = counts[:, 0] / counts[:, 1]
    assert counts[0, 1] > 200
    assert valid < 0.05 + 2 * np.sqrt(0.05 * 0.95 / counts[0, 1]) < naive


def test_diagnostics_match_their_definitions():
    rng = np.random.default_rng(0)
    moments = row_moments(rng.normal(0.1, 1.1, (41, 5)))
    found = diagnose(moments)
    means = stats.kstest(moments.mean, stats.norm(0, 5**-0.5).cdf, method="asymp")
    sds = stats.kstest(moments.sd, stats.chi(4, scale=0.5).cdf, method="asymp")
    assert found["ks_means"] == pytest.approx((means.statistic, means.pvalue))
    assert found["ks_sds"] == pytest.approx((sds.statistic, sds.pvalue))
    series = rng.normal(size=41) + np.linspace(0, 1, 41)
    score = np.triu(np.sign(series - series[:, None])).sum()
    z = score / np.sqrt(41 * 40 * 87 / 18)
    assert mann_kendall(series) == pytest.approx((score / 820, 2 * stats.norm.sf(abs(z))))
    rises = int((series[21:] > series[:20]).sum())
    assert cox_stuart(series) == pytest.approx((rises / 20, stats.binomtest(rises, 20).pvalue))
    assert np.isnan(cox_stuart(np.ones(10)).p_value)


def test_model14_agrees_with_the_r_package():
    folder = public_data("model14")
    matrix, truth, profile, r_fit = (
        pd.read_csv(folder / f"{name}.tsv", sep="\t", index_col=0)
        for name in ("matrix", "truth", "r_mvr_profile", "r_mvr")
    )
    study = Study.from_arrays(matrix.to_numpy(), np.repeat([0, 1], 5))
    clusters = cluster_levels(study, default_options("mvr_normalisation"), seed=1)
    for group, name, count in zip(clusters, "AB", (11, 7), strict=True):
        assert abs(group.count - count) <= 3
        assert np.corrcoef(group.similarity, profile.loc[name, "similarity"])[0, 1] > 0.95
        np.testing.assert_allclose(group.standard_error, profile.loc[name, "se"], rtol=0.3)
    moments = moments_by_group(study.values, study.design.groups)
    statistic = regularised_t(*moments, *(group.label for group in clusters)).statistic
    assert np.corrcoef(statistic, r_fit["t_mvr"])[0, 1] > 0.9
    called = np.isin(np.arange(1000), np.argsort(-np.abs(statistic), kind="stable")[:200])
    assert (called != truth["changed"]).sum() <= 135
