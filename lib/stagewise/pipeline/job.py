"""What every script does around its work: keep a log, and fail with the cause."""

import os
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

from stagewise.messages import InputError, Note
from stagewise.pipeline.lock import STATE, _serving_run

INPUT_ERROR = "Cannot go on with this input:"
"""The line in a log after which the problems are listed."""


@contextmanager
def job() -> Iterator[Any]:
    """Give the script its `snakemake` object, and send its output to the rule's log."""
    snakemake = sys.modules["__main__"].snakemake
    log_path = Path(snakemake.log[0])
    log_path.parent.mkdir(parents=True, exist_ok=True)
    out = next((folder for folder in log_path.parents if (folder / STATE).is_dir()), None)
    serving = _serving_run(out) if out else nullcontext()
    with serving, log_path.open("w", encoding="utf-8", buffering=1) as log:
        try:
            with redirect_stdout(log), redirect_stderr(log):
                print(f"{snakemake.rule} (process {os.getpid()})")
                yield snakemake
        except InputError as error:
            for stream in (log, sys.stderr):
                print(INPUT_ERROR, error, sep="\n", file=stream)
            raise SystemExit(2) from error
        except Exception:
            traceback.print_exc(file=log)
            raise


@contextmanager
def stopping_on_bad_input() -> Iterator[None]:
    """In the Snakefile: end with the problems and status 2, where Snakemake would add a trace."""
    try:
        yield
    except InputError as error:
        print(INPUT_ERROR, error, sep="\n", file=sys.stderr)
        raise SystemExit(2) from error


def log_notes(notes: Iterable[Note]) -> None:
    """Put notes in the job's log."""
    for note in notes:
        print(note)
