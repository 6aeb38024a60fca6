"""Which region each feature follows, and how probable it is that the region is changed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from stagewise.arrays import BoolArray, FloatArray, IntArray, tied_order
from stagewise.fit.regional.evidence import RegionEvidence
from stagewise.linear.residuals import Residuals

# The prior counts half a changed region among those that the data show, as Jeffreys' does.
_PRIOR_CHANGED = 0.5
_ITERATIONS = 200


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
class Selection:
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
        for _ in range(_ITERATIONS):
            others = probability @ counts_as - probability * counts_as
            prior_odds = (others + _PRIOR_CHANGED) / (self.regions - 1 - others + alpha)
            probability = special.expit(log_factor + np.log(prior_odds))
        return probability


def select_regions(z: FloatArray, members: sparse.csr_array, noise: Residuals | float) -> Selection:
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
) -> Selection:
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
    return Selection(tuple(chosen), evidence.regions)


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
