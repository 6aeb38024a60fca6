"""Olink's NPX files: the long one, as text or Parquet, and the wide one with samples in rows."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from stagewise.ingest import limits
from stagewise.ingest.formats.long import LongTool
from stagewise.ingest.formats.tools import Flag, Quantity, on_its_scale
from stagewise.ingest.grid import ColumnGrid, Grid, RowGrid
from stagewise.ingest.matrix_file import MatrixFile, spelling_of
from stagewise.ingest.tables import cleaned
from stagewise.messages import InputError, Note, quoted
from stagewise.spelling import folded

_CONTROL = r"(?i:(inc|det|ext|amp)\w*[ _](ctrl|control))"
LONG = LongTool(
    "Olink's long table",
    ids=("olinkid",),
    quantities=(
        *(Quantity(name, "log") for name in ("NPX", "PCNormalizedNPX", "ExtNPX")),
        Quantity("Quantified_value"),
    ),
    described="olinkid|uniprot|panel",
    flags=(
        Flag("control sample", ("sampletype",), ".*control|calibrator"),
        Flag("control assay", ("assaytype", "assay"), _CONTROL + ".*"),
        Flag("failed quality control", ("sampleqc", "qcwarning"), "fail|excluded"),
    ),
    samples=("sampleid",),
    shown="assay",
    # Whatever the user has added, such as Treatment, and the plate.
    further="(?!.*(npx|lod|loq|count|index|wellid|version|qc|warning|missingfreq|normalization)).+",
)

_TOP_ROWS = 12
_ABOUT_ASSAYS = ("assay", "uniprotid", "uniprot", "panel", "olinkid", "unit")
_BENEATH = re.compile(
    r"(max|plate)?(lod|lql)|[lu]loq|missingdatafreq\w*|normali[sz]ation|assaywarning"
    r"|lowestquantifiablelevel"
)


def open_olink(grid: Grid, expect: Collection[str], files: Mapping[str, Any]) -> MatrixFile | None:
    """The wide file, if the table is one: rows about the assays, then one for each sample."""
    if not isinstance(grid, RowGrid):
        return None
    filled = ((line, cells) for line, cells in grid.rows.source() if "".join(cells).strip())
    top = {folded(cells[0]): (line, cleaned(cells)) for line, cells in islice(filled, _TOP_ROWS)}
    about = {key: top[key] for key in _ABOUT_ASSAYS if key in top}
    if not {"assay", "olinkid"} <= about.keys():
        return None
    names = about["assay"][1]
    padded = [cells + [""] * len(names) for _, cells in about.values()]
    ids = padded[list(about).index("olinkid")]
    assays = [at for at in range(1, len(names)) if ids[at] and not re.match(_CONTROL, names[at])]
    warnings = [at for at, name in enumerate(names) if folded(name) == "qcwarning"]
    limits.check_shape(grid.name, len(assays), grid.height)

    last = max(line for line, _ in about.values())
    body = [row for row in grid.rows.source() if row[0] > last and row[1]]
    body = [row for row in body if row[1][0].strip() and not _BENEATH.fullmatch(folded(row[1][0]))]
    rows = replace(grid.rows, header=names, header_line=last, source=lambda: body, text=None)
    cells = RowGrid(replace(rows, preview=[]), len(body)).read(
        assays, [0, *warnings], spelling_of(files)
    )
    if cells.problems:
        raise InputError(*cells.problems)
    samples, *verdicts = cells.texts
    texts = [np.array([row[at] for at in assays], dtype=object) for row in padded]
    header = [*(row[0] for row in padded), *samples]
    notes = [Note(f"{grid.name} was read as Olink's wide table, by its columns with an OlinkID.")]
    warned = [
        s for s, *said in zip(samples, *verdicts, strict=True) if "warn" in "".join(said).lower()
    ]
    if warned:
        text = f"Olink's quality control warns of {quoted(warned)}. See design.exclude_samples."
        notes.append(Note(text))
    npx = any(key.startswith("npx") for key in top)
    return MatrixFile(
        ColumnGrid(grid.name, header, [*texts, *cells.values], (*grid.notes, *cells.notes)),
        samples=dict(enumerate(samples, len(texts))),
        id_column=0,
        annotation=list(range(1, len(texts))),
        finish=partial(on_its_scale, file=grid.name, scale="log" if npx else ""),
        notes=tuple(notes),
        format="Olink's wide table",
    )
