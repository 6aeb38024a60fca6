"""Removing features. No filter looks at a difference between groups."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, IntArray, TextArray, by_rows, has_missing, missing_per_row
from stagewise.messages import InputError, Note, quoted, suggestion
from stagewise.preprocess.evidence import whole_share
from stagewise.spelling import find_column
from stagewise.study import Study

_RANKS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
_RANK_OF = dict(zip("dkpcofgst", _RANKS, strict=True)) | {rank: rank for rank in _RANKS}
"""MetaPhlAn's prefixes and Kraken's codes are the same letters."""
_WITH_PARENT = 1 / 3
"""The least share of rows whose parent is a row. Species with one strain each make a half."""
_HELD_BY_RANK = 0.8
"""The least share of the lowest rank's total in each higher one. Some lineages skip a rank."""
_LAST_TAXON = re.compile(r"\s*[|;]\s*[^|;]*$")
_PREFIX = re.compile(r"(?:^|[|;]\s*)([a-z])__?[^|;]*$")
# As in the solver: far below `TIE`, since a large offset can leave real variation few digits.
_ROUNDING = 1e-13


def remove(study: Study, unwanted: BoolArray, reason: str, key: str = "") -> Study:
    """The study less some features, with a note; `key` is the setting that asked for it."""
    count = int(unwanted.sum())
    if count == 0:
        return study
    if count == len(unwanted):
        way_out = f"Relax preprocess.{key}." if key else "Check the matrix and the chosen samples."
        raise InputError(
            f"No feature is left: the last {count:,} were removed ({reason}). {way_out}"
        )
    setting = f" (preprocess.{key})" if key else ""
    text = f"Removed {count:,} of {len(unwanted):,} features: {reason}{setting}."
    return study.without(unwanted, reason).noting(Note(text))


def matching(names: Sequence[str] | TextArray, wanted: str) -> BoolArray:
    if "*" not in wanted:
        return np.asarray(np.array(names, dtype=object) == wanted, dtype=bool)
    pattern = re.compile(".*".join(map(re.escape, wanted.split("*"))))
    return np.array([bool(pattern.fullmatch(name)) for name in names], dtype=bool)


def by_annotation(study: Study, options: Mapping[str, Any]) -> Study:
    """Apply `preprocess.keep` and `preprocess.drop`."""
    for key in ("keep", "drop"):
        for named, values in (options.get(key) or {}).items():
            columns = {"feature": study.features.ids} | study.features.annotation
            place = f"preprocess.{key}: in the annotation"
            name = list(columns)[find_column(place, list(columns), named)]
            cells, chosen = columns[name], np.zeros(len(study.features), dtype=bool)
            for value in values:
                chosen |= (found := matching(cells, value))
                if not found.any():
                    text = f'No feature has "{value}" in column "{name}" (preprocess.{key}).'
                    study = study.noting(Note(text + suggestion(value, set(cells), 0.7), True))
            reason = f"{name} is {'not ' * (key == 'keep')}{quoted(values, 3)}"
            study = remove(study, chosen if key == "drop" else ~chosen, reason, key)
    return study


def at_one_rank(study: Study, rank: str = "auto") -> Study:
    """Of a table in which taxa contain each other, keep one rank; by default the species.

    Each read is otherwise counted once for every rank, and each change is called as often.
    """
    ranks = None if rank == "all" else _nested_ranks(study)
    if ranks is None and rank in ("auto", "all"):
        return study
    ranks = np.full(0, "", dtype=object) if ranks is None else ranks
    present = sorted(set(ranks) - {""})
    if rank == "auto":
        rank = "species" if "species" in present else max(present, key=lambda r: (ranks == r).sum())
    if rank not in present:
        raise InputError(
            f"config: preprocess.rank is {rank}, but the matrix has "
            f"{f'only the ranks {quoted(present, 9)}' if present else 'no nested ranks'}. "
            "Set it to auto."
        )
    text = (
        f"The rows are taxa that contain each other, so only one rank was analysed: {rank}. "
        "To choose another, or all, set preprocess.rank."
    )
    widest = np.fmax.reduce(study.values, axis=0)
    study = remove(study.noting(Note(text)), ranks != rank, f"another rank than {rank}", "rank")
    totals = np.nansum(study.values, axis=0)
    # Shares add up to little more than their widest taxon, and logarithms to far more.
    adds_up = 0 < np.median(totals) <= 2 * np.nanmedian(widest) and totals.max() <= 101
    if not adds_up or whole_share(study.values) > 0.99:
        return study
    # What is unclassified at this rank differs between samples, and would pass for a change.
    shares = 100 * study.values / np.where(totals > 0, totals, 1)
    text = "The values are shares, and were taken as percentages of that rank's total."
    return replace(study, values=shares).noting(Note(text))


def _nested_ranks(study: Study) -> TextArray | None:
    """Each row's rank, or "", if the higher ranks hold the lower ones; else None."""
    ids, values = study.features.ids, study.values
    some = slice(None, None, max(len(ids) // 200, 1))
    for column in study.features.annotation.values():
        # Kraken's reports have a column of ranks in place of lineages.
        if np.mean([cell.lower() in _RANK_OF for cell in column[some]]) > 0.5:
            ranks = np.array([_RANK_OF.get(cell.lower(), "") for cell in column], dtype=object)
            totals = [np.nansum(values[ranks == rank]) for rank in _RANKS[2:8] if rank in ranks]
            if len(totals) > 2 and min(totals[:-1]) >= _HELD_BY_RANK * totals[-1] > 0:
                return ranks
    if np.mean(["|" in name or ";" in name for name in ids[some]]) < 0.5:
        return None
    row_of = {name: row for row, name in enumerate(ids)}
    parents = np.array([row_of.get(_LAST_TAXON.sub("", name), -1) for name in ids])
    held = (parents >= 0) & (parents != np.arange(len(ids)))
    # A lineage that only stops short, or a group of proteins, does not hold the longer ones.
    if held.mean() < _WITH_PARENT or np.mean(values[held] > 1.001 * values[parents[held]]) > 0.001:
        return None
    letters = [found[1] if (found := _PREFIX.search(name)) else "" for name in ids]
    ranks = np.array([_RANK_OF.get(letter, "") for letter in letters], dtype=object)
    if len(set(ranks) - {""}) > 1:
        return ranks
    depths = [len(re.findall("[|;]", name)) + 1 for name in ids]
    return np.array([f"level {n}" for n in depths], dtype=object) if max(depths) > 2 else None


def without_sparse(study: Study, max_missing: float = 1.0, min_per_level: int = 0) -> Study:
    """Remove the features that miss more than a share of the samples, or too many of a level."""
    if min_per_level == 0 and not has_missing(study.values):
        return study
    size = study.values.shape[1]
    seen = size - missing_per_row(study.values)
    share = (
        f"missing in over {100 * max_missing:g}% of samples" if max_missing else "missing values"
    )
    few = f"fewer than {min_per_level} values in a level" if min_per_level > 1 else "empty level"
    rules = [
        (seen == 0, "no values", ""),
        (seen == 1, "only one value", ""),
        (
            (size - seen) / size > max_missing,
            share if max_missing else "missing values",
            "max_missing",
        ),
    ]
    if min_per_level:
        rules.append((observed_per_level(study).min(axis=1) < min_per_level, few, "min_per_level"))
    # The values sit out the rules, so that they are copied only once.
    outline, kept = replace(study, values=study.values[:, :0]), np.ones(len(seen), dtype=bool)
    for unwanted, reason, key in rules:
        outline = remove(outline, unwanted[kept], reason, key)
        kept &= ~unwanted
    return replace(outline, values=study.values if kept.all() else study.values[kept])


def observed_per_level(study: Study) -> IntArray:
    """Features × levels: how many values are not missing."""
    members = study.design.membership().astype(np.float32)
    return by_rows(lambda block: ~np.isnan(block) @ members, study.values).astype(np.intp)


def lacks_a_level(study: Study) -> BoolArray:
    """The features that have no value at all in some level."""
    if not has_missing(study.values):
        return np.zeros(len(study.values), dtype=bool)
    return np.asarray((observed_per_level(study) == 0).any(axis=1))


def without_constant(study: Study) -> Study:
    """Remove the features whose values are all the same, but for rounding."""
    values = study.values
    # The first and last samples clear nearly every row without reading the rest.
    rows = np.flatnonzero(
        ~(np.abs(values[:, 0] - values[:, -1]) > _ROUNDING * np.abs(values[:, 0]))
    )
    constant = np.zeros(len(values), dtype=bool)
    low, high = np.fmin.reduce(values[rows], axis=1), np.fmax.reduce(values[rows], axis=1)
    constant[rows] = high - low <= _ROUNDING * np.abs(high)
    return remove(study, constant, "constant")


def without_faint(study: Study, min_mean: float | None) -> Study:
    """Remove the features whose mean over all samples is below `min_mean`."""
    if min_mean is None:
        return study
    faint = by_rows(lambda block: np.nanmean(block, axis=1), study.values) < min_mean
    return remove(study, faint, f"mean below {min_mean:g}", "min_mean")


def without_quiet(study: Study, min_variance: float = 0.0, percentile: float = 0.0) -> Study:
    """Remove the features whose variance over all samples is below a value or a percentile."""
    if not min_variance and not percentile:
        return study
    variance = by_rows(lambda block: np.nanvar(block, axis=1, ddof=1), study.values)
    by_rank = float(np.percentile(variance, percentile))
    key = "min_variance_percentile" if percentile and by_rank > min_variance else "min_variance"
    cutoff = max(min_variance, by_rank)
    if not (variance < cutoff).any():
        return study
    warning = (
        "A variance filter biases the methods that share variances across features, zcut and "
        "moderated_t among them, so their FDR may be higher than stated (Bourgon et al. 2010). "
        "Filter on the mean instead, with preprocess.min_mean."
    )
    study = remove(study, variance < cutoff, f"variance below {cutoff:.3g}", key)
    return study.noting(Note(warning, warning=True))
