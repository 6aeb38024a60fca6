"""`Result.save` writes what the command does, and `load` reads either back."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise import InputError
from stagewise.files import storage
from support.cells import single_cells, write_h5ad
from support.command import read_result, tables_in, write_inputs
from support.command import stagewise as command
from support.data import experiment
from support.released import FOLDERS, unpack
from support.report import blank_figures

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MATRIX, GROUPS = experiment((4, 4, 4), features=200)
SHEET = GROUPS.to_frame().assign(site=["p", "q"] * 6, mouse=np.arange(12) // 2)


def results_in(folder):
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {
        str(p)
        for p in found
        if p.parts[0] not in (".stagewise", ".snakemake", "logs", "intermediate")
    }


def warnings_in(folder):
    return {note["text"] for note in json.loads((folder / "run.json").read_text())["notes"]}


def assert_alike(found, expected):
    for name in ("table", "patterns", "pattern_summary", "gene_set_tests", "sample_quality"):
        first, second = getattr(found, name), getattr(expected, name)
        pd.testing.assert_frame_equal(first, second, check_dtype=False, rtol=1e-10, obj=name)
    assert found.tables.keys() == expected.tables.keys()
    assert found.removed.to_numpy().tolist() == expected.removed.to_numpy().tolist()
    pd.testing.assert_frame_equal(found.values, expected.values)
    assert repr(found) == repr(expected)


@blank_figures()
def test_a_saved_report_has_the_files_and_tables_of_the_command(tmp_path):
    (tmp_path / "sets.gmt").write_text("rising\t\t" + "\t".join(MATRIX.index[:20]))
    config = {
        "input": {"gene_sets": str(tmp_path / "sets.gmt")},
        "design": {"subject": "mouse", "contrasts": {"late": "C - B"}, "tests": {"any": "group"}},
        "methods": ["moderated_t", "zcut"],
        "shuffle": {"shuffles": 5},
    }
    (tmp_path / "config.yaml").write_text(json.dumps(config))
    inputs, ran, saved = write_inputs(tmp_path, MATRIX, SHEET), tmp_path / "ran", tmp_path / "saved"
    command("run", *inputs, "--config", tmp_path / "config.yaml", "--out", ran)
    result = stagewise.analyze(inputs[1], samples=inputs[3], config=config)
    result.save(saved, report=True)
    assert results_in(saved) == results_in(ran)
    assert tables_in(saved) == tables_in(ran)
    assert (saved / "zcut/late.rnk").read_text() == (ran / "zcut/late.rnk").read_text()
    assert warnings_in(saved) == warnings_in(ran)
    for folder in (ran, saved):
        loaded = stagewise.load(folder)
        assert list(loaded.methods) == ["moderated_t", "zcut"]
        for name, expected in result.methods.items():
            assert_alike(loaded.methods[name], expected)
        np.testing.assert_array_equal(loaded.fit.effect, result.fit.effect)


def test_a_run_of_parts_is_saved_and_loaded_as_the_command_writes_it(tmp_path):
    inputs, ran, saved = write_inputs(tmp_path, MATRIX, SHEET), tmp_path / "ran", tmp_path / "saved"
    command("run", *inputs, "--by", "site", "--methods", "welch", "--no-report", "--out", ran)
    result = stagewise.analyze(MATRIX, "group", samples=SHEET, by="site", method="welch")
    result.save(saved)
    assert results_in(saved) == results_in(ran)
    assert tables_in(saved) == tables_in(ran)
    assert_alike(stagewise.load(ran), result)
    assert result.values["q"].columns.tolist() == SHEET.index[1::2].tolist()
    with pytest.raises(InputError, match="Save the whole result"):
        result.parts["p"].save(tmp_path / "part")


@blank_figures()
def test_a_report_is_added_to_a_loaded_folder_whose_inputs_are_gone(tmp_path):
    inputs = write_inputs(tmp_path / "inputs", MATRIX.iloc[:, :8], SHEET[:8])
    words = ["--formula", "~ group + site", "--contrast", "c=B - A", "--methods", "moderated_t"]
    words += ["--by", "all", "--set", "shuffle.shuffles=5"]
    SHEET[:8].assign(all="one").to_csv(inputs[3], sep="\t")
    command("run", *inputs, *words, "--no-report", "--out", tmp_path / "ran")
    shutil.rmtree(tmp_path / "inputs")
    stagewise.load(tmp_path / "ran").save(tmp_path / "saved", report=True)
    calls = read_result(tmp_path / "ran/one/moderated_t/c.tsv")["call"].abs().sum()
    assert f"{calls} of 200 features" in (tmp_path / "saved/one/report.html").read_text()
    assert 'href="one/report.html"' in (tmp_path / "saved/report.html").read_text()


def test_saving_again_leaves_no_stale_table_and_spares_the_users_files(tmp_path):
    stagewise.analyze(MATRIX, GROUPS, method="welch").save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "welch/C_vs_A.tsv").write_text("edited")
    second = stagewise.analyze(MATRIX, GROUPS, "B", "moderated_t")
    second.save(tmp_path)
    assert not (tmp_path / "welch").exists()
    assert [path.read_text() for path in tmp_path.glob("edited/*/welch/*")] == ["edited"]
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert_alike(stagewise.load(tmp_path), second)

    (tmp_path / "zcut").mkdir()
    (tmp_path / "zcut/patterns.tsv").write_text("mine")
    with pytest.raises(InputError, match="will not overwrite"):
        stagewise.analyze(MATRIX, GROUPS).save(tmp_path)
    assert_alike(stagewise.load(tmp_path), second)


def test_the_command_takes_over_a_saved_folder(tmp_path):
    inputs, out = write_inputs(tmp_path, MATRIX, SHEET), tmp_path / "out"
    stagewise.analyze(inputs[1], samples=inputs[3], method="welch", fdr=0.3).save(out)
    command("run", "--config", out / "run.json", "--fdr", 0.01, "--out", out)
    assert_alike(stagewise.load(out), stagewise.analyze(MATRIX, GROUPS, method="welch", fdr=0.01))


@pytest.mark.parametrize(("release", "name"), [(r, name) for r in FOLDERS for name in FOLDERS[r]])
def test_a_folder_of_any_release_is_loaded_and_saved_again(release, name, tmp_path):
    out = unpack(release, tmp_path) / name
    result = stagewise.load(out)
    title, part = next(iter((result.parts or {"": result}).items()))
    record = json.loads((out / title / "run.json").read_text())
    level, rows = next(iter(part.table.groupby("level", sort=False)))
    stored = read_result(out / title / f"zcut/{level}_vs_{record['design']['baseline']}.tsv")
    np.testing.assert_array_equal(rows["q_value"], stored["q_value"])
    assert part.values.shape == (len(stored), sum(record["design"]["group_sizes"]))
    result.save(tmp_path / "again")
    assert tables_in(tmp_path / "again") == tables_in(out)


def test_what_is_no_finished_analysis_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"has no run\.json"):
        stagewise.load(tmp_path)
    stagewise.analyze(MATRIX, GROUPS, method="welch").save(tmp_path)
    shutil.rmtree(tmp_path / "intermediate")
    result = stagewise.load(tmp_path)
    assert len(result.table) == 400
    with pytest.raises(InputError, match="it is gone"):
        _ = result.values
    (tmp_path / "welch/B_vs_A.tsv").unlink()
    with pytest.raises(InputError, match=r"B_vs_A\.tsv: it cannot be read"):
        stagewise.load(tmp_path)


@pytest.mark.parametrize(
    "named",
    [["os", "system"], ["stagewise.__main__", "main"], ["stagewise.pipeline.warm", "Worker"]],
)
def test_a_folder_cannot_have_code_run(named, tmp_path):
    stagewise.analyze(MATRIX, GROUPS, method="welch").save(tmp_path)
    outline = json.dumps({"class": named, "fields": {}}).encode()
    path = tmp_path / "intermediate/fit/welch.npz"
    np.savez(path, outline=np.frombuffer(outline, np.uint8))
    with pytest.raises(InputError, match="not one of stagewise's dataclasses"):
        stagewise.load(tmp_path)
    np.savez(path, outline=np.array([print], dtype=object))
    with pytest.raises(InputError, match=r"welch\.npz"):
        stagewise.load(tmp_path)
    storage.save(1, path)
    with pytest.raises(InputError, match=r"welch\.npz"):
        stagewise.load(tmp_path)


def test_a_result_prints_as_a_summary_and_keeps_its_own_values():
    matrix = MATRIX.copy()
    result = stagewise.analyze(matrix, GROUPS, tests={"any": "group"}, contrasts={"c": "B - A"})
    matrix.iloc[:] = 0.0
    given = result.values
    given.iloc[:] = 0.0
    pd.testing.assert_frame_equal(
        result.values, MATRIX, check_index_type=False, check_column_type=False
    )
    up = (result.table.query("level == 'c'")["call"] > 0).sum()
    assert re.fullmatch(
        rf"<stagewise.Result of zcut: 200 .*\n  c +{up} up.*\n  any +\d+ called>", repr(result)
    )


def test_paths_frames_and_names_of_columns_can_be_mixed(tmp_path):
    _, matrix, _, sheet = write_inputs(tmp_path, MATRIX, SHEET)
    expected = stagewise.analyze(MATRIX, GROUPS, covariates=SHEET["site"]).table
    for given in (
        {"matrix": matrix, "samples": sheet, "covariates": "site"},
        {"matrix": str(matrix), "groups": "group", "samples": SHEET, "covariates": ["site"]},
        {"matrix": matrix, "samples": SHEET.reset_index(), "covariates": SHEET[["site"]]},
        {"matrix": MATRIX, "samples": sheet, "covariates": SHEET["site"]},
        {"matrix": MATRIX, "groups": GROUPS, "samples": sheet, "covariates": "site"},
    ):
        pd.testing.assert_frame_equal(stagewise.analyze(**given).table, expected)


@pytest.mark.parametrize("summed", [True, False])
def test_an_anndata_gives_the_numbers_of_its_file(summed, tmp_path):
    anndata = pytest.importorskip("anndata")
    counts, sheet = single_cells({"B": [12] * 6}, genes=120)
    if not summed:
        counts, sheet = counts.T.groupby(sheet["sample"]).sum().T, sheet.groupby("sample").first()
    write_h5ad(tmp_path / "c.h5ad", np.log1p(counts), sheet, layers={"counts": counts.to_numpy().T})
    design = {"groups": "condition", "pseudobulk": "sample" if summed else None}
    expected = stagewise.analyze(tmp_path / "c.h5ad", **design)
    found = stagewise.analyze(anndata.read_h5ad(tmp_path / "c.h5ad"), **design)
    pd.testing.assert_frame_equal(found.table, expected.table)
    assert any("counts was read" in note.text for note in found.notes)
