"""Shrunken variance components, against sums over the samples' full covariance matrix."""

import numpy as np
import pandas as pd
from scipy import stats

from stagewise.legacy.retired import shrunk_components
from stagewise.linear.subjects import RatioGrid, SubjectPrior
from support.designs import analysed

# Subjects of unequal size, so that the estimates depend on the variance between subjects.
DONORS = np.repeat(np.arange(8), [1, 1, 2, 5, 1, 2, 4, 1])
TREATED = np.array([0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 1, 1, 0, 1, 1, 1, 1])
MODEL = np.column_stack([np.ones(len(DONORS)), TREATED])
SHEET = pd.DataFrame(
    {"drug": np.where(TREATED, "yes", "no"), "donor": [f"d{donor}" for donor in DONORS]}
).rename(index=str)


def simulated(features):
    rng = np.random.default_rng(0)
    between = rng.uniform(0, 2, (features, 1)) * rng.normal(size=(features, 8))
    return between[:, DONORS] + rng.normal(size=(features, len(DONORS)))


def components(values, ratios, prior):
    """For each variance ratio: its posterior probability, the effect, and that one's variance."""
    df, found = len(values) - 2, []
    for ratio, share, typical in zip(ratios, prior.share, prior.variance, strict=True):
        covariance = np.eye(len(values)) + ratio * (DONORS[:, None] == DONORS)
        precision = np.linalg.inv(covariance)
        unscaled = np.linalg.inv(MODEL.T @ precision @ MODEL)
        coefficients = unscaled @ MODEL.T @ precision @ values
        residuals = values - MODEL @ coefficients
        variance = (prior.df * typical + residuals @ precision @ residuals) / (prior.df + df)
        free = np.linalg.qr(MODEL, mode="complete").Q[:, 2:]
        law = stats.multivariate_t(shape=typical * free.T @ covariance @ free, df=prior.df)
        found.append((share * law.pdf(values @ free), coefficients[1], variance * unscaled[1, 1]))
    density, effect, variance = np.transpose(found)
    return density / density.sum(), effect, variance


def test_the_variance_of_an_effect_includes_its_spread_over_the_variance_ratios():
    values, ratios = simulated(6), RatioGrid.for_subjects(DONORS).ratio
    prior = SubjectPrior(
        np.full(len(ratios), 1 / len(ratios)), np.linspace(1, 0.5, len(ratios)), 4.0
    )
    row = np.array([[0.0, 1.0]])
    (fit,) = shrunk_components(values, MODEL, None, DONORS, [row], prior, np.ones(6))
    effects, unscaled_errors = fit.solution.estimate(row)
    for at, own in enumerate(values):
        probability, effect, variance = components(own, ratios, prior)
        mean = probability @ effect
        np.testing.assert_allclose(effects[at, 0], mean)
        # The law of total variance.
        np.testing.assert_allclose(
            unscaled_errors[at, 0] ** 2 * fit.variance[at],
            probability @ (variance + (effect - mean) ** 2),
        )


def test_with_a_trend_the_prior_variance_follows_the_mean():
    means = np.linspace(20, 200, 300)
    sd = np.geomspace(2, 0.2, 300)
    matrix = pd.DataFrame(means[:, None] + sd[:, None] * simulated(300)).rename(columns=str)
    config = {"moderated_t": {"trend": True}}
    result = analysed(matrix, SHEET, formula="~ drug", subject="donor", config=config)
    slope = np.polyfit(np.log(sd**2), np.log(result.fit.details["prior_variance"]), 1)[0]
    assert abs(slope - 1) < 0.15
