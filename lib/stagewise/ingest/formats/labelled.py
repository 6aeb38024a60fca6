"""A matrix that is its own sample sheet, as in MetaboAnalyst's two layouts.

With samples in columns, rows of labels lie beneath the header. With samples in rows, columns of
traits lie beside the features. A trait is what describes the samples, such as age or a class label.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from stagewise.design.sheet import SAMPLE_HEADERS, Sheet, distinct_names
from stagewise.ingest import limits
from stagewise.ingest.grid import Grid, RowGrid, holds_numbers
from stagewise.ingest.matrix_file import (
    MatrixFile,
    evident_samples,
    id_column,
    numbers_rows,
    spelling_of,
)
from stagewise.messages import Note, quoted
from stagewise.spelling import find_column, folded, looks_numeric, mostly_numeric

# -- Telling traits from features

_TRAIT = (
    "age|batch|block|bmi|class|cohort|condition|diagnosis|disease|donor|dose|factor|gender|genotype"
    "|group|height|injection|label|lane|order|outcome|pair|patient|phenotype|plate|pmi|replicate"
    "|response|rin|sex|stage|status|strain|subject|time|tissue|treatment|visit|weight|day|week|hour"
    "|month|year|date|diet|smoker|smoking|mouse|animal|participant|librarysize"
)
_FILLER = "id|no|nr|number|index|code|type|of|at|in|s|kg|cm|point|run|sample|body|analytical|yr"
_TRAIT_NAME = re.compile(f"(?:{_FILLER})*(?:{_TRAIT})(?:{_TRAIT}|{_FILLER})*")
_SAMPLE_NAME = re.compile(
    r"(sample|patient|subject|participant|donor|mouse|animal|specimen|file|library)s?"
    r"(id|name|no|number|code)?"
)
# A name of this many characters or more is not matched against the traits' words.
_LONGEST_NAME = 40
# Whole numbers below this may be codes for a trait's levels.
_LARGEST_CODE = 1000
# How many other lines may lie between two traits.
_WIDEST_GAP = 3
# A line is judged by its look only among more lines than this.
_FEWEST_TO_COMPARE = 20


def names_trait(name: str) -> bool:
    """Whether a name is one such as "Label", "Injection order" or "Age (years)"."""
    words = folded(re.sub(r"[(\[].*", "", name))
    return len(words) < _LONGEST_NAME and _TRAIT_NAME.fullmatch(words) is not None


def names_samples(name: str) -> bool:
    """Whether a heading, such as "Sample" or "Patient ID", says that sample names follow."""
    return _SAMPLE_NAME.fullmatch(folded(name)) is not None


def design_columns(options: Mapping[str, Any]) -> set[str]:
    """The folded names of the sheet's columns that the `design` block mentions."""
    named = [options.get("group", "group"), *options.get("subset", ())]
    named += [options.get(key) or "" for key in ("subject", "pseudobulk", "by")]
    named += (options.get("subject") or "").split(",")
    named += [n for key in ("covariates", "numeric", "categorical") for n in options.get(key, ())]
    named += re.findall(r"`[^`]+`|[^\W\d][\w.]*", options.get("formula") or "")
    return set(map(folded, named)) - {""}


def leading_traits(
    names: Sequence[str], cells: Sequence[Sequence[str]], known: Collection[str], by_look: bool
) -> int:
    """How many of a table's first lines (its rows, or its columns) describe the samples.

    They hold words, or have a trait's name or a `known` one. With `by_look`, so does a line of
    small whole numbers ahead of fractions, and one whose name breaks the features' common pattern.
    A few other lines between two named ones are traits too.
    """
    by_look = by_look and len(names) > _FEWEST_TO_COMPARE
    fractions = by_look and sum(map(_has_fraction, cells)) > 0.8 * len(cells)
    pattern, alike = Counter(map(_pattern, names)).most_common(1)[0] if names else ("", 0)
    patterned = by_look and alike > 0.8 * len(names)
    count = 0
    for at, (name, line) in enumerate(zip(names, cells, strict=True)):
        if at - count > (_WIDEST_GAP if by_look else 0):
            break
        odd = (fractions and _are_codes(line)) or (patterned and _pattern(name) != pattern)
        adjoins = at == count and (odd or not mostly_numeric(line))
        if adjoins or names_trait(name) or folded(name) in known:
            count = at + 1
    return count


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _has_fraction(cells: Sequence[str]) -> bool:
    return any(re.search(r"[.,]\d*[1-9]", cell) and looks_numeric(cell) for cell in cells)


def _are_codes(cells: Sequence[str]) -> bool:
    filled = {cell for cell in cells if looks_numeric(cell)}
    return len(filled) > 1 and all(c.isdecimal() and int(c) < _LARGEST_CODE for c in filled)


# -- The two layouts

TRAITS_WAY_OUT = "If that is wrong, list those that do in input.traits."
# How many columns at either end of a table are examined.
_EDGE = 300
_MOST_LABEL_ROWS = 30


def open_labelled(
    grid: Grid, expect: Collection[str], files: Mapping[str, Any]
) -> MatrixFile | None:
    """The matrix beneath its rows of labels, if it has any."""
    if not isinstance(grid, RowGrid) or files.get("content") == "z_scores":
        return None
    first = next((at for at, name in enumerate(grid.header) if name or any(grid.top(at))), 0)
    top = [[cell.strip() for cell in cells] for cells in grid.rows.preview]
    # The later rows show which columns hold samples, since a row of words would hide that.
    later, columns = top[len(top) // 2 :], range(first, min(len(grid.header), _EDGE))
    numeric = [at for at in columns if mostly_numeric(cells[at] for cells in later)]
    last = len(grid.header) - 1
    at_end = first in numeric and names_samples(grid.header[last]) and last not in numeric
    ids = last if at_end else first
    numeric = [at for at in numeric if at != ids]
    names = [cells[ids] for cells in top]
    if files.get("traits"):
        listed = set(map(folded, files["traits"]))
        count = next((at for at, name in enumerate(names) if folded(name) not in listed), 0)
    else:
        lines = [[cells[at] for at in numeric] for cells in top]
        by_look = names_samples(grid.header[ids]) and not _has_column_of_traits(grid, ids)
        count = leading_traits(names, lines, (), by_look)
    described = set(map(folded, names[:count]))
    if not 0 < count < min(len(top), _MOST_LABEL_ROWS) or described & set(map(folded, expect)):
        return None
    if described == {""} or len(numeric) < 2:
        return None
    rows = list(islice(grid.rows, count))
    matrix = MatrixFile(grid.beneath(rows[-1][0], count), id_column=ids if at_end else None)

    def sheet() -> Sheet:
        samples = evident_samples(matrix, files, spelling_of(files))
        cells = [list(samples.values()), *([row[at] for at in samples] for row in top[:count])]
        header = distinct_names(["sample", *(name or "label" for name in names[:count])])
        return Sheet.of(grid.name, dict(zip(header, cells, strict=True)))

    text = f"In {grid.name}, the rows {quoted(names[:count], 12)} describe the samples, and are "
    note = Note(f"{text}not features. {TRAITS_WAY_OUT}")
    return replace(matrix, sheet=sheet, notes=(note,), format="a table with rows of labels")


def trait_columns(
    grid: Grid, ids: int, known: Collection[str], files: Mapping[str, Any]
) -> tuple[list[int], list[int]]:
    """Of a table with samples in rows: the columns of traits, and those of features.

    The `known` names, which are folded, are of traits wherever they stand.
    """
    spelling = spelling_of(files)
    filled = [at for at, name in enumerate(grid.header) if name or any(grid.top(at))]
    filled = [at for at in filled if at != ids and (at or not numbers_rows(grid, 0))]
    traits = {
        at
        for at in filled
        if folded(grid.header[at]) in known or not holds_numbers(grid, at, spelling)
    }
    traits |= {find_column(grid.name, grid.header, name) for name in files.get("traits") or ()}
    for edge in () if files.get("traits") else (filled[:_EDGE], filled[::-1][:_EDGE]):
        names, cells = [grid.header[at] for at in edge], [grid.top(at) for at in edge]
        traits.update(edge[: leading_traits(names, cells, known, by_look=True)])
    return sorted(traits), [at for at in filled if at not in traits]


def sheet_within(matrix: MatrixFile, files: Mapping[str, Any], options: Mapping[str, Any]) -> Sheet:
    """The sample names and traits of a table with samples in rows."""
    grid, ids = matrix.grid, id_column(matrix, files)
    if not files.get("id_column") and not names_samples(grid.header[ids]):
        ids = next((at for at, n in enumerate(grid.header) if folded(n) in SAMPLE_HEADERS), ids)
    limits.check_count(grid.name, grid.height, limits.MOST_SAMPLES, "samples")
    columns = [ids, *trait_columns(grid, ids, design_columns(options), files)[0]]
    cells = grid.read([], columns, spelling_of(files)).texts
    header = distinct_names([grid.header[at] for at in columns])
    note = Note(f"{grid.name} is its own sample sheet.")
    return Sheet.of(grid.name, dict(zip(header, cells, strict=True)), notes=(note,))


def has_sheet_within(
    matrix: MatrixFile, files: Mapping[str, Any], options: Mapping[str, Any]
) -> bool:
    """Whether a table evidently has its samples in rows, and says more of them than their names."""
    grid = matrix.grid
    if matrix.samples is not None:
        return False
    if design_columns(options) & set(map(folded, grid.header)):
        return True
    ids = id_column(matrix, files)
    in_rows = names_samples(grid.header[ids]) or files.get("orientation") == "samples_in_rows"
    # "Name, Class" may as well head lipids and their classes, so it is not enough.
    labelled = not grid.header[ids] and "label" in map(folded, grid.header[ids + 1 : ids + 2])
    return labelled or (in_rows and _has_column_of_traits(grid, ids))


def has_samples_in_rows(matrix: MatrixFile, files: Mapping[str, Any]) -> bool:
    """Whether `input.orientation` says so, or sample names head a table that is wider than long."""
    grid, orientation = matrix.grid, files.get("orientation") or "auto"
    if orientation != "auto":
        return orientation == "samples_in_rows"
    return names_samples(grid.header[id_column(matrix, files)]) and len(grid.header) > grid.height


def _has_column_of_traits(grid: Grid, ids: int) -> bool:
    """Whether the column after the IDs, or the last, holds words or has a trait's name."""
    beside = {ids + 1, len(grid.header) - 1} & set(range(ids + 1, len(grid.header)))
    return any(names_trait(grid.header[at]) or not mostly_numeric(grid.top(at)) for at in beside)


def with_signed_pairs(sheet: Sheet, options: Mapping[str, Any]) -> Sheet:
    """MetaboAnalyst labels paired samples −1 to −n and 1 to n: the sign is the group."""
    half = len(sheet.samples) // 2
    signed = sorted(f"{sign}{pair}" for sign in ("-", "") for pair in range(1, half + 1))
    names = ("label", folded(options.get("group") or "group"))
    for at, (name, cells) in enumerate(zip(sheet.header, sheet.columns, strict=True)):
        is_amount = folded(name) in map(folded, options.get("numeric", ()))
        if half > 1 and folded(name) in names and not is_amount and sorted(cells) == signed:
            columns, header = list(sheet.columns), distinct_names([*sheet.header, "pair"])
            columns[at] = ["negative" if cell[0] == "-" else "positive" for cell in cells]
            text = (
                f'Column "{name}" has MetaboAnalyst\'s labels for pairs: the sign was taken for '
                "the group, and the number for the pair."
            )
            return replace(
                sheet,
                header=(*sheet.header, header[-1]),
                columns=(*columns, [cell.lstrip("-") for cell in cells]),
                notes=(*sheet.notes, Note(text)),
                subject=header[-1],
            )
    return sheet
