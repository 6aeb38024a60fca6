"""`sam`: significance analysis of microarrays."""

import numpy as np

from stagewise.fit.declaration import FigureInfo, Method, Options
from stagewise.fit.result import Fit
from stagewise.study import Study

TUSHER_2001 = (
    "Tusher VG, Tibshirani R, Chu G (2001). Significance analysis of microarrays applied to the "
    "ionizing radiation response. Proceedings of the National Academy of Sciences 98:5116-5121."
)


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    from stagewise.methods.sam.statistics import sam

    percentile = None if options["s0_percentile"] == "auto" else options["s0_percentile"]
    published = options["q_values"] == "published"
    return sam(study.values, study.design, seed, options["permutations"], percentile, published)


def _check(study: Study, options: Options) -> list[str]:
    levels, groups = study.design.levels, study.design.groups
    flat = {
        name
        for index, name in enumerate(levels.names)
        if (groups == index).any() and not np.ptp(study.values[:, groups == index], axis=1).any()
    }
    return [
        f'sam cannot estimate the noise of "{name}" against "{levels.baseline}": no feature varies '
        "within either level. Check whether their samples are copies of one another."
        for name in levels.compared
        if {name, levels.baseline} <= flat
    ]


def _describe(options: Options) -> str:
    evidence = (
        "q-values from the median number of calls in"
        if options["q_values"] == "published"
        else "p-values from the statistics of all features, pooled over"
    )
    return (
        "Each level was compared with the baseline by the SAM statistic (Tusher, Tibshirani and "
        f"Chu 2001), with {evidence} up to {options['permutations']:,} permutations of the labels."
    )


METHOD = Method(
    name="sam",
    title="SAM",
    fit=_fit,
    describe=_describe,
    references=(TUSHER_2001,),
    check=_check,
    fast=False,
    pools_variances=True,
    tables=("model", "delta"),
    figures=(
        FigureInfo(
            "sam_plot",
            "SAM plot",
            "Unchanged features follow the dashed diagonal, and real changes bend away from it at "
            "the ends. A line that is steeper throughout suggests a batch effect.",
            "stagewise.methods.sam.figures:sam_plot",
        ),
    ),
)
