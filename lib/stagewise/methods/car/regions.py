"""Regions of neighbours that might change together, and the evidence that one does.

Gene sets are regions as they stand. A chromosome, lattice or network names no groups, so its
regions are balls: a feature and all that lie within some distance of it, for a range of distances.
Along a chromosome these are windows of several widths, and on a lattice they are patches.

If the n scores of a region have the mean correlation ρ, the variance of their sum is 1 + (n − 1)ρ
times that of independent scores. The residuals give an estimate of this inflation factor, as in
limma's camera (Wu and Smyth 2012), but from few samples a rough one. So each region keeps a whole
distribution of ρ.

The evidence comes from the mean of a region's scores, and not from all of them, because the mean's
variance follows from the residuals whatever the pattern of correlation. A tight cluster within a
region, such as several probes of one gene, makes a lump of high scores that a likelihood for
equally correlated noise would take for a change. As in camera the comparison is competitive:
scores and residuals are centred on those of the other features, so what moves every feature makes
no region stand out.
"""

import heapq
from dataclasses import dataclass
from functools import cache
from itertools import pairwise, product

import numpy as np
from scipy import sparse, special

from stagewise.arrays import BoolArray, FloatArray, IntArray, log_sum
from stagewise.compiling import cached_njit
from stagewise.linear.residuals import Residuals
from stagewise.methods.car.graphs import Graph

# -- Finding the regions

# A ball stops growing at this many features, and each is at least so many times the one before.
_LARGEST_BALL = 150
_GROWTH = 1.5
# Balls of one size around close centres are nearly the same, so once one is kept, this share of
# it, counted from the centre, starts no other of that size.
_CORE = 1 / 4


@dataclass(frozen=True)
class Regions:
    """Regions of a graph, no two with the same members.

    Attributes
    ----------
    members
        Regions × features, with 1 for a member.
    gene_set, centre
        For each region, the number of the graph's set that it is, or the feature that it is a ball
        around. The other is -1.
    """

    members: sparse.csr_array
    gene_set: IntArray
    centre: IntArray


def regions_of(graph: Graph) -> Regions:
    """The graph's sets, and balls along its edges."""
    sets, edges = (graph.incidence.T != 0).astype(float), graph.edges
    inside, ends = np.empty(0, np.int64), np.zeros(1, np.int64)
    if edges.nnz:
        # A strong link is a short one.
        arrays = edges.indptr.astype(np.int64), edges.indices.astype(np.int64), 1 / edges.data
        inside, ends = _balls(*arrays)
    gene_set = np.concatenate([np.arange(sets.shape[0]), np.full(len(ends) - 1, -1)])
    centre = np.concatenate([np.full(sets.shape[0], -1), inside[ends[:-1]]])
    balls = sparse.csr_array((np.ones(len(inside)), inside, ends), (len(ends) - 1, graph.size))
    members = sparse.vstack([sets, balls], format="csr").sorted_indices()
    first: dict[bytes, int] = {}
    for row, (start, end) in enumerate(pairwise(members.indptr)):
        first.setdefault(members.indices[start:end].tobytes(), row)
    kept = np.array(list(first.values()), dtype=np.int64)
    return Regions(members[kept], gene_set[kept], centre[kept])


@cached_njit(nogil=True)
def _balls(starts: IntArray, linked: IntArray, lengths: FloatArray) -> tuple[IntArray, IntArray]:
    """The members of all the balls in a row, each centre first, and where each ball ends.

    Dijkstra's search from each feature meets the others in order of distance. `starts`, `linked`
    and `lengths` are the edges as a compressed sparse matrix.
    """
    size = len(starts) - 1
    members, ends = [0][:0], [0]
    in_a_core = np.zeros((size, 2 + int(np.log(size + 1) / np.log(_GROWTH))), np.bool_)
    distance, nearest = np.full(size, np.inf), np.empty(size, np.int64)
    for centre in range(size):
        queue, reached = [(0.0, centre)], [centre]
        distance[centre], count, last = 0.0, 0, 1
        while queue and last < _LARGEST_BALL:
            radius, feature = heapq.heappop(queue)
            nearest[count] = feature
            count += 1
            # A feature with its nearest neighbours is always a region, however many they are.
            if count > _LARGEST_BALL * _GROWTH and last > 1:
                break
            # What lies beyond the largest ball is never used, and a hub has a great deal of it.
            for link in range(starts[feature], starts[feature + 1] if count < _LARGEST_BALL else 0):
                other, far = int(linked[link]), radius + lengths[link]
                if far < distance[other]:
                    distance[other] = far
                    reached.append(other)
                    heapq.heappush(queue, (far, other))
            # Drop the entries of features that have since been reached by a shorter way.
            while queue and queue[0][0] > distance[queue[0][1]]:
                heapq.heappop(queue)
            # A ball takes all the features at one distance, or none of them.
            if queue and (queue[0][0] <= radius * (1 + 1e-9) or count < _GROWTH * last):
                continue
            size_class = int(np.log(count) / np.log(_GROWTH))
            if count > 1 and (last == 1 or not queue or not in_a_core[centre, size_class]):
                members.extend(list(nearest[:count]))
                ends.append(len(members))
                for inner in nearest[: int(_CORE * count) + 1]:
                    in_a_core[inner, size_class] = True
            last = count
        for feature in reached:
            distance[feature] = np.inf
    return np.array(members), np.array(ends)


# -- The signals of a feature, and the kinds of changed region

_STEP = 0.25
LARGEST_SIGNAL = 8.0
# A share of weak signals cannot be told from a smaller share of stronger ones among unchanged
# features. With a least signal the fit takes the second view, which is the cautious one.
SMALLEST_SIGNAL = 1.5

_SIZES = np.arange(SMALLEST_SIGNAL, LARGEST_SIGNAL + _STEP / 2, _STEP)
SIGNALS = np.concatenate([-_SIZES[::-1], [0.0], _SIZES])
"""The grid of signals, on the scale of z."""
UNCHANGED = len(_SIZES)
"""Where 0 lies in `SIGNALS`."""

# A kind of changed region is a combination of the next four. The first is the share of its members
# that change. No share is 1, so that no feature is called on its neighbours' scores alone.
_SHARES = (0.2, 0.35, 0.5, 0.7, 0.9)
_TYPICAL_SIZES = (1.75, 2.25, 3.0, 4.0, 5.25, 7.0)
# The SD of a region's signals over their typical size: nearly alike, or varied.
_RELATIVE_SPREADS = (0.1, 0.3)
# The part of a region's changes that go up, and the prior probability of each.
_DIRECTIONS = {0.97: 0.4, 0.03: 0.4, 0.5: 0.2}


def likelihood(z: FloatArray) -> FloatArray:
    """The density of each score (first axes) under each signal (last axis), up to a constant."""
    return np.exp(-0.5 * (z[..., None] - SIGNALS) ** 2)


def _kinds() -> tuple[FloatArray, FloatArray]:
    rows, prior = [], []
    for share, size, spread, up in product(_SHARES, _TYPICAL_SIZES, _RELATIVE_SPREADS, _DIRECTIONS):
        bell = np.exp(-0.5 * ((_SIZES / size - 1) / spread) ** 2)
        bell *= share / bell.sum()
        rows.append(np.concatenate([(1 - up) * bell[::-1], [1 - share], up * bell]))
        prior.append(_DIRECTIONS[up])
    return np.array(rows), np.array(prior) / sum(prior)


KINDS, KIND_PRIOR = _kinds()
"""Kinds of changed region × the share of its members with each signal, and each kind's prior."""


# -- The correlation of noise within a region

CORRELATIONS = np.concatenate([[0.0], np.geomspace(0.001, 0.9, 19)])
"""The grid of ρ."""

# The prior of ρ is learned from the regions, and from so many imaginary ones spread evenly over the
# grid. They keep a high ρ possible for any region, even if no other has one.
_IMAGINARY_REGIONS, _IMAGINARY_SHARE = 2.0, 0.05
_ITERATIONS = 30


def inflation(sizes: FloatArray) -> FloatArray:
    """Regions × the inflation factor at each of `CORRELATIONS`."""
    return 1 + (sizes[:, None] - 1) * CORRELATIONS


def correlation_likelihood(sizes: FloatArray, observed: FloatArray, df: FloatArray) -> FloatArray:
    """Regions × the likelihood of each ρ: the `observed` factor is the true one times χ²/df."""
    ratio = np.maximum(observed, 1e-6)[:, None] / inflation(sizes)
    log = 0.5 * df[:, None] * (np.log(ratio) - ratio)
    return np.exp(log - log.max(axis=1, keepdims=True))


def size_class(sizes: FloatArray) -> IntArray:
    """Regions within a factor of 3 in size share a prior: small ones tend to be the tighter."""
    return (np.log(sizes.clip(1)) / np.log(3)).astype(int)


def learned_prior(sizes: FloatArray, likelihood: FloatArray) -> FloatArray:
    """Size classes × the prior probability of each ρ, by EM."""
    classes = size_class(sizes)
    priors = np.full((classes.max() + 1, len(CORRELATIONS)), 1 / len(CORRELATIONS))
    for index, prior in enumerate(priors):
        rows = likelihood[classes == index]
        imaginary = (_IMAGINARY_REGIONS + _IMAGINARY_SHARE * len(rows)) / len(CORRELATIONS)
        for _ in range(_ITERATIONS):
            counts = prior * ((1 / (rows @ prior)) @ rows) + imaginary
            prior[:] = counts / counts.sum()
    return priors


def assumed_prior(mean: float) -> FloatArray:
    """The probability of each ρ without residuals to go by: exponential with about this mean."""
    between = (CORRELATIONS[1:] + CORRELATIONS[:-1]) / 2
    below = -np.expm1(-between / max(mean, 1e-9))
    return np.diff(below, prepend=0.0, append=1.0)


# -- The evidence that a region is changed

CLIP = 4.0
"""Scores count up to this size in a mean, so that one huge score cannot carry a region."""

# The kinds of region form a grid. An SD of this share of each kind's mean fills the gaps.
_BLUR = 0.1
_REGIONS_AT_ONCE = 10_000
# Fewer regions than this say too little about what an ordinary one looks like.
_FEWEST_TO_COMPARE = 12
# The columns of the table whose sums over a region's members are all that is needed of it.
_COUNT, _SCORE, _DF, _LENGTH, _RESIDUALS = 0, 1, 2, 3, slice(4, None)


class RegionEvidence:
    """One contrast's scores and noise, ready to weigh any regions or parts of them.

    `noise` is the study's residuals, or without them the mean correlation to assume. What ordinary
    regions have in common is learned here, from `members` (regions × features) and from the
    features that are `ordinary` as far as is known.
    """

    def __init__(
        self,
        z: FloatArray,
        members: sparse.csr_array,
        noise: Residuals | float,
        ordinary: BoolArray,
    ) -> None:
        tested, clipped = ~np.isnan(z), np.nan_to_num(z.clip(-CLIP, CLIP))
        columns = [tested, clipped]
        self._common_correlation, self._assumed = 0.0, None
        if isinstance(noise, Residuals):
            common = noise.values[tested].mean(axis=0)
            centred = noise.values - common
            columns += [noise.df, np.square(centred).sum(axis=1), centred]
            self._common_correlation = float(common @ common)
        else:
            self._assumed = assumed_prior(noise)
        self._table = np.column_stack(columns) * tested[:, None]
        sums = members @ self._table
        usable = sums[:, _COUNT] > 1
        self.regions = int(usable.sum())
        if self._assumed is None and self.regions:
            likelihood = _correlation_fit(sums[usable])
            self._priors = learned_prior(sums[usable, _COUNT], likelihood)

        # Changes that are scattered over all regions add to the variance of every region's mean.
        self._scatter = max(float(clipped[ordinary].var()) - 1, 0.0)
        self._centre, self._widening = float(clipped[ordinary].mean()), 1.0
        sums = sums[usable & (members @ ordinary.astype(float) > sums[:, _COUNT] / 2)]
        apart = min(len(sums), ordinary.sum() / np.median(sums[:, _COUNT])) if len(sums) else 0
        if apart >= _FEWEST_TO_COMPARE:
            self._centre, self._widening = self._centre_and_widening(sums, apart)

    def weigh(self, members: sparse.csr_array, among: BoolArray) -> tuple[FloatArray, FloatArray]:
        """Each region's log Bayes factor and the correlation of its noise, from features `among`.

        A region with fewer than two of them has no evidence to lend, and gets -inf.
        """
        sums = members @ (self._table * among[:, None])
        log_factor, correlation = np.full(len(sums), -np.inf), np.zeros(len(sums))
        usable = np.flatnonzero(sums[:, _COUNT] > 1)
        for start in range(0, len(usable), _REGIONS_AT_ONCE):
            rows = usable[start : start + _REGIONS_AT_ONCE]
            log_factor[rows], correlation[rows] = self._bayes_factor(sums[rows])
        return log_factor, np.minimum(correlation + self._common_correlation, 1.0)

    def _bayes_factor(self, sums: FloatArray) -> tuple[FloatArray, FloatArray]:
        size, over_grid = sums[:, [_COUNT]], self._correlation_posterior(sums)
        mean, correlation = sums[:, [_SCORE]] / size - self._centre, over_grid @ CORRELATIONS
        # Averaging over the uncertain correlation gives an ordinary region's mean long tails.
        variance = self._widening * (inflation(size[:, 0]) + self._scatter) / size
        ordinary = _log_mixture(mean, variance, over_grid)
        kind_mean, kind_variance, kind_prior = _moving_kinds()
        shared = self._widening * (size - 1) * correlation[:, None]
        variance = (kind_variance + shared) / size + (_BLUR * kind_mean) ** 2
        return _log_mixture(mean - kind_mean, variance, kind_prior) - ordinary, correlation

    def _correlation_posterior(self, sums: FloatArray) -> FloatArray:
        if self._assumed is not None:
            return np.tile(self._assumed, (len(sums), 1))
        joint = self._priors[size_class(sums[:, _COUNT])] * _correlation_fit(sums)
        return joint / joint.sum(axis=1, keepdims=True)

    def _centre_and_widening(self, sums: FloatArray, apart: float) -> tuple[float, float]:
        """Where the regions' means lie, and how many times more they vary than noise explains.

        The noise of one data set can be wider than its long-run average in all regions at once.
        Both figures are medians, which a minority of changed regions hardly moves. The spread is
        read a little below the median, the more so the fewer regions would fit side by side
        (`apart`), since a changed one then counts for more.
        """
        size, correlation = sums[:, _COUNT], self._correlation_posterior(sums) @ CORRELATIONS
        mean = sums[:, _SCORE] / size
        centre = float(np.quantile(mean, 0.5, weights=size, method="inverted_cdf"))
        error = np.sqrt((1 + self._scatter + (size - 1) * correlation) / size)
        level = 0.5 - 1 / np.sqrt(apart)
        spread = np.quantile(np.abs(mean - centre) / error, level) / special.ndtri(0.5 + level / 2)
        return centre, max(float(spread) ** 2, 1.0)


def _correlation_fit(sums: FloatArray) -> FloatArray:
    observed = np.square(sums[:, _RESIDUALS]).sum(axis=1) / sums[:, _LENGTH].clip(1e-9)
    size = sums[:, _COUNT]
    return correlation_likelihood(size, observed, sums[:, _DF] / size)


@cache
def _moving_kinds() -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mean and variance of a member's clipped score, and the prior, by kind of region.

    Kinds that move both ways alike are left out: a mean cannot show them.
    """
    noise = special.ndtri((np.arange(200) + 0.5) / 200)
    scores = (SIGNALS[:, None] + noise).clip(-CLIP, CLIP)
    mean, square = KINDS @ scores.mean(axis=1), KINDS @ np.square(scores).mean(axis=1)
    moving = np.abs(mean) > 1e-6
    return mean[moving], (square - mean**2)[moving], KIND_PRIOR[moving] / KIND_PRIOR[moving].sum()


def _log_mixture(deviation: FloatArray, variance: FloatArray, weights: FloatArray) -> FloatArray:
    """For each row, the log density of a mixture of normals, up to a constant."""
    with np.errstate(divide="ignore"):
        log = np.log(weights) - 0.5 * (deviation**2 / variance + np.log(variance))
    return log_sum(log, axis=1)
