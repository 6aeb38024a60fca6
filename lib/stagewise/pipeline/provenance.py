"""The contents of `run.json`."""

import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from stagewise.files.names import hypothesis_files
from stagewise.messages import Note
from stagewise.pipeline.declare import fingerprints
from stagewise.study import Design
from stagewise.threshold.decide import Decision

FORMAT_VERSION = 1


def run_record(
    config: Mapping[str, Any],
    files: Mapping[str, str],
    versions: Mapping[str, str | None],
    design: Design,
    decisions: Mapping[str, Mapping[str, Decision]],
    notes: Iterable[Note],
) -> dict[str, Any]:
    """What was run on what, and what came of it. `decisions` is by method, then by table."""
    every_note: Sequence[Note] = [
        *notes,
        *(note for tables in decisions.values() for d in tables.values() for note in d.notes),
    ]
    tests = [hypothesis_files(design)[at] for at in design.tests]
    return {
        "format_version": FORMAT_VERSION,
        "seed": config["seed"],
        "config": config,
        "inputs": input_records(files),
        "versions": {"python": platform.python_version(), **versions},
        "design": {
            "levels": design.levels.names,
            "baseline": design.levels.baseline,
            "group_sizes": design.group_sizes.tolist(),
            "covariates": design.covariate_names,
            "formula": design.formula,
            "contrasts": [h.name for h in design.hypotheses if h.signed],
            "tests": [h.name for h in design.hypotheses if not h.signed],
        },
        "calls": {
            method: {table: _counts(decision, table in tests) for table, decision in tables.items()}
            for method, tables in decisions.items()
        },
        "notes": [asdict(note) for note in dict.fromkeys(every_note)],
    }


def input_records(files: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """The path and the checksum of each of the user's files."""
    found = zip(files.items(), fingerprints(*files.values()), strict=True)
    return {key: {"path": path, "sha256": digest} for (key, path), digest in found}


def _counts(decision: Decision, is_test: bool) -> dict[str, Any]:
    return {
        "up": int((decision.call > 0).sum()),
        "down": int((decision.call < 0).sum()),
        "rule": decision.description,
        **({"signed": False} if is_test else {}),
    }
