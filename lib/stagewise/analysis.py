"""The whole analysis in one call, on data frames."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stagewise.config.resolve import merge, resolve_config
from stagewise.fit.result import Fit
from stagewise.ingest.frames import FrameSource, frame_sheet, is_anndata
from stagewise.ingest.lists import GeneSet, GivenSets, as_gene_sets, read_names
from stagewise.linear.memory import remembering
from stagewise.messages import InputError
from stagewise.methods import get_method
from stagewise.methods.admission import admission_notes, data_problems, plan_problems
from stagewise.patterns.course_step import find_courses
from stagewise.patterns.mapping import excluded_features, pattern_step
from stagewise.preprocess.choice import plainly_counts
from stagewise.preprocess.prepare import prepare
from stagewise.quality.dependence import check_replicates
from stagewise.quality.samples import check_samples, quality_table
from stagewise.results import Result, by_value
from stagewise.study import Study
from stagewise.threshold.decide import Decision, contrast_table, decide
from stagewise.threshold.rule import rule_for


def analyze(
    matrix: pd.DataFrame,
    groups: pd.Series | None = None,
    baseline: object = None,
    method: str = "zcut",
    fdr: float | None = None,
    seed: int | None = None,
    *,
    levels: Sequence[object] | None = None,
    covariates: pd.DataFrame | pd.Series | None = None,
    samples: pd.DataFrame | None = None,
    features: pd.DataFrame | None = None,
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
    """Find the features that change in each contrast, as the workflow does.

    Parameters
    ----------
    matrix
        Features × samples, already on the scale to analyse; NaN marks a missing value. What are
        plainly counts are prepared as the workflow does, unless `config` states a scale.
    groups
        Each sample's level, indexed by sample. With `samples` it may be left out.
    baseline, levels
        The level to compare with, and the levels in order. By default the levels follow the
        categories of an ordered categorical, or else natural order, and the first is the baseline.
    fdr, seed
        By default 0.05 and 1.
    covariates
        Columns to adjust for, indexed by sample.
    samples, features
        The columns that a formula or a method's options name, indexed by sample and by feature.
    exclude
        IDs or symbols to leave out of the pattern summary's `remaining` and `genes`.
    config
        Further settings in the form of the config file, such as `{"threshold": {"rule": "top"}}`.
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
        then holds raw counts. It may be an AnnData, whose `obs` stands in for `samples`.
    by
        A column of `samples`, such as the cell type, each of whose values is analysed by itself.
    gene_sets
        A GMT file, or each set's name with its genes, named as in `features` or `matrix`.

    Raises
    ------
    InputError
        A `ValueError` that lists every problem with the input.
    """
    summing = pseudobulk or ((config or {}).get("design") or {}).get("pseudobulk")
    given = merge({"preprocess": {"scale": "auto" if summing else "log"}}, config or {})
    given |= {"methods": [method]}
    given = merge(given, {} if fdr is None else {"threshold": {"fdr": fdr}})
    stated = {"formula": formula, "contrasts": contrasts, "tests": tests, "compare": compare}
    stated_design = {**stated, "subject": subject, "lfc": lfc, "pseudobulk": pseudobulk, "by": by}
    given = merge(given, {"design": {k: v for k, v in stated_design.items() if v is not None}})
    settings = resolve_config(given if seed is None else given | {"seed": seed})
    baseline = settings["design"]["baseline"] if baseline is None else baseline
    levels = (settings["design"]["levels"] or None) if levels is None else levels

    outline = matrix
    if summing and is_anndata(matrix):
        samples, outline = matrix.obs if samples is None else samples, pd.DataFrame()
    sheet, design = frame_sheet(outline, groups, baseline, levels, covariates, samples, settings)
    source = FrameSource(matrix, sheet, design, features, settings)
    sets = as_gene_sets(settings["input"]["gene_sets"] if gene_sets is None else gene_sets)
    run = partial(_analysed, settings=settings, exclude=exclude, sets=sets, threads=threads)
    run = partial(run, scale_stated="scale" in ((config or {}).get("preprocess") or {}))
    result = by_value(source, run, method) if design["by"] else run(source.study(design))
    for note in result.notes:
        if note.warning:
            warnings.warn(note.text, stacklevel=2)
    return result


def _analysed(
    study: Study,
    settings: Mapping[str, Any],
    exclude: Collection[str],
    sets: Mapping[str, GeneSet],
    threads: int,
    scale_stated: bool,
) -> Result:
    method = settings["methods"][0]
    chosen, options = get_method(method), settings[method]
    counts = not scale_stated and plainly_counts(study, settings["preprocess"])
    study = prepare(study, settings["preprocess"] | ({"scale": "auto"} if counts else {}))
    normalisation = settings["mvr_normalisation"]
    problems, doubts = check_replicates(study, settings["design"]["allow_copies"])
    problems += plan_problems([chosen], study.design, normalisation)
    if problems := problems + data_problems(chosen, study, options):
        raise InputError(*problems)
    if normalisation["enabled"]:
        from stagewise.methods.mvr.normalise import normalise_study

        study = normalise_study(study, normalisation, settings["seed"], threads)
    rule = rule_for(settings["threshold"], chosen.threshold)
    with remembering():
        fit = chosen.fit(study, options, settings["seed"], threads)
        courses = find_courses(chosen, study, fit, options, rule, settings["patterns"]["ordered"])
    decisions = [decide(fit, contrast, rule, method) for contrast in range(fit.effect.shape[1])]
    if settings["patterns"]["exclude"]:
        exclude = [*exclude, *read_names(settings["patterns"]["exclude"])]
    excluded, unmatched = excluded_features(study.features, exclude)

    names = study.design.labels if chosen.per_contrast else (method,)
    by_feature, by_pattern = {}, {}
    if chosen.per_contrast:
        calls = np.column_stack([decision.call for decision in decisions])
        found = pattern_step(chosen, fit, calls, study.features, study.design, exclude, courses)
        unmatched += found.patterns.notes
        by_feature, by_pattern = found.table, found.summary

    notes = study.notes + doubts + admission_notes(chosen, study) + fit.notes + unmatched
    quality = check_samples(study) if study.samples else None
    notes += quality.notes if quality else ()
    set_table = {}
    if sets and chosen.per_contrast:
        from stagewise.pathways.ranked import ranked_tests

        fdr, trend = settings["threshold"]["fdr"], settings["moderated_t"]["trend"]
        choices = settings["pathways"] | {"ordered": settings["patterns"]["ordered"]}
        ranked = ranked_tests(study, sets, excluded, fdr, trend=trend, **choices)
        set_table, notes = ranked.table(), notes + ranked.notes
    notes = tuple(dict.fromkeys(notes + tuple(note for d in decisions for note in d.notes)))
    return Result(
        table=_long_table(study, fit, names, decisions),
        patterns=pd.DataFrame(by_feature, copy=False),
        pattern_summary=pd.DataFrame(by_pattern),
        tables={name: pd.DataFrame(table) for name, table in fit.tables.items()},
        removed=pd.DataFrame(study.removed, columns=["feature", "reason"]),
        notes=notes,
        fit=fit,
        gene_set_tests=pd.DataFrame(set_table),
        sample_quality=pd.DataFrame(quality_table(study, quality) if quality else {}),
    )


def _long_table(
    study: Study, fit: Fit, levels: Sequence[str], decisions: Sequence[Decision]
) -> pd.DataFrame:
    parts = [contrast_table(study.features, fit, k, d) for k, d in enumerate(decisions)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    level = np.broadcast_to(np.array(levels, dtype=object), fit.effect.shape).flatten("F")
    columns = {"feature": columns["feature"], "level": level} | columns
    return pd.DataFrame(columns | {"call": columns["call"].astype(np.int64)}, copy=False)
