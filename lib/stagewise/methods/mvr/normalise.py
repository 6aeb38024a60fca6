"""MVR normalisation of a study. Each step before `normalise_study` is one rule of the workflow."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.messages import InputError, Note, quoted
from stagewise.methods.mvr.clusters import (
    GroupClusters,
    Regularisation,
    Search,
    edge_notes,
    grouping,
    grouping_problems,
    regularise,
)
from stagewise.seeds import random_stream
from stagewise.study import Study

if TYPE_CHECKING:
    from stagewise.methods.mvr.similarity import Reference

_FEWEST_FEATURES = 10


def original_values(study: Study) -> FloatArray:
    """The study's values as they were before any MVR normalisation."""
    if study.centre is None or study.divisor is None:
        return study.values
    return study.values * study.divisor[:, None] + study.centre[:, None]


def clustering_problems(study: Study, options: Mapping[str, Any], block: str) -> list[str]:
    """Why the features of this study cannot be clustered; `block` names who is asking."""
    names, groups = grouping(study.design, options)
    problems = []
    if len(study.values) < _FEWEST_FEATURES:
        problems.append(
            f"{block} pools similar features and needs at least {_FEWEST_FEATURES}, but there "
            f"are {len(study.values)}. Analyse more features, or do without it."
        )
    flat = [
        name
        for index, name in enumerate(names)
        if (groups == index).sum() > 1
        and not np.ptp(study.values[:, groups == index], axis=1).any()
    ]
    if flat:
        problems.append(
            f"{block} needs replicates that differ, but no feature varies within {quoted(flat)}. "
            "Check whether those samples are copies of each other."
        )
    return problems


def check_normalisable(study: Study, options: Mapping[str, Any]) -> None:
    """Raise an `InputError` with every reason why these values cannot be normalised."""
    problems = clustering_problems(study, options, "mvr_normalisation")
    incomplete = np.isnan(study.values).any(axis=1)
    if incomplete.any():
        way_out = "Too few are complete to go on with, so set mvr_normalisation.enabled to false."
        if (~incomplete).sum() >= _FEWEST_FEATURES:
            way_out = "Keep only complete features with --set preprocess.max_missing=0."
        problems.append(
            f"mvr_normalisation cannot use missing values, which {incomplete.sum():,} features "
            f"have ({quoted(study.features.ids[incomplete], 3)}). {way_out} If the gaps are zeros "
            "of raw intensities, --set preprocess.transform=none keeps those as values."
        )
    if problems:
        raise InputError(*problems)


def cluster_level(
    study: Study, index: int, reference: "Reference", options: Mapping[str, Any], seed: int
) -> GroupClusters:
    """Cluster the features within one of the study's groups."""
    from stagewise.methods.mvr.similarity import cluster_group

    values = original_values(study)[:, grouping(study.design, options)[1] == index]
    rng = random_stream(seed, "mvr clusters", index)
    return cluster_group(values, reference, Search.from_options(options), rng)


def cluster_levels(
    study: Study, options: Mapping[str, Any], seed: int, threads: int = 1
) -> list[GroupClusters]:
    """Cluster the features within each group; groups of one size share a reference curve."""
    from stagewise.methods.mvr.similarity import reference_curve

    search, sizes = Search.from_options(options), np.bincount(grouping(study.design, options)[1])
    curves = [reference_curve(len(study.values), int(size), search, threads) for size in sizes]

    def cluster(index: int) -> GroupClusters:
        return cluster_level(study, index, curves[index], options, seed)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(cluster, range(len(sizes))))


def merge_levels(
    study: Study, clusters: Sequence[GroupClusters], options: Mapping[str, Any]
) -> Regularisation:
    """Merge the groups' clusters into each feature's centre and scale."""
    names, groups = grouping(study.design, options)
    return regularise(original_values(study), groups, dict(zip(names, clusters, strict=True)))


def standardised_study(study: Study, regularisation: Regularisation) -> Study:
    """The study with standardised values. It keeps the centres and scales, which tests need."""
    counts = ", ".join(f"{group.count} in {name}" for name, group in regularisation.groups.items())
    done = Note(
        "Features were standardised by mean-variance regularisation (Dazard and Rao 2012), in "
        f"{regularisation.merged.max() + 1:,} clusters merged from {counts}."
    )
    meaning = Note(
        "After MVR normalisation, effects and threshold.min_effect are in SDs of a feature's "
        "cluster. That SD is chosen from the feature's own, so zcut and moderated_t still judge "
        "noise on the scale before normalisation: otherwise their FDR would not hold."
    )
    return replace(
        study,
        values=regularisation.standardise(original_values(study)),
        centre=regularisation.centre,
        divisor=regularisation.scale,
        scale="MVR-standardised value",
    ).noting(done, meaning, *edge_notes(regularisation.groups, "mvr_normalisation"))


def normalise_study(
    study: Study, options: Mapping[str, Any], seed: int = 1, threads: int = 1
) -> Study:
    """Standardise every feature by its cluster's mean and SD (Dazard and Rao 2012, Algorithm 1).

    `options` is the config's `mvr_normalisation` block. `threads` does not affect the result.
    """
    return standardised_study(study, learn_regularisation(study, options, seed, threads))


def learn_regularisation(
    study: Study, options: Mapping[str, Any], seed: int, threads: int
) -> Regularisation:
    """Check the study, cluster each level and merge them: the rules' steps in one process."""
    if problems := grouping_problems(study.design, options):
        raise InputError(*problems)
    check_normalisable(study, options)
    return merge_levels(study, cluster_levels(study, options, seed, threads), options)
