from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from stagewise.files.worksheets import Worksheet, sheet_names, write_workbook
from stagewise.pathways.genes import ranked_list
from stagewise.patterns.agreement import agreement_table
from stagewise.report.sections import in_common, lone_calls
from stagewise.report.workbook import remarks, result_sheets
from support.report import gene_sets, run_results, staged_study, text

TEXTS = ["=1+1", "{=A1}", "+A1", "@SUM(A1)", "SEPT2", "2-Mar", "01005", "1e5", "NA", "#N/A"]
TEXTS += [
    "https://example.org",
    "mailto:a@example.org",
    "<r>&</r>",
    "</script><b>",
    "α β",
    " a\nb ",
]


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    numbers = np.array([np.nan, np.inf, 1e-200, *range(len(TEXTS) - 3)])
    sheet = Worksheet("results", "=about", {"=name": text(TEXTS), "q_value": numbers})
    write_workbook([sheet], ["=remark"], tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    names, values = book["results"].columns
    assert [cell.value for cell in names] == ["=name", *TEXTS]
    assert {(cell.data_type, cell.number_format, cell.hyperlink) for cell in names} == {
        ("s", "@", None)
    }
    assert [cell.value for cell in values[1:5]] == [None, "inf", 1e-200, 0]
    assert all(cell.data_type != "f" for row in book["Read me"].rows for cell in row)


def test_a_long_table_keeps_its_strongest_rows_and_says_so(tmp_path):
    table = {"row": np.arange(5), "genes": text(["x" * 40_000] * 5)}
    sheet = Worksheet("long", "Rows.", table, priority=np.array([4, 1, 0, 2, 3]))
    write_workbook([sheet], [], tmp_path / "book.xlsx", most_rows=2)
    book = pd.read_excel(tmp_path / "book.xlsx", sheet_name=None)
    assert book["long"].row.tolist() == [1, 4]
    assert book["long"].genes[0] == "x" * 32_766 + "…"
    assert "strongest 2 of 5 rows" in book["Read me"].iloc[0, 1]


def test_sheet_names_are_legal_and_distinct():
    wanted = ["a/b", "A:B", "History", "x" * 40, "x" * 41]
    assert sheet_names(wanted) == ["a_b", "A_B 2", "History 2", "x" * 31, "x" * 29 + " 2"]


def test_workbook_holds_each_methods_results_and_the_warnings(tmp_path):
    run = run_results(staged_study(), ["moderated_t", "zcut_published"], gene_sets())
    write_workbook(result_sheets(run), remarks(run), tmp_path / "book.xlsx")
    book = pd.read_excel(tmp_path / "book.xlsx", sheet_name=None)
    for results in run.methods:
        sheet, view = book[results.method.name], results.view
        assert sheet.symbol.tolist() == run.study.features.symbols.tolist()
        np.testing.assert_allclose(sheet[["B effect", "C effect"]], view.fit.effect)
        np.testing.assert_allclose(sheet["C q_value"], view.decisions[1].q_value)
        np.testing.assert_array_equal(sheet[["B call", "C call"]], view.calls)
    assert set(book["moderated_t pathways"].query("list == 'up,up'").gene_set) == {"early"}
    assert {"moderated_t patterns", "agreement", "samples"} <= book.keys()
    assert book["Read me"].iloc[:, 1].str.startswith("Warning: zcut_published").any()


def test_ranks_have_one_signed_score_for_each_gene():
    genes = ["A", "A", "", "B\tb", "C", "D", "E"]
    effect = np.array([1, -1, 1, 1, np.nan, 1, -1])
    statistic = np.array([2, -3, 9, 1.5, np.nan, 7, 0.5])
    excluded = np.arange(7) == 5
    assert ranked_list(genes, effect, statistic, excluded) == "B b\t1.5\nE\t-0.5\nA\t-3\n"


def test_agreement_equals_the_arithmetic_of_sets():
    rng = np.random.default_rng(0)
    calls = {name: rng.integers(-1, 2, (50, 2), dtype=np.int8) for name in "xyz"}
    table = pd.DataFrame(agreement_table(calls, ["B", "C"]))
    assert len(table) == 6
    for row in table.itertuples():
        columns = [
            calls[n][:, "BC".index(row.level)] for n in (row.first_method, row.second_method)
        ]
        one, other = ({(at, call) for at, call in enumerate(c) if call} for c in columns)
        assert (row.first_calls, row.second_calls) == (len(one), len(other))
        assert row.shared == len(one & other)
        assert row.opposite == len(one & {(at, -call) for at, call in other})
        assert row.jaccard == pytest.approx(row.shared / len({at for at, _ in one | other}))


def test_the_names_of_sets_and_contrasts_are_text_cells(tmp_path):
    study, sets = staged_study(), gene_sets("=2+2")
    sets["=1+1"] = sets.pop("early")
    first, second = (replace(h, pair=None, level=None) for h in study.design.hypotheses)
    stated = (replace(first, name="=A1", words="@A2"), replace(second, name="<r>2-Mar</r>"))
    run = run_results(replace(study, design=replace(study.design, stated=stated)), sets=sets)
    write_workbook(result_sheets(run), remarks(run), tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert all(cell.data_type != "f" for sheet in book for row in sheet.rows for cell in row)
    assert list(book["contrasts"].values)[1] == ("=A1", "contrast", "@A2")
    best = {row[0]: row for row in reversed(list(book["gene set tests"].values))}
    assert all({"=1+1", "=2+2"} <= set(best[hypothesis.name]) for hypothesis in stated)


def test_a_contrasts_sheet_leads_with_what_a_client_needs_and_ends_with_the_internals(tmp_path):
    run = run_results(replace(staged_study(), scale="log2 intensity"), ["zcut"])
    write_workbook(result_sheets(run), remarks(run), tmp_path / "book.xlsx")
    book = pd.read_excel(tmp_path / "book.xlsx", sheet_name=None)
    assert list(book)[:3] == ["Read me", "B vs A", "C vs A"]
    sheet = book["C vs A"]
    assert list(sheet)[:12] == [
        *("Symbol", "Feature", "Mean of A (log2 intensity)", "Mean of C (log2 intensity)"),
        *("Effect (log2 fold change)", "Fold change", "Shrunken effect (log2 fold change)"),
        *("95% interval from", "95% interval to", "q-value", "Result", "p-value"),
    ]
    assert "slab_probability" in list(sheet)[12:] and sheet["q-value"].is_monotonic_increasing
    np.testing.assert_allclose(sheet["Fold change"], 2 ** (sheet.iloc[:, 3] - sheet.iloc[:, 2]))
    result = sheet.set_index("Symbol")["Result"]
    assert list(result[["GENE0", "GENE25", "GENE299"]]) == ["up", "down", "no change shown"]
    assert not any((each == "unchanged").any(axis=None) for each in book.values())


def test_two_groups_get_no_courses_and_an_unknown_scale_no_fold_change():
    sheets = result_sheets(run_results(staged_study("AB")))
    headings = [name for sheet in sheets for name in sheet.table]
    assert not [name for name in headings if "course" in name or "Fold" in name]
    assert "Effect (input units: log2 if the values are)" in headings


def test_the_calls_of_one_method_are_told_by_what_they_share():
    study = staged_study("AB", size=6, shift=2.0)
    # One wild value hides each of ten real changes from the t-test.
    study.values[:10, 0] += 9
    run = run_results(study, ["moderated_t", "welch"])
    lead, other = run.methods
    (decision,) = other.view.decisions
    calls = np.where(np.arange(300) < 10, 1, lead.calls[:, 0])
    other = replace(other, view=replace(other.view, decisions=(replace(decision, call=calls),)))
    ((shared, own),) = lone_calls(replace(run, methods=(lead, other)))
    assert (own.calls, own.extreme, own.near, shared.extreme) == (10, 1.0, 0.0, 0.0)
    assert "100% have one extreme sample" in in_common(own, [shared, own], is_counts=False)
