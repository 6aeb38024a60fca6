"""Telling counts, raw intensities, fractions and logarithms apart."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, missing_per_row, row_blocks
from stagewise.preprocess import evidence
from stagewise.preprocess.evidence import (
    FEWEST_FEATURES,
    LARGEST_LOG,
    Trend,
    partly_whole,
    sample_steps,
    whole_share,
)
from stagewise.study import Study

# -- Signs that amounts were counted, and what one read is worth in them

_MOST_READS = 2e9
"""More than any one library holds; the intensities of a mass spectrum often add up to more."""

_UNEQUAL_DEPTHS = 0.06
"""The SD of log sample sizes above which nobody has normalised them."""

_POISSON_LOW, _POISSON_HIGH, _FAR_ABOVE_POISSON = 0.5, 10.0, 100.0
"""Variance over mean in the weakest features: the range of counts, and the edge of doubt."""

_POISSON_LOW_PER_LENGTH = 0.25
"""The lower end for counts made from TPM, in which a long gene's read counts for less than one."""

_SCALED_DOWN = 0.7
"""With a read worth less than this, the low-count filter would remove too many features."""

_FAILED = 0.05
"""A sample with less than this share of a good one's total has zeros that the others would not."""

_FEW_READS, _MANY_READS = 10.0, 1000.0
"""Lowest values: public count tables reach the first, and mass spectra stay above the second."""

_LEAST_DEPTH = 1e6
"""The reads that shares must imply, by their noise alone, to pass for those of an RNA library."""


@dataclass(frozen=True)
class Counting:
    """Whether amounts are counts (None if they could be either), and the evidence as a clause.

    `read` is what one read is worth, when the counts were scaled down, as in CPM, TPM and FPKM.
    """

    counts: bool | None
    evidence: str
    doubtful: bool = False
    read: FloatArray | float | None = None


_TOO_NOISY = Counting(False, "the weak ones are far noisier than counts")


def weigh_counting(all_values: FloatArray, model: FloatArray) -> Counting:
    """Tell counts from intensities, in values on a linear scale. The firmest sign decides."""
    values, totals = evidence.sampled(all_values), np.nansum(all_values, axis=0)
    bottom, whole = evidence.extent(values)[0], whole_share(values) > 0.99
    if bottom < 0:
        return Counting(False, "some are negative")
    if bottom > 0 and (values == bottom).sum() > max(0.05 * values.size, 20):
        if not (whole and bottom == 1):
            return Counting(False, f"they were cut off at {bottom:g}")
        # A pseudocount hides both the zeros and the Poisson noise.
        values = np.maximum(values - 1, 0)
    sizes = evidence.sample_sizes(values)
    unequal = bool(np.log(sizes).std(ddof=1) > _UNEQUAL_DEPTHS)
    lowest = evidence.extent(values[values > 0])[0] if (values > 0).any() else 0.0
    usable = totals >= _FAILED * np.quantile(totals, 0.75)
    if not usable.all() and usable.sum() > 1:
        values, model, sizes = values[:, usable], model[usable], sizes[usable]
        sizes = sizes / np.exp(np.log(sizes).mean())
    trend = evidence.noise_trend(values / sizes, model)
    steps = sample_steps(all_values)
    if steps is not None and _step_is_a_read(trend, float(np.median(steps))):
        why = "each sample's values are multiples of a step of its own"
        return Counting(True, why, read=steps if np.median(steps) < _SCALED_DOWN else None)

    total = float(np.median(totals))
    has_zeros = not evidence.zeros_are_stray(values)
    # Counts that were filtered can keep a few genes that are off in some samples.
    many_zeros = (values == 0).any(axis=1).mean() > 0.1
    if has_zeros and not evidence.zeros_are_measured(values, model):
        if many_zeros:
            return _with_dropouts(values / sizes, model, whole and unequal, lowest)
        has_zeros = False
    if many_zeros and len(trend) and trend.fano > _POISSON_HIGH and _cut_off_at_zero(values):
        if trend.fano > _FAR_ABOVE_POISSON or _additive(trend):
            return Counting(False, "they were cut off at zero")
        if whole:
            return Counting(None, "they are whole numbers, but seem to be cut off at zero")
    if whole and has_zeros and not _additive(trend):
        return Counting(True, "they are whole numbers that run down to zero")
    if np.isnan(values).mean() > 0.05:
        return Counting(False, "many are missing")
    if not whole and partly_whole(values):
        return Counting(True, "many are whole numbers and the rest are not, as in estimated counts")
    if len(trend) < FEWEST_FEATURES:
        counts = whole and np.median(values[values > 0]) < 50_000
        return Counting(bool(counts), f"they are {'' if whole else 'not '}whole numbers")
    if total > _MOST_READS and trend.fano > _FAR_ABOVE_POISSON:
        return Counting(False, "they add up to more than a library's reads")
    if _additive(trend):
        return _whole_and_noisy(trend, unequal, lowest) if whole else _TOO_NOISY
    if whole:
        return _whole_without_zeros(trend, unequal)
    one_total = bool(totals.std() < 0.1 * total)
    ceiling = 3 * _POISSON_HIGH if unequal else _POISSON_HIGH
    if has_zeros and trend.cv_falls and trend.fano <= ceiling:
        return _fractional_with_zeros(values, trend, one_total, total)
    per_million = one_total and 0.8e6 < total < 1.02e6
    if per_million and trend.cv_falls and trend.fano < _SCALED_DOWN:
        return Counting(True, "each sample adds up to about a million", read=trend.fano)
    return _fractional_filtered(trend, unequal and not (one_total and total < 1.02e6), total)


def _with_dropouts(
    values: FloatArray, model: FloatArray, raw_and_whole: bool, lowest: float
) -> Counting:
    """Many zeros far below the other values of their features, which counts seldom have."""
    trend = evidence.noise_trend(np.where(values > 0, values, np.nan), model)
    like_counts = len(trend) and _POISSON_LOW < trend.fano < _FAR_ABOVE_POISSON
    if raw_and_whole and (like_counts or lowest <= _FEW_READS):
        return Counting(None, "they are whole numbers, but their zeros lie far below the rest")
    return Counting(False, "their zeros lie far below the rest")


def _whole_and_noisy(trend: Trend, unequal: bool, lowest: float) -> Counting:
    """Noise like a background's is weak evidence: screens and variable genes have it too."""
    if unequal and lowest <= _FEW_READS:
        return Counting(
            True, "they are whole numbers from near zero up, in samples of unequal depth"
        )
    if lowest > _MANY_READS or (lowest > _FEW_READS and (_crowded(trend) or not unequal)):
        return _TOO_NOISY
    return Counting(None, "they are whole numbers, but the weak ones are noisier than most counts")


def _whole_without_zeros(trend: Trend, unequal: bool) -> Counting:
    if trend.fano < _POISSON_LOW:
        return Counting(False, "the weak ones vary less than counts can")
    if unequal:
        why = "they are whole numbers and the samples differ in depth"
        return Counting(True, why, doubtful=trend.fano > _FAR_ABOVE_POISSON)
    if _poisson_shows(trend) or (trend.fano < 3 and trend.power < 2.1):
        return Counting(True, "they are whole numbers, and the weak ones vary as counts do")
    if trend.fano <= _FAR_ABOVE_POISSON and trend.power > 1.7 and not _crowded(trend):
        return Counting(True, "they are whole numbers and show no background", doubtful=True)
    return Counting(False, "the samples are on one level and show no counting noise", doubtful=True)


def _fractional_with_zeros(
    values: FloatArray, trend: Trend, one_total: bool, total: float
) -> Counting:
    """Counts that were corrected for length keep their Poisson noise, in units of about a read."""
    # A feature of a hundred reads is hardly ever zero.
    if np.median(np.nanmean(values[(values == 0).any(axis=1)], axis=1)) > 100 * trend.fano:
        return Counting(False, "strong features have zeros too")
    if total < 101 and total / trend.fano < _LEAST_DEPTH:
        return Counting(False, "they are shares that show no single reads")
    # Counts made from TPM have a small unit too, but keep the depths of their libraries.
    scaled = trend.fano < (_SCALED_DOWN if one_total else 0.1)
    why = "they run down to zero, and the weak ones vary as counts do"
    return Counting(True, why, read=trend.fano if scaled else None)


def _fractional_filtered(trend: Trend, unequal: bool, total: float) -> Counting:
    """A filter has taken the low end, and with it most of the evidence."""
    if trend.fano < _POISSON_LOW_PER_LENGTH:
        return Counting(False, "the weak ones vary less than counts can")
    if _poisson_shows(trend) and (unequal or trend.fano > _POISSON_LOW):
        return Counting(True, "the weak ones vary as counts do")
    # Of samples on one level, either choice gives much the same list.
    if not unequal or trend.fano > _FAR_ABOVE_POISSON:
        return Counting(False, "the weak ones do not vary as counts do")
    steady_cv = trend.fano < 3 * _POISSON_HIGH and trend.part(0, 0.6).power > 1.6
    if trend.cv_falls and (trend.fano < _POISSON_HIGH or steady_cv):
        why = "the samples differ in depth and the weak ones vary much as counts do"
        return Counting(True, why, doubtful=True)
    if trend.cv_falls or (len(trend) >= 1000 and total > 1e6):
        return Counting(None, "none is small enough to show whether they have the noise of counts")
    return Counting(False, "their noise is in proportion to their size", doubtful=True)


def _poisson_shows(trend: Trend) -> bool:
    """Whether counting adds visibly to the noise of the weak features."""
    near_floor = trend.fano < 3 or (trend.fano < 3 * _POISSON_HIGH and 1.5 < trend.power < 1.8)
    return trend.cv_falls and near_floor


def _step_is_a_read(trend: Trend, step: float) -> bool:
    """Intensities that were rounded and then rescaled have a step too, far below their noise."""
    in_steps = Trend(trend.mean / step, trend.variance / step**2)
    if len(in_steps) < FEWEST_FEATURES:
        return False
    return _POISSON_LOW < in_steps.fano < _FAR_ABOVE_POISSON and not _additive(in_steps)


def _crowded(trend: Trend) -> bool:
    """Whether the weak features lie close together, as an array's do at its background."""
    low, middle, high = np.log(np.quantile(trend.mean, [0.1, 0.5, 0.9]))
    return bool(high - middle > 1.25 * (middle - low))


def _cut_off_at_zero(values: FloatArray) -> bool:
    """Whether zeros outnumber 1 to 10, which are hardly more common than 41 to 50.

    Counts with many zeros crowd near them.
    """
    small = ((values > 0) & (values <= 10)).sum()
    return bool(small < min((values == 0).sum(), 2 * ((values > 40) & (values <= 50)).sum()))


def _additive(trend: Trend) -> bool:
    """Whether a background sets the noise. Counts so far above Poisson have a nearly steady CV."""
    if len(trend) < FEWEST_FEATURES:
        return False
    return trend.fano > _POISSON_HIGH and trend.part(0, 0.6).power < 1.25


# -- The verdict


@dataclass(frozen=True)
class Recognition:
    """A value of `preprocess.scale`, and the evidence for it as a clause.

    A `doubtful` scale is the likeliest one. An `undecided` one is no likelier than counts, and the
    two would give different lists.
    """

    scale: str
    evidence: str
    doubtful: bool = False
    undecided: bool = False


def recognise_scale(study: Study) -> Recognition:
    """What the values are. A reader's hint in `study.scale` decides unless they contradict it."""
    values, model = evidence.sampled(study.values), study.design.model_matrix()
    lowest, highest = np.nanmin(study.values), np.nanmax(study.values)
    extent = f"they run from {_brief(lowest)} to {_brief(highest)}"
    if not (values > 0).any():
        return Recognition("log", extent)
    bottom, top = evidence.extent(values)
    large = top > LARGEST_LOG
    whole = bottom >= 0 and whole_share(values) > 0.99
    if study.scale == "log" and not large:
        return Recognition("log", "the file's format holds logarithms")
    if study.scale == "counts" and (whole or (large and bottom == 0)):
        return Recognition("counts", "the file's format holds counts")
    if study.scale == "intensity" and large:
        return Recognition("intensity", "the file's format holds raw intensities")

    if bottom >= 0 and (total := _common_total(study.values)):
        why = f"each sample adds up to {total}, and shares are compared as log ratios too"
        return Recognition("intensity", why)
    if bottom >= 0 and _bounded(values, top, model):
        return Recognition("fraction", f"{extent}, and their noise shrinks towards both ends")
    if not evidence.on_linear_scale(values, model) and not (whole and _small_counts(values, model)):
        too_large = highest > LARGEST_LOG and np.quantile(values[values > 0], 0.9) > LARGEST_LOG
        why = ", which is too large for logarithms, but larger ones are no noisier"
        return Recognition("log", extent + why * bool(too_large), doubtful=bool(too_large))

    counting = weigh_counting(study.values, model)
    if (counting.counts is None or counting.doubtful) and study.scale == "counts":
        return Recognition("counts", "the file's format holds counts")
    if counting.counts and counting.read is None:
        return Recognition("counts", counting.evidence, counting.doubtful)
    why = f"{extent}, larger ones are noisier, and {counting.evidence}"
    return Recognition("intensity", why, counting.doubtful, undecided=counting.counts is None)


def full_scale(values: FloatArray) -> float:
    """What stands for the whole in a table of fractions: 1, or 100 for percentages."""
    above = sum(np.count_nonzero(values[rows] > 1) for rows in row_blocks(values))
    return 1.0 if above <= evidence.strays(values.size - missing_per_row(values).sum()) else 100.0


def _common_total(values: FloatArray) -> int | None:
    """1 or 100, if that is what nearly every sample adds up to."""
    totals = values.sum(axis=0)
    if np.isnan(totals).any():
        totals = sum(np.nansum(values[rows], axis=0) for rows in row_blocks(values))
    for total in (1, 100):
        off = np.abs(totals / total - 1)
        if np.mean(off < 0.02) < 0.75:
            continue
        # A dozen logarithms can add up to about 100 as well, but they are all of one size.
        exact = total == 1 or np.mean(off < 1e-4) >= 0.75
        if exact or np.nanmax(values) > 4 * np.nanquantile(values, 0.25):
            return total
    return None


def _bounded(values: FloatArray, top: float, model: FloatArray) -> bool:
    """Whether the values press against 1 or 100, where their noise dies away as it does at 0."""
    whole = full_scale(values)
    if not 0.85 * whole <= top <= whole:
        return False
    trend = evidence.noise_trend(values / whole, model)
    upper = trend.mean > 0.5
    if upper.sum() < 10 or np.quantile(trend.mean, 0.97) < 0.8:
        return False
    falling = evidence.rank_correlation(trend.mean[upper], trend.variance[upper])
    return bool(falling < -max(0.2, 2 / np.sqrt(upper.sum())))


def _small_counts(values: FloatArray, model: FloatArray) -> bool:
    """Whether whole numbers of a narrow range are counts, and not rounded logarithms or scores."""
    top = evidence.extent(values)[1]
    strong = evidence.noise_trend(values, model).part(0.5, 1)
    if len(strong) < evidence.FEWEST_FEATURES:
        return top > LARGEST_LOG
    poisson = np.median(strong.variance / strong.mean) > 0.5
    return bool(poisson and (top > LARGEST_LOG or (values == 0).mean() > 0.2))


def _brief(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
