"""What makes the command start quickly changes nothing else."""

import importlib
import sys

import pytest

from stagewise.pipeline.adapter import hiding, postponing


def test_a_postponed_module_is_imported_when_first_used(tmp_path, monkeypatch, capsys):
    (tmp_path / "heavy.py").write_text("print('loaded'); answer = 42")
    monkeypatch.syspath_prepend(tmp_path)
    with postponing("heavy", "sys"):
        import heavy

        assert sys.modules["sys"] is sys
    assert "heavy" not in sys.modules
    assert capsys.readouterr().out == ""
    assert heavy.answer == sys.modules.pop("heavy").answer == 42
    assert capsys.readouterr().out == "loaded\n"


def test_a_hidden_module_is_back_after_the_block(tmp_path, monkeypatch):
    (tmp_path / "shy.py").write_text("answer = 42")
    monkeypatch.syspath_prepend(tmp_path)
    with hiding("shy", "sys"):
        assert importlib.import_module("sys") is sys
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module("shy")
    assert importlib.import_module("shy").answer == sys.modules.pop("shy").answer == 42
