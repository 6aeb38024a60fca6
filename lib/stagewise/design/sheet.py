"""The sample sheet: text columns with a row for each sample, and how a model reads them."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, IntArray, Table
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.spelling import (
    MISSING,
    find_column,
    folded,
    label,
    looks_numeric,
    natural_order,
    number_style,
    respelling_notes,
    to_floats,
)

SAMPLE_HEADERS = ("sample", "sampleid", "samplename", "samples")
UNKNOWN = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"})
"""Cells that give no label. "none" and "-" are left out, since they name real levels."""


class NoSheetError(InputError):
    """No sample sheet was given, and the matrix does not stand in for one."""


@dataclass(frozen=True)
class Sheet:
    """What is known of each sample.

    Attributes
    ----------
    name_column
        The position of the samples' names.
    orders
        For a column that its source declares categorical, its levels if ordered, else ().
    subject
        The column that its format defines as that of the subjects.
    """

    name: str
    header: tuple[str, ...]
    columns: tuple[list[str], ...]
    name_column: int = 0
    orders: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    subject: str | None = field(default=None, kw_only=True)

    @classmethod
    def of(
        cls,
        name: str,
        columns: Mapping[str, Sequence[str]],
        orders: Mapping[str, tuple[str, ...]] | None = None,
        notes: tuple[Note, ...] = (),
    ) -> "Sheet":
        """A sheet whose first column names the samples."""
        cells = tuple(map(labels_of, columns.values()))
        ordered = {key: tuple(map(label, order)) for key, order in (orders or {}).items()}
        return cls(name, tuple(columns), cells, 0, ordered, notes)

    @property
    def samples(self) -> list[str]:
        return self.columns[self.name_column]

    def find(self, column: str) -> int:
        return find_column(self.name, self.header, label(column))

    def cells(self, column: int, rows: Iterable[int]) -> list[str]:
        return [self.columns[column][row] for row in rows]

    def has_numbers(self, column: str) -> bool:
        """Whether R would read the column as numbers."""
        at = self.find(column)
        known = set(self.columns[at]) - UNKNOWN
        return self.header[at] not in self.orders and all(map(looks_numeric, known))

    def table(self, rows: Sequence[int]) -> Table:
        """Some rows, with a distinct name for each column."""
        names = distinct_names([name or "row_name" for name in self.header])
        return {name: np.array(self.cells(at, rows), dtype=object) for at, name in enumerate(names)}


def distinct_names(names: Sequence[str]) -> list[str]:
    """The names, with " (2)", " (3)" and so on after each that repeats an earlier one."""
    taken, last = set(names), dict.fromkeys(names, 0)
    distinct = []
    for name in names:
        last[name] += 1
        candidate = name
        if last[name] > 1:
            while (candidate := f"{name} ({last[name]})") in taken:
                last[name] += 1
        distinct.append(candidate)
    return distinct


def counts_rows(cells: Sequence[str]) -> bool:
    """Whether the cells are the rising row numbers that R and pandas write."""
    if not cells or not all(cell.isdecimal() and len(cell) < 8 for cell in cells):
        return False
    return int(cells[0]) <= 1 and list(map(int, cells)) == sorted(set(map(int, cells)))


def labels_of(cells: Sequence[str]) -> list[str]:
    """`label` for a whole column, once for each spelling: a sheet of cells repeats a few."""
    return list(map({cell: label(cell) for cell in set(cells)}.__getitem__, cells))


# -- Its columns as columns of a model, and whether that model can be fitted

_LABEL_NAME = re.compile(
    r"(.*(batch|donor|individual|patient|replicate|subject)|animal|block|cage|centre|center|chip"
    r"|cohort|date|family|flowcell|lane|litter|mouse|pair|participant|plate|plex|rep|run|site|slide|id)"
    r"(id|no|nr|num|number)?"
)
_MEASURE_NAME = re.compile(r"(age|bmi|height|pmi|rin|weight)(y|years|yrs|days|weeks|months|kg|cm)?")
# The most distinct values, as a share of the samples, that a column of labels has. Pairs have half
# as many labels as samples, and a few more if some are incomplete.
_MOST_DISTINCT = 0.6
_ONE_SLOPE = ", with one slope"


@dataclass(frozen=True)
class Covariate:
    """One column of the sheet as samples × model columns, with each sample's category if any."""

    name: str
    columns: FloatArray
    categories: IntArray | None
    notes: tuple[Note, ...]


def names_labels(column: str) -> bool:
    """Whether a column's name says that it numbers batches, patients or the like."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower())
    # In "age_of_donor" or "weight per mouse", the label is only whose amount it is.
    measures = any(_MEASURE_NAME.fullmatch(word) or word in ("of", "per") for word in words)
    return not measures and _LABEL_NAME.fullmatch(folded(column)) is not None


def may_be_labels(cells: Sequence[str]) -> bool:
    """Whether values recur enough for a model to take them as categories."""
    return len(set(cells)) <= _MOST_DISTINCT * len(cells)


@dataclass(frozen=True)
class SheetColumn:
    """A column's cells, their numbers unless they are labels, and whether the user said which."""

    name: str
    cells: list[str]
    numbers: FloatArray | None
    stated: bool

    @property
    def is_constant(self) -> bool:
        return len(set(self.cells if self.numbers is None else self.numbers.tolist())) == 1

    def kind_in_words(self, labels: Sequence[str], slope: str = "") -> str:
        """The end of a sentence on how it is read, and how to change a guess."""
        if self.numbers is not None:
            way_out = f' If its values are labels, add --set "design.categorical={self.name}".'
            doubtful = not self.stated and _whole(self.numbers) and may_be_labels(self.cells)
            return f"a number{slope}." + way_out * doubtful
        doubtful = not self.stated and len(labels) > 2 and all(map(looks_numeric, labels))
        way_out = f' If they are amounts, add --set "design.numeric={self.name}".'
        return f"{len(labels)} categories ({quoted(labels, 4)})." + way_out * doubtful


def read_column(
    sheet: Sheet, column: int, rows: Sequence[int], options: Mapping[str, Any]
) -> SheetColumn:
    """A column that the model needs, and which must therefore have a value for every sample."""
    name, cells = sheet.header[column], sheet.cells(column, rows)
    place = f'{sheet.name}, column "{name}"'
    numbers, stated = _as_numbers(sheet, column, cells, place, options)
    absent = [cell in UNKNOWN for cell in cells] if numbers is None else ~np.isfinite(numbers)
    if any(absent):
        samples = [sheet.samples[row] for row, gap in zip(rows, absent, strict=True) if gap]
        # The setting replaces any earlier one, so it must name those samples too.
        gone = ",".join([*options.get("exclude_samples", ()), *samples])
        raise InputError(
            f"{place}: it has no value for {counted(len(samples), 'sample')} "
            f"({quoted(samples)}). Fill it in, or leave samples out with "
            f'--set "design.exclude_samples={gone}".'
        )
    return SheetColumn(name, cells, numbers, stated)


def encode_covariate(
    sheet: Sheet, column: int, rows: Sequence[int], options: Mapping[str, Any]
) -> Covariate:
    """A numeric covariate centred, or a categorical one as indicators of its later labels."""
    source = read_column(sheet, column, rows, options)
    name, cells, numbers = source.name, source.cells, source.numbers
    if source.is_constant:
        text = f'The covariate "{name}" is the same in all analysed samples, so it is not used.'
        return Covariate(name, np.empty((len(cells), 0)), None, (Note(text),))
    labels = natural_order(set(cells))
    note = Note(f'The model adjusts for "{name}" as {source.kind_in_words(labels, _ONE_SLOPE)}')
    if numbers is not None:
        # An exact sum does not depend on the order of the samples.
        centred = numbers - math.fsum(numbers) / len(numbers)
        return Covariate(name, centred[:, None], None, (note,))
    position = {text: at for at, text in enumerate(labels)}
    categories = np.array([position[cell] for cell in cells])
    indicators = (categories[:, None] == np.arange(1, len(labels))).astype(float)
    return Covariate(name, indicators, categories, (note, *respelling_notes(labels, name)))


def estimability_problems(
    file: str, group: str, groups: IntArray, covariates: Sequence[Covariate]
) -> list[str]:
    """Name the columns that are confounded, or that leave no replicates to measure noise by."""
    indicators = (groups[:, None] == np.arange(1, groups.max() + 1)).astype(float)
    accepted = {group: indicators}
    problems = []
    for covariate in covariates:
        if _full_rank([*accepted.values(), covariate.columns]):
            accepted[covariate.name] = covariate.columns
            continue
        involved = dict(accepted)
        for name in reversed(accepted):
            others = [columns for other, columns in involved.items() if other != name]
            if not _full_rank([*others, covariate.columns]):
                del involved[name]
        problems.append(_confounded(file, group, groups, covariate, list(involved)))
    terms = 1 + sum(columns.shape[1] for columns in accepted.values())
    if terms >= len(groups) and not problems:
        problems.append(
            f"{file}: the model of {quoted(accepted)} has {terms} terms for {len(groups)} samples, "
            "which leaves no replicates to measure the noise by. "
            + ("Leave out a covariate." if covariates else "Check --group; levels need replicates.")
        )
    return problems


def _confounded(
    file: str, group: str, groups: IntArray, covariate: Covariate, involved: list[str]
) -> str:
    start = f'{file}: the covariate "{covariate.name}" is confounded with {quoted(involved)}'
    if group not in involved:
        return f"{start}, so their effects cannot be told apart. Keep only the finer of them."
    values = np.unique(covariate.columns, axis=0, return_inverse=True)[1].ravel()
    cells = len(set(zip(values, groups, strict=True)))
    text = f'{start}: some difference between the levels of "{group}" could as well be its effect.'
    if cells > values.max() + 1 and len(involved) == 1:
        text += " Compare levels that share its values (--levels)."
    if covariate.categories is not None and groups.max() + 1 < cells < len(groups):
        return (
            f"{text} If it names subjects, litters or batches, give it as --subject "
            f"{shlex.quote(covariate.name)} instead: leaving it out would count their samples as "
            "independent."
        )
    return f"{text} If you leave it out of --covariates, any call may be due to it."


def _full_rank(parts: Sequence[FloatArray]) -> bool:
    columns = np.column_stack(parts)
    columns = columns - columns.mean(axis=0)
    if columns.shape[1] >= len(columns):
        return False
    scaled = columns / np.linalg.norm(columns, axis=0)
    return bool(np.linalg.svd(scaled, compute_uv=False)[-1] > 1e-7)


def _as_numbers(
    sheet: Sheet, column: int, cells: list[str], place: str, options: Mapping[str, Any]
) -> tuple[FloatArray | None, bool]:
    """The column's numbers, or None if it holds labels; and whether the user said which."""
    name = sheet.header[column]
    numeric, categorical = (
        folded(name) in map(folded, options[key]) for key in ("numeric", "categorical")
    )
    if numeric and categorical:
        raise InputError(f'"{name}" is in both design.numeric and design.categorical. Choose one.')
    if not numeric and (categorical or name in sheet.orders):
        return None, True
    written = {cell for cell in cells if cell.lower() not in MISSING}
    texts = sorted(cell for cell in written if not looks_numeric(cell))
    few_numbers = len(written) - len(texts) < max(3, 2 * len(texts))
    if not numeric and (not written or (texts and few_numbers)):
        return None, False
    if not numeric and names_labels(name) and (texts or not _are_measured(written)):
        return None, False
    numbers, bad = to_floats(cells, number_style([cells], place))
    if bad:
        raise InputError(
            f'{place}: "{cells[bad[0]]}" is not a number, in a column that should hold numbers. '
            f'Correct it, or if the values are labels add --set "design.categorical={name}".'
        )
    known = numbers[np.isfinite(numbers)]
    if numeric or _MEASURE_NAME.fullmatch(folded(name)) or not _whole(known):
        return numbers, numeric
    sizes = Counter(known.tolist())
    numbered = min(sizes) in (0, 1) and max(sizes) - min(sizes) + 1 == len(sizes) < len(known)
    return None if numbered or min(sizes.values()) > 1 else numbers, False


def _are_measured(cells: set[str]) -> bool:
    """Whether numbers end in too many different fractions for labels such as 1.1, 1.2 and 2.1."""
    return len({re.sub(r"^[^.,]*[.,]?", "", cell).rstrip("0") for cell in cells} - {""}) > 4


def _whole(numbers: FloatArray) -> bool:
    return len(numbers) > 0 and bool((numbers == np.round(numbers)).all())
