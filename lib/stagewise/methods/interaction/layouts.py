"""The two layouts, and their statistics as observed and under the four permutation schemes.

The split-plot tests probe × line within each gene, and the two-factor layout tests group × second
factor for each feature. Both hold their values in blocks of genes, as the compiled loops want them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from stagewise.arrays import BoolArray, FloatArray, IntArray
from stagewise.linear.moderation import moderate
from stagewise.methods.interaction.statistics import (
    NEGLIGIBLE,
    STATISTICS,
    Freedom,
    compiled,
    f_statistics,
    split_plot_squares,
    two_factor_squares,
)
from stagewise.seeds import derive_seed, random_stream

# Few enough that a block stays in the processor's cache through many permutations.
_BLOCK_GENES = 256
# Genes times permutations that are held at once, but never fewer permutations than the second.
_CHUNK = 10_000
_FEWEST_AT_ONCE = 8


@dataclass(frozen=True)
class Block:
    """Genes with the same number of probes.

    Attributes
    ----------
    genes
        Their numbers in the input.
    values
        Samples × probes × genes, less each gene's mean. Samples are sorted by group, then cell.
    residuals
        What the two main effects leave of the values.
    means
        Groups × (probes, or levels of the second factor) × genes.
    """

    genes: IntArray
    values: FloatArray
    residuals: FloatArray
    means: FloatArray

    @property
    def probes(self) -> int:
        return int(self.values.shape[1])


@dataclass(frozen=True)
class InteractionLayout:
    """The genes that can be tested, and the design that they share.

    Attributes
    ----------
    groups
        The line, or level of the first factor, of each sorted sample.
    sizes
        The number of samples in each cell; in the split-plot a cell is a line.
    contrasts
        Orthonormal interaction contrasts × cells, for the cells' means times √size.
    variance_groups
        For each cell, which of a gene's error variances it has.
    cell_df
        Each cell's residual degrees of freedom, if covariates have taken some.
    """

    blocks: tuple[Block, ...]
    groups: IntArray
    sizes: IntArray
    contrasts: FloatArray
    variance_groups: IntArray
    is_split_plot: bool
    cell_df: FloatArray | None = None

    @cached_property
    def genes(self) -> IntArray:
        """The number in the input of each tested gene, in the order of every other array here."""
        return np.concatenate([block.genes for block in self.blocks])

    @cached_property
    def dimensions(self) -> FloatArray:
        """How many values a sample gives to each gene's test: its probes less one, or just one."""
        return np.concatenate([np.full(len(b.genes), max(b.probes - 1.0, 1)) for b in self.blocks])

    @cached_property
    def interaction_df(self) -> FloatArray:
        return len(self.contrasts) * self.dimensions

    @cached_property
    def freedom(self) -> Freedom:
        cell_df = self.sizes - 1 if self.cell_df is None else self.cell_df
        within = np.bincount(self.variance_groups, cell_df)
        return Freedom.of(np.outer(within, self.dimensions))

    @cached_property
    def weights(self) -> FloatArray:
        """Each variance's share in the expected interaction mean square; equal if balanced."""
        of_cells = np.mean(self.contrasts**2, axis=0)
        return np.bincount(self.variance_groups, of_cells).astype(float)

    def squares(self, values: FloatArray, orders: IntArray) -> FloatArray:
        """Orders × (variance groups, then the interaction) × genes, for one block's values."""
        rows = values.reshape(-1, values.shape[2])
        if self.is_split_plot:
            return split_plot_squares(rows, orders, self.sizes)
        on_totals = self.contrasts / np.sqrt(self.sizes)
        return two_factor_squares(rows, orders, self.sizes, self.variance_groups, on_totals)


def split_plot(values: FloatArray, lines: IntArray, genes: IntArray) -> InteractionLayout:
    """The probe × line test on probes × samples; `lines` and `genes` count from 0.

    Each line needs two samples. A probe whose gene is -1 is left out, and so is a gene with one
    probe or without any error.
    """
    sizes, order = np.bincount(lines).astype(np.int64), np.argsort(lines, kind="stable")
    groups = lines[order]
    rows = np.argsort(genes, kind="stable")[np.count_nonzero(genes < 0) :]
    probes = np.bincount(genes[rows])
    first_rows = np.cumsum(probes) - probes
    blocks = []
    for count in np.unique(probes[probes > 1]):
        members = np.flatnonzero(probes == count)
        own = values[np.ix_(rows[(first_rows[members, None] + np.arange(count)).ravel()], order)]
        cube = own.reshape(len(members), count, len(order)).T
        means = _cell_means(cube, sizes)
        of_lines = means.mean(axis=1, keepdims=True)[groups]
        residuals = cube - of_lines - (cube - of_lines).mean(axis=0)
        errors = cube - means[groups]
        errors -= errors.mean(axis=1, keepdims=True)
        blocks += _blocks(members, cube, residuals, means, _has_error(errors, residuals, cube))
    contrasts = _contrasts(np.ones((len(sizes), 1)), sizes)
    return InteractionLayout(tuple(blocks), groups, sizes, contrasts, np.arange(len(sizes)), True)


def two_factor(values: FloatArray, first: IntArray, second: IntArray) -> InteractionLayout:
    """The first × second test on genes × samples; both factors count from 0.

    No cell may be empty. Each cell has a variance of its own if all have two samples; otherwise
    each level of the first factor has, and needs one cell with two. A gene without any error is
    left out.
    """
    height, width = int(first.max()) + 1, int(second.max()) + 1
    cells = first * width + second
    sizes, order = np.bincount(cells).astype(np.int64), np.argsort(cells, kind="stable")
    row, column = np.divmod(np.arange(height * width), width)
    contrasts = _contrasts(np.hstack([np.eye(height)[row], np.eye(width)[column, 1:]]), sizes)
    cube = values[:, order].T[:, None, :]
    means = _cell_means(cube, sizes)
    errors = cube - means[cells[order]]
    root = np.sqrt(sizes)[:, None]
    terms = contrasts.T @ (contrasts @ (root * means[:, 0])) / root
    residuals = errors + terms[cells[order], None]
    usable = _has_error(errors, residuals, cube)
    grid = means.reshape(height, width, -1)
    blocks = _blocks(np.arange(len(values)), cube, residuals, grid, usable)
    variance_groups = np.arange(len(sizes)) if sizes.min() > 1 else row
    return InteractionLayout(tuple(blocks), first[order], sizes, contrasts, variance_groups, False)


def _cell_means(cube: FloatArray, sizes: IntArray) -> FloatArray:
    return np.add.reduceat(cube, np.cumsum(sizes) - sizes) / sizes[:, None, None]


def _contrasts(main_effects: FloatArray, sizes: IntArray) -> FloatArray:
    basis = np.linalg.qr(np.sqrt(sizes)[:, None] * main_effects, mode="complete")[0]
    return np.ascontiguousarray(basis[:, main_effects.shape[1] :].T)


def _has_error(errors: FloatArray, residuals: FloatArray, values: FloatArray) -> BoolArray:
    """Whether the error is more than what rounding leaves of the residuals or the values."""
    error, residual, value = (np.mean(x**2, axis=(0, 1)) for x in (errors, residuals, values))
    return error > NEGLIGIBLE * (residual + NEGLIGIBLE * value)


def _blocks(
    genes: IntArray, values: FloatArray, residuals: FloatArray, means: FloatArray, usable: BoolArray
) -> list[Block]:
    arrays = (genes, values - values.mean(axis=(0, 1)), residuals, means)
    kept = np.flatnonzero(usable)
    parts = [kept[start : start + _BLOCK_GENES] for start in range(0, len(kept), _BLOCK_GENES)]
    return [Block(*(np.ascontiguousarray(x[..., part]) for x in arrays)) for part in parts]


# -- The observed statistics


@dataclass(frozen=True)
class Observed:
    """The statistics of the data as they are, with the layout's genes along the last axis.

    Attributes
    ----------
    squares
        Each variance group's error sum of squares, then the interaction's.
    statistics
        In the order of `STATISTICS`.
    variances, shrunken
        Each variance group's residual mean square, and FGen's estimate of it.
    """

    squares: FloatArray
    statistics: FloatArray
    variances: FloatArray
    shrunken: FloatArray


def observe(layout: InteractionLayout) -> Observed:
    """The observed statistics, from the residuals so that large main effects cost no precision."""
    parts = [
        layout.squares(block.residuals, np.arange(len(layout.groups) * block.probes)[None])
        for block in layout.blocks
    ]
    scale = np.concatenate([np.mean(block.residuals**2, axis=(0, 1)) for block in layout.blocks])
    squares = np.concatenate(parts, axis=2)
    statistics = np.empty((1, len(STATISTICS), len(scale)))
    shrunken = f_statistics(
        squares, layout.interaction_df, layout.freedom, layout.weights, scale, statistics
    )
    variances = squares[0, :-1] / layout.freedom.df[:-1]
    variances[variances <= NEGLIGIBLE * scale] = 0
    return Observed(squares[0], statistics[0], variances, shrunken)


def moderated_f(layout: InteractionLayout, observed: Observed) -> tuple[FloatArray, FloatArray]:
    """The moderated F of Smyth (2004), and its p-value from the F distribution."""
    df = layout.freedom.df[-1]
    moderation = moderate(observed.squares[:-1].sum(axis=0) / df, df)
    statistic = np.abs(observed.squares[-1]) / layout.interaction_df / moderation.variance
    return statistic, special.fdtrc(layout.interaction_df, moderation.df, statistic)


def largest_interaction(layout: InteractionLayout) -> FloatArray:
    """The largest difference of differences, over all pairs of groups and pairs of probes."""
    return np.concatenate(
        [
            np.max([np.ptp(block.means - own, axis=1).max(axis=0) for own in block.means], axis=0)
            for block in layout.blocks
        ]
    )


def tenfold_shares(layout: InteractionLayout, observed: Observed) -> tuple[float, float]:
    """The share of genes whose variances differ tenfold, and the share due to chance alone."""
    found = np.mean(observed.variances.max(axis=0) >= 10 * observed.variances.min(axis=0))
    _, first, genes = np.unique(layout.dimensions, return_index=True, return_counts=True)
    df, area = layout.freedom.df[:-1, first, None], (np.arange(200) + 0.5) / 200
    # Each group in turn has the smallest variance, and the rest lie within ten times that.
    closer = np.zeros(len(first))
    _, examples, alike = np.unique(df[:, 0, 0], return_index=True, return_counts=True)
    for group, count in zip(examples, alike, strict=True):
        smallest, rest = special.chdtri(df[group], area) / df[group], np.delete(df, group, axis=0)
        within = special.chdtr(rest, rest * 10 * smallest) - special.chdtr(rest, rest * smallest)
        closer += count * within.prod(axis=0).mean(axis=1)
    return float(found), float(np.clip(1 - np.average(closer, weights=genes), 0, 1))


# -- The statistics under permutation


@dataclass(frozen=True)
class Scheme:
    """What is permuted, residuals or raw values; and whether only within a line."""

    residual: bool = True
    restricted: bool = False


def permuted_statistics(
    layout: InteractionLayout, scheme: Scheme, seed: int, permutations: range
) -> Iterator[FloatArray]:
    """Permutations × `STATISTICS` × genes, a few at a time, in an array that is then reused.

    A permutation depends only on the seed and its number. The genes of a block share it, which
    lets the loops run across genes. But each gene's values are shuffled once beforehand, so every
    gene meets an order of its own.
    """
    # Permuted values are no longer tied by any covariates, so they have all their freedom back.
    layout = replace(layout, cell_df=None)
    strata = layout.groups if scheme.restricted else np.zeros_like(layout.groups)
    sources, starts, keys = [], [], []
    for number, block in enumerate(layout.blocks):
        values = block.residuals if scheme.residual else block.values
        rows, rng = values.reshape(-1, len(block.genes)), random_stream(seed, "genes", number)
        parts = np.split(rows, np.cumsum(np.bincount(strata))[:-1] * block.probes)
        shuffled = np.vstack([rng.permuted(part, axis=0) for part in parts])
        sources.append(np.ascontiguousarray(shuffled).reshape(values.shape))
        starts.append(np.repeat(np.searchsorted(strata, strata) * block.probes, block.probes))
        keys.append(np.uint64(derive_seed(seed, "orders", number)))
    scale = np.concatenate([np.mean(source**2, axis=(0, 1)) for source in sources])

    step = max(_CHUNK // len(scale), _FEWEST_AT_ONCE)
    # Fresh memory for every chunk would cost as much in page faults as the statistics do.
    found = np.empty((step, len(STATISTICS), len(scale)))
    for first in range(permutations.start, permutations.stop, step):
        count, squares = min(step, permutations.stop - first), []
        for source, start, key in zip(sources, starts, keys, strict=True):
            orders = np.zeros((count, len(start)), dtype=np.int64)
            draw_orders(orders, start, key, first)
            squares.append(layout.squares(source, orders))
        joined = squares[0] if len(squares) == 1 else np.concatenate(squares, axis=2)
        f_statistics(joined, layout.interaction_df, layout.freedom, layout.weights, scale, found)
        yield found[:count]


@compiled
def draw_orders(orders: IntArray, starts: IntArray, key: np.uint64, first: int) -> None:
    """Fill the rows with permutations `first`, `first` + 1, …, each place within its stratum.

    `starts` holds the first place of each place's stratum. The shuffle is Fisher and Yates's, and
    the random numbers are SplitMix64's, whose n-th output needs none of those before it.
    """
    places = len(starts)
    for b in range(len(orders)):
        for place in range(places):
            z = key + np.uint64((first + b) * places + place) * np.uint64(0x9E3779B97F4A7C15)
            z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            other = starts[place] + (
                (np.int64(z >> np.uint64(32)) * (place - starts[place] + 1)) >> 32
            )
            orders[b, place] = orders[b, other]
            orders[b, other] = place
