"""Runs of several analyses: `--by`, and files of contrasts that need different models."""

import json
import os
import re
import shlex
import signal
import subprocess
import time

import anndata
import numpy as np
import pandas as pd
import pytest

import stagewise as library
from stagewise.cli.failure import explain_failure
from stagewise.cli.main import main
from stagewise.config.resolve import resolve_config
from stagewise.files.storage import load
from stagewise.messages import InputError
from stagewise.pipeline.job import INPUT_ERROR
from stagewise.pipeline.parts import plan_run
from stagewise.report.overview import render_overview, sharing
from support.cells import single_cells, summed_by_hand, write_10x, write_h5ad
from support.command import COMMAND, read_result, stagewise, write_inputs
from support.data import ROOT, experiment

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MATRIX, SHEET = single_cells()
PAGE = (ROOT / "docs/guide/single-cell.md").read_text(encoding="utf-8")
BY_TYPE, PAIRED = (
    shlex.split(block.replace("\\\n", ""))[1:]
    for block in re.findall(r"```sh\n(.*?)```", PAGE, re.S)
)
QUICKLY = ["--no-report", "--methods", "moderated_t"]
COUNTS = {"preprocess": {"scale": "counts"}}


def assert_same(found, expected):
    assert list(found["feature"]) == list(expected["feature"])
    for column in ("effect", "statistic", "q_value", "call"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-9)


def by_hand(kind, **options):
    sums, sheet = summed_by_hand(MATRIX, SHEET[SHEET["cell_type"] == kind])
    return library.analyze(sums, sheet["condition"], config=COUNTS, **options).table


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The manual's first command, killed once the cells are summed, and then resumed."""
    folder = tmp_path_factory.mktemp("cells")
    write_h5ad(folder / "cells.h5ad", MATRIX, SHEET)
    out, words = folder / "results", [*BY_TYPE, *QUICKLY]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    first = subprocess.Popen([*COMMAND, *words], cwd=folder, start_new_session=True, **quiet)
    while not list(out.glob("logs/parts/*/check_methods/*.log")):
        assert first.poll() is None
        time.sleep(0.01)
    os.killpg(first.pid, signal.SIGKILL)
    first.wait()
    summed_at = (out / "logs/ingest.log").stat().st_mtime_ns
    done = stagewise(*words, cwd=folder)
    assert (out / "logs/ingest.log").stat().st_mtime_ns == summed_at
    return out, done.stdout


def test_each_cell_type_gets_the_results_of_counts_summed_by_hand(run):
    out, _ = run
    for kind, folder in (("B cells", "B_cells"), ("T/NK", "T_NK")):
        found = read_result(out / folder / "moderated_t/stim_vs_ctrl.tsv")
        assert_same(found, by_hand(kind, method="moderated_t"))
    record, own = (json.loads((out / path / "run.json").read_text()) for path in ("", "T_NK"))
    assert record["inputs"] == own["inputs"] and len(own["inputs"]["input.matrix"]["sha256"]) == 64


def test_a_rare_cell_type_and_a_small_sample_are_reported(run):
    out, printed = run
    assert re.search(r'"rare" was not analysed. Dropped 4 samples .* "ctrl_d2" \(3\)', printed)
    assert re.search(r'In "B cells": Dropped 1 sample .* "stim_d3" \(4\)', printed)
    table = read_result(out / "analyses.tsv").set_index("value")
    assert list(table["samples"].dropna()) == [5, 6] and "Dropped" in table.at["rare", "problem"]
    assert not (out / "rare").exists()


def test_the_overview_tells_shared_changes_from_those_of_one_cell_type(run):
    out, _ = run
    table = read_result(out / "shared_changes.tsv").set_index("feature")
    assert list(table.loc[[f"g{n}" for n in range(1, 21)], "up_in"]) == [2] * 10 + [1] * 10
    record = json.loads((out / "run.json").read_text())
    shared = load(dict, out / "intermediate/shared_changes.npz")
    [found] = sharing(record, shared, "moderated_t")
    calls = table[["call:B cells", "call:T/NK"]].fillna(0).to_numpy()
    assert found.overlap[0, 1] == (calls[:, 0] * calls[:, 1] == 1).sum()
    page = render_overview(record, shared)
    assert f"{calls.all(axis=1).sum()} in both analyses" in page
    assert 'href="T_NK/report.html"' in page and "Not analysed" in page


def test_the_manuals_python_gives_the_tables_of_the_workflow(run):
    out, _ = run
    code = re.search(r"```python\n(.*?)```", PAGE, re.S)[1]
    names = {"stagewise": library, "cells": anndata.read_h5ad(out.parent / "cells.h5ad")}
    exec(code.replace('by="', 'method="moderated_t", by="'), names)
    result = names["result"]
    found = read_result(out / "T_NK/moderated_t/stim_vs_ctrl.tsv")
    assert_same(result.table[result.table["cell_type"] == "T/NK"], found)
    stored = read_result(out / "shared_changes.tsv").astype({"symbol": str})
    pd.testing.assert_frame_equal(result.shared_changes, stored, check_dtype=False)


def test_a_new_cutoff_neither_sums_nor_fits_again(run):
    out, _ = run
    planned = stagewise(*BY_TYPE, *QUICKLY, "--fdr", "0.1", "--", "-n", cwd=out.parent).stdout
    assert "T_NK_threshold" in planned and not re.search(r"rule (ingest|\w+_fit):", planned)


def test_each_model_of_a_contrasts_file_puts_its_tables_where_one_model_would(tmp_path):
    """By the manual's second command, so that one run of the workflow tests both."""
    write_10x(tmp_path / "filtered_feature_bc_matrix", MATRIX)
    SHEET.to_csv(tmp_path / "cells.csv")
    (tmp_path / "contrasts.csv").write_text(
        "id,variable,reference,target,exclude_samples_col,exclude_samples_values\n"
        "all,condition,ctrl,stim,,\nno_B,condition,ctrl,stim,cell_type,B cells\n"
    )
    stagewise(*PAIRED, *QUICKLY, "--contrasts", "contrasts.csv", cwd=tmp_path)
    out = tmp_path / "paired"
    for name, cells in (("all", SHEET), ("no_B", SHEET.query("cell_type != 'B cells'"))):
        sums, sheet = summed_by_hand(MATRIX, cells)
        model = {"formula": "~ condition + donor", "contrasts": {name: "stim - ctrl"}}
        expected = library.analyze(
            sums, sheet["condition"], samples=sheet, method="moderated_t", config=COUNTS, **model
        )
        assert_same(read_result(out / f"moderated_t/{name}.tsv"), expected.table)
    page = render_overview(json.loads((out / "run.json").read_text()), {})
    assert "2 models" in page and "no_B" in page and "Shared changes" not in page


@pytest.mark.parametrize("dtype", [int, pd.SparseDtype(int, 0)])
def test_analyze_sums_a_data_frame_of_cells(dtype):
    options = {"samples": SHEET, "pseudobulk": "sample", "by": "cell_type"}
    with pytest.warns(UserWarning, match='"rare" was not analysed'):
        result = library.analyze(MATRIX.astype(dtype), SHEET["condition"], **options)
    assert list(result.parts) == ["B cells", "T/NK"]
    assert_same(result.parts["B cells"].table, by_hand("B cells"))


def test_analyze_refuses_cells_as_replicates():
    for by in (None, "cell_type"):
        with pytest.raises(InputError, match="--pseudobulk"):
            library.analyze(MATRIX, SHEET["condition"], samples=SHEET, by=by)


def test_analyze_splits_bulk_samples():
    matrix, groups = experiment(sizes=(8, 8))
    sheet = pd.DataFrame({"tissue": ["liver", "lung"] * 8}, groups.index)
    result = library.analyze(matrix, groups, samples=sheet, by="tissue")
    alone = library.analyze(matrix.iloc[:, 1::2], groups.iloc[1::2])
    assert_same(result.table.query("tissue == 'lung'"), alone.table)


def planned(folder, values, **design):
    matrix, groups = experiment(sizes=(len(values) * 3,) * 2, features=20)
    files = write_inputs(folder, matrix, groups.to_frame().assign(tissue=values * 6))
    given = {"matrix": str(files[1]), "samples": str(files[3])}
    return plan_run(resolve_config({"input": given, "design": {"by": "tissue"} | design}))


def test_folders_are_distinct_and_none_of_the_result_folders_own(tmp_path):
    run = planned(tmp_path, ["logs", "..", "Liver", "liver", "{x}", "NA"])
    folders = {part.value: part.folder for part in run.parts}
    assert folders == {
        "..": "_.",
        "{x}": "_x_",
        "Liver": "Liver",
        "liver": "liver_2",
        "logs": "logs_2",
    }
    assert any(
        '6 rows of samples.tsv with no value in column "tissue"' in n.text for n in run.notes
    )


def test_a_subset_limits_the_values(tmp_path):
    run = planned(tmp_path, ["a", "b", "c"], subset={"tissue": ["c", "a"]})
    assert [part.value for part in run.parts] == ["a", "c"]


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"baseline": "Z"}, '^samples.tsv, column "group": no sample has the baseline "Z"'),
        ({"by": "group"}, "both --by and --group"),
        ({"by": "tisue"}, 'The closest is "tissue"'),
    ],
)
def test_a_mistake_that_holds_for_every_value_stops_the_run(tmp_path, design, cause):
    with pytest.raises(InputError, match=cause):
        planned(tmp_path, ["a", "b"], **design)


def test_a_failure_names_its_part(tmp_path):
    log = "logs/parts/B_cells/prepare.log"
    (tmp_path / log).parent.mkdir(parents=True)
    (tmp_path / log).write_text(f"{INPUT_ERROR}\nNo gene is left.\n")
    (tmp_path / "all.log").write_text(f"Error in rule part1_B_cells_prepare:\n    log: {log} (see)")
    with pytest.raises(InputError, match=r"B_cells: No gene is left.\n.*design.subset"):
        explain_failure(tmp_path / "all.log", tmp_path)


def test_check_describes_each_cell_type(run, capsys):
    matrix = str(run[0].parent / "cells.h5ad")
    options = "--pseudobulk sample --by cell_type --group condition"
    assert main(["check", "--matrix", matrix, *options.split()]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"== T/NK ==\nFormat: +cells.h5ad is AnnData\nSamples: +6", printed)


LACKING = ROOT / "tests/cases/by-changes-baseline/c.h5ad"
CHANGED = '"D" has no sample of "t0", so its baseline is "t1"'


def test_a_value_with_another_baseline_is_named(tmp_path, capsys):
    options = ["--matrix", str(LACKING), "--pseudobulk", "sample", "--by", "cluster"]
    assert main(["check", *options, "--group", "time"]) == 0
    assert f"Warning: {CHANGED}" in capsys.readouterr().out
    done = stagewise("run", *options, "--group", "time", *QUICKLY, "--out", tmp_path)
    assert CHANGED in done.stdout + done.stderr


def by_cluster(**options):
    cells = anndata.read_h5ad(LACKING)
    result = library.analyze(cells, cells.obs["time"], pseudobulk="sample", by="cluster", **options)
    return " ".join(note.text for note in result.notes if note.warning)


def test_analyze_names_another_baseline_only_where_one_is_used():
    assert CHANGED in by_cluster()
    assert "its baseline is" not in by_cluster(baseline="t1") + by_cluster(compare="successive")


def test_a_coefficient_with_another_reference_is_named(tmp_path):
    (tmp_path / "c.yaml").write_text("- {id: late, formula: '~ time', make_contrasts_str: timet2}")
    said = by_cluster(config={"design": {"contrasts_file": str(tmp_path / "c.yaml")}})
    assert re.search('"late" differs between analyses: .*in "D" .* time t1 as the reference', said)
