"""Vendors' layouts, tables of sites and taxa, and files in no known layout."""

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest

import stagewise as library
from support.command import stagewise
from support.data import ROOT

CASES = ROOT / "tests" / "cases"
SAMPLES = ["a1", "a2", "b1", "b2"]
VALUES = np.random.default_rng(0).integers(200, 9000, (30, 4))


def table(about, names=SAMPLES, values=VALUES, sep="\t"):
    frame = pd.concat([pd.DataFrame(about), pd.DataFrame(values, columns=names)], axis=1)
    return frame.to_csv(sep=sep, index=False)


def said(study):
    return " ".join(note.text for note in study.notes)


@pytest.mark.parametrize("sheet", ["s.csv", "s_full.csv"])
def test_maxquants_sites_are_named_by_protein_and_position(read, sheet):
    folder = CASES / "maxquant-sites-peptides-unread"
    raw = pd.read_csv(folder / "Phospho (STY)Sites.txt", sep="\t").iloc[:-10]
    study = read(folder / "Phospho (STY)Sites.txt", folder / sheet)
    names = raw["Protein"] + "_" + raw["Amino acid"] + raw["Position"].astype(str)
    assert [name.split(" (")[0] for name in study.features.ids] == names.tolist()
    np.testing.assert_allclose(np.nan_to_num(study.values[:, 0]), raw["Intensity ctrl_1"])


def test_maxquants_peptides(read):
    about = {
        "Sequence": [f"PEPT{'A' * n}K" for n in range(30)],
        "Missed cleavages": 0,
        "Proteins": "P1",
        "Reverse": ["+"] + [""] * 29,
    }
    study = read(table(about, [f"LFQ intensity {name}" for name in SAMPLES]))
    assert list(study.features.ids) == about["Sequence"][1:]
    np.testing.assert_array_equal(study.values, VALUES[1:])


def test_an_adat_has_its_samples_in_rows(read, refusal):
    path = CASES / "vendor-layout-unread" / "m.adat"
    study = read(path, path.with_name("s.csv"))
    assert study.values.shape == (40, 6)
    last = path.read_text().strip().split("\n")[-1].split("\t")[-40:]
    np.testing.assert_allclose(study.values[:, -1], np.array(last, dtype=float))
    assert "cut short" in refusal(path.read_text()[:-60], path.with_name("s.csv"))


def test_qiimes_row_of_types_is_no_sample(read):
    folder = CASES / "qiime-types-row-refused"
    assert read(folder / "m.tsv", folder / "s.tsv").design.group_sizes.tolist() == [3, 3]


def test_metaboanalysts_signed_labels_are_pairs(read):
    study = read(CASES / "metaboanalyst-pairs-refused" / "m.csv", None, group="Label")
    assert study.design.group_sizes.tolist() == [9, 9]
    assert "one of 9 subjects" in said(study)


@pytest.mark.parametrize("is_new", [False, True])
def test_metabolons_values_that_are_not_imputed(read, tmp_path, is_new):
    names, book = [f"acid {n}" for n in range(30)], openpyxl.Workbook()
    old = [["", "SAMPLE_NAME", *SAMPLES], ["BIOCHEMICAL", "Group HMDB", *"AABB"]]
    old += [[name, "H1", *row] for name, row in zip(names, VALUES.tolist(), strict=True)]
    new = [["PARENT_SAMPLE_NAME", *range(30)]]
    new += [[name, *row] for name, row in zip(SAMPLES, VALUES.T.tolist(), strict=True)]
    worksheets = {"ScaledImp": [["x"]], "OrigScale": old}
    if is_new:
        worksheets = {
            "Chemical Annotation": [["CHEM_ID", "CHEMICAL_NAME"], *list(enumerate(names))[::-1]],
            "Sample Meta Data": [[new[0][0], "Group"], *((s, s[0]) for s in SAMPLES[::-1])],
            "Peak Area Data": new,
        }
    for title, rows in worksheets.items():
        worksheet = book.create_sheet(title)
        for row in rows:
            worksheet.append(row)
    book.save(tmp_path / "m.xlsx")
    study = read(tmp_path / "m.xlsx", None)
    np.testing.assert_array_equal(study.values, VALUES)
    assert study.design.groups.tolist() == [0, 0, 1, 1]
    assert list(study.features.annotation.get("CHEMICAL_NAME", study.features.ids)) == names


def test_mzmine_keeps_mass_and_time_as_annotation(read):
    about = {"row ID": range(30), "row m/z": 101.5, "row retention time": 2.25}
    study = read(table(about, [f"{name}.mzML Peak area" for name in SAMPLES], sep=","))
    np.testing.assert_array_equal(study.values, VALUES)
    assert study.features.annotation["row m/z"][0] == "101.5"
    assert study.features.annotation["row retention time"][0] == "2.25"


def test_nanostring_keeps_zero_counts_and_drops_control_probes(read, tmp_path):
    classes = ["Positive", "Negative", "Housekeeping", "Housekeeping"] + ["Endogenous"] * 26
    counts = np.where(VALUES < 900, 0, VALUES)
    study = read(table({"CodeClass": classes, "Name": [f"g{n}" for n in range(30)]}, values=counts))
    np.testing.assert_array_equal(study.values, counts[2:])
    assert "--set preprocess.controls=g2,g3" in said(study)
    advised = {"preprocess": {"controls": ["g2", "g3"]}}
    matrix, sheet = (str(tmp_path / name) for name in ("matrix.txt", "sheet.txt"))
    effects = library.analyze(matrix, samples=sheet, config=advised).table.set_index("feature")
    assert effects.loc[["g2", "g3"], "effect"].mean() == pytest.approx(0, abs=0.2)


def test_kallistos_hdf5_gives_what_its_text_does(read, tmp_path):
    ids, lengths = [f"t{n}" for n in range(30)], np.arange(500, 530)
    for at, name in enumerate(SAMPLES):
        for kind in ("text", "hdf5"):
            (tmp_path / kind / name).mkdir(parents=True)
        counts, effective = VALUES[:, at] + 0.5, lengths - 20.0 * at
        rate = counts / effective
        columns = {"target_id": ids, "length": lengths, "eff_length": effective}
        frame = pd.DataFrame(columns | {"est_counts": counts, "tpm": 1e6 * rate / rate.sum()})
        frame.to_csv(tmp_path / "text" / name / "abundance.tsv", sep="\t", index=False)
        with h5py.File(tmp_path / "hdf5" / name / "abundance.h5", "w") as file:
            file["est_counts"], file["aux/ids"] = counts, np.array(ids, dtype="S")
            file["aux/lengths"], file["aux/eff_lengths"] = lengths, effective
    np.testing.assert_allclose(read(tmp_path / "hdf5").values, read(tmp_path / "text").values)


def test_a_sparse_cohort_of_taxa_is_let_in_and_told_of_the_filter():
    rng = np.random.default_rng(1)
    present = rng.random((900, 120)) < np.where(np.arange(900) < 40, 0.95, 0.08)[:, None]
    counts = pd.DataFrame(rng.negative_binomial(0.6, 0.01, present.shape) * present)
    counts = counts.rename(index="OTU_{}".format, columns="s{}".format)
    groups = pd.Series(["a", "b"] * 60, counts.columns)
    result = library.analyze(counts, groups)
    assert "This table is sparse, and it keeps only 40 of 900" in said(result)
    result = library.analyze(counts, groups, config={"preprocess": {"min_count": 0}})
    assert len(result.table) > 850


WORDS = [[f"{row}word{at}" for at in range(4)] for row in range(30)]
SCATTERED = "id,n1,t,n2,n3,u,n4,v,n5,n6,n7,w,n8\n" + "p{},1,x,2,3,x,4,x,5,6,7,x,8\n" * 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("One line\nAnd another\n", "no layout that stagewise knows"),
        (table({"id": range(30)}, values=WORDS), "no layout that stagewise knows"),
        (SCATTERED.format(1, 2, 3), "no layout that stagewise knows"),
        ("gene\ta1\ta2\tb1\tb2\n", "no features"),
        ("gene\tsample\tgroup\tvalue\n", "whole"),
    ],
)
def test_check_refuses_in_one_line_what_has_no_samples_or_features(write, tmp_path, text, message):
    error = stagewise("check", "--matrix", write(text), status=2, cwd=tmp_path).stderr
    assert message in error and error.count("\n") == 1 and "design.subset" not in error


def test_words_under_the_sheets_samples_are_not_counted_as_bad_cells(refusal):
    assert "no layout that stagewise knows" in refusal(table({"id": range(30)}, values=WORDS))
