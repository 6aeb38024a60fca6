"""Fits of contrasts that were made apart join to the fit of them all."""

from dataclasses import replace

import numpy as np
import pytest

from stagewise.config.resolve import default_options
from stagewise.fit.result import Fit, joined
from stagewise.ingest.frames import study_from_frames
from stagewise.methods import get_method
from support.data import experiment


@pytest.mark.parametrize("method", ["zcut", "moderated_t"])
def test_the_joined_fit_is_the_whole_fit(method):
    asked = {"compare": "all", "tests": {"any": "group"}, "contrasts": {"c": "C - (A + B)/2"}}
    study = study_from_frames(*experiment(), config={"design": asked})
    design = study.design

    def fit(hypotheses):
        part = replace(study, design=replace(design, stated=tuple(hypotheses)))
        return get_method(method).fit(part, default_options(method), 1, 1)

    apart = [hypothesis.on_baseline(design.levels) for hypothesis in design.hypotheses]
    fits = [fit(apart[:2]), *(fit([hypothesis]) for hypothesis in apart[2:])]
    found, whole = joined(fits, [h.label for h in apart], design.labels), fit(design.hypotheses)
    assert found.tests == whole.tests == (4,)
    np.testing.assert_allclose(found.p_value, whole.p_value, rtol=1e-9)
    for name, column in whole.columns.items():
        np.testing.assert_allclose(found.columns[name], column, rtol=1e-7)
    for name, column in whole.tables["model"].items():
        assert found.tables["model"][name].tolist() == pytest.approx(column.tolist())


def test_an_empty_table_leaves_the_others_counts_whole():
    def fit(levels, counts):
        table = {"level": np.array(levels, dtype=object), "features": np.array(counts)}
        return Fit(np.ones((2, 1)), np.ones((2, 1)), tables={"regions": table})

    table = joined([fit([], []), fit(["C"], [7])], ["B", "C"], ["b", "c"]).tables["regions"]
    assert (table["level"].tolist(), table["features"].dtype.kind) == (["c"], "i")
