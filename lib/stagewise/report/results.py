"""Everything that a run found, read back for the page and the workbook."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, IntArray, Table
from stagewise.figures.ranking import rows_of, strongest_first
from stagewise.figures.view import MethodView
from stagewise.figures.view_files import load_view
from stagewise.files.storage import load
from stagewise.ingest.lists import read_names
from stagewise.methods import get_method
from stagewise.methods.declaration import Method
from stagewise.pathways.digest import ListDigest, digest
from stagewise.pathways.enrichment import Enrichment
from stagewise.pathways.ranking import GeneSetTests
from stagewise.patterns.agreement import agreement_table
from stagewise.patterns.courses import Courses
from stagewise.patterns.tables import excluded_features, pattern_summary
from stagewise.quality.samples import Quality
from stagewise.report.gene_sets import TopSets, top_sets
from stagewise.shuffle.verdict import ShuffleCheck
from stagewise.study import Features, Study
from stagewise.threshold.cutoffs import usable_rule

_MOST_CONTRASTS = 60


@dataclass(frozen=True)
class MethodResults:
    """One method's results. `excluded` marks the rows that `patterns.exclude` names."""

    method: Method
    view: MethodView
    excluded: BoolArray
    enrichment: Enrichment | None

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
    def levels(self) -> tuple[str, ...]:
        """The label of each hypothesis; none for a method without contrasts."""
        return self.view.study.design.labels if self.method.per_contrast else ()

    @property
    def signed(self) -> list[bool]:
        """For each column of the calls, whether they have a direction."""
        hypotheses = self.view.study.design.hypotheses
        return [h.signed for h in hypotheses] if self.method.per_contrast else [False]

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
    names = read_names(exclude) if exclude else []
    methods = []
    for name in config["methods"]:
        method = get_method(name).given(config[name])
        view = load_view(study, method, files, config["threshold"])
        stored = files.get(f"{method.name}_pathways")
        excluded, _ = excluded_features(rows_of(view), names)
        methods.append(
            MethodResults(method, view, excluded, load(Enrichment, stored) if stored else None)
        )
    quality = load(Quality, files["quality"]) if files.get("quality") else None
    shuffle = load(ShuffleCheck, files["shuffle"]) if files.get("shuffle") else None
    set_tests = load(GeneSetTests, files["set_tests"]) if files.get("set_tests") else None
    return RunResults(study, record, tuple(methods), quality, shuffle, set_tests)
