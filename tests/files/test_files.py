from dataclasses import replace

import numpy as np
import pytest

from stagewise.design import Levels
from stagewise.files.atomic import atomic_file
from stagewise.files.names import contrast_names, safe_names
from stagewise.files.storage import load, load_each, save, save_each
from stagewise.files.tsv import write_table
from stagewise.messages import Note
from stagewise.study import Study
from support.command import read_result

AWKWARD = np.array(["01005", "NA", 'a "b"', "tab\there", "line\nend", "é+/ {x}"], dtype=object)


def test_a_study_survives_storage(tmp_path):
    study = Study.from_arrays(np.random.default_rng(0).normal(size=(6, 4)), np.array([0, 0, 1, 1]))
    study = replace(study, features=replace(study.features, ids=AWKWARD)).noting(Note("x", True))
    save(study, tmp_path / "s.npz")
    back = load(Study, tmp_path / "s.npz")
    np.testing.assert_array_equal(back.values, study.values)
    assert back.features.ids.tolist() == AWKWARD.tolist()
    assert (back.notes, back.samples, back.weights) == (study.notes, study.samples, None)
    assert load(Levels, tmp_path / "s.npz", part="design.levels") == study.design.levels
    with pytest.raises(TypeError, match="holds a Study"):
        load(Levels, tmp_path / "s.npz")


def test_values_stored_one_by_one_keep_their_order(tmp_path):
    save_each(
        ({"n": np.int64(n), "a": np.arange(n), "x": np.inf} for n in range(12)), tmp_path / "b"
    )
    back = [(value["n"], len(value["a"]), value["x"]) for value in load_each(tmp_path / "b")]
    assert back == [(n, n, np.inf) for n in range(12)]


def test_tables_read_back(tmp_path):
    numbers = np.array([1 / 3, -1e-300, np.nan, np.inf, -0.0, 123456789.125])
    write_table({"feature": AWKWARD, "a\tb": numbers, "call": np.arange(-1, 5)}, tmp_path / "t.tsv")
    back = read_result(tmp_path / "t.tsv")
    assert back["feature"].tolist() == AWKWARD.tolist()
    np.testing.assert_allclose(back["a\tb"], numbers, rtol=1e-11)
    assert back["call"].tolist() == list(range(-1, 5))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "f").write_text("old")
    with pytest.raises(ZeroDivisionError), atomic_file(tmp_path / "f") as handle:
        handle.write(bytes(int(1 / 0)))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("f", "old")]


def test_level_names_become_distinct_safe_file_names():
    names = [
        "a/b",
        "a b",
        "a_b",
        "A_B",
        "../x",
        "CD4+",
        "CD4-",
        "-1",
        "café",
        "对照",
        "处理",
        "x" * 400,
    ]
    safe = safe_names(names)
    assert len({name.casefold() for name in safe.values()}) == len(names)
    assert all(name.isascii() and "/" not in name and name[0] not in ".-" for name in safe.values())
    assert (safe["a_b"], safe["CD4+"], safe["café"]) == ("a_b", "CD4+", "cafe")
    assert contrast_names(Levels(("day 2", "ctl", "day 10"), "ctl")) == (
        "day_2_vs_ctl",
        "day_10_vs_ctl",
    )
