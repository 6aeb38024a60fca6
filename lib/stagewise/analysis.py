"""An analysis in one process: `analyze`, and `fit_model` for several tests of one fit."""

import json
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from stagewise import steps
from stagewise.config.resolve import merge, one_or_list, resolve_config
from stagewise.config.schema import Config
from stagewise.figures.view import MethodView
from stagewise.ingest.frames import Given
from stagewise.ingest.lists import (
    Collections,
    GivenSets,
    as_collections,
    excluded_names,
    gene_set_files,
)
from stagewise.ingest.reading import matched_samples
from stagewise.ingest.source import Source
from stagewise.linear.model import trends_of, with_model
from stagewise.locations import EXAMPLE
from stagewise.messages import InputError, Note
from stagewise.patterns.agreement import Calls, shared_changes
from stagewise.patterns.mapping import excluded_features
from stagewise.pipeline.parts import Part, Parts, left_out, naming, plan_analyses, require_one
from stagewise.pipeline.plan import Plan
from stagewise.preprocess.choice import plainly_counts
from stagewise.quality.samples import Quality, check_samples, quality_table
from stagewise.results import Origin, Result, lazy_trust, led_by_first, result_of, stacked
from stagewise.results.loading import only_whole, study_name
from stagewise.results.saving import Analysis, write_analysis, write_parts
from stagewise.study import Study
from stagewise.threshold.decide import contrast_table
from stagewise.threshold.rule import rule_for

File: TypeAlias = str | os.PathLike[str]
Columns: TypeAlias = pd.DataFrame | pd.Series | str | Sequence[str]


def analyze(
    matrix: Any,
    groups: pd.Series | str | None = None,
    baseline: object = None,
    method: str | None = None,
    fdr: float | None = None,
    seed: int | None = None,
    *,
    levels: Sequence[object] | None = None,
    covariates: Columns | None = None,
    samples: pd.DataFrame | File | None = None,
    features: pd.DataFrame | File | None = None,
    exclude: Collection[str] = (),
    config: Mapping[str, Any] | None = None,
    threads: int = 1,
    formula: str | None = None,
    contrasts: Mapping[str, str] | None = None,
    tests: Mapping[str, str] | None = None,
    compare: str | None = None,
    subject: str | None = None,
    lfc: float | None = None,
    pseudobulk: str | None = None,
    by: str | None = None,
    gene_sets: GivenSets | None = None,
) -> Result:
    """Find the features that change in each contrast, with the numbers of `stagewise run`.

    Parameters
    ----------
    matrix
        Any path that `--matrix` takes, an AnnData, or a DataFrame of features × samples with NaN
        for a missing value; one of samples × features is recognised by the samples' names. A
        DataFrame is taken to be on the scale to analyse, unless it plainly holds counts or `config`
        states a scale.
    groups
        Each sample's level, indexed by sample, or the name of the sheet's column of levels.
    baseline, levels
        The level to compare with, and the levels in order. By default the levels follow the
        categories of an ordered categorical, or else natural order, and the first is the baseline.
    method, fdr, seed
        By default those of `config`, or else zcut, 0.05 and 1.
    covariates
        What to adjust for: columns indexed by sample, or names of the sheet's columns.
    samples, features
        The sample sheet and the features' annotation, as files or as DataFrames indexed by sample
        and by feature. An AnnData's `obs` stands in for `samples`.
    exclude
        IDs or symbols to leave out of the gene sets and of the pattern summary's `remaining`.
    config
        Further settings in the form of the config file, such as `{"threshold": {"rule": "top"}}`.
        An argument overrides its key. A key that cannot apply is refused.
    threads
        For the methods that can use several. The numbers do not change.
    formula
        The model in the columns of `samples`, such as "~ genotype * water + batch".
    contrasts, tests
        By name: signed comparisons such as "water[drought] - water[normal]", and terms to test
        such as "genotype:water". A formula with neither has each of its terms tested.
    compare
        Which pairs of levels to compare: "baseline", "successive" or "all".
    subject
        The column of `samples` whose shared values mark correlated samples.
    lfc
        The size that an effect must exceed; by default 0.
    pseudobulk
        The column of `samples` whose shared values mark the cells or lanes of one sample. `matrix`
        then holds raw counts.
    by
        A column of `samples`, such as the cell type, each of whose values is analysed by itself.
    gene_sets
        A GMT file or a list of them, or each set's name with its genes, named as in `features` or
        `matrix`.

    Returns
    -------
    Result
        Its warnings are also raised as Python warnings.

    Raises
    ------
    InputError
        A `ValueError` that lists every problem with the input.

    Examples
    --------
    >>> import stagewise
    >>> result = stagewise.analyze(**stagewise.example(), baseline="B1", method="moderated_t")
    >>> result.table.groupby("level")["call"].apply(lambda calls: int(calls.abs().sum())).to_dict()
    {'B2': 354, 'B3': 338, 'B4': 82}
    """
    given = Given(matrix, groups, covariates, samples, features)
    design = {"baseline": baseline, "levels": levels, "formula": formula, "subject": subject}
    model = Model(given, config, design | {"pseudobulk": pseudobulk, "by": by})
    hypotheses = {"contrasts": contrasts, "tests": tests, "compare": compare, "lfc": lfc}
    return _warning(model._result(hypotheses, method, fdr, seed, exclude, gene_sets, {}, threads))


def fit_model(
    matrix: Any,
    groups: pd.Series | str | None = None,
    baseline: object = None,
    *,
    levels: Sequence[object] | None = None,
    covariates: Columns | None = None,
    samples: pd.DataFrame | File | None = None,
    features: pd.DataFrame | File | None = None,
    config: Mapping[str, Any] | None = None,
    threads: int = 1,
    formula: str | None = None,
    subject: str | None = None,
    pseudobulk: str | None = None,
    by: str | None = None,
) -> "Model":
    """Read and prepare a study and fit its linear model, to test later (limma's lmFit).

    The parameters are those of `analyze` for the data and the model; `Model.test` takes the rest.
    A DataFrame is copied, so later changes to it reach no result.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        A `ValueError` that lists every problem with the input.

    Examples
    --------
    >>> import stagewise
    >>> model = stagewise.fit_model(**stagewise.example())
    >>> model
    <stagewise.Model: ~ group, 12,625 features × 90 samples>
    """
    given = Given(matrix, groups, covariates, samples, features).copy()
    design = {"baseline": baseline, "levels": levels, "formula": formula, "subject": subject}
    model = Model(given, config, design | {"pseudobulk": pseudobulk, "by": by})
    model._fit_all(threads)
    return model


def example() -> dict[str, str]:
    """The files of the example, as arguments for `analyze` or `fit_model`.

    They hold 12,625 probe sets in 90 adults with B-cell leukaemia, at stages B1 to B4 of the column
    `group` (Chiaretti et al. 2004).

    Examples
    --------
    >>> import stagewise
    >>> list(stagewise.example())
    ['matrix', 'samples', 'features']
    """
    files = {"matrix": "matrix.tsv.xz", "samples": "samples.tsv", "features": "features.tsv"}
    return {argument: str(EXAMPLE / name) for argument, name in files.items()}


@dataclass
class _Fitted:
    """A study up to its linear model, which no hypothesis on the same terms changes.

    `tables` and `stored` are as in `Analysis`. `preprocess` is the block that was applied.
    """

    prepared: Study
    preprocess: Config
    tables: dict[str, Any]
    stored: dict[str, Any]
    study: Study | None = None
    quality: Quality | None = None


class Model:
    """A study with its fitted linear model, on which any hypothesis can be tested.

    `fit_model` makes one. It is limma's MArrayLM, or glmGamPoi's fit.

    Examples
    --------
    >>> import stagewise
    >>> model = stagewise.fit_model(**stagewise.example())
    >>> model.test(contrasts={"late": "(B3 + B4)/2 - (B1 + B2)/2"}).table["level"].unique().tolist()
    ['late']
    """

    def __init__(
        self, given: Given, config: Mapping[str, Any] | None, design: Mapping[str, Any]
    ) -> None:
        self._given, self._config = given, given.laid_over(config or {}, design)
        self._sources: dict[str, Source] = {}
        self._fits: dict[str, _Fitted] = {}

    def test(
        self,
        contrasts: Mapping[str, str] | None = None,
        method: str | None = None,
        fdr: float | None = None,
        seed: int | None = None,
        *,
        tests: Mapping[str, str] | None = None,
        compare: str | None = None,
        lfc: float | None = None,
        exclude: Collection[str] = (),
        gene_sets: GivenSets | None = None,
        config: Mapping[str, Any] | None = None,
        threads: int = 1,
    ) -> Result:
        """Test hypotheses on this fit (limma's contrasts.fit and eBayes).

        The parameters and the result are those of `analyze`. Nothing is fitted again, unless
        `config` changes the preparation, or a formula's hypotheses concern other factors than
        before. The low-count filter and the search for a shifted bulk follow those factors.
        """
        hypotheses = {"contrasts": contrasts, "tests": tests, "compare": compare, "lfc": lfc}
        arguments = method, fdr, seed, exclude, gene_sets, config or {}, threads
        return _warning(self._result(hypotheses, *arguments))

    def __repr__(self) -> str:
        studies = [fitted.prepared for fitted in self._fits.values()]
        if not studies:
            return "<stagewise.Model>"
        design, (features, samples) = studies[0].design, studies[0].values.shape
        formula = design.formula or f"~ {' + '.join([design.column, *design.covariate_names])}"
        by = self._config.get("design", {}).get("by")
        size = f"by {by}" if by else f"{features:,} features × {samples:,} samples"
        return f"<stagewise.Model: {formula}, {size}>"

    def _planned(self, changes: Mapping[str, Any]) -> tuple[Config, Source, Plan | Parts]:
        stated = merge(self._config, changes)
        config = resolve_config(stated)
        if config["simulate"] != resolve_config({})["simulate"]:
            raise InputError("config: simulate is for `stagewise simulate`. Leave it out.")
        key = json.dumps([config["input"] | {"gene_sets": None}, config["design"]["pseudobulk"]])
        if key not in self._sources:
            self._sources[key] = self._given.source(config)
        source = self._sources[key]
        # A frame's values count as ready to analyse, unless they have to be summed first.
        is_frame = (
            isinstance(self._given.matrix, pd.DataFrame) and not config["design"]["pseudobulk"]
        )
        if is_frame and "scale" not in (stated.get("preprocess") or {}):
            config["preprocess"]["scale"] = None
        try:
            run = plan_analyses(config, source, models={})
        except InputError as error:
            # A series of groups that has displaced a column is the likely cause.
            notes = source.sheet.notes if isinstance(self._given.groups, pd.Series) else ()
            raise InputError(*(n.text for n in notes if n.warning), *error.problems) from error
        if isinstance(run, Parts):
            source.parts = [plan.config["design"] for plan in run.plans.values()]
        return config, source, run

    def _fit_all(self, threads: int) -> None:
        _, source, run = self._planned({})
        if isinstance(run, Plan):
            self._with_model(self._prepared(source, run), run, threads)
            return
        # A part that cannot be prepared is left out, and `test` says so.
        for part, plan in run.plans.items():
            with naming(part.title):
                study = steps.read(source, plan.config["design"])
            try:
                self._with_model(self._prepared(source, plan, study), plan, threads)
            except InputError:
                continue

    def _prepared(self, source: Source, plan: Plan, read: Study | None = None) -> _Fitted:
        key, options = _key(plan), plan.config["preprocess"]
        if key not in self._fits:
            read = read or steps.read(source, plan.config["design"])
            if options["scale"] is None:
                options = options | {"scale": "auto" if plainly_counts(read, options) else "log"}
            study = steps.prepare(read, options)
            removed = study.removed or dict.fromkeys(("feature", "reason"), np.empty(0))
            tables = {"matched_samples": matched_samples(read), "removed_features": removed}
            self._fits[key] = _Fitted(study, options, tables, {"study/prepared": study})
        return self._fits[key]

    def _with_model(self, fitted: _Fitted, plan: Plan, threads: int) -> Study:
        if fitted.study is None:
            fitted.study, regularisation = steps.fit(fitted.prepared, plan.config, threads)
            if regularisation is not None:
                from stagewise.methods.mvr.diagnostics import matrix_table, regularisation_tables

                tables = regularisation_tables(regularisation, fitted.study.features.ids)
                tables = {"matrix": matrix_table(fitted.study), **tables}
                fitted.tables |= {f"mvr_normalisation/{name}": tables[name] for name in tables}
                fitted.stored["mvr_normalisation/regularisation"] = regularisation
        # A later test may ask for a trend that the model does not have yet.
        fitted.study = with_model(fitted.study, trends_of(plan.config))
        return fitted.study.with_hypotheses(plan.design.stated, plan.design.lfc)

    def _result(
        self,
        hypotheses: Mapping[str, Any],
        method: str | None,
        fdr: float | None,
        seed: int | None,
        exclude: Collection[str],
        gene_sets: GivenSets | None,
        changes: Mapping[str, Any],
        threads: int,
    ) -> Result:
        changes = merge(changes, {"design": _given(hypotheses), "threshold": _given({"fdr": fdr})})
        changes |= _given({"methods": method and [method], "seed": seed})
        if gene_sets is not None:
            changes = merge(
                changes, {"input": {"gene_sets": one_or_list(gene_set_files(gene_sets))}}
            )
        config, source, run = self._planned(changes)
        sets = as_collections(config["input"]["gene_sets"] if gene_sets is None else gene_sets)
        tested = partial(self._analysis, source, exclude=exclude, sets=sets, threads=threads)
        if isinstance(run, Plan):
            analysis = tested(run)
            return _results(analysis, partial(write_analysis, analysis))

        analyses, problems = dict[Part, Analysis](), {p.title: p.problems for p in run.parts}
        for part, plan in run.plans.items():
            # A fault of the matrix stops the run; one of a part only leaves that part out.
            with naming(part.title):
                read = (
                    None if _key(plan) in self._fits else steps.read(source, plan.config["design"])
                )
            try:
                analyses[part] = tested(plan, read)
            except InputError as error:
                problems[part.title] = (*source.losses(plan.config["design"]), *error.problems)
        require_one(problems)
        failed = [part for part in run.plans if part not in analyses]
        parts = tuple(replace(part, problems=problems[part.title]) for part in run.parts)
        notes = run.notes + tuple(left_out(part.title, problems[part.title]) for part in failed)
        return _stacked_results(config, replace(run, parts=parts, notes=notes), analyses)

    def _analysis(
        self,
        source: Source,
        plan: Plan,
        read: Study | None = None,
        *,
        exclude: Collection[str],
        sets: Collections,
        threads: int,
    ) -> Analysis:
        """Check, fit, test and describe one study."""
        fitted = self._prepared(source, plan, read)
        plan = replace(plan, config=plan.config | {"preprocess": fitted.preprocess})
        checked = steps.check(fitted.prepared, plan.design, plan.config)
        study = self._with_model(fitted, plan, threads)
        notes = (*study.notes, *checked, *excluded_features(study.features, exclude)[1])
        exclude = [*exclude, *excluded_names(plan.config["patterns"]["exclude"])]
        tables = dict(fitted.tables)
        stored = fitted.stored | {study_name(plan.config): study, "study/excluded": exclude}
        if study.samples:
            # Of the checks of the samples, only the warning of wrong labels names hypotheses.
            if fitted.quality is None or fitted.quality.resembles:
                fitted.quality = check_samples(study)
            tables["sample_quality"] = quality_table(study, fitted.quality)
            notes += fitted.quality.notes
        analysis = Analysis(plan, study, tables, stored, notes)
        for method in plan.methods:
            analysis = _with_method(analysis, method, exclude, sets, threads)
        return replace(analysis, notes=tuple(dict.fromkeys(analysis.notes)))


def _key(plan: Plan) -> str:
    """All that decides a study up to its linear model."""
    config = plan.config
    mvr = config["mvr_normalisation"]["enabled"] and [config["mvr_normalisation"], config["seed"]]
    files = config["input"] | {"gene_sets": None}
    return json.dumps([files, plan.basis, config["preprocess"], mvr], sort_keys=True)


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _with_method(
    analysis: Analysis,
    name: str,
    exclude: Collection[str],
    sets: Collections,
    threads: int,
) -> Analysis:
    """The analysis with one more method's fit, calls, patterns and gene sets."""
    plan, study, config = analysis.plan, analysis.study, analysis.plan.config
    method, options, threshold = plan.methods[name], config[name], config["threshold"]
    fit = method.fit(study, options, config["seed"], threads)
    tables = {table: fit.tables[table] for table in method.tables}
    stored: dict[str, Any] = {f"fit/{name}": fit}
    decisions = [steps.test(fit, at, method, threshold) for at in range(fit.effect.shape[1])]
    for at, (file, decision) in enumerate(zip(plan.tests(name), decisions, strict=True)):
        decision = steps.estimate(decision, study, method, fit, at, options.get("trend", False))
        tables[file] = contrast_table(study.features, fit, at, decision)
        stored[f"calls/{name}/{file}"] = decision
    calls, ordered = np.column_stack([d.call for d in decisions]), config["patterns"]["ordered"]
    if method.per_contrast:
        found = steps.describe_patterns(
            study, method, fit, calls, options, threshold, ordered, exclude
        )
        tables |= {"patterns": found.table, "pattern_summary": found.summary}
        stored[f"patterns/{name}"] = found.patterns
    shared = {}
    if sets and method.per_contrast:
        trend, choices = config["moderated_t"]["trend"], config["pathways"] | {"ordered": ordered}
        if not (ranked := analysis.stored.get("gene_set_tests")):
            ranked = steps.describe_gene_sets(
                study, sets, exclude, threshold["fdr"], trend, choices
            )
            shared["gene_set_scores"] = steps.score_gene_sets(study, ranked)
        tables["gene_set_tests"], stored["gene_set_tests"] = ranked.table(), ranked
    if sets:
        enrichment = steps.describe_pathways(
            study.features, study.design, method, fit, calls, sets, exclude, config["pathways"]
        )
        tables["pathways"], stored[f"pathways/{name}"] = enrichment.table, enrichment
    return replace(
        analysis,
        tables=analysis.tables | shared | {f"{name}/{file}": each for file, each in tables.items()},
        stored=analysis.stored | stored,
        notes=analysis.notes + tuple(note for value in stored.values() for note in value.notes),
    )


def _results(analysis: Analysis, write: Any) -> Result:
    """Each method's result, led by the first."""
    design, look, results = analysis.study.design, analysis.plan.config["figures"], {}
    for name, method in analysis.plan.methods.items():
        labels = design.labels if method.per_contrast else (name,)
        tests = tuple(labels[at] for at in design.tests) if method.per_contrast else labels
        fit, view = analysis.stored[f"fit/{name}"], partial(_view, analysis, name)
        trust = lazy_trust(view, name, analysis.plan.config)
        results[name] = result_of(
            analysis.tables,
            name,
            dict(zip(analysis.plan.tests(name), labels, strict=True)),
            method.tables,
            notes=analysis.notes,
            fit=fit,
            origin=Origin(name, lambda: analysis.study, write, tests, view, look, trust),
        )
    return led_by_first(results)


def _view(analysis: Analysis, name: str) -> MethodView:
    stored, decisions = analysis.stored, tuple(analysis.decisions(name).values())
    rule = rule_for(analysis.plan.config["threshold"], analysis.plan.methods[name].threshold)
    patterns = stored.get(f"patterns/{name}")
    return MethodView(analysis.study, stored[f"fit/{name}"], decisions, patterns, rule)


def _stacked_results(config: Config, run: Parts, analyses: Mapping[Part, Analysis]) -> Result:
    by, notes, calls = config["design"]["by"], run.notes, list[Calls]()
    for part, analysis in analyses.items():
        notes += tuple(Note(f"{part.title}: {note.text}", note.warning) for note in analysis.notes)
        for name in analysis.plan.methods:
            fit = analysis.stored[f"fit/{name}"]
            rows = fit.features or analysis.study.features
            for at, (file, decision) in enumerate(analysis.decisions(name).items()):
                columns = fit.effect[:, at], fit.statistic[:, at], decision.call
                calls.append(Calls(part.value, name, file, rows.ids, rows.symbols, *columns))
    shared = shared_changes(calls)
    config = config | {"preprocess": next(iter(analyses.values())).plan.config["preprocess"]}
    write = partial(write_parts, config, run, analyses, shared)
    each = {part.title: _results(analysis, only_whole) for part, analysis in analyses.items()}
    results = {}
    for name in config["methods"]:
        results[name] = stacked(
            {title: result.methods.get(name, result) for title, result in each.items()},
            by,
            [part.value for part in analyses],
            notes=notes,
            shared_changes=pd.DataFrame(shared),
            origin=Origin(name, None, write),
        )
    return led_by_first(results)


def _warning(result: Result) -> Result:
    for note in result.notes:
        if note.warning:
            warnings.warn(note.text, stacklevel=3)
    return result
