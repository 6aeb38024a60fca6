"""What `analyze` returns: for one analysis, or stacked over the values of a column."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stagewise.design.sheet import distinct_names
from stagewise.files.names import hypothesis_files
from stagewise.fit.result import Fit
from stagewise.ingest.frames import FrameSource
from stagewise.ingest.selection import select_samples, split_design
from stagewise.messages import InputError, Note
from stagewise.methods import get_method
from stagewise.patterns.agreement import Calls, shared_changes
from stagewise.pipeline.parts import left_out, naming, require_one, unlike_references
from stagewise.study import Study


@dataclass(frozen=True)
class Result:
    """What `analyze` found.

    Attributes
    ----------
    table
        A row for each contrast and feature, with the columns of the contrast tables and `level`.
    patterns, pattern_summary
        As `patterns.tsv` and `pattern_summary.tsv`; empty for a method without contrasts.
    tables
        The method's further tables, by name.
    removed
        Each feature that was not analysed, with the reason.
    notes
        The run's notes and warnings.
    fit
        The method's estimates, as arrays.
    parts
        With `by`, the result of each value that could be analysed. The tables above then hold
        those of all values, led by the column `by`, and `fit` is empty.
    shared_changes
        With `by`, as `shared_changes.tsv`.
    gene_set_tests
        As `gene_set_tests.tsv`; empty without gene sets, and for a method without contrasts.
    sample_quality
        As `sample_quality.tsv`.
    """

    table: pd.DataFrame
    patterns: pd.DataFrame
    pattern_summary: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    removed: pd.DataFrame
    notes: tuple[Note, ...]
    fit: Fit
    parts: dict[str, "Result"] = field(default_factory=dict)
    shared_changes: pd.DataFrame = field(default_factory=pd.DataFrame)
    gene_set_tests: pd.DataFrame = field(default_factory=pd.DataFrame)
    sample_quality: pd.DataFrame = field(default_factory=pd.DataFrame)


def by_value(source: FrameSource, run: Callable[[Study], Result], method: str) -> Result:
    """A value that cannot be analysed is left out with a warning; a fault of the matrix stops."""
    blocks, notes = split_design(source.sheet, source.options)
    problems, parts, calls = dict[str, Sequence[str]](), dict[str, Result](), list[Calls]()
    designs = {}
    for value, block in blocks.items():
        try:
            select_samples(*source.samples(block))
        except InputError as error:
            problems[value] = [*source.losses(block), *error.problems]
    for value in [value for value in blocks if value not in problems]:
        with naming(value):
            study = source.study(blocks[value])
        try:
            part = parts[value] = run(study)
        except InputError as error:
            problems[value] = [*source.losses(blocks[value]), *error.problems]
            continue
        designs[value] = study.design
        notes += tuple(Note(f"{value}: {note.text}", note.warning) for note in part.notes)
        files = hypothesis_files(study.design) if get_method(method).per_contrast else ["results"]
        for name, (_, rows) in zip(files, part.table.groupby("level", sort=False), strict=True):
            ids, *numbers = (rows[c].to_numpy() for c in ("feature", "effect", "statistic", "call"))
            symbol = study.features.symbol_column
            symbols = rows[symbol].to_numpy() if symbol in rows else ids
            calls.append(Calls(value, method, name, ids, symbols, *numbers))
    require_one({value: problems.get(value, ()) for value in blocks})
    notes += unlike_references(designs, source.sheet)

    def stacked(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
        whole = pd.concat(tables, keys=list(parts))
        column = distinct_names([*whole, source.options["by"]])[-1]
        return whole.droplevel(1).rename_axis(column).reset_index()

    each = list(parts.values())
    return Result(
        table=stacked(part.table for part in each),
        patterns=stacked(part.patterns for part in each),
        pattern_summary=stacked(part.pattern_summary for part in each),
        tables={name: stacked(part.tables[name] for part in each) for name in each[0].tables},
        removed=stacked(part.removed for part in each),
        notes=notes + tuple(left_out(value, texts) for value, texts in problems.items()),
        fit=Fit(np.empty((0, 0)), np.empty((0, 0))),
        parts=parts,
        shared_changes=pd.DataFrame(shared_changes(calls)),
        gene_set_tests=stacked(part.gene_set_tests for part in each),
        sample_quality=stacked(part.sample_quality for part in each),
    )
