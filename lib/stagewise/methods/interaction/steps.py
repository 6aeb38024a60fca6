"""The steps of `interaction`: arrange the study, count batches of permutations, make the fit.

The tests are written for plain cells of equally precise samples. With covariates or precision
weights, the values are exchanged for plain ones that have the same sums of squares as the weighted
regression on cells and covariates: for the interaction, and for the error in each cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, IntArray, Table, TextArray
from stagewise.fit.declaration import Options
from stagewise.fit.result import Fit
from stagewise.linear.solver import solve, symmetric_power, unweighted
from stagewise.messages import InputError, Note, quoted
from stagewise.methods.interaction.choice import (
    Crossing,
    choice_warnings,
    find_crossing,
    sphericity_warnings,
)
from stagewise.methods.interaction.layouts import (
    InteractionLayout,
    Observed,
    Scheme,
    largest_interaction,
    observe,
    split_plot,
    tenfold_shares,
    two_factor,
)
from stagewise.methods.interaction.p_values import NullCounts, tally, weigh
from stagewise.study import Features, Study

# -- Covariates and precision weights

# The residual degrees of freedom that covariates must leave to a cell with replicates.
_LEAST_DF = 0.3


@dataclass(frozen=True)
class AdjustedValues:
    """Features × samples of plain values to test, and of fitted cell means in the original units.

    `cell_df` is each cell's part of the residual degrees of freedom, of which covariates take some.
    """

    values: FloatArray
    means: FloatArray
    cell_df: FloatArray


def adjust(
    values: FloatArray,
    cells: IntArray,
    contrasts: FloatArray,
    covariates: FloatArray | None,
    weights: FloatArray | None,
) -> AdjustedValues:
    """Plain values with the sums of squares of the weighted regression on cells and covariates.

    `contrasts` are those of the `InteractionLayout`: orthonormal rows, for cell means times √size.
    """
    members, sizes = np.eye(cells.max() + 1)[cells], np.bincount(cells)
    model = members if covariates is None else np.column_stack([members, covariates])
    rows = np.pad(contrasts * np.sqrt(sizes), ((0, 0), (0, model.shape[1] - len(sizes))))
    plain = unweighted(model)
    cell_df = (1 - plain.leverage()[0]) @ members
    if np.isnan(plain.estimate(rows)[0]).any() or (cell_df[sizes > 1] < _LEAST_DF).any():
        raise InputError(
            "interaction cannot adjust for these covariates: they are confounded with the "
            "interaction, or leave a cell without replicates. Leave one of them out."
        )
    tested, means = np.empty((2, *values.shape))
    for fitted in solve(values, model, weights):
        # In plain data these contrasts are independent with equal variance, so they are made so.
        whitening = symmetric_power(fitted.covariance(rows), -0.5)[0]
        scores = np.einsum("...ij,...j->...i", whitening, fitted.estimate(rows)[0])
        errors = _levelled(fitted.residuals.T, np.sqrt(fitted.precision).T, cells).T
        tested[fitted.rows] = (scores @ contrasts / np.sqrt(sizes))[:, cells] + errors
        means[fitted.rows] = fitted.coefficients[:, cells]
    return AdjustedValues(tested, means, cell_df)


def weigh_probes(
    values: FloatArray, weights: FloatArray, genes: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Make a gene's probes equally precise, and return them with one weight for each sample.

    A weight is taken as the probe's part times the sample's, so that an effect which a sample
    has on the whole gene still cancels between its probes.
    """
    logs, genes = np.log(weights), genes + 1
    of_probe = logs.mean(axis=1, keepdims=True)
    of_sample = _totals(logs - of_probe, genes) / np.bincount(genes)[genes, None]
    root = np.exp(of_probe / 2)
    return _levelled(values * root, root, genes), np.exp(of_sample)


def _levelled(values: FloatArray, direction: FloatArray, sets: IntArray) -> FloatArray:
    """Within each set of rows, the reflection that turns `direction` into a constant.

    It keeps sums of squares, and what was orthogonal to the direction now sums to zero.
    """
    axis = direction / np.sqrt(_totals(direction**2, sets)) + np.bincount(sets)[sets, None] ** -0.5
    return 2 * axis * _totals(axis * values, sets) / _totals(axis**2, sets) - values


def _totals(values: FloatArray, sets: IntArray) -> FloatArray:
    """For each row, the sum over the rows of its set."""
    sums = np.zeros((sets.max() + 1, values.shape[1]))
    np.add.at(sums, sets, values)
    return sums[sets]


# -- The steps


@dataclass(frozen=True)
class Arranged:
    """A study in its layout, with the observed statistics.

    `effects` holds each gene's largest interaction, unless the layout's own values give it.
    """

    study: Study
    crossing: Crossing
    layout: InteractionLayout
    observed: Observed
    effects: FloatArray | None = None


def arrange(study: Study, options: Options) -> Arranged:
    """What every batch starts from."""
    crossing = find_crossing(study, options)
    build = split_plot if crossing.is_split_plot else two_factor
    layout = build(study.values, study.design.groups, crossing.codes)
    effects = None
    if layout.blocks and (study.design.covariates is not None or study.weights is not None):
        layout, effects = _adjusted(study, crossing, layout)
    if not layout.blocks:
        raise InputError(
            "interaction cannot estimate the noise: no gene's replicates differ, once the main "
            "effects are removed. Check that the samples are not copies of each other."
        )
    return Arranged(study, crossing, layout, observe(layout), effects)


def _adjusted(
    study: Study, crossing: Crossing, plain: InteractionLayout
) -> tuple[InteractionLayout, FloatArray]:
    """The layout that allows for covariates and weights, and its genes' largest interactions."""
    groups, codes, covariates = study.design.groups, crossing.codes, study.design.covariates
    build = split_plot if crossing.is_split_plot else two_factor
    cells = groups if crossing.is_split_plot else groups * len(crossing.names) + codes
    found = tested = adjust(study.values, cells, plain.contrasts, covariates, study.weights)
    if crossing.is_split_plot and study.weights is not None:
        values, weights = weigh_probes(study.values, study.weights, codes)
        tested = adjust(values, cells, plain.contrasts, covariates, weights)
    layout = replace(build(tested.values, groups, codes), cell_df=tested.cell_df)
    if not layout.blocks:
        return layout, np.empty(0)
    # The observed scatter is put back around the fitted means, since a layout drops exact fits.
    members = np.eye(cells.max() + 1)[cells]
    scatter = study.values - (study.values @ members / members.sum(axis=0))[:, cells]
    fitted = build(found.means + scatter, groups, codes)
    effects = np.full(len(study.values), np.nan)
    effects[fitted.genes] = largest_interaction(fitted)
    return layout, effects[layout.genes]


def permutation_step(
    arranged: Arranged, options: Options, seed: int, permutations: range
) -> NullCounts:
    """Count, over one batch of permutations, how often each observed statistic is reached."""
    scheme = Scheme(options["permute"] == "residuals", options["restricted"])
    pooled = options["null_distribution"] == "pooled"
    return tally(arranged.layout, arranged.observed, scheme, pooled, seed, permutations)


def combine_step(arranged: Arranged, options: Options, tallies: Sequence[NullCounts]) -> Fit:
    """The fit, with a row for each gene of two or more probes, or for each feature."""
    study, crossing, layout = arranged.study, arranged.crossing, arranged.layout
    observed, pooled = arranged.observed, options["null_distribution"] == "pooled"
    evidence = weigh(layout, observed, tallies, options["statistic"], pooled)
    names, listed = study.features.ids, np.arange(len(study.features))
    columns, features = evidence.columns, None
    details: dict[str, Any] = {}
    if crossing.is_split_plot:
        names = crossing.names
        listed = np.flatnonzero(np.bincount(crossing.codes[crossing.codes >= 0]) > 1)
        features = _gene_features(study.features, crossing).take(listed)
        columns = {"probes": layout.dimensions + 1, **columns, "sphericity": evidence.sphericity}
        row_of_gene = np.full(len(names) + 1, -1)
        row_of_gene[listed] = np.arange(len(listed))
        details["row_of_probe"] = row_of_gene[crossing.codes]
    else:
        details |= {"second_levels": crossing.names, "second_codes": crossing.codes}

    def by_row(values: FloatArray) -> FloatArray:
        table = np.full((len(names), len(np.atleast_2d(values))), np.nan)
        table[layout.genes] = np.atleast_2d(values).T
        return table[listed]

    groups = _variance_names(arranged)
    details |= {
        "column": crossing.column,
        "variance_groups": groups,
        "variances": by_row(observed.variances),
        "shrunken_variances": by_row(observed.shrunken),
    }
    untested, left_out = _untested(arranged)
    tenfold, by_chance = tenfold_shares(layout, observed)
    model = {
        "layout": "split_plot" if crossing.is_split_plot else "two_factor",
        "group_column": study.design.column,
        "crossed_column": crossing.column,
        "tested": len(layout.genes),
        "tenfold_share": tenfold,
        "tenfold_share_by_chance": by_chance,
        "median_sphericity": np.median(evidence.sphericity),
    }
    text = (
        f"In {tenfold:.1%} of the genes tested for interaction, the group variances differ tenfold "
        f"or more; equal variances would give {by_chance:.1%} by chance."
    )
    notes = (*crossing.notes, *left_out, Note(text), *_shared_variance_notes(arranged))
    notes += choice_warnings(options, len(layout.genes))
    notes += sphericity_warnings(options, evidence.sphericity[layout.dimensions > 1])
    return Fit(
        effect=by_row(
            largest_interaction(layout) if arranged.effects is None else arranged.effects
        ),
        statistic=by_row(columns[options["statistic"]]),
        p_value=by_row(evidence.p_value),
        columns={name: by_row(column) for name, column in columns.items()},
        tables={
            "variances": {
                "feature": np.repeat(names[listed], len(groups)),
                "group": np.tile(groups, len(listed)),
                "df": by_row(layout.freedom.df[:-1]).ravel(),
                "variance": details["variances"].ravel(),
                "shrunken_variance": details["shrunken_variances"].ravel(),
            },
            "untested": untested,
            "model": {
                name: np.array([value], dtype=object if isinstance(value, str) else None)
                for name, value in model.items()
            },
        },
        details=details,
        features=features,
        notes=notes,
    )


def _gene_features(probes: Features, genes: Crossing) -> Features:
    """The genes, with the annotation on which all the probes of each agree."""
    rows = np.flatnonzero(genes.codes >= 0)
    first = rows[np.unique(genes.codes[rows], return_index=True)[1]]
    annotation = {
        name: column[first]
        for name, column in probes.annotation.items()
        if name != genes.column and (column[rows] == column[first][genes.codes[rows]]).all()
    }
    symbols = probes.symbol_column if probes.symbol_column in annotation else None
    return replace(probes, ids=genes.names, annotation=annotation, symbol_column=symbols)


def _variance_names(arranged: Arranged) -> TextArray:
    names = list(arranged.study.design.levels.names)
    if len(arranged.layout.weights) > len(names):
        names = [f"{first} × {second}" for first in names for second in arranged.crossing.names]
    return np.array(names, dtype=object)


def _shared_variance_notes(arranged: Arranged) -> tuple[Note, ...]:
    layout, column = arranged.layout, arranged.crossing.column
    if layout.sizes.min() > 1:
        return ()
    levels = arranged.study.design.levels.names
    cells = np.array([f"{one} × {other}" for one in levels for other in arranged.crossing.names])
    text = (
        f"There is a single sample in {quoted(cells[layout.sizes == 1])}, so interaction must "
        f'assume that the noise is the same at every level of "{column}".'
    )
    return (Note(text, warning=True),)


def _untested(arranged: Arranged) -> tuple[Table, list[Note]]:
    crossing, ids = arranged.crossing, arranged.study.features.ids
    names, single, found = ids, np.zeros(len(ids), dtype=bool), {}
    if crossing.is_split_plot:
        names, single = crossing.names, np.bincount(crossing.codes[crossing.codes >= 0]) == 1
        found = {"one probe": names[single], "no gene name": ids[crossing.codes < 0]}
    found["no variation among replicates"] = names[
        np.setdiff1d(np.flatnonzero(~single), arranged.layout.genes)
    ]
    notes = [
        Note(
            f"Not tested for interaction, for having {reason}: {quoted(which)}. "
            "The table untested lists them."
        )
        for reason, which in found.items()
        if len(which)
    ]
    reasons = np.repeat(np.array(list(found), dtype=object), list(map(len, found.values())))
    return {"feature": np.concatenate(list(found.values())), "reason": reasons}, notes
