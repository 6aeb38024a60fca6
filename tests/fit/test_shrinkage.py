"""Shrunken effects against the exact posterior of a known prior, and in a method's table."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagewise
from stagewise.fit.shrinkage import shrink
from stagewise.methods import METHOD_NAMES
from support.data import experiment, public_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ADDED = ["mean", "standard_error", "shrunken_effect", "effect_lower", "effect_upper"]


def drawn(count, df, rng):
    """Eight in ten effects are zero; the others are exponential, and nine in ten of them rise."""
    truth = rng.exponential(2, count) * rng.choice([0, 1, -1], count, p=[0.8, 0.18, 0.02])
    error = rng.uniform(0.2, 0.8, count)
    return truth, truth + error * rng.standard_t(df, count), error


@pytest.mark.parametrize("df", [4.0, 50.0])
def test_the_mean_is_that_of_the_true_prior_by_quadrature(df):
    _, effect, error = drawn(50_000, df, np.random.default_rng(0))
    found = shrink(effect, error, np.full(50_000, df))
    grid = np.linspace(-30, 30, 6001)
    prior = np.where(grid > 0, 0.18, 0.02) * stats.expon.pdf(abs(grid), scale=2) * 0.01
    prior[3000] = 0.8
    posterior = prior * stats.t.pdf((effect[:500, None] - grid) / error[:500, None], df)
    exact = posterior @ grid / posterior.sum(axis=1)
    assert np.sqrt(np.mean((found.effect[:500] - exact) ** 2)) < 0.04
    # The prior is lopsided, so a fall is shrunk much more than an equal rise.
    middling = (abs(effect / error) > 2.5) & (abs(effect / error) < 3)
    kept = pd.Series(found.effect / effect)[middling].groupby(effect[middling] > 0).mean()
    assert kept[False] < 0.5 * kept[True]


@pytest.mark.parametrize("seed", range(3))
def test_intervals_cover_the_selected_effects_with_any_degrees_of_freedom(seed):
    rng = np.random.default_rng(seed)
    df = rng.integers(3, 20, 20_000).astype(float)
    truth, effect, error = drawn(20_000, df, rng)
    found = shrink(effect, error, df)
    covered = (found.lower <= truth) & (truth <= found.upper)
    assert 0.94 < covered[abs(effect / error) > 3].mean() < 0.99
    assert ((found.lower <= found.effect) & (found.effect <= found.upper)).all()
    assert (found.effect / effect >= 0).all() and (found.effect / effect <= 1).all()
    turned = shrink(-1000 * effect, 1000 * error, df)
    np.testing.assert_allclose(turned.lower, -1000 * found.upper, atol=0.1)


@pytest.mark.parametrize(
    ("effect", "error"),
    [([], []), ([0.0], [1.0]), ([1e6, 0.1], [1e-6, 1.0]), ([np.nan, 1, 2], [1, 0, 0.1])],
)
def test_few_or_extreme_effects_give_numbers_wherever_there_is_an_error(effect, error):
    effect, error = np.array(effect, float), np.array(error, float)
    for df in (1.0, np.inf):
        found = shrink(effect, error, np.full(len(effect), df))
        for column in vars(found).values():
            assert list(np.isfinite(column)) == list(np.isfinite(effect) & (error > 0))


@pytest.mark.parametrize("method", sorted({*METHOD_NAMES} - {"car", "interaction", "deseq2"}))
def test_every_method_has_the_columns_and_lies_nearer_the_truth(method):
    matrix, groups = experiment((5, 5), features=600, changed=60)
    if method == "dropout":
        matrix = matrix.mask(np.random.default_rng(0).random(matrix.shape) < 0.1)
    config = {"mvr": {"max_clusters": 3}} if method == "mvr" else {}
    table = stagewise.analyze(matrix, groups, method=method, config=config).table
    assert set(ADDED) <= set(table) and table[ADDED].notna().mean().min() > 0.99
    np.testing.assert_allclose(table["mean"], matrix.mean(axis=1))
    null, real = table[60:], table[:60]
    assert null["shrunken_effect"].std() < 0.5 * null["effect"].std()
    assert (real["shrunken_effect"] / real["effect"]).median() > 0.85


def test_the_default_has_the_errors_of_the_moderated_t_and_an_f_test_has_only_its_mean():
    matrix, groups = experiment()
    asked = {"contrasts": {"c": "C - A"}, "tests": {"any": "group"}}
    ours, limma = (
        stagewise.analyze(matrix, groups, method=m, **asked).table for m in ("zcut", "moderated_t")
    )
    assert list(ours)[-5:] == ADDED
    pd.testing.assert_frame_equal(ours[ADDED], limma[ADDED])
    assert list(ours.query("level == 'any'")[ADDED].notna().any()) == [True] + [False] * 4


def test_large_effects_stay_where_nearly_everything_changes():
    folder = public_data("seqc")
    table = stagewise.analyze(folder / "matrix.tsv.gz", samples=folder / "samples.tsv").table
    large = table.query("abs(effect) > 2")
    assert (large["shrunken_effect"] / large["effect"]).quantile(0.05) > 0.97
