"""Contrasts as text: sums of fitted means, or of the coefficients that R would name.

A contrast such as `(B3 + B4)/2 - B1` is a weighted sum of named means, and no more.
"""

import re
from dataclasses import dataclass
from itertools import permutations, product
from typing import TypeAlias

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design.formula import Variable
from stagewise.design.terms import LinearModel, names_in
from stagewise.messages import InputError, quoted, suggestion
from stagewise.spelling import looks_numeric, natural_order, r_name

Mean: TypeAlias = tuple[tuple[str, str | None], ...]
"""`genotype[a]:age` is (("genotype", "a"), ("age", None))."""

_NAME = r"`[^`]*`|[^\s`\[\]():+*/−-]+"
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?![^\s()+*/−-])")
_PART = re.compile(
    rf"\s*({_NAME})(\((?:[^()]|\([^()]*\))*\))?\s*(?:\[\s*(`[^`]*`|[^\]]*?)\s*\])?\s*"
)
# How deeply brackets may nest.
_DEEPEST = 30


@dataclass(frozen=True)
class _Sum:
    """Weights on means; or a plain `number`, with its `spelling` if it might be a level."""

    weights: dict[Mean, float]
    number: float | None = None
    spelling: str | None = None

    def times(self, factor: float) -> "_Sum":
        if self.number is not None:
            return _Sum({}, self.number * factor)
        return _Sum({mean: weight * factor for mean, weight in self.weights.items()})


def parse_contrast(text: str) -> dict[Mean, float]:
    """Each mean's weight. A number that is added or subtracted can only be a level, such as 24."""
    reader = _Reader(text)
    total = reader.sum(depth=0)
    if reader.rest:
        raise reader.error()
    return {mean: weight for mean, weight in reader.as_means(total).items() if weight}


class _Reader:
    """A recursive-descent parser. `rest` is the text that it has yet to read."""

    def __init__(self, text: str) -> None:
        self.rest = text.strip()

    def sum(self, depth: int) -> _Sum:
        sign = self.take("+-−")
        parts = [(sign, self.product(depth))]
        while sign := self.take("+-−"):
            parts.append((sign, self.product(depth)))
        if len(parts) == 1 and (parts[0][0] in ("", "+") or depth):
            return parts[0][1] if parts[0][0] in ("", "+") else parts[0][1].times(-1)
        weights: dict[Mean, float] = {}
        for sign, part in parts:
            for mean, weight in self.as_means(part).items():
                weights[mean] = weights.get(mean, 0) + (weight if sign in ("", "+") else -weight)
        return _Sum(weights)

    def product(self, depth: int) -> _Sum:
        left = self.factor(depth)
        while operator := self.take("*/"):
            right = self.factor(depth)
            if operator == "*" and right.number is not None:
                left = left.times(right.number)
            elif operator == "*" and left.number is not None:
                left = right.times(left.number)
            elif right.number:
                left = left.times(1 / right.number)
            else:
                raise InputError(
                    "means can only be multiplied or divided by a number other than 0. For a ratio "
                    "on the log scale, subtract."
                )
        return left

    def factor(self, depth: int) -> _Sum:
        if depth < _DEEPEST and self.take("("):
            inner = self.sum(depth + 1)
            if not self.take(")"):
                raise self.error()
            return inner
        if number := _NUMBER.match(self.rest):
            self.rest = self.rest[number.end() :].lstrip()
            return _Sum({}, float(number[0]), number[0])
        parts: list[tuple[str, str | None]] = []
        while not parts or self.take(":"):
            if not (part := _PART.match(self.rest)):
                raise self.error()
            self.rest = self.rest[part.end() :]
            value = None if part[3] is None else part[3].strip("`")
            parts.append((part[1].strip("`") + (part[2] or ""), value))
        return _Sum({tuple(parts): 1.0})

    def take(self, signs: str) -> str:
        if not self.rest or self.rest[0] not in signs:
            return ""
        sign, self.rest = self.rest[0], self.rest[1:].lstrip()
        return sign

    def as_means(self, part: _Sum) -> dict[Mean, float]:
        if part.number is None:
            return part.weights
        if part.spelling is None:
            raise InputError(
                "a number cannot be added to a mean. Put backticks around a level that is a "
                "number, and for a threshold use --lfc."
            )
        return {((part.spelling, None),): 1.0}

    def error(self) -> InputError:
        where = f'at "{self.rest[:20]}"' if self.rest else "since it ends too early"
        return InputError(
            f"it cannot be read {where}. Write it as in water[drought] - water[normal], with "
            "backticks around a name that has spaces or signs."
        )


# -- Contrasts in R's names for coefficients, as in nf-core's `make_contrasts_str`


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
    spellings: dict[str, str] = {}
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
                    for label, column in zip(labels, variable.columns_in_r.T, strict=True)
                    if not (drops and label == references.get(variable.name))
                ]
            )
        for cell in product(*choices):
            name = r_name(":".join(part for part, _ in cell))
            coded[name] = np.prod([column for _, column in cell], axis=0)
            columns_of[name] = [variable.column for variable in term]
            # R orders the parts of an interaction as they first appear in the formula.
            for parts in permutations(part for part, _ in cell) if len(cell) < 5 else ():
                spellings[_loosely(":".join(parts))] = name
    wanted = {n if n in coded else spellings.get(_loosely(n), n): w for n, w in wanted.items()}
    if unknown := [name for name in wanted if name not in coded]:
        raise InputError(
            f'the formula has no coefficient "{unknown[0]}".{suggestion(unknown[0], coded)} '
            f"Its coefficients are {quoted(coded, 12)}."
        )
    matrix, row = np.column_stack(list(coded.values())), [wanted.get(n, 0.0) for n in coded]
    if not np.allclose(matrix @ np.linalg.lstsq(matrix, np.ones(len(matrix)))[0], 1):
        raise InputError(
            "its formula has no intercept and no factor, so it forces every feature through zero. "
            "stagewise fits no such model: take the 0 or the -1 out of the formula."
        )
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
    """The factor's reference level in R: the first, by size or else by alphabet.

    A level whose coefficient the contrast names cannot be the reference, and is passed over.
    """
    levels = factor.levels
    if factor.symbol.first_levels:
        return factor.level(factor.symbol.first_levels[0])
    order = natural_order(levels) if all(map(looks_numeric, levels)) else None
    spelt = {level: r_name(factor.symbol.text + level) for level in levels}
    # The longest comes first, since the coefficient of level 0.5 begins with that of level 0.
    any_of = "|".join(map(re.escape, sorted(spelt.values(), key=len, reverse=True)))
    named = re.findall(rf"(?<![^. ])({any_of})(?![^. ])", " ".join(wanted))
    return min(order or sorted(levels, key=str.casefold), key=lambda level: spelt[level] in named)


def _loosely(name: str) -> str:
    """A coefficient's name without regard to spaces, each of which R turns into a dot."""
    return re.sub(r"\.+(c\.+(?=[\w]))?", ".", r_name(name))


def _numbered(count: int) -> list[str]:
    return [str(number + 1) for number in range(count)] if count > 1 else [""]
