"""What a tool's table holds: its IDs, its quantities, and the rows that the tool itself rejects.

`wide` and `long` read any table that is declared in these terms. Columns are named folded, as in
"proteinids", so that R's "Protein.IDs" is found too.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, Table
from stagewise.ingest.layout import folded
from stagewise.messages import InputError, Note, quoted, suggestion
from stagewise.study import Study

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
