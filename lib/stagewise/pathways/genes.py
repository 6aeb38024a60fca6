"""From features to genes, ranked lists of genes, and the sets that hold them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, TextArray
from stagewise.ingest.features import names_in, one_name_each, unversioned
from stagewise.ingest.lists import GeneSet
from stagewise.legacy import keep_former_names
from stagewise.messages import Note, quoted
from stagewise.study import Features

_HARDLY_ANY = 0.05
_VERSIONS = ", with Ensembl's versions ignored"
_CASE = (
    ", with letter case ignored, since hardly any match as written. That carries sets from one "
    "species to another by name alone, and misses the genes that are named otherwise"
)


@dataclass(frozen=True)
class GeneIndex:
    """The analysed genes and their memberships.

    Attributes
    ----------
    of_feature
        Each feature's index in `genes`, or -1 if it has no gene.
    member_set, member_gene
        One entry for each pair of a set and an analysed gene in it, ordered by set.
    """

    genes: TextArray
    of_feature: IntArray
    member_set: IntArray
    member_gene: IntArray
    notes: tuple[Note, ...]

    def collapse(self, chosen: BoolArray) -> BoolArray:
        """The genes with at least one chosen feature."""
        found = np.zeros(len(self.genes), dtype=bool)
        found[self.of_feature[chosen & (self.of_feature >= 0)]] = True
        return found


def index_genes(features: Features, sets: Mapping[str, GeneSet]) -> GeneIndex:
    """Match the sets' members to the symbols, the IDs or the annotation column that fits best."""
    sets, members, keys, note = _matched(features, sets)
    symbols = one_name_each(features.symbols, members) if features.symbol_column else keys
    names = [
        symbol or (key if key in members else "") for symbol, key in zip(symbols, keys, strict=True)
    ]
    genes = sorted(set(names) - {""})
    position = {name: index for index, name in enumerate(genes)}
    genes_of_key: dict[str, set[int]] = {}
    for key, name in zip(keys, names, strict=True):
        if key and key in members:
            genes_of_key.setdefault(key, set()).add(position[name])
    member_set, member_gene = _memberships(sets, genes_of_key, len(genes))
    return GeneIndex(
        genes=np.array(genes, dtype=object),
        of_feature=np.array([position.get(name, -1) for name in names], dtype=np.intp),
        member_set=member_set,
        member_gene=member_gene,
        notes=(note,),
    )


def none_of_that_size(index: GeneIndex, min_size: int, max_size: int) -> tuple[Note, ...]:
    """The warning that no set was tested, unless unmatched names already explain it."""
    text = (
        f"No gene set has between {min_size:,} and {max_size:,} analysed genes, so no pathway "
        "was tested. Change pathways.min_size or pathways.max_size."
    )
    return () if any(note.warning for note in index.notes) else (Note(text, warning=True),)


def _memberships(
    sets: Mapping[str, GeneSet], genes_of_key: Mapping[str, set[int]], genes: int
) -> tuple[IntArray, IntArray]:
    """Each pair of a set and a gene, once and in order. A collection can hold millions."""
    number = {key: at for at, key in enumerate(genes_of_key)}
    listed = chain.from_iterable(gene_set.members for gene_set in sets.values())
    key = np.fromiter(map(number.get, listed, repeat(len(number))), np.intp)
    of_set = np.repeat(np.arange(len(sets)), [len(each.members) for each in sets.values()])
    # A name may stand for several genes. The last key is that of the names that match none.
    counts = np.array([*map(len, genes_of_key.values()), 0])
    held = np.fromiter(chain.from_iterable(genes_of_key.values()), np.intp)
    count = counts[key]
    at = np.repeat(counts.cumsum()[key] - count.cumsum(), count) + np.arange(count.sum())
    pairs = np.sort(np.repeat(of_set, count) * genes + held[at])
    return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], max(genes, 1))


def _matched(
    features: Features, sets: Mapping[str, GeneSet]
) -> tuple[Mapping[str, GeneSet], set[str], list[str], Note]:
    """The sets and all their members as the features spell them, each feature's name, a note."""
    members = set(chain.from_iterable(gene_set.members for gene_set in sets.values()))
    keys, source = _best_keys(features, members)
    matched, how = len(members.intersection(keys)), ""
    # Any gain settles the versions. Case tells genes apart in some species, so it must gain much.
    trials: list[tuple[Callable[[str], str], int, str]] = []
    trials += [(unversioned, 1, _VERSIONS)] * any(name.startswith("ENS") for name in members)
    trials += [(str.casefold, 2, _CASE)] * (2 * matched < min(len(members), len(set(keys))))
    for spelling, gain, words in trials:
        cells = set(chain(features.ids, *features.annotation.values()))
        own = {spelling(name): name for cell in sorted(cells) for name in names_in(cell)}
        named = {m: m if m in cells else own.get(spelling(m), m) for m in members}
        respelt = set(named.values())
        found = _best_keys(features, respelt) if respelt != members else (keys, source)
        if len(respelt.intersection(found[0])) > gain * matched:
            sets = {
                name: GeneSet(each.description, tuple(map(named.__getitem__, each.members)))
                for name, each in sets.items()
            }
            members, (keys, source), how = respelt, found, words
            break
    return sets, members, keys, _match_note(set(keys) - {""}, members, source, how)


def _best_keys(features: Features, members: set[str]) -> tuple[list[str], str]:
    usual = "symbols" if features.symbol_column else "IDs"
    best = one_name_each(features.symbols, members), usual
    matched = len(members.intersection(best[0]))
    others = {"IDs": features.ids} | {f'column "{n}"': c for n, c in features.annotation.items()}
    for source, cells in others.items():
        if 2 * matched > len(members):
            break
        keys = one_name_each(cells, members)
        found = len(members.intersection(keys))
        # Chromosomes and positions match a few numeric gene IDs by accident.
        if found > matched and (source == "IDs" or found > max(30, _HARDLY_ANY * len(members))):
            best, matched = (keys, source), found
    return best


def _match_note(keys: set[str], members: set[str], source: str, how: str) -> Note:
    matched = len(keys & members)
    counted = f"of the {len(members):,} names in the gene sets match the features'"
    if matched > _HARDLY_ANY * min(len(keys), len(members)):
        return Note(f"{matched:,} {counted} {source}{how}.")
    advice = "Give gene symbols with --features, or use sets that list the same kind of name."
    few = f"Only {matched:,}" if matched else "None"
    return Note(
        f"{few} {counted} {source}, so the pathway results say little. The sets list "
        f"{quoted(sorted(members - keys)[:3])}; the features have "
        f"{quoted(sorted(keys - members)[:3]) or 'none'}. {advice}",
        warning=True,
    )


# -- Sets that tell the same story: ontologies nest, so one finding often has several names

_MOSTLY = 0.6


def leaders(ranked: Iterable[Collection[Hashable]]) -> Iterator[int]:
    """For each set of genes, best first, the position of the one that it folds under, or its own.

    It folds under the best unfolded set that holds most of its genes.
    """
    holders: defaultdict[Hashable, list[int]] = defaultdict(list)
    for position, genes in enumerate(ranked):
        shared = Counter(chain.from_iterable(holders[gene] for gene in genes))
        enough = _MOSTLY * len(genes)
        leader = min((other for other, n in shared.items() if n >= enough), default=position)
        if leader == position:
            for gene in genes:
                holders[gene].append(position)
        yield leader


# -- Ranked gene lists in GSEA's `.rnk` format


def ranked_list(
    genes: Sequence[str], effect: FloatArray, statistic: FloatArray, excluded: BoolArray
) -> str:
    """A line for each gene, from most up to most down, scored by its most extreme feature.

    The score is the size of the statistic with the sign of the effect.
    """
    size = np.abs(statistic)
    score = np.sign(effect) * np.minimum(size, size[np.isfinite(size)].max(initial=1.0))
    usable = np.flatnonzero(~np.isnan(score) & ~excluded)
    best: dict[str, float] = {}
    for row in usable[np.argsort(-np.abs(score[usable]), kind="stable")]:
        # The format has no quoting, so a tab or a line break in a name would split it.
        if gene := " ".join(genes[row].split()):
            best.setdefault(gene, score[row] + 0.0)
    ranked = sorted(best.items(), key=lambda pair: -pair[1])
    return "".join(f"{gene}\t{value:.12g}\n" for gene, value in ranked)


keep_former_names(__name__)
