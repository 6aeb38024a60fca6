"""Data frames and AnnData as a source."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stagewise.arrays import FloatArray
from stagewise.design.sheet import Sheet, distinct_names
from stagewise.ingest import limits
from stagewise.ingest.features import annotated, without_non_features
from stagewise.ingest.grid import VALUES_AT_ONCE, ColumnGrid, SparseGrid, Spelling
from stagewise.ingest.matching import match_samples
from stagewise.ingest.matrix_file import MatrixFile
from stagewise.ingest.pseudobulk import check_names, check_values
from stagewise.ingest.reading import finished, left_out_notes, read_study, value_problems
from stagewise.ingest.selection import select_samples
from stagewise.ingest.source import Source
from stagewise.ingest.tables import TextTable, cell_text, cleaned
from stagewise.messages import InputError, Problems, quoted
from stagewise.study import Features, Study

# -- A study from data frames, checked as one from files is.


def study_from_frames(
    matrix: pd.DataFrame,
    groups: pd.Series | None,
    baseline: object = None,
    levels: Sequence[object] | None = None,
    covariates: pd.DataFrame | pd.Series | None = None,
    samples: pd.DataFrame | None = None,
    features: pd.DataFrame | None = None,
    config: Mapping[str, Any] | None = None,
) -> Study:
    """The checked study, with its samples in the order of the matrix's columns.

    `groups`, `covariates` and `samples` are matched to the columns by their index, and `features`
    to the rows. Without `groups`, `samples` is the whole sheet. Of `config`, the keys of `design`
    and `input` that do not concern files apply. No argument is changed, and the study shares no
    memory with them.
    """
    settings = config or {}
    sheet, options = frame_sheet(matrix, groups, baseline, levels, covariates, samples, settings)
    study = study_of(matrix, sheet, options, features, settings.get("input", {}))
    return replace(study, values=study.values.copy())


def frame_sheet(
    matrix: pd.DataFrame,
    groups: pd.Series | None,
    baseline: object,
    levels: Sequence[object] | None,
    covariates: pd.DataFrame | pd.Series | None,
    samples: pd.DataFrame | None,
    settings: Mapping[str, Any],
) -> tuple[Sheet, dict[str, Any]]:
    """The sample sheet and the `design` block that the arguments of `study_from_frames` mean."""
    has_sheet = (
        isinstance(samples, pd.DataFrame) if groups is None else isinstance(groups, pd.Series)
    )
    if not isinstance(matrix, pd.DataFrame) or not has_sheet:
        raise InputError(
            "matrix must be a pandas DataFrame of features × samples, and groups a Series whose "
            "index names the samples, as in pd.Series(labels, index=matrix.columns). In place of "
            "groups, samples may be a DataFrame with such an index."
        )
    sheet, adjusted = _sheet(groups, covariates, _by_sample(samples, matrix))
    options = dict(settings.get("design", {}))
    options |= {} if groups is None else {"group": sheet.header[1]}
    options |= {
        "baseline": None if baseline is None else _text(baseline),
        "levels": [] if levels is None else [_text(level) for level in levels],
        "covariates": list(dict.fromkeys([*adjusted, *options.get("covariates", ())])),
    }
    return sheet, options


def study_of(
    matrix: pd.DataFrame,
    sheet: Sheet,
    options: Mapping[str, Any],
    features: pd.DataFrame | None,
    files: Mapping[str, Any],
) -> Study:
    """The study of the sheet's samples. `files` is the `input` block.

    Its values may be a read-only view of the matrix's own.
    """
    limits.check_shape("matrix", *matrix.shape)
    check_names(sheet, options)
    problems, selection = Problems(), None
    with problems.gathering():
        selection = select_samples(sheet, options)
    ids, header = texts(matrix.index), texts(matrix.columns)
    rows = selection.rows if selection else range(len(sheet.samples))
    match = match_samples(sheet, rows, "matrix", dict(enumerate(header)), fixed=True)
    problems += match.problems
    if not match.position and sheet.samples and set(sheet.samples) <= set(ids):
        problems.append("matrix: the samples seem to be its rows. If so, pass matrix.T.")
    columns = sorted(match.position[row] for row in rows if row in match.position)
    values = _values(matrix, columns, ids, header, problems)
    if problems or selection is None:
        raise problems.error()

    selection = selection.sorted_by(match.position)
    left = [header[at] for at in sorted(set(range(len(header))) - set(match.position.values()))]
    study = Study(
        values,
        Features(np.array(ids, dtype=object)),
        tuple(sheet.samples[row] for row in selection.rows),
        selection.design,
        sheet.table(selection.rows),
        notes=match.notes + left_out_notes("matrix", sheet.name, left) + selection.notes,
    )
    study = without_non_features(study, np.arange(1, len(ids) + 1))
    if features is not None and len(study.features):
        described, notes = annotated(study.features, text_table(features))
        study = replace(study, features=described).noting(*notes)
    return finished(study, "matrix", files).noting(*check_values(study, "matrix", options))


def _by_sample(samples: pd.DataFrame | None, matrix: pd.DataFrame) -> pd.DataFrame | None:
    """A sheet that was read without an index gets its column of sample names as one."""
    if not isinstance(samples, pd.DataFrame) or not isinstance(samples.index, pd.RangeIndex):
        return samples
    names = set(texts(matrix.columns))
    naming = [c for c in samples if samples[c].is_unique and names >= set(texts(samples[c]))]
    return (
        samples.set_index(naming[0])
        if naming and names.isdisjoint(texts(samples.index))
        else samples
    )


def _sheet(
    groups: pd.Series | None,
    covariates: pd.DataFrame | pd.Series | None,
    samples: pd.DataFrame | None,
) -> tuple[Sheet, list[str]]:
    """One sheet with a row for each of `groups` or `samples`, and the covariates' names in it."""
    leading = samples if groups is None else groups
    names = [] if leading is None else texts(leading.index)
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame(
            "covariate" if covariates.name is None else covariates.name
        )
    columns, orders = dict[str, list[str]](), dict[str, tuple[str, ...]]()
    if groups is not None:
        group = _text(groups.name) or "group"
        columns, orders = {group: texts(groups)}, _order(group, groups)
    for what, frame in (("covariates", covariates), ("samples", samples)):
        if frame is None:
            continue
        if not isinstance(frame, pd.DataFrame) or not frame.index.is_unique:
            raise InputError(f"{what} must be a DataFrame whose index names each sample once.")
        row_of = {name: row for row, name in enumerate(texts(frame.index))}
        if row_of.keys().isdisjoint(names):
            raise InputError(
                f"{what}: its index ({quoted(row_of, 3)}) names none of the samples "
                f"({quoted(names, 3)}). Index it by sample, as groups is."
            )
        for at, name in enumerate(distinct_names(texts(frame.columns))):
            if name not in columns:
                cells = texts(frame.iloc[:, at])
                columns[name] = [cells[row_of[n]] if n in row_of else "" for n in names]
                orders |= _order(name, frame.iloc[:, at])
    adjusted = [] if covariates is None else distinct_names(texts(covariates.columns))
    index = distinct_names([*columns, "sample"])[-1]
    return Sheet.of(
        "samples" if groups is None else "groups", {index: names} | columns, orders
    ), adjusted


def _order(name: str, column: pd.Series) -> dict[str, tuple[str, ...]]:
    kind = column.dtype
    if not isinstance(kind, pd.CategoricalDtype):
        return {}
    return {name: tuple(texts(kind.categories)) if kind.ordered else ()}


def _values(
    matrix: pd.DataFrame, columns: list[int], ids: list[str], header: list[str], problems: Problems
) -> FloatArray:
    chosen = matrix if len(columns) == matrix.shape[1] else matrix.iloc[:, columns]
    names, unreadable = [header[at] for at in columns], []
    if all(kind.kind in "fiub" for kind in chosen.dtypes):
        plain = all(isinstance(kind, np.dtype) for kind in chosen.dtypes)
        numbers = chosen.to_numpy() if plain else chosen.to_numpy(float, na_value=np.nan)
        values = np.ascontiguousarray(numbers, dtype=float).view()
        values.flags.writeable = False
    else:
        written = [ids, *(texts(chosen.iloc[:, at]) for at in range(len(columns)))]
        grid = ColumnGrid("matrix", ["", *names], [np.array(t, dtype=object) for t in written])
        cells = grid.read(range(1, len(columns) + 1), [0], Spelling())
        values, unreadable = cells.values, cells.problems
    way_out = "To take them as missing, pass matrix.replace([np.inf, -np.inf], np.nan)."
    problems += unreadable or value_problems("matrix", values, ids, names, way_out)
    return values


def text_table(frame: pd.DataFrame) -> TextTable:
    """A frame of annotation as a table of text, its index first."""
    columns = [texts(frame.index), *(texts(frame.iloc[:, at]) for at in range(frame.shape[1]))]
    lines = np.arange(1, len(frame) + 1)
    return TextTable("features", ("", *texts(frame.columns)), tuple(columns), lines)


def _text(value: object) -> str:
    return "" if value is pd.NA or value is pd.NaT else cell_text(value)


def texts(labels: pd.Index | pd.Series) -> list[str]:
    """Labels as a file would spell them, with "" for a missing one."""
    values = labels.tolist()
    return cleaned(values if set(map(type, values)) <= {str} else list(map(_text, values)))


# -- Data frames, or an AnnData, as the source of analyses that sum cells or split the samples.


def is_anndata(matrix: object) -> bool:
    """Judged by its look, since anndata is slow to import and need not be installed."""
    return not isinstance(matrix, pd.DataFrame) and hasattr(matrix, "obs_names")


class FrameSource(Source):
    """A matrix in memory, with the sheet and the `design` block that `frame_sheet` gives."""

    def __init__(
        self,
        matrix: Any,
        sheet: Sheet,
        options: Mapping[str, Any],
        features: pd.DataFrame | None,
        settings: Mapping[str, Any],
    ) -> None:
        super().__init__({**settings["input"], "matrix": "matrix"}, options)
        self._frame, self._sheet, self._features = matrix, sheet, features

    def study(self, options: Mapping[str, Any]) -> Study:
        """The study of one analysis."""
        if options.get("pseudobulk"):
            return read_study(self.files, options, self)
        return study_of(self._frame, self.sheet, options, self._features, self.files)

    def _opened_sheet(self) -> Sheet:
        return self._sheet

    @cached_property
    def annotation(self) -> TextTable | None:
        return None if self._features is None else text_table(self._features)

    def _oriented(self, sheet: Sheet | None, problems: Problems) -> MatrixFile:
        frame = self._frame
        if is_anndata(frame):
            about = {"feature": texts(frame.var_names)}
            about |= {f"{name}": texts(frame.var[name]) for name in frame.var if name != "feature"}
            names = texts(frame.obs_names)
        else:
            about, names = {"feature": texts(frame.index)}, texts(frame.columns)
        return MatrixFile(
            SparseGrid("matrix", about, names, self._blocks),
            samples=dict(enumerate(names, len(about))),
            id_column=0,
            annotation=list(range(1, len(about))),
        )

    def _blocks(self) -> Iterator[Any]:
        from scipy import sparse

        shape = self._frame.shape if is_anndata(self._frame) else self._frame.shape[::-1]
        step = max(VALUES_AT_ONCE // max(shape[1], 1), 1)
        for first in range(0, shape[0], step):
            block = sparse.coo_array(self._cells_from(slice(first, first + step)), dtype=float)
            yield sparse.coo_array((block.data, (block.row + first, block.col)), shape=shape)

    def _cells_from(self, cells: slice) -> Any:
        """Some cells × all features."""
        frame, layer = self._frame, self.files.get("layer")
        if is_anndata(frame):
            if layer and layer not in frame.layers:
                raise InputError(f'matrix: it has no layer "{layer}" (input.layer).')
            return (frame.layers[layer] if layer else frame.X)[cells]
        try:
            return frame.iloc[:, cells].to_numpy(float, na_value=np.nan).T
        except (TypeError, ValueError) as error:
            raise InputError(f"matrix: only numbers can be summed ({error}).") from error
