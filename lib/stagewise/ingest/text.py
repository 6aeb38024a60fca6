"""From a file's bytes to plain text: its container, compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from stagewise.ingest import limits
from stagewise.messages import InputError, Note

# -- A file's bytes, uncompressed and within the limits

BLOCK = 2**20
SAVE_AS = "Save the table as tab-separated text, CSV or xlsx."


def checked_chunks(
    name: str, raw: BinaryIO, size: int, most_lines: int, most_bytes: int
) -> Iterator[bytes]:
    """The uncompressed bytes, `size` at a time. The limits are checked as they arrive."""
    limits.check_count(name, raw.seek(0, io.SEEK_END), most_bytes, "bytes")
    raw.seek(0)
    stream = unpacked(name, raw)
    lines = unbroken = expanded = 0
    while chunk := stream.read(size):
        yield chunk
        ends, expanded = count_lines(chunk) or chunk.count(b"\r"), expanded + len(chunk)
        lines, unbroken = lines + ends, 0 if ends else unbroken + len(chunk)
        limits.check_expansion(name, raw.tell(), expanded, most_bytes)
        limits.check_count(name, lines, most_lines, "lines")
        limits.check_count(name, unbroken, limits.LONGEST_LINE, "bytes in one line")


def count_lines(data: bytes) -> int:
    """The number of line feeds; several times quicker than `bytes.count`."""
    codes = np.frombuffer(data, np.uint8)
    pieces = (codes[start : start + BLOCK] for start in range(0, len(codes), BLOCK))
    return sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)


def unpacked(name: str, raw: BinaryIO) -> Any:
    """The file as a stream of its uncompressed bytes."""
    start = raw.read(6)
    raw.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=raw)
    if re.match(rb"BZh\d(1A|\x17r)", start):
        return bz2.BZ2File(raw)
    if start == b"\xfd7zXZ\x00":
        return lzma.LZMAFile(raw)
    if start.startswith(b"PK\x03\x04"):
        raise InputError(f"{name}: it is a zip archive, but not xlsx. Unpack it. {SAVE_AS}")
    return raw


# -- Guessing the code page of text that is not Unicode

WESTERN = "cp1252"

# What chardetng calls each code page that it may be trusted with, Python's name, and ours.
_CODE_PAGES = {
    "windows-1250": ("cp1250", "Central European"),
    "iso-8859-2": ("iso8859_2", "Central European"),
    "windows-1251": ("cp1251", "Cyrillic"),
    "koi8-u": ("koi8_u", "Cyrillic"),
    "ibm866": ("cp866", "Cyrillic"),
    "windows-1253": ("cp1253", "Greek"),
    "windows-1254": ("cp1254", "Turkish"),
    "gb18030": ("gb18030", "simplified Chinese"),
    "gbk": ("gb18030", "simplified Chinese"),
    "big5": ("cp950", "traditional Chinese"),
    "shift_jis": ("cp932", "Japanese"),
    "euc-jp": ("euc_jp", "Japanese"),
    "euc-kr": ("cp949", "Korean"),
}
_LATIN = ("Central European", "Turkish")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WORD = re.compile(rb"[^\s,;\"\x80-\xff]{0,20}[\x80-\xff][^\s,;\"]*")
_MOST_WORDS = 2000


def guessed_text(name: str, data: bytes) -> tuple[str, Note]:
    """The text in its likeliest code page, and a note that shows a word to judge that by.

    The guess is chardetng's, as in Firefox. One or two accented letters prove nothing, so they are
    taken as Western; a doubt is then a warning. Raises UnicodeError if nothing fits.
    """
    from chardetng_py import detect

    words = _words(data)
    sample = b" ".join(words) + b" "
    encoding, script = _CODE_PAGES.get(detect(sample).lower(), (WESTERN, "Western European"))
    shown = _western(words[0], "replace")
    guessed = words[0].decode(encoding, "replace")
    letters = set(re.findall(rb"[\x80-\xff]", sample))
    evident = (
        len(letters) > 1 if script in _LATIN else re.search(rb"[\x80-\xff].?[\x80-\xff]", sample)
    )
    if encoding != WESTERN and evident:
        with suppress(UnicodeError):
            return data.decode(encoding), _note(name, f"{encoding} ({script})", guessed, WESTERN)
    note = _note(name, "Windows-1252 (Western European)", shown, "cp1250")
    if script in _LATIN and guessed != shown:
        note = Note(f'{note.text} In {encoding} it would be "{guessed}".', warning=True)
    return _western(data, "strict"), note


def _words(data: bytes) -> list[bytes]:
    """The first distinct words that are not ASCII."""
    words: dict[bytes, None] = {}
    for line in filter(lambda line: not line.isascii(), data.split(b"\n")):
        words |= dict.fromkeys(_WORD.findall(line))
        if len(words) > _MOST_WORDS:
            break
    return list(words)


def _note(name: str, read_as: str, word: str, other: str) -> Note:
    return Note(
        f'{name} is not UTF-8, and was read as {read_as}. If "{word}" is misspelt, name the '
        f"file's encoding, as in --set input.encoding={other}."
    )


def _western(data: bytes, errors: str) -> str:
    """Windows-1252 for each byte that is not UTF-8, since a file edited twice may hold both."""

    def letter(stray: re.Match[str]) -> str:
        return stray[0].encode(errors="surrogateescape").decode(WESTERN, errors)

    return _STRAY_BYTE.sub(letter, data.decode(errors="surrogateescape"))


# -- Reading a file as text

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"%PDF": "a PDF document",
    b"RDX": "an R data file",
    b"X\n\x00\x00": "an R data file",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Text:
    """A file's name for messages, and its content as UTF-8 with "\\n" between lines."""

    name: str
    data: bytes
    notes: tuple[Note, ...] = ()

    @cached_property
    def quoted(self) -> bool:
        """Whether it has a quote anywhere: a quick search that spares slower ones."""
        return b'"' in self.data

    @cached_property
    def spaced(self) -> bool:
        """Whether a quote follows a space anywhere."""
        return self.quoted and b' "' in self.data

    @cached_property
    def height(self) -> int:
        """The number of lines."""
        return count_lines(self.data) + (not self.data.endswith(b"\n"))

    def lines(self) -> Iterator[str]:
        """The lines, each with its line end."""
        return map(bytes.decode, io.BytesIO(self.data))

    def blocks(self, size: int = BLOCK) -> Iterator[bytes]:
        """The text in pieces of whole lines, of about `size` bytes."""
        start = 0
        while start < len(self.data):
            stop = self.data.find(b"\n", start + size) + 1 or len(self.data)
            yield self.data[start:stop]
            start = stop

    def searched(self) -> Iterator[bytes]:
        """The text in as few pieces as may be, for a search of all of it."""
        yield self.data

    def part(self, start: int, end: int | None = None) -> "Text":
        """The text between two byte offsets, with blank lines above to keep its line numbers."""
        above = b"\n" * self.data.count(b"\n", 0, start)
        return Text(self.name, above + memoryview(self.data)[start:end], self.notes)


def container(path: str) -> str:
    """Which of "xlsx", "parquet", "h5ad" and "text" a file is, whatever its name says."""
    with readable(path), Path(path).open("rb") as handle:
        start = handle.read(8)
        if start.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(handle) as archive:
                return "xlsx" if "xl/workbook.xml" in archive.namelist() else "text"
    if start.startswith(b"PAR1\x15"):
        return "parquet"
    return "h5ad" if start.startswith(b"\x89HDF") else "text"


@contextmanager
def readable(path: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a failure to open or unpack the file, or one of `errors`, into an InputError."""
    damage: tuple[type[Exception], ...] = _DAMAGE + errors
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError) as error:
        raise InputError(f"{path}: there is no such file.") from error
    except PermissionError as error:
        raise InputError(f"{path}: you have no permission to read it.") from error
    except damage as error:
        raise InputError(
            f"{Path(path).name}: the file is damaged or incomplete ({error}). "
            "Copy, download or save it again."
        ) from error


def read_text(
    path: str,
    encoding: str | None = None,
    first_bytes: int | None = None,
    most_lines: int = limits.MOST_LINES,
) -> Text:
    """Read a text file, or only the whole lines within about its `first_bytes`.

    `encoding` is the code page of a file that is not Unicode; without it, one is guessed.
    """
    name = Path(path).name
    with readable(path), Path(path).open("rb") as raw:
        data, whole = _expand(name, raw, first_bytes, most_lines)
    for start, kind in _UNREADABLE.items():
        if data.startswith(start):
            raise InputError(f"{name}: it is {kind}, which stagewise cannot read. {SAVE_AS}")
    data, notes = _as_utf8(name, data, encoding, whole)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a") if whole else data[: data.rfind(b"\n") + 1]
    if b"\x00" in data:
        raise InputError(f"{name}: it holds binary data, not text. {SAVE_AS}")
    return Text(name, data, notes)


def _expand(name: str, raw: BinaryIO, first: int | None, most_lines: int) -> tuple[bytes, bool]:
    """The uncompressed bytes, and whether they are all."""
    data, most = io.BytesIO(), limits.MOST_MATRIX_BYTES if first else limits.MOST_BYTES
    for chunk in checked_chunks(name, raw, min(BLOCK, first or BLOCK), most_lines, most):
        if first and data.tell() >= first:
            return data.getvalue(), False
        data.write(chunk)
    return data.getvalue(), True


def _as_utf8(
    name: str, data: bytes, code_page: str | None, whole: bool
) -> tuple[bytes, tuple[Note, ...]]:
    def decoded(encoding: str) -> str:
        return codecs.getincrementaldecoder(encoding)().decode(data, final=whole)

    wide = _wide_encoding(data)
    while data.startswith(codecs.BOM_UTF8):
        data = data.removeprefix(codecs.BOM_UTF8)
    if not wide and (b"\x00" in data or is_utf8(data, whole)):
        return data, ()
    encoding = wide or code_page
    try:
        if encoding:
            return decoded(encoding).encode(), ()
        lines = data if whole else data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
        if lines.isascii():
            return lines, ()
        text, note = guessed_text(name, lines)
    except LookupError as error:
        raise InputError(f'input.encoding: "{encoding}" is not a known encoding.') from error
    except UnicodeError as error:
        raise InputError(
            f"{name}: it is neither UTF-8 nor valid {encoding or WESTERN}. Save it as UTF-8, or "
            "name its encoding, as in --set input.encoding=cp1251."
        ) from error
    return text.encode(), (note,)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return None


def is_utf8(data: bytes, whole: bool = True) -> bool:
    """Whether the bytes are UTF-8. Unless they are `whole`, they may end within a character."""
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), BLOCK):
            decoder.decode(data[start : start + BLOCK])
        decoder.decode(b"", final=whole)
    except UnicodeDecodeError:
        return False
    return True
