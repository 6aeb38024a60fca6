"""The data behind the page's table of features and its plots.

It is kept to a size that can be mailed. A block, which `assets/blocks.js` reads, is gzipped and in
base64, so no text of the user's can end its element. It holds the length of a JSON header, the
header, and then the arrays that the header lists. Each array is stored byte plane by byte plane,
which compresses far better than number by number. `assets/values.js` draws each feature's values
and fitted means to suit the design.
"""

import base64
import gzip
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.design import Hypothesis, Trace
from stagewise.figures.view import evidence, pattern_label, subjects_of, traces_of, value_label
from stagewise.files.names import hypothesis_files
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.model import some_features
from stagewise.patterns.profiles import COURSES
from stagewise.report.answer import noise_directions
from stagewise.report.results import MethodResults, RunResults
from stagewise.report.wording import COURSE_MEANINGS
from stagewise.study import Features, Study

_TYPES = {"f": "<f4", "i": "<i4"}

# The byte that stands for a missing value.
_MISSING = 255

_LONGEST_ANNOTATION, _MOST_SINGLE_VALUES = 120, 20_000


def pack(fields: dict[str, Any]) -> str:
    """A block of JSON values and flattened numeric arrays. Floats keep four to five digits."""
    header: dict[str, Any] = {"values": {}, "arrays": []}
    planes = []
    for name, value in fields.items():
        if not isinstance(value, np.ndarray):
            header["values"][name] = value
            continue
        array = (
            value.ravel() if value.itemsize == 1 else value.ravel().astype(_TYPES[value.dtype.kind])
        )
        if array.dtype.kind == "f":
            array = (array.view("<u4") + np.uint32(0x80) & np.uint32(0xFFFFFF00)).view("<f4")
        header["arrays"].append([name, array.dtype.name, len(array)])
        planes.append(array.view(np.uint8).reshape(-1, array.itemsize).T.tobytes())
    text = json.dumps(header, ensure_ascii=False, separators=(",", ":")).encode()
    whole = b"".join([len(text).to_bytes(4, "little"), text, *planes])
    return base64.b64encode(gzip.compress(whole, compresslevel=4, mtime=0)).decode()


def value_fields(study: Study, rows: IntArray) -> dict[str, Any]:
    """A row's values, then a few fitted means of which every other one is a weighted sum.

    Each takes one byte, between the feature's extremes: finer than a plot can show.
    """
    if not study.samples:
        return {"samples": ()}
    traces = traces_of(study.design)
    subject_column, subjects = subjects_of(study, traces[0])
    means = np.vstack([trace.means.reshape(-1, trace.means.shape[2]) for trace in traces])
    anchors = _spanning(means[~np.isnan(means).any(axis=1)])
    values = np.hstack([study.values[rows], _fitted(study, rows, anchors)])
    low = np.fmin.reduce(values, axis=1, initial=np.nan)
    step = (np.fmax.reduce(values, axis=1, initial=np.nan) - low) / (_MISSING - 1)
    steps = np.rint((values - low[:, None]) / np.where(step > 0, step, 1.0)[:, None])
    return {
        "samples": study.samples,
        "scale": value_label(study),
        "groupColumn": study.design.column,
        "subjectColumn": subject_column,
        "subjects": subjects,
        "traces": [_described(trace) for trace in traces],
        "anchors": len(anchors),
        "shares": (means @ np.linalg.pinv(anchors)).round(9),
        "low": low,
        "step": step,
        "steps": np.nan_to_num(steps, nan=_MISSING).astype(np.uint8),
    }


def _spanning(rows: FloatArray) -> FloatArray:
    """As few of the rows as span them all, each the furthest from those before it."""
    rest, chosen = rows.copy(), []
    while (lengths := np.linalg.norm(rest, axis=1)).max(initial=0) > 1e-7:
        chosen.append(at := int(lengths.argmax()))
        rest -= np.outer(rest @ rest[at], rest[at]) / lengths[at] ** 2
    return rows[chosen]


def _fitted(study: Study, rows: IntArray, anchors: FloatArray) -> FloatArray:
    """The linear model's means, with its weights and subjects; NaN where it has none."""
    if not len(rows) or not len(anchors):
        return np.empty((len(rows), len(anchors)))
    stated = tuple(Hypothesis(str(at), row[None]) for at, row in enumerate(anchors))
    return summarise_study(some_features(study, rows).with_hypotheses(stated)).effect


def _described(trace: Trace) -> dict[str, Any]:
    return {
        "column": trace.column,
        "levels": trace.levels,
        "grid": trace.grid.tolist(),
        "position": trace.position.tolist(),
        "line": trace.line.tolist(),
        "lines": trace.lines,
        "lineColumn": trace.line_column,
    }


@dataclass(frozen=True)
class Budget:
    """How much the page holds. A result is one feature in one contrast. `intervals` counts the
    results with a shrunken effect, and `absent` the features that are known by name alone.

    If the page then exceeds `page_bytes`, the other limits are lowered until it does not.
    """

    rows: int = 100_000
    leading_results: int = 700_000
    other_results: int = 400_000
    values: int = 6_500_000
    annotation_letters: int = 4_000_000
    page_bytes: int = 9_900_000
    intervals: int = 150_000
    absent: int = 200_000


@dataclass(frozen=True)
class Explorer:
    """The blocks by name, each method's number of rows, and how many features have values."""

    blocks: dict[str, str]
    rows: dict[str, int]
    with_values: int
    without_values: int
    with_every_call: tuple[str, ...] = ()


def explorer_data(run: RunResults, budget: Budget) -> Explorer:
    """Pack the strongest rows of each method, and the names and values of those rows."""
    others = max(len(run.methods) - 1, 1)
    tops = [top.features for found in run.top_sets.values() for top in found.sets]
    kept, in_sets = {}, np.concatenate([np.empty(0, np.intp), *tops])
    for results in run.methods:
        leads = results is run.methods[0]
        room = budget.leading_results if leads else budget.other_results // others
        room = min(budget.rows, room // results.calls.shape[1])
        kept[results.method.name] = _kept_rows(results, room, in_sets)

    sharing = [results for results in run.methods if results.view.fit.features is None]
    # Called features come first, then those of the leading sets: they lose their values last.
    tables = [kept[results.method.name] for results in sharing]
    wanted = [rows[r.calls[rows].any(axis=1)] for r, rows in zip(sharing, tables, strict=True)]
    wanted += [rows[np.isin(rows, in_sets)] for rows in tables] + tables
    every = np.concatenate([np.empty(0, np.intp), *wanted])
    listed = every[np.sort(np.unique(every, return_index=True)[1])]
    position = np.full(len(run.study.features), -1)
    position[listed] = np.arange(len(listed))
    samples = len(run.study.samples)
    valued = listed[: budget.values // samples if samples else 0]

    apart = np.flatnonzero(run.quality.reasons != "" if run.quality else [])
    blocks = {
        "features": pack(_names(run.study.features.take(listed), budget)),
        "values": pack(value_fields(run.study, valued) | {"apart": apart}),
        "absent": pack(_absent(run.study, position, budget.absent)),
        "sets": pack(_sets(run, position)),
    }
    for results in run.methods:
        name = results.method.name
        rows, catalogue, entries = kept[name], "features", np.arange(len(kept[name]))
        if results.view.fit.features is None:
            entries = position[rows]
        else:
            catalogue = f"{name}-features"
            blocks[catalogue] = pack(_names(results.rows.take(rows), budget))
        room = budget.intervals // (1 if results is run.methods[0] else others)
        fields = _results(results, rows) | _trust(results, rows)
        fields |= _intervals(results, rows[: room // results.calls.shape[1]])
        blocks[name] = pack(fields | {"catalogue": catalogue, "entry": entries})
    counts = {name: len(rows) for name, rows in kept.items()}
    lacking = len(listed) - len(valued) if samples else 0
    whole = [r.method.name for r in run.methods if _holds_every_call(r, kept[r.method.name])]
    return Explorer(blocks, counts, len(valued), lacking, tuple(whole))


def _holds_every_call(results: MethodResults, rows: IntArray) -> bool:
    return int(results.calls[rows].any(axis=1).sum()) == results.called


def _names(features: Features, budget: Budget) -> dict[str, Any]:
    annotation, room = [], budget.annotation_letters
    for name, column in features.annotation.items():
        if name != features.symbol_column:
            cells = [
                cell[:_LONGEST_ANNOTATION] + "…" * (len(cell) > _LONGEST_ANNOTATION)
                for cell in column
            ]
            if (letters := sum(map(len, cells))) <= room:
                annotation.append([name, cells])
                room -= letters
    symbols = features.symbols.tolist() if features.symbol_column else None
    return {"ids": features.ids.tolist(), "symbols": symbols, "annotation": annotation}


def _absent(study: Study, position: IntArray, room: int) -> dict[str, Any]:
    """The features that the page's table lacks, so that a search can say why."""
    removed, cut = study.removed, study.features.take(position < 0)
    gone = list(removed.get("feature", ()))
    reasons = ["analysed, but left out to keep this page small; see the tables"] * len(cut)
    reasons += [f"removed before the analysis ({reason})" for reason in removed.get("reason", ())]
    kinds, which = np.unique(np.array(reasons[:room], dtype=str), return_inverse=True)
    symbols = [*cut.symbols, *removed.get("symbol", gone)][:room]
    return {
        "ids": [*cut.ids, *gone][:room],
        "symbols": symbols if study.features.symbol_column else None,
        "reasons": kinds.tolist(),
        "reason": which,
        "isWhole": len(reasons) <= room,
    }


def _intervals(results: MethodResults, rows: IntArray) -> dict[str, Any]:
    tables = [results.view.table(at) for at in range(len(results.levels))]
    names = {"shrunken": "shrunken_effect", "lower": "effect_lower", "upper": "effect_upper"}
    if not tables or "shrunken_effect" not in tables[0]:
        return {}
    return {key: np.column_stack([t[name][rows] for t in tables]) for key, name in names.items()}


def _trust(results: MethodResults, rows: IntArray) -> dict[str, Any]:
    """What the bound of any list needs, and the cells whose result turns on one value."""
    contrasts = results.trust.contrasts if results.trust else ()
    if not any(each.bound for each in contrasts):
        return {}
    grades, single = np.zeros((len(rows), len(contrasts)), np.uint8), dict[int, Any]()
    place = dict(zip(rows.tolist(), range(len(rows)), strict=True))
    for at, each in enumerate(contrasts):
        if each.bound:
            grades[:, at] = each.bound.grade[rows]
        marks = each.influence.single_values if each.influence else {}
        for row, _, sample, effect, _ in zip(*marks.values(), strict=True):
            if row in place and len(single) < _MOST_SINGLE_VALUES:
                without = None if np.isnan(effect) else round(effect, 2)
                single[place[row] * len(contrasts) + at] = sample, without
    ceilings = [each.bound and each.bound.ceiling.tolist() for each in contrasts]
    return {"grade": grades, "ceilings": ceilings, "single": single}


def _kept_rows(results: MethodResults, room: int, in_sets: IntArray) -> IntArray:
    """The strongest rows. A quarter of the room may go to weaker ones of the leading gene sets."""
    order, room = results.order, max(room, 1)
    if results.view.fit.features is not None or room >= len(order):
        return order[:room]
    first = np.arange(len(order)) < min(results.called, room - room // 4)
    first[np.flatnonzero(np.isin(order, in_sets) & ~first)[: room // 4]] = True
    return order[np.sort(np.argsort(~first, kind="stable")[:room])]


def _sets(run: RunResults, position: IntArray) -> dict[str, Any]:
    files = hypothesis_files(run.study.design)
    return {
        top.key: {
            "title": top.title,
            "contrast": files[contrast],
            "direction": top.direction,
            "places": top.places.tolist(),
            "entries": position[top.features][position[top.features] >= 0].tolist(),
            "features": len(top.features),
        }
        for contrast, found in run.top_sets.items()
        for top in found.sets
    }


def _results(results: MethodResults, rows: IntArray) -> dict[str, Any]:
    view, patterns = results.view, results.view.patterns
    design, (strength, label) = view.study.design, evidence(view.fit)
    q_value = np.column_stack([decision.q_value[rows] for decision in view.decisions])
    effects, calls, signed = results.as_read
    files = hypothesis_files(design) if results.levels else ("results",)
    fields: dict[str, Any] = {
        "method": results.method.name,
        "title": results.method.title,
        "files": files,
        "directions": {at: contrast.words for at, (contrast, _) in results.directed.items()},
        "levels": results.levels,
        "titles": view.titles if results.levels else [results.method.title],
        "compared": [h.level for h in design.hypotheses] if results.levels else [],
        "signed": signed,
        "total": len(results.rows),
        "holdsEveryCall": _holds_every_call(results, rows),
        "unit": view.study.effect_unit,
        "noise": noise_directions(design) if results.levels else None,
        "effect": effects[rows],
        "evidence": strength[rows],
        "evidenceLabel": label,
        "hasP": view.fit.p_value is not None,
        "logQ": _logarithm(q_value) if results.has_q_values else None,
        "call": calls[rows].astype(np.int8),
        "excluded": results.excluded[rows].astype(np.int8),
        "patterns": [],
    }
    if view.fit.bounded is not None:
        fields["bounded"] = view.fit.bounded[rows].astype(np.int8)
    if patterns is not None:
        present, which = np.unique(patterns.of_feature[rows], return_inverse=True)
        fields["pattern"] = which
        if (probability := results.pattern_columns.get("pattern_probability")) is not None:
            fields["patternProbability"] = probability[rows]
        if (courses := patterns.courses) and courses.ordered:
            fields["courses"], fields["course"] = COURSES, courses.course[rows].astype(np.int8)
            fields["courseMeanings"] = COURSE_MEANINGS
            fields["courseProbability"] = courses.probability[rows]
        if courses and courses.levels:
            fields["anyLogQ"] = _logarithm(courses.q_value[rows])
        fields["typed"] = courses is None or courses.ordered
        fields["patterns"] = [
            {"name": name, "words": pattern_label(name, design), "type": kind}
            for name, kind in zip(patterns.names[present], patterns.types[present], strict=True)
        ]
    return fields


def _logarithm(q_value: FloatArray) -> FloatArray:
    # Single precision would turn a q-value below 1e-45 into zero.
    return np.log10(np.maximum(q_value, 1e-300))
