"""The neighbourhoods of `car`, and the steps of its sampled model, each a job in the workflow."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stagewise.fit.inclusion import CarPrior
from stagewise.fit.result import Fit
from stagewise.messages import InputError, Note, quoted
from stagewise.methods.car_parts import Neighbours, Run, Source, is_sampled, sources
from stagewise.methods.declaration import Options
from stagewise.methods.inclusion import ZScores, other_alphas, z_scores
from stagewise.neighbours import matching
from stagewise.neighbours.layouts import POSITION_WEIGHTS
from stagewise.seeds import random_stream
from stagewise.study import Features, Study

if TYPE_CHECKING:
    from stagewise.fit.car.chain import Chain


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


def neighbourhood_step(features: Features, source: Source, options: Options) -> Neighbours:
    """Match the features, and set up the prior on their graph."""
    from stagewise.fit.car.field import car_field

    found = find_neighbours(features, source, options)
    field = car_field(found.graph, options["d"])
    return Neighbours(source.name, field, found.matched, matching_notes(found, source))


def matching_notes(found: matching.Neighbourhood, source: Source) -> tuple[Note, ...]:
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
    """Chains start in the two modes by turns, and each pair of them takes its share of the αs."""
    from stagewise.fit.car.chain import run_chain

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


def all_steps(study: Study, options: Options, seed: int, threads: int) -> Fit:
    """The whole fit in one process."""
    from stagewise.methods.car_results import combine_step

    scores = z_scores(study, options["trend"])
    each = [neighbourhood_step(study.features, source, options) for source in sources(options)]
    with ThreadPoolExecutor(threads) as pool:

        def runs(contrast: int, index: int) -> list[Run]:
            def run(chain: int) -> Run:
                return chain_step(scores, contrast, each[index], chain, options, seed, index == 0)

            return list(pool.map(run, range(options["chains"])))

        return combine_step(scores, each, runs, options)


def find_neighbours(features: Features, source: Source, options: Options) -> matching.Neighbourhood:
    """The graph that `source` gives the study's features."""
    if source.kind in POSITION_WEIGHTS:
        columns = options["chromosome_column"], options["position_column"]
        weights = POSITION_WEIGHTS[source.kind]
        found = matching.by_position(features, weights, options["circular"], *columns)
    elif source.kind == "lattice":
        columns = options["row_column"], options["column_column"]
        found = matching.by_lattice(features, options["diagonal"], *columns)
    elif source.path is None:
        raise InputError(
            f"config: car.neighbourhoods has {source.kind}, but no such file is given. Name it "
            f"with car.{source.kind}."
        )
    else:
        read = matching.by_edges if source.kind == "edges" else matching.by_gene_sets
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
