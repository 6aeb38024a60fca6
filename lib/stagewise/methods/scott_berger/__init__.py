"""`scott_berger`: Bayesian testing of independent z-scores."""

from dataclasses import replace

from stagewise.fit.declaration import FigureInfo, Method, Options
from stagewise.fit.result import Fit
from stagewise.methods.moderated_t import SMYTH_2004
from stagewise.study import Study

SCOTT_BERGER_2006 = (
    "Scott JG, Berger JO (2006). An exploration of aspects of Bayesian multiple testing. Journal "
    "of Statistical Planning and Inference 136:2144-2162."
)

POSTERIORS = FigureInfo(
    "posterior_densities",
    "Posterior densities",
    "Narrow peaks mean that the data settle the unchanged share p, the noise σ² and the signal "
    "τ². Broad ones are usual where little changes.",
    "stagewise.methods.car.figures:posterior_densities",
    of_fit_alone=True,
)


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from stagewise.methods.scott_berger.inclusion import (
        InclusionPrior,
        Row,
        count_row,
        inclusion_fit,
        other_alphas,
        parameter_rows,
        prediction_row,
        stacked,
        usable_scores,
    )
    from stagewise.methods.scott_berger.posterior import null_probability, scott_berger

    scores = usable_scores(study, "scott_berger", options["trend"])
    prior = InclusionPrior(float(options["alpha"]), options["min_noise_variance"])
    posteriors = [scott_berger(z, prior) for z in scores.z.T]
    rows: dict[str, list[Row]] = {name: [] for name in METHOD.tables}
    for level, z, posterior in zip(scores.levels, scores.z.T, posteriors, strict=True):
        key, main = {"level": level}, posterior.null_probability
        rows["parameters"] += [key | row for row in parameter_rows(posterior.draws)]
        rows["model"].append(key | prediction_row(posterior))
        fits = {prior.alpha: (main, float(posterior.draws[..., 0].mean()))}
        for alpha in other_alphas(options):
            fits[alpha] = null_probability(z, replace(prior, alpha=alpha))
        rows["sensitivity"] += [
            key | {"alpha": alpha, "p": share} | count_row(null, main)
            for alpha, (null, share) in fits.items()
        ]
    fit = inclusion_fit("scott_berger", scores, posteriors, prior.least_noise)
    return replace(fit, tables={name: stacked(each) for name, each in rows.items()})


def _check(study: Study, options: Options) -> list[str]:
    from stagewise.methods.scott_berger.inclusion import score_problems

    return score_problems(study, "scott_berger", options["trend"])


def describe_prior(options: Options) -> str:
    """The start of a sentence on the settings that `car` has too."""
    least = options["min_noise_variance"]
    return (
        "Unless given, the z-scores were the normal scores of moderated t statistics (Smyth 2004). "
        f"The unchanged share had a Beta({options['alpha']:g}, 1) prior"
        + (f", and the noise variance was at least {least:g}" if least else "")
    )


def _describe(options: Options) -> str:
    return (
        "Each feature's posterior probability of change came from the mixture model for z-scores "
        f"of Scott and Berger (2006), by numerical integration. {describe_prior(options)}."
    )


METHOD = Method(
    name="scott_berger",
    title="Scott-Berger",
    fit=_fit,
    describe=_describe,
    references=(SCOTT_BERGER_2006, SMYTH_2004),
    separable=True,
    takes_contrasts=True,
    takes_covariates=True,
    takes_subjects=True,
    takes_missing=True,
    takes_scores=True,
    takes_weights=True,
    takes_standardised=True,
    pools_variances=True,
    smallest_group=1,
    check=_check,
    has_p_values=False,
    tables=("parameters", "model", "sensitivity"),
    figures=(
        FigureInfo(
            "inclusion",
            "Inclusion probability against z",
            "The curve should be low around zero and climb to 1 on both sides. If it stays flat, "
            "the z-scores look like noise.",
            "stagewise.methods.car.figures:inclusion",
        ),
        POSTERIORS,
    ),
)
