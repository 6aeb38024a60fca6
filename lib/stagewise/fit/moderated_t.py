"""The moderated t and F tests, on which several methods and the courses build."""

from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design import Design, Hypothesis
from stagewise.fit.result import Fit
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.moderation import moderate_summaries, moderated_statistics
from stagewise.linear.summaries import Summaries
from stagewise.linear.tails import f_p_value
from stagewise.study import Study

# -- The moderated t-test (Smyth 2004; limma's eBayes and treat)


def moderated_t(summaries: Summaries, trend: bool = False) -> Fit:
    """Each effect over its standard error from the moderated variance; F for a test.

    With `trend`, the prior variance depends on the feature's mean.
    """
    moderation = moderate_summaries(summaries, trend)
    standard_error = summaries.unscaled_se * np.sqrt(moderation.variance)[:, None]
    df = np.broadcast_to(moderation.statistic_df, standard_error.shape)
    statistic, p_value = moderated_statistics(summaries, standard_error, df)
    # An F test estimates no single quantity.
    standard_error[:, list(summaries.tests)] = np.nan
    model = {
        "prior_df": np.array([moderation.prior_df]),
        "prior_variance": np.array([np.median(moderation.prior_variance)]),
    }
    return Fit(
        effect=summaries.effect,
        statistic=statistic,
        p_value=p_value,
        columns={"standard_error": standard_error, "df": df},
        tables={"model": model},
        details={
            "mean": summaries.mean,
            "variance": summaries.variance,
            "prior_variance": moderation.prior_variance,
        },
        tests=summaries.tests,
    )


# -- What courses need of a fit: a test for any change, and the difference of every two levels

MOST_LEVELS = 30
"""With more levels, their pairs would take more memory than the study itself."""


@dataclass(frozen=True)
class Differences:
    """Pairs serve where means would not: a feature can lack any level, the baseline included.

    Attributes
    ----------
    p_value
        Of the F test that all the design's hypotheses hold (limma's F.p.value).
    effect, variance, df
        Features × pairs, in the order of `np.triu_indices`: the later level minus the earlier, its
        squared standard error and the degrees of freedom of that. NaN where the observed values
        cannot give it. There are no pairs unless each level has a mean of its own.
    q_value
        For any change, if the method does not leave it to the adjustment of `p_value`.
    """

    p_value: FloatArray
    effect: FloatArray
    variance: FloatArray
    df: FloatArray
    q_value: FloatArray | None = None


def pair_weights(design: Design) -> FloatArray:
    """Pairs × coefficients; no rows if the model ties the levels' means, as a slope does."""
    means = design.fitted_means()
    earlier, later = np.triu_indices(len(means), 1)
    weights = means[later] - means[earlier]
    usable = 2 < len(means) <= MOST_LEVELS and np.isfinite(weights).all()
    return weights if usable and np.linalg.matrix_rank(weights) == len(means) - 1 else weights[:0]


def moderated_differences(study: Study, trend: bool = False) -> Differences:
    """From the study's linear model, with its weights, covariates and subjects."""
    design = study.design
    stated = (
        Hypothesis("any", design.contrast_matrix(), signed=False),
        *(Hypothesis("pair", row[None]) for row in pair_weights(design)),
    )
    summaries = summarise_study(study.with_hypotheses(stated), trend)
    moderation = moderate_summaries(summaries, trend)
    effect, variance = summaries.effect, summaries.unscaled_se**2 * moderation.variance[:, None]
    df = np.broadcast_to(moderation.statistic_df, effect.shape)
    assert summaries.test_df is not None
    p_value = f_p_value(effect[:, 0] ** 2 / variance[:, 0], summaries.test_df[:, 0], df[:, 0])
    return Differences(p_value, effect[:, 1:], variance[:, 1:], df[:, 1:])


def differences_of_contrasts(
    design: Design, effect: FloatArray, covariance: FloatArray, df: FloatArray
) -> Differences:
    """From a method's own estimates of the design's contrasts, their covariance and its df."""
    tested = ~np.isnan(effect)
    effect = np.where(tested, effect, 0)
    covariance = np.where(tested[:, :, None] & tested[:, None, :], covariance, 0)
    rank = np.where(tested.any(axis=1), tested.sum(axis=1), np.nan)
    regular = covariance + ~tested[:, :, None] * np.eye(effect.shape[1])
    scaled = np.linalg.solve(regular, effect[:, :, None])
    p_value = f_p_value(np.sum(effect * scaled[:, :, 0], axis=1) / rank, rank, df)

    contrasts, pairs = design.contrast_matrix(), pair_weights(design)
    made_of = (pairs @ np.linalg.pinv(contrasts)).round(12)
    if not np.allclose(made_of @ contrasts, pairs):
        made_of = made_of[:0]
    lacking = ~tested @ (made_of.T != 0)
    products = np.einsum("pa,pb->abp", made_of, made_of).reshape(len(contrasts) ** 2, len(made_of))
    variance = np.where(lacking, np.nan, covariance.reshape(len(effect), -1) @ products)
    estimate = np.where(lacking, np.nan, effect @ made_of.T)
    return Differences(p_value, estimate, variance, np.broadcast_to(df[:, None], estimate.shape))
