"""Any table as text, whether delimited, a worksheet or Parquet; and its columns as numbers."""

import datetime
import posixpath
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice, repeat
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from stagewise.arrays import FloatArray, IntArray
from stagewise.design.sheet import SAMPLE_HEADERS, Sheet, counts_rows, labels_of
from stagewise.ingest import limits
from stagewise.ingest.rows import PREVIEW_ROWS, Row, Rows, extent, rows_under_header, text_rows
from stagewise.ingest.text import container, read_text, readable
from stagewise.messages import InputError, Note, quoted
from stagewise.spelling import clean, find_column, folded, label, number_style, to_floats

MOST_SHOWN = 3
"""How many problems of one kind are spelt out."""

_CELLS_AT_ONCE = 100_000
_TOP_ROWS = 30
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


def workbook_rows(
    path: str,
    worksheet: str | None = None,
    expect: Collection[str] = (),
    has_header: bool = True,
    top_only: bool = False,
) -> Rows:
    """The named worksheet; else the first with the most expected names in one of its top rows."""
    import openpyxl

    name = Path(path).name
    malformed = (KeyError, ValueError, TypeError, IndexError, SyntaxError)
    with readable(path, *malformed), Path(path).open("rb") as handle, warnings.catch_warnings():
        # openpyxl warns of styles and extensions, which do not bear on the values.
        warnings.simplefilter("ignore", UserWarning)
        archive = zipfile.ZipFile(handle)
        for member in archive.infolist():
            limits.check_expansion(name, member.compress_size, member.file_size)
        sizes = [(member.compress_size, member.file_size) for member in archive.infolist()]
        limits.check_expansion(name, *map(sum, zip(*sizes, strict=True)))
        book = openpyxl.load_workbook(handle, read_only=True, data_only=True, keep_links=False)
        sheet, notes = _choose(name, book.worksheets, worksheet, expect)
        if not top_only:
            _check_formulas(name, archive, sheet.title)
        rows = list(islice(_rows(name, sheet), 2 * PREVIEW_ROWS if top_only else None))
    width = max((len(cells) for _, cells in rows), default=0)
    limits.check_count(name, width * len(rows), limits.MOST_WORKBOOK_CELLS, "cells")
    for _, cells in rows:
        cells.extend([""] * (width - len(cells)))
    return replace(rows_under_header(name, lambda: rows, expect, has_header), notes=notes)


def cell_text(value: Any) -> str:
    """A typed cell as a person would type it; a number keeps every digit."""
    if isinstance(value, float):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _choose(
    name: str, sheets: list[Any], title: str | None, expect: Collection[str]
) -> tuple[Any, tuple[Note, ...]]:
    if title:
        for sheet in sheets:
            if sheet.title.strip().casefold() == title.strip().casefold():
                return sheet, ()
        titles = quoted(sheet.title for sheet in sheets)
        raise InputError(f'{name}: there is no worksheet "{title}". It has {titles}.')
    wanted = set(map(folded, expect))
    merits = {}
    for sheet in sheets:
        top = [cells for _, cells in islice(_rows(name, sheet), _TOP_ROWS)]
        if top and sheet.sheet_state == "visible":
            named = max(len(wanted & set(map(folded, cells))) for cells in top)
            merits[sheet] = (named, max(map(len, top)) > 1)
    chosen = max(merits, key=merits.__getitem__, default=sheets[0])
    if len(merits) < 2:
        return chosen, ()
    others = quoted(sheet.title for sheet in merits if sheet is not chosen)
    text = (
        f'{name}: the worksheet "{chosen.title}" was read, not {others}. Choose another with '
        "input.matrix_worksheet or input.samples_worksheet."
    )
    tied = list(merits.values()).count(merits[chosen]) > 1
    return chosen, (Note(text, warning=tied),)


def _rows(name: str, sheet: Any) -> Iterator[Row]:
    # Some programs declare a wrong size, to which openpyxl would cut the table.
    sheet.reset_dimensions()
    seen = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        seen += len(values) + 1
        limits.check_count(name, seen, limits.MOST_WORKBOOK_CELLS, "cells")
        if values.count(None) < len(values):
            last = next(at for at in range(len(values), 0, -1) if values[at - 1] is not None)
            yield line, [cell_text(value) for value in values[:last]]


def _links(archive: zipfile.ZipFile, part: str, key: str) -> dict[str, str]:
    """The members of a workbook's archive to which `part` links, by one attribute of the link."""
    folder, name = posixpath.split(part)
    links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    paths = {link.attrib[key]: posixpath.join(folder, link.attrib["Target"]) for link in links}
    return {label: posixpath.normpath(path).lstrip("/") for label, path in paths.items()}


def _check_formulas(name: str, archive: zipfile.ZipFile, title: str) -> None:
    """A formula that no spreadsheet has calculated would pass for a missing value.

    openpyxl gives either the formulas or their results, so asking it would parse the sheet twice.
    """
    book = _links(archive, "", "Type")[f"{_RELATIONS}/officeDocument"]
    sheets = ElementTree.fromstring(archive.read(book)).iterfind("{*}sheets/{*}sheet")
    link = {sheet.get("name"): sheet.get(f"{{{_RELATIONS}}}id", "") for sheet in sheets}[title]
    with archive.open(_links(archive, book, "Id")[link]) as xml:
        tail = b""
        while chunk := xml.read(2**22):
            if b"</f>" in tail + chunk and (found := _UNCALCULATED.search(tail + chunk)):
                raise InputError(
                    f"{name}, cell {found[1].decode()}: its formula has no stored result. "
                    "Open the workbook in a spreadsheet program and save it."
                )
            tail = chunk[-1000:]


class ParquetTable:
    """A file's column names, with a pandas index first, and a way to their cells.

    pandas stores an index that is a range by its ends alone. It counts as a column unless it only
    numbers rows that have IDs: there is text, or the first column is neither fractions nor one of
    the `samples`.
    """

    def __init__(self, path: str, most_rows: int, samples: Collection[str] = ()) -> None:
        import pyarrow as pa

        self.path, self.name = path, Path(path).name
        with self._opened() as file:
            self.height, schema = file.metadata.num_rows, file.schema_arrow
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            expanded = sum(group.total_byte_size for group in groups)
            index = (schema.pandas_metadata or {}).get("index_columns", [])
        limits.check_count(self.name, self.height, most_rows, "rows")
        limits.check_expansion(self.name, Path(path).stat().st_size, expanded)
        if twice := [name for name, count in Counter(schema.names).items() if count > 1]:
            raise InputError(f"{self.name}: more than one column is named {quoted(twice)}.")
        self.stored: list[str | range] = [*sorted(schema.names, key=lambda n: n not in index)]
        self.names = [str(n) * (not str(n).startswith("__index_level_")) for n in self.stored]
        fractions = [pa.types.is_floating(kind) for kind in schema.types]
        numbers = all(pa.types.is_floating(t) or pa.types.is_integer(t) for t in schema.types)
        no_ids = numbers and bool(fractions) and (fractions[0] or self.names[0] in samples)
        for about in (entry for entry in index if isinstance(entry, dict)):
            ids = range(about["start"], about["stop"], about["step"])
            if len(ids) == self.height and (about["name"] or no_ids or (numbers and ids.start)):
                self.stored.insert(0, ids)
                self.names.insert(0, str(about["name"] or ""))

    def columns(self, wanted: Sequence[int], first: int | None = None) -> list[NDArray[Any]]:
        """Some columns, or only their `first` cells: numbers as floats, and all else as text."""
        import pyarrow as pa

        chosen = [self.stored[at] for at in wanted]
        names = list(dict.fromkeys(name for name in chosen if isinstance(name, str)))
        limits.check_count(
            self.name, (first or self.height) * len(names), limits.MOST_VALUES, "values"
        )
        with self._opened() as file:
            if first and self.height:
                top = next(file.iter_batches(first, columns=names, use_threads=False))
                table = pa.Table.from_batches([top])
            else:
                table = file.read(names, use_threads=False)
        return [
            _column(table.column(name)) if isinstance(name, str) else np.array(name[:first], float)
            for name in chosen
        ]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        import pyarrow as pa
        import pyarrow.parquet as pq

        with readable(self.path, pa.ArrowException), pa.OSFile(self.path) as handle:
            yield pq.ParquetFile(handle)


def parquet_columns(
    path: str, most_rows: int = limits.MOST_LINES
) -> tuple[list[str], list[NDArray[Any]]]:
    """The names and columns, with a pandas index first: floats as such, all else as text."""
    table = ParquetTable(path, most_rows)
    return table.names, table.columns(range(len(table.names)))


def arrow_floats(array: Any) -> NDArray[np.float64]:
    """An Arrow array of doubles, NaN where null. Its own `to_numpy` would import pandas."""
    valid, data = array.buffers()
    end = array.offset + len(array)
    values = np.frombuffer(data or b"", np.float64, end)[array.offset :]
    if not array.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(valid, np.uint8), count=end, bitorder="little")
    return np.where(bits[array.offset :], values, np.nan)


def _column(column: Any) -> NDArray[Any]:
    import pyarrow as pa

    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        parts = [arrow_floats(chunk) for chunk in column.cast(pa.float64(), safe=False).chunks]
        values = np.concatenate([np.empty(0), *parts])
        # Beyond 2^53 a whole number is an ID that a float would round.
        if pa.types.is_floating(column.type) or not (np.abs(values) >= 2**53).any():
            return values
    # Equal cells share one string, since a long report repeats each name many times.
    cells: list[str] = []
    seen: dict[str, str] = {}
    for start in range(0, len(column), _CELLS_AT_ONCE):
        texts = list(map(cell_text, column.slice(start, _CELLS_AT_ONCE).to_pylist()))
        cells += map(seen.setdefault, texts, texts)
    return np.array(cells, dtype=object)


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are all text.

    Attributes
    ----------
    name
        The file's name, for messages.
    header
        The columns' names. One may repeat, or be "", as that of R's row names is.
    columns
        For each name, its cells.
    lines
        Each row's line in the file, or its row in the worksheet, from 1.
    delimiter
        What parted the cells; None for a single column, xlsx or Parquet.
    notes
        What was assumed in reading it.
    """

    name: str
    header: tuple[str, ...]
    columns: tuple[list[str], ...]
    lines: IntArray
    delimiter: str | None = None
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, column: str) -> int:
        """The position of the named column, as `find_column` gives it."""
        return find_column(self.name, self.header, column)

    def numbers(self, position: int) -> FloatArray:
        """A column as numbers, as `parse_numbers` gives them."""
        place = f'{self.name}, column "{self.header[position]}"'
        return parse_numbers(self.columns[position], place, self.lines)


def read_table(
    path: str,
    *,
    expect: Collection[str] = (),
    has_header: bool = True,
    as_written: bool = False,
    encoding: str | None = None,
    worksheet: str | None = None,
) -> TextTable:
    """Read delimited text (plain, gz, bz2 or xz, in any encoding), xlsx or Parquet.

    Titles and comments above the header, blank rows, and columns with neither name nor content are
    left out. A row that ends early is filled with "".

    Parameters
    ----------
    expect
        Names that the header may have. They help to tell it from a title, and to pick a worksheet.
    has_header
        If false, every row but the leading comments is data, and every name is "".
    as_written
        Keep the spaces around each cell.
    encoding
        The code page of text that is not Unicode; guessed by default.
    worksheet
        The worksheet of an xlsx file.

    Raises
    ------
    InputError
        If the file is unreadable, empty or too large, or a row has more cells than the header.
    """
    kind = container(path)
    if kind == "parquet":
        names, arrays = parquet_columns(path)
        texts = tuple([cell_text(value) for value in array.tolist()] for array in arrays)
        height = max(map(len, texts), default=0)
        return TextTable(Path(path).name, tuple(names), texts, np.arange(1, height + 1))
    if kind == "xlsx":
        rows = workbook_rows(path, worksheet, expect, has_header)
    else:
        rows = text_rows(read_text(path, encoding), expect, has_header)
    columns, lines = _split_evenly(rows) or _gather(rows)
    kept = [at for at, name in enumerate(rows.header) if name or any(map(str.strip, columns[at]))]
    cells = tuple(columns[at] if as_written else cleaned(columns[at]) for at in kept)
    header = tuple(rows.header[at] for at in kept)
    return TextTable(rows.name, header, cells, lines, rows.delimiter, rows.notes)


def parse_numbers(cells: Sequence[str], place: str, lines: IntArray) -> FloatArray:
    """Text as floats, with decimal points or commas, and NaN for any spelling of a missing value.

    "Inf" is a number here. A cell that is not one raises an InputError that begins with `place`
    and names its entry of `lines`.
    """
    values, bad = to_floats(cells, number_style([cells], place))
    problems = [
        f'{place}, line {lines[row]}: "{cells[row].strip()[:40]}" is not a number. '
        "Correct it, or leave the cell empty if the value is missing."
        for row in bad[:MOST_SHOWN]
    ]
    if len(bad) > MOST_SHOWN:
        problems.append(f"{place}: {len(bad) - MOST_SHOWN:,} more cells are not numbers.")
    if problems:
        raise InputError(*problems)
    return values


def cleaned(cells: list[str]) -> list[str]:
    """`clean` for a whole column."""
    text = "".join(cells)
    return list(map(str.strip if text.isascii() and '="' not in text else clean, cells))


def _split_evenly(rows: Rows) -> tuple[list[list[str]], IntArray] | None:
    """The columns at once, where no row needs more than a split; several times the quicker."""
    if rows.text is None or rows.delimiter is None:
        return None
    lines = rows.text.data.decode().rstrip("\n").split("\n")[rows.header_line :]
    mark, width = rows.delimiter, len(rows.header)
    if set(map(str.count, lines, repeat(mark))) != {width - 1}:
        return None
    text, count = mark.join(lines), len(lines)
    del lines
    if '"' in text or "#" in text:
        return None
    cells = text.split(mark)
    columns = [cells[at::width] for at in range(width)]
    if not any(all(map(str.strip, column)) for column in columns):
        return None
    return columns, np.arange(count) + rows.header_line + 1


def _gather(rows: Rows) -> tuple[list[list[str]], IntArray]:
    width = len(rows.header)
    cells: list[str] = []
    lines, problems = list[int](), list[str]()
    for line, row in rows:
        if len(row) != width:
            if extent(row) > width and len(problems) < MOST_SHOWN:
                problems.append(rows.too_long(line, row))
            row = (row + [""] * width)[:width]
        cells += row
        lines.append(line)
    if problems:
        raise InputError(*problems)
    return [cells[at::width] for at in range(width)], np.array(lines, dtype=np.int64)


def sheet_from_table(
    table: TextTable, sample_column: str | None, most: int = limits.MOST_SAMPLES
) -> Sheet:
    """The sheet in a table, whose samples are named in `sample_column` or in the evident one."""
    if not len(table):
        raise InputError(f"{table.name}: it has a header but no samples. Add a row for each.")
    limits.check_count(table.name, len(table), most, "samples")
    header = tuple(map(label, table.header))
    columns = tuple(map(labels_of, table.columns))
    at = table.find(sample_column) if sample_column else _name_column(header, columns)
    return Sheet(table.name, header, columns, at, notes=table.notes)


def _name_column(header: Sequence[str], columns: Sequence[list[str]]) -> int:
    def merit(at: int) -> tuple[bool, ...]:
        name, cells = folded(header[at]), columns[at]
        distinct = len(set(cells) - {""}) == len(cells)
        return name in SAMPLE_HEADERS, (distinct or at == 0) and not counts_rows(cells), distinct

    best = max(range(len(header)), key=merit)
    # A first column with a repeated name is a mistake to report, not a reason to look further.
    nearly_distinct = 2 * len(set(columns[0])) > len(columns[0]) and not counts_rows(columns[0])
    return 0 if nearly_distinct and not merit(best)[0] else best
