"""`stagewise simulate`."""

import argparse
import json

from stagewise.cli.launch import add_workflow_arguments, assemble_config, launch
from stagewise.messages import Note, counted
from stagewise.pipeline.simulation import plan_simulation
from stagewise.simulate.studies import STUDY_NAMES

_FLAGS = {
    "methods": ("methods", "A,B", "methods to compare, among them your own .py files"),
    "matrix": ("input.matrix", "FILE", "real data: noise for calibration, or two groups for mvr"),
    "samples": ("input.samples", "FILE", "its sample sheet"),
    "group": ("design.group", "COLUMN", "the sheet's column of groups"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help=f"one of {', '.join(STUDY_NAMES)}")
    parser.add_argument(
        "--quick", action="store_const", const=True, help="a small version, in under a minute"
    )
    parser.add_argument("--replicates", metavar="N", help="the replicates of each scenario")
    parser.add_argument("--batch-size", metavar="N", help="the replicates in one job")
    for flag, (key, metavar, text) in _FLAGS.items():
        parser.add_argument(f"--{flag}", dest=key, metavar=metavar, help=text)
    add_workflow_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    keys = ("study", "quick", "replicates", "batch_size")
    flags = {key: getattr(arguments, key) for key, _, _ in _FLAGS.values()}
    config = assemble_config(
        arguments, flags | {f"simulate.{k}": getattr(arguments, k) for k in keys}
    )
    plan = plan_simulation(config)
    folder = arguments.out.absolute() / plan.study.name

    def summary() -> list[str]:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        replicates = sum(scenario.replicates for scenario in plan.scenarios.values())
        size = f"{counted(len(plan.scenarios), 'scenario')}, {counted(replicates, 'replicate')}"
        return [
            *(str(Note(**note)) for note in record["notes"]),
            f"{plan.study.title}: {size}.",
            *(f"Table: {folder / table}.tsv" for table in plan.study.tables),
            f"Figures: {folder / 'figures'}",
        ]

    return launch(config, arguments, summary)
