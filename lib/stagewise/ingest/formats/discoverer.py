"""The proteins or peptide groups that Proteome Discoverer exports, also with headers for R."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from stagewise.design.sheet import Sheet
from stagewise.ingest.formats.tools import CONTAMINANT, Flag, Limit, Quantity, WideTool, open_wide
from stagewise.ingest.grid import Grid
from stagewise.ingest.matrix_file import MatrixFile

_CONFIDENCE = tuple(
    f"proteinfdrconfidence{node}" for node in ("combined", "", "sequestht", "mascot")
)
_PROTEINS = WideTool(
    "Proteome Discoverer's export",
    ids=("accession", "annotatedsequence", "sequence"),
    quantities=(
        Quantity("Abundances (Normalized)"),
        Quantity("Abundance", caution="has no normalised abundances, so the raw ones are used."),
        Quantity("Abundances (Scaled)"),
    ),
    described="description|genesymbol|(numberof)?(unique)?peptides"
    "|modifications|masterproteinaccessions",
    flags=(
        CONTAMINANT,
        Flag("not a master protein", ("master",), r".*(candidate|rejected)|none"),
        Flag("less than high confidence", _CONFIDENCE, "medium|low"),
    ),
    limits=(Limit("q-value", ("expqvaluecombined", "expqvalue")),),
    # As in "Abundances (Normalized): F1: 126, Sample, wt": file, label, type and study factors.
    heading=r"{}[\W_]+(?P<sample>F\d+(?![^\W_]).*)",
)
_FACTORS = re.compile(r".*?[:,] (?:Sample|Control), (.+)", re.I)


def open_discoverer(
    grid: Grid, expect: Collection[str], files: Mapping[str, Any]
) -> MatrixFile | None:
    """The abundances, if the table is Proteome Discoverer's; its study factors are the sheet."""
    matrix = open_wide(_PROTEINS, grid, expect, files)
    if not matrix or not matrix.samples:
        return matrix
    names = list(matrix.samples.values())
    factors = [found[1].split(", ") if (found := _FACTORS.fullmatch(n)) else [] for n in names]
    columns = {f"factor {at}": cells for at, cells in enumerate(zip(*factors, strict=False), 1)}
    sheet = Sheet.of(grid.name, {"sample": names, **columns})
    return replace(matrix, file_names=True, sheet=(lambda: sheet) if columns else None)
