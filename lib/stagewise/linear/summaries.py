"""What the linear model gives for each feature and hypothesis (limma's MArrayLM)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, has_missing, row_blocks
from stagewise.design import Design
from stagewise.linear.solver import Solution, merged


@dataclass(frozen=True)
class Moderation:
    """The scaled inverse chi-squared prior, and each feature's posterior variance and its df.

    With subjects, the df of a statistic depend on its hypothesis too, and are in `hypothesis_df`.
    """

    prior_df: float
    prior_variance: FloatArray
    variance: FloatArray
    df: FloatArray
    hypothesis_df: FloatArray | None = None

    @property
    def statistic_df(self) -> FloatArray:
        """Features × hypotheses, or a single column that serves them all."""
        return self.df[:, None] if self.hypothesis_df is None else self.hypothesis_df


@dataclass(frozen=True)
class Summaries:
    """All that most methods need of a study.

    Attributes
    ----------
    effect, unscaled_se
        Features × hypotheses: the estimate, and its standard error over the residual SD
        (√(1/n_k + 1/n_g) for two groups). NaN where the observed values cannot give it. For an F
        test, `effect` is the range of the fitted values that the tested term accounts for, and
        `unscaled_se` is such that the t statistic is the root of F.
    group_size
        Features × hypotheses: for a level against the baseline, its observed samples or the sum
        of their weights.
    variance, df
        The residual variance, NaN without degrees of freedom, and its degrees of freedom.
    mean
        The mean of the observed values, before any MVR normalisation.
    divisor
        What MVR normalisation divided each feature by, if anything.
    tests, test_df
        The columns that are F tests, and features × those: the numerator's degrees of freedom.
    lfc
        The size that a contrast's effect must exceed.
    subject_ratio
        With subjects, each feature's variance between them over its residual variance.
    moderation
        The moderated variances, if the fit had to find them itself.
    """

    effect: FloatArray
    unscaled_se: FloatArray
    group_size: FloatArray
    variance: FloatArray
    df: FloatArray
    mean: FloatArray
    divisor: FloatArray | None = None
    tests: tuple[int, ...] = ()
    test_df: FloatArray | None = None
    lfc: float = 0.0
    subject_ratio: FloatArray | None = None
    moderation: Moderation | None = None


def summaries_of(
    solutions: Iterable[Solution], values: FloatArray, design: Design, weights: FloatArray | None
) -> Summaries:
    """Estimate the design's hypotheses from the fits of all blocks of `values`."""
    hypotheses, tests = design.hypotheses, design.tests
    leading_rows = np.array([hypothesis.weights[0] for hypothesis in hypotheses])
    effect, unscaled_se = np.empty((2, len(values), len(hypotheses)))
    variance, df = np.empty((2, len(values)))
    test_df = np.empty((len(values), len(tests)))
    for fitted in merged(solutions):
        rows = fitted.rows
        variance[rows], df[rows] = fitted.variance, fitted.df
        effect[rows], unscaled_se[rows] = fitted.estimate(leading_rows)
        for number, at in enumerate(tests):
            found = _f_test(fitted, hypotheses[at].weights)
            effect[rows, at], unscaled_se[rows, at], test_df[rows, number] = found

    level_of_sample = np.array(design.levels.names, dtype=object)[design.groups]
    members = np.column_stack([level_of_sample == h.level for h in hypotheses]).astype(float)
    mean = values.mean(axis=1)
    if weights is None and not has_missing(mean):
        group_size = np.broadcast_to(members.sum(axis=0), effect.shape)
    else:
        group_size = np.empty(effect.shape)
        precision = np.broadcast_to(1.0 if weights is None else weights, values.shape)
        for rows in row_blocks(values):
            observed = ~np.isnan(values[rows])
            group_size[rows] = np.where(observed, precision[rows], 0) @ members
            with np.errstate(invalid="ignore"):
                mean[rows] = values[rows].sum(axis=1, where=observed) / observed.sum(axis=1)
    return Summaries(
        effect, unscaled_se, group_size, variance, df, mean, None, tests, test_df, design.lfc
    )


def _f_test(fitted: Solution, weights: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """An F test's effect, unscaled standard error and numerator df, as `Summaries` holds them."""
    squares, rank, extent = fitted.test(weights)
    rank = np.where(rank > 0, rank, np.nan)
    effect = np.where(rank > 0, extent, np.nan)
    root = np.sqrt(squares / rank)
    return effect, np.divide(effect, root, out=np.ones_like(root), where=effect * root != 0), rank
