"""π0, the share of tests whose null hypothesis is true (Ghosh 2006, section 4.2)."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from stagewise.arrays import FloatArray, reaches
from stagewise.threshold.splosh import Density, splosh_density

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
    """π0 by one of `ESTIMATORS`, or 1 where these p-values cannot support an estimate."""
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
