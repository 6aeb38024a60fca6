"""The contents of `run.json`, for one analysis or gathered over several."""

import json
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from stagewise.arrays import Table
from stagewise.design import Design
from stagewise.files.atomic import PathLike, write_text
from stagewise.files.names import hypothesis_files
from stagewise.files.storage import load
from stagewise.messages import Note
from stagewise.patterns.agreement import Calls
from stagewise.pipeline.declare import fingerprints
from stagewise.study import Features
from stagewise.threshold.decide import Decision

FORMAT_VERSION = 1
LIBRARIES = ("snakemake", "numpy", "scipy", "pandas", "pyarrow", "numba", "matplotlib")
"""Those whose versions are recorded."""


def run_record(
    config: Mapping[str, Any],
    files: Mapping[str, str],
    versions: Mapping[str, str | None],
    design: Design,
    decisions: Mapping[str, Mapping[str, Decision]],
    notes: Iterable[Note],
    courses: Mapping[str, Any] | None = None,
    features: Features | None = None,
) -> dict[str, Any]:
    """What was run on what, and what came of it.

    `decisions` is by method, then by table. `courses` has each method's `Courses`, or None.
    `features` are the study's, whose genes are counted.
    """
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
        "called": {
            method: _union(tables.values(), features) for method, tables in decisions.items()
        },
        "notes": [asdict(note) for note in dict.fromkeys(every_note)],
        "courses": {name: found.record for name, found in (courses or {}).items() if found},
    }


def write_record(record: Mapping[str, Any], path: PathLike) -> None:
    """Write `run.json`."""
    write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", path)


def input_records(files: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """The path and the checksum of each of the user's files."""
    found = zip(files.items(), fingerprints(*files.values()), strict=True)
    return {key: {"path": path, "sha256": digest} for (key, path), digest in found}


def _union(decisions: Iterable[Decision], features: Features | None) -> dict[str, int | None]:
    """The features that are called in any contrast, and their genes if those are fewer."""
    called = np.any([decision.call for decision in decisions], axis=0)
    genes = features.genes(called) if features and len(features) == len(called) else None
    return {"features": int(called.sum()), "genes": genes}


def _counts(decision: Decision, is_test: bool) -> dict[str, Any]:
    return {
        "up": int((decision.call > 0).sum()),
        "down": int((decision.call < 0).sum()),
        "rule": decision.description,
        **({"signed": False} if is_test else {}),
    }


# -- A run of several analyses

_OF_THE_RUN = ("format_version", "seed", "inputs", "versions")


def parts_record(
    config: Mapping[str, Any],
    parts: Sequence[Mapping[str, Any]],
    files: Mapping[str, Mapping[str, Any]],
    notes: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    """The run's `run.json`. `files` names each finished part's stored results, by its folder.

    A part's entry has the fields of `Part` and, if it was run, its size, design, calls and notes.
    """
    common, entries = {}, []
    for part in parts:
        entries.append(dict(part))
        if own := files.get(part["folder"]):
            record = json.loads(Path(own["record"]).read_text(encoding="utf-8"))
            common = {key: record[key] for key in _OF_THE_RUN}
            entries[-1] |= {
                "samples": len(load(tuple, own["study"], part="samples")),
                "features": len(load(np.ndarray, own["study"], part="features.ids")),
                **{key: record[key] for key in ("design", "calls", "notes")},
                "courses": record.get("courses", {}),
            }
    return common | {"config": config, "parts": entries, "notes": notes}


def analyses_table(record: Mapping[str, Any]) -> Table:
    """`analyses.tsv`: a row for each part, method and contrast; one for a part that was not run."""
    rows = []
    for part in record["parts"]:
        names = [part["value"], part["model"]]
        if part["problems"]:
            rows.append([*names, *[""] * 7, " ".join(part["problems"])])
            continue
        known = [*names, part["folder"], part["samples"], part["features"]]
        rows += [
            [*known, method, contrast, counts["up"], counts["down"], ""]
            for method, tables in part["calls"].items()
            for contrast, counts in tables.items()
        ]
    header = "value model folder samples features method contrast up down problem"
    return dict(zip(header.split(), np.array(rows, dtype=object).T, strict=True))


def stored_calls(value: str, files: Mapping[str, Any]) -> list[Calls]:
    """Every list of calls of one part."""
    found, features = [], load(Features, files["study"], part="features")
    for method, path in files["fits"].items():
        rows: Any = load(object, path, part="features") or features
        effect, statistic = (load(np.ndarray, path, part=p) for p in ("effect", "statistic"))
        for column, decision in enumerate(files["decisions"][method]):
            call = load(np.ndarray, decision, part="call")
            columns = rows.ids, rows.symbols, effect[:, column], statistic[:, column], call
            found.append(Calls(value, method, Path(decision).stem, *columns))
    return found
