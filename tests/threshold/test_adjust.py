"""Adjusted p-values and q-values against R and against their definitions."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.error_rates import benjamini_hochberg
from stagewise.threshold.adjust import among_eligible, benjamini_yekutieli, q_values
from stagewise.threshold.pi0 import (
    ESTIMATORS,
    lbe_order,
    lbe_pi0,
    local_quadratic,
    null_share,
    pi0_by_lambda,
    smoothed_pi0,
    splosh_density,
    storey_pi0,
)


def reference(name):
    return pd.read_csv(Path(__file__).parent / "reference" / f"{name}.tsv", sep="\t")


def mixture(tests, pi0, seed=0, shape=(0.3, 8)):
    rng = np.random.default_rng(seed)
    nulls = round(tests * pi0)
    return np.concatenate([rng.random(nulls), rng.beta(*shape, tests - nulls)])


def test_adjustments_match_r():
    expected = reference("q_values")
    p = expected["p"].to_numpy()
    np.testing.assert_allclose(benjamini_hochberg(p), expected["bh"], rtol=1e-9)
    np.testing.assert_allclose(benjamini_yekutieli(p), expected["by"], rtol=1e-9)
    np.testing.assert_allclose(q_values(p, null_share(p, "storey")), expected["storey"], atol=1e-4)


def test_the_spline_matches_r_up_to_lambda_one():
    p, expected = reference("q_values")["p"].to_numpy(), reference("pi0")
    np.testing.assert_allclose(pi0_by_lambda(p), expected["raw"][:-1], rtol=1e-9)
    np.testing.assert_allclose(smoothed_pi0(pi0_by_lambda(p)), expected["smooth"], atol=5e-5)
    assert storey_pi0(p, at_one=True) == pytest.approx(expected["smooth"].iloc[-1], abs=5e-5)


def test_storey_matches_qvalue_on_the_hedenfalk_data():
    script = "p <- hedenfalk$p; write(rbind(p, qvalue(p)$qvalues), '', 2)"
    command = ["Rscript", "-e", f"library(qvalue); data(hedenfalk); options(digits = 15); {script}"]
    done = shutil.which("Rscript") and subprocess.run(command, capture_output=True, text=True)
    if not done or done.returncode:
        pytest.skip("the Hedenfalk p-values come with R's qvalue package")
    p, expected = np.loadtxt(done.stdout.splitlines()).T
    share = null_share(p, "storey")
    assert share.pi0 == pytest.approx(0.669926, abs=1e-4)
    np.testing.assert_allclose(q_values(p, share), expected, atol=1e-4)


def test_local_regression_matches_r():
    x, y, at, fitted = reference("loess").to_numpy().T
    np.testing.assert_allclose(local_quadratic(x, y, at, 0.75), fitted, atol=1e-7)


def test_splosh_recovers_a_known_density_and_its_q_values():
    p = mixture(200_000, 0.6, shape=(1, 3))
    share = null_share(p, "splosh")
    x, height = share.density.points, share.density.height
    np.testing.assert_allclose(height[1:-1], 0.6 + 1.2 * (1 - x[1:-1]) ** 2, rtol=0.06)
    assert share.pi0 == pytest.approx(0.6, abs=0.04)
    true_q = 0.6 * p / (0.6 * p + 0.4 * stats.beta.cdf(p, 1, 3))
    np.testing.assert_allclose(q_values(p, share), true_q, atol=0.04)


def test_splosh_density_integrates_to_one_whether_or_not_the_ends_are_observed():
    for p in (np.linspace(0.1, 0.9, 200), np.linspace(0, 1, 200) ** 3):
        density = splosh_density(p)
        assert density.points[[0, -1]].tolist() == [0, 1]
        assert density.mean_below(np.ones(1)) == pytest.approx(1)


def test_a_crowd_at_zero_does_not_halve_splosh_s_pi0():
    z = np.random.default_rng(0).standard_normal(10_000) + np.repeat([0, 3], 5000)
    assert null_share(2 * stats.norm.sf(np.abs(z)), "splosh").pi0 > 0.35


@pytest.mark.parametrize("order", [1, 2, 3])
def test_lbe_has_its_closed_form_bias(order):
    # Under Beta(1, b), -log(1 - p) is exponential with rate b.
    p = mixture(400_000, 0.6, shape=(1, 4))
    assert lbe_pi0(p, order) == pytest.approx(0.6 + 0.4 / 4**order, abs=0.015)


def test_lbe_order_follows_the_rule():
    assert [lbe_order(n) for n in (5, 1999, 2000, 7599, 7600, 27_600)] == [1, 1, 2, 2, 3, 4]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_exact_ends_and_ties_leave_pi0_sensible(estimator):
    p = np.concatenate([mixture(5000, 0.6).round(3), [0, 0, 1, 1]])
    assert null_share(p, estimator).pi0 == pytest.approx(0.6, abs=0.1)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("p", [[], [np.nan], [0.01, 0.99, 0.02], np.linspace(0, 0.6, 500)])
def test_few_tests_or_no_large_p_value_fall_back_on_benjamini_hochberg(estimator, p):
    p = np.array(p, dtype=float)
    share = null_share(p, estimator)
    assert share.pi0 == 1
    assert share.obstacle
    np.testing.assert_array_equal(q_values(p, share), benjamini_hochberg(p))


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("seed", range(12))
def test_q_values_keep_order_ties_and_gaps(estimator, seed):
    rng = np.random.default_rng(seed)
    p = (rng.random(300) ** rng.choice([0.1, 1, 5, 60])).round(rng.choice([0, 1, 2, 8]))
    p[:3] = np.nan, 0, 1
    share = null_share(p, estimator)
    q = q_values(p, share)
    assert 0 < share.pi0 <= 1
    np.testing.assert_array_equal(np.isnan(q), np.isnan(p))
    order = np.argsort(p)[:-1]
    assert 0 <= q[order[0]] <= q[order[-1]] <= 1
    assert (np.diff(q[order]) >= 0).all()
    assert (np.diff(q[order])[np.diff(p[order]) == 0] == 0).all()
    np.testing.assert_allclose(q_values(p[:0:-1], null_share(p[:0:-1], estimator)), q[:0:-1])


def test_a_shortened_list_pays_for_every_false_call_of_the_whole():
    q = np.array([0.01, 0.01, 0.02, 0.04, 0.5, np.nan])
    eligible = np.array([False, True, False, True, True, False])
    expected = [1, 0.01 * 2 / 1, 1, 0.04 * 4 / 2, 0.5 * 5 / 3, np.nan]
    np.testing.assert_allclose(among_eligible(q, eligible), expected)
    np.testing.assert_allclose(among_eligible(q, np.ones(6, dtype=bool)), q)
