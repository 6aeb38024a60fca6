"""GCT matrices, versions 1.2 and 1.3, and the CLS files that give their classes."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from stagewise.design.sheet import Sheet
from stagewise.ingest import limits
from stagewise.ingest.matrix_file import MatrixFile, text_grid
from stagewise.ingest.rows import extent, text_rows
from stagewise.ingest.text import Text
from stagewise.messages import InputError, quoted

_PREAMBLE = re.compile(rb'(?m)^[ "]*#1\.[23][\s",;]*\n[ "]*(\d+(?:[ \t",;]+\d+){1,3})[ \t",;]*\n')
_CLS_COUNTS = re.compile(r"(\d+)\s+(\d+)\s+1")


def open_gct(text: Text) -> MatrixFile | None:
    """The matrix, if the text is GCT. Version 1.3 may describe its samples beneath the header."""
    preamble = _PREAMBLE.search(text.data, 0, 4096)
    if preamble is None:
        return None
    counts = [int(count) for count in re.findall(rb"\d+", preamble[1])]
    features, size, described, describing = counts if len(counts) == 4 else (*counts[:2], 1, 0)
    limits.check_shape(text.name, features, size)
    table = text.part(preamble.end())
    rows = text_rows(table)
    first, end = 1 + described, extent(rows.header)
    if end - first != size:
        raise InputError(
            f"{text.name}: it declares {size} samples, but its header names {end - first} after "
            "the IDs and descriptions. Correct the count on its second line, or the header."
        )
    samples = {at: rows.header[at] for at in range(first, end)}
    about = list(islice(rows, describing))
    if len(about) < describing:
        raise InputError(f"{text.name}: it ends within its header. Copy or download it again.")
    if not about:
        return MatrixFile(text_grid(rows, table), samples, 0, declared_rows=features, format="GCT")
    columns = {"sample": list(samples.values())}
    for _, cells in about:
        given = [("" if c in ("na", "-666") else c) for c in (cells + [""] * end)[first:end]]
        columns[cells[0].strip() + "_" * (cells[0].strip() in columns)] = given
    rows = replace(rows, header_line=about[-1][0], preview=rows.preview[describing:])
    sheet = Sheet.of(text.name, columns)
    return MatrixFile(
        text_grid(rows, table),
        samples,
        0,
        sheet=lambda: sheet,
        declared_rows=features,
        format="GCT",
    )


def cls_beside(matrix: str) -> str | None:
    """The CLS file that evidently belongs to a GCT file in the same folder.

    That is the one of the same name, or the folder's only one if this is its only GCT file.
    """
    path = Path(matrix)
    stem, gct, _ = path.name.casefold().rpartition(".gct")
    if not gct or not path.parent.is_dir():
        return None
    names = sorted(file.name for file in path.parent.iterdir() if not file.name.startswith("."))
    classes = [name for name in names if name.casefold().endswith(".cls")]
    found = [name for name in classes if name.casefold() == f"{stem}.cls"]
    if not found and sum(".gct" in name.casefold() for name in names) == 1:
        found = classes
    return str(path.with_name(found[0])) if len(found) == 1 else None


def cls_labels(text: Text) -> list[str] | None:
    """Each sample's class, in the order of the matrix, if the text is CLS."""
    lines = [line for line in (line.strip() for line in text.lines()) if line]
    if lines and lines[0].casefold() == "#numeric":
        raise InputError(f"{text.name}: it holds a continuous profile. Give classes to compare.")
    start = next((at for at, line in enumerate(lines[:10]) if _CLS_COUNTS.fullmatch(line)), None)
    named_cls = re.search(r"\.cls(\.(gz|bz2|xz))?$", text.name.casefold()) is not None
    counts = None if start is None else _CLS_COUNTS.fullmatch(lines[start])
    if start is None or counts is None:
        if named_cls:
            raise InputError(
                f"{text.name}: a CLS file begins with its numbers of samples and classes, as in "
                '"48 2 1". Add that line, or give a sample sheet.'
            )
        return None
    rest = lines[start + 1 :]
    has_names = bool(rest) and rest[0].startswith("#")
    if not has_names and not named_cls:
        return None
    size, classes = int(counts[1]), int(counts[2])
    names = _words([rest[0][1:]], classes) if has_names else []
    labels = _words([line for line in rest if not line.startswith("#")], size)
    if len(labels) != size or len(set(labels)) > classes or len(names) not in (0, classes):
        raise InputError(
            f"{text.name}: it declares {size} samples in {classes} classes, but names "
            f"{len(names)} classes and has {len(labels)} labels of {len(set(labels))} kinds. "
            "Make its three lines agree."
        )
    return _named(text.name, labels, names) if names else labels


def _words(lines: Sequence[str], count: int) -> list[str]:
    """Parted by tabs if that gives the declared number, so that a name may hold spaces."""
    tabbed = [word.strip() for line in lines for word in line.split("\t") if word.strip()]
    return tabbed if len(tabbed) == count else " ".join(lines).split()


def _named(file: str, labels: list[str], names: list[str]) -> list[str]:
    """GSEA gives the names out in order of appearance, and GenePattern by number."""
    by_case = {name.casefold(): name for name in names}
    if set(labels) <= set(names):
        return labels
    if all(text.casefold() in by_case for text in labels):
        return [by_case[text.casefold()] for text in labels]
    met = list(dict.fromkeys(labels))
    numbered = all(text.isdecimal() for text in met)
    out_of_order = met != sorted(met, key=int) if numbered else bool(set(met) & set(names))
    if out_of_order or len(met) != len(names):
        raise InputError(
            f"{file}: its labels first appear as {quoted(met)}, and tools differ on which of "
            f"{quoted(names)} each then stands for. Write the class names in place of the labels."
        )
    return [names[met.index(text)] for text in labels]
