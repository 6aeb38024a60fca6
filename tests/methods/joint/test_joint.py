"""`joint` as a user meets it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise.config.resolve import default_options
from stagewise.figures.style import save_figure
from stagewise.figures.view import MethodView
from stagewise.files.storage import load, save
from stagewise.fit.result import Fit
from stagewise.messages import InputError
from stagewise.methods import get_method
from stagewise.patterns.mapping import map_patterns
from stagewise.study import Study
from stagewise.threshold.decide import call_matrix, decide
from stagewise.threshold.rule import Rule
from support.data import example, experiment, public_data
from support.report import drawn

JOINT = get_method("joint")


def fit(study, method="joint", **options):
    return get_method(method).fit(study, default_options(method, **options), 1, 1)


def planted(sizes, features=1500, batch=0.0, seed=0):
    """A tenth of the features rise from some level on; the batch is commoner in later levels."""
    rng, groups = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    start = rng.integers(1, len(sizes), (features, 1))
    changed = (np.arange(len(sizes)) >= start) & (np.arange(features) < features // 10)[:, None]
    means = changed * rng.uniform(1.5, 3, (features, 1))
    scores = rng.normal(size=len(groups)) + groups / groups.max()
    noise = rng.normal(size=(features, len(groups))) + rng.normal(0, batch, (features, 1)) * scores
    return Study.from_arrays(means[:, groups] + noise, groups), means[:, 1:]


def test_with_nothing_shared_its_statistic_is_the_moderated_t():
    matrix, groups = experiment(features=4000)
    ours = stagewise.analyze(matrix, groups, method="joint").table
    plain = stagewise.analyze(matrix, groups, method="moderated_t").table
    np.testing.assert_allclose(ours["effect"], plain["effect"], atol=1e-7)
    np.testing.assert_allclose(ours["statistic"], plain["statistic"], rtol=0.04, atol=1e-5)


@pytest.mark.parametrize(("sizes", "batch"), [([5] * 4, 0.0), ([6] * 3, 1.0), ([3] * 12, 0.5)])
def test_it_finds_more_than_the_moderated_t_and_keeps_its_promises(sizes, batch):
    study, means = planted(sizes, batch=batch)
    found, truth = fit(study), np.sign(means)
    calls, plain = call_matrix(found, Rule()), call_matrix(fit(study, "moderated_t"), Rule())
    assert np.mean((calls != truth)[calls != 0]) < 0.1
    assert np.sum(calls * truth == 1) > 1.1 * np.sum(plain * truth == 1)
    assert (found.null_probability[calls != 0] <= 0.5).all()

    called = calls.any(axis=1)
    stated = JOINT.pattern_columns(found, calls)["pattern_probability"][called]
    assert (calls == truth).all(axis=1)[called].mean() == pytest.approx(stated.mean(), abs=0.12)

    columns = found.columns
    covered = (columns["effect_lower"] <= means) & (means <= columns["effect_upper"])
    assert covered[calls != 0].mean() > 0.85
    errors = [
        np.mean((effect - means) ** 2) for effect in (columns["shrunken_effect"], found.effect)
    ]
    assert errors[0] < errors[1] / 3


def test_it_seldom_calls_when_nothing_changes():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(3), 4)
    studies = (Study.from_arrays(rng.normal(size=(400, 12)), groups) for _ in range(20))
    assert sum(call_matrix(fit(study), Rule()).any() for study in studies) <= 2


def test_units_direction_and_normalisation_do_not_matter():
    study, _ = planted([5, 5, 5], features=500, batch=1.0)
    found = fit(study)
    mirrored = fit(replace(study, values=7 - 100 * study.values))
    np.testing.assert_allclose(mirrored.q_value, found.q_value, atol=1e-9)
    lower = -100 * found.columns["effect_upper"]
    np.testing.assert_allclose(mirrored.columns["effect_lower"], lower, atol=1e-7)

    divisor = np.linspace(0.5, 2, 500)
    scaled = fit(replace(study, values=study.values / divisor[:, None], divisor=divisor))
    np.testing.assert_allclose(scaled.q_value, found.q_value, atol=1e-3)
    np.testing.assert_allclose(scaled.effect * divisor[:, None], found.effect, atol=1e-6)


def test_a_covariate_absorbs_its_effect():
    study, _ = planted([6, 6, 6], features=500)
    rng = np.random.default_rng(1)
    age = study.design.groups + rng.normal(size=18)
    study = replace(study, design=replace(study.design, covariates=(age - age.mean())[:, None]))
    aged = replace(study, values=study.values + rng.normal(0, 3, (500, 1)) * age)
    np.testing.assert_allclose(fit(aged).q_value, fit(study).q_value, atol=1e-3)


@pytest.mark.parametrize("levels", [3, 6])
def test_what_cannot_be_estimated_is_empty_and_the_rest_is_unharmed(levels):
    study, means = planted([4] * levels, features=600, batch=1.0)
    study.values[:, study.design.groups == 2] = np.nan
    study.values[0], study.values[1, :4], study.values[2] = np.nan, np.nan, 5.0
    found = fit(study)
    calls = call_matrix(found, Rule())
    assert np.isnan(found.q_value[:2]).all()
    assert np.isnan(found.q_value[3:, 1]).all()
    assert not calls[:3].any()
    assert np.sum((calls != 0) & (means == 0)) <= 3 + 0.1 * np.count_nonzero(calls)
    columns = JOINT.pattern_columns(found, calls)
    assert np.isnan(columns["pattern_probability"]).tolist() == [True] * 2 + [False] * 598
    assert columns["likeliest_pattern"][0] == ""


@pytest.mark.parametrize(("sizes", "features"), [([3, 3], 1), ([1, 2], 50), ([2] * 12, 5)])
def test_the_smallest_studies_get_an_answer_and_a_note(sizes, features):
    found = fit(planted(sizes, features)[0])
    assert ((found.q_value >= 0) & (found.q_value <= 1)).all()
    assert "features to learn from" in found.notes[-1].text


def test_a_stored_fit_gives_the_same_patterns_and_every_figure(tmp_path):
    study, _ = planted([6, 6, 6], features=500, batch=1.0)
    found = fit(study)
    save(found, tmp_path / "fit.npz")
    stored, calls = load(Fit, tmp_path / "fit.npz"), call_matrix(found, Rule())
    before, after = (pd.DataFrame(JOINT.pattern_columns(f, calls)) for f in (found, stored))
    pd.testing.assert_frame_equal(before, after)
    assert (before["likeliest_probability"] >= before["pattern_probability"]).all()
    assert list(stored.tables["hidden_factors"]) == ["sample", "factor_1"]
    assert stored.tables["pattern_shares"]["share"].sum() == pytest.approx(1)

    decisions = tuple(decide(stored, k, Rule()) for k in range(2))
    view = MethodView(study, stored, decisions, map_patterns(calls), Rule())
    for info in JOINT.figures:
        save_figure(drawn(info, view), [tmp_path / "figure.svg"])
        assert (tmp_path / "figure.svg").stat().st_size > 5_000


def test_the_number_of_factors_can_be_set_within_what_the_study_allows():
    study, _ = planted([5, 5], features=500, batch=1.0)
    assert [fit(study, factors=k).details["hidden_factors"].shape[1] for k in (0, 2)] == [0, 2]
    with pytest.raises(InputError, match=r"joint\.factors is 9, but this study allows at most 4"):
        stagewise.analyze(*experiment(), method="joint", config={"joint": {"factors": 9}})


def test_it_warns_when_a_factor_explains_the_moderated_ts_calls():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], 20)
    batch = np.repeat([0, 1, 0, 1], [16, 4, 4, 16])
    values = rng.normal(size=(1000, 40)) + rng.normal(0, 2, (1000, 1)) * batch
    found = fit(Study.from_arrays(values, groups))
    assert not call_matrix(found, Rule()).any()
    assert any(note.warning and "joint.factors to 0" in note.text for note in found.notes)


def test_a_disease_that_passes_for_a_batch_keeps_its_q_values_in_a_column():
    rng, groups = np.random.default_rng(0), pd.Series(np.repeat(["well", "ill"], 15))
    severity = rng.normal(size=30) + 1.8 * (groups == "ill").to_numpy()
    matrix = pd.DataFrame(rng.normal(size=(1000, 30)) + rng.normal(0, 1, (1000, 1)) * severity)
    with pytest.warns(UserWarning) as warned:
        table = stagewise.analyze(matrix, groups, "well", "joint").table
    kept = stagewise.analyze(
        matrix, groups, "well", "joint", config={"joint": {"factors": 0}}
    ).table
    assert list(table)[-3:] == ["effect_upper", "q_value_without_factors", "mean"]
    np.testing.assert_array_equal(table["q_value_without_factors"], kept["q_value"])
    np.testing.assert_array_equal(kept["q_value_without_factors"], kept["q_value"])
    after, before = (np.count_nonzero(found["call"]) for found in (table, kept))
    (text,) = (str(w.message) for w in warned if "joint" in str(w.message))
    assert f'{after} with the removal and {before} without for "ill"' in text


def test_it_is_quiet_where_removing_a_batch_finds_more():
    found = fit(planted([6, 6, 6], batch=1.0)[0])
    assert np.sum(found.q_value <= 0.05) > np.sum(found.columns["q_value_without_factors"] <= 0.05)
    assert not any(note.warning for note in found.notes)


def test_the_tuberculosis_genes_stand_out_without_the_factors():
    folder = public_data("tb_hiv")
    matrix, sheet = (
        pd.read_csv(folder / name, sep="\t", index_col=0)
        for name in ("matrix.tsv.gz", "samples.tsv")
    )
    config = {"preprocess": {"scale": "counts"}}
    with pytest.warns(UserWarning, match="took away most of joint's calls"):
        table = stagewise.analyze(matrix, sheet["group"], method="joint", config=config).table
    known = table.set_index("feature").loc[["GBP5", "BATF2", "FCGR1A", "DUSP3", "ANKRD22"]]
    assert (known["q_value_without_factors"] < 0.01).all()


def test_it_warns_of_a_much_shorter_list_without_factors_too():
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], [4, 20])
    found = fit(Study.from_arrays(rng.normal(size=(1000, 24)) * (3 - 2 * groups), groups))
    assert found.details["hidden_factors"].shape[1] == 0
    assert any(note.warning and "differ in noise" in note.text for note in found.notes)
    assert not any(note.warning for note in fit(planted([5, 5])[0]).notes)


def test_graded_changes_are_learnt_and_never_surely_none():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(4), 4)
    means = rng.laplace(0, 6, (1500, 1)) * np.array([0, 0.15, 0.6, 1])
    study = Study.from_arrays(means[:, groups] + rng.normal(size=(1500, 16)), groups)
    found = fit(study)
    prior = found.details["patterns"].prior
    commonest = prior.shapes[prior.listed_weight.sum(axis=1).argmax()]
    np.testing.assert_allclose(np.abs(commonest), [0.15, 0.6, 1], atol=0.02)

    calls, plain = call_matrix(found, Rule()), call_matrix(fit(study, "moderated_t"), Rule())
    assert (np.count_nonzero(calls, axis=0) > np.count_nonzero(plain, axis=0)).all()
    assert np.mean((calls != np.sign(means[:, 1:]))[calls != 0]) < 0.05
    columns = JOINT.pattern_columns(found, calls)
    sure = columns["likeliest_pattern"][columns["likeliest_probability"] > 0.9]
    assert len(sure) > 500 and not any("none" in name for name in sure)


def test_a_chance_swing_of_features_that_move_together_is_no_change():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(3), 6)
    # The response varies widely between replicates, so a mean of 0.17 at level 1 is no sign.
    response = np.array([0, 0.17, 1])[groups] + np.tile([-0.3, -0.2, 0, 0, 0.2, 0.3], 3)
    values = rng.normal(size=(1500, 18))
    values[:600] += rng.uniform(2, 4, (600, 1)) * response
    found = fit(Study.from_arrays(values, groups), factors=0)
    assert np.mean(found.null_probability[:600, 0] < 0.05) < 0.1
    calls = np.count_nonzero(call_matrix(found, Rule()), axis=0)
    assert calls[0] < 10 and calls[1] > 500


@pytest.mark.parametrize(("levels", "compare"), [(4, "all"), (7, "successive")])
def test_it_takes_contrasts_that_share_no_baseline_or_follow_from_others(levels, compare):
    study, means = planted([4] * levels, features=800, batch=1.0)
    matrix, groups = pd.DataFrame(study.values), pd.Series(study.design.groups)
    result = stagewise.analyze(matrix, groups, method="joint", compare=compare)
    means = np.insert(means, 0, 0, axis=1)
    pairs = [map(int, name.split("_vs_")) for name in result.table["level"].unique()]
    truth = np.column_stack([np.sign(means[:, a] - means[:, b]) for a, b in pairs])
    calls = call_matrix(result.fit, Rule())
    plain = stagewise.analyze(matrix, groups, method="moderated_t", compare=compare).table["call"]
    assert np.mean((calls != truth)[calls != 0]) < 0.15
    assert np.sum(calls * truth == 1) > np.sum(plain * truth.T.ravel() == 1)
    assert result.patterns["pattern_probability"].between(0, 1).all()
    assert result.tables["pattern_shares"]["pattern"].str.count(",").eq(5).all()


def test_most_of_the_moderated_ts_calls_on_the_example_are_not_explained_away():
    matrix, sheet = example()
    ours, plain = (
        stagewise.analyze(matrix, sheet["group"], method=name).table["call"]
        for name in ("joint", "moderated_t")
    )
    assert (ours == plain)[plain != 0].mean() > 0.5


def test_it_finds_the_spiked_proteins_that_the_moderated_t_finds():
    folder = public_data("ups1_ratio2")
    matrix, sheet, truth = (
        pd.read_csv(folder / f"{name}.tsv", sep="\t", index_col=0)
        for name in ("matrix", "samples", "truth")
    )
    table = stagewise.analyze(matrix, sheet["group"], method="joint").table
    spiked = truth["changed"][table.loc[table["call"] != 0, "feature"]]
    # The moderated t calls 38, of which 33 are spiked; joint's 33rd has a q-value of 0.0504.
    assert spiked.sum() >= 32
    assert len(spiked) <= 39
