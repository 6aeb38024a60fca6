"""Spectronaut's reports: the normal, long one, and the pivot with columns for each run."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from stagewise.ingest.formats.long import LongTool
from stagewise.ingest.formats.tools import (
    AFTER,
    CONTAMINANT,
    DECOY,
    Limit,
    Quantity,
    WideTool,
    open_wide,
)
from stagewise.ingest.grid import Grid
from stagewise.ingest.matrix_file import MatrixFile

_IDS = ("pgproteingroups", "pgproteinaccessions", "pguniprotids", "pggenes")
_PEPTIDES = ("pepgroupingkey", "pepstrippedsequence")
_QUANTITIES = (
    *(Quantity(f"PG.{kind}") for kind in ("Quantity", "MS2Quantity", "MS1Quantity")),
    Quantity("PG.Log2Quantity", "log"),
    Quantity("PEP.Quantity", ids=_PEPTIDES),
    Quantity("EG.TotalQuantity (Settings)", ids=("egprecursorid",)),
)
_DESCRIBED = "pg(proteingroups|genes|proteinnames|proteindescriptions|organisms)"
_PROTEIN_Q = Limit("protein q-value", ("pgqvalue",))

REPORT = LongTool(
    "Spectronaut's report",
    _IDS,
    _QUANTITIES,
    _DESCRIBED,
    flags=(DECOY, CONTAMINANT),
    limits=(
        Limit("precursor q-value", ("egqvalue",)),
        _PROTEIN_Q,
        Limit("protein q-value in the run", ("pgqvaluerunwise",), 0.05),
    ),
    samples=("rfilename", "rrawfilename", "rlabel"),
    further="r(condition|replicate|label)",
    group="rcondition",
)
_PIVOT = WideTool(
    "Spectronaut's pivot report",
    _IDS,
    _QUANTITIES,
    _DESCRIBED,
    flags=(DECOY, CONTAMINANT),
    limits=(_PROTEIN_Q,),
    # As in "[3] wt_1.raw.PG.Quantity", which R makes "X.3..wt_1.raw.PG.Quantity".
    heading=r"(?:\[\d+\] ?|X\.\d+\.\.)?" + AFTER + r"[).]?",
)


def open_spectronaut(
    grid: Grid, expect: Collection[str], files: Mapping[str, Any]
) -> MatrixFile | None:
    """The pivot report, if the table is one. Its samples are named by their raw files."""
    matrix = open_wide(_PIVOT, grid, expect, files)
    return matrix and replace(matrix, file_names=True)
