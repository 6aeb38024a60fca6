import numpy as np
import pytest
from scipy import integrate, stats

from stagewise.methods.zcut.scores import ResidualSquares
from stagewise.methods.zcut.spike_slab import (
    SpikeSlabPrior,
    gibbs_posterior,
    hypervariance_density,
    quadrature_posterior,
    shrinkage_density,
    shrinkage_moments,
)

FIELDS = ("shrinkage", "variance", "slab_probability", "slab_weight", "noise_variance")


def scores(features=60, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(0, 1.2, (features, 2))
    x[: features // 4, 0] += rng.normal(0, 5, features // 4)
    x[3, 1] = np.nan
    return x


@pytest.mark.parametrize("prior", [SpikeSlabPrior(), SpikeSlabPrior(0.05, 1.0, 4.0)])
@pytest.mark.parametrize("x", [0.0, 1.7, 4.2, 30.0])
def test_one_feature_matches_adaptive_integration(x, prior):
    # With one feature, a uniform w makes the prior an even mixture of spike and slab.
    def moment(power, components=(prior.spike, 1.0)):
        def integrand(log_precision, indicator):
            precision = np.exp(log_precision)
            gamma = indicator / precision
            weight = precision**prior.shape * np.exp(-prior.rate * precision)
            likelihood = np.exp(-(x**2) / 2 / (1 + gamma)) / np.sqrt(1 + gamma)
            return weight * likelihood * (gamma / (1 + gamma)) ** power

        options = {"epsabs": 0, "points": [-10, -5, -2, 0]}
        return sum(integrate.quad(integrand, -40, 6, (i,), **options)[0] for i in components)

    mean, square = moment(1) / moment(0), moment(2) / moment(0)
    slab = moment(0, [1.0]) / moment(0)
    found = quadrature_posterior(np.array([[x]]), prior=prior)
    assert found.shrinkage[0, 0] == pytest.approx(mean, abs=1e-4)
    assert found.variance[0, 0] == pytest.approx(mean + x**2 * (square - mean**2), abs=1e-4)
    assert found.slab_probability[0, 0] == pytest.approx(slab, abs=1e-4)
    assert found.slab_weight[0] == pytest.approx((1 + slab) / 3, abs=1e-4)


@pytest.mark.parametrize(
    ("residuals", "shared"),
    [(None, False), (ResidualSquares(260.0, 240), False), (ResidualSquares(90.0, 120), True)],
)
def test_gibbs_agrees_within_monte_carlo_error(residuals, shared):
    x, chains = scores(), 12
    exact = quadrature_posterior(x, residuals, shared_weight=shared)
    runs = [
        gibbs_posterior(x, np.random.default_rng(chain), residuals, None, shared, 2000, 200)
        for chain in range(chains)
    ]
    # One test at 0.1% over every number compared. The floor covers slab probabilities whose
    # distance from 1 comes from draws too rare for these chains to meet.
    limit = stats.t.isf(0.001 / (2 * 3 * x.size), chains - 1)
    for field in FIELDS:
        draws = np.array([getattr(run, field) for run in runs])
        error = draws.std(axis=0, ddof=1) / np.sqrt(chains)
        gap = np.abs(draws.mean(axis=0) - getattr(exact, field))
        assert np.array_equal(np.isnan(gap), np.isnan(getattr(exact, field)))
        assert not (gap > limit * error + 1e-3).any(), field
        assert np.nanmean(gap) < 0.02, field


def test_recovers_the_weight_and_noise_that_made_the_data():
    rng, size = np.random.default_rng(1), 200_000
    gamma = np.where(rng.random(size) < 0.2, 1, 0.005) * 50 / rng.standard_gamma(5, size)
    x = rng.normal(0, np.sqrt(gamma + 1.3))[:, None]
    found = quadrature_posterior(x, ResidualSquares(1.3 * 100, 100))
    assert (found.slab_weight[0], found.noise_variance) == pytest.approx((0.2, 1.3), rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_shrinkage_is_selective(seed):
    x = np.vstack([scores(500, seed), [[1e4, -300.0]]])
    found = quadrature_posterior(x)
    order = np.argsort(np.abs(x[:, 0]))
    assert (np.diff(found.shrinkage[order, 0]) >= -1e-12).all()
    np.testing.assert_allclose([found.shrinkage[-1], found.variance[-1]], 1, atol=1e-3)
    np.testing.assert_array_equal(found.shrinkage, quadrature_posterior(-x).shrinkage)


def test_equation_12_agrees_with_the_tabulated_moments():
    prior, nu = SpikeSlabPrior(), np.linspace(1e-4, 1 - 1e-4, 50_000)
    assert integrate.quad(hypervariance_density, 0, 500, (0.05, prior), points=[0.05, 1])[0] == (
        pytest.approx(1, abs=1e-5)
    )
    x = np.array([0.5, 3.0, 6.0])
    means = [np.trapezoid(nu * shrinkage_density(nu, value, 0.01, prior), nu) for value in x]
    np.testing.assert_allclose(shrinkage_moments(x, 0.01, prior)[0], means, atol=1e-5)
