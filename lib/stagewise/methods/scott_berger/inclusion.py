"""What `scott_berger` and `car` share: their prior, the z-scores on the way in, and the fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagewise.arrays import TIE, FloatArray, Table
from stagewise.error_rates import bayesian_fdr
from stagewise.fit.moderated_t import moderated_t
from stagewise.fit.result import Fit
from stagewise.linear.least_squares import summarise_study
from stagewise.linear.tails import normal_score
from stagewise.messages import InputError, Note
from stagewise.study import Study

# -- The prior's settings and the posterior's shape
# In both, a z-score is noise of variance σ² plus a signal that is exactly zero with probability p.

INTERVAL = (0.025, 0.975)
PARAMETERS = ("p", "sigma2", "tau2", "rho")
FEWEST_SCORES = 5


@dataclass(frozen=True)
class InclusionPrior:
    """p ~ Beta(`alpha`, 1), and σ² is at least `least_noise`. The defaults are as published."""

    alpha: float = 1.0
    least_noise: float = 0.0

    def noise_floor(self, scores: FloatArray) -> float:
        """`least_noise`, but never 0: scores of exactly 0 would draw σ² down without end."""
        return max(self.least_noise, 1e-6 * float(np.nanmedian(scores[scores != 0] ** 2)))


@dataclass(frozen=True)
class CarPrior(InclusionPrior):
    """With neighbours, p is also at least `least_share`."""

    least_share: float = 0.0


@dataclass(frozen=True)
class InclusionPosterior:
    """One contrast's posterior. A feature without a score has NaN.

    Attributes
    ----------
    signal_mean, signal_interval
        The signal γμ on the scale of z: its mean, and features × the ends of its 95% interval.
    draws
        Chains × draws × `PARAMETERS`; without ρ if the model has no neighbours.
    waic, marginal_waic
        WAIC given each feature's own γ and μ, as in Brown et al., and with them integrated out.
    rmspe
        The root mean square difference between the scores and their predictive replicates.
    """

    null_probability: FloatArray
    signal_mean: FloatArray
    signal_interval: FloatArray
    draws: FloatArray
    waic: float
    marginal_waic: float
    rmspe: float


def waic_terms(moments: FloatArray) -> FloatArray:
    """Each score's share of WAIC (Gelman et al. 2014), from the posterior means of its likelihood,
    its log likelihood and the square of that.
    """
    likelihood, log, square = moments
    return -2 * (np.log(np.maximum(likelihood, 1e-300)) - (square - log**2))


def log_normal(value: FloatArray, variance: FloatArray | float) -> FloatArray:
    """The log density of N(0, variance)."""
    return value * value * (-0.5 / variance) - 0.5 * np.log(2 * np.pi * variance)


# -- From z-scores to tables

Row = dict[str, Any]

_MOST_CHANGED, _MOST_NOISE = 0.75, 2.0


@dataclass(frozen=True)
class ZScores:
    """Features × contrasts of effects and z-scores, and each contrast's level.

    `streams` name the contrasts' random numbers, if the levels do not.
    """

    effect: FloatArray
    z: FloatArray
    levels: tuple[str, ...]
    streams: tuple[str, ...] = ()


def z_scores(study: Study, trend: bool) -> ZScores:
    """The scores that the user brought, or else Φ⁻¹(F(t)) of the moderated t."""
    design = study.design
    names = design.labels, tuple(h.on_baseline(design.levels).label for h in design.hypotheses)
    if study.scores is not None:
        return ZScores(study.scores, study.scores, *names)
    fit = moderated_t(summarise_study(study, trend), trend)
    z = normal_score(fit.statistic, fit.columns["df"])
    # The models leave scores of 0 out of their scales, which rounding error must not escape.
    return ZScores(fit.effect, np.where(np.abs(z) < TIE, 0.0, z), *names)


def usable_scores(study: Study, method: str, trend: bool) -> ZScores:
    """`z_scores`, unless a contrast has too few to estimate the noise from."""
    scores = z_scores(study, trend)
    counts = np.count_nonzero(np.nan_to_num(scores.z), axis=0)
    if problems := [
        f"{method} needs at least {FEWEST_SCORES} features with a z-score other than 0 in "
        f'"{level}", but there are {count}. Leave that level out, or choose another method.'
        for level, count in zip(scores.levels, counts, strict=True)
        if count < FEWEST_SCORES
    ]:
        raise InputError(*problems)
    return scores


def score_problems(study: Study, method: str, trend: bool) -> list[str]:
    """Why `usable_scores` would refuse the study."""
    try:
        usable_scores(study, method, trend)
    except InputError as error:
        return list(error.problems)
    return []


def inclusion_fit(
    method: str, scores: ZScores, posteriors: Sequence[InclusionPosterior], least_noise: float
) -> Fit:
    """The columns, notes and figures' details that both methods have."""
    null = np.column_stack([posterior.null_probability for posterior in posteriors])
    signal = np.column_stack([posterior.signal_mean for posterior in posteriors])
    lower, upper = np.array([posterior.signal_interval for posterior in posteriors]).T
    columns = {"z": scores.z, "inclusion_probability": 1 - null, "signal_mean": signal}
    notes = [
        note
        for level, z, posterior in zip(scores.levels, scores.z.T, posteriors, strict=True)
        for note in _cautions(method, level, z, posterior, least_noise)
    ]
    return Fit(
        effect=scores.effect,
        statistic=signal,
        null_probability=null,
        columns=columns | {"signal_lower": lower, "signal_upper": upper},
        details={"draws": [posterior.draws for posterior in posteriors]},
        notes=tuple(notes),
    )


def parameter_rows(draws: FloatArray) -> list[Row]:
    """A summary of each parameter in chains × draws × parameters."""
    return [
        {"parameter": name, "mean": values.mean(), "sd": values.std(ddof=1)}
        | dict(
            zip(("median", "lower", "upper"), np.quantile(values, [0.5, *INTERVAL]), strict=True)
        )
        for name, values in zip(PARAMETERS, np.moveaxis(draws, 2, 0), strict=False)
    ]


def prediction_row(posterior: InclusionPosterior) -> Row:
    return {
        "waic": posterior.waic,
        "marginal_waic": posterior.marginal_waic,
        "rmspe": posterior.rmspe,
    }


def count_row(null: FloatArray, main: FloatArray) -> Row:
    """How long the list is at the usual thresholds, and how much of it the `main` fit shares."""
    called, in_main = (bayesian_fdr(each) <= 0.05 for each in (null, main))
    return {
        "calls_at_probability_95": np.sum(null <= 0.05),
        "calls_at_fdr_05": called.sum(),
        "shared_at_fdr_05": np.sum(called & in_main),
    }


def other_alphas(options: Mapping[str, Any]) -> list[float]:
    return sorted({float(alpha) for alpha in options["other_alphas"]} - {options["alpha"]})


def stacked(rows: Sequence[Row]) -> Table:
    """Rows as columns. What a row lacks of the first is NaN."""
    return {
        name: np.array(
            [row.get(name, np.nan) for row in rows], dtype=object if isinstance(cell, str) else None
        )
        for name, cell in rows[0].items()
    }


def _cautions(
    method: str, level: str, z: FloatArray, posterior: InclusionPosterior, least_noise: float
) -> Iterable[Note]:
    if posterior.draws[..., 0].mean() < 1 - _MOST_CHANGED:
        yield Note(
            f'{method} takes nearly every feature in "{level}" to have changed. Noise that '
            "features share does this too, and the list is then far too long. Compare it with "
            "moderated_t and with the shuffle check.",
            warning=True,
        )
    if (noise := posterior.draws[..., 1].mean()) > _MOST_NOISE * max(least_noise, 1):
        yield Note(
            f'{method} takes the noise variance of "{level}" to be {noise:.3g}, where unchanged '
            "z-scores have 1. It does so when most features change, and the list is then far too "
            "short. Compare it with moderated_t.",
            warning=True,
        )
    if least_noise == 0 and np.mean(z == 0) > 0.01:
        yield Note(
            f'{np.sum(z == 0):,} z-scores of "{level}" are exactly 0, so {method} may take the '
            "noise to be nil and call all the others. Remove those features, or raise "
            f"{method}.min_noise_variance.",
            warning=True,
        )
    yield from narrow_scores(method, level, z, least_noise, f"set {method}.min_noise_variance to 0")


def narrow_scores(
    method: str, level: str, z: FloatArray, least_noise: float, way_out: str
) -> Iterable[Note]:
    """A warning if the scores spread far less than the noise that the model expects."""
    # The lower quartile of |z| is 0.32 under the null, and signal only raises it.
    spread = np.nanquantile(np.abs(z[z != 0]), 0.25) / 0.3186
    if spread**2 < least_noise / 4 and np.sum(~np.isnan(z)) >= 100:
        yield Note(
            f'The z-scores of "{level}" spread by only {spread:.2g}, where unchanged ones should '
            f"by 1, so {method} will call few. If they are on another scale, {way_out}.",
            warning=True,
        )
