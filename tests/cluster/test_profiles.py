"""Both profiles on a real scheduler. `make test-cluster` starts one and runs these."""

import os
import re
import signal
import subprocess
import time

import pytest

from support.command import COMMAND, stagewise, tables_in, write_inputs
from support.data import experiment

pytestmark = pytest.mark.skipif(
    "STAGEWISE_TEST_SLURM" not in os.environ, reason="needs the SLURM of `make test-cluster`"
)

SLURM = ["--profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account"]
SLURM += ["--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"]
SUBMIT = "sbatch --parsable -c {threads} --mem {resources.mem_mb} -t {resources.runtime}"
GENERIC = ["--profile", "generic", "--cluster-generic-submit-cmd", SUBMIT]
BOTH = pytest.mark.parametrize("profile", [SLURM, GENERIC], ids=["slurm", "generic"])


def queue(states="all", after=0):
    """What SLURM received: the megabytes and minutes of each job, by its number."""
    command = ["squeue", "-h", "-t", states, "-o", "%i %m %l"]
    jobs = {}
    for line in subprocess.check_output(command, text=True).splitlines():
        number, memory, limit = line.split()
        *hours, minutes, _ = map(int, limit.split(":"))
        megabytes = float(memory[:-1]) * {"M": 1, "G": 1024}[memory[-1]]
        jobs[int(number)] = (megabytes, 60 * sum(hours) + minutes)
    return {number: jobs[number] for number in sorted(jobs) if number > after}


def submissions(words, profile, folder):
    """Run locally and on the cluster, check that the tables agree, and list the submissions."""
    before = max(queue(), default=0)
    stagewise(*words, "--out", folder / "local")
    stagewise(*words, "--out", folder / "cluster", "--cores", 2, "--", *profile, timeout=900)
    assert tables_in(folder / "cluster") == tables_in(folder / "local") != {}
    print(queue(after=before))
    return list(queue(after=before).values())


def analysis(folder):
    return ["run", *write_inputs(folder, *experiment()), "--no-report"]


@BOTH
def test_an_analysis_asks_for_the_time_and_memory_of_all_steps(profile, tmp_path):
    asked = submissions(analysis(tmp_path), profile, tmp_path)
    # Each step asks for its base and, rounded up, one more for its small input. Three go alone.
    prepare, calls, zcut = 6 + 6, 6 + 6, 6 + 6 + 11
    assert sorted(minutes for _, minutes in asked) == [6, 6, 6, prepare, calls, zcut]
    # Two steps run at once in the groups `study` and `calls`, and `ingest` starts from 1,000 MB.
    assert sorted(megabytes // 500 for megabytes, _ in asked) == [1, 1, 1, 2, 2, 2]


@BOTH
def test_a_study_shares_submissions(profile, tmp_path):
    words = ["simulate", "zcut", "--quick", "--replicates", 2, "--batch-size", 1]
    asked = submissions(words, profile, tmp_path)
    assert 1 < len(asked) <= 3
    # The summary and the figures.
    assert asked[-1][1] >= 6 + 5


@pytest.mark.parametrize("rule", ["ingest", "prepare"], ids=["alone", "grouped"])
@BOTH
def test_a_refused_submission_shows_the_schedulers_words(profile, rule, tmp_path):
    too_much = ["--set-resources", f"{rule}:mem_mb=999999", "--retries", 0]
    words = [*analysis(tmp_path), "--out", tmp_path / "out", "--", *profile, *too_much]
    done = stagewise(*words, status=1, timeout=300)
    assert "The scheduler did not take a job" in done.stderr
    assert "Memory specification can not be satisfied" in done.stderr
    assert len(done.stderr.partition("The scheduler")[2].splitlines()) <= 4


@BOTH
def test_ctrl_c_cancels_the_jobs(profile, tmp_path):
    log = tmp_path / "out/.stagewise/snakemake.log"
    words = [*analysis(tmp_path), "--out", tmp_path / "out", "--", *profile]
    before = max(queue(), default=0)
    run = subprocess.Popen(
        [*COMMAND, *map(str, words)],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    # While the partition is down, jobs are taken but do not start.
    subprocess.run(["scontrol", "update", "PartitionName=main", "State=DOWN"], check=True)
    try:
        while not (log.exists() and re.search(r"(external|SLURM) jobid", log.read_text())):
            assert run.poll() is None
            time.sleep(0.2)
        time.sleep(1)
        run.send_signal(signal.SIGINT)
        assert "Interrupted" in run.communicate(timeout=120)[1]
        assert len(queue("cancelled", after=before)) == 1
        assert not queue("pending")
    finally:
        run.kill()
        subprocess.run(["scontrol", "update", "PartitionName=main", "State=UP"], check=True)
