"""MaxQuant's tables, and the matrices that Perseus exports from them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from stagewise.design.sheet import Sheet, distinct_names
from stagewise.ingest.formats.tools import Flag, Quantity, WideTool, first_of, open_wide, with_rules
from stagewise.ingest.grid import Grid, RowGrid
from stagewise.ingest.matching import replicate_sheet
from stagewise.ingest.matrix_file import MatrixFile
from stagewise.ingest.rows import is_comment
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.spelling import NumberStyle, folded, to_floats
from stagewise.study import Study

# -- MaxQuant's proteins, peptides and sites: label-free, with isobaric labels (TMT), or SILAC

_NO_LFQ = "has no LFQ columns, so its Intensity columns, not normalised, are used."
_LIGHT = re.compile(r"Intensity[ .]L[ .](.+)", re.I)
_PAIRS = ("H/L", "M/L", "H/M")

LABEL_FREE = WideTool(
    "MaxQuant's protein groups",
    ids=("proteinids", "majorityproteinids"),
    quantities=(
        Quantity("LFQ intensity"),
        Quantity("Intensity", caution=_NO_LFQ),
        Quantity("iBAQ"),
        Quantity("Top3"),
        Quantity("MS/MS count", "counts"),
    ),
    described="majorityproteinids|genenames|proteinnames|peptides|uniquepeptides",
    flags=(
        Flag("reverse (decoy) hit", ("reverse", "decoy"), ids="REV__"),
        Flag("potential contaminant", ("potentialcontaminant", "contaminant"), ids="CON__"),
        Flag("only identified by site", ("onlyidentifiedbysite",)),
    ),
    unused=("iBAQ peptides",),
)
_ISOBARIC = replace(
    LABEL_FREE,
    name="MaxQuant's protein groups with isobaric labels",
    quantities=(Quantity("Reporter intensity corrected"), Quantity("Reporter intensity")),
    unused=("Reporter intensity count", "Reporter intensity not corrected"),
)
_SILAC = replace(
    LABEL_FREE,
    name="MaxQuant's protein groups with SILAC labels",
    quantities=(
        *(Quantity(f"Ratio {pair} normalized", "ratio") for pair in _PAIRS),
        *(Quantity(f"Ratio {pair}", "ratio") for pair in _PAIRS),
        *LABEL_FREE.quantities[:3],
    ),
    # An intensity counts only with its label, as in "Intensity H wt_1": without, it is their sum.
    heading=r"(?=Ratio|(?:LFQ.)?[a-z]+[ .][LMH][ .]){}[ ._](?P<sample>.+)",
    unused=tuple(
        f"Ratio {pair} {what}"
        for pair in _PAIRS
        for what in ("variability", "count", "iso-count", "type", "significance")
    ),
)


_OF_PEPTIDES = "proteins|(gene|protein)names|leadingrazorprotein|modifications|(start|end)position"
_OF_SITES = "proteins|(gene|protein)names|aminoacid|position|localizationprob|sequencewindow"
_SURE_SITE = 0.75


def open_maxquant(
    grid: Grid, expect: Collection[str], files: Mapping[str, Any] | None = None
) -> MatrixFile | None:
    """The quantity that suits the labelling, if the table is MaxQuant's."""
    header, files = set(map(folded, grid.header)), files or {}
    is_sites = {"positionswithinproteins", "localizationprob"} <= header
    is_peptides = {"sequence", "proteins", "missedcleavages"} <= header and "rawfile" not in header
    if not (is_sites or is_peptides or header.intersection(LABEL_FREE.ids)):
        return None

    def opened(tool: WideTool) -> MatrixFile | None:
        if is_sites:
            return _open_sites(tool, grid, expect, files)
        if is_peptides:
            name = tool.name.replace("protein groups", "peptides")
            tool = replace(tool, name=name, ids=("sequence",), described=_OF_PEPTIDES)
        return open_wide(tool, grid, expect, files)

    if matrix := opened(_ISOBARIC):
        return _by_plex(matrix, expect)
    # "Intensity L 1" is a label's only beside "Intensity H 1" and their sum; else L is a group.
    light = [folded(found[1]) for found in map(_LIGHT.fullmatch, grid.header) if found]
    summed = any({f"intensity{name}", f"intensityh{name}"} <= header for name in light)
    labelled = summed or any(name.startswith("ratiohl") for name in header)
    matrix = opened(_SILAC if labelled else LABEL_FREE)
    if matrix and matrix.samples:
        sheet = partial(replicate_sheet, grid.name, list(matrix.samples.values()))
        swapped = partial(_with_swaps, matrix, files.get("label_swaps") or ())
        return replace(matrix, sheet=sheet, finish=swapped if labelled else matrix.finish)
    flagged = any(header.intersection(flag.columns) for flag in LABEL_FREE.flags)
    flagged &= not (is_sites or is_peptides)
    return matrix or (with_rules(LABEL_FREE, grid, Quantity("")) if flagged else None)


def _open_sites(
    tool: WideTool, grid: Grid, expect: Collection[str], files: Mapping[str, Any]
) -> MatrixFile | None:
    """A column that ends in ___2 has the part from peptides with two such sites, and so on.

    The sums are read. Where there are none, as with isobaric labels, the first parts are.
    """
    name = tool.name.replace("protein groups", "sites")
    tool = replace(tool, name=name, ids=("protein", "proteins"), described=_OF_SITES)
    sums = replace(tool, heading=rf"(?!.*___\d$){tool.heading}")
    if not (matrix := open_wide(sums, grid, expect, files)):
        matrix = open_wide(replace(tool, heading=f"{tool.heading}___1"), grid, expect, files)
        note = Note("Only the peptides with one modified site count: the columns ending in ___1.")
        matrix = matrix and replace(matrix, notes=(*matrix.notes, note))
    return matrix and replace(matrix, finish=partial(_as_sites, matrix))


def _as_sites(matrix: MatrixFile, study: Study) -> Study:
    """Name each site by its protein and position, as in P04637_S15."""
    features = study.features
    about = {folded(name): cells for name, cells in features.annotation.items()}
    ids = features.ids + "_" + about.get("aminoacid", "") + about.get("position", "")
    study = replace(study, features=replace(features, ids=ids))
    study = matrix.finished(study)
    chances = study.features.annotation.items()
    cells = next((own for name, own in chances if folded(name) == "localizationprob"), ())
    unsure = np.less(to_floats([c.replace(",", ".") for c in cells], NumberStyle())[0], _SURE_SITE)
    text = (
        f"{counted(unsure.sum(), 'site')} with a localisation probability below {_SURE_SITE} stay "
        "in the analysis. The tables give each site's."
    )
    return study.noting(Note(text)) if unsure.any() else study


def _by_plex(matrix: MatrixFile, expect: Collection[str]) -> MatrixFile:
    """Without the channels' sums over all plexes, "1", that may precede "1 plexA" and "1 plexB".

    They stay if there is one plex, and the sheet names them.
    """
    samples = {at: name for at, name in (matrix.samples or {}).items() if not name.isdecimal()}
    plexes = list(dict.fromkeys(re.sub(r"^\d+[ ._]", "", name) for name in samples.values()))
    if len(plexes) == 1 and expect and all(re.fullmatch(r"\D*\d+", name) for name in expect):
        samples = {at: name for at, name in (matrix.samples or {}).items() if at not in samples}
    text = (
        f"Reporter intensities differ much between the plexes, {quoted(plexes)}. Give the sample "
        "sheet a column of them, and name it in --covariates."
    )
    notes = matrix.notes + (Note(text),) * (len(plexes) > 1)
    return replace(matrix, samples=samples or matrix.samples, notes=notes)


def _with_swaps(matrix: MatrixFile, swaps: Sequence[str], study: Study) -> Study:
    """Invert the log ratios of the samples whose labels were swapped."""
    study = matrix.finished(study)
    if swaps and (study.scale != "log" or not set(swaps) <= set(study.samples)):
        raise InputError(
            f"input.label_swaps: {quoted(swaps)} must be among the analysed samples of "
            f"{matrix.grid.name} ({quoted(study.samples)}), and the quantity must be a ratio."
        )
    if study.scale != "log":
        return study
    signs = [-1 if name in swaps else 1 for name in study.samples]
    text = "No ratio was inverted. List any samples with swapped labels in input.label_swaps."
    text = f"The ratios of {quoted(swaps)} were inverted, as label swaps." if swaps else text
    return replace(study, values=study.values * signs).noting(Note(text))


# -- Perseus' matrices, whose rows of types and categories lie beneath the header

_TAG = re.compile(r"\s*#!\{(Type|[CN]:(.*?))\}(.*)", re.I)
_TYPED_NAME = re.compile(r"([CMNT]): (.+)")
_IDS = (*LABEL_FREE.ids, "proteingroup", "pgproteingroups", "accession", "protein", "proteinid")
_INTENSITY = re.compile(r"LFQ intensity|Intensity|iBAQ|Reporter intensity")


def open_perseus(
    grid: Grid, expect: Collection[str], files: Mapping[str, Any]
) -> MatrixFile | None:
    """The main columns, if the table is Perseus'. Its rows of categories are the sample sheet.

    A table that was copied from its window has the types in the header, as in "T: Protein IDs".
    """
    if not isinstance(grid, RowGrid):
        return None
    width, header_line = len(grid.header), grid.rows.header_line
    beneath = (
        row for row in grid.rows.source() if row[0] > header_line and "".join(row[1]).strip()
    )
    remarks = list(takewhile(lambda row: is_comment(row[1]), beneath))
    tagged = {
        (tag[2] or "").strip(): [cell.strip() for cell in [tag[3], *cells[1:], *[""] * width]]
        for _, cells in remarks
        if (tag := _TAG.fullmatch(cells[0]))
    }
    typed = [_TYPED_NAME.fullmatch(name) for name in grid.header]
    types = tagged.pop("", None) or [found[1] if found else "E" for found in typed]
    if "T" not in types and not (remarks and _TAG.fullmatch(remarks[0][1][0])):
        return None
    if remarks:
        previewed = sum(1 for _ in takewhile(is_comment, grid.rows.preview))
        grid = grid.beneath(remarks[-1][0], previewed)
    grid.header[:] = [found[2] if found else n for found, n in zip(typed, grid.header, strict=True)]
    samples = {at: name for at, name in enumerate(grid.header) if types[at] == "E" and name}
    texts = [at for at in range(width) if types[at] == "T"]
    if not (samples and texts):
        raise InputError(
            f"{grid.name}: export it from Perseus with main columns and one of text IDs."
        )
    ids = first_of(grid.header, _IDS)
    ids = max(texts, key=lambda at: len(set(grid.top(at)))) if ids is None else ids
    described = "|".join([LABEL_FREE.described, *(folded(grid.header[at]) for at in texts)])
    tool = replace(LABEL_FREE, name="a matrix of Perseus", described=described)
    scale = "intensity" if all(map(_INTENSITY.match, samples.values())) else ""
    cells = [list(samples.values()), *([row[at] for at in samples] for row in tagged.values())]
    sheet = Sheet.of(grid.name, dict(zip(distinct_names(["sample", *tagged]), cells, strict=True)))
    text = f'{grid.name} was read as {tool.name}, with the IDs of "{grid.header[ids]}".'
    return replace(
        with_rules(tool, grid, Quantity("", scale)),
        samples=samples,
        id_column=ids,
        sheet=(lambda: sheet) if tagged else None,
        notes=(Note(text),),
    )
