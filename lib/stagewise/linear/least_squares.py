"""The linear model of a study, fitted to each feature (limma's lmFit and contrasts.fit)."""

from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import FloatArray, has_missing
from stagewise.design import Design
from stagewise.linear.memory import recalled
from stagewise.linear.solver import Solution, merged, solve
from stagewise.linear.summaries import Summaries, summaries_of
from stagewise.study import Study


@dataclass(frozen=True)
class LeastSquares:
    """Each feature's regression on a model matrix.

    `coefficients` always reproduce the fitted values, but one whose `unscaled_se` is NaN is not
    determined by the observed values and means nothing alone.
    """

    coefficients: FloatArray
    unscaled_se: FloatArray
    variance: FloatArray
    df: FloatArray


def summarise(
    values: FloatArray, design: Design, weights: FloatArray | None = None, trend: bool = False
) -> Summaries:
    """Fit the design's model to each row of `values`, and estimate its hypotheses.

    A fit with subjects moderates its own variances, and `trend` lets their prior follow the mean.
    """
    if design.subjects is not None:
        from stagewise.linear.subjects import summarise_subjects

        return summarise_subjects(values, design, weights, trend)
    model = design.model_matrix()
    solutions = _kept_solutions(values, model) if weights is None else None
    return summaries_of(solutions or solve(values, model, weights), values, design, weights)


def summarise_study(study: Study, trend: bool = False) -> Summaries:
    """`summarise` with the study's weights, keeping what is needed to moderate its variances."""
    summaries = summarise(study.values, study.design, study.weights, trend)
    if study.divisor is None or study.centre is None:
        return summaries
    mean = summaries.mean * study.divisor + study.centre
    return replace(summaries, mean=mean, divisor=study.divisor)


def least_squares(
    values: FloatArray, model: FloatArray, weights: FloatArray | None = None
) -> LeastSquares:
    """Regress each row of `values` on the columns of `model`, leaving out its missing values."""
    coefficients, unscaled_se = np.empty((2, len(values), model.shape[1]))
    variance, df = np.empty((2, len(values)))
    for fitted in solve(values, model, weights):
        rows = fitted.rows
        coefficients[rows], variance[rows], df[rows] = (
            fitted.coefficients,
            fitted.variance,
            fitted.df,
        )
        unscaled_se[rows] = fitted.estimate(np.eye(model.shape[1]))[1]
    return LeastSquares(coefficients, unscaled_se, variance, df)


def _kept_solutions(values: FloatArray, model: FloatArray) -> list[Solution] | None:
    """The fit of complete, read-only values, which is small enough for `remembering`; else None."""

    def work_out() -> tuple[tuple[FloatArray, list[Solution] | None], int]:
        solutions = None if has_missing(values) else list(merged(solve(values, model)))
        # While the values are kept too, no other array can get their id.
        return (values, solutions), len(values) * (model.shape[1] + 2) * values.itemsize

    call = solve, id(values), model.tobytes()
    return None if values.flags.writeable else recalled(call, work_out)[1]
