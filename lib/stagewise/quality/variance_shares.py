"""How much of each feature's variance the subjects and each term explain (variancePartition)."""

import numpy as np

from stagewise.arrays import FloatArray, indicators
from stagewise.linear.least_squares import least_squares, summarise_study
from stagewise.linear.moderation import moderate_summaries
from stagewise.study import Study


def variance_shares(study: Study) -> dict[str, FloatArray]:
    """For each term, the subjects and the residual: each feature's share. Empty without subjects.

    Terms count in the order of the model, as in R's anova, each less what noise alone gives it.
    """
    design = study.design
    if design.subjects is None:
        return {}
    model, summaries = design.model_matrix(), summarise_study(study)
    assert summaries.subject_ratio is not None
    seen = ~np.isnan(study.values)
    spread = np.where(seen, 1.0 if study.weights is None else 1 / study.weights, 0).sum(axis=1)
    residual = moderate_summaries(summaries).variance * spread / np.maximum(seen.sum(axis=1), 1)
    between = np.maximum(summaries.subject_ratio, 0) * residual

    basis, triangle = np.linalg.qr(model)
    effects = least_squares(study.values, model, study.weights).coefficients @ triangle.T
    of_subjects = np.sum((basis.T @ indicators(design.subjects)) ** 2, 1)
    excess = (effects**2 - residual[:, None] - between[:, None] * of_subjects)[:, 1:] / len(model)
    terms = np.array(design.terms or [design.column] * excess.shape[1])
    parts = {str(t): excess[:, terms == t].sum(axis=1).clip(0) for t in dict.fromkeys(terms)}
    parts |= {f"subjects ({design.subject_column})": between, "residual": residual}
    total = np.where(summaries.df > 0, sum(parts.values()), np.nan)
    return {name: part / total for name, part in parts.items()}
