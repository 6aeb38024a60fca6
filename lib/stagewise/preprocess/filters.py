"""Removing features. No filter looks at a difference between groups."""

from dataclasses import replace

import numpy as np

from stagewise.arrays import BoolArray, IntArray, by_rows, has_missing, missing_per_row
from stagewise.messages import InputError, Note
from stagewise.study import Study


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
    """Remove the features whose values are all the same."""
    values = study.values
    # The first and last samples clear nearly every row without reading the rest.
    rows = np.flatnonzero(~(np.abs(values[:, 0] - values[:, -1]) > 0))
    constant = np.zeros(len(values), dtype=bool)
    constant[rows] = np.fmin.reduce(values[rows], axis=1) == np.fmax.reduce(values[rows], axis=1)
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
