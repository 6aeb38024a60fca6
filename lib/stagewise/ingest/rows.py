"""A text table that is open but not yet parsed: where it begins, and its rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from stagewise.ingest import limits
from stagewise.ingest.text import BLOCK, Text, checked_chunks, is_utf8, readable
from stagewise.messages import InputError, Note
from stagewise.spelling import clean, folded, looks_numeric, mostly_numeric

# -- Where a table begins among titles and comments, and what parts its cells

PREVIEW_ROWS = 200
_PREVIEW_CELLS = 200


def is_comment(cells: Sequence[str]) -> bool:
    """Whether a row begins with "#"."""
    return bool(cells) and cells[0].lstrip().startswith("#")


def extent(cells: Sequence[str]) -> int:
    """The length of a row without its trailing blank cells."""
    length = len(cells)
    while length and not cells[length - 1].strip():
        length -= 1
    return length


def find_delimiter(lines: Sequence[str]) -> str | None:
    """The character that parts the first lines most evenly; None for a single column."""
    filled = [line for line in lines if line.strip()]
    filled = [line for line in filled if not line.lstrip('" ').startswith("#")] or filled
    if not filled:
        return None
    if 2 * sum("\t" in line for line in filled) > len(filled):
        return "\t"
    # One column with decimal commas is not two columns under R's shorter header.
    if "," not in filled[0] and all(
        re.fullmatch(r"\s*-?\d+(,\d+)?([eE]\S+)?\s*|\s*NA\s*", line) for line in filled[1:]
    ):
        return None
    if re.match(r'"[^"]*" "', filled[0]):
        return " "
    even = {mark: _evenly_parted(filled, mark) for mark in ";,|"}
    best = max(even, key=even.__getitem__)
    if 2 * even[best] >= len(filled) or 2 * sum(best in line for line in filled) > len(filled):
        return best
    return " " if _evenly_parted(filled, " ") >= max(len(filled) - 1, 2) else None


def find_header(rows: Sequence[Sequence[str]], expect: Collection[str] = ()) -> int:
    """Which of a table's first rows, none of them blank, names its columns.

    It is the first that is about as full as the rows beneath, unless one of the next few has a
    name that the caller expects and it has none. A comment counts only if it has such a name, or
    stands directly above the numbers.
    """
    body = rows[len(rows) // 2 :]
    width = sorted(map(extent, body))[len(body) // 2]
    fill = sorted(map(_fill, body))[len(body) // 2]
    enough = 1 if width == 1 else max(2, fill // 2 + 1)
    wanted = {folded(name) for name in expect} - {""}

    def expected(row: Sequence[str]) -> bool:
        # A row of values whose ID happens to be a sample's name is not a header.
        named = [cell for cell in row[:_PREVIEW_CELLS] if folded(cell) in wanted]
        return len(named) > _numbers(row) - _numbers(named)

    def full(row: Sequence[str]) -> bool:
        if width == 2 and (expected(row) or extent(row) == 2):
            return True
        return extent(row) >= width - 1 and _fill(row) >= enough

    first = next((at for at, row in enumerate(rows) if full(row) and not is_comment(row)), None)
    if first is None:
        return next((at for at, row in enumerate(rows) if not is_comment(row)), 0)
    if first and extent(above := rows[first - 1]) >= width - 1 and _fill(above) >= width - 1:
        numbers_begin = _numbers(rows[first]) > _numbers(above) and _numbers(body[-1]) > 0
        if not expected(rows[first]) and (numbers_begin or expected(above)):
            return first - 1
    for at in range(first, min(first + 4, len(rows) - 1)):
        if full(rows[at]) and expected(rows[at]) and not is_comment(rows[at]):
            return at
        if 2 * _numbers(rows[at]) >= min(_fill(rows[at]), _PREVIEW_CELLS):
            break
    return first


def _evenly_parted(lines: Sequence[str], mark: str) -> int:
    """How many lines have the commonest number of cells, if that is more than one."""
    if not any(mark in line for line in lines):
        return 0
    rows = (
        next(csv.reader([line.strip()], delimiter=mark, skipinitialspace=True)) for line in lines
    )
    width, count = Counter(map(len, rows)).most_common(1)[0]
    return count if width > 1 else 0


def _fill(cells: Sequence[str]) -> int:
    return sum(map(bool, map(str.strip, cells)))


def _numbers(cells: Sequence[str]) -> int:
    return sum(map(looks_numeric, cells[:_PREVIEW_CELLS]))


# -- The header, the first rows, and a way to the rest

Row: TypeAlias = tuple[int, list[str]]
"""A row's line number in its file, from 1, and its cells."""

# Once the preview holds this many bytes, it makes do with the fewest rows.
_PREVIEW_BYTES = 2**20
_FEWEST_PREVIEW_ROWS = 12
# Comments do not count towards the preview, but the search gives up after this many lines.
_MOST_TOP_LINES = 250 * PREVIEW_ROWS
_STRAY_QUOTE = re.compile(rb'"(?<![^\t\n]")(?!(?:[^"]++|"")*+" *(?:\t|\n|\Z))')
ID_HEADERS = {"feature", "gene", "geneid", "id", "idref", "name", "probe", "protein", "symbol"}
_NO_DELIMITER = "\x1f"

# MaxQuant lists thousands of spectra in one cell.
csv.field_size_limit(limits.LONGEST_LINE)


@dataclass(frozen=True)
class Rows:
    """The rows beneath a header.

    Attributes
    ----------
    header
        Without stray spaces, and with "" in front where R wrote one name fewer than there are
        columns.
    preview
        The first rows, padded to the header's width.
    source
        Every row from the top of the table, blank or not.
    header_line
        The line on which the header begins.
    text, delimiter
        Of a text file. `text` is None where a stricter parser would not see the same cells.
    """

    name: str
    header: list[str]
    preview: list[list[str]]
    source: Callable[[], Iterable[Row]]
    header_line: int
    notes: tuple[Note, ...] = ()
    text: Text | None = None
    delimiter: str | None = None

    def __iter__(self) -> Iterator[Row]:
        """The rows beneath the header, without blank rows and comments."""
        lone_column = len(self.header) == 1
        for line, cells in self.source():
            if line > self.header_line and cells:
                start = cells[0].strip()
                if not start:
                    if "".join(cells).strip():
                        yield line, cells
                elif start[0] != "#" or lone_column or not _is_remark(cells, len(self.header)):
                    yield line, cells

    def too_long(self, line: int, cells: list[str]) -> str:
        """The problem with a row that has cells beyond the header."""
        return (
            f"{self.name}, line {line}: it has {extent(cells)} cells, but the header on line "
            f"{self.header_line} has {len(self.header)}. Look for a stray separator, or for a "
            "name or decimal comma that needs quotes."
        )


def rows_under_header(
    name: str, source: Callable[[], Iterable[Row]], expect: Collection[str], has_header: bool = True
) -> Rows:
    """Find the header among the first rows of any source."""
    top = _first_filled(source())
    if not top:
        raise InputError(f"{name}: it is empty. Check that the file was saved or copied whole.")
    if has_header:
        at = find_header([cells for _, cells in top], expect)
        line, header = top[at][0], [clean(cell) for cell in top[at][1]]
    else:
        at = next((at for at, (_, cells) in enumerate(top) if not is_comment(cells)), 0) - 1
        line, header = top[at + 1][0] - 1, [""] * max(len(cells) for _, cells in top[at + 1 :])
    body = [cells for _, cells in top[at + 1 :] if not _is_remark(cells, len(header))]
    widths = [len(cells) for cells in body]
    if 2 * widths.count(len(header) + 1) > len(body) and any(extent(r) > len(header) for r in body):
        if folded(header[0]) in ID_HEADERS and _lacks_row_names(body):
            raise InputError(
                f"{name}, line {line}: the header has one name fewer than the rows have cells, "
                f'but "{header[0]}" seems to name the IDs. Give every column a name.'
            )
        header = ["", *header]
    elif body and max(map(extent, body)) <= len(header):
        header += [""] * (min(widths) - len(header))
    preview = [(cells + [""] * len(header))[: len(header)] for cells in body]
    return Rows(name, header, preview, source, line)


def text_rows(text: Text, expect: Collection[str] = (), has_header: bool = True) -> Rows:
    """Open delimited text."""
    top = [cells[0] for _, cells in _first_filled((0, [line]) for line in text.lines())]
    widest = max((line.count(mark) for line in top for mark in "\t,;| "), default=0)
    limits.check_count(text.name, widest, limits.MOST_FEATURES, "columns")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', top[0]) if top else None
    delimiter = declared[1] if declared else find_delimiter(top)
    # Most tools write tab-separated text without quoting, so a quote there may be only a quote.
    literal = delimiter == "\t" and text.quoted and any(map(_STRAY_QUOTE.search, text.searched()))

    def source() -> Iterable[Row]:
        rows = _split(text) if literal else _parsed(text, delimiter)
        return islice(rows, 1 if declared else 0, None)

    rows = rows_under_header(text.name, source, expect, has_header)
    spaced = text.spaced and any(f'{delimiter} "'.encode() in part for part in text.searched())
    plain = not literal and not spaced and delimiter not in (None, " ")
    return replace(rows, notes=text.notes, text=text if plain else None, delimiter=delimiter)


def _lacks_row_names(body: list[list[str]]) -> bool:
    """Whether the rows begin with an ID and a value, and not with R's row number and an ID."""
    second = [cell for cells in body for cell in cells[1:2]]
    return mostly_numeric(second) and body[0][0].strip() != "1"


def _is_remark(cells: list[str], width: int) -> bool:
    """A comment among the data, as against a full row whose ID begins with "#"."""
    return is_comment(cells) and (extent(cells) == 1 or len(cells) < width)


def _first_filled(rows: Iterable[Row]) -> list[Row]:
    top: list[Row] = []
    counted = size = 0
    for line, cells in rows:
        if joined := "".join(cells).strip():
            top.append((line, cells))
            counted, size = counted + (not is_comment(cells)), size + len(joined)
        if counted >= (PREVIEW_ROWS if size < _PREVIEW_BYTES else _FEWEST_PREVIEW_ROWS):
            break
        if len(top) > _MOST_TOP_LINES:
            break
    return top


def _split(text: Text) -> Iterator[Row]:
    for number, line in enumerate(text.lines(), 1):
        cells = line.removesuffix("\n").split("\t")
        if '"' in line:
            cells = [c[1:-1] if len(c) > 1 and c[0] == c[-1] == '"' else c for c in cells]
        yield number, cells


def _parsed(text: Text, delimiter: str | None) -> Iterator[Row]:
    lines = (line.strip() + "\n" for line in text.lines()) if delimiter == " " else text.lines()
    skip = delimiter == " " or text.spaced
    reader = csv.reader(lines, delimiter=delimiter or _NO_DELIMITER, skipinitialspace=skip)
    line, width = 1, 0
    try:
        for cells in reader:
            following = reader.line_num + 1
            if following > line + 1 and _swallowed_rows(cells, delimiter, width):
                raise csv.Error
            yield line, cells
            line, width = following, len(cells) or width
    except csv.Error as error:
        raise InputError(
            f'{text.name}, line {line}: a quote (") opens there and is not closed on that line, '
            "so the rows beneath would be lost. Remove it, or close it."
        ) from error


def _swallowed_rows(cells: list[str], delimiter: str | None, width: int) -> bool:
    broken = [cell for cell in cells if "\n" in cell]
    return not delimiter or any(
        cell.count(delimiter) >= max(width, len(cells), 2) - 1 for cell in broken
    )


# -- Text that is left on disk, because it and its numbers might not both fit in memory

LONG_FILE = 2**27
"""From this many bytes on disk, a matrix is not held as text."""


@dataclass(frozen=True)
class LongText(Text):
    """A UTF-8 file that is read anew for each pass over it. `data` is only its top."""

    path: str = ""
    most_lines: int = limits.MOST_LINES

    def blocks(self, size: int = BLOCK) -> Iterator[bytes]:
        with readable(self.path), Path(self.path).open("rb") as raw:
            pending, first = b"", True
            limit = limits.MOST_MATRIX_BYTES
            for chunk in checked_chunks(self.name, raw, size, self.most_lines, limit):
                pending += chunk.removeprefix(codecs.BOM_UTF8) if first else chunk
                # A return at the very end may be the first half of a line end.
                end = (pending.rfind(b"\n") + 1) or (pending.rfind(b"\r", 0, -1) + 1)
                if end:
                    yield _with_plain_ends(pending[:end])
                pending, first = pending[end:], False
            if pending := pending.removesuffix(b"\x1a"):
                yield _with_plain_ends(pending)

    def lines(self) -> Iterator[str]:
        return (line.decode() for block in self.blocks() for line in io.BytesIO(block))

    def searched(self) -> Iterator[bytes]:
        return self.blocks()

    @property
    def height(self) -> int:
        return self._survey.lines

    @property
    def quoted(self) -> bool:
        return self._survey.quoted

    @property
    def spaced(self) -> bool:
        return self._survey.spaced

    @cached_property
    def _survey(self) -> "_Survey":
        found = _Survey()
        for block in self.blocks():
            if b"\x00" in block or not is_utf8(block):
                return _Survey(utf8=False)
            part = Text(self.name, block)
            found.lines += part.height
            found.quoted |= part.quoted
            found.spaced |= part.spaced
        return found


@dataclass
class _Survey:
    """What one pass over the file shows."""

    utf8: bool = True
    lines: int = 0
    quoted: bool = False
    spaced: bool = False


def long_text(path: str, top: Text, most_lines: int) -> Text | None:
    """The file that begins with `top`, if it is long and in UTF-8. Others are for `read_text`."""
    if Path(path).stat().st_size < LONG_FILE:
        return None
    text = LongText(top.name, top.data, path=path, most_lines=most_lines)
    return text if text._survey.utf8 else None


def _with_plain_ends(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
