"""A method of the user's own, the settings that a study obeys, and the manual's commands."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagewise
from stagewise.config.resolve import parse_setting, resolve_config
from stagewise.locations import WORKFLOW
from stagewise.messages import InputError
from stagewise.pipeline import declare
from stagewise.pipeline.simulation import plan_simulation
from stagewise.simulate.batches import Batch

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FIRST = "def test(values, model_matrix, contrast):\n    "


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", (WORKFLOW / "docs" / page).read_text("utf-8"), re.S)


def commands(page):
    lines = "".join(blocks(page, "bash")).replace("\\\n", " ").splitlines()
    return [shlex.split(line)[1:] for line in lines]


def run(words, folder, status=0):
    command = [sys.executable, "-m", "stagewise", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stderr
    return done


def two_groups(size=4, features=200):
    values = np.random.default_rng(1).normal(8, 1, (features, 2 * size))
    values[:10, size:] += 4
    matrix = pd.DataFrame(values).rename(index="g{}".format, columns="s{}".format)
    return matrix, pd.Series(np.repeat(["a", "b"], size), matrix.columns, name="group")


def written(folder, name, matrix, groups):
    matrix.to_csv(folder / f"{name}.tsv", sep="\t", index_label="feature")
    groups.to_csv(folder / f"{name}_samples.tsv", sep="\t", index_label="sample")
    return ["--matrix", f"{name}.tsv", "--samples", f"{name}_samples.tsv"]


@pytest.fixture
def plain_t(tmp_path):
    (tmp_path / "plain_t.py").write_text(blocks("guide/own-method.md", "python")[0])
    return tmp_path / "plain_t.py"


def planned(study, *settings, **blocks):
    config = {"simulate": {"study": study, "quick": True}} | blocks
    for setting in settings:
        config = stagewise.config.resolve.merge(config, parse_setting(setting))
    return plan_simulation(resolve_config(config))


def one_replicate(plan, scenario):
    batch = Batch(plan.study.name, scenario, plan.scenarios[scenario].settings, 1, range(1, 2))
    data = list(batch.generate())
    return data[0], pd.DataFrame(next(batch.score(data, batch.fit(data))))


def test_the_manual_leads_from_an_empty_file_to_a_figure(plain_t, tmp_path):
    example, bench = commands("guide/own-method.md")
    assert "plain_t, called by an FDR of 0.05" in run(example, tmp_path).stdout
    assert "plain_t" in set(pd.read_csv(tmp_path / "example/shuffle_check.tsv", sep="\t")["method"])
    run(bench, tmp_path)
    power = pd.read_csv(tmp_path / "bench/calibration/power.tsv", sep="\t")
    calls = power.query("quantity == 'true_calls'").set_index(["method", "swept_plain_t.floor"])
    assert calls["ours"]["moderated_t"].nunique() == 1 < calls["ours"]["plain_t"].nunique()
    assert (tmp_path / "bench/calibration/figures/error_rate.png").is_file()


def test_its_p_values_are_scipys_and_the_effects_the_models(plain_t):
    matrix, groups = two_groups()
    table = stagewise.analyze(matrix, groups, method=str(plain_t)).table
    np.testing.assert_allclose(
        table["p_value"], stats.ttest_ind(*np.hsplit(matrix.to_numpy(), 2), axis=1)[1]
    )
    assert (table["call"] * table["effect"] >= 0).all() and table["call"][:10].sum() >= 7


def test_the_fuller_form_gets_weights_and_gives_effects(tmp_path):
    (tmp_path / "full.py").write_text(
        "def test(values, model_matrix, contrast, weights, rng, sign):\n"
        "    values[:] = 0\n"
        "    return {'p_value': rng.random(len(values)), 'effect': sign * weights[:, 0]}"
    )
    matrix, groups = two_groups()
    counts, config = (2**matrix).round().astype(int), {"full": {"sign": -1}}
    first, second = (
        stagewise.analyze(counts, groups, method=str(tmp_path / "full.py"), config=config)
        for _ in range(2)
    )
    np.testing.assert_array_equal(first.table["effect"], -first.origin.study().weights[:, 0])
    assert first.table["p_value"].equals(second.table["p_value"]) and first.values.to_numpy().all()


@pytest.mark.parametrize(
    ("source", "said"),
    [
        (FIRST + "return values", r"shape \(200, 8\).*each of the 200"),
        (FIRST + "return values[:, 0]", 'outside 0 to 1, such as 8.* for "g0"'),
        (FIRST + "pass", "returned nothing"),
        (FIRST + "return {'p': values[:, 0]}", 'dictionary with "p_value"'),
        ("def test(values): pass", "cannot be called"),
        ("x = 1", "no function test"),
    ],
)
def test_a_wrong_result_gets_a_clear_error(tmp_path, source, said):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=f"mine.py: .*{said}"):
        stagewise.analyze(*two_groups(), method=str(tmp_path / "mine.py"))


def test_a_rerun_follows_the_file_and_shows_its_traceback(plain_t, tmp_path):
    words = ["run", *written(tmp_path, "m", *two_groups()), "--no-report", "--out", "out"]
    words += ["--methods", "plain_t.py"]
    run(words, tmp_path)
    plain_t.write_text(FIRST + "return values[:, 0] * 0 + 0.5")
    run(words, tmp_path)
    assert set(pd.read_csv(tmp_path / "out/plain_t/b_vs_a.tsv", sep="\t")["p_value"]) == {0.5}
    plain_t.write_text(FIRST + "return 1 / 0")
    said = run(words, tmp_path, status=1).stderr
    assert 'plain_t.py", line 2, in test' in said and "ZeroDivisionError" in said
    assert said.count('File "') == 1


def test_only_a_path_that_the_user_names_is_run(plain_t, tmp_path, monkeypatch):
    stagewise.analyze(*two_groups(), method=str(plain_t)).save(tmp_path / "out")
    plain_t.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    stagewise.load(tmp_path / "out").save(tmp_path / "again", report=True)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match='no method "plain_t"'):
        stagewise.analyze(*two_groups(), method="plain_t")
    assert (tmp_path / "again/report.html").is_file() and not (tmp_path / "ran").exists()


def test_an_edit_of_a_clones_library_changes_every_rules_versions(tmp_path, monkeypatch):
    monkeypatch.setattr(stagewise, "__file__", str(tmp_path / "__init__.py"))
    found = []
    for source in ("x = 1", "x = 2", "x = 1"):
        (tmp_path / "method.py").write_text(source)
        declare._source_digest.cache_clear()
        found.append(declare.versions())
    declare._source_digest.cache_clear()
    assert found[0] == found[2] != found[1]
    assert set(declare.versions_here(found[0])) == {"python", "stagewise"}


def test_a_study_obeys_a_setting_or_refuses_it():
    def calls(*settings):
        scores = one_replicate(planned("zcut", *settings), "colon")[1]
        return scores.set_index(["method", "cutoff"])["calls"]

    usual, changed = calls(), calls("zcut_published.clusters=3", "threshold.fdr=0.2")
    assert changed["zcut", "fdr"] > usual["zcut", "fdr"]
    assert changed["z", "1.96"] != usual["z", "1.96"]
    for study, setting in (
        ("zcut", "joint.factors=0"),
        ("spade", "threshold.fdr=0.2"),
        ("car", "preprocess.scale=log"),
    ):
        with pytest.raises(InputError, match=setting.partition("=")[0]):
            planned(study, setting)


@pytest.mark.parametrize(
    ("study", "scenario"),
    [("zcut", "colon"), ("mvr", "model14"), ("interaction", "factors-wgh"), ("car", "pathway")],
)
def test_each_study_with_samples_has_a_place_for_it(plain_t, study, scenario):
    scores = one_replicate(planned(study, methods=[str(plain_t)]), scenario)[1]
    assert "plain_t" in set(scores["statistic" if study == "interaction" else "method"])


def test_counts_are_thinned_to_the_planted_changes(tmp_path):
    rng = np.random.default_rng(2)
    means = np.exp(rng.uniform(4, 8, (1500, 1))) * rng.gamma(25, 1 / 25, (1500, 12))
    matrix = pd.DataFrame(rng.poisson(means)).rename(index="g{}".format, columns="s{}".format)
    matrix.to_csv(tmp_path / "counts.tsv", sep="\t", index_label="gene")
    plan = planned("calibration", input={"matrix": str(tmp_path / "counts.tsv")})
    data, scores = one_replicate(plan, "own_change")
    assert data.is_counts and not (data.values % 1).any()
    change = np.log2(data.values[:, 3:].sum(axis=1) / data.values[:, :3].sum(axis=1))
    # Changes average 3.5 SDs, and the SD of a log2 count is about 0.29.
    signs = data.truth[:, 0]
    assert np.mean(change[signs != 0] * signs[signs != 0]) == pytest.approx(1.0, abs=0.15)
    assert scores.set_index("method")["share_found"]["moderated_t"] > 0.4


def test_the_readings_give_the_print_where_the_text_does_not():
    scores = one_replicate(planned("spade"), "medium_0.5")[1].query("estimator == 'storey'")
    risk = scores.set_index("estimate")["squared_error"]
    assert risk["spade_print_reading"] == pytest.approx(0.348, abs=0.015) != risk["spade"]
    model = one_replicate(planned("zcut"), "colon")[1].query("cutoff == ''").set_index("method")
    assert model["slab_weight_first"]["zcut_print_reading"] < 0.03
    assert model["slab_weight_first"]["zcut_published"] > 0.08
    many = "simulate.every_scenario.genes=6000", "simulate.every_scenario.permutations=400"
    scores = one_replicate(planned("interaction", *many), "null-wgh")[1]
    false = scores.query("statistic == 'F2'").set_index("scheme")["false_calls"]
    assert false["residual_restricted_print_reading"] == pytest.approx(4.33, abs=1.5)
    assert false["residual_restricted"] > 7


def stand_ins(folder):
    def groups(matrix, names, sizes):
        return pd.Series(np.repeat(names, sizes), matrix.columns, name="group")

    matrix = two_groups(20, 280)[0]
    written(folder, "colon", matrix, groups(matrix, ["B", "C", "D", "METS"], 10))
    written(folder, "prostate", matrix.mask(matrix < 5.5), groups(matrix, ["local", "met"], 20))
    written(folder, "gender", matrix, groups(matrix, ["female", "male"], 20))
    written(
        folder, "flies", matrix.iloc[:, :30], groups(matrix.iloc[:, :30], list("abcdefghij"), 3)
    )
    tables = {
        "ecoli_z": {"z": matrix["s20"] - 8},
        "ecoli_positions": {"chromosome": "1", "position": range(280)},
        "flies_probes": {"gene": [f"gene{row // 14}" for row in range(280)]},
    }
    for name, columns in tables.items():
        pd.DataFrame(columns, matrix.index).to_csv(
            folder / f"{name}.tsv", sep="\t", index_label="id"
        )
    bands = ("\t".join([f"band{k}", "", *matrix.index[20 * k : 20 * k + 20]]) for k in range(10))
    (folder / "c1.gmt").write_text("\n".join(bands))


@pytest.mark.parametrize(
    "words", commands("evidence/papers.md"), ids=lambda w: w[w.index("--out") + 1]
)
def test_the_command_for_each_papers_real_data_runs_on_a_stand_in(words, tmp_path):
    stand_ins(tmp_path)
    short = ["--set", "car.sweeps=500", "car.burn_in=200"] * ("car" in words)
    run([*words, *short, "--no-report"], tmp_path)
    table = stagewise.load(tmp_path / words[words.index("--out") + 1]).table
    assert table["statistic"].notna().all()
    if "car" in words:
        assert table["effective_sample_size"].between(1, 400).all()
