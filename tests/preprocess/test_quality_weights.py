"""Quality weights beside the precision weights of counts."""

import numpy as np
import pytest

from stagewise.config.resolve import default_options
from stagewise.preprocess.prepare import prepare
from stagewise.study import Study

GROUPS = np.repeat([0, 1], 4)


def prepared(by):
    """Poisson counts. The second group is sequenced ten times as deep, and no sample is poor."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.lognormal(4, 0.7, (600, 1)) * 10.0**GROUPS).astype(float)
    options = default_options("preprocess", scale="counts", quality_weights=by)
    return prepare(Study.from_arrays(counts, GROUPS), options)


@pytest.mark.parametrize("by", ["sample", "group"])
def test_quality_multiplies_the_weights_of_voom(by):
    study = prepared(by)
    np.testing.assert_allclose(study.weights, prepared("none").weights * study.quality_weights)


@pytest.mark.parametrize("by", ["sample", "group"])
def test_a_shallow_library_is_not_also_taken_for_a_poor_one(by):
    # Depth alone makes the variances differ tenfold, and voom has already allowed for that.
    quality = prepared(by).quality_weights
    assert quality.max() / quality.min() < 2
