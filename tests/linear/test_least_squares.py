from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from stagewise.design import Hypothesis
from stagewise.linear.least_squares import least_squares, summarise
from stagewise.linear.moderation import moderate
from stagewise.linear.tails import normal_score, t_log_tail
from stagewise.messages import InputError
from stagewise.study import Study


@pytest.mark.parametrize("seed", range(4))
def test_matches_one_regression_at_a_time(seed):
    rng = np.random.default_rng(seed)
    model = np.column_stack([np.ones(14), rng.normal(size=(14, 2)) * [1, 1e6]])
    values, weights = rng.normal(size=(30, 14)), rng.uniform(0.1, 5, (30, 14))
    values[rng.random(values.shape) < 0.15] = np.nan
    fitted = least_squares(values, model, weights)
    for row, (y, w) in enumerate(zip(values, weights, strict=True)):
        seen = ~np.isnan(y)
        x = model[seen] * np.sqrt(w[seen, None])
        coefficients, squares, *_ = np.linalg.lstsq(x, y[seen] * np.sqrt(w[seen]))
        assert (abs(fitted.coefficients[row] - coefficients) < 1e-8 * fitted.unscaled_se[row]).all()
        np.testing.assert_allclose(fitted.unscaled_se[row] ** 2, np.diag(np.linalg.inv(x.T @ x)))
        assert fitted.variance[row] == pytest.approx(squares[0] / (seen.sum() - 3))


def test_a_missing_baseline_gives_no_effect_rather_than_another_contrast():
    nan = np.nan
    values = np.array([[nan, nan, 1, 2, 7, 9], [1, 3, nan, nan, 7, 9], [nan] * 6])
    summaries = summarise(values, Study.from_arrays(values, np.repeat([0, 1, 2], 2)).design)
    np.testing.assert_allclose(summaries.effect, [[nan, nan], [nan, 6], [nan, nan]])
    assert summaries.df.tolist() == [2, 2, 0]


def test_a_perfect_fit_has_no_variance():
    values = np.array([[0.1, 0.1, 0.1, 0.7, 0.7, 0.7]])
    design = Study.from_arrays(values, np.repeat([0, 1], 3)).design
    assert summarise(values, design).variance[0] == 0


def test_moderation_recovers_the_prior():
    rng = np.random.default_rng(0)
    variance = 0.3 * 5 / rng.chisquare(5, 100_000) * rng.chisquare(4, 100_000) / 4
    found = moderate(variance, np.full(100_000, 4.0))
    assert (found.prior_df, found.prior_variance[0]) == pytest.approx((5, 0.3), rel=0.05)


def test_no_replicates_is_an_input_error():
    with pytest.raises(InputError, match="two samples"):
        moderate(np.full(5, np.nan), np.zeros(5))


def test_far_tails_stay_finite_and_right():
    t, df = np.array([60.0, 300.0]), 2000.0
    for value, found in zip(t, t_log_tail(t, df), strict=True):
        at = stats.t.logpdf(value, df)
        area = integrate.quad(lambda x, at=at: np.exp(stats.t.logpdf(x, df) - at), value, np.inf)[0]
        assert found == pytest.approx(at + np.log(area), abs=1e-3)
    expected = stats.norm.ppf(stats.t.cdf([-3, 0, 2], 4))
    np.testing.assert_allclose(normal_score(np.array([-3.0, 0, 2]), 4.0), expected, atol=1e-12)


def test_blocks_with_and_without_gaps_give_what_each_feature_gives_alone(monkeypatch):
    monkeypatch.setattr("stagewise.linear.solver.CELLS_AT_ONCE", 27)
    values = np.random.default_rng(5).standard_normal((70, 9))
    values[[4, 5, 66], [0, 4, 8]] = np.nan
    design = Study.from_arrays(values, np.repeat([0, 1, 2], 3)).design
    overall = Hypothesis("any", design.contrast_matrix(), signed=False)
    design = replace(design, stated=(*design.hypotheses, overall))
    whole, alone = summarise(values, design), [summarise(row[None], design) for row in values]
    for name in ("effect", "unscaled_se", "variance", "df"):
        expected = np.concatenate([getattr(each, name) for each in alone])
        np.testing.assert_allclose(getattr(whole, name), expected, rtol=1e-10)
    means = np.nanmean(values.reshape(70, 3, 3), axis=2)
    np.testing.assert_allclose(whole.effect[:, 2], np.ptp(means, axis=1), rtol=1e-10)
