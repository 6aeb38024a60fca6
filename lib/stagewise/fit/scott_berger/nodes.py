"""Sums over the features of a smooth function of |z|, from its values at a few nodes."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, IntArray, tied

_STEP = 0.04


@dataclass(frozen=True)
class Nodes:
    """Values of |z|, and for each feature the weights with which a cubic runs through four."""

    sizes: FloatArray
    nearest: IntArray
    weights: FloatArray

    @property
    def counts(self) -> FloatArray:
        """What each node stands for in a sum over the features."""
        return np.bincount(self.nearest.ravel(), self.weights.ravel(), len(self.sizes)).astype(
            float
        )

    def at_features(self, values: FloatArray) -> FloatArray:
        return np.sum(values[self.nearest] * self.weights, axis=1)


def nodes_for(scores: FloatArray, least_noise: float) -> Nodes:
    """Nodes that lie closest near zero; the sizes themselves if there are no more of them.

    They must resolve the narrowest noise that the prior allows. Otherwise the node at zero passes
    for scores of exactly zero, and draws the posterior to a false peak where σ² and p vanish.
    """
    size = np.abs(scores)
    unit = min(2 * np.median(size[size > 0]), 5 * np.sqrt(least_noise))
    place = np.arcsinh(size / unit) / _STEP
    steps = np.maximum(place.astype(int) - 1, 0)[:, None] + np.arange(4)
    used, nearest = np.unique(steps, return_inverse=True)
    distinct, which = np.unique(tied(size), return_inverse=True)
    if len(distinct) <= len(used):
        return Nodes(distinct, which[:, None], np.ones((len(size), 1)))
    around = unit * np.sinh(steps * _STEP)
    weights = np.ones_like(around)
    for own in range(4):
        for other in set(range(4)) - {own}:
            weights[:, own] *= (size - around[:, other]) / (around[:, own] - around[:, other])
    return Nodes(unit * np.sinh(used * _STEP), nearest.reshape(steps.shape), weights)
