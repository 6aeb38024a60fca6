"""Folders in the Matrix Market form of 10x Genomics: a matrix, its barcodes and its features.

Cell Ranger, STARsolo and DropletUtils write them. A folder may hold one such set, or one for each
library: in subfolders, or under a prefix as on GEO. Each cell is then named `<library>_<barcode>`.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO

from stagewise.ingest import limits
from stagewise.ingest.grid import SparseGrid
from stagewise.ingest.matrix_file import MatrixFile
from stagewise.ingest.tables import TextTable, read_table
from stagewise.ingest.text import readable, unpacked
from stagewise.messages import InputError, Note, counted, quoted

_MATRIX = re.compile(r"(.*?)(matrix)?\.mtx(\.gz|\.bz2|\.xz)?")
_BANNER = b"%%MatrixMarket matrix coordinate real general\n"
_BYTES_AT_ONCE = 2**25
_DEEPEST = 5


@dataclass(frozen=True)
class Library:
    """One set of the three files. `name` is "" if the folder has no other."""

    name: str
    matrix: Path
    barcodes: Path
    features: Path


def find_libraries(path: str) -> list[Library]:
    """The sets of files in a folder, or the set of a `.mtx` file; none for any other path."""
    root = Path(path)
    found = [root] if root.is_file() else []
    for depth in range(_DEEPEST if root.is_dir() else 0):
        found = found or sorted(root.glob("*/" * depth + "*.mtx*"))
        found = [file for file in found if _MATRIX.fullmatch(file.name) and file.name[0] != "."]
    found = [file for file in found if _MATRIX.fullmatch(file.name)]
    # Beside the cells, Cell Ranger and STARsolo keep every barcode, empty droplets included.
    filtered = [file for file in found if "filtered" in file.parent.name]
    found = [f for f in found if not (f.parent.name.startswith("raw") and filtered)]
    places = [(*file.parent.relative_to(root.parent).parts, _prefix(file)) for file in found]
    telling = [len(set(words)) > 1 for words in zip(*places, strict=True)]
    names = [
        "_".join(word.rstrip("._-") for word, tells in zip(place, telling, strict=True) if tells)
        for place in places
    ]
    return [
        Library(name, file, _beside(file, "barcodes"), _beside(file, "features", "genes"))
        for name, file in zip(names, found, strict=True)
    ]


def open_matrix_market(path: str, libraries: Sequence[Library]) -> MatrixFile:
    """The libraries side by side, with their values left on disk."""
    name = Path(path).name
    described = [_listed(library.features) for library in libraries]
    ids = described[0].columns[0]
    for library, table in zip(libraries, described, strict=True):
        if table.columns[0] != ids:
            raise InputError(
                f"{library.features}: its features differ from those of {libraries[0].features}. "
                "Count all libraries against one reference, or merge them into an h5ad file."
            )
    barcodes = [_listed(library.barcodes).columns[0] for library in libraries]
    cells = [
        f"{library.name}_{barcode}" if library.name else barcode
        for library, own in zip(libraries, barcodes, strict=True)
        for barcode in own
    ]
    limits.check_count(name, len(ids), limits.MOST_FEATURES, "features")

    def blocks() -> Iterator[Any]:
        from scipy import sparse

        firsts = accumulate(map(len, barcodes), initial=0)
        for library, own, first in zip(libraries, barcodes, firsts, strict=False):
            for block in _blocks(library.matrix, len(own), len(ids)):
                entries = block.data, (block.row + first, block.col)
                yield sparse.coo_array(entries, shape=(len(cells), len(ids)))

    features = dict(zip(("feature", "symbol", "feature_type"), described[0].columns, strict=False))
    text = (
        f"{name} holds the libraries {quoted(library.name for library in libraries)}. Each cell is "
        f'named by its library and its barcode, as in "{cells[0]}".'
    )
    return MatrixFile(
        SparseGrid(name, features, cells, blocks),
        samples=dict(enumerate(cells, len(features))),
        id_column=0,
        annotation=list(range(1, len(features))),
        notes=(Note(text),) if len(libraries) > 1 else (),
        format="a 10x Matrix Market folder",
    )


def _prefix(matrix: Path) -> str:
    return _MATRIX.sub(r"\1", matrix.name, count=1)


def _beside(matrix: Path, *kinds: str) -> Path:
    prefix = re.escape(_prefix(matrix).rstrip("._-"))
    named = re.compile(rf"{prefix}[._-]?({'|'.join(kinds)})\.(tsv|txt|csv)(\.gz|\.bz2|\.xz)?")
    for file in sorted(matrix.parent.iterdir()):
        if named.fullmatch(file.name):
            return file
    raise InputError(
        f"{matrix}: there is no {_prefix(matrix)}{kinds[0]}.tsv beside it. A Matrix Market folder "
        "needs the matrix, its barcodes and its features (or genes), compressed or not."
    )


def _listed(path: Path) -> TextTable:
    return read_table(str(path), has_header=False)


def _blocks(path: Path, cells: int, features: int) -> Iterator[Any]:
    """Cells × features, from some lines at a time; scipy parses each lot as a file of its own."""
    from scipy.io import mmread

    with readable(str(path), ValueError, OverflowError), path.open("rb") as raw:
        stream = unpacked(path.name, raw)
        rows, columns, declared = _header(path, stream)
        if (rows, columns) not in ((features, cells), (cells, features)):
            raise InputError(
                f"{path}: it has {rows:,} rows and {columns:,} columns, but the files beside it "
                f"list {counted(features, 'feature')} and {counted(cells, 'barcode')}. Check that "
                "they belong together, and that neither list has a header."
            )
        seen = 0
        while lines := stream.read(_BYTES_AT_ONCE) + stream.readline(_BYTES_AT_ONCE):
            lines = lines.replace(b"\r", b"").strip()
            if b"\n\n" in lines:
                lines = re.sub(rb"\n+", b"\n", lines)
            count = lines.count(b"\n") + bool(lines)
            size = b"%d %d %d\n" % (rows, columns, count)
            block = mmread(io.BytesIO(_BANNER + size + lines + b"\n"))
            seen += count
            yield block.T if (rows, columns) == (features, cells) else block
    if seen != declared:
        raise InputError(
            f"{path}: it declares {declared:,} values, but has {seen:,}. Copy it again if it is "
            "cut short."
        )


def _header(path: Path, stream: BinaryIO) -> tuple[int, int, int]:
    """The numbers of rows, columns and values."""
    lines = iter(lambda: stream.readline(limits.LONGEST_LINE), b"")
    words = next(lines, b"").lower().split()[1:]
    if words[:2] + words[3:] != [b"matrix", b"coordinate", b"general"] or words[2] == b"pattern":
        raise InputError(
            f"{path}: it does not begin with %%MatrixMarket matrix coordinate integer general, "
            "as a matrix of counts does. Write it again, as with Matrix::writeMM."
        )
    size = next((line for line in lines if line.strip() and not line.startswith(b"%")), b"")
    rows, columns, values = map(int, size.split())
    return rows, columns, values
