"""The chance that a value is seen (proDA's dropout curves; limpa's detection probability curve).

A feature's *detectability* is the log odds that a typical sample sees it. It rises with the
feature's mean, but not exactly, since each feature has a limit of its own. It also drifts from
group to group, which makes the gaps of a group come together. Both are integrated out on `GRID`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray

STEP = 0.75
GRID: FloatArray = STEP * np.arange(-10.0, 20.0)
EDGES = GRID[:-1] + STEP / 2
# A logistic curve is close to the distribution function of a normal with this variance.
_LOGISTIC_VARIANCE = 1.7**2


@dataclass(frozen=True)
class Detection:
    """What the gaps of all features say about how values go missing.

    Attributes
    ----------
    centre, intercept, slope
        A feature without noise has a detectability around intercept + slope · (mean - centre).
    spread, drift
        The scales of detectability between features of one mean, and between a feature's groups.
        Both follow Student's t on 4 degrees of freedom, so that odd features are expected.
    depth
        For each sample, what it adds to the log odds.
    lost
        For each sample, the share of values that are missing however high they are.
    typical_variance
        The noise of the features with gaps, for which `depth` holds as it stands.
    """

    centre: float
    intercept: float
    slope: float
    spread: float
    drift: float
    depth: FloatArray
    lost: FloatArray
    typical_variance: float

    def steepness(self, variance: FloatArray) -> FloatArray:
        """Log odds for each unit of the mean. Noise flattens the curve."""
        return self.slope * self._flattening(variance)

    def depth_shifts(self, variance: FloatArray) -> FloatArray:
        """Features × samples, to add to `depth`: it counts for more where the curve is steeper."""
        ratio = self._flattening(variance) / self._flattening(np.array(self.typical_variance))
        # A few distinct ratios let features share their tables of counts.
        ratio = np.exp(np.round(np.log(ratio) / 0.1) * 0.1)
        return (ratio[:, None] - 1) * (self.depth - self.depth.mean())

    def location_and_scale(
        self, mean: FloatArray, variance: FloatArray, mean_variance: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Of each feature's detectability, given an estimate of its mean with this variance."""
        flattening = self._flattening(variance)
        location = self.intercept + self.slope * (mean - self.centre)
        scale = np.sqrt(self.spread**2 + self.slope**2 * mean_variance)
        return flattening * location, flattening * scale

    def place_derivatives(
        self, mean: FloatArray, variance: FloatArray, mean_variance: FloatArray
    ) -> FloatArray:
        """Of `location_and_scale`, in the intercept and the logs of the slope and the spread."""
        location, scale = self.location_and_scale(mean, variance, mean_variance)
        flat, none = self._flattening(variance), np.zeros(len(mean))
        by_spread = (flat * self.spread) ** 2 / scale
        by_slope = (flat**2 * location - flat * self.intercept, flat**2 * scale - by_spread)
        return np.array([(flat, none), by_slope, (none, by_spread)])

    def prior(
        self, mean: FloatArray, variance: FloatArray, mean_variance: FloatArray
    ) -> FloatArray:
        """Features × grid: the chance of each detectability."""
        return on_grid(*self.location_and_scale(mean, variance, mean_variance))

    def drifts(self) -> FloatArray:
        """Grid × grid: the chance of a group's detectability (columns), given the feature's."""
        return on_grid(GRID, np.full(len(GRID), self.drift))

    def chances(self) -> FloatArray:
        """Samples × grid: the chance of being seen."""
        return (1 - self.lost[:, None]) * special.expit(GRID + self.depth[:, None])

    def curves(self, means: FloatArray, variance: FloatArray) -> FloatArray:
        """Means × samples: the share of features that each sample is expected to see."""
        return self.prior(means, variance, 0 * variance) @ self.drifts() @ self.chances().T

    def _flattening(self, variance: FloatArray) -> FloatArray:
        return 1 / np.sqrt(1 + self.slope**2 * variance / _LOGISTIC_VARIANCE)


def on_grid(location: FloatArray, scale: FloatArray) -> FloatArray:
    """Rows × grid: Student's t on 4 degrees of freedom. The two end points take the tails."""
    t = (EDGES - location[:, None]) / scale[:, None]
    sine = t / np.sqrt(4 + t * t)
    below = 0.5 + sine * (0.75 - 0.25 * sine * sine)
    return np.maximum(np.diff(below, axis=1, prepend=0, append=1), 1e-15)


def on_grid_gradient(
    location: FloatArray, scale: FloatArray, gradient: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """From a gradient in the result of `on_grid` to those in its location and its scale."""
    t = (EDGES - location[:, None]) / scale[:, None]
    base = 1 + t * t / 4
    pull = np.diff(gradient, axis=1) * 0.375 / (base * base * np.sqrt(base))
    return pull.sum(axis=1) / scale, (pull * t).sum(axis=1) / scale
