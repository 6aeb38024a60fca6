"""Settling what the values are, and which of them stand for missing ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.ingest import limits
from stagewise.messages import InputError, Note
from stagewise.preprocess import evidence, scales
from stagewise.preprocess.evidence import whole_share
from stagewise.preprocess.recognition import recognise_scale, weigh_counting
from stagewise.study import Study

# -- Finding a number that was written in place of missing values, such as 0, 1 or -999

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


# -- Settling the scale, from the `preprocess` block and from the values themselves

_KINDS = {
    "counts": "counts",
    "intensity": "raw intensities",
    "fraction": "fractions of a whole",
    "log": "ready to analyse",
}
_MANY_FEATURES = 0.05


def without_stand_ins(study: Study, options: Mapping[str, Any]) -> Study:
    """Make missing the number that stands for a missing value, whether named or found."""
    if options.get("zero_is_missing"):
        why = "See preprocess.zero_is_missing."
        study = scales.mark_missing(study, study.values == 0, "zero", why)
    named = options.get("missing_value", "auto")
    if named not in ("auto", "none"):
        why = "See preprocess.missing_value."
        study = scales.mark_missing(study, study.values == named, f"{named:g}", why)
    limits.check_magnitude(study)
    if named != "auto":
        return study

    found = find_stand_in(study.values, study.design.model_matrix())
    if found is None or (found.value == 0 and options.get("zero_is_missing") is False):
        return study
    spike, value = study.values == found.value, f"{found.value:.10g}"
    if found.certain:
        undo = "zero_is_missing to false" if found.value == 0 else "missing_value to none"
        why = (
            "They lie far from the other values of their features. If they were measured, set "
            f"preprocess.{undo}."
        )
        return scales.mark_missing(study, spike, "zero" if found.value == 0 else value, why)
    if spike.any(axis=1).mean() < _MANY_FEATURES:
        return study
    text = (
        f"{spike.sum():,} values are exactly {value}, typically {found.distance:.1f} SDs from the "
        "nearest other value of their feature. They could be measured or stand for missing "
        f"values, and the calls depend on which. Set preprocess.missing_value to {found.value!r} "
        "if they are missing, or else to none."
    )
    if options["scale"] == "auto":
        raise InputError(text)
    return study.noting(Note(text, warning=True))


def choose_scale(study: Study, options: Mapping[str, Any]) -> tuple[Study, str]:
    """The scale to treat the values as, and the study with notes on the choice."""
    scale = options["scale"]
    notes: tuple[Note, ...] = ()
    transform_given = options["transform"] != "auto" or options["normalisation"] == "glog"
    if scale == "auto" and transform_given:
        scale = "intensity"
    elif scale == "auto":
        scale, notes = _recognise(study, options)
    elif scale == "log" and not transform_given:
        notes = _unlogged_notes(study)
    if scale in ("counts", "intensity") and not transform_given and (scaled := _in_reads(study)):
        study, scale, notes = scaled, "counts", ()
    _check_settings(study, scale, options)
    return study.noting(*notes), scale


def plainly_counts(study: Study, options: Mapping[str, Any]) -> bool:
    """Whether the values can hardly be anything but counts, and no setting says otherwise."""
    if options["transform"] != "auto" or options["normalisation"] == "glog":
        return False
    sample = evidence.sampled(study.values)
    # A few whole numbers show no trend, and could be any kind of score.
    if len(sample) < evidence.FEWEST_FEATURES or not (sample > 0).any():
        return False
    # This spares logarithms a second, longer look.
    largest = np.nanmax(np.abs(sample))
    logged = largest <= evidence.LARGEST_LOG and whole_share(sample) < 0.99
    if logged or largest > limits.LARGEST_VALUE:
        return False
    found = recognise_scale(study)
    return found.scale == "counts" and not found.doubtful


def _recognise(study: Study, options: Mapping[str, Any]) -> tuple[str, tuple[Note, ...]]:
    found = recognise_scale(study)
    if found.undecided and options["normalisation"] == "tmm":
        return "counts", ()
    # Once the samples are normalised either way, the choice matters little.
    normalised = options["normalisation"] not in ("auto", "none")
    if found.undecided and not normalised:
        raise InputError(
            f"The values could be counts or raw intensities: {found.evidence}. The calls depend on "
            "which. Set preprocess.scale to counts (reads, also estimated or rescaled) or to "
            "intensity, as in --set preprocess.scale=counts."
        )
    doubtful = found.doubtful and not (normalised and found.scale == "intensity")
    doubt = "The evidence is thin, so check this. " if doubtful else ""
    text = (
        f"The values were taken to be {_KINDS[found.scale]}, because {found.evidence}. {doubt}"
        "If that is wrong, set preprocess.scale."
    )
    return found.scale, (Note(text, warning=doubtful),)


def _unlogged_notes(study: Study) -> tuple[Note, ...]:
    """Warn when values that are said to be ready to analyse are plainly not."""
    found = recognise_scale(study)
    if found.scale == "log":
        return ()
    scale = "counts or intensity" if found.undecided else "auto"
    text = (
        f"The values are analysed as given, but they look like {_KINDS[found.scale]}: "
        f"{found.evidence}. Effects are then not log ratios, and the calls may be wrong. Set "
        f"preprocess.scale to {scale}, or preprocess.transform to none if this is meant."
    )
    return (Note(text, warning=True),)


def _in_reads(study: Study) -> Study | None:
    """CPM, TPM, FPKM or shares of reads as about the counts that they came from; else None."""
    sample = evidence.sampled(study.values)
    if not (sample > 0).any() or whole_share(sample) > 0.99 or (study.values < 0).any():
        return None
    found = weigh_counting(study.values, study.design.model_matrix())
    if found.read is None:
        return None
    text = (
        "The values were taken to be counts that were scaled down, as CPM, TPM and FPKM are, "
        f"because {found.evidence}. One read is about {np.median(found.read):.2g}, and they were "
        "scaled back by that. Give the raw counts if you have them. To analyse the values as "
        "intensities, set preprocess.transform to glog."
    )
    return replace(study, values=study.values / found.read).noting(Note(text))


def _check_settings(study: Study, scale: str, options: Mapping[str, Any]) -> None:
    transform, normalisation = options["transform"], options["normalisation"]
    needs = {
        f"transform is {transform}": "intensity" if transform != "auto" else scale,
        f"normalisation is {normalisation}": {"tmm": "counts", "glog": "intensity"}.get(
            normalisation, scale
        ),
    }
    problems = [
        f"config: preprocess.{setting}, which is for {_KINDS[needed]}, but the values are taken "
        f"to be {_KINDS[scale]}. {_way_out(study, needed, options)}"
        for setting, needed in needs.items()
        if needed != scale and not (scale == "log" and setting == "transform is none")
    ]
    if normalisation == "glog" and transform in ("log2", "none"):
        problems.append(
            f"config: preprocess.normalisation is glog, which transforms the values itself, but "
            f"preprocess.transform is {transform}. Leave one of them out."
        )
    if problems:
        raise InputError(*problems)


def _way_out(study: Study, needed: str, options: Mapping[str, Any]) -> str:
    """What to do about a setting that needs another scale, which is offered only if it can run."""
    if options["normalisation"] == "tmm" and options["transform"] != "auto":
        return "Leave it out: no scale takes both tmm and a transform."
    if needed == "counts" and (study.values < 0).any():
        return "Leave it out: some values are negative, which counts cannot be."
    return f"Leave it out, or set preprocess.scale to {needed}."
