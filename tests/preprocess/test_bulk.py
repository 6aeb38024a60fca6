"""Finding and correcting a shifted bulk, and normalising to controls."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import stagewise
from stagewise.config.resolve import default_options
from stagewise.figures.samples import ma_plots
from stagewise.ingest.frames import study_from_frames
from stagewise.linear.least_squares import summarise_study
from stagewise.messages import InputError
from stagewise.methods import get_method
from stagewise.preprocess.bulk import Peaks, centring_offsets, locate_bulks, plainly_centred
from stagewise.preprocess.centring import centre_bulk, centre_bulk_again
from stagewise.preprocess.normalisation import control_offsets
from stagewise.preprocess.prepare import describe_preparation, prepare
from stagewise.shuffle.labels import choose_shuffles, relabelled
from stagewise.shuffle.refit import count_calls
from stagewise.study import Study
from stagewise.threshold.rule import Rule
from support.data import example, public_data

CORRECTED, NO_BULK = "A shifted bulk was corrected", "No unchanged bulk"
FILES = ("matrix", "samples", "truth")


def risen(features=1000, changed=250, sizes=(4, 4), rise=(1.0, 2.0), seed=0):
    """Logs in which the first features rise in the last group, and the groups."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    values = rng.normal(10, 1, (features, 1)) + rng.normal(0, 0.2, (features, len(groups)))
    values[:changed, groups == groups[-1]] += rng.uniform(*rise, (changed, 1))
    return values, groups


def to_one_total(values):
    return values - np.log2(np.exp2(values).mean(axis=0)) + 10


def prepared(values, groups, **options):
    options = default_options("preprocess", **{"scale": "log"} | options)
    return prepare(Study.from_arrays(values, groups), options)


def warned(study, words):
    return any(words in note.text and note.warning for note in study.notes)


def unchanged_effect(study, changed=250):
    rows = np.array([int(name[len("feature") :]) >= changed for name in study.features.ids])
    return np.nanmean(summarise_study(study).effect[rows], axis=0)


def public(name):
    folder = public_data(name)
    return [pd.read_csv(next(folder.glob(f"{stem}.tsv*")), sep="\t", index_col=0) for stem in FILES]


def test_the_peak_is_the_maximum_of_the_kernel_density_and_its_error_is_honest():
    rng = np.random.default_rng(0)
    places, errors = [], []
    for _ in range(200):
        effects = rng.normal(np.repeat([-0.4, 1.5], [300, 100]), 0.2)
        peaks = Peaks(effects, np.full(400, 0.2), np.full(400, 0.6745))
        places.append(peaks.highest())
        errors.append(peaks.standard_error(places[-1]))
    best = optimize.minimize_scalar(lambda x: -stats.norm.pdf(x, effects, 0.2).sum(), (-1, -0.3))
    assert places[-1] == pytest.approx(best.x, abs=1e-3)
    assert np.mean(errors) == pytest.approx(np.std(places), rel=0.15)


@pytest.mark.parametrize("scale", ["log", "intensity", "counts"])
def test_a_shift_is_corrected_on_every_scale_and_its_size_is_said(scale):
    values, groups = risen(changed=350, sizes=(6, 6))
    values = to_one_total(values)
    if scale != "log":
        values = np.exp2(values)
        values = np.random.default_rng(1).poisson(values) * 1.0 if scale == "counts" else values
    left = prepared(
        values, groups, scale=scale, normalisation="tmm" if scale == "counts" else "none"
    )
    shift = unchanged_effect(left, 350)[0]
    assert shift < -0.1
    assert warned(left, "A shifted bulk was left")

    study = prepared(values, groups, scale=scale)
    assert abs(unchanged_effect(study, 350)[0]) < 0.015
    said = next(note.text for note in study.notes if note.text.startswith(CORRECTED))
    assert float(said.split("around ")[1].split()[0]) == pytest.approx(shift, abs=0.015)
    assert "unchanged bulk" in describe_preparation(study)[0]


def test_none_is_obeyed():
    values, groups = risen()
    values = to_one_total(values)
    study = prepared(values, groups, normalisation="none")
    np.testing.assert_array_equal(study.values, values)
    np.testing.assert_array_equal(centre_bulk_again(relabelled(study, groups[::-1])).values, values)


@pytest.mark.parametrize(
    ("features", "changed"), [(40, 20), (60, 20), (300, 20), (1000, 0), (1000, 450)]
)
def test_without_a_shift_no_value_changes(features, changed):
    for seed in range(10):
        values, groups = risen(features, changed, (3, 3), (2.0, 2.0), seed)
        study = prepared(values, groups)
        np.testing.assert_array_equal(study.values, values)
        assert not warned(study, CORRECTED)


@pytest.mark.parametrize(
    "values",
    [
        pytest.param(risen(changed=1000, rise=(-3.0, 5.0))[0], id="everything changes"),
        pytest.param(risen(changed=700, rise=(2.0, 2.0))[0], id="the lower peak is at zero"),
        pytest.param(to_one_total(risen(changed=500, rise=(2.0, 2.0))[0]), id="two equal peaks"),
        pytest.param(risen(60, 60, rise=(1.0, 1.1))[0], id="a small panel rises as a whole"),
    ],
)
def test_without_a_clear_bulk_the_data_is_left_with_a_warning(values):
    study = prepared(values, np.repeat([0, 1], 4))
    np.testing.assert_array_equal(study.values, values)
    assert warned(study, NO_BULK)


def test_the_correction_ignores_the_baseline_and_the_order_of_features():
    values, groups = risen(sizes=(3, 4, 5))
    values = to_one_total(values)
    values[np.random.default_rng(1).random(values.shape) < 0.2] = np.nan
    first = centre_bulk(Study.from_arrays(values, groups))
    assert np.abs(unchanged_effect(first)).max() < 0.02
    for turn in (1, 2):
        other = centre_bulk(Study.from_arrays(values[::-1], (groups + turn) % 3))
        np.testing.assert_allclose(other.bulk_offsets, first.bulk_offsets, atol=1e-4)


def test_a_slope_is_centred_whatever_the_coding_of_the_model():
    rng = np.random.default_rng(0)
    dose, batch = np.arange(12.0), np.arange(12) % 2
    slopes = np.where(np.arange(800) < 200, 0.2, -0.05)
    values = np.outer(slopes, dose) + rng.normal(0, 1, (800, 1)) * batch
    values += rng.normal(0, 0.2, values.shape)
    model, slope = np.column_stack([np.ones(12), dose, batch]), np.array([[0.0, 1, 0]])
    (bulk,) = locate_bulks(values, model, slope)
    assert bulk.is_shifted()
    assert bulk.shift == pytest.approx(-0.05, abs=0.003)
    offsets, coding = centring_offsets(values, model, slope), rng.normal(size=(3, 3))
    assert np.linalg.lstsq(model, offsets)[0][1] == pytest.approx(-0.05, abs=0.003)
    recoded = centring_offsets(values, model @ coding, slope @ coding)
    np.testing.assert_allclose(recoded, offsets, atol=1e-6)


def bent():
    """The unchanged features of the last group sink by 0.1 if weak, and by 0.6 if strong."""
    values, groups = risen(changed=50)
    values[:, groups == 1] -= 0.35 + 0.25 * np.tanh(values.mean(axis=1, keepdims=True) - 10)
    return values, groups


def test_a_shift_that_depends_on_intensity_is_corrected_at_both_ends():
    values, groups = bent()
    study = prepared(values, groups)
    unchanged = summarise_study(study).effect[50:, 0][np.argsort(values[50:].mean(axis=1))]
    assert max(abs(part.mean()) for part in np.array_split(unchanged, 3)) < 0.04
    assert "cyclic loess" in describe_preparation(study)[0]
    assert len(ma_plots(study, None).axes) == 1


def test_strong_features_that_all_change_are_not_taken_for_a_bend():
    values, groups = risen(changed=0)
    values = values[np.argsort(-values.mean(axis=1))]
    values[:250, groups == 1] += 1.5
    study = prepared(to_one_total(values), groups)
    assert summarise_study(study).effect[:250].mean() == pytest.approx(1.5, abs=0.05)


def test_what_one_group_lacks_is_no_part_of_the_bulk():
    values, groups = risen(240, changed=0, sizes=(6, 6))
    values[:200] = np.where(groups == 0, -4, values[:200] - values[:200, :1] + 7)
    counts = np.random.default_rng(1).poisson(np.exp2(values)) * 1.0
    study = prepared(counts, groups, scale="counts")
    assert abs(unchanged_effect(study, 200)[0]) < 0.05


@pytest.mark.parametrize("uneven", [False, True])
def test_more_levels_do_not_hide_a_shift(uneven):
    values, groups = risen(changed=0, sizes=(3,) * 9)
    spread = np.tile([-0.1, 0, 0.1], 9)
    # An even spread gives t = 4.2 on 18 degrees of freedom, which is too little for 36 tries.
    spread *= np.where(groups == 4, 10, 0.1) if uneven else 1
    assert warned(prepared(values + spread + 0.34 * (groups == 8), groups), CORRECTED)


def test_null_data_of_many_levels_is_left_alone():
    matrix, sheet = example()
    rng, values = np.random.default_rng(0), matrix.loc[:, sheet["group"] == "B2"].to_numpy()[::8]
    splits = [rng.permutation(values, axis=1)[:, :27] for _ in range(10)]
    studies = [Study.from_arrays(split, np.arange(27) % 9) for split in splits]
    assert sum(centre_bulk(split).bulk_offsets.any() for split in studies) <= 1


def test_the_ups1_series_is_corrected():
    matrix, sheet, truth = public("ups1_series")
    config = {"preprocess": {"scale": "auto"}}
    with pytest.warns(UserWarning, match=CORRECTED):
        table = stagewise.analyze(matrix, sheet["group"], "c50000", config=config).table
    changed = truth.loc[table.query("call != 0")["feature"], "changed"]
    assert changed.sum() >= 240
    assert (changed == 0).sum() <= 1500


@pytest.mark.parametrize(
    ("options", "advised"),
    [({}, "cyclic_loess"), ({"scale": "intensity", "transform": "none"}, "median")],
)
def test_the_advised_normalisation_runs_and_levels_the_samples(options, advised):
    values, groups = risen(changed=0)
    values += np.tile([-0.5, 0.5], 4)
    values = np.exp2(values) if options else values
    assert warned(prepared(values, groups, **options), f"for example to {advised}")
    assert not warned(prepared(values, groups, normalisation=advised, **options), "normalised")


@pytest.mark.parametrize("curved", [False, True])
def test_each_shuffle_is_fitted_as_an_analysis_with_its_labels_would_be(curved):
    values, groups = bent() if curved else risen()
    values = values if curved else to_one_total(values)
    study, seen = prepared(values, groups), []
    shuffles = np.vstack([groups[::-1], choose_shuffles(study.design, 3, 1)])
    method = get_method("moderated_t")

    def recording(shuffled, *arguments):
        seen.append(shuffled.values)
        return method.fit(shuffled, *arguments)

    options = default_options("moderated_t")
    count_calls(study, shuffles, replace(method, fit=recording), options, Rule(), [0.05], 1)
    for labels, fitted in zip(shuffles, seen, strict=True):
        np.testing.assert_allclose(fitted, prepared(values, labels).values, atol=1e-9)
    assert not np.allclose(seen[1], study.values)


def test_the_example_and_null_splits_of_it_are_left_alone():
    matrix, sheet = example()
    study = centre_bulk(study_from_frames(matrix, sheet["group"]))
    assert not study.bulk_offsets.any()
    assert not warned(study, "bulk")
    rng, values = np.random.default_rng(0), matrix.loc[:, sheet["group"] == "B2"].to_numpy()[::4]
    splits = [rng.permutation(values, axis=1)[:, : 2 * size] for size in (3, 5, 10, 18) * 10]
    studies = [Study.from_arrays(split, np.arange(split.shape[1]) % 2) for split in splits]
    assert sum(centre_bulk(split).bulk_offsets.any() for split in studies) <= 1


def test_ionstar_gets_a_right_list():
    matrix, sheet, truth = public("ionstar")
    with pytest.warns(UserWarning, match=CORRECTED):
        calls = stagewise.analyze(matrix, sheet["group"]).table.query("call != 0")
    right = calls["call"].to_numpy() == truth.loc[calls["feature"], "changed"].to_numpy()
    assert right.sum() >= 1450
    assert right.mean() >= 0.94


@pytest.mark.parametrize("levels", ["ABCD", "AC"])
def test_seqc_has_no_bulk(levels):
    matrix, sheet, _ = public("seqc")
    groups = sheet["group"][sheet["group"].isin(list(levels))]
    study = study_from_frames(matrix[groups.index], groups)
    study = prepare(study, default_options("preprocess", scale="counts"))
    assert not study.bulk_offsets.any()
    assert warned(study, NO_BULK)


@pytest.mark.parametrize("options", [{}, {"scale": "counts"}, {"scale": "intensity"}])
def test_controls_keep_a_rise_of_nearly_everything(options):
    values, groups = risen(changed=900, rise=(1.0, 1.0))
    values = to_one_total(values)
    values = np.exp2(values).round() if options else values
    study = prepared(values, groups, controls=[f"f*{row}" for row in range(900, 1000)], **options)
    effect = summarise_study(study).effect
    assert effect[:900].mean() == pytest.approx(1, abs=0.04)
    assert not warned(study, "bulk")


def test_controls_scale_untransformed_intensities_to_one_geometric_mean():
    values, groups = risen()
    names = ["feature997", "feature998", "feature999"]
    study = prepared(np.exp2(values), groups, scale="intensity", transform="none", controls=names)
    assert np.ptp(stats.gmean(study.values[-3:])) < 1e-6


def test_a_missing_control_does_not_bias_its_sample():
    offsets = np.array([-1.0, 0.25, 0.75])
    values = np.array([[5.0], [10], [30]]) + offsets
    seen = np.array([[1.0, 1, 1], [1, 3, 0], [0, 1, 2]])
    np.testing.assert_allclose(control_offsets(values * (seen > 0), seen), offsets)


def test_unusable_controls_are_refused_by_name():
    values, groups = risen()
    with pytest.raises(InputError, match=r'"featur999".*closest is "feature999"'):
        prepared(values, groups, controls=["feature998", "featur999"])
    values[999, 2] = np.nan
    with pytest.raises(InputError, match=r'"sample2", no feature of preprocess.controls'):
        prepared(values, groups, controls=["feature999"])


def test_a_glance_clears_no_study_in_which_the_whole_search_finds_a_shift():
    model, contrast = np.column_stack([np.ones(8), np.repeat([0, 1], 4)]), np.array([[0.0, 1]])
    cleared, matters = [], []
    for seed, shift in enumerate(np.linspace(0, 0.07, 15)):
        values = risen(12_000, changed=600, seed=seed)[0] + shift * model[:, 1]
        cleared.append(plainly_centred(values, model, contrast))
        matters.append(locate_bulks(values, model, contrast)[0].matters)
    assert cleared[0] and matters[-1]
    assert not np.logical_and(cleared, matters).any()
