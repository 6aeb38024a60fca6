import fcntl
import os
import signal
import subprocess
import time
from contextlib import suppress

import numpy as np
import pytest

import stagewise as library
from support.command import COMMAND, read_result, stagewise, write_inputs
from support.data import experiment


def test_a_live_run_refuses_a_second_and_a_killed_one_resumes(tmp_path):
    data, out = experiment(), tmp_path / "out"
    words = ["run", *write_inputs(tmp_path, *data), "--no-report", "--out", out]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    first = subprocess.Popen([*COMMAND, *map(str, words)], start_new_session=True, **quiet)
    try:
        while not (out / "logs/rescale/zcut/together.log").exists():
            assert first.poll() is None
            time.sleep(0.01)
        os.killpg(first.pid, signal.SIGSTOP)
        assert "another stagewise run" in stagewise(*words, status=2).stderr
    finally:
        os.killpg(first.pid, signal.SIGKILL)
        first.wait()
    assert not (out / "run.json").exists()
    read_at = (out / "intermediate/study/read.npz").stat().st_mtime_ns

    stagewise(*words)
    assert (out / "intermediate/study/read.npz").stat().st_mtime_ns == read_at
    expected = library.analyze(*data).table.query("level == 'C'")["statistic"]
    np.testing.assert_allclose(read_result(out / "zcut/C_vs_A.tsv")["statistic"], expected, 1e-10)


def test_a_slow_job_ends_when_only_the_command_is_killed(tmp_path):
    out, endless = tmp_path / "out", ["--methods", "sam", "--set", "sam.permutations=1000000"]
    inputs = write_inputs(tmp_path, *experiment((15, 15), features=3000))
    words = [*COMMAND, "run", *inputs, *endless, "--no-report", "--out", out]
    run = subprocess.Popen(words, start_new_session=True, stderr=subprocess.DEVNULL)
    try:
        log = out / "logs/fit/sam/together.log"
        while not (log.exists() and log.read_text()):
            assert run.poll() is None
            time.sleep(0.01)
        with (out / ".stagewise/jobs").open() as jobs:
            with pytest.raises(BlockingIOError):
                fcntl.flock(jobs, fcntl.LOCK_EX | fcntl.LOCK_NB)
            run.kill()
            fcntl.flock(jobs, fcntl.LOCK_EX)
        assert not list(out.glob("intermediate/bundles/sam/*.npz"))
    finally:
        with suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
        run.wait()


def test_a_schedulers_signal_ends_a_run_as_ctrl_c_does(tmp_path):
    out, endless = tmp_path / "out", ["--methods", "sam", "--set", "sam.permutations=1000000"]
    inputs = write_inputs(tmp_path, *experiment((15, 15), features=3000))
    words = [*COMMAND, "run", *inputs, *endless, "--no-report", "--out", out]
    with subprocess.Popen(words, start_new_session=True, stderr=subprocess.PIPE, text=True) as run:
        try:
            while not (out / "logs/fit/sam/together.log").exists():
                assert run.poll() is None
                time.sleep(0.01)
            run.terminate()
            error = run.communicate(timeout=60)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    assert run.returncode == 130
    assert error.endswith("Interrupted. The same command resumes the run.\n")
