"""The regional model, in which a feature's chance of change follows its neighbours.

A z-score is a signal plus standard normal noise, and the signal of an unchanged feature is 0. A
region is a group of neighbours, such as a gene set. Most regions are ordinary: their features
change as rarely as any others. A few are changed, and each of those has its own share of changed
features, and its own direction and size of change.

The fit draws no random numbers. `regions` finds how strongly noise is correlated within each
region, and how far its mean score lies beyond such noise, as a Bayes factor. This module then
chooses which of several overlapping regions each feature follows. It averages the feature's
posteriors under a changed and an ordinary region, by the probability of each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special

from stagewise.arrays import BoolArray, FloatArray, IntArray, tied_order
from stagewise.linear.residuals import Residuals
from stagewise.methods.car.regions import (
    CLIP,
    KIND_PRIOR,
    KINDS,
    LARGEST_SIGNAL,
    SIGNALS,
    UNCHANGED,
    RegionEvidence,
    likelihood,
)
from stagewise.methods.scott_berger.inclusion import INTERVAL

# -- A feature that has only its own score to go by

# The width of the bins of |z|, and the EM steps, in `_signal_shares`.
_BIN = 0.02
_BACKGROUND_ITERATIONS = 300
# From this q-value on, the smooth estimate of the local FDR counts in full.
_WEAK_Q_VALUE = 0.15
# Orders the features on one step of the local FDR by their own scores.
_TIE_BREAK = 1e-4


def background_posterior(z: FloatArray, weights: FloatArray) -> FloatArray:
    """Features × the probability of each of `SIGNALS`.

    It is built to call what Benjamini and Hochberg's procedure calls, so that neighbours which say
    nothing cost next to nothing.

    `weights` are the probabilities that the features lie in no changed region. Those that do lie
    in one must not make changes look common among the rest.

    The probability of no change is the local FDR, of which there are two estimates. The steps of
    Grenander's follow the scores closely, but take a chance excess of a few middling scores for
    changes. A smooth mixture does not, but is slow to believe in a few strong ones. So the steps
    are used where the q-value is small, and the larger of the two where it is not.
    """
    bounded = z.clip(-LARGEST_SIGNAL, LARGEST_SIGNAL)
    posterior = likelihood(bounded) * (_signal_shares(bounded, weights) + 1e-12)
    posterior[:, UNCHANGED] = 0.0
    changed, unchanged = posterior.sum(axis=1), np.exp(-0.5 * bounded**2)
    smooth = unchanged / (unchanged + changed)
    steps, q_value = stepped_local_fdr(z, weights)
    null = np.maximum(steps, smooth * np.minimum(q_value / _WEAK_Q_VALUE, 1) ** 2)
    posterior *= ((1 - null) / changed)[:, None]
    posterior[:, UNCHANGED] = null
    return posterior


def stepped_local_fdr(z: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """One over Grenander's decreasing density of the p-values, and its running mean.

    At the end of each step, the running mean is Benjamini and Hochberg's q-value (Strimmer 2008).
    Like theirs, it reckons the false calls as if no feature had changed: an estimate of the
    unchanged share is too often low by chance when features share noise. Unlike theirs, it
    multiplies the k-th smallest p-value by 1 + 1/k². That matters only to a list of one or two
    features, which in real data is often an outlier's doing.
    """
    order = tied_order(-np.abs(z), 1.0)
    p_value, weight = special.erfc(np.abs(z[order]) / np.sqrt(2)), weights[order] + 1e-9
    rank = np.cumsum(weight)
    expected = np.diff(p_value * (1 + rank.clip(1) ** -2), prepend=0.0) * rank[-1]
    steps = optimize.isotonic_regression(expected / weight, weights=weight).x.clip(0, 1)
    local, q_value = np.empty((2, len(z)))
    local[order] = steps * (1 - _TIE_BREAK * (1 - p_value))
    q_value[order] = np.cumsum(steps * weight) / rank
    return local, q_value


def _signal_shares(z: FloatArray, weights: FloatArray) -> FloatArray:
    """The share of the features with each signal, up and down alike, by EM on binned scores."""
    counts = np.bincount(np.rint(np.abs(z) / _BIN).astype(int), weights)
    # One imaginary score of 0 keeps the fit defined when every feature lies in a changed region.
    counts[0] += 1
    density = likelihood(np.flatnonzero(counts).astype(np.float64) * _BIN)
    density, counts = density + density[:, ::-1], counts[counts > 0] / counts.sum()
    shares = np.full(len(SIGNALS), 0.1 / (len(SIGNALS) - 1))
    shares[UNCHANGED] = 0.9
    for _ in range(_BACKGROUND_ITERATIONS):
        shares *= (counts / (density @ shares)) @ density
    return shares


# -- The members of a changed region

# Where the standard normal noise that the members share is evaluated.
_NODES = np.linspace(-3, 3, 13)


def member_posterior(z: FloatArray, correlation: float) -> FloatArray:
    """Members × the probability of each of `SIGNALS`, given that their region is changed.

    A score is its signal, plus a shift of variance `correlation` that all the members share, plus
    noise of its own. Given the shift and the kind of region the members are independent, so both
    are summed out on a grid. The shift keeps unchanged members that have drifted with their region
    from looking changed. A member's own noise keeps the variance 1, and not 1 - `correlation`,
    because some members share nothing.
    """
    shifts = np.sqrt(correlation) * _NODES
    given_signal = likelihood(z - shifts[:, None])  # shifts × members × signals
    given_kind = given_signal @ KINDS.T  # shifts × members × kinds
    log_prior = np.log(KIND_PRIOR) - 0.5 * _NODES[:, None] ** 2
    posterior = special.softmax(log_prior + np.log(given_kind).sum(axis=1))  # shifts × kinds
    return (given_signal * ((posterior[:, None, :] / given_kind) @ KINDS)).sum(axis=0)


# -- Which region each feature follows

# The prior counts half a changed region among those that the data show, as Jeffreys' does.
_PRIOR_CHANGED = 0.5
_SELECTION_ITERATIONS = 200


@dataclass(frozen=True)
class Candidate:
    """A region whose scores favour a change.

    Attributes
    ----------
    features
        Those of its members that no better region took.
    belonging
        For each of them, the probability that it lies within the changed region, if there is one.
        It is below 1 near an edge that other regions would draw differently.
    correlation
        That of the members' noise.
    """

    region: int
    features: IntArray
    belonging: FloatArray
    log_bayes_factor: float
    correlation: float


@dataclass(frozen=True)
class ChosenRegions:
    """Candidates that have no feature in common, and the number of regions that were weighed."""

    candidates: tuple[Candidate, ...]
    regions: int

    def probabilities(self, alpha: float = 1.0) -> FloatArray:
        """The probability that each candidate is changed.

        A region's prior probability is the share of the other regions that are changed, counting
        `alpha` further ordinary ones. Among many regions with few changed, each therefore needs
        strong evidence (Scott and Berger 2006). Tightly correlated regions count for less, since
        one source of noise often moves several of them, and they must not vouch for each other.
        """
        log_factor = np.array([each.log_bayes_factor for each in self.candidates])
        counts_as = np.array([(1 - each.correlation) ** 2 for each in self.candidates])
        probability = np.zeros(len(log_factor))
        for _ in range(_SELECTION_ITERATIONS):
            others = probability @ counts_as - probability * counts_as
            prior_odds = (others + _PRIOR_CHANGED) / (self.regions - 1 - others + alpha)
            probability = special.expit(log_factor + np.log(prior_odds))
        return probability


def select_regions(
    z: FloatArray, members: sparse.csr_array, noise: Residuals | float
) -> ChosenRegions:
    """The candidates among `members` (regions × features), found in two rounds.

    Changed regions make the scores look wide and shifted, and so hide one another. Those that the
    first round finds are left out when the second learns what is ordinary.
    """
    tested = ~np.isnan(z)
    first = _in_order_of_evidence(RegionEvidence(z, members, noise, tested), members, tested)
    ordinary = tested.copy()
    for candidate, probability in zip(first.candidates, first.probabilities(), strict=True):
        ordinary[candidate.features] = probability < 0.5
    if not tested.sum() / 2 <= ordinary.sum() < tested.sum():
        return first
    return _in_order_of_evidence(RegionEvidence(z, members, noise, ordinary), members, tested)


def _in_order_of_evidence(
    evidence: RegionEvidence, members: sparse.csr_array, tested: BoolArray
) -> ChosenRegions:
    """Take the best region, then the next, each with the features that are still free.

    A region that overlaps a better one is weighed again without their common features. Otherwise
    one changed gene set would lend its evidence to every set that it shares some genes with.
    """
    free, waiting, chosen = tested.copy(), np.arange(members.shape[0]), []
    while len(waiting):
        log_factor, correlation = evidence.weigh(members[waiting], free)
        order = tied_order(-log_factor, 1.0)[: np.sum(log_factor > 0)]
        waiting, log_factor, correlation = waiting[order], log_factor[order], correlation[order]
        parts = (members[waiting] @ sparse.diags_array(free.astype(float))).tocsr()
        parts.eliminate_zeros()
        sizes, by_feature = np.diff(parts.indptr), parts.T.tocsr()
        # One pass takes every region that no better one touches. The others wait for the next.
        touched, put_off = np.zeros_like(free), np.ones(len(waiting), dtype=bool)
        for at, region in enumerate(waiting.tolist()):
            features = parts.indices[parts.indptr[at] : parts.indptr[at + 1]]
            if not touched[features].any():
                pooled, belonging = _with_rivals(by_feature[features], sizes, log_factor)
                chosen.append(Candidate(region, features, belonging, pooled, correlation[at]))
                free[features], put_off[at] = False, False
            touched[features] = True
        waiting = waiting[put_off]
    return ChosenRegions(tuple(chosen), evidence.regions)


def _with_rivals(
    lies_in: sparse.csr_array, sizes: IntArray, log_factor: FloatArray
) -> tuple[float, FloatArray]:
    """A chosen region's log Bayes factor and its features' `belonging`, given its near copies.

    `lies_in` is its features × all regions. A region that has half of the larger one's features in
    common with it is another account of the same change, such as a window moved by two places. The
    best account was picked because the features at its edge happen to score high, so each feature
    counts only as far as the accounts, weighted by their evidence, agree on it.
    """
    regions, common = np.unique(lies_in.indices, return_counts=True)
    rivals = regions[2 * common >= np.maximum(sizes[regions], lies_in.shape[0])]
    pooled, weights = np.logaddexp.reduce(log_factor[rivals]), np.zeros(len(sizes))
    weights[rivals] = np.exp(log_factor[rivals] - pooled)
    return float(pooled), (lies_in @ weights).clip(max=1)


# -- Noise that a large part of all the features share

# The residuals' principal components that are taken for such noise.
_COMPONENTS = 3
# How much more than usual they may add to the variance of a score before any of it is removed.
_TOLERATED = 0.1
# Changes in a fifth of the features widen the middle of the scores by at most this factor.
_SPREAD_FROM_CHANGES = 1.25
# Scores that are wider than noise of this SD explains show widespread change, not more noise.
_WIDEST_NOISE = 1.25
_FEWEST_FEATURES = 100


def without_excess_noise(z: FloatArray, residuals: FloatArray) -> FloatArray:
    """The scores less any unusual contribution from the residuals' leading principal components.

    Now and then noise that many features share happens to follow the contrast. All the scores are
    then too wide, and a test of each feature by itself returns a long list of false calls (Efron
    2007).

    The scores are regressed on the features' loadings. If the fitted part varies more than those
    components usually make it vary, it is scaled back to that size. A score only ever moves towards
    0: the fitted part may be biology, and its removal must not make an unchanged feature stand out.
    """
    if len(z) < _FEWEST_FEATURES:
        return z
    loadings = residuals @ np.linalg.eigh(residuals.T @ residuals)[1][:, -_COMPONENTS:]
    fitted = loadings @ np.linalg.lstsq(loadings, z.clip(-CLIP, CLIP), rcond=1e-6)[0]
    # The more real change there is besides, the less such noise matters to the list.
    besides = max(np.mean((z.clip(-LARGEST_SIGNAL, LARGEST_SIGNAL) - fitted) ** 2), 1.0)
    usual, found = np.square(loadings).sum() / len(z) + _TOLERATED * besides, np.mean(fitted**2)
    if found <= usual:
        return z
    return np.clip(z - (1 - np.sqrt(usual / found)) * fitted, np.minimum(z, 0), np.maximum(z, 0))


def noise_variance(z: FloatArray) -> float:
    """The variance of an unchanged score when there are no residuals to go by; at least 1.

    Whatever widens the middle of the scores more than changes plausibly do is taken for noise.
    """
    if len(z) < _FEWEST_FEATURES:
        return 1.0
    spread = np.median(np.abs(z)) / special.ndtri(0.75)
    return float(np.clip(spread / _SPREAD_FROM_CHANGES, 1.0, _WIDEST_NOISE)) ** 2


# -- One contrast's posterior

# A candidate that is less probable than this would hardly move its members, and counts as ordinary.
_NEGLIGIBLE = 0.01
# A few dozen scores leave a region's changed share uncertain, and the prior leans to high shares
# when the truth is about a half. The odds that a member is unchanged are raised by this factor.
_CAUTION = 1.3


@dataclass(frozen=True)
class ChangedRegion:
    """A candidate, the probability that it is changed, and its changed share if it is."""

    candidate: Candidate
    probability: float
    changed_share: float


@dataclass(frozen=True)
class RegionalPosterior:
    """One contrast's posterior under the regional model. A feature without a score has NaN.

    Attributes
    ----------
    signal_mean, signal_interval
        The signal on the scale of z: its mean, and features × the ends of its 95% interval.
    regions
        The regions that moved their members' probabilities, the most probable first.
    noise_variance
        The variance that an unchanged score was taken to have.
    calmed
        Whether noise that most features share was taken out of the scores.
    """

    null_probability: FloatArray
    signal_mean: FloatArray
    signal_interval: FloatArray
    regions: tuple[ChangedRegion, ...]
    noise_variance: float
    calmed: bool


def regional_posteriors(
    z: FloatArray,
    members: sparse.csr_array,
    noise: Residuals | float,
    alphas: Sequence[float] = (1.0,),
    least_noise: float = 1.0,
) -> list[RegionalPosterior]:
    """The posterior at each of `alphas`, the prior's weight against changed regions.

    Parameters
    ----------
    members
        Regions × features, with 1 for a member.
    noise
        The study's residuals, or without them the mean correlation to assume within a region.
    least_noise
        The variance of an unchanged score, if it is known to be above 1.
    """
    tested = ~np.isnan(z)
    variance = max(least_noise, 1.0 if isinstance(noise, Residuals) else noise_variance(z[tested]))
    z = z / np.sqrt(variance)
    # Regions allow for the noise of all features in their own way, so only the background needs it
    # taken out.
    alone = z[tested]
    if isinstance(noise, Residuals):
        alone = without_excess_noise(alone, noise.values[tested])
    calmed, bounded = bool(np.any(alone != z[tested])), z.clip(-LARGEST_SIGNAL, LARGEST_SIGNAL)
    selection, if_changed, found = select_regions(z, members, noise), {}, []
    for alpha in alphas:
        weighed = zip(selection.probabilities(alpha), selection.candidates, strict=True)
        likely = [pair for pair in weighed if pair[0] > _NEGLIGIBLE]
        likely.sort(key=lambda pair: -pair[1].log_bayes_factor)
        grid, ordinary, regions = np.zeros((len(z), len(SIGNALS))), np.ones(len(z)), []
        for probability, candidate in likely:
            key, rows = candidate.region, candidate.features
            if key not in if_changed:
                if_changed[key] = _cautious(member_posterior(bounded[rows], candidate.correlation))
            unchanged = if_changed[key][:, UNCHANGED]
            follows = probability * _belonging_given_score(candidate.belonging, unchanged)
            grid[rows], ordinary[rows] = follows[:, None] * if_changed[key], 1 - follows
            regions.append(ChangedRegion(candidate, probability, 1 - unchanged.mean()))
        grid[tested] += ordinary[tested, None] * background_posterior(alone, ordinary[tested])
        grid[~tested] = np.nan
        null, mean, interval = _summaries(grid, z, bounded)
        scale = np.sqrt(variance)
        found.append(
            RegionalPosterior(null, scale * mean, scale * interval, (*regions,), variance, calmed)
        )
    return found


def _cautious(by_signal: FloatArray) -> FloatArray:
    by_signal[:, UNCHANGED] *= _CAUTION
    return by_signal / by_signal.sum(axis=1, keepdims=True)


def _belonging_given_score(belonging: FloatArray, unchanged: FloatArray) -> FloatArray:
    """A feature at a changed region's edge is likelier to lie inside if it moves with the region.

    `unchanged` is each member's probability of no change if it lies inside. By Bayes' rule, the
    region's unchanged share over that is how much better the region explains its score than noise.
    """
    inside = belonging * unchanged.mean()
    return inside / (inside + (1 - belonging) * unchanged)


def _summaries(
    grid: FloatArray, z: FloatArray, bounded: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The probability of no change, and the signal's mean and interval, from features × signals.

    What a score has beyond the end of the grid is all signal, and is added back.
    """
    below, beyond = np.cumsum(grid, axis=1), z - bounded
    ends = np.column_stack([SIGNALS[np.argmax(below >= level, axis=1)] for level in INTERVAL])
    null = grid[:, UNCHANGED] * np.exp(-0.5 * (z**2 - bounded**2))
    return null.clip(0, 1), grid @ SIGNALS + beyond, ends + beyond[:, None]
