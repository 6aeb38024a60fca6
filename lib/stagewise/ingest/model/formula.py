"""Reading a formula. formulaic expands its operators into terms; nothing in it is ever run."""

import ast
import re
from dataclasses import dataclass
from functools import cache
from math import prod
from typing import Any

from stagewise.messages import InputError, suggestion

AS_LABELS = ("factor", "C")
CURVES = ("ns", "bs", "cr", "poly")
TRANSFORMS = ("I", "log", "log2", "log10", "log1p", "sqrt", "exp", "scale", "center")
FUNCTIONS = (*AS_LABELS, *CURVES, *TRANSFORMS)

_QUOTED = re.compile(r"`([^`]*)`")
_RANDOM = re.compile(r"\(\s*1\s*\|\s*([^\s()|:/+*]+)\s*\)")
_R_SPELLINGS = {"as.factor(": "factor(", "as.numeric(": "I(", "splines::": ""}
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
    for spelling, meaning in _R_SPELLINGS.items():
        plain = plain.replace(spelling, meaning)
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
    text = re.sub(r"quoted_\d+_", lambda match: backticked(names.get(match[0], match[0])), source)
    call = ast.parse(source.replace("^", "**"), mode="eval").body
    nodes = list(ast.walk(call))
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
