"""From a study to the fit and tables of `car`'s regional model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, IntArray, Table, tied_order
from stagewise.error_rates import bayesian_fdr
from stagewise.fit.declaration import Options
from stagewise.fit.result import Fit
from stagewise.linear.residuals import Residuals, contrast_residuals
from stagewise.messages import Note, quoted
from stagewise.methods.car import sources
from stagewise.methods.car.graphs import Neighbourhood, morans_i
from stagewise.methods.car.regional import RegionalPosterior, regional_posteriors
from stagewise.methods.car.regions import Regions, regions_of
from stagewise.methods.car.steps import find_neighbours, matching_notes
from stagewise.methods.scott_berger.inclusion import (
    Row,
    ZScores,
    count_row,
    narrow_scores,
    other_alphas,
    usable_scores,
)
from stagewise.study import Features, Study

# How many of a region's features its row names.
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


@dataclass(frozen=True)
class _Layout:
    """One neighbourhood with its regions."""

    name: str
    found: Neighbourhood
    regions: Regions

    def region_name(self, region: int, features: Features) -> str:
        gene_set, centre = self.regions.gene_set[region], self.regions.centre[region]
        if gene_set >= 0:
            return self.found.set_names[gene_set]
        return f"around {features.symbols[centre] or features.ids[centre]}"


def regional_fit(study: Study, options: Options) -> Fit:
    """Fit each contrast with each neighbourhood. The first neighbourhood makes the calls."""
    scores, layouts, notes = usable_scores(study, "car", options["trend"]), [], list[Note]()
    for source in sources(options):
        # Balancing the weights serves the autoregressive prior, and would distort distances.
        found = find_neighbours(study.features, source, {**options, "weights": "raw"})
        layouts.append(_Layout(source.name, found, regions_of(found.graph)))
        notes += matching_notes(found, source)
    noises: list[Residuals | float] = [options["assumed_correlation"]] * len(scores.levels)
    if study.scores is None:
        noises = list(contrast_residuals(study))

    main, least_noise = layouts[0], options["min_noise_variance"]
    alphas = [float(options["alpha"]), *other_alphas(options)]
    rows: dict[str, list[Row]] = {name: [] for name in COLUMNS}
    posteriors, independent = [], []
    for level, z, noise in zip(scores.levels, scores.z.T, noises, strict=True):
        by_alpha = regional_posteriors(z, main.regions.members, noise, alphas, least_noise)
        others = [each.regions.members for each in layouts[1:]] + [main.regions.members[:0]]
        *compared, alone = (
            regional_posteriors(z, members, noise, alphas[:1], least_noise)[0] for members in others
        )
        first, key = by_alpha[0], {"level": level, "neighbourhood": main.name}
        for layout, posterior in zip(layouts, [first, *compared], strict=True):
            own = {"level": level, "neighbourhood": layout.name}
            rows["parameters"] += [own | row for row in parameter_rows(posterior)]
            rows["neighbourhoods"].append(
                own | graph_row(layout.found, z) | list_row(posterior, first)
            )
        rows["neighbourhoods"].append(
            {"level": level, "neighbourhood": "none", "matched": 0, "isolated": len(z)}
            | list_row(alone, first)
        )
        rows["sensitivity"] += [
            key | {"alpha": alpha} | list_row(posterior, first)
            for alpha, posterior in zip(alphas, by_alpha, strict=True)
        ]
        rows["regions"] += [
            {"level": level, "region": main.region_name(region.candidate.region, study.features)}
            | row
            for region, row in zip(
                first.regions, region_rows(first, z, study.features), strict=True
            )
        ]
        posteriors.append(first)
        independent.append(1 - alone.null_probability)

    columns, rows_of_regions = _columns(scores, posteriors, rows["regions"])
    return Fit(
        effect=scores.effect,
        statistic=columns["signal_mean"],
        null_probability=np.column_stack([each.null_probability for each in posteriors]),
        columns=columns,
        tables={name: table(name, each) for name, each in rows.items()},
        details={"independent": np.column_stack(independent), "region_rows": rows_of_regions},
        notes=(*notes, *_notes(study, scores, posteriors, options)),
    )


def _columns(
    scores: ZScores, posteriors: list[RegionalPosterior], regions: list[Row]
) -> tuple[Table, IntArray]:
    """The contrast tables' columns, and each feature's region among its contrast's, or -1."""
    place = np.full(scores.z.shape, -1)
    listed = [(k, region) for k, posterior in enumerate(posteriors) for region in posterior.regions]
    for row, (contrast, region) in enumerate(listed):
        place[region.candidate.features, contrast] = row
    lower, upper = np.array([each.signal_interval for each in posteriors]).T
    columns = {
        "z": scores.z,
        "inclusion_probability": 1 - np.column_stack([p.null_probability for p in posteriors]),
        "signal_mean": np.column_stack([each.signal_mean for each in posteriors]),
        "signal_lower": lower,
        "signal_upper": upper,
        # Both models write the same columns, and this one has no chains that could differ.
        "chain_range": np.where(np.isnan(scores.z), np.nan, 0.0),
        "chains_agree": np.full(scores.z.shape, "yes", dtype=object),
        "region": np.array([row["region"] for row in regions] + [""], dtype=object)[place],
        "region_probability": np.array([row["probability"] for row in regions] + [np.nan])[place],
    }
    earlier = np.cumsum([0, *(len(posterior.regions) for posterior in posteriors[:-1])])
    return columns, np.where(place < 0, -1, place - earlier)


def _notes(
    study: Study, scores: ZScores, posteriors: list[RegionalPosterior], options: Options
) -> Iterator[Note]:
    if study.scores is not None:
        yield Note(
            "With z-scores alone, car cannot see how much noise neighbours share. To be cautious "
            f"it assumes a correlation of about {options['assumed_correlation']:g} "
            "(car.assumed_correlation), and so borrows little. Give it the matrix if you have it."
        )
    by_level = dict(zip(scores.levels, posteriors, strict=True))
    if calmed := [level for level, each in by_level.items() if each.calmed]:
        yield Note(
            f"In {quoted(calmed)}, noise that many features share runs along the contrast, so car "
            "discounts the scores that it explains. If that pattern is the biology that you "
            "study, the list errs on the short side."
        )
    least = max(options["min_noise_variance"], 1)
    if wide := [level for level, each in by_level.items() if each.noise_variance > least]:
        yield Note(
            f"Most z-scores of {quoted(wide)} are too wide for unchanged features, so car takes "
            "the noise to be wider too (sigma2 in parameters.tsv). If most features did change, "
            "the list errs on the short side."
        )
    for level, z in zip(scores.levels, scores.z.T, strict=True):
        yield from narrow_scores("car", level, z, least, "rescale them")
