"""Which features are neighbours: by gene set, position, network or lattice.

A `Graph` holds the weights W between neighbours without a features × features matrix. The
`*_graph` functions build one from row numbers, and the `by_*` functions from a study's features,
by a file of names or by their annotation. Moran's I says how much more alike neighbours are than
other features.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np
from scipy import sparse

from stagewise.arrays import BoolArray, FloatArray, IntArray
from stagewise.ingest.features import one_name_each
from stagewise.ingest.lists import read_edges, read_gene_sets
from stagewise.messages import InputError, Note, quoted, suggestion
from stagewise.spelling import folded, number_style, to_floats
from stagewise.study import Features


@dataclass(frozen=True)
class Graph:
    """Symmetric weights with a zero diagonal: a sum of single edges and of cliques.

    Attributes
    ----------
    size
        The number of features.
    pairs, pair_weights
        Edges × 2 features, and their weights. Each edge stands once.
    members
        Memberships × (feature, set).
    set_weights, feature_weights
        Each set adds, between any two members, its own weight times the weights of the two.
    """

    size: int
    pairs: IntArray
    pair_weights: FloatArray
    members: IntArray
    set_weights: FloatArray
    feature_weights: FloatArray

    @cached_property
    def edges(self) -> sparse.csr_array:
        """The edges' part of W."""
        ends = (self.pairs.T.ravel(), self.pairs.T[::-1].ravel())
        return sparse.csr_array((np.tile(self.pair_weights, 2), ends), (self.size, self.size))

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """Features × sets, B, such that the sets' part of W is B·Bᵀ less its diagonal."""
        feature, which = self.members.T
        shape = (self.size, len(self.set_weights))
        values = np.sqrt(self.set_weights)[which] * self.feature_weights[feature]
        return sparse.csr_array((values, (feature, which)), shape)

    @cached_property
    def _by_set(self) -> sparse.csr_array:
        return self.incidence.T.tocsr()

    @cached_property
    def own_weight(self) -> FloatArray:
        """The diagonal of B·Bᵀ: what a feature adds to the totals of its own sets."""
        feature, which = self.members.T
        return np.bincount(feature, self.set_weights[which], self.size) * self.feature_weights**2

    @cached_property
    def degree(self) -> FloatArray:
        """Each feature's total weight; zero if it is isolated."""
        return self.neighbour_sum(np.ones(self.size))

    def neighbour_sum(self, values: FloatArray) -> FloatArray:
        """W times a vector, or times each column of a matrix."""
        if len(self.members) == 0:
            return self.edges @ values
        through_sets = self.incidence @ (self._by_set @ values)
        return self.edges @ values + through_sets - (self.own_weight * values.T).T


# -- Graphs from row numbers

POSITION_WEIGHTS = {"w1": (1.0,), "w2": (1.0, 1.0), "w3": (1.0, 1 / 2, 1 / 3)}
"""The weights of the nearest, second and third neighbour on each side (Brown et al., §3)."""

_NO_PAIRS = np.empty((0, 2), dtype=np.int64)


def set_graph(size: int, sets: Sequence[IntArray], balanced: bool = False) -> Graph:
    """Each set is a clique, and the weights of several shared sets add up.

    A set links two members by 1. If `balanced`, that is divided by the number of its other members,
    and by the root of the number of sets that each of the two is in. Every feature then has a total
    weight of about 1, however large or many its sets.
    """
    cliques = [rows for rows in map(np.unique, sets) if len(rows) > 1]
    sizes = np.array([len(rows) for rows in cliques], dtype=np.int64)
    features = np.concatenate([_NO_PAIRS[:, 0], *cliques])
    members = np.column_stack([features, np.repeat(np.arange(len(sizes)), sizes)])
    by_set = 1 / (sizes - 1) if balanced else np.ones(len(sizes))
    by_feature = np.bincount(features, minlength=size).clip(1) ** (-0.5 if balanced else 0.0)
    return Graph(size, _NO_PAIRS, np.empty(0), members, by_set, by_feature)


def edge_graph(size: int, pairs: IntArray, weights: FloatArray) -> Graph:
    """Undirected edges without loops. A pair that stands twice keeps its larger weight."""
    order = np.argsort(-weights, kind="stable")
    order = order[(pairs[order, 0] != pairs[order, 1]) & (weights[order] > 0)]
    ends = np.sort(pairs[order], axis=1).astype(np.int64)
    _, first = np.unique(ends[:, 0] * size + ends[:, 1], return_index=True)
    return Graph(size, ends[first], weights[order][first], _NO_PAIRS, np.empty(0), np.ones(size))


def chain_graph(
    size: int, chains: Sequence[IntArray], weights: Sequence[float], circular: bool = False
) -> Graph:
    """Link the features along each chain, with `weights[k]` between those k + 1 places apart."""
    pairs, values = [_NO_PAIRS], [np.empty(0)]
    for rows in chains:
        for step, weight in enumerate(weights, start=1):
            links = np.column_stack([rows, np.roll(rows, -step)])
            pairs.append(links if circular else links[:-step])
            values.append(np.full(len(pairs[-1]), weight))
    return edge_graph(size, np.concatenate(pairs), np.concatenate(values))


def lattice_graph(size: int, rows: IntArray, cells: IntArray, diagonal: bool = False) -> Graph:
    """Link features whose `cells` (row, column) share a side or, if `diagonal`, a corner too."""
    at = dict(zip(map(tuple, cells.tolist()), rows.tolist(), strict=True))
    steps = [(0, 1), (1, 0), *([(1, 1), (1, -1)] if diagonal else [])]
    pairs = [
        (feature, at[row + down, column + across])
        for (row, column), feature in at.items()
        for down, across in steps
        if (row + down, column + across) in at
    ]
    return edge_graph(size, np.array(pairs, dtype=np.int64).reshape(-1, 2), np.ones(len(pairs)))


def balanced_edges(graph: Graph) -> Graph:
    """Each edge over the root of its two ends' total weights, so that hubs weigh no more."""
    scale = np.sqrt(graph.degree[graph.pairs].prod(axis=1))
    return replace(graph, pair_weights=graph.pair_weights / scale)


# -- Graphs from a study's features

# A source that knows no more than this share of the features is taken for a mistake.
_HARDLY_ANY = 0.05
_USUAL_COLUMNS = {
    "chromosome": ("chromosome", "chr", "chrom", "seqnames", "chromosome_name"),
    "position": ("position", "pos", "start", "start_position"),
    "row": ("row", "y"),
    "column": ("column", "col", "x"),
}


@dataclass(frozen=True)
class Neighbourhood:
    """A graph on the features, and how many of them its source knew.

    `set_names` are those of the graph's sets, in order.
    """

    graph: Graph
    matched: int
    notes: tuple[Note, ...] = ()
    set_names: tuple[str, ...] = ()


def by_gene_sets(features: Features, path: str, balanced: bool) -> Neighbourhood:
    """Features are neighbours if a set lists both, by ID or by symbol."""
    named = read_gene_sets(path)
    sets = [found.members for found in named.values()]
    rows = _rows_by_name(features, {name for members in sets for name in members}, path)
    cliques = [np.array([r for name in each for r in rows.get(name, ())], int) for each in sets]
    linking = {name: each for name, each in zip(named, cliques, strict=True) if len({*each}) > 1}
    graph = set_graph(len(features), list(linking.values()), balanced)
    return Neighbourhood(graph, _count(rows), set_names=tuple(linking))


def by_edges(features: Features, path: str, balanced: bool) -> Neighbourhood:
    """An edge between two symbols links each feature of the one with each of the other."""
    edges = read_edges(path)
    rows = _rows_by_name(features, {*edges.first, *edges.second}, path)
    links = [
        (*pair, index)
        for index, (first, second) in enumerate(zip(edges.first, edges.second, strict=True))
        for pair in product(rows.get(first, ()), rows.get(second, ()))
    ]
    found = np.array(links, dtype=np.int64).reshape(-1, 3)
    graph = edge_graph(len(features), found[:, :2], edges.weights[found[:, 2]])
    graph = balanced_edges(graph) if balanced else graph
    return Neighbourhood(graph, _count(rows), edges.notes)


def by_position(
    features: Features,
    weights: Sequence[float],
    circular: bool = False,
    chromosome: str | None = None,
    position: str | None = None,
) -> Neighbourhood:
    """Features in order along each chromosome; ties keep the order of the input."""
    place = _numbers(features, _column(features, "position", position))
    notes: tuple[Note, ...] = ()
    if chromosome or _usual_column(features, "chromosome"):
        cells = features.annotation[_column(features, "chromosome", chromosome)]
        names = np.array(one_name_each(cells), dtype=object)
    else:
        names = np.full(len(features), "all", dtype=object)
        text = (
            "The annotation has no column of chromosomes, so car puts all features on one. If "
            "there are several, name the column with car.chromosome_column."
        )
        notes = (Note(text, warning=True),)
    rows = np.flatnonzero(~np.isnan(place) & (names != ""))
    _require_placed(features, len(rows), "a chromosome and a position")
    which = np.unique(names[rows], return_inverse=True)[1]
    order = np.lexsort((place[rows], which))
    chains = np.split(rows[order], np.flatnonzero(np.diff(which[order])) + 1)
    return Neighbourhood(chain_graph(len(features), chains, weights, circular), len(rows), notes)


def by_lattice(
    features: Features, diagonal: bool = False, row: str | None = None, column: str | None = None
) -> Neighbourhood:
    """Features in adjoining cells of a grid."""
    names = [_column(features, "row", row), _column(features, "column", column)]
    cells = np.column_stack([_numbers(features, name) for name in names])
    rows = np.flatnonzero(~np.isnan(cells).any(axis=1))
    _require_placed(features, len(rows), "a row and a column")
    cells = cells[rows]
    _, which, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
    for wrong, problem in (
        ((cells % 1 != 0).any(axis=1), "lie between cells"),
        (counts[which.ravel()] > 1, "share a cell with another"),
    ):
        if wrong.any():
            raise InputError(
                f"The annotation's columns {quoted(names)} are no lattice: the features "
                f"{quoted(features.ids[rows[wrong]], 3)} {problem}. Number the rows and columns "
                "1, 2, 3 and so on, or list the neighbours in car.edges."
            )
    graph = lattice_graph(len(features), rows, cells.astype(np.int64), diagonal)
    return Neighbourhood(graph, len(rows))


def _rows_by_name(features: Features, names: Collection[str], path: str) -> dict[str, list[int]]:
    """The features that each name stands for: the one with that ID, or those of that symbol."""
    rows: dict[str, list[int]] = {}
    for row, symbol in enumerate(one_name_each(features.symbols, names)):
        if symbol and symbol in names:
            rows.setdefault(symbol, []).append(row)
    for row, name in enumerate(features.ids):
        if name in names and row not in rows.get(name, ()):
            rows[name] = [row]
    if _count(rows) > _HARDLY_ANY * min(len(features), len(names)):
        return rows
    have = f"IDs such as {quoted(features.ids[:3])}"
    advice = "Give gene symbols with --features, or use a file that lists the features' IDs."
    if features.symbol_column:
        have += f" and symbols such as {quoted([s for s in features.symbols if s][:3])}"
        advice = (
            "Name another column of the annotation with input.symbol_column, or use another file."
        )
    ours = {name.casefold() for name in (*features.ids, *features.symbols)}
    if len(ours & {name.casefold() for name in names}) > 2 * len(rows) + 1:
        advice = "More would match if letter case were ignored: is the file for another species?"
    raise InputError(
        f"{Path(path).name}: only {_count(rows):,} of the {len(features):,} features match its "
        f"names, too few for car. It lists {quoted(sorted(set(names) - set(rows))[:3])}; the "
        f"features have {have}. {advice}"
    )


def _count(rows: dict[str, list[int]]) -> int:
    return len({row for found in rows.values() for row in found})


def _usual_column(features: Features, role: str) -> str | None:
    by_folded = {folded(name): name for name in features.annotation}
    return next(filter(None, (by_folded.get(folded(name)) for name in _USUAL_COLUMNS[role])), None)


def _column(features: Features, role: str, given: str | None) -> str:
    name = given or _usual_column(features, role)
    if name and name in features.annotation:
        return name
    if not features.annotation:
        raise InputError(
            f'car needs annotation with a column "{given or role}". Give it with --features.'
        )
    raise InputError(
        f'car needs the column "{given or role}" in the annotation, which has '
        f"{quoted(features.annotation, 12)}.{suggestion(given or role, features.annotation, 0.7)} "
        f"Name the right one with car.{role}_column."
    )


def _numbers(features: Features, column: str) -> FloatArray:
    # featureCounts lists the start of every exon.
    cells = [cell.partition(";")[0] for cell in features.annotation[column]]
    place = f'The annotation\'s column "{column}"'
    values, bad = to_floats(cells, number_style([cells], place))
    bad += np.flatnonzero(np.isinf(values)).tolist()
    if bad:
        raise InputError(
            f'{place} has "{cells[bad[0]]}" for the feature "{features.ids[bad[0]]}", where car '
            "needs a number. Correct it, or leave the cell empty if it is unknown."
        )
    return values


def _require_placed(features: Features, placed: int, what: str) -> None:
    if placed <= _HARDLY_ANY * len(features):
        raise InputError(
            f"Only {placed:,} of the {len(features):,} features have {what} in the annotation, too "
            f"few for car. Check that it lists IDs such as {quoted(features.ids[:3])}."
        )


# -- Moran's I


def moran_scale(graph: Graph, observed: BoolArray) -> float:
    """The number of observed features over the total weight between them."""
    total = graph.neighbour_sum(observed.astype(float))[observed].sum()
    return float(observed.sum() / total) if total > 1e-9 else np.nan


def morans_i(graph: Graph, values: FloatArray, scale: float | None = None) -> float:
    """Moran's I of the values other than NaN. `scale` saves working out `moran_scale` again."""
    observed = ~np.isnan(values)
    centred = np.where(observed, values - values[observed].mean(), 0.0)
    scale = moran_scale(graph, observed) if scale is None else scale
    spread = np.square(centred).sum()
    return (
        float(scale * (centred * graph.neighbour_sum(centred)).sum() / spread) if spread else np.nan
    )
