"""SAM's relative difference and its fudge factor."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, tied
from stagewise.fit.welch import group_moments

_PERCENTILES = np.arange(0, 101, 5)
_WINDOWS = 100
_FEWEST_IN_WINDOW = 5
_FALLBACK_PERCENTILE = 5.0


@dataclass(frozen=True)
class RelativeDifference:
    """Each feature's effect / (standard error + s0), and the percentile that s0 stands at."""

    effect: FloatArray
    standard_error: FloatArray
    s0: float
    s0_percentile: float

    @property
    def statistic(self) -> FloatArray:
        return self.effect / (self.standard_error + self.s0)


def relative_difference(
    baseline: FloatArray, level: FloatArray, s0_percentile: float | None = None
) -> RelativeDifference:
    """Level minus baseline for each row of two complete features × samples arrays.

    s0 is a percentile of the pooled standard errors that are not zero, by default the one that
    `best_percentile` picks. It is NaN if no feature varies.
    """
    first, second = group_moments(baseline), group_moments(level)
    squares = sum(np.nan_to_num(g.variance) * (g.count - 1) for g in (first, second))
    variance = squares / (first.count + second.count - 2)
    standard_error = np.sqrt(variance * (1 / first.count + 1 / second.count))
    effect, varies = second.mean - first.mean, standard_error > 0
    if s0_percentile is None:
        s0_percentile = best_percentile(effect[varies], standard_error[varies])
    s0 = np.percentile(standard_error[varies], s0_percentile) if varies.any() else np.nan
    return RelativeDifference(effect, standard_error, float(s0), s0_percentile)


def best_percentile(effect: FloatArray, standard_error: FloatArray) -> float:
    """The percentile, of 0, 5, … 100, at which the statistic's spread least depends on the noise.

    Features fall into 100 windows by their standard error. The criterion is the coefficient of
    variation of the windows' median absolute deviations. As in the samr package, percentile 0 is
    judged with no fudge at all, and under 500 features, too few for the windows, get the 5th.
    """
    if len(effect) < _WINDOWS * _FEWEST_IN_WINDOW:
        return _FALLBACK_PERCENTILE
    order = np.argsort(standard_error)
    effect, standard_error = effect[order], tied(standard_error[order])
    candidates = np.where(_PERCENTILES > 0, np.percentile(standard_error, _PERCENTILES), 0.0)
    upper = np.unique(np.percentile(standard_error, np.linspace(0, 100, _WINDOWS + 1)))[1:]
    ends = np.unique(np.searchsorted(standard_error, upper, side="right"))
    if len(ends) < 2:
        return _FALLBACK_PERCENTILE
    windows = np.split(effect / (standard_error + candidates[:, None]), ends[:-1], axis=1)
    spread = np.array([_row_medians(np.abs(w - _row_medians(w)[:, None])) for w in windows])
    if not spread.any(axis=0).all():
        return _FALLBACK_PERCENTILE
    return float(_PERCENTILES[np.argmin(spread.std(axis=0) / spread.mean(axis=0))])


def _row_medians(rows: FloatArray) -> FloatArray:
    # For short rows a sort is several times faster than np.median.
    ranked, size = np.sort(rows, axis=1), rows.shape[1]
    return (ranked[:, (size - 1) // 2] + ranked[:, size // 2]) / 2
