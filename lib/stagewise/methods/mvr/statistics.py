"""The t-MVR test of every level against the baseline (Dazard and Rao 2012).

The statistic is Welch's t with its means and variances averaged over a cluster of features
(equations 11 and 12). Its p-values come from a resampled null that is pooled over the features
(section 4.3).
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import TIE, FloatArray, IntArray
from stagewise.design import Design
from stagewise.fit.result import Fit
from stagewise.messages import Note
from stagewise.methods.mvr.clusters import (
    GroupClusters,
    Moments,
    cluster_average,
    merge_clusters,
    row_moments,
)
from stagewise.methods.mvr.kmeans import Cloud
from stagewise.seeds import derive_seed, random_stream

# The k-means swaps that are tried in a resample.
_SWAPS = 1
_RESAMPLES_AT_ONCE = 32
# A contrast of no more samples than this gets a warning that it has little power.
_TOO_FEW_SAMPLES = 6


@dataclass(frozen=True)
class RegularisedT:
    """One contrast. Both statistics are NaN in a merged cluster that does not vary.

    Attributes
    ----------
    statistic
        t-MVR, which all features of a merged cluster share.
    own
        The feature's own difference of means over its cluster's standard error. Its mean over
        the cluster is t-MVR.
    """

    effect: FloatArray
    standard_error: FloatArray
    statistic: FloatArray
    own: FloatArray
    merged: IntArray


def regularised_t(
    baseline: Moments, level: Moments, baseline_label: IntArray, level_label: IntArray
) -> RegularisedT:
    """Level minus baseline, over the merger of these two groups' clusters."""
    merged = merge_clusters([baseline_label, level_label])
    effect = level.mean - baseline.mean
    error = cluster_average(baseline.variance / baseline.size + level.variance / level.size, merged)
    standard_error = np.sqrt(np.where(error > 0, error, np.nan))
    statistic = cluster_average(effect, merged) / standard_error
    return RegularisedT(effect, standard_error, statistic, effect / standard_error, merged)


def _bootstrap(values: FloatArray, rng: np.random.Generator) -> FloatArray:
    features, samples = values.shape
    cells = rng.integers(samples, size=values.shape)
    cells += samples * np.arange(features)[:, None]
    return values.take(cells)


def _permutation(values: FloatArray, rng: np.random.Generator) -> FloatArray:
    return rng.permuted(values, axis=1)


SCHEMES: dict[str, Callable[[FloatArray, np.random.Generator], FloatArray]] = {
    "bootstrap": _bootstrap,
    "permutation": _permutation,
}
"""Each deals every feature's values out again by a draw of its own, so that even 3 + 3 samples
have as many distinct resamples as are asked for."""


@dataclass(frozen=True)
class PValues:
    """The tail areas of t-MVR and of each feature's own statistic."""

    cluster: FloatArray
    own: FloatArray


def null_statistics(
    values: FloatArray,
    clusters: tuple[GroupClusters, GroupClusters],
    scheme: str,
    rng: np.random.Generator,
) -> RegularisedT:
    """The statistics of one resample of `values`, whose first samples are the baseline's.

    Clustering each group apart creates differences by selection, so both are clustered afresh,
    into as many clusters as the observed groups were.
    """
    drawn, first = SCHEMES[scheme](values, rng), clusters[0].samples
    baseline, level = row_moments(drawn[:, :first]), row_moments(drawn[:, first:])
    labels = [
        Cloud(moments.plane).cluster(observed.count, rng, _SWAPS).label
        for moments, observed in zip((baseline, level), clusters, strict=True)
    ]
    return regularised_t(baseline, level, *labels)


def resampled_p_values(
    observed: RegularisedT,
    values: FloatArray,
    clusters: tuple[GroupClusters, GroupClusters],
    scheme: str,
    resamples: int,
    seed: int,
    threads: int = 1,
) -> PValues:
    """The share of all features' statistics, resampled and observed, that are at least as large.

    The observed data counts as one more resample. A large cluster at the top would otherwise get
    the p-value of a single extreme feature.
    """
    values = np.ascontiguousarray(values)
    sizes = np.abs([observed.statistic, observed.own])
    order = np.argsort(sizes, axis=1, kind="stable")
    cutoffs = np.take_along_axis(sizes, order, axis=1) * (1 - TIE) - TIE

    def count(resample: int) -> IntArray:
        null = null_statistics(values, clusters, scheme, random_stream(seed, "resample", resample))
        return _exceedances(null, cutoffs)

    reached = _exceedances(observed, cutoffs)
    with ThreadPoolExecutor(threads) as pool:
        for start in range(0, resamples, _RESAMPLES_AT_ONCE):
            for found in pool.map(count, range(resamples)[start : start + _RESAMPLES_AT_ONCE]):
                reached += found
    shares = np.empty_like(sizes)
    np.put_along_axis(shares, order, reached[:, 1:] / np.maximum(reached[:, :1], 1), axis=1)
    shares[np.isnan(sizes)] = np.nan
    return PValues(*shares)


def _exceedances(found: RegularisedT, cutoffs: FloatArray) -> IntArray:
    """For both statistics: how many there are, then how many reach each ascending cutoff."""
    rows = []
    for statistic, ascending in zip((found.statistic, found.own), cutoffs, strict=True):
        sizes = np.sort(np.abs(statistic[~np.isnan(statistic)]))
        rows.append(len(sizes) - np.concatenate([[0], np.searchsorted(sizes, ascending)]))
    return np.array(rows)


def t_mvr(
    values: FloatArray,
    design: Design,
    clusters: Sequence[GroupClusters],
    resampling: str = "bootstrap",
    resamples: int = 256,
    confirm_features: bool = True,
    seed: int = 1,
    threads: int = 1,
) -> Fit:
    """Test each contrast from its own two levels, given every level's clusters.

    t-MVR says that a cluster has changed, not which of its members. With `confirm_features`, a
    feature's p-value is the larger of the cluster's and its own, and 1 if they differ in sign.
    """
    first = design.levels.baseline_index
    baseline = values[:, design.groups == first]
    tests, tails = [], []
    for index in design.levels.compared_indices:
        level, pair = values[:, design.groups == index], (clusters[first], clusters[index])
        test = regularised_t(row_moments(baseline), row_moments(level), *(c.label for c in pair))
        both, own_seed = np.hstack([baseline, level]), derive_seed(seed, "mvr", index)
        tests.append(test)
        tails.append(resampled_p_values(test, both, pair, resampling, resamples, own_seed, threads))

    effect, standard_error, statistic, own, merged = (
        np.column_stack([getattr(test, name) for test in tests])
        for name in ("effect", "standard_error", "statistic", "own", "merged")
    )
    cluster_p = np.column_stack([tail.cluster for tail in tails])
    own_p = np.where(statistic * own <= TIE, 1.0, np.column_stack([tail.own for tail in tails]))
    columns = {
        "standard_error": standard_error,
        "cluster": merged + 1,
        "cluster_size": np.column_stack([np.bincount(label)[label] for label in merged.T]),
        "cluster_p_value": cluster_p,
        "own_statistic": own,
        "own_p_value": own_p,
    }
    p_value = np.maximum(cluster_p, own_p) if confirm_features else cluster_p
    notes = _design_notes(design, resampling) + _notes(own, confirm_features)
    return Fit(effect, statistic, p_value, columns=columns, notes=notes)


def _design_notes(design: Design, resampling: str) -> tuple[Note, ...]:
    sizes = design.group_sizes
    baseline, compared = sizes[design.levels.baseline_index], sizes[design.levels.compared_indices]
    notes = []
    if baseline + compared.min() <= _TOO_FEW_SAMPLES:
        text = (
            f"mvr has very little power with {_TOO_FEW_SAMPLES} samples or fewer in a contrast, so "
            "an empty list does not mean that nothing changed. zcut finds far more."
        )
        notes.append(Note(text, warning=True))
    if resampling == "permutation" and (compared != baseline).any():
        text = (
            "The levels differ in size, so permutation calls too many features if the smaller "
            "level is the noisier. mvr.resampling=bootstrap is safer."
        )
        notes.append(Note(text, warning=True))
    return tuple(notes)


def _notes(statistic: FloatArray, confirm_features: bool) -> tuple[Note, ...]:
    notes = []
    if untested := int(np.isnan(statistic).any(axis=1).sum()):
        text = (
            f"mvr leaves {untested:,} of the features untested in some contrast, because nothing "
            "in their cluster varies within either level."
        )
        notes.append(Note(text))
    if not confirm_features:
        text = (
            "With mvr.confirm_features off, whole clusters are called, unchanged members "
            "included, and the FDR can far exceed its target."
        )
        notes.append(Note(text, warning=True))
    return tuple(notes)
