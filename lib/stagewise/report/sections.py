"""The rows of the page's tables, and its map of the samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, observed_means
from stagewise.figures.view import pattern_label
from stagewise.linear.adjusted import adjusted_values, covariate_columns, plotted_values
from stagewise.linear.model import regressions_of
from stagewise.messages import counted
from stagewise.pathways.enrichment import Pathway, distinct
from stagewise.quality.samples import Components, principal_components
from stagewise.quality.traits import Trait, explained_share, trait_of, traits_of
from stagewise.report.explorer import pack
from stagewise.report.results import MethodResults, RunResults
from stagewise.report.wording import listed
from stagewise.study import Study

_MOST_RECURRING, _MOST_TRAITS = 3, 12


@dataclass(frozen=True)
class PatternRow:
    """A row of Table 1 of Ishwaran and Rao (2005)."""

    name: str
    words: str
    kind: str
    calls: list[int]
    features: int
    excluded: int
    genes: int
    pathways: list[Pathway]


@dataclass(frozen=True)
class Association:
    """For each component or hidden factor, the share of it that each trait explains."""

    traits: list[Trait]
    components: dict[str, list[float]]
    hidden: dict[str, list[float]]


@dataclass(frozen=True)
class Overlap:
    """Another method's calls against those of the leading one, summed over the levels."""

    title: str
    shared: int
    only_lead: int
    only_other: int
    opposite: int


def pattern_rows(results: MethodResults, most: int) -> list[PatternRow]:
    """The commonest patterns that have a call, each with the pathways that recur in it."""
    patterns, summary = results.view.patterns, results.pattern_summary
    if patterns is None:
        return []
    pathways = {d.name: d.pathways for d in results.pathway_lists if d.kind == "pattern"}
    return [
        PatternRow(
            name=patterns.names[index],
            words=pattern_label(patterns.names[index], results.view.study.design),
            kind=patterns.types[index],
            calls=patterns.calls[index].tolist(),
            features=int(summary["features"][index]),
            excluded=int(summary["excluded"][index]),
            genes=int(summary["genes"][index]),
            pathways=distinct(pathways.get(patterns.names[index], ()), _MOST_RECURRING),
        )
        for index in np.flatnonzero(patterns.calls.any(axis=1))[:most]
    ]


def association(run: RunResults) -> Association | None:
    """The principal components and any method's hidden factors, beside the sample sheet."""
    if run.quality is None:
        return None
    traits, components = traits_of(run.study)[:_MOST_TRAITS], run.quality.components
    principal = {
        f"PC{k + 1} ({share:.0%} of the variance)": score
        for k, (share, score) in enumerate(
            zip(components.explained, components.scores.T, strict=True)
        )
    }
    hidden = {
        f"Hidden factor {k + 1} ({results.method.title})": factor
        for results in run.methods
        if results.method.hidden_factors
        for k, factor in enumerate(results.method.hidden_factors(results.view.fit).T)
    }
    shares = [
        {name: [explained_share(score, trait) for trait in traits] for name, score in kind.items()}
        for kind in (principal, hidden)
    ]
    return Association(traits, *shares)


def overlaps(run: RunResults) -> list[Overlap]:
    """The first method with contrasts against each of the others."""
    table, (lead, *others) = run.agreement, run.comparable
    found = []
    for other in others:
        pair = (table["first_method"] == lead.method.name) & (
            table["second_method"] == other.method.name
        )
        first, second, shared, opposite = (
            int(table[name][pair].sum())
            for name in ("first_calls", "second_calls", "shared", "opposite")
        )
        both = shared + opposite
        found.append(Overlap(other.method.title, shared, first - both, second - both, opposite))
    return found


# A feature is weak among the lowest quarter by mean. A sample is extreme if it lies this many
# typical SDs beyond all others of its group. A q-value is near the line up to this many FDRs.
_WEAK_SHARE, _EXTREME_GAP, _NEAR_THE_LINE = 0.25, 4.0, 2.0


@dataclass(frozen=True)
class CallTraits:
    """Some calls, and the share of them with each trait; None where that cannot be judged."""

    title: str
    calls: int
    weak: float | None
    extreme: float | None
    near: float | None


def lone_calls(run: RunResults) -> list[list[CallTraits]]:
    """For the first method with each other one: their shared calls, then each one's own."""
    study, (lead, *others) = run.study, run.comparable
    weak = extreme = None
    if study.samples:
        mean = observed_means(study.values) if study.centre is None else study.centre
        weak, extreme = mean < np.quantile(mean, _WEAK_SHARE), _has_an_extreme_sample(study)

    def traits(title: str, chosen: BoolArray, silent: MethodResults | None = None) -> CallTraits:
        near, rows = None, np.nonzero(chosen)[0]
        if silent and silent.has_q_values:
            q_value = np.column_stack([decision.q_value for decision in silent.view.decisions])
            near = float(np.mean(q_value[chosen] <= _NEAR_THE_LINE * silent.view.rule.fdr))
        shares = [None if trait is None else float(trait[rows].mean()) for trait in (weak, extreme)]
        return CallTraits(title, len(rows), shares[0], shares[1], near)

    found = []
    for other in others:
        kinds: list[tuple[str, BoolArray, MethodResults | None]] = [
            (
                f"Both {lead.method.title} and {other.method.title}",
                lead.calls * other.calls > 0,
                None,
            ),
            (f"Only {lead.method.title}", (lead.calls != 0) & (other.calls == 0), other),
            (f"Only {other.method.title}", (other.calls != 0) & (lead.calls == 0), lead),
        ]
        if kinds[1][1].any() or kinds[2][1].any():
            found.append([traits(*kind) for kind in kinds if kind[1].any()])
    return found


def _has_an_extreme_sample(study: Study) -> BoolArray | None:
    """None unless some group has the three samples that it takes to tell."""
    groups = np.flatnonzero(study.design.group_sizes >= 3)
    values, gap = plotted_values(study), np.zeros(len(study.values))
    for members in (study.design.groups == group for group in groups):
        root = 1.0 if study.weights is None else np.sqrt(study.weights[:, members].mean(axis=1))
        for sign in (1, -1):
            # Missing values sort last.
            first, second = np.sort(sign * values[:, members], axis=1)[:, :2].T
            gap = np.fmax(gap, (second - first) * root)
    typical = np.sqrt(np.nanmedian(regressions_of(study).variance))
    return gap > _EXTREME_GAP * typical if len(groups) else None


def in_common(own: CallTraits, kinds: list[CallTraits], is_counts: bool) -> str:
    """The traits that many of one method's own calls have, and clearly more than shared ones."""
    shared = kinds[0] if kinds[0].title.startswith("Both") else None
    words = {
        "weak": "have low counts" if is_counts else "have low values",
        "extreme": "have one extreme sample",
        "near": "lie near the line by the other method",
    }
    parts = [
        f"{share:.0%} {text}"
        for trait, text in words.items()
        if (share := getattr(own, trait) or 0) >= max(1 / 3, 1.5 * (getattr(shared, trait, 0) or 0))
    ]
    found = listed(parts) if parts else "no trait in the table stands out"
    return f"Of the {counted(own.calls, 'call')} by {own.title[0].lower()}{own.title[1:]}, {found}."


def confirmed_calls(run: RunResults) -> list[int]:
    """How many of the first method's calls at least 0, 1, 2, … of the others make too."""
    lead, *others = run.comparable
    agreeing = np.sum([lead.calls * other.calls > 0 for other in others], axis=0)[lead.calls != 0]
    return [int((agreeing >= least).sum()) for least in range(len(others) + 1)]


# -- The samples' principal components before and after adjustment; `assets/samples.js` draws them

_MOST_CELLS = 200_000


@dataclass(frozen=True)
class SampleMap:
    """The block for the page's script, and what was removed for the second view, if anything."""

    block: str
    removed: str


def sample_map(run: RunResults) -> SampleMap | None:
    """None without two components. The hidden factors are those of the first method with any."""
    if run.quality is None or run.quality.components.scores.shape[1] < 2:
        return None
    study, design, views = run.study, run.study.design, [run.quality.components]
    terms = design.covariate_terms if design.formula else design.covariate_names
    removed = list(terms) if covariate_columns(design).any() else []
    factors = np.empty((len(study.samples), 0))
    for results in run.methods:
        if results.method.hidden_factors and not factors.shape[1]:
            factors = results.method.hidden_factors(results.view.fit)
            found = f"the {counted(factors.shape[1], 'hidden factor')} of “{results.method.title}”"
            removed += [found] * bool(factors.shape[1])
    if removed:
        views.append(principal_components(adjusted_values(study, False, factors)))
    fields = {
        "samples": study.samples,
        "apart": np.flatnonzero(run.quality.reasons != ""),
        "views": [_view(components) for components in views],
        "columns": [_column(trait) for trait in _colourings(study)],
    }
    return SampleMap(pack(fields), listed(removed) if removed else "")


def _colourings(study: Study) -> list[Trait]:
    """The informative columns of the sheet, then all others that vary, such as the subjects."""
    traits = {trait.name: trait for trait in traits_of(study)}
    for name, cells in study.sample_columns.items():
        if name not in traits and len(set(cells)) > 1 and tuple(cells) != study.samples:
            traits[name] = trait_of(name, cells)
    return list(traits.values())[: max(1, _MOST_CELLS // len(study.samples))]


def _view(components: Components) -> dict[str, Any]:
    scores = [[float(f"{score:.4g}") for score in column] for column in components.scores.T]
    return {"scores": scores, "explained": components.explained.tolist()}


def _column(trait: Trait) -> dict[str, Any]:
    values = [None if np.isnan(value) else value for value in trait.values.tolist()]
    return {"name": trait.name, "values": values, "categories": trait.categories}
