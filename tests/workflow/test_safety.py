"""No table is lost, and none passes for current that is not, whatever befalls a run."""

import hashlib
import json
import os
import resource
import shutil
import subprocess
import sys

import pytest

from stagewise.locations import WORKFLOW
from support.command import read_result, stagewise, tables_in, write_inputs
from support.data import experiment

PARENT = f"""
module stagewise:
    snakefile: {str(WORKFLOW / "Snakefile")!r}
    config: {{"input": {{"matrix": "matrix.tsv", "samples": "samples.tsv"}}, "out": "de"}}

use rule * from stagewise as de_*
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run from a home that takes no files, even from root."""
    folder = tmp_path_factory.mktemp("safety")
    words = ["run", *write_inputs(folder, *experiment((4, 4))), "--methods", "welch", "--no-report"]
    given = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPLCONFIGDIR"))}
    homeless = given | {"HOME": str(folder / "matrix.tsv" / "home")}
    return words, folder / "out", stagewise(*words, "--out", folder / "out", env=homeless)


@pytest.fixture
def copy(finished, tmp_path):
    out = shutil.copytree(finished[1], tmp_path / "out")
    return [*finished[0], "--out", out], out


def test_a_home_that_takes_no_files(finished):
    _, out, done = finished
    assert "welch/B_vs_A.tsv" in tables_in(out)
    assert all(line.startswith("[") for line in done.stderr.splitlines())


def test_touch_mends_the_times_of_current_files_and_of_no_others(copy):
    words, out = copy
    before = tables_in(out)
    # Snakemake would see from their checksums that small files are the same.
    by_time = ["--max-checksum-file-size", "0"]
    os.utime(out / "welch/B_vs_A.tsv", (1, 1))
    stagewise(*words, "--", "--touch", *by_time)
    assert tables_in(out) == before
    assert (out / "welch/B_vs_A.tsv").stat().st_mtime > 1

    refused = stagewise(*words, "--fdr", 0.3, "--", "--executor", "touch", status=2)
    assert "Run without --touch" in refused.stderr
    assert tables_in(out) == before


def test_touch_does_not_finish_a_run_of_some_steps(copy):
    words, out = copy
    stagewise(*words, "--", "--forcerun", "fit", "--until", "fit")
    stagewise(*words, "--", "--touch", "--max-checksum-file-size", "0", status=2)
    assert "welch/B_vs_A.tsv" in tables_in(out)


def test_touch_in_a_module(tmp_path):
    def snakemake(*words):
        command = [sys.executable, "-m", "snakemake", "--cores", "1", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    write_inputs(tmp_path, *experiment((4, 4)))
    (tmp_path / "Snakefile").write_text(PARENT)
    assert snakemake("de/matched_samples.tsv").returncode == 0
    before = tables_in(tmp_path / "de")
    (tmp_path / "matrix.tsv").touch()
    assert snakemake("de/matched_samples.tsv", "--touch", "--forceall").returncode == 0
    assert tables_in(tmp_path / "de") == before != {}


@pytest.mark.parametrize(
    "flags",
    [
        ["--allowed-rules", "all", "--forceall"],
        ["--cleanup-shadow"],
        ["--report"],
    ],
)
def test_a_run_of_no_job_keeps_the_tables_and_reports_no_calls(copy, flags):
    words, out = copy
    (out / "report.html").write_text("ours")
    before = tables_in(out)
    done = stagewise(*words, "--fdr", 0.3, "--", *flags, status=2 * (flags == ["--report"]))
    assert "called by" not in done.stdout
    assert (tables_in(out), (out / "report.html").read_text()) == (before, "ours")


def test_a_run_of_some_rules_spares_the_tables_of_the_others(copy):
    words, out = copy
    before = tables_in(out)
    stagewise(*words, "--", "--allowed-rules", "all", "provenance", "--forceall")
    assert tables_in(out) == before


def test_an_edit_that_keeps_the_size_and_time_is_seen(finished, copy):
    words, out = copy
    matrix, before = words[2], read_result(out / "welch/B_vs_A.tsv")["effect"]
    text, status = matrix.read_text(), matrix.stat()
    try:
        header, rest = text.split("\n", 1)
        matrix.write_text(header.translate(str.maketrans("12345678", "56781234")) + "\n" + rest)
        os.utime(matrix, ns=(status.st_atime_ns, status.st_mtime_ns))
        stagewise(*words)
        recorded = json.loads((out / "run.json").read_text())["inputs"]["input.matrix"]["sha256"]
        assert recorded == hashlib.sha256(matrix.read_bytes()).hexdigest()
        assert list(read_result(out / "welch/B_vs_A.tsv")["effect"]) == pytest.approx(list(-before))
    finally:
        matrix.write_text(text)
        os.utime(matrix, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_without_room_for_a_table_the_cause_is_named_and_the_earlier_tables_return(copy):
    words, out = copy
    before = tables_in(out)
    # The table is the largest file, so other results are written before it fails.
    most = len(before["welch/B_vs_A.tsv"]) * 9 // 10
    other = [*words, "--baseline", "B"]

    def limited():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))

    done = stagewise(*other, status=1, preexec_fn=limited)
    assert "the disk is full, or a quota is used up" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr
    assert tables_in(out) == before
    assert json.loads((out / "run.json").read_text())["design"]["baseline"] == "A"
    assert "rule ingest:" in stagewise(*other, "--", "-n").stdout
