"""Graded shapes of change, learnt from the features that clearly change.

A shape gives each contrast's effect relative to the largest: a dose series may have (0.2, 0.6, 1).
They play the part of mash's data-driven covariances of rank one (Urbut et al. 2019). Here they are
only proposals: the weights of the prior, fitted to all features, decide which of them count.
"""

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray
from stagewise.fit.joint.listed import SCATTERS
from stagewise.fit.joint.scores import Scores

_CLEAR_P_VALUE = 0.001
_MOST_SHAPES = 16
_FEATURES_PER_CONTRAST = 6
_STEPS = 8
# A shape whose features miss it by under this many times their noise variance is not split.
_GOOD_FIT = 1.2
# A shape is also proposed with its effects below this set to zero, for the data to choose between.
_SLIGHT = 0.15
# The evidence, in standard errors, that a shape needs for a change at a level or for being graded.
# It is high because all the features of a shape err together if the shape is wrong.
_LEAST_SCORE = 5.0


def learn_shapes(scores: Scores, counts: FloatArray) -> FloatArray:
    """Shapes × contrasts, from features that each stand for `counts` of the study's."""
    shapes = np.zeros((0, len(scores.value)))
    # A contrast that most features lack can have no say in the shapes.
    common = np.flatnonzero(scores.tested.mean(axis=1) > 0.2)
    if len(common) < 2:
        return shapes
    tested = np.maximum(scores.tested.sum(axis=0), 1)
    p_value = special.fdtrc(tested, scores.df, np.maximum(scores.distance(), 0) / tested)
    rows = np.flatnonzero((p_value < _CLEAR_P_VALUE) & scores.tested[common].all(axis=0))
    least = _FEATURES_PER_CONTRAST * len(common)
    if len(rows) < least:
        return shapes

    covariance = scores.covariance[np.ix_(common, common, rows)].mean(axis=2)
    root = np.linalg.cholesky(covariance)
    white = np.asarray(np.linalg.solve(root, scores.value[np.ix_(common, rows)]).T, np.float64)
    directions, information = _cluster_directions(white, counts[rows], least)
    found = directions @ root.T
    # A shape must not claim a change at a level where its features together show none.
    error = np.sqrt(np.diag(covariance) / information[:, None])
    found = np.where(np.abs(found) > _LEAST_SCORE * error, found, 0)
    # Nor is it worth having if equal changes, which the prior lists anyway, fit as well.
    equal = np.linalg.solve(root, np.sign(found).T).T
    fitted = np.sum(directions * equal, axis=1) ** 2 / np.maximum(np.sum(equal**2, axis=1), 1e-12)
    graded = information * (1 - fitted) > _LEAST_SCORE**2 + 2 * len(common)
    found = found[graded & found.any(axis=1)]
    shapes = np.zeros((len(found), len(scores.value)))
    shapes[:, common] = found / np.abs(found).max(axis=1, keepdims=True)
    return np.vstack([shapes, np.where(np.abs(shapes) < _SLIGHT, 0, shapes)])


def _cluster_directions(
    white: FloatArray, counts: FloatArray, least: int
) -> tuple[FloatArray, FloatArray]:
    """Spherical k-means on rows with unit noise, splitting the worst cluster until all fit.

    Returns the directions of the clusters that hold at least `least` rows, and the precision of
    each. No start is random.
    """
    length = np.linalg.norm(white, axis=1)
    directions = white / length[:, None]
    # A direction's precision grows with the effect, until the features' own scatter limits it.
    weight = counts * length**2 / (1 + (SCATTERS[0] * length) ** 2)
    cluster = np.zeros(len(white), dtype=np.intp)
    for added in range(1, _MOST_SHAPES):
        centres = _centres(directions, weight, cluster, added)
        misfit = weight * np.sum((directions - centres[cluster]) ** 2, axis=1)
        excess = np.bincount(cluster, misfit - _GOOD_FIT * (white.shape[1] - 1) * counts)
        excess[np.bincount(cluster) < 2 * least] = 0
        if excess.max() <= 0:
            break
        rows = np.flatnonzero(cluster == excess.argmax())
        apart = directions[rows] - np.average(directions[rows], axis=0, weights=weight[rows])
        side = apart @ np.linalg.eigh((apart.T * weight[rows]) @ apart)[1][:, -1] > 0
        cluster[rows[side != side[0]]] = added
        for _ in range(_STEPS):
            cluster = (directions @ _centres(directions, weight, cluster, added + 1).T).argmax(1)
    sizes = np.bincount(cluster)
    centres, kept = _centres(directions, weight, cluster, len(sizes)), sizes >= least
    return centres[kept], np.bincount(cluster, weight / counts)[kept].astype(np.float64)


def _centres(
    directions: FloatArray, weight: FloatArray, cluster: IntArray, clusters: int
) -> FloatArray:
    sums = ((cluster == np.arange(clusters)[:, None]) * weight) @ directions
    return np.asarray(sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-12))
