"""The statistics of the ranked tests of gene sets.

Whether a set's genes change more than the others, given that they move together, is the test of Wu
and Smyth (2012): limma's camera with inter.gene.cor=NA. The same scores give each set's course over
ordered levels, named as a feature's is, and the genes that drive its result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from stagewise.arrays import FloatArray, IntArray, tied
from stagewise.design import Design, Hypothesis
from stagewise.error_rates import benjamini_hochberg
from stagewise.fit.moderated_t import Differences, pair_weights
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.model import some_features
from stagewise.linear.moderation import moderate_summaries
from stagewise.linear.residuals import Residuals, contrast_residuals
from stagewise.linear.solver import symmetric_power, unweighted
from stagewise.linear.tails import f_p_value, normal_score
from stagewise.messages import InputError
from stagewise.patterns.courses import Courses, unnamed_courses, with_names
from stagewise.patterns.profiles import local_false_discovery_rate, profiles_of
from stagewise.study import Features, Study


@dataclass(frozen=True)
class GeneScores:
    """One hypothesis.

    Attributes
    ----------
    z
        Features × its degrees of freedom: moderated t statistics as normal scores. NaN for a
        feature that cannot be tested, or has no residuals to show what it moves with.
    noise
        Residuals that are correlated between features as `z` is under the null.
    """

    z: FloatArray
    noise: Residuals


def feature_scores(study: Study, rows: IntArray, trend: bool = False) -> Iterator[GeneScores]:
    """The scores of the features in `rows`, for each hypothesis. All features moderate them."""
    parts = [_as_contrasts(study.design, hypothesis) for hypothesis in study.design.hypotheses]
    summaries = summarise_study(study.with_hypotheses(row for part in parts for row in part), trend)
    moderation = moderate_summaries(summaries, trend)
    t = summaries.effect / (summaries.unscaled_se * np.sqrt(moderation.variance)[:, None])
    df = np.broadcast_to(moderation.statistic_df, t.shape)

    ratio = 0.0 if summaries.subject_ratio is None else np.nanmedian(summaries.subject_ratio)
    noises = contrast_residuals(some_features(study, rows), float(ratio))
    ends = np.cumsum([len(part) for part in parts])
    for part, end, noise in zip(parts, ends, noises, strict=True):
        columns = slice(end - len(part), end)
        own = _z_scores(*(each[rows, columns] for each in (summaries.effect, t, df)))
        usable = np.isfinite(own).all(axis=1) & noise.values.any(axis=1) & (noise.df > 0)
        yield GeneScores(np.where(usable[:, None], own, np.nan), noise)


def _z_scores(effect: FloatArray, t: FloatArray, df: FloatArray) -> FloatArray:
    """An F test's scores point the way of its effects, and their χ² has the p-value of its F."""
    count = t.shape[1]
    if count == 1:
        return normal_score(t, df)
    f = np.mean(t**2, axis=1, keepdims=True)
    p_value = f_p_value(f, np.array(count), df.min(axis=1, keepdims=True))
    chi_squared = special.chdtri(count, np.maximum(p_value, np.finfo(float).tiny))
    squares = np.sum(effect**2, axis=1, keepdims=True)
    return effect * np.sqrt(chi_squared / np.where(squares > 0, squares, 1))


def independent_rows(design: Design, weights: FloatArray) -> FloatArray:
    """The same F test as rows whose estimates are independent and equally precise."""
    geometry = unweighted(design.model_matrix())
    return np.asarray(geometry.whitened(weights)[0][0] * geometry.lengths)


def _as_contrasts(design: Design, hypothesis: Hypothesis) -> list[Hypothesis]:
    rows = hypothesis.weights if hypothesis.signed else independent_rows(design, hypothesis.weights)
    return [Hypothesis(hypothesis.name, row[None]) for row in rows]


@dataclass(frozen=True)
class SetStatistics:
    """One hypothesis, with an entry for each set. A set that cannot be tested has NaN.

    Attributes
    ----------
    genes
        How many of its genes could be tested.
    shift
        Sets × the hypothesis's degrees of freedom: their mean z-score less that of the others.
    correlation
        Their mean correlation in the residuals. The test takes a negative one as 0.
    statistic, df
        t for a contrast, F for a test; and the degrees of freedom behind the correlation.
    direction
        -1 for a set that falls against the other genes, else 1. Always 1 for an F test.
    """

    genes: IntArray
    shift: FloatArray
    correlation: FloatArray
    statistic: FloatArray
    df: FloatArray
    direction: IntArray
    p_value: FloatArray


def camera(
    values: FloatArray,
    design: Design,
    sets: Sequence[Sequence[int] | IntArray],
    weights: FloatArray | None = None,
    trend: bool = False,
) -> list[SetStatistics]:
    """Test each set in each of the design's hypotheses.

    `values` has a row for each gene, and a set lists row numbers. `weights` has one for each value
    or for each sample. With `trend`, the prior variance follows the mean.
    """
    listed = np.concatenate([np.empty(0, np.intp), *(each for each in sets if len(each))])
    if listed.dtype.kind not in "iu" or ((listed < 0) | (listed >= len(values))).any():
        raise InputError(f"sets: each must list row numbers of values, 0 to {len(values) - 1}.")
    members = membership(np.array([len(each) for each in sets], np.intp), listed, len(values))
    rows = np.arange(len(values))
    weights = None if weights is None else np.broadcast_to(weights, values.shape)
    study = Study(values, Features(rows.astype(object)), (), design, weights=weights)
    scores = feature_scores(study, rows, trend)
    return [
        compare_with_rest(own, members, hypothesis.signed)
        for own, hypothesis in zip(scores, design.hypotheses, strict=True)
    ]


def membership(sizes: IntArray, listed: IntArray, genes: int) -> sparse.csr_array:
    """Sets × genes of ones, from the sets' members end to end. A repeated member counts once."""
    keys = np.sort(np.repeat(np.arange(len(sizes)) * genes, sizes) + listed)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    starts = np.searchsorted(keys, np.arange(len(sizes) + 1) * genes)
    return sparse.csr_array((np.ones(len(keys)), keys % max(genes, 1), starts), (len(sizes), genes))


def compare_with_rest(scores: GeneScores, members: sparse.csr_array, signed: bool) -> SetStatistics:
    """A two-sample t-test of z-scores, with the set's variance inflated by its correlation.

    An F test gives each gene several z-scores. Hotelling's T² then takes the place of t², and asks
    whether the set's mean profile departs from that of the other genes.
    """
    usable = ~np.isnan(scores.z[:, 0])
    total, dimensions = int(usable.sum()), scores.z.shape[1]
    centre = scores.z[usable].sum(axis=0) / max(total, 1)
    z = np.where(usable[:, None], scores.z - centre, 0.0)
    sums = members @ (
        np.column_stack([usable, scores.noise.df, z, scores.noise.values]) * usable[:, None]
    )
    count, summed_df, summed_z, summed_noise = np.split(sums, [1, 2, 2 + dimensions], axis=1)
    genes = count[:, 0].astype(np.intp)
    size = np.where((genes > 0) & (genes < total) & (total > 2), genes, np.nan)
    others = total - size

    inflation = np.einsum("ij,ij->i", summed_noise, summed_noise) / size
    shift = summed_z * (total / (size * others))[:, None]
    distance = np.sum(shift @ symmetric_power(z.T @ z, -1.0)[0] * shift, axis=1)
    # The scatter within the set and within the rest is the whole less what lies between the two.
    within = np.maximum(1 - distance * size * others / total, np.finfo(float).eps)
    variance = np.maximum(inflation, 1) / size + 1 / others
    f = (total - 2) * distance / within / variance / dimensions
    df = np.minimum(summed_df[:, 0] / size, total - 2)
    direction = np.where(signed & (shift[:, 0] < 0), -1, 1)
    return SetStatistics(
        genes=genes,
        shift=shift,
        correlation=(inflation - 1) / np.where(size > 1, size - 1, np.nan),
        statistic=direction * np.sqrt(f) if signed else f,
        df=df,
        direction=direction,
        p_value=f_p_value(f, np.full(len(f), dimensions), df),
    )


def any_difference(design: Design) -> Hypothesis | None:
    """The F test that all levels are alike; None if they are too few for a course, or tied."""
    pairs = pair_weights(design)
    return Hypothesis("any", pairs, signed=False) if len(pairs) else None


def set_courses(
    design: Design,
    order: tuple[int, ...],
    scores: GeneScores,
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


def driving_genes(members: sparse.csr_array, z: FloatArray, shift: FloatArray) -> list[IntArray]:
    """For each set, its strongest genes in the direction of its shift, the strongest first.

    They are as many as make their sum over the root of their number largest: the part of the set
    that stands out most. That is a few genes if a few carry it, and most if all move a little.
    """
    if not members.shape[0]:
        return []
    z = np.column_stack([tied(column, 1.0) for column in z.T])
    usable = ~np.isnan(z[:, 0])
    kept = usable[members.indices]
    of_set = np.repeat(np.arange(len(shift)), np.diff(members.indptr))[kept]
    gene = members.indices[kept]
    push = np.einsum("ij,ij->i", (z - z[usable].mean(axis=0))[gene], np.nan_to_num(shift)[of_set])
    ends = np.cumsum(np.bincount(of_set, minlength=len(shift)))
    root = np.sqrt(np.arange(1, len(z) + 1))
    found = []
    for start, end in zip([0, *ends[:-1].tolist()], ends.tolist(), strict=True):
        own = push[start:end]
        order = (-own).argsort(kind="stable")
        count = (own[order].cumsum() / root[: end - start]).argmax() + 1
        found.append(gene[start:end][order[:count]])
    return found
