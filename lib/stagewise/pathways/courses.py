"""The course of each gene set over ordered levels, named as a feature's is."""

from dataclasses import replace

import numpy as np

from stagewise.arrays import IntArray
from stagewise.design import Design, Hypothesis
from stagewise.fit.differences import Differences, pair_weights
from stagewise.pathways.camera import SetStatistics
from stagewise.pathways.scores import Scores, independent_rows
from stagewise.patterns.any_change import local_false_discovery_rate
from stagewise.patterns.courses import Courses, unnamed_courses, with_names
from stagewise.patterns.profiles import profiles_of
from stagewise.threshold.adjust import benjamini_hochberg


def any_difference(design: Design) -> Hypothesis | None:
    """The F test that all levels are alike; None if they are too few for a course, or tied."""
    pairs = pair_weights(design)
    return Hypothesis("any", pairs, signed=False) if len(pairs) else None


def set_courses(
    design: Design,
    order: tuple[int, ...],
    scores: Scores,
    found: SetStatistics,
    tested: IntArray,
    fdr: float,
) -> Courses:
    """From the test of `any_difference`. A set's profile is its genes' mean less the others'."""
    p_value, q_value = np.full((2, len(found.p_value)), np.nan)
    p_value[tested] = found.p_value[tested]
    q_value[tested] = benjamini_hochberg(p_value[tested])
    unchanged = local_false_discovery_rate(p_value)
    levels = tuple(design.levels.names[at] for at in order)
    courses = replace(unnamed_courses(q_value, unchanged, fdr), levels=levels, ordered=True)
    changed = courses.changed
    if not len(changed):
        return courses

    pairs = pair_weights(design)
    made_of = pairs @ np.linalg.pinv(independent_rows(design, pairs))
    scatter = np.cov(scores.z[~np.isnan(scores.z[:, 0])].T)
    # A shift's covariance is the genes' scatter, times the factor that gives the set its F.
    distance = np.sum(found.shift @ np.linalg.pinv(scatter) * found.shift, axis=1)
    factor = distance / np.maximum(len(scatter) * found.statistic, np.finfo(float).tiny)
    variance = np.outer(factor, np.sum(made_of @ scatter * made_of, axis=1))
    df = np.broadcast_to(found.df[:, None], variance.shape)
    profiles = profiles_of(
        Differences(p_value, found.shift @ made_of.T, variance, df), changed, order
    )
    return with_names(replace(courses, change=profiles.change), profiles, unchanged[changed])
