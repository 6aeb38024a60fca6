"""dropout's p-values, where the truth or a second way to them is known."""

import numpy as np
import pandas as pd

from support.designs import analysed, column


def censored(change, limit, sd):
    """Two equal groups. A value is lost if it lies below its sample's limit, give or take a bit."""
    rng = np.random.default_rng(0)
    values = rng.normal(22, 1.5, (len(change), 1)) + change + rng.normal(0, sd, change.shape)
    values[values < limit + rng.normal(0, 0.3, values.shape)] = np.nan
    matrix = pd.DataFrame(values).rename(index=str, columns=str)
    return matrix, pd.DataFrame({"group": np.repeat(["a", "b"], len(matrix.T) // 2)}, list(matrix))


def test_losing_the_low_values_of_shallow_runs_does_not_look_like_a_rise():
    matrix, sheet = censored(np.zeros((1000, 20)), np.repeat([20.0, 21.5], 10), sd=0.8)
    seen = matrix.notna().T.groupby(sheet["group"]).sum().T
    thinned = seen.index[(seen["a"] > 0) & seen["b"].between(1, 7)]
    # Centring would take the rise for a shifted bulk, and remove it before either method saw it.
    config = {"preprocess": {"normalisation": "none"}}
    plain, ours = (
        column(analysed(matrix, sheet, method, config=config), "statistic")[thinned].mean()
        for method in ("moderated_t", "dropout")
    )
    # Nothing changes, so the statistics should be centred on 0. The values alone are far off.
    assert plain > 1
    assert abs(ours) < plain / 4


def test_a_contrast_and_the_f_test_of_two_groups_agree_on_features_that_one_group_lacks():
    change = np.zeros((500, 8))
    change[:20, :4] = change[20:40, 4:] = -6
    matrix, sheet = censored(change, 20.5, sd=0.3)
    asked = {"formula": "~ group", "contrasts": {"t": "b - a"}, "tests": {"f": "group"}}
    result = analysed(matrix, sheet, "dropout", **asked)
    lacking = (column(result, "observed_level", "t") == 0) | (
        column(result, "observed_reference", "t") == 0
    )
    by_t, by_f = (column(result, "p_value", name)[lacking] for name in "tf")
    assert (by_t < 0.05).sum() >= 20
    np.testing.assert_allclose(by_t, by_f)
