"""The steps of both forms of Zcut with their options applied. Each is one rule of the workflow."""

from dataclasses import replace

import numpy as np

from stagewise.fit.declaration import Options
from stagewise.fit.result import Fit
from stagewise.linear.least_squares import least_squares, summarise_study
from stagewise.linear.moderation import moderate_summaries
from stagewise.methods.zcut.scores import (
    PERCENTILE_RULES,
    Clustered,
    RescaledScores,
    best_cluster_count,
    cluster_by_spread,
    rescale,
)
from stagewise.methods.zcut.spike_slab import (
    SpikeSlabPrior,
    gibbs_posterior,
    quadrature_posterior,
    zcut_fit,
)
from stagewise.seeds import random_stream
from stagewise.study import Study


def cluster_step(study: Study, options: Options, calibrated: bool) -> Clustered:
    """P1.

    The calibrated form orders features by their moderated SD. That is the order of the pooled SD
    unless values are missing or a trend is fitted, and then it keeps alike nulls together.
    """
    design = study.design
    if not calibrated and (study.weights is not None or study.divisor is not None):
        # The published form takes the values as they are.
        study = replace(study, weights=None, divisor=None)
    summaries = summarise_study(study, calibrated and options["trend"])
    variance, df = summaries.variance, summaries.df
    moderation, beyond_baseline, sd = None, None, np.sqrt(variance)
    if calibrated:
        moderation = moderate_summaries(summaries, options["trend"])
        sd = np.sqrt(moderation.variance)
    else:
        others = design.groups != design.levels.baseline_index
        indicators = design.groups[others, None] == design.levels.compared_indices
        beyond_baseline = least_squares(study.values[:, others], indicators.astype(float))

    percentiles = np.sort(options["percentiles"])
    if len(percentiles) == 0:
        rule, count = options["clustering"], options["clusters"]
        count = best_cluster_count(variance, df, rule, sd) if count == "auto" else count
        percentiles = PERCENTILE_RULES[rule](sd[~np.isnan(sd)], count)
    clusters = cluster_by_spread(variance, df, percentiles, sd)
    return Clustered(design.labels, summaries, clusters, moderation, beyond_baseline)


def spike_slab_step(scores: RescaledScores, options: Options, seed: int) -> Fit:
    """P3."""
    model = (scores.residuals, SpikeSlabPrior(**options["prior"]), options["shared_weight"])
    if options["engine"] == "quadrature":
        return zcut_fit(scores, quadrature_posterior(scores.score, *model))
    rng, length = random_stream(seed, "gibbs"), (options["sweeps"], options["burn_in"])
    return zcut_fit(scores, gibbs_posterior(scores.score, rng, *model, *length))


def all_steps(study: Study, options: Options, seed: int, calibrated: bool) -> Fit:
    """P1, P2 and P3."""
    return spike_slab_step(rescale(cluster_step(study, options, calibrated)), options, seed)
