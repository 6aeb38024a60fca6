"""Data frames and AnnData as one more source for the reader of files."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stagewise.design.sheet import Sheet, distinct_names
from stagewise.ingest.formats.h5ad import chosen_matrix
from stagewise.ingest.grid import VALUES_AT_ONCE, Cells, ColumnGrid, SparseGrid, Spelling
from stagewise.ingest.matrix_file import MatrixFile, id_column
from stagewise.ingest.reading import read_study
from stagewise.ingest.rows import PREVIEW_ROWS
from stagewise.ingest.source import Source
from stagewise.ingest.tables import TextTable, cell_text, cleaned, sheet_from_table
from stagewise.ingest.text import Text
from stagewise.legacy import keep_former_names
from stagewise.messages import InputError, Note, Problems, quoted
from stagewise.spelling import find_column, label
from stagewise.study import Study

_NAME = "matrix"
"""What messages call a matrix in memory."""


_FRAMES = (pd.DataFrame, pd.Series)
_WHAT_TO_GIVE = (
    "matrix must be a pandas DataFrame of features × samples, an AnnData or a path, and groups a "
    "Series whose index names the samples, as in pd.Series(labels, index=matrix.columns). With a "
    "sample sheet in samples, groups may be the name of its column."
)
_FOR_MATRIX_FILES = (
    *("matrix_worksheet", "quantity", "traits", "label_swaps", "long_columns", "file_pattern"),
)


@dataclass(frozen=True)
class Given:
    """The data among the arguments of `stagewise.analyze`: objects, paths, or names of columns."""

    matrix: Any
    groups: Any = None
    covariates: Any = None
    samples: Any = None
    features: Any = None

    def copy(self) -> "Given":
        """The same with copies of its frames."""
        return Given(*(x.copy() if isinstance(x, _FRAMES) else x for x in vars(self).values()))

    def laid_over(self, config: Mapping[str, Any], design: Mapping[str, Any]) -> dict[str, Any]:
        """The config with these paths and names, and with those keys of `design` that are given."""
        if not (_is_path(self.matrix) or self._in_memory):
            raise InputError(_WHAT_TO_GIVE)
        own = {"matrix": self.matrix, "samples": self.samples, "features": self.features}
        files = {k: os.fspath(x) if _is_path(x) else None for k, x in own.items() if x is not None}
        block = dict(config.get("design") or {})
        block |= {key: value for key, value in design.items() if value is not None}
        if block.get("baseline") is not None:
            block["baseline"] = label_text(block["baseline"])
        if design.get("levels") is not None:
            block["levels"] = [label_text(level) for level in block["levels"]]
        if isinstance(self.groups, pd.Series):
            block["group"] = label(label_text(self.groups.name)) or "group"
        elif self.groups is not None:
            if not isinstance(self.groups, str):
                raise InputError(_WHAT_TO_GIVE)
            block["group"] = self.groups
        if self.covariates is not None:
            block["covariates"] = list(dict.fromkeys([*self._covariate_names, *_listed(block)]))
        return {**config, "input": {**(config.get("input") or {}), **files}, "design": block}

    def source(self, config: Mapping[str, Any]) -> Source:
        """The source for a config that `laid_over` gave, once it is resolved."""
        files, design, samples = config["input"], config["design"], self.samples
        matrix = self.matrix if self._in_memory else None
        groups = self.groups if isinstance(self.groups, pd.Series) else None
        covariates = self.covariates if isinstance(self.covariates, _FRAMES) else None
        self._refuse_idle_keys(files)
        if not isinstance(samples, pd.DataFrame):
            samples = self.matrix.obs if is_anndata(self.matrix) and not files["samples"] else None
        if samples is None and files["samples"] and (groups is not None or covariates is not None):
            samples = _frame_of(FrameSource(matrix, None, design, None, config).sheet)
        elif samples is not None and files["sample_column"]:
            samples = _indexed(samples, files["sample_column"])
        sheet = None
        if groups is not None or samples is not None:
            if isinstance(matrix, pd.DataFrame):
                samples = _by_sample(_by_sample(samples, matrix.columns), matrix.index)
            elif (
                matrix is None and samples is not None and isinstance(samples.index, pd.RangeIndex)
            ):
                samples = _indexed(samples, _name_column(samples))
            sheet = _sheet(groups, covariates, samples)[0]
        elif self._in_memory and not files["samples"] and files["content"] != "z_scores":
            raise InputError(_WHAT_TO_GIVE)
        features = self.features if isinstance(self.features, pd.DataFrame) else None
        return FrameSource(matrix, sheet, design, features, config)

    @property
    def _in_memory(self) -> bool:
        return isinstance(self.matrix, pd.DataFrame) or is_anndata(self.matrix)

    @property
    def _covariate_names(self) -> list[str]:
        if isinstance(self.covariates, _FRAMES):
            return distinct_names(texts(_as_frame(self.covariates).columns))
        return _listed({"covariates": self.covariates})

    def _refuse_idle_keys(self, files: Mapping[str, Any]) -> None:
        """A key for reading files means nothing to an object in memory."""
        idle = list(_FOR_MATRIX_FILES) if self._in_memory else []
        idle += ["layer"] * isinstance(self.matrix, pd.DataFrame)
        idle += ["orientation"] * (is_anndata(self.matrix) and files["orientation"] != "auto")
        has_sheet = files["samples"] or not self._in_memory
        idle += ["samples_worksheet"] * (not files["samples"])
        idle += ["sample_column"] * (
            not has_sheet and self.samples is None and not is_anndata(self.matrix)
        )
        idle += ["encoding"] * (not (has_sheet or files["features"] or files["tx2gene"]))
        if given := [f"input.{key}" for key in idle if files[key]]:
            raise InputError(
                f"config: {' and '.join(given)} cannot apply to data that are already in memory. "
                "Leave that out, or give the path of the file."
            )


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _listed(block: Mapping[str, Any]) -> list[str]:
    """A block's covariates, which the config allows as one text with commas."""
    names = block.get("covariates") or ()
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def _as_frame(columns: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if isinstance(columns, pd.DataFrame):
        return columns
    return columns.to_frame("covariate" if columns.name is None else columns.name)


def _frame_of(sheet: Sheet) -> pd.DataFrame:
    return pd.DataFrame(sheet.table(range(len(sheet.samples))), sheet.samples)


def _name_column(samples: pd.DataFrame) -> str:
    """The column that would be taken for the samples' names in a file."""
    table = text_table(samples)
    sheet = sheet_from_table(
        replace(table, header=table.header[1:], columns=table.columns[1:]), None
    )
    return sheet.header[sheet.name_column]


def _indexed(samples: pd.DataFrame, column: str) -> pd.DataFrame:
    header = [label_text(samples.index.name), *texts(samples.columns)]
    at = find_column("samples", header, column)
    return samples.set_index(samples.columns[at - 1]) if at else samples


def is_anndata(matrix: object) -> bool:
    """Judged by its look, since anndata is slow to import and need not be installed."""
    return not isinstance(matrix, pd.DataFrame) and hasattr(matrix, "obs_names")


class FrameSource(Source):
    """A matrix, a sheet and annotation in memory. Any that is None comes from its file.

    `settings` is the config, and `options` its `design` block.
    """

    def __init__(
        self,
        matrix: Any,
        sheet: Sheet | None,
        options: Mapping[str, Any],
        features: pd.DataFrame | None,
        settings: Mapping[str, Any],
    ) -> None:
        files = dict(settings.get("input", {}))
        self.in_memory = matrix is not None
        if self.in_memory:
            files["matrix"] = _NAME
        if sheet is not None:
            # The index of a frame names its samples, so no other column is tried.
            files["sample_column"] = sheet.header[sheet.name_column]
        super().__init__(files, options)
        self._given, self._sheet, self._features = matrix, sheet, features

    @cached_property
    def _has_samples_in_rows(self) -> bool:
        """As `input.orientation` says, or else if the sheet names more rows than columns."""
        frame, orientation = self._given, self.files.get("orientation") or "auto"
        if not isinstance(frame, pd.DataFrame) or orientation != "auto":
            return orientation == "samples_in_rows"
        if self._sheet is None and not self.files.get("samples"):
            return False
        names = set(self._opened_sheet().samples)
        along = len(names.intersection(texts(frame.columns)))
        return along < len(names) and len(names.intersection(texts(frame.index))) > along

    @cached_property
    def _frame(self) -> Any:
        return self._given.T if self._has_samples_in_rows else self._given

    def study(self, options: Mapping[str, Any]) -> Study:
        """The study of one analysis."""
        return read_study(self.files, options, self)

    @cached_property
    def annotation(self) -> TextTable | Text | None:
        return super().annotation if self._features is None else text_table(self._features)

    def top(self) -> MatrixFile:
        return self._opened if self.in_memory else super().top()

    def _opened_sheet(self) -> Sheet:
        return super()._opened_sheet() if self._sheet is None else self._sheet

    def _oriented(self, sheet: Sheet | None, problems: Problems) -> MatrixFile:
        if not self.in_memory:
            return super()._oriented(sheet, problems)
        names = set(sheet.samples if sheet else ())
        if names and names.isdisjoint(self._opened.grid.header):
            rows = self._frame.var_names if is_anndata(self._frame) else self._frame.index
            if names <= set(texts(rows)):
                problems.append("matrix: the samples seem to be its rows. If so, pass matrix.T.")
        return self._opened

    @cached_property
    def _opened(self) -> MatrixFile:
        grid: SparseGrid | _FrameGrid
        if is_anndata(self._frame):
            grid, notes = _cell_grid(self._frame, self.files.get("layer"))
            described = len(grid.texts)
        else:
            grid, described = _FrameGrid(self._frame), 1
            notes = (Note(f"{_NAME} has its samples in rows."),) * self._has_samples_in_rows
        ids = id_column(MatrixFile(grid, id_column=0), self.files)
        samples = {at: name for at, name in enumerate(grid.header) if at >= described and at != ids}
        # If a column names the features, a named index is kept as annotation.
        first = 0 if ids and grid.header[0] else 1
        annotation = [at for at in range(first, described) if at != ids]
        return MatrixFile(grid, samples, ids, annotation, notes=notes)


class _FrameGrid:
    """A data frame's index, then its columns."""

    name, notes = _NAME, tuple[Note, ...]()

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, self.height = frame, len(frame)
        self.header = [label_text(frame.index.name), *texts(frame.columns)]

    def top(self, column: int) -> list[str]:
        return texts(self._column(column)[:PREVIEW_ROWS])

    def read(self, numeric: Sequence[int], text: Sequence[int], spelling: Spelling) -> Cells:
        chosen = self._frame
        if list(numeric) != list(range(1, len(self.header))):
            chosen = chosen.iloc[:, [at - 1 for at in numeric]]
        if any(kind.kind not in "fiub" for kind in chosen.dtypes):
            wanted = [*text, *numeric]
            written = [np.array(texts(self._column(at)), dtype=object) for at in wanted]
            grid = ColumnGrid(_NAME, [self.header[at] for at in wanted], written)
            return grid.read(range(len(text), len(wanted)), range(len(text)), spelling)
        is_plain = all(isinstance(kind, np.dtype) for kind in chosen.dtypes)
        numbers = chosen.to_numpy() if is_plain else chosen.to_numpy(float, na_value=np.nan)
        # A copy, so that no later change to the frame reaches a result.
        values = np.array(numbers, dtype=float, order="C")
        lines = np.arange(1, self.height + 1)
        return Cells(values, [texts(self._column(at)) for at in text], lines)

    def _column(self, at: int) -> pd.Index | pd.Series:
        return self._frame.iloc[:, at - 1] if at else self._frame.index


def _cell_grid(data: Any, layer: str | None) -> tuple[SparseGrid, tuple[Note, ...]]:
    """The matrix of an AnnData that would be read from its h5ad file."""
    from scipy import sparse

    parts = {"X": data.X, "var": data.var, "layers": dict(getattr(data, "layers", {}))}
    if (raw := getattr(data, "raw", None)) is not None:
        parts |= {"raw/X": raw.X, "raw/var": raw.var}
    present = {name: part for name, part in parts.items() if part is not None}
    stored, var, notes = chosen_matrix(_NAME, present, layer)
    about = {"feature": texts(var.index)}
    about |= {f"{name}": texts(var[name]) for name in var if name != "feature"}

    def blocks() -> Iterator[Any]:
        step = max(VALUES_AT_ONCE // max(stored.shape[1], 1), 1)
        for first in range(0, stored.shape[0], step):
            block = sparse.coo_array(stored[first : first + step], dtype=float)
            yield sparse.coo_array((block.data, (block.row + first, block.col)), shape=stored.shape)

    return SparseGrid(_NAME, about, texts(data.obs_names), blocks), notes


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
    to the rows. Without `groups`, `samples` is the whole sheet. No argument is changed, and the
    study shares no memory with them.
    """
    settings = config or {}
    sheet, options = frame_sheet(matrix, groups, baseline, levels, covariates, samples, settings)
    return FrameSource(matrix, sheet, options, features, settings).study(options)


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
        raise InputError(_WHAT_TO_GIVE)
    sheet, adjusted = _sheet(groups, covariates, _by_sample(samples, matrix.columns))
    options = dict(settings.get("design", {}))
    options |= {} if groups is None else {"group": sheet.header[1]}
    options |= {
        "baseline": None if baseline is None else label_text(baseline),
        "levels": [] if levels is None else [label_text(level) for level in levels],
        "covariates": list(dict.fromkeys([*adjusted, *options.get("covariates", ())])),
    }
    return sheet, options


def _by_sample(samples: pd.DataFrame | None, columns: pd.Index) -> pd.DataFrame | None:
    """A sheet that was read without an index gets its column of sample names as one."""
    if not isinstance(samples, pd.DataFrame) or not isinstance(samples.index, pd.RangeIndex):
        return samples
    names = set(texts(columns))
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
    covariates = _as_frame(covariates) if isinstance(covariates, pd.Series) else covariates
    columns, orders = dict[str, list[str]](), dict[str, tuple[str, ...]]()
    group, notes = None, tuple[Note, ...]()
    if groups is not None:
        group = label_text(groups.name) or "group"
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
            cells = texts(frame.iloc[:, at])
            cells = [cells[row_of[n]] if n in row_of else "" for n in names]
            if name not in columns:
                columns[name] = cells
                orders |= _order(name, frame.iloc[:, at])
            elif name == group and cells != columns[name]:
                text = (
                    f'The series groups is named "{name}", like a column of {what} that has other '
                    f'values, and takes its place. To keep both, pass groups.rename("arm").'
                )
                notes += (Note(text, warning=True),)
    adjusted = [] if covariates is None else distinct_names(texts(covariates.columns))
    index = distinct_names([*columns, "sample"])[-1]
    return Sheet.of(
        "samples" if groups is None else "groups", {index: names} | columns, orders, notes
    ), adjusted


def _order(name: str, column: pd.Series) -> dict[str, tuple[str, ...]]:
    kind = column.dtype
    if not isinstance(kind, pd.CategoricalDtype):
        return {}
    return {name: tuple(texts(kind.categories)) if kind.ordered else ()}


def text_table(frame: pd.DataFrame) -> TextTable:
    """A frame of annotation as a table of text, its index first."""
    columns = [texts(frame.index), *(texts(frame.iloc[:, at]) for at in range(frame.shape[1]))]
    lines = np.arange(1, len(frame) + 1)
    return TextTable("features", ("", *texts(frame.columns)), tuple(columns), lines)


def label_text(value: object) -> str:
    """A label as a file would spell it, with "" for a missing one."""
    return "" if value is pd.NA or value is pd.NaT else cell_text(value)


def texts(labels: pd.Index | pd.Series) -> list[str]:
    """`label_text` of each label."""
    values = labels.tolist()
    return cleaned(values if set(map(type, values)) <= {str} else list(map(label_text, values)))


keep_former_names(__name__)
