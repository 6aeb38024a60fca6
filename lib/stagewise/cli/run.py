"""`stagewise run`, and what the terminal shows when it ends."""

import argparse
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stagewise.cli.launch import add_workflow_arguments, assemble_config, launch
from stagewise.config.resolve import one_or_list
from stagewise.config.schema import Config
from stagewise.messages import Note
from stagewise.methods import METHOD_NAMES
from stagewise.pipeline.parts import Parts, plan_run
from stagewise.report.wording import (
    COURSE_MEANINGS,
    features_and_genes,
    finished,
    gathered_notes,
    is_signed,
)

_FLAGS = {
    "matrix": ("input.matrix", "FILE", "the features × samples table, or a folder of samples"),
    "samples": ("input.samples", "FILE", "the sample sheet"),
    "group": ("design.group", "COLUMN", "the sheet's column of levels (default group)"),
    "baseline": ("design.baseline", "LEVEL", "the level to compare with (default the first)"),
    "levels": ("design.levels", "A,B,C", "the levels to analyse, in order"),
    "methods": ("methods", "A,B", f"from {', '.join(METHOD_NAMES)}, or a .py file (default zcut)"),
    "covariates": ("design.covariates", "A,B", "the sheet's columns to adjust for"),
    "pseudobulk": ("design.pseudobulk", "COLUMN", "first sum the cells or lanes of each value"),
    "by": ("design.by", "COLUMN", "a separate analysis for each value, such as each cell type"),
    "formula": ("design.formula", "FORMULA", 'the model, such as "~ genotype * water + batch"'),
    "contrasts": ("design.contrasts_file", "FILE", "contrasts in a table or YAML, as nf-core's"),
    "compare": ("design.compare", "PAIRS", "baseline (the default), successive or all levels"),
    "lfc": ("design.lfc", "X", "test that an effect exceeds X in size, not merely zero"),
    "subject": ("design.subject", "COLUMN", "samples that share its value are correlated"),
    "features": ("input.features", "FILE", "annotation, such as gene symbols: a table or a GTF"),
    "tx2gene": ("input.tx2gene", "FILE", "a GTF or table that gives each transcript's gene"),
    "lengths": ("input.lengths", "FILE", "average transcript lengths, as from nf-core/rnaseq"),
    "fdr": ("threshold.fdr", "RATE", "the false discovery rate (default 0.05)"),
}
_NAMED = {
    "contrast": ("design.contrasts", "NAME=EXPRESSION", "drought=water[dry] - water[wet]"),
    "test": ("design.tests", "NAME=TERM", "interaction=genotype:water"),
}


class _Named(argparse.Action):
    """Gathers each NAME=TEXT in a dictionary."""

    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: str | None = None
    ) -> None:
        name, equals, text = (part.strip() for part in values.partition("="))
        found = getattr(namespace, self.dest) or {}
        if not (name and equals and text):
            example = _NAMED[self.option_strings[0].lstrip("-")][2]
            raise argparse.ArgumentError(self, f'write it as {self.metavar}, like "{example}"')
        if name in found:
            raise argparse.ArgumentError(self, f'the name "{name}" is given twice')
        setattr(namespace, self.dest, found | {name: text})


def add_arguments(parser: argparse.ArgumentParser, needs_out: bool = True) -> None:
    for flag, (key, metavar, text) in _FLAGS.items():
        parser.add_argument(f"--{flag}", dest=key, metavar=metavar, help=text)
    parser.add_argument(
        "--gene-sets",
        action="extend",
        nargs="+",
        metavar="FILE",
        help="gene sets in GMT format; several files are each corrected by themselves",
    )
    for flag, (key, metavar, example) in _NAMED.items():
        text = f'such as "{example}"; may be repeated'
        parser.add_argument(f"--{flag}", dest=key, action=_Named, metavar=metavar, help=text)
    parser.add_argument(
        "--no-report",
        dest="report.enabled",
        action="store_const",
        const=False,
        help="write only the main tables: no report, figures, workbook, values, trust or shuffles",
    )
    add_workflow_arguments(parser, needs_out)


def config_from(arguments: argparse.Namespace, beneath: Config | None = None) -> Config:
    """The resolved config that the command line describes."""
    keys = [key for key, _, _ in (_FLAGS | _NAMED).values()] + ["report.enabled"]
    flags = {key: getattr(arguments, key) for key in keys} | {"simulate": {"study": None}}
    # Commas part the files as they part --methods, unless they belong to a file's name.
    named = (
        [word] if Path(word).exists() else word.split(",") for word in arguments.gene_sets or ()
    )
    flags["input.gene_sets"] = one_or_list([file for files in named for file in files if file])
    return assemble_config(arguments, flags, beneath)


def execute(arguments: argparse.Namespace, beneath: Config | None = None) -> int:
    config = config_from(arguments, beneath)
    # Planning here reports a mistake before the result folder is touched.
    if isinstance(plan_run(config), Parts):
        # A part that fails should not cost the results of the others.
        arguments.snakemake_arguments = [*arguments.snakemake_arguments, "--keep-going"]

    def summary() -> list[str]:
        record = json.loads((arguments.out / "run.json").read_text(encoding="utf-8"))
        return summary_lines(record, arguments.out)

    return launch(config, arguments, summary)


def summary_lines(record: Mapping[str, Any], out: Path) -> list[str]:
    """The notes, the counts of calls and where to look, from the contents of `run.json`."""
    if "parts" in record:
        notes, analyses = gathered_notes(record), finished(record)
    else:
        notes, analyses = [Note(**note) for note in record["notes"]], [record]
    lines = [*map(str, sorted(notes, key=lambda note: note.warning)), ""]
    for method in analyses[0]["calls"]:
        rows = [
            (f"{analysis['title']}: {table}" if "title" in analysis else table, counts)
            for analysis in analyses
            for table, counts in analysis["calls"][method].items()
        ]
        lines.append(f"{method}, called by {rows[0][1]['rule']}:")
        width = max(len(name) for name, _ in rows)
        for name, counts in rows:
            found = f"{counts['up']:>6,} up {counts['down']:>6,} down"
            if not is_signed(method, counts):
                found = f"{counts['up'] + counts['down']:>6,} called"
            lines.append(f"  {name:<{width}} {found}")
        for analysis in analyses:
            lines += _union_and_courses(method, analysis, record["config"]["threshold"]["fdr"])
    lines += ["", f"Tables: {out.absolute()}"]
    if record["config"]["report"]["enabled"]:
        lines.append(f"Report: {out.absolute() / 'report.html'}")
    return lines


def _union_and_courses(method: str, analysis: Mapping[str, Any], fdr: float) -> list[str]:
    """The features in any list, then any courses. One contrast's calls say all there is."""
    opening, lines = f"  {analysis['title']}: in" if "title" in analysis else "  In", []
    union = analysis.get("called", {}).get(method)
    if union and len(analysis["calls"][method]) > 1:
        lines.append(f"{opening} at least one list: {features_and_genes(**union)}.")
    courses = analysis.get("courses", {}).get(method) or {}
    if "counts" in courses and courses["changed"]:
        lines.append(
            f"  Courses over {', '.join(courses['order'])}, of the {courses['changed']:,} that "
            f"pass a separate test for any change at an FDR of {fdr:g}:"
        )
        counts = courses["counts"].items()
        lines += [f"    {name:<10} {count:>6,}  {COURSE_MEANINGS[name]}" for name, count in counts]
    return lines
