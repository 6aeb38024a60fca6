"""What a table's values show of their scale.

Counting leaves traces in the digits: whole numbers, and multiples of one step. Other signs are how
noise follows size, and what lies near zero. Each measure rests on many features, so that no single
cell decides it.
"""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, by_rows, mid_ranks, thinned_to_at_least
from stagewise.linear.least_squares import least_squares

LARGEST_LOG = 50.0
"""No measurement has a logarithm above this, in any usual base."""

STRAY_SHARE = 0.01
"""Zeros in no more than this share of the features say nothing of the scale."""

FEWEST_FEATURES = 20
"""Fewer features than this show no trend."""

_MOST_CELLS, _FEWEST_ROWS = 200_000, 500
# So many samples are looked at first, which spares most studies a look at all of them.
_PROBED = 6
# A count below this could well have been a zero.
_NEAR_ZERO = 10.0
# Poisson counts that are often zero have a squared CV of about this among their other values.
_CV2_BESIDE_ZEROS = 0.24


def whole_share(values: FloatArray) -> float:
    """The share of whole numbers among the positive values."""
    positive = values[values > 0]
    return float((positive == np.round(positive)).mean()) if len(positive) else 0.0


def partly_whole(values: FloatArray) -> bool:
    """Whether far more values are whole than rounding explains: features with only unique reads."""
    # Large numbers are often whole only because the file gives six digits.
    small = values[(values > 0) & (values < 10_000)]
    tenths = np.abs(small * 10 - np.round(small * 10)) < 1e-6
    whole = small == np.round(small)
    spread_out = len(np.unique(small[whole])) >= 10
    return bool(spread_out and whole.mean() > 0.1 and whole.sum() > 2 * (tenths & ~whole).sum())


def sample_steps(values: FloatArray) -> FloatArray | None:
    """Each sample's step, if its values are counts times a factor of its own."""
    probe = np.array([_step(column) for column in thinned_to_at_least(values.T, _PROBED)])
    if np.isnan(probe).mean() > 0.2:
        return None
    steps = np.array([_step(column) for column in values.T])
    typical = np.nanmedian(steps)
    # Rounding makes a lattice too, with a step of 1, 0.1 or 0.01 in every sample.
    decade = 10 ** min(np.round(np.log10(typical)), 0)
    if (np.abs(steps / decade - 1) < 1e-3).mean() > 0.5:
        return None
    return np.where(np.isnan(steps), typical, steps)


def _step(column: FloatArray) -> float:
    """The gap that most of the lowest distinct values leave between them; NaN without one."""
    gaps = np.diff(np.unique(column[column > 0])[:60])
    if len(gaps) < 15:
        return np.nan
    step = np.quantile(gaps, 0.2)
    multiples = np.round(gaps / step)
    fits = (np.abs(gaps / step - multiples) < 0.25) & (multiples > 0)
    if fits.mean() < 0.9 or (multiples == 1).mean() < 0.3:
        return np.nan
    return float(gaps[fits].sum() / multiples[fits].sum())


@dataclass(frozen=True)
class Trend:
    """The mean and the variance within groups of some features, in order of the mean."""

    mean: FloatArray
    variance: FloatArray

    def __len__(self) -> int:
        return len(self.mean)

    def part(self, start: float, stop: float) -> "Trend":
        """The features between two quantiles of the mean."""
        rows = slice(int(start * len(self)), int(np.ceil(stop * len(self))))
        return Trend(self.mean[rows], self.variance[rows])

    @property
    def power(self) -> float:
        """The p in variance ∝ meanᵖ: 0 for additive noise, 1 for Poisson, 2 for a constant CV."""
        low, high = self.part(0, 1 / 3), self.part(2 / 3, 1)
        run = np.log(np.median(high.mean) / np.median(low.mean))
        rise = np.log(np.median(high.variance) / np.median(low.variance))
        return float(rise / run) if run > 0 else 0.0

    @property
    def fano(self) -> float:
        """Variance over mean in the weakest features. Counts cannot go much below 1."""
        weakest = self.part(0, max(0.1, 10 / len(self)))
        return float(np.median(weakest.variance / weakest.mean))

    @property
    def cv_falls(self) -> bool:
        """Whether weak features are clearly noisier for their size, as counting makes them."""
        correlation = rank_correlation(self.mean, self.variance / self.mean**2)
        return bool(correlation < -max(0.1, 3 / np.sqrt(len(self))))


def sampled(values: FloatArray) -> FloatArray:
    """Evenly spaced features, enough to judge by, among those with a value other than zero."""
    # The first sample settles most features without a look at the rest.
    seen = np.abs(values[:, 0]) > 0
    seen[~seen] = by_rows(lambda block: (np.abs(block) > 0).any(axis=1), values[~seen])
    rows = np.flatnonzero(seen)
    most = max(_MOST_CELLS // values.shape[1], _FEWEST_ROWS)
    return values[thinned_to_at_least(rows, most)]


def strays(count: int) -> int:
    """How many of so many values may lie beyond each end of their `extent`."""
    return 0 if count < 50 else max(2, count // 2000)


def extent(values: FloatArray) -> tuple[float, float]:
    """The lowest and highest values, less a few strays at each end."""
    seen = values[~np.isnan(values)]
    ends = [strays(len(seen)), len(seen) - 1 - strays(len(seen))]
    lowest, highest = np.partition(seen, ends)[ends]
    return float(lowest), float(highest)


def residual_variance(values: FloatArray, model: FloatArray) -> FloatArray:
    """Each feature's variance within groups, scaled so that a median of them is unbiased."""
    fitted = least_squares(values, model)
    if not (fitted.df > 0).any():
        fitted = least_squares(values, np.ones((len(model), 1)))
    # The divisor is the median of χ²/df, by the approximation of Wilson and Hilferty.
    return fitted.variance / (1 - 2 / (9 * np.maximum(fitted.df, 1))) ** 3


def noise_trend(values: FloatArray, model: FloatArray) -> Trend:
    """The trend of the features that are not mostly zero or missing."""
    values = values[2 * (np.abs(values) > 0).sum(axis=1) >= values.shape[1]]
    mean, variance = np.abs(np.nanmean(values, axis=1)), residual_variance(values, model)
    rows = np.flatnonzero((variance > 0) & (mean > 0))
    rows = rows[np.argsort(mean[rows])]
    return Trend(mean[rows], variance[rows])


def sample_sizes(values: FloatArray) -> FloatArray:
    """Each sample's median ratio to the typical sample, in the stronger half of the features."""
    values = values[(values > 0).any(axis=1)]
    strength = np.nansum(values, axis=1)
    strong = values[strength >= np.median(strength)]
    logs = np.log(np.where(strong > 0, strong, np.nan))
    departures = logs - np.nanmean(logs, axis=1, keepdims=True)
    departures[0, np.isnan(departures).all(axis=0)] = 0.0
    return np.exp(np.nanmedian(departures, axis=0))


def on_linear_scale(values: FloatArray, model: FloatArray) -> bool:
    """Whether the values are amounts, whose noise grows with their size, and not logarithms."""
    positive = values[values > 0]
    if len(positive) == 0 or (values < 0).sum() > 0.4 * (~np.isnan(values)).sum():
        return False
    bottom, top = extent(values)
    low, middle, high = np.quantile(positive, [0.1, 0.5, 0.9])
    if (middle <= LARGEST_LOG and high <= 4 * low) or (top <= LARGEST_LOG and bottom < 0):
        return False
    trend = noise_trend(values, model)
    if len(trend) < FEWEST_FEATURES:
        steep = len(trend) >= 5 and high > 8 * low and trend.power > 1.2
        return top > LARGEST_LOG or bool(steep)
    if top > LARGEST_LOG:
        # Logarithms do not spread this far, however their noise behaves.
        return rank_correlation(trend.mean, trend.variance) > 0.3 or (
            bottom >= 0 and high > 10 * low and np.median(trend.part(0.9, 1).mean) > 5 * middle
        )
    # Near zero, log(x + 1) is as good as linear. Only the strong features tell the two apart.
    strong = trend.part(0.5, 1)
    skewed = np.quantile(strong.mean, 0.9) > 2.5 * strong.mean[0]
    strongest = trend.part(max(0.5, min(0.95, 1 - 200 / len(trend))), 1)
    return bool(skewed and strong.power > 0.9 and strongest.power > (1.4 if top > 1 else 0.9))


def zeros_are_measured(values: FloatArray, model: FloatArray) -> bool:
    """Whether amounts run down to their zeros, which otherwise stand for "not detected".

    Beside a measured zero lie values that are small, and noisy enough to fall to zero.
    """
    beside = values[(values == 0).any(axis=1) & (values > 0).any(axis=1)]
    small = ((beside > 0) & (beside < _NEAR_ZERO)).sum()
    if small < max(3, 0.01 * (beside == 0).sum()):
        return False
    others = np.where(beside > 0, beside, np.nan)
    # A feature that is off in one group and on in another may be steady where it is on.
    reaching_down = np.nanmin(others, axis=1) < 0.1 * np.nanmax(others, axis=1)
    trend = noise_trend(others, model)
    if len(trend) < 5 or reaching_down.mean() > 0.25:
        return True
    weak = trend.part(0, 0.5)
    squared_cv = np.minimum(weak.variance / weak.mean**2, 1).mean()
    mostly_small = np.median(np.nanmin(others, axis=1)) < _NEAR_ZERO
    return bool(squared_cv > _CV2_BESIDE_ZEROS * (0.5 if mostly_small else 1))


def zeros_are_stray(values: FloatArray) -> bool:
    """Whether hardly any of the features that were seen at all have a zero."""
    seen = (values > 0).any(axis=1)
    return bool(((values == 0).any(axis=1) & seen).sum() <= STRAY_SHARE * seen.sum())


def rank_correlation(first: FloatArray, second: FloatArray) -> float:
    """Spearman's correlation; 0 if either is constant."""
    x, y = (mid_ranks(values) - (len(values) - 1) / 2 for values in (first, second))
    return float(x @ y) / max(float(np.linalg.norm(x) * np.linalg.norm(y)), 1e-300)
