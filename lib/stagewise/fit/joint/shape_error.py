"""How far a whole shape may be off, because its features share their noise.

Features that respond together also vary together between replicates. A chance swing of theirs at
one level then looks like a small, consistent effect there, and the prior would learn it and call
them all. The replicates show how large such swings are, as in limma's camera (Wu and Smyth 2012).
"""

from dataclasses import replace

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.fit.joint.listed import fit_patterns
from stagewise.fit.joint.prior import Prior
from stagewise.fit.joint.scores import Scores
from stagewise.fit.joint.search import learning_sample
from stagewise.fit.joint.unlisted import log_sum


def with_shape_errors(prior: Prior, scores: Scores, residuals: FloatArray, df: float) -> Prior:
    """Set `Prior.shape_variance` from features × samples residuals of unit variance on `df`."""
    rows, counts = learning_sample(scores)
    if not len(prior.patterns) or not len(rows):
        return prior
    logs, sizes = [np.full(len(rows), np.log(prior.unchanged))], []
    fits = fit_patterns(scores.take(rows), prior.shapes, prior.grid)
    for fit, weight in zip(fits, prior.listed_weight, strict=True):
        logs.append(log_sum(fit.log_ratio + np.log(weight)[:, None]))
        sizes.append(np.maximum(fit.size, 0))
    membership = np.exp(np.array(logs[1:]) - log_sum(np.array(logs)))

    # A shape is in effect the regression of its members' contrasts on their sizes. The same
    # regression of their residuals has only noise, shared or not, and so gives its variance.
    influence = counts * membership * sizes
    influence /= np.maximum(np.sum(influence * sizes, axis=1, keepdims=True), 1e-12)
    squares = np.sum((influence @ residuals[rows]) ** 2, axis=1)
    # Dividing by df - 2 gives the variance of Student's t, as this is itself an estimate.
    return replace(prior, shape_variance=squares / max(df - 2, 1))
