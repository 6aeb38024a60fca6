"""The last steps from any source, a file or a data frame, to the checked study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, Table
from stagewise.ingest.layout import folded
from stagewise.ingest.matrix.annotation import with_symbols
from stagewise.ingest.matrix.identifiers import date_notes, with_unique_ids
from stagewise.ingest.samples.matching import INPUT_COLUMN
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.study import Study

# A column of feature types and its word for genes, as Cell Ranger, scanpy, DropletUtils and muon
# write them. Under a name as vague as "type", "RNA" may be one kind of gene among others.
_GENE_TYPE = re.compile(
    r"(featuretypes?\d*|type|modality):(geneexpression|gex)|(featuretypes|modality):rna"
)


def value_problems(
    file: str, values: FloatArray, ids: Sequence[str], samples: Sequence[str], way_out: str
) -> list[str]:
    """An empty matrix, infinite values, and samples with no value at all."""
    if not len(values):
        return [f"{file}: it has no features. Check that it was saved or copied whole."]
    if np.isfinite(values).all():
        return []
    problems = []
    infinite = np.isinf(values)
    if infinite.any():
        row, column = divmod(int(infinite.argmax()), values.shape[1])
        problems.append(
            f"{file}: it has {counted(infinite.sum(), 'infinite value')}, such as "
            f'{values[row, column]} for "{ids[row]}" in "{samples[column]}". The logarithm of zero '
            f"is the usual cause. {way_out}"
        )
    if empty := list(compress(samples, np.isnan(values).sum(axis=0) == len(values))):
        problems.append(
            f"{file}: there is no value at all for {quoted(empty)}. Check the column, or leave the "
            "sample out of the sample sheet."
        )
    return problems


def left_out_notes(
    file: str, sheet: str, names: Sequence[str], unit: str = "column"
) -> tuple[Note, ...]:
    """A warning of columns of numbers that the sheet does not list."""
    text = (
        f"The analysis leaves out {counted(len(names), unit)} of {file}, not listed in "
        f"{sheet}: {quoted(names)}."
    )
    return (Note(text, warning=True),) if names else ()


def finished(study: Study, file: str, files: Mapping[str, Any]) -> Study:
    """The study with one type of feature, its symbols marked and its IDs unique."""
    study = _only_genes(study, file)
    if not len(study.features):
        reasons = quoted(dict.fromkeys(study.removed.get("reason", ())))
        raise InputError(f"{file}: every row was removed ({reasons}), so there are no features.")
    features = with_symbols(study.features, files.get("symbol_column"))
    notes = date_notes(features.ids, f"IDs of {file}")
    if features.symbol_column:
        notes += date_notes(features.symbols, "gene symbols")
    study = replace(study, features=features, source=file).noting(*notes)
    return with_unique_ids(study, file, files.get("duplicates") or "keep")


def _only_genes(study: Study, file: str) -> Study:
    """Antibody and guide counts are far larger than those of genes, and would skew the sizes."""
    for name, kinds in study.features.annotation.items():
        if not _GENE_TYPE.fullmatch(f"{folded(name)}:gex"):
            continue
        genes = sorted(k for k in set(kinds) if _GENE_TYPE.fullmatch(f"{folded(name)}:{folded(k)}"))
        if genes and (others := ~np.isin(kinds, [*genes, ""])).any():
            text = (
                f"Removed {counted(others.sum(), 'feature')} of the type "
                f'{quoted(dict.fromkeys(kinds[others]))}, to analyse "{genes[0]}" alone. For '
                f"another type, save its rows of {file} as a matrix of their own."
            )
            return study.without(others, "not gene expression").noting(Note(text))
    return study


def matched_samples(study: Study) -> Table:
    """Each analysed sample, and the column or file that it was read from."""
    names = np.array(study.samples, dtype=object)
    return {"sample": names, INPUT_COLUMN: study.sample_columns.get(INPUT_COLUMN, names)}
