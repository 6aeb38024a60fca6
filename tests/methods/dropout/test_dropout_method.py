"""dropout as a user meets it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise.config.resolve import default_options
from stagewise.methods import get_method
from stagewise.shuffle.labels import draw_shuffles
from stagewise.shuffle.refit import count_calls
from stagewise.study import Study
from stagewise.threshold.rule import Rule
from support.data import experiment
from support.report import drawn, run_results

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OFF, FEATURES = 60, 1200


def censored(change, seed=0, limit=0.0):
    """Values with this true change in each sample of the first 60 features, less the low ones."""
    rng = np.random.default_rng(seed)
    means = rng.normal(22, 1.5, (FEATURES, 1))
    means[:OFF] = rng.uniform(22, 23.5, (OFF, 1))
    values = means + rng.normal(0, 0.3, (FEATURES, len(change)))
    values[:OFF] += change
    limits = 20.5 + limit + rng.normal(0, 0.3, (FEATURES, 1)) + rng.normal(0, 0.3, values.shape)
    return pd.DataFrame(np.where(values > limits, values, np.nan)).rename(index=str, columns=str)


def analysed(matrix, labels, method="dropout", **options):
    groups = pd.Series(list(labels), matrix.columns)
    return stagewise.analyze(matrix, groups, method=method, **options)


def split(table):
    """The rows of the changed features, and those of the others."""
    changed = table["feature"].astype(int) < OFF
    return table[changed], table[~changed]


@cache
def switched_off():
    return censored(np.repeat([0, -5], 3))


@pytest.mark.parametrize("lfc", [0, 0.5])
def test_without_gaps_it_is_the_moderated_t(lfc):
    ours, plain = (
        stagewise.analyze(*experiment(), method=method, lfc=lfc).table
        for method in ("dropout", "moderated_t")
    )
    pd.testing.assert_frame_equal(ours[plain.columns], plain)


def test_features_that_switch_off_are_called_with_a_bound():
    table = analysed(switched_off(), "aaabbb").table
    off, others = split(table)
    assert (off["call"] == -1).mean() > 0.9
    assert (others["call"] != 0).sum() <= 6
    called = off[off["call"] == -1]
    assert set(called["effect_is"]) == {"at most"}
    assert called["effect"].between(-5, 0).all()
    assert set(called["observed_level"]) == {0} and called["observed_reference"].min() >= 2
    assert (table.query("effect_is == 'unknown'")[["effect", "call"]] == 0).all(axis=None)

    plain = analysed(switched_off(), "aaabbb", "moderated_t").table
    complete = table["observed_level"] + table["observed_reference"] == 6
    assert table["p_value"][complete].equals(plain["p_value"][complete])


def test_swapping_the_baseline_only_turns_the_signs():
    one, other = (analysed(switched_off(), "aaabbb", baseline=b).table for b in "ab")
    assert np.allclose(one["effect"], -other["effect"], atol=0.02, equal_nan=True)
    assert (one["call"] != -other["call"]).sum() <= 1


def test_a_threshold_must_be_exceeded_by_the_bound():
    off, _ = split(analysed(switched_off(), "aaabbb", lfc=1.0).table)
    assert (off["call"] != 0).any()
    assert (off.query("call != 0")["effect"] < -1).all()
    assert not analysed(switched_off(), "aaabbb", lfc=6.0).table["call"].any()


def test_a_group_of_shallow_runs_makes_no_calls():
    matrix = censored(np.zeros(24), limit=np.repeat([0, 1.2], 12))
    table = analysed(matrix, "a" * 12 + "b" * 12).table
    assert (table["observed_level"] == 0).sum() > 30
    assert not table["call"].any()


def test_a_formula_finds_the_term_that_switches_features_off():
    sheet = pd.DataFrame({"line": np.repeat(["p", "q"], 8), "drug": np.tile(list("nnnnyyyy"), 2)})
    sheet.index = sheet.index.astype(str)
    result = stagewise.analyze(
        censored(np.repeat([0, -5], 8)),
        samples=sheet,
        method="dropout",
        formula="~ line * drug",
        contrasts={"drug": "drug[y] - drug[n]", "line": "line[q] - line[p]"},
        tests={"any_line": "line", "both": "line:drug"},
    )
    found = split(result.table)[0].groupby("level")["call"].sum()
    assert found["line"] < -54 and found["any_line"] > 54
    assert found["drug"] == found["both"] == 0


def test_a_batch_without_the_feature_is_not_taken_for_a_change():
    batch = pd.Series(list("xxxxxy" + "xyyyyy")).rename(index=str)
    matrix = censored(np.where(batch == "y", -6, 0))
    assert not split(analysed(matrix, "a" * 6 + "b" * 6, covariates=batch.rename("batch")).table)[
        0
    ]["call"].any()


def test_on_off_features_count_as_changed_in_the_patterns():
    result = analysed(censored(np.repeat([0, 0, -5], 3)), "aaabbbccc", levels=list("abc"))
    off, _ = split(result.patterns)
    assert (off["pattern"] == "none,down").mean() > 0.8
    assert (off["course"] != "unchanged").mean() > 0.8


def test_shuffles_under_a_formula_part_the_gaps_from_the_hypothesis():
    values = censored(np.repeat([0, -5], 5)).dropna(thresh=2).to_numpy()
    study = Study.from_arrays(values, np.repeat([0, 1], 5))
    design = replace(study.design, formula="~ group", model=study.design.model_matrix())
    shuffles, options = draw_shuffles(design, 3, 1), default_options("dropout")
    found = count_calls(
        replace(study, design=design), shuffles, get_method("dropout"), options, Rule(), [0.05], 1
    )
    assert len(found.counts) == 3 and np.median(found.at(0.05)) == 0


def test_only_other_methods_say_that_features_go_untested():
    ours, plain = (
        " ".join(note.text for note in analysed(switched_off(), "aaabbb", method).notes)
        for method in ("dropout", "zcut")
    )
    assert "never called" in plain and "--methods dropout" in plain
    assert "never called" not in ours


@pytest.mark.parametrize("rows", [3, 25])
def test_a_handful_of_features_is_enough(rows):
    table = analysed(switched_off().dropna(thresh=3).iloc[OFF - 1 :][:rows], "aaabbb").table
    assert table["q_value"].between(0, 1).all()


def test_the_figures_show_the_bounds():
    values = switched_off().dropna(thresh=2).to_numpy()
    run = run_results(Study.from_arrays(values, np.repeat([0, 1], 3)), ["dropout"])
    figures = [drawn(info, run.methods[0].view) for info in get_method("dropout").figures]
    assert "≤ -" in figures[0].axes[0].get_title()
    assert all(figure.axes for figure in figures)
