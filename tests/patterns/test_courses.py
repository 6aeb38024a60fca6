import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.analysis import analyze
from stagewise.cli.run import summary_lines
from stagewise.error_rates import benjamini_hochberg
from stagewise.figures.courses import course_profiles
from support.report import run_results, staged_study, write_page

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

METHODS = ("zcut", "moderated_t", "joint")
DAYS = ("day1", "day2", "day7", "day14")
SHAPES = [(0, 1 / 3, 2 / 3, 1), (0, 1, 1, 1), (0, 1, 1, 0), (0, 1, 0, -1)]
TRUTH = np.repeat(["monotone", "monotone", "transient", "reversing", "unchanged"], [30] * 4 + [480])
RAMPS, STEPS, PULSES = slice(0, 30), slice(30, 60), slice(60, 90)


def study(sizes=(6, 6, 6, 6), names=DAYS, size=4.0, seed=0):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(4), sizes)
    values = rng.normal(8, 1, (600, len(groups)))
    values[:120] += size * np.repeat(SHAPES, 30, axis=0)[:, groups] * np.tile([[1], [-1]], (60, 1))
    matrix = pd.DataFrame(values).rename(columns="s{}".format, index="g{}".format)
    place = np.concatenate([np.arange(count) for count in sizes])
    sheet = {"group": np.array(names)[groups], "donor": [f"d{at}" for at in place]}
    return matrix, pd.DataFrame(sheet, index=matrix.columns)


def courses(matrix, sheet, **options):
    config = {"preprocess": {"normalisation": "none"}} | options.pop("config", {})
    return analyze(matrix, samples=sheet, config=config, **options).patterns


def assert_finds_the_truth(found):
    named = found["course"].isin(["monotone", "transient", "reversing"])
    assert (found["course"] == TRUTH)[named].mean() > 0.95
    assert (found["course"] == TRUTH)[:120].mean() > 0.85
    assert (found["course_probability"][named] >= 0.8).all()
    assert ((found["course"] == "unchanged") == (found["q_value"] > 0.05)).all()


@pytest.mark.parametrize("method", METHODS)
def test_planted_courses_are_found_whichever_level_is_the_baseline(method):
    first, third = (courses(*study(), method=method, baseline=DAYS[at]) for at in (0, 2))
    assert_finds_the_truth(first)
    assert (first["course"] == third["course"]).mean() > 0.99
    named = first[:120][first["course"][:120] == TRUTH[:120]]
    assert (named["course_direction"] == 1 - 2 * (named.index % 2)).all()


def test_the_q_value_is_that_of_the_moderated_analysis_of_variance():
    matrix, sheet = study()
    matrix *= np.random.default_rng(0).lognormal(0, 0.5, (600, 1))
    result = analyze(matrix, sheet["group"], method="moderated_t")
    prior_df, prior = result.tables["model"].iloc[0][["prior_df", "prior_variance"]]
    cells = matrix.to_numpy().reshape(600, 4, 6)
    variance = (prior_df * prior + 20 * cells.var(axis=2, ddof=1).mean(axis=1)) / (prior_df + 20)
    p_value = stats.f.sf(6 * cells.mean(axis=2).var(axis=1, ddof=1) / variance, 3, prior_df + 20)
    np.testing.assert_allclose(result.patterns["q_value"], benjamini_hochberg(p_value), rtol=1e-6)


def test_a_small_last_group_ends_the_calls_but_not_the_course():
    found = courses(*study((20, 20, 20, 2), size=1.5))[STEPS]
    assert (found["pattern_type"] == "hit-and-run").sum() > 10
    assert not found["course"].isin(["transient", "reversing"]).any()


@pytest.mark.parametrize("method", METHODS)
def test_no_return_is_named_where_its_level_is_missing(method):
    matrix, sheet = study()
    matrix.iloc[0:90:3, 18:] = np.nan
    found = courses(matrix, sheet, method=method)
    assert "transient" not in set(found["course"][0:90:3])
    assert set(found["course"][0:90:6]) <= {"unresolved", "unchanged"}
    assert (found["course"][61:90:3] == "transient").all()


def test_a_feature_without_its_baseline_is_still_tested():
    matrix, sheet = study()
    matrix.iloc[60:70, 6:12] = np.nan
    assert (courses(matrix, sheet, baseline="day2")["course"][60:70] == "transient").sum() >= 8


@pytest.mark.parametrize(
    "options",
    [
        {"subject": "donor"},
        {"config": {"design": {"covariates": ["donor"]}}},
        {"formula": "~ donor + group", "tests": {"time": "group"}},
        {"formula": "~ donor + group", "compare": "successive", "method": "joint"},
    ],
)
def test_courses_allow_for_donors(options):
    matrix, sheet = study()
    matrix += np.tile(np.random.default_rng(1).normal(0, 4, (600, 6)), 4)
    assert (courses(matrix, sheet)["course"] == TRUTH)[:120].mean() < 0.3
    assert_finds_the_truth(courses(matrix, sheet, **options))


@pytest.mark.parametrize("compare", ["successive", "all"])
def test_other_pairs_of_the_same_levels_give_the_same_courses(compare):
    columns = ["q_value", "course", "course_probability"]
    pd.testing.assert_frame_equal(
        courses(*study(), compare=compare)[columns], courses(*study())[columns]
    )


def test_levels_without_an_order_get_the_groups_that_differ():
    names = ("liver", "heart", "brain", "lung")
    matrix, sheet = study(names=names, size=6)
    found = courses(matrix, sheet)
    assert set(found["course"]) == {"unchanged", "unresolved"}
    assert (found["differing_groups"][60:90:2] == "brain, heart > liver, lung").mean() > 0.9
    assert_finds_the_truth(courses(matrix, sheet, levels=names))
    sheet["group"] = pd.Categorical(sheet["group"], names, ordered=True)
    assert_finds_the_truth(courses(matrix, sheet, formula="~ group"))


@pytest.mark.parametrize("method", METHODS)
def test_two_levels_keep_their_own_q_values(method):
    matrix, sheet = study()
    result = analyze(matrix, sheet["group"], method=method, levels=DAYS[:2])
    np.testing.assert_array_equal(result.patterns["q_value"], result.table["q_value"])
    assert ((result.patterns["course"] == "monotone") == (result.table["call"] != 0)).all()


def test_only_the_tested_changes_count():
    found = courses(*study(), contrasts={"late": "day14 - day1"})
    assert (found["course"][PULSES] == "unchanged").mean() > 0.9
    assert (found["course"][RAMPS] == "monotone").mean() > 0.8
    assert (courses(*study(), lfc=6.0)["course"] == "unchanged").all()


def test_crossed_factors_and_slopes_have_a_q_value_and_no_course():
    matrix, sheet = study()
    sheet = sheet.assign(sex=list("FM") * 12, age=np.repeat([1, 2, 3, 4], 6))
    for options in ({"formula": "~ group * sex"}, {"formula": "~ age", "contrasts": {"a": "age"}}):
        found = courses(matrix, sheet, **options)
        assert (found["q_value"][RAMPS] < 0.05).mean() > 0.9
        assert set(found["course"]) == {"unchanged", "unresolved"}


@pytest.mark.parametrize("names", [DAYS, tuple("ABCD")])
def test_noise_alone_is_unchanged(names):
    assert set(courses(*study(names=names, size=0))["course"]) == {"unchanged"}


@pytest.mark.parametrize("method", METHODS)
def test_neither_units_nor_the_order_of_rows_matter(method):
    matrix, sheet = study(size=2.5)
    matrix.iloc[-1], matrix.iloc[-2] = 8.0, np.repeat([1.0, 2, 3, 4], 6)
    plain = courses(matrix, sheet, method=method).set_index("feature")
    turned = courses(matrix[::-1] / 3, sheet, method=method).set_index("feature")
    pd.testing.assert_series_equal(turned["course"][::-1], plain["course"])


def test_the_terminal_gives_the_lists_then_their_union_then_the_courses(tmp_path):
    run = run_results(staged_study(("T0", "T1", "T2")))
    results = run.methods[0]
    page = write_page(run, tmp_path).read_text(encoding="utf-8")
    assert 'title="List the monotone features">30<' in page
    assert page.index("course-summary") < page.index("Patterns of calls")
    record = run.record | {"courses": {"moderated_t": results.courses.record}}
    lines = [line for line in summary_lines(record, tmp_path) if line]
    start = next(at for at, line in enumerate(lines) if line.startswith("moderated_t"))
    first, second, union, heading, monotone = lines[start + 1 : start + 6]
    assert (first.split()[0], second.split()[0]) == ("T1", "T2")
    assert union == f"  In at least one list: {results.calls.any(axis=1).sum()} features."
    assert heading.startswith("  Courses over T0, T1, T2, of the") and "any change" in heading
    assert monotone.split()[:4] == ["monotone", "30", "moves", "one"]
    overview, first, *_ = course_profiles(results.view).axes
    assert overview.get_title() == "Monotone: 30" and first.containers[0].has_yerr


def test_the_report_tells_no_story_of_time_without_an_order(tmp_path):
    run = run_results(staged_study())
    page = write_page(run, tmp_path).read_text(encoding="utf-8").split('id="features"')[0]
    assert "B, C &gt; A" in page
    assert not any(word in page for word in ("monotone", "sustained", "hit-and-run"))
    assert len(course_profiles(run.methods[0].view).axes) == 8
