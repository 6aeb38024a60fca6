"""Recognising the formats of the matrix and of the sample sheet, and opening them."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stagewise.design.sheet import SAMPLE_HEADERS, NoSheetError, Sheet
from stagewise.ingest import limits
from stagewise.ingest.formats import diann, msstats, olink, spectronaut, vendors
from stagewise.ingest.formats.discoverer import open_discoverer
from stagewise.ingest.formats.featurecounts import open_featurecounts
from stagewise.ingest.formats.folder import open_folder, sample_files
from stagewise.ingest.formats.fragpipe import open_fragpipe
from stagewise.ingest.formats.gct import cls_beside, cls_labels, open_gct
from stagewise.ingest.formats.geo import open_geo
from stagewise.ingest.formats.h5ad import open_h5ad
from stagewise.ingest.formats.labelled import (
    design_columns,
    has_samples_in_rows,
    has_sheet_within,
    names_trait,
    open_labelled,
    sheet_within,
    with_signed_pairs,
)
from stagewise.ingest.formats.long import LongTool, open_long, plain_long
from stagewise.ingest.formats.matrix_market import find_libraries, open_matrix_market
from stagewise.ingest.formats.maxquant import open_maxquant, open_perseus
from stagewise.ingest.grid import Grid, ParquetGrid, RowGrid
from stagewise.ingest.matching import match_samples
from stagewise.ingest.matrix_file import (
    MatrixFile,
    evident_samples,
    id_column,
    spelling_of,
    text_grid,
)
from stagewise.ingest.rows import long_text, text_rows
from stagewise.ingest.tables import TextTable, read_table, sheet_from_table, workbook_rows
from stagewise.ingest.text import container, read_text
from stagewise.ingest.transcripts import lengths_file
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.spelling import folded

# -- The formats that a table may have, in the order in which they are tried

_WIDEST_LONG = 1000
_LONG = (diann.REPORT, spectronaut.REPORT, olink.LONG, msstats.PROTEINS)
# Perseus keeps the column names of other tools, and an old FragPipe begins as DIA-NN does.
_WIDE = (
    open_perseus,
    olink.open_olink,
    open_maxquant,
    open_fragpipe,
    diann.open_diann,
    spectronaut.open_spectronaut,
    open_discoverer,
    vendors.open_mzmine,
    vendors.open_nanostring,
)


def long_tool(grid: Grid, expect: Collection[str], files: Mapping[str, Any]) -> LongTool | None:
    """The declaration of a table with a row for each feature and sample, from its first rows."""
    if files.get("content") == "z_scores" or len(grid.header) > _WIDEST_LONG:
        return None
    tools = (t for t in _LONG if not files.get("long_columns") and t.quantities_in(grid.header))
    return next(tools, None) or plain_long(grid, expect, files)


def recognised(grid: Grid, expect: Collection[str], files: Mapping[str, Any]) -> MatrixFile:
    """The table as its format declares it. `expect` holds the names of the sheet's samples."""
    limits.check_count(grid.name, len(grid.header) - 1, limits.MOST_FEATURES, "columns")
    if tool := long_tool(grid, expect, files):
        return open_long(tool, grid, files)
    for opener in _WIDE if files.get("content") != "z_scores" else ():
        if matrix := opener(grid, expect, files):
            return matrix
    if files.get("quantity"):
        raise InputError(
            f"{grid.name}: it is not a tool's table of quantities, so input.quantity cannot "
            "apply. Leave it out, or for a long table name its columns in input.long_columns."
        )
    return open_featurecounts(grid) or open_labelled(grid, expect, files) or MatrixFile(grid)


# -- Sample sheets of other shapes: with the samples in columns, or with a row for each lane

_OF_A_LANE = re.compile(r"fastq|fq|bam|file|path|lane|run|flowcell|md5|accession|read|strand")


def has_samples_in_columns(table: TextTable, options: Mapping[str, Any]) -> bool:
    """Whether the names of traits run down the first column, and not along the header."""
    named = design_columns(options)
    if not table.columns or len(table.header) < 4:
        return False
    along, down = table.header[1:], table.columns[0]
    if named.intersection(map(folded, along)):
        return False
    traits = any(map(names_trait, down)) and not any(map(names_trait, along))
    return traits or bool(named.intersection(map(folded, down)))


def turned(table: TextTable) -> TextTable:
    """The table with a row for each of its columns."""
    columns = (list(table.header[1:]), *map(list, zip(*table.columns[1:], strict=True)))
    notes = (*table.notes, Note(f"{table.name} has its samples in columns."))
    lines = np.arange(1, len(table.header))
    return TextTable(table.name, ("sample", *table.columns[0]), columns, lines, notes=notes)


def one_row_each(sheet: Sheet, samples: Collection[str], options: Mapping[str, Any]) -> Sheet:
    """Merge the rows of each of `samples`, as nf-core's sheets have one for each lane.

    They must agree on the design. Where they differ otherwise, as in their files, all are kept.
    """
    rows: dict[str | int, list[int]] = defaultdict(list)
    for row, name in enumerate(sheet.samples):
        rows[name if name in samples else row].append(row)
    header, named = [folded(name) for name in sheet.header], design_columns(options)
    # Without a column of groups by name, any but those of a lane may be the one.
    unnamed = folded(options.get("group", "group")) not in header and not options.get("formula")
    merged = []
    for name, cells in zip(sheet.header, sheet.columns, strict=True):
        values = {key: list(dict.fromkeys(cells[row] for row in own)) for key, own in rows.items()}
        binding = folded(name) in named or (unnamed and not _OF_A_LANE.search(folded(name)))
        if binding and (key := next((k for k, v in values.items() if len(v) > 1), None)):
            raise InputError(
                f'{sheet.name}: more than one row is for sample "{key}", and they differ in '
                f'"{name}" ({quoted(values[key])}). Make them agree, or give each its own name.'
            )
        merged.append(["; ".join(listed) for listed in values.values()])
    repeated = [key for key, own in rows.items() if len(own) > 1]
    text = (
        f"{sheet.name} has several rows for {counted(len(repeated), 'sample')} "
        f"({quoted(repeated, 3)}), as for lanes. They agree on the design, and count as one."
    )
    return replace(sheet, columns=tuple(merged), notes=(*sheet.notes, Note(text)))


# -- Opening files, which are recognised by content and not by name

_TOP_BYTES = 2**22
_ROOM_FOR_COMMENTS = 100_000


def open_matrix(
    files: Mapping[str, Any], expect: Collection[str] = (), top_only: bool = False
) -> MatrixFile:
    """Open `input.matrix`, whose header may hold the `expect`ed names; or only its first rows.

    A long table is read whole in any case, since only then are its samples known.
    """
    path = files["matrix"]
    if libraries := find_libraries(path):
        return open_matrix_market(path, libraries)
    if Path(path).is_dir():
        return open_folder(files)
    kind = container(path)
    grid: Grid
    if kind == "h5ad":
        return open_h5ad(path, files.get("layer"), top_only)
    if kind == "parquet":
        grid = ParquetGrid(path, expect)
    elif kind == "xlsx" and (metabolon := vendors.open_metabolon(path, files)):
        return metabolon
    elif kind == "xlsx":
        rows = workbook_rows(path, files.get("matrix_worksheet"), expect, top_only=top_only)
        grid = RowGrid(rows, sum(1 for _ in rows))
        if top_only and long_tool(grid, expect, files):
            return open_matrix(files, expect)
    else:
        return _open_text(files, expect, top_only)
    return recognised(grid, expect, files)


def open_sheet(files: Mapping[str, Any], options: Mapping[str, Any]) -> Sheet:
    """`input.samples`; without it, what the matrix or a CLS file beside it says of the samples."""
    return with_signed_pairs(_open_sheet(files, options), options)


def _open_sheet(files: Mapping[str, Any], options: Mapping[str, Any]) -> Sheet:
    path, notes = files.get("samples"), []
    if not path or (path == files["matrix"] and container(path) != "xlsx"):
        matrix = open_matrix(files, top_only=True)
        if matrix.sheet:
            return matrix.sheet()
        if has_sheet_within(matrix, files, options):
            return sheet_within(open_matrix(files), files, options)
        path = cls_beside(files["matrix"])
        if not path:
            raise NoSheetError(
                f"{matrix.grid.name}: it does not say which group each sample is in. Give a sample "
                "sheet with --samples: a table with the columns sample and group, or a CLS file. "
                "`stagewise check` writes a draft."
            )
        notes.append(
            Note(f"The groups are those of {Path(path).name}, which is beside the matrix.")
        )
    if container(path) == "text":
        most_lines = limits.MOST_CELLS + _ROOM_FOR_COMMENTS
        text = read_text(path, files.get("encoding"), most_lines=most_lines)
        if (labels := cls_labels(text)) is not None:
            columns = {"sample": _samples_for(text.name, len(labels), files), "group": labels}
            return Sheet.of(text.name, columns, notes=(*notes, *text.notes))
    sheet = _read_sheet(path, files, options)
    return sheet if options.get("pseudobulk") else _without_lanes(sheet, files, options)


def sample_names(files: Mapping[str, Any]) -> list[str]:
    """The samples that the matrix evidently holds, with no sheet to say which they are."""
    matrix, spelling = open_matrix(files, top_only=True), spelling_of(files)
    if matrix.samples is None and has_samples_in_rows(matrix, files):
        matrix = open_matrix(files)
        return matrix.grid.read([], [id_column(matrix, files)], spelling).texts[0]
    return list(evident_samples(matrix, files, spelling).values())


def files_read(files: Mapping[str, Any]) -> dict[str, str]:
    """Every file that reading the study may open, under the config key that it stands for.

    Those of a folder are under "input.matrix/" and their path within it.
    """
    keys = ("matrix", "samples", "features", "tx2gene")
    found = {key: files.get(key) for key in keys} | {"lengths": lengths_file(files)}
    found["samples"] = found["samples"] or cls_beside(files["matrix"])
    if libraries := find_libraries(files["matrix"]):
        given = Path(files["matrix"])
        folder = given if given.is_dir() else given.parent
        paths = [path for each in libraries for path in (each.matrix, each.barcodes, each.features)]
        found |= {"matrix": None} | {f"matrix/{p.relative_to(folder)}": str(p) for p in paths}
    elif Path(files["matrix"]).is_dir():
        own = sample_files(files)
        found |= {"matrix": None, "tx2gene": own.gene_map}
        found |= {f"matrix/{path}": str(own.folder / path) for path in own.paths}
    return {f"input.{key}": path for key, path in found.items() if path}


def companion_files(files: Mapping[str, Any]) -> list[str]:
    """The files that may be read although the config does not name them."""
    return [path for path in files_read(files).values() if path not in files.values()]


def _open_text(files: Mapping[str, Any], expect: Collection[str], top_only: bool) -> MatrixFile:
    path, encoding = files["matrix"], files.get("encoding")
    most_lines = limits.MOST_FEATURES + _ROOM_FOR_COMMENTS
    # A header too long for the top is still found in the whole file, and so is any problem.
    table_top = None
    with suppress(InputError):
        top = read_text(path, encoding, _TOP_BYTES)
        if vendors.is_adat(top):
            declared = None
        elif declared := open_gct(top) or open_geo(top, top_only=True):
            if top_only:
                return declared
        elif long_tool(grid := text_grid(text_rows(top, expect), top), expect, files):
            most_lines = limits.MOST_LONG_ROWS
        elif top_only:
            return recognised(grid, expect, files)
        table_top = None if declared or vendors.is_adat(top) else top
    text = table_top and long_text(path, table_top, most_lines)
    text = text or read_text(path, encoding, None, most_lines)
    declared = open_gct(text) or open_geo(text, top_only=False) or vendors.open_adat(text)
    return declared or recognised(text_grid(text_rows(text, expect), text), expect, files)


def _read_sheet(path: str, files: Mapping[str, Any], options: Mapping[str, Any]) -> Sheet:
    named = [files.get("sample_column"), options.get("group"), *options.get("covariates", ())]
    encoding, worksheet = files.get("encoding"), files.get("samples_worksheet")
    read = partial(read_table, path, encoding=encoding, worksheet=worksheet)
    table = read(expect=[*filter(None, named), *SAMPLE_HEADERS])
    # With samples in columns, the row "group, wt, wt, ko, ko" passes for the header.
    plain = read() if len(set(table.header)) < len(table.header) else table
    if has_samples_in_columns(plain, options):
        table = turned(plain)
    most = limits.MOST_CELLS if options.get("pseudobulk") else limits.MOST_SAMPLES
    if not (table.columns and len(table) and table.columns[0][0].startswith("#q2:types")):
        return sheet_from_table(table, files.get("sample_column"), most)
    # QIIME 2 says beneath the header which columns are categorical.
    kinds = zip(table.header, table.columns, strict=True)
    orders = {name: () for name, cells in kinds if cells[0].lower() == "categorical"}
    table = replace(table, columns=tuple(c[1:] for c in table.columns), lines=table.lines[1:])
    return replace(sheet_from_table(table, files.get("sample_column"), most), orders=orders)


def _without_lanes(sheet: Sheet, files: Mapping[str, Any], options: Mapping[str, Any]) -> Sheet:
    """One row for each repeated name that is one sample of the matrix.

    The rows stay apart if another column names a sample for each of them. So they do if one is
    a mere copy while a sample has no row, since its name is then likely mistyped.
    """
    repeated = [name for name, count in Counter(sheet.samples).items() if name and count > 1]
    if not repeated:
        return sheet
    try:
        matrix = open_matrix(files, sheet.samples, top_only=True)
        names = evident_samples(matrix, files, spelling_of(files))
    except InputError:
        return sheet

    def found(of: Sheet, fixed: bool) -> dict[int, int]:
        rows = range(len(of.samples))
        return match_samples(
            of, rows, "", names, matrix.file_names, fixed, matrix.long_names
        ).position

    if len(found(sheet, bool(files.get("sample_column")))) == len(sheet.samples):
        return sheet
    distinct = Sheet.of(sheet.name, {"sample": list(dict.fromkeys(sheet.samples))})
    matched = {distinct.samples[row] for row in found(distinct, True)}
    copied = len(set(zip(*sheet.columns, strict=True))) < len(sheet.samples)
    if matched.isdisjoint(repeated) or (copied and len(matched) < len(names)):
        return sheet
    return one_row_each(sheet, matched, options)


def _samples_for(cls: str, count: int, files: Mapping[str, Any]) -> list[str]:
    matrix = open_matrix(files, top_only=True)
    samples = list(evident_samples(matrix, files, spelling_of(files)).values())
    if len(samples) != count:
        raise InputError(
            f"{cls}: it has {count} labels, but {matrix.grid.name} has {len(samples)} columns of "
            "values. A CLS file needs one label for each, in order; or give a sample sheet."
        )
    return samples
