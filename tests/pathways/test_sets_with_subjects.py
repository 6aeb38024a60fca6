"""The correlation within a gene set, when samples share subjects."""

from dataclasses import replace

import numpy as np
import pytest

from stagewise.pathways.statistics import camera
from stagewise.study import Study


def test_a_sets_correlation_is_that_of_its_genes_estimates():
    # Ten donors give both conditions and twenty give one, so the contrast draws on both strata.
    donors = np.append(np.repeat(np.arange(10), 2), np.arange(10, 30))
    groups, ratio = np.tile([0, 1], 20), 9.0
    rng, sets = np.random.default_rng(0), np.arange(600).reshape(60, 10)
    # The genes of a set share all their variation between donors, and none within them.
    shared = np.repeat(rng.normal(0, np.sqrt(ratio), (60, 30)), 10, axis=0)
    values = shared[:, donors] + rng.normal(size=(600, 40))
    design = replace(Study.from_arrays(values, groups).design, subjects=donors)
    (found,) = camera(values, design, sets)

    between = ratio * (donors[:, None] == donors)
    covariance, model = np.eye(40) + between, np.column_stack([np.ones(40), groups])
    weighted = np.linalg.solve(covariance, model)
    influence = np.linalg.solve(model.T @ weighted, weighted.T)[1]
    expected = (influence @ between @ influence) / (influence @ covariance @ influence)
    assert found.correlation.mean() == pytest.approx(expected, abs=0.04)
