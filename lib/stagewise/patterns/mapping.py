"""Each feature's pattern of calls across the levels, as tables and in words."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from stagewise.arrays import BoolArray, IntArray, Table, TextArray, distinct_rows
from stagewise.design import Design
from stagewise.fit.declaration import Method
from stagewise.fit.result import Fit, pattern_names
from stagewise.messages import Note, quoted
from stagewise.patterns.courses import Courses
from stagewise.study import Features

# -- Mapping the calls (Ishwaran and Rao 2005, section 6)

PATTERN_TYPES = ("sustained", "hit-and-run", "sawtooth", "reversal", "unchanged")


@dataclass(frozen=True)
class Patterns:
    """The patterns that occur, commonest first, and which of them each feature has.

    `courses` is None for a method that has none.
    """

    calls: IntArray
    names: TextArray
    types: TextArray
    of_feature: IntArray
    courses: Courses | None = None
    notes: tuple[Note, ...] = ()


def map_patterns(calls: IntArray, ordered: bool = True, tests: Sequence[int] = ()) -> Patterns:
    """Group the rows of a features × contrasts array of -1, 0 and 1.

    Parameters
    ----------
    calls
        As limma's decideTests gives them.
    ordered
        Whether the contrasts are ordered levels against a baseline. If not, a type is only changed
        or unchanged.
    tests
        The columns whose calls have no direction.

    Returns
    -------
    Patterns
        The `names` and `types` of the patterns that occur, commonest first, and in `of_feature`
        each feature's place among them.

    Examples
    --------
    >>> import numpy as np, stagewise
    >>> patterns = stagewise.map_patterns(np.array([[0, 1, 1], [1, 0, 0], [0, 1, 1]]))
    >>> patterns.names.tolist(), patterns.of_feature.tolist()
    (['none,up,up', 'up,none,none'], [0, 1, 0])
    """
    rows = np.asarray(calls, dtype=np.int8)
    first, inverse = distinct_rows(rows)
    order = np.argsort(-np.bincount(inverse), kind="stable")
    distinct = rows[first[order]]
    plain = np.where(distinct.any(axis=1), "changed", "unchanged").astype(object)
    types = pattern_types(distinct) if ordered else plain
    return Patterns(distinct, pattern_names(distinct, tests), types, np.argsort(order)[inverse])


def pattern_types(calls: IntArray) -> TextArray:
    """The type of each row.

    A change at the last level alone is hit-and-run, as in the paper, unless that is the only
    contrast.
    """
    changed = calls != 0
    runs = (np.diff(changed.astype(np.int8), axis=1, prepend=0) == 1).sum(axis=1)
    lasts = changed[:, -2:].all(axis=1)
    both_signs = (calls > 0).any(axis=1) & (calls < 0).any(axis=1)
    return np.select(
        [runs == 0, both_signs, runs > 1, lasts],
        ["unchanged", "reversal", "sawtooth", "sustained"],
        default="hit-and-run",
    ).astype(object)


# -- Patterns in words


def pattern_in_words(pattern: str, levels: Sequence[str], ordered: bool = True) -> str:
    """Turn "up,up,none" into "up in B2, B3". Three `ordered` levels in a row become a range."""
    spans: dict[str, list[str]] = {}
    for word, run in groupby(zip(pattern.split(","), levels, strict=True), lambda pair: pair[0]):
        names = [level for _, level in run]
        if word != "none":
            spans.setdefault(word, []).extend(
                [f"{names[0]} to {names[-1]}"] if ordered and len(names) >= 3 else names
            )
    return "; ".join(f"{word} in {', '.join(spans[word])}" for word in spans) or "not called"


# -- `patterns.tsv` and `pattern_summary.tsv`


def excluded_features(
    features: Features, names: Collection[str]
) -> tuple[BoolArray, tuple[Note, ...]]:
    """The features whose ID or symbol is among `names`, and a note on names that match none."""
    if not names:
        return np.zeros(len(features), dtype=bool), ()
    wanted = set(names)
    pairs = zip(features.ids, features.symbols, strict=True)
    excluded = np.array([name in wanted or symbol in wanted for name, symbol in pairs])
    unmatched = sorted(wanted - set(features.ids) - set(features.symbols))
    if not unmatched:
        return excluded, ()
    text = f"Names to exclude that match no analysed feature: {quoted(unmatched)}."
    return excluded, (Note(text, warning=not excluded.any()),)


def pattern_table(
    features: Features, levels: Sequence[str], patterns: Patterns, fit: Fit, extra: Table
) -> Table:
    """One row for each feature. `extra` holds the method's own columns."""
    which = patterns.of_feature
    rest: Table = {"pattern": patterns.names[which], "pattern_type": patterns.types[which], **extra}
    rest |= patterns.courses.columns if patterns.courses else {}
    untested = np.isnan(fit.statistic).sum(axis=1)
    if untested.any():
        rest["untested_levels"] = untested
    calls = _call_columns(levels, patterns.calls[which], ["feature", *rest])
    return {"feature": features.ids, **calls, **rest}


def pattern_summary(
    features: Features, levels: Sequence[str], patterns: Patterns, excluded: BoolArray
) -> Table:
    """One row for each pattern, as in Table 1 of Ishwaran and Rao (2005)."""
    count, which = len(patterns.names), patterns.of_feature
    of_gene = which[~excluded & (features.symbols != "")]
    if features.symbol_column:
        genes = set(zip(which[~excluded].tolist(), features.symbols[~excluded], strict=True))
        of_gene = np.array([pattern for pattern, symbol in genes if symbol], dtype=np.intp)
    table: Table = {
        "pattern": patterns.names,
        "pattern_type": patterns.types,
        "features": np.bincount(which, minlength=count),
        "excluded": np.bincount(which[excluded], minlength=count),
        "remaining": np.bincount(which[~excluded], minlength=count),
        "genes": np.bincount(of_gene, minlength=count),
    }
    return table | _call_columns(levels, patterns.calls, table)


def _call_columns(levels: Sequence[str], calls: IntArray, reserved: Collection[str]) -> Table:
    columns: Table = {}
    for index, level in enumerate(levels):
        name = level
        while name in reserved or name in columns or (name != level and name in levels):
            name = f"level_{name}"
        columns[name] = calls[:, index]
    return columns


# -- The step


@dataclass(frozen=True)
class PatternResults:
    """The patterns, `patterns.tsv` and `pattern_summary.tsv`."""

    patterns: Patterns
    table: Table
    summary: Table


def pattern_step(
    method: Method,
    fit: Fit,
    calls: IntArray,
    features: Features,
    design: Design,
    exclude: Collection[str] = (),
    courses: Courses | None = None,
) -> PatternResults:
    """`exclude` names the features, by ID or symbol, that the summary counts apart."""
    patterns = map_patterns(calls, design.against_baseline, design.tests)
    patterns = replace(patterns, courses=courses, notes=courses.notes if courses else ())
    own = method.pattern_columns(fit, calls) if method.pattern_columns else {}
    excluded, _ = excluded_features(features, exclude)
    return PatternResults(
        patterns,
        pattern_table(features, design.labels, patterns, fit, own),
        pattern_summary(features, design.labels, patterns, excluded),
    )
