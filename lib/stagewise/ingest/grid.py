"""A matrix file's columns, read as numbers or as text once their roles are known.

A `Grid` hides what holds them: rows of text or of a worksheet (`RowGrid`), arrays (`ColumnGrid`),
a Parquet file (`ParquetGrid`), or a sparse matrix that stays on disk (`SparseGrid`).
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from stagewise.arrays import FloatArray, IntArray, row_blocks
from stagewise.ingest import limits
from stagewise.ingest.rows import PREVIEW_ROWS, Row, Rows, extent
from stagewise.ingest.tables import MOST_SHOWN, ParquetTable, arrow_floats, cell_text, cleaned
from stagewise.messages import InputError, Note
from stagewise.spelling import (
    MISSING,
    NumberStyle,
    clean,
    could_be_thousands,
    mostly_numeric,
    number_style,
    to_floats,
)

# -- The quick way through a regular text matrix: Arrow's parser, a block at a time

# Arrow is used only for a file of at least so many bytes, and of at most so many columns.
_SMALLEST_FILE = 2**16
_MOST_COLUMNS = 25_000
# The bytes in a block: the first figure, or the second for each column if that is more.
_BLOCK = 2**21
_BLOCK_PER_COLUMN = 2**13
# Arrow parses so many side by side, on as many threads as OMP_NUM_THREADS allows.
_BLOCKS_AT_ONCE = 4
# How many of a column's cells show whether its values recur.
_PROBED = 200


def read_clean_text(
    rows: Rows,
    height: int,
    numeric: Sequence[int],
    text: Sequence[int],
    decimal: str,
    missing: Collection[str],
) -> tuple[FloatArray, list[list[str]]] | None:
    """The numeric and text columns, if each of the `height` lines is one well-formed row.

    Otherwise None: the general reader then takes the file, or says what is wrong with it. It also
    takes any file that it can read in less time than Arrow takes to load.
    """
    if rows.text is None or len(rows.text.data) < _SMALLEST_FILE or rows.delimiter == decimal:
        return None
    if len(rows.header) > _MOST_COLUMNS or height <= 0:
        return None

    import pyarrow as pa
    from pyarrow import csv

    names = [str(column) for column in range(len(rows.header))]
    types = {names[c]: pa.float64() for c in numeric} | {names[c]: pa.string() for c in text}
    cases = {case(word) for word in missing for case in (str, str.upper, str.title)} | {"NaN"}
    block = max(_BLOCK, _BLOCK_PER_COLUMN * len(names))
    options = (
        csv.ReadOptions(column_names=names, block_size=block),
        csv.ParseOptions(delimiter=rows.delimiter, ignore_empty_lines=False),
        csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=sorted(cases),
            decimal_point=decimal,
        ),
    )
    values = np.empty((height, len(numeric)))
    texts: list[list[str]] = [[] for _ in text]
    done, blank = 0, b""
    for data in _beneath(rows.text.blocks(_BLOCKS_AT_ONCE * block), rows.header_line):
        # Blank lines wait for the next block, so those that end the file are never parsed.
        data = blank + data
        end = _end_of_rows(data)
        blank = data[end:]
        if not end:
            continue
        try:
            table = csv.read_csv(pa.py_buffer(memoryview(data)[:end]), *options)
        except pa.ArrowInvalid:
            return None
        for batch in table.to_batches():
            if numeric:
                columns = [arrow_floats(batch.column(at)) for at in range(len(numeric))]
                values[done : done + len(batch)] = np.array(columns).T
            for column, cells in zip(text, texts, strict=True):
                cells += _shared(batch.column(names[column]).to_pylist())
            done += len(batch)
    height -= len(blank.splitlines())
    # A quote left open joins lines; a comment among the rows is not a feature.
    if not done or done != height or any("\n" in "".join(cells) for cells in texts):
        return None
    return None if texts and "\n#" in "\n" + "\n".join(texts[0]) else (values[:done], texts)


def _shared(cells: list[str]) -> Iterable[str]:
    """One string for equal cells, where they recur as in a long table: a great saving of memory."""
    recur = 2 * len(set(cells[:_PROBED])) < _PROBED
    return map(dict[str, str]().setdefault, cells, cells) if recur else cells


def _beneath(blocks: Iterable[bytes], lines: int) -> Iterator[bytes]:
    """The blocks without their first lines."""
    for data in blocks:
        start = 0
        while lines and start < len(data):
            start, lines = data.find(b"\n", start) + 1 or len(data), lines - 1
        yield data[start:]


def _end_of_rows(data: bytes) -> int:
    """Where the last line ends that holds more than separators."""
    end = len(data)
    while end and not data[(start := data.rfind(b"\n", 0, end - 1) + 1) : end].strip(b" \t\n,;"):
        end = start
    return end


# -- Grids of text and of arrays

_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Spelling:
    """What the user has said of how numbers are written: the decimal mark, and what is missing."""

    decimal: str | None = None
    missing: frozenset[str] = MISSING

    def style(self, batches: Iterator[Sequence[str]], name: str) -> NumberStyle:
        if self.decimal:
            return NumberStyle(self.decimal, grouped=True)
        return number_style(batches, name)


@dataclass(frozen=True)
class Cells:
    """Rows × numeric columns, the text columns, and each row's line. A bad cell is NaN."""

    values: FloatArray
    texts: list[list[str]]
    lines: IntArray
    problems: list[str] = field(default_factory=list)
    notes: tuple[Note, ...] = ()
    words: int = 0
    """How many different texts stand where numbers should, counted up to about a hundred."""


class Grid(Protocol):
    """A table under a header."""

    name: str
    header: list[str]
    notes: tuple[Note, ...]
    height: int
    """The number of rows, or a little more."""

    def top(self, column: int) -> list[str]:
        """A column's first cells."""

    def read(self, numeric: Sequence[int], text: Sequence[int], spelling: Spelling) -> Cells:
        """Some columns as numbers, and some as text."""


class RowGrid:
    """Delimited text or a worksheet."""

    def __init__(self, rows: Rows, height: int) -> None:
        self.rows, self.height = rows, height
        self.name, self.header, self.notes = rows.name, rows.header, rows.notes

    def top(self, column: int) -> list[str]:
        return [cells[column].strip() for cells in self.rows.preview]

    def beneath(self, line: int, previewed: int) -> "RowGrid":
        """The rows after a `line`, under the same header; `previewed` rows lie above them."""
        rows = replace(self.rows, header_line=line, preview=self.rows.preview[previewed:])
        passed = previewed if self.rows.delimiter is None else line - self.rows.header_line
        return RowGrid(rows, self.height - passed)

    def read(self, numeric: Sequence[int], text: Sequence[int], spelling: Spelling) -> Cells:
        if quick := self._quickly(numeric, text, spelling):
            return quick
        needed = max(numeric, default=-1) + 1
        batches = (_flat(batch, numeric) for batch in self._batches())
        style = spelling.style(batches, self.name)
        values = np.empty((self.height, len(numeric)))
        texts: list[list[str]] = [[] for _ in text]
        lines: list[int] = []
        ragged, bad, words = _Mistakes(), _Mistakes(), set[str]()
        for batch in self._batches(ragged, needed):
            cells = _flat(batch, numeric)
            numbers, wrong = to_floats(cells, style, spelling.missing)
            values[len(lines) : len(lines) + len(batch)] = numbers.reshape(len(batch), len(numeric))
            bad.count += len(wrong)
            words.update(cells[at] for at in wrong[: 1000 * (len(words) < 100)])
            for at in wrong[: MOST_SHOWN - len(bad.shown)]:
                row, column = divmod(at, len(numeric))
                feature = f'line {batch[row][0]} ("{batch[row][1][text[0]].strip()[:40]}")'
                bad.shown.append(_not_a_number(self, feature, numeric[column], cells[at]))
            for column, kept in zip(text, texts, strict=True):
                kept += cleaned([row[column] for _, row in batch])
            lines += [line for line, _ in batch]
        problems = ragged.listed(self.name, "rows have the wrong length")
        problems += bad.listed(self.name, "cells are not numbers")
        notes = _style_notes(self.name, style)
        places = np.array(lines, dtype=np.int64)
        return Cells(values[: len(lines)], texts, places, problems, notes, len(words))

    def _quickly(
        self, numeric: Sequence[int], text: Sequence[int], spelling: Spelling
    ) -> Cells | None:
        """The columns of a regular text file, in the style that its first rows show."""
        top = [row[column] for row in self.rows.preview[:50] for column in numeric[:200]]
        try:
            style = spelling.style(iter([top]), self.name)
        except InputError:
            return None
        found = read_clean_text(
            self.rows, self.height, numeric, text, style.decimal, spelling.missing
        )
        if found is None:
            return None
        values, texts = found
        unproven = all(could_be_thousands(cell) for cell in top if style.decimal in cell)
        if unproven and not spelling.decimal and _may_have_thousands(values, style.decimal):
            return None
        lines = np.arange(len(values)) + self.rows.header_line + 1
        notes = _style_notes(self.name, NumberStyle(style.decimal))
        return Cells(values, [cleaned(column) for column in texts], lines, notes=notes)

    def _batches(self, ragged: "_Mistakes | None" = None, needed: int = 0) -> Iterator[list[Row]]:
        width, rows = len(self.header), iter(self.rows)
        while batch := list(islice(rows, max(_CELLS_AT_ONCE // width, 1))):
            for line, cells in batch:
                if len(cells) != width:
                    if ragged and (len(cells) < needed or extent(cells) > width):
                        ragged.add(self._ragged(line, cells))
                    cells.extend([""] * (width - len(cells)))
            yield batch

    def _ragged(self, line: int, cells: list[str]) -> str:
        if len(cells) > len(self.header):
            return self.rows.too_long(line, cells)
        return (
            f'{self.name}, line {line} ("{cells[0].strip()[:40]}"): it ends at cell {len(cells)}, '
            f"but the header has {len(self.header)}. Give each missing value its empty cell or NA, "
            "and check that the file is not cut short."
        )


class ColumnGrid:
    """Columns that are already arrays, of numbers or of text.

    `faults` are the problems of some columns, which matter only if those are read.
    """

    def __init__(
        self,
        name: str,
        header: list[str],
        columns: list[NDArray[Any]],
        notes: tuple[Note, ...] = (),
        faults: Mapping[int, str] | None = None,
    ) -> None:
        self.faults = faults or {}
        self.name, self.header, self.columns, self.notes = name, header, columns, notes
        self.height = max(map(len, columns), default=0)

    def top(self, column: int) -> list[str]:
        return _as_text(self.columns[column][:PREVIEW_ROWS])

    def read(self, numeric: Sequence[int], text: Sequence[int], spelling: Spelling) -> Cells:
        texts = [_as_text(self.columns[column]) for column in text]
        written = {c: _as_text(self.columns[c]) for c in numeric if self.columns[c].dtype == object}
        style = spelling.style(iter(written.values()), self.name)
        parsed, bad = {}, _Mistakes()
        for column, cells in written.items():
            parsed[column], wrong = to_floats(cells, style, spelling.missing)
            for row in wrong:
                feature = f'row {row + 1} ("{texts[0][row]}")'
                bad.add(_not_a_number(self, feature, column, cells[row]))
        columns = [parsed.get(column, self.columns[column]) for column in numeric]
        values = np.empty((self.height, len(numeric)))
        step = max(_CELLS_AT_ONCE // max(len(numeric), 1), 1000)
        for start in range(0, self.height if columns else 0, step):
            values[start : start + step] = np.array([c[start : start + step] for c in columns]).T
        problems = bad.listed(self.name, "cells are not numbers")
        problems += [self.faults[at] for at in numeric if at in self.faults][:MOST_SHOWN]
        return Cells(values, texts, np.arange(1, self.height + 1), problems)


def holds_numbers(grid: Grid, column: int, spelling: Spelling) -> bool:
    """Whether a column's first cells are numbers or missing, rather than text."""
    return mostly_numeric(grid.top(column), spelling.missing)


@dataclass
class _Mistakes:
    shown: list[str] = field(default_factory=list)
    count: int = 0

    def add(self, problem: str) -> None:
        self.count += 1
        self.shown += [problem] * (len(self.shown) < MOST_SHOWN)

    def listed(self, name: str, kind: str) -> list[str]:
        more = self.count > len(self.shown)
        return self.shown + [f"{name}: in all, {self.count:,} {kind}."] * more


def _may_have_thousands(values: FloatArray, mark: str) -> bool:
    """Whether what was read as a decimal mark needs a look at every cell of the file."""
    fractions = hundreds = False
    for rows in row_blocks(values):
        block = values[rows]
        whole = np.rint(block) == block
        fractions |= not (whole | np.isnan(block)).all()
        hundreds |= bool((whole & (block >= 100) & (block < 1000)).any())
    return fractions and (mark == "," or hundreds)


def _flat(batch: list[Row], columns: Sequence[int]) -> list[str]:
    return [cells[column] for _, cells in batch for column in columns]


def _as_text(column: NDArray[Any]) -> list[str]:
    return cleaned([cell_text(value) for value in column.tolist()])


def _not_a_number(grid: Grid, row: str, column: int, cell: str) -> str:
    cell = cell.strip()[:40]
    return (
        f'{grid.name}, {row}, column "{grid.header[column]}": "{cell}" is not a number'
        + (" as the file's others are written" if mostly_numeric([cell]) else "")
        + ". Correct it, or list it in input.missing if it stands for a missing value."
    )


def _style_notes(name: str, style: NumberStyle) -> tuple[Note, ...]:
    if style == NumberStyle():
        return ()
    example = f"1{'.,'.replace(style.decimal, '') * style.grouped}234{style.decimal}5"
    return (Note(f'In {name}, a number such as "{example}" is read as 1234.5.'),)


# -- Grids that stay on disk


class ParquetGrid:
    """A Parquet file, of which only the columns asked for are loaded: a long report has very many.

    Its columns are led by its pandas index. `expect` holds the names of the samples.
    """

    def __init__(self, path: str, expect: Collection[str] = ()) -> None:
        self.table = ParquetTable(path, limits.MOST_LONG_ROWS, expect)
        self.name, self.header = Path(path).name, list(map(clean, self.table.names))
        self.height = self.table.height
        self.notes: tuple[Note, ...] = ()
        first = self.table.columns(range(len(self.header)), PREVIEW_ROWS)
        self.top = ColumnGrid(self.name, self.header, first).top

    def read(self, numeric: Sequence[int], text: Sequence[int], spelling: Spelling) -> Cells:
        wanted = [*numeric, *text]
        grid = ColumnGrid(self.name, [self.header[at] for at in wanted], self.table.columns(wanted))
        return grid.read(range(len(numeric)), range(len(numeric), len(wanted)), spelling)


VALUES_AT_ONCE = 4_000_000


class SparseGrid:
    """Columns of text about the features, then a column of numbers for each cell or sample.

    The matrix is read a block of its non-zero values at a time: `blocks` yields scipy sparse
    arrays, each cells × features in full, that add up to it.
    """

    notes: tuple[Note, ...] = ()

    def __init__(
        self,
        name: str,
        features: dict[str, list[str]],
        cells: Sequence[str],
        blocks: Callable[[], Iterable[Any]],
    ) -> None:
        self.name, self.header, self.blocks = name, [*features, *cells], blocks
        self.texts = list(features.values())
        self.height = len(self.texts[0])

    def top(self, column: int) -> list[str]:
        """The first cells of a column of text. Numbers are not worth a pass over the file."""
        return cleaned(self.texts[column][:PREVIEW_ROWS]) if column < len(self.texts) else ["0"]

    def read(self, numeric: Sequence[int], text: Sequence[int], spelling: Spelling) -> Cells:
        values = np.empty((self.height, 0))
        if numeric:
            values = np.ascontiguousarray(self.sums([[column] for column in numeric]).T)
        texts = [cleaned(self.texts[column]) for column in text]
        return Cells(values, texts, np.arange(1, self.height + 1))

    def sums(
        self, sets: Sequence[Sequence[int]], inspect: Callable[[Any], None] | None = None
    ) -> FloatArray:
        """Sets × features: the sum of each set of columns. `inspect` is shown the values."""
        members = membership(sets, len(self.header))[:, len(self.texts) :]
        sums = np.zeros((len(sets), self.height))
        for block in self.blocks():
            if inspect:
                inspect(block.data)
            found = (members @ block).tocoo()
            sums[found.row, found.col] += found.data
        return sums


def membership(sets: Sequence[Sequence[int]], width: int) -> Any:
    """A sparse array of sets × columns, with a one for each member."""
    from scipy import sparse

    columns = np.concatenate(sets).astype(np.int32)
    starts = np.cumsum([0, *map(len, sets)], dtype=np.int32)
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(sets), width))
