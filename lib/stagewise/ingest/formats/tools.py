"""What a tool's table holds: its IDs, its quantities, and the rows that the tool itself rejects.

`open_wide` here and `long.open_long` read any table that is declared in these terms. Columns are
named folded, as in "proteinids", so that R's "Protein.IDs" is found too.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, Table
from stagewise.ingest.grid import Grid, Spelling, holds_numbers
from stagewise.ingest.matrix_file import MatrixFile
from stagewise.messages import InputError, Note, quoted, suggestion
from stagewise.spelling import NumberStyle, folded, to_floats
from stagewise.study import Study

# Values above this are taken for intensities, and not for their logarithms.
_HIGHEST_LOG = 64
# Where a row is a peptide, a site or a gene, these name the protein, which bears the marks.
_PROTEINS = (
    *("protein", "proteinid", "proteinname", "proteingroup", "majorityproteinids", "accession"),
    *("pgproteingroups", "pgproteinaccessions", "masterproteinaccessions", "leadingrazorprotein"),
)


@dataclass(frozen=True)
class Quantity:
    """One of the things that a tool reports for each feature and sample.

    Attributes
    ----------
    name
        As the tool writes it in its column names.
    scale
        "intensity" (where zero means missing), "counts", "log", "ratio" (to be logged), or "".
    ids
        The columns of IDs that go with it, if they are not the tool's usual ones.
    caution
        A warning, for when it is used only for want of a better one.
    """

    name: str
    scale: str = "intensity"
    ids: tuple[str, ...] = ()
    caution: str = ""


@dataclass(frozen=True)
class Flag:
    """Rows to remove: those whose cell in one of `columns` matches `cells`.

    In a table that has none of these columns, those whose ID or protein begins as `ids` says.
    """

    reason: str
    columns: tuple[str, ...] = ()
    cells: str = r"'?\+|true|1(\.0)?"
    ids: str | None = None

    def reads(self, column: str) -> bool:
        return folded(column) in self.columns + _PROTEINS * bool(self.ids)

    def marks(
        self, cells: Sequence[str] | None, ids: Sequence[str], others: Table | None = None
    ) -> BoolArray | None:
        """Which rows are flagged, given the table's `others` columns; None if it cannot tell."""
        if cells is not None:
            return _among(cells, filter(re.compile(self.cells, re.I).fullmatch, set(cells)))
        if not self.ids:
            return None
        named = [ids, *(list(own) for name, own in (others or {}).items() if self.reads(name))]
        begins = re.compile(self.ids).match
        return np.any([_among(own, filter(begins, set(own))) for own in named], axis=0)


@dataclass(frozen=True)
class Limit:
    """Rows to remove: those whose q-value in one of `columns` is above `most`."""

    what: str
    columns: tuple[str, ...]
    most: float = 0.01

    @property
    def reason(self) -> str:
        return f"{self.what} above {self.most}"


DECOY = Flag("decoy", ("decoy", "egisdecoy"), ids=r"(?:REV__|rev_|DECOY_)")
CONTAMINANT = Flag("contaminant", ("contaminant",), ids=r"(?:\w\w\|)?(?:CON__|contam_|Cont_|cRAP-)")


@dataclass(frozen=True)
class Tool:
    """A tool's table.

    Attributes
    ----------
    name
        For messages, as in "read as FragPipe's output".
    ids
        The columns that may hold the feature IDs, the best first.
    quantities
        The recommended one first.
    described
        Matches the other columns that are worth keeping.
    """

    name: str
    ids: tuple[str, ...]
    quantities: tuple[Quantity, ...]
    described: str = ""
    flags: tuple[Flag, ...] = ()
    limits: tuple[Limit, ...] = ()

    def describes(self, column: str) -> bool:
        return bool(column) and re.fullmatch(self.described, folded(column)) is not None


def first_of(header: Sequence[str], names: Iterable[str]) -> int | None:
    """The position of the first of some folded names that the header has."""
    have = [folded(name) for name in header]
    return next((have.index(name) for name in names if name in have), None)


def named_quantity(
    file: str, present: Sequence[Quantity], files: Mapping[str, Any]
) -> Quantity | None:
    """The quantity that `input.quantity` names, if it names any."""
    asked, names = files.get("quantity"), [quantity.name for quantity in present]
    found = next((q for q in present if asked and folded(q.name) == folded(asked)), None)
    if asked and not found:
        raise InputError(
            f'{file}: it has no quantity "{asked}" (input.quantity).{suggestion(asked, names)} '
            f"It has {quoted(names, 12)}."
        )
    return found


def quantity_note(file: str, tool: Tool, chosen: Quantity, present: Sequence[Quantity]) -> Note:
    """What the file was taken for, and which of its quantities is analysed."""
    which = f', with the quantity "{chosen.name}"' if chosen.name else ""
    others = [quantity.name for quantity in present if quantity != chosen]
    choice = f" input.quantity can choose {quoted(others)}." if others else ""
    return Note(f"{file} was read as {tool.name}{which}.{choice}")


def removal_note(file: str, counts: Mapping[str, int]) -> tuple[Note, ...]:
    """How many rows each rule removed."""
    listed = "; ".join(f"{reason}: {count:,}" for reason, count in counts.items())
    return (Note(f"From {file}, flagged rows were removed ({listed})."),) if counts else ()


def on_its_scale(study: Study, file: str, scale: str) -> Study:
    """Pass on what the format knows of its scale and of its mark for a missing value.

    People keep a tool's column names when they take logarithms, so the values have a say.
    """
    values, notes = study.values, []
    large = bool((values > _HIGHEST_LOG).any())
    unlogged_ratios = scale == "ratio" and not (values < 0).any()
    if (scale == "intensity" or unlogged_ratios) and (zeros := values == 0).any():
        values = np.where(zeros, np.nan, values)
        text = f"In {file}, {zeros.sum():,} zeros of {zeros.size:,} values were taken as missing."
        notes.append(Note(text))
    if unlogged_ratios:
        values = np.log2(values)
        notes.append(Note("The ratios were log2-transformed."))
    known = {"intensity": large, "log": not large, "counts": True, "ratio": True}.get(scale)
    hint = ("log" if scale == "ratio" else scale) if known else study.scale
    return replace(study, values=values, scale=hint).noting(*notes)


def _among(cells: Sequence[str], marked: Iterable[str]) -> BoolArray:
    return np.fromiter(map(set(marked).__contains__, cells), bool, len(cells))


# -- Wide tables: a row for each feature, and a family of columns for each quantity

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
