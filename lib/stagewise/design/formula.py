"""A formula: its terms, its functions, and the sheet's columns that its symbols stand for.

formulaic expands the operators into terms. Nothing in a formula is ever run as code: a function of
a column is computed from its syntax tree.
"""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from math import prod
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, natural_spline
from stagewise.design.sheet import Sheet, SheetColumn, read_column
from stagewise.messages import InputError, quoted, suggestion
from stagewise.spelling import find_label, natural_order

AS_LABELS = ("factor", "C", "relevel")
CURVES = ("ns", "bs", "cr", "poly")
TRANSFORMS = ("I", "log", "log2", "log10", "log1p", "sqrt", "exp", "scale", "center")
FUNCTIONS = (*AS_LABELS, *CURVES, *TRANSFORMS)

_QUOTED = re.compile(r"`([^`]*)`")
_TEXT = re.compile(r"""(["'])(.*?)\1""")
_RANDOM = re.compile(r"\(\s*1\s*\|\s*([^\s()|:/+*]+)\s*\)")
_R_SPELLINGS = {"as.factor(": "factor(", "as.numeric(": "I(", "splines::": ""}
# Limits on a formula's characters, on k in (a + b)^k, and on the terms that it expands to.
_LONGEST, _HIGHEST_POWER, _MOST_TERMS = 2000, 5, 10_000
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd)
_SYNTAX = (ast.Call, ast.Name, ast.Constant, ast.BinOp, ast.UnaryOp, ast.keyword, ast.Load)


@dataclass(frozen=True)
class Symbol:
    """What stands between a formula's operators: a column, or a function of one.

    `call` is the function's syntax tree, in which every name but a function's means the column.
    """

    text: str
    column: str
    call: ast.Call | None = None

    @property
    def function(self) -> str | None:
        return None if self.call is None else ast.unparse(self.call.func)

    @property
    def first_levels(self) -> list[str]:
        """The levels that `relevel(x, ref)` or `factor(x, levels)` puts first."""
        if self.call is None or self.function not in AS_LABELS:
            return []
        named = [each.value for each in self.call.keywords if each.arg in ("ref", "levels")]
        nodes = (node for given in (*self.call.args[1:2], *named) for node in ast.walk(given))
        return [str(node.value) for node in nodes if isinstance(node, ast.Constant)]


@dataclass(frozen=True)
class Formula:
    """The terms, each a product of symbols; the column of a `(1 | subject)`; and any `0 +`."""

    terms: tuple[tuple[Symbol, ...], ...]
    subject: str | None = None
    has_intercept: bool = True

    @property
    def symbols(self) -> list[Symbol]:
        return list({symbol.text: symbol for term in self.terms for symbol in term}.values())


def backticked(name: str) -> str:
    """The name as a formula or a contrast must spell it."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"


@cache
def parse_formula(text: str) -> Formula:
    """The terms of `~ a * b + ns(time, df=3) + (1 | donor)`, in R's notation."""
    import formulaic

    place = f'The formula "{text[:200]}"'
    names: dict[str, str] = {}

    def stand_in(name: str) -> str:
        found = next((key for key in names if names[key] == name), f"quoted_{len(names)}_")
        names[found] = name
        return found

    plain = _QUOTED.sub(lambda match: stand_in(match[1]), text)
    plain = _TEXT.sub(lambda match: repr(stand_in(match[2])), plain)
    for spelling, meaning in _R_SPELLINGS.items():
        plain = plain.replace(spelling, meaning)
    plain = re.sub(r"(?<![\w.])c\(([^()]*)\)", r"[\1]", plain)
    # Python would read a dot in a column's name as an attribute.
    plain = re.sub(r"(?<![\w.])[^\W\d]\w*\.[\w.]*", lambda match: stand_in(match[0]), plain)
    subjects = [names.get(name, name) for name in _RANDOM.findall(plain)]
    before, _, plain = _RANDOM.sub("1", plain).rpartition("~")
    if before.strip():
        raise InputError(f"{place} has something before the ~. The features are the response.")
    if "|" in plain or len(subjects) > 1:
        raise InputError(f"{place}: the only random effect there can be is one (1 | column).")
    try:
        parser = formulaic.parser.DefaultFormulaParser()
        fits = len(text) <= _LONGEST and _size(parser.get_ast(f"~ {plain}")) <= _MOST_TERMS
        terms = [list(term.factors) for term in formulaic.Formula(f"~ {plain}")] if fits else []
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError, RecursionError) as error:
        cause = str(error).splitlines()[0].partition(". ")[0].rstrip(".")
        raise InputError(
            f"{place} cannot be read ({cause}). Write it as in ~ genotype * water + batch, with "
            "backticks around a name that has spaces or signs."
        ) from error
    if not fits:
        raise InputError(
            f"{place} is too large: the limits are {_LONGEST:,} characters, {_MOST_TERMS:,} terms "
            f"and a power of {_HIGHEST_POWER}. Each * doubles the terms, so join the columns with "
            "+ and name only the interactions that you need, as in a + b + c + a:b."
        )
    named = [[f for f in term if f.eval_method.name != "LITERAL"] for term in terms]
    symbols = tuple(
        tuple(_symbol(f.expr, f.eval_method.name == "LOOKUP", names, place) for f in term)
        for term in named
        if term
    )
    dropped = re.search(r"(^|\+)\s*0\s*(\+|$)|-\s*1\s*(\+|$)", plain)
    return Formula(symbols, subjects[0] if subjects else None, has_intercept=not dropped)


def _size(node: Any) -> float:
    """The most terms that formulaic makes while it expands a node of its syntax tree."""
    if not hasattr(node, "operator"):
        return 1
    sign, sizes = node.operator.symbol, [min(_size(arg), _MOST_TERMS + 1) for arg in node.args]
    if sign in ("^", "**"):
        power = max(map(int, re.findall(r"\d+", str(node.args[1]))), default=1)
        return sizes[0] ** power if power <= _HIGHEST_POWER else _MOST_TERMS + 1
    return {":": prod(sizes), "*": prod(size + 1 for size in sizes) - 1}.get(sign, sum(sizes))


def _symbol(source: str, is_column: bool, names: dict[str, str], place: str) -> Symbol:
    if is_column:
        return Symbol(names.get(source, source), names.get(source, source))
    text = re.sub(r"'(quoted_\d+_)'", lambda match: f'"{names[match[1]]}"', source)
    text = re.sub(r"quoted_\d+_", lambda match: backticked(names.get(match[0], match[0])), text)
    call = ast.parse(source.replace("^", "**"), mode="eval").body
    nodes = list(ast.walk(call))
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            node.value = names.get(node.value, node.value)
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    for name in map(ast.unparse, functions):
        if name not in FUNCTIONS:
            name = names.get(name, name)
            raise InputError(
                f'{place}: there is no function "{name}".{suggestion(name, FUNCTIONS)} '
                f"The functions are {', '.join(FUNCTIONS)}."
            )
    columns = {n.id for n in nodes if isinstance(n, ast.Name) and n not in functions}
    allowed = all(isinstance(node, (*_SYNTAX, *_ARITHMETIC, ast.List)) for node in nodes)
    if not isinstance(call, ast.Call) or not allowed or len(columns) != 1:
        raise InputError(
            f"{place}: {text} must be a function of one column, with only numbers and arithmetic "
            "besides, as in ns(minute, df=3) or log2(dose + 1)."
        )
    (column,) = columns
    return Symbol(text, names.get(column, column), call)


# -- Functions of a numeric column

_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_ELEMENTWISE: dict[str, Callable[[Any], Any]] = {
    "I": np.positive,
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "sqrt", "exp")},
}
_MOST_DF = 50


def basis(
    call: ast.Call, points: FloatArray, sample: FloatArray, as_in_r: bool = False
) -> FloatArray:
    """Points × the function's model columns. Knots, centres and scales come from `sample`.

    `as_in_r` asks for R's own basis of `ns`, which spans the same curves; it ends at the sample's
    range. Raises a ValueError or TypeError that says what is wrong with the arguments.
    """
    name = ast.unparse(call.func)
    with np.errstate(all="ignore"):
        inner = call.args[0] if name in CURVES and call.args else call
        at, known = _value(inner, points, sample), _value(inner, sample, sample)
    if np.shape(at) != points.shape:
        raise ValueError("its first argument must be the column")
    if not np.isfinite(at).all():
        raise ValueError(f"it has no value at {points[~np.isfinite(at)][0]:g}")
    if name not in CURVES:
        return at[:, None]
    positional = [ast.literal_eval(argument) for argument in call.args[1:]]
    named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    first = "degree" if name == "poly" else "df"
    if len(positional) > 1 or named.keys() - {first, "degree", "knots"}:
        raise ValueError(f"it takes the column and {first}, as in {name}(time, {first}=3)")
    named |= dict(zip([first], positional, strict=False))
    for size in (named[key] for key in ("df", "degree") if key in named):
        if not isinstance(size, int) or not 1 <= size <= _MOST_DF:
            raise ValueError(f"df and degree are whole numbers from 1 to {_MOST_DF}")
    if name != "ns":
        return _curve(name, at, known, named)
    knots = np.quantile(known, np.linspace(0, 1, named.get("df", 1) + 1))
    knots = np.unique(np.r_[knots[0], named.get("knots", knots), knots[-1]])
    return _spline_of_r(at, knots) if as_in_r else natural_spline(at, knots)[:, 1:]


def _spline_of_r(points: FloatArray, knots: FloatArray) -> FloatArray:
    """The cubic B-splines but the first, in the combinations that do not bend at either end."""
    from scipy.interpolate import BSpline

    splines = BSpline(np.pad(knots, 3, mode="edge"), np.eye(len(knots) + 2)[:, 1:], 3)
    straight = np.linalg.qr(splines(knots[[0, -1]], 2).T, mode="complete").Q[:, 2:]
    return np.asarray(splines(points) @ straight)


def _curve(name: str, points: FloatArray, sample: FloatArray, named: dict[str, Any]) -> FloatArray:
    from formulaic.transforms import TRANSFORMS

    # The first call learns the knots or the orthogonal polynomials, and the second uses them.
    state: dict[str, Any] = {}
    if name == "poly" and named.get("degree", 1) >= len(np.unique(sample)):
        raise ValueError("the degree must be below the number of distinct values")
    TRANSFORMS[name](sample, **named, _state=state)
    columns = TRANSFORMS[name](points, **named, _state=state)
    return np.asarray(columns) if name == "poly" else np.column_stack(list(columns.values()))


def _value(node: ast.expr, points: FloatArray, sample: FloatArray) -> Any:
    if isinstance(node, ast.Name):
        return points
    if isinstance(node, ast.Constant):
        return float(node.value)  # type: ignore[arg-type]
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_value(node.operand, points, sample))
    if isinstance(node, ast.BinOp):
        sides = (_value(side, points, sample) for side in (node.left, node.right))
        return _OPERATORS[type(node.op)](*sides)
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "log" and node.args:
        bases = [*node.args[1:], *(each.value for each in node.keywords if each.arg == "base")]
        if len(bases) == 1 == len(node.args) + len(node.keywords) - 1:
            top, base = (_value(each, points, sample) for each in (node.args[0], bases[0]))
            return np.log(top) / np.log(base)
    if not isinstance(node, ast.Call) or len(node.args) != 1 or node.keywords:
        raise ValueError(f"{ast.unparse(node)[:20]}… needs a single argument")
    name, inner = ast.unparse(node.func), _value(node.args[0], points, sample)
    if name in ("scale", "center"):
        known = _value(node.args[0], sample, sample)
        return (inner - np.mean(known)) / (np.std(known, ddof=1) if name == "scale" else 1)
    if name not in _ELEMENTWISE:
        raise ValueError(f"{name} cannot stand inside another function")
    return _ELEMENTWISE[name](inner)


# -- Symbols bound to the sheet's columns


@dataclass(frozen=True)
class Variable:
    """A factor with its `levels`, or else an amount, which may enter as a curve."""

    symbol: Symbol
    source: SheetColumn
    levels: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.column if self.levels or self.symbol.call is None else self.symbol.text

    @property
    def column(self) -> str:
        return self.source.name

    @cached_property
    def columns(self) -> FloatArray:
        """Samples × an indicator of every level, or the columns of the amount's function."""
        if self.source.numbers is None:
            return (np.array(self.source.cells)[:, None] == np.array(self.levels)).astype(float)
        return self._of_amounts(self.source.numbers)

    @property
    def columns_in_r(self) -> FloatArray:
        """`columns` as R's model.matrix has them, which gives its coefficients their meaning."""
        call, amounts = self.symbol.call, self.source.numbers
        return (
            self.columns if call is None or amounts is None else basis(call, amounts, amounts, True)
        )

    def at(self, value: str) -> FloatArray:
        """The row of `columns` for a sample with this level or amount."""
        if self.levels:
            return (np.array(self.levels) == self.level(value)).astype(float)
        return self._of_amounts(np.array([self._amount(value)]))[0]

    def level(self, value: str) -> str:
        """The level that the user means."""
        found = find_label(value, self.levels)
        if found is None:
            raise InputError(
                f'"{self.column}" has no level "{value}".{suggestion(value, self.levels)} '
                f"Its levels are {quoted(self.levels, 12)}."
            )
        return found

    def members(self, value: str) -> list[bool]:
        """Whether each sample has this level or amount."""
        if self.source.numbers is None:
            level = self.level(value)
            return [cell == level for cell in self.source.cells]
        return list(self.source.numbers == self._amount(value))

    def _amount(self, value: str) -> float:
        try:
            amount = float(value)
        except ValueError:
            amount = np.nan
        if not np.isfinite(amount):
            raise InputError(f'"{self.column}" is an amount, and "{value}" is not a number.')
        return amount

    def _of_amounts(self, points: FloatArray) -> FloatArray:
        if self.symbol.call is None or self.source.numbers is None:
            return points[:, None]
        try:
            return basis(self.symbol.call, points, self.source.numbers)
        except (ValueError, TypeError, OverflowError) as error:
            cause = str(error).rstrip(".")
            raise InputError(f"The formula's {self.name} cannot be computed: {cause}.") from error


def bind(symbol: Symbol, sheet: Sheet, rows: Sequence[int], options: Mapping[str, Any]) -> Variable:
    """A function says whether its column holds labels or amounts; otherwise the column decides."""
    at = sheet.find(symbol.column)
    if symbol.function:
        kind = "categorical" if symbol.function in AS_LABELS else "numeric"
        options = {**options, "numeric": (), "categorical": (), kind: [sheet.header[at]]}
    source = read_column(sheet, at, rows, options)
    if source.numbers is not None:
        return Variable(symbol, source)
    present = set(source.cells)
    order = [level for level in sheet.orders.get(source.name, ()) if level in present]
    usual = Variable(symbol, source, tuple(order or natural_order(present)))
    first = [usual.level(level) for level in symbol.first_levels]
    return replace(usual, levels=tuple(dict.fromkeys([*first, *usual.levels])))
