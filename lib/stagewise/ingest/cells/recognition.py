"""Telling single cells from samples, so that cells are not tested as if they were replicates."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stagewise.ingest.layout import folded
from stagewise.ingest.samples.sheet import Sheet
from stagewise.messages import InputError, Note
from stagewise.study import Study

_FEWEST_CELLS, _FEWEST_FEATURES, _MOST_VALUES = 100, 100, 4_000_000
_BARCODE = re.compile(r"[ACGT]{12,}")
_DROPLET_BARCODE = re.compile(r"[ACGT]{14,}[-.]\d")
_CELL_COLUMN = re.compile(
    r"cell(id|name|barcode|type|class|ontology\w*)?|barcode|leiden|louvain|seuratclusters"
    r"|origident|n(count|feature)rna|ngenes(bycounts)?"
)
# Of the genes seen in one bulk sample about 90% are seen in another; between cells, under half.
_LEAST_OVERLAP = 0.65
_TYPICAL_UMIS, _TYPICAL_LOG, _MOST_UMIS = 3, 10, 100_000


def has_barcodes(names: Sequence[str], pattern: re.Pattern[str] = _BARCODE) -> bool:
    """Whether most of the names hold a run of bases."""
    some = names[:: max(len(names) // 200, 1)]
    return 2 * sum(bool(pattern.search(name)) for name in some) > len(some)


def check_names(sheet: Sheet, options: Mapping[str, Any]) -> None:
    """Stop if the sheet alone shows that its rows are cells."""
    many = len(sheet.samples) >= _FEWEST_CELLS and not options.get("allow_cells")
    if many and any(has_barcodes(cells, _DROPLET_BARCODE) for cells in sheet.columns):
        raise _refusal(sheet.name, len(sheet.samples), "they are named by droplet barcodes")


def check_values(study: Study, file: str, options: Mapping[str, Any]) -> tuple[Note, ...]:
    """Stop if the samples look like cells; warn if they may as well be sparse samples."""
    features, size = study.values.shape
    if size < _FEWEST_CELLS or features < _FEWEST_FEATURES or options.get("pseudobulk"):
        return ()
    values = study.values[:: max(study.values.size // _MOST_VALUES, 1)]
    if (
        np.count_nonzero(values == 0) < 0.2 * values.size
        or (values < 0).any()
        or not (values > 0).any()
    ):
        return ()
    positive, detected = values[values > 0], (values > 0).mean(axis=1)
    named = has_barcodes(study.samples)
    typical, whole = float(np.median(positive)), bool((positive % 1 == 0).all())
    overlap = float(detected @ detected / detected.sum())
    described = any(_CELL_COLUMN.fullmatch(folded(name)) for name in study.sample_columns)
    shallow = np.median(np.nansum(values, axis=0)) * features / len(values) < _MOST_UMIS
    if whole and shallow and typical <= _TYPICAL_UMIS:
        sure, evidence = True, f"many counts are 0, and half of the others are {typical:g} or less"
    elif overlap < _LEAST_OVERLAP:
        sure = named or described or (not whole and 0.1 < typical < _TYPICAL_LOG)
        evidence = f"only {overlap:.0%} of the features seen in one are seen in another"
    else:
        return ()
    if sure and not options.get("allow_cells"):
        raise _refusal(file, size, evidence)
    text = (
        f"The {size:,} samples may be single cells: {evidence}. If so, the calls hold only for "
        "these donors, and many may be false. --pseudobulk sums the cells of each sample."
    )
    return (Note(text, warning=True),)


def _refusal(file: str, size: int, evidence: str) -> InputError:
    return InputError(
        f"{file}: its {size:,} samples look like single cells: {evidence}. Cells of one donor are "
        "not replicates, and testing them as such gives long lists of false calls. Sum them with "
        "--pseudobulk COLUMN, the column of each cell's sample, and add --by COLUMN for each cell "
        "type. If they are independent samples, add --set design.allow_cells=true."
    )
