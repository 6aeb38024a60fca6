import numpy as np
import pandas as pd
import pytest

from stagewise.config.resolve import default_options
from stagewise.messages import InputError
from stagewise.pipeline.simulation import plan_scenarios
from stagewise.simulate.batches import Batch, plan_batches, stack
from stagewise.simulate.studies import STUDY_NAMES, get_study
from stagewise.simulate.summary import beside_printed, monte_carlo
from support.command import read_result, stagewise


def plan(study="zcut", **options):
    return plan_scenarios(get_study(study), default_options("simulate", **options))


@pytest.mark.parametrize("seed", range(20))
def test_batches_cover_each_replicate_once_and_keep_finished_work(seed):
    first, second, *sizes = np.random.default_rng(seed).integers(1, 30, 4).tolist()
    finished = plan_batches(first, sizes[0])
    batches = plan_batches(second, sizes[1], finished)
    covered = [number for batch in batches for number in batch]
    assert covered == list(range(1, len(covered) + 1))
    assert len(covered) >= second
    assert all(
        batch.start > first and len(batch) <= sizes[1] for batch in set(batches) - set(finished)
    )


@pytest.mark.parametrize("study", STUDY_NAMES)
@pytest.mark.parametrize("quick", [False, True])
def test_every_preset_is_valid(study, quick):
    assert all(scenario.replicates > 1 for scenario in plan(study, quick=quick).values())


def test_the_users_changes_come_last():
    own = {"mine": {"group_sizes": [3, 3], "replicates": 7}, "colon": {"changed": "1e-2"}}
    plans = plan(quick=True, every_scenario={"features": 500}, scenarios=own)
    assert (plans["mine"].replicates, plans["mine"].settings["features"]) == (7, 500)
    assert plans["colon"].settings["changed"] == 0.01
    assert not plans["colon"].is_preset
    assert plan()["colon"].is_preset


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"only": ["colin"]}, 'closest is "colon"'),
        ({"every_scenario": {"feature": 5}}, 'closest is "features"'),
        ({"every_scenario": {"features": "many"}}, "must be like 59618"),
        ({"scenarios": {"a/b": {}}}, "letters, digits"),
        ({"scenarios": {"mine": {"replicates": 0}}}, "replicates"),
        ({"scenarios": {"mine": {"changed": 2}}}, "between 0 and 1"),
    ],
)
def test_mistakes(options, expected):
    with pytest.raises(InputError, match=expected):
        plan(**options)


def test_monte_carlo_errors():
    scores = pd.DataFrame({"method": list("aaab"), "x": [1, 2, 6, 5], "y": [np.nan, 1, 1, np.nan]})
    table = beside_printed(
        monte_carlo(scores, ["method"], "xy"), ["method", "quantity"], {("a", "x"): 4}
    )
    expected = [[4, 3, np.sqrt(7 / 3), 3], [np.nan, 1, 0, 2], [np.nan, 5, np.nan, 1]]
    np.testing.assert_allclose(table[["printed", "ours", "mc_se", "replicates"]], expected)


def test_more_replicates_compute_only_the_new_ones_and_match_one_batch(tmp_path):
    words = ["simulate", "zcut", "--out", tmp_path, "--set", "simulate.only=colon"]
    words += ["simulate.every_scenario.features=300"]
    stagewise(*words, "--replicates", 2, "--", "zcut/scores.tsv")
    (first,) = tmp_path.glob("intermediate/**/scores/*.npz")
    scored_at = first.stat().st_mtime_ns
    stagewise(*words, "--replicates", 3)
    assert first.stat().st_mtime_ns == scored_at
    assert sorted(path.stem for path in first.parent.iterdir()) == ["1-2", "3-3"]
    assert len(list(tmp_path.glob("zcut/figures/*.png"))) == 5

    settings = plan(every_scenario={"features": 300})["colon"].settings
    batch = Batch("zcut", "colon", settings, 1, range(1, 4))
    expected = stack(list(batch.score(batch.generate(), batch.fit(batch.generate()))))
    found = read_result(tmp_path / "zcut/scores.tsv")
    for column in ("replicate", "false_calls", "missed", "correlation"):
        np.testing.assert_allclose(found[column], expected[column], rtol=1e-10)

    changed = stagewise(*words, "--replicates", 3, "--seed", 2, "--", "-n").stdout
    assert changed.count("rule simulate_generate:") == 2
