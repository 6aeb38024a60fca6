"""The binary format between rules: an `.npz` archive of arrays with a JSON outline.

It holds stagewise's dataclasses, and any nesting of dictionaries, tuples, lists, arrays and
scalars. Nothing is pickled, so loading a file runs no code from it. Large arrays are mapped into
memory: a job pays only for the values that it looks at, and jobs side by side share one copy.
"""

import dataclasses
import hashlib
import importlib
import json
import mmap
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from stagewise.files.atomic import PathLike, atomic_file

T = TypeVar("T")

# Bytes. A smaller array is read in milliseconds, and then needs no open file.
_LARGE = 2**23
# Bytes: what the `.npy` format pads its own header to.
_ALIGNMENT = 64
# In the zip format, a member's header has 30 fixed bytes, its name, and then "extra" fields. Each
# field begins with its kind and length, and the one for large members takes 20 bytes.
_FIXED, _FIELD, _ZIP64 = 30, struct.Struct("<HH"), 20
_PADDING_KIND = 0xD935


def write_arrays(handle: BinaryIO, arrays: Mapping[str, NDArray[Any]]) -> None:
    """As `np.savez`, but each array starts where it can be used in place."""
    with zipfile.ZipFile(handle, "w") as archive:
        for name, array in arrays.items():
            info = zipfile.ZipInfo(f"{name}.npy")
            start = handle.tell() + _FIXED + len(info.filename) + _FIELD.size + _ZIP64
            padding = -start % _ALIGNMENT
            info.extra = _FIELD.pack(_PADDING_KIND, padding) + bytes(padding)
            with archive.open(info, "w", force_zip64=True) as member:
                if array.nbytes >= _LARGE and array.flags.c_contiguous:
                    # NumPy would first copy the array, piece by piece.
                    npy.write_array_header_1_0(member, npy.header_data_from_array_1_0(array))
                    member.write(array.data.cast("B"))
                else:
                    np.save(member, array, allow_pickle=False)


def read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """One array. Changing it never changes the file."""
    info = archive.getinfo(f"{name}.npy")
    large = info.file_size >= _LARGE and info.compress_type == zipfile.ZIP_STORED
    if large and (mapped := _mapped(archive, info)) is not None:
        return mapped
    with archive.open(info) as member:
        return npy.read_array(member, allow_pickle=False)


def _mapped(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> NDArray[Any] | None:
    assert archive.fp is not None
    try:
        file: Any = mmap.mmap(archive.fp.fileno(), 0, access=mmap.ACCESS_COPY)
    except OSError:
        return None
    name_and_extra = sum(_FIELD.unpack_from(file, info.header_offset + _FIXED - _FIELD.size))
    file.seek(info.header_offset + _FIXED + name_and_extra)
    if npy.read_magic(file) != (1, 0):
        return None
    shape, by_column, kind = npy.read_array_header_1_0(file)
    if kind.hasobject or file.tell() % _ALIGNMENT:
        return None
    return np.ndarray(shape, kind, file, file.tell(), order="F" if by_column else "C")


def save(value: object, path: PathLike) -> None:
    """Store `value` atomically."""
    arrays: dict[str, Any] = {}
    outline = _outline(value, arrays)
    with atomic_file(path) as handle:
        write_arrays(handle, {"outline": _as_bytes(outline), **arrays})


def load(kind: type[T], path: PathLike, part: str = "") -> T:
    """Read a stored `kind`; or only a field of what is stored, such as "design.levels".

    A field that the constructor does not take, such as a study's model, is read only as a `part`.
    """
    with zipfile.ZipFile(path) as archive:
        arrays = partial(read_array, archive)
        outline = json.loads(arrays("outline").tobytes())
        for name in filter(None, part.split(".")):
            outline = outline["fields"][name]
        value = _rebuild(outline, arrays)
    if not isinstance(value, kind):
        raise TypeError(f"{path} holds a {type(value).__name__}, not a {kind.__name__}")
    return value


def digest(value: object) -> str:
    """A checksum of what `save` would store. Decimals count to nine places, for any machine."""
    arrays: dict[str, Any] = {}
    found = hashlib.sha256(_as_bytes(_outline(value, arrays)))
    for array in arrays.values():
        # Adding zero drops the sign of a zero.
        shown = array.round(9) + 0.0 if array.dtype.kind == "f" else array
        found.update(repr(array.shape).encode() + shown.tobytes())
    return found.hexdigest()


def save_each(values: Iterable[object], path: PathLike) -> None:
    """Store values one after another, with only one in memory at a time."""
    with atomic_file(path) as handle, zipfile.ZipFile(handle, "w") as archive:
        for index, value in enumerate(values):
            arrays: dict[str, Any] = {}
            arrays["outline"] = _as_bytes(_outline(value, arrays))
            for name, array in arrays.items():
                with archive.open(f"{index}/{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)


def load_each(path: PathLike) -> Iterator[Any]:
    """The values that `save_each` stored, one at a time."""
    with np.load(path) as archive:
        for _, names in groupby(archive.files, key=lambda name: name.split("/")[0]):
            arrays = {name.split("/")[1]: archive[name] for name in names}
            yield _rebuild(json.loads(arrays["outline"].tobytes()), arrays.__getitem__)


def _as_bytes(value: object) -> Any:
    return np.frombuffer(json.dumps(value).encode(), dtype=np.uint8)


def _outline(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        name = f"array{len(arrays)}"
        if value.dtype != object:
            arrays[name] = value
            return {"array": name}
        arrays[name] = _as_bytes(value.ravel().tolist())
        return {"text": name, "shape": value.shape}
    if dataclasses.is_dataclass(value):
        fields = {
            f.name: _outline(getattr(value, f.name), arrays) for f in dataclasses.fields(value)
        }
        return {"class": [type(value).__module__, type(value).__name__], "fields": fields}
    if isinstance(value, Mapping):
        return {"pairs": [[key, _outline(item, arrays)] for key, item in value.items()]}
    if isinstance(value, tuple):
        return {"tuple": [_outline(item, arrays) for item in value]}
    if isinstance(value, list):
        return [_outline(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _rebuild(outline: Any, arrays: Callable[[str], Any]) -> Any:
    if isinstance(outline, list):
        return [_rebuild(item, arrays) for item in outline]
    if not isinstance(outline, dict):
        return outline
    if "array" in outline:
        return arrays(outline["array"])
    if "text" in outline:
        texts = json.loads(arrays(outline["text"]).tobytes())
        return np.array(texts, dtype=object).reshape(outline["shape"])
    if "pairs" in outline:
        return {key: _rebuild(item, arrays) for key, item in outline["pairs"]}
    if "tuple" in outline:
        return tuple(_rebuild(item, arrays) for item in outline["tuple"])
    kind = _own_dataclass(*outline["class"])
    apart = {field.name for field in dataclasses.fields(kind) if not field.init}
    stored = outline["fields"]
    return kind(**{name: _rebuild(stored[name], arrays) for name in stored if name not in apart})


def _own_dataclass(module: str, name: str) -> Any:
    if module.startswith("stagewise."):
        found = getattr(importlib.import_module(module), name)
        if dataclasses.is_dataclass(found):
            return found
    raise TypeError(f"{module}.{name} is not one of stagewise's dataclasses")
