"""From the sample sheet and the `design` block to the samples to analyse, and their design."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stagewise.design import Design, Levels
from stagewise.design.building import formula_design
from stagewise.design.contrasts import Entry
from stagewise.design.formula import Formula, Symbol, parse_formula
from stagewise.design.samples import (
    choose_levels,
    chosen_rows,
    group_among,
    group_column,
    level_notes,
    read_subjects,
)
from stagewise.design.sheet import (
    UNKNOWN,
    Covariate,
    Sheet,
    encode_covariate,
    estimability_problems,
)
from stagewise.design.terms import restated
from stagewise.ingest.contrast_file import chosen_entries
from stagewise.messages import InputError, Note, Problems, counted, quoted
from stagewise.spelling import folded, natural_order, respelling_notes

DEFAULTS: Mapping[str, Any] = {
    "group": "group",
    "baseline": None,
    "levels": (),
    "covariates": (),
    "numeric": (),
    "categorical": (),
    "subset": {},
    "exclude_samples": (),
    "formula": None,
    "contrasts": {},
    "tests": {},
    "compare": "auto",
    "lfc": 0.0,
    "subject": None,
    "subject_variance": "shrunk",
}


@dataclass(frozen=True)
class Selection:
    """The sheet's rows to analyse, and their design in that order."""

    rows: list[int]
    design: Design
    notes: tuple[Note, ...]

    def sorted_by(self, position: Mapping[int, int]) -> "Selection":
        """In the order of each row's position in the matrix."""
        order = np.argsort([position[row] for row in self.rows])
        rows = [self.rows[at] for at in order]
        return replace(self, rows=rows, design=self.design.reordered(order))


def select_samples(sheet: Sheet, options: Mapping[str, Any]) -> Selection:
    """Apply the `design` block, or report all that is wrong with it."""
    options = {**DEFAULTS, **options}
    problems, from_file = Problems(), chosen_entries(options)
    entries = [
        *from_file,
        *(Entry(name, expression=text) for name, text in options["contrasts"].items()),
        *(Entry(name, test=text) for name, text in options["tests"].items()),
    ]
    if from_file:
        options["formula"] = from_file[0].model(options)
    rows, notes = chosen_rows(sheet, options, from_file[0].excluded if from_file else (), problems)
    if options["formula"] or entries:
        selection = _by_formula(sheet, rows, entries, options, problems)
        if not options["formula"]:
            selection = _as_groups(selection, sheet, rows, options)
    else:
        selection = _by_groups(sheet, rows, options, problems)
    subjects, column, found = read_subjects(sheet, selection.rows, selection.design, options)
    design = replace(selection.design, lfc=options["lfc"], subjects=subjects, subject_column=column)
    design = replace(design, subject_variance=options["subject_variance"])
    if design.lfc:
        text = f"A contrast is tested for an effect beyond ±{design.lfc:g}, not merely beyond zero."
        remark = Note(text + " F tests take no such threshold." * bool(design.tests))
        design, found = replace(design, remarks=(*design.remarks, remark)), (*found, remark)
    return Selection(selection.rows, design, notes + selection.notes + found)


def _by_formula(
    sheet: Sheet,
    rows: list[int],
    entries: Sequence[Entry],
    options: Mapping[str, Any],
    problems: Problems,
) -> Selection:
    """Without a formula, named contrasts get `~ group`. Covariates are added to either."""
    if problems:
        raise problems.error()
    notes: tuple[Note, ...] = ()
    if options["formula"]:
        formula = parse_formula(options["formula"])
        compared = [entry.comparison[0] for entry in entries if entry.comparison]
        named = [symbol.column for symbol in formula.symbols]
        column = group_among(sheet, rows, named, compared, options)
    else:
        column, notes = group_column(sheet, rows, options)
        formula = Formula(((Symbol(sheet.header[column], sheet.header[column]),),))
    present = {folded(symbol.column) for symbol in formula.symbols}
    added = [(Symbol(name, name),) for name in options["covariates"] if folded(name) not in present]
    formula = replace(formula, terms=(*formula.terms, *added))
    group = None
    if column is not None:
        own = (s.first_levels for s in formula.symbols if sheet.find(s.column) == column)
        first = next((levels[0] for levels in own if levels), None)
        with_baseline = {**options, "baseline": options["baseline"] or first}
        levels, rows, left_out = _in_levels(sheet, column, rows, with_baseline)
        group, notes = (column, levels), notes + left_out
    design, found = formula_design(sheet, rows, formula, entries, group, options)
    return Selection(rows, design, notes + found)


def _by_groups(
    sheet: Sheet, rows: list[int], options: Mapping[str, Any], problems: Problems
) -> Selection:
    """Pairs of levels of one column, adjusted for covariates."""
    notes: tuple[Note, ...] = ()
    column, levels = -1, None
    with problems.gathering():
        column, chosen = group_column(sheet, rows, options)
        levels, rows, left_out = _in_levels(sheet, column, rows, options)
        notes += chosen + left_out
    covariates = _covariates(sheet, column, rows, options, problems)
    if levels is None:
        raise problems.error()

    name, labels = sheet.header[column], sheet.cells(column, rows)
    groups = np.array([levels.names.index(text) for text in labels])
    used = [covariate for covariate in covariates if covariate.columns.size]
    problems += estimability_problems(sheet.name, name, groups, used)
    if problems:
        raise problems.error()
    categories = [c.categories for c in used if c.categories is not None]
    blocks = np.unique(categories, axis=1, return_inverse=True)[1].ravel() if categories else None
    design = Design(
        levels,
        groups,
        covariates=np.column_stack([covariate.columns for covariate in used]) if used else None,
        covariate_names=tuple(covariate.name for covariate in used),
        blocks=blocks,
        column=name,
        terms=(name,) * (len(levels.names) - 1) + tuple(c.name for c in used for _ in c.columns.T),
    )
    notes += level_notes(levels, labels, name) + tuple(n for c in covariates for n in c.notes)
    if options["compare"] not in ("auto", "baseline"):
        listed = ", ".join(" minus ".join(pair) for pair in levels.pairs(options["compare"]))
        remarks = (Note(f"The contrasts are {listed}."),)
        design = replace(design, stated=design.comparisons(options["compare"]), remarks=remarks)
    return Selection(rows, design, notes + design.remarks)


def _as_groups(
    named: Selection, sheet: Sheet, rows: list[int], options: Mapping[str, Any]
) -> Selection:
    """Named contrasts among the levels alone leave the design as it is without them."""
    try:
        plain = _by_groups(sheet, rows, {**options, "compare": "auto"}, Problems())
    except InputError:
        return named
    stated = restated(named.design, plain.design) if plain.rows == named.rows else None
    if stated is None:
        return named
    design = replace(plain.design, stated=stated, remarks=named.design.remarks)
    return Selection(plain.rows, design, plain.notes + design.remarks)


def _in_levels(
    sheet: Sheet, column: int, rows: list[int], options: Mapping[str, Any]
) -> tuple[Levels, list[int], tuple[Note, ...]]:
    name, cells = sheet.header[column], sheet.columns[column]
    place = f'{sheet.name}, column "{name}"'
    levels = choose_levels(sheet.cells(column, rows), sheet.orders.get(name, ()), place, options)
    left = [row for row in rows if cells[row] not in levels.names]
    notes = []
    if unlabelled := [sheet.samples[row] for row in left if cells[row] in UNKNOWN]:
        text = (
            f"The analysis leaves out {counted(len(unlabelled), 'sample')} with no level in "
            f'column "{name}": {quoted(unlabelled)}.'
        )
        if spelt := sorted({cells[row] for row in left} & UNKNOWN - {""}):
            text += f' If "{spelt[0]}" is a level, list it with the others in --levels.'
        notes.append(Note(text, warning=True))
    if others := natural_order({cells[row] for row in left} - UNKNOWN):
        size = counted(len(left) - len(unlabelled), "sample")
        notes.append(Note(f"As asked, the analysis leaves out {quoted(others)} ({size})."))
    return levels, [row for row in rows if cells[row] in levels.names], tuple(notes)


def _covariates(
    sheet: Sheet, group: int, rows: Sequence[int], options: Mapping[str, Any], problems: Problems
) -> list[Covariate]:
    covariates: dict[int, Covariate] = {}
    for name in options["covariates"]:
        with problems.gathering():
            column = sheet.find(name)
            if column == group:
                raise InputError(
                    f'{sheet.name}: the covariate "{name}" is the column of groups itself, so the '
                    "two are confounded. Leave it out of --covariates."
                )
            covariates[column] = encode_covariate(sheet, column, rows, options)
    for name in (*options["numeric"], *options["categorical"]):
        with problems.gathering():
            sheet.find(name)
    return list(covariates.values())


# -- `design.by`: a `design` block for each value of a column

MOST_VALUES = 200
"""Beyond this, a column names samples or holds amounts, rather than cell types or tissues."""


def split_design(
    sheet: Sheet, options: Mapping[str, Any]
) -> tuple[dict[str, dict[str, Any]], tuple[Note, ...]]:
    """For each value of the column `by`, in order, the block that analyses only its rows."""
    column = sheet.find(options["by"])
    name = sheet.header[column]
    if folded(name) == folded(options.get("group") or ""):
        raise InputError(
            f'{sheet.name}: "{name}" is both --by and --group, so each analysis would have one '
            "level. Give --by the column of cell types or tissues, and --group the one to compare."
        )
    sizes = Counter(sheet.cells(column, asked_rows(sheet, options)))
    # A value that is spelt like a missing one counts when design.subset asks for it by name.
    subset = options.get("subset", {})
    others = {key: values for key, values in subset.items() if sheet.find(key) != column}
    known = sizes.keys() - (UNKNOWN if others == subset else {""})
    if not 0 < len(known) <= MOST_VALUES:
        raise InputError(
            f'{sheet.name}: column "{name}" has {counted(len(known), "value")}, but --by needs 1 '
            f"to {MOST_VALUES}. Name a column of cell types, tissues or the like."
        )
    values = [value for value in sheet.orders.get(name) or natural_order(known) if value in known]
    notes = respelling_notes(values, name)
    if unlabelled := sizes.keys() - known:
        rows = counted(sum(sizes[value] for value in unlabelled), "row")
        text = f'No analysis has the {rows} of {sheet.name} with no value in column "{name}".'
        if spelt := sorted(unlabelled - {""}):
            text += f" If {quoted(spelt)} is a value, list it with the others in design.subset."
        notes += (Note(text, warning=True),)
    blocks = {v: {**options, "by": None, "subset": others | {name: [v]}} for v in values}
    return blocks, notes


def asked_rows(sheet: Sheet, options: Mapping[str, Any]) -> list[int]:
    """The rows that `subset`, `exclude_samples` and a file of contrasts leave."""
    problems, entries = Problems(), chosen_entries(options)
    excluded = entries[0].excluded if entries else ()
    rows, _ = chosen_rows(sheet, {**DEFAULTS, **options}, excluded, problems)
    if problems:
        raise problems.error()
    return rows
