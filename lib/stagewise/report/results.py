"""Everything that a run found, read back for the page and the workbook."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table
from stagewise.design import Hypothesis
from stagewise.figures.view import MethodView, as_contrast, load_view, rows_of, strongest_first
from stagewise.files.storage import load
from stagewise.fit.declaration import Method
from stagewise.ingest.lists import excluded_names
from stagewise.linear.least_squares import summarise_study
from stagewise.methods import method_of_run
from stagewise.pathways.enrichment import Enrichment, ListDigest, digest, set_titles
from stagewise.pathways.ranking import GeneSetTests, Ranking
from stagewise.patterns.agreement import agreement_table
from stagewise.patterns.courses import Courses
from stagewise.patterns.mapping import excluded_features, pattern_summary
from stagewise.quality.samples import Quality
from stagewise.shuffle.judge import ShuffleCheck
from stagewise.study import Features, Study
from stagewise.threshold.rule import usable_rule
from stagewise.trust.assess import Trust

# -- The leading sets of the ranked tests, and what their barcode plots are drawn from

_MOST_EACH, _FEWEST_EACH, _MOST_IN_ALL, _MISSES = 10, 3, 180, 5
_MOST_DRIVERS, _PLACES = 8, 1000
_CHANGE = ("effect", "effect_lower", "effect_upper", "change_q_value")

WORTH_A_LOOK = 0.25
"""The q-value up to which the page shows a set that was not called, as GSEA's users do."""


@dataclass(frozen=True)
class TopSet:
    """A set in one contrast.

    Attributes
    ----------
    key
        What the page's links and plots know it by.
    direction
        1 for up and -1 for down; 0 in an F test.
    left_behind
        Whether it stands out more because the other genes move than because its own do.
    folded
        How many near-duplicates it stands for.
    features
        The study's rows that measure its genes.
    places
        Where its genes rank among all, from 0 for the lowest score to 1,000 for the highest.
    change
        Its row's columns on whether its genes change at all; none in an earlier release's results.
    collection
        The name of its file.
    """

    key: str
    name: str
    title: str
    direction: int
    called: bool
    left_behind: bool
    q_value: float
    drivers: list[str]
    folded: int
    features: IntArray
    places: IntArray
    change: Mapping[str, float] = field(default_factory=dict)
    collection: str = ""


@dataclass(frozen=True, eq=False)
class TopSets:
    """One contrast: how many sets were tested, called, and distinct among those; and the best."""

    tested: int
    called: int
    distinct: int
    sets: list[TopSet]


def top_sets(tests: GeneSetTests, contrasts: list[int]) -> dict[int, TopSets]:
    """For each of these contrasts, its called sets that are folded under none, and near misses."""
    files = [each for each in tests.collections if each.rankings]
    if not files:
        return {}
    most = min(_MOST_EACH, max(_FEWEST_EACH, _MOST_IN_ALL // len(contrasts) // len(files)))
    titles = [set_titles({"gene_set": t.names, "description": t.descriptions}) for t in files]
    found = {}
    for at in contrasts:
        parts = [
            _of_ranking(each, each.rankings[at], f"{at}-" + f"{file}-" * bool(file), own, most)
            for file, (each, own) in enumerate(zip(files, titles, strict=True))
        ]
        tested, called, distinct = np.sum(
            [(p.tested, p.called, p.distinct) for p in parts], 0
        ).tolist()
        sets = sorted((top for part in parts for top in part.sets), key=lambda top: top.q_value)
        found[at] = TopSets(tested, called, distinct, sets)
    return found


def _of_ranking(
    tests: GeneSetTests, ranking: Ranking, key: str, titles: dict[str, str], most: int
) -> TopSets:
    columns, scored = ranking.columns, np.flatnonzero(~np.isnan(ranking.scores))
    place = np.full(len(ranking.scores), -1)
    place[scored[np.argsort(ranking.scores[scored], kind="stable")]] = np.rint(
        np.linspace(0, _PLACES, len(scored))
    )
    distinct = int(np.count_nonzero(columns["call"][ranking.leading]))
    sets = []
    worthy = (columns["call"] != 0) | (columns["q_value"] <= WORTH_A_LOOK)
    for row in ranking.leading[worthy[ranking.leading]][: min(most, max(distinct, _MISSES))]:
        name, genes = tests.names[ranking.sets[row]], tests.members(ranking.sets[row])
        direction = int(columns["direction"][row]) * ranking.signed
        own, others = (
            np.nanmean(z) for z in (ranking.scores[genes], np.delete(ranking.scores, genes))
        )
        sets.append(
            TopSet(
                key=f"{key}{row}",
                name=name,
                title=titles[name],
                direction=direction,
                left_behind=bool(direction * own < -direction * others),
                called=bool(columns["call"][row]),
                q_value=float(columns["q_value"][row]),
                drivers=tests.genes[ranking.drivers(row)[:_MOST_DRIVERS]].tolist(),
                folded=len(ranking.folded(row)),
                features=np.flatnonzero(np.isin(tests.of_feature, genes)),
                places=np.sort(place[genes][place[genes] >= 0]),
                change={name: float(columns[name][row]) for name in _CHANGE if name in columns},
                collection=tests.collection,
            )
        )
    return TopSets(len(ranking.sets), int(np.count_nonzero(columns["call"])), distinct, sets)


# -- The whole run

_MOST_CONTRASTS = 60


class AsRead(NamedTuple):
    """Features × contrasts as a person reads them, and whether each contrast has a direction."""

    effects: FloatArray
    calls: IntArray
    signed: list[bool]


@dataclass(frozen=True)
class MethodResults:
    """One method's results. `excluded` marks the rows that `patterns.exclude` names."""

    method: Method
    view: MethodView
    excluded: BoolArray
    enrichment: Enrichment | None
    trust: Trust | None = None

    @property
    def rows(self) -> Features:
        return rows_of(self.view)

    @cached_property
    def calls(self) -> IntArray:
        return self.view.calls

    @cached_property
    def order(self) -> IntArray:
        """The rows, strongest first."""
        return strongest_first(self.view)

    @property
    def called(self) -> int:
        """How many rows have a call."""
        return int(self.calls.any(axis=1).sum())

    @property
    def partly_tested(self) -> int:
        """How many called rows could not be tested in some contrast."""
        return int(np.sum(self.calls.any(axis=1) & np.isnan(self.view.fit.statistic).any(axis=1)))

    @property
    def levels(self) -> tuple[str, ...]:
        """The label of each hypothesis; none for a method without contrasts."""
        return self.view.study.design.labels if self.method.per_contrast else ()

    @property
    def signed(self) -> list[bool]:
        """For each column of the calls, whether they have a direction."""
        hypotheses = self.view.study.design.hypotheses
        return [h.signed for h in hypotheses] if self.method.per_contrast else [False]

    @cached_property
    def directed(self) -> dict[int, tuple[Hypothesis, FloatArray]]:
        """For each F test of two levels, the contrast that it amounts to, and its effects."""
        study, found = self.view.study, {}
        for at in self.view.fit.tests if self.levels else ():
            if contrast := as_contrast(study.design, study.design.hypotheses[at]):
                effect = summarise_study(study.with_hypotheses([contrast])).effect[:, 0]
                if not np.isnan(effect[self.calls[:, at] != 0]).any():
                    found[at] = contrast, effect
        return found

    @cached_property
    def as_read(self) -> AsRead:
        """The results with a direction for each of `directed`."""
        effects, calls, signed = self.view.fit.effect.copy(), self.calls.copy(), self.signed
        for at, (_, effect) in self.directed.items():
            effects[:, at], signed[at] = effect, True
            calls[effect < 0, at] *= -1
        return AsRead(effects, calls, signed)

    @cached_property
    def plan(self) -> Table:
        """`next_study.tsv`; empty without `trust`."""
        return self.trust.plan() if self.trust else {}

    @property
    def cutoff_rule(self) -> str:
        """The value of `threshold.rule` that made the calls."""
        return usable_rule(self.view.fit, self.view.rule.rule)

    @property
    def controls_errors(self) -> bool:
        """Whether the cutoff bounds the share, or the number, of false calls."""
        return self.cutoff_rule in ("fdr", "false_calls")

    @property
    def has_q_values(self) -> bool:
        return any((~np.isnan(decision.q_value)).any() for decision in self.view.decisions)

    @property
    def courses(self) -> Courses | None:
        return self.view.patterns.courses if self.view.patterns else None

    @property
    def pattern_summary(self) -> Table:
        patterns = self.view.patterns
        if patterns is None:
            return {}
        return pattern_summary(self.rows, self.levels, patterns, self.excluded)

    @cached_property
    def pattern_columns(self) -> Table:
        """The method's own columns of `patterns.tsv`."""
        columns = self.method.pattern_columns
        return columns(self.view.fit, self.calls) if columns else {}

    @property
    def near_misses(self) -> list[ListDigest]:
        """The lists without an enriched set whose best is worth a look, the best first."""
        lists = [d for d in self.pathway_lists if d.pathways and not d.enriched]
        lists.sort(key=lambda digest: digest.pathways[0].q_value)
        return [digest for digest in lists if digest.pathways[0].q_value <= WORTH_A_LOOK]

    @cached_property
    def pathway_lists(self) -> list[ListDigest]:
        if self.enrichment is None:
            return []
        return digest(self.enrichment.table, self.levels, self.view.rule.fdr)


@dataclass(frozen=True)
class RunResults:
    """A run. `record` is `run.json`, and the first of `methods` leads the report."""

    study: Study
    record: dict[str, Any]
    methods: tuple[MethodResults, ...]
    quality: Quality | None
    shuffle: ShuffleCheck | None
    set_tests: GeneSetTests | None = None

    @property
    def config(self) -> dict[str, Any]:
        config: dict[str, Any] = self.record["config"]
        return config

    @property
    def comparable(self) -> list[MethodResults]:
        """The methods that make a call for each feature and level."""
        return [results for results in self.methods if results.method.per_contrast]

    @cached_property
    def described(self) -> list[int]:
        """The contrasts that the page's text has room for: those with most calls, in order."""
        if not self.comparable:
            return []
        calls = np.count_nonzero(self.comparable[0].calls, axis=0)
        return sorted(np.argsort(-calls, kind="stable")[:_MOST_CONTRASTS].tolist())

    @cached_property
    def top_sets(self) -> dict[int, TopSets]:
        """The leading gene sets of each described contrast, if there were ranked tests."""
        return top_sets(self.set_tests, self.described) if self.set_tests else {}

    @cached_property
    def agreement(self) -> Table:
        calls = {results.method.name: results.calls for results in self.comparable}
        return agreement_table(calls, self.study.design.labels) if len(calls) > 1 else {}


def load_results(files: Mapping[str, Any], study: Study | None = None) -> RunResults:
    """Read the files that `rules/report.smk` names. `study` is theirs, with its hypotheses."""
    record = json.loads(Path(files["record"]).read_text(encoding="utf-8"))
    study, config = study or load(Study, files["study"]), record["config"]
    exclude = config["patterns"]["exclude"]
    names = excluded_names(exclude)
    methods = []
    for name in config["methods"]:
        method = method_of_run(name).given(config[name])
        view = load_view(study, method, files, config["threshold"])
        stored, judged = files.get(f"{name}_pathways"), files.get(f"{name}_trust")
        excluded, _ = excluded_features(rows_of(view), names)
        enrichment = load(Enrichment, stored) if stored else None
        trust = load(Trust, judged) if judged else None
        methods.append(MethodResults(method, view, excluded, enrichment, trust))
    quality = load(Quality, files["quality"]) if files.get("quality") else None
    shuffle = load(ShuffleCheck, files["shuffle"]) if files.get("shuffle") else None
    set_tests = load(GeneSetTests, files["set_tests"]) if files.get("set_tests") else None
    return RunResults(study, record, tuple(methods), quality, shuffle, set_tests)
