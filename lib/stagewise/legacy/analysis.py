"""Released functions of the former path for data frames, which nothing in stagewise calls."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from stagewise.design.sheet import Sheet
from stagewise.ingest.frames import FrameSource
from stagewise.ingest.selection import split_design
from stagewise.messages import InputError, Note
from stagewise.patterns.agreement import Calls, shared_changes
from stagewise.pipeline.parts import left_out, require_one
from stagewise.results import Result, stacked
from stagewise.study import Study


def study_of(
    matrix: pd.DataFrame,
    sheet: Sheet,
    options: Mapping[str, Any],
    features: pd.DataFrame | None,
    files: Mapping[str, Any],
) -> Study:
    """The study of the sheet's samples. `files` is the `input` block."""
    return FrameSource(matrix, sheet, options, features, {"input": files}).study(options)


def by_value(source: FrameSource, run: Callable[[Study], Result], method: str) -> Result:
    """`run` on the study of each value of `design.by`, leaving out those that fail."""
    blocks, notes = split_design(source.sheet, source.options)
    problems, parts, calls = dict.fromkeys(blocks, tuple[str, ...]()), {}, []
    for value, block in blocks.items():
        try:
            study = source.study(block)
            part = parts[value] = run(study)
        except InputError as error:
            problems[value] = error.problems
            notes += (left_out(value, error.problems),)
            continue
        notes += tuple(Note(f"{value}: {note.text}", note.warning) for note in part.notes)
        names = {hypothesis.label: hypothesis.name for hypothesis in study.design.hypotheses}
        for label, rows in part.table.groupby("level", sort=False):
            ids, *numbers = (rows[c].to_numpy() for c in ("feature", "effect", "statistic", "call"))
            symbols = rows.get(study.features.symbol_column, rows["feature"]).to_numpy()
            calls.append(Calls(value, method, names.get(label, "results"), ids, symbols, *numbers))
    require_one(problems)
    shared = pd.DataFrame(shared_changes(calls))
    return stacked(parts, source.options["by"], list(parts), notes=notes, shared_changes=shared)
