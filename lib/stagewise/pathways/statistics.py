"""The statistics of the ranked tests of gene sets.

A set's shift is the mean z-score of its genes less that of the other genes. The two-part test and
camera (Wu and Smyth 2012) judge the same shift, and differ in the variance that they give it. The
shifts also give each set's course over ordered levels, and the genes that drive its result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special

from stagewise.arrays import FloatArray, IntArray, Table, mid_ranks, tied
from stagewise.design import Design, Hypothesis
from stagewise.error_rates import benjamini_hochberg
from stagewise.fit.moderated_t import Differences, pair_weights
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.model import some_features
from stagewise.linear.moderation import moderate, moderate_summaries
from stagewise.linear.residuals import Residuals, contrast_residuals
from stagewise.linear.solver import unweighted
from stagewise.linear.tails import f_p_value, normal_score
from stagewise.messages import InputError
from stagewise.patterns.courses import Courses, unnamed_courses, with_names
from stagewise.patterns.profiles import local_false_discovery_rate, profiles_of
from stagewise.study import Features, Study

# -- The genes' scores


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
    effect, standard_error
        The estimates behind `z`, and each feature's standard error of them, not moderated.
    """

    z: FloatArray
    noise: Residuals
    effect: FloatArray | None = None
    standard_error: FloatArray | None = None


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
        variance = np.mean(summaries.unscaled_se[rows, columns] ** 2, 1) * summaries.variance[rows]
        z, effect = np.where(usable[:, None], own, np.nan), summaries.effect[rows, columns]
        yield GeneScores(z, noise, effect, np.sqrt(variance))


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


# -- Do a set's genes change more than the others?

# The sets of one study share the same few sources of noise, so however many there are, they are
# worth little as a prior. Two degrees of freedom kept null splits of real cohorts quiet.
_MOST_PRIOR_DF = 2.0
_FEWEST_FOR_A_PRIOR = 20
_ROUNDING = 1e-14
# The tilts at which the saddlepoint is tabulated, in units of 1 / SD; closest together near zero.
_TILTS = 4 * np.linspace(-1, 1, 41) * np.abs(np.linspace(-1, 1, 41))


@dataclass(frozen=True)
class SetTest:
    """The settings `pathways.test` and `pathways.correlation`."""

    name: str = "two_part"
    correlation: float | None = None


_CAMERA = SetTest("camera")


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
        Their mean correlation in the residuals.
    statistic, df
        t for a contrast, F for a test; and the degrees of freedom of the shift's variance.
    direction
        -1 for a set that falls against the other genes, else 1. Always 1 for an F test.
    axes, variance
        The principal axes of the genes' z-scores, in columns, and each shift's variance along them.
    """

    genes: IntArray
    shift: FloatArray
    correlation: FloatArray
    statistic: FloatArray
    df: FloatArray
    direction: IntArray
    p_value: FloatArray
    axes: FloatArray | None = None
    variance: FloatArray | None = None


def camera(
    values: FloatArray,
    design: Design,
    sets: Sequence[Sequence[int] | IntArray],
    weights: FloatArray | None = None,
    trend: bool = False,
    correlation: float | None = None,
) -> list[SetStatistics]:
    """`compare_sets` by limma's camera. `correlation` is its inter.gene.cor, with None for NA."""
    return compare_sets(values, design, sets, weights, trend, SetTest("camera", correlation))


def compare_sets(
    values: FloatArray,
    design: Design,
    sets: Sequence[Sequence[int] | IntArray],
    weights: FloatArray | None = None,
    trend: bool = False,
    test: SetTest | None = None,
) -> list[SetStatistics]:
    """Test each set in each of the design's hypotheses, by default with the two-part test.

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
        compare_with_rest(own, members, hypothesis.signed, test or SetTest())
        for own, hypothesis in zip(scores, design.hypotheses, strict=True)
    ]


def membership(sizes: IntArray, listed: IntArray, genes: int) -> sparse.csr_array:
    """Sets × genes of ones, from the sets' members end to end. A repeated member counts once."""
    keys = np.sort(np.repeat(np.arange(len(sizes)) * genes, sizes) + listed)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    starts = np.searchsorted(keys, np.arange(len(sizes) + 1) * genes)
    return sparse.csr_array((np.ones(len(keys)), keys % max(genes, 1), starts), (len(sizes), genes))


def compare_with_rest(
    scores: GeneScores,
    members: sparse.csr_array,
    signed: bool,
    test: SetTest = _CAMERA,
    sizes: range | None = None,
) -> SetStatistics:
    """Test the shift of each set whose number of usable genes is among `sizes`.

    An F test gives each gene several z-scores. The sum of t² over their principal axes then asks
    whether the set's mean profile departs from that of the other genes, as Hotelling's T² does.
    """
    usable = ~np.isnan(scores.z[:, 0])
    total, dimensions = int(usable.sum()), scores.z.shape[1]
    z = scores.z[usable] - scores.z[usable].sum(axis=0) / max(total, 1)
    scatter, axes = np.linalg.eigh(z.T @ z / max(total - 1, 1))
    if test.name != "camera" and dimensions > 1 and total:
        z = _without_far_tails(z, axes / np.sqrt(np.maximum(scatter, 1)))
    residuals = scores.noise.values[usable]
    genes, set_df, (mean_z, mean_residuals) = _set_means(members, scores, z, residuals)
    sizes = sizes or range(1, total)
    size = np.where((genes >= sizes.start) & (genes < min(sizes.stop, total)), genes, np.nan)
    size[total <= 2] = np.nan
    # With the mean of all genes at zero, the other genes' mean follows from the set's own.
    against_rest = (total / (total - size))[:, None]
    shift, independent = mean_z * against_rest, against_rest[:, 0] / size
    inflation = size * _squared_lengths(mean_residuals)

    along = shift @ axes
    if test.name == "camera":
        # The scatter within the set and within the rest is the whole less what lies between them.
        between = _squared_lengths(along / np.sqrt(_or_infinite(scatter))) / independent
        within = np.maximum(total - 1 - between, np.finfo(float).eps) / max(total - 2, 1)
        taken, df = inflation, np.minimum(set_df, total - 2)
        if test.correlation is not None:
            taken, df = 1 + (size - 1) * test.correlation, np.full(len(size), total - 2.0)
        factor = np.maximum(taken, 1) / size + 1 / (total - size)
        variance = np.outer(within * factor, scatter)
    else:
        apart = (mean_residuals - residuals.sum(axis=0) / max(total, 1)) * against_rest
        noise, df = _moderated_noise(_squared_lengths(apart) / independent, set_df, size)
        variance, df = _two_parts(z @ axes, mean_z @ axes, np.maximum(scatter, 1), noise, df)
        variance *= independent[:, None]
    f = np.mean(along**2 / _or_infinite(variance), axis=1)
    direction = np.where(signed & (shift[:, 0] < 0), -1, 1)
    return SetStatistics(
        genes=genes,
        shift=shift,
        correlation=(inflation - 1) / np.where(size > 1, size - 1, np.nan),
        statistic=direction * np.sqrt(f) if signed else f,
        df=df,
        direction=direction,
        p_value=f_p_value(f, np.full(len(f), dimensions), df),
        axes=axes,
        variance=variance,
    )


def _moderated_noise(
    noise: FloatArray, df: FloatArray, size: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each set's noise drawn towards that of sets of its size, and its degrees of freedom.

    `noise` is relative to that of independent genes, and is taken to be at least theirs.
    """
    if np.sum(noise > 0) >= _FEWEST_FOR_A_PRIOR:
        prior = moderate(noise, df, np.log(size))
        prior_df = min(prior.prior_df, _MOST_PRIOR_DF)
        noise, df = (prior_df * prior.prior_variance + df * noise) / (prior_df + df), prior_df + df
    return np.maximum(noise, 1), df


def _two_parts(
    z: FloatArray, mean_z: FloatArray, scatter: FloatArray, noise: FloatArray, df: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Sets × axes of the shifts' variance, relative to that of independent noise; and its df.

    One part is the `noise` that the set's genes share. The other is the luck of drawing that many
    genes from all: the `scatter` of the z-scores beyond the 1 that noise gives them. camera
    instead multiplies the two, and so finds less the more a study changes.
    """
    variance = noise[:, None] + scatter - 1
    ease = [
        _ease(own, mean, np.sqrt(s)) for own, mean, s in zip(z.T, mean_z.T, scatter, strict=True)
    ]
    widened = variance * np.column_stack(ease)
    # Satterthwaite's df, in which only the noise is in doubt. The axes count as they do in F.
    weight = mean_z**2 / widened + np.finfo(float).tiny
    in_doubt = noise * np.sum(weight / variance, axis=1) / weight.sum(axis=1)
    return widened, df / in_doubt**2


def _ease(z: FloatArray, mean: FloatArray, sd: float) -> FloatArray:
    """How much more easily random genes reach each `mean` than a normal population would.

    It is a factor for the variance, and at least 1. A few extreme genes, such as those of the Y
    chromosome, lift any small set that happens to hold one. The chance of that comes from the
    saddlepoint approximation (Daniels 1954).
    """
    if not z.any():
        return np.ones(len(mean))
    tilts = _TILTS / sd
    tilted = np.exp(np.outer(tilts, z))
    reached = tilted @ z / tilted.sum(axis=1)
    as_normal = np.sign(tilts) * np.sqrt(2 * np.abs(tilts * reached - np.log(tilted.mean(axis=1))))
    # Beyond the table, a mean counts as the table's last.
    normal = sd * np.interp(mean, reached, as_normal)
    return np.maximum(mean**2 / _or_infinite(normal**2), 1)


def _without_far_tails(z: FloatArray, whitening: FloatArray) -> FloatArray:
    """An F test's scores, each no further out than its rank would be in a normal population.

    `_ease` looks along one axis at a time, and would let an extreme gene count once for each.
    """
    squares = _squared_lengths(z @ whitening)
    ranks = mid_ranks(tied(-squares, 1.0))
    furthest = special.chdtri(z.shape[1], (ranks + 0.5) / len(z))
    z = z * np.sqrt(np.minimum(furthest / _or_infinite(squares), 1))[:, None]
    return np.asarray(z - z.mean(axis=0))


def _set_means(
    members: sparse.csr_array, scores: GeneScores, *blocks: FloatArray
) -> tuple[IntArray, FloatArray, list[FloatArray]]:
    """Each set's usable genes, their mean df, and their means of blocks with a row for each."""
    usable = ~np.isnan(scores.z[:, 0])
    ends = np.cumsum([1, 1, *(block.shape[1] for block in blocks)])
    columns = np.zeros((len(usable), ends[-1]))
    columns[usable] = np.column_stack([usable[usable], scores.noise.df[usable], *blocks])
    sums = members @ columns
    genes = sums[:, 0].astype(np.intp)
    sums /= np.where(genes > 0, genes, np.nan)[:, None]
    _, df, *means = np.split(sums, ends[:-1], axis=1)
    return genes, df[:, 0], means


def _squared_lengths(rows: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def _or_infinite(divisor: FloatArray) -> FloatArray:
    """A divisor that gives zero where it would be zero itself, or rounding error."""
    return np.where(divisor <= _ROUNDING, np.inf, divisor)


# -- Do a set's genes change at all?


def mean_effects(scores: GeneScores, members: sparse.csr_array, signed: bool) -> Table:
    """The mean of the genes' effects with its 95% interval, and the p-value of no change in it.

    The genes' residuals give its standard error. This is limma's fry with standardize="none". An F
    test has only the p-value.
    """
    assert scores.effect is not None and scores.standard_error is not None
    usable = ~np.isnan(scores.z[:, 0])
    errors = scores.noise.values[usable] * scores.standard_error[usable, None]
    _, df, (effect, error) = _set_means(members, scores, scores.effect[usable], errors)
    variance = _squared_lengths(error)
    f = np.mean(effect**2, axis=1) / np.where(variance > 0, variance, np.nan)
    estimate = effect[:, 0] if signed else np.full(len(f), np.nan)
    distinct, which = np.unique(df, return_inverse=True)
    reach = special.stdtrit(distinct, 0.975)[which] * np.sqrt(variance)
    return {
        "effect": estimate,
        "effect_lower": estimate - reach,
        "effect_upper": estimate + reach,
        "change_p_value": f_p_value(f, np.full(len(f), effect.shape[1]), df),
    }


# -- A set's course, and the genes that drive it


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
    assert found.axes is not None and found.variance is not None
    variance = found.variance @ (made_of @ found.axes).T ** 2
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
    z -= z[~np.isnan(z[:, 0])].mean(axis=0)
    of_set, gene = np.repeat(np.arange(len(shift)), np.diff(members.indptr)), members.indices
    push = np.einsum("ij,ij->i", z[gene], shift[of_set])
    # A gene that pushes the other way, or has no score, can only lower the sum.
    of_set, gene, push = (each[push > 0] for each in (of_set, gene, push))
    sizes = np.bincount(of_set, minlength=len(shift))
    starts = np.cumsum(sizes) - sizes
    spans = list(zip(starts.tolist(), (starts + sizes).tolist(), strict=True))
    against = -push
    order = starts[of_set] + np.concatenate([against[a:b].argsort(kind="stable") for a, b in spans])
    sums = np.append(0, push[order].cumsum())
    merit = (sums[1:] - sums[starts][of_set]) / np.sqrt(np.arange(1, len(sums)) - starts[of_set])
    gene = gene[order]
    return [gene[a : a + merit[a:b].argmax() + 1] if b > a else gene[:0] for a, b in spans]
