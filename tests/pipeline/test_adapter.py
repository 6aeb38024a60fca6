"""Only the adapter knows Snakemake's insides, and a run survives their being renamed."""

import os
import re
import shutil
from pathlib import Path

import pytest
import snakemake
import snakemake_interface_logger_plugins

from stagewise import analyze
from stagewise.locations import WORKFLOW
from stagewise.pipeline import adapter
from support.command import read_result, stagewise, tables_in, write_inputs
from support.data import experiment

DOCUMENTED = {
    "from snakemake.utils import min_version",
    "from snakemake_interface_logger_plugins.base import LogHandlerBase",
    "from snakemake_interface_logger_plugins.common import LogEvent",
}
INSIDES = re.compile(r"^ *(?:from|import) snakemake.*|(?<![/\w])workflow\.\w+", re.MULTILINE)


def test_no_other_module_touches_snakemakes_insides():
    patterns = ("lib/**/*.py", "scripts/*.py", "rules/*.smk", "Snakefile")
    paths = {path for pattern in patterns for path in WORKFLOW.glob(pattern)}
    found = {
        (path.name, use.strip())
        for path in paths - {WORKFLOW / "lib/stagewise/pipeline/adapter.py"}
        for use in INSIDES.findall(path.read_text("utf-8"))
        if use.strip() not in DOCUMENTED
    }
    # The Snakefile must find the library before it can import the adapter, and `ResultFolder.begin`
    # is given Snakemake's graph.
    assert found == {
        ("Snakefile", "workflow.current_basedir"),
        ("folder.py", "workflow.dag_settings"),
    }


def renamed(site, *names):
    """An environment whose Snakemake works as before, but has other names for these."""
    pattern = re.compile(rf"\b({'|'.join(names)})\b")
    for package in (snakemake, snakemake_interface_logger_plugins):
        copy = shutil.copytree(Path(package.__file__).parent, site / package.__name__)
        for path in copy.rglob("*.py"):
            text, count = pattern.subn(r"\1_renamed", path.read_text("utf-8"))
            if count:
                path.write_text(text, "utf-8")
    return os.environ | {"PYTHONPATH": f"{site}{os.pathsep}{os.environ.get('PYTHONPATH', '')}"}


def run(folder, *more, **options):
    inputs = write_inputs(folder, *experiment((4, 4)))
    words = ["run", *inputs, "--methods", "welch", "--no-report", "--out", folder / "out"]
    return stagewise(*words, *more, **options)


def said(done):
    """The lines on the terminal, without the progress bar."""
    return [line for line in done.stderr.splitlines() if not line.startswith("[")]


def assert_right(folder):
    expected = analyze(*experiment((4, 4)), method="welch").table["p_value"]
    found = read_result(folder / "out/welch/B_vs_A.tsv")["p_value"]
    assert list(found) == pytest.approx(list(expected), rel=1e-4)


def test_what_only_saves_time_falls_back_in_silence(tmp_path):
    other = renamed(tmp_path / "site", "execute_script", "args_to_api", "get_path_or_uri")
    assert said(run(tmp_path, env=other)) == []
    assert_right(tmp_path)
    [line] = said(run(tmp_path, "--", "--dry-run", env=other, status=2))
    assert "no words can follow" in line


def test_an_unguarded_run_fills_only_an_empty_folder(tmp_path):
    other = renamed(tmp_path / "site", "_build_dag")
    [line] = said(run(tmp_path, env=other))
    assert "is not guarded" in line
    assert_right(tmp_path)

    (tmp_path / "out/welch/B_vs_A.tsv").write_text("my own")
    before = tables_in(tmp_path / "out")
    [line] = said(run(tmp_path, "--fdr", 0.3, env=other, status=2))
    assert "cannot be guarded" in line
    assert tables_in(tmp_path / "out") == before


@pytest.mark.parametrize("name", ["_onstart", "register_envvars"])
def test_a_guard_that_fails_late_still_spares_the_users_file(tmp_path, name):
    mine = tmp_path / "out/matched_samples.tsv"
    mine.parent.mkdir()
    mine.write_text("my own")
    other = renamed(tmp_path / "site", name, "logger_plugin_module_prefix")
    progress, guard = said(run(tmp_path, env=other, status=2))
    assert "only in the log" in progress
    assert "cannot be guarded" in guard
    assert mine.read_text() == "my own"


def test_without_the_schedulers_messages_one_line_says_so(monkeypatch):
    notes = []
    monkeypatch.setattr(adapter, "announce", notes.append)
    monkeypatch.delattr("snakemake_interface_executor_plugins.executors.remote.RemoteExecutor")
    with adapter.scheduler_messages_logged():
        assert len(notes) == 1


def test_a_script_with_an_unknown_setting_is_left_to_snakemake(monkeypatch):
    from snakemake.script import PythonScript

    ran = []
    monkeypatch.setattr(PythonScript, "execute_script", lambda self, fname: ran.append(fname))
    with adapter.scripts_run_by(worker=object()):
        PythonScript.execute_script(object(), fname="job.py")
    assert ran == ["job.py"]
