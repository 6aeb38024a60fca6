"""What a format tells the reader about a matrix file."""

from collections.abc import Callable
from dataclasses import dataclass

from stagewise.ingest.matrix.grid import Grid, RowGrid
from stagewise.ingest.rows import Rows
from stagewise.ingest.samples.sheet import Sheet
from stagewise.ingest.text import Text
from stagewise.messages import Note
from stagewise.study import Study


@dataclass(frozen=True)
class MatrixFile:
    """An open matrix. What is None here is worked out from the header and the sample sheet.

    Attributes
    ----------
    samples
        The columns that hold samples, with their names.
    id_column, annotation
        The columns of feature IDs and of annotation.
    sheet
        Makes the sample sheet that the file carries, for when the user gives none.
    finish
        The format's own rules, applied to the study as read.
    declared_rows
        How many features the file says that it has.
    file_names
        Whether its samples are named by paths, or by other long names that hold the sheet's.
    format
        What the file was taken for.
    long_names
        The full column name or path from which each name in `samples` was cut.
    unit
        What holds one sample, for messages.
    subjects
        The subject of each column of `samples`, if the format names one.
    """

    grid: Grid
    samples: dict[int, str] | None = None
    id_column: int | None = None
    annotation: list[int] | None = None
    sheet: Callable[[], Sheet] | None = None
    finish: Callable[[Study], Study] | None = None
    declared_rows: int | None = None
    file_names: bool = False
    notes: tuple[Note, ...] = ()
    format: str = "a plain table"
    long_names: dict[int, str] | None = None
    unit: str = "column"
    subjects: dict[int, str] | None = None


def text_grid(rows: Rows, text: Text) -> RowGrid:
    """The grid of the rows that were found in a text."""
    return RowGrid(rows, max(text.height - rows.header_line, 0))
