"""Contrasts in the names that R gives to coefficients, as in nf-core's `make_contrasts_str`."""

import re
from itertools import product

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.ingest.model.expressions import parse_contrast
from stagewise.ingest.model.terms import LinearModel, names_in
from stagewise.ingest.model.variables import Variable
from stagewise.ingest.numerals import looks_numeric
from stagewise.ingest.samples.labels import natural_order
from stagewise.ingest.samples.matching import r_name
from stagewise.messages import InputError, quoted, suggestion


def named_coefficients(text: str) -> dict[str, float]:
    """The weight of each coefficient, by its name as R's make.names leaves it."""
    parsed = parse_contrast(text.replace("as.factor.", "factor."))
    return {r_name(":".join(name for name, _ in mean)): parsed[mean] for mean in parsed}


def coefficient_weights(
    model: LinearModel, text: str, has_intercept: bool
) -> tuple[FloatArray, list[str], str]:
    """The contrast as a row of weights, the sheet's columns in it, and its coding in words."""
    wanted = named_coefficients(text)
    references = {name: _reference(v, wanted) for name, v in model.variables.items() if v.levels}
    coded = {"X.Intercept.": np.ones(len(model.matrix))} if has_intercept else {}
    columns_of: dict[str, list[str]] = {}
    lacks_constant = not has_intercept
    for term in model.terms:
        choices = []
        for variable in term:
            rest = names_in(term) - {variable.name}
            # R leaves out the reference level, unless no other term could stand for it.
            drops = rest in map(names_in, model.terms) if rest else not lacks_constant
            lacks_constant &= bool(rest) or not variable.levels
            labels = variable.levels or _numbered(variable.columns.shape[1])
            choices.append(
                [
                    (variable.symbol.text + label, column)
                    for label, column in zip(labels, variable.columns.T, strict=True)
                    if not (drops and label == references.get(variable.name))
                ]
            )
        for cell in product(*choices):
            name = r_name(":".join(part for part, _ in cell))
            coded[name] = np.prod([column for _, column in cell], axis=0)
            columns_of[name] = [variable.column for variable in term]
    if unknown := [name for name in wanted if name not in coded]:
        raise InputError(
            f'the formula has no coefficient "{unknown[0]}".{suggestion(unknown[0], coded)} '
            f"Its coefficients are {quoted(coded, 12)}."
        )
    matrix, row = np.column_stack(list(coded.values())), [wanted.get(n, 0.0) for n in coded]
    on_samples = np.linalg.lstsq(matrix.T, row)[0]
    if not np.allclose(on_samples @ matrix, row, atol=1e-7):
        raise InputError("it cannot be estimated: a cell is empty, or terms are confounded.")
    columns = list(dict.fromkeys(c for name in wanted for c in columns_of.get(name, ())))
    # Only a factor that shares a term with the contrast's columns can change its meaning.
    terms = [term for term in model.terms if any(v.column in columns for v in term)]
    bearing = {variable.name for term in terms or model.terms for variable in term}
    coding = ", ".join(f"{name} {level}" for name, level in references.items() if name in bearing)
    return on_samples @ model.matrix, columns, coding


def _reference(factor: Variable, wanted: dict[str, float]) -> str:
    """R takes the first level, by size or else by alphabet. One with a coefficient is not meant."""
    levels = factor.levels
    order = natural_order(levels) if all(map(looks_numeric, levels)) else None
    spelt = {level: r_name(factor.symbol.text + level) for level in levels}
    # The longest comes first, since the coefficient of level 0.5 begins with that of level 0.
    any_of = "|".join(map(re.escape, sorted(spelt.values(), key=len, reverse=True)))
    named = re.findall(rf"(?<![^. ])({any_of})(?![^. ])", " ".join(wanted))
    return min(order or sorted(levels, key=str.casefold), key=lambda level: spelt[level] in named)


def _numbered(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)] if count > 1 else [""]
