"""The regression, the hidden factors and the levels' variances."""

from dataclasses import replace

import numpy as np
import pytest

from stagewise.methods.joint.factors import learn_shared_noise
from stagewise.methods.joint.model import central_variance, inflation_limit
from stagewise.methods.joint.regression import regress
from stagewise.methods.joint.scores import estimate_contrasts
from stagewise.study import Study


def noise_of(sizes, features=2000, seed=0):
    rng, groups = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    values = rng.normal(size=(features, len(groups)))
    return values, Study.from_arrays(values, groups).design, rng


def learn(values, design, count=None, max_confounding=0.7):
    return learn_shared_noise(values, design, None, count, max_confounding)


def test_regression_equals_weighted_least_squares_feature_by_feature():
    values, design, rng = noise_of([6, 5, 7], features=20)
    design = replace(design, covariates=rng.normal(size=(18, 1)))
    factors, precision = rng.normal(size=(18, 2)), rng.uniform(0.5, 2, 18)
    weights = rng.uniform(0.1, 50, values.shape)
    values[:10, [1, 8]] = np.nan
    values[19, design.groups == 2] = np.nan
    fitted = regress(values + 1000, design, factors, precision, weights)

    assert np.isnan(fitted.effect[19]).tolist() == [False, True]
    for row in range(19):
        seen = ~np.isnan(values[row])
        root = np.sqrt(precision * weights[row])[seen]
        model = np.column_stack([design.model_matrix(), factors])[seen] * root[:, None]
        slopes, (squares,), *_ = np.linalg.lstsq(model, values[row, seen] * root)
        # With gaps, the loadings have a faint prior.
        close = {"rtol": 0, "atol": 1e-7 if seen.all() else 0.02}
        np.testing.assert_allclose(fitted.effect[row], slopes[1:3], **close)
        np.testing.assert_allclose(fitted.df[row], seen.sum() - 6, **close)
        np.testing.assert_allclose(fitted.variance[row] * (seen.sum() - 6) / squares, 1, **close)
        covariance = fitted.influence[row] @ fitted.influence[row].T
        np.testing.assert_allclose(covariance, np.linalg.inv(model.T @ model)[1:3, 1:3], **close)


@pytest.mark.parametrize("weighted", [False, True])
def test_shrunken_loadings_equal_generalised_least_squares(weighted):
    values, design, rng = noise_of([6, 5, 7], features=4)
    factors, strength = rng.normal(size=(18, 2)), np.array([8.0, 2.0])
    weights = rng.uniform(0.5, 4, values.shape) if weighted else np.ones(values.shape)
    fitted = regress(values, design, factors, np.ones(18), weights if weighted else None, strength)

    model = design.model_matrix()
    both = np.column_stack([model, factors])
    loading_variance = np.diag(np.linalg.inv(both.T @ both))[3:] * (strength - 1)
    for row, weight in enumerate(weights):
        shared = (factors * loading_variance / weight.mean()) @ factors.T
        precision = np.linalg.inv(np.diag(1 / weight) + shared)
        covariance = np.linalg.inv(model.T @ precision @ model)
        slopes = covariance @ model.T @ precision @ values[row]
        misfit, influence = values[row] - model @ slopes, fitted.influence[row * weighted]
        np.testing.assert_allclose(fitted.effect[row], slopes[1:])
        np.testing.assert_allclose(fitted.df[row], 15)
        np.testing.assert_allclose(fitted.variance[row], misfit @ precision @ misfit / 15)
        found = influence @ influence.T + fitted.loading_covariance[row]
        np.testing.assert_allclose(found, covariance[1:, 1:])


def test_a_factor_stays_when_widespread_change_would_go_with_it():
    values, design, rng = noise_of([5, 5])
    loadings = rng.normal(0, 0.7, (2000, 1))
    values += loadings * np.tile([-1.4, -0.7, 0, 0.7, 1.4], 2)
    assert learn(values, design).factors.shape[1] == 1
    noise = learn(values + (loadings + rng.normal(0, 3, (2000, 1))) * design.groups, design)
    assert (noise.factors.shape[1], noise.spared, noise.widespread_change) == (0, 1, True)


@pytest.mark.parametrize("sizes", [[3, 3], [8, 40], [4] * 6])
def test_independent_noise_has_no_factors_and_no_allowance(sizes):
    values, design, _ = noise_of(sizes)
    noise = learn(values, design)
    assert noise.factors.shape == (sum(sizes), 0)
    assert inflation_limit(noise, len(sizes) - 1) < 1.05


@pytest.mark.parametrize("missing", [0, 0.25])
def test_a_confounded_batch_is_recovered_with_its_part_between_the_groups(missing):
    values, design, rng = noise_of([12, 12])
    batch = np.repeat([0, 1, 0, 1], [9, 3, 3, 9])
    values += rng.normal(0, 1.5, (2000, 1)) * batch
    values[:600] += 2 * design.groups
    values[rng.random(values.shape) < missing] = np.nan
    noise = learn(values, design)
    assert noise.factors.shape[1] == 1
    assert abs(np.corrcoef(noise.factors[:, 0], batch)[0, 1]) > 0.99
    assert noise.group_share[0] == pytest.approx(0.25, abs=0.05)


def test_features_that_move_together_with_the_groups_are_no_factor():
    values, design, rng = noise_of([10, 10])
    size = rng.uniform(1, 3, (800, 1))
    values[:800] += size * design.groups
    noise = learn(values, design)
    assert (noise.factors.shape[1], noise.spared) == (0, 0)

    values[:800] += size * rng.normal(0, 0.2, 20)
    noise = learn(values, design)
    assert (noise.factors.shape[1], noise.spared) == (0, 1)
    assert learn(values, design, max_confounding=1).factors.shape[1] == 1


def test_a_noisy_group_is_not_mistaken_for_factors():
    values, design, _ = noise_of([4, 20])
    noise = learn(values * np.where(design.groups == 0, 3, 1), design)
    assert noise.factors.shape[1] == 0
    assert noise.level_variance[0] / noise.level_variance[1] == pytest.approx(9, rel=0.1)


def test_gaps_in_some_samples_are_not_mistaken_for_factors():
    values, design, rng = noise_of([5, 5, 5])
    values[rng.random(values.shape) < np.linspace(0, 0.9, 15)] = np.nan
    assert learn(values, design).factors.shape[1] == 0


def test_levels_that_differ_in_variance_are_told_from_heavy_tails():
    values, design, rng = noise_of([10, 10, 10])

    def level_prior_df(values):
        return estimate_contrasts(values, design, None, learn(values, design)).level_prior_df

    own = np.sqrt(8 / rng.chisquare(8, (2000, 3)))[:, design.groups]
    assert level_prior_df(values) > 100
    assert level_prior_df(values * own) == pytest.approx(8, rel=0.35)
    assert level_prior_df(rng.standard_t(5, values.shape)) > 25


def test_the_central_variance_ignores_clear_changes_and_keeps_to_its_limit():
    rng = np.random.default_rng(0)
    score = np.concatenate([rng.normal(0, 1.2, 18_000), rng.normal(5, 1.5, 2_000)])
    assert central_variance(score, 2) == pytest.approx(1.44, rel=0.1)
    assert central_variance(score, 1.1) == pytest.approx(1.1)
    assert central_variance(score / 2, 2) == 1
