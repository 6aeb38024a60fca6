"""The neighbourhoods of `car`, and the steps of its sampled model, each a job in the workflow."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stagewise.fit.declaration import Options
from stagewise.messages import InputError, Note, quoted
from stagewise.methods.car import Neighbours, NeighbourSource, Run, is_sampled, sources
from stagewise.methods.car.graphs import (
    POSITION_WEIGHTS,
    Neighbourhood,
    by_edges,
    by_gene_sets,
    by_lattice,
    by_position,
)
from stagewise.methods.scott_berger.inclusion import CarPrior, ZScores, other_alphas
from stagewise.seeds import random_stream
from stagewise.study import Features

if TYPE_CHECKING:
    from stagewise.methods.car.chains import Chain


def neighbourhood_problems(features: Features, options: Options) -> list[str]:
    """Why any of the neighbourhoods cannot be used."""
    problems: list[str] = []
    for source in sources(options):
        try:
            find_neighbours(features, source, options)
        except InputError as error:
            problems += error.problems
    given = options["neighbourhoods"] or options["gene_sets"] or options["edges"]
    if problems and not given:
        problems.insert(
            0,
            "car needs to know which features are neighbours. Give gene sets with --gene-sets, a "
            "network with car.edges, or annotation with a chromosome and a position.",
        )
    return problems


def neighbourhood_step(features: Features, source: NeighbourSource, options: Options) -> Neighbours:
    """Match the features, and set up the prior on their graph."""
    from stagewise.methods.car.field import car_field

    found = find_neighbours(features, source, options)
    field = car_field(found.graph, options["d"])
    return Neighbours(source.name, field, found.matched, matching_notes(found, source))


def matching_notes(found: Neighbourhood, source: NeighbourSource) -> tuple[Note, ...]:
    """How many features the source knew, and whatever its reader had to say."""
    text = (
        f'car matched {found.matched:,} of the {found.graph.size:,} features to "{source.name}"; '
        f"{np.sum(found.graph.degree == 0):,} have no neighbour and are tested on their own scores."
    )
    return (Note(text), *found.notes)


def chain_step(
    scores: ZScores,
    contrast: int,
    neighbours: Neighbours,
    chain: int,
    options: Options,
    seed: int,
    makes_calls: bool,
) -> Run:
    """Run one chain of a contrast, and its shorter chains at other values of α.

    Chains start in the two modes by turns, and each pair of them takes its share of the αs.
    """
    from stagewise.methods.car.chains import run_chain

    prior = CarPrior(options["alpha"], options["min_noise_variance"], 1 - options["max_changed"])
    purpose = ("car", (scores.streams or scores.levels)[contrast], neighbours.name, chain)

    def run(alpha: float, in_full: bool) -> "Chain":
        return run_chain(
            scores.z[:, contrast],
            neighbours.field,
            replace(prior, alpha=alpha),
            random_stream(seed, *purpose, str(float(alpha))),
            sweeps=options["sweeps"] // (1 if in_full else 2),
            burn_in=options["burn_in"] // (1 if in_full else 2),
            with_signal=chain % 2 == 1,
            in_full=in_full,
        )

    pair, pairs = chain // 2, options["chains"] // 2
    alphas = other_alphas(options)[pair::pairs] if makes_calls and pair < pairs else []
    return Run(run(prior.alpha, True), {alpha: run(alpha, False) for alpha in alphas})


def find_neighbours(features: Features, source: NeighbourSource, options: Options) -> Neighbourhood:
    """The graph that `source` gives the study's features."""
    if source.kind in POSITION_WEIGHTS:
        columns = options["chromosome_column"], options["position_column"]
        weights = POSITION_WEIGHTS[source.kind]
        found = by_position(features, weights, options["circular"], *columns)
    elif source.kind == "lattice":
        columns = options["row_column"], options["column_column"]
        found = by_lattice(features, options["diagonal"], *columns)
    elif source.path is None:
        raise InputError(
            f"config: car.neighbourhoods has {source.kind}, but no such file is given. Name it "
            f"with car.{source.kind}."
        )
    else:
        read = by_edges if source.kind == "edges" else by_gene_sets
        found = read(features, source.path, options["weights"] == "balanced")
    isolated = found.graph.degree == 0
    if isolated.all():
        raise InputError(
            f'"{source.name}" makes no two of the features neighbours. Use another neighbourhood, '
            "or scott_berger, which needs none."
        )
    if isolated.any() and options["d"] == 0 and is_sampled(options):
        raise InputError(
            f"config: car.d is 0, but {isolated.sum():,} features have no neighbour in "
            f'"{source.name}" ({quoted(features.ids[isolated], 3)}). Set car.d above 0.'
        )
    return found
