"""File names for levels and contrasts."""

import re
import unicodedata
from collections.abc import Sequence

from stagewise.design import Design, Levels

_LONGEST = 80


def safe_names(names: Sequence[str], reserved: Sequence[str] = ()) -> dict[str, str]:
    """A distinct ASCII file name for each name, even on a file system that ignores case.

    A name that is already safe keeps its spelling; one that would collide with an earlier or
    a `reserved` name gets a number.
    """
    safe: dict[str, str] = {}
    taken = {name.casefold() for name in reserved}
    for name in sorted(names, key=lambda name: _plain(name) != name):
        candidate, number = _plain(name), 1
        while candidate.casefold() in taken:
            number += 1
            candidate = f"{_plain(name)}_{number}"
        taken.add(candidate.casefold())
        safe[name] = candidate
    return {name: safe[name] for name in names}


def contrast_names(levels: Levels) -> tuple[str, ...]:
    """`<level>_vs_<baseline>` for each contrast, in order."""
    safe = safe_names(levels.names)
    return tuple(f"{safe[level]}_vs_{safe[levels.baseline]}" for level in levels.compared)


def hypothesis_files(design: Design) -> tuple[str, ...]:
    """The file name of each hypothesis, in order."""
    if design.against_baseline:
        return contrast_names(design.levels)
    return tuple(safe_names([hypothesis.name for hypothesis in design.hypotheses]).values())


def trust_files(design: Design) -> dict[str, str]:
    """The file name of each table of `Trust.tables`. A contrast of the same name keeps its own."""
    return safe_names(("trust", "single_values", "next_study"), hypothesis_files(design))


def rank_files(contrasts: Sequence[str]) -> dict[str, int]:
    """The name of each `.rnk` file, with its contrast's position.

    GSEA's command line refuses a hyphen, so a name that has one gets a twin without.
    """
    files = {name: at for at, name in enumerate(contrasts)}
    for at, name in enumerate(contrasts):
        if "-" in name:
            (twin,) = safe_names([name.replace("-", "_")], reserved=list(files)).values()
            files[twin] = at
    return files


def _plain(name: str) -> str:
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    plain = re.sub(r"[^A-Za-z0-9._+-]+", "_", letters)[:_LONGEST]
    # A leading dot hides a file, and a leading dash reads as an option.
    return re.sub(r"^[.-]", "_", plain) or "_"
