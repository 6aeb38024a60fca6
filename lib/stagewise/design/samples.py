"""Which rows of the sheet are analysed, and their levels and subjects."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stagewise.arrays import IntArray
from stagewise.design import Design, Levels
from stagewise.design.formula import parse_formula
from stagewise.design.sheet import UNKNOWN, Sheet, names_labels, read_column
from stagewise.messages import InputError, Note, Problems, counted, quoted, suggestion
from stagewise.spelling import find_label, folded, label, natural_order, respelling_notes

DEFAULT_GROUP = "group"


def chosen_rows(
    sheet: Sheet, options: Mapping[str, Any], excluded: Sequence[str], problems: Problems
) -> tuple[list[int], tuple[Note, ...]]:
    """The rows of the sheet that the user wants analysed, and a note of any others.

    `excluded` is a column and the values in it that a file of contrasts leaves out.
    """
    everything = range(len(sheet.samples))
    if not everything:
        raise InputError(f"{sheet.name}: it has a header but no rows. Check that it is whole.")
    if options.get("rows_chosen"):
        # The sheet is of sums, whose cells were chosen in this way before they were summed.
        return list(everything), ()
    kept = set(everything)
    if excluded:
        with problems.gathering():
            kept -= _having(sheet, excluded[0], excluded[1:], "exclude_samples_values")
    for name in map(label, options["exclude_samples"]):
        naming = [sheet.samples, *(c for c in sheet.columns if len(set(c)) == len(c))]
        cells = next((cells for cells in naming if name in cells), None)
        if cells is None:
            problems.append(
                f'{sheet.name}: there is no sample "{name}" to exclude (design.exclude_samples).'
                + suggestion(name, sheet.samples)
            )
        else:
            kept -= {row for row in everything if cells[row] == name}
    for column, values in options["subset"].items():
        with problems.gathering():
            kept &= _having(sheet, column, values, "design.subset")
    if not kept:
        problems.append(f"{sheet.name}: design.subset and design.exclude_samples leave no sample.")
        raise problems.error()
    gone = [sheet.samples[row] for row in everything if row not in kept]
    text = f"As asked, the analysis leaves out {counted(len(gone), 'sample')}: {quoted(gone)}."
    return sorted(kept), (Note(text),) if gone else ()


def _having(sheet: Sheet, column: str, values: str | Sequence[str], setting: str) -> set[int]:
    """The rows with any of these values, each of which some row must have."""
    cells = sheet.columns[sheet.find(column)]
    found = {value: find_label(value, set(cells)) for value in _listed(values, cells)}
    if absent := [value for value, cell in found.items() if cell is None]:
        raise InputError(
            f'{sheet.name}, column "{column}": no sample has {quoted(absent)} '
            f"({setting}). The values are {quoted(natural_order(set(cells)), 12)}."
        )
    return {row for row, cell in enumerate(cells) if cell in found.values()}


def _listed(values: str | Sequence[str], cells: Sequence[str]) -> Sequence[str]:
    """One value, or several in a list or parted by commas."""
    if not isinstance(values, str):
        return values
    return [values] if values in cells else values.split(",")


# -- The column of groups, the order of its levels, and the baseline


def group_column(
    sheet: Sheet, rows: Sequence[int], options: Mapping[str, Any]
) -> tuple[int, tuple[Note, ...]]:
    """The named column; or, if that is the default and absent, the only one that could be meant."""
    if options["group"] != DEFAULT_GROUP or DEFAULT_GROUP in map(folded, sheet.header):
        return sheet.find(options["group"]), ()
    covariates = set(map(folded, options["covariates"]))
    factors: dict[int, list[str]] = {}
    for at, name in enumerate(sheet.header):
        cells = sheet.cells(at, rows)
        known = [cell for cell in cells if cell not in UNKNOWN]
        usable = at != sheet.name_column and folded(name) not in covariates
        if usable and 2 <= len(set(known)) <= (len(known) + 1) // 2:
            factors[at] = cells
    named = [name for name in (options["baseline"], *options["levels"]) if name]
    likely = [at for at in factors if all(find_label(name, factors[at]) for name in named)]
    likely = [at for at in likely or factors if not names_labels(sheet.header[at])]
    # Two columns that part the samples alike are one factor under two names.
    partitions = {tuple(map(factors[at].index, factors[at])) for at in likely}
    if len(partitions) == 1:
        text = (
            f'{sheet.name} has no column "group", so the groups are those of '
            f'"{sheet.header[likely[0]]}", its only evident factor. Name another with --group.'
        )
        return likely[0], (Note(text),)
    choices = "; ".join(
        f'"{sheet.header[at]}" ({quoted(natural_order(set(cells) - UNKNOWN), 3)})'
        for at, cells in list(factors.items())[:12]
    )
    raise InputError(
        f'{sheet.name}: there is no column "group". Name the column of groups with --group. '
        + (f"The candidates are {choices}." if choices else f"It has {quoted(sheet.header, 12)}.")
    )


def group_among(
    sheet: Sheet,
    rows: Sequence[int],
    in_formula: Sequence[str],
    compared: Sequence[str],
    options: Mapping[str, Any],
) -> int | None:
    """The column of groups in a study with a formula, which need not have one.

    `compared` are the columns whose levels a file of contrasts compares.
    """
    if options["group"] != DEFAULT_GROUP:
        return sheet.find(options["group"])
    usual = [name for name in sheet.header if folded(name) == DEFAULT_GROUP]
    named = [name for name in (options["baseline"], *options["levels"]) if name]
    if named or options["compare"] != "auto":
        # Levels that the options name point to their column.
        used = [name for name in in_formula if folded(name) == DEFAULT_GROUP]
        columns = [sheet.find(name) for name in (*used, *in_formula, *usual)]
        having = (at for at in columns if all(find_label(n, sheet.cells(at, rows)) for n in named))
        return next(having, columns[0] if columns else None)
    if compared:
        return sheet.find(compared[0])
    if not usual:
        return None
    # A column that the formula does not use lends its names to contrasts, but drops no sample.
    labels = set(sheet.cells(sheet.find(usual[0]), rows))
    is_used = DEFAULT_GROUP in map(folded, in_formula)
    return sheet.find(usual[0]) if is_used or (len(labels) > 1 and not labels & UNKNOWN) else None


def choose_levels(
    cells: Sequence[str], declared: Sequence[str], place: str, options: Mapping[str, Any]
) -> Levels:
    """The levels that the options ask for, or else all: as `declared`, or in natural order."""
    present = [name for name in declared or natural_order(set(cells)) if name in cells and name]
    problems = Problems()

    def resolved(name: str, role: str) -> str:
        found = find_label(name, present)
        if found is None:
            problems.append(
                f'{place}: no sample has the {role} "{name}".{suggestion(name, present)} '
                f"The levels are {quoted(present, 12)}."
            )
        return found or name

    asked = [resolved(name, "level") for name in options["levels"]]
    baseline = options["baseline"] and resolved(options["baseline"], "baseline")
    names = asked or [name for name in present if name not in UNKNOWN or name == baseline]
    if problems:
        raise problems.error()
    if len(set(names)) < len(names):
        raise InputError(f"{place}: the levels {quoted(names, 12)} repeat one. Name each once.")
    if baseline and baseline not in names:
        raise InputError(
            f'{place}: the baseline "{baseline}" is not among the chosen levels, '
            f"{quoted(names, 12)}. Add it to --levels, or choose one of them."
        )
    if len(names) < 2:
        raise InputError(
            f"{place}: a comparison needs at least two levels, but there is "
            f"{'only ' + quoted(names) if names else 'none'}. Check --group and --levels."
        )
    return Levels(tuple(names), baseline or names[0], ordered=bool(asked or declared))


def level_notes(levels: Levels, labels: Sequence[str], column: str) -> tuple[Note, ...]:
    """The order and the baseline, and a warning of levels that may be one level spelt twice."""
    sizes = Counter(labels)
    listed = ", ".join(f"{name} ({counted(sizes[name], 'sample')})" for name in levels.names)
    notes = [
        Note(
            f'The levels of "{column}" are, in order, {listed}. The baseline is {levels.baseline}.'
        )
    ]
    return (*notes, *respelling_notes(labels, column))


# -- Subjects


def read_subjects(
    sheet: Sheet, rows: Sequence[int], design: Design, options: Mapping[str, Any]
) -> tuple[IntArray | None, str | None, tuple[Note, ...]]:
    """Each sample's subject and the column that names them; None if no samples share one.

    The column is that of `--subject`, of `(1 | column)` in the formula, or the format's own.
    """
    in_formula = parse_formula(options["formula"]).subject if options["formula"] else None
    stated = {_columns(sheet, name) for name in (options["subject"], in_formula) if name}
    if len(stated) > 1:
        raise InputError(
            f'The formula has (1 | {in_formula}), but --subject is "{options["subject"]}". '
            "There can be one column of subjects."
        )
    if not stated and not sheet.subject:
        return None, None, ()
    columns = next(iter(stated)) if stated else _columns(sheet, str(sheet.subject))
    name = ",".join(sheet.header[at] for at in columns)
    as_labels = {**options, "numeric": (), "categorical": sheet.header}
    if stated:
        parts = [read_column(sheet, at, rows, as_labels).cells for at in columns]
    else:
        # Nobody asked for this column, so a gap in it stops nothing: that sample stands alone.
        own = zip(sheet.cells(columns[0], rows), sheet.cells(sheet.name_column, rows), strict=True)
        parts = [[f"({sample})" if cell in UNKNOWN else cell for cell, sample in own]]
    cells = [", ".join(key) for key in zip(*parts, strict=True)]
    position = {text: number for number, text in enumerate(natural_order(set(cells)))}
    if len(position) == len(cells):
        text = f'No two analysed samples share a value of "{name}", so they count as independent.'
        return None, None, (Note(text),) * len(stated)
    subjects, model = np.array([position[cell] for cell in cells]), design.model_matrix()
    both = np.column_stack([model / np.linalg.norm(model, axis=0), np.eye(len(position))[subjects]])
    if np.linalg.matrix_rank(both) > model.shape[1]:
        text = f'Samples that share a value of "{name}" count as one of {len(position):,} subjects.'
        if not stated:
            text += (
                " That is the format's own column. To count them as independent, give --subject "
                f"{sheet.header[sheet.name_column]}."
            )
        return subjects, name, (Note(text), *respelling_notes(position, name))
    if stated:
        raise InputError(
            f'{sheet.name}, column "{name}": the model already tells all its subjects apart, so '
            "nothing is left to measure how subjects vary. Take it out of the covariates or the "
            "formula; if each group is a single subject, the groups have no replicates."
        )
    text = (
        f'Some samples of one group share a value of "{name}", and the model tells all subjects '
        "apart. The noise is then that within a subject, so the calls may hold only for these."
    )
    repeated = len(set(zip(cells, design.groups, strict=True))) < len(cells)
    return None, None, (Note(text, warning=True),) * repeated


def _columns(sheet: Sheet, name: str) -> tuple[int, ...]:
    """One column, or several parted by commas that name a subject together."""
    return tuple(map(sheet.find, [name] if name in sheet.header else name.split(",")))
