"""Writing tables as an xlsx workbook, so that text stays text."""

import io
import math
import re
import textwrap
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, BinaryIO
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name

from stagewise.arrays import IntArray, Table
from stagewise.files.atomic import PathLike, atomic_file
from stagewise.files.tsv import decimal_rows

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
            _cells(column[chosen], letters[at], lines, styles.get(at, ""))
            for at, column in enumerate(table.values())
        ]
        cells = map("".join, zip(*columns, strict=True))
        yield "".join(f'<row r="{n}">{row}</row>' for n, row in zip(lines, cells, strict=True))
    yield end + bottom


def _cells(column: NDArray[Any], letter: str, lines: list[str], style: str) -> list[str]:
    """Each cell by its type, so that text never becomes a formula, a link or a number."""
    start = f'<c r="{letter}'
    if column.dtype.kind == "f" and not np.isinf(column).any():
        numbers = zip(lines, decimal_rows([column]), strict=True)
        return [text and f'{start}{line}"{style}><v>{text}</v></c>' for line, text in numbers]
    values = column.tolist()
    if all(isinstance(value, str) for value in values):
        ends = {text: _text_cell(text, "")[3:] for text in set(values)}
        texts = zip(lines, map(ends.get, values), strict=True)
        return [f'{start}{line}"{style}{end}' if end else "" for line, end in texts]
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

_MOST_COLUMNS, _LONGEST_NAME, _HEADING_LETTERS = 16_384, 31, 16


@dataclass(frozen=True)
class Worksheet:
    """A table, a sentence on it, which rows deserve a place first, and how many get one."""

    name: str
    about: str
    table: Table
    priority: IntArray | None = None
    room: int = MOST_ROWS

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
        bodies.append((table, np.sort(order[: min(most_rows, sheet.room)])))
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
    text, setting = "", " (report.workbook_rows)" * (most_rows <= sheet.room)
    if sheet.rows > (most_rows := min(most_rows, sheet.room)):
        which = "first" if sheet.priority is None else "strongest"
        text += (
            f" Only the {which} {most_rows:,} of {sheet.rows:,} rows are here"
            f"{setting}; the .tsv files have all."
        )
    if len(sheet.table) > _MOST_COLUMNS:
        text += f" Excel has room for only the first {_MOST_COLUMNS:,} columns."
    return text


def _lay_out(book: Any, page: Any, table: Table, rows: IntArray) -> None:
    # Formatted as text, a cell such as SEPT2 stays text even when someone edits it.
    text, small = book.add_format({"num_format": "@"}), book.add_format({"num_format": "0.00E+00"})
    decimals = book.add_format({"num_format": "0.000"})
    for index, (name, column) in enumerate(table.items()):
        # A heading wraps between its words.
        heading = max(
            map(len, textwrap.wrap(name, _HEADING_LETTERS, break_long_words=False)), default=0
        )
        if column.dtype.kind in "OU":
            longest = max([heading, *map(len, map(str, column[rows[:200]]))])
            page.set_column(index, index, min(longest + 3, 50), text)
        else:
            is_small = name.replace("-", "_").endswith(("p_value", "q_value"))
            # Three decimals would show a very small ratio as zero.
            is_plain = column.dtype.kind == "f" and not 0 < np.fmin.reduce(column, initial=1) < 1e-3
            style = small if is_small else decimals if is_plain else None
            page.set_column(index, index, max(heading + 3, 11), style)
    page.freeze_panes(1, 1)
    page.autofilter(0, 0, len(rows), len(table) - 1)
    page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    _write_header(book, page, table)


def _write_header(book: Any, page: Any, table: Table) -> None:
    bold = book.add_format(
        {"bold": True, "bottom": 1, "num_format": "@", "text_wrap": True, "valign": "top"}
    )
    lines = (len(textwrap.wrap(name, _HEADING_LETTERS, break_long_words=False)) for name in table)
    page.set_row(0, 15 * min(max(lines, default=1) or 1, 6))
    for index, name in enumerate(map(fitting, table)):
        if name.startswith("<r>") and name.endswith("</r>"):
            # XlsxWriter copies such a string into the file as markup; in pieces it is escaped.
            page.write_rich_string(0, index, name[0], name[1], name[2:], bold)
        else:
            page.write_string(0, index, name, bold)
