"""From the estimated counts of transcripts to those of genes.

A gene that switches to a transcript twice as long gives twice the reads from as many molecules. So
the sums over a gene's transcripts are freed of changes in their average length. These are the
corrections of Soneson et al. (2015), and of their package tximport.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, IntArray, thinned_to_at_least
from stagewise.design.sheet import counts_rows
from stagewise.ingest.gtf import gtf_columns, is_gtf
from stagewise.ingest.matching import INPUT_COLUMN
from stagewise.ingest.matrix_file import MatrixFile, id_column, spelling_of
from stagewise.ingest.tables import read_table
from stagewise.ingest.text import read_text
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.spelling import find_column, folded
from stagewise.study import Features, Study

# -- Each transcript's gene: from a table, a GTF, or GENCODE's own names

_SPELLINGS: dict[str, Callable[[str], str]] = {
    "": str,
    ' up to the first "|"': lambda name: name.partition("|")[0],
    " without their versions": lambda name: re.sub(r"\.\d+$", "", name.partition("|")[0]),
}
_GENE_ID = re.compile(r"(ensembl)?gene(stable)?id|ens[a-z]*g\d+")
# About this many IDs are tried, to find the column and the spelling that match them.
_PROBES = 2000
# If more than this share of the transcripts have no gene, the note of it is a warning.
_MANY_UNKNOWN = 0.2


@dataclass(frozen=True)
class Genes:
    """The genes in order of first appearance, and each input row's gene: -1 if it has none."""

    ids: list[str]
    names: list[str]
    rows: IntArray
    notes: tuple[Note, ...]


def genes_from(path: str, ids: Sequence[str], encoding: str | None = None) -> Genes:
    """The genes of the transcripts `ids`, as tximport's `tx2gene` gives them.

    If the IDs are the file's genes already, they only gain their names.
    """
    file, columns = _columns(path, encoding)
    probes = thinned_to_at_least(ids, _PROBES)
    best, how, key = 0, "", 0
    for way, spelling in _SPELLINGS.items():
        for at, cells in enumerate(columns if best < len(probes) else ()):
            known = set(map(spelling, cells))
            if (found := sum(spelling(name) in known for name in probes)) > best:
                best, how, key = found, way, at
    if not best or len(columns) < 2:
        raise InputError(
            f"{file}: it gives no gene for any of the transcripts ({quoted(ids, 2)}); it has "
            f"{quoted(columns[0][1:], 2)}. Give the GTF, or a table of transcripts and their "
            "genes, of the reference that the samples were quantified against (input.tx2gene)."
        )
    spelling, keys = _SPELLINGS[how], columns[key]
    row_of = dict(zip(map(spelling, keys), range(len(keys)), strict=True))
    rows = [row_of.get(spelling(name), -1) for name in ids]
    others = _unlike(columns[:key] + columns[key + 1 :], keys)
    others.sort(key=lambda cells: not any(map(_GENE_ID.fullmatch, map(folded, cells[:2]))))
    if others and len(set(keys)) < len(set(others[0])):
        names = next(iter(others[1:]), [""] * len(keys))
        shown = [names[row] if row >= 0 else "" for row in rows]
        return Genes(list(ids), shown, np.arange(len(ids)), ())
    genes = others[0] if others else keys
    if len(set(zip(keys, genes, strict=True))) > len(set(keys)):
        last = dict(zip(keys, genes, strict=True))
        twice = next(name for name, gene in zip(keys, genes, strict=True) if last[name] != gene)
        raise InputError(f'{file}: it gives "{twice}" more than one gene. Keep one row for it.')
    names = next(iter(_unlike(others[1:], genes)), [""] * len(keys))
    pairs = [(genes[row], names[row]) if row >= 0 else ("", "") for row in rows]
    return _grouped(ids, pairs, file + (f", with the IDs matched{how}" if how else ""))


def genes_in_names(ids: Sequence[str]) -> Genes | None:
    """The genes, if the transcripts have GENCODE's names: transcript|gene|…|…|…|symbol|…"""
    if not ids or not re.match(r"ENS[A-Z]*T[^|]+\|ENS[A-Z]*G", ids[0]):
        return None
    # A spike-in that was added to the reference stands for itself.
    parts = (name.split("|") for name in ids)
    pairs = [(part[1], part[5]) if len(part) > 5 else (part[0], "") for part in parts]
    return _grouped(ids, pairs, "their GENCODE names")


def genes_beside(ids: Sequence[str], genes: Sequence[str]) -> Genes:
    """The genes that the quantifier wrote beside the transcripts."""
    return _grouped(ids, [(gene, "") for gene in genes], "the files' own column of genes")


def _grouped(ids: Sequence[str], pairs: Sequence[tuple[str, str]], source: str) -> Genes:
    names = {gene: name for gene, name in pairs if gene not in ("", "NA")}
    index = dict(zip(names, range(len(names)), strict=True))
    rows = np.array([index.get(gene, -1) for gene, _ in pairs], dtype=np.int64)
    unknown = [ids[row] for row in np.flatnonzero(rows < 0).tolist()]
    summed = counted(len(ids) - len(unknown), "transcript")
    notes = [Note(f"{summed} were summed to {counted(len(names), 'gene')} by {source}.")]
    if unknown:
        text = f"Left out {counted(len(unknown), 'transcript')} with no gene: {quoted(unknown, 3)}."
        notes.append(Note(text, warning=len(unknown) > _MANY_UNKNOWN * len(ids)))
    return Genes(list(names), list(names.values()), rows, tuple(notes))


def _columns(path: str, encoding: str | None) -> tuple[str, list[list[str]]]:
    if is_gtf(path, encoding):
        text = read_text(path, encoding)
        return text.name, gtf_columns(text, "transcript", ("transcript_id", "gene_id", "gene_name"))
    # A header, if there is one, does no harm as one more row.
    table = read_table(path, has_header=False, encoding=encoding)
    columns = [cells for cells in table.columns if not counts_rows(cells[1:])]
    return table.name, columns or list(table.columns)


def _unlike(columns: Sequence[list[str]], ids: Sequence[str]) -> list[list[str]]:
    """The columns that are more than the IDs with or without their versions, as BioMart adds."""

    def repeats(cells: Sequence[str]) -> bool:
        pairs = list(zip(cells[1:_PROBES], ids[1:_PROBES], strict=True))
        return all(a.startswith("ENS") and a.split(".")[0] == b.split(".")[0] for a, b in pairs)

    return [cells for cells in columns if not repeats(cells)]


# -- Sums by gene, corrected for length

LENGTH_NOTE = Note(
    "The counts were corrected for differences between the samples in average transcript length "
    "(Soneson et al. 2015), by the formula of lengthScaledTPM. See input.correct_lengths."
)


def gene_sums(values: FloatArray, genes: IntArray, size: int) -> FloatArray:
    """One sample's values summed by gene. A transcript whose gene is -1 is left out."""
    return np.bincount(genes + 1, values, size + 1)[1:].astype(float)


def average_lengths(
    lengths: FloatArray, abundance: FloatArray, genes: IntArray, size: int
) -> FloatArray:
    """Each gene's transcript length in one sample, weighted by abundance; NaN if it has none."""
    total = gene_sums(abundance, genes, size)
    weighted = gene_sums(abundance * lengths, genes, size)
    return np.divide(weighted, total, out=np.full(size, np.nan), where=total > 0)


def length_scaled(counts: FloatArray, abundance: FloatArray, lengths: FloatArray) -> FloatArray:
    """Abundance times the gene's mean length over the samples, scaled to each library's size.

    All are genes × samples. A length that is NaN counts as the geometric mean of the gene's others.
    This is tximport's `countsFromAbundance = "lengthScaledTPM"`, which it recommends for voom.
    """
    unknown = np.isnan(lengths)
    logs = np.log(lengths, out=np.zeros_like(lengths), where=lengths > 0)
    typical = np.exp(logs.sum(axis=1) / np.maximum((~unknown).sum(axis=1), 1))
    mean = (np.nansum(lengths, axis=1) + typical * unknown.sum(axis=1)) / lengths.shape[1]
    scaled = abundance * mean[:, None]
    totals = np.nansum(scaled, axis=0)
    scaled *= np.nansum(counts, axis=0) / np.where(totals > 0, totals, 1)
    return scaled


# -- A matrix of estimated counts with its lengths or its map to genes, as from nf-core/rnaseq

_NF_CORE = re.compile(r"(.*\b(?:gene|transcript)_)counts(_length_scaled|_scaled)?(\.tsv.*)")


def lengths_file(files: Mapping[str, Any]) -> str | None:
    """`input.lengths`; else the matrix of lengths that nf-core/rnaseq wrote beside its counts."""
    if not files.get("correct_lengths", True):
        return None
    path = Path(files["matrix"])
    named = _NF_CORE.fullmatch(path.name)
    if named and named[2] and files.get("lengths"):
        raise InputError(f"{path.name}: it is corrected for lengths already. Leave out --lengths.")
    beside = path.with_name(f"{named[1]}lengths{named[3]}") if named and not named[2] else None
    return files.get("lengths") or (str(beside) if beside and beside.is_file() else None)


def as_gene_counts(
    study: Study, file: str, lengths: MatrixFile | None, files: Mapping[str, Any]
) -> Study:
    """The study summed to genes by `input.tx2gene` and corrected for `lengths`, if given."""
    if not (lengths or files.get("tx2gene")):
        return replace(study, scale="counts") if _NF_CORE.fullmatch(file) else study
    if (study.values < 0).any():
        raise InputError(
            f"{file}: it has negative values, but --tx2gene and --lengths need counts."
        )
    counts, features, notes = study.values, study.features, list[Note]()
    layers = [counts]
    if lengths:
        each = _lengths(lengths, study, files)
        layers += [np.divide(counts, each, out=np.zeros_like(counts), where=each > 0), each]
    if files.get("tx2gene"):
        genes = genes_from(files["tx2gene"], list(features.ids), files.get("encoding"))
        rows, size, annotation = genes.rows, len(genes.ids), features.annotation
        if genes.ids != list(features.ids):
            sums = [[gene_sums(column, rows, size) for column in layer.T] for layer in layers[:2]]
            if lengths:
                pairs = zip(layers[2].T, layers[1].T, strict=True)
                sums.append([average_lengths(*pair, rows, size) for pair in pairs])
            layers, annotation = [np.column_stack(columns) for columns in sums], {}
        names = {"gene_name": np.array(genes.names, dtype=object)} if any(genes.names) else {}
        features = Features(np.array(genes.ids, dtype=object), names | annotation)
        notes += genes.notes
    if lengths:
        notes += [Note(f"The lengths are those of {lengths.grid.name}."), LENGTH_NOTE]
        study = replace(study, scale="counts")
    values = length_scaled(*layers) if lengths else layers[0]
    return replace(study, values=values, features=features).noting(*notes)


def _lengths(matrix: MatrixFile, study: Study, files: Mapping[str, Any]) -> FloatArray:
    """The lengths of the study's features in its samples."""
    grid, names = matrix.grid, study.sample_columns.get(INPUT_COLUMN, study.samples)
    columns = [find_column(grid.name, grid.header, name) for name in names]
    cells = grid.read(columns, [id_column(matrix, {})], spelling_of(files))
    if cells.problems:
        raise InputError(*cells.problems)
    usable = cells.values.min(axis=1) >= 0
    row_of = {name: row for row, name in enumerate(cells.texts[0]) if usable[row]}
    if absent := [name for name in study.features.ids if name not in row_of]:
        raise InputError(
            f"{grid.name}: it lacks the lengths of {quoted(absent, 3)}. Give the lengths that were "
            "made with these counts, or set input.correct_lengths to false."
        )
    return cells.values[[row_of[name] for name in study.features.ids]]
