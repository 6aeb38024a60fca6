"""Ordinary files that must be read as they are. In each, the first 20 features rise fourfold."""

import anndata
import numpy as np
import pandas as pd
import pytest

from stagewise.quality.dependence import dependence_notes
from support.data import ROOT
from support.designs import analysed

CASES = ROOT / "tests" / "cases"


def file_of(case, name):
    path = CASES / case / name
    return path if path.exists() else path.with_name(f"{name}.gz")


@pytest.mark.parametrize(
    ("case", "matrix", "sheet", "first", "said"),
    [
        ("per-sample-files", "quant", "s.csv", "G0000", "6 files from salmon"),
        ("nfcore-sheet-one-row-per-lane", "m.tsv", "s.csv", "G0000", "count as one"),
        ("long-table", "plain.csv", None, "G0000", "long table"),
        ("long-table", "plain.csv", "s.csv", "G0000", "long table"),
        ("diann-bruker-d-paths", "m.tsv", "s.csv", "G0000", "E:\\runs\\s1.d"),
        ("fragpipe-suffixed-columns", "m.tsv", "s.csv", "sp|P00000|X0_TEST", "Razor Intensity"),
        ("fragpipe-suffixed-columns", "m.tsv", "s_full.csv", "sp|P00000|X0_TEST", "FragPipe"),
        ("proteome-discoverer-export", "m.tsv", "s.csv", "P00000", "contaminant: "),
        ("proteome-discoverer-export", "m.tsv", "s_full.csv", "P00000", "contaminant: "),
        ("perseus-matrix", "m.tsv", None, "G0000", "Perseus"),
        ("olink-wide-export", "m.csv", "s.csv", "G0000", "Olink"),
    ],
)
def test_the_risen_features_are_found(read, case, matrix, sheet, first, said):
    study = read(file_of(case, matrix), sheet and file_of(case, sheet))
    assert (study.features.ids[0], study.design.levels.names) == (first, ("ctl", "trt"))
    logs = np.log2(study.values + 1) if np.nanmax(study.values) > 64 else study.values
    treated = study.design.groups == 1
    effects = logs[:, treated].mean(axis=1) - logs[:, ~treated].mean(axis=1)
    assert (treated.sum(), len(treated)) == (3, 6)
    assert np.median(effects[:20]) == pytest.approx(2, abs=0.3)
    assert np.median(effects[20:]) == pytest.approx(0, abs=0.3)
    assert any(said in note.text for note in study.notes)
    assert not any(note.warning for note in study.notes)


def test_a_sheet_with_samples_in_columns(read):
    case = "sheet-with-samples-in-columns"
    study = read(file_of(case, "m.tsv"), file_of(case, "design_wide.csv"), group="time")
    assert study.design.levels.names == ("6", "24", "48")
    assert list(study.sample_columns["batch"]) == list("abc") * 3


@pytest.mark.parametrize(
    ("matrix", "removed"), [("combined_peptide.tsv", 15), ("report.pr_matrix.tsv", 10)]
)
def test_peptides_are_removed_by_the_mark_of_their_protein(read, matrix, removed):
    case = "contaminants-in-peptide-tables"
    study = read(file_of(case, matrix), file_of(case, "s.csv"))
    assert (len(study.removed["feature"]), len(study.features)) == (removed, 200 - removed)
    assert any("contaminant: 10" in note.text for note in study.notes)


@pytest.mark.parametrize(
    "keys",
    [{"quantity": "Precursor.Normalised"}, {"quantity": "Genes.MaxLFQ"}, {"id_column": "Genes"}],
)
def test_the_protein_bears_the_mark_whatever_names_a_long_tables_features(read, keys):
    case = "plexdia-q-values"
    study = read(file_of(case, "report.parquet"), file_of(case, "s.csv"), **keys)
    assert list(study.removed["reason"]).count("contaminant") == 10


@pytest.mark.parametrize(
    ("about", "sample"),
    [
        ("Index\tProteinID\tReferenceIntensity", "{}"),
        ("PEP.GroupingKey\tPG.ProteinAccessions\tPG.Organisms", "{}.PEP.Quantity"),
        ("Annotated Sequence\tMaster Protein Accessions\tDescription", "Abundance: F{}"),
    ],
)
def test_other_tools_tables_of_peptides(read, about, sample):
    names = [sample.format(number) for number in range(1, 5)]
    rows = [f"PEP{n}K\t{own}\t9\t11\t12\t13\t14\n" for n, own in enumerate(["P1", "Cont_P2", "P3"])]
    sheet = "sample,group\n" + "".join(f"{n},{g}\n" for n, g in zip(names, "aabb", strict=True))
    study = read("\t".join([about, *names]) + "\n" + "".join(rows), sheet)
    assert list(study.removed["feature"]) == ["PEP1K"]


def test_plexdia_rows_are_filtered_by_global_and_channel_q_values(read):
    case = "plexdia-q-values"
    rows = pd.read_parquet(file_of(case, "report.parquet"))
    study = read(file_of(case, "report.parquet"), file_of(case, "s.csv"))
    assert not set(rows["Protein.Group"][rows["Global.Q.Value"] > 0.01]) & set(study.features.ids)
    gaps = np.argwhere(np.isnan(study.values))
    doubtful = rows[rows["Channel.Q.Value"] > 0.5]
    assert {(study.features.ids[row], study.samples[column]) for row, column in gaps} == set(
        zip(doubtful["Protein.Group"], doubtful["Run"] + " " + doubtful["Channel"], strict=True)
    )


def test_antibodies_are_not_analysed_among_genes(read):
    path = file_of("antibodies-in-h5ad", "c.h5ad")
    study = read(path, None, pseudobulk="donor")
    assert (len(study.features), set(study.removed["reason"])) == (90, {"not gene expression"})
    result = analysed(anndata.read_h5ad(path), None, pseudobulk="donor")
    assert list(result.removed["reason"]).count("not gene expression") == 10


@pytest.mark.parametrize(
    ("column", "kinds", "kept"),
    [
        ("feature_types", "GEX|ADT|ATAC", 1),
        ("feature_types-0", "Gene Expression|CRISPR Guide Capture|", 2),
        ("Type", "Gene Expression|Gene Expression|Peaks", 2),
        ("modality", "rna|prot|rna", 2),
        ("feature_types", "Antibody Capture|Antibody Capture|Custom", 3),
        ("feature_type", "protein_coding|lncRNA|RNA", 3),
    ],
)
def test_the_types_of_features_in_any_table(read, column, kinds, kept):
    rows = [f"g{n},{kind},1,2,3,4\n" for n, kind in enumerate(kinds.split("|"))]
    assert len(read(f"id,{column},a1,a2,b1,b2\n" + "".join(rows)).features) == kept


def test_a_column_of_classes_is_not_the_ids(read):
    files = (file_of("class-column-taken-for-ids", name) for name in ("m.csv", "s.csv"))
    study = read(*files)
    assert list(study.features.ids) == [f"g{n}" for n in range(1, 195)]
    assert "Positive" not in study.features.annotation["CodeClass"]
    assert not any(note.warning for note in study.notes)


@pytest.mark.parametrize(
    ("header", "row", "keys", "second"),
    [
        ("chr,start,gene", "1,{n}00,G{n}", {}, "G1"),
        ("Class,Description,Name", "PC,lipid {n},PC 3{n}:1", {}, "PC 31:1"),
        ("biotype,EntrezID", "coding,7{n}", {}, "71"),
        ("gene,probe", "G{half},p{n}", {}, "p1"),
        ("gene,probe", "G{half},p{n}", {"duplicates": "sum"}, "G1"),
        ("gene,probe", "G{half},p{n}", {"id_column": "gene"}, "G0 (2)"),
        ("symbol,ensembl", "G{most},E{n}", {}, "G1"),
    ],
)
def test_which_column_names_the_features(read, header, row, keys, second):
    rows = [row.format(n=n, half=n // 2, most=n % 7) + f",{n},2,3,4\n" for n in range(8)]
    assert read(f"{header},a1,a2,b1,b2\n" + "".join(rows), **keys).features.ids[1] == second


def msstats():
    return pd.read_csv(file_of("msstats-subject-ignored", "m.csv"))


def test_msstats_subjects_are_used_where_they_repeat(read):
    study = read(file_of("msstats-subject-ignored", "m.csv"), None)
    assert study.design.subject_column == "SUBJECT"
    assert not [note for note in study.notes + dependence_notes(study) if note.warning]
    values = pd.DataFrame(study.values, study.features.ids, study.samples)
    sheet = pd.DataFrame(study.sample_columns, study.samples)
    result = analysed(values, sheet, "zcut", subject=study.design.subject_column)
    called = np.flatnonzero(result.table["call"])
    assert (len(called), called.max()) == (19, 19)


def test_the_subjects_of_msstats_tmt(read):
    names = {"SUBJECT": "BioReplicate", "GROUP": "Condition", "LogIntensities": "Abundance"}
    study = read(msstats().rename(columns=names).to_csv(index=False), None)
    assert study.design.subject_column == "BioReplicate"


def test_msstats_subjects_that_the_model_cannot_use_stop_nothing(read):
    rows = msstats()
    alone = read(rows.assign(SUBJECT=rows["RUN"]).to_csv(index=False), None)
    assert alone.design.subjects is None
    paired = rows.assign(SUBJECT=rows["RUN"] % 9).to_csv(index=False)
    assert not any(note.warning for note in read(paired, None, covariates=["SUBJECT"]).notes)
    single = read(rows.assign(SUBJECT=rows["GROUP"]).to_csv(index=False), None)
    assert any(note.warning and "only for these" in note.text for note in single.notes)
    gap = read(
        rows.assign(SUBJECT=rows["SUBJECT"].where(rows["RUN"] > 2)).to_csv(index=False), None
    )
    assert gap.design.subjects.max() + 1 == 8


def test_a_run_with_two_subjects_is_refused(refusal):
    rows = msstats()
    rows.loc[0, "SUBJECT"] = 2
    assert '"r1" has more than one "SUBJECT"' in refusal(rows.to_csv(index=False), None)


def test_a_sheet_does_not_hide_the_subjects_of_msstats(read):
    sheet = msstats()[["originalRUN", "GROUP", "SUBJECT"]].drop_duplicates().to_csv(index=False)
    for subject, warnings in ((None, 1), ("SUBJECT", 0)):
        study = read(file_of("msstats-subject-ignored", "m.csv"), sheet, subject=subject)
        assert sum("the same subject" in note.text for note in study.notes) == warnings
