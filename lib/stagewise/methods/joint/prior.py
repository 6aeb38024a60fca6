"""The prior over shapes and sizes of change, and how it is fitted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, log_sum
from stagewise.methods.joint.scores import JointScores, invert

# -- The likelihood of a listed shape of change, in closed form
# A shape u is a pattern of -1, 0 and 1, or a graded row such as (0.2, 0.6, 1). The true effects are
# θu + e. The size θ is normal around one of a grid of sizes. The scatter e, narrow or wide, is zero
# wherever u is; elsewhere its covariance is a multiple of the estimates' own (Zellner's g-prior),
# so one solve for each shape serves every size. Likelihoods are ratios to that of no change.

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
    scores: JointScores, patterns: IntArray | FloatArray, grid: FloatArray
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


# -- Every other pattern, summed without being enumerated
# In these classes of feature each level changes by itself. Given the baseline's error the levels
# are independent, so the sum over all patterns is a product over levels inside one integral.

_DENSITIES = (0.25, 0.55, 0.9)
_SCATTER = 0.33
_REACH = 4.0
_FLOOR = 1e-30


@dataclass(frozen=True)
class Classes:
    """Each class's size of change, and its chances of down, none and up at each level.

    `chances` is classes × 3 × contrasts. `nodes` is the length of the rule for the integral.
    """

    sizes: FloatArray
    chances: FloatArray
    nodes: int

    def __len__(self) -> int:
        return len(self.sizes)


NO_CLASSES = Classes(np.empty(0), np.empty((0, 3, 0)), 0)


def make_classes(scores: JointScores) -> Classes:
    """Sparse to dense classes, going up, down or both ways where the levels show such changes."""
    t = scores.value / np.sqrt(np.einsum("iin->in", scores.covariance))
    cutoff = -special.stdtrit(np.median(scores.df), 0.002)
    by_chance = 0.002 * scores.tested.sum(axis=1)
    beyond = np.array([(t < -cutoff).sum(axis=1), (t > cutoff).sum(axis=1)])
    rates = np.maximum(beyond - by_chance - np.sqrt(by_chance), 0) + 0.5
    tables = []
    for ways in ((1, 1), (1, 0.01), (0.01, 1)):
        chosen = rates * np.array(ways)[:, None]
        for density in _DENSITIES:
            down, up = density * chosen / chosen.sum(axis=0).max()
            tables.append([down, 1 - down - up, up])
    steps = max(2, int(np.ceil(np.log2(max(np.abs(scores.value).max(), 1) / 2.5))))
    sizes = 2.5 * 2.0 ** np.arange(steps)
    shared, own = _split_covariance(scores)
    sharpness = np.sqrt(1 + np.quantile(np.sum(shared / own, axis=0), 0.9))
    nodes = int(np.clip(2 * _REACH * sharpness / 1.4, 9, 61))
    return Classes(np.repeat(sizes, len(tables)), np.tile(tables, (steps, 1, 1)), nodes)


@dataclass(frozen=True)
class ClassFit:
    """One class's fit. Arrays of three axes are contrasts × nodes × features.

    `parts` holds the density of down, none and up, each times its chance, and `total` their sum.
    `log_nodes` is nodes × features: each node's part in the ratio to no change, as a log.
    """

    size: float
    parts: tuple[FloatArray, ...]
    total: FloatArray
    log_nodes: FloatArray
    centred: FloatArray
    variance: FloatArray

    @property
    def log_ratio(self) -> FloatArray:
        return log_sum(self.log_nodes)

    def sign_probabilities(self) -> FloatArray:
        """(down, none, up) × contrasts × features, given that the feature is of this class."""
        weight = np.exp(np.maximum(self.log_nodes - self.log_ratio, -50)) / self.total
        return np.array([np.einsum("kun,kun->kn", part, weight) for part in self.parts])

    def log_ratio_of(self, patterns: IntArray) -> FloatArray:
        """The part of the ratio that is due to one pattern for each feature."""
        signs = patterns.T[:, None, :]
        down, none, up = self.parts
        chosen = np.where(signs < 0, down, np.where(signs > 0, up, none))
        return log_sum(self.log_nodes + np.log(chosen / self.total + _FLOOR).sum(axis=0))

    def moments(self, sign: int, weight: FloatArray) -> FloatArray:
        """The weighted sums over nodes of P, E|β| and E(β²) for changes of one sign."""
        share = self.parts[sign + 1] / self.total * weight
        kept = 1 / (1 + self.variance / (_SCATTER * self.size) ** 2)
        mean = self.size + kept[:, None] * (sign * self.centred - self.size)
        mass, first = share.sum(axis=1), share * mean
        square = np.einsum("kun,kun->kn", first, mean) + mass * kept * self.variance
        return np.array([mass, first.sum(axis=1), square])


def fit_classes(scores: JointScores, classes: Classes) -> Iterator[ClassFit]:
    """Fit each class in turn."""
    if not len(classes):
        return
    shared, own = _split_covariance(scores)
    nodes = np.linspace(-_REACH, _REACH, classes.nodes)[:, None]
    df, tested = scores.df, scores.tested[:, None, :]
    # The baseline's error gets the variance of a t; each level's own gets its tails too.
    baseline = nodes * np.sqrt(shared * df / np.maximum(df - 2, 1))
    centred = scores.value[:, None, :] - baseline
    log_weight = -(nodes**2) / 2 - log_sum(-(nodes**2) / 2) - _log_null(scores)
    constant = np.exp(special.gammaln((scores.df + 1) / 2) - special.gammaln(scores.df / 2))
    constant /= np.sqrt(np.pi * scores.df)

    def density(mean: float, variance: FloatArray) -> FloatArray:
        tail = np.log1p((centred - mean) ** 2 / (df * variance)[:, None]) * (-(df + 1) / 2)
        height = np.exp(np.maximum(tail, -60)) * (constant / np.sqrt(variance))[:, None]
        return np.where(tested, height, 1.0)

    none, last = density(0.0, own), None
    for size, chances in zip(classes.sizes.tolist(), classes.chances, strict=True):
        if size != last:
            wide, last = own + (_SCATTER * size) ** 2, size
            densities = (density(-size, wide), none, density(size, wide))
        columns = chances[:, :, None, None]
        parts = tuple(height * chance for height, chance in zip(densities, columns, strict=True))
        total = parts[0] + parts[1] + parts[2]
        yield ClassFit(size, parts, total, np.log(total).sum(axis=0) + log_weight, centred, own)


def _split_covariance(scores: JointScores) -> tuple[FloatArray, FloatArray]:
    """The variance that the contrasts share, and each one's own; exact without covariates."""
    variance = np.einsum("iin->in", scores.covariance)
    count = scores.tested.sum(axis=0)
    between = scores.covariance.sum(axis=(0, 1)) - variance.sum(axis=0)
    shared = np.clip(between / np.maximum(count * (count - 1), 1), 0, 0.95 * variance.min(axis=0))
    return shared, variance - shared


def _log_null(scores: JointScores) -> FloatArray:
    """The log density of the multivariate t at no change."""
    count, df = scores.tested.sum(axis=0), scores.df
    distance = scores.distance()
    log_volume = np.linalg.slogdet(scores.covariance.transpose(2, 0, 1)).logabsdet
    return np.asarray(
        special.gammaln((df + count) / 2)
        - special.gammaln(df / 2)
        - (count * np.log(np.pi * df) + log_volume + (df + count) * np.log1p(distance / df)) / 2
    )


# -- The prior over patterns and sizes, and the EM algorithm that fits its weights

_FEATURES_AT_ONCE = 2_000
_STEPS, _CLASS_STEPS = 60, 5
# The prior on the weights is stated as made-up features. The unchanged get a number of them and a
# share of their own count, and so outweigh the parts of the mixture that explain little.
_UNCHANGED_COUNT, _UNCHANGED_SHARE = 10.0, 0.03
# A class that sets its own chances tends to overrate them.
_UNCHANGED_ODDS = 1.7
# Made-up changed features, spread over all patterns, so that a rare one is never ruled out.
_CHANGED_COUNT = 1.0
# Among many patterns some draw features by chance, so each pays with a few of its own.
_SEARCH_COST = 0.35
# A pattern needs about this many features before its own sizes count for more than everyone's.
_SIZE_COUNT = 30.0


@dataclass(frozen=True)
class JointPrior:
    """A mixture of no change, listed shapes at each size of a grid, and classes of the rest.

    `patterns` holds each shape's signs, and `heights` its absolute values unless all are 1.
    `unchanged`, `listed_weight` (shapes × grid) and `class_weight` sum to 1. `with_doubt` may then
    raise the first. `shape_variance` is the sampling variance of each shape, as a multiple of that
    of one feature's contrasts.
    """

    patterns: IntArray
    grid: FloatArray
    classes: Classes
    unchanged: float
    listed_weight: FloatArray
    class_weight: FloatArray
    heights: FloatArray | None = None
    shape_variance: FloatArray | None = None

    @property
    def shapes(self) -> FloatArray:
        """Shapes × contrasts: each effect relative to the largest."""
        return self.patterns.astype(np.float64) * (1.0 if self.heights is None else self.heights)


def blocks(features: int) -> Iterator[slice]:
    """Runs of features whose working arrays fit in the processor's cache."""
    return (slice(at, at + _FEATURES_AT_ONCE) for at in range(0, features, _FEATURES_AT_ONCE))


def fit_prior(
    scores: JointScores,
    counts: FloatArray,
    patterns: IntArray | FloatArray,
    grid: FloatArray,
    classes: Classes,
) -> JointPrior:
    """Weigh the shapes in `patterns`, by features that each stand for `counts` of the study's."""
    listed = len(patterns) * len(grid)
    ratios = np.zeros((1 + listed + len(classes), len(scores)))
    for rows in blocks(len(scores)):
        block = scores.take(rows)
        for index, fit in enumerate(fit_patterns(block, patterns, grid)):
            ratios[1 + index * len(grid) : 1 + (index + 1) * len(grid), rows] = fit.log_ratio
        for index, other in enumerate(fit_classes(block, classes)):
            ratios[1 + listed + index, rows] = other.log_ratio
    ratios -= ratios.max(axis=0)
    # The floor keeps the products clear of subnormal numbers, which are very slow.
    np.exp(np.maximum(ratios, -50, out=ratios), out=ratios)

    def step(weight: FloatArray) -> FloatArray:
        mixture = weight @ ratios
        expected = weight * (ratios @ (counts / mixture))
        return _smoothed(expected, len(patterns), grid)

    weight = np.full(len(ratios), 0.05 / (len(ratios) - 1))
    weight[0] = 0.95
    for number in range(_STEPS):
        updated = step(weight)
        # Lengthened steps reach the same fixed point in fewer passes.
        weight = updated * np.clip(updated / weight, 0.5, 2) ** (0.7 * (5 <= number < _STEPS - 3))
        weight /= weight.sum()
    by_pattern = weight[1 : 1 + listed].reshape(len(patterns), len(grid))
    signs, heights = np.sign(patterns).astype(np.int8), np.abs(patterns).astype(np.float64)
    return JointPrior(
        signs, grid, classes, float(weight[0]), by_pattern, weight[1 + listed :], heights
    )


def refine_classes(scores: JointScores, counts: FloatArray, prior: JointPrior) -> JointPrior:
    """Fit each class's chances of change at each level by a few EM steps."""
    rest = np.full(len(scores), np.log(prior.unchanged))
    for fit, weight in zip(
        fit_patterns(scores, prior.shapes, prior.grid), prior.listed_weight, strict=True
    ):
        logs = fit.log_ratio + np.log(weight)[:, None]
        rest = np.logaddexp(rest, log_sum(logs))
    classes, made_up = prior.classes, _SIZE_COUNT * prior.classes.chances
    log_weight = np.log(prior.class_weight)[:, None]
    for _ in range(_CLASS_STEPS):
        fits = [(fit.log_ratio, fit.sign_probabilities()) for fit in fit_classes(scores, classes)]
        logs = np.array([log_ratio for log_ratio, _ in fits]) + log_weight
        member = np.exp(logs - np.logaddexp(rest, log_sum(logs)))
        seen = np.array([signs @ (m * counts) for (_, signs), m in zip(fits, member, strict=True)])
        chances = seen + made_up
        chances[:, 1] *= _UNCHANGED_ODDS
        classes = replace(classes, chances=chances / chances.sum(axis=1, keepdims=True))
        # Only the features that may belong to a class have a say in the next step.
        rows = np.flatnonzero(member.sum(axis=0) > min(0.02, member.sum(axis=0).max() / 2))
        scores, counts, rest = scores.take(rows), counts[rows], rest[rows]
    return replace(prior, classes=classes)


def _smoothed(expected: FloatArray, patterns: int, grid: FloatArray) -> FloatArray:
    """Weights from the expected numbers of features, and the made-up ones."""
    sizes = len(grid)
    unchanged = expected[0] * (1 + _UNCHANGED_SHARE) + _UNCHANGED_COUNT
    listed = expected[1 : 1 + patterns * sizes].reshape(patterns, sizes)
    others = expected[1 + patterns * sizes :]
    by_size = listed.sum(axis=0) + _CHANGED_COUNT / sizes
    by_pattern = listed.sum(axis=1, keepdims=True)
    own_sizes = (listed + _SIZE_COUNT * by_size / by_size.sum()) / (by_pattern + _SIZE_COUNT)
    by_pattern = np.maximum(by_pattern - _SEARCH_COST * np.log(max(patterns, 1)), 0)
    listed = (by_pattern + _CHANGED_COUNT / max(patterns, 1)) * own_sizes
    # The data cannot tell faint changes from none, so the bias to no change would wipe them out.
    # They are taken to be at least as common as changes of the next three sizes are on average.
    faint = np.flatnonzero(grid[:, 0] == grid[0, 0])
    above = listed[:, faint[:, None] + np.arange(1, 4)].mean(axis=2)
    listed[:, faint] = np.maximum(listed[:, faint], above)
    others = others + _CHANGED_COUNT / max(len(others), 1)
    weight = np.concatenate([[unchanged], listed.ravel(), others])
    return np.asarray(weight / weight.sum())
