import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from stagewise.config.resolve import default_options
from stagewise.error_rates import benjamini_hochberg
from stagewise.methods import get_method
from stagewise.methods.mvr.clusters import moments_by_group, row_moments
from stagewise.methods.mvr.normalise import cluster_levels, normalise_study
from stagewise.methods.mvr.statistics import (
    SCHEMES,
    null_statistics,
    regularised_t,
    resampled_p_values,
    t_mvr,
)
from stagewise.seeds import random_stream
from stagewise.simulate.studies.mvr.fits import RIVALS, baldi_long, cart_clusters, cui, efron
from stagewise.study import Study
from support.data import experiment

QUICK = default_options("mvr", reference_draws=5, swaps=1, resamples=30, max_clusters=12)


def study_of(sizes, **settings):
    groups = np.repeat(range(len(sizes)), sizes)
    return Study.from_arrays(experiment(sizes, **settings)[0].to_numpy(), groups)


def test_the_statistic_is_equation_12():
    rng = np.random.default_rng(0)
    first, second = pd.DataFrame(rng.normal(size=(60, 3))), pd.DataFrame(rng.normal(size=(60, 5)))
    labels = list(rng.integers(3, size=(2, 60)))

    def shared(quantity):
        return quantity.groupby(labels).transform("mean")

    error = np.sqrt(shared(first.var(axis=1)) / 3 + shared(second.var(axis=1)) / 5)
    found = regularised_t(row_moments(first.to_numpy()), row_moments(second.to_numpy()), *labels)
    expected = (shared(second.mean(axis=1)) - shared(first.mean(axis=1))) / error
    np.testing.assert_allclose(found.statistic, expected)
    np.testing.assert_allclose(shared(pd.Series(found.own)), expected)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_resamples_deal_out_each_features_own_values(scheme):
    values = np.arange(3000.0).reshape(500, 6)
    drawn = SCHEMES[scheme](values, np.random.default_rng(0))
    np.testing.assert_array_equal(drawn // 6, values // 6)
    assert (np.sort(drawn, axis=1) == values).all() == (scheme == "permutation")
    assert len(np.unique(drawn % 6, axis=0)) > 300


def test_p_values_count_the_pooled_null_on_any_number_of_threads():
    study = study_of((3, 4), features=80, changed=8)
    clusters = tuple(cluster_levels(study, QUICK, 1))
    moments = moments_by_group(study.values, study.design.groups)
    observed = regularised_t(*moments, *(group.label for group in clusters))
    nulls = [observed] + [
        null_statistics(study.values, clusters, "bootstrap", random_stream(5, "resample", b))
        for b in range(40)
    ]
    assert len({tuple(null.merged) for null in nulls}) == 41
    found = resampled_p_values(observed, study.values, clusters, "bootstrap", 40, 5, threads=3)
    for name, p_value in (("statistic", found.cluster), ("own", found.own)):
        pooled = np.abs(np.concatenate([getattr(null, name) for null in nulls]))
        pooled = pooled[~np.isnan(pooled)]
        expected = (pooled >= np.abs(getattr(observed, name))[:, None]).mean(axis=1)
        np.testing.assert_allclose(p_value, expected)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("kind", ["model14", "normal"])
def test_no_change_gives_calls_in_at_most_one_run_in_ten(scheme, kind):
    runs_with_calls = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        groups = np.repeat([0, 1], 5 if kind == "model14" else 3)
        values = rng.normal(size=(500, len(groups)))
        if kind == "model14":
            factor = np.exp(0.1 * (1 + groups) * rng.normal(size=values.shape))
            values = 15 * factor + (1 + 2 * groups) * values
        options = QUICK | {"resampling": scheme}
        fit = get_method("mvr").fit(Study.from_arrays(values, groups), options, seed, 1)
        runs_with_calls += (benjamini_hochberg(fit.p_value[:, 0]) <= 0.05).any()
    assert runs_with_calls <= 1


def test_changes_are_found_and_each_contrast_rests_on_its_own_levels():
    study = study_of((8, 8, 8), features=400, changed=40)
    study.values[:40, 16:] += 1
    clusters = cluster_levels(study, QUICK, 1)
    fit = t_mvr(study.values, study.design, clusters, resamples=60)
    called = benjamini_hochberg(fit.p_value[:, 1]) <= 0.05
    assert called[:40].sum() >= 30
    assert called[40:].sum() <= 0.1 * called.sum()
    assert (np.sign(fit.effect) == np.sign(fit.statistic))[fit.p_value < 1].all()
    pair = Study.from_arrays(study.values[:, :16], study.design.groups[:16])
    alone = t_mvr(pair.values, pair.design, clusters[:2], resamples=60, confirm_features=False)
    np.testing.assert_array_equal(alone.p_value[:, 0], fit.columns["cluster_p_value"][:, 0])
    assert [note.warning for note in alone.notes] == [True]


def test_normalisation_changes_only_the_unit_of_the_effect():
    study = study_of((4, 4))
    normalised = normalise_study(study, QUICK | {"by_group": True})
    plain, after = (get_method("mvr").fit(given, QUICK, 1, 1) for given in (study, normalised))
    np.testing.assert_allclose(after.statistic, plain.statistic)
    np.testing.assert_allclose(after.effect[:, 0] * normalised.divisor, plain.effect[:, 0])


def test_a_cluster_that_does_not_vary_is_left_untested():
    study = study_of((3, 3), features=100)
    study.values[:10] = [500.1] * 3 + [900.1] * 3
    fit = get_method("mvr").fit(study, QUICK, 1, 1)
    np.testing.assert_array_equal(np.isnan(fit.p_value[:, 0]), np.arange(100) < 10)
    assert any("10 of the features untested" in note.text for note in fit.notes)


@pytest.mark.parametrize(
    ("sizes", "scheme", "text"),
    [((3, 3), "bootstrap", "very little power"), ((3, 8), "permutation", "differ in size")],
)
def test_designs_that_suit_the_test_badly_get_a_warning(sizes, scheme, text):
    fit = get_method("mvr").fit(study_of(sizes), QUICK | {"resampling": scheme}, 1, 1)
    assert any(note.warning and text in note.text for note in fit.notes)


@pytest.fixture(scope="module")
def pair():
    values = experiment((4, 6))[0].to_numpy()
    return values[:, :4], values[:, 4:]


@pytest.mark.parametrize("name", RIVALS)
def test_each_rival_ranks_changes_first_and_is_antisymmetric(name, pair):
    statistic = RIVALS[name](*pair)
    assert (np.argsort(-statistic)[:30] < 30).sum() >= 26
    np.testing.assert_allclose(RIVALS[name](*pair[::-1]), -statistic)


def test_baldi_and_long_against_a_loop(pair):
    error = np.zeros(300)
    for group in pair:
        n, order, variance = group.shape[1], np.argsort(group.mean(1)), group.var(1, ddof=1)
        for rank, row in enumerate(order):
            start = min(max(rank - 50, 0), 300 - 101)
            background = variance[order[start : start + 101]].mean()
            error[row] += ((10 - n) * background + (n - 1) * variance[row]) / 8 / n
    expected = (pair[1].mean(1) - pair[0].mean(1)) / np.sqrt(error)
    np.testing.assert_allclose(baldi_long(*pair), expected, atol=1e-9)


def test_cui_and_efron_against_the_pooled_t(pair):
    effect = pair[1].mean(1) - pair[0].mean(1)
    error = effect / stats.ttest_ind(pair[1], pair[0], axis=1).statistic
    np.testing.assert_allclose(efron(*pair), effect / (error + np.percentile(error, 90)))
    logs = np.log(error**2) - special.digamma(4) + np.log(4)
    kept = 1 - 297 * special.polygamma(1, 4) / (300 * logs.var())
    shrunken = np.exp(kept * logs + (1 - kept) * logs.mean())
    np.testing.assert_allclose(cui(*pair), effect / np.sqrt(shrunken))


def test_cart_finds_one_variance_or_two():
    values = np.random.default_rng(0).normal(size=(2000, 40))
    assert not cart_clusters(row_moments(values)).any()
    values[1000:] *= 5
    np.testing.assert_array_equal(cart_clusters(row_moments(values)), np.arange(2000) // 1000)
