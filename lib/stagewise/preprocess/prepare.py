"""From the values as read to the values to analyse, as the `preprocess` block asks."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stagewise.arrays import has_missing, thinned_to_at_least
from stagewise.messages import Note, quoted
from stagewise.preprocess import choice, filters, scales
from stagewise.preprocess.centring import centre_bulk
from stagewise.preprocess.filters import lacks_a_level
from stagewise.preprocess.normalisation import normalise_to_controls
from stagewise.preprocess.weighting import weigh_by_quality
from stagewise.study import Study


def prepare(study: Study, options: Mapping[str, Any]) -> Study:
    """Put the study on the scale to analyse, normalise it and filter it.

    Each step that changes something leaves a note, and each removed feature is in `removed`.
    A study of z-scores is returned as it is.
    """
    if study.scores is not None and not study.samples:
        return study
    study = choice.without_stand_ins(study, options)
    rank = options.get("rank", "auto")
    if options["scale"] != "log" or rank != "auto":
        study = filters.at_one_rank(study, rank)
    study = filters.without_sparse(study, options["max_missing"], options["min_per_level"])
    study, scale = choice.choose_scale(study, options)
    # The scale shows best in the whole table, and controls must stay until they have been used.
    controls = options.get("controls")
    study = study if controls else filters.by_annotation(study, options)
    normalisation = options["normalisation"]
    if normalisation == "auto":
        normalisation = "tmm" if scale == "counts" else "none"

    if scale == "counts":
        study = scales.from_counts(study, normalisation, options["min_count"], options["min_total"])
    else:
        # Each step lets go of the matrix before it, so that no more than two are held at a time.
        study, transform = _ready_to_transform(study, scale, normalisation, options)
        # Normalising would make a constant feature follow the samples' offsets, and hide a floor.
        study = filters.without_constant(study)
        floor = find_floor(study)
        study = _transformed(study, scale, transform, calibrate=normalisation == "glog")
        study = scales.normalise(study, normalisation)

    on_logs = study.scale != "intensity"
    if controls:
        study = filters.by_annotation(normalise_to_controls(study, controls, on_logs), options)
    study = filters.without_constant(study)
    study = filters.without_faint(study, options["min_mean"])
    study = filters.without_quiet(
        study, options["min_variance"], options["min_variance_percentile"]
    )
    study = weigh_by_quality(study, options.get("quality_weights", "none"))
    if on_logs and not controls:
        study = centre_bulk(study, options["normalisation"])
    notes = absence_notes(study)
    if scale != "counts":
        notes += floor_notes(study, floor)
    if normalisation == "none" and not controls:
        notes += offset_notes(study)
    return _in_unit(study, options.get("unit")).noting(*notes)


def _in_unit(study: Study, unit: str | None) -> Study:
    if not unit or study.scale == "value":
        return replace(study, scale=unit or study.scale)
    text = f"preprocess.unit was not used, because the values were turned into {study.scale}."
    return study.noting(Note(text, warning=True))


def _ready_to_transform(
    study: Study, scale: str, normalisation: str, options: Mapping[str, Any]
) -> tuple[Study, str]:
    """For anything but counts: the transformation, and the study without what it cannot take."""
    raw = scale == "intensity"
    transform = "glog" if normalisation == "glog" else options["transform"]
    if raw and transform == "auto":
        transform = scales.usual_transform(study.values, study.design.model_matrix())
        study = scales.lift_stray_zeros(study) if transform == "log2" else study
    if transform == "log2":
        study = scales.only_positive(study)
        study = filters.without_sparse(study, options["max_missing"], options["min_per_level"])
    return study, transform


def _transformed(study: Study, scale: str, transform: str, calibrate: bool) -> Study:
    if scale == "intensity":
        return scales.from_intensities(study, transform, calibrate)
    return scales.from_fractions(study) if scale == "fraction" else replace(study, scale="value")


# -- Signs in the prepared values that a list of calls could mislead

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
    values = thinned_to_at_least(study.values, _MOST_CELLS, each=study.values.shape[1])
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


# -- The preparation of a study in words for a manuscript's methods section

# The notes in which `scales` records a step; the others advise the user.
_STEPS = (
    "Counts were ",
    "The intensities were ",
    "The samples were normalised ",
    "Each value was given ",
    "The fractions were ",
)
# Notes that record a step and then advise: how each begins, and the step in a manuscript's words.
_ADVISED = {
    r"(The counts were corrected for .*? lengthScaledTPM)": r"\1.",
    r"The values were taken to be counts that were scaled down": (
        "The values had been scaled down from counts, and were scaled back to reads."
    ),
    r"Values that are (.+?) count as missing: (.+?%\))": (
        r"Values that were \1, \2 in all, counted as missing."
    ),
    r"Zeros have no logarithm, and (were raised .+?): ([\d,]+) of": r"Zeros (\2 in all) \1.",
}

_REFERENCES = {
    "Ballman et al. 2004": (
        "Ballman KV, Grill DE, Oberg AL, Therneau TM (2004). Faster cyclic loess: normalizing RNA "
        "arrays via linear models. Bioinformatics 20:2778-2786."
    ),
    "Bolstad et al. 2003": (
        "Bolstad BM, Irizarry RA, Åstrand M, Speed TP (2003). A comparison of normalization "
        "methods for high density oligonucleotide array data based on variance and bias. "
        "Bioinformatics 19:185-193."
    ),
    "Chen et al. 2016": (
        "Chen Y, Lun ATL, Smyth GK (2016). From reads to genes to pathways: differential "
        "expression analysis of RNA-Seq experiments using Rsubread and the edgeR quasi-likelihood "
        "pipeline. F1000Research 5:1438."
    ),
    "Du et al. 2010": (
        "Du P, Zhang X, Huang CC, Jafari N, Kibbe WA, Hou L, Lin SM (2010). Comparison of "
        "Beta-value and M-value methods for quantifying methylation levels by microarray analysis. "
        "BMC Bioinformatics 11:587."
    ),
    "Durbin et al. 2002": (
        "Durbin BP, Hardin JS, Hawkins DM, Rocke DM (2002). A variance-stabilizing transformation "
        "for gene-expression microarray data. Bioinformatics 18:S105-S110."
    ),
    "Huber et al. 2002": (
        "Huber W, von Heydebreck A, Sültmann H, Poustka A, Vingron M (2002). Variance "
        "stabilization applied to microarray data calibration and to the quantification of "
        "differential expression. Bioinformatics 18:S96-S104."
    ),
    "Law et al. 2014": (
        "Law CW, Chen Y, Shi W, Smyth GK (2014). voom: precision weights unlock linear model "
        "analysis tools for RNA-seq read counts. Genome Biology 15:R29."
    ),
    "Ritchie et al. 2006": (
        "Ritchie ME, Diyagama D, Neilson J, van Laar R, Dobrovic A, Holloway A, Smyth GK (2006). "
        "Empirical array quality weights in the analysis of microarray data. BMC Bioinformatics "
        "7:261."
    ),
    "Robinson and Oshlack 2010": (
        "Robinson MD, Oshlack A (2010). A scaling normalization method for differential "
        "expression analysis of RNA-seq data. Genome Biology 11:R25."
    ),
    "Soneson et al. 2015": (
        "Soneson C, Love MI, Robinson MD (2015). Differential analyses for RNA-seq: "
        "transcript-level estimates improve gene-level inferences. F1000Research 4:1521."
    ),
}


def _step(note: str) -> str:
    """The step that a note records, or ""."""
    for beginning, words in _ADVISED.items():
        if found := re.match(beginning, note):
            return found.expand(words)
    return note if note.startswith(_STEPS) else ""


def describe_preparation(study: Study) -> tuple[str, tuple[str, ...]]:
    """What was done to a prepared study, if anything, and the references that the text cites."""
    sentences = [step for note in study.notes if (step := _step(note.text))]
    if study.bulk_offsets is not None and study.bulk_offsets.any():
        least, most = study.bulk_offsets.min(), study.bulk_offsets.max()
        sentences.append(f"The offsets that centred the bulk ran from {least:.2g} to {most:.2g}.")
    if removed := Counter(study.removed.get("reason", ())):
        total = removed.total()
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in removed.items())
        verb = "was" if total == 1 else "were"
        sentences.append(
            f"Of {total + len(study.features):,} features, {total:,} {verb} removed ({reasons})."
        )
    text = " ".join(sentences)
    return text, tuple(full for short, full in _REFERENCES.items() if short in text)
