"""AnnData's h5ad files.

They are read with h5py, which comes with anndata: the samples' description is needed whenever a
run is planned, and importing anndata would add seconds to each job.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagewise.design.sheet import Sheet
from stagewise.ingest import limits
from stagewise.ingest.grid import VALUES_AT_ONCE, SparseGrid
from stagewise.ingest.matrix_file import MatrixFile
from stagewise.ingest.tables import cell_text
from stagewise.ingest.text import readable
from stagewise.messages import InputError, Note, quoted

_COUNTS_LAYER = re.compile(r"raw/X|(raw|umi)?[._ ]?(counts?)?([._ ]raw)?", re.I)
_VALUES_TO_JUDGE = 100_000


def open_h5ad(path: str, layer: str | None, top_only: bool) -> MatrixFile:
    """`X`, `raw/X` or a layer, with `obs` as the sample sheet and `var` as the annotation."""
    name = Path(path).name
    try:
        import h5py
    except ImportError as error:
        raise InputError(
            f"{name}: reading h5ad needs the extra h5ad. Install it with: pip install h5py"
        ) from error

    @contextmanager
    def opened() -> Iterator[Any]:
        damage = KeyError, ValueError, IndexError, TypeError
        with readable(path, *damage), h5py.File(path, "r") as file:
            yield file

    with opened() as file:
        if not all(isinstance(file.get(part), h5py.Group) for part in ("obs", "var")):
            raise InputError(
                f"{name}: it is HDF5, but not as AnnData 0.7 or later writes it. "
                "Save it again with AnnData's write_h5ad."
            )
        stored, features, notes = chosen_matrix(name, file, layer)
        shape, place = (_length(file["obs"]), _length(features)), stored.name
        limits.check_count(name, shape[0], limits.MOST_CELLS, "cells")
        limits.check_count(name, shape[1], limits.MOST_FEATURES, "features")
        if tuple(stored.shape if hasattr(stored, "shape") else stored.attrs["shape"]) != shape:
            raise InputError(f"{name}: its matrix does not fit obs and var. Save it again.")
        names = _column(_index(file["obs"]))[0]
        var = {"feature": []} if top_only else _frame(features, "feature")[0]

    def sheet() -> Sheet:
        with opened() as file:
            return Sheet.of(name, *_frame(file["obs"], "sample", limits.MOST_SAMPLES))

    def blocks() -> Iterator[Any]:
        with opened() as file:
            yield from _blocks(file[place], shape)

    return MatrixFile(
        SparseGrid(name, var, names, blocks),
        samples=dict(enumerate(names, len(var))),
        id_column=0,
        annotation=list(range(1, len(var))),
        sheet=sheet,
        notes=notes,
        format="AnnData",
    )


def chosen_matrix(name: str, file: Any, layer: str | None) -> tuple[Any, Any, tuple[Note, ...]]:
    """The stored matrix to analyse, the frame of its features, and a note of the choice.

    Unless `layer` names one it is `X`; or, where `X` has been normalised, the counts that are
    kept beside it in a layer named for them or, as in CELLxGENE's files, in `raw/X`.
    """
    stored = {key: file["layers"][key] for key in file.get("layers", ())}
    stored = {key: file[key] for key in ("X", "raw/X") if key in file} | stored
    chosen = "raw/X" if layer in ("raw", "raw.X") and layer not in stored else layer or "X"
    why = ""
    if not layer and ("X" not in stored or _share_whole(stored["X"]) < 0.5):
        kept = [key for key in stored if _COUNTS_LAYER.fullmatch(key)]
        kept = [key for key in sorted(kept, key="raw/X".__eq__) if _share_whole(stored[key]) == 1]
        if kept:
            chosen, why = kept[0], " because it holds counts"
    if chosen not in stored:
        raise InputError(
            f'{name}: it has no matrix "{chosen}". Its matrices, of which input.layer '
            f"may name one, are {quoted(stored) or 'none'}."
        )
    others = [key for key in stored if key != chosen]
    text = f"{name}: {chosen} was read{why}, not {quoted(others)}. Choose one with input.layer."
    notes = (Note(text),) if others and not layer else ()
    return stored[chosen], file["raw/var" if chosen == "raw/X" else "var"], notes


def _share_whole(stored: Any) -> float:
    """The share of positive whole numbers among a matrix's first values that are not zero."""
    if hasattr(stored, "shape"):
        first = stored[: max(_VALUES_TO_JUDGE // max(stored.shape[-1], 1), 1)]
    else:
        first = stored["data"][:_VALUES_TO_JUDGE]
    first = first[np.abs(first) > 0]
    return float(((first > 0) & (first % 1 == 0)).mean()) if first.size else 0.0


def _attribute(stored: Any, key: str) -> list[str]:
    """An attribute's words. Those of fixed length, as R writes them, come from h5py as bytes."""
    return _texts(np.atleast_1d(stored.attrs[key])) if getattr(stored.attrs[key], "size", 1) else []


def _index(frame: Any) -> Any:
    return frame[_attribute(frame, "_index")[0]]


def _length(frame: Any) -> int:
    index = _index(frame)
    return len(index if hasattr(index, "shape") else index.get("values") or index["codes"])


def _frame(
    frame: Any, index: str, most_numbers: int = limits.MOST_FEATURES
) -> tuple[dict[str, list[str]], dict[str, tuple[str, ...]]]:
    """The columns as text, the index first; and the categorical columns with their order.

    A column with more than `most_numbers` different fractions measures single cells. It can
    describe no sample, and is slow to spell out, so it is left out.
    """
    columns, orders = {index: _column(_index(frame))[0]}, {}
    for key in _attribute(frame, "column-order"):
        name, stored = key + "_" * (key == index), frame[key]
        fractions = hasattr(stored, "dtype") and stored.dtype.kind == "f"
        if not fractions or len(np.unique(stored[()])) <= most_numbers:
            columns[name], order = _column(stored)
            if order is not None:
                orders[name] = order
    return columns, orders


def _column(stored: Any) -> tuple[list[str], tuple[str, ...] | None]:
    if hasattr(stored, "shape"):
        if "categories" not in stored.attrs:
            return _texts(stored[()]), None
        codes, categories = stored[()], stored.file[stored.attrs["categories"]]
        ordered = categories.attrs.get("ordered")
    elif "codes" in stored:
        codes, categories = stored["codes"][()], stored["categories"]
        ordered = stored.attrs.get("ordered")
    else:
        masked = zip(_texts(stored["values"][()]), stored["mask"][()], strict=True)
        return ["" if absent else text for text, absent in masked], None
    labels = _column(categories)[0]
    cells = [labels[code] if code >= 0 else "" for code in codes.tolist()]
    return cells, tuple(labels) if ordered else ()


def _texts(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind in "biuf":
        distinct, codes = np.unique(values, return_inverse=True)
        return list(np.array(list(map(cell_text, distinct.tolist())), dtype=object)[codes])
    return [v.decode() if isinstance(v, bytes) else cell_text(v) for v in values.tolist()]


def _blocks(stored: Any, shape: tuple[int, int]) -> Iterator[Any]:
    """Sparse arrays that add up to the matrix, each with a few million of its values."""
    from scipy import sparse

    if hasattr(stored, "shape"):
        step = max(VALUES_AT_ONCE // max(shape[1], 1), 1)
        for first in range(0, shape[0], step):
            block = sparse.coo_array(stored[first : first + step].astype(float))
            yield sparse.coo_array((block.data, (block.row + first, block.col)), shape=shape)
        return
    kind = sparse.csc_array if "csc" in _attribute(stored, "encoding-type")[0] else sparse.csr_array
    starts = stored["indptr"][: max(shape) + 2].astype(np.int64)
    if starts[-1] > len(stored["data"]) or (np.diff(starts) < 0).any():
        raise ValueError("the parts of its sparse matrix do not agree")
    for first in range(0, starts[-1], VALUES_AT_ONCE):
        last = min(first + VALUES_AT_ONCE, starts[-1])
        data, indices = stored["data"][first:last].astype(float), stored["indices"][first:last]
        block = kind((data, indices, (starts.clip(first, last) - first).astype(np.int32)), shape)
        block.check_format(full_check=True)
        yield block
