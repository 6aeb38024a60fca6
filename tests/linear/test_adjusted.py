from dataclasses import replace

import numpy as np
import pytest

from stagewise.linear.adjusted import adjusted_values, plotted_values
from stagewise.linear.model import subject_model
from stagewise.study import Study

GROUPS, DONORS = np.tile([0, 1], 6), np.repeat(np.arange(6), 2)


def study_with(groups=GROUPS, **design):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(200, 12)) + rng.normal(0, 2, (200, 6))[:, DONORS] + groups
    study = Study.from_arrays(values, groups)
    return replace(study, design=replace(study.design, **design))


def test_pairs_lose_their_own_level_and_keep_the_features():
    study = study_with(covariates=np.eye(6)[DONORS, 1:])
    levels = study.values.reshape(200, 6, 2).mean(axis=2)
    expected = study.values - (levels - levels.mean(axis=1, keepdims=True))[:, DONORS]
    np.testing.assert_allclose(adjusted_values(study), expected)


@pytest.mark.parametrize("variance", ["shrunk", "own", "common"])
def test_subjects_lose_their_best_linear_prediction(variance):
    study = study_with(subjects=DONORS, subject_variance=variance)
    study.values[0, 3] = np.nan
    study = replace(study, weights=np.random.default_rng(1).uniform(0.5, 2, (200, 12)))
    data = study.values, study.design, study.weights
    coefficients, ratio = subject_model(study, False).coefficients(*data)
    seen = np.arange(12) != 3
    between = ratio[0] * (DONORS[:, None] == DONORS)[seen][:, seen]
    residuals = (study.values[0] - study.design.model_matrix() @ coefficients[0])[seen]
    predicted = between @ np.linalg.solve(between + np.diag(1 / study.weights[0, seen]), residuals)
    found = adjusted_values(study)[0]
    assert ratio[0] > 0 and np.isnan(found[3])
    np.testing.assert_allclose(found[seen], study.values[0, seen] - predicted)


def test_a_figure_keeps_the_subjects_that_it_compares():
    within, between = study_with(subjects=DONORS), study_with(DONORS // 3, subjects=DONORS)
    assert plotted_values(within).std() < 0.6 * within.values.std()
    np.testing.assert_allclose(plotted_values(between), between.values)
