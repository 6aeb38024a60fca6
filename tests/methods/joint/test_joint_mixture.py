"""The mixture's closed forms against dense algebra and enumeration."""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from stagewise.methods.joint.model import fit_joint
from stagewise.methods.joint.posterior import JointPosterior
from stagewise.methods.joint.prior import (
    Classes,
    fit_classes,
    fit_patterns,
    size_grid,
    size_moments,
)
from stagewise.methods.joint.regression import root_deviance
from stagewise.methods.joint.scores import JointScores, invert, overall_p_value
from stagewise.methods.joint.shapes import learn_prior, learning_sample
from stagewise.study import Study


def scores_of(value, covariance, df):
    value = np.array(value, dtype=float).T
    stacked = np.repeat(covariance[:, :, None], value.shape[1], axis=2).astype(np.float32)
    return JointScores(
        value, stacked, np.ones(value.shape, bool), np.full(value.shape[1], float(df))
    )


def shared_baseline(contrasts):
    return 0.5 * (np.eye(contrasts) + 1)


def test_stacked_inverse_equals_lapack():
    roots = np.random.default_rng(0).normal(size=(6, 5, 9))
    matrices = roots @ roots.transpose(0, 2, 1)
    found = invert(matrices.transpose(1, 2, 0)).transpose(2, 0, 1)
    np.testing.assert_allclose(found, np.linalg.inv(matrices), atol=1e-10)


@pytest.mark.parametrize("pattern", [(1, 0, 0, 0), (0, -1, 1, 0), (1, 1, 1, 1), (0, -0.2, 0.6, 1)])
def test_a_listed_pattern_is_a_multivariate_t(pattern):
    rng, df, pattern = np.random.default_rng(1), 9, np.array(pattern)
    root = rng.normal(size=(4, 12))
    covariance, value = root @ root.T / 12, rng.normal(0, 3, 4)
    grid, changed = size_grid(12, 4), np.flatnonzero(pattern)
    (fit,) = fit_patterns(scores_of([value], covariance, df), pattern[None], grid)

    block, signs = np.linalg.inv(covariance)[np.ix_(changed, changed)], pattern[changed]
    along = np.outer(signs, signs)
    across = (np.linalg.inv(block) - along / (signs @ block @ signs)) * np.diag(block).mean()
    null = stats.multivariate_t(np.zeros(4), covariance, df).logpdf(value)
    for row, (size, size_sd, scatter) in enumerate(grid):
        prior = np.zeros((4, 4))
        prior[np.ix_(changed, changed)] = size_sd**2 * along + scatter**2 * across
        total, offset = covariance + prior, value - size * pattern
        expected = stats.multivariate_t(size * pattern, total, df).logpdf(value) - null
        assert fit.log_ratio[row, 0] == pytest.approx(expected, abs=1e-3)

        gain = prior @ np.linalg.inv(total)
        mean = size * pattern + gain @ offset
        scale = (df + offset @ np.linalg.solve(total, offset)) / (df + 4 - 2)
        square = mean**2 + scale * np.diag(prior - gain @ prior)
        first, second = size_moments(fit, signs, grid, np.eye(len(grid))[:, [row]])
        np.testing.assert_allclose(first[:, 0], (np.sign(pattern) * mean)[changed], atol=1e-3)
        np.testing.assert_allclose(second[:, 0], square[changed], rtol=1e-3)


def test_a_class_sums_over_every_pattern():
    value, df = np.array([3.0, -0.5, 4.0]), 30
    chances = np.array([[0.1, 0.2, 0.05], [0.6, 0.7, 0.5], [0.3, 0.1, 0.45]])
    classes = Classes(np.array([2.5]), chances[None], nodes=41)
    (fit,) = fit_classes(scores_of([value], shared_baseline(3), df), classes)

    null = stats.multivariate_t(np.zeros(3), shared_baseline(3), df).pdf(value)
    baseline, total = np.linspace(-6, 6, 801), 0
    for pattern in map(np.array, product((-1, 0, 1), repeat=3)):
        sd = np.sqrt(0.5 + (0.33 * 2.5 * pattern) ** 2)
        levels = stats.t.pdf(value - baseline[:, None], df, 2.5 * pattern, sd).prod(axis=1)
        joint = levels * stats.norm.pdf(baseline, 0, np.sqrt(0.5 * df / (df - 2)))
        ratio = integrate.trapezoid(joint, baseline) * chances[pattern + 1, range(3)].prod() / null
        total += ratio
        if ratio > 1:
            assert fit.log_ratio_of(pattern[None])[0] == pytest.approx(np.log(ratio), abs=0.05)
    assert fit.log_ratio[0] == pytest.approx(np.log(total), abs=0.01)


@pytest.mark.parametrize("levels", [2, 4, 6])
def test_pattern_probabilities_sum_to_one_and_to_the_false_sign_rate(levels):
    rng, groups = np.random.default_rng(2), np.repeat(np.arange(levels), 3)
    values = rng.normal(size=(120, len(groups)))
    values[:40] += 3 * rng.choice([-1, 0, 1], (40, levels))[:, groups]
    values[5, groups == levels - 1] = np.nan if levels > 2 else 0
    joint = fit_joint(values, Study.from_arrays(values, groups).design)

    patterns = np.array(list(product((-1, 0, 1), repeat=levels - 1)))
    found = np.array([joint.patterns.probability(np.tile(p, (120, 1))) for p in patterns])
    np.testing.assert_allclose(found.sum(axis=0), 1, atol=1e-4)
    agrees = patterns[:, None, 0] == np.sign(joint.contrasts.effect[:, 0])
    np.testing.assert_allclose(1 - (found * agrees).sum(0), joint.false_sign_rate[:, 0], atol=1e-4)

    likeliest, probability = joint.patterns.likeliest(np.zeros((120, levels - 1), dtype=int))
    clear = found.max(axis=0) > 0.5
    np.testing.assert_array_equal(likeliest[clear], patterns[found.argmax(axis=0)][clear])
    np.testing.assert_allclose(probability[clear], found.max(axis=0)[clear])


def test_the_prior_recovers_the_shares_from_a_thinned_sample():
    rng = np.random.default_rng(3)
    means = np.repeat([[0, 0], [4, 4], [0, -5]], [17_000, 2_000, 1_000], axis=0)
    noise = stats.multivariate_t(np.zeros(2), shared_baseline(2), 50).rvs(20_000, rng)
    scores = scores_of(means + noise, shared_baseline(2), 50)
    rows, counts = learning_sample(scores)
    assert len(rows) < 6_000
    assert counts.sum() == pytest.approx(20_000, rel=0.01)

    prior = learn_prior(scores)
    shares = dict.fromkeys(map(tuple, prior.patterns.tolist()), 0.0)
    # Faint changes are there by assumption, and not because the data show them.
    clear = prior.listed_weight[:, prior.grid[:, 0] > 1].sum(axis=1)
    for pattern, share in zip(prior.patterns.tolist(), clear, strict=True):
        shares[tuple(pattern)] += share
    assert shares.pop((1, 1)) == pytest.approx(0.1, abs=0.01)
    assert shares.pop((0, -1)) == pytest.approx(0.05, abs=0.005)
    assert sum(shares.values()) < 0.005


def test_an_interval_reaches_zero_only_when_zero_is_plausible():
    mass = np.array([[[0, 0, 0.5]], [[1, 0.9, 0]]])
    found = JointPosterior(mass, 5 * mass, 26 * mass, np.zeros(3), np.zeros(3), np.zeros((3, 1)))
    np.testing.assert_allclose(found.quantile(0.025), [[5 - 1.96, 0, -5 - 1.645]], atol=1e-3)
    np.testing.assert_allclose(found.quantile(0.975)[0, [0, 2]], [5 + 1.96, 0], atol=1e-3)


def test_the_overall_p_value_of_one_contrast_is_the_least_adjusted_one():
    t = np.random.default_rng(4).standard_t(7, 300) * 1.3
    adjusted = stats.false_discovery_control(2 * stats.t.sf(np.abs(t), 7))
    assert overall_p_value(scores_of(t[:, None], np.eye(1), 7)) == pytest.approx(adjusted.min())


def test_the_root_deviance_is_close_to_the_normal_score():
    t, df = np.linspace(0.5, 12, 30), np.array([[5.0], [10.0], [100.0]])
    np.testing.assert_allclose(root_deviance(t, df), stats.norm.isf(stats.t.sf(t, df)), rtol=0.02)
