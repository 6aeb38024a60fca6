"""`stagewise demo`: `stagewise run` with the example's files filled in."""

import argparse

from stagewise.cli import run
from stagewise.locations import EXAMPLE

add_arguments = run.add_arguments

_FILES = {
    "matrix": "matrix.tsv.xz",
    "samples": "samples.tsv",
    "features": "features.tsv",
    "gene_sets": "go_biological_process.gmt.gz",
}


def execute(arguments: argparse.Namespace) -> int:
    files = {key: str(EXAMPLE / name) for key, name in _FILES.items()}
    return run.execute(arguments, {"input": files, "preprocess": {"unit": "log2 intensity"}})
