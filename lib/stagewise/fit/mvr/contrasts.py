"""The t-MVR test of every level against the baseline."""

from collections.abc import Sequence

import numpy as np

from stagewise.arrays import TIE, FloatArray
from stagewise.fit.mvr.resampling import resampled_p_values
from stagewise.fit.mvr.statistic import regularised_t
from stagewise.fit.result import Fit
from stagewise.messages import Note
from stagewise.preprocess.mvr.moments import row_moments
from stagewise.preprocess.mvr.profile import GroupClusters
from stagewise.seeds import derive_seed
from stagewise.study import Design

_TOO_FEW_SAMPLES = 6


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
