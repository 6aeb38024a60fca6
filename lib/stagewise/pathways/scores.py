"""What a ranked test needs of each feature: its z-scores, and the noise that it shares."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, IntArray
from stagewise.design import Design, Hypothesis
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.moderation import moderate_summaries
from stagewise.linear.residuals import Residuals, contrast_residuals
from stagewise.linear.solver import unweighted
from stagewise.linear.tails import f_p_value, normal_score
from stagewise.study import Study


@dataclass(frozen=True)
class Scores:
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


def feature_scores(study: Study, rows: IntArray, trend: bool = False) -> Iterator[Scores]:
    """The scores of the features in `rows`, for each hypothesis. All features moderate them."""
    parts = [_as_contrasts(study.design, hypothesis) for hypothesis in study.design.hypotheses]
    summaries = summarise_study(study.asking(row for part in parts for row in part), trend)
    moderation = moderate_summaries(summaries, trend)
    t = summaries.effect / (summaries.unscaled_se * np.sqrt(moderation.variance)[:, None])
    df = np.broadcast_to(moderation.statistic_df, t.shape)

    weights = None if study.weights is None else study.weights[rows]
    chosen = replace(study, values=study.values[rows], weights=weights)
    ratio = 0.0 if summaries.subject_ratio is None else np.nanmedian(summaries.subject_ratio)
    noises = contrast_residuals(chosen, float(ratio))
    ends = np.cumsum([len(part) for part in parts])
    for part, end, noise in zip(parts, ends, noises, strict=True):
        columns = slice(end - len(part), end)
        own = _z_scores(*(each[rows, columns] for each in (summaries.effect, t, df)))
        usable = np.isfinite(own).all(axis=1) & noise.values.any(axis=1) & (noise.df > 0)
        yield Scores(np.where(usable[:, None], own, np.nan), noise)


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
