"""A table with a row for each feature and sample, turned into a matrix."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stagewise.arrays import IntArray, TextArray
from stagewise.ingest import limits
from stagewise.ingest.formats.declaration import MatrixFile
from stagewise.ingest.formats.long_rows import LongRows, LongTool
from stagewise.ingest.formats.tools import (
    first_of,
    named_quantity,
    on_its_scale,
    quantity_note,
    removal_note,
)
from stagewise.ingest.layout import folded
from stagewise.ingest.matrix.grid import ColumnGrid, Grid
from stagewise.ingest.samples.sheet import Sheet
from stagewise.ingest.tables import find_column
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.study import Study

_REASON = "removed as"
_TECHNICAL = re.compile(r"replicate|plate_?id|lot_?nr", re.I)


def open_long(tool: LongTool, grid: Grid, files: Mapping[str, Any]) -> MatrixFile:
    """The matrix of one quantity, from the rows that the tool's own rules accept."""
    present = tool.quantities_in(grid.header)
    quantity = named_quantity(grid.name, present, files) or present[0]
    notes = [quantity_note(grid.name, tool, quantity, present)]
    if files.get("id_column"):
        named = grid.header[find_column(grid.name, grid.header, files["id_column"])]
        quantity, tool = replace(quantity, ids=(folded(named),)), replace(tool, shown="")
    rows = LongRows(tool, grid, quantity, files)
    reasons, counts = rows.rejections()
    kept = reasons == ""
    ids, feature = _coded(rows.ids)
    names, sample = _coded(rows.samples[kept])
    limits.check_shape(grid.name, len(ids), len(names))
    if not kept.any() or "" in names:
        lack = "a row names no sample" if kept.any() else "it has no row to analyse"
        raise InputError(f"{grid.name}: {lack}. Check that the file is whole.")
    values, faults = rows.pivot(kept, feature[kept], sample, (len(ids), len(names)))

    first = np.unique(feature, return_index=True)[1]
    annotation, traits = rows.sorted_out(kept, feature, sample)
    if files.get("id_column"):
        annotation.pop(named, None)
    annotation[_REASON] = np.where(np.isin(np.arange(len(ids)), feature[kept]), "", reasons[first])
    shown = rows.column([tool.shown])
    columns = [np.array(ids, dtype=object) if shown is None else shown[first], *annotation.values()]
    by_column = {len(columns) + at: fault for at, fault in faults.items()}
    notes += [*rows.cells.notes, *removal_note(grid.name, counts)]
    if lost := sorted(set(rows.samples) - {"", *names}):
        notes.append(Note(f"That leaves no row for the samples {quoted(lost)}."))
    header = [files.get("id_column") or "", *annotation, *names]
    problem = rows.sheet_problem
    factors = [name for name, cells in traits.items() if len(set(cells)) < len(cells)]
    has_groups = not all(map(_TECHNICAL.search, factors))

    subject = first_of(list(traits), tool.subject)
    subject_column = None if subject is None else list(traits)[subject]

    def sheet() -> Sheet:
        if problem:
            raise InputError(problem)
        return replace(Sheet.of(grid.name, {"sample": names} | traits), subject=subject_column)

    return MatrixFile(
        ColumnGrid(grid.name, header, [*columns, *values.T], grid.notes, by_column),
        samples=dict(enumerate(names, len(columns))),
        id_column=0,
        annotation=list(range(1, len(columns))),
        sheet=sheet if has_groups or problem else None,
        finish=partial(_finish, grid.name, quantity.scale),
        file_names=bool(tool.flags or tool.limits),
        notes=tuple(notes),
        format=tool.name,
        subjects=dict(enumerate(traits[subject_column], len(columns))) if subject_column else None,
    )


def _coded(cells: TextArray) -> tuple[list[str], IntArray]:
    """The distinct cells in order of appearance, and each cell's place among them."""
    place = {name: at for at, name in enumerate(dict.fromkeys(cells))}
    return list(place), np.fromiter(map(place.__getitem__, cells), np.int64, len(cells))


def _finish(file: str, scale: str, study: Study) -> Study:
    """Remove the features that lost all their rows."""
    size = len(study.features)
    for reason in filter(None, dict.fromkeys(study.features.annotation[_REASON])):
        study = study.without(study.features.annotation[_REASON] == reason, reason)
    if lost := size - len(study.features):
        study = study.noting(Note(f"With those rows, {file} lost {counted(lost, 'feature')}."))
    shown = {name: cells for name, cells in study.features.annotation.items() if name != _REASON}
    study = replace(study, features=replace(study.features, annotation=shown))
    return on_its_scale(study, file, scale)
