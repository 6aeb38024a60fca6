"""Result tables as UTF-8, tab-separated text.

Numbers are written exactly as "%.12g" writes them, but a whole column at a time. Every character
that a number could need has a place of its own in a row of five 8-byte words:

    -0.000     1.2.3.4.     5.6.7.8.     9.0.1.2.     e-123⇥

Look-up tables fill the places that it does need. The others stay zero, and are deleted at the end.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagewise.arrays import FloatArray, Table
from stagewise.files.atomic import PathLike, atomic_file

_ROWS_AT_ONCE = 4_000
_NEEDS_QUOTES = re.compile(r'[\t\r\n"]')


def write_table(table: Table, path: PathLike) -> None:
    """Write columns atomically: numbers to 12 significant digits, a missing one as empty."""
    lengths = {len(column) for column in table.values()}
    if len(lengths) > 1:
        raise ValueError(f"the columns for {path} differ in length: {sorted(lengths)}")
    with atomic_file(path) as handle:
        handle.write(("\t".join(_escaped(list(table))) + "\n").encode())
        for start in range(0, max(lengths, default=0), _ROWS_AT_ONCE):
            cells = _cells([column[start : start + _ROWS_AT_ONCE] for column in table.values()])
            handle.write(("\n".join(map("\t".join, zip(*cells, strict=True))) + "\n").encode())


def _cells(columns: list[NDArray[Any]]) -> Iterator[list[str]]:
    """The text of each column; neighbouring columns of decimals come already joined."""
    for decimal, neighbours in groupby(columns, lambda column: column.dtype.kind == "f"):
        if decimal:
            yield decimal_rows(list(neighbours))
        else:
            yield from (_escaped(list(map(str, column.tolist()))) for column in neighbours)


def _escaped(texts: list[str]) -> list[str]:
    if not _NEEDS_QUOTES.search("".join(texts)):
        return texts
    return ['"' + t.replace('"', '""') + '"' if _NEEDS_QUOTES.search(t) else t for t in texts]


# -- Numbers as text

_DIGITS = 12
# The look-up tables cover the exponents up to this size. Python writes the numbers beyond.
_FURTHEST = 290
_EXPONENTS = range(-_FURTHEST, _FURTHEST + 1)
# Scaling to 12 digits errs by under a third of this. Python rounds what lies nearer to a tie.
_NEAR_TIE = 1e-3


def _words(texts: Iterable[str], each: int = 1) -> NDArray[np.uint64]:
    """`each` × texts: the words that hold each text, padded with zeros."""
    padded = b"".join(text.encode("latin-1").ljust(8 * each, b"\0") for text in texts)
    return np.frombuffer(padded, "<u8").reshape(-1, each).T.copy()


def _whole_digits(exponent: int) -> int:
    """How many of the digits stand before the point."""
    return max(exponent + 1, 0) if -4 <= exponent < _DIGITS else 1


_FOURS = np.arange(10_000)
_CHARACTERS = _FOURS[:, None] // np.array([1000, 100, 10, 1]) % 10 + ord("0")
_FOUR_DIGITS = _CHARACTERS.astype("<u2").view("<u8")[:, 0]
_ENDING_ZEROS = np.sum([_FOURS % 10**at == 0 for at in range(1, 5)], axis=0)
_SCALE = np.array([float(f"1e{_DIGITS - 1 - exponent}") for exponent in _EXPONENTS])
_WHOLE = np.array([_whole_digits(exponent) for exponent in _EXPONENTS])
_BEFORE = _words("\0" + "0.000"[: 1 - e] * (-4 <= e < 0) for e in _EXPONENTS)[0]
_AFTER = _words(f"e{e:+03}" * (not -4 <= e < _DIGITS) for e in _EXPONENTS)[0]
_POINT = _words(("\0" * (2 * whole - 1) + "." * (whole > 0) for whole in range(_DIGITS + 1)), 3)
_KEPT = _words(("\xff" * (2 * digits - 1) for digits in range(_DIGITS + 1)), 3)


def decimal_rows(columns: Sequence[NDArray[Any]]) -> list[str]:
    """Each row of some columns, with tabs between. NaN is empty, and -0.0 is 0."""
    words = np.empty((len(columns[0]), len(columns), 5), "<u8")
    for at, column in enumerate(columns):
        _spell(np.asarray(column, dtype=np.float64), words[:, at])
    last_bytes = words.view(np.uint8)[:, :, -1]
    last_bytes[:, :-1], last_bytes[:, -1] = ord("\t"), ord("\n")
    return words.tobytes().translate(None, b"\0").decode().split("\n")[:-1]


def _spell(numbers: FloatArray, words: NDArray[np.uint64]) -> None:
    size = np.abs(numbers)
    usual = (size > 10.0 ** (1 - _FURTHEST)) & (size < 10.0 ** (_FURTHEST - 1))
    size = np.where(usual, size, 1.0)
    exponent = np.floor(np.log10(size)).astype(np.intp) + _FURTHEST
    scaled = size * _SCALE[exponent]
    rounded = np.rint(scaled)
    usual &= (np.abs(scaled - rounded) < 0.5 - _NEAR_TIE) & (scaled >= 1e11) & (rounded < 1e12)
    digits = np.where(usual, rounded, 0).astype(np.int64)

    upper, first = digits // 10**4, digits // 10**8
    fours = first, upper - first * 10**4, digits - upper * 10**4
    zeros = _ENDING_ZEROS[fours[0]]
    for four in fours[1:]:
        zeros = _ENDING_ZEROS[four] + zeros * (four == 0)
    whole = _WHOLE[exponent]
    kept = np.maximum(_DIGITS - zeros, whole)
    words[:, 0] = _BEFORE[exponent] | (numbers < 0) * np.uint64(ord("-"))
    for at, four in enumerate(fours):
        words[:, 1 + at] = (_FOUR_DIGITS[four] | _POINT[at][whole]) & _KEPT[at][kept]
    words[:, 4] = _AFTER[exponent]

    words[np.isnan(numbers)] = 0
    others = np.flatnonzero(~usual & (np.abs(numbers) > 0))
    words[others] = _words((f"{number:.12g}" for number in numbers[others].tolist()), 5).T
