"""Former places lead to today's objects, and today's code does without them."""

import importlib
import re
import subprocess
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise.config.resolve import resolve_config
from stagewise.legacy.moved import MOVED
from stagewise.locations import WORKFLOW
from support.data import experiment


def found(place):
    module, _, name = place.partition(":")
    module = importlib.import_module(f"stagewise.{module}")
    return getattr(module, name) if name else module


def test_each_former_name_is_todays_object():
    for now, former in MOVED.items():
        for old in former.split():
            if ":" in old:
                assert found(old) is found(now), old
            else:
                assert set(vars(found(now))) <= set(dir(found(old))), old


def test_a_patch_at_a_former_place_reaches_the_code(monkeypatch):
    from stagewise.threshold import adjust

    monkeypatch.setattr("stagewise.threshold.spade.spade", None)
    assert adjust.spade is None
    monkeypatch.undo()
    assert callable(adjust.spade)
    monkeypatch.delattr("stagewise.threshold.spade.spade")
    assert not hasattr(adjust, "spade")
    monkeypatch.undo()
    with mock.patch("stagewise.threshold.spade.spade", None):
        assert adjust.spade is None
    assert callable(adjust.spade)


def test_what_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("stagewise.fit.car.nothing")
    with pytest.raises(ImportError):
        from stagewise.fit.car.sweep import nothing  # noqa: F401


def test_the_table_is_not_read_for_todays_names():
    code = "import sys, stagewise.cli.run, stagewise.analysis, stagewise.report.page;"
    code += "assert 'stagewise.legacy.moved' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_workflow_and_the_manual_use_no_former_place():
    former = {old for places in MOVED.values() for old in places.split() if ":" not in old}
    patterns = ("lib/**/*.py", "scripts/*.py", "rules/*.smk", "benchmarks/*.py", "docs/**/*.md")
    for path in (path for pattern in patterns for path in WORKFLOW.glob(pattern)):
        used = re.findall(r"from stagewise\.([\w.]+) import", path.read_text("utf-8"))
        assert former.isdisjoint(used), path


def test_the_former_path_for_frames_gives_todays_numbers():
    from stagewise.ingest.frame_source import FrameSource
    from stagewise.ingest.frames import frame_sheet, study_of
    from stagewise.results import by_value

    matrix, groups = experiment((6, 6))
    sheet = groups.to_frame().assign(site=["x", "y"] * 6)
    settings = resolve_config({"design": {"by": "site"}})
    rows, design = frame_sheet(matrix, groups, None, None, None, sheet, settings)
    np.testing.assert_array_equal(study_of(matrix, rows, design, None, {}).values, matrix)

    def run(study):
        return stagewise.analyze(matrix[list(study.samples)], groups[list(study.samples)])

    found = by_value(FrameSource(matrix, rows, design, None, settings), run, "zcut")
    expected = stagewise.analyze(matrix, groups, samples=sheet, by="site")
    pd.testing.assert_frame_equal(found.table, expected.table)
    pd.testing.assert_frame_equal(found.shared_changes, expected.shared_changes)
