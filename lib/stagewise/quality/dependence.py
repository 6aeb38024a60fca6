"""Columns of the sample sheet which show that the samples are not independent replicates."""

import re
import shlex
from collections.abc import Iterable

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, TextArray, indicators
from stagewise.ingest.samples.sheet import UNKNOWN
from stagewise.linear.solver import unweighted
from stagewise.messages import Note, quoted
from stagewise.quality.resemblance import Noise, span
from stagewise.quality.traits import Trait, trait_of
from stagewise.study import Study

_FEWEST_FEATURES = 10
_NESTED_SAMPLES = 0.8
_REPEATED = 1.2
_LEAST_RESEMBLANCE = 0.05
_TIMES_THE_REST = 1.5
_TIED_TO_GROUPS = 0.2
_MUCH = 0.2
_CHANCE = 0.05
_SUBJECT_NAME = re.compile(r"(?i)subject|donor|patient|mouse|animal|individual")
_BATCH_NAME = re.compile(r"(?i)batch|(?<![a-z])(plate|run|lane|flow.?cell|chip|date)s?(?![a-z])")


def dependence_notes(study: Study) -> tuple[Note, ...]:
    """Warn of subjects or batches nested in the groups, and of columns confounded with them."""
    design = study.design
    columns = {
        name: np.array([cell.lstrip("0") or "0" if cell.isdigit() else cell for cell in cells])
        for name, cells in study.sample_columns.items()
        if name not in design.group_columns and _says_something(name, cells)
    }
    if not columns or len((noise := Noise.of(study)).residuals) < _FEWEST_FEATURES:
        return ()
    units = {name: _units(cells) for name, cells in columns.items()}
    if design.subjects is not None:
        # The model already allows for these subjects, and for any finer division of them.
        for name in [name for name in units if _within(units[name], design.subjects).all()]:
            del units[name], columns[name]
    geometry = unweighted(design.model_matrix())
    tested = [geometry.tested_directions(h.weights)[0] for h in design.hypotheses]
    nested = [
        name
        for name, own in units.items()
        if _is_nested(own, design.groups) or any(_lies_between(rows, own) for rows in tested)
    ]
    resemblance = {name: _resemblance(units[name], units.values(), noise) for name in nested}
    if design.subjects is not None:
        # Any grouping of subjects makes their samples look alike, so their means must show it.
        means, first = (
            noise.of_subjects(design.subjects),
            np.unique(design.subjects, return_index=True)[1],
        )
        for name in nested:
            if resemblance[name] and _within(design.subjects, units[name]).all():
                resemblance[name] = _resemblance(_units(units[name][first]), (), means)
    texts = [_batch_is_group(name, units[name], design.groups) for name in nested]
    if alike := [name for name in nested if resemblance[name]]:
        # Of columns that part the samples alike, the one that is named like a subject leads.
        alike.sort(key=lambda name: (-resemblance[name], not _SUBJECT_NAME.search(name)))
        texts.append(_subject_warning(alike, units[alike[0]], resemblance[alike[0]]))
        if design.subjects is not None:
            texts[-1] = (
                f'{texts[-1]} That would replace "{design.subject_column}", since a model has one '
                "column of subjects."
            )

    traits = [trait_of(name, cells) for name, cells in columns.items() if name not in alike]
    # Labels within the groups cannot be adjusted for, but an amount can.
    traits = [trait for trait in traits if not (trait.categories and trait.name in nested)]
    compared = indicators(design.groups) if design.formula is None else np.vstack(tested).T
    tied = [trait.name for trait in traits if _tied(trait, compared, noise)]
    if tied:
        texts.append(_confounding_warning(tied))
    return tuple(Note(text, warning=True) for text in texts if text)


def _says_something(name: str, cells: TextArray) -> bool:
    """False for a constant column, and for one that only gives each sample a name."""
    return len(set(cells) - UNKNOWN) > 1 and len(trait_of(name, cells).categories) < len(cells)


def _units(cells: TextArray | IntArray) -> IntArray:
    """Samples that share a value share a number. One without a value stands alone."""
    numbers: dict[object, int] = {}
    keys = (at if cell in UNKNOWN else cell for at, cell in enumerate(cells))
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _within(units: IntArray, wider: IntArray) -> FloatArray:
    """For each sample, 1 if all of its unit lies in one of the wider units."""
    return ((indicators(units).T @ indicators(wider) > 0).sum(axis=1) == 1)[units].astype(float)


def _is_nested(units: IntArray, groups: IntArray) -> bool:
    shared = np.bincount(units)[units] > 1
    return bool(shared.any() and _within(units, groups)[shared].mean() >= _NESTED_SAMPLES)


def _lies_between(tested: FloatArray, units: IntArray) -> bool:
    """Whether a hypothesis compares whole units, and has several samples of each to do so."""
    totals = np.mean((tested @ indicators(units)) ** 2, axis=0)
    return bool(np.sum(totals / np.bincount(units)) >= _NESTED_SAMPLES and totals.sum() > _REPEATED)


def _resemblance(units: IntArray, columns: Iterable[IntArray], noise: Noise) -> float:
    """The share of the noise that a unit's samples have in common; 0 if small or by chance."""
    members = indicators(units)
    basis = span(members, noise.model)
    hiding = []
    for other in columns:
        across = span(indicators(other), noise.model) if 2 * other.max() < noise.df else basis[:0]
        if not across.size or _within(other, noise.groups).any():
            continue
        if not _within(units, other).any():
            hiding.append(across)
        elif np.array_equal(units, _units(other * len(units) + noise.groups)):
            # A label such as "mutant_day3" only joins the groups to a factor that crosses them.
            # Mice that are numbered anew in each group look the same, but for two things: their
            # numbers explain no more than the rest of the labels do, and the labels explain much.
            rest = span(basis, across)
            each = noise.share(across) / across.shape[1] * rest.shape[1]
            if each > _TIMES_THE_REST * noise.share(rest) or noise.excess(basis) < _MUCH:
                return 0.0
    # A treatment within subjects, if left out of the model, hides how alike their samples are.
    for left in (noise, *map(noise.less, sorted(hiding, key=noise.excess)[-1:])):
        basis = span(members, left.model)
        if left.excess(basis) >= _LEAST_RESEMBLANCE and left.beyond_chance(basis):
            return left.excess(basis)
    return 0.0


def _subject_warning(names: list[str], units: IntArray, resemblance: float) -> str:
    others = f" The samples are also grouped by {quoted(names[1:])}." if names[1:] else ""
    return (
        f'Column "{names[0]}" looks like subjects or batches within the groups: its '
        f"{units.max() + 1} values cover {len(units)} samples, and those that share a value "
        f"resemble each other ({resemblance:.0%} of the noise). Counting them as independent "
        f"replicates makes false calls. Run with --subject {shlex.quote(names[0])}.{others}"
    )


def _batch_is_group(name: str, units: IntArray, groups: IntArray) -> str | None:
    """Only its name tells a batch for each group from another name for the groups."""
    if not _BATCH_NAME.search(name) or not _within(groups, units).all():
        return None
    return (
        f'Each group has its own value of column "{name}". If that is a batch, its effect cannot '
        "be told from the groups', and any call may be due to it."
    )


def _tied(trait: Trait, compared: FloatArray, noise: Noise) -> bool:
    """Whether a column goes with the groups, and within them with all features or with some."""
    known = ~np.isnan(trait.values)
    if 2 * len(trait.categories) > known.sum():
        return False
    if trait.categories:
        terms = (trait.values[:, None] == np.arange(len(trait.categories))).astype(float)
    else:
        terms = np.where(known, trait.values - trait.values[known].mean(), 0)[:, None]
    if _tie_to_groups(terms[known], compared[known]) < _TIED_TO_GROUPS:
        return False
    # Samples without a value may differ from the rest, which is not the column's doing.
    noise = noise.less(span(1.0 - known[:, None], noise.model))
    basis = span(terms, noise.model)
    if not 0 < basis.shape[1] < noise.df or len(noise.residuals) < _FEWEST_FEATURES:
        return False
    if noise.excess(basis) >= _LEAST_RESEMBLANCE and noise.beyond_chance(basis):
        return True
    return noise.leading_share(basis) >= _MUCH and noise.beyond_chance(basis, leading=True)


def _confounding_warning(names: list[str]) -> str:
    subject = f"Columns {quoted(names)} are each" if names[1:] else f'Column "{names[0]}" is'
    return (
        f"{subject} unevenly spread over the groups and tied to the values within them, but not "
        "in the model, so some calls may not be due to the groups. Unless such a column is a "
        f"result of the groups, adjust for it: --covariates {shlex.quote(names[0])}."
    )


def _tie_to_groups(terms: FloatArray, compared: FloatArray) -> float:
    """The largest adjusted R² of a column of `compared` on the terms; 0 if chance could give it."""
    basis = span(terms, span(np.ones((len(terms), 1))))
    members = (compared - compared.mean(axis=0))[:, np.ptp(compared, axis=0) > 1e-9]
    used, left = basis.shape[1], len(terms) - 1 - basis.shape[1]
    if min(used, left, members.shape[1]) < 1:
        return 0.0
    share = min(np.max(np.sum((basis.T @ members) ** 2, axis=0) / np.sum(members**2, axis=0)), 1)
    adjusted = float(1 - (1 - share) * (used + left) / left)
    # In a small study even a plain imbalance is within chance, yet it biases just as much.
    chance = special.betaincc(used / 2, left / 2, share) * np.linalg.matrix_rank(members)
    return adjusted if chance < _CHANCE or (share >= 0.25 and used == 1) else 0.0
