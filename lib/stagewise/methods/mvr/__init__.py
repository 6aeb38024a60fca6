"""Mean-variance regularisation (Dazard and Rao 2012): the method `mvr`, and the normalisation.

This module declares both to the workflow and the report. Features are clustered by their means and
SDs within each group (`kmeans`), into a number of clusters that `similarity` chooses. `clusters`
merges the groups' clusters and pools the moments within them. `normalise` standardises a study by
those, and `statistics` builds the t-MVR test on them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from stagewise.design import Design
from stagewise.fit.declaration import FigureInfo, Method, Options
from stagewise.fit.result import Fit
from stagewise.messages import quoted
from stagewise.methods.mvr.clusters import (
    GroupClusters,
    edge_notes,
    grouping_problems,
    range_problems,
)
from stagewise.methods.mvr.normalise import (
    cluster_levels,
    clustering_problems,
    merge_levels,
    original_values,
)
from stagewise.study import Study

DAZARD_RAO_2012 = (
    "Dazard JE, Rao JS (2012). Joint adaptive mean-variance regularization and variance "
    "stabilization of high dimensional data. Computational Statistics and Data Analysis "
    "56:2317-2333."
)
REFERENCES = (DAZARD_RAO_2012,)

TABLES = ("clusters", "similarity", "diagnostics")

# Each `draw` function takes a `Regularisation`, or the view of the method `mvr`, which has one.
FIGURES = (
    FigureInfo(
        "similarity_profile",
        "Choice of the number of clusters",
        "Each curve should fall to a clear minimum inside the range. If it still falls at the "
        "right edge, raise max_clusters.",
        "stagewise.methods.mvr.figures:similarity_profile",
        of_fit_alone=True,
    ),
    FigureInfo(
        "quantile_profiles",
        "Means and SDs by number of clusters",
        "The thick curve, at the chosen number, should lie near the dashed one, which is pure "
        "noise of unit variance.",
        "stagewise.methods.mvr.figures:quantile_profiles",
        of_fit_alone=True,
    ),
    FigureInfo(
        "densities",
        "Means and SDs before and after MVR",
        "Afterwards the means should gather around 0 and the SDs around 1.",
        "stagewise.methods.mvr.figures:densities",
        of_fit_alone=True,
    ),
    FigureInfo(
        "mean_sd",
        "Noise against mean, before and after MVR",
        "Afterwards the running median should be flat. Small p-values mean that a trend is left, "
        "though among many features a slight one is enough.",
        "stagewise.methods.mvr.figures:mean_sd",
        of_fit_alone=True,
    ),
    FigureInfo(
        "null_quantiles",
        "Means and SDs after MVR against pure noise",
        "Points near the diagonal, and a small Kolmogorov-Smirnov distance, mean that the "
        "features now look alike. Clustering makes them a little more alike than pure noise.",
        "stagewise.methods.mvr.figures:null_quantiles",
        of_fit_alone=True,
    ),
)


def describe(options: Options) -> str:
    """Sentences for a manuscript's methods section."""
    scope = "Within each level" if options["by_group"] else "Over all samples"
    return (
        "Values were standardised by joint adaptive mean-variance regularisation (Dazard and Rao "
        f"2012). {scope}, features were clustered by k-means on their mean and standard "
        f"deviation, with the number of clusters chosen from {options['min_clusters']} to "
        f"{options['max_clusters']} by the similarity statistic, and each feature was centred and "
        "scaled by the mean and standard deviation of its cluster."
    )


def normalisation_problems(
    design: Design, options: Options, methods: Iterable[Method] = ()
) -> list[str]:
    """Why this design cannot be normalised for these methods; the sample sheet alone decides."""
    problems = grouping_problems(design, options)
    if unfit := [method.name for method in methods if not method.takes_standardised]:
        problems.append(
            f"{quoted(unfit)} cannot follow mvr_normalisation, which makes the features' SDs look "
            "more certain than they are and would inflate the false calls. Set "
            "mvr_normalisation.enabled to false, or choose zcut or moderated_t, which allow for it."
        )
    return problems


def normalisation_figures(config: Mapping[str, Any]) -> tuple[FigureInfo, ...]:
    """The figures in `mvr_normalisation/figures/`, if the run has that step."""
    return FIGURES if config["mvr_normalisation"]["enabled"] else ()


def fit_from_clusters(
    study: Study, clusters: Sequence[GroupClusters], options: Options, seed: int, threads: int
) -> Fit:
    """The test, once each level is clustered.

    It regularises by itself, so it undoes any MVR normalisation, which its resamples could not
    repeat. Effects stay on the study's scale.
    """
    from stagewise.methods.mvr.diagnostics import regularisation_tables
    from stagewise.methods.mvr.statistics import t_mvr

    null = {key: options[key] for key in ("resampling", "resamples", "confirm_features")}
    fit = t_mvr(original_values(study), study.design, clusters, **null, seed=seed, threads=threads)
    regularisation = merge_levels(study, clusters, options)
    unit = 1.0 if study.divisor is None else study.divisor[:, None]
    return replace(
        fit,
        effect=fit.effect / unit,
        columns=fit.columns | {"standard_error": fit.columns["standard_error"] / unit},
        tables=regularisation_tables(regularisation, study.features.ids),
        details={"regularisation": regularisation},
        notes=fit.notes + edge_notes(regularisation.groups, "mvr"),
    )


def _fit(study: Study, options: Options, seed: int, threads: int) -> Fit:
    clusters = cluster_levels(study, options, seed, threads)
    return fit_from_clusters(study, clusters, options, seed, threads)


def _check(study: Study, options: Options) -> list[str]:
    return range_problems("mvr", options) + clustering_problems(study, options, "mvr")


def _describe(options: Options) -> str:
    text = (
        "Each level was compared with the baseline by the mean-variance regularised t-test "
        "(Dazard and Rao 2012), which pools means and variances within k-means clusters of "
        f"features. P-values came from {options['resamples']:,} {options['resampling']} "
        "resamples, clustered afresh and pooled over features."
    )
    confirmed = (
        " Each feature was given the larger of its cluster's p-value and that of its own "
        "difference over the cluster's standard error."
    )
    return text + confirmed * options["confirm_features"]


METHOD = Method(
    name="mvr",
    title="t-MVR",
    fit=_fit,
    describe=_describe,
    references=REFERENCES,
    rules="mvr.smk",
    takes_standardised=True,
    check=_check,
    fast=False,
    tables=TABLES,
    figures=(
        FigureInfo(
            "cluster_against_own",
            "Cluster against feature",
            "Each column of points is one cluster. Calls should lie far out along the diagonal, "
            "where a feature changes as its cluster does.",
            "stagewise.methods.mvr.figures:cluster_against_own",
        ),
        *FIGURES,
    ),
    libraries=("numpy", "scipy", "numba"),
    threads=8,
)
