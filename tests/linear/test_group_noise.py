import numpy as np
import pytest

from stagewise.linear.residuals import variance_inflation
from stagewise.methods import get_method
from stagewise.methods.admission import admission_notes
from stagewise.study import Study


def study_with(sizes, sds):
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    values = rng.standard_normal((3000, len(groups))) * np.array(sds)[groups] + 5 * groups
    return Study.from_arrays(values * rng.lognormal(size=(3000, 1)), groups)


@pytest.mark.parametrize("sds", [(1, 1, 1), (1.5, 1, 1), (1, 1.5, 0.7)])
def test_matches_the_closed_form_in_large_groups(sds):
    sizes, variance = np.array([20, 80, 50]), np.square(sds)
    pooled = np.average(variance, weights=sizes - 1) * (1 / sizes[1:] + 1 / sizes[0])
    expected = (variance[1:] / sizes[1:] + variance[0] / sizes[0]) / pooled
    np.testing.assert_allclose(variance_inflation(study_with(sizes, sds)), expected, rtol=0.03)


@pytest.mark.parametrize(
    ("sizes", "sds", "warns"),
    [
        ((3, 8), (2, 1), True),
        ((3, 8), (1, 2), False),
        ((3, 3), (2, 1), False),
        ((1, 5), (1, 1), False),
    ],
)
def test_warns_when_the_smaller_group_is_the_noisier(sizes, sds, warns):
    study = study_with(sizes, sds)
    assert bool(admission_notes(get_method("zcut"), study)) == warns
    assert admission_notes(get_method("welch"), study) == ()
