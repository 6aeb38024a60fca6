"""`results.xlsx`: its sheets, and writing them so that text stays text."""

import io
import math
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, BinaryIO
from xml.sax.saxutils import escape

import numpy as np
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from stagewise.arrays import IntArray, Table
from stagewise.files.atomic import PathLike, atomic_file
from stagewise.legacy import keep_former_names
from stagewise.messages import Note
from stagewise.quality.samples import quality_table
from stagewise.report.answer import question
from stagewise.report.results import MethodResults, RunResults
from stagewise.threshold.decide import contrast_table

# -- The rows of an xlsx worksheet, written a column at a time
# XlsxWriter makes a workbook's frame and headers. It would take ten times as long over the cells,
# which are therefore spelt here as SpreadsheetML (ECMA-376) and put into the finished frame.

LONGEST_TEXT = 32_767
_CELLS_AT_ONCE = 100_000
_STYLED = re.compile(r'<col min="(\d+)" max="(\d+)"[^>]*? style="(\d+)"')
# XML cannot hold these characters, so Excel writes them as _xHHHH_, and so also a literal _xHHHH_.
_CODED = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")
_NOT_PLAIN = re.compile(rf"[<>&]|{_CODED.pattern}")


def fill_workbook(
    frame: BinaryIO, contents: Sequence[tuple[Table, IntArray]], handle: BinaryIO
) -> None:
    """Copy the workbook `frame`, with some rows of a table beneath each worksheet's header."""
    sheets = {f"xl/worksheets/sheet{at}.xml": rows for at, rows in enumerate(contents, 1)}
    with (
        zipfile.ZipFile(frame) as source,
        zipfile.ZipFile(handle, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as book,
    ):
        for name in source.namelist():
            text = source.read(name).decode()
            table, rows = sheets.get(name, ({}, ()))
            # Some spreadsheets refuse the zip format's large members, so only a vast sheet is one.
            with book.open(name, "w", force_zip64=len(table) * len(rows) > 10**7) as member:
                for part in _filled(text, *sheets[name]) if len(rows) else [text]:
                    member.write(part.encode())


def fitting(text: str) -> str:
    """As much of a text as a cell can hold."""
    return text if len(text) <= LONGEST_TEXT else f"{text[: LONGEST_TEXT - 1]}…"


def _filled(sheet: str, table: Table, rows: IntArray) -> Iterator[str]:
    letters = [xl_col_to_name(at) for at in range(len(table))]
    styles = {
        at: f' s="{style}"'
        for first, last, style in _STYLED.findall(sheet)
        for at in range(int(first) - 1, int(last))
    }
    top, end, bottom = sheet.partition("</sheetData>")
    extent = f'<dimension ref="A1:{letters[-1]}{len(rows) + 1}"'
    yield re.sub(r'<dimension ref="[^"]*"', extent, top, count=1)
    step = max(_CELLS_AT_ONCE // len(table), 1)
    for start in range(0, len(rows), step):
        chosen = rows[start : start + step]
        lines = [str(line) for line in range(start + 2, start + 2 + len(chosen))]
        columns = [
            _cells(column[chosen].tolist(), letters[at], lines, styles.get(at, ""))
            for at, column in enumerate(table.values())
        ]
        cells = map("".join, zip(*columns, strict=True))
        yield "".join(f'<row r="{n}">{row}</row>' for n, row in zip(lines, cells, strict=True))
    yield end + bottom


def _cells(values: list[Any], letter: str, lines: list[str], style: str) -> list[str]:
    """Each cell by its type, so that text never becomes a formula, a link or a number."""
    return [
        f'<c r="{letter}{line}"{style}><v>{value:.16G}</v></c>'
        if not isinstance(value, str) and math.isfinite(value)
        else _text_cell(value, f'r="{letter}{line}"{style}')
        for line, value in zip(lines, values, strict=True)
    ]


def _text_cell(value: str | float, attributes: str) -> str:
    text = fitting(value) if isinstance(value, str) else "" if math.isnan(value) else str(value)
    if _NOT_PLAIN.search(text):
        text = _CODED.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text))
    space = ' xml:space="preserve"' * (text != text.strip())
    return text and f'<c {attributes} t="inlineStr"><is><t{space}>{text}</t></is></c>'


# -- The file

MOST_ROWS = 1_048_575
"""Excel's limit, less the header."""

_MOST_COLUMNS, _LONGEST_NAME = 16_384, 31


@dataclass(frozen=True)
class Worksheet:
    """A table, a sentence on it, and the order in which its rows deserve a place."""

    name: str
    about: str
    table: Table
    priority: IntArray | None = None

    @property
    def rows(self) -> int:
        return len(next(iter(self.table.values())))


def write_workbook(
    sheets: Sequence[Worksheet], remarks: Sequence[str], path: PathLike, most_rows: int = MOST_ROWS
) -> None:
    """Write a first sheet of contents and `remarks`, then the others, atomically."""
    most_rows = min(most_rows, MOST_ROWS)
    names = sheet_names(["Read me", *(sheet.name for sheet in sheets)])
    about = [sheet.about + _left_out(sheet, most_rows) for sheet in sheets]
    contents: Table = {
        "sheet": np.array([*names[1:], *[""] * (len(remarks) + 1)], dtype=object),
        "what it holds": np.array([*about, "", *remarks], dtype=object),
    }
    frame = io.BytesIO()
    book = Workbook(frame, {"in_memory": True})
    # A fixed date, so that the same results give the same file.
    book.set_properties({"created": datetime(2000, 1, 1)})
    first = book.add_worksheet(names[0])
    first.set_column(0, 0, _LONGEST_NAME, book.add_format({"valign": "top"}))
    first.set_column(1, 1, 110, book.add_format({"text_wrap": True, "valign": "top"}))
    _write_header(book, first, contents)
    bodies = [(contents, np.arange(len(contents["sheet"])))]
    for name, sheet in zip(names[1:], sheets, strict=True):
        order = np.arange(sheet.rows) if sheet.priority is None else sheet.priority
        table = dict(list(sheet.table.items())[:_MOST_COLUMNS])
        bodies.append((table, np.sort(order[:most_rows])))
        _lay_out(book, book.add_worksheet(name), *bodies[-1])
    book.close()
    with atomic_file(path) as handle:
        fill_workbook(frame, bodies, handle)


def sheet_names(wanted: Sequence[str]) -> list[str]:
    """Names that Excel accepts: short, without its reserved marks, and distinct in any case."""
    names: list[str] = []
    for name in wanted:
        plain = re.sub(r"[\[\]:*?/\\']", "_", name)
        candidate, number = plain[:_LONGEST_NAME], 1
        while candidate.casefold() in {"history", "", *(taken.casefold() for taken in names)}:
            number += 1
            candidate = f"{plain[: _LONGEST_NAME - len(str(number)) - 1]} {number}"
        names.append(candidate)
    return names


def _left_out(sheet: Worksheet, most_rows: int) -> str:
    text = ""
    if sheet.rows > most_rows:
        which = "first" if sheet.priority is None else "strongest"
        text += (
            f" Only the {which} {most_rows:,} of {sheet.rows:,} rows are here "
            "(report.workbook_rows); the .tsv files have all."
        )
    if len(sheet.table) > _MOST_COLUMNS:
        text += f" Excel has room for only the first {_MOST_COLUMNS:,} columns."
    return text


def _lay_out(book: Any, page: Any, table: Table, rows: IntArray) -> None:
    # Formatted as text, a cell such as SEPT2 stays text even when someone edits it.
    text, small = book.add_format({"num_format": "@"}), book.add_format({"num_format": "0.00E+00"})
    for index, (name, column) in enumerate(table.items()):
        if column.dtype.kind in "OU":
            longest = max(map(len, [name, *map(str, column[rows[:200]])]))
            page.set_column(index, index, min(longest + 3, 50), text)
        else:
            style = small if name.endswith(("p_value", "q_value")) else None
            page.set_column(index, index, max(len(name) + 3, 11), style)
    page.freeze_panes(1, 1)
    page.autofilter(0, 0, len(rows), len(table) - 1)
    page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    _write_header(book, page, table)


def _write_header(book: Any, page: Any, table: Table) -> None:
    bold = book.add_format({"bold": True, "bottom": 1, "num_format": "@"})
    for index, name in enumerate(map(fitting, table)):
        if name.startswith("<r>") and name.endswith("</r>"):
            # XlsxWriter copies such a string into the file as markup; in pieces it is escaped.
            page.write_rich_string(0, index, name[0], name[1], name[2:], bold)
        else:
            page.write_string(0, index, name, bold)


# -- The sheets

_PER_CONTRAST = ("effect", "effect_is", "statistic", "p_value", "q_value", "call")
_PATHWAY_P_VALUE = 0.05


def result_sheets(run: RunResults) -> list[Worksheet]:
    """Each method's features, patterns and pathways, then what concerns the whole run."""
    sheets = [sheet for results in run.methods for sheet in _method_sheets(results)]
    others = [
        ("contrasts", "What each contrast or test asks.", _contrasts(run)),
        ("agreement", "The calls that each two methods share.", run.agreement),
        ("shuffle check", "Calls made on shuffled labels.", run.shuffle and run.shuffle.table),
        (
            "samples",
            "Each sample's quality.",
            run.quality and quality_table(run.study, run.quality),
        ),
        ("removed features", "Rows of the input that were not analysed.", run.study.removed),
    ]
    sheets += _gene_set_sheets(run)
    return sheets + [Worksheet(name, about, table) for name, about, table in others if table]


def remarks(run: RunResults) -> list[str]:
    """What must travel with the tables: the run's warnings, then its notes."""
    notes = sorted((Note(**note) for note in run.record["notes"]), key=lambda n: not n.warning)
    return [*map(str, notes), f"Made by stagewise {run.record['versions']['stagewise']}."]


def _contrasts(run: RunResults) -> Table:
    """Nothing for levels against a baseline, which need no explaining."""
    design = run.study.design
    if design.against_baseline or not run.comparable:
        return {}
    columns = {
        "name": design.labels,
        "kind": ["contrast" if h.signed else "F test" for h in design.hypotheses],
        "what is tested": [question(design, hypothesis) for hypothesis in design.hypotheses],
    }
    return {name: np.array(cells, dtype=object) for name, cells in columns.items()}


def _gene_set_sheets(run: RunResults) -> list[Worksheet]:
    if run.set_tests is None or not any(each.rankings for each in run.set_tests.collections):
        return []
    about = (
        "Ranked tests: whether a set's genes change more than the other genes. effect and "
        "change_q_value say whether they change at all. Rows with an empty "
        "folded_under show each finding once. In an F test, direction is always 1."
    )
    return [_nearly_passing("gene set tests", about, run.set_tests.table(), run.methods[0])]


def _nearly_passing(name: str, about: str, table: Table, results: MethodResults) -> Worksheet:
    level = max(_PATHWAY_P_VALUE, results.view.rule.fdr)
    table = {key: column[table["p_value"] <= level] for key, column in table.items()}
    about += (
        f" These are the sets with a p-value of at most {level:g}. Judge them by the q-value, "
        "which allows for the number of sets tested."
    )
    return Worksheet(name, about, table, np.argsort(table["p_value"], kind="stable"))


def _method_sheets(results: MethodResults) -> list[Worksheet]:
    name, title, view = results.method.name, results.method.title, results.view
    about = f"{title}: a row for each feature, called by {view.decisions[0].description}."
    if results.levels:
        design = view.study.design
        effect = f"the level minus {design.levels.baseline}"
        about += (
            f" An effect is {effect if design.against_baseline else 'the estimate of a contrast'} "
            f"({view.study.scale}); a call is 1 for up, -1 for down and 0 for not called."
        )
        if design.tests:
            about += (
                " An F test has no direction: its call is 1 for changed, and its effect is the "
                "range of the fitted values."
            )
    sheets = [Worksheet(name, about, _feature_table(results), results.order)]
    if summary := results.pattern_summary:
        sheets.append(Worksheet(f"{name} patterns", f"{title}: a row for each pattern.", summary))
    if results.enrichment is not None:
        about = f"{title}: over-representation of gene sets in each list of calls."
        sheets.append(_nearly_passing(f"{name} pathways", about, results.enrichment.table, results))
    return sheets


def _feature_table(results: MethodResults) -> Table:
    """The contrasts side by side, so that one filter can combine them."""
    view, rows = results.view, results.rows
    tables = [contrast_table(rows, view.fit, k, d) for k, d in enumerate(view.decisions)]
    if view.patterns is None:
        return tables[0]
    which = view.patterns.of_feature
    own: Table = {
        **(results.courses.columns if results.courses else {}),
        "pattern": view.patterns.names[which],
        "pattern_type": view.patterns.types[which],
        **results.pattern_columns,
    }
    for level, table in zip(results.levels, tables, strict=True):
        own |= {f"{level} {name}": table[name] for name in _PER_CONTRAST if name in table}
    annotation: Table = {}
    for name, column in rows.annotation.items():
        while name == "feature" or name in own or name in annotation:
            name = f"annotation_{name}"
        annotation[name] = column
    return {"feature": rows.ids, **annotation, **own}


keep_former_names(__name__)
