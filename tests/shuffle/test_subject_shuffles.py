"""Shuffles keep subjects whole, and the whole workflow honours them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stagewise.analysis import analyze
from stagewise.config.resolve import default_options
from stagewise.design import Hypothesis
from stagewise.methods import get_method
from stagewise.shuffle.labels import choose_shuffles, draw_shuffles, with_decoy
from stagewise.shuffle.refit import count_calls
from stagewise.study import Study
from stagewise.threshold.rule import rule_for
from support.command import read_result, stagewise
from support.data import ROOT

SIZES = [2, 3, 2, 4, 2, 3, 2, 2]
DONORS = np.repeat(np.arange(8), SIZES)
STATUS = DONORS // 4
TREATED = np.concatenate([np.arange(size) % 2 for size in SIZES])


def design_of(groups, **changes):
    design = Study.from_arrays(np.empty((0, len(groups))), groups).design
    return replace(design, subjects=DONORS, **changes)


def by_donor(labels):
    return [sorted(labels[donor == DONORS]) for donor in range(8)]


def test_whole_subjects_move_between_groups_and_stay_in_their_blocks():
    shuffles = choose_shuffles(design_of(STATUS, blocks=DONORS % 2), 30, 1)
    assert len(shuffles) >= 10
    for labels in shuffles:
        assert all(len(set(own)) == 1 for own in by_donor(labels))
        of_donor = np.array([own[0] for own in by_donor(labels)])
        assert of_donor[::2].sum() == of_donor[1::2].sum() == 2


def test_a_treatment_moves_only_inside_subjects():
    shuffles = choose_shuffles(design_of(TREATED), 30, 1)
    assert len(shuffles) == 30
    assert all(by_donor(labels) == by_donor(TREATED) for labels in shuffles)


def test_levels_that_join_both_kinds_move_both_ways():
    groups = 2 * STATUS + TREATED
    shuffles = choose_shuffles(design_of(groups), 30, 1)
    assert all(sorted(by_donor(labels)) == sorted(by_donor(groups)) for labels in shuffles)
    assert any(by_donor(labels) != by_donor(groups) for labels in shuffles)


def factorial():
    model = np.column_stack([np.ones(len(DONORS)), STATUS, TREATED])
    stated = Hypothesis("status", np.eye(3)[[1]]), Hypothesis("treated", np.eye(3)[[2]])
    return design_of(STATUS, formula="~ status + treated", model=model, stated=stated)


def test_a_decoy_lies_between_or_within_subjects_as_its_hypothesis_does():
    design = factorial()
    for hypothesis, expected in zip(design.hypotheses, (1, 0), strict=True):
        decoy = with_decoy(design, hypothesis, np.random.default_rng(0)).model_matrix()[:, -1]
        between = np.sum(np.bincount(DONORS, decoy) ** 2 / SIZES) / np.sum(decoy**2)
        assert between == pytest.approx(expected, abs=0.1)


def test_large_real_effects_do_not_reach_the_shuffles_of_a_formula():
    rng, design, method = np.random.default_rng(0), factorial(), get_method("moderated_t")
    values = rng.normal(size=(400, 20)) + rng.normal(size=(400, 8))[:, DONORS]
    values[:200] += rng.normal(0, 10, (200, 2)) @ [STATUS, TREATED]
    study = replace(Study.from_arrays(values, STATUS), design=design)
    rule = rule_for(default_options("threshold"), method.threshold)
    shuffles = draw_shuffles(design, 5, 1)
    counts = count_calls(study, shuffles, method, default_options(method.name), rule, [0.05], 1)
    assert counts.at(0.05).shape == (5, 2)
    assert counts.at(0.05).sum() <= 2


def test_mice_within_groups_give_no_call_in_the_workflow_or_in_analyze(tmp_path):
    case = ROOT / "tests/cases/subjects-within-groups"
    files = ["--matrix", case / "m.tsv.gz", "--samples", case / "s.csv"]
    settings = ["--subject", "mouse", "--set", "preprocess.quality_weights=sample"]
    done = stagewise("run", *files, *settings, "--out", tmp_path)
    assert "Warning" not in done.stdout
    table = read_result(tmp_path / "zcut/trt_vs_ctl.tsv")
    assert not table["call"].any()
    check = read_result(tmp_path / "shuffle_check.tsv")
    assert check[["shuffles", "verdict"]].to_numpy().tolist() == [[9, "clear"]]
    page = (tmp_path / "report.html").read_text()
    assert all(
        text in page for text in ("What explains the variance", "Quality weight", "random in")
    )

    matrix = pd.read_csv(case / "m.tsv.gz", sep="\t", index_col=0)
    sheet = pd.read_csv(case / "s.csv", index_col=0)
    config = {"preprocess": {"quality_weights": "sample"}}
    same = analyze(
        matrix, samples=sheet, formula="~ group + (1 | mouse)", baseline="ctl", config=config
    )
    np.testing.assert_allclose(same.table["p_value"], table["p_value"], rtol=1e-4)
