"""From the sample sheet and the `design` block to the samples to analyse and their design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stagewise.ingest.layout import folded
from stagewise.ingest.model.building import formula_design
from stagewise.ingest.model.contrast_file import Entry, chosen_entries
from stagewise.ingest.model.formula import Formula, Symbol, parse_formula
from stagewise.ingest.model.recoding import restated
from stagewise.ingest.problems import Problems
from stagewise.ingest.samples.covariates import Covariate, encode_covariate, estimability_problems
from stagewise.ingest.samples.labels import natural_order
from stagewise.ingest.samples.levels import choose_levels, group_among, group_column, level_notes
from stagewise.ingest.samples.sheet import UNKNOWN, Sheet
from stagewise.ingest.samples.subjects import read_subjects
from stagewise.ingest.samples.subset import chosen_rows
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.study import Design, Levels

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
        levels, rows, left_out = _in_levels(sheet, column, rows, options)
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
