"""Over-representation of gene sets in lists of called features."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import BoolArray, IntArray, Table, tied_order
from stagewise.ingest.lists import GeneSet
from stagewise.messages import Note
from stagewise.pathways.genes import GeneIndex, index_genes, none_of_that_size
from stagewise.pathways.hypergeometric import upper_tail
from stagewise.pathways.lists import FeatureList
from stagewise.study import Features
from stagewise.threshold.adjust import benjamini_hochberg

GENE_SEPARATOR = ", "

_COLUMNS = {
    "list_type": object,
    "list": object,
    "gene_set": object,
    "description": object,
    "overlap": int,
    "expected": float,
    "fold_enrichment": float,
    "p_value": float,
    "q_value": float,
    "list_genes": int,
    "set_genes": int,
    "background_genes": int,
    "genes": object,
}


@dataclass(frozen=True)
class Enrichment:
    """`pathways.tsv`, and the numbers of genes and of sets that could be tested."""

    table: Table
    background: int
    tested_sets: int
    notes: tuple[Note, ...]


def over_representation(
    features: Features,
    lists: Iterable[FeatureList],
    sets: Mapping[str, GeneSet],
    excluded: BoolArray,
    min_size: int = 5,
    max_size: int = 500,
) -> Enrichment:
    """Test every set in every list, by genes and against the analysed genes.

    A set without a gene of the list has no row, but counts in that list's BH correction.
    """
    index = index_genes(features, sets)
    names = np.array(list(sets), dtype=object)
    descriptions = np.array([gene_set.description for gene_set in sets.values()], dtype=object)
    parts: list[Table] = [{name: np.empty(0, kind) for name, kind in _COLUMNS.items()}]
    for listed in lists:
        chosen = index.collapse(listed.chosen & ~excluded)
        if not chosen.any():
            continue
        background = index.collapse(listed.eligible & ~excluded)
        which, part = _test(index, chosen, background, min_size, max_size)
        part["list_type"] = np.full(len(which), listed.kind, dtype=object)
        part["list"] = np.full(len(which), listed.name, dtype=object)
        parts.append(part | {"gene_set": names[which], "description": descriptions[which]})

    analysed = index.collapse(~excluded)
    sizes = np.bincount(index.member_set[analysed[index.member_gene]], minlength=len(sets))
    tested_sets = int(((sizes >= min_size) & (sizes <= max_size)).sum())
    notes = index.notes + (() if tested_sets else none_of_that_size(index, min_size, max_size))
    table = {name: np.concatenate([part[name] for part in parts]) for name in _COLUMNS}
    return Enrichment(table, int(analysed.sum()), tested_sets, notes)


def noting_circularity(enrichment: Enrichment, method: str) -> Enrichment:
    """Warn of what a method that borrows evidence from neighbours does to the test."""
    text = (
        f"{method} lets neighbouring features lend each other evidence. Where the gene sets follow "
        "those neighbourhoods, its lists are bound to look enriched and the pathways' q-values are "
        "too small. Judge pathways by another method's lists."
    )
    return replace(enrichment, notes=(*enrichment.notes, Note(text, warning=True)))


def _test(
    index: GeneIndex, chosen: BoolArray, background: BoolArray, min_size: int, max_size: int
) -> tuple[IntArray, Table]:
    """The sets that share genes with one list, best first, and their results."""
    drawn, total = int(chosen.sum()), int(background.sum())
    size = np.bincount(index.member_set[background[index.member_gene]])
    hit = chosen[index.member_gene]
    overlap = np.bincount(index.member_set[hit], minlength=len(size))
    tested = np.flatnonzero((size >= min_size) & (size <= max_size))
    p_value = upper_tail(overlap[tested], size[tested], drawn, total)
    order = tied_order(p_value)
    order = order[overlap[tested][order] > 0]
    which = tested[order]
    expected = size[which] * drawn / total
    hits, ends = index.genes[index.member_gene[hit]], np.cumsum(overlap)
    genes = [GENE_SEPARATOR.join(hits[ends[s] - overlap[s] : ends[s]]) for s in which]
    return which, {
        "overlap": overlap[which],
        "expected": expected,
        "fold_enrichment": overlap[which] / expected,
        "p_value": p_value[order],
        "q_value": benjamini_hochberg(p_value)[order],
        "list_genes": np.full(len(which), drawn),
        "set_genes": size[which],
        "background_genes": np.full(len(which), total),
        "genes": np.array(genes, dtype=object),
    }
