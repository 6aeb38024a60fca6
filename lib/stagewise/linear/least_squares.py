"""The linear model of a study, fitted to each feature (limma's lmFit and contrasts.fit)."""

from dataclasses import dataclass, replace

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design import Design
from stagewise.linear.model import solutions_of, subject_model
from stagewise.linear.solver import solve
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
        from stagewise.linear.subjects import learn_subjects

        return learn_subjects(values, design, weights, trend).summaries(values, design, weights)
    return summaries_of(solve(values, design.model_matrix(), weights), values, design, weights)


def summarise_study(study: Study, trend: bool = False) -> Summaries:
    """`summarise` from the study's own model, keeping what is needed to moderate its variances."""
    data = (study.values, study.design, study.weights)
    if study.design.subjects is None:
        summaries = summaries_of(solutions_of(study), *data)
    else:
        summaries = subject_model(study, trend).summaries(*data)
    if study.divisor is None or study.centre is None:
        return summaries
    mean = summaries.mean * study.divisor + study.centre
    return replace(summaries, mean=mean, divisor=study.divisor)


def least_squares(
    values: FloatArray, model: FloatArray, weights: FloatArray | None = None
) -> LeastSquares:
    """Regress each row of `values` on the columns of `model`, leaving out its missing values.

    This is limma's lmFit.

    Parameters
    ----------
    values
        Features × samples, with NaN for a missing value.
    model
        The model matrix, samples × coefficients.
    weights
        The inverse variance of each value, up to a factor for each feature.

    Returns
    -------
    LeastSquares
        Features × coefficients in `coefficients` and `unscaled_se`, and each feature's residual
        `variance` and `df`.

    Examples
    --------
    >>> import numpy as np, stagewise
    >>> model = np.array([[1, 0], [1, 0], [1, 1], [1, 1]], dtype=float)
    >>> fit = stagewise.least_squares(np.array([[1.0, 3.0, 6.0, 8.0]]), model)
    >>> fit.coefficients.round(6).tolist(), fit.variance.round(6).tolist()
    ([[2.0, 5.0]], [2.0])
    """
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
