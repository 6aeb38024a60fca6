"""The chance that a value is seen, and how it is learnt from the gaps of all features."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from stagewise.arrays import BoolArray, FloatArray, IntArray, tied_order

# -- The chance that a value is seen (proDA's dropout curves; limpa's detection probability curve)
# A feature's *detectability* is the log odds that a typical sample sees it. It rises with the
# feature's mean, but not exactly, since each feature has a limit of its own. It also drifts from
# group to group, which makes the gaps of a group come together. Both are integrated out on `GRID`.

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


# -- Learning the curves, by penalised likelihood

_MOST_FEATURES = 6000
# The prior chance that a feature's groups really differ is 0.95 if its values say so. For the
# others it is the share of such features, within these limits.
_SURELY_CHANGED, _PERHAPS_CHANGED = 0.95, (0.05, 0.5)
# A changed feature's group lies around that group's typical change on this scale, or anywhere.
_CHANGE_SCALE, _ANYWHERE = np.full(len(GRID), 1.5), 0.2
# Weak normal priors, which matter with few features or few gaps. In order: the intercept, the
# logs of the slope (for each SD of the means), the spread and the drift, and the logit of the
# share that a typical sample loses.
_PRIOR_MEAN = np.array([3.0, 1.0, 0.0, -0.7, -4.0])
_PRIOR_SD = np.array([10.0, 2.0, 0.7, 0.7, 2.0])
_DEPTH_SD, _LOST_SD, _CHANGE_SD = 2.0, 1.0, 1.0
_SHARED = len(_PRIOR_MEAN)
# Roughly what one feature says of a shared parameter, a depth, a share lost and a group's change.
# These affect only the speed.
_INFORMATION = (0.2, 0.05, 0.002, 0.005)


def learn_detection(
    seen: BoolArray, groups: IntArray, mean: FloatArray, variance: FloatArray, changed: BoolArray
) -> Detection:
    """Fit the curves to features × samples of what was seen.

    `mean` and `variance` describe each feature's observed values, and `changed` says whether they
    differ between the groups. Features seen fewer than twice play no part, as an analysis has
    removed them; the likelihood allows for that.
    """
    rows = np.flatnonzero(seen.sum(axis=1) >= 2)
    rows = rows[evenly_by(mean[rows], _MOST_FEATURES)]
    likelihood = GapLikelihood(seen[rows], groups, mean[rows], variance[rows], changed[rows])
    start, reach = likelihood.prior_mean, 6 * likelihood.prior_sd
    # Steps of about one standard error in every parameter shorten the search.
    counts = [_SHARED, len(groups), len(groups), len(likelihood.members)]
    unit = (1 + len(rows) * np.repeat(_INFORMATION, counts)) ** -0.5

    def loss(steps: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = likelihood.loss(start + unit * steps)
        return value, unit * gradient

    # Rounding sways the path of the search, so it must not stop short of the optimum.
    found = optimize.minimize(
        loss,
        np.zeros(len(start)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(-reach / unit, reach / unit),
        options={"maxiter": 1000, "maxcor": 100, "ftol": 1e-15, "gtol": 1e-7},
    )
    return likelihood.detection(start + unit * found.x)


def evenly_by(key: FloatArray, most: int) -> IntArray:
    """At most so many positions, evenly spaced in the order of `key`."""
    places = np.linspace(0, len(key) - 1, min(most, len(key))).round().astype(int)
    return tied_order(key)[places]


class GapLikelihood:
    """The likelihood of the features' gaps, given the means of their observed values.

    It is a mixture of unchanged features, whose groups only drift, and changed ones, whose groups
    may lie anywhere. Without the second kind, real changes would pass for drift, and those that
    go one way for a difference in depth.

    The parameters are the shared ones, each sample's depth, each sample's logit of the share lost
    (less the typical one), and each group's typical change.
    """

    def __init__(
        self,
        seen: BoolArray,
        groups: IntArray,
        mean: FloatArray,
        variance: FloatArray,
        changed: BoolArray,
    ) -> None:
        distinct, self.pattern_of = np.unique(seen, axis=0, return_inverse=True)
        samples = len(groups)
        # The last rows are the patterns that no feature can have: seen once, or never.
        self.patterns = np.vstack([distinct, np.eye(samples + 1, samples)])
        self.possible = len(distinct)
        self.by_pattern = np.argsort(self.pattern_of, kind="stable")
        self.starts = np.searchsorted(self.pattern_of[self.by_pattern], np.arange(len(distinct)))
        self.members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        self.features = (mean, variance, variance / seen.sum(axis=1))
        self.centre, self.unit = float(mean.mean()), float(np.sqrt(mean.var() + variance.mean()))
        gaps = seen.var(axis=1) + 1e-9
        self.noise = float(np.exp(np.average(np.log(variance), weights=gaps)))
        share = np.where(changed, _SURELY_CHANGED, np.clip(changed.mean(), *_PERHAPS_CHANGED))
        self.kinds = np.stack([1 - share, share])[:, :, None]
        own = np.repeat([_DEPTH_SD, _LOST_SD, _CHANGE_SD], [samples, samples, len(self.members)])
        self.prior_mean, self.prior_sd = (
            np.pad(_PRIOR_MEAN, (0, len(own))),
            np.append(_PRIOR_SD, own),
        )

    def detection(self, x: FloatArray) -> Detection:
        """The curves that a vector of parameters stands for."""
        slope, spread, drift = np.exp(x[1:4])
        depth, lost = x[_SHARED : -len(self.members)].reshape(2, -1)
        lost = special.expit(x[4] + lost)
        return Detection(
            self.centre, x[0], slope / self.unit, spread, drift, depth, lost, self.noise
        )

    def loss(self, x: FloatArray) -> tuple[float, FloatArray]:
        """Minus the log posterior, and its gradient by the chain rule from the last step back."""
        curves = self.detection(x)
        chance, drifts = curves.chances(), curves.drifts()
        changes = GRID + x[-len(self.members) :, None]
        moves = [
            np.stack([drifts, (1 - _ANYWHERE) * on_grid(to, _CHANGE_SCALE) + _ANYWHERE / len(GRID)])
            for to in changes
        ]
        place = curves.location_and_scale(*self.features)
        prior = on_grid(*place)

        # Patterns × grid: first for each group at its own detectability, then at the feature's.
        log_odds, log_miss = special.logit(chance), np.log1p(-chance)
        own, log_factor = [], np.zeros(len(self.patterns))
        for members in self.members:
            logs = self.patterns[:, members] @ log_odds[members] + log_miss[members].sum(axis=0)
            highest = logs.max(axis=1)
            own.append(np.exp(logs - highest[:, None]))
            log_factor += highest
        drifted = [group @ move.mT for group, move in zip(own, moves, strict=True)]
        whole = np.prod(drifted, axis=0)
        factor = np.exp(log_factor[self.possible :, None])
        removed = (whole[:, self.possible :] * factor).sum(axis=1)
        of_feature = (self.kinds * whole[:, self.pattern_of]).sum(axis=0)
        of_removal = self.kinds[:, :, 0].T @ removed
        found = (prior * of_feature).sum(axis=1, keepdims=True) + 1e-300
        kept = np.maximum(1 - (prior * of_removal).sum(axis=1, keepdims=True), 1e-12)
        value = np.log(found / kept).sum() + log_factor[self.pattern_of].sum()

        weighted = (self.kinds * (prior / found))[:, self.by_pattern]
        by_removal = self.kinds.mT @ (prior / kept) * factor
        share = whole * np.hstack([np.add.reduceat(weighted, self.starts, axis=1), by_removal])
        by_drifts, by_chance = np.zeros_like(drifts), np.empty_like(chance)
        by_change = np.empty(len(changes))
        for at, (members, group) in enumerate(zip(self.members, own, strict=True)):
            by_drifted = share / drifted[at]
            by_move = by_drifted.mT @ group
            by_drifts += by_move[0]
            by_change[at] = on_grid_gradient(changes[at], _CHANGE_SCALE, by_move[1])[0].sum()
            posterior = (by_drifted @ moves[at]).sum(axis=0) * group
            surplus = self.patterns[:, members].T @ posterior - chance[members] * posterior.sum(0)
            by_chance[members] = surplus / (1 - chance[members])
        by_depth = (by_chance * special.expit(-GRID - curves.depth[:, None])).sum(axis=1)
        by_lost = -curves.lost * by_chance.sum(axis=1)
        by_place = on_grid_gradient(*place, of_feature / found + of_removal / kept)
        by_drift = on_grid_gradient(GRID, np.full(len(GRID), curves.drift), by_drifts)[1]

        # Finite differences are too rough for the search to reach the optimum.
        by_curve = np.sum(curves.place_derivatives(*self.features) * by_place, axis=(1, 2))
        by_shared = [*by_curve, curves.drift * by_drift.sum(), by_lost.sum()]
        gradient = np.concatenate([by_shared, by_depth, by_lost, (1 - _ANYWHERE) * by_change])

        departure = (x - self.prior_mean) / self.prior_sd
        return float(departure @ departure / 2 - value), departure / self.prior_sd - gradient
