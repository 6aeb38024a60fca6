"""How a job learns what is asked of the study.

The stored study has no hypotheses, so that a new contrast does not outdate it. Each rule that needs
them has them as its param `questions`, and so reruns only when its own questions change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stagewise.design import Design, Hypothesis
from stagewise.files.storage import load
from stagewise.study import Study


def questions(hypotheses: Sequence[Hypothesis], lfc: float) -> dict[str, Any]:
    """As plain data, in which Snakemake can see a change."""
    return {"stated": [vars(h) | {"weights": h.weights.tolist()} for h in hypotheses], "lfc": lfc}


def asked_design(snakemake: Any) -> Design:
    """The design of a job's input `study`, with the job's `questions`."""
    return _asking(load(Design, snakemake.input.study, part="design"), snakemake.params.questions)


def asked_study(snakemake: Any) -> Study:
    """A job's input `study`, with the job's `questions`."""
    study = load(Study, snakemake.input.study)
    return replace(study, design=_asking(study.design, snakemake.params.questions))


def _asking(design: Design, asked: Mapping[str, Any]) -> Design:
    stated = [Hypothesis(**h | {"weights": np.array(h["weights"])}) for h in asked["stated"]]
    return replace(design, stated=tuple(stated), lfc=asked["lfc"])
