"""The tables of SomaScan, Metabolon, MZmine and NanoString."""

import html
import re
import shlex
import zipfile
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from stagewise.design.sheet import Sheet, distinct_names
from stagewise.ingest import limits
from stagewise.ingest.formats.tools import (
    AFTER,
    Flag,
    Quantity,
    Tool,
    WideTool,
    first_of,
    open_wide,
    with_rules,
)
from stagewise.ingest.grid import ColumnGrid, Grid
from stagewise.ingest.matrix_file import MatrixFile
from stagewise.ingest.tables import cleaned, workbook_rows
from stagewise.ingest.text import Text, readable
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.spelling import folded
from stagewise.study import Study

Lines = Sequence[Sequence[str]]
"""Rows or columns of a table, each of which begins with its name."""


def _with_sheet(
    tool: Tool, file: str, scale: str, about: Lines, traits: Lines, values: Lines, *notes: Note
) -> MatrixFile:
    """A matrix that carries its own sample sheet.

    `about` describes the features. `traits` describe the samples, and the first names them.
    `values` has the cells of each sample, without a name.
    """
    names = distinct_names(traits[0][1:]) if traits else []
    if not names or len(about[0]) < 2:
        raise InputError(
            f"{file}: it is {tool.name}, but has no {'features' if names else 'samples'}."
        )
    limits.check_shape(file, len(about[0]) - 1, len(names))
    columns = [np.array(cells, dtype=object) for cells in (*(own[1:] for own in about), *values)]
    grid = ColumnGrid(file, [*(own[0] for own in about), *names], columns)
    filled = [own for own in traits[1:] if any(own[1:])]
    header = distinct_names([traits[0][0], *(own[0] for own in filled)])
    sheet = Sheet.of(file, dict(zip(header, [names, *(own[1:] for own in filled)], strict=True)))
    matrix = with_rules(tool, grid, Quantity("", scale))
    return replace(
        matrix,
        id_column=min(matrix.id_column or 0, len(about) - 1),
        annotation=[at for at in matrix.annotation or () if at < len(about)],
        samples=dict(enumerate(names, len(about))),
        sheet=lambda: sheet,
        notes=notes,
    )


def _turned(lines: Lines) -> list[tuple[str, ...]]:
    return list(zip_longest(*lines, fillvalue=""))


# -- SomaScan's ADAT: rows about the aptamers, then a row for each sample

_ADAT = Tool(
    "SomaScan's ADAT",
    ids=("seqid",),
    quantities=(),
    described="target(fullname)?|uniprot|entrezgene(id|symbol)|organism|dilution|colcheck",
    flags=(Flag("control aptamer", ("type",), "(?!protein$).+"),),
)


def is_adat(text: Text) -> bool:
    return b"^HEADER" in text.data[:200]


def open_adat(text: Text) -> MatrixFile | None:
    """The study's samples, without the calibrators, buffers and QC samples; if the text is one."""
    if not is_adat(text):
        return None
    lines = text.data.partition(b"^TABLE_BEGIN")[2].decode().split("\n")[1:]
    rows = [cleaned([cell.strip('"\r') for cell in line.split("\t")]) for line in lines]
    rows = [row for row in rows if any(row)]
    # The rows about the aptamers are indented past the columns about the samples.
    indent = next((at for at, cell in enumerate(rows[0]) if cell), 0) if rows else 0
    count = next((at for at, row in enumerate(rows) if any(row[:indent])), len(rows))
    about, table = [row[indent:] for row in rows[:count]], rows[count:]
    header = table[0][:indent] if table else []
    if (ids := first_of(header, ["sampleid"])) is None:
        raise InputError(f"{text.name}: this ADAT file has no SampleId. Check that it is whole.")
    width = len("\t".join(about[0]).rstrip("\t").split("\t"))
    about = [[*row, *[""] * width][:width] for row in about]
    body = table[1:]
    if cut := [row[ids : ids + 1] or row[:1] for row in body if len(row) < indent + width]:
        raise InputError(f"{text.name}: the row of {quoted(cut[0])} is cut short. Copy it again.")
    kind, check = (first_of(header, [name]) for name in ("sampletype", "rowcheck"))
    kept = [row for row in body if kind is None or folded(row[kind]) in ("sample", "")]
    notes = [Note(f"{text.name} was read as {_ADAT.name}.")]
    if len(kept) < len(body):
        others = counted(len(body) - len(kept), "row")
        notes.append(Note(f"Calibrators, buffers and QC samples were left out: {others}."))
    if flagged := [row[ids] for row in kept if check is not None and row[check] == "FLAG"]:
        notes.append(Note(f"SomaScan's RowCheck flags {quoted(flagged)}, which stay in.", True))
    traits = _turned([header, *(row[:indent] for row in kept)])
    values = [row[indent + 1 : indent + width] for row in kept]
    traits.insert(0, traits.pop(ids))
    return _with_sheet(_ADAT, text.name, "intensity", about, traits, values, *notes)


# -- Metabolon's workbook

_METABOLON = Tool(
    "Metabolon's workbook",
    ids=("biochemical", "biochemicalname", "chemid"),
    quantities=(),
    described="chemicalname|(super|sub)?pathway|platform|compid|chemicalid|mass|ri|kegg|cas|pubchem"
    "|.*hmdb(id)?|inchikey|type",
)
_INDEX = "xl/workbook.xml"
# The worksheets of values, with their scales. Those without imputed values come first.
_WORKSHEETS = {
    "batchnormalizeddata": "ratio",
    "peakareadata": "intensity",
    "origscale": "intensity",
    "batchnormimputeddata": "ratio",
    "scaledimpdata": "ratio",
    "scaledimp": "ratio",
    "logtransformeddata": "log",
}


def open_metabolon(path: str, files: Mapping[str, Any]) -> MatrixFile | None:
    """The values that are not imputed, or those of `input.matrix_worksheet`; if it is Metabolon's.

    The newer workbook has a row for each sample, and worksheets that describe the samples and the
    chemicals. The older has a column for each sample, beneath rows that describe them.
    """
    with readable(path, KeyError), zipfile.ZipFile(path) as book, book.open(_INDEX) as member:
        names = re.findall(r'<(?:\w+:)?sheet [^>]*name="([^"]*)"', member.read(2**20).decode())
    titles = {folded(title): title for title in map(html.unescape, names)}
    asked, file = folded(files.get("matrix_worksheet") or ""), Path(path).name
    key = next((key for key in _WORKSHEETS if key in titles and asked in ("", key)), None)
    if key is None:
        return None

    def rows_of(key: str) -> list[list[str]]:
        rows = workbook_rows(path, titles[key], has_header=False).source()
        return [cleaned(cells) for _, cells in rows if any(cells)]

    rows = rows_of(key)
    text = f'{file} was read as {_METABOLON.name}, from the worksheet "{titles[key]}".'
    read = partial(_with_sheet, _METABOLON, file, _WORKSHEETS[key])
    if {"samplemetadata", "chemicalannotation"} <= titles.keys():
        about = _in_order(rows_of("chemicalannotation"), rows[0][1:], "CHEM_ID")
        traits = _in_order(rows_of("samplemetadata"), [row[0] for row in rows[1:]], rows[0][0])
        return read(about, traits, [row[1:] for row in rows[1:]], Note(text))
    corner = next(at for at, cell in enumerate(rows[0]) if cell)
    header = next((at for at, row in enumerate(rows) if any(row[:corner])), None)
    if header is None:
        return None
    # The corner's cell heads both a row of groups and the last column about the chemicals.
    traits = [row[corner:] for row in rows[:header]] + [["Group", *rows[header][corner + 1 :]]]
    rows[header][corner] = rows[header][corner].removeprefix("Group").strip()
    columns = _turned(rows[header:])
    named = [at for at, name in enumerate(traits[0]) if name and at]
    traits = [[own[0], *(own[at] for at in named)] for own in traits]
    values = [columns[corner + at][1:] for at in named]
    return read([own for own in columns[: corner + 1] if any(own)], traits, values, Note(text))


def _in_order(rows: Lines, names: Sequence[str], heading: str) -> Lines:
    """The columns of a table, with a row for each of `names`, which its column `heading` holds."""
    key = first_of(rows[0], [folded(heading)]) or 0
    found, blank = {row[key]: row for row in rows[1:]}, [""] * len(rows[0])
    columns = _turned([rows[0], *(found.get(name, blank) for name in names)])
    return [(heading, *names), *columns[:key], *columns[key + 1 :]]


# -- MZmine's feature table, as exported for GNPS or whole

_FOR_GNPS = WideTool(
    "MZmine's feature table",
    ids=("rowid",),
    quantities=(Quantity("Peak area"), Quantity("Peak height")),
    described="row(mz|retentiontime|ionmobility|ccs|identity.*|comment)|bestion|neutralmmass",
    heading=AFTER,
)
_WHOLE = replace(
    _FOR_GNPS,
    ids=("id",),
    quantities=(Quantity("area"), Quantity("height")),
    described="mz|rt|charge|(?!datafile).*(compoundname|iontype)",
    heading=r"datafile[:.](?P<sample>.+)[:.]{}",
)


def open_mzmine(grid: Grid, expect: Collection[str], files: Mapping[str, Any]) -> MatrixFile | None:
    """The peaks' areas, if the table is MZmine's."""
    matrix = open_wide(_FOR_GNPS, grid, expect, files) or open_wide(_WHOLE, grid, expect, files)
    return matrix and replace(matrix, file_names=True)


# -- NanoString's nCounter: a probe's class, its name, and its counts

_CLASS = ("codeclass", "classname")
_NCOUNTER = WideTool(
    "NanoString's table of probes",
    ids=("name", "probename", "genename"),
    quantities=(Quantity("", scale=""),),
    described="codeclass|classname|accession|annotation|nsprobeid|analytetype|species(name)?"
    "|(avg|min|max)count|samplesabovethreshold|stdev|cv|positiveflag",
    flags=(
        Flag(
            "control probe", _CLASS, r"(positive|negative|spikein|ligation|binding|purification)\d*"
        ),
    ),
)


def open_nanostring(
    grid: Grid, expect: Collection[str], files: Mapping[str, Any]
) -> MatrixFile | None:
    """The genes without the control probes, if the table has nCounter's classes."""
    if (at := first_of(grid.header, _CLASS)) is None:
        return None
    if not any(re.match("endogenous|housekeeping|positive", cell, re.I) for cell in grid.top(at)):
        return None
    matrix = open_wide(_NCOUNTER, grid, expect, files)
    return matrix and replace(matrix, finish=partial(_with_housekeeping, matrix, grid.header[at]))


def _with_housekeeping(matrix: MatrixFile, column: str, study: Study) -> Study:
    study = matrix.finished(study)
    if not (np.nan_to_num(study.values) % 1).any():
        study = replace(study, scale="counts")
    classes = study.features.annotation.get(column, ())
    genes = [
        name
        for name, kind in zip(study.features.ids, classes, strict=False)
        if folded(kind) == "housekeeping"
    ]
    text = (
        "In a panel, most genes may change together. To normalise to its housekeeping genes, add "
        f"--set {shlex.quote('preprocess.controls=' + ','.join(genes))}"
    )
    return study.noting(Note(text)) if genes else study
