"""Signs in the prepared values that a list of calls could mislead."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import has_missing
from stagewise.messages import Note, quoted
from stagewise.preprocess.filters import lacks_a_level
from stagewise.study import Study

_MOST_CELLS = 200_000
_FLOORED_SHARE = 0.05
_OFFSET_IN_SDS = 0.5


@dataclass(frozen=True)
class Floor:
    """The lowest value as read, and the IDs of the features that have it in half their samples."""

    value: float
    features: frozenset[str]


def find_floor(study: Study) -> Floor:
    """Look for values that were cut off at a lowest value, or filled in with one."""
    values = study.values
    each_lowest = np.fmin.reduce(values, axis=1)
    lowest = float(np.fmin.reduce(each_lowest))
    rows = np.flatnonzero(each_lowest == lowest)
    ties, seen = (values[rows] == lowest).sum(axis=1), (~np.isnan(values[rows])).sum(axis=1)
    return Floor(lowest, frozenset(study.features.ids[rows[(ties > 1) & (2 * ties >= seen)]]))


def floor_notes(study: Study, floor: Floor) -> tuple[Note, ...]:
    """Warn if many of the features at the floor remain, for their variances are not of noise."""
    fewest = max(_FLOORED_SHARE * len(study.features), 2)
    if len(floor.features) < fewest:
        return ()
    floored = np.array([name in floor.features for name in study.features.ids])
    if floored.sum() < fewest:
        return ()
    means = np.nanmean(study.values[floored], axis=1)
    cutoff = np.floor(100 * np.quantile(means, 0.95) + 1) / 100
    text = (
        f"{floored.sum():,} of {len(floored):,} features have half or more of their values at "
        f"the lowest value, {floor.value:.4g}. Their noise is not normal, which can cost much "
        f"power and add false calls. Setting preprocess.min_mean to {cutoff:.2f} removes most."
    )
    if floor.value == 0:
        text += " If zero means not measured, set preprocess.zero_is_missing to true."
    return (Note(text, warning=True),)


def absence_notes(study: Study) -> tuple[Note, ...]:
    """Point out features that a whole level lacks: they may be the largest changes of all."""
    absent = lacks_a_level(study)
    if not absent.any():
        return ()
    text = (
        f"Features without any value in some level: {absent.sum():,} "
        f"({quoted(study.features.ids[absent], 3)}). Nothing is imputed."
    )
    return (Note(text),)


def offset_notes(study: Study) -> tuple[Note, ...]:
    """Warn when whole samples lie above or below the others by much of a feature's noise."""
    values = study.values[:: max(1, study.values.size // _MOST_CELLS)]
    values = values[:, (~np.isnan(values)).sum(axis=0) >= 100]
    values = values[(~np.isnan(values)).sum(axis=1) >= 2]
    if min(values.shape) < 2:
        return ()
    departures = values - np.nanmean(values, axis=1, keepdims=True)
    offsets = (np.nanmedian if has_missing(values) else np.median)(departures, axis=0)
    noise = np.median(np.nanstd(departures - offsets, axis=1, ddof=1))
    if offsets.std(ddof=1) <= _OFFSET_IN_SDS * noise:
        return ()
    # Medians are pulled by missing values and by changed features. Curves need a log scale.
    better = "median" if study.scale == "intensity" else "cyclic_loess"
    text = (
        f"The samples do not look normalised: the typical feature is {np.ptp(offsets):.3g} higher "
        f"in one sample than in another, against an SD of {noise:.3g} for the rest of its "
        "variation. Unless that is biology or a covariate explains it, set "
        f"preprocess.normalisation, for example to {better}."
    )
    return (Note(text, warning=True),)
