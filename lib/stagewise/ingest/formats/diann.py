"""DIA-NN's main report, as text or Parquet, and its matrices."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from stagewise.ingest.formats.long import LongTool
from stagewise.ingest.formats.tools import CONTAMINANT, DECOY, Limit, Quantity, WideTool, open_wide
from stagewise.ingest.grid import Grid
from stagewise.ingest.matching import is_file_name
from stagewise.ingest.matrix_file import MatrixFile
from stagewise.spelling import folded

_DESCRIBED = "proteingroup|proteinnames|genes|firstproteindescription"
_GENES = ("MaxLFQ", "MaxLFQ.Unique", "Normalised", "Quantity")

REPORT = LongTool(
    "DIA-NN's report",
    ids=("proteingroup",),
    quantities=(
        *(Quantity(f"PG.{kind}") for kind in ("MaxLFQ", "Normalised", "Quantity", "TopN")),
        *(Quantity(f"Genes.{kind}", ids=("genes",)) for kind in _GENES),
        *(Quantity(f"Precursor.{kind}", ids=("precursorid",)) for kind in _GENES[2:]),
    ),
    described=_DESCRIBED,
    flags=(DECOY, CONTAMINANT),
    # The README of DIA-NN 2.6 advises all of these but the library's q-value. That of 1.8 advised
    # it with match-between-runs, and a report does not say which version or mode made it.
    limits=(
        Limit("precursor q-value", ("qvalue",)),
        Limit("global precursor q-value", ("globalqvalue",)),
        Limit("global protein q-value", ("globalpgqvalue",)),
        Limit("library protein q-value", ("libpgqvalue",)),
        Limit("protein q-value in the run", ("pgqvalue",), 0.05),
        # For plexDIA its README allows 0.01 to 0.5, and calls 0.01 to 0.05 reasonable.
        Limit("channel q-value", ("channelqvalue",), 0.05),
    ),
    samples=("run", "filename"),
    channel="channel",
)
_MATRIX = WideTool(
    "a matrix of DIA-NN",
    ids=("precursorid", "proteingroup", "genes"),
    quantities=(Quantity(""),),
    described=_DESCRIBED
    + "|proteinids|n(proteotypic)?sequences|proteotypic|(stripped|modified)sequence|precursorcharge"
    + "|allmapped(proteins|genes)",
    flags=(CONTAMINANT,),
)


def open_diann(grid: Grid, expect: Collection[str], files: Mapping[str, Any]) -> MatrixFile | None:
    """The matrix of protein groups, precursors or genes, if the table is one."""
    header = [folded(name) for name in grid.header if name]
    # Any table may have a column "Genes", so that one must also be headed by raw files.
    of_raw_files = {"proteingroup", "genes"} & set(header) and any(map(_is_raw_file, grid.header))
    if header[:1] != ["proteingroup"] and not of_raw_files:
        return None
    matrix = open_wide(_MATRIX, grid, expect, files)
    return matrix and replace(matrix, file_names=True)


def _is_raw_file(name: str) -> bool:
    return is_file_name(name) and not name.lower().endswith(("am", "cel", "gz"))
