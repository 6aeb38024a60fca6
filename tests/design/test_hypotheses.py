"""What contrasts and tests mean, against means and regressions worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stagewise.design import Hypothesis
from stagewise.ingest.frames import study_from_frames
from stagewise.linear.least_squares import summarise
from stagewise.messages import InputError
from support.data import ROOT
from support.designs import analysed, column, factorial

MATRIX, SHEET = factorial()
CROSSED = "~ genotype * water"


def mean_of(*groups):
    return sum(MATRIX.loc[:, SHEET["group"] == g].mean(axis=1) for g in groups) / len(groups)


def effect(expression, formula=CROSSED, sheet=SHEET, **options):
    result = analysed(MATRIX, sheet, formula=formula, contrasts={"c": expression}, **options)
    return column(result, "effect")


def test_a_factor_that_is_not_named_is_averaged_with_equal_weights():
    sheet = SHEET.drop(["s1", "s2"])
    expected = (MATRIX["s3"] + mean_of("b_dry")) / 2 - mean_of("a_wet", "b_wet")
    np.testing.assert_allclose(effect("water[dry] - water[wet]", sheet=sheet), expected)


@pytest.mark.parametrize("formula", [None, CROSSED, "~ 0 + group", "~ genotype / water"])
def test_bare_names_are_levels_of_the_groups_however_the_model_is_written(formula):
    found = effect("(a_wet + b_wet)/2 - 0.5 * (a_dry + `b_dry`)", formula)
    np.testing.assert_allclose(found, mean_of("a_wet", "b_wet") - mean_of("a_dry", "b_dry"))


def test_numbers_that_are_added_are_levels():
    found = effect("(100 + 10)/2 - 0", None, config={"design": {"group": "dose"}})
    expected = mean_of("a_wet", "b_wet", "a_moist", "b_moist") - mean_of("a_dry", "b_dry")
    np.testing.assert_allclose(found, expected)


def test_slopes_equal_straight_lines():
    def slope(x, members):
        return np.polyfit(x[members], MATRIX.loc[:, members].T, 1)[0]

    everyone, in_b = np.ones(len(SHEET), bool), (SHEET["genotype"] == "b").to_numpy()
    np.testing.assert_allclose(effect("age", "~ age"), slope(SHEET["age"], everyone))
    np.testing.assert_allclose(effect("dose", "~ dose"), slope(SHEET["dose"], everyone))
    found = effect("genotype[b]:log10(dose + 1)", "~ genotype * log10(dose + 1)")
    np.testing.assert_allclose(found, slope(np.log10(SHEET["dose"] + 1), in_b))


def test_a_curve_is_compared_at_any_two_values():
    curves = np.polyfit(SHEET["age"], MATRIX.T, 2)
    expected = np.polyval(curves, 60) - np.polyval(curves, 30)
    for formula in ("~ poly(age, 2)", "~ age + I(age^2)"):
        np.testing.assert_allclose(effect("age[60] - age[30]", formula), expected, atol=1e-9)


def test_a_nested_factor_is_averaged_within_its_parent():
    sheet = SHEET.assign(plant=SHEET["genotype"] + SHEET["batch"]).drop(["s3", "s6", "s9"])
    formula = "~ genotype + genotype:plant + genotype:water"
    paired = "genotype[a]:water[wet] - genotype[a]:water[dry]"
    expected = (MATRIX["s7"] + MATRIX["s8"] - MATRIX["s1"] - MATRIX["s2"]) / 2
    np.testing.assert_allclose(effect(paired, formula, sheet), expected)
    result = analysed(MATRIX, sheet, formula=formula, contrasts={"between": "b - a"})
    assert any(note.warning and "--subject plant" in note.text for note in result.notes)


@pytest.mark.parametrize("method", ["zcut", "moderated_t"])
def test_results_do_not_depend_on_coding_or_order(method):
    matrix = MATRIX.mask(np.random.default_rng(1).random(MATRIX.shape) < 0.1)
    sheet = SHEET.drop("s4")
    asked = {
        "contrasts": {"wet": "water[wet] - water[dry]"},
        "tests": {"main": "water", "crossed": "water:genotype"},
    }
    first = analysed(matrix, sheet, method, formula="~ genotype * water + age", **asked)
    order = pd.CategoricalDtype(["wet", "dry", "moist"], ordered=True)
    turned = sheet.astype({"water": order}).assign(age=sheet["age"] * 365.25 + 7e5)[::-1]
    formula = "~ 0 + age + water * genotype"
    second = analysed(matrix.iloc[:, ::-1], turned, method, formula=formula, **asked)
    pd.testing.assert_frame_equal(first.table, second.table, rtol=1e-6)


def test_the_shorthand_is_the_formula():
    counts = pd.DataFrame(
        np.random.default_rng(2).poisson(np.exp2(MATRIX - 4)), MATRIX.index, MATRIX.columns
    )
    config = {"preprocess": {"scale": "counts"}}
    short = analysed(counts, SHEET, covariates=SHEET[["batch"]], baseline="b_dry", config=config)
    long = analysed(counts, SHEET, formula="~ batch + group", baseline="b_dry", config=config)
    assert 0 < len(short.removed) < 150
    # Under a formula, TMM breaks its ties as edgeR does.
    pd.testing.assert_frame_equal(short.table, long.table, rtol=0.05, atol=0.05)
    short = analysed(MATRIX, SHEET, covariates=SHEET[["batch"]], baseline="b_dry")
    long = analysed(MATRIX, SHEET, formula="~ batch + group", baseline="b_dry")
    pd.testing.assert_frame_equal(short.table, long.table, rtol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_an_f_test_equals_two_regressions_with_weights_and_gaps(seed):
    rng = np.random.default_rng(seed)
    values = MATRIX.to_numpy()[:40].copy()
    values[rng.random(values.shape) < 0.2] = np.nan
    values[0, :3] = np.nan
    weights = rng.uniform(0.2, 3, values.shape)
    config = {"design": {"formula": CROSSED, "tests": {"t": "genotype:water"}}}
    found = summarise(
        values, study_from_frames(MATRIX, None, samples=SHEET, config=config).design, weights
    )
    full = pd.get_dummies(SHEET["group"]).to_numpy(float)
    reduced = pd.get_dummies(SHEET[["genotype", "water"]]).to_numpy(float)
    for row, (y, w) in enumerate(zip(values, np.sqrt(weights), strict=True)):
        seen, fits = ~np.isnan(y), []
        for model in (reduced, full):
            x, target = (model * w[:, None])[seen], (y * w)[seen]
            beta, _, rank, _ = np.linalg.lstsq(x, target, rcond=1e-10)
            fits.append((np.sum((target - x @ beta) ** 2), rank))
        assert found.test_df[row, 0] == fits[1][1] - fits[0][1]
        mean_square = (found.effect[row, 0] / found.unscaled_se[row, 0]) ** 2
        assert mean_square * found.test_df[row, 0] == pytest.approx(fits[0][0] - fits[1][0])
    assert found.test_df[0, 0] == 1


def test_a_contrast_equals_a_refit_in_which_it_is_a_coefficient():
    rng = np.random.default_rng(3)
    values, weights = MATRIX.to_numpy()[:30].copy(), rng.uniform(0.2, 3, (30, len(SHEET)))
    values[rng.random(values.shape) < 0.1] = np.nan

    def design(baseline):
        return study_from_frames(MATRIX, SHEET["water"], baseline, covariates=SHEET["age"]).design

    wet_minus_moist = Hypothesis("c", np.array([[0.0, -1, 1, 0]]))
    found = summarise(values, replace(design("dry"), stated=(wet_minus_moist,)), weights)
    refit = summarise(values, design("moist"), weights)
    np.testing.assert_allclose(found.effect[:, 0], refit.effect[:, 1])
    np.testing.assert_allclose(found.unscaled_se[:, 0], refit.unscaled_se[:, 1])


def test_a_formula_alone_tests_each_term_and_its_calls_have_no_sign():
    matrix = MATRIX.copy()
    matrix.iloc[:20] -= 3.0 * (SHEET["water"] == "wet")
    result = analysed(matrix, SHEET, "zcut", formula=CROSSED)
    assert list(result.table["level"].unique()) == ["genotype", "water", "genotype:water"]
    assert (column(result, "call", "water")[:20] == 1).all() and result.table["call"].min() == 0
    plain = analysed(matrix, SHEET, formula=CROSSED)
    np.testing.assert_allclose(result.table["statistic"], plain.table["statistic"])
    assert column(result, "effect", "water")[:20].mean() == pytest.approx(3, abs=0.2)
    assert result.patterns.loc[0, ["pattern", "pattern_type"]].tolist() == [
        "none,changed,none",
        "changed",
    ]


@pytest.mark.parametrize(
    ("which", "names"),
    [
        ("baseline", ["dry", "wet"]),
        ("successive", ["moist_vs_dry", "wet_vs_moist"]),
        ("all", ["dry_vs_moist", "wet_vs_moist", "wet_vs_dry"]),
    ],
)
def test_compare_chooses_the_pairs(which, names):
    result = analysed(MATRIX, None, groups=SHEET["water"], baseline="moist", compare=which)
    assert list(result.table["level"].unique()) == names
    expected = mean_of("a_wet", "b_wet") - mean_of("a_moist", "b_moist")
    np.testing.assert_allclose(column(result, "effect", names[1]), expected)


@pytest.mark.parametrize("method", ["scott_berger", "joint"])
def test_other_methods_take_a_signed_contrast(method):
    matrix = MATRIX.copy()
    matrix.iloc[:20] += 3.0 * (SHEET["group"] == "b_wet")
    matrix.iloc[20:60] += 3.0 * (SHEET["water"] == "wet")
    crossed = {"crossed": "(b_wet - b_dry) - (a_wet - a_dry)"}
    calls = column(analysed(matrix, SHEET, method, formula=CROSSED, contrasts=crossed), "call")
    assert calls[:20].sum() >= 18 and calls[20:].abs().sum() <= 3


def test_zcut_against_a_threshold_is_close_to_the_moderated_t():
    matrix, sheet = factorial(3000)
    matrix.iloc[:600] += np.outer(np.linspace(-2, 2, 600), sheet["genotype"] == "b")
    asked = {"formula": CROSSED, "contrasts": {"c": "b - a"}}
    zcut, plain = (analysed(matrix, sheet, m, lfc=1.0, **asked) for m in ("zcut", "moderated_t"))
    called = column(zcut, "call") != 0
    assert called.sum() == pytest.approx((column(plain, "call") != 0).sum(), rel=0.05)
    assert called[:150].sum() > 50 and not called[160:440].any()
    tiny, none = (analysed(matrix, sheet, "zcut", lfc=lfc, **asked) for lfc in (1e-9, 0))
    np.testing.assert_allclose(tiny.table["p_value"], none.table["p_value"], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"contrasts": {"c": "water[dri] - water[wet]"}}, 'no level "dri". The closest is "dry"'),
        ({"contrasts": {"c": "watr[dry] - wet"}}, 'no column "watr". The closest is "water"'),
        ({"contrasts": {"c": "a_drie - a_wet"}}, 'The closest is "a_dry"'),
        ({"contrasts": {"c": "water"}}, "is a factor"),
        ({"contrasts": {"c": "dry / wet"}}, "divided by a number"),
        ({"contrasts": {"c": "dry - (wet"}}, "ends too early"),
        ({"contrasts": {"c": "dry - dry"}}, "cancel"),
        ({"contrasts": {"c": "(" * 99 + "dry"}}, "cannot be read"),
        ({"tests": {"t": "genotype:wter"}}, 'The closest is "genotype:water"'),
        ({"contrasts": {"c": "dry - wet"}, "tests": {"c": "water"}}, "a name of its own"),
        ({"formula": "~ group + water", "contrasts": {"c": "dry - wet"}}, '"group", "water" are'),
        ({"formula": "~ ns(age, 3)", "contrasts": {"c": "age"}}, "no one slope"),
        (
            {"formula": "~ genotype + water", "contrasts": {"c": "a:dry - a:wet - b:dry + b:wet"}},
            "zero",
        ),
        ({"formula": "~ log(dose)"}, "no value at 0"),
        ({"formula": "~ genotpe"}, 'The closest is "genotype"'),
        ({"formula": "~ group * batch"}, "no replicates"),
        ({"formula": "~ water + (age | batch)"}, "only random effect"),
        ({"method": "welch", "baseline": "dry"}, "welch cannot take a formula"),
        ({"method": "scott_berger"}, "cannot make F tests"),
        ({"method": "joint", "contrasts": {"c": "b - a"}, "lfc": 1}, "against a threshold"),
    ],
)
def test_a_mistake_names_its_cause(options, words):
    with pytest.raises(InputError, match=words):
        analysed(MATRIX, SHEET, **{"formula": CROSSED} | options)


def test_an_empty_cell_is_named_and_stops_only_what_needs_it():
    sheet = SHEET[SHEET["group"] != "b_wet"]
    with pytest.raises(InputError, match=r'no sample is in "genotype\[b\]:water\[wet\]"'):
        effect("water[wet] - water[dry]", sheet=sheet)
    expected = mean_of("a_moist", "b_moist") - mean_of("a_dry", "b_dry")
    np.testing.assert_allclose(effect("moist - dry", sheet=sheet), expected)


def test_a_formula_is_never_run(tmp_path):
    trace = tmp_path / "ran"
    call = f"open('{trace}', 'w')"
    for formula in (
        f"~ {call}",
        f"~ I({call})",
        f"~ {{{call}}}",
        f"~ ns(age, df={call})",
        "~ I(age.real)",
    ):
        with pytest.raises(InputError):
            analysed(MATRIX, SHEET, formula=formula)
    assert not trace.exists()


def test_the_run_restates_a_contrast_and_warns_if_it_is_no_difference():
    asked = {"wet": "a:wet - a:dry", "level": "wet"}
    notes = analysed(MATRIX, SHEET, formula=f"{CROSSED} + batch", contrasts=asked).notes
    assert (
        'The contrast "wet" is genotype a and water wet (3 samples: "s7", "s8", "s9") minus '
        'genotype a and water dry (3 samples: "s1", "s2", "s3"), adjusted for "batch".'
    ) in [note.text for note in notes]
    assert any(note.warning and '"level" do not add up to zero' in note.text for note in notes)


def test_analyze_honours_a_file_of_exclusions(tmp_path):
    (tmp_path / "drop.txt").write_text("g1\ng2\n")
    config = {"patterns": {"exclude": str(tmp_path / "drop.txt")}}
    assert analysed(MATRIX, SHEET, config=config).pattern_summary["excluded"].sum() == 2


@pytest.mark.parametrize("name", ["age_of_donor", "DonorAge", "years_donor", "rin_per_batch"])
def test_an_amount_that_is_named_like_a_label_gets_one_slope(name):
    folder = ROOT / "tests" / "cases" / "amount-named-like-a-label"
    matrix = pd.read_csv(folder / "m.tsv.gz", sep="\t", index_col=0)
    sheet = pd.read_csv(folder / "s.csv", index_col=0)
    result = analysed(matrix, sheet, "zcut", covariates=sheet["age_of_donor"].rename(name))
    assert any(f'"{name}" as a number, with one slope' in note.text for note in result.notes)
    calls = column(result, "call")
    assert (calls[:20] == 1).all() and calls[20:].abs().sum() <= 3


def test_a_covariate_within_the_groups_is_pointed_to_subject():
    with pytest.raises(InputError, match="give it as --subject plant"):
        analysed(MATRIX, None, groups=SHEET["genotype"], covariates=SHEET["group"].rename("plant"))


@pytest.mark.parametrize(
    "formula",
    [
        "*".join(f"x{n}" for n in range(20)),
        "(" + "+".join(f"x{n}" for n in range(30)) + ")^5",
        ":".join(f"(x{n} + y{n})" for n in range(20)),
        "genotype^999999999",
    ],
)
def test_a_formula_that_would_expand_without_end_is_refused_unexpanded(formula, monkeypatch):
    monkeypatch.delattr("formulaic.Formula")
    with pytest.raises(InputError, match=r"too large.*name only the interactions"):
        analysed(*factorial(20), formula=f"~ {formula}")
