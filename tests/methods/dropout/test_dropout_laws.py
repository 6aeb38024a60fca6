"""The pieces of dropout, against brute force and known truths."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, special, stats

from stagewise.methods.dropout.detection import (
    EDGES,
    GRID,
    Detection,
    GapLikelihood,
    learn_detection,
    on_grid,
)
from stagewise.methods.dropout.evidence import LEEWAY, Candidates, q_values
from stagewise.methods.dropout.gaps import Sides, count_laws


def test_the_grid_holds_students_t():
    found = on_grid(np.array([1.3]), np.array([2.0]))[0].cumsum()[:-1]
    assert found == pytest.approx(stats.t.cdf(EDGES, 4, 1.3, 2.0))


def test_the_laws_of_the_counts_equal_an_enumeration_of_every_pattern():
    rng = np.random.default_rng(0)
    sign, shifts = np.array([1, 1, 1, -1, -1]), np.array([[0.5, 0, -1, 0.25, 2]])
    curves = Detection(0, 1, 2, 1, 0.6, rng.normal(size=5), rng.uniform(0, 0.2, 5), 0.1)
    prior = on_grid(np.array([0.5]), np.array([1.5]))
    chance = (1 - curves.lost) * special.expit(GRID[:, None] + curves.depth + shifts)
    exact = np.zeros((4, 3))
    for seen in map(np.array, product([0, 1], repeat=5)):
        each = np.where(seen, chance, 1 - chance)
        plus, minus = (curves.drifts() @ each[:, sign == s].prod(axis=1) for s in (1, -1))
        exact[seen[:3].sum(), seen[3:].sum()] += prior[0] @ (plus * minus)

    ((_, law),) = count_laws(curves, Sides(sign, sign[:, None] == [1, -1]), prior, shifts)
    assert law.shortfall(1)[1][0, 3, 0] == pytest.approx(exact[3, 0] / exact[3].sum())
    assert law.shortfall(-1)[1][0, 2, 1] == pytest.approx(exact[:2, 2].sum() / exact[:, 2].sum())
    mid_p = exact[3, 1] / (exact[3, 1] + exact[2, 2]) / 2
    assert law.given_total(np.array([3]), np.array([1]))[0] == pytest.approx(stats.norm.isf(mid_p))


def gaps_with_known_curves(features):
    rng = np.random.default_rng(1)
    mean, depth = rng.normal(0, 2, features), np.array([-1.0, 0, 1, 0, 0.5, -0.5])
    odds = (1.5 * mean + 2 + 0.7 * rng.standard_t(4, features))[:, None] + depth
    seen = rng.random(odds.shape) < special.expit(odds) * [1, 1, 1, 0.8, 1, 1]
    rows = seen.sum(axis=1) > 1
    noise, changed = np.full(rows.sum(), 1e-3), np.zeros(rows.sum(), dtype=bool)
    return (seen[rows], np.repeat([0, 1], 3), mean[rows], noise, changed), depth


def test_the_gradient_is_that_of_the_likelihood():
    likelihood = GapLikelihood(*gaps_with_known_curves(200)[0])
    x = likelihood.prior_mean + np.random.default_rng(2).normal(0, 0.3, len(likelihood.prior_mean))
    numerical = optimize.approx_fprime(x, lambda x: likelihood.loss(x)[0], 1e-6)
    assert likelihood.loss(x)[1] == pytest.approx(numerical, rel=1e-3, abs=1e-3)


def test_slope_depths_and_random_losses_are_recovered():
    data, depth = gaps_with_known_curves(5000)
    found = learn_detection(*data)
    assert found.slope == pytest.approx(1.5, rel=0.15)
    assert found.depth - found.depth.mean() == pytest.approx(depth, abs=0.2)
    assert found.lost == pytest.approx([0, 0, 0, 0.2, 0, 0], abs=0.03)


def test_without_on_off_features_the_q_values_are_benjamini_and_hochbergs():
    p_value = np.random.default_rng(3).random(200) ** 3
    found = q_values(p_value, Candidates.of_p_values(p_value))
    assert found == pytest.approx(stats.false_discovery_control(p_value))


def test_many_sound_calls_do_not_carry_in_doubtful_on_off_ones():
    p_value = np.full(1010, 1e-9)
    doubtful = Candidates(np.arange(1000, 1010), np.linspace(0.5, 5, 10))
    found = q_values(p_value, Candidates.of_p_values(p_value[:1000]), [doubtful])
    assert found[1000:] == pytest.approx(0.5 / LEEWAY)
    assert found[:1000].max() < 1e-8
