"""A job in an interpreter of its own, as under plain Snakemake or on a cluster, and its run."""

import errno
import os
import subprocess
import sys

import pytest

from stagewise.files.atomic import lack_of_room
from stagewise.messages import InputError
from stagewise.pipeline.folder import full_disk, lock_folder, release_folder

JOB = """
import sys
from types import SimpleNamespace
from stagewise.files.atomic import write_text
from stagewise.pipeline.job import job

snakemake = SimpleNamespace(rule="slow", log=["logs/slow.log"])
if sys.argv[1:]:
    import fcntl
    fcntl.flock = lambda *arguments: None
with job():
    print("started", file=sys.__stdout__, flush=True)
    input()
    write_text("stale", "fit")
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a job of the run that this process has begun. It waits for a line before it writes."""
    monkeypatch.setattr(os, "environ", dict(os.environ))
    lock_folder(tmp_path)
    environment, pipe, started = dict(os.environ), subprocess.PIPE, []

    def start(*without_locks):
        command = [sys.executable, "-c", JOB, *without_locks]
        pipes = {"stdin": pipe, "stdout": pipe, "stderr": pipe}
        started.append(subprocess.Popen(command, cwd=tmp_path, env=environment, text=True, **pipes))
        started[-1].stdout.readline()
        return started[-1]

    yield start
    for job in started:
        job.kill()
        job.wait()


def test_a_job_ends_with_its_run(start, tmp_path):
    job = start()
    release_folder(tmp_path)
    assert job.wait(60) == 1
    lock_folder(tmp_path)


def test_a_job_that_started_after_its_run_ended_holds_the_folder(start, tmp_path):
    release_folder(tmp_path)
    job = start()
    with pytest.raises(InputError, match="a job that one left behind"):
        lock_folder(tmp_path)
    job.communicate("\n")
    assert (tmp_path / "fit").exists()
    lock_folder(tmp_path)


def test_a_job_that_was_still_queued_when_another_run_began_does_nothing(start, tmp_path):
    release_folder(tmp_path)
    lock_folder(tmp_path)
    assert start().wait(60) == 1
    assert not (tmp_path / "logs/slow.log").exists()


def test_without_locks_a_job_writes_nothing_once_another_run_began(start, tmp_path):
    writing, waiting = start("without locks"), start("without locks")
    release_folder(tmp_path)
    lock_folder(tmp_path)
    writing.communicate("\n")
    assert (writing.returncode, waiting.wait(60)) == (1, 1)
    assert not (tmp_path / "fit").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_the_run_hears_of_a_log_without_room(start, tmp_path):
    assert full_disk(tmp_path) is None
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/slow.log").symlink_to("/dev/full")
    assert start().wait(60) == 1
    assert full_disk(tmp_path) == os.strerror(errno.ENOSPC)


def test_a_quota_is_found_beneath_a_librarys_own_error():
    error = ValueError("could not save")
    assert lack_of_room(error) is None
    error.__context__ = OSError(errno.EDQUOT, "")
    assert lack_of_room(error) == os.strerror(errno.EDQUOT)
