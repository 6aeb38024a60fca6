"""Noise that is shared within a region or by most features, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from stagewise.methods.car.regional import without_excess_noise
from stagewise.methods.car.regions import CORRELATIONS, correlation_likelihood


@pytest.mark.parametrize(("size", "observed", "df"), [(5, 0.7, 4), (40, 6.0, 10), (300, 2.5, 30)])
def test_an_observed_inflation_is_the_true_one_times_chi_squared_over_df(size, observed, df):
    density = stats.chi2.pdf(observed, df, scale=(1 + (size - 1) * CORRELATIONS) / df)
    (found,) = correlation_likelihood(*np.array([[size], [observed], [df]], dtype=float))
    np.testing.assert_allclose(found / found.sum(), density / density.sum())


@pytest.mark.parametrize("swing", [2.5, 4.0])
def test_scores_that_are_all_shared_noise_come_back_to_about_unit_variance(swing):
    residuals = np.random.default_rng(0).normal(size=(500, 3))
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True)
    z = swing * residuals[:, 0]
    assert np.mean(z**2) > 1.9
    # An excess of a tenth is tolerated.
    assert np.mean(without_excess_noise(z, residuals) ** 2) == pytest.approx(1.1)
