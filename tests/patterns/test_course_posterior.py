import numpy as np
import pytest
from scipy import stats

from stagewise.fit.moderated_t import Differences
from stagewise.patterns.courses import course_probabilities
from stagewise.patterns.profiles import COURSES, course_of, local_false_discovery_rate, profiles_of


def profiles(means, variances, df=30.0):
    earlier, later = np.triu_indices(means.shape[1], 1)
    effect = means[:, later] - means[:, earlier]
    variance = np.where(np.isnan(effect), np.nan, variances[later] + variances[earlier])
    found = Differences(np.zeros(len(means)), effect, variance, np.full(effect.shape, df))
    return profiles_of(found, np.arange(len(means)), tuple(range(means.shape[1])))


@pytest.mark.parametrize(
    ("means", "course"),
    [
        ([0, 1, 2, 3], "monotone"),
        ([0, 0, 0, 1], "monotone"),
        ([0, 1, 0.8, 0.9], "monotone"),
        ([0, 1, 1, 0.4], "transient"),
        ([0, 1, 0, -0.2], "transient"),
        ([0, 1, 0, -0.5], "reversing"),
        ([0, 1, -1, 0], "reversing"),
        ([0, 1, 1, 0.6], "unresolved"),
        ([0, 1, 0, 1], "unresolved"),
    ],
)
def test_a_course_depends_on_the_shape_alone(means, course):
    alike = np.array(means)[:, None] * [1.0, -1.0, 30.0] + [0, 5, -7]
    assert {COURSES[at] for at in course_of(alike)} == {course}


def test_pairs_give_the_weighted_sum_of_squares_whichever_level_is_missing():
    means = np.where(np.eye(5, 4), np.nan, np.random.default_rng(0).normal(size=(5, 4)))
    variances = np.array([0.1, 0.2, 0.3, 0.7])
    weights = ~np.isnan(means) / variances
    centre = np.nansum(weights * means, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    expected = np.nansum(weights * (means - centre) ** 2, axis=1)
    np.testing.assert_allclose(profiles(means, variances).squares, expected)


@pytest.mark.parametrize("levels", [3, 5])
def test_probabilities_are_calibrated_for_shapes_that_the_prior_does_not_list(levels):
    rng = np.random.default_rng(levels)
    truth = np.cumsum(rng.normal(0, 4, (4000, levels)), axis=1)
    variances = np.linspace(0.5, 2, levels)
    noise = rng.normal(size=truth.shape) * np.sqrt(variances * 30 / rng.chisquare(30, (4000, 1)))
    # As in an analysis, only the features that pass the F test have a course.
    every = profiles(truth + noise, variances)
    chosen = np.flatnonzero(every.p_value < 0.01)
    found, truth = course_probabilities(every.take(chosen), np.zeros(len(chosen))), truth[chosen]
    np.testing.assert_allclose(found.sum(axis=1), 1, atol=0.006)
    stated, right = found.max(axis=1), found.argmax(axis=1) == course_of(truth.T)
    for low, high in ((0.5, 0.8), (0.8, 0.95), (0.95, 1)):
        within = (stated > low) & (stated <= high)
        assert right[within].mean() == pytest.approx(stated[within].mean(), abs=0.05)


def test_the_local_rate_follows_that_of_a_known_mixture():
    rng = np.random.default_rng(1)
    z = rng.normal(size=40_000) + 4 * (np.arange(40_000) < 4000)
    null = 0.9 * stats.norm.pdf(z)
    exact = null / (null + 0.1 * stats.norm.pdf(z - 4))
    found = local_false_discovery_rate(np.append(stats.norm.sf(z), np.nan))
    assert np.isnan(found[-1]) and np.abs(found[:-1] - exact).mean() < 0.03
