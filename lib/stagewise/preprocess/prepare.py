"""From the values as read to the values to analyse, as the `preprocess` block asks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stagewise.preprocess import cautions, choice, filters, scales
from stagewise.preprocess.centring import centre_bulk
from stagewise.preprocess.controls import normalise_to_controls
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
        floor = cautions.find_floor(study)
        study = _transformed(study, scale, transform, calibrate=normalisation == "glog")
        study = scales.normalise(study, normalisation)

    controls, on_logs = options.get("controls"), study.scale != "intensity"
    if controls:
        study = normalise_to_controls(study, controls, on_logs)
    study = filters.without_constant(study)
    study = filters.without_faint(study, options["min_mean"])
    study = filters.without_quiet(
        study, options["min_variance"], options["min_variance_percentile"]
    )
    study = weigh_by_quality(study, options.get("quality_weights", "none"))
    if on_logs and not controls:
        study = centre_bulk(study, options["normalisation"])
    notes = cautions.absence_notes(study)
    if scale != "counts":
        notes += cautions.floor_notes(study, floor)
    if normalisation == "none" and not controls:
        notes += cautions.offset_notes(study)
    return study.noting(*notes)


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
