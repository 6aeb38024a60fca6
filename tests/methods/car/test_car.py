"""`scott_berger` and the autoregressive model of `car`, as a user meets them."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.analysis import analyze
from stagewise.config.resolve import default_options
from stagewise.figures.view import MethodView
from stagewise.messages import InputError
from stagewise.methods import get_method
from stagewise.patterns.mapping import map_patterns
from stagewise.study import Study
from stagewise.threshold.decide import call_matrix, decide
from stagewise.threshold.rule import Rule
from support.command import read_result, stagewise, write_inputs
from support.data import experiment
from support.report import drawn

SHORT = {
    "model": "autoregressive",
    "chains": 2,
    "sweeps": 300,
    "burn_in": 200,
    "other_alphas": [150],
}
MATRIX, GROUPS = experiment(sizes=(4, 4), features=400, changed=20)
PLACES = pd.DataFrame({"chromosome": "1", "position": range(400)}, index=MATRIX.index)

pytestmark = pytest.mark.filterwarnings("ignore:The chains of car disagree")


@pytest.fixture(scope="module")
def gene_sets(tmp_path_factory):
    path = tmp_path_factory.mktemp("sets") / "sets.gmt"
    lines = ["\t".join([f"set{n}", "", *MATRIX.index[n : n + 20]]) for n in range(0, 300, 20)]
    path.write_text("\n".join(lines))
    return str(path)


def car(matrix=MATRIX, threads=1, **options):
    config = {"car": SHORT | options}
    return analyze(matrix, GROUPS, method="car", features=PLACES, config=config, threads=threads)


def with_scores(z):
    study = Study.from_arrays(np.empty((len(z), 0)), np.arange(z.shape[1] + 1))
    place = {
        name: np.array([str(n * k) for n in range(len(z))], object)
        for name, k in (("chr", 0), ("pos", 1))
    }
    return replace(study, scores=z, features=replace(study.features, annotation=place))


def test_the_workflow_gives_the_numbers_of_analyze(tmp_path, gene_sets):
    settings = [word for key, value in SHORT.items() for word in ("--set", f"car.{key}={value}")]
    files = [*write_inputs(tmp_path, MATRIX, GROUPS), "--gene-sets", gene_sets]
    stagewise(
        "run", *files, "--methods", "car", *settings, "--no-report", "--out", tmp_path / "out"
    )
    written, result = (
        read_result(tmp_path / "out/car/B_vs_A.tsv"),
        car(gene_sets=gene_sets, threads=2),
    )
    for name in ("q_value", "call", "inclusion_probability", "signal_mean", "signal_lower"):
        np.testing.assert_allclose(written[name], result.table[name], rtol=1e-9, atol=1e-12)
    assert written["call"][:20].sum() >= 18
    assert written["call"][20:].abs().sum() <= 2
    assert "matched 300 of the 400" in (tmp_path / "out/logs/fit/car/together.log").read_text()
    assert read_result(tmp_path / "out/car/sensitivity.tsv")["alpha"].tolist() == [1, 150]


def test_the_true_neighbourhood_wins_the_comparison(tmp_path, gene_sets):
    shuffled = np.random.default_rng(0).permutation(MATRIX.index).reshape(20, 20)
    (tmp_path / "sets.gmt").write_text("\n".join("\t".join([s[0], "", *s]) for s in shuffled))
    result = car(gene_sets=gene_sets, other_gene_sets=[str(tmp_path / "sets.gmt")], other_alphas=[])
    table = result.tables["neighbourhoods"].set_index("neighbourhood")
    assert list(table.index) == ["sets.gmt", "sets.gmt (2)", "none"]
    assert table["marginal_waic"].idxmin() == table["morans_i"].idxmax() == "sets.gmt"


def test_scores_are_those_of_the_moderated_t_with_missing_values():
    matrix = MATRIX.copy()
    matrix.iloc[30, 0] = np.nan
    t = analyze(matrix, GROUPS, method="moderated_t").table
    found = analyze(matrix, GROUPS, method="scott_berger").table
    np.testing.assert_allclose(2 * stats.norm.sf(found["z"].abs()), t["p_value"], rtol=1e-8)
    np.testing.assert_array_equal(found["effect"], t["effect"])


@pytest.mark.parametrize("name", ["scott_berger", "car"])
def test_a_table_of_scores_with_gaps_is_fitted_and_drawn(name):
    z = np.random.default_rng(0).standard_normal((300, 2))
    z[:15, 0] -= 6
    z[5, 0] = np.nan
    method, study = get_method(name), with_scores(z)
    options = default_options(name, **(SHORT if name == "car" else {}))
    fit = method.fit(study, options, 1, 1)
    calls = call_matrix(fit, Rule())
    assert calls[:15, 0].tolist() == [-1] * 5 + [0] + [-1] * 9
    assert not calls[:, 1].any()
    decisions = tuple(decide(fit, contrast, Rule()) for contrast in range(2))
    view = MethodView(study, fit, decisions, map_patterns(calls), Rule())
    panels = [len(drawn(info, view).axes) for info in method.given(options).figures]
    assert panels == {"scott_berger": [2, 3], "car": [2, 2, 8, 4]}[name]


def test_noise_that_neighbours_share_misleads_only_the_published_prior():
    rng = np.random.default_rng(0)
    z = 0.8 * rng.standard_normal(1000) + 0.6 * np.repeat(rng.standard_normal(50), 20)
    study, method, options = (
        with_scores(z[:, None]),
        get_method("car"),
        SHORT | {"other_alphas": []},
    )
    usual = method.fit(study, default_options("car", **options), 1, 1)
    published = default_options("car", **options, max_changed=1, min_noise_variance=0)
    misled = method.fit(study, published, 1, 1)
    assert not call_matrix(usual, Rule()).any()
    assert np.count_nonzero(call_matrix(misled, Rule())) > 100
    assert any(note.warning and "nearly every feature" in note.text for note in misled.notes)


@pytest.mark.parametrize(("spread", "warns"), [(1, False), (5, True)])
def test_scott_berger_warns_when_it_takes_widespread_change_for_noise(spread, warns):
    z = spread * np.random.default_rng(0).standard_normal((1000, 1))
    options = default_options("scott_berger", other_alphas=[])
    fit = get_method("scott_berger").fit(with_scores(z), options, 1, 1)
    assert any(note.warning and "far too short" in note.text for note in fit.notes) == warns


def test_disagreement_is_flagged_in_the_table_and_as_a_warning(monkeypatch):
    monkeypatch.setattr("stagewise.methods.car.sampled_fit.LARGEST_R_HAT", 0.5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = car(other_alphas=[])
    assert set(result.table["chains_agree"]) == {"no"}
    assert any('disagree for "B" with "w1"' in str(each.message) for each in caught)


def test_problems_are_found_before_any_fit(gene_sets):
    with pytest.raises(InputError, match="which features are neighbours"):
        analyze(MATRIX, GROUPS, method="car")
    with pytest.raises(InputError, match=r"car\.d is 0, but 100 features"):
        car(gene_sets=gene_sets, d=0)
    with pytest.raises(InputError, match=r"Name it with car\.edges"):
        car(neighbourhoods=["edges"])
    with pytest.raises(InputError, match="at least 5 features"):
        analyze(MATRIX[:4], GROUPS, method="scott_berger")
