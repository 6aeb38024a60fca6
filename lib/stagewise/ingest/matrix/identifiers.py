"""Feature IDs that need a rule: none, repeated, turned into dates, or not features at all."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from stagewise.arrays import IntArray, TextArray
from stagewise.ingest.samples.sheet import distinct_names
from stagewise.messages import InputError, Note, counted, quoted
from stagewise.study import Study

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
