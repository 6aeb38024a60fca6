"""The variances that joint gives its contrasts and shapes, against textbook regressions."""

import numpy as np
import pytest
from scipy import stats

from stagewise.methods.joint.factors import SharedNoise
from stagewise.methods.joint.prior import NO_CLASSES, JointPrior
from stagewise.methods.joint.scores import JointScores, estimate_contrasts
from stagewise.methods.joint.shapes import with_shape_errors
from stagewise.study import Study


def test_a_contrast_beside_a_factor_has_the_variance_of_generalised_least_squares():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], 6)
    within, strength = np.tile([1, -1], 6) / np.sqrt(12), 2.0
    factor = within + groups
    loadings = rng.normal(0, np.sqrt(strength - 1), (2000, 1))
    values = loadings * factor + rng.normal(size=(2000, 12))
    design = Study.from_arrays(values, groups).design
    noise = SharedNoise(
        level_variance=np.ones(2),
        factors=factor[:, None],
        spectrum=np.ones(10),
        spared=0,
        group_share=np.array([0.75]),
        unevenness=0.0,
        strength=np.array([strength]),
    )
    found = estimate_contrasts(values, design, None, noise)

    model = np.column_stack([np.ones(12), groups])
    precision = np.linalg.inv(np.eye(12) + (strength - 1) * np.outer(factor, factor))
    covariance = np.linalg.inv(model.T @ precision @ model)
    expected = values @ precision @ model @ covariance[1]
    np.testing.assert_allclose(found.effect[:, 0], expected, atol=1e-9)
    # The noise's variance is estimated, on 20,000 degrees of freedom: to about 1%.
    assert found.covariance.mean() == pytest.approx(covariance[1, 1], rel=0.04)


def test_a_shapes_error_is_that_of_regressing_its_members_residuals_on_their_sizes():
    rng, df = np.random.default_rng(0), 6
    sizes = np.append(rng.uniform(15, 25, 20), np.zeros(30))
    scores = JointScores(
        value=np.array([sizes, sizes]),
        covariance=np.repeat(np.eye(2, dtype=np.float32)[:, :, None], 50, axis=2),
        tested=np.ones((2, 50), dtype=bool),
        df=np.full(50, 100.0),
    )
    prior = JointPrior(
        patterns=np.array([[1, 1]]),
        grid=np.array([[20.0, 5.0, 1.0]]),
        classes=NO_CLASSES,
        unchanged=0.6,
        listed_weight=np.array([[0.4]]),
        class_weight=np.empty(0),
    )
    residuals = rng.normal(size=(50, 9)) + rng.normal(size=9)
    slopes = np.linalg.lstsq(sizes[:, None], residuals)[0]
    expected = stats.t.var(df, scale=np.sqrt(np.sum(slopes**2) / df))
    found = with_shape_errors(prior, scores, residuals, df).shape_variance
    np.testing.assert_allclose(found, [expected], rtol=1e-5)
