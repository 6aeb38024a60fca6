"""From a source to a design or a whole study."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, Table
from stagewise.design import Design, Levels
from stagewise.design.sheet import UNKNOWN, Sheet
from stagewise.ingest import limits
from stagewise.ingest.features import (
    annotated,
    annotation_table,
    date_notes,
    with_symbols,
    with_unique_ids,
    without_non_features,
)
from stagewise.ingest.grid import Cells
from stagewise.ingest.gtf import gtf_annotation
from stagewise.ingest.matching import INPUT_COLUMN, match_samples
from stagewise.ingest.matrix_file import (
    MANY_WORDS,
    MatrixFile,
    UnknownLayoutError,
    evident_samples,
    other_columns,
    spelling_of,
)
from stagewise.ingest.opening import open_matrix
from stagewise.ingest.pseudobulk import check_values
from stagewise.ingest.selection import Selection, select_samples
from stagewise.ingest.source import Source
from stagewise.ingest.tables import TextTable
from stagewise.ingest.text import Text
from stagewise.ingest.transcripts import as_gene_counts, lengths_file
from stagewise.messages import InputError, Note, Problems, counted, quoted
from stagewise.spelling import find_column, folded, looks_numeric
from stagewise.study import Features, Study

# -- The checks that every source ends in

# A column of feature types and its word for genes, as Cell Ranger, scanpy, DropletUtils and muon
# write them. Under a name as vague as "type", "RNA" may be one kind of gene among others.
_GENE_TYPE = re.compile(
    r"(featuretypes?\d*|type|modality):(geneexpression|gex)|(featuretypes|modality):rna"
)


def value_problems(
    file: str, values: FloatArray, ids: Sequence[str], samples: Sequence[str], way_out: str
) -> list[str]:
    """An empty matrix, infinite values, and samples with no value at all."""
    if not len(values):
        return [f"{file}: it has no features. Check that it was saved or copied whole."]
    if np.isfinite(values).all():
        return []
    problems = []
    infinite = np.isinf(values)
    if infinite.any():
        row, column = divmod(int(infinite.argmax()), values.shape[1])
        problems.append(
            f"{file}: it has {counted(infinite.sum(), 'infinite value')}, such as "
            f'{values[row, column]} for "{ids[row]}" in "{samples[column]}". The logarithm of zero '
            f"is the usual cause. {way_out}"
        )
    if empty := list(compress(samples, np.isnan(values).sum(axis=0) == len(values))):
        problems.append(
            f"{file}: there is no value at all for {quoted(empty)}. Check the column, or leave the "
            "sample out of the sample sheet."
        )
    return problems


def left_out_notes(
    file: str, sheet: str, names: Sequence[str], unit: str = "column"
) -> tuple[Note, ...]:
    """A warning of columns of numbers that the sheet does not list."""
    text = (
        f"The analysis leaves out {counted(len(names), unit)} of {file}, not listed in "
        f"{sheet}: {quoted(names)}."
    )
    return (Note(text, warning=True),) if names else ()


def finished(study: Study, file: str, files: Mapping[str, Any]) -> Study:
    """The study with one type of feature, its symbols marked and its IDs unique."""
    study = _only_genes(study, file)
    if not len(study.features):
        reasons = quoted(dict.fromkeys(study.removed.get("reason", ())))
        raise InputError(f"{file}: every row was removed ({reasons}), so there are no features.")
    features = with_symbols(study.features, files.get("symbol_column"))
    notes = date_notes(features.ids, f"IDs of {file}")
    if features.symbol_column:
        notes += date_notes(features.symbols, "gene symbols")
    study = replace(study, features=features, source=file).noting(*notes)
    return with_unique_ids(study, file, files.get("duplicates") or "keep")


def _only_genes(study: Study, file: str) -> Study:
    """Antibody and guide counts are far larger than those of genes, and would skew the sizes."""
    for name, kinds in study.features.annotation.items():
        if not _GENE_TYPE.fullmatch(f"{folded(name)}:gex"):
            continue
        genes = sorted(k for k in set(kinds) if _GENE_TYPE.fullmatch(f"{folded(name)}:{folded(k)}"))
        if genes and (others := ~np.isin(kinds, [*genes, ""])).any():
            text = (
                f"Removed {counted(others.sum(), 'feature')} of the type "
                f'{quoted(dict.fromkeys(kinds[others]))}, to analyse "{genes[0]}" alone. For '
                f"another type, save its rows of {file} as a matrix of their own."
            )
            return study.without(others, "not gene expression").noting(Note(text))
    return study


def matched_samples(study: Study) -> Table:
    """Each analysed sample, and the column or file that it was read from."""
    names = np.array(study.samples, dtype=object)
    return {"sample": names, INPUT_COLUMN: study.sample_columns.get(INPUT_COLUMN, names)}


# -- A table of z-scores in place of samples, with a column for each contrast

REFERENCE = "reference"


def score_columns(
    matrix: MatrixFile, files: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[list[int], Design]:
    """The columns of z-scores, all or those in `design.levels`, and a design without samples."""
    file, found = matrix.grid.name, evident_samples(matrix, files, spelling_of(files))
    unusable = {
        "--samples": files.get("samples"),
        "--covariates": options.get("covariates"),
        "--baseline": options.get("baseline") not in (None, REFERENCE),
        **{f"--{key}": options.get(key) for key in ("formula", "lfc", "subject")},
        "--contrast": options.get("contrasts") or options.get("contrasts_file"),
        "--test": options.get("tests"),
        "--compare": options.get("compare") in ("successive", "all"),
        "design.subset": options.get("subset"),
        "design.exclude_samples": options.get("exclude_samples"),
        "input.duplicates": files.get("duplicates") in ("sum", "highest_mean"),
        "input.orientation": files.get("orientation") == "samples_in_rows",
    }
    if given := [name for name, value in unusable.items() if value]:
        raise InputError(
            f"{file} holds z-scores (input.content), one column for each contrast, so "
            f"{' and '.join(given)} cannot apply. Leave that out."
        )
    asked = [name for name in options.get("levels", ()) if name != REFERENCE]
    columns = [list(found)[find_column(file, list(found.values()), n)] for n in asked] or list(
        found
    )
    names = (REFERENCE, *(found[at] for at in columns))
    if not columns:
        raise InputError(f"{file}: it has no column of z-scores beside its IDs. Add one.")
    if all(looks_numeric(name) and not name.isdecimal() for name in names[1:]):
        raise InputError(
            f"{file}: its first row holds numbers. Add a header that names each column."
        )
    if len(set(names)) < len(names):
        raise InputError(
            f"{file}: the columns of z-scores ({quoted(names[1:])}) need distinct names, other "
            f'than "{REFERENCE}". Rename them.'
        )
    return columns, Design(Levels(names, REFERENCE), np.empty(0, dtype=np.int64), column="contrast")


def as_scores(study: Study) -> Study:
    """Move the values that were read to `scores`."""
    scores, names = study.values, study.design.levels.compared
    notes = [Note(f"The columns {quoted(names, 12)} were read as z-scores, one for each contrast.")]
    if positive := [n for n, z in zip(names, scores.T, strict=True) if not (z < 0).any()]:
        text = (
            f"No value in {quoted(positive)} is negative, so these may not be z-scores. "
            "Name the columns that are with --levels."
        )
        notes.append(Note(text, warning=True))
    study = replace(study, values=np.empty((len(scores), 0)), samples=(), scores=scores)
    return study.without(np.isfinite(scores).sum(axis=1) == 0, "no z-score").noting(*notes)


# -- Reading a design or a study

# Stands in for a design that has problems, while the matrix is checked for more.
_NO_DESIGN = Design(Levels(("",), ""), np.empty(0, dtype=np.int64))


def read_design(
    files: Mapping[str, Any], options: Mapping[str, Any], source: Source | None = None
) -> Design:
    """The design alone, from the `input` and `design` blocks, without reading the values.

    Its samples are in the order of the sheet; those of `read_study` are in that of the matrix.
    """
    source = source or Source(files, options)
    if files.get("content") == "z_scores":
        return score_columns(source.top(), files, options)[1]
    return select_samples(*source.samples(options)).design


def read_study(
    files: Mapping[str, Any], options: Mapping[str, Any], source: Source | None = None
) -> Study:
    """The checked study, or an InputError that lists the problems of all its files.

    Analyses that are given the same `source` open the files only once.
    """
    problems, source = Problems(), source or Source(files, options)
    scores = files.get("content") == "z_scores"
    sheet = selection = table = study = None
    if not scores:
        with problems.gathering():
            sheet, options = source.samples(options)
            selection = select_samples(sheet, options)
    with problems.gathering():
        table = source.annotation
    try:
        matrix = source.matrix(sheet, problems)
        if scores:
            columns, design = score_columns(matrix, files, options)
            outline, known = _outline(design.levels.compared, design), list(columns)
        else:
            columns, known, outline = _samples(matrix, sheet, selection, files, problems)
        study = _filled(outline, matrix, columns, known, table, files, problems)
        if sheet is not None:
            study = study.noting(*check_values(study, matrix.grid.name, options))
    except UnknownLayoutError:
        raise
    except InputError as error:
        problems += error.problems
    if problems or study is None:
        raise problems.error()
    return as_scores(study) if scores else study


def _outline(samples: Sequence[str], design: Design = _NO_DESIGN, **fields: Any) -> Study:
    """A study that has its samples, but no features yet."""
    nothing = Features(np.empty(0, dtype=object))
    return Study(np.empty((0, len(samples))), nothing, tuple(samples), design, **fields)


def _samples(
    matrix: MatrixFile,
    sheet: Sheet | None,
    selection: Selection | None,
    files: Mapping[str, Any],
    problems: Problems,
) -> tuple[list[int], list[int], Study]:
    """The columns to read, all those that the sheet names, and the study's outline."""
    grid, known = matrix.grid, list[int]()
    if sheet is not None:
        names = dict(enumerate(grid.header)) if matrix.samples is None else matrix.samples
        names = {at: name for at, name in names.items() if at != matrix.id_column}
        rows = selection.rows if selection else range(len(sheet.samples))
        fixed = bool(files.get("sample_column"))
        match = match_samples(
            sheet, rows, grid.name, names, matrix.file_names, fixed, matrix.long_names, matrix.unit
        )
        problems += match.problems
        if match.problems:
            problems += [note.text for note in (*sheet.notes, *grid.notes) if "UTF-8" in note.text]
        known = list(match.position.values())
        if selection and not match.problems:
            selection = selection.sorted_by(match.position)
            left = other_columns(matrix, {matrix.id_column or 0, *known}, spelling_of(files))[1]
            samples = [match.names[row] for row in selection.rows]
            in_full = {**names, **(matrix.long_names or {})}
            written = [in_full[match.position[row]] for row in selection.rows]
            columns = [match.position[row] for row in selection.rows]
            sources = {INPUT_COLUMN: np.array(written, dtype=object)} if written != samples else {}
            outline = _outline(
                samples,
                selection.design,
                sample_columns=sheet.table(selection.rows) | sources,
                notes=(
                    *sheet.notes,
                    *match.notes,
                    *left_out_notes(grid.name, sheet.name, left, matrix.unit),
                    *selection.notes,
                    *_lost_subjects(matrix, sheet, columns, selection.design),
                ),
            )
            return columns, known, outline
    # The run will stop, but every column that may be a sample is still checked.
    columns = sorted({*evident_samples(matrix, files, spelling_of(files)), *known})
    columns = [at for at in columns if at != matrix.id_column and (any(grid.top(at)))]
    if not columns and matrix.samples is None and any(grid.top(matrix.id_column or 0)):
        raise UnknownLayoutError(grid.name, "no column holds numbers")
    return columns, columns, _outline([grid.header[at] for at in columns])


def _lost_subjects(
    matrix: MatrixFile, sheet: Sheet, columns: list[int], design: Design
) -> tuple[Note, ...]:
    """Warn if the user's sheet has replaced one that shows repeated runs of a subject."""
    if sheet.subject or design.subjects is not None or not matrix.subjects:
        return ()
    subjects = [matrix.subjects[at] for at in columns]
    runs = [pair for pair in zip(subjects, design.groups, strict=True) if pair[0] not in UNKNOWN]
    text = (
        f"{matrix.grid.name} says that some samples of one group come from the same subject, but "
        f"with {sheet.name} they count as independent, which makes false calls. Leave out "
        "--samples, or give the sheet a column of the subjects and name it in --subject."
    )
    return (Note(text, warning=True),) if len(set(runs)) < len(runs) else ()


def _filled(
    outline: Study,
    matrix: MatrixFile,
    columns: list[int],
    known: list[int],
    table: TextTable | Text | None,
    files: Mapping[str, Any],
    problems: Problems,
) -> Study:
    """The outline with the matrix's values and features."""
    grid, spelling, id_column = matrix.grid, spelling_of(files), matrix.id_column or 0
    limits.check_shape(grid.name, grid.height, len(columns))
    described = other_columns(matrix, {id_column, *known}, spelling)[0]
    cells = _without_blank_rows(grid.read(columns, [id_column, *described], spelling))
    notes = (*grid.notes, *cells.notes, *matrix.notes, *_mark_missing(cells, grid.name, files))
    problems += _readable(cells, matrix).problems
    if matrix.declared_rows not in (None, len(cells.lines)):
        problems.append(
            f"{grid.name}: it declares {matrix.declared_rows:,} features, but has "
            f"{len(cells.lines):,}. Copy it again if it is cut short, or else correct the count."
        )
    way_out = "To take them as missing, add --set input.missing=-Inf,Inf."
    found = value_problems(grid.name, cells.values, cells.texts[0], outline.samples, way_out)
    # A column of unreadable cells is not also an empty one.
    problems += [text for text in found if not (cells.problems and "no value at all" in text)]
    if not len(cells.lines):
        return outline

    ids, *texts = cells.texts
    telling = {at: text for at, text in zip(described, texts, strict=True) if text != ids}
    annotation = annotation_table([grid.header[at] for at in telling], list(telling.values()))
    features = Features(np.array(ids, dtype=object), annotation)
    study = replace(outline, values=cells.values, features=features, notes=notes + outline.notes)
    study = without_non_features(study, cells.lines)
    study = matrix.finished(study)
    if matrix.unit == "column" and not problems:
        path = lengths_file(files)
        lengths = open_matrix({**files, "matrix": path, "id_column": None}) if path else None
        study = as_gene_counts(study, grid.name, lengths, files)
    if table is not None and len(study.features):
        with problems.gathering():
            if isinstance(table, Text):
                table = gtf_annotation(table, list(study.features.ids))
            features, notes = annotated(study.features, table)
            study = replace(study, features=features).noting(*notes)
    return finished(study, grid.name, files)


def _readable(cells: Cells, matrix: MatrixFile) -> Cells:
    """The cells, unless they hold so many different words that the table is of another kind."""
    if cells.words >= MANY_WORDS and matrix.samples is None:
        raise UnknownLayoutError(matrix.grid.name, "many cells under the samples hold text")
    return cells


def _without_blank_rows(cells: Cells) -> Cells:
    if "" not in cells.texts[0]:
        return cells
    blank = np.isnan(cells.values).all(axis=1)
    for column in cells.texts:
        blank &= np.array(column, dtype=object) == ""
    kept = np.flatnonzero(~blank)
    texts = [[column[row] for row in kept] for column in cells.texts]
    return replace(cells, values=cells.values[kept], texts=texts, lines=cells.lines[kept])


def _mark_missing(cells: Cells, file: str, files: Mapping[str, Any]) -> tuple[Note, ...]:
    """Make the numbers in `input.missing` missing, however the file writes them."""
    if not files.get("missing"):
        return ()
    for word in files["missing"]:
        with suppress(ValueError):
            cells.values[cells.values == float(word)] = np.nan
    missing = counted(np.isnan(cells.values).sum(), "missing value")
    return (Note(f"With {', '.join(files['missing'])} taken as missing, {file} has {missing}."),)
