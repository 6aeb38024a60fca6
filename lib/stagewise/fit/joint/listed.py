"""The likelihood of a listed shape of change, in closed form.

A shape u is a pattern of -1, 0 and 1, or a graded row such as (0.2, 0.6, 1). The true effects are
θu + e. The size θ is normal around one of a grid of sizes. The scatter e, narrow or wide, is zero
wherever u is; elsewhere its covariance is a multiple of the estimates' own (Zellner's g-prior), so
one solve for each shape serves every size. Likelihoods are ratios to that of no change.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.fit.joint.scores import Scores, invert

SCATTERS = (0.08, 0.45)
"""The SD of the narrow and of the wide scatter around a shape, over the size of the change."""

# Sizes are in standard errors, and their SDs are relative. The faint size spans the changes that no
# single feature can show, so that "none" has a rival wherever a study is rich in small effects.
_FAINT_SIZE, _FAINT_SD = 0.7, 0.5
_SMALL_SIZE, _SIZE_SD = 1.5, 0.2


def size_grid(largest: float, contrasts: int) -> FloatArray:
    """Rows of a size, its SD and the levels' scatter around it, reaching the largest score."""
    sizes, spreads = [_FAINT_SIZE, _SMALL_SIZE], [_FAINT_SD, _SIZE_SD]
    while sizes[-1] < max(largest / 1.3, 8):
        # Beyond doubt, a coarse grid will do.
        fine = sizes[-1] < 10
        sizes.append(sizes[-1] * (1.45 if fine else 2.0))
        spreads.append(_SIZE_SD if fine else 0.3)
    scatters = SCATTERS if contrasts > 1 else SCATTERS[:1]
    return np.array(
        [(s, s * sd, s * c) for c in scatters for s, sd in zip(sizes, spreads, strict=True)]
    )


@dataclass(frozen=True)
class PatternFit:
    """One shape's fit to each feature. Arrays of two axes are sizes or changed levels × features.

    `size` and `information` are the least-squares θ and its precision. `deviation` is the
    least-squares scatter e, and `deviation_variance` its variance. Each shrinkage is the weight of
    the prior mean in the posterior mean, and `noise_scale` the posterior mean of the variance.
    """

    log_ratio: FloatArray
    changed: IntArray
    size: FloatArray
    information: FloatArray
    deviation: FloatArray
    deviation_variance: FloatArray
    size_shrinkage: FloatArray
    deviation_shrinkage: FloatArray
    noise_scale: FloatArray


def fit_patterns(
    scores: Scores, patterns: IntArray | FloatArray, grid: FloatArray
) -> Iterator[PatternFit]:
    """Fit each shape in `patterns`; neighbours that change at the same levels share their solve."""
    tested = scores.tested
    precision = invert(scores.covariance) * tested * tested[:, None]
    pulled = np.einsum("ijn,jn->in", precision, scores.value)
    distance = np.einsum("in,in->n", pulled, scores.value)
    dimension = scores.df + tested.sum(axis=0)
    power, null_spread = dimension / 2, scores.df + distance
    size, size_sd, scatter = grid.T[:, :, None]
    changed = np.empty(0, dtype=np.intp)
    for pattern in patterns:
        if not np.array_equal(np.flatnonzero(pattern), changed):
            changed = np.flatnonzero(pattern)
            block = precision[np.ix_(changed, changed)]
            seen = tested[changed]
            inverse = invert(block + np.eye(len(changed))[:, :, None] * ~seen)
            own = np.einsum("ijn,jn->in", inverse, pulled[changed])
            explained = np.einsum("in,in->n", own, pulled[changed])
            level_precision = np.einsum("iin->n", block) / np.maximum(seen.sum(axis=0), 1)
            deviation_shrinkage = 1 / (1 + scatter**2 * level_precision)
            free = np.maximum(seen.sum(axis=0) - 1, 0)
            log_volume = 0.5 * free * np.log(deviation_shrinkage)
            unexplained = scores.df + np.maximum(distance - explained, 0)
        shape = pattern[changed].astype(np.float64)
        # Generalised least squares for θ; `apart` is the squared distance that it leaves to e.
        information = np.maximum(np.einsum("i,j,ijn->n", shape, shape, block), 1e-12)
        estimate = shape @ pulled[changed] / information
        apart = np.maximum(explained - estimate**2 * information, 0)
        size_shrinkage = 1 / (1 + size_sd**2 * information)
        # The log ratio of two multivariate t densities, from their determinants and distances.
        spread = (estimate - size) ** 2 * size_shrinkage * information
        spread += apart * deviation_shrinkage + unexplained
        log_ratio = log_volume + 0.5 * np.log(size_shrinkage) - power * np.log(spread / null_spread)
        yield PatternFit(
            log_ratio,
            changed,
            estimate,
            information,
            (own - shape[:, None] * estimate) * seen,
            np.maximum(np.einsum("iin->in", inverse) - shape[:, None] ** 2 / information, 0),
            size_shrinkage,
            deviation_shrinkage,
            spread / np.maximum(dimension - 2, 1),
        )


def size_moments(
    fit: PatternFit, signs: IntArray | FloatArray, grid: FloatArray, weight: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The weighted sums over the grid of E(β) and E(β²), as changed levels × features.

    `signs` is the shape at its changed levels. β counts as positive in the shape's direction.
    """
    prior = grid[:, :1]
    size = fit.size + (prior - fit.size) * fit.size_shrinkage
    kept = 1 - fit.deviation_shrinkage
    height, deviation = np.abs(signs)[:, None], np.sign(signs)[:, None] * fit.deviation

    def total(first: FloatArray, second: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("gn,gn->n", first, second))

    by_size, by_kept, by_noise = weight * size, weight * kept, weight * fit.noise_scale
    mean = by_size.sum(axis=0) * height + by_kept.sum(axis=0) * deviation
    size_variance = grid[:, 1:2] ** 2 * fit.size_shrinkage
    square = (
        (total(by_size, size) + total(by_noise, size_variance)) * height**2
        + 2 * total(by_size, kept) * height * deviation
        + total(by_kept, kept) * deviation**2
        + total(by_noise, kept) * fit.deviation_variance
    )
    return mean, square
