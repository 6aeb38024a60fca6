"""The design of a study that has a formula or named contrasts."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from stagewise.design import CROSS, Design, Levels
from stagewise.ingest.layout import folded
from stagewise.ingest.model.contrast_file import Entry
from stagewise.ingest.model.contrasts import FittedMean, Means
from stagewise.ingest.model.expressions import parse_contrast
from stagewise.ingest.model.formula import Formula, Symbol, backticked
from stagewise.ingest.model.questions import Questions
from stagewise.ingest.model.terms import LinearModel, term_name
from stagewise.ingest.model.traces import traces
from stagewise.ingest.model.variables import Variable, bind
from stagewise.ingest.numerals import looks_numeric
from stagewise.ingest.problems import Problems
from stagewise.ingest.samples.covariates import may_be_labels, names_labels
from stagewise.ingest.samples.labels import respelling_notes
from stagewise.ingest.samples.matching import r_name
from stagewise.ingest.samples.sheet import Sheet
from stagewise.linear.solver import unweighted
from stagewise.messages import InputError, Note, quoted

_ALL = "all samples"


def formula_design(
    sheet: Sheet,
    rows: Sequence[int],
    formula: Formula,
    entries: Sequence[Entry],
    group: tuple[int, Levels] | None,
    options: Mapping[str, Any],
) -> tuple[Design, tuple[Note, ...]]:
    """The design of these rows. `group` is the sheet's column of groups, with its levels."""
    options, as_in_r = _with_kinds_of_r(sheet, rows, entries, options)
    options = _with_implied_kinds(sheet, rows, formula, entries, options)
    of_group = None
    if group:
        name, levels = sheet.header[group[0]], group[1]
        labels = {"numeric": (), "categorical": [name]}
        of_group = replace(bind(Symbol(name, name), sheet, rows, labels), levels=levels.names)
    model, notes = _model(sheet, rows, formula, of_group, options)
    questions = Questions(Means(model, sheet.cells(sheet.name_column, rows), of_group))
    which = options["compare"]
    if which == "auto" and options["baseline"] and not entries:
        which = "baseline"
    if which != "auto" and group:
        questions.compare(group[1], which)
    for entry in entries:
        questions.ask(entry, options)
    if which == "auto" and not entries:
        questions.test_each_term()
    if questions.problems:
        raise questions.problems.error()

    design = _grouped(questions, group[1] if group else None, which != "auto")
    ordered = design.levels.ordered or bool(sheet.orders.get(design.column))
    subject = f" + (1 | {backticked(formula.subject)})" if formula.subject else ""
    terms = (":".join(_spelt(variable) for variable in term) for term in model.terms)
    crossed = _in_formula_order(_crossed(questions), model)
    concerned = {variable.column for variable in crossed}
    tested = [term for term in model.terms if concerned & {v.column for v in term}]
    apart = [term for term in model.terms if term not in tested]
    design = replace(
        design,
        levels=replace(design.levels, ordered=ordered),
        formula=f"~ {' + '.join(terms)}{subject}",
        model=model.matrix,
        terms=model.column_terms,
        stated=tuple(questions.hypotheses),
        replication=round(1 / unweighted(model.columns_of(tested)).leverage().max(), 9),
        traces=traces(questions.means, crossed),
        covariate_terms=tuple(map(term_name, apart)),
        remarks=tuple(questions.notes),
    )
    return design, (Note(f"The model is {design.formula}."), *notes, *as_in_r, *questions.notes)


def _with_kinds_of_r(
    sheet: Sheet, rows: Sequence[int], entries: Sequence[Entry], options: Mapping[str, Any]
) -> tuple[dict[str, Any], list[Note]]:
    """For nf-core's contrasts, numbers are a factor if they block and an amount in a formula."""
    stated = {folded(name) for key in ("numeric", "categorical") for name in options[key]}
    written = " ".join(entry.coefficients for entry in entries)

    def open_among(columns: Iterable[str]) -> dict[str, set[str]]:
        names = [c for c in dict.fromkeys(columns) if folded(c) not in stated]
        return {c: set(sheet.cells(sheet.find(c), rows)) for c in names if sheet.has_numbers(c)}

    def has_coefficient(column: str, level: str) -> bool:
        return bool(re.search(rf"\b{re.escape(r_name(column + level))}\b", written))

    # Each of these has an exception where R would stop: a factor that leaves no replicates, and
    # an amount whose levels the contrast names.
    blocks = open_among(column for entry in entries for column in entry.blocking)
    factors = [column for column, values in blocks.items() if len(values) < len(rows) - 1]
    read = open_among(column for entry in entries for column in entry.as_read)
    amounts = [c for c, values in read.items() if not any(has_coefficient(c, v) for v in values)]
    for entry in entries:
        if both := set(map(folded, entry.factors)).intersection(map(folded, amounts)):
            raise InputError(
                f'The contrast "{entry.name}" takes "{min(both)}" as a factor, and the formula of '
                "another takes it as a number. stagewise run fits each apart; here, choose those "
                f'of one kind with design.contrast_ids, such as "{entry.name}".'
            )
    notes = [
        Note(
            f'As in nf-core, the numbers of "{name}" are labels, since it blocks. For a slope, '
            f'add --set "design.numeric={name}".'
        )
        for name in factors
    ] + [
        Note(
            f'As in R, "{name}" is an amount in the formula. If its numbers are labels, add '
            f'--set "design.categorical={name}".',
            warning=names_labels(name),
        )
        for name in amounts
        if may_be_labels(sheet.cells(sheet.find(name), rows))
    ]
    kinds = {"numeric": amounts, "categorical": [*factors, *(read.keys() - amounts)]}
    return {**options, **{key: [*options[key], *names] for key, names in kinds.items()}}, notes


def _with_implied_kinds(
    sheet: Sheet,
    rows: Sequence[int],
    formula: Formula,
    entries: Sequence[Entry],
    options: Mapping[str, Any],
) -> dict[str, Any]:
    """A column of numbers whose slope is asked for is an amount; one that is compared, a factor."""
    bare: set[str] = set()
    for entry in entries:
        with suppress(InputError):
            means = parse_contrast(entry.expression) if entry.expression else {}
            bare |= {folded(name) for mean in means for name, value in mean if value is None}
    compared = [entry.comparison[0] for entry in entries if entry.comparison]
    stated = {folded(name) for key in ("numeric", "categorical") for name in options[key]}
    amounts = [
        symbol.column
        for symbol in formula.symbols
        if folded(symbol.column) in bare - stated - set(map(folded, compared))
        and all(map(looks_numeric, sheet.cells(sheet.find(symbol.column), rows)))
    ]
    factors = [name for name in compared if folded(name) not in stated]
    return {
        **options,
        "numeric": [*options["numeric"], *amounts],
        "categorical": [*options["categorical"], *factors],
    }


def _model(
    sheet: Sheet,
    rows: Sequence[int],
    formula: Formula,
    group: Variable | None,
    options: Mapping[str, Any],
) -> tuple[LinearModel, list[Note]]:
    problems, bound = Problems(), dict[str, Variable]()
    amounts = set(map(folded, options["numeric"]))
    for symbol in formula.symbols:
        with problems.gathering():
            is_group = group and sheet.header[sheet.find(symbol.column)] == group.column
            if group and is_group and not symbol.call and folded(group.column) not in amounts:
                bound[symbol.text] = group
            else:
                bound[symbol.text] = bind(symbol, sheet, rows, options)
    if problems:
        raise problems.error()
    notes, varying = list[Note](), dict[str, Variable]()
    for text, variable in bound.items():
        if variable.source.is_constant:
            why = "is the same in all analysed samples, so its terms are left out"
            notes.append(Note(f'The column "{variable.column}" {why}.'))
        else:
            varying[text] = variable
            kind = variable.source.kind_in_words(variable.levels)
            notes.append(Note(f'The model takes "{variable.column}" as {kind}'))
            notes += respelling_notes(
                variable.source.cells if variable.levels else (), variable.column
            )
    terms = [
        tuple(varying[symbol.text] for symbol in term)
        for term in formula.terms
        if all(symbol.text in varying for symbol in term)
    ]
    if not terms:
        raise InputError(f"{sheet.name}: the formula has no term that differs between samples.")
    model = LinearModel(terms, len(rows))
    if model.matrix.shape[1] >= len(rows):
        raise InputError(
            f"{sheet.name}: the model of {quoted(model.variables)} has as many coefficients as "
            f"there are samples, {len(rows)}, which leaves no replicates to measure the noise by. "
            "Leave out an interaction or a column."
        )
    return model, list(dict.fromkeys(notes))


def _crossed(questions: Questions) -> list[Variable]:
    """The variables of every term that holds a tested column."""
    return [
        variable
        for column in questions.columns
        for term in questions.means.model.terms
        if column in [member.column for member in term]
        for variable in term
    ]


def _in_formula_order(variables: Sequence[Variable], model: LinearModel) -> list[Variable]:
    """So that the design does not depend on which contrast was named first."""
    names = list(model.variables)
    return sorted(variables, key=lambda variable: names.index(variable.name))


def _grouped(questions: Questions, levels: Levels | None, compared: bool) -> Design:
    """Sort the samples by the tested columns, as far as that leaves them with replicates."""
    means, variables = questions.means, list(questions.means.model.variables.values())
    chosen = [means.group] if compared and means.group else []
    for variable in [] if chosen else _crossed(questions):
        if variable.column not in [member.column for member in chosen]:
            sizes = np.unique(_codes([*chosen, variable]), axis=0, return_counts=True)[1]
            chosen += [variable] * bool(np.median(sizes) >= 2)
    chosen = chosen if compared else _in_formula_order(chosen, means.model)
    adjusted = {variable.column: None for variable in variables}
    for variable in chosen:
        adjusted.pop(variable.column, None)
    if not chosen:
        groups = np.zeros(len(means.samples), dtype=np.int64)
        return Design(Levels((_ALL,), _ALL), groups, None, tuple(adjusted), column="samples")

    _, first, groups = np.unique(_codes(chosen), axis=0, return_index=True, return_inverse=True)
    cells = [[variable.source.cells[sample] for variable in chosen] for sample in first]
    names = tuple(CROSS.join(cell) for cell in cells)
    level_means = np.full((len(cells), means.model.matrix.shape[1]), np.nan)
    for row, cell in zip(level_means, cells, strict=True):
        with suppress(InputError):
            values = dict(zip([variable.column for variable in chosen], cell, strict=True))
            mean = means.find(((cell[0], None),)) if compared else FittedMean(values)
            row[:] = means.weights([(1.0, mean)])
    return Design(
        levels if levels and levels.names == names else Levels(names, names[0]),
        groups.ravel(),
        covariate_names=tuple(adjusted),
        column=CROSS.join(variable.column for variable in chosen),
        level_means=level_means,
    )


def _codes(variables: Sequence[Variable]) -> np.ndarray:
    """Samples × variables of numbers that sort as the levels or amounts do."""
    codes = [v.columns.argmax(axis=1) if v.levels else v.source.numbers for v in variables]
    return np.array(codes).T


def _spelt(variable: Variable) -> str:
    return variable.symbol.text if variable.symbol.call else backticked(variable.column)
