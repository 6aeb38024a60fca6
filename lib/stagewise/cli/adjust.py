"""`stagewise adjust`: q-values for the p-values or posterior probabilities of any tool's table.

The corrections are those of an analysis. The table is written back cell for cell, with the new
columns on its right.
"""

import argparse
import bz2
import csv
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, Table
from stagewise.error_rates import expected_false_calls
from stagewise.files.atomic import atomic_file
from stagewise.fit.result import Fit
from stagewise.ingest.tables import MOST_SHOWN, TextTable, cleaned, parse_numbers, read_table
from stagewise.messages import InputError, Note
from stagewise.threshold.adjust import ADJUSTMENTS, WEIGHTS
from stagewise.threshold.decide import decide
from stagewise.threshold.pi0 import ESTIMATORS
from stagewise.threshold.rule import Rule

# -- Writing the table back

_ROWS_AT_ONCE = 50_000
_COMPRESSORS: dict[str, Callable[[Any], Any]] = {
    ".gz": lambda handle: gzip.GzipFile("", "wb", 6, handle, mtime=0),
    ".bz2": lambda handle: bz2.BZ2File(handle, "wb"),
    ".xz": lambda handle: lzma.LZMAFile(handle, "wb", preset=1),  # noqa: SIM115
}


def format_suffix(path: Path) -> str:
    """The suffix, in lower case, that comes before that of any compression."""
    compressed = path.suffix.lower() in _COMPRESSORS
    return (path.with_suffix("") if compressed else path).suffix.lower()


def write_extended(
    header: Sequence[str],
    cells: Sequence[Sequence[str]],
    added: Table,
    path: Path,
    delimiter: str = "\t",
    decimal: str = ".",
) -> None:
    """Write columns of text, whose names may repeat, then the `added` numbers, as UTF-8."""
    compress = _COMPRESSORS.get(path.suffix.lower(), lambda handle: handle)
    with (
        atomic_file(path) as handle,
        io.TextIOWrapper(compress(handle), "utf-8", newline="") as text,
    ):
        writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
        writer.writerow([*header, *added])
        for start in range(0, len(cells[0]), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            numbers = [_as_text(column[rows], decimal) for column in added.values()]
            block = [*(column[rows] for column in cells), *numbers]
            joined = "".join(map("".join, block))
            if any(mark in joined for mark in (delimiter, '"', "\n", "\r")):
                writer.writerows(zip(*block, strict=True))
            else:
                # With nothing to quote, joining is several times faster.
                text.write("\n".join(map(delimiter.join, zip(*block, strict=True))) + "\n")


def _as_text(column: np.ndarray, decimal: str) -> list[str]:
    text = "%.12g\n" * len(column) % tuple((column + 0).tolist())
    return text.replace("nan", "").replace(".", decimal).splitlines()


# -- The corrections

KINDS = ("p_value", "null_probability", "change_probability")

# Half of the true nulls lie above one half, so a whole table of this size all but surely has one.
_ENOUGH_TO_EXPECT_LARGE = 20
_FILTERED = Note(
    "No p-value is above 0.5. If the table holds only the significant rows of a larger one, "
    "these q-values are too small: adjust the whole table instead.",
    warning=True,
)


@dataclass(frozen=True)
class AdjustedColumns:
    """The new columns, the rule in words, and for p-values each group's unchanged share."""

    columns: Table
    description: str
    pi0: dict[str, float]
    notes: tuple[Note, ...]


def adjust_values(
    values: FloatArray, rule: Rule, kind: str = "p_value", groups: Sequence[str] | None = None
) -> AdjustedColumns:
    """Adjust values of one of `KINDS`, within each of `groups` if given; NaN is no test."""
    if ((values < 0) | (values > 1)).any():
        raise InputError("p-values and probabilities must lie between 0 and 1.")
    if rule.spade == "auto":
        rule = replace(rule, spade=rule.pi0_estimator)
    members: dict[str, list[int]] = {}
    for row, group in enumerate(groups or ()):
        members.setdefault(group, []).append(row)

    columns: Table = {}
    pi0: dict[str, float] = {}
    notes: list[Note] = []
    for group, rows in members.items() or [("", slice(None))]:
        part = values[rows]
        fit = _as_fit(part, kind)
        decision = decide(fit, 0, rule, "stagewise")
        found: Table = {"q_value": decision.q_value, **decision.columns}
        if fit.null_probability is not None:
            found["expected_false_calls"] = expected_false_calls(fit.null_probability[:, 0])
        for name, column in (found | {"called": decision.call}).items():
            if name not in columns:
                columns[name] = np.empty(len(values), column.dtype)
            columns[name][rows] = column
        notes += decision.notes
        if decision.pi0 is not None:
            pi0[group] = decision.pi0
            if np.sum(part <= 0.5) >= _ENOUGH_TO_EXPECT_LARGE and not (part > 0.5).any():
                notes.append(_FILTERED)
    return AdjustedColumns(columns, decision.description, pi0, tuple(dict.fromkeys(notes)))


def _as_fit(values: FloatArray, kind: str) -> Fit:
    column = values[:, None]
    unsigned = np.ones_like(column)
    if kind == "p_value":
        return Fit(unsigned, unsigned, p_value=column)
    null_probability = {"null_probability": column, "change_probability": 1 - column}[kind]
    return Fit(unsigned, unsigned, null_probability=null_probability)


# -- The command

_NOT_TEXT = (".xlsx", ".xls", ".ods", ".parquet", ".zip")
_ALREADY_ADJUSTED = re.compile(r"(?<!un)(?<!not.)adj|fdr|^q$|q[\W_]?val|bonferroni", re.IGNORECASE)
_MOST_GROUPS_SHOWN = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a table with a header: delimited text, xlsx or Parquet")
    add("--column", required=True, metavar="NAME", help="its column of unadjusted p-values")
    add("--out", required=True, type=Path, metavar="FILE", help="the new table, as .tsv or .csv")
    add("--adjustment", choices=ADJUSTMENTS, default="bh", help="how to make q-values (bh)")
    add("--within", metavar="NAME", help="adjust apart for each value of a column, as a contrast")
    limit = parser.add_mutually_exclusive_group().add_argument
    limit("--fdr", type=float, default=0.05, help="the FDR of the rows marked as called (0.05)")
    limit("--false-calls", type=float, metavar="N", help="or their expected number of false calls")
    add(
        "--spade",
        choices=("auto", *ESTIMATORS, "none"),
        default="auto",
        help="SPADE's estimator of the unchanged share (the adjustment's, or else storey)",
    )
    add("--spade-weights", choices=WEIGHTS, default=WEIGHTS[0], help="its weights (distribution)")
    add("--kind", choices=KINDS, default=KINDS[0], help="what the column holds (p_value)")
    add("--worksheet", metavar="NAME", help="the worksheet of an xlsx file")
    add("--encoding", metavar="NAME", help="the code page of text that is not Unicode")


def execute(arguments: argparse.Namespace) -> int:
    if problems := list(_option_problems(arguments)):
        raise InputError(*problems)
    table = read_table(
        arguments.file,
        expect=[arguments.column],
        as_written=True,
        encoding=arguments.encoding,
        worksheet=arguments.worksheet,
    )
    position = table.find(arguments.column)
    values = _probabilities(table, position)
    within = arguments.within
    groups = None if within is None else cleaned(table.columns[table.find(within)])
    adjusted = adjust_values(values, _rule(arguments), arguments.kind, groups)
    added, renamed = _under_free_names(adjusted.columns, table)
    _write(table, position, added, arguments.out)

    notes = (*table.notes, *_column_notes(table, table.header[position], values), *renamed)
    for note in sorted(notes + adjusted.notes, key=lambda note: note.warning):
        # The table's reader names the workflow's setting.
        print(str(note).replace("--set input.encoding=", "--encoding "))
    print(*_summary(adjusted, values, within), sep="\n")
    print(f"Wrote {arguments.out}, with the new columns {', '.join(added)}.")
    return 0


def _option_problems(arguments: argparse.Namespace) -> Iterator[str]:
    out, source = arguments.out, Path(arguments.file)
    if arguments.snakemake_arguments:
        yield "adjust starts no workflow, so it takes nothing after --."
    if not 0 < arguments.fdr < 1:
        yield f"--fdr is {arguments.fdr:g}, but must lie between 0 and 1, as 0.05 does."
    if arguments.false_calls is not None and not arguments.false_calls > 0:
        yield f"--false-calls is {arguments.false_calls:g}, but must be above 0."
    if arguments.kind != "p_value" and arguments.adjustment != "bh":
        yield "--adjustment applies to p-values only. Leave it out for posterior probabilities."
    try:
        if out.exists() and not out.is_file():
            yield f"--out {out} is not a plain file. Name one, such as adjusted.tsv."
        elif out.exists() and source.exists() and out.samefile(source):
            yield f"--out {out} is the input, which is never overwritten. Choose another name."
        elif format_suffix(out) in _NOT_TEXT:
            yield f"--out {out}: the new table is text. End its name with .tsv or .csv."
    except OSError as error:
        yield f"{error.filename}: cannot use it: {error.strerror}."


def _rule(arguments: argparse.Namespace) -> Rule:
    return Rule(
        rule="fdr" if arguments.false_calls is None else "false_calls",
        fdr=arguments.fdr,
        false_calls=arguments.false_calls or Rule.false_calls,
        adjustment=arguments.adjustment,
        spade=arguments.spade,
        spade_weights=arguments.spade_weights,
    )


def _probabilities(table: TextTable, position: int) -> FloatArray:
    name, cells = table.header[position], cleaned(table.columns[position])
    place = f'{table.name}, column "{name}"'
    if name.casefold() in ("spade", "stagewise_spade"):
        raise InputError(f"{place}: SPADE values are not p-values. Name the column of p-values.")
    values = parse_numbers(cells, place, table.lines)
    outside = np.flatnonzero((values < 0) | (values > 1))
    problems = []
    for row in outside[:MOST_SHOWN]:
        label = f', "{table.columns[0][row].strip()[:40]}"' if position else ""
        problems.append(
            f"{place}, line {table.lines[row]} (row {row + 1}{label}): {cells[row]} is outside "
            "[0, 1]. Correct it, or name a column of probabilities that are not logged."
        )
    if len(outside) > MOST_SHOWN:
        problems.append(f"{place}: {len(outside) - MOST_SHOWN:,} more values are outside [0, 1].")
    if problems:
        raise InputError(*problems)
    return values


def _column_notes(table: TextTable, name: str, values: FloatArray) -> Iterator[Note]:
    if len(table.header) == 1 and (skipped := int((np.diff(table.lines) - 1).sum())):
        text = f"Blank or comment lines left out: {skipped:,}. Write NA to keep a row in its place."
        yield Note(text, warning=True)
    if np.isnan(values).all():
        yield Note(f'Column "{name}" holds no value, so there is nothing to adjust.', warning=True)
    if _ALREADY_ADJUSTED.search(name):
        yield Note(f'By its name, column "{name}" is adjusted already. Use raw p-values.', True)


def _under_free_names(columns: Table, table: TextTable) -> tuple[Table, list[Note]]:
    taken = {name.casefold() for name in table.header}
    free, notes = {}, []
    for name, column in columns.items():
        new = name
        while new in taken:
            new = f"stagewise_{new}"
        free[new] = column
        if new != name:
            notes.append(Note(f'Your column "{name}" is kept; the new one is "{new}".'))
    return free, notes


def _write(table: TextTable, position: int, added: Table, out: Path) -> None:
    """In the style of the input, so that the spreadsheet which saved it reads the result."""
    comma = ";" if table.delimiter == ";" else ","
    delimiter = comma if format_suffix(out) == ".csv" else "\t"
    numbers = "".join(table.columns[position])
    decimal = "," if "," in numbers and "." not in numbers else "."
    try:
        write_extended(table.header, table.columns, added, out, delimiter, decimal)
    except OSError as error:
        raise InputError(f"{out}: cannot write it: {error.strerror}.") from error


def _summary(adjusted: AdjustedColumns, values: FloatArray, within: str | None) -> Iterator[str]:
    missing = int(np.isnan(values).sum())
    scope = "" if within is None else f' within each "{within}"'
    called, tests = np.count_nonzero(adjusted.columns["called"]), len(values) - missing
    yield f"Called by {adjusted.description}{scope}: {called:,} of {tests:,} tests."
    if missing:
        yield f"Rows without a value, kept but not counted as tests: {missing:,}."
    for group, pi0 in list(adjusted.pi0.items())[:_MOST_GROUPS_SHOWN]:
        yield f"Unchanged share (pi0){f' in {group}' if group else ''}: {pi0:.4f}"
