"""Taking a study of counts or intensities to the scale to analyse.

The generalised logarithm (Durbin et al. 2002; Huber et al. 2002) is the logarithm far above its
bend and a straight line around zero. So it evens out noise that is additive in weak signals and
multiplicative in strong ones, and it takes negative values.
"""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, row_blocks, thinned
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.preprocess import counts, evidence
from stagewise.preprocess.filters import remove, without_constant
from stagewise.preprocess.normalisation import (
    cyclic_loess,
    match_quantiles,
    scale_medians,
    shift_medians,
)
from stagewise.preprocess.recognition import full_scale
from stagewise.study import Study

_MOST_FEATURES, _MOST_CELLS = 5_000, 200_000
# Changed features must not shape that logarithm, so each pass keeps this share of the best fitting
# in each slice of intensity.
_KEPT_SHARE, _SLICES, _TRIMMING_PASSES = 0.75, 5, 5

_UNTRANSFORMED = "intensity"
# Above this share of lost values, the note becomes a warning.
_MANY_LOST = 0.05
_FEW_FEATURES = 50

_NORMALISATIONS = {
    "median": (shift_medians, "to the same median"),
    "quantile": (match_quantiles, "to the same quantiles (Bolstad et al. 2003)"),
    "cyclic_loess": (cyclic_loess, "by fast cyclic loess (Ballman et al. 2004)"),
}


@dataclass(frozen=True)
class Calibration:
    """Each sample's background and gain, and the bend that suits the calibrated values."""

    background: FloatArray
    gain: FloatArray
    bend: float

    def apply(self, values: FloatArray) -> FloatArray:
        return glog2((values - self.background) / self.gain, self.bend)


def glog2(values: FloatArray, bend: float) -> FloatArray:
    """log2((x + √(x² + bend²)) / 2), which tends to log2(x) as x grows."""
    return np.arcsinh(values / bend) / np.log(2) + np.log2(bend / 2)


def fit_bend(values: FloatArray) -> float:
    """The one bend for all samples under which normal noise of one variance is most likely.

    Zeros would pull the bend to nothing, so they take no part in the fit. The bend is instead
    kept high enough for a zero to lie near the other values of the features that have one.
    """
    sample = _representative(values)
    lowest = 2 * _level_beside_zeros(values)
    if len(sample) == 0:
        return lowest or 1.0
    typical = np.nanmedian(np.abs(sample))
    bends = typical * np.exp2(np.arange(-10, 6.01, 0.25))
    costs = [_cost(sample / bend, -np.log(bend), own_levels=True)[0] for bend in bends]
    return float(max(bends[np.argmin(costs)], lowest))


def fit_calibration(values: FloatArray) -> Calibration:
    """Fit arsinh(a + b·x) to each sample by trimmed maximum likelihood (Huber et al. 2002).

    Each pass keeps the three quarters of the features that fit best, within each fifth of the
    range of means, so that changed features do not steer it.
    """
    from scipy.optimize import minimize

    sample, size = _representative(values), values.shape[1]
    bend = fit_bend(values)
    strength = np.log(np.nanquantile(np.abs(sample), 0.75, axis=0))
    start = np.concatenate([np.zeros(size), strength.mean() - strength - np.log(bend)])
    # Without additive noise the likelihood keeps rising, ever more slowly, as the bend falls.
    bounds = [(None, None)] * size + [(first - 7, first + 7) for first in start[size:]]

    def cost_and_gradient(parameters: FloatArray, x: FloatArray) -> tuple[float, FloatArray]:
        scaled = x * np.exp(parameters[size:])
        cost, slope = _cost(parameters[:size] + scaled, parameters[size:])
        share = (~np.isnan(x)).sum(axis=0) / (~np.isnan(x)).sum()
        return cost, np.concatenate([np.nansum(slope, 0), np.nansum(slope * scaled, 0) - share])

    parameters, kept = start, np.ones(len(sample), dtype=bool)
    for _ in range(_TRIMMING_PASSES):
        parameters = minimize(
            cost_and_gradient, parameters, (sample[kept],), "L-BFGS-B", jac=True, bounds=bounds
        ).x
        kept = _best_fitting(np.arcsinh(parameters[:size] + sample * np.exp(parameters[size:])))
    offset, log_slope = parameters[:size], parameters[size:]
    return Calibration(
        background=-offset / np.exp(log_slope),
        gain=np.exp(log_slope.mean() - log_slope),
        bend=max(float(np.exp(-log_slope.mean())), 2 * _level_beside_zeros(values)),
    )


def usable_for_calibration(values: FloatArray) -> BoolArray:
    """The samples with enough values, among the features that are fitted, for two parameters."""
    return (~np.isnan(_representative(values))).sum(axis=0) >= 10


def _representative(values: FloatArray) -> FloatArray:
    """Evenly spaced features among those with two values or more, their zeros made missing."""
    rows = np.flatnonzero(((values > 0) | (values < 0)).sum(axis=1) >= 2)
    # Taken in order of size, the same features are chosen however the rows are sorted.
    rows = rows[np.argsort(np.nansum(values, axis=1)[rows], kind="stable")]
    most = min(_MOST_FEATURES, max(_MOST_CELLS // values.shape[1], 500))
    sample = values[thinned(rows, most)]
    return np.where(sample == 0, np.nan, sample)


def _level_beside_zeros(values: FloatArray) -> float:
    """The median positive value of the features that have a zero, when zero is the floor."""
    beside = values[(values == 0).any(axis=1)]
    if (values < 0).any() or not (beside > 0).any():
        return 0.0
    return float(min(np.median(beside[beside > 0]), np.quantile(values[values > 0], 0.25)))


def _cost(
    inner: FloatArray, log_slope: FloatArray | float, own_levels: bool = False
) -> tuple[float, FloatArray]:
    """Minus the profile log-likelihood of arsinh(inner) per value, and its slope in `inner`.

    With `own_levels`, each sample's mean residual is not counted as noise.
    """
    seen = ~np.isnan(inner)
    transformed = np.arcsinh(inner)
    residuals = transformed - np.nanmean(transformed, axis=1, keepdims=True)
    if own_levels:
        residuals -= np.nansum(residuals, axis=0) / np.maximum(seen.sum(axis=0), 1)
    squares, stretch = max(np.nansum(residuals**2), 1e-300), 1 + inner**2
    jacobian = np.nansum(log_slope - np.log(stretch) / 2) / seen.sum()
    slope = residuals / (squares * np.sqrt(stretch)) + inner / (stretch * seen.sum())
    return float(np.log(squares) / 2 - jacobian), slope


def _best_fitting(transformed: FloatArray) -> BoolArray:
    misfit = np.nanvar(transformed, axis=1, ddof=1)
    kept = np.zeros(len(misfit), dtype=bool)
    for rows in np.array_split(np.argsort(np.nanmean(transformed, axis=1)), _SLICES):
        kept[rows] = misfit[rows] <= np.quantile(misfit[rows], _KEPT_SHARE)
    return kept


def from_counts(study: Study, normalisation: str, min_count: float, min_total: float) -> Study:
    """Filter counts, and turn them into log-CPM with precision weights."""
    if (negative := np.argwhere(study.values < 0)).size:
        row, column = negative[0]
        raise InputError(
            f'Feature "{study.features.ids[row]}" is {study.values[row, column]:g} in sample '
            f'"{study.samples[column]}", but a count cannot be negative. Give the raw counts, or '
            "set preprocess.scale to intensity or log"
            + (", and preprocess.normalisation to auto." if normalisation == "tmm" else ".")
        )
    depths, detected = np.nansum(study.values, axis=0), np.sum(study.values > 0, axis=0)
    _require_reads(study, depths, "there is no read")
    smallest = np.array([study.design.smallest_group])
    enough = counts.enough_counts(study.values, smallest, min_count, min_total)
    sparse = _sparse_notes(study.values, enough, min_total)
    study = without_constant(remove(study, ~enough, "low counts", "min_count")).noting(*sparse)
    _require_reads(study, depths, "no read is left after the low-count filter")

    libraries, how = np.nansum(study.values, axis=0), "library sizes"
    if normalisation == "tmm":
        # Studies of groups keep the factors of format 1; those with a formula get edgeR's.
        exact_ties = study.design.formula is None
        libraries = libraries * counts.tmm_factors(study.values, exact_ties)
        how += " corrected by TMM (Robinson and Oshlack 2010)"
    factors = libraries / np.exp(np.log(libraries).mean())
    # Single precision holds whole numbers up to 16 million exactly, in half the memory.
    compact = study.values.astype(np.float32)
    study = replace(
        study,
        counts=compact if np.array_equal(compact, study.values) else study.values,
        values=counts.log_cpm(study.values, libraries),
        scale="log2 CPM",
        libraries={"depth": depths, "detected_features": detected, "size_factor": factors},
    )
    text = "Counts were filtered (Chen et al. 2016) and turned into log2 counts per million"
    study = study.noting(Note(f"{text}, with {how}."))
    study = normalise(study, normalisation)

    weights = counts.precision_weights(study.values, libraries, study.design.model_matrix())
    if weights is None:
        text = "There are too few replicates or features to weight the counts by their precision."
        return study.noting(Note(text, warning=True))
    text = "Each value was given a precision weight by the mean-variance trend (Law et al. 2014)."
    return replace(study, weights=weights).noting(Note(text))


def _sparse_notes(values: FloatArray, enough: BoolArray, min_total: float) -> tuple[Note, ...]:
    """A warning if the filter removes most features that have reads, for their many zeros."""
    seen = np.nansum(values, axis=1) >= min_total
    lost = seen & ~enough
    if lost.sum() < max(3 * enough.sum(), 1) or np.mean(values[lost] == 0) < 0.7:
        return ()
    text = (
        f"The low-count filter is made for RNA-seq. This table is sparse, and it keeps only "
        f"{enough.sum():,} of {len(enough):,} features: those with reads in most samples of a "
        "group. To test rarer ones, lower preprocess.min_count: at 0, only a feature's total of "
        "reads counts. Then look at the shuffle check, since zeros strain the tests."
    )
    return (Note(text, warning=True),)


def usual_transform(values: FloatArray, model: FloatArray | None = None) -> str:
    """glog if the intensities run down to zero or below it, else log2.

    A zero far below the other values is a signal that was not detected, and no reason for glog.
    Nor are a few stray cells. `model` is the model matrix; without it the samples are one group.
    """
    sample = evidence.sampled(values)
    if not (sample > 0).any() or evidence.extent(sample)[0] < 0:
        return "glog" if (values < 0).any() else "log2"
    model = np.ones((values.shape[1], 1)) if model is None else model
    measured = not evidence.zeros_are_stray(sample) and evidence.zeros_are_measured(sample, model)
    return "glog" if measured else "log2"


def mark_missing(study: Study, unwanted: BoolArray, what: str, why: str) -> Study:
    """Make some values missing, with a note; it is a warning when they are many."""
    if not unwanted.any():
        return study
    share = float(unwanted.mean())
    text = f"Values that are {what} count as missing: {unwanted.sum():,} ({share:.2%}). {why}"
    values = np.where(unwanted, np.nan, study.values)
    return replace(study, values=values).noting(Note(text, warning=share > _MANY_LOST))


def lift_stray_zeros(study: Study) -> Study:
    """Raise zeros to the smallest positive value, if they are all that makes a few rows incomplete.

    As missing values they would bar every method that needs complete data.
    """
    zero = study.values == 0
    if not 0 < zero.any(axis=1).mean() <= evidence.STRAY_SHARE or np.isnan(study.values).any():
        return study
    lowest = study.values[study.values > 0].min()
    text = (
        f"Zeros have no logarithm, and were raised to the smallest positive value, {lowest:,.4g}: "
        f"{zero.sum():,} of them, in {quoted(study.features.ids[zero.any(axis=1)], 3)}. To treat "
        "them as missing, set preprocess.zero_is_missing to true."
    )
    return replace(study, values=np.where(zero, lowest, study.values)).noting(Note(text))


def only_positive(study: Study) -> Study:
    """Make missing the values that have no logarithm."""
    what = "zero or negative" if (study.values < 0).any() else "zero"
    why = "They have no logarithm; to keep them, set preprocess.transform to glog."
    return mark_missing(study, study.values <= 0, what, why)


def from_intensities(study: Study, transform: str, calibrate: bool = False) -> Study:
    """Apply log2, glog or none; `calibrate` gives glog a background and gain for each sample."""
    if transform == "none":
        text = "The intensities were analysed untransformed."
        return replace(study, scale=_UNTRANSFORMED).noting(Note(text))
    if transform == "log2":
        study = replace(study, values=np.log2(study.values), scale="log2 intensity")
        return study.noting(Note("The intensities were log2-transformed."))
    if calibrate:
        usable = usable_for_calibration(study.values)
        _require(study, usable, "there are too few values for preprocess.normalisation glog")
        calibration = fit_calibration(study.values)
        values, bend = calibration.apply(study.values), calibration.bend
        how = ", after fitting each sample's background and gain (Huber et al. 2002)"
    else:
        bend = fit_bend(study.values)
        values, how = glog2(study.values, bend), " (Durbin et al. 2002)"
    text = (
        f"The intensities were put on a generalised log2 scale{how}. Effects are log2 fold "
        f"changes for intensities well above {bend:,.4g}, and shrink towards zero below that."
    )
    return replace(study, values=values, scale="generalised log2 intensity").noting(Note(text))


def from_fractions(study: Study) -> Study:
    """Take log2 odds, which for methylation beta values are M-values (Du et al. 2010)."""
    whole = full_scale(study.values)
    values, blocks = study.values, row_blocks(study.values)
    lowest, highest = np.nanmin(values), np.nanmax(values)
    if lowest < 0 or highest > whole:
        row, column = np.argwhere((values < 0) | (values > whole))[0]
        raise InputError(
            f'Feature "{study.features.ids[row]}" is {study.values[row, column]:g} in sample '
            f'"{study.samples[column]}", but a fraction lies between 0 and {whole:g}. Correct it, '
            "or set preprocess.scale to intensity or log."
        )
    text = "The fractions were turned into log2 odds, or M-values (Du et al. 2010)."
    odds, margin, moved = np.empty(values.shape), 0.0, 0
    if lowest == 0 or highest == whole:
        margin = _margin(values, whole, odds.ravel())
    for rows in blocks:
        shares = values[rows] / whole
        if margin:
            at_end = (shares == 0) | (shares == 1)
            shares[at_end] = np.clip(shares[at_end], margin, 1 - margin)
            moved += int(at_end.sum())
        odds[rows] = np.log2(shares / (1 - shares))
    if moved:
        text += (
            f" Values of 0 and {whole:g} have no odds, and were moved inwards by "
            f"{margin * whole:.2g}: {moved:,} of them."
        )
    return replace(study, values=odds, scale="log2 odds").noting(Note(text))


def _margin(values: FloatArray, whole: float, room: FloatArray) -> float:
    """Half the first percentile of the shares' distances from 0 or 1, gathered in `room`."""
    count = 0
    for rows in row_blocks(values):
        shares = values[rows] / whole
        from_end = np.minimum(shares, 1 - shares)
        from_end = from_end[from_end > 0]
        room[count : count + len(from_end)] = from_end
        count += len(from_end)
    return float(np.quantile(room[:count], 0.01, overwrite_input=True)) / 2 if count else 0.01


def normalise(study: Study, normalisation: str) -> Study:
    """Apply median, quantile or cyclic_loess; the other choices belong to a transformation."""
    if normalisation not in _NORMALISATIONS:
        return study
    function, how = _NORMALISATIONS[normalisation]
    _require(study, (~np.isnan(study.values)).sum(axis=0) > 1, "there is too little to normalise")
    if normalisation == "median" and study.scale == _UNTRANSFORMED:
        _require(study, np.nanmedian(study.values, axis=0) > 0, "there is no positive median")
        function = scale_medians
    notes = [Note(f"The samples were normalised {how}.")]
    if len(study.values) < _FEW_FEATURES:
        text = f"Normalising on only {len(study.values)} features can make or hide changes."
        notes.append(Note(text, warning=True))
    return replace(study, values=function(study.values)).noting(*notes)


def _require_reads(study: Study, depths: FloatArray, lack: str) -> None:
    usable = np.any(study.values > 0, axis=0)
    if not usable.all():
        each = depths[~usable]
        depth = f"{'up to ' if np.ptp(each) else ''}{counted(round(each.max()), 'read')}"
        raise InputError(
            f"In sample {quoted(compress(study.samples, ~usable))}, {lack}: the depth is {depth}, "
            f"against a median of {np.median(depths):,.0f}. Leave it out of the sample sheet, "
            "or change the settings under preprocess."
        )


def _require(study: Study, usable: BoolArray, lack: str) -> None:
    if not usable.all():
        names = [name for name, fine in zip(study.samples, usable, strict=True) if not fine]
        raise InputError(
            f"In sample {quoted(names)}, {lack}. Leave it out of the sample sheet, or change the "
            "settings under preprocess."
        )
