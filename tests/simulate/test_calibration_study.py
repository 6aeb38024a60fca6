"""The calibration study's data, scores and tables."""

import numpy as np
import pandas as pd
import pytest

from stagewise.config.resolve import default_options
from stagewise.figures.style import draw
from stagewise.messages import InputError
from stagewise.pipeline.simulation import plan_scenarios
from stagewise.simulate.batches import Batch
from stagewise.simulate.studies.calibration import STUDY, count_calls, fit_methods, ratio_of_sums


def scenario(**changes):
    options = default_options("simulate", only=["mine"], scenarios={"mine": changes})
    return plan_scenarios(STUDY, options)["mine"].settings


def generate(**changes):
    return STUDY.generate(scenario(**changes), np.random.default_rng(0))


def test_the_presets_hold_the_cells_that_the_default_is_judged_on():
    plans = plan_scenarios(STUDY, default_options("simulate"))
    for sizes in ([3, 3], [5, 5, 5], [8, 40], [25, 21, 35, 23]):
        for percent in (0, 5, 50):
            settings = plans[f"{'+'.join(map(str, sizes))}_{percent}"].settings
            assert (settings["group_sizes"], settings["changed"]) == (sizes, percent / 100)


@pytest.mark.parametrize("patterns", ["staged", "scattered", "together"])
def test_the_truth_is_what_was_planted(patterns):
    data = generate(
        features=500, changed=0.2, effect=[2, 2], group_sizes=[200] * 4, patterns=patterns
    )
    by_level = data.values.reshape(500, 4, 200)
    means, sd = by_level.mean(axis=2), by_level.std(axis=2).mean(axis=1, keepdims=True)
    np.testing.assert_allclose((means[:, 1:] - means[:, :1]) / sd, 2 * data.truth, atol=0.5)
    assert data.truth.any(axis=1).sum() == 100


def test_the_batch_is_as_unbalanced_as_asked():
    data = generate(features=100, group_sizes=[20, 20], batch_sd=1.0, batch_imbalance=0.6)
    assert [data.batch[data.groups == level].mean() for level in (0, 1)] == [0.2, 0.8]


def test_real_noise_keeps_the_correlation_between_features():
    def leading_share(noise):
        values = generate(features=1000, group_sizes=[20, 20], changed=0.0, noise=noise).values
        return np.linalg.eigvalsh(np.corrcoef(values[:200]))[-1] / 200

    assert leading_share("real") > 2.5 * leading_share("independent")


def test_a_call_of_the_wrong_sign_is_false():
    truth = np.array([[1, 1], [0, -1], [0, 0], [1, 0]])
    calls = np.array([[1, 1], [0, 1], [0, 1], [0, 0]])
    assert count_calls(calls, truth) == pytest.approx(
        {
            "fdr": (0 + 2 / 3) / 2,
            "pooled_fdr": 2 / 4,
            "any_call": 1,
            "false_calls": 2,
            "true_calls": 2,
            "share_found": 2 / 4,
            "right_patterns": 1,
        }
    )


def test_the_error_of_a_ratio_matches_its_scatter():
    rng = np.random.default_rng(0)
    bottom = rng.poisson(50, (300, 30))
    top = 1.5 * bottom + rng.normal(0, 10, bottom.shape)
    found = np.array(
        [ratio_of_sums(*map(pd.Series, pair)) for pair in zip(top, bottom, strict=True)]
    )
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.1)


@pytest.mark.parametrize("changed", [0.0, 0.2])
def test_a_users_design_gives_tables_and_figures(changed):
    settings = scenario(features=500, group_sizes=[8, 8], changed=changed, batch_sd=1.0)
    batch = Batch("calibration", "mine", settings, 1, range(1, 3))
    data = list(batch.generate())
    scores = pd.concat(map(pd.DataFrame, batch.score(data, batch.fit(data))), ignore_index=True)
    tables = STUDY.summarise(scores, {"mine": settings})

    assert tuple(tables) == STUDY.tables
    methods = {"moderated_t", "moderated_t_given_batch", "zcut", "welch", "joint"}
    assert set(tables["error_rate"]["method"]) == methods
    reference = tables["power"].query("method == 'moderated_t'")
    assert reference["times_limma"].tolist() == ([1, 1, 1] if changed else [])
    assert tables["pattern_probability"].query("patterns != 'likeliest'")["features"].sum() == 1000
    assert all(draw(info, tables).get_children() for info in STUDY.figures)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"group_sizes": [5]}, "2 to 12 groups"),
        ({"group_sizes": [60, 60], "noise": "real"}, "at most 12625 features and 90 samples"),
        ({"group_sd": [1.0, 2.0]}, "for each group"),
        ({"methods": ["limma"]}, "the choices are"),
        ({"methods": ["mvr"], "missing": 0.1}, "mvr cannot use missing values"),
        ({"options": {"joint": {"factor": 1}}}, "factor"),
    ],
)
def test_a_bad_scenario_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        scenario(**changes)


def test_scaling_to_one_total_misleads_limma_and_not_the_default():
    settings = scenario(
        features=2000,
        group_sizes=[5, 5],
        changed=0.35,
        patterns="together",
        noise="real",
        one_total=True,
        methods=["zcut"],
    )
    fdrs = []
    for seed in range(10):
        data = STUDY.generate(settings, np.random.default_rng(seed))
        np.testing.assert_allclose(np.diff(np.log2(np.exp2(data.values).sum(axis=0))), 0, atol=1e-3)
        outcomes = STUDY.fit(data, settings, seed).values()
        fdrs.append([count_calls(outcome.calls, data.truth)["fdr"] for outcome in outcomes])
    limma, zcut = np.mean(fdrs, axis=0)
    assert limma > 0.5
    assert zcut <= 0.07


def test_cells_as_replicates_mislead_and_their_sums_do_not():
    cells = {"subjects": "between", "repeats": 20, "pseudobulk": True, "effect": [4, 6]}
    settings = scenario(group_sizes=[80, 80], features=400, methods=["zcut"], **cells)
    data = STUDY.generate(settings, np.random.default_rng(0))
    outcomes = fit_methods(data, settings, seed=1)
    false = {name: np.sum(found.calls[data.truth == 0] != 0) for name, found in outcomes.items()}
    assert false["moderated_t_without_subjects"] > 100 and false["zcut_pseudobulk"] <= 3
    assert np.sum(outcomes["zcut_pseudobulk"].calls * data.truth > 0) >= 10
