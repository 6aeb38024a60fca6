"""Replicates that are not: copies, nested subjects, confounded columns and mistyped levels."""

import re

import numpy as np
import pandas as pd
import pytest

from stagewise.analysis import analyze
from stagewise.config.resolve import resolve_config
from stagewise.ingest.frames import study_from_frames
from stagewise.ingest.reading import read_study
from stagewise.messages import InputError
from stagewise.preprocess.prepare import prepare
from stagewise.quality.copies import copied_columns
from stagewise.quality.dependence import check_replicates
from stagewise.spelling import respelling_notes
from support.command import stagewise
from support.data import ROOT, example, experiment, public_data

COPIES = ROOT / "tests/cases/identical-sample-columns"
TWICE = ROOT / "tests/cases/replicate-warning-suppressed"
RESTART = ROOT / "tests/cases/subject-numbers-restart"
MICE = ROOT / "tests/cases/subjects-within-groups"


def frames(case):
    matrix = pd.read_csv(case / "m.tsv.gz", sep="\t", index_col=0)
    return matrix, pd.read_csv(case / "s.csv", index_col=0)


def warned(matrix, groups, **columns):
    sheet = pd.DataFrame(columns, index=groups.index)
    problems, notes = check_replicates(study_from_frames(matrix, groups, samples=sheet), False)
    assert not problems
    return " ".join(note.text for note in notes)


def test_the_command_refuses_copies_before_any_fit(tmp_path):
    files = ["--matrix", COPIES / "m.tsv.gz", "--samples", COPIES / "s.csv"]
    done = stagewise("run", *files, "--no-report", "--out", tmp_path, status=2)
    assert '"s1", "s2"; "s4", "s5"' in done.stderr
    assert not list(tmp_path.glob("zcut/*.tsv"))


def test_analyze_refuses_copies_unless_they_are_allowed():
    matrix, sheet = frames(COPIES)
    config = {"preprocess": {"scale": "counts"}}
    with pytest.raises(InputError, match=r'"s1", "s2"; "s4", "s5".*allow_copies'):
        analyze(matrix, sheet["group"], config=config)
    with pytest.warns(UserWarning, match="copies of one another"):
        analyze(matrix, sheet["group"], config=config | {"design": {"allow_copies": True}})


def some_cells_changed(column, rng):
    return np.where(rng.random(len(column)) < 0.05, rng.normal(8, 3, len(column)), column)


EDITS = {
    "rounded": lambda column, rng: column.round(1),
    "rescaled": lambda column, rng: 1.3 * column,
    "shifted": lambda column, rng: column + 2,
    "shifted before the log": lambda column, rng: np.log2(2**column + 100),
    "some cells changed": some_cells_changed,
    "some cells lost": lambda column, rng: np.where(rng.random(len(column)) < 0.1, np.nan, column),
    "jittered": lambda column, rng: column + rng.normal(0, 0.01, len(column)),
    "all at once": lambda column, rng: some_cells_changed(1.3 * column + 2, rng).round(2),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize(("features", "target"), [(150, 1), (2000, 4)])
def test_near_copies_are_found_within_and_across_groups(edit, features, target):
    values = experiment((3, 3), features)[0].to_numpy().copy()
    values[:, target] = EDITS[edit](values[:, 0], np.random.default_rng(1))
    assert copied_columns(values, np.repeat([0, 1], 3)) == [[0, target]]


def test_the_quick_screen_of_pairs_loses_no_copy(monkeypatch):
    rng, groups, studies = np.random.default_rng(3), np.repeat([0, 1], 3), []
    for features in (12, 40, 300, 3000):
        for share in np.linspace(0, 0.35, 8):
            values = experiment((3, 3), features, 3, len(studies))[0].to_numpy().copy()
            kept = rng.random(features) >= share
            values[kept, 1] = values[kept, 0]
            studies.append(values)
    found = [copied_columns(values, groups) for values in studies]
    monkeypatch.setattr("stagewise.quality.copies._LEAST_AGREEMENT", -1)
    assert found == [copied_columns(values, groups) for values in studies]
    assert sum(map(bool, found)) > 12


def test_groups_that_are_nothing_but_copies():
    values = experiment((1, 1), 40)[0].to_numpy()[:, [0, 0, 0, 1, 1, 1]]
    assert copied_columns(values, np.repeat([0, 1], 3)) == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.parametrize("seed", range(12))
def test_true_replicates_are_not_copies(seed):
    """Few or many features, precise or noisy, sparse, filled in, and with technical replicates."""
    rng = np.random.default_rng(seed)
    features, size = rng.choice([10, 40, 300, 3000]), rng.choice([2, 3, 12])
    groups = np.repeat([0, 1], size)
    level = rng.normal(rng.choice([0, 6]), 3, (features, 1))
    logs = level + rng.normal(0, rng.choice([0.05, 0.5]), (features, 2 * size))
    gaps = rng.random(logs.shape) < 0.6
    filled = np.where(gaps, logs.min(axis=1, keepdims=True) - 1, logs)
    lanes = np.log2(rng.poisson(2 ** logs[:, [0, *range(2 * size - 1)]]) + 0.5)
    for values in (logs, logs.round(1), np.where(gaps, np.nan, logs), filled, lanes):
        assert copied_columns(values, groups) == []


def test_mice_within_groups_are_named():
    matrix, sheet = frames(MICE)
    with pytest.warns(UserWarning, match='Column "mouse" looks like subjects.*--subject mouse'):
        analyze(matrix, sheet["group"], samples=sheet)
    numbers = sheet["mouse"].str[1:].astype(int)
    assert "--subject id" in warned(matrix, sheet["group"], id=numbers, nth=numbers % 3)


def doubts(matrix, sheet, **design):
    study = study_from_frames(matrix, None, samples=sheet, config={"design": design})
    return " ".join(n.text for n in study.notes + check_replicates(study, False)[1] if n.warning)


@pytest.mark.parametrize("design", [{}, {"covariates": ["donor"]}, {"subject": "donor"}])
def test_a_crossed_donor_does_not_hide_specimens_measured_twice(design):
    matrix, sheet = frames(TWICE)
    assert 'Column "specimen" looks like subjects' in doubts(matrix, sheet, **design)


def test_specimens_are_named_alone_and_under_any_name():
    matrix, sheet = frames(TWICE)
    assert "--subject specimen" in doubts(matrix, pd.read_csv(TWICE / "s_without_donor.csv"))
    assert "--subject tube" in doubts(matrix, sheet.set_axis(["group", "source", "tube"], axis=1))
    assert not doubts(matrix, sheet, subject="specimen")


@pytest.mark.parametrize(
    "design",
    [
        {"group": "disease", "covariates": ["site"], "subject": "patient"},
        {"group": "disease", "covariates": ["site", "patient"]},
        {"group": "disease"},
        {"group": "site", "subject": "patient"},
        {"formula": "~ disease * site + (1 | patient)"},
        {"formula": "~ disease / patient + site", "contrasts": {"c": "PSO - AD"}},
    ],
)
def test_patients_numbered_anew_in_each_disease(design):
    assert "--subject disease,patient" in doubts(*frames(RESTART), **design)


def test_two_columns_name_a_subject_as_its_own_label_does():
    matrix, sheet = frames(RESTART)
    design = {"config": {"design": {"group": "disease", "covariates": ["site"]}}}
    found = analyze(matrix, samples=sheet, subject="disease,patient", **design)
    own = analyze(
        matrix, samples=pd.read_csv(RESTART / "s_unique.csv"), subject="patient", **design
    )
    pd.testing.assert_frame_equal(found.table, own.table)
    assert not any(note.warning for note in found.notes + own.notes)


def visits(seed, people):
    """Four mice × two diets × two sexes × two samples; `people` are the columns of a true one."""
    matrix, groups = experiment((16, 16), changed=0, seed=seed)
    at = np.arange(32)
    sheet = groups.to_frame().assign(sex=at // 8 % 2, mouse=at // 2 % 4)
    who = sheet.groupby(people).ngroup().to_numpy()
    return matrix + np.random.default_rng(seed + 99).normal(0, 0.5, (300, 16))[:, who], sheet


def test_numbers_that_restart_within_two_factors():
    said = doubts(*visits(0, ["group", "sex", "mouse"]), subject="mouse")
    assert re.search("--subject (group,sex|sex,group),mouse", said)


@pytest.mark.parametrize("seed", range(4))
def test_a_true_crossover_with_repeated_samples_stays_quiet(seed):
    matrix, sheet = visits(seed, ["mouse"])
    for design in ({}, {"subject": "mouse"}, {"covariates": ["mouse"]}):
        assert not doubts(matrix, sheet, **design)


def test_a_crossover_whose_subjects_respond_a_little_differently_is_no_restart():
    matrix, sheet = visits(0, ["mouse"])
    cells = sheet.groupby(["group", "mouse"]).ngroup().to_numpy()
    matrix += np.random.default_rng(5).normal(0, 0.2, (300, 8))[:, cells]
    for design in ({"subject": "mouse"}, {"covariates": ["mouse"]}):
        assert "anew" not in doubts(matrix, sheet, **design)


def test_run_numbers_are_not_offered_as_a_covariate():
    matrix, groups = experiment((6, 6))
    drifting = matrix + np.random.default_rng(0).normal(0, 0.3, (300, 1)) * np.arange(12)
    assert not warned(drifting, groups, run=np.arange(12))
    assert "--covariates order" in warned(drifting, groups, order=np.arange(12))


def test_nested_labels_without_resemblance_are_seldom_named():
    cages = np.repeat(range(6), 2)
    named = [bool(warned(*experiment((6, 6), seed=seed), cage=cages)) for seed in range(20)]
    assert not any(named)


def test_a_batch_is_named_only_if_it_goes_with_both_groups_and_values():
    matrix, groups = experiment((6, 6))
    uneven, even = np.repeat([0, 1, 0, 1], [5, 1, 1, 5]), np.tile([0, 1], 6)
    effect = np.random.default_rng(0).normal(0, 0.5, (len(matrix), 1))
    assert "--covariates day" in warned(matrix + effect * uneven, groups, day=uneven)
    assert not warned(matrix, groups, day=uneven)
    assert not warned(matrix + effect * even, groups, day=even)
    assert "cannot be told" in warned(matrix, groups, batch=np.repeat([1, 2], 6))
    assert not warned(matrix, groups, dose=np.repeat([1, 2], 6))


def test_the_example_is_confounded_with_its_subtype():
    matrix, sheet = example()
    assert warned(matrix, sheet["group"], **sheet).startswith('Column "subtype" is unevenly')


@pytest.mark.parametrize(
    ("name", "design", "expected"),
    [
        ("airway", {"group": "dex", "covariates": ["celltype"]}, []),
        ("pickrell", {"group": "sex"}, []),
        ("seqc", {}, []),
        ("fission", {"group": "strain"}, []),
        ("tb_repeated", {"group": "status"}, ["donor"]),
        ("tb_repeated", {"group": "treatment", "subject": "donor"}, []),
        ("pig_timecourse", {"formula": "~ line * hour + (1 | donor)"}, []),
    ],
)
def test_public_studies(name, design, expected):
    matrix, sheet = sorted(
        p for p in public_data(name).iterdir() if p.stem not in ("truth", "SOURCE")
    )
    files = {"matrix": str(matrix), "samples": str(sheet)}
    config = resolve_config({"input": files, "design": design})
    study = prepare(read_study(config["input"], config["design"]), config["preprocess"])
    problems, notes = check_replicates(study, False)
    assert not problems
    assert [note.text.split('"')[1] for note in notes] == expected


@pytest.mark.parametrize(
    "pair",
    [
        "ctrl|ctrl.",
        "ctrl|crtl",
        "ctrl|ctl",
        "control|contol",
        "control|controll",
        "wild-type|wild_type",
        "day_1|day1",
        "naive|naïve",
        "treated|treeted",
        "B1|B1.",
    ],
)
def test_mistyped_levels(pair):
    right, typed = pair.split("|")
    assert len(respelling_notes([right] * 3 + [typed, "other", "other"], "group")) == 1


@pytest.mark.parametrize(
    "pair",
    [
        "B1|B2",
        "CD4+|CD4-",
        "CD4|CD4-",
        "dose1|dose10",
        "1.5uM|15uM",
        "day-1|day1",
        "drugA|drugB",
        "male|female",
        "wt|mt",
        "treated|untreated",
        "+/-|-/-",
        "stageII|stageIII",
        "stageI|stageII",
        "stageII|stageIV",
        "drug|drugs2",
    ],
)
def test_levels_that_only_look_alike(pair):
    for common, rare in (pair.split("|"), pair.split("|")[::-1]):
        assert not respelling_notes([common] * 4 + [rare], "group")
