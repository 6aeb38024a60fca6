"""What the terms and the subjects explain, and which samples are trusted."""

import warnings

import numpy as np
import pandas as pd
import pytest

from stagewise.analysis import analyze
from stagewise.config.resolve import default_options
from stagewise.ingest.frames import study_from_frames
from stagewise.preprocess.prepare import prepare
from stagewise.quality.dependence import dependence_notes
from stagewise.quality.resemblance import variance_shares
from support.data import experiment, public_data


def donors_study():
    """Treatment, donors and the residual have variances of 4, 3 and 1; status has none."""
    rng, donor, treated = np.random.default_rng(0), np.arange(80) // 2, np.arange(80) % 2
    values = 4 * treated * rng.choice([-1, 1], (400, 1)) + rng.normal(size=(400, 80))
    values += np.sqrt(3) * rng.normal(size=(400, 40))[:, donor]
    status, treatment = np.array(["a", "b"])[donor % 2], np.array(["x", "y"])[treated]
    sheet = pd.DataFrame({"status": status, "treatment": treatment, "donor": donor})
    return pd.DataFrame(values).add_prefix("s"), sheet.add_prefix("s", axis=0)


@pytest.mark.parametrize(
    "model", [{"covariates": ["treatment"]}, {"formula": "~ status + treatment"}]
)
def test_shares_are_those_that_were_planted(model):
    matrix, sheet = donors_study()
    config = {"design": model | {"subject": "donor"}}
    study = study_from_frames(matrix, sheet["status"], samples=sheet, config=config)
    found = {name: np.median(share) for name, share in variance_shares(study).items()}
    expected = {"status": 0, "treatment": 4 / 8, "subjects (donor)": 3 / 8, "residual": 1 / 8}
    assert found == pytest.approx(expected, abs=0.02)


def test_a_formula_without_its_subjects_is_warned_of():
    matrix, sheet = donors_study()
    with warnings.catch_warnings(record=True, action="always") as caught:
        analyze(matrix, samples=sheet, formula="~ status * treatment")
    assert any("--subject donor" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("cage_sd", [0, 2])
def test_a_grouping_of_the_subjects_is_named_only_if_it_adds_to_them(cage_sd):
    matrix, sheet = donors_study()
    sheet["cage"] = cage = sheet["donor"].to_numpy() % 10
    matrix += np.random.default_rng(1).normal(0, cage_sd, (400, 10))[:, cage]
    config = {"design": {"covariates": ["treatment"], "subject": "donor"}}
    study = study_from_frames(matrix, sheet["status"], samples=sheet, config=config)
    assert [note.text.split('"')[1] for note in dependence_notes(study)] == ["cage"] * bool(cage_sd)


@pytest.mark.parametrize("by", ["sample", "group"])
def test_weights_mend_a_small_noisy_group_as_the_warning_says(by):
    matrix, groups = experiment((8, 40), 2000, changed=0)
    noise = matrix.iloc[:, 8:].std(axis=1).to_numpy()[:, None]
    matrix.iloc[:, :8] += np.sqrt(3) * noise * np.random.default_rng(1).normal(size=(2000, 8))
    with pytest.warns(UserWarning, match="preprocess.quality_weights"):
        assert analyze(matrix, groups).table["call"].abs().sum() > 50
    result = analyze(matrix, groups, config={"preprocess": {"quality_weights": by}})
    assert (result.table["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.015)
    assert not any(note.warning for note in result.notes)


def test_the_lowest_weights_go_to_the_yeast_replicates_that_were_excluded():
    folder = public_data("yeast48")
    counts = pd.read_csv(folder / "matrix.tsv.gz", sep="\t", index_col=0)[::4]
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t", index_col=0).loc[counts.columns]
    options = default_options("preprocess", quality_weights="sample")
    weights = prepare(study_from_frames(counts, sheet["group"]), options).quality_weights
    assert sheet["bad_replicate"].to_numpy()[np.argsort(weights)[:10]].sum() >= 8
