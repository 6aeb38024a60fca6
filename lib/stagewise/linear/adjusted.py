"""Values less the fit of their covariates and subjects, for plots (limma's removeBatchEffect).

A test of them would take the removed terms for known, and so call too much.
"""

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, indicators, row_blocks
from stagewise.design import Design
from stagewise.linear.model import regressions_of, subject_model
from stagewise.linear.regressions import regress
from stagewise.study import Study


def covariate_columns(design: Design) -> BoolArray:
    """The columns of the model matrix that belong to no term that the hypotheses concern."""
    if design.formula:
        return np.array([False, *(term in design.covariate_terms for term in design.terms)])
    return np.arange(design.model_matrix().shape[1]) >= len(design.levels.names)


def is_adjusted(design: Design) -> bool:
    """Whether the model has anything to remove."""
    return design.subjects is not None or bool(covariate_columns(design).any())


def adjusted_values(
    study: Study, subjects: bool = True, factors: FloatArray | None = None
) -> FloatArray:
    """The values less the fit of the covariates, and less each subject's predicted intercept.

    The fit is centred, so a feature keeps its overall level. Hidden `factors`, with a row for each
    sample, count as further covariates of a fit without subjects.
    """
    design = study.design
    model, removed = design.model_matrix(), covariate_columns(design)
    if factors is not None and factors.size:
        model, removed = np.hstack([model, factors]), np.r_[removed, [True] * factors.shape[1]]
        coefficients, ratio = regress(study.values, model, study.weights).coefficients, None
    elif not is_adjusted(design):
        return study.values
    elif design.subjects is None:
        coefficients, ratio = regressions_of(study).coefficients, None
    else:
        data = study.values, design, study.weights
        coefficients, ratio = subject_model(study, False).coefficients(*data)
    adjusted = coefficients[:, removed] @ (model[:, removed].mean(axis=0) - model[:, removed]).T
    adjusted += study.values
    if subjects and ratio is not None and design.subjects is not None:
        members = indicators(design.subjects)
        weights = np.broadcast_to(1.0 if study.weights is None else study.weights, adjusted.shape)
        for rows in row_blocks(adjusted):
            residuals = study.values[rows] - coefficients[rows] @ model.T
            pull = np.where(np.isnan(residuals), 0, weights[rows] * ratio[rows, None])
            intercepts = np.nan_to_num(pull * residuals) @ members / (1 + pull @ members)
            adjusted[rows] -= intercepts @ members.T
    return adjusted


def compares_subjects(design: Design) -> bool:
    """Whether some hypothesis compares subjects with each other, and not samples within them."""
    if design.subjects is None:
        return False
    model, members = design.model_matrix(), indicators(design.subjects)
    within = model - members @ (members.T @ model / members.sum(axis=0)[:, None])
    rows = np.nan_to_num(design.contrast_matrix())
    return not np.allclose(rows @ np.linalg.pinv(within, rtol=1e-9) @ within, rows, atol=1e-7)


def plotted_values(study: Study) -> FloatArray:
    """`adjusted_values` for a figure. Subjects stay where they are compared with each other, since
    the groups would otherwise look far tighter than they are."""
    return adjusted_values(study, not compares_subjects(study.design))


def adjustment_words(design: Design) -> str:
    """Such as "adjusted for batch and donor": what `plotted_values` removes. Empty if nothing."""
    names = list(design.covariate_terms if design.formula else design.covariate_names)
    if design.subjects is not None and not compares_subjects(design):
        names.append(design.subject_column or "subject")
    return f"adjusted for {' and '.join(names)}" if names else ""
