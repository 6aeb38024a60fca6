"""The user's sheet and matrix, opened once and brought into their usual form."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from stagewise.design.sheet import Sheet
from stagewise.ingest import limits
from stagewise.ingest.features import FEATURE_HEADERS
from stagewise.ingest.formats.labelled import TRAITS_WAY_OUT, trait_columns
from stagewise.ingest.grid import ColumnGrid, Spelling, holds_numbers
from stagewise.ingest.gtf import is_gtf
from stagewise.ingest.matching import match_samples
from stagewise.ingest.matrix_file import (
    MANY_WORDS,
    MatrixFile,
    UnknownLayoutError,
    id_column,
    spelling_of,
)
from stagewise.ingest.opening import open_matrix, open_sheet
from stagewise.ingest.pseudobulk import CellSheet, Pool, check_names, summed
from stagewise.ingest.rows import ID_HEADERS
from stagewise.ingest.tables import TextTable, read_table
from stagewise.ingest.text import Text, read_text
from stagewise.messages import InputError, Note, Problems, quoted
from stagewise.spelling import folded

# -- The usual form of a matrix: IDs down the side, and samples along the header

_EDGE = 5
_NEARLY_ALL = 0.9


def oriented(
    matrix: MatrixFile,
    sheet: Sheet | None,
    files: Mapping[str, Any],
    spelling: Spelling,
    problems: Problems,
) -> MatrixFile:
    """The matrix with its samples in columns and its column of IDs settled."""
    ids = id_column(matrix, files)
    orientation = files.get("orientation") or "auto"
    if matrix.samples is not None:
        return replace(matrix, id_column=ids)
    if orientation != "samples_in_columns":
        names = _column_of_samples(matrix, ids, sheet, orientation == "auto") if sheet else None
        if names is not None or orientation == "samples_in_rows":
            return _transposed(matrix, ids if names is None else names, sheet, files, problems)
    if sheet and not files.get("id_column") and _first_is_a_sample(matrix, ids, sheet):
        return _with_other_ids(matrix, ids, spelling)
    # Another rule for duplicates shows that the repeated names are the ones meant.
    stated = files.get("id_column") or files.get("duplicates") not in (None, "keep")
    if not stated and matrix.id_column is None and (finer := _finer_ids(matrix, ids, spelling)):
        header = matrix.grid.header
        text = (
            f'The feature IDs of {matrix.grid.name} are those of column "{header[finer]}", since '
            f'most values of "{header[ids]}" repeat. input.id_column can name another.'
        )
        return replace(matrix, id_column=finer, notes=(*matrix.notes, Note(text)))
    return replace(matrix, id_column=ids)


def _finer_ids(matrix: MatrixFile, ids: int, spelling: Spelling) -> int | None:
    """The column that tells the rows apart, if `ids` only sorts them into classes."""
    grid, classes = matrix.grid, matrix.grid.top(ids)
    if not 0 < len(set(classes)) <= len(classes) / 2:
        return None
    later, merits = range(ids + 1, len(grid.header)), {}
    for at in dict.fromkeys([*later[: 4 * _EDGE], *later[-_EDGE:]]):
        name, distinct = folded(grid.header[at]), len(set(grid.top(at)) - {""}) / len(classes)
        named = name in ID_HEADERS or name.endswith("id")
        if distinct >= _NEARLY_ALL and (named or not holds_numbers(grid, at, spelling)):
            merits[at] = distinct, named
    return max(merits, key=merits.__getitem__, default=None)


def _found(sheet: Sheet, names: Mapping[int, str]) -> dict[int, int]:
    with suppress(InputError):
        return match_samples(sheet, range(len(sheet.samples)), "", names).position
    return {}


def _column_of_samples(matrix: MatrixFile, ids: int, sheet: Sheet, or_header: bool) -> int | None:
    """The column that names the sheet's samples, unless the header may and does so better.

    Where the names are along both sides, as 1, 2, 3 may be, the shorter side has the samples.
    """
    grid = matrix.grid
    if grid.height > limits.MOST_SAMPLES:
        return None
    header = {at: name for at, name in enumerate(grid.header) if name and at != ids}
    # Trying every spelling of a header of features is slow, so it waits until it could matter.
    in_header = cache(lambda: len(_found(sheet, header)) if or_header else 0)
    if grid.height > 2 * len(header) and in_header() == len(sheet.samples):
        return None
    columns = range(len(grid.header))
    edges = [*columns[:_EDGE], *columns[-_EDGE:]]
    texts = [at for at in edges if not holds_numbers(grid, at, Spelling())]
    candidates = list(dict.fromkeys([ids, *texts]))
    cells = grid.read([], candidates, Spelling()).texts
    found = [len(_found(sheet, dict(enumerate(names)))) for names in cells]
    down, height = max(found), len(cells[0])
    if down == len(sheet.samples) and height < len(header):
        return candidates[found.index(down)]
    along = in_header()
    if down == along > 0 and height == len(header):
        raise InputError(
            f"{grid.name}: the sample names are both in its header and in its first column. Say "
            "which are the samples with --set input.orientation=samples_in_columns or "
            "samples_in_rows."
        )
    in_rows = down > along or (down == along > 0 and height < len(header))
    return candidates[found.index(down)] if in_rows else None


def _transposed(
    matrix: MatrixFile, ids: int, sheet: Sheet | None, files: Mapping[str, Any], problems: Problems
) -> MatrixFile:
    grid = matrix.grid
    limits.check_shape(grid.name, len(grid.header) - 1, grid.height)
    known = set(map(folded, sheet.header if sheet else ())) - {""}
    left, numeric = trait_columns(grid, ids, known, files)
    cells = grid.read(numeric, [ids], spelling_of(files))
    if cells.words >= MANY_WORDS:
        raise UnknownLayoutError(grid.name, "many cells beside the samples hold text")
    problems += cells.problems
    notes = [*grid.notes, *cells.notes, Note(f"{grid.name} has its samples in rows.")]
    if left:
        names = quoted((grid.header[at] for at in left), 12)
        text = f"Its columns {names} describe the samples, and are not features. {TRAITS_WAY_OUT}"
        notes.append(Note(text))
    features = np.array([grid.header[at] for at in numeric], dtype=object)
    samples = cells.texts[0]
    turned = ColumnGrid(grid.name, ["", *samples], [features, *cells.values], tuple(notes))
    named = {at: name for at, name in enumerate(samples, 1) if name}
    return MatrixFile(
        turned, named, id_column=0, annotation=[], format="a table with samples in rows"
    )


def _first_is_a_sample(matrix: MatrixFile, ids: int, sheet: Sheet) -> bool:
    header = dict(enumerate(matrix.grid.header))
    return ids in _found(sheet, header).values()


def _with_other_ids(matrix: MatrixFile, first: int, spelling: Spelling) -> MatrixFile:
    grid = matrix.grid
    last = max(at for at, name in enumerate(grid.header) if name)
    if (
        last + 1 < len(grid.header)
        and holds_numbers(grid, last + 1, spelling)
        and any(grid.top(last + 1))
    ):
        # R's shorter header, which a spreadsheet has padded at the wrong end.
        grid.header[first : last + 2] = ["", *grid.header[first : last + 1]]
        text = f"The header of {grid.name} has no name for the IDs, so it was read one column on."
        return replace(matrix, id_column=first, notes=(Note(text),))

    def named(at: int) -> bool:
        return folded(grid.header[at]) in ID_HEADERS

    texts = [at for at in range(first + 1, last + 2) if at < len(grid.header)]
    texts = [at for at in texts if named(at) or not holds_numbers(grid, at, spelling)]
    if texts and holds_numbers(grid, first, spelling):
        at = max(
            texts, key=lambda at: (len(set(grid.top(at))), "symbol" not in folded(grid.header[at]))
        )
        text = f'The feature IDs of {grid.name} are those of column "{grid.header[at]}".'
        return replace(matrix, id_column=at, notes=(Note(text),))
    raise InputError(
        f'{grid.name}: its first column, "{grid.header[first]}", is a sample, so the features have '
        "no IDs. Add a first column of IDs, or name theirs with --set input.id_column=NAME."
    )


# -- The source


class Source:
    """The files of an `input` block, for the run whose `design` block is `options`.

    `parts` are the `design` blocks of the analyses to come, whose cells are all summed in one pass.
    """

    in_memory = False
    """Whether the matrix is an object that the caller gave, and no file."""

    def __init__(
        self,
        files: Mapping[str, Any],
        options: Mapping[str, Any],
        parts: Iterable[Mapping[str, Any]] = (),
    ) -> None:
        self.files, self.options, self.parts = files, options, list(parts)
        self._matrix: MatrixFile | None = None
        self._pools: dict[str, Pool] = {}
        self._sums: dict[int, MatrixFile] = {}

    @cached_property
    def sheet(self) -> Sheet:
        """The whole sheet, as the user gave it."""
        sheet = self._opened_sheet()
        if not self.options.get("pseudobulk"):
            check_names(sheet, self.options)
            limits.check_count(sheet.name, len(sheet.samples), limits.MOST_SAMPLES, "samples")
        return sheet

    @cached_property
    def annotation(self) -> TextTable | Text | None:
        """The table of `input.features`, if there is one; the text of a GTF."""
        path, encoding = self.files.get("features"), self.files.get("encoding")
        if path and is_gtf(path, encoding):
            return read_text(path, encoding)
        return read_table(path, expect=FEATURE_HEADERS, encoding=encoding) if path else None

    def samples(self, options: Mapping[str, Any]) -> tuple[Sheet, Mapping[str, Any]]:
        """The sheet of one analysis, summed if it asks for that, and the options to apply."""
        if not options.get("pseudobulk"):
            return self.sheet, options
        key = _key(options)
        if key not in self._pools:
            self._pools[key] = self._cells.pool(options)
        return self._pools[key], {**options, "rows_chosen": True}

    def losses(self, options: Mapping[str, Any]) -> list[str]:
        """What summing has dropped from an analysis, which may be why it cannot be run."""
        pool = self._pools.get(_key(options))
        return [note.text for note in pool.notes if note.warning] if pool else []

    def matrix(self, sheet: Sheet | None, problems: Problems) -> MatrixFile:
        """The matrix with the sheet's samples in columns. `sheet` is None if none is usable."""
        if not self.options.get("pseudobulk"):
            return self._oriented(sheet, problems)
        if sheet is None:
            raise problems.error()
        if id(sheet) not in self._sums:
            for options in self.parts:
                self.samples(options)
            pools, cells = list(self._pools.values()), self._cells
            sums = summed(self._oriented(cells.sheet, problems), cells, pools, self.files)
            self._sums = dict(zip(map(id, pools), sums, strict=True))
        return self._sums[id(sheet)]

    def top(self) -> MatrixFile:
        """The matrix with its header, and perhaps only its first rows."""
        return open_matrix(self.files, top_only=True)

    @cached_property
    def _cells(self) -> CellSheet:
        return CellSheet(self.sheet, self.options["pseudobulk"])

    def _opened_sheet(self) -> Sheet:
        return open_sheet(self.files, self.options)

    def _oriented(self, sheet: Sheet | None, problems: Problems) -> MatrixFile:
        if self._matrix is None:
            opened = open_matrix(self.files, sheet.samples if sheet else ())
            self._matrix = oriented(opened, sheet, self.files, spelling_of(self.files), problems)
        return self._matrix


def _key(options: Mapping[str, Any]) -> str:
    return json.dumps(options, sort_keys=True)
