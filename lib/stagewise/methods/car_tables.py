"""The tables of `car`'s regional model."""

from collections.abc import Sequence

import numpy as np

from stagewise.arrays import FloatArray, Table, tied_order
from stagewise.fit.car.moran import morans_i
from stagewise.fit.error_rates import bayesian_fdr
from stagewise.fit.regional.posterior import RegionalPosterior
from stagewise.methods.inclusion import Row, count_row
from stagewise.neighbours.matching import Neighbourhood
from stagewise.study import Features

_LEADING = 5
_COUNTS = "calls_at_probability_95 calls_at_fdr_05 shared_at_fdr_05"
_CHAINS = "chains_agree r_hat chain_range mode_jumps"
COLUMNS = {
    "regions": "level region features mean_z correlation probability changed_share "
    "calls_at_fdr_05 leading_features",
    "parameters": "level neighbourhood parameter mean sd median lower upper r_hat ess_bulk "
    "ess_tail",
    "neighbourhoods": "level neighbourhood matched isolated morans_i morans_i_lower morans_i_upper "
    f"morans_i_p waic marginal_waic rmspe {_COUNTS} {_CHAINS} changed_regions",
    "sensitivity": f"level neighbourhood alpha p {_COUNTS} {_CHAINS} changed_regions",
}
"""Each table's columns. Those that only a sampler can fill stay, empty, so that one program reads
the tables of both models."""

_TEXT = ("level", "neighbourhood", "region", "leading_features", "parameter", "chains_agree")


def table(name: str, rows: Sequence[Row]) -> Table:
    """Rows as the columns of the table `name`, which has them even if there is no row."""
    return {
        column: np.array([row.get(column, "") for row in rows], dtype=object)
        if column in _TEXT
        else np.array([row.get(column, np.nan) for row in rows])
        for column in COLUMNS[name].split()
    }


def parameter_rows(posterior: RegionalPosterior) -> list[Row]:
    """The unchanged share of the features, and the variance of an unchanged score."""
    return [
        {"parameter": "p", "mean": np.nanmean(posterior.null_probability)},
        {"parameter": "sigma2", "mean": posterior.noise_variance},
    ]


def graph_row(found: Neighbourhood, z: FloatArray) -> Row:
    """How many features have neighbours, and how alike the neighbours' scores are."""
    return {
        "matched": found.matched,
        "isolated": np.sum(found.graph.degree == 0),
        "morans_i": morans_i(found.graph, z),
        "chains_agree": "yes",
    }


def list_row(posterior: RegionalPosterior, main: RegionalPosterior) -> Row:
    """What a fit calls, and how much of that the `main` fit calls too."""
    return count_row(posterior.null_probability, main.null_probability) | {
        "p": np.nanmean(posterior.null_probability),
        "changed_regions": sum(region.probability > 0.5 for region in posterior.regions),
    }


def region_rows(posterior: RegionalPosterior, z: FloatArray, features: Features) -> list[Row]:
    """A row for each region that lent evidence."""
    called = bayesian_fdr(posterior.null_probability) <= 0.05
    names = np.where(features.symbols == "", features.ids, features.symbols)
    rows = []
    for region in posterior.regions:
        members = region.candidate.features
        strongest = members[tied_order(posterior.null_probability[members])]
        rows.append(
            {
                "features": len(members),
                "mean_z": z[members].mean(),
                "correlation": region.candidate.correlation,
                "probability": region.probability,
                "changed_share": region.changed_share,
                "calls_at_fdr_05": called[members].sum(),
                "leading_features": ", ".join(list(dict.fromkeys(names[strongest]))[:_LEADING]),
            }
        )
    return rows
