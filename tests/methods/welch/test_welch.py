"""Welch's test against SciPy's, and its warning against simulation."""

import numpy as np
import pytest
from scipy import stats

import stagewise
from stagewise.methods.welch.statistics import true_level, welch, welch_test
from stagewise.study import Study
from support.data import experiment


def test_each_contrast_matches_scipy_with_missing_values_and_a_later_baseline():
    matrix, groups = experiment((4, 6, 5), features=40)
    matrix.iloc[::3, [0, 5, 11]] = np.nan
    table = stagewise.analyze(matrix, groups, "B", "welch").table
    for level, rows in table.groupby("level"):
        pair = matrix.loc[:, groups == level], matrix.loc[:, groups == "B"]
        expected = stats.ttest_ind(*pair, axis=1, equal_var=False, nan_policy="omit")
        np.testing.assert_allclose(rows["effect"], pair[0].mean(axis=1) - pair[1].mean(axis=1))
        np.testing.assert_allclose(rows["statistic"], expected.statistic)
        np.testing.assert_allclose(rows["df"], expected.df)
        np.testing.assert_allclose(rows["p_value"], expected.pvalue)


def test_features_without_a_variance_are_left_untested_and_counted():
    nan = np.nan
    values = np.array(
        [
            [0.1, 0.1, 0.1, 0.7, 0.7, 0.7],
            [1, nan, nan, 2, 3, 4],
            [nan, nan, nan, 2, 3, 4],
            [1, 1, 1, 2, 3, 4],
        ]
    )
    fit = welch(values, Study.from_arrays(values, np.repeat([0, 1], 3)).design)
    np.testing.assert_allclose(fit.statistic[:, 0], [nan, nan, nan, 2 * np.sqrt(3)])
    np.testing.assert_allclose(fit.effect[:, 0], [0.6, 2, nan, 2])
    assert "3 of the features untested" in fit.notes[-1].text


@pytest.mark.parametrize("sizes", [(3, 3), (2, 8), (12, 3)])
def test_the_true_level_matches_simulation(sizes):
    rng = np.random.default_rng(0)
    p = welch_test(*(rng.standard_normal((100_000, size)) for size in sizes)).p_value
    expected = true_level(*sizes, 0.01)
    assert np.mean(p <= 0.01) == pytest.approx(expected, abs=4 * np.sqrt(expected / len(p)))


@pytest.mark.parametrize(("sizes", "warns"), [((3, 3), False), ((19, 36), False), ((3, 20), True)])
def test_small_unequal_groups_bring_a_warning(sizes, warns):
    values = np.random.default_rng(0).standard_normal((2000, sum(sizes)))
    fit = welch(values, Study.from_arrays(values, np.repeat([0, 1], sizes)).design)
    assert any(note.warning for note in fit.notes) == warns
