"""Tables with a row for each feature and sample, turned into a matrix.

A `LongTool` declares a tool's table. Any other table of feature, sample and value, as pandas' melt
and R's pivot_longer make them, gets its declaration from `plain_long`.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, TextArray
from stagewise.design.sheet import Sheet
from stagewise.ingest import limits
from stagewise.ingest.formats.labelled import names_samples, names_trait
from stagewise.ingest.formats.tools import (
    Quantity,
    Tool,
    first_of,
    named_quantity,
    on_its_scale,
    quantity_note,
    removal_note,
)
from stagewise.ingest.grid import Cells, ColumnGrid, Grid, holds_numbers
from stagewise.ingest.matrix_file import MatrixFile, numbers_rows, spelling_of
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.spelling import find_column, folded
from stagewise.study import Study


@dataclass(frozen=True)
class LongTool(Tool):
    """A tool whose rows name a feature and a sample, with a column for each quantity.

    A quantity may be repeated on several rows, as a protein's is on those of its peptides.

    Attributes
    ----------
    samples, channel
        The columns that may name the samples, the best first; and one that parts them further.
    shown
        A column whose names are shown in place of the IDs.
    further
        Matches columns that go to the sample sheet if they are constant within each sample, and
        to the annotation if they are within each feature.
    group, subject
        The one of them that gives the groups, and those that may name the subjects.
    unless
        Columns that show a table to be another's.
    """

    samples: tuple[str, ...] = ()
    channel: str = ""
    shown: str = ""
    further: str = ""
    group: str = "group"
    unless: tuple[str, ...] = ()
    subject: tuple[str, ...] = ()

    def quantities_in(self, header: Sequence[str]) -> list[Quantity]:
        """Those that a table has, with their IDs and samples. None, if it is not this tool's."""
        have = set(map(folded, header))
        if have.intersection(self.unless):
            return []
        usable = (q for q in self.quantities if have.intersection(q.ids or self.ids))
        return [q for q in usable if folded(q.name) in have and have.intersection(self.samples)]


class LongRows:
    """The columns of a long table that its tool has a use for."""

    def __init__(
        self, tool: LongTool, grid: Grid, quantity: Quantity, files: Mapping[str, Any]
    ) -> None:
        self.tool, self.file, self.quantity = tool, grid.name, quantity.name
        header = grid.header
        self.limits = [rule for rule in tool.limits if first_of(header, rule.columns) is not None]
        numeric = [[folded(quantity.name)], *(limit.columns for limit in self.limits)]
        named = [quantity.ids or tool.ids, tool.samples, [tool.channel], [tool.shown]]
        named += [[folded(name)] for name in header if any(f.reads(name) for f in tool.flags)]
        numbers, texts = _positions(header, numeric), _positions(header, named)
        texts += [
            at
            for at, name in enumerate(header)
            if name and at not in (*texts, *numbers)
            if tool.describes(name) or re.fullmatch(tool.further, folded(name))
        ]
        self.cells: Cells = grid.read(numbers, texts, spelling_of(files))
        if self.cells.problems:
            raise InputError(*self.cells.problems)
        read = zip(texts, self.cells.texts, strict=True)
        self.texts = {header[at]: np.array(cells, dtype=object) for at, cells in read}
        self.ids, self.samples = (self.texts[header[at]] for at in texts[:2])
        self.sample_column, self.sheet_problem = header[texts[1]], ""
        if (channels := self.column([tool.channel])) is not None and len(set(channels)) > 1:
            self.samples = self.samples + " " + channels

    def column(self, names: Sequence[str]) -> TextArray | None:
        at = first_of(list(self.texts), filter(None, names))
        return None if at is None else list(self.texts.values())[at]

    def rejections(self) -> tuple[TextArray, dict[str, int]]:
        """Why each row is removed, or ""; and how many each rule removes."""
        marks = {}
        for flag in self.tool.flags:
            cells = self.column(flag.columns)
            own = None if cells is None else list(cells)
            marks[flag.reason] = flag.marks(own, list(self.ids), self.texts)
        for at, limit in enumerate(self.limits, 1):
            marks[limit.reason] = self.cells.values[:, at] > limit.most
        reasons, counts = np.where(self.ids == "", "no ID", "").astype(object), {}
        for reason, marked in marks.items():
            if marked is not None:
                marked &= reasons == ""
                reasons[marked], counts[reason] = reason, int(marked.sum())
        return reasons, counts

    def pivot(
        self, kept: BoolArray, feature: IntArray, sample: IntArray, shape: tuple[int, int]
    ) -> tuple[FloatArray, dict[int, str]]:
        """Features × samples; and the problem of each sample with two values for a feature."""
        seen = ~np.isnan(self.cells.values[kept, 0])
        rows, place = np.flatnonzero(kept)[seen], (feature[seen], sample[seen])
        given, values = self.cells.values[rows, 0], np.full(shape, np.nan)
        values[place] = given
        differing = np.flatnonzero(~np.isclose(values[place], given, rtol=1e-6, atol=0))
        faults = {}
        for at in differing[np.unique(place[1][differing], return_index=True)[1]]:
            faults[int(place[1][at])] = (
                f'{self.file}, row {self.cells.lines[rows[at]]}: "{self.ids[rows[at]]}" has more '
                f'than one "{self.quantity}" in "{self.samples[rows[at]]}", such as {given[at]:g} '
                f"and {values[place[0][at], place[1][at]]:g}. Keep one row for each feature and "
                "sample, or name a finer column of IDs with --set input.id_column=NAME."
            )
        return values, faults

    def sorted_out(
        self, kept: BoolArray, feature: IntArray, sample: IntArray
    ) -> tuple[Table, dict[str, list[str]]]:
        """The annotation of the features, and the traits of the samples."""
        of_feature = np.unique(feature, return_index=True)[1]
        of_sample = np.unique(sample, return_index=True)[1]
        annotation, traits = {}, {}
        for name, cells in self.texts.items():
            further = name != self.sample_column and re.fullmatch(self.tool.further, folded(name))
            if self.tool.describes(name):
                annotation[name] = cells[of_feature]
            elif further and (cells[kept][of_sample][sample] == cells[kept]).all():
                traits[name + "_" * (name == "sample")] = list(cells[kept][of_sample])
            elif further and folded(name) in ("group", self.tool.group, *self.tool.subject):
                odd = (cells[kept][of_sample][sample] != cells[kept]).argmax()
                self.sheet_problem = (
                    f'{self.file}: sample "{self.samples[kept][odd]}" has more than one "{name}". '
                    "Make its rows agree, or give a sample sheet with --samples."
                )
            elif further and (cells[of_feature][feature] == cells).all():
                annotation[name] = cells[of_feature]
        traits = {name: cells for name, cells in traits.items() if len(set(cells)) > 1}
        group = first_of(list(traits), [self.tool.group])
        if group is not None and first_of(list(traits), ["group"]) is None:
            traits = {"group": list(traits.values())[group]} | traits
        return annotation, traits


def _positions(header: Sequence[str], choices: Sequence[Sequence[str]]) -> list[int]:
    found = (first_of(header, filter(None, names)) for names in choices)
    return list(dict.fromkeys(at for at in found if at is not None))


# -- From the rows to a matrix

# The annotation that says, until `_finish` removes it, why a feature lost all its rows.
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


# -- A long table of no known tool

_FEATURE = re.compile(
    r"(feature|gene|transcript|protein|peptide|probe|metabolite|compound|lipid|analyte|assay"
    r"|target|ensembl|ensgene|symbol|accession)s?(id|name|symbol|group)?"
)
_SAMPLE = ("run", "variable", "name", "key", "column", "var2")
_VALUES = ["value", "count", "expr", "intensit", "abundance", "concentration", "area", "quantity"]
_VALUES += ["tpm", "fpkm", "cpm", "signal"]
_MOST_COLUMNS = 60


def plain_long(grid: Grid, expect: Collection[str], files: Mapping[str, Any]) -> LongTool | None:
    """The table's own declaration, if `input.long_columns` or its first rows show it to be long."""
    if named := files.get("long_columns"):
        if len(named) != 3:
            raise InputError("input.long_columns: name three columns: feature, sample and value.")
        columns = [find_column(grid.name, grid.header, name) for name in named]
        return _declared(grid, columns[0], columns[1], columns[2:])
    header, wanted = [folded(name) for name in grid.header], set(map(folded, expect)) - {""}
    if not 3 <= len(header) <= _MOST_COLUMNS or len(wanted.intersection(header)) > 1:
        return None
    top = {
        at: grid.top(at) for at, name in enumerate(header) if name and not numbers_rows(grid, at)
    }
    features = [at for at in top if _FEATURE.fullmatch(header[at])]
    listed = [
        at for at in top if wanted and 2 * sum(folded(c) in wanted for c in top[at]) > len(top[at])
    ]
    called = sorted(top, key=lambda at: not header[at].startswith("sample"))
    samples = listed + [at for at in called if names_samples(grid.header[at])]
    samples += [at for at in top if header[at] in _SAMPLE]
    numeric = [at for at in top if holds_numbers(grid, at, spelling_of(files)) and any(top[at])]
    for sample in (at for at in samples if at not in features):
        unique = [
            at for at in top if len(set(zip(top[at], top[sample], strict=True))) == len(top[at])
        ]
        others = [at for at in unique if at != sample and (at not in numeric or at == min(top))]
        feature = next(iter([at for at in features if at in unique] or features or others), None)
        if feature is None:
            continue
        # Past the first rows there may be hundreds of samples before one recurs.
        recurs = 2 * len(set(top[sample])) <= len(top[sample])
        if not (recurs or (features and 2 * len(set(top[feature])) <= len(top[feature]))):
            continue
        free = [at for at in numeric if at not in (feature, sample, *features)]
        free = [at for at in free if not names_trait(grid.header[at])]
        values = list(dict.fromkeys(at for word in _VALUES for at in free if word in header[at]))
        asked = any(header[at] == folded(files.get("quantity") or "") for at in free)
        if len(free) == 1 or asked or (values and (features or len(free) <= 3)):
            return _declared(grid, feature, sample, list(dict.fromkeys(values + free)))
    return None


def _declared(grid: Grid, feature: int, sample: int, values: list[int]) -> LongTool:
    names = grid.header
    return LongTool(
        f'a long table of features ("{names[feature]}") and samples ("{names[sample]}")',
        ids=(folded(names[feature]),),
        quantities=tuple(Quantity(names[at], "") for at in values),
        samples=(folded(names[sample]),),
        further=".+",
    )
