"""The rows of a long table: which to reject, their values by feature and sample, and the rest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, TextArray
from stagewise.ingest.formats.tools import (
    Quantity,
    Tool,
    first_of,
)
from stagewise.ingest.layout import folded
from stagewise.ingest.matrix.columns import spelling_of
from stagewise.ingest.matrix.grid import Cells, Grid
from stagewise.messages import InputError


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
