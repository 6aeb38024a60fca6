"""Samples that stand apart from the others.

One rule judges a sample's noise under the model. The others judge its values as a whole, and ask
for a departure that is both unusual, in robust SDs, and large. With a handful of samples the robust
SD is often tiny, and the first condition alone would name healthy ones.
"""

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, TextArray
from stagewise.design import Design
from stagewise.linear.moderation import moderate
from stagewise.quality.resemblance import FEWEST_FEATURES, MOST_SAMPLES, Noise, some_residuals, span
from stagewise.study import Study

_ROBUST_SDS = 3.5
_MAD_TO_SD = 1.4826
_TIMES_AS_FAR = 2.0
_SHIFT_IN_IQRS = 0.25
_TIMES_AS_WIDE = 1.5
_MORE_MISSING = 0.15
FEWEST_SAMPLES = 4

_TIMES_AS_NOISY, _LARGE_GROUP, _TIMES_IN_A_LARGE_GROUP = 3.5, 10, 4.5
"""The noisiest of a few sound samples seldom passes 3 in real studies, and of a cohort 4."""
_TREND_WEIGHT = 8.0
"""A feature is scaled by its own variance plus this many times that of features of its mean. Its
own alone would grow with the outlier and hide it; without it, a few wild features would decide."""
_MOST_SET_ASIDE = 20
_NEARLY_AS_NOISY = 0.75
_APART = 1.5
_ROUNDING, _TIE = 1e-6, 1e-9


def group_correlation(correlation: FloatArray, design: Design) -> FloatArray:
    """Samples × levels: the median correlation with the level's other samples.

    Of two middle values it takes the higher, so one bad sample in three does not taint the others.
    """
    result = np.full((len(correlation), len(design.levels.names)), np.nan)
    others = np.where(np.eye(len(correlation), dtype=bool), np.nan, correlation)
    for level in np.unique(design.groups):
        ordered = np.sort(others[:, design.groups == level], axis=1)
        middle = (~np.isnan(ordered)).sum(axis=1) // 2
        result[:, level] = ordered[np.arange(len(ordered)), middle]
    return result


def outlier_reasons(
    by_level: FloatArray,
    percentiles: FloatArray,
    missing: FloatArray,
    design: Design,
    fitting: BoolArray | None = None,
) -> TextArray:
    """For each sample, why it is a possible outlier; "" if it is not.

    Samples marked as `fitting` the model may correlate poorly: another batch or donor explains it.
    """
    if len(missing) < FEWEST_SAMPLES:
        return np.full(len(missing), "", dtype=object)
    own = by_level[np.arange(len(by_level)), design.groups]
    distance = np.maximum(1 - own, 1e-12)
    _, lower, median, upper, _ = percentiles.T
    width = np.log(np.where(upper - lower > _TIE, upper - lower, np.nan))
    shift, wide = _SHIFT_IN_IQRS * _median(upper - lower), np.log(_TIMES_AS_WIDE)
    far = _above(np.log(distance), np.log(_TIMES_AS_FAR), design)
    far &= True if fitting is None else ~fitting
    rules = {
        "correlates poorly with its group": far,
        "has higher values than the others": _above(median, shift, design),
        "has lower values than the others": _above(-median, shift, design),
        "has a wider spread than the others": _above(width, wide, design),
        "has a narrower spread than the others": _above(-width, wide, design),
        "has many more missing values": _above(missing, _MORE_MISSING, design),
    }
    found = [[text for text, holds in rules.items() if holds[s]] for s in range(len(missing))]
    for sample in np.flatnonzero(far):
        nearest = int(np.nanargmax(by_level[sample]))
        if _TIMES_AS_FAR * (1 - by_level[sample, nearest]) < distance[sample]:
            found[sample].insert(1, f"is much more like {design.levels.names[nearest]}")
    return np.array(["; ".join(texts) for texts in found], dtype=object)


def relative_noise(study: Study, correlation: FloatArray) -> FloatArray:
    """Each sample's residual variance over the typical sample's; NaN if the model hides it.

    It is about the inverse of limma's arrayWeights. Outliers hide each other, and make the rest of
    their group look noisy. So the worst samples are first set aside, and judged by the fit to the
    others.
    """
    model, (residuals, mean) = span(study.design.model_matrix()), some_residuals(study)
    df = len(model) - model.shape[1]
    if len(residuals) < FEWEST_FEATURES or df < 2 or len(model) > MOST_SAMPLES:
        return np.full(len(model), np.nan)
    # A sample that is higher throughout is not noisy, and has a rule of its own.
    residuals = residuals - np.median(residuals, axis=0)
    residuals -= residuals @ model @ model.T
    own = np.sum(residuals**2, axis=1) / df
    trend = moderate(own, np.full(len(own), float(df)), mean).prior_variance
    noise = Noise(
        residuals / np.sqrt(own + _TREND_WEIGHT * trend)[:, None], model, study.design.groups
    )
    kept, variance = _variances_without_worst(noise, correlation)
    for level in np.unique(noise.groups):
        members = kept & (noise.groups == level) & ~np.isnan(variance)
        if (size := members.sum()) >= 3:
            # A residual holds some of the others' noise. These equations take that out again.
            own = ((size - 1) * variance[members] - variance[members].mean()) / (size - 2)
            variance[members] = np.clip(own, 0, variance[members])
    typical = _median(variance)
    return variance / typical if typical > _ROUNDING**2 else np.full(len(variance), np.nan)


def _variances_without_worst(noise: Noise, correlation: FloatArray) -> tuple[BoolArray, FloatArray]:
    """Which samples remain in the fit, and each one's squared residual over what it should be."""
    sizes = np.bincount(noise.groups)
    # Of three, the two that remained would look equally noisy, whichever of them was at fault.
    spare = np.where(sizes == 3, 0, sizes // 2)
    unlike = np.sort(1 - np.nan_to_num(correlation), axis=1)[:, 1 : len(correlation) // 2 + 1]
    whole = np.eye(len(noise.groups)) - noise.model @ noise.model.T
    unexplained, products, aside = whole, noise.products, list[int]()
    while True:
        room = np.diag(unexplained)
        variance = np.diag(products) / np.where(room > _ROUNDING, room, np.nan)
        eligible = np.where(spare[noise.groups] > 0, np.nan_to_num(variance), 0)
        if len(aside) >= min(noise.df // 3, _MOST_SET_ASIDE) or not eligible.any():
            break
        # The two of a pair have one residual. The one that is less like other samples goes.
        rivals = np.flatnonzero(eligible > _NEARLY_AS_NOISY * eligible.max())
        worst = int(rivals[np.argmax(unlike[rivals].mean(axis=1))])
        pull = unexplained[worst] / room[worst]
        products = products - np.outer(pull, products[worst])
        products = products - np.outer(products[:, worst], pull)
        unexplained = unexplained - np.outer(pull, unexplained[worst])
        spare[noise.groups[worst]] -= 1
        aside.append(worst)
    inverse = np.linalg.inv(whole[np.ix_(aside, aside)])
    errors = inverse @ noise.products[np.ix_(aside, aside)] @ inverse
    variance[aside] = np.diag(errors) / np.diag(inverse)
    return ~np.isin(np.arange(len(variance)), aside), variance


def stand_apart(
    noise: FloatArray,
    correlation: FloatArray,
    percentiles: FloatArray,
    missing: FloatArray,
    design: Design,
) -> TextArray:
    """The reasons of all the rules, from each sample's `relative_noise` and its distribution."""
    noisy, fitting = _noise_reasons(noise, correlation, design.groups), noise < _TIMES_AS_FAR
    fitting[[sample for sample, reason in noisy.items() if not reason]] = True
    by_level = group_correlation(correlation, design)
    reasons = outlier_reasons(by_level, percentiles, missing, design, fitting)
    for sample, reason in noisy.items():
        reasons[sample] = "; ".join(filter(None, [reason, reasons[sample]]))
    return reasons


def _noise_reasons(
    relative: FloatArray, correlation: FloatArray, groups: IntArray
) -> dict[int, str]:
    """Samples far noisier than is typical, also of their group; "" if their mates are at fault."""
    typical, sizes = np.ones(len(relative)), np.bincount(groups)
    for level in np.flatnonzero(sizes >= 3):
        own = np.sort(relative[(groups == level) & ~np.isnan(relative)])
        # Two of three may be outliers. If all are noisy, that is biology or design.
        if len(own) >= 3:
            typical[groups == level] = max(own[0 if len(own) == 3 else (len(own) - 1) // 2], 1)
    bar = np.where(sizes[groups] > _LARGE_GROUP, _TIMES_IN_A_LARGE_GROUP, _TIMES_AS_NOISY)
    noisy = relative / typical > bar
    reasons: dict[int, str] = {}
    for sample in np.flatnonzero(noisy).tolist():
        level = groups == groups[sample]
        mates = np.flatnonzero(level & ~noisy)
        if level.sum() == 3 and len(mates) == 2 and _is_outvoted(1 - correlation, sample, mates):
            reasons |= dict.fromkeys(mates.tolist(), "is one of two that are unlike all the others")
            reasons[sample] = ""
        else:
            reasons[sample] = f"is {relative[sample]:.1f} times as noisy as the typical sample"
    return reasons


def _is_outvoted(squares: FloatArray, odd: int, mates: IntArray) -> bool:
    """Whether the odd one of three is sound, and the other two went wrong in the same way.

    `squares` are squared distances. The way from the other levels to a pair of outliers leads
    through the sound sample and turns a corner there. With a mixture of two levels it runs straight
    on, and a sample with the wrong label is as near to another level as any replicate.
    """
    others = np.setdiff1d(np.arange(len(squares)), [odd, *mates])
    if not len(others) or np.isnan(squares[[odd, *mates]]).any():
        return False
    stranger = others[squares[odd, others].argmin()]
    to_stranger, to_mates = squares[odd, stranger], squares[odd, mates].mean()
    across, replicate = squares[mates, stranger].mean(), squares[mates[0], mates[1]]
    if to_stranger < _APART * replicate or across < to_stranger + to_mates / 2:
        return False
    return bool(across < to_stranger + to_mates + np.sqrt(to_stranger * to_mates) / 2)


def _above(measure: FloatArray, least: float, design: Design) -> BoolArray:
    """Far above what is typical. A whole group that differs is biology or design, not outliers."""
    overall = _median(measure)
    typical = np.full(len(measure), overall)
    for level in np.flatnonzero(design.group_sizes >= 3):
        typical[design.groups == level] = _median(measure[design.groups == level])
    # A sample that is its group's median says nothing of the spread.
    departs = ~np.isclose(measure, typical, rtol=_TIE, atol=_TIE)
    spread = _MAD_TO_SD * _median(np.abs(measure - typical)[departs])
    # Where most samples tie, as when nothing is missing, the few others are no yardstick.
    bar = max(least, _ROBUST_SDS * spread) if 2 * departs.sum() > len(measure) else least
    return measure - np.fmax(typical, overall) > bar * (1 + _TIE) + _TIE


def _median(values: FloatArray) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan
