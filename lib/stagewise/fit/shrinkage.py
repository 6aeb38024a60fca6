"""Shrunken effects and their intervals, from a prior that is learned for each contrast.

This is adaptive shrinkage (Stephens 2017; ashr with mixcompdist="halfuniform", and DESeq2's
lfcShrink). The true effects are a mixture of zero and of uniform distributions that reach from zero
to one side, so the prior has one peak and may be lopsided. An estimate's error follows a t
distribution. The effects may grow with their standard errors, as the likelihood prefers.

A posterior depends only on a feature's t, standard error and degrees of freedom. It is worked out
on a grid of those three, and each feature's is interpolated, so a million features cost little more
than a thousand.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse, special

from stagewise.arrays import FloatArray, IntArray

# The effects are taken to be in proportion to one of these powers of their standard errors. A
# power of 1 is left out: noise that features share would pass for such effects.
_POWERS = (0.0, 0.5)
# Each uniform reaches this much further than the last, from half a typical standard error.
_RATIO, _NARROWEST = 2**0.5, 0.5
# Each uniform counts as if it held this many features more, so that no size of effect is ruled out.
_PSEUDO_COUNT = 0.1
_ROUNDS_TO_CHOOSE, _ROUNDS = 40, 200
# The grid's steps in arsinh t, in the log of the standard error, and in 1 / df.
_T_STEP, _ERROR_STEP, _DF_STEP = 0.08, 0.25, 0.05
# The formula for the mean of a truncated t needs more than one degree of freedom.
_FEWEST_DF, _MOST_DF = 1.5, 1e4
_TAIL = 0.025


@dataclass(frozen=True)
class Shrunken:
    """Each feature's posterior mean and 95% interval; NaN where it has no effect or no error."""

    effect: FloatArray
    lower: FloatArray
    upper: FloatArray


@dataclass(frozen=True)
class _Grid:
    """The points that some feature lies next to. `shares` is features × points, and sums to 1."""

    t: FloatArray
    error: FloatArray
    df: FloatArray
    shares: sparse.csr_array


def shrink(effect: FloatArray, standard_error: FloatArray, df: FloatArray) -> Shrunken:
    """Shrink one contrast's effects. A result lies between zero and its raw effect."""
    found = np.full((3, len(effect)), np.nan)
    usable = np.isfinite(effect) & np.isfinite(standard_error) & (standard_error > 0) & (df > 0)
    if not usable.any():
        return Shrunken(*found)
    raw, error = effect[usable], standard_error[usable]
    grid = _grid(raw / error, error / np.median(error), df[usable])
    counts = grid.shares.sum(axis=0)
    choices = [_likelihoods(grid, power) for power in _POWERS]
    fits = [_fit_prior(likelihood, counts, _ROUNDS_TO_CHOOSE)[1] for _, _, likelihood in choices]
    # The rounding keeps near ties from falling differently on another processor.
    edges, areas, likelihood = choices[int(np.argmax(np.round(fits, 3)))]
    weights, _ = _fit_prior(likelihood, counts, _ROUNDS)
    mean, lower, upper = (grid.shares @ _posteriors(grid, edges, areas, weights)).T * error
    mean = np.clip(mean, np.minimum(raw, 0), np.maximum(raw, 0))
    found[:, usable] = mean, np.minimum(lower, mean), np.maximum(upper, mean)
    return Shrunken(*found)


def _grid(t: FloatArray, error: FloatArray, df: FloatArray) -> _Grid:
    lightness = 1 / np.clip(df, _FEWEST_DF, _MOST_DF)
    steps = int(np.ceil(np.ptp(lightness) / _DF_STEP))
    axes = [
        (t, np.sinh(_nodes(np.arcsinh(t), _T_STEP))),
        (np.log(error), _nodes(np.log(error), _ERROR_STEP)),
        (lightness, np.linspace(lightness.min(), lightness.max(), steps + 1)),
    ]
    shape = [len(nodes) for _, nodes in axes]
    corners = list(product(*(_neighbours(x, nodes) for x, nodes in axes)))
    keys = np.column_stack([np.ravel_multi_index([at for at, _ in c], shape) for c in corners])
    shares = np.column_stack([np.prod([share for _, share in c], axis=0) for c in corners])
    occupied = np.bincount(keys.ravel()) > 0
    points = np.unravel_index(np.flatnonzero(occupied), shape)
    own_t, log_error, own_lightness = (
        nodes[at] for (_, nodes), at in zip(axes, points, strict=True)
    )
    columns, starts = (np.cumsum(occupied) - 1)[keys.ravel()], np.arange(len(t) + 1) * len(corners)
    matrix = sparse.csr_array((shares.ravel(), columns, starts), (len(t), len(own_t)))
    return _Grid(own_t, np.exp(log_error), 1 / own_lightness, matrix)


def _nodes(values: FloatArray, step: float) -> FloatArray:
    return step * np.arange(np.floor(values.min() / step), np.ceil(values.max() / step) + 1)


def _neighbours(values: FloatArray, nodes: FloatArray) -> list[tuple[IntArray, FloatArray]]:
    """The nodes to either side of each value, each with its share in a linear interpolation."""
    if len(nodes) == 1:
        return [(np.zeros(len(values), np.intp), np.ones(len(values)))]
    place = np.interp(values, nodes, np.arange(len(nodes)))
    below = np.minimum(place.astype(np.intp), len(nodes) - 2)
    return [(below, below + 1 - place), (below + 1, place - below)]


def _likelihoods(grid: _Grid, power: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each point, in its own standard errors: the uniforms' ends from left to right with zero
    in the middle, the t distribution's area between each two, and each component's likelihood."""
    unit = grid.error ** (power - 1)
    widest = max(2 * np.max(np.abs(grid.t) / unit), 8)
    reaches = _NARROWEST * _RATIO ** np.arange(np.log(widest / _NARROWEST) / np.log(_RATIO) + 1)
    edges, zero = np.outer(unit, np.concatenate([-reaches[::-1], [0], reaches])), len(reaches)
    distance = edges - grid.t[:, None]
    # Areas from the nearer tail, less 1 on the right, keep their precision far out on both sides.
    tails = np.copysign(_tail(np.abs(distance), grid.df), -distance)
    areas = np.maximum(np.diff(tails) + np.diff(~np.signbit(distance)), 0)
    left, right = np.cumsum(areas[:, zero - 1 :: -1], 1)[:, ::-1], np.cumsum(areas[:, zero:], 1)
    at_zero = _density(grid.t, grid.df)[:, None]
    likelihood = np.hstack([left / -edges[:, :zero], at_zero, right / edges[:, zero + 1 :]])
    return edges, areas, likelihood


def _fit_prior(likelihood: FloatArray, counts: FloatArray, rounds: int) -> tuple[FloatArray, float]:
    """The components' weights by EM, from half on zero; and the log likelihood."""
    size = likelihood.shape[1]
    weights = np.where(np.arange(size) == size // 2, 0.5, 0.5 / (size - 1))
    for _ in range(rounds):
        weights = weights * (counts / (likelihood @ weights) @ likelihood) + _PSEUDO_COUNT
        weights /= weights.sum()
    return weights, float(counts @ np.log(likelihood @ weights))


def _posteriors(
    grid: _Grid, edges: FloatArray, areas: FloatArray, weights: FloatArray
) -> FloatArray:
    """Points × the posterior's mean and its two quantiles, in the point's standard errors."""
    t, df, zero = grid.t[:, None], grid.df[:, None], len(weights) // 2
    heights = weights / np.where(edges == 0, np.inf, np.abs(edges))
    # The prior's density between two edges is that of all the uniforms that reach so far.
    prior = np.hstack([heights[:, :zero].cumsum(1), heights[:, :zero:-1].cumsum(1)[:, ::-1]])
    mass = np.insert(prior * areas, zero, weights[zero] * _density(grid.t, grid.df), axis=1)
    total = mass.sum(axis=1)
    # The integral of x times the t density is −(df + x²) / (df − 1) times that density.
    moments = -np.diff((df + (edges - t) ** 2) / (df - 1) * _density(edges - t, df))
    columns = [np.sum(prior * (t * areas + moments), axis=1) / total]
    points, reached = np.arange(len(t)), mass.cumsum(axis=1)
    for level in (_TAIL * total, (1 - _TAIL) * total):
        part = np.argmax(reached >= level[:, None], axis=1)
        piece = np.minimum(part - (part > zero), areas.shape[1] - 1)
        beyond = (reached[points, part] - level) / prior[points, piece]
        end = edges[points, piece + 1] - grid.t
        side = np.where(end > 0, -1, 1)
        area = special.stdtr(grid.df, side * end) - side * beyond
        quantile = grid.t + side * special.stdtrit(grid.df, np.clip(area, 1e-300, 1))
        quantile = np.clip(quantile, edges[points, piece], edges[points, piece + 1])
        columns.append(np.where(part == zero, 0, quantile))
    return np.column_stack(columns)


def _density(x: FloatArray, df: FloatArray) -> FloatArray:
    logs = -(df + 1) / 2 * np.log1p(x**2 / df) - special.betaln(df / 2, 0.5)
    return np.asarray(np.exp(logs) / np.sqrt(df))


def _tail(size: FloatArray, df: FloatArray) -> FloatArray:
    """P(T > size), with a df for each row. A table of its logarithm is ten times as quick."""
    found, place = np.empty_like(size), np.arcsinh(size)
    nodes = np.linspace(0, place.max(), 2000)
    for own in np.unique(df):
        logs = np.log(np.maximum(special.stdtr(own, -np.sinh(nodes)), 1e-300))
        found[df == own] = np.exp(np.interp(place[df == own], nodes, logs))
    return found
