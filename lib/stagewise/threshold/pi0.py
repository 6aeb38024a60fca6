"""π0, the share of tests whose null hypothesis is true."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyvander

from stagewise.arrays import FloatArray, reaches

# -- SPLOSH: a smooth density of p-values from their spacings (Pounds and Cheng 2004)

_FEWEST_DISTINCT = 10
_DECIMALS = 3
_SPAN = 0.75
_POINTS_AT_ONCE = 64


@dataclass(frozen=True)
class Density:
    """A density on [0, 1], as heights at increasing points from 0 to 1."""

    points: FloatArray
    height: FloatArray

    def mean_below(self, p_value: FloatArray) -> FloatArray:
        """F(p)/p, with F linear between the points, so that it is defined at 0 too."""
        steps = np.diff(self.points) * (self.height[1:] + self.height[:-1]) / 2
        inside = np.maximum(p_value, self.points[1])
        return np.interp(inside, self.points[1:], np.cumsum(steps)) / inside


def splosh_density(p_value: FloatArray) -> Density | None:
    """Smooth the log slopes of the distribution function; None with too few distinct values."""
    points, count = np.unique(p_value.round(_DECIMALS), return_counts=True)
    if len(points) < _FEWEST_DISTINCT:
        return None
    rank = (np.cumsum(count) - count / 2) / len(p_value)
    # An end that was observed keeps its own rank: a second copy would have an infinite slope.
    if points[0] > 0:
        points, rank = np.append(0.0, points), np.append(0.0, rank)
    if points[-1] < 1:
        points, rank = np.append(points, 1.0), np.append(rank, 1.0)
    log_slope = np.log(np.diff(rank) / np.diff(points))
    position = np.arcsin(rank[1:] + rank[:-1] - 1)
    # The ends take the fit at the nearest interval. A parabola carried on to a crowded 0 can
    # double the integral, and so halve π0.
    at = np.clip(np.arcsin(2 * rank - 1), position[0], position[-1])
    height = np.exp(local_quadratic(position, log_slope, at, _SPAN))
    return Density(points, height / np.trapezoid(height, points))


def local_quadratic(x: FloatArray, y: FloatArray, at: FloatArray, span: float) -> FloatArray:
    """Loess with tricube weights on the nearest `span` of the sorted `x`, fitted at each `at`."""
    near = int(span * len(x))
    # The nearest points are consecutive, and the best run of them is the one centred nearest.
    first, last = x[: len(x) - near + 1], x[near - 1 :]
    after = np.searchsorted((first + last) / 2, at)
    runs = np.clip([after - 1, after], 0, len(first) - 1)
    radius = np.maximum(at - first[runs], last[runs] - at).min(axis=0)

    fitted = np.empty(len(at))
    for start in range(0, len(at), _POINTS_AT_ONCE):
        rows = slice(start, start + _POINTS_AT_ONCE)
        points, reach = at[rows], radius[rows]
        inside = slice(*np.searchsorted(x, [(points - reach).min(), (points + reach).max()]))
        # Powers about a nearby centre keep the equations well conditioned in a dense cluster.
        centre, unit = points.mean(), reach.mean()
        powers = polyvander((x[inside] - centre) / unit, 4)
        weights = _tricube(x[inside], points, reach)
        gram = (weights @ powers)[:, np.add.outer(np.arange(3), np.arange(3))]
        moments = weights @ (powers[:, :3] * y[inside, None])
        coefficients = np.linalg.solve(gram, moments[:, :, None])[:, :, 0]
        fitted[rows] = (coefficients * polyvander((points - centre) / unit, 2)).sum(axis=1)
    return fitted


def _tricube(x: FloatArray, centres: FloatArray, radius: FloatArray) -> FloatArray:
    """Centres × points. In place, since fresh arrays would cost more than the arithmetic."""
    distance = np.subtract.outer(centres, x)
    np.abs(distance, out=distance)
    distance *= 1 / radius[:, None]
    closeness = distance * distance
    closeness *= distance
    np.subtract(1, closeness, out=closeness)
    np.maximum(closeness, 0, out=closeness)
    weights = np.multiply(closeness, closeness, out=distance)
    weights *= closeness
    return weights


# -- The other estimators, and the choice among them (Ghosh 2006, section 4.2)

ESTIMATORS = ("storey", "splosh", "lbe")
LAMBDAS = np.arange(1, 20) / 20

_FEWEST_TESTS = 100
_SPLINE_DF = 3
_LBE_VARIANCE = 0.05**2


@dataclass(frozen=True)
class NullShare:
    """An estimate of π0.

    Attributes
    ----------
    density
        The smooth density of the p-values, from SPLOSH.
    obstacle
        Why π0 could not be estimated and is taken as 1, which is always safe; else empty.
    """

    pi0: float
    density: Density | None = None
    obstacle: str = ""


def null_share(p_value: FloatArray, estimator: str) -> NullShare:
    """π0 by one of `ESTIMATORS`, or 1 where these p-values cannot support an estimate.

    Parameters
    ----------
    p_value
        One for each feature; NaN is left out.
    estimator
        "storey" (as qvalue's pi0est), "splosh" or "lbe".

    Returns
    -------
    NullShare
        The share of true nulls in `pi0`, and in `obstacle` why it is taken as 1, if it is.

    Examples
    --------
    >>> import numpy as np, stagewise
    >>> rng = np.random.default_rng(1)
    >>> p = np.concatenate([rng.beta(0.1, 20, 20_000), rng.uniform(size=80_000)])
    >>> round(stagewise.null_share(p, "storey").pi0, 1)
    0.8
    """
    tested = p_value[~np.isnan(p_value)]
    if len(tested) < _FEWEST_TESTS:
        return NullShare(1.0, obstacle=f"there are fewer than {_FEWEST_TESTS} tests")
    # Every estimator would read a list without its large p-values as one without true nulls.
    if tested.max() < LAMBDAS[-1]:
        return NullShare(1.0, obstacle=f"no p-value reaches {LAMBDAS[-1]:g}")
    if estimator == "splosh":
        return splosh_share(tested)
    return NullShare({"storey": storey_pi0, "lbe": lbe_pi0}[estimator](tested))


def pi0_by_lambda(p_value: FloatArray) -> FloatArray:
    """The share of p-values from each λ up, over the share 1 − λ that true nulls would have."""
    reaching = np.array([np.count_nonzero(reaches(p_value, value)) for value in LAMBDAS])
    return reaching / (len(p_value) * (1 - LAMBDAS))


def smoothed_pi0(by_lambda: FloatArray) -> FloatArray:
    """The cubic smoothing spline with 3 degrees of freedom through π0(λ), at each λ and at 1."""
    return _spline_smoother() @ by_lambda


def storey_pi0(p_value: FloatArray, at_one: bool = False) -> float:
    """The spline at λ = 0.95 as in the qvalue package, or at 1 (Storey and Tibshirani 2003).

    Where the spline falls to zero, the unsmoothed π0(0.95) stands in for it.
    """
    by_lambda = pi0_by_lambda(p_value)
    estimate = smoothed_pi0(by_lambda)[-1 if at_one else -2]
    return min(float(estimate if estimate > 0 else by_lambda[-1]), 1.0)


def lbe_pi0(p_value: FloatArray, order: int | None = None) -> float:
    """The mean of [−log(1 − p)]^m / m! (Dalmasso et al. 2005; Ghosh 2006, eq. 12).

    p-values of 1 would make it infinite. They stand at the middle of the stretch below 1
    that as many uniform values would fill.
    """
    order = lbe_order(len(p_value)) if order is None else order
    ones = reaches(p_value, 1.0)
    tail = np.where(ones, ones.mean() / 2, 1 - p_value)
    return min(float(np.mean((-np.log(tail)) ** order)) / math.factorial(order), 1.0)


def lbe_order(tests: int) -> int:
    """The largest m at which the estimate's SD is at most 0.05, and at least 1."""
    order = 1
    while math.comb(2 * order + 2, order + 1) - 1 <= _LBE_VARIANCE * tests:
        order += 1
    return order


def splosh_share(p_value: FloatArray) -> NullShare:
    """The minimum of the SPLOSH density (Pounds and Cheng 2004)."""
    density = splosh_density(p_value)
    if density is None:
        return NullShare(1.0, obstacle="the p-values take too few distinct values")
    return NullShare(min(float(density.height.min()), 1.0), density)


@cache
def _spline_smoother() -> FloatArray:
    """The matrix from π0(λ) to its spline (Green and Silverman 1994, chapter 2), on unit steps."""
    knots = len(LAMBDAS)
    differences = np.diff(np.eye(knots), 2, axis=0)
    overlap = (4 * np.eye(knots - 2) + np.eye(knots - 2, k=1) + np.eye(knots - 2, k=-1)) / 6
    curvature = np.linalg.solve(overlap, differences)
    roughness, basis = np.linalg.eigh(differences.T @ curvature)
    low, high = 1e-3, 1e6
    for _ in range(60):
        penalty = math.sqrt(low * high)
        kept = 1 / (1 + penalty * roughness)
        low, high = (penalty, high) if kept.sum() > _SPLINE_DF else (low, penalty)
    smoother = (basis * kept) @ basis.T
    # Beyond its last knot the spline is straight, and λ = 1 is one more step.
    slope = smoother[-1] - smoother[-2] + curvature[-1] @ smoother / 6
    return np.vstack([smoother, smoother[-1] + slope])
