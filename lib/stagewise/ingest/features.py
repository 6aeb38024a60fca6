"""The features' IDs, symbols and annotation."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from stagewise.arrays import IntArray, Table, TextArray, thinned_to_at_least
from stagewise.design.sheet import distinct_names
from stagewise.ingest.tables import TextTable
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.spelling import find_column, folded
from stagewise.study import Features, Study

# -- Gene names in cells of annotation, which may list several

_SEPARATOR = re.compile(r"///|;")
_NO_NAME = {"", "-", "---"}


def names_in(cell: str) -> list[str]:
    """The names in a cell of annotation, such as "A /// B" or "A;B"."""
    return [name for part in _SEPARATOR.split(cell) if (name := part.strip()) not in _NO_NAME]


def one_name_each(cells: TextArray, preferred: Collection[str] = ()) -> list[str]:
    """Each cell's first name that is among `preferred`, else its first name, else "".

    A probe that lists a whole gene family is one measurement. Counted once for each member, it
    would make the family's pathway look enriched.
    """
    chosen = {}
    for cell in set(cells):
        names = [cell] if cell in preferred else names_in(cell)
        chosen[cell] = next((n for n in names if n in preferred), names[0] if names else "")
    return [chosen[cell] for cell in cells]


# -- Annotation, from the matrix or a table of its own, and the column of symbols

FEATURE_HEADERS = ("feature", "id", "gene", "gene_id", "probe", "symbol")
_UNKNOWN = {"NA", "<NA>", "#N/A", "---"}
_SYMBOL_HEADER = re.compile(r"(gene|hgnc|mgi|hugo|official(gene)?)?symbols?")
_NAME_HEADER = re.compile(
    r"(external|pg)?gene(s|names?)?|identifier|description|(feature)?name|assay"
)
_SYMBOL = re.compile(r"(?!ENS[A-Z]*\d{6}|[NX][MRP]_)\d?[A-Za-z][\w.()'@-]{0,19}")


def annotation_table(names: Sequence[str], columns: Sequence[Sequence[str]]) -> Table:
    """Columns under distinct names, with "" for R's NA. Empty and unnamed ones are left out."""
    table: Table = {}
    for name, cells in zip(
        distinct_names([n or "annotation" for n in names]), columns, strict=True
    ):
        if not _UNKNOWN.isdisjoint(cells):
            cells = ["" if cell in _UNKNOWN else cell for cell in cells]
        if any(cells) or not name.startswith("annotation"):
            table[name] = np.array(cells, dtype=object)
    return table


def annotated(features: Features, table: TextTable) -> tuple[Features, tuple[Note, ...]]:
    """The features with the table's columns, joined on whichever of them holds most of the IDs."""
    ids, notes = list(features.ids), list(table.notes)
    wanted, columns = set(ids), table.columns
    shared = [len(wanted.intersection(cells)) for cells in columns[:1]]
    if shared != [len(wanted)]:
        shared = [len(wanted.intersection(cells) - {""}) for cells in columns]
    key = int(np.argmax(shared))
    keys = columns[key]
    # Versions may be lacking on one side, or differ between two releases of the annotation.
    plain = [list(map(unversioned, names)) for names in (ids, keys) if shared[key] < len(wanted)]
    if plain and sum(map(set(plain[1]).__contains__, plain[0])) > sum(
        map(set(keys).__contains__, ids)
    ):
        ids, keys = plain
        notes.append(Note(f"Ensembl IDs were matched to {table.name} without their versions."))
    first = dict(zip(reversed(keys), range(len(keys) - 1, -1, -1), strict=True))
    rows = np.array([first.get(name, len(keys)) for name in ids], dtype=np.int64)
    absent = rows == len(keys)
    if absent.all():
        raise InputError(
            f"{table.name}: none of the matrix's feature IDs ({quoted(features.ids, 3)}) is in it; "
            f"its first column has {quoted(columns[0], 3)}. Give it a column of those IDs."
        )
    if absent.any():
        text = (
            f"{table.name} has no row for {counted(absent.sum(), 'feature')} of {len(ids):,} "
            f"({quoted(features.ids[absent], 3)})."
        )
        notes.append(Note(text, warning=bool(absent.mean() > 0.5)))
    if len(first) < len(keys) and (extra := sum(map(wanted.__contains__, keys)) - shared[key]) > 0:
        text = f"{table.name} has {counted(extra, 'further row')} for IDs already listed."
        notes.append(Note(f"{text} Each ID's first row is used."))
    others = [at for at in range(len(columns)) if at != key]
    joined = annotation_table(
        [table.header[at] for at in others], [[*columns[at], ""] for at in others]
    )
    names = distinct_names([*joined, *features.annotation])
    cells = [*(column[rows] for column in joined.values()), *features.annotation.values()]
    return replace(features, annotation=dict(zip(names, cells, strict=True))), tuple(notes)


def with_symbols(features: Features, named: str | None) -> Features:
    """Mark the column of gene symbols: the one `named`, or one that evidently holds them."""
    names = list(features.annotation)
    if named:
        place = "input.symbol_column: in the annotation"
        return replace(features, symbol_column=names[find_column(place, names, named)])
    filled = [name for name in names if any(features.annotation[name])]
    evident = [name for name in filled if _SYMBOL_HEADER.fullmatch(folded(name))]
    evident += [
        name
        for name in sorted(filled, key=lambda name: "gene" not in folded(name))
        if _NAME_HEADER.fullmatch(folded(name))
        and _are_symbols(features.annotation[name], features.ids)
    ]
    return replace(features, symbol_column=evident[0] if evident else None)


def _are_symbols(cells: TextArray, ids: TextArray) -> bool:
    rows = thinned_to_at_least(range(len(cells)), 500)
    filled = [(cells[row], ids[row]) for row in rows if cells[row]]
    symbols = {
        cell
        for cell, name in filled
        if cell != name and _SYMBOL.fullmatch(re.split(r";| ///", cell)[0])
    }
    return 2 * len(symbols) > len(filled)


def unversioned(name: str) -> str:
    """An Ensembl ID without its version; any other name as it is."""
    return name.partition(".")[0] if name.startswith("ENS") else name


# -- IDs that need a rule: none, repeated, turned into dates, or not features at all

INPUT_ID = "input_id"
"""The annotation that keeps the IDs as written, where some had to be numbered."""

_SUMMARY_ROWS = {
    *("__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned", "__alignment_not_unique"),
    *("N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"),
}
_TOTALS = {"total", "totals", "sum", "grand total", "total:"}
_MONTH = r"(?i:jan|feb|mar|mär|mrz|apr|sept?|oct|okt|nov|dec|dez)\.?"
# The look at the first letter spares most names the rest of the search.
_DATE = re.compile(
    rf"\n(?=(?i:[\djfmasond]))(\d\d?(?:-|\. ?| ){_MONTH}(?:[- ]\d{{2,4}})?|{_MONTH}[- ]\d\d"
    r"|\d{4}-\d\d-\d\d(?:[ T]00:00:00)?|\d\d?[./]\d\d?[./](?:19|20)\d\d|\d\d?/\d\d?/\d\d"
    r"|\d\.\d\dE\+\d\d)(?=\n)"
)
# A date shown as a number of days since 1900, for the years 2000 to 2036.
_DAY_NUMBER = re.compile(r"\n(?=[34])(3[6-9]\d{3}|4\d{4})(?=\n)")


def without_non_features(study: Study, lines: IntArray) -> Study:
    """Remove rows without an ID, the summary rows of read counters, and a last row of totals."""
    ids = study.features.ids
    if not _SUMMARY_ROWS.isdisjoint(ids) or "" in ids:
        blank = ids == ""
        named = ids.copy()
        named[blank] = [f"(row {line})" for line in lines[blank]]
        study = replace(study, features=replace(study.features, ids=named))
        study = study.without(blank, "no ID")
        if blank.any():
            text = f"Removed {counted(blank.sum(), 'row')} with no ID, such as {named[blank][0]}."
            study = study.noting(Note(text, warning=True))
        summary = np.array([name in _SUMMARY_ROWS for name in study.features.ids], dtype=bool)
        if summary.any():
            text = (
                f"Removed the read counter's summary rows, {quoted(study.features.ids[summary])}."
            )
            study = study.without(summary, "read counter's summary").noting(Note(text))
    ids, values = study.features.ids, study.values
    named_total = len(ids) > 2 and ids[-1].casefold() in _TOTALS
    # A spreadsheet leaves out the total of a column that has words for missing values.
    given = ~np.isnan(values[-1:]).all(axis=0)
    named_total = named_total and bool(given.any())
    if named_total and np.allclose(np.nansum(values[:-1], 0)[given], values[-1, given], rtol=1e-3):
        text = f'Removed the last row, "{ids[-1]}", which is the sum of the others.'
        study = study.without(np.arange(len(ids)) == len(ids) - 1, "total").noting(Note(text))
    return study


def date_notes(names: TextArray, what: str) -> tuple[Note, ...]:
    """A warning of names that a spreadsheet changed. "1-Mar" may be MARCH1 or MARC1."""
    text = "\n" + "\n".join(names) + "\n"
    dates = _DATE.findall(text)
    days = _DAY_NUMBER.findall(text)
    if days and sum(map(str.isdecimal, names)) == len(days) < len(names) / 10:
        dates += days
    if not dates:
        return ()
    warning = (
        f"Among the {what}, {len(dates):,} look like gene names that a spreadsheet turned into "
        f"dates or numbers ({quoted(dict.fromkeys(dates), 4)}). They are analysed as written, "
        "since the names cannot be told from the dates; restore them from the original file."
    )
    return (Note(warning, warning=True),)


def with_unique_ids(study: Study, file: str, rule: str) -> Study:
    """Apply the rule of `input.duplicates` to the IDs that repeat."""
    ids = study.features.ids
    if len(set(ids)) == len(ids):
        return study
    repeated = [name for name, count in Counter(ids).items() if count > 1]
    found = f"{file} has duplicate rows for {counted(len(repeated), 'ID')} ({quoted(repeated, 4)})."
    if rule == "refuse":
        raise InputError(f"{found} Make the IDs unique, or choose a rule with input.duplicates.")
    features = replace(study.features, ids=np.array(distinct_names(list(ids)), dtype=object))
    if rule == "keep":
        features = replace(
            features,
            annotation=features.annotation | {INPUT_ID: ids},
            symbol_column=features.symbol_column or INPUT_ID,
        )
        text = (
            f'{found} Each row is analysed by itself, the second as "{repeated[0]} (2)" and so on. '
            "To keep one row for each ID, set input.duplicates to highest_mean or sum."
        )
        return replace(study, features=features).noting(Note(text, warning=True))

    rows = defaultdict(list)
    for row, name in enumerate(ids):
        rows[name].append(row)
    values, unwanted = study.values.copy(), np.zeros(len(ids), dtype=bool)
    for name in repeated:
        block = values[rows[name]]
        seen = (~np.isnan(block)).sum(axis=1)
        means = np.where(seen, np.nansum(block, axis=1) / np.maximum(seen, 1), -np.inf)
        kept = rows[name][0 if rule == "sum" else int(np.argmax(means))]
        if rule == "sum":
            values[kept] = block.sum(axis=0)
        unwanted[rows[name]] = True
        unwanted[kept] = False
        features.ids[rows[name][0]], features.ids[kept] = features.ids[kept], name
    done = "summed into its first" if rule == "sum" else "reduced to the one of highest mean"
    study = replace(study, values=values, features=features)
    reason = "duplicate ID, " + ("added to the first" if rule == "sum" else "lower mean")
    return study.without(unwanted, reason).noting(Note(f"{found} Each ID's rows were {done}."))
