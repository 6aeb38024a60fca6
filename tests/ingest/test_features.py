import datetime

import numpy as np
import openpyxl
import pytest

from stagewise.messages import InputError

HEADER = "id,a1,a2,b1,b2\n"
TWICE = HEADER + "x,1,2,3,4\ny,5,6,7,8\nx,10,20,30,40\nx (2),0,0,0,1\n"


def warnings_of(study):
    return " ".join(note.text for note in study.notes if note.warning)


def test_duplicates_are_kept_under_numbered_ids_by_default(read):
    study = read(TWICE)
    assert list(study.features.ids) == ["x", "y", "x (3)", "x (2)"]
    assert list(study.features.symbols) == ["x", "y", "x", "x (2)"]
    assert "duplicate" in warnings_of(study)


@pytest.mark.parametrize(
    ("rule", "ids", "row"),
    [
        ("highest_mean", ["y", "x", "x (2)"], [10, 20, 30, 40]),
        ("sum", ["x", "y", "x (2)"], [11, 22, 33, 44]),
    ],
)
def test_duplicates_can_be_merged(read, rule, ids, row):
    study = read(TWICE, duplicates=rule)
    assert list(study.features.ids) == ids
    assert study.values[ids.index("x")].tolist() == row
    assert list(study.removed["feature"]) == ["x (3)"]


def test_duplicates_can_be_refused(refusal):
    assert '"x"' in refusal(TWICE, duplicates="refuse")


@pytest.mark.parametrize("date", ["1-Mar", "02-Sep", "Sep-07", "01. Mrz", "3/1/2024", "2.31E+13"])
def test_names_turned_into_dates_are_kept_and_reported(read, date):
    study = read(f"{HEADER}Oct4,1,2,3,4\nOct-4,1,2,3,4\n{date},5,6,7,8\n")
    assert study.features.ids[2] == date
    assert f'dates or numbers ("{date}")' in warnings_of(study)


def test_a_date_cell_in_a_workbook_is_reported(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    for name in (7157, datetime.date(2024, 3, 1)):
        book.active.append([name, 1, 2, 3, 4])
    book.save(tmp_path / "m.xlsx")
    study = read(tmp_path / "m.xlsx")
    assert list(study.features.ids) == ["7157", "2024-03-01"]
    assert "2024-03-01" in warnings_of(study)


def test_rows_that_are_not_features_are_listed_as_removed(read):
    study = read(HEADER + "x,1,2,3,4\n,1,1,1,1\ny,1,2,3,4\n__no_feature,9,9,9,9\n")
    assert list(study.features.ids) == ["x", "y"]
    assert list(study.removed["feature"]) == ["(row 3)", "__no_feature"]
    rows = HEADER + "x,1,2,3,4\ny,1,2,3,4\n"
    assert list(read(rows + "Total,2,4,6,8\n").removed["reason"]) == ["total"]
    assert not read(rows + "Total,2,4,6,9\n").removed


def test_annotation_is_joined_by_id(read):
    table = "chr\tprobe\tSYMBOL\n2\ty\tMYC\n1\t01\tTP53\n9\ty\tOTHER\n5\t1\tNOT\n"
    study = read(HEADER + "01,1,2,3,4\nz,1,2,3,4\ny,5,6,7,8\n", features=table)
    assert list(study.features.symbols) == ["TP53", "", "MYC"]
    assert list(study.features.annotation["chr"]) == ["1", "", "2"]
    assert "no row for 1 feature" in " ".join(note.text for note in study.notes)


def test_ensembl_versions_do_not_prevent_a_join(read):
    study = read(HEADER + "ENSG01.7,1,2,3,4\n", features="id,symbol\nENSG01,TP53\n")
    assert (study.features.ids[0], study.features.symbols[0]) == ("ENSG01.7", "TP53")


def test_the_column_of_symbols_is_evident_or_named(read, refusal):
    matrix = "id,description,alias,a1,a2,b1,b2\nx,a long story,P,1,2,3,4\ny,another one,Q,1,2,3,4\n"
    assert read(matrix).features.symbol_column is None
    assert read(matrix, symbol_column="Alias").features.symbol_column == "alias"
    assert list(read(matrix, id_column="alias").features.ids) == ["P", "Q"]
    assert 'no column "hugo"' in refusal(matrix, symbol_column="hugo")


def test_z_scores_make_a_study_without_samples(read, refusal):
    table = "gene,symbol,position,late,early\nx,A,10,1.5,-2\ny,B,20,-1,NA\nz,C,30,,\n"
    study = read(table, None, content="z_scores")
    assert study.design.levels.names == ("reference", "late", "early")
    assert study.design.levels.baseline == "reference"
    assert (study.values.shape, study.samples, len(study.design.groups)) == ((2, 0), (), 0)
    np.testing.assert_array_equal(study.scores, [[1.5, -2], [-1, np.nan]])
    assert list(study.features.annotation) == ["symbol", "position"]
    assert list(study.removed["feature"]) == ["z"]
    assert read(table, None, content="z_scores", levels=["early"]).scores.tolist() == [[-2]]
    assert "--samples" in refusal(table, content="z_scores")
    assert "Add a header" in refusal("x,1.5\ny,2.5\n", None, content="z_scores")
    assert "negative" in warnings_of(read("id,p\nx,0.1\ny,0.5\n", None, content="z_scores"))


NAMED = 'gene_name "S{n}"; gene_biotype "{kind}";'
GTFS = {
    "ensembl": ("gene", 'gene_id "ENSG0{n}"; gene_version "4"; ' + NAMED),
    "gencode": ("gene", 'gene_id "ENSG0{n}.9"; gene_type "{kind}"; gene_name "S{n}"; level 2;'),
    "ncbi": ("gene", 'gene_id "ENSG0{n}"; note "a gene family"; ' + NAMED.replace("_name", "")),
    "exons": ("exon", NAMED + ' gene_id "ENSG0{n}"; transcript_id "ENST0{n}";'),
}


def write_gtf(path, line_kind, attributes):
    kinds = {1: "protein_coding", 2: "lncRNA", 3: "miRNA"}
    lines = [
        f"1\tx\t{line_kind}\t1\t9\t.\t+\t.\t{attributes}\n".format(n=n, kind=kinds[n])
        for n in (3, 1, 2, 2)
    ]
    path.write_text("#!genome-build test\n" + "".join(lines))
    return path


@pytest.mark.parametrize(
    ("source", "prefix"), [*((name, "ENSG") for name in GTFS), ("exons", "ENST")]
)
def test_a_gtf_gives_symbols_and_biotypes(read, tmp_path, source, prefix):
    gtf = write_gtf(tmp_path / "genes.gtf", *GTFS[source])
    study = read(HEADER + f"{prefix}01.2,1,2,3,4\n{prefix}02.2,5,6,7,8\n", features=gtf)
    assert list(study.features.symbols) == ["S1", "S2"]
    assert list(study.features.annotation["gene_biotype"]) == ["protein_coding", "lncRNA"]


def test_a_gtf_without_names_is_refused(read, tmp_path):
    gtf = write_gtf(tmp_path / "genes.gtf", "exon", 'gene_id "ENSG0{n}";')
    with pytest.raises(InputError, match=r"genes.gtf: none of its genes has a gene_id with"):
        read(HEADER + "ENSG01,1,2,3,4\n", features=gtf)
