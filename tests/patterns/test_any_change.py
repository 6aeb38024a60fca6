"""One p-value for any change, from those of several hypotheses."""

import numpy as np
from scipy import stats

from stagewise.fit.result import Fit
from stagewise.patterns.profiles import any_change
from stagewise.threshold.rule import Rule


def test_simes_counts_only_the_hypotheses_that_a_feature_was_tested_for():
    p_value = np.random.default_rng(0).random((40, 4))
    p_value[:20, 1] = p_value[10:30, 3] = np.nan
    fit = Fit(effect=1 - p_value, statistic=1 - p_value, p_value=p_value)
    # Simes's p-value is the smallest of Benjamini and Hochberg's adjusted ones.
    expected = [stats.false_discovery_control(row[~np.isnan(row)]).min() for row in p_value]
    np.testing.assert_allclose(any_change(fit, Rule(), None).p_value, expected)
