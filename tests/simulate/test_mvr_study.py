import numpy as np
import pandas as pd
import pytest

from stagewise.config.resolve import default_options
from stagewise.figures.style import draw
from stagewise.pipeline.simulation import plan_scenarios
from stagewise.simulate.studies.mvr import STUDY

SCENARIOS = {n: p.settings for n, p in plan_scenarios(STUDY, default_options("simulate")).items()}
SMALL = {"features": 150, "max_clusters": 6, "resamples": 20}


def test_unchanged_features_have_the_moments_of_model_14():
    data = STUDY.generate(SCENARIOS["model14"] | {"features": 50_000}, np.random.default_rng(0))
    assert data.changed.mean() == pytest.approx(0.2, abs=0.01)
    for group, (rho, nu) in enumerate([(0.1, 1), (0.2, 3)]):
        values = data.values[~data.changed][:, data.groups == group]
        growth = np.exp(rho**2)
        assert values.mean() == pytest.approx(15 * np.sqrt(growth), abs=0.04)
        assert values.var() == pytest.approx(225 * growth * (growth - 1) + nu**2, rel=0.02)


def test_model_14_counts_the_signal_twice_and_model_13_once():
    rises = []
    for name in ("model13", "model14"):
        scenario = SCENARIOS[name] | {"features": 50_000, "signal_range": [4.0, 4.0]}
        data = STUDY.generate(scenario, np.random.default_rng(0))
        rises.append(data.values[data.changed].mean() - data.values[~data.changed].mean())
    assert rises == pytest.approx([4, 8], rel=0.05)


def test_misclassification_counts_the_top_of_the_ranking():
    scenario = SCENARIOS["model14"]
    data = STUDY.generate(scenario, np.random.default_rng(0))
    perfect = {"mvr": -1.0 * data.changed, "cart": 1.0 * ~data.changed}
    rows = pd.DataFrame(STUDY.score(data, {"raw": perfect, "log": {}, "diagnostics": {}}, scenario))
    found = rows[rows["quantity"] == "misclassified"].set_index("method")["measured"]
    changed = data.changed.sum()
    assert found.to_dict() == {"mvr": abs(changed - 200), "cart": changed + 200}


def test_tables_stand_beside_the_print_and_figures_draw():
    scores = []
    for name in ("model14", "normal_3_change"):
        scenario = SCENARIOS[name] | SMALL
        for replicate in (1, 2):
            data = STUDY.generate(scenario, np.random.default_rng(replicate))
            rows = STUDY.score(data, STUDY.fit(data, scenario, replicate), scenario)
            scores.append(pd.DataFrame(rows).assign(scenario=name, replicate=replicate))
    tables = STUDY.summarise(pd.concat(scores, ignore_index=True), SCENARIOS)
    assert set(tables) == set(STUDY.tables)
    table = tables["misclassification"].set_index(["scale", "method", "quantity"])
    assert table.loc[("raw", "mvr", "misclassified"), "printed"] == 116.1
    assert table[["printed", "ours", "mc_se"]].notna().all(axis=None)
    assert tables["goodness_of_fit"]["printed"].notna().all()
    assert tables["error_rate"]["method"].nunique() == 7
    for info in STUDY.figures:
        assert all(axes.has_data() for axes in draw(info, tables).axes)
        assert draw(info, STUDY.summarise(scores[-1], SCENARIOS)).texts


def test_a_bad_scenario_is_refused():
    problems = STUDY.check(SCENARIOS["model14"] | {"model": "15", "group_sizes": [3, 3, 3]})
    assert [problem.split()[0] for problem in problems] == ["model", "group_sizes"]
