"""Names, numbers and labels as people write them, and how to compare and order them."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.messages import InputError, Note, quoted, suggestion


@lru_cache(maxsize=2**17)
def folded(name: str) -> str:
    """A header without letter case, spaces or punctuation: "Gene names" and "gene.names" agree."""
    return re.sub(r"[\W_]+", "", name).casefold()


def clean(cell: str) -> str:
    """A cell without stray spaces or a spreadsheet's ="…", and with its accents composed."""
    cell = unicodedata.normalize("NFC", cell.strip().strip("\ufeff\u200b"))
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def label(text: str) -> str:
    """A sample's or a level's name, cleaned as a cell is, and with ordinary spaces within."""
    return clean(text.replace("\u00a0", " "))


def find_column(file: str, header: Sequence[str], column: str) -> int:
    """The position of the column of that name, or else of that name in another case or spacing."""
    for spelling in (str.strip, str.casefold, folded):
        found = [at for at, name in enumerate(header) if spelling(name) == spelling(column)]
        if len(found) > 1 and spelling(column):
            raise InputError(
                f'{file}: {len(found)} columns are named "{column}". Rename all but one.'
            )
        if found and spelling(column):
            return found[0]
    named = list(filter(None, header))
    raise InputError(
        f'{file}: there is no column "{column}".{suggestion(column, named)} '
        f"The columns are {quoted(named, 12)}."
    )


# -- Numbers: decimal commas, thousands marks and spellings of "missing"

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "missing", "filtered", "nd", "n.d."}
    | {"-", "--", "–", "—", ".", "?", "#n/a", "#nv", "#num!", "#div/0!", "#value!", "\\n"}
    | {"no data"}
)
"""In lower case. They apply to numbers only: a gene or a level may be called "NA" or "none"."""

_NUMBER_LIKE = re.compile(r"[-+−]?(?:[.,]?\d[\d.,'’\s]*(?:e[-+−]?\d+)?|inf|infinity)", re.I)
_GAPS = re.compile(r"[ '’\u00a0\u2009\u202f]")
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class NumberStyle:
    """A table's decimal mark, and whether the other of "." and "," parts its thousands."""

    decimal: str = "."
    grouped: bool = False


def looks_numeric(cell: str) -> bool:
    """Whether a cell could be a number in some style."""
    return _NUMBER_LIKE.fullmatch(cell.strip()) is not None


def mostly_numeric(cells: Iterable[str], missing: Collection[str] = MISSING) -> bool:
    """Whether at least half of the cells that hold something could be numbers."""
    filled = [cell for cell in cells if cell.strip().lower() not in missing]
    return 2 * sum(map(looks_numeric, filled)) >= len(filled)


def could_be_thousands(cell: str) -> bool:
    """Whether a cell is like "1,234" or "1.234", whose mark may be of either kind."""
    return re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell.strip()) is not None


def number_style(batches: Iterable[Sequence[str]], place: str) -> NumberStyle:
    """The style that a table's cells show.

    "1,234" alone shows nothing. It has a decimal comma if every number is written with a mark, and
    is ambiguous among whole numbers below a thousand. So is "1.234" among those in the hundreds.
    """
    decimal: dict[str, int] = {".": 0, ",": 0}
    grouping: set[str] = set()
    unclear: dict[str, str] = {}
    small = hundreds = large = False
    for batch in batches:
        text = "\n" + "\n".join(batch) + "\n"
        if " " in text or "-" in text:
            text = text.replace(" ", "").replace("\n-", "\n")
        small = small or bool(re.search(r"\n[1-9]\d{0,2}\n", text))
        hundreds = hundreds or bool(re.search(r"\n[1-9]\d\d\n", text))
        large = large or bool(re.search(r"\n\d{4,}\n", text))
        for mark in filter(text.__contains__, ".,"):
            own, other = re.escape(mark), re.escape(_OTHER[mark])
            either = rf"[1-9]\d{{0,2}}{own}\d{{3}}\n"
            if mark not in unclear and (found := re.search(rf"\n{either}", text)):
                unclear[mark] = found[0].strip()
            if re.search(rf"\n[1-9]\d{{0,2}}{own}\d{{3}}(?:{own}\d{{3}}|{other}\d)", text):
                grouping.add(mark)
            # Counting only matters where both marks occur; otherwise one case is proof enough.
            proof = re.compile(rf"\n(?!{either})[+−]?\d*{own}\d+(?:[eE][-+]?\d+)?(?=\n)")
            both = _OTHER[mark] in text
            decimal[mark] += len(proof.findall(text)) if both else bool(proof.search(text))
    if any(decimal.values()) or grouping:
        mark = max(decimal, key=decimal.__getitem__)
        mark = mark if decimal[mark] else _OTHER[min(grouping)]
        return NumberStyle(mark, _OTHER[mark] in grouping)
    mark = "," if "," in unclear else "."
    if len(unclear) == 2 or (unclear and not large and (small if mark == "," else hundreds)):
        cell = unclear[mark]
        raise InputError(
            f'{place}: "{cell}" could be {cell.replace(mark, "")} or {cell.replace(mark, ".")}, '
            "and no other number tells which. Save the numbers without thousands marks, or for a "
            "matrix name the decimal mark with --set input.decimal=point or input.decimal=comma."
        )
    return NumberStyle(mark)


def to_floats(
    cells: Sequence[str], style: NumberStyle, missing: Collection[str] = MISSING
) -> tuple[FloatArray, list[int]]:
    """The cells as numbers, NaN where missing, and the positions of those that are neither."""
    text = "\n".join(cells)
    # Python's float also takes "1_000" and the digits of other scripts.
    if text.isascii() and "_" not in text and _OTHER[style.decimal] not in text:
        plain = cells if style.decimal == "." else text.replace(",", ".").split("\n")
        with suppress(ValueError):
            numbers = [math.nan if cell in ("", "NA") else float(cell) for cell in plain]
            if len(numbers) == len(cells):
                return np.array(numbers, dtype=float), []
    parsed = [_to_float(cell.strip(), style, missing) for cell in cells]
    bad = [position for position, number in enumerate(parsed) if number is None]
    return np.array(parsed, dtype=float), bad


def _to_float(cell: str, style: NumberStyle, missing: Collection[str]) -> float | None:
    if cell.lower() in missing:
        return math.nan
    thousands = _OTHER[style.decimal]
    if thousands in cell and not style.grouped:
        return None
    cell = _GAPS.sub(thousands, cell.replace("−", "-"))
    if thousands in cell:
        if not re.fullmatch(rf"[-+]?\d{{1,3}}(\{thousands}\d{{3}})+(\{style.decimal}\d*)?", cell):
            return None
        cell = cell.replace(thousands, "")
    try:
        return float(cell.replace(",", ".")) if cell.isascii() and "_" not in cell else None
    except ValueError:
        return None


# -- Ordering and comparing the labels of a factor

_WHOLE_LABEL = re.compile(r"[-+]?\d*[.,]?\d+(?:e[-+]?\d+)?")
# A dash is a minus sign only where it cannot be a hyphen: "-2 h" and "day -1", but not "T-3".
_NUMBER = re.compile(r"((?:(?<![^\s_(])-)?\d+(?:[.,]\d+)?)")
# Punctuation, unless it stands between digits, and a hyphen before a letter: not "CD4-".
_STRAY_MARKS = re.compile(r'(?<!\d)[\s.,;:_?!"]|[\s.,;:_?!"](?!\d)|(?<=\w)-(?=[^\W\d])')
# In a word shorter than this, one changed letter is not taken for a typing slip.
_SHORTEST_WORD = 4


def natural_order(labels: Iterable[str]) -> list[str]:
    """In alphabetical order whatever the case and accents, with numbers by size: day2, day10."""
    return sorted(labels, key=lambda name: (_natural_key(name), name))


def find_label(name: str, known: Collection[str]) -> str | None:
    """The label of that name, or the only one that differs from it in case or as 1.0 from 1."""
    if label(name) in known:
        return label(name)
    alike = {cell for cell in known if _loosely(cell) == _loosely(name)}
    return alike.pop() if len(alike) == 1 else None


def respelling_notes(labels: Iterable[str], column: str) -> tuple[Note, ...]:
    """A warning for labels that may be one label spelt in two ways. "Aa" and "AA" may well not.

    `labels` holds each sample's label, since a slip of the finger is rare beside the right word.
    """
    sizes = Counter(labels)
    alike = defaultdict(list)
    for name in natural_order(sizes):
        alike[_without_stray_marks(name)].append(name)
    suspects = [names for names in alike.values() if len(names) > 1]
    common = [name for name in sizes if sizes[name] > 1]
    suspects += [
        [name, rare]
        for rare in sizes
        for name in common
        if sizes[rare] <= min(2, sizes[name] / 2)
        and _one_slip_apart(name, rare)
        and rare not in alike[_without_stray_marks(name)]
    ]
    return tuple(
        Note(
            f'{quoted(names)} in column "{column}" differ only in spelling, but count as '
            "different labels. If they are one, spell them alike in the sample sheet.",
            warning=True,
        )
        for names in suspects
    )


def _without_stray_marks(name: str) -> str | float:
    """Without case, accents, and punctuation that is neither a sign nor part of a number."""
    if isinstance(number := _loosely(name), float):
        return number
    letters = unicodedata.normalize("NFKD", label(name).casefold())
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _STRAY_MARKS.sub("", text) or text


def _one_slip_apart(name: str, other: str) -> bool:
    """Whether a letter inside a word was dropped, added, replaced or swapped with the next."""
    words = [re.findall(r"[^\W\d_]+|[\d+-]+", text.casefold()) for text in (name, other)]
    if len(words[0]) != len(words[1]):
        return False
    differing = [pair for pair in zip(*words, strict=True) if pair[0] != pair[1]]
    if len(differing) != 1 or not "".join(differing[0]).isalpha():
        return False
    right, typed = differing[0]
    at = next(at for at in range(len(right) + 1) if right[at : at + 1] != typed[at : at + 1])
    if len(right) < _SHORTEST_WORD or at == 0:
        return False
    swapped = right[:at] + right[at : at + 2][::-1] + right[at + 2 :] == typed
    dropped = right[:at] + right[at + 1 :] == typed
    added = typed[:at] + typed[at + 1 :] == right
    replaced = right[at + 1 :] == typed[at + 1 :] and len(right) > _SHORTEST_WORD
    # A last letter often tells levels apart, as in "drugA", or counts, as in "stageII".
    if at >= max(len(right), len(typed)) - 1:
        return (added and typed[-1] == typed[-2] != "i") or (dropped and name[-1].islower())
    return swapped or dropped or added or replaced


def _loosely(name: str) -> str | float:
    text = "".join(label(name).casefold().split())
    return float(text.replace(",", ".")) if _WHOLE_LABEL.fullmatch(text) else text


def _natural_key(name: str) -> list[str | float]:
    letters = unicodedata.normalize("NFKD", name.replace("−", "-")).casefold()
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    parts = ["", text, ""] if _WHOLE_LABEL.fullmatch(text) else _NUMBER.split(text)
    return [float(p.replace(",", ".")) if at % 2 else p.strip() for at, p in enumerate(parts)]


_R_RESERVED = {"NA", "NaN", "Inf", "NULL", "TRUE", "FALSE", "if", "else", "in", "for", "next"}


def r_name(name: str) -> str:
    """The name as R's `make.names`, and so `read.table`, rewrites it."""
    start = "" if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X"
    return start + re.sub(r"[^\w.]", ".", name) + "." * (name in _R_RESERVED)
