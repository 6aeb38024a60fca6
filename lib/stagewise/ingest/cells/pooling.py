"""From a sheet with a row for each cell or lane to one with a row for each sample."""

import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median
from typing import Any

from stagewise.ingest import limits
from stagewise.ingest.cells.recognition import has_barcodes
from stagewise.ingest.layout import folded
from stagewise.ingest.samples.labels import natural_order, respelling_notes
from stagewise.ingest.samples.sheet import UNKNOWN, Sheet, distinct_names, label
from stagewise.ingest.samples.splitting import asked_rows
from stagewise.messages import InputError, Note, counted, quoted

USUAL_MIN_CELLS = 10
_MOST_LANES = 16


@dataclass(frozen=True)
class Pool(Sheet):
    """A sheet of samples that are sums, with the columns that are constant within each.

    Attributes
    ----------
    members
        For each sample, its rows in the sheet of cells.
    varying
        For each column that was not carried over, why.
    """

    members: tuple[list[int], ...] = ()
    varying: Mapping[str, str] = field(default_factory=dict)

    def find(self, column: str) -> int:
        if column not in self.header and folded(column) in self.varying:
            raise InputError(self.varying[folded(column)])
        return super().find(column)


class Cells:
    """A sheet of cells or lanes, and the sample that `design.pseudobulk` puts each in."""

    def __init__(self, sheet: Sheet, pseudobulk: str) -> None:
        names = [pseudobulk] if pseudobulk in sheet.header else pseudobulk.split(",")
        self.columns = [_column_of_samples(sheet, name) for name in names]
        if sheet.name_column in self.columns:
            distinct = (at for at, c in enumerate(sheet.columns) if len(set(c)) == len(c))
            sheet = replace(sheet, name_column=next(distinct, sheet.name_column))
        self.sheet, self.pseudobulk = sheet, pseudobulk
        keys = list(zip(*(sheet.columns[at] for at in self.columns), strict=True))
        known = {key: size for key, size in Counter(keys).items() if UNKNOWN.isdisjoint(key)}
        if max(known.values(), default=0) < 2:
            raise InputError(
                f'{sheet.name}: no two rows share a value of "{pseudobulk}", so there is nothing '
                "to sum. Give --pseudobulk the column that names each cell's or lane's sample."
            )
        name_of = dict(zip(known, distinct_names(list(map("_".join, known))), strict=True))
        self.sample_of = [name_of.get(key, "") for key in keys]
        self.are_cells = median(known.values()) > _MOST_LANES or has_barcodes(sheet.samples)
        self.noun = "cell" if self.are_cells else "column"

    def pool(self, options: Mapping[str, Any]) -> Pool:
        """The samples of the rows that the `design` block asks for, in order of appearance."""
        sheet, present = self.sheet, set(self.sample_of)
        excluded = set(map(label, options.get("exclude_samples", ())))
        rows = asked_rows(sheet, {**options, "exclude_samples": sorted(excluded - present)})
        members: dict[str, list[int]] = {}
        for row in rows:
            members.setdefault(self.sample_of[row], []).append(row)
        notes = list(sheet.notes)
        if unlabelled := members.pop("", None):
            size = counted(len(unlabelled), self.noun)
            notes.append(Note(f'Left out {size} with no value of "{self.pseudobulk}".', True))
        if asked := natural_order(excluded & members.keys()):
            notes.append(Note(f"As asked, the analysis leaves out {quoted(asked, 20)}."))
        least = options.get("min_cells") or (USUAL_MIN_CELLS if self.are_cells else 1)
        members = {name: own for name, own in members.items() if name not in excluded}
        few = {name: len(own) for name, own in members.items() if len(own) < least}
        members = {name: own for name, own in members.items() if name not in few}
        if few:
            text = (
                f"Dropped {counted(len(few), 'sample')} with fewer than "
                f"{counted(least, self.noun)} (design.min_cells): "
                + ", ".join(f'"{name}" ({few[name]})' for name in natural_order(few))
            )
            notes.append(Note(f"{text}.", warning=True))
        if not members:
            raise InputError(
                f"{sheet.name}: no sample has at least {counted(least, self.noun)} "
                f"(design.min_cells); the most is {max(few.values(), default=0)}."
            )
        limits.check_count(sheet.name, len(members), limits.MOST_SAMPLES, "samples after summing")
        notes += [
            self._summary(members, len(rows)),
            *respelling_notes(list(members), self.pseudobulk),
        ]
        pool = self._carried(members, least, tuple(notes))
        # Were the groups silently lost, another column might be taken for them.
        if folded(options.get("group") or "") in pool.varying:
            pool.find(options["group"])
        return pool

    def _summary(self, members: Mapping[str, Sequence[int]], asked: int) -> Note:
        sizes = sorted(map(len, members.values()))
        each = f"{sizes[0]:,}" + f" to {sizes[-1]:,}" * (sizes[0] < sizes[-1])
        chosen = f" of the {len(self.sample_of):,}" * (asked < len(self.sample_of))
        return Note(
            f'Summed {sum(sizes):,}{chosen} {self.noun}s by "{self.pseudobulk}" into '
            f"{counted(len(sizes), 'sample')}, of {each} each."
        )

    def _carried(
        self, members: Mapping[str, list[int]], least: int, notes: tuple[Note, ...]
    ) -> Pool:
        sheet, varying = self.sheet, {}
        alone = self.columns if len(self.columns) == 1 else []
        header, columns = [self.pseudobulk if alone else "sample"], [list(members)]
        for at, (name, cells) in enumerate(zip(sheet.header, sheet.columns, strict=True)):
            if at in alone:
                continue
            values = ((sample, {cells[row] for row in own}) for sample, own in members.items())
            if mixed := next((found for found in values if len(found[1]) > 1), None):
                finer = shlex.quote(f"{self.pseudobulk},{name}")
                way_out = f"To sum within each value, give --pseudobulk {finer}."
                if len(members[mixed[0]]) < len(mixed[1]) * max(least, 2):
                    way_out = f"It describes single {self.noun}s, so leave it out of the design."
                varying[folded(name)] = (
                    f'{sheet.name}: column "{name}" differs within the sample "{mixed[0]}" '
                    f"({quoted(natural_order(mixed[1]), 3)}), so a sum has no one value of it. "
                    + way_out
                )
            else:
                header.append(name)
                columns.append([cells[own[0]] for own in members.values()])
        header[0] = distinct_names([*header[1:], header[0]])[-1]
        rows = tuple(members.values())
        return Pool(
            sheet.name, tuple(header), tuple(columns), 0, sheet.orders, notes, rows, varying
        )


def _column_of_samples(sheet: Sheet, name: str) -> int:
    """The named column. In h5ad, "sample" is the index, and obs's own is "sample_" or "Sample"."""
    at = sheet.find(name)
    namesakes = (k for k, other in enumerate(sheet.header) if k and folded(other) == folded(name))
    return next(namesakes, at) if at == 0 else at
