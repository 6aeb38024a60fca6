"""What every script does around its work: keep a log, fail well, and learn its hypotheses."""

import os
import sys
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stagewise.design import Design, Hypothesis
from stagewise.files.storage import load
from stagewise.messages import InputError, Note
from stagewise.pipeline.folder import STATE, serving_run
from stagewise.study import Study

INPUT_ERROR = "Cannot go on with this input:"
"""The line in a log after which the problems are listed."""


@contextmanager
def job() -> Iterator[Any]:
    """Give the script its `snakemake` object, and send its output to the rule's log."""
    snakemake = sys.modules["__main__"].snakemake
    log_path = Path(snakemake.log[0])
    log_path.parent.mkdir(parents=True, exist_ok=True)
    out = next((folder for folder in log_path.parents if (folder / STATE).is_dir()), None)
    serving = serving_run(out) if out else nullcontext()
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


def hypotheses_param(hypotheses: Sequence[Hypothesis], lfc: float) -> dict[str, Any]:
    """A rule's param `hypotheses`, as plain data in which Snakemake can see a change.

    The stored study has none, so that a new contrast does not outdate it, and a rule reruns only
    when its own hypotheses change.
    """
    return {"stated": [vars(h) | {"weights": h.weights.tolist()} for h in hypotheses], "lfc": lfc}


def job_design(snakemake: Any) -> Design:
    """The design of a job's input `study`, with the job's hypotheses."""
    hypotheses, lfc = _hypotheses(snakemake.params)
    return replace(load(Design, snakemake.input.study, part="design"), stated=hypotheses, lfc=lfc)


def job_study(snakemake: Any) -> Study:
    """A job's input `study`, with the job's hypotheses and the model that was stored with it."""
    study = load(Study, snakemake.input.study)
    # The study of an earlier release has no such field.
    with suppress(KeyError):
        study = study.carrying(load(object, snakemake.input.study, part="model"))
    return study.with_hypotheses(*_hypotheses(snakemake.params))


def _hypotheses(params: Any) -> tuple[tuple[Hypothesis, ...], float]:
    # A user's own rule may have the param under its released name.
    given = params.hypotheses if hasattr(params, "hypotheses") else params.questions
    stated = (Hypothesis(**h | {"weights": np.array(h["weights"])}) for h in given["stated"])
    return tuple(stated), given["lfc"]
