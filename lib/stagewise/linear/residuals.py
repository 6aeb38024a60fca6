"""What the residuals show: the noise that features share, and groups that are noisier."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, indicators, missing_per_row, stride
from stagewise.linear.model import regressions_of, some_features
from stagewise.linear.solver import symmetric_power, unweighted
from stagewise.study import Study

# A set's variance between subjects over that within them is unknown. Its degrees of freedom are
# those of the less favourable of these two.
_EXTREME_RATIOS = np.array([0.0, 10.0])
_ROUNDING = 1e-9
# Each group's noise is a mean over features: a hundred make it usable, and thousands settle it.
_FEWEST_FEATURES, _MOST_FEATURES = 100, 3000


@dataclass(frozen=True)
class Residuals:
    """What the model leaves of each feature, as a vector of length 1.

    Attributes
    ----------
    values
        Features × samples. The dot product of two rows is the correlation of their residuals, and
        the squared length of a sum of n rows, over n, is their variance inflation factor (limma's
        interGeneCorrelation). A missing value is 0, as is all of a feature that has no residual.
    df
        Each feature's residual degrees of freedom.
    """

    values: FloatArray
    df: FloatArray


def standardised_residuals(study: Study) -> Residuals:
    """The residuals of the study's own model, each times the root of its precision weight."""
    residuals, root, _, df = _ordinary(study)
    return Residuals(_unit_rows(residuals * root), df)


def contrast_residuals(study: Study, ratio: float = 1.0) -> Iterator[Residuals]:
    """For each hypothesis, residuals that are correlated between features as its estimates are.

    Without subjects these are the same for all. But genes move together in one way from subject to
    subject, and in another within a subject. So the residuals are then split into the two strata of
    a split-plot analysis of variance, and each hypothesis weighs them as its own estimate does.
    `ratio` is the typical feature's variance between subjects over its residual variance.
    """
    design, model = study.design, study.design.model_matrix()
    if design.subjects is None:
        yield from [standardised_residuals(study)] * len(design.hypotheses)
        return
    members = indicators(design.subjects)
    explained, with_subjects = _projection(model), _projection(np.hstack([model, members]))
    projections = np.eye(len(model)) - with_subjects, with_subjects - explained
    df = np.array([np.trace(projection) for projection in projections]).round()
    # The mean square between subjects expects the residual variance and `size` times the subjects'.
    size = np.sum(projections[1] @ members * members) / df[1] if df[1] else 1.0

    residuals, root, seen, own_df = _ordinary(study)
    observed_share = own_df / max(len(model) - model.shape[1], 1)
    # A gap takes its subject's mean, so that it makes no difference within the subject.
    means = residuals @ members / np.maximum(seen @ members, 1)
    residuals = np.where(seen, residuals, means @ members.T)
    strata = [residuals @ projection * root for projection in projections]
    total = np.linalg.norm(residuals * root, axis=1, keepdims=True)
    weighted = np.linalg.solve(np.eye(len(model)) + max(ratio, 0) * members @ members.T, model)
    covariance = np.linalg.inv(model.T @ weighted)
    for hypothesis in design.hypotheses:
        rows = hypothesis.weights
        influence = symmetric_power(rows @ covariance @ rows.T, -0.5)[0] @ rows @ covariance
        influence = influence @ weighted.T
        between = np.sum((influence @ members) ** 2) / np.sum(influence**2) / size
        shares = np.array([1 - between, between])
        used = np.flatnonzero((shares > _ROUNDING) & (df > 0))
        if not len(used):
            yield Residuals(np.zeros_like(residuals), np.zeros(len(residuals)))
            continue
        values = np.hstack([strata[at] * np.sqrt(shares[at] / df[at]) for at in used])
        length = np.linalg.norm(values, axis=1, keepdims=True)
        values = np.divide(
            values, length, out=np.zeros_like(values), where=length > _ROUNDING * total
        )
        parts = (shares * (1 + np.outer(_EXTREME_RATIOS, [0, size])))[:, used]
        satterthwaite = parts.sum(axis=1) ** 2 / np.sum(parts**2 / df[used], axis=1)
        yield Residuals(values, satterthwaite.min() * observed_share)


def _ordinary(study: Study) -> tuple[FloatArray, FloatArray, BoolArray, FloatArray]:
    """Ordinary residuals and the roots of their weights, both 0 unless seen; which are; the df."""
    model = study.design.model_matrix()
    fitted = regressions_of(study)
    # What a perfect fit leaves is rounding error, which must not be scaled up to look like noise.
    seen = ~np.isnan(study.values) & (fitted.variance > 0)[:, None]
    residuals = np.where(seen, study.values - fitted.coefficients @ model.T, 0.0)
    root = np.sqrt(np.where(seen, 1.0 if study.weights is None else study.weights, 0.0))
    return residuals, root, seen, fitted.df


def _projection(columns: FloatArray) -> FloatArray:
    unit = columns / np.linalg.norm(columns, axis=0)
    return unit @ np.linalg.pinv(unit, rtol=_ROUNDING)


def _unit_rows(values: FloatArray) -> FloatArray:
    length = np.linalg.norm(values, axis=1, keepdims=True)
    return np.divide(values, length, out=np.zeros_like(values), where=length > 0)


def variance_inflation(study: Study) -> FloatArray:
    """For each hypothesis, the typical variance of an effect over what pooling takes it to be.

    It exceeds 1 when the smaller of the two groups is the noisier, or both are noisier than the
    other levels. Each feature's squared residuals count relative to its own variance, which draws
    the estimate a little towards 1. Features with missing values are left out.
    """
    design, model = study.design, study.design.model_matrix()
    rows = np.flatnonzero(missing_per_row(study.values) == 0)
    if len(rows) < _FEWEST_FEATURES:
        return np.ones(len(design.hypotheses))
    some = some_features(study, rows[:: stride(len(rows) + 1, _MOST_FEATURES)])
    values, weights, fitted = some.values, some.weights, regressions_of(some)
    varies = fitted.variance > 0
    if varies.sum() < _FEWEST_FEATURES:
        return np.ones(len(design.hypotheses))
    squares = (values - fitted.coefficients @ model.T) ** 2 * (1 if weights is None else weights)
    relative = (squares[varies] / fitted.variance[varies, None]).mean(axis=0)

    plain = unweighted(model)
    level_df = np.bincount(design.groups, 1 - plain.leverage()[0])
    # A level without replicates says nothing of its noise.
    noise = np.where(level_df > 0.5, np.bincount(design.groups, relative) / level_df.clip(0.5), 1)
    shares = np.array(
        [np.sum(plain.tested_directions(h.weights)[0] ** 2, axis=0) for h in design.hypotheses]
    )
    return shares @ noise[design.groups] / shares.sum(axis=1)
