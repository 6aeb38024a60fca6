"""`welch`: a t-test for each feature alone, without assuming equal variances."""

from stagewise.fit.declaration import Method, Options
from stagewise.fit.result import Fit
from stagewise.study import Study

WELCH_1947 = (
    "Welch BL (1947). The generalization of 'Student's' problem when several different "
    "population variances are involved. Biometrika 34:28-35."
)


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from stagewise.methods.welch.statistics import welch

    return welch(study.values, study.design)


def _describe(options: Options) -> str:
    return "Each level was compared with the baseline by a two-sided Welch t-test (Welch 1947)."


METHOD = Method(
    name="welch",
    title="Welch's t",
    fit=_fit,
    describe=_describe,
    references=(WELCH_1947,),
    takes_missing=True,
    takes_standardised=True,
)
