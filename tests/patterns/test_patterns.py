import itertools
import re

import numpy as np
import pytest

from stagewise.fit.result import Fit
from stagewise.patterns.mapping import (
    excluded_features,
    map_patterns,
    pattern_summary,
    pattern_table,
    pattern_types,
)
from stagewise.study import Features


def type_by_spelling(row):
    text = "".join("-0+"[call + 1] for call in row)
    if "+" in text and "-" in text:
        return "reversal"
    shapes = {"0+": "unchanged", "0*xx+": "sustained", "0*x+0*": "hit-and-run", ".*": "sawtooth"}
    return next(t for shape, t in shapes.items() if re.fullmatch(shape, re.sub("[+-]", "x", text)))


@pytest.mark.parametrize("levels", [2, 3, 5])
def test_types_of_every_pattern(levels):
    calls = np.array(list(itertools.product((-1, 0, 1), repeat=levels)))
    assert pattern_types(calls).tolist() == [type_by_spelling(row) for row in calls]


def test_one_contrast():
    assert pattern_types(np.array([[1], [0], [-1]])).tolist() == [
        "sustained",
        "unchanged",
        "sustained",
    ]


def test_sixty_levels_need_no_enumeration():
    calls = np.random.default_rng(0).choice([-1, 0, 1], (2000, 60), p=[0.01, 0.98, 0.01])
    patterns = map_patterns(calls)
    np.testing.assert_array_equal(patterns.calls[patterns.of_feature], calls)
    assert len(set(patterns.names)) == len({tuple(row) for row in calls})
    assert (np.diff(np.bincount(patterns.of_feature)) <= 0).all()


@pytest.fixture
def features():
    symbols = np.array(["ALB", "TP53", "TP53", "", "MYC"], dtype=object)
    return Features(np.array(list("abcde"), dtype=object), {"symbol": symbols}, "symbol")


def test_summary_excludes_and_collapses_to_genes(features):
    patterns = map_patterns(np.array([[1, 1]] * 4 + [[0, -1]]))
    excluded, notes = excluded_features(features, ["ALB", "e", "XIST"])
    summary = {
        k: v.tolist() for k, v in pattern_summary(features, "BC", patterns, excluded).items()
    }
    assert summary == {
        "pattern": ["up,up", "none,down"],
        "pattern_type": ["sustained", "hit-and-run"],
        "features": [4, 1],
        "excluded": [1, 1],
        "remaining": [3, 0],
        "genes": [1, 0],
        "B": [1, 0],
        "C": [1, -1],
    }
    assert "XIST" in notes[0].text


def test_a_level_named_like_a_column_and_an_untested_level(features):
    statistic = np.ones((5, 2))
    statistic[0, 1] = np.nan
    patterns = map_patterns(np.zeros((5, 2), dtype=int))
    table = pattern_table(features, ["pattern", "B"], patterns, Fit(statistic, statistic), {})
    assert list(table)[:4] == ["feature", "level_pattern", "B", "pattern"]
    assert table["untested_levels"].tolist() == [1, 0, 0, 0, 0]
