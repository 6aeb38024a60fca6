"""`stagewise init`."""

import argparse
from pathlib import Path

from stagewise.config.schema import commented_config
from stagewise.files.atomic import write_text
from stagewise.messages import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write config.yaml")


def execute(arguments: argparse.Namespace) -> int:
    path = arguments.folder / "config.yaml"
    if path.exists():
        raise InputError(f"{path} exists already. Move it, or choose another folder.")
    try:
        write_text(commented_config(), path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from error
    print(f"Wrote {path}. Name your files in it, then run:")
    print(f"    stagewise run --config {path} --out results")
    return 0
