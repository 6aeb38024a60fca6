"""Telling what describes the samples, such as age or a class label, from the features beside it."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from stagewise.ingest.layout import folded
from stagewise.ingest.numerals import looks_numeric, mostly_numeric

_TRAIT = (
    "age|batch|block|bmi|class|cohort|condition|diagnosis|disease|donor|dose|factor|gender|genotype"
    "|group|height|injection|label|lane|order|outcome|pair|patient|phenotype|plate|pmi|replicate"
    "|response|rin|sex|stage|status|strain|subject|time|tissue|treatment|visit|weight|day|week|hour"
    "|month|year|date|diet|smoker|smoking|mouse|animal|participant|librarysize"
)
_FILLER = "id|no|nr|number|index|code|type|of|at|in|s|kg|cm|point|run|sample|body|analytical|yr"
_TRAIT_NAME = re.compile(f"(?:{_FILLER})*(?:{_TRAIT})(?:{_TRAIT}|{_FILLER})*")
_SAMPLE_NAME = re.compile(
    r"(sample|patient|subject|participant|donor|mouse|animal|specimen|file|library)s?"
    r"(id|name|no|number|code)?"
)
_LONGEST_NAME = 40
_LARGEST_CODE = 1000
_WIDEST_GAP = 3
_FEWEST_TO_COMPARE = 20


def names_trait(name: str) -> bool:
    """Whether a name is one such as "Label", "Injection order" or "Age (years)"."""
    words = folded(re.sub(r"[(\[].*", "", name))
    return len(words) < _LONGEST_NAME and _TRAIT_NAME.fullmatch(words) is not None


def names_samples(name: str) -> bool:
    """Whether a heading, such as "Sample" or "Patient ID", says that sample names follow."""
    return _SAMPLE_NAME.fullmatch(folded(name)) is not None


def design_columns(options: Mapping[str, Any]) -> set[str]:
    """The folded names of the sheet's columns that the `design` block mentions."""
    named = [options.get("group", "group"), *options.get("subset", ())]
    named += [options.get(key) or "" for key in ("subject", "pseudobulk", "by")]
    named += (options.get("subject") or "").split(",")
    named += [n for key in ("covariates", "numeric", "categorical") for n in options.get(key, ())]
    named += re.findall(r"`[^`]+`|[^\W\d][\w.]*", options.get("formula") or "")
    return set(map(folded, named)) - {""}


def leading_traits(
    names: Sequence[str], cells: Sequence[Sequence[str]], known: Collection[str], by_look: bool
) -> int:
    """How many of a table's first lines (its rows, or its columns) describe the samples.

    They hold words, or have a trait's name or a `known` one. With `by_look`, so does a line of
    small whole numbers ahead of fractions, and one whose name breaks the features' common pattern.
    A few other lines between two named ones are traits too.
    """
    by_look = by_look and len(names) > _FEWEST_TO_COMPARE
    fractions = by_look and sum(map(_has_fraction, cells)) > 0.8 * len(cells)
    pattern, alike = Counter(map(_pattern, names)).most_common(1)[0] if names else ("", 0)
    patterned = by_look and alike > 0.8 * len(names)
    count = 0
    for at, (name, line) in enumerate(zip(names, cells, strict=True)):
        if at - count > (_WIDEST_GAP if by_look else 0):
            break
        odd = (fractions and _are_codes(line)) or (patterned and _pattern(name) != pattern)
        adjoins = at == count and (odd or not mostly_numeric(line))
        if adjoins or names_trait(name) or folded(name) in known:
            count = at + 1
    return count


def _pattern(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _has_fraction(cells: Sequence[str]) -> bool:
    return any(re.search(r"[.,]\d*[1-9]", cell) and looks_numeric(cell) for cell in cells)


def _are_codes(cells: Sequence[str]) -> bool:
    filled = {cell for cell in cells if looks_numeric(cell)}
    return len(filled) > 1 and all(c.isdecimal() and int(c) < _LARGEST_CODE for c in filled)
