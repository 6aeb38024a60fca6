"""Summing cells and lanes, from each form of file, against sums by pandas."""

import gzip

import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

from stagewise.ingest import limits
from stagewise.ingest import pseudobulk as summing
from stagewise.ingest.formats import h5ad, matrix_market
from stagewise.ingest.reading import read_design, read_study
from stagewise.messages import InputError
from support.cells import single_cells, summed_by_hand, write_10x, write_h5ad
from support.data import public_data

MATRIX, SHEET = single_cells(genes=100)
DESIGN = {"group": "condition", "pseudobulk": "sample"}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(h5ad, "VALUES_AT_ONCE", 997)
    monkeypatch.setattr(matrix_market, "_BYTES_AT_ONCE", 29_989)
    monkeypatch.setattr(summing, "_DENSE_VALUES_AT_ONCE", 15_000)


@pytest.fixture
def files(tmp_path):
    """The `input` block for a matrix (a frame, or a path) and a sheet."""

    def block(matrix=MATRIX, sheet=SHEET):
        if isinstance(matrix, pd.DataFrame):
            matrix.to_csv(tmp_path / "counts.tsv", sep="\t")
            matrix = tmp_path / "counts.tsv"
        if sheet is not None:
            sheet.to_csv(tmp_path / "cells.csv")
        return {"matrix": str(matrix), "samples": sheet is not None and str(tmp_path / "cells.csv")}

    return block


def assert_sums(study, matrix=MATRIX, sheet=SHEET, **how):
    sums, described = summed_by_hand(matrix, sheet, **how)
    assert study.samples == tuple(sums.columns) and list(study.features.ids) == list(sums.index)
    np.testing.assert_array_equal(study.values, sums)
    assert list(study.sample_columns["condition"]) == list(described["condition"])


def said(study):
    return "\n".join(map(str, study.notes))


def refusal(files, **changes):
    with pytest.raises(InputError) as caught:
        read_study(files, DESIGN | changes)
    return str(caught.value)


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_matrix, np.asarray])
def test_h5ad_is_summed_by_its_own_column_sample(files, tmp_path, form):
    path = write_h5ad(tmp_path / "cells.h5ad", MATRIX, SHEET, form)
    study = read_study(files(path, None), DESIGN)
    assert_sums(study)
    assert set(study.sample_columns) == {"sample", "donor", "condition"}


@pytest.mark.filterwarnings("ignore:Observation names")
def test_barcodes_may_repeat_between_the_libraries_of_an_h5ad(files, tmp_path):
    repeated = SHEET.set_axis(SHEET.groupby("sample").cumcount().astype(str).to_numpy())
    path = write_h5ad(tmp_path / "cells.h5ad", MATRIX, repeated)
    assert_sums(read_study(files(path, None), DESIGN))


@pytest.mark.parametrize("turn", [False, True])
def test_a_table_is_summed_whichever_way_it_lies_and_in_any_order(files, turn):
    sheet = SHEET.iloc[::-1]
    assert_sums(read_study(files(MATRIX.T if turn else MATRIX, sheet), DESIGN), sheet=sheet)


def test_a_10x_folder_gives_the_genes_of_the_listed_cells(files, tmp_path):
    kinds = ["Gene Expression"] * 98 + ["Antibody Capture"] * 2
    sheet = SHEET.iloc[40:]
    study = read_study(files(write_10x(tmp_path / "10x", MATRIX, kinds=kinds), sheet), DESIGN)
    assert_sums(study, MATRIX.iloc[:98], sheet)
    assert study.features.symbols[0] == "G1" and list(study.removed["feature"]) == ["g99", "g100"]
    assert "Note: The sums leave out 40 cells" in said(study)


def test_an_old_10x_folder_with_cells_in_rows_and_windows_line_ends(files, tmp_path):
    folder = tmp_path / "old"
    folder.mkdir()
    io.mmwrite(folder / "matrix.mtx", sparse.coo_matrix(MATRIX.T.to_numpy()))
    text = (folder / "matrix.mtx").read_bytes()
    (folder / "matrix.mtx").write_bytes(text.replace(b"\n", b"\r\n") + b"\r\n")
    (folder / "barcodes.tsv").write_text("\n".join(MATRIX.columns))
    (folder / "genes.tsv").write_text("".join(f"{gene}\t{gene}\n" for gene in MATRIX.index))
    assert_sums(read_study(files(folder), DESIGN))
    assert_sums(read_study(files(folder / "matrix.mtx"), DESIGN))


@pytest.mark.parametrize("layout", ["prefixes", "cellranger"])
def test_a_folder_of_libraries_names_each_cell_by_its_library(files, tmp_path, layout):
    for name, cells in SHEET.groupby("sample"):
        if layout == "prefixes":
            write_10x(tmp_path / "all", MATRIX[cells.index], f"{name}_")
        else:
            outs = tmp_path / "all" / name / "outs"
            write_10x(outs / "filtered_feature_bc_matrix", MATRIX[cells.index])
            write_10x(outs / "raw_feature_bc_matrix", MATRIX.iloc[:, :5])
    sheet = SHEET.set_axis(SHEET["sample"] + "_" + SHEET.index)
    assert_sums(read_study(files(tmp_path / "all", sheet), DESIGN))


@pytest.mark.parametrize(
    ("file", "damage", "cause"),
    [
        ("matrix.mtx.gz", lambda text: text[: text.index(b"\n", 5000)], "but has"),
        ("matrix.mtx.gz", lambda text: text + b"999 1 1\n", "damaged"),
        ("matrix.mtx.gz", lambda text: text.replace(b"integer", b"pattern"), "does not begin"),
        ("barcodes.tsv.gz", lambda text: b"barcode\n" + text, "neither list has a header"),
        ("features.tsv.gz", None, "there is no features.tsv"),
    ],
)
def test_a_damaged_10x_folder_is_refused(files, tmp_path, file, damage, cause):
    path = write_10x(tmp_path / "10x", MATRIX.iloc[:20]) / file
    text = gzip.decompress(path.read_bytes())
    path.write_bytes(gzip.compress(damage(text))) if damage else path.unlink()
    assert cause in refusal(files(path.parent))


def test_cells_are_chosen_before_summing_and_small_samples_are_listed(files):
    options = DESIGN | {"subset": {"cell_type": ["B cells"]}, "exclude_samples": ["ctrl_d2"]}
    study = read_study(files(), options)
    assert_sums(study, sheet=SHEET.query("cell_type == 'B cells' and sample != 'ctrl_d2'"))
    assert (
        'Warning: Dropped 1 sample with fewer than 10 cells (design.min_cells): "stim_d3" (4)'
        in (said(study))
    )
    assert len(read_study(files(), options | {"min_cells": 4}).samples) == 5


def test_lanes_are_summed_and_a_sample_with_one_lane_is_kept(files):
    lanes = MATRIX.iloc[:, :7].set_axis([f"run{n}" for n in range(7)], axis=1) * 100
    sheet = pd.DataFrame({"sample": list("aabbcdd"), "condition": list("xxxxyyy")}, lanes.columns)
    study = read_study(files(lanes, sheet), DESIGN)
    assert_sums(study, lanes, sheet, least=1)
    assert "Warning" not in said(study)


def test_a_column_that_varies_within_a_sample_is_explained_and_can_be_summed_within(files):
    assert "--pseudobulk donor,condition" in refusal(files(), pseudobulk="donor")
    assert "differs within the sample" in refusal(files(), covariates=["cell_type"])
    assert "nothing to sum" in refusal(files(), pseudobulk="cell")
    assert_sums(read_study(files(), DESIGN | {"pseudobulk": "condition,donor"}))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (np.log1p, "logarithms"),
        (lambda m: m - 1, "negative"),
        (lambda m: 1e4 * m / m.sum(), "10,000"),
    ],
)
def test_only_raw_counts_are_summed(files, tmp_path, change, cause):
    assert cause in refusal(files(write_h5ad(tmp_path / "c.h5ad", change(MATRIX), SHEET), None))


def test_counts_beside_normalised_values_are_the_ones_summed(files, tmp_path):
    layers = {"counts": sparse.csr_matrix(MATRIX.T.to_numpy())}
    path = write_h5ad(tmp_path / "cells.h5ad", np.log1p(MATRIX), SHEET, layers=layers)
    assert_sums(read_study(files(path, None), DESIGN))


def test_the_limit_on_samples_applies_after_summing(files, tmp_path, monkeypatch):
    folder = write_10x(tmp_path / "10x", MATRIX)
    monkeypatch.setattr(limits, "MOST_SAMPLES", 6)
    assert_sums(read_study(files(folder), DESIGN))
    assert "--pseudobulk" in refusal(files(folder), pseudobulk=None, allow_cells=True)
    assert "samples after summing" in refusal(files(folder), pseudobulk="sample,cell_type")


def test_cells_are_not_tested_as_replicates(files):
    with pytest.raises(InputError, match=r"barcodes.*--pseudobulk"):
        read_design(files(), {})
    names = [f"c{n}" for n in range(len(SHEET))]
    counts, sheet = MATRIX.set_axis(names, axis=1), SHEET.set_axis(names)
    thinned = counts * (np.random.default_rng(0).random(counts.shape) < 0.4)
    for values in (counts, np.log1p(thinned).round(3), thinned * 300):
        assert "--pseudobulk COLUMN" in refusal(files(values, sheet), pseudobulk=None)
    allowed = read_study(files(), {"group": "condition", "allow_cells": True})
    assert "may be single cells" in said(allowed)


def test_many_bulk_samples_with_silent_genes_are_not_taken_for_cells(files):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(rng.lognormal(-1, 4, (600, 1)), (600, 120))).add_prefix("s")
    sheet = pd.DataFrame({"group": ["a", "b"] * 60, "cell_type": "T"}, counts.columns)
    assert (counts == 0).to_numpy().mean() > 0.5
    assert "cells" not in said(read_study(files(counts.add_prefix("g", axis=0), sheet), {}))


def test_real_cells_are_summed_as_by_hand():
    folder = public_data("kang_muscat")
    matrix, sheet = (
        pd.read_csv(folder / name, sep="\t", index_col=0)
        for name in ("matrix.tsv.gz", "samples.tsv")
    )
    block = {"matrix": str(folder / "matrix.tsv.gz"), "samples": str(folder / "samples.tsv")}
    study = read_study(block, DESIGN | {"pseudobulk": "library"})
    assert_sums(study, matrix, sheet, column="library")
