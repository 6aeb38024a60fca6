"""Telling counts, raw intensities, fractions and values that are ready to analyse apart."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, missing_per_row, row_blocks
from stagewise.preprocess import evidence, reads
from stagewise.preprocess.evidence import LARGEST_LOG
from stagewise.preprocess.lattice import whole_share
from stagewise.study import Study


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

    counting = reads.weigh_counting(study.values, model)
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
