"""The `car` study: its designs against the paper's words, and its scores against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.config.resolve import default_options
from stagewise.figures.style import draw
from stagewise.pipeline.simulation import plan_scenarios
from stagewise.simulate.studies.car import PRINTED, STUDY, adjacency, ising

SCENARIOS = {
    name: plan.settings | {"sweeps": 100, "burn_in": 100}
    for name, plan in plan_scenarios(STUDY, default_options("simulate")).items()
}


def generated(name):
    return STUDY.generate(SCENARIOS[name], np.random.default_rng(0))


@pytest.fixture(scope="module")
def tables():
    scores = []
    for name, scenario in SCENARIOS.items():
        data = generated(name)
        rows = STUDY.score(data, STUDY.fit(data, scenario, 1), scenario)
        scores.append(pd.DataFrame(rows).assign(scenario=name, replicate=1))
    return STUDY.summarise(pd.concat(scores, ignore_index=True), SCENARIOS)


def test_scores_are_the_normal_scores_of_pooled_t_tests():
    data = generated("adjacency")
    t = stats.ttest_ind(data.values[:, 5:], data.values[:, :5], axis=1).statistic
    assert data.z == pytest.approx(stats.norm.ppf(stats.t.cdf(t, 8)))
    assert [generated(name).changed.sum() for name in list(SCENARIOS)[:3]] == [100, 40, 40]


def test_a_run_of_changed_genes_shares_noise_in_the_treated_samples_only():
    values = adjacency(500, 2000, 1.0, np.random.default_rng(0)).values
    assert np.corrcoef(values[[110, 112], 2000:])[0, 1] == pytest.approx(0.81, abs=0.03)
    assert np.corrcoef(values[[110, 112], :2000])[0, 1] == pytest.approx(0, abs=0.08)


def test_ising_neighbours_agree_as_the_series_says():
    active = ising(3600, 0.35, 1.0, np.random.default_rng(0)).changed.reshape(60, 60)
    first = np.tanh(0.35 / 2)
    correlation = 2 * np.mean(active[1:] == active[:-1]) - 1
    assert correlation == pytest.approx(first + 2 * first**3, abs=0.05)


def test_scott_bergers_auc_is_that_of_z(tables):
    data, auc = generated("adjacency"), tables["auc"].set_index(["scenario", "method"])["ours"]
    wins = stats.mannwhitneyu(abs(data.z[data.changed]), abs(data.z[~data.changed])).statistic
    assert auc["adjacency", "scott_berger"] == pytest.approx(wins / (100 * 900))


def test_each_printed_value_finds_its_row(tables):
    assert set(tables) == set(STUDY.tables)
    assert sum(t["printed"].count() for t in tables.values() if "printed" in t) == len(PRINTED)


def test_the_figures_have_their_panels(tables):
    assert [len(draw(info, tables).axes) for info in STUDY.figures] == [7, 2, 21, 21, 4, 7, 7, 1]


def test_drawing_leaves_no_markup_on_a_log_axis(tables):
    axes = draw(STUDY.figures[1], tables).axes[1]
    labels = [label.get_text() for label in axes.get_xticklabels(which="both")]
    assert axes.get_xscale() == "log"
    assert any(labels)
    assert "$" not in "".join(labels)
