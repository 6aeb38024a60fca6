"""A decoy's effects have the size of the real contrast's, as a threshold on them needs."""

from dataclasses import replace

import numpy as np
import pytest

from stagewise.design import Hypothesis
from stagewise.shuffle.labels import with_decoy
from stagewise.study import Study


@pytest.mark.parametrize("weight", [1, 3])
def test_the_decoy_of_two_groups_is_a_shuffled_indicator_in_the_contrasts_units(weight):
    groups = np.repeat([0, 1], 8)
    hypothesis = Hypothesis("treated", np.array([[0.0, weight]]))
    design = Study.from_arrays(np.empty((0, 16)), groups).design
    design = replace(design, model=design.model_matrix(), stated=(hypothesis,))
    decoyed = with_decoy(design, hypothesis, np.random.default_rng(0))
    model = decoyed.model_matrix()
    # Values that differ by 1 between the shuffled groups.
    coefficients = np.linalg.lstsq(model, (model[:, -1] > 0).astype(float))[0]
    assert abs(decoyed.hypotheses[0].weights[0] @ coefficients) == pytest.approx(weight)
