"""`moderated_t`: limma's test."""

from typing import TYPE_CHECKING

from stagewise.arrays import FloatArray
from stagewise.fit.declaration import FigureInfo, Method, Options
from stagewise.fit.result import Fit
from stagewise.study import Study

if TYPE_CHECKING:
    from stagewise.fit.moderated_t import Differences

SMYTH_2004 = (
    "Smyth GK (2004). Linear models and empirical Bayes methods for assessing differential "
    "expression in microarray experiments. Statistical Applications in Genetics and Molecular "
    "Biology 3:Article 3."
)


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from stagewise.fit.moderated_t import moderated_t
    from stagewise.linear.least_squares import summarise_study

    return moderated_t(summarise_study(study, options["trend"]), options["trend"])


def differences(study: Study, fit: Fit, options: Options) -> "Differences":
    """The moderated F test and differences of levels, for any method with the option `trend`."""
    from stagewise.fit.moderated_t import moderated_differences

    return moderated_differences(study, options["trend"])


def own_errors(fit: Fit) -> tuple[FloatArray, FloatArray]:
    """For any method whose columns hold its moderated standard errors and their df."""
    return fit.columns["standard_error"], fit.columns["df"]


def _describe(options: Options) -> str:
    prior = "a trend on the mean" if options["trend"] else "a common value"
    return (
        "Each contrast was tested by the moderated t-test (Smyth 2004), with "
        f"the features' variances shrunk towards {prior}."
    )


METHOD = Method(
    name="moderated_t",
    title="Moderated t",
    fit=_fit,
    describe=_describe,
    references=(SMYTH_2004,),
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
    errors=own_errors,
    tables=("model",),
    figures=(
        FigureInfo(
            "variance_trend",
            "Noise against mean",
            "The line should run through the middle of the cloud. If the cloud slopes and the "
            "line is flat, set moderated_t.trend to true.",
            "diagnostics:variance_trend",
            of_fit_alone=True,
        ),
    ),
)
