"""Inputs and results in a storage, and the workflow away from its clone."""

import shutil
import subprocess
import sys

import pytest

from support.command import stagewise, tables_in, write_inputs
from support.data import ROOT, experiment

STORAGE = ["--", "--default-storage-provider", "fs", "--default-storage-prefix", "store"]


@pytest.mark.skipif(not shutil.which("rsync"), reason="the fs plugin copies with rsync")
def test_inputs_come_from_the_storage_and_results_go_there(tmp_path):
    pytest.importorskip("snakemake_storage_plugin_fs")
    write_inputs(tmp_path / "store", *experiment())
    words = ["run", "--matrix", "matrix.tsv", "--samples", "samples.tsv", "--no-report"]
    words += ["--out", "out"]
    mine = tmp_path / "store/out/zcut/C_vs_A.tsv"
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    assert "will not overwrite" in stagewise(*words, *STORAGE, cwd=tmp_path, status=2).stderr
    assert mine.read_text() == "mine"

    mine.unlink()
    stagewise(*words, *STORAGE, cwd=tmp_path)
    assert mine.exists()
    assert tables_in(tmp_path / "store/out") == tables_in(tmp_path / "out")


@pytest.mark.parametrize(
    ("matrix", "out", "message"),
    [("azure://b/m.tsv", "out", "snakemake-storage-plugin-azure"), ("m", "s3://b", "on disk")],
)
def test_what_cannot_work_is_refused_in_one_line(tmp_path, matrix, out, message):
    error = stagewise("run", "--matrix", matrix, "--out", out, cwd=tmp_path, status=2).stderr
    assert message in error and error.count("\n") == 1


def test_the_snakefile_alone_says_what_to_install(tmp_path):
    shutil.copy(ROOT / "Snakefile", tmp_path)
    code = "import sys, snakemake.cli; sys.modules['stagewise'] = None; snakemake.cli.main(['-n'])"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode and b"pip install" in done.stderr
