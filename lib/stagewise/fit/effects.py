"""The columns that every contrast table ends with: the mean, and the effect's uncertainty."""

from dataclasses import replace

import numpy as np

from stagewise.arrays import FloatArray, Table, means_or_nan
from stagewise.fit.declaration import Method
from stagewise.fit.result import Fit
from stagewise.fit.shrinkage import shrink
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.moderation import moderate_summaries
from stagewise.study import Study


def effect_columns(study: Study, method: Method, fit: Fit, contrast: int, trend: bool) -> Table:
    """Those that the method does not have itself. All but `mean` are empty for an F test.

    They are limma's AveExpr, and DESeq2's lfcSE and lfcShrink. `trend` is the method's option.
    """
    mean = means_or_nan(study.values)
    empty = np.full(len(mean), np.nan)
    columns = dict.fromkeys(
        ("standard_error", "shrunken_effect", "effect_lower", "effect_upper"), empty
    )
    if contrast not in fit.tests and "shrunken_effect" not in fit.columns:
        effect = fit.effect[:, contrast]
        error, df = _errors(study, method, fit, contrast, trend)
        # A bound on an effect is no estimate of it.
        is_estimate = ~np.isnan(effect) & (
            True if fit.bounded is None else ~fit.bounded[:, contrast]
        )
        error = np.where(is_estimate, error, np.nan)
        found = shrink(effect, error, df)
        columns = dict(zip(columns, (error, found.effect, found.lower, found.upper), strict=True))
    return {
        name: own for name, own in ({"mean": mean} | columns).items() if name not in fit.columns
    }


def _errors(
    study: Study, method: Method, fit: Fit, contrast: int, trend: bool
) -> tuple[FloatArray, FloatArray]:
    if study.scores is not None:
        return np.ones(len(fit.effect)), np.full(len(fit.effect), np.inf)
    if method.errors:
        error, df = method.errors(fit)
        return error[:, contrast], df[:, contrast]
    if study.weights is not None and not method.takes_weights:
        # Without the weights, the noise of counts follows their mean.
        study, trend = replace(study, weights=None), True
    summaries = summarise_study(study.with_hypotheses([study.design.hypotheses[contrast]]), trend)
    moderation = moderate_summaries(summaries, trend)
    return summaries.unscaled_se[:, 0] * np.sqrt(moderation.variance), moderation.statistic_df[:, 0]
