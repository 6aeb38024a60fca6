"""Lists of names: genes to exclude, gene sets, and the edges of a network."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path
from typing import TypeAlias

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design.sheet import distinct_names
from stagewise.ingest.tables import TextTable, cell_text, cleaned, parse_numbers, read_table
from stagewise.ingest.text import container, read_text
from stagewise.messages import InputError, Note
from stagewise.spelling import MISSING, clean, folded, looks_numeric


@dataclass(frozen=True)
class GeneSet:
    """A set's description and its distinct members."""

    description: str
    members: tuple[str, ...]


_File: TypeAlias = str | PathLike[str]
GivenSets: TypeAlias = _File | Sequence[_File] | Mapping[str, GeneSet | Iterable[object]]
"""One GMT file or several, or each set's name with its members."""
Collections: TypeAlias = Mapping[str, Mapping[str, GeneSet]]
"""The sets of each file, by the file's name."""


def read_names(path: str) -> list[str]:
    """The names in a file that has one on each line; of a table, the first column's."""
    names = []
    for _, cells in _lines(path, "\t"):
        name = cells[0].rstrip(",;")
        names.append(name[1:-1] if len(name) > 1 and name[0] == name[-1] == '"' else name)
    return list(filter(None, names))


def excluded_names(path: str | None) -> list[str]:
    """The IDs or symbols in the file of `patterns.exclude`."""
    return list(read_names(path)) if path else []


def read_gene_sets(path: str) -> dict[str, GeneSet]:
    """The sets of a GMT file, by name. Each line has a name, a description and the members.

    Parameters
    ----------
    path
        The file, which may be compressed.

    Returns
    -------
    dict
        For each set, its `description` and its distinct `members`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import stagewise
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sets.gmt")
    ...     _ = path.write_text("B cell\\tmarkers\\tCD19\\tCD79A")
    ...     stagewise.read_gene_sets(str(path))["B cell"].members
    ('CD19', 'CD79A')
    """
    file, sets = Path(path).name, dict[str, GeneSet]()
    lines = _lines(path, "\t,;")
    # A title may stand above the first set.
    first = next((at for at, (_, cells) in enumerate(lines) if any(cells[1:])), 0)
    for line, (name, *rest) in lines[first:]:
        if not name or not rest:
            raise InputError(
                f"{file}, line {line}: a gene set needs a name, a description and its members, "
                "parted by tabs. Give a file in GMT format."
            )
        found = GeneSet(rest[0], tuple(dict.fromkeys(filter(None, rest[1:]))))
        if set(sets.setdefault(name, found).members) != set(found.members):
            raise InputError(
                f'{file}, line {line}: an earlier set with other members is also named "{name}". '
                "Rename one, or put each set's members on one line."
            )
    if not any(found.members for found in sets.values()):
        raise InputError(
            f"{file}: it holds no gene set. In GMT format, each line has a set's name, a "
            "description and its members, parted by tabs."
        )
    return sets


def gene_set_files(given: GivenSets | None) -> list[str]:
    """The paths in `input.gene_sets`, or in that argument of `analyze`."""
    listed = given if isinstance(given, list | tuple) else [given]
    return list(dict.fromkeys(fspath(p) for p in listed if isinstance(p, str | PathLike) and p))


def as_collections(given: GivenSets | None) -> Collections:
    """The sets of each file, which goes by its name without ".gmt". A dictionary has no name."""
    if not isinstance(given, list | tuple | str | PathLike):
        return {} if given is None else {"": as_gene_sets(given)}
    files = gene_set_files(given)
    if isinstance(given, list | tuple) and not all(isinstance(p, str | PathLike) for p in given):
        raise InputError("gene_sets: a list must hold the paths of GMT files.")
    names = [Path(file).name.partition(".gmt")[0] or Path(file).name for file in files]
    return dict(zip(distinct_names(names), map(as_gene_sets, files), strict=True))


def as_gene_sets(given: GivenSets | None) -> dict[str, GeneSet]:
    """The sets that a caller gave in Python; none for None."""
    if given is None:
        return {}
    if isinstance(given, str | PathLike):
        if not Path(given).is_file():
            raise InputError(f"{fspath(given)}: there is no such file (gene_sets).")
        return read_gene_sets(fspath(given))
    form = 'Give a GMT file, or a dictionary such as {"repair": ["BRCA1", "TP53"]}.'
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"gene_sets: it holds no named set. {form}")
    sets = {}
    for name, members in given.items():
        if isinstance(members, GeneSet):
            sets[str(name)] = members
        elif isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f'gene_sets: "{name}" is not a list of genes. {form}')
        else:
            names = cleaned([each if type(each) is str else cell_text(each) for each in members])
            sets[str(name)] = GeneSet("", tuple(dict.fromkeys(filter(None, names))))
    return sets


def _lines(path: str, marks: str) -> list[tuple[int, list[str]]]:
    """The numbered lines that are neither blank nor comments, cut at the first mark in use."""
    if container(path) == "text":
        text = read_text(path)
        mark = next((mark for mark in marks if mark.encode() in text.data), "\t")
        rows = [(n, _cells(line.rstrip("\n"), mark)) for n, line in enumerate(text.lines(), 1)]
    else:
        table = read_table(path, has_header=False)
        rows = list(
            zip(table.lines.tolist(), map(list, zip(*table.columns, strict=True)), strict=True)
        )
    return [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]


def _cells(line: str, mark: str) -> list[str]:
    if '"' in line:
        with suppress(csv.Error):
            return list(map(clean, next(csv.reader([line], delimiter=mark, strict=True))))
    return cleaned(line.split(mark))


# -- A network as a list of edges: two names on each row, and perhaps a weight

_WEIGHT_HEADERS = tuple(map(folded, ("weight", "combined_score", "score", "confidence")))
_END_HEADERS = {"from", "to", "source", "target"} | {
    f"{word}{end}" for word in ("feature", "gene", "node", "protein") for end in "12ab"
}
_FORM = "Give two columns of names, and perhaps a third of weights."


@dataclass(frozen=True)
class Edges:
    """The names at the two ends of each edge, and its weight."""

    first: list[str]
    second: list[str]
    weights: FloatArray
    notes: tuple[Note, ...] = ()


def read_edges(path: str) -> Edges:
    """Read an edge list, with or without a header. Without weights, each is 1.

    Among more than three columns, the header must name the one of weights.
    """
    table = read_table(path, has_header=False)
    if len(table.columns) > 3:
        table = _with_commented_header(path, table)
    # A title fills only its first cell.
    filled = [row for row, cell in enumerate(table.columns[1]) if cell] if table.columns[1:] else []
    if not filled:
        raise InputError(f"{table.name}: it has only one column. {_FORM}")
    top = [column[filled[0]] for column in table.columns]
    worded = any(not looks_numeric(cell) and cell.lower() not in MISSING for cell in top[2:])
    has_header = worded or any(folded(cell) in _END_HEADERS for cell in top[:2])
    start = filled[0] + has_header
    if start == len(table):
        raise InputError(f"{table.name}: it holds no edge. {_FORM}")
    used = [at for at, column in enumerate(table.columns) if any(column[start:])]
    # R and pandas write the row numbers first, under no name.
    used = used[1:] if has_header and not top[0] and len(used) > 2 else used
    named = [
        at for name in _WEIGHT_HEADERS for at in used if has_header and folded(top[at]) == name
    ]
    if len(used) > 3 and not named:
        raise InputError(
            f'{table.name}: none of its {len(used)} columns is named "weight". {_FORM}'
        )
    weighted = (named or used[2:])[:1]
    ends = [table.columns[at][start:] for at in used if at not in weighted][:2]
    for line, *names in zip(table.lines[start:], *ends, strict=True):
        if len(names) < 2 or not all(names):
            raise InputError(f"{table.name}, line {line}: an edge needs two names. {_FORM}")
    weights = _weights(table, weighted[0], start) if weighted else np.ones(len(ends[0]))
    return Edges(ends[0], ends[1], weights, table.notes)


def _with_commented_header(path: str, table: TextTable) -> TextTable:
    """STRING starts its header with "#", so that it is at first taken for a comment."""
    headed = read_table(path, expect=_WEIGHT_HEADERS)
    if not headed.header[0].startswith("#"):
        return table
    columns = tuple(
        [name, *cells] for name, cells in zip(headed.header, headed.columns, strict=True)
    )
    return replace(headed, columns=columns, lines=np.concatenate([[1], headed.lines]))


def _weights(table: TextTable, column: int, start: int) -> FloatArray:
    cells, lines = table.columns[column][start:], table.lines[start:]
    place = f"{table.name}, the weights in column {column + 1}"
    weights = parse_numbers(cells, place, lines)
    bad = np.flatnonzero(~np.isfinite(weights) | (weights < 0))
    if len(bad):
        raise InputError(
            f'{place}, line {lines[bad[0]]}: "{cells[bad[0]]}" is not a number of at least 0. '
            "Neighbours are taken to change in the same direction, so leave out edges that are "
            "negative or have no weight."
        )
    return weights
