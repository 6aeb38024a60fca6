"""The `spade` study's scores against integrals over the true mixture."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from stagewise.config.resolve import default_options
from stagewise.figures.style import draw
from stagewise.pipeline.simulation import plan_scenarios
from stagewise.simulate.studies.spade import PRINTED, STUDY

SCENARIOS = {n: p.settings for n, p in plan_scenarios(STUDY, default_options("simulate")).items()}


@pytest.fixture(scope="module")
def tables():
    scenario, scores = SCENARIOS["medium_0.5"], []
    for replicate in range(1, 7):
        data = STUDY.generate(scenario, np.random.default_rng(replicate))
        rows = STUDY.score(data, STUDY.fit(data, scenario, replicate), scenario)
        scores.append(pd.DataFrame(rows).assign(scenario="medium_0.5", replicate=replicate))
    return STUDY.summarise(pd.concat(scores, ignore_index=True), SCENARIOS)


def test_the_bayes_risk_matches_its_integral_and_nothing_beats_it(tables):
    density = stats.beta(3, 12).pdf
    exact = integrate.quad(lambda p: 0.5 * density(p) / (1 + density(p)), 0, 1)[0]
    risk = tables["risk"].query("quantity == 'squared_error'").set_index("estimate")["ours"]
    assert risk["bayes"] == pytest.approx(exact, abs=0.004)
    assert risk["constant"] == pytest.approx(0.25)
    assert risk.idxmin() == "bayes"


def test_each_printed_value_finds_its_row(tables):
    assert {key[0] for key in PRINTED} == set(SCENARIOS)
    printed = (
        tables["risk"].dropna(subset="printed").set_index(["estimate", "estimator", "quantity"])
    )
    assert len(printed) == 24
    assert printed["printed"]["spade", "splosh", "squared_error"] == 0.326
    assert tables["misclassification"]["printed"].count() == 12


def test_each_figure_has_a_panel_for_the_scenario(tables):
    for info in STUDY.figures:
        assert [axes.get_title() for axes in draw(info, tables).axes] == ["medium_0.5"]


def test_impossible_settings_are_named():
    problems = STUDY.check(SCENARIOS["small_0.2"] | {"pi0": 1.0, "alternative": [3]})
    assert [problem.split()[0] for problem in problems] == ["pi0", "alternative"]
