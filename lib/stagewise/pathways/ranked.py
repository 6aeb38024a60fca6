"""Ranked tests of a study's gene sets, from the sets' names to the genes that drive them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from stagewise.arrays import BoolArray, IntArray, missing_per_row, observed_means, tied, tied_order
from stagewise.design import Hypothesis
from stagewise.error_rates import benjamini_hochberg
from stagewise.ingest.lists import GeneSet
from stagewise.messages import Note, quoted
from stagewise.pathways.camera import (
    GeneScores,
    SetStatistics,
    any_difference,
    compare_with_rest,
    driving_genes,
    feature_scores,
    membership,
    set_courses,
)
from stagewise.pathways.genes import index_genes, leaders, none_of_that_size
from stagewise.pathways.ranking import GeneSetTests, Ranking
from stagewise.patterns.course_step import level_order
from stagewise.study import Study

_FOLDED_AT_LEAST = 200
_FEW_DF = 8


def ranked_tests(
    study: Study,
    sets: Mapping[str, GeneSet],
    excluded: BoolArray | None = None,
    fdr: float = 0.05,
    min_size: int = 5,
    max_size: int = 500,
    trend: bool = False,
    ordered: bool | str = "auto",
) -> GeneSetTests:
    """Test every set in every hypothesis, against the other genes that are not `excluded`.

    `trend` and `ordered` are the settings `moderated_t.trend` and `patterns.ordered`.
    """
    index = index_genes(study.features, sets)
    of_feature = index.of_feature if excluded is None else np.where(excluded, -1, index.of_feature)
    feature = _representatives(study, of_feature)
    number = np.full(len(index.genes) + 1, -1)
    number[of_feature[feature]] = np.arange(len(feature))
    listed = number[index.member_gene]
    sizes = np.bincount(index.member_set[listed >= 0], minlength=len(sets))
    members = membership(sizes, listed[listed >= 0], len(feature))
    found = GeneSetTests(
        genes=index.genes[of_feature[feature]],
        feature=feature,
        of_feature=number[of_feature],
        names=np.array(list(sets), dtype=object),
        descriptions=np.array([gene_set.description for gene_set in sets.values()], dtype=object),
        member_starts=members.indptr,
        member_genes=members.indices,
        rankings=(),
        notes=index.notes,
    )
    if study.scores is not None:
        text = (
            "A table of z-scores does not show which genes move together, so the gene sets have no "
            "ranked test. Give the matrix of samples for that."
        )
        return replace(found, notes=(*found.notes, Note(text, warning=True)))
    if not ((sizes >= min_size) & (sizes <= max_size)).any():
        return replace(found, notes=found.notes + none_of_that_size(index, min_size, max_size))
    design, allowed = study.design, range(min_size, max_size + 1)
    order = level_order(design, ordered)
    overall = any_difference(design) if order else None
    asked = study.with_hypotheses(design.hypotheses + ((overall,) if overall else ()))
    scores = feature_scores(asked, feature, trend)
    rankings = tuple(_ranking(h, next(scores), members, fdr, allowed) for h in design.hypotheses)
    found = replace(found, rankings=rankings)
    if order and overall:
        own = next(scores)
        tests = compare_with_rest(own, members, signed=False)
        found = replace(
            found, courses=set_courses(design, order, own, tests, _tested(tests, allowed), fdr)
        )
    return replace(found, notes=(*found.notes, *_notes(study, found)))


def _tested(found: SetStatistics, sizes: range) -> IntArray:
    fits = (found.genes >= sizes.start) & (found.genes < sizes.stop)
    return np.flatnonzero(fits & ~np.isnan(found.p_value))


def _representatives(study: Study, of_feature: IntArray) -> IntArray:
    """For each gene in order, its most complete feature, and of those the one of highest mean.

    The choice is blind to the groups. The most significant probe would favour genes with many.
    """
    mean = observed_means(study.values)
    if study.centre is not None and study.divisor is not None:
        mean = mean * study.divisor + study.centre
    order = np.lexsort((tied(-mean), missing_per_row(study.values), of_feature))
    return order[np.diff(of_feature[order], prepend=-1) > 0]


def _ranking(
    hypothesis: Hypothesis, scores: GeneScores, members: sparse.csr_array, fdr: float, sizes: range
) -> Ranking:
    found = compare_with_rest(scores, members, hypothesis.signed)
    tested = _tested(found, sizes)
    order = tested[tied_order(found.p_value[tested])]
    names = ("genes", "direction", "p_value", "statistic", "df", "correlation")
    columns = {name: getattr(found, name)[order] for name in names}
    columns["q_value"] = benjamini_hochberg(columns["p_value"])
    columns["call"] = columns["direction"] * (columns["q_value"] <= fdr)

    drivers = driving_genes(members[order], scores.z, found.shift[order])
    leader = np.arange(len(order))
    folded = max(int(np.count_nonzero(columns["call"])), _FOLDED_AT_LEAST)
    leader[:folded] = list(leaders(genes.tolist() for genes in drivers[:folded]))
    return Ranking(
        name=hypothesis.name,
        label=hypothesis.label,
        signed=hypothesis.signed,
        scores=scores.z[:, 0] if hypothesis.signed else np.sqrt(np.mean(scores.z**2, axis=1)),
        sets=order,
        columns=columns,
        leader=leader,
        driver_starts=np.cumsum([0, *map(len, drivers)]),
        driver_genes=np.concatenate([np.empty(0, np.int32), *drivers], dtype=np.int32),
    )


def _notes(study: Study, found: GeneSetTests) -> Iterator[Note]:
    rankings = found.rankings
    if untested := [ranking.name for ranking in rankings if not len(ranking.sets)]:
        yield Note(
            f"No gene set has a ranked test in {quoted(untested)}. That needs enough genes with "
            "replicated values, both in the set and outside it.",
            warning=True,
        )
    df = min((np.median(r.columns["df"]) for r in rankings if len(r.sets)), default=np.inf)
    if df < _FEW_DF:
        yield Note(
            f"Only {df:.0f} degrees of freedom show how the genes of a set move together, so the "
            "ranked tests call only very large shifts. Their order is still a guide."
        )
    if study.design.lfc:
        yield Note(
            "The ranked tests of gene sets use no threshold of effect size: they ask whether a "
            "set moves more than the other genes, by however little."
        )
    for (course, direction), sets in found.sharing_a_course().items():
        yield Note(
            f"Gene sets with a {course} course that sets out "
            f"{'upwards' if direction > 0 else 'downwards'}: {quoted(list(found.names[sets]), 3)}."
        )
