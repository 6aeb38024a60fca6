import numpy as np
import pytest

from stagewise.config.resolve import default_options
from stagewise.preprocess.prepare import describe_preparation, prepare
from stagewise.study import Study


@pytest.mark.parametrize(
    ("options", "words", "authors"),
    [
        ({}, "Of 100 features, 1 was removed (low counts: 1).", ["Chen", "Law", "Robinson"]),
        ({"normalisation": "quantile"}, "same quantiles", ["Bolstad", "Chen", "Law"]),
        ({"transform": "log2", "normalisation": "cyclic_loess"}, "log2-transformed", ["Ballman"]),
        ({"transform": "glog"}, "generalised log2", ["Durbin"]),
        ({"normalisation": "glog"}, "background and gain", ["Huber"]),
        ({"transform": "none"}, "untransformed", []),
    ],
)
def test_each_step_is_described_and_cited_without_advice(options, words, authors):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.uniform(50, 900, (100, 1)), (100, 6)).astype(float)
    counts[0] = 0
    study = Study.from_arrays(counts, np.arange(6) % 2)
    text, references = describe_preparation(
        prepare(study, default_options("preprocess", **options))
    )
    assert words in text
    assert "preprocess." not in text
    assert [reference.split()[0] for reference in references] == authors
