"""From a method's fit to its courses, for levels with or without an order."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, TextArray
from stagewise.design import Design
from stagewise.fit.declaration import Method, Options
from stagewise.fit.moderated_t import MOST_LEVELS, Differences
from stagewise.fit.result import Fit
from stagewise.linear.tails import t_p_value
from stagewise.messages import Note
from stagewise.patterns.courses import Courses, unnamed_courses, with_names
from stagewise.patterns.profiles import (
    MONOTONE,
    any_change,
    local_false_discovery_rate,
    profiles_of,
)
from stagewise.study import Study
from stagewise.threshold.rule import Rule

# -- Whether the levels have an order; without one, no course is named

_NUMBER = re.compile(r"(.*?)((?:(?<![^\s_(])-)?\d+(?:[.,p]\d+)?)(\D*)")
_ROMAN = re.compile(r"(.*?(?:^|[\s_.-]|stage|grade))(i{1,3}|iv|vi{0,3}|ix|x)()")
_NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_CONTROL = re.compile(
    r"control|ctrl|ctl|untreated|unstimulated|vehicle|veh|mock|dmso|pbs|sham|placebo|"
    r"baseline|pre|before|naive|normal|healthy|none"
)
# Numbers after these words, or in a column of this name, tell things apart but do not rank them.
_IDENTIFIER = re.compile(
    r"(?:^|[^a-z])(?:patient|donor|subject|individual|mouse|animal|sample|rep|replicate|batch|run|"
    r"lane|plate|site|cent(?:er|re)|lab|cluster|leiden|louvain|clone|line|strain|genotype|mutant|"
    r"mut|ko|kd|oe|sh|si|sg|shrna|sirna|sgrna|guide|drug|compound|treatment|trt|treat|cond|"
    r"condition|tissue|organ|region|type|celltype|subtype|cd|il|th|chr)s?$"
)
# These columns often hold doses or times as bare numbers.
_MAY_HOLD_AMOUNTS = re.compile(r"drug|compound|treatment|trt|treat|cond|condition")
_SCALES = (
    {"low": 0, "lo": 0, "medium": 1, "med": 1, "mid": 1, "intermediate": 1, "high": 2, "hi": 2},
    {"early": 0, "mid": 1, "middle": 1, "intermediate": 1, "late": 2},
    {"mild": 0, "moderate": 1, "severe": 2},
)
_UNITS = (
    {"s|secs?": 1 / 60, "mins?|minutes?": 1, "h|hrs?|hours?|hpi|hpf": 60, "d|days?|dpi|dpf": 1440}
    | {"w|wks?|weeks?": 10_080, "mo|months?": 43_830, "y|yrs?|years?": 525_960},
    {"m": 1, "h|hrs?": 60},
    {"pm": 1e-3, "nm": 1, "[uμ]m": 1e3, "mm": 1e6},
    {"pg": 1e-3, "ng": 1, "[uμ]g": 1e3, "mg": 1e6, "g": 1e9},
)


def level_order(design: Design, ordered: bool | str = "auto") -> tuple[int, ...] | None:
    """The positions of the levels from first to last, or None if they have no known order.

    An order is known if the user gave one, or if the names are amounts of one thing.
    """
    names = design.levels.names
    if ordered is False or len(design.group_columns) > 1:
        return None
    if ordered is True or design.levels.ordered:
        return tuple(range(len(names)))
    amounts = _amounts([name.casefold().strip() for name in names], design.column.casefold())
    if amounts is None or len(set(amounts)) < len(amounts):
        return None
    return tuple(sorted(range(len(names)), key=amounts.__getitem__))


def _amounts(names: Sequence[str], column: str) -> list[float] | None:
    """What each name measures. A control comes before all the others."""
    rest = [name for name in names if not _CONTROL.fullmatch(name)]
    sizes = (_on_a_scale(rest) or _numbered(rest, column)) if len(rest) > 1 else None
    if sizes is None:
        return None
    of_name = dict(zip(rest, sizes, strict=True))
    return [of_name.get(name, float("-inf")) for name in names]


def _on_a_scale(names: Sequence[str]) -> list[float] | None:
    fitting = (scale for scale in _SCALES if set(names) <= set(scale))
    return next(([float(scale[name]) for name in names] for scale in fitting), None)


def _numbered(names: Sequence[str], column: str) -> list[float] | None:
    """The names' last numbers, if the words around them agree or are units of one quantity."""
    parts = [_NUMBER.fullmatch(name) or _ROMAN.fullmatch(name) for name in names]
    found = [match.groups() for match in parts if match]
    if len(found) < len(names):
        return None
    numbers = [
        _NUMERALS.index(text) + 1.0 if text in _NUMERALS else float(re.sub("[,p]", ".", text))
        for _, text, _ in found
    ]
    before, after = ([part[side].strip(" _.-") for part in found] for side in (0, 2))
    # A zero needs no unit.
    counted = [at for at, number in enumerate(numbers) if number or before[at] or after[at]]
    stems, endings = ({words[at] for at in counted} for words in (before, after))
    if len(stems) == len(endings) == 1:
        (stem,), (ending,) = stems, endings
        word = stem or _MAY_HOLD_AMOUNTS.sub("", column.removesuffix("_id"))
        return None if _IDENTIFIER.search(word) and not ending else numbers
    if len(stems) > 1 and len(endings) > 1:
        return None
    return _in_one_unit(numbers, before if len(stems) > 1 else after)


def _in_one_unit(numbers: Sequence[float], units: Sequence[str]) -> list[float] | None:
    for family in _UNITS:
        sizes = [
            next((size for name, size in family.items() if re.fullmatch(name, unit)), None)
            if unit or number
            else 0
            for number, unit in zip(numbers, units, strict=True)
        ]
        if None not in sizes:
            return [number * (size or 0) for number, size in zip(numbers, sizes, strict=True)]
    return None


# -- Which groups differ, for levels that have no order


def differing_groups(t: FloatArray, df: FloatArray, names: Sequence[str], fdr: float) -> TextArray:
    """For each feature a text such as "liver > brain, heart", or "" if no two groups stand apart.

    `t` is features × levels × levels, as in `Profiles`. Each feature's pairs are tested by
    Benjamini and Hochberg's rule at `fdr`.
    """
    earlier, later = np.triu_indices(len(names), 1)
    pairs = t[:, earlier, later]
    p_value = t_p_value(pairs, df[:, None])
    ranked = np.sort(p_value, axis=1)
    passes = ranked <= fdr * np.arange(1, len(earlier) + 1) / len(earlier)
    cutoff = np.where(passes, ranked, -1).max(axis=1, keepdims=True)
    signs = (np.sign(pairs) * (p_value <= cutoff)).astype(np.int8)
    distinct, which = np.unique(signs, axis=0, return_inverse=True)
    texts = []
    for row in distinct:
        above = np.zeros((len(names), len(names)), dtype=bool)
        above[later, earlier], above[earlier, later] = row > 0, row < 0
        tops: dict[str, list[str]] = {}
        for level in np.argsort(-above.sum(axis=1), kind="stable").tolist():
            if lower := ", ".join(names[at] for at in np.flatnonzero(above[level]).tolist()):
                tops.setdefault(lower, []).append(names[level])
        texts.append("; ".join(f"{', '.join(upper)} > {lower}" for lower, upper in tops.items()))
    return np.array(texts, dtype=object)[which.ravel()]


# -- The step


def find_courses(
    method: Method,
    study: Study,
    fit: Fit,
    options: Options,
    rule: Rule,
    ordered: bool | str = "auto",
) -> Courses | None:
    """None for a method that offers no `differences`. `ordered` is `patterns.ordered`."""
    if method.differences is None:
        return None
    design = study.design
    single = len(design.hypotheses) == 1
    has_course = len(design.levels.names) > 2 and len(design.group_columns) == 1
    needs_f_test = not single and not design.lfc
    differences = method.differences(study, fit, options) if has_course or needs_f_test else None
    f_test = (differences.p_value, differences.q_value) if differences and needs_f_test else (None,)
    family = any_change(fit, rule, *f_test)
    q_value, unchanged = family.q_value, family.null_probability
    assert q_value is not None
    if unchanged is None:
        assert family.p_value is not None
        unchanged = local_false_discovery_rate(family.p_value)

    courses = unnamed_courses(q_value, unchanged, rule.fdr)
    if single and _is_one_step(design):
        changed = courses.changed
        courses.course[changed], courses.probability[changed] = MONOTONE, 1 - unchanged[changed]
    if not has_course or differences is None:
        return courses
    if not differences.effect.size:
        text = (
            f"{method.name} names no courses. They need a separate estimate for each level of "
            f'"{design.column}", and at most {MOST_LEVELS} levels.'
        )
        return replace(courses, notes=(Note(text),))
    return _described(courses, differences, design, level_order(design, ordered), rule.fdr)


def _is_one_step(design: Design) -> bool:
    """Whether the one hypothesis compares the only two levels, which is monotone either way."""
    means = design.fitted_means()
    if len(means) != 2 or not np.isfinite(means).all():
        return False
    return bool(np.linalg.matrix_rank([*design.contrast_matrix(), means[1] - means[0]]) == 1)


def _described(
    courses: Courses,
    differences: Differences,
    design: Design,
    order: tuple[int, ...] | None,
    fdr: float,
) -> Courses:
    """With the changed features' profiles, and their courses or the groups that differ."""
    positions = order or tuple(range(len(design.levels.names)))
    levels = tuple(design.levels.names[at] for at in positions)
    profiles = profiles_of(differences, courses.changed, positions)
    margin = profiles.standard_error * special.stdtrit(profiles.df, 0.975)[:, None]
    text = (
        f"Courses follow the order {', '.join(levels)}. If these levels have no order, set "
        "patterns.ordered to false."
        if order
        else f'The levels of "{design.column}" have no known order, so no course is named, and '
        "patterns.tsv says which groups differ. If they have one, list them in it with --levels."
    )
    courses = replace(courses, levels=levels, ordered=bool(order), notes=(Note(text),))
    courses = replace(courses, change=profiles.change, margin=margin)
    tested = int(np.sum(~np.isnan(courses.q_value)))
    if not order:
        # The lower level pays for having chosen the features (Benjamini and Bogomolov 2014).
        level = fdr * len(courses.changed) / max(tested, 1)
        return replace(courses, differing=differing_groups(profiles.t, profiles.df, levels, level))
    if not len(courses.changed):
        return courses
    # The tested change may be another than that between the levels, such as a slope with age.
    p_value = np.where(np.isnan(courses.q_value), np.nan, differences.p_value)
    p_value[courses.changed] = profiles.p_value
    return with_names(courses, profiles, local_false_discovery_rate(p_value)[courses.changed])
