"""Single cells and lanes: telling them from samples, and summing them into samples.

Cells of one donor are not replicates, so a study that looks like cells is refused unless they are
summed. The sums are those of edgeR's `sumTechReps` or muscat's `aggregateData`.
"""

import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, thinned, thinned_to_at_least
from stagewise.design.sheet import UNKNOWN, Sheet, distinct_names
from stagewise.ingest import limits
from stagewise.ingest.grid import ColumnGrid, Grid, SparseGrid, Spelling, membership
from stagewise.ingest.matching import Match, match_samples
from stagewise.ingest.matrix_file import MatrixFile, other_columns, spelling_of
from stagewise.ingest.selection import asked_rows
from stagewise.ingest.transcripts import lengths_file
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.spelling import folded, label, natural_order, respelling_notes
from stagewise.study import Study

# -- Telling single cells from samples

# A study with fewer columns or features than these is never taken for single cells.
_FEWEST_CELLS, _FEWEST_FEATURES = 100, 100
# About this many of its values are looked at. With a smaller share of zeros, they are not cells.
_MOST_VALUES, _FEWEST_ZEROS = 4_000_000, 0.2
_BARCODE = re.compile(r"[ACGT]{12,}")
_DROPLET_BARCODE = re.compile(r"[ACGT]{14,}[-.]\d")
_CELL_COLUMN = re.compile(
    r"cell(id|name|barcode|type|class|ontology\w*)?|barcode|leiden|louvain|seuratclusters"
    r"|origident|n(count|feature)rna|ngenes(bycounts)?"
)
_TAXON = re.compile(r"(?i:^z?(otu|asv|denovo)[_. ]?\d)|\b[kdpcofgs]__|^[0-9a-f]{32}$|^[ACGT]{80,}$")
# Of the genes seen in one bulk sample about 90% are seen in another; between cells, under half.
_LEAST_OVERLAP = 0.65
# In cells, the median of the positive values is at most the first of these as a count and below the
# second as a logarithm, and the median total of a cell is below the third.
_TYPICAL_UMIS, _TYPICAL_LOG, _MOST_UMIS = 3, 10, 100_000


def has_barcodes(names: Sequence[str], pattern: re.Pattern[str] = _BARCODE) -> bool:
    """Whether most of the names hold a run of bases."""
    some = thinned_to_at_least(names, 200)
    return 2 * sum(bool(pattern.search(name)) for name in some) > len(some)


def check_names(sheet: Sheet, options: Mapping[str, Any]) -> None:
    """Stop if the sheet alone shows that its rows are cells."""
    many = len(sheet.samples) >= _FEWEST_CELLS and not options.get("allow_cells")
    if many and any(has_barcodes(cells, _DROPLET_BARCODE) for cells in sheet.columns):
        raise _refusal(sheet.name, len(sheet.samples), "they are named by droplet barcodes")


def check_values(study: Study, file: str, options: Mapping[str, Any]) -> tuple[Note, ...]:
    """Stop if the samples look like cells; warn if they may as well be sparse samples."""
    features, size = study.values.shape
    if size < _FEWEST_CELLS or features < _FEWEST_FEATURES or options.get("pseudobulk"):
        return ()
    values = thinned_to_at_least(study.values, _MOST_VALUES, each=size)
    if (
        np.count_nonzero(values == 0) < _FEWEST_ZEROS * values.size
        or (values < 0).any()
        or not (values > 0).any()
    ):
        return ()
    positive, detected = values[values > 0], (values > 0).mean(axis=1)
    named = has_barcodes(study.samples)
    typical, whole = float(np.median(positive)), bool((positive % 1 == 0).all())
    overlap = float(detected @ detected / detected.sum())
    described = any(_CELL_COLUMN.fullmatch(folded(name)) for name in study.sample_columns)
    shallow = np.median(np.nansum(values, axis=0)) * features / len(values) < _MOST_UMIS
    if not (named or described) and _are_communities(study, values):
        return ()
    if whole and shallow and typical <= _TYPICAL_UMIS:
        sure, evidence = True, f"many counts are 0, and half of the others are {typical:g} or less"
    elif overlap < _LEAST_OVERLAP:
        sure = named or described or (not whole and 0.1 < typical < _TYPICAL_LOG)
        evidence = f"only {overlap:.0%} of the features seen in one are seen in another"
    else:
        return ()
    if sure and not options.get("allow_cells"):
        raise _refusal(file, size, evidence)
    text = (
        f"The {size:,} samples may be single cells: {evidence}. If so, the calls hold only for "
        "these donors, and many may be false. --pseudobulk sums the cells of each sample."
    )
    return (Note(text, warning=True),)


def _are_communities(study: Study, values: FloatArray) -> bool:
    """Whether the rows are named like taxa; or a few hold most of each sample's reads, but not the
    same few in all, as haemoglobin would in red blood cells."""
    ids = thinned(study.features.ids, 200)
    if np.mean([bool(_TAXON.search(name)) for name in ids]) > 0.5:
        return True
    counts = np.nan_to_num(values)
    leading = np.sort(counts, axis=0)[-max(len(counts) // 200, 1) :].sum(axis=0)
    commonest = np.bincount(counts.argmax(axis=0)).max() / counts.shape[1]
    return bool(np.median(leading / np.maximum(counts.sum(axis=0), 1)) > 0.6 and commonest < 0.3)


def _refusal(file: str, size: int, evidence: str) -> InputError:
    return InputError(
        f"{file}: its {size:,} samples look like single cells: {evidence}. Cells of one donor are "
        "not replicates, and testing them as such gives long lists of false calls. Sum them with "
        "--pseudobulk COLUMN, the column of each cell's sample, and add --by COLUMN for each cell "
        "type. If they are independent samples, add --set design.allow_cells=true."
    )


# -- From a sheet with a row for each cell or lane to one with a row for each sample

USUAL_MIN_CELLS = 10
# If the median sample has more rows than this, the rows are cells and not lanes.
_MOST_LANES = 16


@dataclass(frozen=True)
class Pool(Sheet):
    """A sheet of samples that are sums, with the columns that are constant within each.

    Attributes
    ----------
    members
        For each sample, its rows in the sheet of cells.
    varying
        For each column that was not carried over, why.
    """

    members: tuple[list[int], ...] = ()
    varying: Mapping[str, str] = field(default_factory=dict)

    def find(self, column: str) -> int:
        if column not in self.header and folded(column) in self.varying:
            raise InputError(self.varying[folded(column)])
        return super().find(column)


class CellSheet:
    """A sheet of cells or lanes, and the sample that `design.pseudobulk` puts each in."""

    def __init__(self, sheet: Sheet, pseudobulk: str) -> None:
        names = [pseudobulk] if pseudobulk in sheet.header else pseudobulk.split(",")
        self.columns = [_column_of_samples(sheet, name) for name in names]
        if sheet.name_column in self.columns:
            distinct = (at for at, c in enumerate(sheet.columns) if len(set(c)) == len(c))
            sheet = replace(sheet, name_column=next(distinct, sheet.name_column))
        self.sheet, self.pseudobulk = sheet, pseudobulk
        keys = list(zip(*(sheet.columns[at] for at in self.columns), strict=True))
        known = {key: size for key, size in Counter(keys).items() if UNKNOWN.isdisjoint(key)}
        if max(known.values(), default=0) < 2:
            raise InputError(
                f'{sheet.name}: no two rows share a value of "{pseudobulk}", so there is nothing '
                "to sum. Give --pseudobulk the column that names each cell's or lane's sample."
            )
        name_of = dict(zip(known, distinct_names(list(map("_".join, known))), strict=True))
        self.sample_of = [name_of.get(key, "") for key in keys]
        self.are_cells = median(known.values()) > _MOST_LANES or has_barcodes(sheet.samples)
        self.noun = "cell" if self.are_cells else "column"

    def pool(self, options: Mapping[str, Any]) -> Pool:
        """The samples of the rows that the `design` block asks for, in order of appearance."""
        sheet, present = self.sheet, set(self.sample_of)
        excluded = set(map(label, options.get("exclude_samples", ())))
        rows = asked_rows(sheet, {**options, "exclude_samples": sorted(excluded - present)})
        members: dict[str, list[int]] = {}
        for row in rows:
            members.setdefault(self.sample_of[row], []).append(row)
        notes = list(sheet.notes)
        if unlabelled := members.pop("", None):
            size = counted(len(unlabelled), self.noun)
            notes.append(Note(f'Left out {size} with no value of "{self.pseudobulk}".', True))
        if asked := natural_order(excluded & members.keys()):
            notes.append(Note(f"As asked, the analysis leaves out {quoted(asked, 20)}."))
        least = options.get("min_cells") or (USUAL_MIN_CELLS if self.are_cells else 1)
        members = {name: own for name, own in members.items() if name not in excluded}
        few = {name: len(own) for name, own in members.items() if len(own) < least}
        members = {name: own for name, own in members.items() if name not in few}
        if few:
            text = (
                f"Dropped {counted(len(few), 'sample')} with fewer than "
                f"{counted(least, self.noun)} (design.min_cells): "
                + ", ".join(f'"{name}" ({few[name]})' for name in natural_order(few))
            )
            notes.append(Note(f"{text}.", warning=True))
        if not members:
            raise InputError(
                f"{sheet.name}: no sample has at least {counted(least, self.noun)} "
                f"(design.min_cells); the most is {max(few.values(), default=0)}."
            )
        limits.check_count(sheet.name, len(members), limits.MOST_SAMPLES, "samples after summing")
        notes += [
            self._summary(members, len(rows)),
            *respelling_notes(list(members), self.pseudobulk),
        ]
        pool = self._carried(members, least, tuple(notes))
        # Were the groups silently lost, another column might be taken for them.
        if folded(options.get("group") or "") in pool.varying:
            pool.find(options["group"])
        return pool

    def _summary(self, members: Mapping[str, Sequence[int]], asked: int) -> Note:
        sizes = sorted(map(len, members.values()))
        each = f"{sizes[0]:,}" + f" to {sizes[-1]:,}" * (sizes[0] < sizes[-1])
        chosen = f" of the {len(self.sample_of):,}" * (asked < len(self.sample_of))
        return Note(
            f'Summed {sum(sizes):,}{chosen} {self.noun}s by "{self.pseudobulk}" into '
            f"{counted(len(sizes), 'sample')}, of {each} each."
        )

    def _carried(
        self, members: Mapping[str, list[int]], least: int, notes: tuple[Note, ...]
    ) -> Pool:
        sheet, varying = self.sheet, {}
        alone = self.columns if len(self.columns) == 1 else []
        header, columns = [self.pseudobulk if alone else "sample"], [list(members)]
        for at, (name, cells) in enumerate(zip(sheet.header, sheet.columns, strict=True)):
            if at in alone:
                continue
            values = ((sample, {cells[row] for row in own}) for sample, own in members.items())
            if mixed := next((found for found in values if len(found[1]) > 1), None):
                finer = shlex.quote(f"{self.pseudobulk},{name}")
                way_out = f"To sum within each value, give --pseudobulk {finer}."
                if len(members[mixed[0]]) < len(mixed[1]) * max(least, 2):
                    way_out = f"It describes single {self.noun}s, so leave it out of the design."
                varying[folded(name)] = (
                    f'{sheet.name}: column "{name}" differs within the sample "{mixed[0]}" '
                    f"({quoted(natural_order(mixed[1]), 3)}), so a sum has no one value of it. "
                    + way_out
                )
            else:
                header.append(name)
                columns.append([cells[own[0]] for own in members.values()])
        header[0] = distinct_names([*header[1:], header[0]])[-1]
        rows = tuple(members.values())
        return Pool(
            sheet.name, tuple(header), tuple(columns), 0, sheet.orders, notes, rows, varying
        )


def _column_of_samples(sheet: Sheet, name: str) -> int:
    """The named column. In h5ad, "sample" is the index, and obs's own is "sample_" or "Sample"."""
    at = sheet.find(name)
    namesakes = (k for k, other in enumerate(sheet.header) if k and folded(other) == folded(name))
    return next(namesakes, at) if at == 0 else at


# -- Summing the columns

_DENSE_VALUES_AT_ONCE = 50_000_000
# Fractions that never exceed this are taken for logarithms, and not for estimated counts.
_LARGEST_LOG = 50


def summed(
    matrix: MatrixFile, cells: CellSheet, pools: Sequence[Pool], files: Mapping[str, Any]
) -> list[MatrixFile]:
    """For each pool, a matrix with a column for each of its samples; all from one pass."""
    grid, spelling, ids = matrix.grid, spelling_of(files), matrix.id_column or 0
    if lengths := lengths_file(files):
        raise InputError(
            f"{Path(lengths).name}: the lengths of single lanes cannot correct their sums. Give "
            "the folder of each lane's files as --matrix, or set input.correct_lengths to false."
        )
    match = _matched(matrix, cells, pools, bool(files.get("sample_column")))
    described, left = other_columns(matrix, {ids, *match.position.values()}, spelling)
    sets = [[match.position[row] for row in own] for pool in pools for own in pool.members]
    seen = _Seen()
    if isinstance(grid, SparseGrid):
        sums, notes = grid.sums(sets, seen.add), tuple[Note, ...]()
        texts = grid.read([], [ids, *described], spelling).texts
    else:
        sums, texts, notes = _dense_sums(grid, sets, [ids, *described], spelling, seen)
    per_cell = np.nansum(sums, axis=1) / [len(own) for own in sets]
    # The files of a folder come from tools that are known to count.
    doubts = () if matrix.unit == "file" else seen.verdict(grid.name, per_cell)
    notes = (*grid.notes, *notes, *matrix.notes, *match.notes, *doubts)
    if left:
        text = (
            f"The sums leave out {counted(len(left), cells.noun)} of {grid.name}, not listed in "
            f"{cells.sheet.name}: {quoted(left, 3)}."
        )
        # Leaving cells out of the sheet is the usual way to drop those of poor quality.
        notes += (Note(text, warning=not cells.are_cells),)

    def finish(study: Study) -> Study:
        study = study if seen.fractional else replace(study, scale="counts")
        return matrix.finished(study)

    header = [grid.header[at] for at in (ids, *described)]
    columns = [np.array(text, dtype=object) for text in texts]
    shares = np.split(sums, np.cumsum([len(pool.members) for pool in pools])[:-1])
    return [
        MatrixFile(
            ColumnGrid(grid.name, [*header, *pool.samples], [*columns, *share]),
            samples=dict(enumerate(pool.samples, len(header))),
            id_column=0,
            annotation=list(range(1, len(header))),
            finish=finish,
            declared_rows=matrix.declared_rows,
            notes=notes,
            format=matrix.format,
            unit=matrix.unit,
        )
        for pool, share in zip(pools, shares, strict=True)
    ]


def _matched(matrix: MatrixFile, cells: CellSheet, pools: Sequence[Pool], fixed: bool) -> Match:
    sheet = cells.sheet
    names = dict(enumerate(matrix.grid.header)) if matrix.samples is None else matrix.samples
    names = {at: name for at, name in names.items() if at != matrix.id_column}
    # Names that agree in order need no search, and may repeat, as barcodes of merged libraries do.
    if list(names.values()) in sheet.columns:
        return Match(dict(enumerate(names)), sheet.samples, [], ())
    rows = sorted({row for pool in pools for own in pool.members for row in own})
    how = matrix.file_names, fixed, matrix.long_names, matrix.unit
    match = match_samples(sheet, rows, matrix.grid.name, names, *how)
    if match.problems:
        raise InputError(*match.problems)
    return match


def _dense_sums(
    grid: Grid, sets: Sequence[Sequence[int]], text: list[int], spelling: Spelling, seen: "_Seen"
) -> tuple[FloatArray, list[list[str]], tuple[Note, ...]]:
    """The sums of a table that spells out its zeros, holding only some columns at once."""
    members = membership(sets, len(grid.header))
    wanted = np.unique(members.indices).tolist()
    step, sums = max(_DENSE_VALUES_AT_ONCE // max(grid.height, 1), 1), np.zeros(())
    for start in range(0, len(wanted), step):
        columns = wanted[start : start + step]
        read = grid.read(columns, text, spelling)
        if read.problems:
            raise InputError(*read.problems)
        seen.add(read.values[read.values != 0])
        sums = sums + members[:, columns] @ read.values.T
    return sums, read.texts, read.notes


@dataclass
class _Seen:
    """What the values that are summed have shown of their kind."""

    lowest: float = 0.0
    highest: float = 0.0
    fractional: bool = False

    def add(self, values: FloatArray) -> None:
        if values.size:
            self.lowest = min(self.lowest, float(np.fmin.reduce(values)))
            self.highest = max(self.highest, float(np.fmax.reduce(values)))
            if values.dtype.kind == "f" and not self.fractional:
                self.fractional = bool((values > np.floor(values)).any())

    def verdict(self, name: str, per_cell: FloatArray) -> tuple[Note, ...]:
        """Refuse what is not counts. `per_cell` is each sample's total for an average cell."""
        if self.lowest < 0:
            kind = "some are negative, as scaled values are"
        elif self.fractional and self.highest <= _LARGEST_LOG:
            kind = f"they are fractions that end at {self.highest:.3g}, as logarithms do"
        elif self.fractional and len(per_cell) > 1 and np.ptp(per_cell) < 1e-4 * per_cell.mean():
            kind = f"each column adds up to {per_cell.mean():,.0f}, as normalised values do"
        else:
            text = (
                f"The values of {name} were summed although some are not whole numbers. That is "
                "right for estimated counts, and wrong for values that have been normalised."
            )
            return (Note(text, warning=True),) if self.fractional else ()
        raise InputError(
            f"{name}: --pseudobulk sums raw counts, but these values are not: {kind}. Give the "
            "counts; in an h5ad file, name their layer with --set input.layer=NAME."
        )
