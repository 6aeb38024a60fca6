"""Making samples comparable: by medians, quantiles, curves or known controls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, mid_ranks, tied
from stagewise.messages import InputError, Note, counted, quoted, suggestion
from stagewise.preprocess.filters import matching
from stagewise.study import Study

# -- Robust locally weighted regression (Cleveland 1979), for many responses at once

_ROBUST_PASSES = 3
_ANCHOR_GAP = 0.01
_ROWS_AT_ONCE = 2_000


@dataclass(frozen=True)
class Curves:
    """Smooth curves, as their heights (anchors × curves) at ascending anchors."""

    anchors: FloatArray
    heights: FloatArray

    def at(self, points: FloatArray, curve: int = 0) -> FloatArray:
        """One curve: straight between anchors, and level beyond the outer ones."""
        return np.interp(points, self.anchors, self.heights[:, curve])


def lowess(x: FloatArray, responses: FloatArray, span: float) -> Curves:
    """Smooth each column of `responses` against `x`; neither may have a missing value.

    A line is fitted at anchors about 1% of the range of `x` apart, to the nearest share `span`
    of the points with tricube weights. Three more passes give outliers less weight.
    """
    order = np.argsort(x, kind="stable")
    x, responses = x[order], responses[order]
    anchors = _anchors(x)
    reach = _reach(x, anchors, min(max(int(span * len(x) + 1e-7), 2), len(x)))
    robustness = np.ones_like(responses)
    heights = _local_lines(x, responses, robustness, anchors, reach)
    for _ in range(_ROBUST_PASSES):
        for column in range(responses.shape[1]):
            miss = np.abs(responses[:, column] - np.interp(x, anchors, heights[:, column]))
            # Once most points lie on the curve there is no scale by which to judge the others.
            if (limit := 6 * np.median(miss)) > 1e-7 * miss.mean():
                robustness[:, column] = (1 - np.minimum(miss / limit, 1) ** 2) ** 2
        refitted = _local_lines(x, responses, robustness, anchors, reach)
        heights = np.where(np.isnan(refitted), heights, refitted)
    return Curves(anchors, heights)


def _anchors(x: FloatArray) -> FloatArray:
    """From the lowest point, steps to the furthest one within the gap, or else to the next."""
    gap, anchors = _ANCHOR_GAP * (x[-1] - x[0]), [x[0]]
    while anchors[-1] < x[-1]:
        following, beyond = np.searchsorted(x, [anchors[-1], anchors[-1] + gap], side="right")
        anchors.append(x[max(following, beyond - 1)])
    return np.array(anchors)


def _reach(x: FloatArray, anchors: FloatArray, neighbours: int) -> FloatArray:
    """The distance from each anchor to the furthest of its nearest points."""
    first, last = x[: len(x) - neighbours + 1], x[neighbours - 1 :]
    reach = np.array([np.maximum(anchor - first, last - anchor).min() for anchor in anchors])
    # Where all the neighbours tie with the anchor, they alone count.
    return np.maximum(reach, 1e-12 * (x[-1] - x[0]) or 1.0)


def _local_lines(
    x: FloatArray, y: FloatArray, weights: FloatArray, anchors: FloatArray, reach: FloatArray
) -> FloatArray:
    """The height of each weighted line at its anchor; NaN where no point has any weight.

    The columns share one kernel, which makes their sums a matrix product.
    """
    sums = np.zeros((5, len(anchors), y.shape[1]))
    for start in range(0, len(x), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        offset = x[rows] - anchors[:, None]
        distance = np.minimum(np.abs(offset) / reach[:, None], 1)
        kernel = 1 - distance * distance * distance
        kernel *= kernel * kernel
        moments = np.stack([kernel, kernel * offset, kernel * offset * offset])
        sums[:3] += moments @ weights[rows]
        sums[3:] += moments[:2] @ (weights[rows] * y[rows])
    mean_x, mean_xx, mean_y, mean_xy = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
    spread = mean_xx - mean_x**2
    # Points at almost one place cannot give a slope.
    sloped = spread > (1e-3 * (x[-1] - x[0])) ** 2
    slope = np.divide(mean_xy - mean_x * mean_y, spread, out=np.zeros_like(spread), where=sloped)
    return mean_y - slope * mean_x


# -- Normalisations, each of which keeps missing values missing and ignores the groups

_LOESS_SPAN, _LOESS_CYCLES = 0.7, 3


def shift_medians(values: FloatArray) -> FloatArray:
    """Shift each sample of logs so that its median is the mean of the medians."""
    medians = np.nanmedian(values, axis=0)
    return values - (medians - medians.mean())


def scale_medians(values: FloatArray) -> FloatArray:
    """Scale each sample of raw values so that its median, if positive, is their geometric mean."""
    logs = np.log(np.nanmedian(values, axis=0))
    return values / np.exp(logs - logs.mean())


def match_quantiles(values: FloatArray) -> FloatArray:
    """Give every sample the mean of the samples' distributions (Bolstad et al. 2003).

    Tied values take the quantile of their mid-rank. A sample with missing values spreads those
    that it has over the whole distribution.
    """
    grid = np.linspace(0, 1, len(values))
    target = np.zeros(len(values))
    result = np.full_like(values, np.nan)
    for sample, position in zip(values.T, result.T, strict=True):
        seen = ~np.isnan(sample)
        present = sample[seen]
        target += np.interp(grid, np.linspace(0, 1, len(present)), np.sort(present))
        position[seen] = mid_ranks(tied(present)) / max(len(present) - 1, 1)
    return np.interp(result, grid, target / values.shape[1])


def cyclic_loess(values: FloatArray) -> FloatArray:
    """Remove each sample's smooth departure from the mean sample, three times over.

    This is the fast form of Ballman et al. (2004), whose time is linear in the samples.
    """
    values = values.copy()
    seen = ~np.isnan(values)
    whole = seen.all(axis=0)
    # Complete samples share their abscissae and are smoothed together.
    batches = [np.flatnonzero(whole)] if whole.any() else []
    batches += list(np.flatnonzero(~whole)[:, None])
    for _ in range(_LOESS_CYCLES):
        mean = np.nanmean(values, axis=1)
        for columns in batches:
            rows = seen[:, columns[0]]
            level = mean[rows]
            curves = lowess(level, values[np.ix_(rows, columns)] - level[:, None], _LOESS_SPAN)
            for curve, column in enumerate(columns):
                values[rows, column] -= curves.at(level, curve)
    return values


# -- Normalisation to features that the user knows to be unchanged: spike-ins, housekeeping genes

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
        found = matching(features.ids, name) | matching(features.symbols, name)
        gone = [removed[row] for row in np.flatnonzero(matching(removed, name))]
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
