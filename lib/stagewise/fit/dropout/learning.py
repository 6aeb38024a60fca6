"""Learning the detection curves from the gaps of all features, by penalised likelihood."""

import numpy as np
from scipy import optimize, special

from stagewise.arrays import BoolArray, FloatArray, IntArray, tied_order
from stagewise.fit.dropout.detection import GRID, Detection, on_grid, on_grid_gradient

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
