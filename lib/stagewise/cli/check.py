"""`stagewise check`: what a run would understand, from the functions that it calls before a fit."""

import argparse
import itertools
from pathlib import Path

from stagewise import steps
from stagewise.cli import run
from stagewise.config.schema import Config
from stagewise.design.sheet import NoSheetError
from stagewise.files.tsv import write_table
from stagewise.ingest.grid import RowGrid
from stagewise.ingest.matching import draft_sheet
from stagewise.ingest.matrix_file import UnknownLayoutError
from stagewise.ingest.opening import open_matrix, sample_names
from stagewise.ingest.reading import matched_samples
from stagewise.ingest.source import Source
from stagewise.messages import InputError, Note, Problems, counted, quoted
from stagewise.pipeline.parts import Parts, naming, plan_run
from stagewise.pipeline.plan import Plan
from stagewise.quality.samples import check_samples
from stagewise.study import Study

_MOST_SAMPLES_SHOWN = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run.add_arguments(parser, needs_out=False)
    parser.epilog = "Without a sample sheet, a draft one is written: here, or in the folder --out."


def execute(arguments: argparse.Namespace) -> int:
    config = run.config_from(arguments)
    source = Source(config["input"], config["design"])
    if _lacks_sheet(source):
        return _draft(source, arguments.out or Path())
    planned = plan_run(config)
    if isinstance(planned, Parts):
        notes, designs = list(planned.notes), [p.config["design"] for p in planned.plans.values()]
        source = Source(config["input"], config["design"], designs)
        for part, plan in planned.plans.items():
            print(f"== {part.title} ==")
            with naming(part.title):
                notes += _describe(plan, source)
            print()
    else:
        notes = _describe(planned, source)
        print()
    notes = sorted(dict.fromkeys(notes), key=lambda note: note.warning)
    warnings = sum(note.warning for note in notes)
    verdict = counted(warnings, "warning") if warnings else "No warnings"
    print(*notes, f"\n{verdict} so far. Nothing was fitted.", sep="\n")
    return 0


def _describe(plan: Plan, source: Source) -> list[Note]:
    """Print what one analysis understands, and give its notes.

    What was read is printed first, since it may explain why a later step refuses it.
    """
    config: Config = plan.config
    files = config["input"]
    study = steps.read(source, config["design"])
    sheet = None if files["content"] == "z_scores" else source.samples(config["design"])[0]
    matrix = source.matrix(sheet, Problems())
    _show("Format", f"{matrix.grid.name} is {matrix.format}")
    if study.samples:
        _show("Samples", f"{len(study.samples):,} matched", *_sample_lines(study))
        design = study.design
        terms = " + ".join([design.column, *design.covariate_names])
        sizes = (
            f"{name} ({size})"
            for name, size in zip(design.levels.names, design.group_sizes, strict=True)
        )
        _show("Design", design.formula or f"~ {terms}", ", ".join(sizes))
    _show("Contrasts", *plan.contrasts)
    _show("Methods", ", ".join(plan.methods))
    study = steps.prepare(study, config["preprocess"])
    removed = len(study.removed.get("feature", ()))
    kept = f"{len(study.features):,} to analyse, such as {quoted(study.features.ids[:2])}"
    _show("Features", f"{kept}; {removed:,} removed")
    _show("Scale", "as given" if study.scale == "value" else study.scale)
    notes = [*study.notes, *steps.check(study, plan.design, config)]
    if not study.samples:
        return notes
    quality = check_samples(study.with_hypotheses(plan.design.stated, plan.design.lfc))
    sought = ", ".join(quality.checked) or "nothing, as the study is too small"
    _show("Checked", f"the samples for {sought}")
    return [*notes, *quality.notes]


def _sample_lines(study: Study) -> list[str]:
    samples, columns = matched_samples(study).values()
    groups = [study.design.levels.names[group] for group in study.design.groups]
    widths = max(map(len, samples)), max(map(len, groups))
    lines = [
        f"{name:<{widths[0]}}  {group:<{widths[1]}}" + f"  from {column}" * (column != name)
        for name, group, column in zip(samples, groups, columns, strict=True)
    ]
    more = len(lines) - _MOST_SAMPLES_SHOWN
    return lines[:_MOST_SAMPLES_SHOWN] + [f"and {more:,} more"] * (more > 0)


def _lacks_sheet(source: Source) -> bool:
    files = source.files
    if files["samples"] or files["content"] == "z_scores" or not files["matrix"]:
        return False
    try:
        return not source.sheet
    except NoSheetError:
        return True


def _draft(source: Source, folder: Path) -> int:
    matrix = open_matrix(source.files, top_only=True)
    samples, grid = sample_names(source.files), matrix.grid
    if isinstance(grid, RowGrid) and not grid.rows.preview:
        raise InputError(f"{grid.name}: it has a header but no features. Check that it is whole.")
    if len(samples) < 2:
        raise UnknownLayoutError(grid.name, "fewer than two columns hold numbers")
    # Samples stand side by side, or each has the same columns of text beside it.
    stretches = itertools.groupby(grid.header, set(samples).__contains__)
    runs = [len(list(names)) for is_sample, names in stretches if is_sample]
    if matrix.samples is None and len(runs) > 4 and len(set(runs)) > 2:
        raise UnknownLayoutError(grid.name, "its columns of numbers lie scattered among text")
    sheet = draft_sheet(samples)
    # An earlier draft may have been filled in.
    names = (f"samples_draft{f'_{n}' * (n > 1)}.tsv" for n in itertools.count(1))
    path = next(folder / name for name in names if not (folder / name).exists())
    write_table(sheet, path)
    _show("Format", f"{matrix.grid.name} is {matrix.format}")
    _show("Samples", f"{len(sheet['sample']):,} found: {quoted(sheet['sample'])}")
    todo = "The names do not show the groups, so fill them in"
    if any(sheet["group"]):
        groups = quoted(dict.fromkeys(sheet["group"]))
        todo = f"Its groups ({groups}) are only a guess from the names, so correct them"
    print("", *matrix.notes, sep="\n")
    print(f"No sample sheet was given. A draft is in {path}\n{todo}, then add --samples {path}")
    return 0


def _show(heading: str, *lines: str) -> None:
    for at, line in enumerate(lines):
        print(f"{'' if at else heading + ':':<11}{line}".rstrip(), flush=True)
