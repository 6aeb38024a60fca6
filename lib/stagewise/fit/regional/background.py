"""The posterior of a feature that has only its own score to go by.

It is built to call what Benjamini and Hochberg's procedure calls, so that neighbours which say
nothing cost next to nothing.
"""

import numpy as np
from scipy import optimize, special

from stagewise.arrays import FloatArray, tied_order
from stagewise.fit.regional.prior import LARGEST_SIGNAL, SIGNALS, UNCHANGED, likelihood

_BIN = 0.02
_ITERATIONS = 300
# From this q-value on, the smooth estimate of the local FDR counts in full.
_WEAK_Q_VALUE = 0.15
# Orders the features on one step of the local FDR by their own scores.
_TIE_BREAK = 1e-4


def background_posterior(z: FloatArray, weights: FloatArray) -> FloatArray:
    """Features × the probability of each of `SIGNALS`.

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
    for _ in range(_ITERATIONS):
        shares *= (counts / (density @ shares)) @ density
    return shares
