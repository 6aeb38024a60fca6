"""The warm worker runs a script as a new interpreter would."""

import signal
import sys

import pytest

from stagewise.pipeline.warm import likely_modules, warm_worker

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the worker is for Linux")


@pytest.fixture(scope="module")
def worker():
    with warm_worker(["no_such_module"]) as running:
        yield running


@pytest.mark.parametrize(
    ("source", "status"),
    [
        ("assert __name__ == '__main__'", 0),
        ("raise SystemExit(2)", 2),
        ("1 / 0", 1),
        ("import os; os.kill(os.getpid(), 9)", -signal.SIGKILL),
    ],
)
def test_a_script_ends_with_its_own_status(worker, tmp_path, source, status):
    (tmp_path / "job.py").write_text(source)
    assert worker.run(str(tmp_path / "job.py"), {}) == status


def test_jobs_get_our_folder_and_output_and_share_no_state(worker, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    source = "import os, sys; print(os.environ['WORD'], hasattr(sys, 'mark')); sys.mark = 1"
    (tmp_path / "job.py").write_text(source)
    assert [worker.run("job.py", {"WORD": word}) for word in ("one", "two")] == [0, 0]
    assert capfd.readouterr().out.split() == ["one", "False", "two", "False"]


def test_the_imports_of_the_steps_are_loaded_but_for_other_methods():
    config = {"simulate": {"study": None}, "report": {"enabled": False}}
    found = likely_modules(config | {"methods": ["zcut"]})
    assert {"stagewise.steps", "stagewise.preprocess.prepare"} <= set(found)
    assert not [name for name in found if ".mvr" in name]


def test_without_a_worker_the_script_is_left_to_snakemake(tmp_path):
    with warm_worker([]) as stopped:
        pass
    assert stopped.run(str(tmp_path / "job.py"), {}) is None
