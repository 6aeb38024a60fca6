"""SPADE against its equations, written out one test at a time."""

import numpy as np
import pytest

from stagewise.threshold.adjust import WEIGHTS, alternative_moments, local_fdr, spade


def mixture(tests, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(tests) < 0.4, rng.random(tests), rng.beta(1, 3, tests))


def test_equations_six_to_eight():
    p, pi0, n = mixture(200).round(2), 0.4, 200
    mean = (sum(p) / n - pi0 / 2) / (1 - pi0)
    variance = (sum(p * p) / n - pi0 / 3) / (1 - pi0) - mean**2
    assert variance > 0
    expected = []
    for x in p:
        to_null = x - min(1, (n - 1) / (12 * sum((p - 0.5) ** 2))) * (x - 0.5)
        to_alternative = x - min(1, (n - 1) * variance / sum((p - mean) ** 2)) * (x - mean)
        weight = min(1, pi0 * x / (sum(p <= x) / n))
        expected.append(weight * to_null + (1 - weight) * to_alternative)
    np.testing.assert_allclose(spade(p, pi0), expected)


def test_moments_recover_the_alternative():
    moments = alternative_moments(mixture(300_000), 0.4)
    assert (moments.mean, moments.variance) == pytest.approx((1 / 4, 3 / 80), abs=0.003)
    assert not moments.clipped


def test_a_negative_variance_is_clipped_and_flagged():
    moments = alternative_moments(mixture(5000), 0.7)
    assert moments.variance == 0
    assert moments.clipped


def test_local_fdr_is_pi0_over_the_slope_of_the_concave_majorant():
    p = np.sort(mixture(40))
    x, height = np.append(0, p), np.arange(41) / 40
    slope = [
        min(max((height[j] - height[i]) / (x[j] - x[i]) for j in range(k, 41)) for i in range(k))
        for k in range(1, 41)
    ]
    np.testing.assert_allclose(local_fdr(p, 0.4), np.minimum(0.4 / np.array(slope), 1))


def test_local_weights_trust_a_middling_p_value_less():
    p = mixture(20_000)
    middling = np.argmin(np.abs(p - 0.3))
    assert local_fdr(p, 0.4)[middling] == pytest.approx(0.4 / (0.4 + 1.8 * 0.7**2), abs=0.03)
    assert spade(p, 0.4, "local_fdr")[middling] > spade(p, 0.4)[middling]


@pytest.mark.parametrize("weights", WEIGHTS)
def test_pi0_of_one_draws_noise_to_one_half_but_keeps_a_clear_change(weights):
    p = np.append(np.linspace(0.001, 1, 1000), 1e-12)
    shrunken = spade(p, 1.0, weights)
    np.testing.assert_allclose(shrunken[:-1], 0.5, atol=0.26)
    assert np.median(shrunken) == pytest.approx(0.5, abs=0.01)
    assert shrunken[-1] < 1e-6


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("pi0", [1e-6, 0.5, 0.999999, 1.0])
@pytest.mark.parametrize("p", [[np.nan], [0.5], [0, 0], [1, 1], [0, 1, np.nan, 0.3, 0.3]])
def test_awkward_input_gives_probabilities(weights, pi0, p):
    p = np.array(p, dtype=float)
    shrunken = spade(p, pi0, weights)
    np.testing.assert_array_equal((shrunken >= 0) & (shrunken <= 1), ~np.isnan(p))
