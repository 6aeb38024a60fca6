"""Where the unchanged bulk of the features lies in each contrast.

When many features move one way and the samples are then scaled to one total, the unchanged ones
all seem to move the other way. They still form the highest peak among the effects. limma has no
equivalent; edgeR's TMM has the same aim, but the changed features pull its trimmed mean.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray, has_missing, observed_means, quantiles, thinned
from stagewise.error_rates import benjamini_hochberg
from stagewise.linear.moderation import moderate
from stagewise.linear.regressions import Regressions, regress
from stagewise.linear.solver import solve
from stagewise.linear.tails import t_p_value
from stagewise.preprocess.evidence import STRAY_SHARE
from stagewise.preprocess.normalisation import cyclic_loess
from stagewise.seeds import random_stream

LEAST_SHARE = 0.2
"""A peak with less than this share of the features is no bulk."""

_PANEL = 100
"""Fewer features than this may be a chosen panel."""

_HARMFUL = 0.25
"""In SEs. A shift of this size adds about a quarter to the false calls."""

_FEWEST_FEATURES = 30
"""Fewer effects show no peak."""

_MOST_FEATURES, _AT_A_GLANCE = 20_000, 3_000
"""How many features the search uses, and how many a first look that may make it needless."""

_AS_HIGH = 0.7
"""A second peak with this share of the first one's height could as well be the bulk."""

_CLEAR_FDR, _NEVER_CLEAR = 0.05, 1.9
"""The FDR at which a feature is clearly to one side of the peak, and a t too small to reach it."""

_PASSES = 3
"""How often the offsets are found. Each pass sharpens the peaks for the next."""

_ROUNDING = 1e-9

_LEAST_BEND, _MOST_BEND = 1.0, 3.0
"""In SEs. Curves lost true calls on the Golden Spike, at 0.9, and helped on a UPS1 series, at 1.5.
A wider gap is more likely a second peak."""

_SURE = 3.5
"""In sampling errors: the margin by which a shift or a bend must show."""

_MOST_TO_STRAIGHTEN = 5_000_000
"""The curves take two more matrices and seconds of each shuffle, so a larger study gets offsets."""


class Peaks:
    """The density of effects, from a Gaussian kernel for each as wide as its standard error.

    `quartile` is the upper quartile of each feature's t distribution.
    """

    def __init__(self, effects: FloatArray, se: FloatArray, quartile: FloatArray) -> None:
        lower, self.typical_se = (float(value) for value in quantiles(se, [0.25, 0.5]))
        # The floor keeps a few very precise features from deciding alone.
        self.effects, self.widths, self.half_range = effects, np.maximum(se, lower), quartile * se
        self._precision = 1 / self.widths**2
        self._rate = -0.5 * self._precision

    def pull(self, place: float) -> FloatArray:
        """Each feature's weight in the mean of the effects near `place`."""
        return self._kernels(place) * self._precision

    def share(self, place: float) -> float:
        """Storey's π0 at λ = 0.5, with `place` taken for no change. It can exceed 1."""
        return float(2 * np.mean(np.abs(self.effects - place) < self.half_range))

    def height(self, place: float) -> float:
        return float(self._kernels(place).sum())

    def _kernels(self, place: float) -> FloatArray:
        return np.exp((self.effects - place) ** 2 * self._rate)

    def highest(self, away_from: float = np.inf) -> float:
        """The place of the highest peak, searched for at a distance from `away_from`."""
        starts = quantiles(self.effects, np.linspace(0.1, 0.9, 13))
        starts = starts[np.abs(starts - away_from) > 3 * self.typical_se]
        return self.climb(max(starts, key=self.height)) if len(starts) else away_from

    def climb(self, place: float) -> float:
        """The peak uphill of `place`, by mean shift (Fukunaga and Hostetler 1975)."""
        for _ in range(200):
            pull = self.pull(place)
            step = float(pull @ (self.effects - place)) / max(pull.sum(), np.finfo(float).tiny)
            place += step
            if abs(step) < 1e-4 * self.typical_se:
                break
        return float(place)

    def standard_error(self, peak: float) -> float:
        """The sandwich estimate, as for any M-estimator of location."""
        pull, distance = self.pull(peak), self.effects - peak
        curvature = pull @ (1 - (distance / self.widths) ** 2)
        return float(np.linalg.norm(pull * distance) / curvature) if curvature > 0 else np.inf

    def is_near_zero(self, peak: float) -> bool:
        """Whether a peak lies as close to zero as that of well-normalised data would."""
        return abs(peak) < min(
            0.25 * self.typical_se + 2 * self.standard_error(peak), self.typical_se
        )


@dataclass(frozen=True)
class Bulk:
    """The highest peak among one contrast's effects.

    Attributes
    ----------
    shift, shift_se
        Where the peak lies, and the error that comes from having only so many features.
    typical_se
        The median standard error of an effect.
    share
        The share of features in the peak: Storey's π0 at λ = 0.5, with `shift` as no change.
    above, below
        The shares of features that lie clearly to either side of the peak; NaN unless it `matters`.
    p_value
        Of a t test of the shift, against how the bulk's level varies between replicates.
    rival
        The place of a second peak that could as well be the bulk, if there is one.
    sample_offsets
        For each sample, how far its bulk lies above the fitted values.
    """

    shift: float
    shift_se: float
    typical_se: float
    share: float
    above: float
    below: float
    p_value: float
    rival: float | None
    features: int
    sample_offsets: FloatArray

    @property
    def found(self) -> bool:
        """Whether the peak can pass for the unchanged features."""
        return self.share >= LEAST_SHARE and self.rival is None

    def is_shifted(self, contrasts: int = 1) -> bool:
        """Whether the bulk is off zero by enough to matter, and by more than chance.

        Noise that features share also moves the peak. So it takes either the cause in plain view,
        which is many changes all to the other side, or a shift that the replicates agree on.
        """
        if not self.found or not self.matters:
            return False
        against, along = (self.above, self.below)[:: 1 if self.shift < 0 else -1]
        if self.share >= 0.5 and against >= 4 * along + (0.01 if self._is_far else 0.03):
            return True
        # The more features change, the broader the peak and the further they can pull it.
        width = self.typical_se / min(self.share, 1)
        beyond_pull = abs(self.shift) >= 0.5 * width * max(1, (1 - self.share) / self.share)
        # A small panel may have been chosen because its features move together.
        return beyond_pull and self._is_replicated(contrasts) and self.features >= _PANEL

    def is_unclear(self, contrasts: int = 1) -> bool:
        """Whether the data cannot show where no change lies."""
        off_zero = self._is_far and self._is_replicated(contrasts)
        return not self.found or (off_zero and not self.is_shifted(contrasts))

    @property
    def matters(self) -> bool:
        """Whether the shift is surely large enough to add false calls."""
        return abs(self.shift) - _SURE * self.shift_se >= _HARMFUL * self.typical_se

    @property
    def is_plainly_centred(self) -> bool:
        """Whether more features could neither show a shift that `matters` nor a doubtful peak."""
        small = abs(self.shift) + 4 * self.shift_se < _HARMFUL * self.typical_se
        return small and self.share >= 0.5

    @property
    def _is_far(self) -> bool:
        """A shift of a whole standard error does so much harm that less evidence is asked."""
        return self.matters and abs(self.shift) >= self.typical_se

    def _is_replicated(self, contrasts: int) -> bool:
        return self.p_value * contrasts < (0.01 if self._is_far else 0.001)


def locate_bulks(
    values: FloatArray, model: FloatArray, contrasts: FloatArray, weights: FloatArray | None = None
) -> list[Bulk | None]:
    """The bulk of each contrast, which is a row of weights on the columns of `model`.

    None stands for a contrast with too few features, or no replicates, to look for one.
    """
    if not len(contrasts):
        return []
    rows = _representative(values)
    values, weights = values[rows], None if weights is None else weights[rows]
    return _bulks(values, model, contrasts, weights, regress(values, model, weights))


def _bulks(
    values: FloatArray,
    model: FloatArray,
    contrasts: FloatArray,
    weights: FloatArray | None,
    fitted: Regressions,
) -> list[Bulk | None]:
    on_samples = contrasts @ np.linalg.pinv(model)
    absent = absent_sides(values, on_samples) > 0
    # Features without noise, such as those at a floor, would make a false peak at zero.
    noisy = fitted.variance > 0
    if noisy.sum() < _FEWEST_FEATURES:
        return [None] * len(contrasts)
    if not noisy.all():
        values, weights = values[noisy], None if weights is None else weights[noisy]
        absent, fitted = absent[noisy], fitted.take(np.flatnonzero(noisy))
    # Replicates that lie higher or lower as a whole would blur the peaks, so they are levelled.
    precision = 1 / np.maximum(fitted.variance, np.median(fitted.variance))
    levels = _mean_residuals(values, model, fitted.coefficients, precision)
    values = values - levels
    effect, unscaled_se, coefficients, variance, df = _fit(
        values, model, contrasts, weights, fitted
    )
    if not (variance > 0).any():
        return [None] * len(contrasts)
    moderated = moderate(variance, df)
    se = unscaled_se * np.sqrt(moderated.variance)[:, None]
    sample_df = 1 - np.einsum("ij,ji->i", model, np.linalg.pinv(model))
    # The middle half of a t distribution, computed once for each number of degrees of freedom.
    distinct, which = np.unique(moderated.df, return_inverse=True)
    quartile = special.stdtrit(distinct, 0.75)[which]

    # Each contrast's column is read many times, so it should lie together in memory.
    effect, se = np.asfortranarray(effect), np.asfortranarray(se)
    bulks: list[Bulk | None] = []
    for column, sample_weights in enumerate(on_samples):
        known = np.isfinite(se[:, column])
        used = known & ~absent[:, column]
        if used.sum() < _FEWEST_FEATURES:
            bulks.append(None)
            continue
        effects, errors = effect[:, column][used], se[:, column][used]
        peaks = Peaks(effects, errors, quartile[used])
        shift, rival = _choose_peak(peaks)
        pull = np.zeros(len(values))
        pull[used] = peaks.pull(shift)
        offsets = levels + _mean_residuals(values, model, coefficients, pull)
        bulk = Bulk(
            shift=shift,
            shift_se=peaks.standard_error(shift),
            typical_se=peaks.typical_se,
            share=peaks.share(shift),
            above=np.nan,
            below=np.nan,
            p_value=_replicate_p_value(shift, offsets, sample_weights, sample_df),
            rival=rival,
            features=len(effects),
            sample_offsets=offsets,
        )
        if bulk.matters:
            # What is absent from one side is no bulk, but may well be the cause of its shift.
            t = (effect[known, column] - shift) / se[known, column]
            above, below = _clear_shares(t, moderated.df[known])
            bulk = replace(bulk, above=above, below=below)
        bulks.append(bulk)
    return bulks


def plainly_centred(
    values: FloatArray, model: FloatArray, contrasts: FloatArray, weights: FloatArray | None = None
) -> bool:
    """Whether a small part of a large study already rules out a shifted bulk in every contrast."""
    if len(values) < 4 * _AT_A_GLANCE:
        return False
    # Evenly spaced rows could all be of one kind, such as an array's controls.
    rows = np.sort(random_stream(0, "glance").choice(len(values), _AT_A_GLANCE, replace=False))
    bulks = locate_bulks(values[rows], model, contrasts, None if weights is None else weights[rows])
    return all(bulk and bulk.is_plainly_centred for bulk in bulks)


def centring_offsets(
    values: FloatArray, model: FloatArray, contrasts: FloatArray, weights: FloatArray | None = None
) -> FloatArray:
    """What to subtract from each sample to bring its bulk level with the other samples'.

    These are the smallest offsets that put each contrast's bulk at zero, whatever the coding of
    `model`, plus each sample's own departure.
    """
    offsets, fitted, earlier_rows = np.zeros(len(model)), None, np.empty(0)
    for _ in range(_PASSES if len(contrasts) else 0):
        levelled = values - offsets
        rows = _representative(levelled)
        levelled, own = levelled[rows], None if weights is None else weights[rows]
        like = fitted if np.array_equal(rows, earlier_rows) else None
        fitted, earlier_rows = regress(levelled, model, own, like), rows
        bulks = _bulks(levelled, model, contrasts, own, fitted)
        found = {row: bulk for row, bulk in enumerate(bulks) if bulk}
        if not found:
            break
        on_samples = contrasts[list(found)] @ np.linalg.pinv(model)
        offsets += np.linalg.lstsq(on_samples, [b.shift for b in found.values()], rcond=1e-9)[0]
        offsets += np.mean([bulk.sample_offsets for bulk in found.values()], axis=0)
    return offsets


def absent_sides(values: FloatArray, on_samples: FloatArray) -> IntArray:
    """Features × contrasts: on how many sides half of the samples have their lowest value.

    That is where a count of zero lies. Its effect tells how deep the samples are, and many such
    features make a peak of their own.
    """
    floored = values <= np.fmin.reduce(values, axis=0) + _ROUNDING
    floored &= floored.sum(axis=0) > 1
    rows = np.flatnonzero(floored.any(axis=1))
    absent = np.zeros((len(values), len(on_samples)), dtype=np.int8)
    for side in (np.maximum(on_samples, 0), np.maximum(-on_samples, 0)):
        absent[rows] += floored[rows] @ side.T > 0.5 * side.sum(axis=1) - _ROUNDING
    return absent


def _replicate_p_value(
    shift: float, offsets: FloatArray, sample_weights: FloatArray, sample_df: FloatArray
) -> float:
    """A t test of the shift against the samples' offsets; `sample_df` is 1 less their leverage.

    Other levels lend their replicates, but an uneven one must not hide what the contrast's own
    samples show. So the better of the two tests counts.
    """
    p_values = []
    for chosen in (slice(None), np.abs(sample_weights) > _ROUNDING):
        if (df := sample_df[chosen].sum()) > _ROUNDING:
            error = np.linalg.norm(sample_weights) * np.linalg.norm(offsets[chosen]) / np.sqrt(df)
            with np.errstate(divide="ignore", invalid="ignore"):
                p_values.append(float(t_p_value(shift / error, df)))
    return min(p_values, default=np.nan)


def straightening(
    values: FloatArray, model: FloatArray, contrasts: FloatArray, weights: FloatArray | None = None
) -> FloatArray | None:
    """What to subtract from each value if the bulk's place depends on intensity; else None."""
    if values.size > _MOST_TO_STRAIGHTEN:
        return None
    # A floor would bend the curves, and could not be recognised after them.
    if np.mean(absent_sides(values, contrasts @ np.linalg.pinv(model)) > 0) > STRAY_SHARE:
        return None
    before = _bend(values, model, contrasts, weights)
    if not _LEAST_BEND <= before <= _MOST_BEND:
        return None
    straight = cyclic_loess(values)
    # Changed features pull the curves, which can leave the bulk more bent than it was.
    if _bend(straight, model, contrasts, weights) > before / 2:
        return None
    offsets = centring_offsets(straight, model, contrasts, weights)
    return np.nan_to_num(values - straight) + offsets


def _bend(
    values: FloatArray, model: FloatArray, contrasts: FloatArray, weights: FloatArray | None
) -> float:
    """The most that a bulk clearly differs between the weakest and strongest thirds, in SEs."""
    thirds = np.array_split(np.argsort(observed_means(values), kind="stable"), 3)
    ends = (
        locate_bulks(values[rows], model, contrasts, None if weights is None else weights[rows])
        for rows in thirds[::2]
    )
    bends = [
        2 * abs(low.shift - high.shift) / (low.typical_se + high.typical_se)
        for low, high in zip(*ends, strict=True)
        if low and high and low.found and high.found
        if abs(low.shift - high.shift) > _SURE * np.hypot(low.shift_se, high.shift_se)
    ]
    return float(max(bends, default=0))


def _choose_peak(peaks: Peaks) -> tuple[float, float | None]:
    """The peak to take for the bulk, and any rival. A peak at zero has the benefit of the doubt."""
    highest = peaks.highest()
    if abs(highest) < 2 * peaks.typical_se:
        return highest, None
    enough = _AS_HIGH * peaks.height(highest)
    if peaks.share(0) >= LEAST_SHARE and peaks.is_near_zero(central := peaks.climb(0)):
        return (central, None) if peaks.height(central) >= enough else (highest, central)
    second = peaks.highest(away_from=highest)
    distinct = peaks.height((highest + second) / 2) < _AS_HIGH * peaks.height(second)
    return highest, second if distinct and peaks.height(second) >= enough else None


def _mean_residuals(
    values: FloatArray, model: FloatArray, coefficients: FloatArray, weights: FloatArray
) -> FloatArray:
    """Each sample's weighted mean residual over the features that it has; zero if it has none."""
    sums = weights @ values - weights @ coefficients @ model.T
    if not has_missing(sums):
        return sums / weights.sum()
    seen = ~np.isnan(values)
    sums = weights @ np.where(seen, values - coefficients @ model.T, 0)
    return sums / np.maximum(weights @ seen, np.finfo(float).tiny)


def _clear_shares(t: FloatArray, df: FloatArray) -> tuple[float, float]:
    """The shares of features that Benjamini and Hochberg's rule calls up, and down."""
    # Only the tails can be called, and p-values are costly.
    p_value, tails = np.ones(len(t)), np.abs(t) > _NEVER_CLEAR
    p_value[tails] = t_p_value(t[tails], df[tails])
    called = t[benjamini_hochberg(p_value) <= _CLEAR_FDR]
    return float((called > 0).sum() / len(t)), float((called < 0).sum() / len(t))


def _representative(values: FloatArray) -> Any:
    """Every row, or rows evenly spread over the features' means; more would add only time."""
    if len(values) <= _MOST_FEATURES:
        return slice(None)
    means = values.mean(axis=1)
    if has_missing(means):
        means = observed_means(values)
    return thinned(np.argsort(means, kind="stable"), _MOST_FEATURES)


def _fit(
    values: FloatArray,
    model: FloatArray,
    contrasts: FloatArray,
    weights: FloatArray | None,
    like: Regressions,
) -> tuple[FloatArray, ...]:
    """Effects, their unscaled errors, coefficients, variances and degrees of freedom."""
    blocks = [
        (*fit.estimate(contrasts), fit.coefficients, fit.variance, fit.df)
        for fit in solve(values, model, weights, inverted=like.inverted)
    ]
    return tuple(map(np.concatenate, zip(*blocks, strict=True)))
