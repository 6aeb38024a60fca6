"""Runs on a cluster, as far as they can be tested without one. See also tests/cluster."""

from argparse import Namespace

import pytest

from stagewise.cli.failure import explain_failure
from stagewise.pipeline.adapter import ENDED, match_cancel_command
from stagewise.pipeline.declare import Layout, memory, minutes
from support.command import stagewise, write_inputs
from support.data import experiment


def test_a_refused_submission_shows_the_schedulers_words(tmp_path):
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    refusing = "echo 'qsub: Unknown queue' >&2; false"
    words = ["run", *write_inputs(tmp_path, *experiment()), "--no-report", "--out", tmp_path / "o"]
    profile = ["--profile", "generic", "--cluster-generic-submit-cmd", refusing, "--retries", 0]
    done = stagewise(*words, "--", *profile, "--seconds-between-status-checks", 1, status=1)
    assert done.stderr.splitlines()[-3:-1] == [
        "The scheduler did not take a job:",
        "qsub: Unknown queue",
    ]


def test_a_failed_group_names_the_step_at_fault_or_else_the_schedulers_reason(tmp_path):
    steps = "".join(f"Error in rule {name}:\n    log: {name}.log\n" for name in ("first", "second"))
    (tmp_path / "all.log").write_text(f"{ENDED} status is TIMEOUT\n{steps}")
    assert "TIMEOUT" in explain_failure(tmp_path / "all.log", tmp_path)
    (tmp_path / "second.log").write_text("Traceback (most recent call last):\nMemoryError\n")
    assert "second failed: MemoryError" in explain_failure(tmp_path / "all.log", tmp_path)


@pytest.mark.parametrize(
    ("submit", "given", "expected"),
    [
        ("qsub -V", "qdel", "qdel"),
        ("/usr/bin/sbatch --parsable", "qdel", "scancel"),
        ("sbatch", "mine", "mine"),
    ],
)
def test_the_cancel_command_suits_the_submit_command(submit, given, expected):
    settings = Namespace(cluster_generic_submit_cmd=submit, cluster_generic_cancel_cmd=given)
    match_cancel_command(settings)
    assert settings.cluster_generic_cancel_cmd == expected


@pytest.mark.parametrize("part", ["", "B_cells"])
def test_a_step_whose_input_is_yet_to_come_is_sized_by_the_study(part, tmp_path):
    layout = Layout(str(tmp_path), part)
    study = tmp_path / layout.stored("study/read")
    study.parent.mkdir(parents=True)
    study.write_bytes(bytes(2 * 2**20))
    coming = [layout.stored("calls/zcut/B_vs_A")]
    assert memory(8)(None, coming, 1) == 500 + 8 * 2
    assert minutes(1, base=10)(None, coming, 2) == 2 * (10 + 2)
