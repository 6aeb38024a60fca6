from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from stagewise.arrays import mid_ranks
from stagewise.preprocess.normalisation import (
    cyclic_loess,
    lowess,
    match_quantiles,
    scale_medians,
    shift_medians,
)
from stagewise.preprocess.scales import fit_bend, fit_calibration, glog2


def stored(name):
    return np.loadtxt(Path(__file__).with_name("reference") / f"{name}.tsv.gz")


def two_component(rng, features=3000, samples=6):
    """Noise of SD 40 plus 20% of the signal, so the bend belongs at 200."""
    signal = np.exp(rng.normal(5.5, 2, (features, 1)))
    shape = (features, samples)
    return signal * np.exp(rng.normal(0, 0.2, shape)) + rng.normal(0, 40, shape)


def test_quantile_normalisation_equals_limma_with_ties_and_gaps():
    np.testing.assert_allclose(match_quantiles(stored("logs")), stored("logs_quantile"), atol=1e-6)


def test_cyclic_loess_equals_limma_with_gaps():
    np.testing.assert_allclose(cyclic_loess(stored("logs")), stored("logs_loess"), atol=1e-5)


def test_median_normalisation_undoes_a_shift_or_a_factor():
    profile, offsets = np.random.default_rng(0).normal(8, 1, (51, 1)), np.array([-1, 0.25, 0.75])
    np.testing.assert_allclose(shift_medians(profile + offsets), np.tile(profile, 3))
    np.testing.assert_allclose(scale_medians(profile * 2**offsets), np.tile(profile, 3))


@pytest.mark.parametrize("normalise", [shift_medians, match_quantiles, cyclic_loess])
def test_the_order_of_rows_and_columns_does_not_matter_and_the_input_is_kept(normalise):
    values, rng = stored("logs"), np.random.default_rng(1)
    order = np.ix_(rng.permutation(300), rng.permutation(5))
    np.testing.assert_allclose(normalise(values[order]), normalise(values)[order], atol=1e-6)
    np.testing.assert_array_equal(values, stored("logs"))


def test_lowess_finds_a_line_behind_outliers():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 2500)
    y = 1 + 2 * x + rng.normal(0, 0.05, len(x)) + 30 * (rng.random(len(x)) < 0.05)
    np.testing.assert_allclose(lowess(x, y[:, None], 0.5).at(x), 1 + 2 * x, atol=0.02)


def test_lowess_of_tied_abscissae_is_level():
    y = np.array([[1.0], [2], [3], [2]])
    assert lowess(np.ones(4), y, 0.5).at(np.array([0.0, 5])) == pytest.approx(2)


def test_mid_ranks_equal_scipy():
    values = np.random.default_rng(0).integers(0, 20, 100).astype(float)
    np.testing.assert_array_equal(mid_ranks(values) + 1, stats.rankdata(values))


def test_glog_equals_its_closed_form():
    x = np.array([-300.0, 0, 5, 1e7])
    np.testing.assert_allclose(glog2(x, 50), np.log2((x + np.hypot(x, 50)) / 2))


def test_the_fitted_bend_is_the_ratio_of_the_two_noises_in_any_unit():
    values = two_component(np.random.default_rng(0))
    assert fit_bend(values) == pytest.approx(200, rel=0.25)
    assert fit_bend(values / 1024) == pytest.approx(fit_bend(values) / 1024)


def test_calibration_recovers_gains_and_backgrounds_despite_changed_features():
    values = two_component(np.random.default_rng(0))
    values[:300, 3:] *= 4
    gain, background = 2 ** np.array([-1, 0, 1, 0.5, -0.5, 0]), np.array([0, 90, -60, 0, 30, 0])
    values = (values + background) * gain
    values[::17, 2] = np.nan
    found = fit_calibration(values)
    np.testing.assert_allclose(found.gain, gain, rtol=0.04)
    # A background that all samples share cannot be told from the signal.
    assert np.ptp(found.background / found.gain - background) < 12
    unchanged = found.apply(values)[300:]
    thirds = np.array_split(np.argsort(np.nanmean(unchanged, axis=1)), 3)
    noise = [np.nanstd(unchanged[rows], axis=1).mean() for rows in thirds]
    assert max(noise) < 1.25 * min(noise)
