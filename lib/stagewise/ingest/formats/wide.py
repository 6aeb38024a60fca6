"""A tool's table with a row for each feature, and a family of columns for each quantity."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stagewise.ingest.formats.declaration import MatrixFile
from stagewise.ingest.formats.tools import (
    Quantity,
    Tool,
    first_of,
    named_quantity,
    on_its_scale,
    quantity_note,
    removal_note,
)
from stagewise.ingest.layout import folded
from stagewise.ingest.matrix.grid import Grid, Spelling, holds_numbers
from stagewise.ingest.numerals import NumberStyle, to_floats
from stagewise.messages import Note
from stagewise.study import Study

BEFORE = r"{}[):.]*[ ._](?P<sample>.+)"
AFTER = r"(?P<sample>.+?)[ ._]{}"


@dataclass(frozen=True)
class WideTool(Tool):
    """A tool whose column names hold a quantity and a sample.

    Attributes
    ----------
    heading
        Matches a column's name, with the quantity's in place of {}. A quantity without a name is
        every column of numbers that is not `described`.
    unused
        Names of columns that begin or end as a quantity's do, but are something else.
    """

    heading: str = BEFORE
    unused: tuple[str, ...] = ()


def open_wide(
    tool: WideTool, grid: Grid, expect: Collection[str], files: Mapping[str, Any]
) -> MatrixFile | None:
    """One quantity's columns, if the table has the tool's IDs and any of its quantities.

    It is the one that `input.quantity` names; else the first that has the sheet's samples,
    `expect`, by their own names or by those of their columns; else the first.
    """
    if first_of(grid.header, [*tool.ids, *(i for q in tool.quantities for i in q.ids)]) is None:
        return None
    families = {
        quantity: samples
        for quantity, samples in _families(tool, grid).items()
        if first_of(grid.header, quantity.ids or tool.ids) is not None
    }
    if not families:
        return None
    wanted, present = set(map(folded, expect)), list(families)

    def named(quantity: Quantity) -> int:
        spelt = [(name, grid.header[at]) for at, name in families[quantity].items()]
        return len(wanted & {folded(name) for names in spelt for name in names})

    asked = named_quantity(grid.name, present, files)
    chosen = asked or max(present, key=named)
    matrix = with_rules(tool, grid, chosen)
    if not asked and named(chosen) < len(wanted) and wanted <= set(map(folded, grid.header)):
        # The sheet lists columns that are of no one quantity.
        return matrix
    notes = [quantity_note(grid.name, tool, chosen, present)]
    if chosen.caution and chosen == present[0] and not asked:
        notes.append(Note(f"{grid.name} {chosen.caution}", warning=True))
    samples = families[chosen]
    long_names = {at: grid.header[at] for at in samples}
    return replace(matrix, samples=samples, long_names=long_names, notes=tuple(notes))


def with_rules(tool: Tool, grid: Grid, quantity: Quantity) -> MatrixFile:
    """The table with the tool's IDs, annotation and rules, before its samples are settled."""
    ruling = {folded(name) for name in grid.header if any(f.reads(name) for f in tool.flags)}
    ruling |= {name for limit in tool.limits for name in limit.columns}
    return MatrixFile(
        grid,
        id_column=first_of(grid.header, quantity.ids or tool.ids),
        annotation=[
            at
            for at, name in enumerate(grid.header)
            if tool.describes(name) or folded(name) in ruling
        ],
        finish=partial(_finish, tool, grid.name, quantity.scale),
        format=tool.name,
    )


def _families(tool: WideTool, grid: Grid) -> dict[Quantity, dict[int, str]]:
    """Each quantity's columns, with their samples. A column goes to the longest name it bears."""
    names = [quantity.name for quantity in tool.quantities if quantity.name]
    names = sorted([*names, *tool.unused], key=len, reverse=True)
    patterns = {name: re.compile(tool.heading.format(_loosely(name)), re.I) for name in names}
    totals = set(map(folded, names))
    found: dict[str, dict[int, str]] = {name: {} for name in (*names, "")}
    rest = any(not quantity.name for quantity in tool.quantities)
    for at, column in enumerate(grid.header):
        if not column or tool.describes(column) or folded(column) in (*totals, *tool.ids):
            continue
        for name, pattern in patterns.items():
            if match := pattern.fullmatch(column):
                found[name][at] = match["sample"].strip()
                break
        else:
            if rest and holds_numbers(grid, at, Spelling()):
                found[""][at] = column
    return {quantity: found[quantity.name] for quantity in tool.quantities if found[quantity.name]}


def _loosely(name: str) -> str:
    """A pattern for a name under any punctuation, since R and exports for R rewrite that."""
    return r"[\W_]*".join(re.findall(r"[^\W_]", name))


def _finish(tool: Tool, file: str, scale: str, study: Study) -> Study:
    """Remove the rows that the tool rejects, and the columns that only say so."""
    counts = {}
    for flag in tool.flags:
        features = study.features
        marked = flag.marks(_cells(study, flag.columns), list(features.ids), features.annotation)
        if marked is not None:
            counts[flag.reason], study = int(marked.sum()), study.without(marked, flag.reason)
    for limit in tool.limits:
        if (cells := _cells(study, limit.columns)) is not None:
            q_values = to_floats([cell.replace(",", ".") for cell in cells], NumberStyle())[0]
            marked = np.greater(q_values, limit.most)
            counts[limit.reason], study = int(marked.sum()), study.without(marked, limit.reason)
    shown = {n: cells for n, cells in study.features.annotation.items() if tool.describes(n)}
    study = replace(study, features=replace(study.features, annotation=shown))
    return on_its_scale(study.noting(*removal_note(file, counts)), file, scale)


def _cells(study: Study, columns: Sequence[str]) -> list[str] | None:
    annotation = study.features.annotation
    at = first_of(list(annotation), columns)
    return None if at is None else list(list(annotation.values())[at])
