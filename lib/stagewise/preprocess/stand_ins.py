"""Finding a number that was written in place of missing values, such as 0, 1 or -999."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.preprocess import evidence

_FEWEST_CELLS, _MANY_CELLS = 3, 20
_FAR, _NEAR = 5.0, 3.5
"""In SDs of noise: a measured value is seldom further than `_NEAR` from every other of its row."""


@dataclass(frozen=True)
class StandIn:
    """A repeated value, and how many SDs lie between it and the nearest value of a feature."""

    value: float
    distance: float

    @property
    def certain(self) -> bool:
        return self.distance >= _FAR


def find_stand_in(values: FloatArray, model: FloatArray) -> StandIn | None:
    """A spike in the values that lies far from the other values of the features that have it.

    A floor, or the logarithm of a count of zero, is a spike too, but its features lie close by.
    Zeros among unlogged amounts are left to the transformation.
    """
    sample = evidence.sampled(values)
    distinct, ties = np.unique(sample[~np.isnan(sample)], return_counts=True)
    repeated = np.flatnonzero(ties >= _FEWEST_CELLS)
    if len(repeated) == 0 or len(distinct) < 10:
        return None
    suspects = {repeated[0], repeated[-1], np.argmax(ties), *repeated[distinct[repeated] == 0]}
    found = []
    for index in sorted(suspects):
        around = np.delete(ties[max(index - 2, 0) : index + 3], min(index, 2))
        # A few equal values amid the others come from rounding.
        amid = min(ties[:index].sum(), ties[index + 1 :].sum()) > evidence.strays(ties.sum())
        if ties[index] >= max(_FEWEST_CELLS * np.median(around), _MANY_CELLS * amid):
            value = float(distinct[index])
            found.append(StandIn(value, _distance(sample, value, model)))
    furthest = max(found, key=lambda suspect: suspect.distance, default=None)
    return furthest if furthest and furthest.distance >= _NEAR else None


def _distance(values: FloatArray, suspect: float, model: FloatArray) -> float:
    spike = values == suspect
    rest = np.where(spike, np.nan, values)
    rows = spike.any(axis=1) & ~np.isnan(rest).all(axis=1)
    if not rows.any():
        return 0.0
    bottom, top = evidence.extent(rest)
    # Rounding gives a few equal values by chance, and a shallow sample gives many.
    common = spike.sum() >= _MANY_CELLS and spike.any(axis=0).sum() > 1
    low = suspect <= np.nanquantile(rest, 0.05)
    if bottom < suspect < top and not (common and (low or suspect == 0)):
        return 0.0
    if evidence.on_linear_scale(rest, model):
        if suspect == 0 or bottom < 0 or not low:
            return 0.0
        if suspect < 0:
            return np.inf
        rest, suspect = np.log2(np.where(rest > 0, rest, np.nan)), np.log2(suspect)
        rows &= ~np.isnan(rest).all(axis=1)
    elif suspect <= bottom and _logged_zero(values, suspect, model):
        return 0.0
    variance = evidence.residual_variance(rest[rows], model)
    if (variance > 0).sum() < 10:
        variance = evidence.residual_variance(rest, model)
    if not (variance > 0).any() or not rows.any():
        return 0.0
    gap = min(abs(end - suspect) for end in evidence.extent(rest))
    if not common and gap < np.ptp(np.nanquantile(rest, [0.25, 0.75])):
        return 0.0
    nearest = np.nanmin(np.abs(rest[rows] - suspect), axis=1)
    return float(np.median(nearest) / np.sqrt(np.median(variance[variance > 0])))


def _logged_zero(values: FloatArray, suspect: float, model: FloatArray) -> bool:
    """Whether the spike is a measured zero plus an offset, as in log2(TPM + 0.01)."""
    if suspect < -30 or np.nanmax(values) > evidence.LARGEST_LOG:
        return False
    for base in (2, np.e):
        offsets = np.log([0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6]) / np.log(base)
        if suspect != round(suspect) and np.abs(offsets - suspect).min() < 0.005:
            return True
    amounts = np.where(values == suspect, 0.0, np.exp2(values) - 2.0**suspect)
    small = amounts[(amounts > 0) & (amounts < 100)]
    if len(np.unique(small)) >= 10 and (np.abs(small - np.round(small)) < 0.1).mean() > 0.9:
        return True
    beside = amounts[(amounts == 0).any(axis=1)]
    close = (beside > 0).any() and np.median(beside[beside > 0]) < 30
    return bool(close and evidence.zeros_are_measured(amounts, model))
