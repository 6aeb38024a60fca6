"""The model matrix of a formula, with its fitted means and the F tests of its terms.

A term gets a column for every combination of its levels, so that a fitted mean is plain to write
down. The model matrix keeps those columns that add something to the ones before them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import product
from math import prod
from typing import TypeAlias

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design import Design, Hypothesis
from stagewise.design.formula import Variable, parse_formula
from stagewise.messages import InputError, quoted, suggestion
from stagewise.spelling import folded

Term: TypeAlias = tuple[Variable, ...]

Setting: TypeAlias = tuple[FloatArray, float]
"""Weights on one variable's columns, and the weight that terms without the variable then get.

That is 1 for a level or an amount, and 0 for a difference or a slope, in which they cancel.
"""

# The most columns that the terms may have in all, before the redundant ones are dropped.
_MOST_CELLS = 20_000
# A relative size below which a column adds nothing to the others.
_TOLERANCE = 1e-7
# A recoded weight below this share of the largest is rounding error.
_ROUNDING = 1e-10


def term_name(term: Term) -> str:
    return ":".join(variable.name for variable in term)


def names_in(term: Term) -> set[str]:
    return {variable.name for variable in term}


class LinearModel:
    """`terms` and an intercept. `matrix` is their model matrix, of full rank."""

    def __init__(self, terms: Sequence[Term], samples: int) -> None:
        self.terms = tuple(terms)
        self.variables = {variable.name: variable for term in terms for variable in term}
        widths = [prod(variable.columns.shape[1] for variable in term) for term in terms]
        if sum(widths) > _MOST_CELLS:
            largest = term_name(terms[int(np.argmax(widths))])
            raise InputError(f"The term {largest} has {max(widths):,} cells. Leave it out.")
        self._term_of = np.repeat(np.arange(len(terms)), widths)
        self._starts = np.cumsum(widths) - widths
        every = np.hstack([np.empty((samples, 0)), *map(_term_columns, terms)])
        self._empty, self._centres = np.count_nonzero(every, axis=0) == 0, every.mean(axis=0)
        self._scales = np.where(np.ptp(every, axis=0) > 0, every.std(axis=0), np.inf)
        self._standard = (every - self._centres) / self._scales
        self._kept = _independent(self._standard)
        self._scales[np.isinf(self._scales)] = 1
        self.matrix = np.column_stack([np.ones(samples), self._standard[:, self._kept]])
        self._in_kept = np.linalg.lstsq(self.matrix[:, 1:], self._standard)[0]

    @property
    def column_terms(self) -> tuple[str, ...]:
        """The term of each column of `matrix` after the intercept (R's assign)."""
        return tuple(term_name(self.terms[at]) for at in self._term_of[self._kept])

    def weights(self, sums: Sequence[tuple[float, Mapping[str, Setting]]]) -> FloatArray:
        """A weighted sum of fitted means, each with some variables set, as one row of weights.

        A factor that is not set is averaged over with equal weights, and an amount over the
        samples, as in R's emmeans. Raises an InputError if the samples do not determine the sum.
        """
        total = sum(share * prod(own for _, own in given.values()) for share, given in sums)
        parts = [share * self._mean(given) for share, given in sums]
        row = (np.sum(parts, axis=0) - total * self._centres) / self._scales
        # At a dose of zero every part is zero, and only the centres give rounding its scale.
        terms = (*parts, total * self._centres)
        size = max(np.abs(part / self._scales).max(initial=0) for part in terms)
        unmet = np.abs(row - row[self._kept] @ self._in_kept) > _TOLERANCE * size
        if unmet.any():
            raise InputError(self._obstacle(np.flatnonzero(unmet)))
        row[np.abs(row) < 1e-12 * size] = 0
        return np.r_[0.0 if abs(total) < 1e-9 else total, row[self._kept]]

    def gain(self, term: Term) -> FloatArray:
        """Rows of weights for all that the term adds to the other terms."""
        own = self._term_of == self.terms.index(term)
        order = np.argsort(own, kind="stable")
        kept = order[_independent(self._standard[:, order])]
        if not own[kept].any() and (own & self._empty).any() and not self.parents(term[-1]):
            raise InputError(self._obstacle(np.flatnonzero(own)))
        if not own[kept].any():
            others = self._standard[:, kept]
            used = np.abs(np.linalg.lstsq(others, self._standard[:, own])[0]) > _TOLERANCE
            raise InputError(self._confounded([*np.flatnonzero(own), *kept[used.any(axis=1)]]))
        directions = np.linalg.qr(self._standard[:, kept]).Q[:, own[kept]]
        return directions.T @ self.matrix

    def columns_of(self, terms: Sequence[Term]) -> FloatArray:
        """The model matrix of some of the terms."""
        own = self._standard[:, np.isin(self._term_of, [self.terms.index(t) for t in terms])]
        return np.column_stack([np.ones(len(own)), own[:, _independent(own)]])

    def parents(self, variable: Variable) -> list[Variable]:
        """The factors that it is nested in: `a / b` or `a + a:b` nests b in a."""

        def always_with(name: str) -> set[str]:
            return set.intersection(*(n for n in map(names_in, self.terms) if name in n))

        outer = [self.variables[name] for name in sorted(always_with(variable.name))]
        return [v for v in outer if v.levels and variable.name not in always_with(v.name)]

    def _mean(self, given: Mapping[str, Setting]) -> FloatArray:
        """One fitted mean, as weights on every column of every term."""
        parts = [np.empty(0)]
        for term in self.terms:
            outside = prod(own for name, (_, own) in given.items() if name not in names_in(term))
            shares = [self._share(variable, term, given) for variable in term]
            parts.append(outside * reduce(np.multiply, shares).ravel())
        return np.concatenate(parts)

    def _share(self, variable: Variable, term: Term, given: Mapping[str, Setting]) -> FloatArray:
        """The variable's weights, shaped to multiply with the others' over the term's cells."""
        names = [member.name for member in term]
        axis = names.index(variable.name)
        shape = np.ones(len(term), dtype=int)
        shape[axis] = variable.columns.shape[1]
        if variable.name in given:
            return given[variable.name][0].reshape(shape)
        if not variable.levels:
            return variable.columns.mean(axis=0).reshape(shape)
        # A nested factor is averaged over the levels that each level of its parents has.
        place = [np.zeros(len(self.matrix), dtype=int)] * len(term)
        for factor in (variable, *self.parents(variable)):
            shape[names.index(factor.name)] = len(factor.levels)
            place[names.index(factor.name)] = factor.columns.argmax(axis=1)
        present = np.zeros(shape)
        present[tuple(place)] = 1
        return present / np.maximum(present.sum(axis=axis, keepdims=True), 1)

    def _obstacle(self, columns: Sequence[int] | np.ndarray) -> str:
        if empty := [self._cell_name(column) for column in columns if self._empty[column]]:
            return (
                f"no sample is in {quoted(empty, 4)}. Leave out a level with an empty cell, or the "
                "interaction, or state a contrast within the cells that have samples."
            )
        leaned_on = np.abs(self._in_kept[:, columns]).max(axis=1, initial=0) > _TOLERANCE
        return self._confounded([*columns, *self._kept[leaned_on]])

    def _confounded(self, columns: Sequence[int]) -> str:
        names = [term_name(self.terms[at]) for at in sorted(set(self._term_of[list(columns)]))]
        if len(names) < 2:
            return f"the samples do not vary enough in {quoted(names)}."
        return (
            f"the terms {quoted(names)} are confounded, so their effects cannot be told apart. If "
            "one of them names several subjects or batches within each group, take it out of the "
            "model and give it as --subject."
        )

    def _cell_name(self, column: int) -> str:
        at = self._term_of[column]
        widths = [variable.columns.shape[1] for variable in self.terms[at]]
        cell = zip(self.terms[at], np.unravel_index(column - self._starts[at], widths), strict=True)
        return ":".join(f"{v.name}[{v.levels[index]}]" for v, index in cell if v.levels)


def _term_columns(term: Term) -> FloatArray:
    return reduce(
        lambda left, right: (left[:, :, None] * right[:, None, :]).reshape(len(left), -1),
        (variable.columns for variable in term),
    )


def _independent(columns: FloatArray) -> np.ndarray:
    """The positions of the standardised columns that are no combination of earlier ones."""
    basis, kept = np.empty((len(columns), 0)), []
    for at, column in enumerate(columns.T):
        # A second pass removes what rounding left of the first.
        for _ in range(2):
            column = column - basis @ (basis.T @ column)
        if (length := np.linalg.norm(column)) > _TOLERANCE * np.sqrt(len(columns)):
            basis = np.column_stack([basis, column / length])
            kept.append(at)
    return np.array(kept, dtype=int)


# -- The F test of a term (limma's topTable on several contrasts)


def find_terms(model: LinearModel, text: str) -> list[Term]:
    """The model's terms that `a:b` or `a + a:b` names. A column also names every curve in it."""
    found: list[Term] = []
    for symbols in parse_formula(text).terms:
        written = {symbol.text for symbol in symbols}
        columns = {folded(symbol.column) for symbol in symbols}
        matches = [term for term in model.terms if {folded(v.column) for v in term} == columns]
        if any(symbol.call for symbol in symbols):
            matches = [t for t in matches if written >= {v.symbol.text for v in t if v.symbol.call}]
        if not matches:
            name, known = ":".join(s.text for s in symbols), list(map(term_name, model.terms))
            raise InputError(
                f'the model has no term "{name}".{suggestion(name, known)} '
                f"Its terms are {quoted(known, 12)}."
            )
        found += [term for term in matches if term not in found]
    if not found:
        raise InputError("it names no term.")
    return found


def term_weights(model: LinearModel, term: Term) -> FloatArray:
    """Rows of weights that are all zero if the term has no effect.

    A term inside an interaction is averaged over the interaction's other variables, with equal
    weights: a type III test, which does not depend on how the factors are coded.
    """
    try:
        if not any(names_in(term) < names_in(other) for other in model.terms):
            return model.gain(term)
        choices = [_settings(model, term, variable) for variable in term]
        names = [variable.name for variable in term]
        given = (dict(zip(names, each, strict=True)) for each in product(*choices))
        return np.array([model.weights([(1.0, settings)]) for settings in given])
    except InputError as error:
        raise InputError(f"it cannot be estimated, because {error}") from error


def _settings(model: LinearModel, term: Term, variable: Variable) -> list[Setting]:
    """An amount's slopes, a factor's differences, or each level of a factor that holds the rest."""
    each = np.eye(variable.columns.shape[1])
    if not variable.levels:
        return [(row, 0.0) for row in each]
    rest = names_in(term) - {variable.name}
    if rest and rest not in map(names_in, model.terms):
        return [(row, 1.0) for row in each]
    return [(row - each[0], 0.0) for row in each[1:]]


def restated(design: Design, groups: Design) -> tuple[Hypothesis, ...] | None:
    """The design's hypotheses in the coefficients of `groups`, a design without a formula.

    None unless the two models are the same, and each hypothesis compares the groups' levels.
    """
    model, other = design.model_matrix(), groups.model_matrix()
    recoding = np.linalg.lstsq(model, other)[0]
    if model.shape != other.shape or not np.allclose(model @ recoding, other):
        return None
    pairs = {h.pair: h.weights for way in ("all", "successive") for h in groups.comparisons(way)}
    of_levels = groups.contrast_matrix().any(axis=0)
    stated = []
    for hypothesis in design.hypotheses:
        weights = hypothesis.weights @ recoding
        matters = np.abs(weights) > _ROUNDING * np.abs(weights).max()
        if matters[:, ~of_levels].any():
            return None
        weights = pairs.get(hypothesis.pair, np.where(matters, weights, 0.0))
        stated.append(replace(hypothesis, weights=weights))
    return tuple(stated)
