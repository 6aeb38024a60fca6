"""The steps of an analysis, in order: read, prepare, check, fit, test and describe.

The workflow's scripts, `stagewise check` and `stagewise.analyze` all call these, and so give the
same numbers. Each step imports what it needs, since a job runs only one and pays for its imports.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from stagewise.arrays import IntArray, Table, stacked_tables
from stagewise.design import Design
from stagewise.fit.declaration import Method, Options
from stagewise.fit.result import Fit
from stagewise.ingest.lists import Collections, GivenSets, as_collections, excluded_names
from stagewise.linear.model import trends_of, with_model
from stagewise.messages import InputError, Note, Problems
from stagewise.methods import method_of_run
from stagewise.study import Features, Study

if TYPE_CHECKING:
    from stagewise.ingest.source import Source
    from stagewise.methods.mvr.clusters import Regularisation
    from stagewise.pathways.enrichment import Enrichment
    from stagewise.pathways.ranking import GeneSetTests
    from stagewise.patterns.mapping import PatternResults
    from stagewise.threshold.decide import Decision


def read(source: "Source", design: Options) -> Study:
    """The study of one `design` block. It has no hypotheses, so that new ones do not outdate it."""
    from stagewise.ingest.reading import read_study

    return read_study(source.files, design, source).without_hypotheses()


def prepare(study: Study, options: Options) -> Study:
    """The study on the scale to analyse, filtered and normalised as `preprocess` asks."""
    from stagewise.preprocess.prepare import prepare as prepared

    return prepared(study, options)


@dataclass(frozen=True)
class Checked:
    """Proof that the study passed, with what the user should still know."""

    notes: tuple[Note, ...]


def admit(
    study: Study,
    options: Mapping[str, Options],
    gene_sets: GivenSets | None,
    exclude: str | None,
    allow_copies: bool,
) -> Checked:
    """Check for copied samples, each method in `options`, and the files that later steps read."""
    from stagewise.methods.admission import data_problems
    from stagewise.patterns.mapping import excluded_features
    from stagewise.quality.copies import copy_notes

    found, notes = copy_notes(study, allow_copies) if study.samples else ([], ())
    problems = Problems(found)
    for name, chosen in options.items():
        problems += data_problems(method_of_run(name), study, chosen)
    with problems.gathering():
        as_collections(gene_sets)
    with problems.gathering():
        notes += excluded_features(study.features, excluded_names(exclude))[1]
    if problems:
        raise InputError(*dict.fromkeys(problems))
    return Checked(notes)


def doubts(study: Study, methods: Iterable[Method]) -> tuple[Note, ...]:
    """What may spoil the tests of these hypotheses: dependent samples, and unmet assumptions."""
    from stagewise.methods.admission import admission_notes
    from stagewise.quality.dependence import dependence_notes

    notes = dependence_notes(study) if study.samples else ()
    return notes + tuple(note for method in methods for note in admission_notes(method, study))


def check_study(
    study: Study,
    options: Mapping[str, Options],
    gene_sets: GivenSets | None,
    exclude: str | None,
    allow_copies: bool = False,
) -> Checked:
    """`admit` the prepared study, and add the `doubts` about its hypotheses."""
    notes = admit(study, options, gene_sets, exclude, allow_copies).notes
    return Checked(notes + doubts(study, map(method_of_run, options)))


def check(study: Study, design: Design, config: Options) -> tuple[Note, ...]:
    """All that is asked of a prepared study before a fit. `design` has the hypotheses to test."""
    checked = check_study(
        study.with_hypotheses(design.stated, design.lfc),
        {name: config[name] for name in config["methods"]},
        config["input"]["gene_sets"],
        config["patterns"]["exclude"],
        config["design"]["allow_copies"],
    )
    return design.remarks + checked.notes


def fit(study: Study, config: Options, threads: int = 1) -> tuple[Study, "Regularisation | None"]:
    """The study that the methods analyse: after any MVR normalisation, with its linear model."""
    options, regularisation = config["mvr_normalisation"], None
    if options["enabled"]:
        from stagewise.methods.mvr.normalise import learn_regularisation, standardised_study

        regularisation = learn_regularisation(study, options, config["seed"], threads)
        study = standardised_study(study, regularisation)
    return with_model(study, trends_of(config)), regularisation


def test(fitted: Fit, contrast: int, method: Method, threshold: Options) -> "Decision":
    """The q-values and calls of one contrast of a method's fit."""
    from stagewise.threshold.decide import decide
    from stagewise.threshold.rule import rule_for

    return decide(fitted, contrast, rule_for(threshold, method.threshold), method.name)


def estimate(
    decision: "Decision", study: Study, method: Method, fitted: Fit, contrast: int, trend: bool
) -> "Decision":
    """A contrast's decision, with the columns of its means, errors and shrunken effects."""
    from stagewise.fit.effects import effect_columns

    if not method.per_contrast:
        return decision
    columns = effect_columns(study, method, fitted, contrast, trend)
    return replace(decision, columns=decision.columns | columns)


def describe_patterns(
    study: Study,
    method: Method,
    fitted: Fit,
    calls: IntArray,
    options: Options,
    threshold: Options,
    ordered: bool | str,
    exclude: Collection[str],
) -> "PatternResults":
    """Each feature's course and its pattern of `calls`, which are features × contrasts."""
    from stagewise.patterns.course_step import find_courses
    from stagewise.patterns.mapping import pattern_step
    from stagewise.threshold.rule import rule_for

    rule = rule_for(threshold, method.threshold)
    courses = find_courses(method, study, fitted, options, rule, ordered)
    return pattern_step(method, fitted, calls, study.features, study.design, exclude, courses)


def describe_gene_sets(
    study: Study,
    collections: Collections,
    exclude: Collection[str],
    fdr: float,
    trend: bool,
    options: Mapping[str, Any],
) -> "GeneSetTests":
    """The ranked tests, which rest on the linear model and on no method."""
    from stagewise.pathways.ranked import ranked_tests
    from stagewise.patterns.mapping import excluded_features

    excluded, _ = excluded_features(study.features, exclude)
    first, *further = each = [
        replace(ranked_tests(study, sets, excluded, fdr, trend=trend, **options), collection=name)
        for name, sets in collections.items()
    ]
    return replace(first, further=tuple(further), notes=_notes_of_each(collections, each))


def score_gene_sets(study: Study, tests: "GeneSetTests") -> Table:
    """A score for each tested set and each sample."""
    from stagewise.pathways.ranked import score_table

    return score_table(study, tests)


def describe_pathways(
    features: Features,
    design: Design,
    method: Method,
    fitted: Fit,
    calls: IntArray,
    collections: Collections,
    exclude: Collection[str],
    options: Options,
) -> "Enrichment":
    """The gene sets that are over-represented among a method's calls."""
    from stagewise.pathways.enrichment import feature_lists, noting_circularity, over_representation
    from stagewise.patterns.mapping import excluded_features

    features = fitted.features or features
    labels = design.labels if method.per_contrast else None
    lists = partial(feature_lists, calls, ~np.isnan(fitted.statistic), labels, fitted.tests)
    excluded, _ = excluded_features(features, exclude)
    sizes = options["min_size"], options["max_size"]
    each = [
        over_representation(features, lists(), sets, excluded, *sizes, collection=name)
        for name, sets in collections.items()
    ]
    found = replace(
        each[0],
        table=stacked_tables([own.table for own in each]),
        tested_sets=sum(own.tested_sets for own in each),
        notes=_notes_of_each(collections, each),
    )
    return noting_circularity(found, method.name) if method.borrows_from_neighbours else found


def _notes_of_each(
    names: Iterable[str], results: Sequence["GeneSetTests | Enrichment"]
) -> tuple[Note, ...]:
    """The notes on each file of sets. One that does not hold for all is led by its file's name."""
    notes = (
        note
        if all(note in r.notes for r in results)
        else Note(f"{name}: {note.text}", note.warning)
        for name, own in zip(names, results, strict=True)
        for note in own.notes
    )
    return tuple(dict.fromkeys(notes))
