"""The regional model of `car`, its default, as a user meets it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.analysis import analyze
from stagewise.config.resolve import default_options, read_config, resolve_config
from stagewise.config.schema import commented_config
from stagewise.figures.style import draw
from stagewise.figures.view import MethodView
from stagewise.methods import get_method
from stagewise.patterns.mapping import map_patterns
from stagewise.study import Study
from stagewise.threshold.decide import call_matrix, decide
from stagewise.threshold.rule import Rule
from support.command import read_result, stagewise, write_inputs
from support.released import FORMAT_1, read_json

ROWS, GROUPS = np.arange(1000), np.repeat([0, 1], 5)
SET = ROWS // 20
TWO_SETS = 1.5 * (SET == 1) - 1.2 * (SET == 4)
CAR = get_method("car")


@pytest.fixture(scope="module")
def neighbours(tmp_path_factory):
    """Options for four neighbourhoods, in each of which the rows of a `SET` lie together."""
    folder = tmp_path_factory.mktemp("neighbours")
    sets = [[f"feature{row}" for row in ROWS[n == SET]] for n in range(50)]
    lines = ["\t".join([f"set{n}", "", *each]) for n, each in enumerate(sets)]
    (folder / "sets.gmt").write_text("\n".join(["lonely\t\tfeature7", *lines]))
    links = [f"{each[n]}\t{each[n - step]}" for each in sets for n in range(20) for step in (1, 5)]
    (folder / "edges.tsv").write_text("\n".join(["from\tto", *links]))
    return {
        "sets": default_options("car", gene_sets=str(folder / "sets.gmt"), other_alphas=[]),
        "edges": default_options("car", edges=str(folder / "edges.tsv"), other_alphas=[]),
        "chromosome": default_options("car", other_alphas=[]),
        "lattice": default_options("car", neighbourhoods=["lattice"], other_alphas=[]),
    }


def simulated(shift, seed, correlation=0.0):
    """5 + 5 samples, in which sets 10 to 19 share noise with this correlation."""
    rng, share = np.random.default_rng(seed), correlation * (SET // 10 == 1)[:, None]
    noise = np.sqrt(1 - share) * rng.standard_normal((1000, 10))
    noise += np.sqrt(share) * rng.standard_normal((50, 10))[SET]
    study = Study.from_arrays(noise + np.outer(shift, GROUPS), GROUPS)
    row, column = SET // 7 * 4 + ROWS % 20 // 5, SET % 7 * 5 + ROWS % 5
    places = {"chromosome": 0 * ROWS, "position": ROWS, "row": row, "column": column}
    annotation = {name: cells.astype(str).astype(object) for name, cells in places.items()}
    return replace(study, features=replace(study.features, annotation=annotation))


def called(study, options, method=CAR):
    return call_matrix(method.fit(study, options, 1, 1), Rule())[:, 0] != 0


def by_moderated_t(study):
    return called(study, default_options("moderated_t"), get_method("moderated_t"))


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_two_weakly_changed_sets_are_found_beside_sets_that_only_share_noise(
    neighbours, correlation
):
    changed, found = TWO_SETS != 0, []
    for seed in range(10):
        fit = CAR.fit(simulated(TWO_SETS, seed, correlation), neighbours["sets"], 1, 1)
        null, calls = fit.null_probability[:, 0], call_matrix(fit, Rule())[:, 0] != 0
        auc = stats.mannwhitneyu(null[~changed], null[changed]).statistic / (40 * 960)
        found.append((calls[changed].sum(), calls[~changed].sum(), auc))
    true, false, auc = np.mean(found, axis=0)
    assert true >= 30 and false <= 0.05 * true and auc >= 0.98


@pytest.mark.parametrize("kind", ["edges", "chromosome", "lattice"])
def test_neighbours_without_named_sets_lend_evidence_too(neighbours, kind):
    studies, changed = [simulated(TWO_SETS, seed, 0.5) for seed in range(6)], TWO_SETS != 0
    calls = np.array([called(study, neighbours[kind]) for study in studies])
    assert calls[:, changed].sum() >= 3 * sum(by_moderated_t(s)[changed].sum() for s in studies)
    assert calls[:, ~changed].sum() <= 0.1 * calls.sum()


@pytest.mark.parametrize("with_samples", [True, False])
def test_shared_noise_alone_seldom_makes_a_list(neighbours, with_samples):
    lists = 0
    for seed in range(30):
        study = simulated(0 * TWO_SETS, seed, 0.6)
        if not with_samples:
            study = replace(study, scores=CAR.fit(study, neighbours["sets"], 1, 1).columns["z"])
        lists += called(study, neighbours["sets"]).any()
    assert lists <= 3


def test_an_unchanged_feature_is_not_called_for_its_company(neighbours):
    inside = SET < 6
    shift = 2.0 * inside * (ROWS % 2)
    calls = np.array([called(simulated(shift, seed), neighbours["sets"]) for seed in range(10)])
    assert calls[:, shift != 0].mean() > 0.85
    assert calls[:, inside & (shift == 0)].sum() <= 0.06 * calls[:, inside].sum()


@pytest.mark.parametrize("share", [0.03, 0.2])
def test_useless_neighbours_cost_next_to_nothing(neighbours, share):
    ours = theirs = 0
    for seed in range(8):
        shift = 2.0 * (np.random.default_rng([1, seed]).random(1000) < share)
        study = simulated(shift, seed)
        ours += called(study, neighbours["sets"])[shift != 0].sum()
        theirs += by_moderated_t(study)[shift != 0].sum()
    assert ours >= 0.9 * theirs > 0


def test_scores_with_gaps_and_extremes_are_fitted_drawn_and_flagged(neighbours):
    z = np.random.default_rng(0).standard_normal((1000, 2))
    z[SET == 3, 0] -= 6
    z[SET == 9], z[65, 0], z[900, 0] = np.nan, np.nan, 40
    study = replace(Study.from_arrays(np.empty((1000, 0)), np.arange(3)), scores=z)
    fit = CAR.fit(study, neighbours["sets"], 1, 1)
    calls = call_matrix(fit, Rule())
    assert calls[SET == 3, 0].tolist() == [-1] * 5 + [0] + [-1] * 14
    np.testing.assert_array_equal(np.isnan(fit.null_probability), np.isnan(z))
    assert fit.columns["signal_mean"][900, 0] == pytest.approx(40, abs=1)
    assert fit.tables["regions"]["region"][0] == fit.columns["region"][60, 0] == "set3"
    assert any("z-scores alone" in note.text for note in fit.notes)
    decisions = tuple(decide(fit, contrast, Rule()) for contrast in range(2))
    view = MethodView(study, fit, decisions, map_patterns(calls), Rule())
    assert [len(draw(info, view).axes) for info in CAR.figures] == [2, 1]


def test_the_workflow_gives_the_numbers_of_analyze(tmp_path, neighbours):
    study, sets = simulated(TWO_SETS, 0), neighbours["sets"]["gene_sets"]
    matrix = pd.DataFrame(study.values, pd.Index(study.features.ids, name="id"), study.samples)
    matrix = (matrix + 8).round(4).mask(np.random.default_rng(0).random(matrix.shape) < 0.02)
    groups = pd.Series(np.array(["A", "B"])[GROUPS], matrix.columns.rename("sample"), name="group")
    files, out = [*write_inputs(tmp_path, matrix, groups), "--gene-sets", sets], tmp_path / "out"
    stagewise("run", *files, "--methods", "car", "--no-report", "--out", out)
    result = analyze(matrix, groups, method="car", config={"car": {"gene_sets": sets}})
    written = read_result(out / "car/B_vs_A.tsv")
    for name in ("q_value", "call", "inclusion_probability", "signal_mean", "region_probability"):
        np.testing.assert_allclose(written[name], result.table[name], rtol=1e-8, atol=1e-11)
    assert set(read_result(out / "car/regions.tsv")["region"][:2]) == {"set1", "set4"}
    assert json.loads((out / "run.json").read_text())["config"]["car"]["model"] == "regional"

    released = read_json(FORMAT_1 / "results.json.gz")["car-logs-B3"]["tables"]
    for name in ("parameters", "neighbourhoods", "sensitivity"):
        assert list(result.tables[name])[: len(released[name])] == list(released[name])


@pytest.mark.parametrize(
    ("given", "model"),
    [
        ({"methods": ["car"]}, "regional"),
        ({"car": None}, "regional"),
        ({"car": {"neighbourhoods": ["w2"], "alpha": 5}}, "regional"),
        ({"car": {"max_changed": 0.1}}, "autoregressive"),
        ({"format_version": 1}, "autoregressive"),
        ({"format_version": 1, "car": {"max_changed": 0.1, "model": "regional"}}, "regional"),
    ],
)
def test_only_a_config_that_is_older_than_the_choice_keeps_the_old_model(given, model):
    config = resolve_config(given)
    assert config["car"]["model"] == resolve_config(config)["car"]["model"] == model
    assert CAR.given(config["car"]).fast == (model == "regional")


def test_a_new_commented_config_gets_the_new_model(tmp_path):
    (tmp_path / "config.yaml").write_text(commented_config())
    assert resolve_config(read_config(tmp_path / "config.yaml"))["car"]["model"] == "regional"
