"""`zcut`: spike-and-slab selection on scores that are calibrated, so that the FDR holds."""

from dataclasses import replace

from stagewise.fit.declaration import FigureInfo, Method, Options
from stagewise.fit.result import Fit
from stagewise.methods.moderated_t import SMYTH_2004, differences
from stagewise.study import Study

ISHWARAN_RAO_2005 = (
    "Ishwaran H, Rao JS (2005). Spike and slab gene selection for multigroup microarray data. "
    "Journal of the American Statistical Association 100:764-780."
)

FIGURES = (
    FigureInfo(
        "shrinkage",
        "Shrinkage plot",
        "Real changes form two wings whose posterior variance settles at the dashed line; "
        "unchanged features gather near zero.",
        "stagewise.methods.zcut.figures:shrinkage",
        shows_calls=True,
    ),
    FigureInfo(
        "zcut_against_z",
        "Zcut and Z between contrasts",
        "Contrasts that share samples tilt the cloud of Z values. Zcut should pull the unchanged "
        "features to the origin and leave the changed ones standing apart.",
        "stagewise.methods.zcut.figures:zcut_against_z",
    ),
    FigureInfo(
        "sd_percentiles",
        "Noise after rescaling",
        "The rescaled SDs should be much closer to 1 than the raw ones. zcut_published needs them "
        "to follow the benchmark; zcut allows for a flatter curve.",
        "stagewise.methods.zcut.figures:sd_percentiles",
        of_fit_alone=True,
    ),
    FigureInfo(
        "v_plot",
        "V-plot",
        "If the groups are equally noisy, the points hug the dashed V.",
        "stagewise.methods.zcut.figures:v_plot",
    ),
    FigureInfo(
        "standard_errors",
        "Standard errors against equal variances",
        "Curves near the diagonal mean that the groups are about equally noisy. A curve well above "
        "it marks a contrast whose calls may be too many.",
        "stagewise.methods.zcut.figures:standard_errors",
        of_fit_alone=True,
    ),
)


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from stagewise.methods.zcut.steps import all_steps

    return all_steps(study, options, seed, calibrated=True)


def _describe(options: Options) -> str:
    return (
        "Each contrast was tested by the Zcut statistic of a rescaled "
        "spike-and-slab model (Ishwaran and Rao 2005). Features were clustered by their standard "
        "deviation, and each cluster's Z values were calibrated against the null distribution "
        "that the moderated variances (Smyth 2004) imply, which gives p-values."
    )


def _variant(options: Options) -> Method:
    """The contrasts are tied together by a shared slab weight, or by one Gibbs sampler."""
    tied = options["shared_weight"] or options["engine"] == "gibbs"
    return replace(METHOD, separable=False) if tied else METHOD


METHOD: Method = Method(
    name="zcut",
    title="Zcut",
    fit=_fit,
    describe=_describe,
    references=(ISHWARAN_RAO_2005, SMYTH_2004),
    rules="zcut.smk",
    separable=True,
    takes_contrasts=True,
    takes_tests=True,
    takes_lfc=True,
    takes_covariates=True,
    takes_subjects=True,
    takes_missing=True,
    takes_weights=True,
    takes_standardised=True,
    smallest_group=1,
    pools_variances=True,
    follows_moderated_t=True,
    differences=differences,
    tables=("model",),
    figures=FIGURES,
    variant=_variant,
)
