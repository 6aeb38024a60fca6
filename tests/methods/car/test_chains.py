"""Whole chains: the paper's first simulation, the running summaries, and disagreement."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stagewise.methods.car.chains import Mode, jump, run_chain
from stagewise.methods.car.field import car_field
from stagewise.methods.car.graphs import chain_graph, set_graph
from stagewise.methods.car.sampled_fit import LARGEST_RANGE, agreement, combine
from stagewise.methods.car.sampler import Sampler, starting_state
from stagewise.methods.car.sweep import model_of
from stagewise.methods.scott_berger.inclusion import CarPrior, InclusionPrior
from stagewise.methods.scott_berger.posterior import scott_berger
from stagewise.simulate.studies.car import adjacency, pathway

PUBLISHED = CarPrior(150)


@pytest.fixture(scope="module")
def w1():
    return car_field(chain_graph(1000, [np.arange(1000)], [1.0]), 0)


def simulated(number, scale=1.0):
    return adjacency(1000, 5, scale, np.random.default_rng(number))


def both_starts(z, field, prior, **lengths):
    return [
        run_chain(z, field, prior, np.random.default_rng(n), with_signal=n == 1, **lengths)
        for n in range(2)
    ]


def auc(evidence, changed):
    pairs = changed.sum() * np.sum(~changed)
    return stats.mannwhitneyu(evidence[changed], evidence[~changed]).statistic / pairs


def test_neighbours_rank_better_than_z_over_twenty_data_sets(w1):
    gains, lengths = [], {"sweeps": 300, "burn_in": 400, "in_full": False}
    for number in range(20):
        data, rng = simulated(number), np.random.default_rng(number)
        chain = run_chain(data.z, w1, PUBLISHED, rng, with_signal=number % 2, **lengths)
        ours = auc(-chain.tally.null_probability, data.changed)
        gains.append(ours - auc(np.abs(data.z), data.changed))
    assert np.mean(gains) > 0


@pytest.mark.parametrize("number", range(3))
def test_either_start_reaches_the_same_answer(w1, number):
    chains = both_starts(
        simulated(number).z, w1, PUBLISHED, sweeps=1500, burn_in=1500, in_full=False
    )
    first, second = (chain.tally.null_probability for chain in chains)
    # Between the modes, the probabilities of the changed features differ by more than a half.
    assert np.abs(first - second).max() < LARGEST_RANGE
    assert np.abs(first - second).mean() < 0.02


@pytest.mark.parametrize("number", range(4))
def test_either_start_reaches_the_same_answer_when_the_modes_share_their_p(number):
    data = pathway(1000, 5, 1.0, np.random.default_rng(number))
    field = car_field(set_graph(1000, data.sets, balanced=True), 1)
    lengths = {"sweeps": 2500, "burn_in": 2000, "in_full": False}
    assert agreement(both_starts(data.z, field, CarPrior(1, 1.0, 0.9), **lengths)).holds


def test_a_jump_crosses_where_the_other_moves_stay(w1):
    model = model_of(simulated(0, scale=1.1).z, w1, CarPrior(200))
    rng = np.random.default_rng(0)
    sampler = Sampler(model, w1, starting_state(model, w1, True), rng)
    points = []
    for _ in range(100):
        sampler.cycle()
        share, noise, slab, reach = sampler.state.parameters
        points.append([np.log(share / (1 - share)), np.log(slab / noise), reach])
    pair = (
        Mode.around(np.array(points[30:])),
        Mode(np.array([5.5, 0, 0]), 1.5 * np.eye(3)),
    )
    sampler.state = starting_state(model, w1, False)
    for _ in range(3):
        sampler.cycle()
    assert sampler.state.parameters[0] > 0.97
    assert any(jump(sampler, pair)[1] for _ in range(5))
    assert sampler.state.parameters[0] < 0.93


def test_without_neighbours_every_summary_is_that_of_the_quadrature():
    rng = np.random.default_rng(0)
    z = rng.standard_normal(300) + 3 * rng.standard_normal(300) * (np.arange(300) < 60)
    # The one pair of neighbours has no scores, so the model of the rest is Scott and Berger's.
    z[-2:] = np.nan
    field = car_field(set_graph(300, [np.array([298, 299])]), 1)
    chains = both_starts(z, field, CarPrior(), sweeps=5000, burn_in=100)
    sampled, exact = combine(z, chains), scott_berger(z, InclusionPrior())
    assert agreement(chains).holds
    for name, error in (("null_probability", 0.015), ("signal_mean", 0.04)):
        np.testing.assert_allclose(getattr(sampled, name), getattr(exact, name), atol=error)
    difference = np.abs(sampled.signal_interval - exact.signal_interval)[:-2]
    assert difference.mean() < 0.06
    assert np.quantile(difference, 0.98) < 0.3
    for name in ("waic", "marginal_waic", "rmspe"):
        assert getattr(sampled, name) == pytest.approx(getattr(exact, name), rel=0.01)
    means = sampled.draws[..., :3].mean(axis=(0, 1))
    assert means == pytest.approx(exact.draws[0].mean(axis=0), rel=0.03)


def test_chains_that_disagree_are_not_averaged(w1):
    z = simulated(0).z
    chain = run_chain(
        z, w1, PUBLISHED, np.random.default_rng(0), sweeps=200, burn_in=100, with_signal=True
    )
    elsewhere = replace(chain.tally, null_probability=np.full(1000, 0.99))
    chains = [chain, replace(chain, tally=elsewhere)]
    assert not agreement(chains).holds
    assert combine(z, chains).null_probability.min() >= 0.99
    assert not agreement([chain, replace(chain, draws=chain.draws + 1)]).holds
