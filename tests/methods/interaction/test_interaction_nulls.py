"""Permutations, p-values and the floor under them."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from stagewise.methods.interaction.layouts import (
    Scheme,
    draw_orders,
    observe,
    permuted_statistics,
    split_plot,
    two_factor,
)
from stagewise.methods.interaction.p_values import (
    model_p_values,
    permutation_p_values,
    probe_sphericity,
    tally,
)

SCHEMES = [
    Scheme(residual, restricted) for residual in (True, False) for restricted in (True, False)
]


def ragged(seed=0, genes=60):
    of_probe = np.repeat(np.arange(genes), [2, 3, 7] * (genes // 3))
    values = np.random.default_rng(seed).normal(size=(len(of_probe), 7))
    return split_plot(values, np.array([0, 0, 0, 1, 1, 1, 1]), of_probe)


def all_permuted(layout, scheme, count):
    return np.vstack([x.copy() for x in permuted_statistics(layout, scheme, 1, range(count))])


def test_orders_are_uniform_and_stay_within_their_strata():
    orders = np.zeros((14_400, 7), dtype=np.int64)
    draw_orders(orders, np.array([0, 0, 0, 0, 4, 4, 4]), np.uint64(5), 0)
    distinct, counts = np.unique(orders, axis=0, return_counts=True)
    assert len(distinct) == 24 * 6
    assert (np.sort(distinct[:, :4]) == np.arange(4)).all()
    assert stats.chisquare(counts).pvalue > 0.001


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_gene_p_value_is_that_of_all_permutations(scheme):
    y = np.array([5.1, 4.2, 9.0, 7.7, 1.3, 2.9, 3.4, 3.1])
    first, second = np.repeat([0, 1], 4), np.tile([0, 0, 1, 1], 2)
    additive = np.column_stack([np.ones(8), first, second])
    source = y - additive @ np.linalg.lstsq(additive, y)[0] if scheme.residual else y
    orders = np.array(list(permutations(range(8))))
    if scheme.restricted:
        orders = orders[(orders[:, :4] < 4).all(axis=1)]
    cells = np.vstack([y, source[orders]]).reshape(-1, 4, 2)
    f = (cells.mean(axis=2) @ [1, -1, -1, 1]) ** 2 / cells.var(axis=2).sum(axis=1)

    layout = two_factor(y[None], first, second)
    counts = tally(layout, observe(layout), scheme, False, 1, range(40_000))
    exact = np.mean(f[1:] >= f[0] * (1 - 1e-9))
    assert permutation_p_values([counts])[0, 0] == pytest.approx(exact, abs=0.008)


@pytest.mark.parametrize("pooled", [True, False])
def test_batches_do_not_matter(pooled):
    layout = ragged()
    observed = observe(layout)
    whole, *parts = (
        tally(layout, observed, Scheme(), pooled, 7, batch)
        for batch in (range(400), range(1), range(1, 171), range(171, 400))
    )
    assert_array_equal(permutation_p_values([whole]), permutation_p_values(parts))
    other = tally(layout, observed, Scheme(), pooled, 8, range(400))
    assert (other.reached != whole.reached).any()


def test_genes_with_different_probes_are_pooled_on_their_tail_areas():
    layout = ragged()
    observed, df = observe(layout), (layout.interaction_df, layout.freedom.df[-1])
    null = special.fdtrc(*df, all_permuted(layout, Scheme(), 100)[:, 4]).ravel()
    reached = (null <= special.fdtrc(*df, observed.statistics[4])[:, None]).sum(axis=1)
    found = permutation_p_values([tally(layout, observed, Scheme(), True, 1, range(100))])[4]
    assert_allclose(found, (1 + reached) / 6001, atol=3 / 6001)


def test_permuted_statistics_stay_finite_on_tied_values():
    values = np.random.default_rng(0).poisson(0.3, (200, 8)).astype(float)
    layout = two_factor(values, np.repeat([0, 1], 4), np.tile([0, 1], 4))
    for scheme in SCHEMES:
        assert np.isfinite(all_permuted(layout, scheme, 50)).all()


def test_with_many_replicates_the_floor_is_welchs_test():
    rng = np.random.default_rng(5)
    lines = np.repeat([0, 1], [80, 160])
    values = rng.normal(size=(400, 240)) * np.exp(rng.normal(size=(200, 2))).repeat(2, 0)[:, lines]
    layout = split_plot(values, lines, np.arange(400) // 2)
    gaps = values[::2] - values[1::2]
    welch = stats.ttest_ind(gaps[:, :80], gaps[:, 80:], axis=1, equal_var=False).pvalue
    assert_allclose(model_p_values(layout, observe(layout).squares, np.ones(200)), welch, atol=0.01)


def test_the_floor_holds_the_far_tail_when_one_line_of_four_is_noisy():
    lines = np.repeat(np.arange(4), 3)
    values = np.random.default_rng(6).normal(size=(80_000, 12)) * np.where(lines == 0, 10, 1)
    layout = split_plot(values, lines, np.arange(80_000) // 4)
    observed = observe(layout)
    floor = model_p_values(layout, observed.squares, probe_sphericity(layout))
    alone = permutation_p_values([tally(layout, observed, Scheme(), True, 1, range(5))])[4]
    assert np.mean(floor <= 0.05) == pytest.approx(0.05, abs=0.01)
    assert np.mean(floor <= 0.005) < 0.0065
    assert np.mean(alone <= 0.005) > 0.02


@pytest.mark.parametrize("sd", [[1, 1, 1, 1, 1], [3, 1, 1, 1, 0.5]])
def test_sphericity_is_boxs_epsilon(sd):
    rng, lines = np.random.default_rng(7), np.repeat([0, 1], 40)
    cube = rng.normal(size=(200, 5, 80)) * np.array(sd)[:, None] * (1 + 9 * lines)
    cube += rng.normal(0, 5, (200, 1, 80))
    centring = np.eye(5) - 0.2
    covariance = centring @ np.diag(np.square(sd)) @ centring
    epsilon = np.trace(covariance) ** 2 / np.sum(covariance**2) / 4
    layout = split_plot(cube.reshape(1000, 80), lines, np.arange(1000) // 5)
    assert np.median(probe_sphericity(layout)) == pytest.approx(epsilon, abs=0.03)
