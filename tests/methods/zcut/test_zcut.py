import numpy as np
import pytest
from scipy import stats

import stagewise
from stagewise.config.resolve import default_options
from stagewise.methods import get_method
from stagewise.study import Study
from stagewise.threshold.decide import call_matrix
from stagewise.threshold.rule import Rule
from support.data import example, experiment


def fit(method, values, groups, **options):
    study = Study.from_arrays(values, groups)
    return get_method(method).fit(study, default_options(method, **options), 1, 1)


def simulate(rng, sizes, changed, features=10_000):
    groups = np.repeat(np.arange(len(sizes)), sizes)
    truth = np.zeros((features, len(sizes)))
    count = int(changed * features)
    noise = np.sqrt(1 / np.array(sizes[1:]) + 1 / sizes[0])
    truth[:count, 1:] = rng.choice([-1, 1], (count, 1)) * rng.uniform(2, 7, (count, 1)) * noise
    sd = np.sqrt(4 / rng.chisquare(4, (features, 1)))
    return (
        sd * (truth[:, groups] + rng.standard_normal((features, len(groups)))),
        groups,
        truth[:, 1:],
    )


@pytest.mark.parametrize("changed", [0, 0.05, 0.5])
@pytest.mark.parametrize("sizes", [(3, 3), (5, 5, 5), (8, 40), (25, 21, 35, 23)])
def test_holds_the_fdr_with_limmas_power(sizes, changed):
    rng = np.random.default_rng([*sizes, int(100 * changed)])
    proportions, found = [], np.zeros(2)
    for _ in range(6):
        values, groups, truth = simulate(rng, sizes, changed)
        ours, limma = (call_matrix(fit(m, values, groups), Rule()) for m in ("zcut", "moderated_t"))
        false = ((ours != 0) & (truth == 0)).sum(axis=0)
        proportions.append(np.mean(false / np.maximum((ours != 0).sum(axis=0), 1)))
        found += [(ours * truth > 0).sum(), (limma * truth > 0).sum()]
    assert np.mean(proportions) <= 0.06 + 2 * stats.sem(proportions)
    assert found[0] >= 0.97 * found[1]


@pytest.mark.parametrize(
    "options",
    [{}, {"clustering": "paper", "clusters": 8}, {"clustering": "binary", "clusters": "auto"}],
)
@pytest.mark.parametrize("missing", [0, 0.2])
def test_p_values_are_uniform_into_the_tail(options, missing):
    rng = np.random.default_rng(5)
    values, groups, _ = simulate(rng, (3, 4), 0, features=40_000)
    values[rng.random(values.shape) < missing] = np.nan
    p = fit("zcut", values, groups, **options).p_value
    p = p[~np.isnan(p)]
    for level in (0.5, 0.05, 0.001):
        assert stats.binomtest(int((p < level).sum()), len(p), level).pvalue > 1e-3


def test_missing_values_cost_no_power_beside_limma():
    rng = np.random.default_rng(8)
    values, groups, truth = simulate(rng, (6, 6), 0.2, features=20_000)
    values[rng.random(values.shape) < rng.uniform(0, 0.8, (len(values), 1))] = np.nan
    ours, limma = (call_matrix(fit(m, values, groups), Rule()) for m in ("zcut", "moderated_t"))
    assert (ours * truth > 0).sum() >= 0.97 * (limma * truth > 0).sum()


def test_shuffled_example_rarely_has_a_call():
    matrix, sheet = example()
    groups, rng = np.unique(sheet["group"], return_inverse=True)[1], np.random.default_rng(0)
    fits = (fit("zcut", matrix.to_numpy(), rng.permutation(groups)) for _ in range(40))
    assert np.mean([call_matrix(each, Rule()).any(axis=0) for each in fits]) <= 0.1


def test_calls_are_a_cutoff_on_zcut():
    table = stagewise.analyze(*experiment(features=2000, changed=200)).table
    for _, rows in table.groupby("level"):
        size, called = rows["statistic"].abs(), rows["call"] != 0
        assert size[called].min() > size[~called].max()
        assert (called == (rows["q_value"] <= 0.05)).all()


def test_published_form_on_the_example():
    matrix, sheet = example()
    with pytest.warns(UserWarning) as caught:
        result = stagewise.analyze(matrix, sheet["group"], "B1", "zcut_published")
    assert any("controls no error rate" in str(warning.message) for warning in caught)
    model, table = result.tables["model"], result.table
    assert model["slab_weight"].tolist() == pytest.approx([0.62, 0.54, 0.22], abs=0.005)
    assert (result.patterns[["B2", "B3", "B4"]] != 0).sum().tolist() == [1515, 1396, 616]
    assert table["q_value"].isna().all()
    np.testing.assert_allclose(table["statistic"], table["shrinkage"] * table["z"])


def test_gibbs_is_a_selectable_seeded_engine():
    data = experiment(features=100)
    gibbs = {"zcut": {"engine": "gibbs", "sweeps": 1500, "burn_in": 100}}
    first, again, other = (stagewise.analyze(*data, seed=s, config=gibbs).table for s in (1, 1, 2))
    exact = stagewise.analyze(*data).table
    assert first.equals(again)
    assert not first.equals(other)
    assert (first["statistic"] - exact["statistic"]).abs().mean() < 0.05


@pytest.mark.parametrize("method", ["zcut", "zcut_published", "moderated_t"])
def test_units_and_order_do_not_matter(method):
    rng = np.random.default_rng(2)
    values, groups, _ = simulate(rng, (4, 3, 5), 0.1, features=500)
    rows, columns = rng.permutation(500), rng.permutation(12)
    moved = fit(method, 100 - 1e3 * values[rows][:, columns], groups[columns])
    np.testing.assert_allclose(-moved.statistic, fit(method, values, groups).statistic[rows], 1e-6)


@pytest.mark.parametrize("features", [1, 2, 7])
def test_a_handful_of_features_gives_the_moderated_p_values(features):
    values, groups, _ = simulate(np.random.default_rng(3), (4, 4), 0.5, features)
    found, expected = (fit(method, values, groups).p_value for method in ("zcut", "moderated_t"))
    np.testing.assert_allclose(found, expected, rtol=0.01)
