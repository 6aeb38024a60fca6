"""The sample sheet: text columns with a row for each sample."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stagewise.arrays import Table
from stagewise.ingest import limits
from stagewise.ingest.layout import folded
from stagewise.ingest.numerals import looks_numeric
from stagewise.ingest.rows import clean
from stagewise.ingest.tables import TextTable, find_column
from stagewise.messages import InputError, Note

SAMPLE_HEADERS = ("sample", "sampleid", "samplename", "samples")
UNKNOWN = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"})
"""Cells that give no label. "none" and "-" are left out, since they name real levels."""


class NoSheetError(InputError):
    """No sample sheet was given, and the matrix does not stand in for one."""


@dataclass(frozen=True)
class Sheet:
    """What is known of each sample.

    Attributes
    ----------
    name_column
        The position of the samples' names.
    orders
        For a column that its source declares categorical, its levels if ordered, else ().
    subject
        The column that its format defines as that of the subjects.
    """

    name: str
    header: tuple[str, ...]
    columns: tuple[list[str], ...]
    name_column: int = 0
    orders: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    subject: str | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        name: str,
        columns: Mapping[str, Sequence[str]],
        orders: Mapping[str, tuple[str, ...]] | None = None,
        notes: tuple[Note, ...] = (),
    ) -> "Sheet":
        """A sheet whose first column names the samples."""
        cells = tuple(map(_labels, columns.values()))
        ordered = {key: tuple(map(label, order)) for key, order in (orders or {}).items()}
        return cls(name, tuple(columns), cells, 0, ordered, notes)

    @property
    def samples(self) -> list[str]:
        return self.columns[self.name_column]

    def find(self, column: str) -> int:
        return find_column(self.name, self.header, label(column))

    def cells(self, column: int, rows: Iterable[int]) -> list[str]:
        return [self.columns[column][row] for row in rows]

    def has_numbers(self, column: str) -> bool:
        """Whether R would read the column as numbers."""
        at = self.find(column)
        known = set(self.columns[at]) - UNKNOWN
        return self.header[at] not in self.orders and all(map(looks_numeric, known))

    def table(self, rows: Sequence[int]) -> Table:
        """Some rows, with a distinct name for each column."""
        names = distinct_names([name or "row_name" for name in self.header])
        return {name: np.array(self.cells(at, rows), dtype=object) for at, name in enumerate(names)}


def sheet_from_table(
    table: TextTable, sample_column: str | None, most: int = limits.MOST_SAMPLES
) -> Sheet:
    """The sheet in a table, whose samples are named in `sample_column` or in the evident one."""
    if not len(table):
        raise InputError(f"{table.name}: it has a header but no samples. Add a row for each.")
    limits.check_count(table.name, len(table), most, "samples")
    header = tuple(map(label, table.header))
    columns = tuple(map(_labels, table.columns))
    at = table.find(sample_column) if sample_column else _name_column(header, columns)
    return Sheet(table.name, header, columns, at, notes=table.notes)


def label(text: str) -> str:
    """A sample's or a level's name, cleaned as a cell is, and with ordinary spaces within."""
    return clean(text.replace("\u00a0", " "))


def distinct_names(names: Sequence[str]) -> list[str]:
    """The names, with " (2)", " (3)" and so on after each that repeats an earlier one."""
    taken, last = set(names), dict.fromkeys(names, 0)
    distinct = []
    for name in names:
        last[name] += 1
        candidate = name
        if last[name] > 1:
            while (candidate := f"{name} ({last[name]})") in taken:
                last[name] += 1
        distinct.append(candidate)
    return distinct


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether the cells are the rising row numbers that R and pandas write."""
    if not cells or not all(cell.isdecimal() and len(cell) < 8 for cell in cells):
        return False
    return int(cells[0]) <= 1 and list(map(int, cells)) == sorted(set(map(int, cells)))


def _labels(cells: Sequence[str]) -> list[str]:
    """`label` for a whole column, once for each spelling: a sheet of cells repeats a few."""
    return list(map({cell: label(cell) for cell in set(cells)}.__getitem__, cells))


def _name_column(header: Sequence[str], columns: Sequence[list[str]]) -> int:
    def merit(at: int) -> tuple[bool, ...]:
        name, cells = folded(header[at]), columns[at]
        distinct = len(set(cells) - {""}) == len(cells)
        return name in SAMPLE_HEADERS, (distinct or at == 0) and not counts_rows(cells), distinct

    best = max(range(len(header)), key=merit)
    # A first column with a repeated name is a mistake to report, not a reason to look further.
    nearly_distinct = 2 * len(set(columns[0])) > len(columns[0]) and not counts_rows(columns[0])
    return 0 if nearly_distinct and not merit(best)[0] else best
