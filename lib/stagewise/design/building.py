"""The design of a study that has a formula or named contrasts, and its fitted means for plots."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design import CROSS, Design, Levels, Trace
from stagewise.design.contrasts import Entry, FittedMean, Means, StatedHypotheses
from stagewise.design.expressions import parse_contrast
from stagewise.design.formula import Formula, Symbol, Variable, backticked, bind
from stagewise.design.sheet import Sheet, may_be_labels, names_labels
from stagewise.design.terms import LinearModel, term_name
from stagewise.messages import InputError, Note, Problems, quoted
from stagewise.spelling import folded, looks_numeric, r_name, respelling_notes

# The name of the one level of a study whose samples fall into no groups.
_ALL = "all samples"

# What keeps the plots of fitted means readable: traces in all, lines in a trace, levels along its
# axis, and points on a curve.
_MOST_TRACES, _MOST_LINES, _MOST_LEVELS, _CURVE_POINTS = 4, 7, 60, 31


def traces(means: Means, concerned: Sequence[Variable]) -> tuple[Trace, ...]:
    """A trace along each of the variables that the hypotheses concern, one for each column."""
    of_column = list({variable.column: variable for variable in concerned}.values())
    along = [variable for variable in of_column if len(variable.levels) <= _MOST_LEVELS]
    return tuple(_trace(means, variable, of_column) for variable in along[:_MOST_TRACES])


def _trace(means: Means, along: Variable, variables: Sequence[Variable]) -> Trace:
    """The other factors get a line for each combination, as far as that leaves few lines."""
    factors: list[Variable] = []
    line, first = np.zeros(len(means.samples), dtype=np.int64), np.zeros(1, dtype=np.int64)
    for factor in (v for v in variables if v.levels and v is not along):
        codes = line * len(factor.levels) + factor.columns.argmax(axis=1)
        if len(set(codes)) <= _MOST_LINES:
            factors.append(factor)
            _, first, line = np.unique(codes, return_index=True, return_inverse=True)
    cells = [{f.column: f.source.cells[sample] for f in factors} for sample in first]

    if (amounts := along.source.numbers) is None:
        position, grid = along.columns.argmax(axis=1).astype(float), np.arange(len(along.levels))
        points: Sequence[str] = along.levels
    else:
        # The quantiles keep a curve smooth among doses that crowd towards zero.
        shares = np.linspace(0, 1, _CURVE_POINTS)
        even = np.interp(shares, [0, 1], [amounts.min(), amounts.max()])
        position, grid = amounts, np.union1d(even, np.quantile(np.unique(amounts), shares))
        points = [repr(amount) for amount in grid.tolist()]
    weights = np.full((len(cells), len(grid), means.model.matrix.shape[1]), np.nan)
    for number, cell in enumerate(cells):
        own = position[line == number]
        # A line ends where its samples do.
        for at in np.flatnonzero((grid >= own.min()) & (grid <= own.max())).tolist():
            with suppress(InputError):
                mean = FittedMean(cell | {along.column: points[at]})
                weights[number, at] = means.weights([(1.0, mean)])
    names = tuple(CROSS.join(cell.values()) for cell in cells)
    return Trace(
        along.column,
        along.levels,
        grid.astype(float),
        weights,
        position,
        line,
        names,
        CROSS.join(factor.column for factor in factors),
    )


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
    stated = StatedHypotheses(Means(model, sheet.cells(sheet.name_column, rows), of_group))
    which = options["compare"]
    if which == "auto" and options["baseline"] and not entries:
        which = "baseline"
    if which != "auto" and group:
        stated.compare(group[1], which)
    for entry in entries:
        stated.ask(entry, options)
    if which == "auto" and not entries:
        stated.test_each_term()
    if stated.problems:
        raise stated.problems.error()

    design = _grouped(stated, group[1] if group else None, which != "auto")
    ordered = design.levels.ordered or bool(sheet.orders.get(design.column))
    subject = f" + (1 | {backticked(formula.subject)})" if formula.subject else ""
    terms = (":".join(_spelt(variable) for variable in term) for term in model.terms)
    crossed = _in_formula_order(_crossed(stated), model)
    concerned = {variable.column for variable in crossed}
    tested = [term for term in model.terms if concerned & {v.column for v in term}]
    apart = [term for term in model.terms if term not in tested]
    design = replace(
        design,
        levels=replace(design.levels, ordered=ordered),
        formula=f"~ {' + '.join(terms)}{subject}",
        model=model.matrix,
        terms=model.column_terms,
        stated=tuple(stated.hypotheses),
        replication=_replication(model.columns_of(tested)),
        traces=traces(stated.means, crossed),
        covariate_terms=tuple(map(term_name, apart)),
        remarks=tuple(stated.notes),
    )
    return design, (Note(f"The model is {design.formula}."), *notes, *as_in_r, *stated.notes)


def _replication(columns: FloatArray) -> float:
    """The number of samples behind the least certain fitted mean: 1 over the largest leverage."""
    unit = columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    return round(1 / np.einsum("ij,ji->i", unit, np.linalg.pinv(unit, rtol=1e-10)).max(), 9)


def _with_kinds_of_r(
    sheet: Sheet, rows: Sequence[int], entries: Sequence[Entry], options: Mapping[str, Any]
) -> tuple[dict[str, Any], list[Note]]:
    """The options with the kinds that R gives to the columns of nf-core's contrasts, and notes.

    A column of numbers is a factor if it blocks, and an amount if it stands in a formula.
    """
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


def _crossed(stated: StatedHypotheses) -> list[Variable]:
    """The variables of every term that holds a tested column."""
    return [
        variable
        for column in stated.columns
        for term in stated.means.model.terms
        if column in [member.column for member in term]
        for variable in term
    ]


def _in_formula_order(variables: Sequence[Variable], model: LinearModel) -> list[Variable]:
    """Sort the variables, so that the design does not depend on which contrast was named first."""
    names = list(model.variables)
    return sorted(variables, key=lambda variable: names.index(variable.name))


def _grouped(stated: StatedHypotheses, levels: Levels | None, compared: bool) -> Design:
    """Sort the samples by the tested columns, as far as that leaves them with replicates."""
    means, variables = stated.means, list(stated.means.model.variables.values())
    chosen = [means.group] if compared and means.group else []
    for variable in [] if chosen else _crossed(stated):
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
