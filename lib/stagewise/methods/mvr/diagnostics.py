"""Whether the variances were stabilised, and the tables that describe a regularisation.

The tests are those of Dazard and Rao (2012), sections 5.2 and 5.4.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from stagewise.arrays import FloatArray, Table, TextArray, tied, tied_order
from stagewise.methods.mvr.clusters import Moments, Regularisation
from stagewise.study import Study


class Verdict(NamedTuple):
    """A statistic and its two-sided p-value; both NaN where the test has nothing to go on."""

    statistic: float
    p_value: float


def cox_stuart(series: FloatArray) -> Verdict:
    """The share of rises from each value to the one half the series later, by the sign test."""
    half = len(series) // 2
    steps = series[len(series) - half :] - series[:half]
    rises, pairs = int((steps > 0).sum()), int((steps != 0).sum())
    if pairs == 0:
        return Verdict(np.nan, np.nan)
    return Verdict(rises / pairs, min(1.0, 2 * special.bdtr(min(rises, pairs - rises), pairs, 0.5)))


def mann_kendall(series: FloatArray) -> Verdict:
    """Kendall's τ between a series and its order."""
    found = stats.kendalltau(np.arange(len(series)), series, method="asymptotic")
    return Verdict(float(found.statistic), float(found.pvalue))


def kolmogorov_smirnov(probabilities: FloatArray) -> Verdict:
    """The distance D, from each value's probability under the null distribution."""
    size = len(probabilities)
    above = np.arange(1, size + 1) / size - np.sort(probabilities)
    distance = float(max(above.max(), 1 / size - above.min()))
    return Verdict(distance, float(special.kolmogorov(distance * np.sqrt(size))))


def null_mean_quantiles(probability: FloatArray, size: int) -> FloatArray:
    """Quantiles of the mean of standard normal values, N(0, 1/n)."""
    return special.ndtri(probability) / np.sqrt(size)


def null_sd_quantiles(probability: FloatArray, df: int) -> FloatArray:
    """Quantiles of their SD, √(χ²(df)/df)."""
    return np.sqrt(special.chdtri(df, 1 - probability) / df)


def diagnose(moments: Moments) -> dict[str, Verdict]:
    """The trend of the SDs along the means, and how far each lies from standard normal noise."""
    along_means = tied(moments.sd)[tied_order(moments.mean, moments.sd.mean())]
    df = moments.df
    return {
        "cox_stuart": cox_stuart(along_means),
        "mann_kendall": mann_kendall(along_means),
        "ks_means": kolmogorov_smirnov(special.ndtr(moments.mean * np.sqrt(moments.size))),
        "ks_sds": kolmogorov_smirnov(special.chdtr(df, df * moments.variance)),
    }


def regularisation_tables(regularisation: Regularisation, ids: TextArray) -> dict[str, Table]:
    """`clusters`, `similarity` and `diagnostics`. Clusters are counted from 1."""
    groups = regularisation.groups
    clusters: Table = {"feature": ids}
    clusters |= {f"cluster_{name}": group.label + 1 for name, group in groups.items()}
    clusters["merged_cluster"] = regularisation.merged + 1
    clusters |= {"centre": regularisation.centre, "scale": regularisation.scale}

    profiles: list[Table] = [
        {
            "group": np.full(len(group.counts), name, dtype=object),
            "clusters": group.counts,
            "similarity": group.similarity,
            "se": group.standard_error,
            "log_w": group.log_squares,
            "reference_log_w": group.reference,
            "chosen": (group.counts == group.count).astype(np.int8),
        }
        for name, group in groups.items()
    ]
    similarity = {key: np.concatenate([part[key] for part in profiles]) for key in profiles[0]}

    rows = [
        (stage, test, *verdict)
        for stage, moments in (("before", regularisation.before), ("after", regularisation.after))
        for test, verdict in diagnose(moments).items()
    ]
    kinds = {"stage": object, "test": object, "statistic": float, "p_value": float}
    diagnostics: Table = {
        name: np.array(column, dtype=kind)
        for (name, kind), column in zip(kinds.items(), zip(*rows, strict=True), strict=True)
    }
    return {"clusters": clusters, "similarity": similarity, "diagnostics": diagnostics}


def matrix_table(study: Study) -> Table:
    """The study's values, with a column for each sample."""
    heading = "feature"
    while heading in study.samples:
        heading += "_id"
    return {heading: study.features.ids} | dict(zip(study.samples, study.values.T, strict=True))
