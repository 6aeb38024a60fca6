"""R-hat and effective sample sizes against R's posterior, and Moran's I against its formula."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal, special

from stagewise.methods.car.graphs import chain_graph, morans_i, set_graph
from stagewise.methods.car.sampled_fit import bulk_ess, split_r_hat, tail_ess
from support.enumeration import dense_weights

CASES = np.loadtxt(Path(__file__).parent / "reference" / "diagnostics.tsv", skiprows=1)


@pytest.mark.parametrize(("memory", "shift", "stretch", "r_hat", "bulk", "tail"), CASES)
def test_diagnostics_match_r(memory, shift, stretch, r_hat, bulk, tail):
    chain = np.arange(1, 5)[:, None]
    noise = special.ndtri((np.arange(1, 1002) + 2000 * chain) ** 2 * np.sqrt(2) % 1)
    draws = (1 + stretch * chain) * signal.lfilter([1], [1, -memory], noise) + shift * chain
    assert split_r_hat(draws) == pytest.approx(r_hat, rel=1e-6)
    # R ends the sum of autocorrelations with a further half term.
    assert (bulk_ess(draws), tail_ess(draws)) == pytest.approx((bulk, tail), rel=0.03)


def test_morans_i_leaves_out_missing_scores():
    rng = np.random.default_rng(0)
    graph = set_graph(30, [rng.choice(30, 8) for _ in range(5)], balanced=True)
    values = np.where(np.arange(30) < 25, rng.standard_normal(30), np.nan)
    weights, centred = dense_weights(graph)[:25, :25], values[:25] - values[:25].mean()
    expected = 25 * centred @ weights @ centred / (weights.sum() * centred @ centred)
    assert morans_i(graph, values) == pytest.approx(expected)


def test_morans_i_of_an_alternating_ring_is_minus_one():
    ring = chain_graph(8, [np.arange(8)], [1.0], circular=True)
    assert morans_i(ring, np.tile([1.0, -1.0], 4)) == pytest.approx(-1)
