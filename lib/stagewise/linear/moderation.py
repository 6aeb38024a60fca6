"""Moderated variances, and the t and F statistics that rest on them (limma's eBayes)."""

from dataclasses import replace

import numpy as np
from scipy import special

from stagewise.arrays import FloatArray, natural_spline
from stagewise.linear.summaries import Moderation, Summaries
from stagewise.linear.tails import f_p_value, t_p_value, t_upper_tail
from stagewise.messages import InputError

# -- Empirical Bayes moderation of the features' variances (Smyth 2004; limma's squeezeVar)

# As in limma, a variance of zero counts as this share of the median when the prior is fitted.
_VARIANCE_FLOOR = 1e-5


def moderate_summaries(summaries: Summaries, trend: bool = False) -> Moderation:
    """Moderate a study's variances, with or without a trend on the mean.

    MVR normalisation divides each feature by a number chosen from its own SD, which makes the
    variances look far more alike than they are. They are therefore moderated as they were before.
    """
    if summaries.moderation is not None:
        return summaries.moderation
    factor = 1.0 if summaries.divisor is None else summaries.divisor**2
    found = moderate(summaries.variance * factor, summaries.df, summaries.mean if trend else None)
    prior, variance = found.prior_variance / factor, found.variance / factor
    return replace(found, prior_variance=prior, variance=variance)


def moderate(variance: FloatArray, df: FloatArray, trend: FloatArray | None = None) -> Moderation:
    """Shrink variances towards a prior fitted by the moments of their logs (Smyth 2004, §6.2).

    With `trend`, usually the features' means, the prior variance follows it along a natural cubic
    spline (Law et al. 2014). A feature without degrees of freedom gets the prior.

    This is squeezeVar and fitFDist of limma before 3.62, and later ones with legacy=TRUE.

    Parameters
    ----------
    variance, df
        Each feature's residual variance and its degrees of freedom, as from `least_squares`.
    trend
        A value for each feature.

    Returns
    -------
    Moderation
        `prior_df`, and each feature's `prior_variance`, posterior `variance` and its `df`.

    Examples
    --------
    Variances that are drawn with a prior of 8 degrees of freedom give that prior back:

    >>> import numpy as np, stagewise
    >>> variance = np.random.default_rng(1).f(4, 8, size=100_000)
    >>> round(stagewise.moderate(variance, np.full(100_000, 4.0)).prior_df)
    8
    """
    usable = (df > 0) & np.isfinite(variance)
    if not (variance[usable] > 0).any():
        raise InputError(
            "No feature varies within its groups, so the noise cannot be estimated. "
            "At least one level needs two samples with different values."
        )
    observed, half_df = variance[usable], df[usable] / 2
    typical = np.median(observed) or np.median(observed[observed > 0])
    distinct, which = np.unique(half_df, return_inverse=True)
    bias = (special.digamma(distinct) - np.log(distinct))[which]
    logs = np.log(np.maximum(observed, _VARIANCE_FLOOR * typical)) - bias

    basis = np.ones((len(df), 1)) if trend is None else _spline_basis(trend, trend[usable])
    coefficients, _, rank, _ = np.linalg.lstsq(basis[usable], logs)
    centre = basis @ coefficients
    scatter = np.sum((logs - centre[usable]) ** 2) / max(len(logs) - rank, 1)
    excess = scatter - special.polygamma(1, distinct)[which].mean()

    if excess > 0:
        prior_df = 2 * _inverse_trigamma(float(excess))
        prior = np.exp(centre + special.digamma(prior_df / 2) - np.log(prior_df / 2))
        posterior = (prior_df * prior + np.where(usable, df * variance, 0)) / (prior_df + df)
    else:
        prior_df = np.inf
        floored = np.maximum(observed, _VARIANCE_FLOOR * typical)
        prior = np.full(len(df), floored.mean()) if trend is None else np.exp(centre)
        posterior = prior
    return Moderation(prior_df, prior, posterior, np.minimum(df + prior_df, df[usable].sum()))


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1/ψ′, which is almost a straight line (Smyth 2004, appendix)."""
    root = 0.5 + 1 / value
    for _ in range(100):
        trigamma = special.polygamma(1, root)
        step = trigamma * (1 - trigamma / value) / special.polygamma(2, root)
        root += step
        if abs(step) < 1e-12 * root:
            break
    return float(root)


def _spline_basis(points: FloatArray, sample: FloatArray) -> FloatArray:
    """Natural cubic splines at `points`, with up to four knots at quantiles of `sample`."""
    size = 1 + sum(len(sample) >= enough for enough in (3, 6, 30))
    size = min(size, len(np.unique(sample)))
    knots = np.unique(np.quantile(sample, np.linspace(0, 1, size)))
    return natural_spline(np.nan_to_num(points, nan=knots[0]), knots)


# -- Moderated t and F statistics with their p-values (limma's eBayes, treat and topTable)


def moderated_statistics(
    summaries: Summaries, standard_error: FloatArray, df: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Features × hypotheses of statistics and p-values: t for a contrast, F for a test.

    Against a threshold, t counts only what the effect exceeds it by, and the p-value is that of
    the least favourable true effect, the threshold itself (McCarthy and Smyth 2009).
    """
    t = summaries.effect / standard_error
    if summaries.lfc:
        margin = summaries.lfc / standard_error
        near, far = np.abs(t) - margin, np.abs(t) + margin
        statistic = np.sign(t) * np.maximum(near, 0)
        p_value = t_upper_tail(near, df) + t_upper_tail(far, df)
    else:
        statistic, p_value = t, t_p_value(t, df)
    if summaries.tests and summaries.test_df is not None:
        tests = list(summaries.tests)
        statistic[:, tests] = t[:, tests] ** 2
        p_value[:, tests] = f_p_value(statistic[:, tests], summaries.test_df, df[:, tests])
    return statistic, p_value
