"""Columns of the sample sheet which show that the samples are not independent replicates."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, TextArray, indicators
from stagewise.design.sheet import UNKNOWN, names_labels
from stagewise.linear.solver import unweighted
from stagewise.messages import Note, quoted
from stagewise.quality.copies import copy_notes
from stagewise.quality.resemblance import Noise, span
from stagewise.quality.traits import (
    ANY_METHOD,
    Trait,
    adjusting_advice,
    gaps_advice,
    read_as_amount,
    trait_of,
)
from stagewise.study import Study

_FEWEST_FEATURES = 10
_NESTED_SAMPLES = 0.8
_REPEATED = 1.2
_LEAST_RESEMBLANCE = 0.05
_TIMES_THE_REST = 1.5
_TIED_TO_GROUPS = 0.2
_MUCH = 0.2
_CHANCE = 0.05
_FEW_LEVELS = 4
# The word comes last, since "mouse_strain" or "donor_sex" is a factor.
_SUBJECT_NAME = re.compile(
    r"(?i)(subj(ect)?|donor|patient|mouse|animal|individual|participant|person|volunteer|specimen"
    r"|biopsy|bio\w*[ ._]?rep(licate)?|(?<![a-z])(pair|rat|pig|plant|fish|litter|cage)|^id)"
    r"[ ._-]?(s|id|no|nr|num|number|name|code|#)?$"
)
_BATCH_NAME = re.compile(r"(?i)batch|(?<![a-z])(plate|run|lane|flow.?cell|chip|date)s?(?![a-z])")


def dependence_notes(study: Study) -> tuple[Note, ...]:
    """Warn of subjects or batches nested in the groups, and of columns confounded with them."""
    design = study.design
    sheet = {
        name: np.array([cell.lstrip("0") or "0" if cell.isdigit() else cell for cell in cells])
        for name, cells in study.sample_columns.items()
        if _says_something(name, cells)
    }
    columns = {name: cells for name, cells in sheet.items() if name not in design.group_columns}
    if not columns or len((noise := Noise.of(study)).residuals) < _FEWEST_FEATURES:
        return ()
    geometry = unweighted(design.model_matrix())
    tested = [geometry.tested_directions(h.weights)[0] for h in design.hypotheses]
    units, subjects = {name: _units(cells) for name, cells in columns.items()}, design.subjects
    finer = [] if subjects is None else [n for n in units if _within(units[n], subjects).all()]
    # The subjects allow for any finer division of them, unless the comparison is within them.
    allowed = subjects is not None and all(_lies_between(rows, subjects) for rows in tested)
    nested = [
        name
        for name, own in units.items()
        if not (allowed and name in finer)
        if _is_nested(own, design.groups) or any(_lies_between(rows, own) for rows in tested)
    ]
    others = [own for name, own in units.items() if name not in finer]
    resemblance = {}
    for name in nested:
        beyond = subjects if name in finer else _joined(name, sheet, noise)
        left = noise if beyond is None else noise.less(span(indicators(beyond), noise.model))
        resemblance[name] = _resemblance(units[name], others, left)
        if subjects is not None and resemblance[name] and _within(subjects, units[name]).all():
            # Any grouping of subjects makes their samples look alike, so their means must show it.
            first = np.unique(subjects, return_index=True)[1]
            means = noise.of_subjects(subjects)
            resemblance[name] = _resemblance(_units(units[name][first]), (), means)
    texts = [_batch_is_group(n, units[n], design.groups) for n in nested if n not in finer]
    if alike := [name for name in nested if resemblance[name]]:
        # Of columns that part the samples alike, the one that is named like a subject leads.
        alike.sort(key=lambda name: (-resemblance[name], not _SUBJECT_NAME.search(name)))
        texts.append(_subject_warning(alike, units[alike[0]], resemblance[alike[0]], study))
    else:
        texts.append(_restart_warning(study, sheet, noise))

    traits = [_trait(name, cells) for name, cells in columns.items() if name not in alike + finer]
    # Labels within the groups cannot be adjusted for, but an amount can.
    traits = [trait for trait in traits if not (trait.categories and trait.name in nested)]
    compared = indicators(design.groups) if design.formula is None else np.vstack(tested).T
    if tied := [trait for trait in traits if _tied(trait, compared, noise)]:
        texts.append(_confounding_warning(tied, study))
    return tuple(Note(text, warning=True) for text in texts if text)


def _trait(name: str, cells: TextArray) -> Trait:
    """Numbers in a column that is named like "run" or "patient" are labels, as for the model."""
    trait = trait_of(name, cells)
    if trait.categories or not names_labels(name) or read_as_amount(name, cells):
        return trait
    return trait_of(name, np.array([cell if cell in UNKNOWN else f"#{cell}" for cell in cells]))


def _says_something(name: str, cells: TextArray) -> bool:
    """False for a constant column, and for one that only gives each sample a name."""
    return len(set(cells) - UNKNOWN) > 1 and len(_trait(name, cells).categories) < len(cells)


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


def _joined(name: str, sheet: Mapping[str, TextArray], noise: Noise) -> IntArray | None:
    """What explains the resemblance in a column that joins the groups to another, crossed one.

    A label such as "mutant_day3" explains itself. The specimens that a donor gave to each group
    must resemble each other beyond the donor.
    """
    units = _units(sheet[name])
    for other, cells in sheet.items():
        own = _units(cells)
        joins = np.array_equal(units, _crossed(own, noise.groups))
        if not joins or _within(own, noise.groups).any() or 2 * own.max() >= noise.df:
            continue
        across, basis = span(indicators(own), noise.model), span(indicators(units), noise.model)
        rest = span(basis, across)
        # Mice that are numbered anew in each group look the same, but for two things: their
        # numbers explain no more than the rest of the labels do, and the labels explain much.
        each = noise.share(across) / max(across.shape[1], 1) * rest.shape[1]
        if across.size and (
            each > _TIMES_THE_REST * noise.share(rest) or noise.excess(basis) < _MUCH
        ):
            spelt = all(part in whole for part, whole in zip(cells, sheet[name], strict=True))
            is_factor = spelt or own.max() < _FEW_LEVELS
            return units if is_factor and not any(map(_SUBJECT_NAME.search, (name, other))) else own
    return None


def _resemblance(units: IntArray, columns: Iterable[IntArray], noise: Noise) -> float:
    """The share of the noise that a unit's samples have in common; 0 if small or by chance."""
    members, hiding = indicators(units), []
    if not span(members, noise.model).size:
        return 0.0
    for other in columns:
        if 2 * other.max() >= noise.df or _within(other, noise.groups).any():
            continue
        if not _within(units, other).any():
            hiding.append(span(indicators(other), noise.model))
    # A treatment within subjects, if left out of the model, hides how alike their samples are.
    for left in (noise, *map(noise.less, sorted(hiding, key=noise.excess)[-1:])):
        basis = span(members, left.model)
        if left.excess(basis) >= _LEAST_RESEMBLANCE and left.beyond_chance(basis):
            return left.excess(basis)
    return 0.0


def _restart_warning(study: Study, sheet: Mapping[str, TextArray], noise: Noise) -> str | None:
    """Warn of subjects that are numbered anew within a factor, so that several pass for one."""
    design, units = study.design, {name: _units(cells) for name, cells in sheet.items()}
    named = {n: units[n] for n in units if _SUBJECT_NAME.search(n)}
    if design.subjects is not None:
        named = {str(design.subject_column): design.subjects}
    for name, own in named.items():
        used = name == design.subject_column or name in design.terms
        factors = [n for n in units if n != name and (used or n in design.group_columns)]
        left, within = noise, list[str]()
        if name in design.terms and any(_has_repeats(own, units[n]) for n in factors):
            # As a covariate the numbers have taken their part of the noise, which is needed here.
            model = design.model_matrix()[:, [True, *(term != name for term in design.terms)]]
            left = Noise.of(replace(study, design=replace(design, model=model)))
        while shares := {n: s for n in factors if (s := _restarts(own, units[n], units, left))}:
            within.append(max(shares, key=shares.__getitem__))
            own = _crossed(own, units[within[-1]])
        if within:
            return (
                f'The values of "{name}" seem to start anew within {quoted(within)}: samples that '
                "share one resemble each other within a level, but hardly across levels. Different "
                "subjects then pass for one, which makes false calls. "
                + _subject_advice([*within, name], study)
            )
    return None


def _crossed(units: IntArray, others: IntArray) -> IntArray:
    return _units(units * len(units) + others)


def _has_repeats(numbers: IntArray, factor: IntArray) -> bool:
    """Whether a factor divides the numbers' samples, and still leaves most with a companion."""
    cells = _crossed(numbers, factor)
    return bool(cells.max() > numbers.max() and np.median(np.bincount(cells)[cells]) >= 2)


def _restarts(
    numbers: IntArray, factor: IntArray, columns: Mapping[str, IntArray], noise: Noise
) -> float:
    """The resemblance within a number and a level, if under a third of it spans the levels."""
    if not _has_repeats(numbers, factor):
        return 0.0
    cells, noise = _crossed(numbers, factor), noise.less(span(indicators(factor), noise.model))
    across = span(indicators(numbers), noise.model)
    rest = span(indicators(cells), np.column_stack([noise.model, across]))
    df = np.array([across.shape[1], rest.shape[1], noise.df - across.shape[1] - rest.shape[1]])
    if df.min() < 1:
        return 0.0
    # The mean squares of a nested analysis of variance give the two parts of the resemblance.
    shares = [noise.share(across), noise.share(rest)]
    of_numbers, of_cells, error = np.array([*shares, 1 - sum(shares)]) / df
    if 2 * (of_numbers - of_cells) / (1 + df[1] / df[0]) > of_cells - error:
        return 0.0
    return _resemblance(cells, columns.values(), noise.less(across))


def _subject_warning(names: list[str], units: IntArray, resemblance: float, study: Study) -> str:
    others = f" The samples are also grouped by {quoted(names[1:])}." if names[1:] else ""
    return (
        f'Column "{names[0]}" looks like subjects or batches within the groups: its '
        f"{units.max() + 1} values cover {len(units)} samples, and those that share a value "
        f"resemble each other ({resemblance:.0%} of the noise). Counting them as independent "
        f"replicates makes false calls. {_subject_advice(names[:1], study)}{others}"
    )


def _subject_advice(names: list[str], study: Study) -> str:
    design = study.design
    text = f"Run with --subject {shlex.quote(','.join(names))}"
    if design.subjects is None:
        text += f" {ANY_METHOD}."
    elif "(1 |" in (design.formula or ""):
        text += f", and take (1 | {design.subject_column}) out of the formula."
    else:
        text += f'. That would replace "{design.subject_column}", since a model has one.'
    return text + gaps_advice(names, study)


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
    terms = trait.terms()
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


def _confounding_warning(tied: list[Trait], study: Study) -> str:
    names = [trait.name for trait in tied]
    subject = f"Columns {quoted(names)} are each" if names[1:] else f'Column "{names[0]}" is'
    text = (
        f"{subject} unevenly spread over the groups and tied to the values within them, but not "
        "in the model, so some calls may not be due to the groups."
    )
    for trait in tied:
        if advice := adjusting_advice(
            study, trait, "Unless such a column is a result of the groups"
        ):
            return text + advice
    return f"{text} The model cannot adjust for it, since part of it is confounded with the model."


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


# -- The check before the first fit


def check_replicates(study: Study, allow_copies: bool) -> tuple[list[str], tuple[Note, ...]]:
    """The problems that stop a run, and the warnings."""
    if not study.samples:
        return [], ()
    problems, notes = copy_notes(study, allow_copies)
    return problems, notes + dependence_notes(study)
