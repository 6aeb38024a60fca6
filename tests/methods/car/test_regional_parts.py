"""The steps of the regional model, each against a slower or an independent calculation."""

import numpy as np
import pytest
from scipy import sparse, stats

from stagewise.methods.car.regional import (
    background_posterior,
    member_posterior,
    noise_variance,
    select_regions,
    stepped_local_fdr,
    without_excess_noise,
)
from stagewise.methods.car.regions import (
    CORRELATIONS,
    KIND_PRIOR,
    KINDS,
    SIGNALS,
    UNCHANGED,
    assumed_prior,
    correlation_likelihood,
    learned_prior,
)


def test_members_have_the_posterior_of_data_drawn_from_the_model():
    """Importance sampling from the prior: a kind, a shared shift, and each member's signal."""
    rng, z, correlation = np.random.default_rng(0), np.array([2.4, 0.3, 1.5]), 0.3
    below = KINDS.cumsum(axis=1)[rng.choice(len(KINDS), 100_000, p=KIND_PRIOR)]
    signal = np.column_stack(
        [SIGNALS[np.argmax(below > rng.random((len(below), 1)), axis=1)] for _ in z]
    )
    shift = rng.normal(0, correlation**0.5, (len(signal), 1))
    weight = stats.norm.pdf(z - signal - shift).prod(axis=1)
    found = member_posterior(z, correlation)
    np.testing.assert_allclose(
        found[:, UNCHANGED], weight @ (signal == 0) / weight.sum(), atol=0.01
    )
    np.testing.assert_allclose(found @ SIGNALS, weight @ signal / weight.sum(), atol=0.03)


def test_the_steps_of_the_local_fdr_end_at_benjamini_and_hochbergs_q_values():
    rng = np.random.default_rng(1)
    z = -np.sort(-np.abs(rng.standard_normal(500) + 3 * (np.arange(500) < 80)))
    local, q_value = stepped_local_fdr(z, np.ones(500))
    ends = np.flatnonzero((local[1:] > 1.001 * local[:-1]) & (local[:-1] < 0.99))
    expected = stats.false_discovery_control(2 * stats.norm.sf(z))
    assert len(ends) > 5
    np.testing.assert_allclose(q_value[ends], expected[ends] * (1 + 1 / (ends + 1) ** 2), rtol=1e-6)


def test_features_of_changed_regions_do_not_make_changes_look_common_elsewhere():
    z = np.concatenate([stats.norm.ppf((np.arange(900) + 0.5) / 900), np.linspace(2, 4, 100)])
    counted = background_posterior(z, np.ones(1000))
    left_out = background_posterior(z, (np.arange(1000) < 900).astype(float))
    np.testing.assert_allclose(left_out.sum(axis=1), 1)
    assert counted[899, UNCHANGED] < 0.1 < 0.9 < left_out[899, UNCHANGED]


def test_the_prior_of_the_correlation_is_learned_from_rough_estimates():
    rng, sizes = np.random.default_rng(2), np.full(2000, 20.0)
    observed = (1 + 19 * 0.5 * (np.arange(2000) < 500)) * rng.chisquare(8, 2000) / 8
    likelihood = correlation_likelihood(sizes, observed, np.full(2000, 8.0))
    prior = learned_prior(sizes, likelihood)[-1]
    assert prior[CORRELATIONS > 0.2].sum() == pytest.approx(0.25, abs=0.03)
    assumed = assumed_prior(0.2)
    assert assumed @ CORRELATIONS == pytest.approx(0.2, abs=0.01)


def test_a_set_gains_nothing_from_the_genes_that_it_shares_with_a_changed_one():
    z = np.random.default_rng(3).standard_normal(1000) + 4 * (np.arange(1000) < 30)
    z[500] = np.nan
    sets = [range(30), range(15, 60), *(range(n, n + 20) for n in range(60, 1000, 20))]
    members = sparse.csr_array(np.array([np.isin(np.arange(1000), s) for s in sets], dtype=float))
    selection = select_regions(z, members, 0.0)
    weighed = zip(selection.candidates, selection.probabilities(), strict=True)
    assert [each.region for each, probability in weighed if probability > 0.1] == [0]
    assert select_regions(z, members[1:], 0.0).probabilities()[0] > 0.99


def test_only_an_unusual_part_of_common_noise_is_taken_out_and_no_score_grows():
    rng = np.random.default_rng(4)
    loading, own = rng.choice([-0.5, 0.5], 2000), rng.normal(0, 0.75**0.5, (2000, 41))
    residuals = np.outer(loading, rng.standard_normal(40)) + own[:, 1:]
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True)
    usual, unusual = own[:, 0] + 0.9 * loading, own[:, 0] + 3 * loading
    np.testing.assert_array_equal(without_excess_noise(usual, residuals), usual)
    calmed = without_excess_noise(unusual, residuals)
    assert calmed.var() < 1.3 < 2.8 < unusual.var()
    assert np.all((calmed * unusual >= 0) & (np.abs(calmed) <= np.abs(unusual)))


def test_without_residuals_wide_scores_count_as_noise_only_up_to_a_point():
    noise = np.random.default_rng(5).standard_normal(5000)
    assert noise_variance(noise + 3 * (np.arange(5000) < 750)) == 1
    assert 1 < noise_variance(1.4 * noise) < noise_variance(2 * noise) == noise_variance(9 * noise)
