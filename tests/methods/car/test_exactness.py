"""The sampler against enumeration, and against its own prior (Geweke 2004)."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from stagewise.methods.car.chains import Mode, jump, run_chain
from stagewise.methods.car.field import car_field
from stagewise.methods.car.graphs import chain_graph, set_graph
from stagewise.methods.car.sampled_fit import bulk_ess
from stagewise.methods.car.sampler import Sampler, starting_state
from stagewise.methods.car.sweep import model_of
from stagewise.methods.scott_berger.inclusion import CarPrior
from support.enumeration import car_covariances, dense_weights, exact_inclusion

Z = np.array([3.6, 2.9, 4.2, 0.4, -0.7, 0.2, -1.1, 0.5, -3.1, 0.1])
CHAIN = chain_graph(10, [np.arange(10)], [1.0])
OVERLAPPING = [np.array([0, 1, 2, 3]), np.array([2, 3, 4, 5]), np.array([6, 7])]
SETS, BALANCED = set_graph(10, OVERLAPPING), set_graph(10, OVERLAPPING, balanced=True)


def exact(z, graph, d, prior):
    return exact_inclusion(z, *car_covariances(dense_weights(graph), d), *vars(prior).values())


@pytest.mark.parametrize(
    ("z", "graph", "d", "prior", "factorised"),
    [
        (Z, CHAIN, 0, CarPrior(2), True),
        (Z, SETS, 1, CarPrior(1), True),
        (Z, SETS, 1, CarPrior(1), False),
        (np.where(np.arange(10) == 1, np.nan, Z), BALANCED, 1, CarPrior(1, 1, 0.6), True),
    ],
    ids=["chain", "sets", "sets by sweeps alone", "bounded prior and a missing score"],
)
def test_inclusion_probabilities_match_enumeration(z, graph, d, prior, factorised):
    field = car_field(graph, d)
    field = field if factorised else replace(field, pattern=None)
    lengths = {"sweeps": 2500, "burn_in": 100, "in_full": False}
    chains = [
        run_chain(z, field, prior, np.random.default_rng(n), with_signal=n % 2, **lengths)
        for n in range(12)
    ]
    found = 1 - np.array([chain.tally.null_probability for chain in chains])
    assert np.array_equal(np.isnan(found[0]), np.isnan(z))
    found = found[:, ~np.isnan(z)]
    error = stats.sem(found)
    assert error.max() < 0.02
    assert np.all(np.abs(found.mean(axis=0) - exact(z, graph, d, prior)) < 4 * error + 0.002)


def test_as_many_jumps_go_one_way_as_the_other():
    """From draws of the posterior, a move with any other target would carry a net flow."""
    field = car_field(CHAIN, 0)
    model = model_of(Z, field, CarPrior(2))
    sampler = Sampler(model, field, starting_state(model, field, True), np.random.default_rng(0))
    root = np.diag([0.9, 1.8, 1.7])
    modes = Mode(np.array([1.8, 0.0, 0.0]), root), Mode(np.array([-0.5, 1.5, 1.0]), root)
    flow = []
    for _ in range(2500):
        sampler.cycle()
        before = deepcopy(sampler.state)
        jump(sampler, modes, steps=3)
        flow.append(np.sign(sampler.state.parameters - before.parameters))
        sampler.state = before
    for each in np.array(flow).T:
        assert np.abs(each).sum() > 250
        assert abs(each.mean()) < 4 * each.std() / np.sqrt(bulk_ess(each[None]))


@pytest.mark.parametrize(("graph", "d"), [(CHAIN, 0), (BALANCED, 1)], ids=["chain", "sets"])
def test_redrawing_the_data_at_each_step_recovers_the_prior(graph, d):
    """σ² has an improper prior, so its scale is divided out at each step."""
    field, rng, alpha = car_field(graph, d), np.random.default_rng(0), 2.0
    model = model_of(Z, field, CarPrior(alpha))
    sampler = Sampler(model, field, starting_state(model, field, True), rng)
    weights, levels = dense_weights(graph), []
    for _ in range(6000):
        signal, included, parameters, _ = sampler.state
        signal /= np.sqrt(parameters[1])
        parameters[1:3] /= parameters[1]
        z = signal * included + rng.standard_normal(10)
        sampler.model = model._replace(scores=z, sum_of_squares=z @ z)
        share, _, ratio, reach = parameters
        energy = signal @ (np.diag(field.diagonal) - field.rho(reach) * weights) @ signal / ratio
        rate = (included.sum() - 10 * (1 - share)) / 10
        levels.append([share**alpha, ratio / (1 + ratio), special.expit(reach), energy, rate])
        sampler.cycle()
    *uniform, energy, rate = np.array(levels).T
    uniform.append(stats.chi2(10).cdf(energy))
    for centred in [
        rate,
        *(u - 1 / 2 for u in uniform),
        *((u - 1 / 2) ** 2 - 1 / 12 for u in uniform),
    ]:
        effective = bulk_ess(centred[None])
        assert effective > 100
        assert abs(centred.mean()) < 4 * centred.std() / np.sqrt(effective)
