"""One fitted model answers any hypothesis with the numbers of `analyze`."""

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise import steps
from support.data import experiment

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MATRIX, GROUPS = experiment((6, 6, 6), features=200)
SHEET = GROUPS.to_frame().assign(site=["p", "q"] * 9, mouse=np.arange(18) // 2)
COUNTS = pd.DataFrame(
    np.random.default_rng(0).poisson(2 ** (MATRIX - 4)), MATRIX.index, MATRIX.columns
)
ASKED = [
    {},
    {"contrasts": {"late": "C - B"}, "method": "moderated_t", "fdr": 0.2},
    {"tests": {"any": "group"}, "gene_sets": {"rising": list(MATRIX.index[:20])}},
    {"compare": "all", "lfc": 0.3},
]


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"covariates": ["site"]},
        {"subject": "mouse"},
        {"by": "site"},
        {"formula": "~ group + site"},
    ],
    ids=str,
)
def test_each_test_gives_the_tables_of_analyze(model):
    fitted = stagewise.fit_model(COUNTS, samples=SHEET, **model)
    for asked in ASKED:
        found, expected = (
            fitted.test(**asked),
            stagewise.analyze(COUNTS, samples=SHEET, **model, **asked),
        )
        for name in ("table", "patterns", "gene_set_tests"):
            pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name))
        assert found.notes == expected.notes


def test_nothing_is_read_prepared_or_fitted_again(monkeypatch):
    matrix = MATRIX.copy()
    model, expected = stagewise.fit_model(matrix, GROUPS), stagewise.analyze(matrix, GROUPS)
    matrix.iloc[:] = 0.0
    for step in ("read", "prepare", "fit"):
        monkeypatch.setattr(steps, step, None)
    for asked in ASKED:
        assert len(model.test(**asked).table)
    pd.testing.assert_frame_equal(model.test().table, expected.table)


def test_another_preparation_is_not_answered_from_the_old_fit():
    model, config = stagewise.fit_model(MATRIX, GROUPS), {"preprocess": {"min_mean": 8}}
    expected = stagewise.analyze(MATRIX, GROUPS, config=config).table
    pd.testing.assert_frame_equal(model.test(config=config).table, expected)
    assert len(expected) < len(model.test().table)
