"""FragPipe's combined tables, and the reports of its TMT-Integrator."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from stagewise.ingest.formats.tools import (
    AFTER,
    CONTAMINANT,
    DECOY,
    Quantity,
    WideTool,
    first_of,
    open_wide,
)
from stagewise.ingest.grid import Grid
from stagewise.ingest.matching import replicate_sheet
from stagewise.ingest.matrix_file import MatrixFile

_NO_LFQ = "has no MaxLFQ columns, so its summed intensities are used."
_COUNTS = (
    "Spectral Count",
    "Razor Spectral Count",
    "Unique Spectral Count",
    "Total Spectral Count",
)
_OWN_COLUMNS = (
    "proteinid",
    "entryname",
    "subgroup",
    "proteinprobability",
    "toppeptideprobability",
    "indistinguishableproteins",
    "combinedspectralcount",
    "combinedtotalpeptides",
)

_COMBINED = WideTool(
    "FragPipe's combined table",
    ids=("modifiedsequence", "peptidesequence", "index", "protein", "proteinid"),
    quantities=(
        Quantity("MaxLFQ Intensity"),
        Quantity("Razor Intensity"),
        Quantity("Intensity", caution=_NO_LFQ),
        *(
            Quantity(f"{lfq}{kind} Intensity")
            for kind in ("Unique", "Total")
            for lfq in ("MaxLFQ ", "")
        ),
        *(Quantity(name, "counts") for name in _COUNTS),
    ),
    described="protein(id)?|entryname|gene(names)?|(protein)?description|organism|charge"
    "|combinedtotalpeptides",
    flags=(DECOY, CONTAMINANT),
    heading=r"(?!Combined\b|Summarized\b)" + AFTER,
)
_ISOBARIC = WideTool(
    "a report of FragPipe's TMT-Integrator",
    ids=("index",),
    quantities=(Quantity("", "log"),),
    described="numberpsm|gene|protein(s|id|description)?|entryname|organism|maxpepprob|peptide"
    "|referenceintensity|sequencewindow|start|end|length|spectrumnumber|mappedgenes|mappedproteins",
    flags=(DECOY, CONTAMINANT),
)


def open_fragpipe(
    grid: Grid, expect: Collection[str], files: Mapping[str, Any]
) -> MatrixFile | None:
    """combined_protein.tsv and its kin, or abundance_protein_MD.tsv and its kin."""
    if first_of(grid.header, ["referenceintensity"]) is not None:
        return open_wide(_ISOBARIC, grid, expect, files)
    lfq = any("maxlfq" in name.lower() for name in grid.header)
    if not lfq and first_of(grid.header, _OWN_COLUMNS) is None:
        return None
    matrix = open_wide(_COMBINED, grid, expect, files)
    if not matrix or not matrix.samples:
        return matrix
    # FragPipe names a sample by its experiment and the number of its replicate.
    return replace(matrix, sheet=partial(replicate_sheet, grid.name, [*matrix.samples.values()]))
