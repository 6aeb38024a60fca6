"""A matrix file as a format describes it, and the role of each of its columns."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from stagewise.design.sheet import Sheet, counts_rows
from stagewise.ingest.grid import Grid, RowGrid, Spelling, holds_numbers
from stagewise.ingest.rows import Rows
from stagewise.ingest.text import Text
from stagewise.messages import InputError, Note
from stagewise.spelling import MISSING, find_column, folded
from stagewise.study import Study

MANY_WORDS = 30
"""So many different texts among the numbers are no typing errors or marks for missing values."""

_NUMERIC_ANNOTATION = re.compile(
    r"(entrez|ncbi|tax).*|.*(geneid|length|symbol)|(gene|tx)?(start|end|stop)(position|bp)?"
    r"|chr|chrom|chromosome(name)?|pos|position|strand|width|gc(content)?|description|id|gene"
)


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

    def finished(self, study: Study) -> Study:
        """The study after any `finish`."""
        return self.finish(study) if self.finish else study


class UnknownLayoutError(InputError):
    """The file is no table of features and samples. Nothing else is then worth saying of it."""

    def __init__(self, file: str, sign: str) -> None:
        super().__init__(
            f"{file}: it is in no layout that stagewise knows ({sign}). A plain table has one "
            "header row of sample names, then a row for each feature: its ID, and a number for "
            "each sample."
        )


def text_grid(rows: Rows, text: Text) -> RowGrid:
    """The grid of the rows that were found in a text."""
    return RowGrid(rows, max(text.height - rows.header_line, 0))


def spelling_of(files: Mapping[str, Any]) -> Spelling:
    """How the `input` block says that numbers are written."""
    decimal = {"point": ".", "comma": ","}.get(files.get("decimal") or "auto")
    further = {word.strip().lower() for word in files.get("missing") or ()}
    return Spelling(decimal, MISSING | further)


def id_column(matrix: MatrixFile, files: Mapping[str, Any]) -> int:
    """The named column; else the format's; else the first, unless that only numbers the rows."""
    grid = matrix.grid
    if files.get("id_column"):
        return find_column(grid.name, grid.header, files["id_column"])
    if matrix.id_column is not None:
        return matrix.id_column
    first = next((at for at, name in enumerate(grid.header) if name or any(grid.top(at))), None)
    if first is None or first + 1 == len(grid.header):
        sign = "it has only one column, where tabs, commas or semicolons should part several"
        raise UnknownLayoutError(grid.name, sign)
    second_names = not holds_numbers(grid, first + 1, Spelling()) or _is_annotation(grid, first + 1)
    return first + 1 if numbers_rows(grid, first) and second_names else first


def numbers_rows(grid: Grid, column: int) -> bool:
    """Whether a column holds only the row numbers that R or pandas wrote."""
    unnamed = folded(grid.header[column]) in ("", "x", "unnamed0", "index")
    return unnamed and counts_rows(grid.top(column))


def evident_samples(
    matrix: MatrixFile, files: Mapping[str, Any], spelling: Spelling
) -> dict[int, str]:
    """The columns that hold samples by their look alone, with their names."""
    if matrix.samples is not None:
        return matrix.samples
    grid, ids = matrix.grid, id_column(matrix, files)
    return {
        at: name
        for at, name in enumerate(grid.header)
        if name and at != ids and holds_numbers(grid, at, spelling) and not _is_annotation(grid, at)
    }


def other_columns(
    matrix: MatrixFile, used: Collection[int], spelling: Spelling
) -> tuple[list[int], list[str]]:
    """Of the columns that are not `used`: the annotation, and the names of the samples."""
    grid = matrix.grid
    rest = [at for at, name in enumerate(grid.header) if at not in used]
    rest = [at for at in rest if grid.header[at] or any(grid.top(at))]
    if matrix.samples is None:
        samples = {
            at: grid.header[at]
            for at in rest
            if any(grid.top(at))
            and holds_numbers(grid, at, spelling)
            and not _is_annotation(grid, at)
        }
    else:
        samples = {at: matrix.samples[at] for at in rest if at in matrix.samples}
    annotation = [at for at in rest if at not in samples]
    if matrix.annotation is not None:
        annotation = [at for at in rest if at in matrix.annotation]
        samples = {at: name for at, name in samples.items() if at not in annotation}
    left = {at: name for at, name in samples.items() if at or not numbers_rows(grid, at)}
    return annotation, [name or f"column {at + 1}" for at, name in left.items()]


def _is_annotation(grid: Grid, column: int) -> bool:
    return _NUMERIC_ANNOTATION.fullmatch(folded(grid.header[column])) is not None
