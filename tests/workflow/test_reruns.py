"""One result folder through a user's day. Each test works on its own copy of a finished run."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import stagewise as library
from stagewise.pipeline.declare import checksum
from support.command import read_result, stagewise, tables_in, write_inputs
from support.data import experiment

AWKWARD = "a b {c} $HOME 'd' \"e\" `f`;"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reruns") / AWKWARD
    matrix, groups = experiment()
    groups = groups.map({"A": "day 2", "B": "day 10", "C": "é/{x} $y"})
    words = ["run", *write_inputs(folder, matrix, groups), "--no-report"]
    done = stagewise(*words, "--out", folder / "out")
    return words, folder / "out", matrix, groups, done


@pytest.fixture
def copy(finished, tmp_path):
    return finished[0], shutil.copytree(finished[1], tmp_path / "out")


def would_run(output):
    return set(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE)) - {"all"}


def test_tables_are_those_of_analyze(finished):
    _, out, matrix, groups, done = finished
    result = library.analyze(matrix, groups)
    for level, name in (("day 10", "day_10_vs_day_2"), ("é/{x} $y", "e_x_y_vs_day_2")):
        written = read_result(out / "zcut" / f"{name}.tsv")
        expected = result.table[result.table["level"] == level].drop(columns="level")
        assert list(written)[:6] == ["feature", "effect", "statistic", "q_value", "call", "p_value"]
        assert written["feature"].tolist() == matrix.index.tolist()
        np.testing.assert_allclose(written.iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-10)
        assert re.search(rf"{name} +{(written['call'] > 0).sum()} up", done.stdout)
    written = read_result(out / "zcut/patterns.tsv").fillna({"differing_groups": ""})
    pd.testing.assert_frame_equal(written, result.patterns, check_dtype=False, rtol=1e-10)


def test_the_record(finished):
    words, out, *_ = finished
    record = json.loads((out / "run.json").read_text())
    assert (record["format_version"], record["seed"]) == (1, 1)
    assert record["inputs"]["input.matrix"]["sha256"] == checksum(words[2])
    assert record["config"]["threshold"]["fdr"] == 0.05
    assert record["versions"]["numpy"] == np.__version__


def test_another_fdr_reruns_only_thresholds_and_what_follows(copy):
    words, out = copy
    assert would_run(stagewise(*words, "--out", out, "--", "-n").stdout) == set()
    planned = stagewise(*words, "--fdr", 0.2, "--out", out, "--", "-n").stdout
    assert would_run(planned) == {"threshold", "patterns", "provenance"}


def test_another_method_refits_no_other(copy):
    words, out = copy
    zcut = [*out.glob("intermediate/**/zcut*"), *out.glob("**/zcut/*"), out / "logs/prepare.log"]
    written = {path: path.stat().st_mtime_ns for path in zcut}
    stagewise(*words, "--methods", "moderated_t,zcut", "--out", out)
    assert (out / "moderated_t/patterns.tsv").is_file()
    assert {path: path.stat().st_mtime_ns for path in zcut} == written


def test_a_changed_option_reruns_its_step_and_the_tables(copy):
    words, out = copy
    planned = would_run(
        stagewise(*words, "--set", "zcut.prior.rate=9", "--out", out, "--", "-n").stdout
    )
    assert planned >= {"spike_slab", "threshold", "patterns"}
    assert not planned & {"ingest", "cluster", "rescale"}


def test_an_upgrade_reruns_what_uses_the_package(copy, tmp_path):
    words, out = copy
    planned = {}
    for package in ("matplotlib", "scipy"):
        record = tmp_path / package / f"{package}-999.dist-info"
        record.mkdir(parents=True)
        (record / "METADATA").write_text(f"Name: {package}\nVersion: 999\n")
        folders = filter(None, [str(record.parent), os.environ.get("PYTHONPATH")])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
        planned[package] = would_run(
            stagewise(*words, "--out", out, "--", "-n", env=environment).stdout
        )
    assert planned["matplotlib"] == {"provenance"}
    assert "spike_slab" in planned["scipy"]
    assert "ingest" not in planned["scipy"]


def test_lost_records_rerun_everything(copy):
    words, out = copy
    shutil.rmtree(out / ".snakemake")
    assert "threshold" in would_run(
        stagewise(*words, "--fdr", 0.2, "--out", out, "--", "-n").stdout
    )


def test_other_methods_and_levels_leave_no_stale_table_and_spare_the_users_files(copy):
    words, out = copy
    (out / "zcut/mine.tsv").write_text("my own")
    (out / "zcut/patterns.tsv").write_text("edited")
    done = stagewise(*words, "--methods", "moderated_t", "--levels", "day 10,day 2", "--out", out)
    assert [path.name for path in (out / "zcut").iterdir()] == ["mine.tsv"]
    assert [path.name for path in out.glob("*/*_vs_*.tsv")] == ["day_2_vs_day_10.tsv"]
    assert [path.read_text() for path in out.glob("edited/*/zcut/patterns.tsv")] == ["edited"]
    assert "edited by hand" in done.stderr


def test_a_file_of_the_users_is_never_overwritten(finished, tmp_path):
    (tmp_path / "run.json").write_text("my own")
    done = stagewise(*finished[0], "--out", tmp_path, status=2)
    assert "run.json" in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert (tmp_path / "run.json").read_text() == "my own"


def test_bad_input_keeps_the_earlier_results(copy, tmp_path):
    words, out = copy
    before = tables_in(out)
    lines = words[2].read_text().splitlines()
    lines[5] = lines[5].rsplit("\t", 1)[0] + "\tseven"
    (tmp_path / "bad.tsv").write_text("\n".join(lines))
    done = stagewise(*words, "--matrix", tmp_path / "bad.tsv", "--out", out, status=2)
    assert "seven" in done.stderr
    assert "Traceback" not in done.stderr
    assert len(done.stderr.splitlines()) < 5
    assert tables_in(out) == before
    assert (out / "run.json").exists()


def test_the_workflow_as_a_module_of_another(finished, tmp_path):
    from stagewise.locations import WORKFLOW

    words, out, *_ = finished
    files = {"matrix": str(words[2]), "samples": str(words[4])}
    (tmp_path / "settings.json").write_text(
        json.dumps({"stagewise": {"input": files, "out": "de", "report": {"enabled": False}}})
    )
    (tmp_path / "Snakefile").write_text(f"""
configfile: "settings.json"

module stagewise:
    snakefile: {str(WORKFLOW / "Snakefile")!r}
    config: config["stagewise"]

use rule * from stagewise as stagewise_*

rule count:
    input: "de/zcut/patterns.tsv"
    output: "count.txt"
    shell: "wc -l < {{input}} > {{output}}"
""")
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "count"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert int((tmp_path / "count.txt").read_text()) == 301
    assert tables_in(tmp_path / "de").items() <= tables_in(out).items()
