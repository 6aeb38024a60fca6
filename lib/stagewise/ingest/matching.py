"""The samples' names: finding the sheet's among the matrix's, and guessing groups from them.

Tools respell a sample's name, or bury it in a file's path, so the matrix's columns are looked up
under ever looser spellings.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stagewise.arrays import Table
from stagewise.design.sheet import NoSheetError, Sheet
from stagewise.ingest.tables import MOST_SHOWN
from stagewise.messages import InputError, Note, counted, quoted, suggestion
from stagewise.spelling import label, r_name

INPUT_COLUMN = "input_column"
"""The column of `Study.sample_columns` with each sample's name in the matrix, if any differs."""

LFQ_PREFIX = re.compile(r"LFQ[ ._]intensity[ ._]", re.I)
_FILE_ENDING = re.compile(
    r"\.(bam|sam|cram|cel|raw|mzml|mzxml|d|dia|wiff2?|htrms)(\.gz|\.dia)?[/\\]?$", re.I
)
_TOOL_ENDING = re.compile(r"([._]?Aligned.*|[._](sorted|sort|markdup|dedup))+$")
# The most pairs of a name and a column that are searched for the one within the other.
_MOST_SEARCHES = 250_000


def file_stem(name: str) -> str:
    """A raw file's name without its folders and endings."""
    return _TOOL_ENDING.sub("", re.split(r"[/\\]", _FILE_ENDING.sub("", name))[-1])


def is_file_name(name: str) -> bool:
    """Whether a name ends as a sequencer's, scanner's or mass spectrometer's file does."""
    return _FILE_ENDING.search(name) is not None


def _unparted(name: str) -> str:
    """Without case and separators, but for one between digits: 1_11 is not 11_1."""
    return re.sub(r"(?<!\d)_|_(?!\d)", "", re.sub(r"[\s._-]+", "_", name.casefold()))


class ColumnIndex:
    """The matrix's columns under ever looser spellings. A loose match must be unique both ways."""

    def __init__(
        self, columns: dict[int, str], file_names: bool, long_names: Mapping[int, str] | None
    ) -> None:
        self.long_names = {at: n for at, n in (long_names or {}).items() if at in columns}
        self.columns = {at: name for at, name in columns.items() if name}
        self.paths = {
            at: self.long_names.get(at, name)
            for at, name in self.columns.items()
            if file_names or is_file_name(name)
        }
        self.spellings: dict[str, Callable[[str], str]] = {
            "": str,
            "a name that R has rewritten": r_name,
            "in another letter case": lambda name: r_name(name).casefold(),
            "without leading zeros": lambda name: re.sub(r"^X?0*(?=\d+$)", "", name),
            'apart from "LFQ intensity"': lambda name: r_name(LFQ_PREFIX.sub("", name)).casefold(),
            "apart from case and separators": _unparted,
        }
        if self.paths:
            self.spellings["a file's name"] = file_stem
            self.spellings["a file's name in another case"] = lambda n: _unparted(file_stem(n))
        self.spelt: dict[str, dict[str, list[int]]] = {}

    def pair(self, names: Sequence[str]) -> tuple[dict[int, int], dict[int, str]]:
        """Each matched row's column, and for an inexact match the way that it was made."""
        position: dict[int, int] = {}
        reasons: dict[int, str] = {}

        def accept(found: dict[int, list[int]], reason: str) -> None:
            claims = Counter([*position.values(), *(c[0] for c in found.values() if len(c) == 1)])
            for row, columns in found.items():
                if len(columns) == 1 and claims[columns[0]] == 1:
                    position[row] = columns[0]
                    reasons.update({row: reason} if reason else {})

        def unmatched() -> list[int]:
            return [row for row, name in enumerate(names) if name and row not in position]

        # R tells apart two names that it would spell alike by adding ".1" to either of them.
        unexplained = set(self.columns.values()) - set(map(r_name, names))
        for reason, spelling in self.spellings.items():
            rows = [
                r for r in unmatched() if not reason or f"{r_name(names[r])}.1" not in unexplained
            ]
            accept({r: self._under(reason).get(spelling(names[r]), []) for r in rows}, reason)
            if not reason and self.long_names:
                accept({row: self._in_full(names[row]) for row in unmatched()}, "")
        accept(self._containing(names, unmatched(), self.paths), "part of a file's path")
        if not position and len(self.columns) * len(names) <= _MOST_SEARCHES:
            # A name may lie within another sample's by chance, but hardly all of them at once.
            accept(self._containing(names, unmatched(), self.columns), "part of a longer name")
            if unmatched():
                return {}, {}
        return position, reasons

    def _under(self, reason: str) -> dict[str, list[int]]:
        if reason not in self.spelt:
            self.spelt[reason] = defaultdict(list)
            for at, name in self.columns.items():
                self.spelt[reason][self.spellings[reason](name)].append(at)
        return self.spelt[reason]

    def _in_full(self, name: str) -> list[int]:
        """The columns with this long name, or with a path that this one ends in."""
        parts = name.replace("\\", "/").split("/")
        endings = {r_name("/".join(parts[start:])).casefold() for start in range(len(parts))}
        return [at for ending in endings for at in self._by_long_name.get(ending, ())]

    @cached_property
    def _by_long_name(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for at, name in self.long_names.items():
            found[r_name(name).casefold()].append(at)
        return found

    @staticmethod
    def _containing(
        names: Sequence[str], rows: Sequence[int], columns: Mapping[int, str]
    ) -> dict[int, list[int]]:
        """For each of `rows`, the columns that hold its name as whole words."""
        found = {}
        for row in rows if columns else ():
            words = r"[\W_]{1,2}".join(map(re.escape, re.split(r"[\W_]", names[row])))
            whole = re.compile(rf"(?<![^\W_])(?i:{words})(?:(?![^\W_])|(?=Aligned))")
            # A bare number, such as a replicate's, turns up in paths by chance.
            if not (names[row].isdecimal() and len(names[row]) < 3):
                found[row] = [at for at, column in columns.items() if whole.search(column)]
        return found


@dataclass(frozen=True)
class Match:
    """For each row of the sheet that was found, its column of the matrix; and every row's name."""

    position: dict[int, int]
    names: list[str]
    problems: list[str]
    notes: tuple[Note, ...]


def match_samples(
    sheet: Sheet,
    rows: Sequence[int],
    matrix: str,
    columns: Mapping[int, str],
    file_names: bool = False,
    fixed: bool = False,
    long_names: Mapping[int, str] | None = None,
    unit: str = "column",
) -> Match:
    """Pair the sheet's rows with the named `columns`; each of `rows` must be found.

    Unless the sheet's column of names is `fixed`, another that names all of them may stand in.
    `file_names` says that the columns are paths even if they do not end as such. A column is
    also known by its entry in `long_names`.
    """
    names, notes = sheet.samples, []
    index = ColumnIndex({at: label(name) for at, name in columns.items()}, file_names, long_names)
    position, reasons = index.pair(names)
    if not fixed and not position.keys() >= set(rows):
        others: dict[tuple[int, ...], tuple[int, dict[int, int], dict[int, str]]] = {}
        for at, cells in enumerate(sheet.columns):
            if at != sheet.name_column and len({cells[row] for row in rows}) == len(rows):
                found, why = index.pair(cells)
                if found.keys() >= set(rows) and found.items() >= position.items():
                    others.setdefault(tuple(found[row] for row in rows), (at, found, why))
        if len(others) > 1:
            raise InputError(
                f"{sheet.name}: the columns {quoted(sheet.header[c[0]] for c in others.values())} "
                f"each name the samples of {matrix}, but differently. Choose one with "
                "--set input.sample_column=NAME."
            )
        if others:
            [(at, position, reasons)] = others.values()
            names = sheet.columns[at]
            notes.append(
                Note(f'The samples are named by column "{sheet.header[at]}" of {sheet.name}.')
            )
    for reason in dict.fromkeys(reasons.values()):
        if matched := [row for row in rows if reasons.get(row) == reason]:
            notes.append(
                Note(
                    f"{counted(len(matched), 'sample')} of {sheet.name} matched {reason}: "
                    f'"{names[matched[0]]}" is "{columns[position[matched[0]]]}" in {matrix}.'
                )
            )
    problems = _problems(sheet, names, rows, matrix, index.columns, position, unit)
    return Match(position, names, problems, tuple(notes))


def _problems(
    sheet: Sheet,
    names: list[str],
    rows: Sequence[int],
    matrix: str,
    columns: Mapping[int, str],
    position: Mapping[int, int],
    unit: str,
) -> list[str]:
    in_sheet, in_matrix = Counter(names), Counter(columns.values())
    lost = list(dict.fromkeys(names[row] for row in rows if row not in position))
    problems = []
    if "" in lost:
        problems.append(f"{sheet.name}: a row has no sample name. Name it, or delete the row.")
    if twice := [name for name in lost if name and in_sheet[name] > 1]:
        problems.append(
            f"{sheet.name}: more than one row is for sample {quoted(twice)}. Give each sample one "
            "row, or name the column of sample names with --set input.sample_column=NAME."
        )
    if twice := [name for name in lost if in_matrix[name] > 1]:
        problems.append(
            f"{matrix}: more than one column is named {quoted(twice)}. Give each its own name."
        )
    heading = sheet.header[sheet.name_column]
    taken = set(position.values())
    free = [name for at, name in columns.items() if at not in taken]
    repeats_header = any(
        name in cells for name, cells in zip(sheet.header, sheet.columns, strict=True)
    )
    if position and heading in free and repeats_header:
        problems.append(
            f'{sheet.name}: its first row is taken for the header, but "{heading}" is a sample. '
            "Add a row of column names above it, such as sample and group."
        )
    absent = [name for name in lost if name and in_sheet[name] == 1 and not in_matrix[name]]
    if absent and not position:
        return [
            *problems,
            f"{sheet.name}: none of its samples ({quoted(absent, 3)}) is a {unit} of {matrix} "
            f"({quoted(free, 4)}). Check that the files belong together and have headers.",
        ]
    for name in absent[:MOST_SHOWN]:
        alike = [column for column in columns.values() if r_name(name) in r_name(column)]
        hint = suggestion(name, free[:5000])
        if len(alike) > 1 or any(r_name(column) == r_name(name) for column in alike):
            hint = f" It resembles {quoted(alike, 3)}, but no match is unique."
        problems.append(
            f'{sheet.name}: sample "{name}" is not a {unit} of {matrix}.{hint} '
            "Correct its name, or delete its row."
        )
    if len(absent) > MOST_SHOWN:
        problems.append(f"{sheet.name}: {matrix} also lacks {quoted(absent[MOST_SHOWN:])}.")
    return problems


# -- Groups from the samples' names alone


def replicate_sheet(file: str, samples: list[str]) -> Sheet:
    """Groups from names such as "wt_1" and "wt_2", if every name is of a run of replicates."""
    pattern = re.compile(r"(.*?[^ ._-])(?:[ ._-]+(?:rep(?:licate)?|r)?[ ._-]*|(?<!\d))(\d+)", re.I)
    parts = [found for name in samples if (found := pattern.fullmatch(name))]
    numbers = defaultdict(list)
    for found in parts:
        numbers[found[1]].append(int(found[2]))
    runs = [len(n) > 1 and sorted(n) == list(range(1, len(n) + 1)) for n in numbers.values()]
    if len(parts) < len(samples) or len(runs) < 2 or not all(runs):
        raise NoSheetError(
            f"{file}: its sample names ({quoted(samples, 4)}) do not show their groups. Give a "
            "sample sheet with --samples, with the columns sample and group."
        )
    text = (
        "No sample sheet was given, so the groups were guessed from the names, less their "
        f'replicate numbers: "{samples[0]}" is in "{parts[0][1]}". If the numbers are not those '
        "of replicates, give a sheet with --samples."
    )
    columns = {
        "sample": samples,
        "group": [p[1] for p in parts],
        "replicate": [p[2] for p in parts],
    }
    return Sheet.of(file, columns, notes=(Note(text, warning=True),))


_REPLICATE = re.compile(
    r"([\W_]*(rep(licate)?|(?<![a-z])r)?[\W_]*\d+|[\W_]+[a-z]|(?<=\d)[a-z])$", re.I
)


def draft_sheet(names: Sequence[str]) -> Table:
    """A sheet of the columns sample and group, for a person to correct.

    The groups are empty if the names do not suggest any.
    """
    short = [file_stem(name) if is_file_name(name) else name for name in names]
    short = short if len(set(short)) == len(short) else list(names)
    words = [re.split(r"[\W_]+", name) for name in short]
    # In "240105_wt_3_S1-A7", only a word that recurs and is no number can name a group.
    telling = [
        column
        for column in zip(*words, strict=False)
        if _are_groups(column) and not all(map(_REPLICATE.fullmatch, column))
    ]
    guesses = [
        [_REPLICATE.sub("", name) for name in short],
        [*map("_".join, zip(*telling, strict=True))],
    ]
    groups = next(filter(_are_groups, guesses), [""] * len(short))
    return {"sample": np.array(short, dtype=object), "group": np.array(groups, dtype=object)}


def _are_groups(labels: Sequence[str]) -> bool:
    sizes = Counter(labels)
    return len(sizes) > 1 and "" not in sizes and min(sizes.values()) > 1
