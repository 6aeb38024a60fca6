"""Ranked tests of a study's gene sets, from the sets' names to the genes that drive them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from stagewise.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    Table,
    missing_per_row,
    observed_means,
    stacked_tables,
    tied,
    tied_order,
)
from stagewise.design import Hypothesis
from stagewise.design.sheet import distinct_names
from stagewise.error_rates import benjamini_hochberg
from stagewise.ingest.lists import GeneSet
from stagewise.linear.adjusted import plotted_values
from stagewise.linear.model import some_features
from stagewise.messages import Note, quoted
from stagewise.pathways.genes import index_genes, leaders, none_of_that_size
from stagewise.pathways.ranking import GeneSetTests, Ranking
from stagewise.pathways.statistics import (
    GeneScores,
    SetStatistics,
    SetTest,
    any_difference,
    compare_with_rest,
    driving_genes,
    feature_scores,
    mean_effects,
    membership,
    set_courses,
)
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
    test: str = "two_part",
    correlation: float | None = None,
) -> GeneSetTests:
    """Test every set in every hypothesis, against the other genes that are not `excluded`.

    `trend` and `ordered` are the settings `moderated_t.trend` and `patterns.ordered`, and the last
    two are those of `pathways`.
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
    chosen = SetTest(test, correlation)
    rankings = []
    for hypothesis in design.hypotheses:
        own = next(scores)
        tests = compare_with_rest(own, members, hypothesis.signed, chosen, allowed)
        rankings.append(_ranking(hypothesis, own, tests, members, fdr))
    found = replace(found, rankings=tuple(rankings))
    if order and overall:
        own = next(scores)
        tests = compare_with_rest(own, members, False, chosen, allowed)
        found = replace(found, courses=set_courses(design, order, own, tests, _tested(tests), fdr))
    return replace(found, notes=(*found.notes, *_notes(study, found, chosen)))


def set_scores(study: Study, tests: GeneSetTests) -> FloatArray:
    """All sets × samples: the mean of a set's genes, each less its own mean over the samples.

    The values are those for plots, so a score is in the unit of an effect. It is NaN where a sample
    has none of the genes.
    """
    values = plotted_values(some_features(study, tests.feature))
    seen = ~np.isnan(values)
    centred = np.where(seen, values - observed_means(values)[:, None], 0)
    members = membership(np.diff(tests.member_starts), tests.member_genes, len(values))
    count = members @ seen.astype(float)
    return np.asarray(members @ centred / np.where(count > 0, count, np.nan))


def score_table(study: Study, tests: GeneSetTests) -> Table:
    """`gene_set_scores.tsv`: the `set_scores` of each set that was tested."""
    parts = []
    for each in tests.collections:
        sets = np.unique(np.concatenate([np.empty(0, int), *(r.sets for r in each.rankings)]))
        scores = set_scores(study, each)[sets].T if len(sets) else np.empty((len(study.samples), 0))
        columns = [each.names[sets], np.full(len(sets), each.collection, dtype=object), *scores]
        names = distinct_names(["gene_set", "collection", *study.samples])
        parts.append(dict(zip(names, columns, strict=True)))
    return stacked_tables(parts)


def _tested(found: SetStatistics) -> IntArray:
    return np.flatnonzero(~np.isnan(found.p_value))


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
    hypothesis: Hypothesis,
    scores: GeneScores,
    found: SetStatistics,
    members: sparse.csr_array,
    fdr: float,
) -> Ranking:
    tested = _tested(found)
    order = tested[tied_order(found.p_value[tested])]
    names = ("genes", "direction", "p_value", "statistic", "df", "correlation")
    columns = {name: getattr(found, name)[order] for name in names}
    columns["q_value"] = benjamini_hochberg(columns["p_value"])
    columns["call"] = columns["direction"] * (columns["q_value"] <= fdr)
    members = members[order]
    columns |= mean_effects(scores, members, hypothesis.signed)
    columns["change_q_value"] = benjamini_hochberg(columns["change_p_value"])

    drivers = driving_genes(members, scores.z, found.shift[order])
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


def _notes(study: Study, found: GeneSetTests, test: SetTest) -> Iterator[Note]:
    rankings = found.rankings
    if untested := [ranking.name for ranking in rankings if not len(ranking.sets)]:
        yield Note(
            f"No gene set has a ranked test in {quoted(untested)}. That needs enough genes with "
            "replicated values, both in the set and outside it.",
            warning=True,
        )
    if test.name == "camera":
        yield Note(
            "The gene sets were tested by camera, which "
            + (
                "with an estimated correlation seldom calls a set where many genes change. The "
                "run.json of an earlier release keeps this test."
                if test.correlation is None
                else "with a fixed correlation often calls sets whose genes merely move together."
            )
            + " For the default test, add --set pathways.test=two_part."
        )
    silent = [r for r in rankings if len(r.sets) and not r.columns["call"].any()]
    df = min((np.median(r.columns["df"]) for r in silent), default=np.inf)
    if df < _FEW_DF:
        yield Note(
            f"Only {df:.0f} degrees of freedom show how the genes of a set move together, so the "
            "ranked tests can miss a set that does change."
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
