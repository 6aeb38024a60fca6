"""The last checks before the first fit: those that need the prepared study."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from stagewise.fit.declaration import Method, Options
from stagewise.ingest.lists import read_gene_sets, read_names
from stagewise.messages import InputError, Note
from stagewise.methods import get_method
from stagewise.methods.admission import admission_notes, data_problems
from stagewise.patterns.mapping import excluded_features
from stagewise.quality.copies import copy_notes
from stagewise.quality.dependence import dependence_notes
from stagewise.study import Study


@dataclass(frozen=True)
class Checked:
    """Proof that the study passed, with what the user should still know."""

    notes: tuple[Note, ...]


def check_study(
    study: Study,
    options: Mapping[str, Options],
    gene_sets: str | None,
    exclude: str | None,
    allow_copies: bool = False,
) -> Checked:
    """`admit` the study, and add the doubts about its hypotheses."""
    notes = admit(study, options, gene_sets, exclude, allow_copies).notes
    return Checked(notes + doubts(study, map(get_method, options)))


def admit(
    study: Study,
    options: Mapping[str, Options],
    gene_sets: str | None,
    exclude: str | None,
    allow_copies: bool,
) -> Checked:
    """Check for copied samples, each method in `options`, and the files that later rules read."""
    problems, notes = copy_notes(study, allow_copies)
    for name, chosen in options.items():
        problems += data_problems(get_method(name), study, chosen)
    try:
        if gene_sets:
            read_gene_sets(gene_sets)
    except InputError as error:
        problems += error.problems
    try:
        if exclude:
            notes += excluded_features(study.features, read_names(exclude))[1]
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return Checked(notes)


def doubts(study: Study, methods: Iterable[Method]) -> tuple[Note, ...]:
    """What may spoil the tests of these hypotheses: dependent samples, and unmet assumptions."""
    notes = dependence_notes(study)
    return notes + tuple(note for method in methods for note in admission_notes(method, study))
