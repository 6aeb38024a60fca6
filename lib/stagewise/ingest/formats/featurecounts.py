"""The output of featureCounts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stagewise.ingest.grid import Grid, Spelling, holds_numbers
from stagewise.ingest.matrix_file import MatrixFile
from stagewise.spelling import folded
from stagewise.study import Study

COLUMNS = ["geneid", "chr", "start", "end", "strand", "length"]
"""The folded names of the columns that come before the samples."""


def open_featurecounts(grid: Grid) -> MatrixFile | None:
    """The counts, if the table is featureCounts'. Its samples are named by their BAM files."""
    header = [folded(name) for name in grid.header]
    start = header.index("geneid") if "geneid" in header[:2] else 0
    end = start + len(COLUMNS)
    if header[start:end] != COLUMNS:
        return None
    later = range(end, len(header))
    samples = {at: grid.header[at] for at in later if holds_numbers(grid, at, Spelling())}
    return MatrixFile(
        grid,
        samples,
        id_column=start,
        finish=_finish,
        file_names=True,
        format="the counts of featureCounts",
    )


def _finish(study: Study) -> Study:
    """Give each gene one position, where featureCounts lists that of every exon."""
    span: dict[str, Callable[[list[str]], str]] = {
        "chr": lambda exons: ";".join(dict.fromkeys(exons)),
        "strand": lambda exons: ";".join(dict.fromkeys(exons)),
        "start": lambda exons: min(exons, key=_by_size),
        "end": lambda exons: max(exons, key=_by_size),
    }
    annotation = dict(study.features.annotation)
    for name, cells in annotation.items():
        if join := span.get(folded(name)):
            annotation[name] = np.array([join(cell.split(";")) for cell in cells], dtype=object)
    return replace(study, features=replace(study.features, annotation=annotation), scale="counts")


def _by_size(digits: str) -> tuple[int, str]:
    return len(digits), digits
