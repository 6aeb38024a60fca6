"""`dropout`: a missing value is evidence of a low one."""

from typing import TYPE_CHECKING

from stagewise.fit.declaration import FigureInfo, Method, Options
from stagewise.fit.result import Fit
from stagewise.methods.moderated_t import SMYTH_2004, own_errors
from stagewise.study import Study

if TYPE_CHECKING:
    from stagewise.fit.moderated_t import Differences

_PRODA = (
    "Ahlmann-Eltze C, Anders S (2019). proDA: probabilistic dropout analysis for identifying "
    "differentially abundant proteins in label-free mass spectrometry. bioRxiv 661496."
)


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from stagewise.methods.dropout.model import dropout

    return dropout(study, options["trend"])


def _differences(study: Study, fit: Fit, options: Options) -> "Differences":
    from stagewise.methods.dropout.model import dropout_differences

    return dropout_differences(study, fit, options["trend"])


def _describe(options: Options) -> str:
    prior = "a trend on the mean" if options["trend"] else "a common value"
    return (
        "Missing values were taken as evidence of low ones, through a detection curve learned for "
        "each sample (after Ahlmann-Eltze and Anders 2019). That evidence was joined with the "
        f"moderated t-test of the observed values (Smyth 2004), with variances shrunk to {prior}. "
        "Features that were never seen on one side of a contrast were judged against the number "
        "expected by chance, and their effects are one-sided 95% confidence bounds."
    )


METHOD = Method(
    name="dropout",
    title="Dropout model",
    fit=_fit,
    describe=_describe,
    references=(_PRODA, SMYTH_2004),
    takes_contrasts=True,
    takes_tests=True,
    takes_lfc=True,
    takes_covariates=True,
    takes_missing=True,
    takes_weights=True,
    reads_gaps=True,
    errors=own_errors,
    smallest_group=1,
    pools_variances=True,
    differences=_differences,
    tables=("model", "detection"),
    figures=(
        FigureInfo(
            "on_off",
            "On-off features",
            "The strongest calls among features that one side never shows, with each observed "
            "value. Their effects are bounds: the true change may be far larger. The higher the "
            "values lie above the dashed limit of detection, the safer the call.",
            "stagewise.methods.dropout.figures:on_off",
            shows_calls=True,
        ),
        FigureInfo(
            "detection_curves",
            "Detection curves",
            "Each line is a sample's chance of seeing a feature, and should pass near its group's "
            "points. At the far left the points lie higher, since features seen under twice were "
            "removed. Flat lines mean that values are missing at random, so gaps say little.",
            "stagewise.methods.dropout.figures:detection_curves",
            of_fit_alone=True,
        ),
        FigureInfo(
            "missing_by_sample",
            "Missing values by sample",
            "Samples should be alike. The model allows for a shallow run, and for a whole group of "
            "them, but fewer on-off calls can then be made in that group's direction.",
            "stagewise.methods.dropout.figures:missing_by_sample",
            of_fit_alone=True,
        ),
    ),
)
