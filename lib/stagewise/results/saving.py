"""Writing a result as the folder that the workflow would write, with or without the report."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stagewise.arrays import Table
from stagewise.config.schema import Config
from stagewise.files import storage
from stagewise.files.atomic import write_text
from stagewise.files.names import rank_files, trust_files
from stagewise.files.tsv import write_table
from stagewise.messages import Note
from stagewise.methods import METHOD_NAMES
from stagewise.pipeline.declare import Layout, versions_here
from stagewise.pipeline.folder import STATE, ResultFolder, lock_folder, release_folder
from stagewise.pipeline.parts import Part, Parts, check_places
from stagewise.pipeline.plan import Plan, input_files, recorded_files
from stagewise.pipeline.provenance import (
    LIBRARIES,
    analyses_table,
    parts_record,
    run_record,
    write_record,
)
from stagewise.quality.samples import Quality, assess_samples, quality_table
from stagewise.results.loading import (
    Copying,
    analyses_in,
    read_record,
    stored_files,
    stored_study,
    study_name,
    with_stated_hypotheses,
)
from stagewise.study import Study
from stagewise.threshold.decide import Decision

if TYPE_CHECKING:
    from stagewise.fit.declaration import FigureInfo
    from stagewise.report.results import MethodResults, RunResults


@dataclass(frozen=True)
class Analysis:
    """One analysis as it is held in memory, under the names that its files have in a folder.

    Attributes
    ----------
    tables
        The result tables, by their paths without ".tsv".
    stored
        What the workflow keeps in `intermediate/`, by the names of `Layout.stored`.
    """

    plan: Plan
    study: Study
    tables: dict[str, Table]
    stored: dict[str, Any]
    notes: tuple[Note, ...]

    def decisions(self, method: str) -> dict[str, Decision]:
        """A method's calls, by the file name of each contrast."""
        return {test: self.stored[f"calls/{method}/{test}"] for test in self.plan.tests(method)}


def write_analysis(analysis: Analysis, out: Path, part: str = "") -> None:
    """Write one analysis: its tables, what lies behind them, and its record."""
    plan, layout, stored = analysis.plan, Layout(str(out), part), analysis.stored
    check_places(plan, plan.config)
    # Arrays are written without Python's lock, so they can go beside the tables.
    with ThreadPoolExecutor(1) as pool:
        written = pool.map(storage.save, stored.values(), map(layout.stored, stored))
        for name, table in analysis.tables.items():
            write_table(table, layout.result(f"{name}.tsv"))
        list(written)
    config = _as_saved(plan.config, part)
    files = recorded_files(config) if config["input"]["matrix"] else input_files(config)
    decisions = {name: analysis.decisions(name) for name in plan.methods}
    courses = {name: getattr(stored.get(f"patterns/{name}"), "courses", None) for name in decisions}
    design, versions = analysis.study.design, versions_here(LIBRARIES)
    record = run_record(
        config, files, versions, design, decisions, analysis.notes, courses, analysis.study.features
    )
    write_record(record, layout.result("run.json"))


def write_parts(
    config: Config, run: Parts, analyses: Mapping[Part, Analysis], shared: Table, out: Path
) -> None:
    """Write the analysis of each value of `by`, and the files that gather them."""
    run, whole = replace(run, plans={p: run.plans[p] for p in analyses}), Layout(str(out))
    check_places(run, config)
    for part, analysis in analyses.items():
        write_analysis(analysis, out, part.folder)
    write_table(shared, whole.result("shared_changes.tsv"))
    storage.save(shared, whole.stored("shared_changes"))
    parts = [asdict(part) | {"title": part.title} for part in run.parts]
    _gather(out, _as_saved(config), parts, [asdict(note) for note in run.notes])


def save(write: Callable[[Path], None], out: Path, report: bool) -> None:
    """Have `write` fill a new folder, add any report, and only then move it all into `out`.

    If the result was loaded from a folder, no file that the folder names is run.
    """
    out = out.absolute()
    lock_folder(out)
    try:
        with tempfile.TemporaryDirectory(dir=out / STATE, prefix="saving-") as name:
            write(Path(name))
            if report and not Path(name, "report.html").exists():
                _add_reports(Path(name), is_loaded=isinstance(write, Copying))
            ResultFolder(str(out), "analysis").replace_with(Path(name))
    finally:
        release_folder(out)


def _as_saved(config: Config, part: str = "") -> Config:
    return config | {"out": part or ".", "report": config["report"] | {"enabled": False}}


def _gather(out: Path, config: Config, parts: list[Any], notes: list[Any]) -> dict[str, Any]:
    """Write the record of a run of several analyses, from theirs."""
    layouts = [Layout(str(out), part["folder"]) for part in parts if not part["problems"]]
    files = {
        each.part: {"record": each.result("run.json"), "study": each.stored(study_name(config))}
        for each in layouts
    }
    record = parts_record(config, parts, files, notes)
    write_table(analyses_table(record), out / "analyses.tsv")
    write_record(record, out / "run.json")
    return record


# -- The report, made in one process from the files of a finished analysis


def _add_reports(out: Path, is_loaded: bool) -> None:
    from stagewise.report.overview import render_overview

    for layout in analyses_in(out):
        _add_report(layout, is_loaded)
    if "parts" in (record := read_record(out)):
        config = record["config"] | {"report": record["config"]["report"] | {"enabled": True}}
        record = _gather(out, config, record["parts"], record["notes"])
        shared = storage.load(dict, Layout(str(out)).stored("shared_changes"))
        write_text(render_overview(record, shared), out / "report.html")


def _add_report(layout: Layout, is_loaded: bool) -> None:
    from stagewise.files.worksheets import write_workbook
    from stagewise.ingest.features import one_name_each
    from stagewise.pathways.genes import ranked_list
    from stagewise.patterns.mapping import excluded_features
    from stagewise.report.matrices import write_values
    from stagewise.report.page import render_page
    from stagewise.report.results import load_results
    from stagewise.report.workbook import remarks, result_sheets

    folder = Path(layout.result(""))
    record = read_record(folder)
    config = record["config"]
    study = with_stated_hypotheses(stored_study(layout, config), config)
    files = stored_files(layout, record)
    notes = [Note(**note) for note in record["notes"]]
    if study.samples:
        quality = assess_samples(study)
        notes += quality.notes
        _keep_quality(layout, study, quality)
        files["quality"] = layout.stored("study/quality")
    run = load_results(files, study)
    if Path(layout.stored("study/excluded")).is_file():
        names = storage.load(list, layout.stored("study/excluded"))
        marked = (replace(r, excluded=excluded_features(r.rows, names)[0]) for r in run.methods)
        run = replace(run, methods=tuple(marked))
    run = _with_shuffle_check(run, layout, is_loaded)
    run = replace(run, methods=tuple(_with_trust(each, config, layout) for each in run.methods))
    assert run.shuffle is not None
    record["notes"] = [asdict(note) for note in dict.fromkeys([*notes, *run.shuffle.notes])]
    config["report"]["enabled"] = True
    write_record(record, files["record"])
    run = replace(run, record=record)

    if run.agreement:
        write_table(run.agreement, folder / "agreement.tsv")
    for results in run.comparable:
        name, fit = results.method.name, results.view.fit
        genes = one_name_each(study.features.symbols)
        for file, at in rank_files(list(record["calls"][name])).items():
            text = ranked_list(genes, fit.effect[:, at], fit.statistic[:, at], results.excluded)
            write_text(text, folder / name / f"{file}.rnk")
    if study.samples:
        write_values(study, folder / "values")
    _draw_figures(run, layout)
    write_text(render_page(run, folder, part=layout.part), folder / "report.html")
    rows = config["report"]["workbook_rows"]
    write_workbook(result_sheets(run), remarks(run), folder / "results.xlsx", rows)


def _keep_quality(layout: Layout, study: Study, quality: Quality) -> None:
    storage.save(quality, layout.stored("study/quality"))
    write_table(quality_table(study, quality), layout.result("sample_quality.tsv"))
    if quality.variance_shares:
        shares = {"feature": study.features.ids, **quality.variance_shares}
        write_table(shares, layout.result("variance_shares.tsv"))


def _with_trust(results: "MethodResults", config: Config, layout: Layout) -> "MethodResults":
    from stagewise.trust.assess import assess

    name = results.method.name
    trust = assess(results.view, results.method, config[name], config["seed"])
    storage.save(trust, layout.stored(f"trust/{name}"))
    files = trust_files(results.view.study.design)
    for kind, table in trust.tables().items():
        write_table(table, layout.result(f"{name}/{files[kind]}.tsv"))
    return replace(results, trust=trust)


def _with_shuffle_check(run: "RunResults", layout: Layout, is_loaded: bool) -> "RunResults":
    from stagewise.methods.mvr.normalise import normalise_study
    from stagewise.shuffle.judge import CallCounts, judge
    from stagewise.shuffle.labels import draw_shuffles
    from stagewise.shuffle.plan import plan_shuffles
    from stagewise.shuffle.refit import count_calls

    config, study, design = run.config, run.study, run.study.design
    seed, fdr, count = config["seed"], config["threshold"]["fdr"], config["shuffle"]["shuffles"]
    plan = plan_shuffles(config, design, {each.method.name: each.method for each in run.methods})
    normalise = None
    if plan.renormalise:
        study = stored_study(layout, config, "study/prepared")
        study = study.with_hypotheses(design.stated, design.lfc)
        normalise = partial(normalise_study, options=config["mvr_normalisation"], seed=seed)
    outcomes: dict[str, CallCounts | str] = {}
    for results in run.methods:
        name, rule = results.method.name, results.view.rule
        if name in plan.skipped or (is_loaded and name not in METHOD_NAMES):
            outcomes[name] = plan.skipped.get(name, "a loaded result never runs a method's file")
            continue
        shuffles = draw_shuffles(study.design, count, seed)
        found = count_calls(
            study, shuffles, results.method, config[name], rule, [fdr], seed, normalise=normalise
        )
        real = np.count_nonzero(results.calls, axis=0)
        names = tuple(hypothesis.name for hypothesis in design.hypotheses)
        outcomes[name] = CallCounts(names, real, found.at(fdr), found.refusals)
    most = max(config["shuffle"]["max_share"], fdr)
    check = judge(outcomes, most, count, plan.caveats, "data" if design.formula else "labels")
    storage.save(check, layout.stored("shuffle/verdicts"))
    write_table(check.table, layout.result("shuffle_check.tsv"))
    return replace(run, shuffle=check)


def _draw_figures(run: "RunResults", layout: Layout) -> None:
    from stagewise.figures import catalogue
    from stagewise.figures.style import draw, save_figure
    from stagewise.methods.mvr import normalisation_figures
    from stagewise.trust.assess import POWER

    def drawn(folder: str, infos: Iterable["FigureInfo"], *arguments: Any) -> None:
        for info in infos:
            paths = [layout.result(f"{folder}/{info.name}.{kind}") for kind in catalogue.FORMATS]
            save_figure(draw(info, *arguments, look=run.config["figures"]), paths)

    if run.quality:
        of_samples = catalogue.sample_figures(run.study.design, run.config)
        drawn("figures", of_samples, run.study, run.quality)
    if run.set_tests:
        drawn("figures", [catalogue.GENE_SET_SCORES], run.study, run.set_tests)
    if run.agreement:
        drawn("figures", [catalogue.AGREEMENT], {r.method.title: r.calls for r in run.comparable})
    for results in run.methods:
        folder = f"{results.method.name}/figures"
        drawn(folder, catalogue.all_figures_of(results.method), results.view)
        if results.trust:
            drawn(folder, [catalogue.NEXT_STUDY], results.plan, run.study.effect_unit, POWER)
        if results.enrichment:
            drawn(folder, [catalogue.PATHWAYS], results.pathway_lists, results.view.rule.fdr)
    if infos := normalisation_figures(run.config):
        regularisation = storage.load(object, layout.stored("mvr_normalisation/regularisation"))
        drawn("mvr_normalisation/figures", infos, regularisation)
