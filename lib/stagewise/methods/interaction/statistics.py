"""Compiled sums of squares, shrunken error variances and the eight F statistics built on them.

Each function serves many genes under many orders of their values. Genes lie along the last axis,
so that every inner loop is over consecutive numbers.

Shrinking variances afresh in every permutation is mostly logs and exps, and a call to the C
library keeps a loop scalar. So `log` and `exp` here are plain arithmetic, good to about 1e-14,
which the compiler can put in vector registers.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic
from scipy import special

from stagewise.arrays import FloatArray, IntArray
from stagewise.compiling import cached_njit

STATISTICS = ("F1", "F2", "F3", "FCui", "FGen", "FGen-gene", "FGen-grp", "FGen-ce")

NEGLIGIBLE = 1e-12
"""A variance below this share of a gene's mean square is zero but for rounding."""

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}

compiled = cached_njit(fastmath={"contract", "reassoc", "nsz", "arcp"}, **_OPTIONS)
"""How the loops of this package are compiled."""

# Without reassociation, which would cancel the rounding trick in `exp`.
_exact = numba.njit(fastmath={"contract"}, forceinline=True, **_OPTIONS)
# The compiler supplies an intrinsic's first argument, which a type checker would ask for.
_intrinsic: Any = intrinsic

# -- A logarithm and an exponential that vectorise

_LOG_2 = math.log(2)
# Adding this rounds a number to an integer, which then stands in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_E = tuple(1 / math.factorial(power) for power in range(12))


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@_intrinsic
def _bits(context: Any, value: Any) -> Any:
    return numba.int64(numba.float64), _reinterpret


@_intrinsic
def _number(context: Any, bits: Any) -> Any:
    return numba.float64(numba.int64), _reinterpret


@_exact
def log(x: float) -> float:
    """For a positive normal number: split off a power of two, then the series of 2·artanh."""
    bits = _bits(x)
    power = (bits - _ROOT_HALF_BITS) >> 52
    rest = _number(bits - (power << 52))
    t = (rest - 1) / (rest + 1)
    u = t * t
    v = u * u
    low = 2 + 2 / 3 * u + v * (2 / 5 + 2 / 7 * u)
    high = 2 / 9 + 2 / 11 * u + v * (2 / 13 + 2 / 15 * u)
    return (_number(power + _ROUNDER_BITS) - _ROUNDER) * _LOG_2 + t * (low + v * v * high)


@_exact
def exp(x: float) -> float:
    """For x within ±700: split off a multiple of log 2, then Taylor's series."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    t = x - (rounded - _ROUNDER) * _LOG_2
    u = t * t
    v = u * u
    low = _E[0] + _E[1] * t + u * (_E[2] + _E[3] * t)
    middle = _E[4] + _E[5] * t + u * (_E[6] + _E[7] * t)
    high = _E[8] + _E[9] * t + u * (_E[10] + _E[11] * t)
    return _number(_bits(low + v * (middle + v * high)) + (_bits(rounded) << 52))


# -- Shrunken variances and F statistics


class Freedom(NamedTuple):
    """Degrees of freedom, with the mean and variance of log(χ²/df) that follow from them.

    Arrays are (variance groups + 1) × genes; the last row is for the pooled variance.
    """

    df: FloatArray
    bias: FloatArray
    noise: FloatArray

    @classmethod
    def of(cls, error_df: FloatArray) -> "Freedom":
        """From variance groups × genes of degrees of freedom."""
        df = np.vstack([error_df, error_df.sum(axis=0)]).astype(float)
        half, which = np.unique(df / 2, return_inverse=True)
        return cls(df, (special.digamma(half) - np.log(half))[which], special.zeta(2, half)[which])


@compiled
def f_statistics(
    squares: FloatArray,
    interaction_df: FloatArray,
    freedom: Freedom,
    weights: FloatArray,
    scale: FloatArray,
    found: FloatArray,
) -> FloatArray:
    """Fill `found`, orders × `STATISTICS` × genes; return FGen's variances under the last order.

    `squares` is orders × (variance groups + 1) × genes, the interaction last. `weights` are the
    groups' shares in the expected interaction mean square, and `scale` each gene's mean square.

    Every estimate is exp(fit + f·r), with r the bias-corrected log variance less the fit, and
    f = (1 − c·v/Σr²)₊ for a sampling variance v. It is computed as τ²/(τ² + v), with
    τ² = (Σr²/c − mean v)₊: the same number, which also serves when v differs between genes.
    """
    df, bias, noise = freedom
    groups, genes = len(weights), len(scale)
    cells = groups * genes
    logs, shrunken = np.zeros((groups + 1, genes)), np.zeros((groups, genes))
    pooled, between, by_gene = np.zeros(genes), np.zeros(genes), np.zeros(genes)
    by_group = np.zeros(groups + 1)
    group_noise = gene_noise = all_df = 0.0
    for g in range(genes):
        gene_noise += noise[groups, g] / genes
        all_df += df[groups, g]
        for k in range(groups):
            group_noise += noise[k, g] / cells

    for b in range(len(squares)):
        for g in range(genes):
            pooled[g] = by_gene[g] = 0.0
            between[g] = abs(squares[b, groups, g]) / interaction_df[g]
        for k in range(groups):
            for g in range(genes):
                pooled[g] += squares[b, k, g]
        overall = 0.0
        for g in range(genes):
            overall += pooled[g] / all_df
            variance = pooled[g] / df[groups, g]
            pooled[g] = variance if variance > NEGLIGIBLE * scale[g] else scale[g]

        # Tied values give a variance of zero, whose log would outweigh all the others.
        for k in range(groups + 1):
            total = 0.0
            for g in range(genes):
                variance = squares[b, k, g] / df[k, g]
                usable = (k < groups) & (variance > NEGLIGIBLE * scale[g])
                logs[k, g] = log(variance if usable else pooled[g]) - bias[k, g]
                total += logs[k, g]
            by_group[k] = total / genes
        grand = 0.0
        for k in range(groups):
            grand += by_group[k] / groups
            for g in range(genes):
                by_gene[g] += logs[k, g] / groups

        # The three scatters are orthogonal, so each fit's Σr² is a sum of some of them.
        of_genes = of_groups = remainder = of_pooled = 0.0
        for g in range(genes):
            by_gene[g] -= grand
            of_genes += groups * by_gene[g] * by_gene[g]
            of_pooled += (logs[groups, g] - by_group[groups]) ** 2
        for k in range(groups):
            of_groups += genes * (by_group[k] - grand) ** 2
            for g in range(genes):
                remainder += (logs[k, g] - by_group[k] - by_gene[g]) ** 2

        centre, spread = by_group[groups], true_spread(of_pooled, genes - 3, gene_noise)
        for g in range(genes):
            share = spread / (spread + noise[groups, g])
            found[b, 3, g] = between[g] * exp(share * (centre - logs[groups, g]) - centre)
        for g in range(genes):
            found[b, 0, g] = between[g] / pooled[g]
            found[b, 1, g] = 2 * between[g] / (pooled[g] + overall)
            found[b, 2, g] = between[g] / overall

        # FGen comes last, so that its variances are the ones left in `shrunken`.
        for row in range(7, 3, -1):
            has_gene, has_group = row <= 5, row % 2 == 0
            # `fitted` follows the printed equations 2 to 5, of which 3 and 4 omit the grand mean.
            scatter = remainder + (not has_gene) * of_genes + (not has_group) * of_groups
            fitted = has_gene * (genes - 1) + has_group * (groups - 1) + (has_gene == has_group)
            spread = true_spread(scatter, cells - fitted - 2, group_noise)
            for g in range(genes):
                found[b, row, g] = 0.0
            for k in range(groups):
                centre, weight = by_group[k] if has_group else grand, weights[k]
                for g in range(genes):
                    fit = centre + has_gene * by_gene[g]
                    shrunken[k, g] = exp(fit + spread / (spread + noise[k, g]) * (logs[k, g] - fit))
                    found[b, row, g] += weight * shrunken[k, g]
            for g in range(genes):
                found[b, row, g] = between[g] / found[b, row, g]
    return shrunken


@compiled
def true_spread(scatter: float, count: int, noise: float) -> float:
    """τ², the variance of the true log variances about the fit; vast if there are too few."""
    if count <= 0:
        return 1e100
    return scatter / count - noise if scatter > count * noise else 0.0


# -- Sums of squares


@compiled
def split_plot_squares(values: FloatArray, orders: IntArray, replicates: IntArray) -> FloatArray:
    """Orders × (each line's error, then probe × line) × genes of sums of squares.

    Row `sample * probes + probe` of `values` is one observation; samples are sorted by line.
    """
    lines, genes = len(replicates), values.shape[1]
    samples = 0
    for line in range(lines):
        samples += replicates[line]
    probes = len(values) // samples
    squares = np.zeros((len(orders), lines + 1, genes))
    cell, margin = np.zeros((probes, genes)), np.zeros((probes, genes))
    of_sample, of_line = np.zeros(genes), np.zeros(genes)
    for b in range(len(orders)):
        place = 0
        for line in range(lines):
            size = replicates[line]
            for _ in range(size):
                for probe in range(probes):
                    row = orders[b, place]
                    place += 1
                    for g in range(genes):
                        value = values[row, g]
                        cell[probe, g] += value
                        of_sample[g] += value
                        squares[b, line, g] += value * value
                for g in range(genes):
                    squares[b, line, g] -= of_sample[g] * of_sample[g] / probes
                    of_line[g] += of_sample[g]
                    of_sample[g] = 0
            for probe in range(probes):
                for g in range(genes):
                    total = cell[probe, g] - of_line[g] / probes
                    cell[probe, g] = 0
                    margin[probe, g] += total
                    squares[b, line, g] -= total * total / size
                    squares[b, lines, g] += total * total / size
            for g in range(genes):
                of_line[g] = 0
        for probe in range(probes):
            for g in range(genes):
                squares[b, lines, g] -= margin[probe, g] * margin[probe, g] / samples
                margin[probe, g] = 0
    return squares


@compiled
def two_factor_squares(
    values: FloatArray, orders: IntArray, sizes: IntArray, groups: IntArray, contrasts: FloatArray
) -> FloatArray:
    """Orders × (each variance group's error, then the interaction) × genes of sums of squares.

    Rows of `values` are samples, sorted by cell. Each cell has a size and a variance group, and
    `contrasts` turns the cells' totals into orthonormal interaction contrasts.
    """
    last, genes = groups[-1] + 1, values.shape[1]
    squares = np.zeros((len(orders), last + 1, genes))
    total, contrast = np.zeros(genes), np.zeros((len(contrasts), genes))
    for b in range(len(orders)):
        place = 0
        for cell in range(len(sizes)):
            size, group = sizes[cell], groups[cell]
            for _ in range(size):
                row = orders[b, place]
                place += 1
                for g in range(genes):
                    total[g] += values[row, g]
                    squares[b, group, g] += values[row, g] * values[row, g]
            for c in range(len(contrasts)):
                weight = contrasts[c, cell]
                for g in range(genes):
                    contrast[c, g] += weight * total[g]
            for g in range(genes):
                squares[b, group, g] -= total[g] * total[g] / size
                total[g] = 0
        for c in range(len(contrasts)):
            for g in range(genes):
                squares[b, last, g] += contrast[c, g] * contrast[c, g]
                contrast[c, g] = 0
    return squares
