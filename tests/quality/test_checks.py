"""Each check of the samples finds what was planted, and is quiet without it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise.config.resolve import resolve_config
from stagewise.ingest.frames import study_from_frames
from stagewise.preprocess.prepare import prepare
from stagewise.quality.outliers import relative_noise
from stagewise.quality.samples import check_samples, principal_components, quality_table
from support.command import read_result, write_inputs
from support.command import stagewise as command
from support.data import example, experiment, public_data
from support.report import read_as_run, run_results, write_page

FEATURES = 600


def planted(sheet, effects, seed=0, share=0.3):
    """Noise of SD 0.3; for each column in `effects`, a share of the features differ by its SD."""
    rng = np.random.default_rng(seed)
    values = rng.normal(8, 1.5, (FEATURES, 1)) + rng.normal(0, 0.3, (FEATURES, len(sheet)))
    for column, sd in effects.items():
        codes, levels = pd.factorize(sheet[column])
        changed = rng.random((FEATURES, 1)) < share
        values += (changed * rng.normal(0, sd, (FEATURES, len(levels))))[:, codes]
    return pd.DataFrame(values, [f"g{row}" for row in range(FEATURES)], sheet.index)


def sheet_of(**columns):
    sheet = pd.DataFrame({name: list(cells) for name, cells in columns.items()})
    return sheet.set_axis(pd.Index([f"s{at}" for at in range(len(sheet))], name="sample"))


def study_of(matrix, sheet, scale="log", **design):
    settings = {"scale": scale, "normalisation": "none" if scale == "log" else "auto"}
    config = resolve_config({"design": design, "preprocess": settings})
    return prepare(
        study_from_frames(matrix, None, samples=sheet, config=config), config["preprocess"]
    )


def checked(matrix, sheet, **design):
    return check_samples(study_of(matrix, sheet, **design))


def exchanged(frame, first, second, columns=None):
    frame, columns = frame.copy(), columns or list(frame)
    frame.loc[[first, second], columns] = frame.loc[[second, first], columns].to_numpy()
    return frame


def said(quality):
    assert all(note.warning for note in quality.notes)
    return " ".join(note.text for note in quality.notes)


@pytest.mark.parametrize("size", [3, 5, 20])
@pytest.mark.parametrize("seed", range(4))
def test_a_swap_is_named_and_right_labels_are_not(size, seed):
    sheet = sheet_of(group="A" * size + "B" * size)
    matrix = planted(sheet, {"group": 1.0}, seed)
    assert checked(matrix, sheet).notes == ()
    quality = checked(matrix, exchanged(sheet, "s1", f"s{size}"))
    assert quality.resembles == {1: "A", size: "B"}
    assert len(quality.notes) == 1
    assert '"s1" (labelled B) resembles A' in said(quality)


def test_the_other_list_is_that_of_the_right_labels_and_nothing_is_relabelled():
    sheet = sheet_of(group="AAABBB")
    matrix, wrong = planted(sheet, {"group": 1.0}), exchanged(sheet, "s2", "s3")
    plain = {"method": "moderated_t", "config": {"preprocess": {"normalisation": "none"}}}
    right = stagewise.analyze(matrix, sheet["group"], **plain).table["call"].abs().sum()
    with pytest.warns(UserWarning, match=f"about {right} calls in B_vs_A instead of 0"):
        result = stagewise.analyze(matrix, wrong["group"], **plain)
    assert right > 100
    assert not result.table["call"].any()
    assert result.sample_quality["level"].tolist() == list("AABABB")
    assert result.sample_quality["resembles"].tolist() == ["", "", "A", "B", "", ""]


def test_one_wrong_label_and_a_second_swap_are_all_named():
    sheet = sheet_of(group="A" * 10 + "B" * 10 + "C" * 10)
    matrix = planted(sheet, {"group": 1.0})
    wrong = exchanged(exchanged(sheet, "s0", "s10"), "s1", "s20")
    wrong.loc["s25", "group"] = "B"
    assert checked(matrix, wrong).resembles == {0: "A", 1: "A", 10: "B", 20: "C", 25: "C"}


def test_groups_of_two_get_both_readings():
    sheet = sheet_of(group="AABBCC")
    quality = checked(planted(sheet, {"group": 1.0}), exchanged(sheet, "s1", "s2"))
    assert ", or else " in said(quality)
    assert set(quality.resembles) == {0, 1, 2, 3}


def test_a_few_decisive_features_are_enough_in_a_cohort():
    sheet = sheet_of(group="F" * 15 + "M" * 15)
    matrix = planted(sheet, {})
    matrix.iloc[:5, 15:] += 4
    assert checked(matrix, sheet).notes == ()
    assert checked(matrix, exchanged(sheet, "s0", "s29")).resembles == {0: "F", 29: "M"}


@pytest.mark.parametrize("design", [{"covariates": ["donor"]}, {"subject": "donor"}], ids=str)
def test_swaps_are_found_among_pairs_whose_donors_differ_more_than_the_groups(design):
    sheet = sheet_of(group="AAAAABBBBB", donor="vwxyzvwxyz")
    matrix = planted(sheet, {"group": 0.8, "donor": 2.0})
    assert checked(matrix, sheet, **design).notes == ()
    assert checked(matrix, exchanged(sheet, "s0", "s5"), **design).resembles == {0: "A", 5: "B"}
    tubes = checked(matrix, exchanged(sheet, "s0", "s6"), **design)
    assert tubes.resembles == {0: "A with donor v", 6: "B with donor w"}


def test_a_swap_in_one_of_two_factors_names_the_cell():
    sheet = sheet_of(line="a" * 6 + "b" * 6, water="dddwww" * 2)
    matrix, formula = planted(sheet, {"line": 2.0, "water": 1.0}), "~ line * water"
    assert checked(matrix, sheet, formula=formula).notes == ()
    quality = checked(matrix, exchanged(sheet, "s0", "s3"), formula=formula)
    assert quality.resembles == {0: "a × d", 3: "a × w"}


def test_a_batch_that_splits_the_samples_better_than_the_groups_is_no_swap():
    sheet = sheet_of(group="AAABBB", batch="xxyxyy")
    matrix = planted(sheet, {"group": 1.0, "batch": 1.5})
    for known in (sheet, sheet[["group"]]):
        assert "mislabelled" not in said(checked(matrix, known))
    assert checked(matrix, sheet, covariates=["batch"]).notes == ()
    alone = said(checked(planted(sheet, {"batch": 1.5}), sheet))
    assert 'follow column "batch" more than their groups' in alone
    assert "mislabelled" not in alone
    assert "--covariates batch " in alone


def spoilt(matrix, samples, alike, seed=1):
    extra = np.random.default_rng(seed).normal(0, 0.9, (FEATURES, 1 if alike else len(samples)))
    matrix = matrix.copy()
    matrix.iloc[:, samples] += extra
    return matrix


@pytest.mark.parametrize("alike", [False, True], ids=["apart", "alike"])
@pytest.mark.parametrize("size", [3, 4, 5, 12])
def test_two_outliers_of_one_group_do_not_hide_each_other(size, alike):
    sheet = sheet_of(group="A" * size + "B" * size)
    quality = checked(spoilt(planted(sheet, {"group": 0.7}), [0, 1], alike), sheet)
    assert np.flatnonzero(quality.reasons != "").tolist() == [0, 1]
    assert not quality.resembles


def test_a_mixed_sample_is_blamed_and_not_its_two_sound_replicates():
    sheet = sheet_of(group="AAABBB")
    matrix = planted(sheet, {"group": 3.0})
    matrix["s0"] = (matrix["s0"] + matrix["s5"]) / 2
    assert np.flatnonzero(checked(matrix, sheet).reasons != "").tolist() == [0]


def test_of_a_pair_only_the_outlier_is_named():
    sheet = sheet_of(group="A" * 8 + "B" * 8, donor="stuvwxyz" * 2)
    matrix = spoilt(planted(sheet, {"group": 1.0, "donor": 0.5}), [10], alike=False)
    quality = checked(matrix, sheet, covariates=["donor"])
    assert np.flatnonzero(quality.reasons != "").tolist() == [10]


def test_a_group_that_is_noisy_throughout_has_no_outliers():
    sheet = sheet_of(group="AAABBBCCC")
    matrix = spoilt(planted(sheet, {"group": 1.0}), [0, 1, 2], alike=False)
    assert not any(checked(matrix, sheet).reasons)


def test_relative_noise_is_the_ratio_of_the_true_variances():
    sheet = sheet_of(group="A" * 20 + "B" * 20)
    sd = np.r_[3.0, 2.0, np.ones(38)]
    values = np.random.default_rng(0).normal(8, sd, (3000, 40))
    study = study_of(pd.DataFrame(values, columns=sheet.index), sheet)
    np.testing.assert_allclose(relative_noise(study, np.corrcoef(values.T)), sd**2, rtol=0.12)


def test_clusters_are_put_down_to_the_column_that_explains_them():
    sheet = sheet_of(group="A" * 6 + "B" * 6, day="xxxyyy" * 2, cage="pq" * 6)
    matrix = planted(sheet, {"group": 1.0, "day": 1.0})
    assert 'Column "day" explains them' in said(checked(matrix, sheet))
    assert "--covariates cage,day " in said(checked(matrix, sheet, covariates=["cage"]))
    assert checked(matrix, sheet, formula="~ group", covariates=["day"]).notes == ()
    assert checked(matrix, sheet, covariates=["day"]).notes == ()
    assert checked(matrix, sheet, subject="day").notes == ()


def test_clusters_without_a_column_are_named_but_a_gradient_is_none():
    sheet = sheet_of(group="A" * 8 + "B" * 8, day="xxyyyyyy" * 2)
    text = said(checked(planted(sheet, {"group": 1.0, "day": 0.6}), sheet[["group"]]))
    assert "no column of the sheet explains them" in text
    assert ': "s0", "s1", "s8", "s9".' in text
    drift = np.outer(
        np.random.default_rng(1).normal(0, 0.4, FEATURES), [*np.linspace(-1, 1, 8)] * 2
    )
    assert checked(planted(sheet, {"group": 1.0}) + drift, sheet[["group"]]).notes == ()


def counted_study(depths):
    sheet, rng = sheet_of(group="AAAABBBB"), np.random.default_rng(0)
    means = rng.lognormal(4, 1.5, (FEATURES, 1)) * rng.gamma(20, 1 / 20, (FEATURES, 8)) * depths
    counts = pd.DataFrame(rng.poisson(means), columns=sheet.index)
    return counts, study_of(counts, sheet, scale="counts")


@pytest.mark.parametrize(
    ("depths", "warning"),
    [
        ([1, 2, 1, 0.7, 1, 1.5, 0.6, 1], None),
        ([1, 1, 1, 1, 1, 1, 1, 0.002], 'Nearly empty, beside a median of [\\d,]+ reads: "s7"'),
        ([0.3, 1, 1, 5, 1, 1, 1, 1], 'fold, from [\\d,]+ reads in "s0" to [\\d,]+ in "s3"'),
        ([1, 1.2, 0.9, 1, 3, 3.3, 2.7, 3], 'times as great in "B" as in "A"'),
    ],
)
def test_depths_are_given_and_warned_of(depths, warning):
    counts, study = counted_study(np.array(depths))
    quality = check_samples(study)
    table = quality_table(study, quality)
    np.testing.assert_array_equal(table["depth"], counts.sum())
    np.testing.assert_array_equal(table["detected_features"], (counts > 0).sum())
    assert np.log(table["size_factor"]).sum() == pytest.approx(0, abs=1e-9)
    if warning is None:
        assert quality.notes == ()
        np.testing.assert_allclose(table["size_factor"], depths / np.prod(depths) ** (1 / 8), 0.05)
    else:
        assert pd.Series([note.text for note in quality.notes]).str.contains(warning).tolist() == [
            True
        ]


def test_an_all_clear_names_only_what_was_checked(tmp_path):
    def page(study):
        return write_page(run_results(study), tmp_path).read_text()

    sheet = sheet_of(group="AAABBB")
    matrix = planted(sheet, {"group": 1.0})
    assert "checked for wrong labels, outliers and clusters" in page(study_of(matrix, sheet))
    few = page(study_of(matrix.iloc[:10], sheet))
    assert "checked for outliers," in few
    assert "Their labels could not be checked." in few
    swapped = page(study_of(matrix, exchanged(sheet, "s0", "s5")))
    assert "no sign of" not in swapped
    assert "whose values do not fit their labels" in swapped


def test_the_terminal_and_check_warn_without_a_report(tmp_path):
    matrix, groups = experiment(sizes=(4, 4), changed=100)
    inputs = write_inputs(tmp_path, matrix, exchanged(groups.to_frame(), "s1", "s8"))
    for words in (["check"], ["run", "--no-report", "--out", tmp_path / "out"]):
        assert "Warning: 2 samples look mislabelled" in command(*words, *inputs).stdout
    table = read_result(tmp_path / "out/sample_quality.tsv").set_index("sample")
    assert table["resembles"].dropna().to_dict() == {"s1": "A", "s8": "B"}


@pytest.mark.parametrize("seed", range(30))
def test_odd_studies_get_an_answer_that_rounding_does_not_move(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(0, 5, rng.integers(2, 5)) + 1
    sheet = sheet_of(group=np.repeat(list("ABCD"[: len(sizes)]), sizes))
    matrix = planted(sheet, {"group": rng.choice([0, 1.0])}, seed).round(int(rng.integers(0, 3)))
    matrix = matrix.iloc[: rng.choice([3, 25, FEATURES])].mask(
        lambda m: rng.random(m.shape) < seed % 3 / 8
    )
    study = study_of(matrix, exchanged(sheet, "s0", sheet.index[-1]))
    nudged = replace(
        study, values=study.values * (1 + 2e-16 * rng.choice([-1, 1], study.values.shape))
    )
    first, second = check_samples(study), check_samples(nudged)
    assert first.notes == second.notes
    np.testing.assert_allclose(first.noise, second.noise, rtol=1e-6)


def test_components_of_a_cohort_are_those_of_the_svd(monkeypatch):
    monkeypatch.setattr("stagewise.quality.samples._MOST_VARIABLE", 30)
    values = np.random.default_rng(0).normal(size=(30, 80))
    _, singular, directions = np.linalg.svd(values - values.mean(axis=1, keepdims=True))
    scores = principal_components(values).scores
    np.testing.assert_allclose(abs(scores), abs(directions[:5].T * singular[:5]), atol=1e-9)


def test_the_examples_patients_of_doubtful_sex_are_those_that_a_y_gene_contradicts():
    matrix, sheet = example()
    assert checked(matrix, sheet).notes == ()
    sheet = sheet[sheet["sex"].isin(["F", "M"])]
    rps4y1 = matrix.loc["41214_at", sheet.index]
    contradicted = (rps4y1 > rps4y1.groupby(sheet["sex"]).median().mean()) != (sheet["sex"] == "M")
    quality = checked(matrix[sheet.index], sheet, group="sex")
    assert sorted(quality.resembles) == np.flatnonzero(contradicted).tolist() != []


def public(folder, matrix="matrix.tsv.gz", sheet="samples.tsv", **design):
    study = read_as_run(public_data(folder) / matrix, public_data(folder) / sheet, **design)
    return np.array(study.samples), check_samples(study)


def test_the_known_swap_of_a_knockout_is_named():
    names, quality = public("demethylase_ko", sheet="samples_swapped.tsv")
    found = {names[sample]: level for sample, level in quality.resembles.items()}
    assert found == {"SRR18254678": "WT", "SRR18254677": "DKO"}
    assert public("demethylase_ko")[1].notes == ()


def test_the_known_outliers_and_batches_are_named():
    names, quality = public("fission")
    assert names[quality.reasons != ""].tolist() == ["wt_15_r1", "wt_15_r3"]
    assert not quality.resembles
    assert 'Column "batch" explains them' in said(public("bottomly", group="strain")[1])


def test_sound_public_studies_are_quiet():
    airway = public("airway", "counts.csv.gz", "samples.csv", group="dex", covariates=["celltype"])
    assert airway[1].notes == public("pickrell", group="sex")[1].notes == ()
