"""Normalisation to features that the user knows to be unchanged: spike-ins, housekeeping genes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, TextArray
from stagewise.messages import InputError, Note, counted, quoted, suggestion
from stagewise.study import Study

_FEW_CONTROLS = 3


def normalise_to_controls(study: Study, controls: Sequence[str], on_logs: bool = True) -> Study:
    """Give the controls the same level in every sample, by a shift of logs or else by a factor.

    With complete data this divides by their geometric mean (Vandesompele et al. 2002).
    """
    rows, lost = _find(study, controls)
    values = study.values[rows]
    if not on_logs:
        values = np.log(np.where(values > 0, values, np.nan))
    precision = np.where(
        np.isnan(values), 0.0, 1.0 if study.weights is None else study.weights[rows]
    )
    if not precision.any(axis=0).all():
        lacking = np.array(study.samples)[~precision.any(axis=0)]
        raise InputError(
            f"In sample {quoted(lacking)}, no feature of preprocess.controls has a value. Name "
            "more controls, or leave the sample out of the sample sheet."
        )
    offsets = control_offsets(np.nan_to_num(values), precision)
    values = study.values - offsets if on_logs else study.values / np.exp(offsets)
    text = (
        f"The samples were normalised to {counted(int(rows.sum()), 'control feature')} "
        f"({quoted(study.features.ids[rows], 3)})."
    )
    notes = [Note(text)]
    if lost:
        text = f"These controls were not used, as the filters had removed them: {quoted(lost)}."
        notes.append(Note(text))
    if rows.sum() < _FEW_CONTROLS:
        text = "With fewer than three controls, their own noise or change passes to every feature."
        notes.append(Note(text, warning=True))
    return replace(study, values=values).noting(*notes)


def control_offsets(values: FloatArray, precision: FloatArray) -> FloatArray:
    """The sample terms of a weighted fit of control + sample, which sum to zero.

    A value of precision zero is missing, and does not bias its sample's offset.
    """
    totals = precision.sum(axis=1, keepdims=True)
    shares = np.divide(precision, totals, out=np.zeros_like(precision), where=totals > 0)
    departures = values - (shares * values).sum(axis=1, keepdims=True)
    normal_matrix = np.diag(precision.sum(axis=0)) - precision.T @ shares
    return np.linalg.lstsq(normal_matrix, (precision * departures).sum(axis=0), rcond=1e-10)[0]


def _find(study: Study, controls: Sequence[str]) -> tuple[BoolArray, list[str]]:
    """The rows whose ID or symbol is named, and the named features that were filtered out."""
    features, removed = study.features, list(study.removed.get("feature", ()))
    rows, lost, problems = np.zeros(len(features), dtype=bool), [], []
    for name in controls:
        found = _matches(features.ids, name) | _matches(features.symbols, name)
        gone = [removed[row] for row in np.flatnonzero(_matches(removed, name))]
        if not found.any() and not gone:
            problems.append(
                f'config: preprocess.controls has "{name}", which is not the ID or symbol of a '
                f"feature that passed the filters.{suggestion(name, features.symbols, 0.7)}"
            )
        rows |= found
        lost += gone
    if not problems and not rows.any():
        problems.append(
            "config: the filters removed every feature of preprocess.controls; for counts, see "
            "preprocess.min_count and preprocess.min_total."
        )
    if problems:
        raise InputError(*problems)
    return rows, lost


def _matches(names: Sequence[str] | TextArray, wanted: str) -> BoolArray:
    if "*" not in wanted:
        return np.asarray(np.array(names, dtype=object) == wanted, dtype=bool)
    pattern = re.compile(".*".join(map(re.escape, wanted.split("*"))))
    return np.array([bool(pattern.fullmatch(name)) for name in names], dtype=bool)
