"""A run's results made in one process, and its page, without the cost of the workflow."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from stagewise import steps
from stagewise.config.resolve import resolve_config
from stagewise.design import Design, Levels
from stagewise.figures.catalogue import (
    AGREEMENT,
    GENE_SET_SCORES,
    PATHWAYS,
    all_figures_of,
    sample_figures,
)
from stagewise.figures.style import draw
from stagewise.figures.view import MethodView, rows_of
from stagewise.ingest.lists import GeneSet
from stagewise.ingest.reading import read_study
from stagewise.methods import get_method
from stagewise.pathways.enrichment import feature_lists, over_representation
from stagewise.pathways.ranked import ranked_tests
from stagewise.patterns.course_step import find_courses
from stagewise.patterns.mapping import excluded_features, map_patterns
from stagewise.pipeline.provenance import run_record
from stagewise.preprocess.prepare import prepare
from stagewise.quality.samples import assess_samples
from stagewise.report.page import render_page
from stagewise.report.results import MethodResults, RunResults
from stagewise.study import Features, Study
from stagewise.threshold.decide import decide
from stagewise.threshold.rule import rule_for

MARKUP = "</script><b>"


def text(cells):
    return np.array(list(cells), dtype=object)


def staged_study(levels="ABC", size=4, features=300, shift=3.0, seed=0):
    """GENE0 to 19 rise from the second level on; GENE20 to 29 fall at the last level alone."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(len(levels)), size)
    values = rng.normal(8, 1.5, (features, 1)) + rng.normal(0, 0.3, (features, len(groups)))
    values[:20] += shift * (groups > 0)
    values[20:30] -= shift * (groups == len(levels) - 1)
    symbols = {"symbol": text(f"GENE{row}" for row in range(features))}
    return Study(
        values,
        Features(text(f"probe{row}" for row in range(features)), symbols, "symbol"),
        tuple(f"s{column}" for column in range(len(groups))),
        Design(Levels(tuple(levels), levels[0]), groups),
        {"batch": text("xy"[column % 2] for column in range(len(groups)))},
    )


def read_as_run(matrix, samples, rows=None, features=None, preprocess=None, **design):
    """The prepared study of some files; of about `rows` evenly spaced features, to be quick."""
    files = {"matrix": str(matrix), "samples": str(samples), "features": features and str(features)}
    config = resolve_config({"input": files, "design": design, "preprocess": preprocess or {}})
    study = read_study(config["input"], config["design"])
    kept = slice(None, None, len(study.features) // rows if rows else 1)
    study = replace(study, values=study.values[kept], features=study.features.take(kept))
    return prepare(study, config["preprocess"])


def designed_study(folder, matrix, sheet, **design):
    """The study of two data frames under a `design` block."""
    for name, frame in (("matrix.tsv", matrix), ("samples.tsv", sheet)):
        frame.to_csv(folder / name, sep="\t")
    settings = {"scale": "log", "normalisation": "none"}
    return read_as_run(folder / "matrix.tsv", folder / "samples.tsv", preprocess=settings, **design)


def gene_sets(description="rises early"):
    """One set of the rising genes, and twenty of unchanged ones."""
    quiet = {
        f"quiet{k}": GeneSet("", tuple(f"GENE{row}" for row in range(40 + 10 * k, 50 + 10 * k)))
        for k in range(20)
    }
    return {"early": GeneSet(description, tuple(f"GENE{row}" for row in range(5, 20))), **quiet}


def run_results(study, methods=("moderated_t",), sets=None, exclude=(), shuffle=None, **settings):
    config = resolve_config({"methods": list(methods), **settings})
    found, decisions = [], {}
    for method in map(get_method, methods):
        fit = method.fit(study, config[method.name], 1, 1)
        rule = rule_for(config["threshold"], method.threshold)
        made = tuple(decide(fit, k, rule, method.name) for k in range(fit.effect.shape[1]))
        made = tuple(steps.estimate(d, study, method, fit, k, False) for k, d in enumerate(made))
        calls = np.column_stack([decision.call for decision in made])
        design = study.design
        levels = design.labels if method.per_contrast else None
        courses = find_courses(method, study, fit, config[method.name], rule)
        patterns = levels and replace(
            map_patterns(calls, design.against_baseline, design.tests), courses=courses
        )
        view = MethodView(study, fit, made, patterns, rule)
        excluded, _ = excluded_features(rows_of(view), exclude)
        lists = feature_lists(calls, ~np.isnan(fit.statistic), levels, design.tests)
        enrichment = sets and over_representation(rows_of(view), lists, sets, excluded)
        found.append(MethodResults(method, view, excluded, enrichment))
        decisions[method.name] = dict(zip(view.titles, made, strict=True))
    quality = assess_samples(study) if study.samples else None
    notes = [*study.notes, *(quality.notes if quality else ())]
    record = run_record(config, {}, {"stagewise": "1.2.3"}, study.design, decisions, notes)
    set_tests = ranked_tests(study, sets) if sets and any(r.levels for r in found) else None
    return RunResults(study, record, tuple(found), quality, shuffle, set_tests)


def drawn(info, view):
    """A method's figure, from no more of the view than the workflow's job would have."""
    return draw(info, replace(view, decisions=(), patterns=None) if info.of_fit_alone else view)


def blank_figures():
    """A block or a test in which `Result.save` draws blanks. Drawing takes most of its time."""
    return patch("stagewise.figures.style.draw", lambda *_, **__: Figure(figsize=(3, 1)))


def write_page(run, folder, budget=None):
    """Write `report.html` with a blank in place of each figure, and return its path."""
    of_samples = sample_figures(run.study.design, run.config)
    stems = [f"figures/{info.name}" for info in (*of_samples, AGREEMENT, GENE_SET_SCORES)]
    for results in run.methods:
        infos = (*all_figures_of(results.method), PATHWAYS)
        stems += [f"{results.method.name}/figures/{info.name}" for info in infos]
    for stem in stems:
        (folder / stem).parent.mkdir(parents=True, exist_ok=True)
        Image.new("RGB", (90, 3), "white").save(folder / f"{stem}.png", dpi=(10, 10))
    (folder / "report.html").write_text(render_page(run, folder, budget), encoding="utf-8")
    return folder / "report.html"
