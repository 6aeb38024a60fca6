"""Trusting noisy samples less (limma's arrayWeights and voomWithQualityWeights).

A value's variance is its feature's, over its precision weight, over its sample's quality (Ritchie
et al. 2006). The qualities maximise the restricted likelihood of all features together.
"""

from dataclasses import replace

import numpy as np

from stagewise.arrays import FloatArray, IntArray, indicators, thinned
from stagewise.linear.solver import solve
from stagewise.messages import Note
from stagewise.study import Study

_MOST_FEATURES = 5000
# The weights are drawn towards 1 as if by so many features in which all samples are equally good.
_PRIOR_FEATURES = 10
# Real features share much of their noise, so in a small study two samples are often alike by
# chance, and both would be trusted too much. A sample's weight is therefore also drawn towards its
# group's, as if by this share of the features over the residual df, a quarter at most.
_PRIOR_SHARE, _LARGEST_PRIOR_SHARE = 2.0, 0.25
# A bound on a log weight, which keeps the search finite for a sample without noise.
_WIDEST_LOG = 8.0

_MOST_NAMED = 5


def quality_weights(
    values: FloatArray,
    model: FloatArray,
    weights: FloatArray | None,
    groups: IntArray,
    by_sample: bool,
) -> FloatArray:
    """Each sample's weight, with a geometric mean of 1: its group's, or `by_sample` its own."""
    from scipy.optimize import minimize

    variance = np.concatenate(
        [np.where(f.df > 1, f.variance, 0) for f in solve(values, model, weights)]
    )
    rows = np.flatnonzero(variance > 0)
    if not len(rows):
        return np.ones(len(groups))
    rows = rows[np.argsort(variance[rows].astype(np.float32), kind="stable")]
    rows = thinned(rows, _MOST_FEATURES, centred=True)
    values, known = values[rows], 1.0 if weights is None else weights[rows]
    # A sample's log weight is a sum of parameters: its group's, and its departure from that.
    parts = indicators(groups)
    prior = _PRIOR_FEATURES * parts.sum(axis=0)
    if by_sample:
        share = min(_PRIOR_SHARE / (len(model) - model.shape[1]), _LARGEST_PRIOR_SHARE)
        parts = np.column_stack([parts, np.eye(len(groups))])
        prior = np.append(prior, np.full(len(groups), _PRIOR_FEATURES + share * len(rows)))
    # In these units the loss curves about equally in every direction.
    unit = 1 / np.sqrt(parts.sum(axis=0) * len(rows) + prior)

    def loss(scaled: FloatArray) -> tuple[float, FloatArray]:
        parameters = scaled * unit
        logs, slope = parts @ parameters, np.zeros(len(groups))
        deviance = prior @ (np.exp(parameters) - parameters)
        for fitted in solve(values, model, known * np.exp(logs)):
            seen = np.broadcast_to(fitted.precision > 0, fitted.residuals.shape)
            determinants = np.broadcast_to(fitted._log_determinant(), len(seen))
            deviance += np.sum(fitted.df * np.log(fitted.variance) - determinants - seen @ logs)
            relative = fitted.residuals**2 / fitted.variance[:, None]
            slope += np.sum(relative - seen + fitted.leverage(), axis=0)
        return deviance, (slope @ parts + prior * np.expm1(parameters)) * unit

    bounds = np.outer(_WIDEST_LOG / unit, [-1, 1])
    options = {"gtol": 1e-5, "ftol": 1e-14, "maxiter": 100}
    found = minimize(loss, 0 * unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    logs = parts @ (found.x * unit)
    return np.exp(logs - logs.mean())


def weigh_by_quality(study: Study, by: str) -> Study:
    """Multiply the precision weights by a quality for each "sample" or "group", or for "none"."""
    if by == "none":
        return study
    design = study.design
    units = design.groups if by == "group" else np.arange(len(study.samples))
    model = design.model_matrix()
    quality = quality_weights(study.values, model, study.weights, design.groups, by == "sample")
    known = np.ones_like(study.values) if study.weights is None else study.weights
    names = design.levels.names if by == "group" else study.samples
    of_unit = dict(zip((names[unit] for unit in units), quality, strict=True))
    lowest = sorted(of_unit, key=of_unit.__getitem__)[: min(_MOST_NAMED, (len(of_unit) + 1) // 2)]
    listed = ", ".join(f'"{name}" ({of_unit[name]:.2g})' for name in lowest)
    return replace(study, weights=known * quality, quality_weights=quality).noting(
        Note(f"Each value was given a weight for the quality of its {by} (Ritchie et al. 2006)."),
        Note(f"The quality weights run up to {quality.max():.2g}. Trusted least: {listed}."),
    )
