"""Over-representation of gene sets in lists of called features."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np
from scipy.special import gammaln

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, stacked_tables, tied_order
from stagewise.error_rates import benjamini_hochberg
from stagewise.ingest.lists import GeneSet
from stagewise.messages import Note
from stagewise.pathways.genes import GeneIndex, index_genes, leaders, none_of_that_size
from stagewise.patterns.mapping import map_patterns, pattern_in_words
from stagewise.study import Features

# -- The one-sided Fisher test, for many gene sets at once


def upper_tail(overlap: IntArray, set_size: IntArray, drawn: int, background: int) -> FloatArray:
    """The chance that `drawn` of `background` genes include at least `overlap` of a set's.

    The tail is tabulated once for each distinct size, and summed from its small end.
    """
    sizes, row = np.unique(set_size, return_inverse=True)
    size = sizes[:, None]
    hits = np.arange(min(drawn, sizes.max(initial=0)) + 1)
    ways = _log_choose(size, hits) + _log_choose(background - size, drawn - hits)
    mass = np.exp(ways - ways.max(axis=1, keepdims=True))
    tail = np.cumsum(mass[:, ::-1], axis=1)[:, ::-1]
    return tail[row, overlap] / tail[row, 0]


def _log_choose(n: IntArray, k: IntArray) -> FloatArray:
    # The logarithm of gamma is infinite at 0, -1, …, so an impossible choice gets no mass.
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


# -- The lists to test


@dataclass(frozen=True)
class FeatureList:
    """Called features, and the features that were tested and so could have been among them.

    `kind` is "up" or "down" with a contrast as `name`, "changed" with an F test, "pattern" with a
    pattern, or "called" for a method without contrasts.
    """

    kind: str
    name: str
    chosen: BoolArray
    eligible: BoolArray


def feature_lists(
    calls: IntArray, tested: BoolArray, levels: Sequence[str] | None, tests: Sequence[int] = ()
) -> Iterator[FeatureList]:
    """Each level's up and down lists, then each pattern. `levels` is None without contrasts."""
    if levels is None:
        yield FeatureList("called", "all", calls[:, 0] != 0, tested[:, 0])
        return
    for column, level in enumerate(levels):
        for kind, call in [("changed", 1)] if column in tests else [("up", 1), ("down", -1)]:
            yield FeatureList(kind, level, calls[:, column] == call, tested[:, column])
    patterns = map_patterns(calls, tests=tests)
    for index in np.flatnonzero(patterns.calls.any(axis=1)):
        eligible = np.logical_and.reduce(tested[:, patterns.calls[index] != 0], axis=1)
        yield FeatureList("pattern", patterns.names[index], patterns.of_feature == index, eligible)


# -- Testing them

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
    "collection": object,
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
    collection: str = "",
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
        part["collection"] = np.full(len(which), collection, dtype=object)
        parts.append(part | {"gene_set": names[which], "description": descriptions[which]})

    analysed = index.collapse(~excluded)
    sizes = np.bincount(index.member_set[analysed[index.member_gene]], minlength=len(sets))
    tested_sets = int(((sizes >= min_size) & (sizes <= max_size)).sum())
    notes = index.notes + (() if tested_sets else none_of_that_size(index, min_size, max_size))
    return Enrichment(stacked_tables(parts), int(analysed.sum()), tested_sets, notes)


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


# -- The leading pathways of each list

_RECURS = 2
_LOOKED_AT = 200


@dataclass(frozen=True)
class Pathway:
    """One set in one list."""

    name: str
    title: str
    genes: tuple[str, ...]
    set_genes: int
    expected: float
    q_value: float


@dataclass(frozen=True)
class ListDigest:
    """A list's best sets among those with several of its genes, and how many sets pass the FDR."""

    kind: str
    name: str
    label: str
    genes: int
    enriched: int
    pathways: tuple[Pathway, ...]


def digest(table: Table, levels: Sequence[str], fdr: float) -> list[ListDigest]:
    """A digest of each list that has rows in `pathways.tsv`."""
    digests, titles = [], set_titles(table)
    files = table.get("collection", [""] * len(table["list"]))
    keys, several = (
        list(zip(table["list_type"], table["list"], files, strict=True)),
        len(set(files)) > 1,
    )
    for (kind, name, file), group in groupby(range(len(keys)), keys.__getitem__):
        rows = list(group)
        passes = table["q_value"][rows] <= fdr
        worthy = passes | (table["overlap"][rows] >= _RECURS)
        shown = [row for row, keep in zip(rows, worthy, strict=True) if keep][:_LOOKED_AT]
        digests.append(
            ListDigest(
                kind,
                name,
                _label(kind, name, levels) + f" ({file})" * several,
                int(table["list_genes"][rows[0]]),
                int(passes.sum()),
                tuple(_pathway(table, row, titles) for row in shown),
            )
        )
    return digests


def distinct(pathways: Iterable[Pathway], most: int) -> list[Pathway]:
    """The first few, passing over any whose genes are mostly those of one already taken."""
    listed = list(pathways)
    folded = leaders(set(pathway.genes) for pathway in listed)
    return list(islice((listed[at] for at, leader in enumerate(folded) if leader == at), most))


def _label(kind: str, name: str, levels: Sequence[str]) -> str:
    if kind == "pattern":
        return f"Pattern: {pattern_in_words(name, levels)}"
    return "All called" if kind == "called" else f"All {kind} in {name}"


def set_titles(table: Table) -> dict[str, str]:
    """What to call each set: its description, after its name if other sets have the same one."""
    described = dict(zip(table["gene_set"], table["description"], strict=True))
    uses, titles = Counter(described.values()), {}
    for name, description in described.items():
        # MSigDB puts a link where others put a description, and many files put a placeholder.
        if description.casefold() in ("", "na", "n/a", "-") or "://" in description:
            titles[name] = name
        else:
            titles[name] = description if uses[description] == 1 else f"{name}: {description}"
    return titles


def _pathway(table: Table, row: int, titles: dict[str, str]) -> Pathway:
    name = table["gene_set"][row]
    return Pathway(
        name,
        titles[name],
        tuple(table["genes"][row].split(GENE_SEPARATOR)),
        int(table["set_genes"][row]),
        float(table["expected"][row]),
        float(table["q_value"][row]),
    )
