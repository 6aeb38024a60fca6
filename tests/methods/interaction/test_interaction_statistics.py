"""The statistics against R, and against the paper's formulas written out by brute force."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from stagewise.methods.interaction.layouts import (
    largest_interaction,
    moderated_f,
    observe,
    split_plot,
    tenfold_shares,
    two_factor,
)
from stagewise.methods.interaction.statistics import STATISTICS, exp, log


def reference(name):
    return pd.read_csv(Path(__file__).with_name("reference") / f"{name}.tsv", sep="\t")


def balanced(cube):
    """From genes × probes × lines × replicates."""
    genes, probes, lines, replicates = cube.shape
    return split_plot(
        cube.reshape(genes * probes, -1),
        np.repeat(np.arange(lines), replicates),
        np.repeat(np.arange(genes), probes),
    )


def test_split_plot_matches_aov_with_unequal_replicates_and_probes():
    table = reference("split_plot_values")
    lines = np.array([0, 1, 2, 1, 2, 0, 2, 1, 2])
    layout = split_plot(table.iloc[:, 1:].to_numpy(), lines, table["gene"].to_numpy())
    expected = reference("split_plot_aov").iloc[layout.genes]
    assert len(expected) == 12
    assert_allclose(observe(layout).statistics[0], expected["F1"], rtol=1e-10)
    assert_allclose(layout.interaction_df, expected["interaction_df"])
    assert_allclose(layout.freedom.df[-1], expected["error_df"])


def test_two_factors_match_anova_and_limma_with_unequal_cells():
    first = np.repeat([0, 1], [7, 9])
    second = np.array([0, 1, 2, 0, 1, 2, 0, 0, 1, 2, 0, 1, 2, 1, 1, 2])
    layout = two_factor(reference("two_factor_values").to_numpy(), first, second)
    observed, expected = observe(layout), reference("two_factor_aov")
    assert_allclose(observed.statistics[0], expected["F1"], rtol=1e-10)
    assert_allclose(moderated_f(layout, observed), expected.iloc[:, 1:].T, rtol=1e-7)


def james_stein(variance, df, fit, count):
    logs = np.log(variance) - special.digamma(df / 2) + np.log(df / 2)
    residual = logs - fit(logs)
    factor = max(1 - count * special.polygamma(1, df / 2) / np.sum(residual**2), 0)
    return np.exp(fit(logs) + factor * residual)


@pytest.mark.parametrize("spread", [0.0, 1.0])
def test_all_eight_follow_the_paper(spread):
    rng = np.random.default_rng(3)
    cube = rng.normal(size=(300, 4, 3, 3)) * np.exp(spread * rng.normal(size=(300, 1, 3, 1)))
    cube += rng.normal(0, 50, (300, 4, 1, 1)) + rng.normal(0, 5, (300, 1, 3, 3))
    centred = cube - cube.mean(axis=1, keepdims=True)
    cells = centred.mean(axis=3)
    between = 3 * np.sum((cells - cells.mean(axis=2, keepdims=True)) ** 2, axis=(1, 2)) / 6
    variance = np.sum((centred - cells[..., None]) ** 2, axis=(1, 3)) / 6
    own = variance.mean(axis=1)
    fits = {
        "FGen": (lambda x: x.mean(1, keepdims=True) + x.mean(0) - x.mean(), 900 - 302 - 2),
        "FGen-gene": (lambda x: x.mean(1, keepdims=True), 900 - 299 - 2),
        "FGen-grp": (lambda x: x.mean(0), 900 - 2 - 2),
        "FGen-ce": (np.mean, 900 - 3),
    }
    shrunken = {name: james_stein(variance, 6, *fit) for name, fit in fits.items()}
    errors = {"F1": own, "F2": (own + own.mean()) / 2, "F3": own.mean()}
    errors |= {"FCui": james_stein(own, 18, np.mean, 297)}
    errors |= {name: estimate.mean(axis=1) for name, estimate in shrunken.items()}

    observed = observe(balanced(cube))
    assert_allclose(observed.statistics, [between / errors[name] for name in STATISTICS], rtol=1e-9)
    assert_allclose(observed.variances.T, variance, rtol=1e-9)
    assert_allclose(observed.shrunken.T, shrunken["FGen"], rtol=1e-9)


def test_weights_give_the_expected_mean_square_of_an_unbalanced_design():
    lines, sd = np.repeat([0, 1, 2], [2, 3, 7]), np.array([3.0, 1.0, 0.5])
    values = np.random.default_rng(0).normal(size=(30_000, 12)) * sd[lines]
    layout = split_plot(values, lines, np.arange(30_000) // 3)
    found = np.mean(observe(layout).squares[-1] / layout.interaction_df)
    assert found == pytest.approx(layout.weights @ sd**2, rel=0.03)


def test_ties_and_flat_genes_do_not_spoil_the_others():
    cube = np.random.default_rng(1).normal(size=(50, 3, 2, 3))
    clean = observe(balanced(cube)).statistics[4]
    cube[0] = 7.3
    cube[1] = 0.1 * np.arange(3)[:, None, None] + 1.7 * np.arange(6).reshape(2, 3)
    cube[2, :, 0] = 0.0
    layout = balanced(cube)
    observed = observe(layout)
    assert list(layout.genes) == list(range(2, 50))
    assert observed.variances[0, 0] == 0
    assert observed.statistics[4, 0] < 1.5 * observed.statistics[0, 0]
    assert_allclose(observed.statistics[4, 1:], clean[3:], rtol=0.15)


def test_the_effect_is_the_largest_difference_of_differences():
    cube = np.random.default_rng(2).normal(size=(5, 4, 3, 2))
    gaps = cube.mean(axis=3)[..., None] - cube.mean(axis=3)[:, :, None]
    expected = (gaps[:, None] - gaps[:, :, None]).max(axis=(1, 2, 3, 4))
    assert_allclose(largest_interaction(balanced(cube)), expected)


def test_the_tenfold_share_by_chance():
    rng = np.random.default_rng(4)
    layout = balanced(rng.normal(size=(20, 2, 2, 3)))
    assert tenfold_shares(layout, observe(layout))[1] == pytest.approx(2 / 11, abs=0.002)
    lines = np.repeat([0, 1, 2, 3], [2, 3, 3, 5])
    genes = np.repeat(np.arange(6000), [2, 4] * 3000)
    layout = split_plot(rng.normal(size=(len(genes), 13)), lines, genes)
    found, by_chance = tenfold_shares(layout, observe(layout))
    assert found == pytest.approx(by_chance, abs=0.02)


def test_log_and_exp_are_accurate_over_their_range():
    powers = np.r_[np.linspace(-700, 700, 701), np.linspace(-2, 2, 301)]
    assert_allclose([exp(x) for x in powers], np.exp(powers), rtol=2e-13)
    assert_allclose([log(x) for x in np.exp(powers)], powers, rtol=1e-13, atol=1e-13)
