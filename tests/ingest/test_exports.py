"""The tables of proteomics tools, and long tables of any kind."""

import io

import numpy as np
import pandas as pd
import pytest

from stagewise.ingest.reading import matched_samples
from stagewise.spelling import r_name
from support import exports
from support.exports import GENES, IDS, LOGS, SAMPLES, SHEET, VALUES

# For each tool: its values, its scale, the rows that it rejects, and whether it knows the groups.
TOOLS = {
    "diann_matrix": (VALUES, "intensity", ["cRAP-P02769"], False),
    "diann_report": (VALUES, "intensity", ["Q1", "Q2"], False),
    "fragpipe": (VALUES, "intensity", ["rev_x", "contam_sp|P00761|TRYP_PIG"], True),
    "tmt_integrator": (LOGS, "log", [], False),
    "spectronaut_pivot": (VALUES, "intensity", ["Q1"], False),
    "spectronaut_report": (VALUES, "intensity", ["Q1"], True),
    "discoverer": (VALUES, "intensity", ["Q1", "Q2", "Q3"], True),
    "msstats": (LOGS, "log", [], True),
    "olink_long": (LOGS, "log", ["Extension control 1"], True),
    "olink_wide": (LOGS, "log", [], False),
    "perseus": (LOGS, "value", ["REV__Q1"], True),
    "plain_long": (VALUES, "value", [], False),
}
LONG = ["diann_report", "spectronaut_report", "msstats", "olink_long", "plain_long"]


def written(tool):
    made = getattr(exports, tool)()
    return made if isinstance(made, str) else made.to_csv(sep="\t", index=False)


def sheet_for(tool):
    numbered = "sample,group\n" + "".join(f"F{n + 1},{s[:2]}\n" for n, s in enumerate(SAMPLES))
    return numbered if tool == "discoverer" else SHEET


def assert_read_as(study, tool):
    values, scale, rejected, _ = TOOLS[tool]
    assert list(study.features.ids) == IDS
    np.testing.assert_array_equal(study.values, values)
    assert (study.scale, list(study.removed.get("feature", []))) == (scale, rejected)
    assert [study.design.levels.names[g] for g in study.design.groups] == [s[:2] for s in SAMPLES]


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("tool", TOOLS)
def test_each_tool_with_a_sheet(read, tool):
    study = read(written(tool), sheet_for(tool))
    assert_read_as(study, tool)
    if tool not in ("msstats", "olink_long", "olink_wide"):
        assert list(study.features.symbols) == GENES
    assert [n.text for n in study.notes if n.warning and "CONTROL" not in n.text] == []


@pytest.mark.parametrize("tool", TOOLS)
def test_each_tool_without_a_sheet(read, refusal, tool):
    if TOOLS[tool][3]:
        assert_read_as(read(written(tool), None), tool)
    elif tool == "plain_long":
        assert_read_as(read(written(tool), None, group="genotype", covariates=["age"]), tool)
    else:
        assert "--samples" in refusal(written(tool), None)


@pytest.mark.parametrize("tool", TOOLS)
def test_each_tool_as_a_spreadsheet_saves_it(read, tmp_path, tool):
    sep = "," if tool == "olink_wide" else "\t"
    cells = pd.read_csv(
        io.StringIO(written(tool)), sep=sep, header=None, dtype=str, na_filter=False
    )
    cells.to_excel(tmp_path / "saved.xlsx", header=False, index=False)
    assert_read_as(read(tmp_path / "saved.xlsx", sheet_for(tool)), tool)
    commas = cells.replace(r"^(\d+)\.(\d+(e-\d+)?)$", r"\1,\2", regex=True)
    text = commas.to_csv(sep=";", header=False, index=False, lineterminator="\r\n\r\n")
    assert_read_as(read(text.encode("utf-16"), sheet_for(tool)), tool)


@pytest.mark.parametrize("tool", ["fragpipe", "spectronaut_pivot", "discoverer", "diann_matrix"])
def test_headers_that_r_has_rewritten(read, tool):
    header, body = written(tool).split("\n", 1)
    text = "\t".join(map(r_name, header.split("\t"))) + "\n" + body
    assert_read_as(read(text, sheet_for(tool)), tool)


@pytest.mark.parametrize("tool", LONG)
def test_long_tables_as_parquet_and_sorted_by_sample(read, tmp_path, tool):
    table = getattr(exports, tool)()
    table.to_parquet(tmp_path / "report.parquet")
    assert_read_as(read(tmp_path / "report.parquet", SHEET), tool)
    by = next(name for name in table if set(SAMPLES) <= set(table[name]))
    study = read(table.sort_values(by, kind="stable").to_csv(), SHEET)
    read_back = pd.DataFrame(study.values, study.features.ids, study.samples)
    np.testing.assert_array_equal(read_back.loc[IDS, SAMPLES], TOOLS[tool][0])


@pytest.mark.parametrize(
    ("tool", "quantity", "expected"),
    [
        ("fragpipe", "intensity", 3 * VALUES),
        ("fragpipe", "Spectral Count", np.full((8, 6), 7)),
        ("discoverer", "Abundance", 3 * VALUES),
        ("diann_report", "PG.TopN", 2 * VALUES),
        ("diann_report", "Precursor.Normalised", VALUES.repeat(2, 0) / np.tile([[2], [3]], (8, 1))),
    ],
)
def test_a_setting_chooses_another_quantity(read, tool, quantity, expected):
    np.testing.assert_allclose(
        read(written(tool), sheet_for(tool), quantity=quantity).values, expected
    )
    assert any(
        quantity.lower() in n.text.lower() for n in read(written(tool), sheet_for(tool)).notes
    )


def test_a_quantity_that_cannot_apply_is_refused(refusal):
    assert '"PG.MaxLFQ"' in refusal(written("diann_report"), SHEET, quantity="MaxLFQ")
    assert "input.quantity" in refusal("id,a1,a2,b1,b2\nx,1,2,3,4\n", quantity="iBAQ")


def test_rejected_rows_are_counted(read):
    notes = " ".join(note.text for note in read(written("diann_report"), SHEET).notes)
    for count in (
        "decoy: 1",
        "precursor q-value above 0.01: 1",
        "global protein q-value above 0.01: 1",
    ):
        assert count in notes


def test_two_values_for_one_feature_and_sample_matter_only_if_it_is_analysed(read, refusal):
    table = exports.plain_long()
    text = pd.concat([table, table[:1].assign(signal=5.5)]).to_csv(index=False)
    assert '"P00001" has more than one "signal" in "wt_1"' in refusal(text, SHEET)
    assert read(text, SHEET.replace("wt_1,wt\n", "")).values.shape == (8, 5)


def test_the_columns_of_a_long_table_are_found_by_the_sheet_or_by_name(read):
    table = exports.plain_long()[["sample", "gene", "signal"]].set_axis(["a", "b", "c"], axis=1)
    np.testing.assert_array_equal(read(table.to_csv(index=False), SHEET).values, VALUES)
    several = table.assign(d=1.5, e=2.5).to_csv(index=False)
    np.testing.assert_array_equal(read(several, SHEET, long_columns=list("bac")).values, VALUES)


def test_the_channels_of_msstats_tmt_are_samples(read):
    channels = {"126": "Norm", "127": "a", "128": "b"}
    rows = [
        f"{run},{channel},P{n},{10 + n}.{channel},{group}\n"
        for n in (1, 2)
        for run in ("m1", "m2")
        for channel, group in channels.items()
    ]
    study = read("Run,Channel,Protein,Abundance,Condition\n" + "".join(rows), None)
    assert study.samples == ("m1 127", "m1 128", "m2 127", "m2 128")
    assert study.values[1].tolist() == [12.127, 12.128] * 2


def test_a_table_copied_from_the_window_of_perseus(read):
    lines = written("perseus").split("\n")
    header = lines[0].replace("Reverse", "C: Reverse").replace("Peptides", "N: Peptides")
    header = header.replace("Gene names", "T: Gene names").replace("Protein IDs", "T: Protein IDs")
    assert_read_as(read("\n".join([header, *lines[3:]]), SHEET), "perseus")


def test_the_mapping_of_samples_to_columns_is_kept(read):
    matched = matched_samples(read(written("spectronaut_pivot"), SHEET))
    assert matched["input_column"][3] == "[4] 2401_ko_1.raw.PG.Quantity"
    assert list(matched["sample"]) == SAMPLES


def test_a_name_within_two_paths_is_not_matched(refusal):
    assert "no match is unique" in refusal(
        written("diann_matrix").replace("_wt_3_", "_wt_1_b_"), SHEET
    )


def test_a_sample_in_two_conditions_needs_a_sheet(read, refusal):
    table = exports.spectronaut_report()
    table.loc[3, "R.Condition"] = "other"
    assert '"wt_2" has more than one "R.Condition"' in refusal(table.to_csv(index=False), None)
    assert_read_as(read(table.to_csv(index=False), SHEET), "spectronaut_report")


def test_precursors_of_no_protein_are_not_a_feature(read):
    table = exports.diann_report()
    orphans = table[:2].assign(**{"Protein.Group": "", "PG.MaxLFQ": [5.5, 7.5]})
    assert list(read(pd.concat([table, orphans]).to_csv(index=False), SHEET).features.ids) == IDS


def test_a_row_of_totals_with_a_gap_is_removed(read):
    totals = "\t".join(["Total", "", "", "", "", *(str(total) for total in LOGS.sum(axis=0))])
    assert list(read(written("tmt_integrator") + totals, SHEET).features.ids) == IDS
