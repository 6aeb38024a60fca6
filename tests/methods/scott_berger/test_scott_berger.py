"""The quadrature against enumeration, and against a plain dense grid."""

import numpy as np
import pytest
from scipy import special

from stagewise.error_rates import bayesian_fdr
from stagewise.methods.scott_berger.inclusion import InclusionPrior
from stagewise.methods.scott_berger.posterior import Nodes, integrate, nodes_for, scott_berger
from support.enumeration import exact_inclusion


def mixture(size, changed, sd, seed=0):
    rng = np.random.default_rng(seed)
    signal = sd * rng.standard_normal(size) * (np.arange(size) < changed)
    return signal + rng.standard_normal(size), signal


@pytest.mark.parametrize(
    "prior",
    [InclusionPrior(), InclusionPrior(5), InclusionPrior(1, 1.0), InclusionPrior(1, 9.0)],
    ids=str,
)
@pytest.mark.parametrize("sd", [0, 4, 30])
def test_ten_features_match_enumeration(prior, sd):
    z, _ = mixture(10, 3, sd)
    exact = exact_inclusion(z, [np.eye(10)], [1.0], prior.alpha, prior.least_noise)
    assert 1 - scott_berger(z, prior).null_probability == pytest.approx(exact, abs=2e-3)


def test_a_narrow_peak_matches_a_dense_grid():
    z = mixture(20_000, 2000, 4)[0].round(1)
    sizes, which, counts = np.unique(np.abs(z), return_inverse=True, return_counts=True)
    axes = np.linspace(0.87, 0.93, 21), np.linspace(0.9, 1.1, 21), np.linspace(11, 21, 21)
    share, noise, slab = (each.reshape(-1, 1) for each in np.meshgrid(*axes))
    null = share * np.exp(-(sizes**2) / (2 * noise)) / np.sqrt(noise)
    other = (1 - share) * np.exp(-(sizes**2) / (2 * (noise + slab))) / np.sqrt(noise + slab)
    weight = special.softmax(np.log(null + other) @ counts - 2 * np.log(noise + slab).ravel())
    found = scott_berger(z, InclusionPrior())
    assert found.null_probability == pytest.approx(
        (weight @ (null / (null + other)))[which], abs=2e-4
    )
    mean = weight @ (other / (null + other) * slab / (noise + slab)) * sizes
    assert found.signal_mean == pytest.approx(np.sign(z) * mean[which], abs=2e-3)
    assert found.draws[0].mean(axis=0) == pytest.approx(
        weight @ np.hstack([share, noise, slab]), rel=2e-3
    )


@pytest.mark.parametrize("seed", range(6))
def test_nodes_add_no_peak_where_the_published_noise_vanishes(seed):
    # Scores with light tails leave σ² free to sink, so only the nodes near zero hold it up.
    z = np.random.default_rng(seed).standard_normal(400) + 3.5 * (np.arange(400) % 2)
    every_score = integrate(
        Nodes(np.abs(z), np.arange(400)[:, None], np.ones((400, 1))), InclusionPrior()
    )
    share = every_score.weight @ special.expit(every_score.place[:, 0])
    assert scott_berger(z, InclusionPrior()).draws[..., 0].mean() == pytest.approx(share, abs=0.01)


def test_intervals_cover_and_the_fdr_holds_where_the_model_is_true():
    z, signal = mixture(20_000, 4000, 3)
    found = scott_berger(z, InclusionPrior())
    lower, upper = found.signal_interval.T
    clear = found.null_probability < 0.001
    assert np.mean((lower <= signal) & (signal <= upper), where=clear) == pytest.approx(
        0.95, abs=0.025
    )
    assert np.mean(signal[bayesian_fdr(found.null_probability) <= 0.05] == 0) < 0.07


@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_no_calls(seed):
    z, _ = mixture(5000, 0, 0, seed)
    assert bayesian_fdr(scott_berger(z, InclusionPrior(1, 1.0)).null_probability).min() > 0.05


def test_the_published_model_has_no_scale_and_no_sign():
    z, _ = mixture(500, 50, 4)
    plain, stretched = scott_berger(z, InclusionPrior()), scott_berger(-7 * z, InclusionPrior())
    assert stretched.null_probability == pytest.approx(plain.null_probability, abs=1e-6)
    assert stretched.signal_interval == pytest.approx(-7 * plain.signal_interval[:, ::-1], abs=0.05)


def test_extreme_zero_and_missing_scores():
    z, _ = mixture(1000, 0, 0)
    z[:4] = 1e4, -60, np.nan, 0
    found = scott_berger(z, InclusionPrior(1, 1.0))
    assert found.null_probability[:2].max() < 1e-12
    assert np.flatnonzero(np.isnan(found.null_probability)).tolist() == [2]
    assert found.null_probability[3:].min() > 0.9


def test_nodes_sum_a_cubic_exactly():
    z, _ = mixture(5000, 500, 5)
    nodes = nodes_for(z, 1.0)
    assert len(nodes.sizes) < 100
    assert nodes.counts @ nodes.sizes**3 == pytest.approx(np.sum(np.abs(z) ** 3))
