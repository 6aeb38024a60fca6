"""The `interaction` study, and through it the method's error rates."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.config.resolve import default_options
from stagewise.figures.style import draw
from stagewise.pipeline.simulation import plan_scenarios
from stagewise.simulate.studies.interaction import STUDY

SCENARIOS = {n: p.settings for n, p in plan_scenarios(STUDY, default_options("simulate")).items()}
NULLS = ("ce", "gh", "wgh", "bgh")
DEFAULTS = [f"{layout}-{null}" for layout in ("split", "factors") for null in NULLS]


@pytest.fixture(scope="module")
def tables():
    """One large replicate of each scenario with few permutations, in place of many small ones."""
    changes = {name: {"genes": 10_000, "permutations": 2} for name in DEFAULTS}
    changes["null-wgh"] = {"genes": 5000, "permutations": 99}
    changes["power-ce"] = {"genes": 2000, "permutations": 19}
    scores = []
    for number, (name, change) in enumerate(changes.items()):
        scenario = SCENARIOS[name] | change
        data = STUDY.generate(scenario, np.random.default_rng(number))
        rows = STUDY.score(data, STUDY.fit(data, scenario, 1), scenario)
        scores.append(pd.DataFrame(rows).assign(scenario=name, replicate=1))
    return STUDY.summarise(pd.concat(scores, ignore_index=True), SCENARIOS)


@pytest.mark.parametrize("scenario", DEFAULTS)
def test_the_default_holds_its_rates_beside_large_main_effects(tables, scenario):
    rows = tables["fdr"].query("scenario == @scenario and statistic == 'FGen with floor'")
    found = rows.set_index([rows["effect"] > 0, "quantity"])["ours"]
    assert found[False, "false_calls"] == pytest.approx(5, abs=1.5)
    assert found[True, "fdr"] < 7.5
    assert found[True, "power_at_fdr"] > 30


def test_f1_is_inflated_as_printed_and_restricted_raw_permutation_is_exact(tables):
    rows = tables["residual_permutation"].set_index(["scheme", "statistic"])
    for statistic in ("F1", "FGen"):
        row = rows.loc["residual_unrestricted", statistic]
        assert row["ours"] == pytest.approx(row["printed"], abs=1.5)
    assert rows["printed"].count() == 21
    assert tables["raw_permutation"]["printed"].count() == 14
    exact = tables["raw_permutation"].query("scheme == 'raw_restricted' and statistic == 'FGen'")
    assert exact["ours"].item() == pytest.approx(5, abs=1.2)


def test_tabled_power_is_that_of_the_noncentral_f(tables):
    rows = tables["power"].query("statistic == 'F1 tabled'")
    exact = stats.ncf.sf(stats.f.isf(0.05, 1, 4), 1, 4, rows["effect"] ** 2 * 3 / 4)
    np.testing.assert_allclose(rows["ours"], 100 * exact, atol=3.5)


def test_figures_draw_what_was_run_and_say_so_when_nothing_was(tables):
    assert [len(draw(info, tables).axes) for info in STUDY.figures] == [1, 3, 3, 2]
    empty = {name: table[:0] for name, table in tables.items()}
    assert not any(draw(info, empty).axes for info in STUDY.figures)


def test_impossible_settings_are_named():
    problems = STUDY.check(SCENARIOS["null-ce"] | {"group_sizes": [3, 1], "schemes": ["wild"]})
    assert [problem.split()[0] for problem in problems] == ["group_sizes", "schemes"]
