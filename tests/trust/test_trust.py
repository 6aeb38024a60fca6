"""The bound, the updates without a sample and the forecasts, each against a slow, plain way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stagewise
from stagewise.cli.main import main
from stagewise.trust.evidence import Squares, independent
from stagewise.trust.influence import _updates
from support.report import blank_figures

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def simulated(seed, size=6, features=1500, changed=150, shift=2.0, shared=0.0):
    """Two groups whose first features change. `shared` weighs a factor that all follow."""
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((features, 2 * size))
    values += shared * np.outer(rng.standard_normal(features), rng.standard_normal(2 * size))
    values *= np.sqrt(8 / rng.chisquare(8, features))[:, None] * 0.5
    values[:changed, size:] += shift / 2 * np.resize([1, -1], changed)[:, None]
    matrix = pd.DataFrame(values + 8).rename(index="g{}".format, columns="s{}".format)
    return matrix, pd.Series(np.repeat(["a", "b"], size), matrix.columns)


def called(result):
    return set(result.table.query("call != 0")["feature"])


def squares_of(result, at=0):
    study = result.origin.study()
    return Squares.of(independent(study, study.design.hypotheses[at]), trend=False)


def test_the_bound_holds_where_shared_noise_breaks_the_fdr_and_finds_most_true_calls():
    truth, held, shares = {f"g{row}" for row in range(150)}, [], []
    for seed in range(30):
        result = stagewise.analyze(*simulated(seed, shift=3, shared=0.7))
        sure, true = result.trust()["true_at_least"][0], len(called(result) & truth)
        rises = set(result.table.query("effect > 0.8")["feature"])
        held.append(sure <= true and result.trust(rises)["true_at_least"][0] <= len(rises & truth))
        shares.append(sure / true)
    assert sum(held) >= 25 and np.median(shares) > 0.6


def test_null_studies_get_no_bound_and_no_forecast_but_a_power():
    results = [stagewise.analyze(*simulated(seed, 4, changed=0, shared=0.5)) for seed in range(20)]
    bounds = [result.trust(result.values.index)["true_at_least"][0] for result in results]
    plans = pd.concat(result.plan([12]) for result in results)
    assert np.count_nonzero(bounds) <= 4 and plans["calls"].isna().sum() >= 16
    untold = plans[plans["calls"].isna()]
    assert untold["remark"].str.startswith("cannot tell").all() and not untold["calls_lower"].any()
    assert untold["power"].between(0.2, 0.95).all()


@pytest.mark.parametrize("kind", ["plain", "gaps", "counts", "F test"])
def test_a_rotated_effect_takes_a_beta_share_of_each_features_total(kind):
    matrix, groups = simulated(1, features=300)
    options = {}
    if kind == "gaps":
        matrix = matrix.mask(np.random.default_rng(0).random(matrix.shape) < 0.15)
    if kind == "counts":
        matrix = (2**matrix).round().astype(int)
    if kind == "F test":
        groups[:], options = np.repeat(list("abc"), 4), {"tests": {"any": "group"}}
    squares = squares_of(stagewise.analyze(matrix, groups, **options), -1)
    _, turned = next(squares.rotations(squares.effect, 2000, np.random.default_rng(2)))
    for row in (0, int(squares.df[: len(turned)].argmin())):
        share = np.sum(turned[row] ** 2, axis=1) / (squares.tested + squares.squares)[row]
        assert (
            stats.kstest(share, stats.beta(squares.rank / 2, squares.df[row] / 2).cdf).pvalue > 1e-3
        )


def test_the_updates_equal_refits_with_weights_gaps_and_a_covariate():
    matrix, groups = simulated(3, features=200)
    matrix = matrix.mask(np.random.default_rng(0).random(matrix.shape) < 0.05)
    age = pd.DataFrame({"age": np.linspace(0, 3, 12) ** 2 % 1.7}, matrix.columns)
    settings = {"preprocess": {"quality_weights": "sample"}}
    squares = squares_of(stagewise.analyze(matrix, groups, covariates=age, config=settings))
    study, updated = squares.study, next(_updates(squares))
    model = study.design.model_matrix()
    for sample in range(12):
        kept = np.arange(12) != sample
        fit = stagewise.least_squares(study.values[:, kept], model[kept], study.weights[:, kept])
        effect, error = fit.coefficients[:, 1], fit.unscaled_se[:, 1]
        np.testing.assert_allclose(updated.effect[:, sample], effect, atol=1e-9)
        np.testing.assert_allclose(updated.tested[:, sample], (effect / error) ** 2, atol=1e-7)
        np.testing.assert_allclose(updated.squares[:, sample], fit.variance * fit.df, atol=1e-9)
        np.testing.assert_array_equal(updated.df[:, sample], fit.df)


@pytest.mark.parametrize(
    "options", [{}, {"lfc": 0.3}, {"config": {"threshold": {"adjustment": "by"}}}]
)
def test_the_remaining_calls_are_those_of_a_new_analysis(options):
    matrix, groups = simulated(4, shift=3)
    result = stagewise.analyze(matrix, groups, **options)
    remaining = {
        name: len(
            called(result)
            & called(stagewise.analyze(matrix.drop(columns=name), groups.drop(name), **options))
        )
        for name in matrix
    }
    found = result.trust().iloc[0]
    assert found["calls_without_weakest"] == pytest.approx(min(remaining.values()), abs=4)
    assert remaining[found["weakest_sample"]] <= min(remaining.values()) + 4
    assert not result.origin.trust().contrasts[0].influence.rests_on_one


def test_a_list_that_one_sample_makes_is_said_to_rest_on_it():
    matrix, _ = simulated(5, changed=0)
    sheet = pd.DataFrame({"dose": [0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 9.0]}, matrix.columns)
    matrix.iloc[:100, -1] += 5
    result = stagewise.analyze(matrix, samples=sheet, formula="~ dose")
    found = result.trust().iloc[0]
    assert found["weakest_sample"] == "s11" and found["calls_without_weakest"] < 10 < found["calls"]
    assert result.origin.trust().contrasts[0].influence.rests_on_one
    made = result.single_values().query("finding == 'makes the call' and sample == 's11'")
    assert len(made) > 0.7 * found["calls"]


def test_a_change_that_one_wild_value_hides_is_marked_and_stays_uncalled():
    matrix, groups = simulated(6, shift=4)
    clean = stagewise.analyze(matrix, groups)
    matrix.iloc[0:60:2, 8] -= 8
    result = stagewise.analyze(matrix, groups)
    lost = (called(clean) - called(result)) & set(matrix.index[0:60:2])
    hidden = result.single_values().query("finding == 'hides a change' and sample == 's8'")
    assert len(lost) > 20 and len(lost & set(hidden["feature"])) >= 0.9 * len(lost)
    assert hidden["effect_without"].median() == pytest.approx(2, abs=0.2)
    assert len(clean.single_values()) <= 5


@pytest.mark.parametrize("between", [True, False])
def test_subjects_are_left_out_whole_and_their_likeness_makes_no_bound(between):
    matrix, groups = simulated(7, size=12, shift=3)
    donors = np.arange(24) // 2 if between else np.arange(24) % 12
    sheet = pd.DataFrame({"group": groups, "donor": [f"d{k}" for k in donors]})
    matrix += 0.4 * np.random.default_rng(8).standard_normal((len(matrix), 12))[:, donors]
    result = stagewise.analyze(matrix, "group", samples=sheet, subject="donor")
    found, truth = result.trust().iloc[0], set(matrix.index[:150])
    assert 0.7 * len(called(result) & truth) < found["true_at_least"] <= len(called(result) & truth)
    assert result.trust(matrix.index[150:])["true_at_least"][0] == 0
    kept = sheet[sheet["donor"] != found["weakest_sample"]]
    again = stagewise.analyze(matrix[kept.index], "group", samples=kept, subject="donor")
    assert len(kept) == 22
    assert found["calls_without_weakest"] == pytest.approx(
        len(called(result) & called(again)), rel=0.1
    )
    assert "subjects" in result.plan([10])["remark"][0]


@pytest.mark.parametrize("paired", [False, True])
def test_a_pilot_forecasts_the_calls_and_power_of_a_larger_study(paired):
    def analysed(seed, size):
        matrix, groups = simulated(seed, size, features=6000, changed=200)
        matrix.iloc[200:1400, size:] += np.random.default_rng(0).standard_normal((1200, 1))
        pairs = pd.DataFrame({"pair": [f"p{k % size}" for k in range(2 * size)]}, matrix.columns)
        return stagewise.analyze(matrix, groups, covariates=pairs if paired else None)

    plan, real = analysed(9, 5).plan([8], effect=1).iloc[0], called(analysed(10, 8))
    assert plan["calls_lower"] < len(real) < plan["calls_upper"]
    assert plan["calls"] == pytest.approx(len(real), rel=0.2)
    found = np.mean([f"g{row}" in real for row in range(200)])
    assert plan["power"] == pytest.approx(found, abs=0.08)
    needed = int(plan["samples_for_power"])
    below, above = analysed(9, 5).plan([needed - 1, needed])["power"]
    assert below < 0.8 <= above


def test_a_method_that_is_not_covered_gets_no_bound():
    result = stagewise.analyze(*simulated(11), method="welch")
    found = result.trust().iloc[0]
    assert found["calls"] > 0 and np.isnan(found["true_at_least"]) and not found["weakest_sample"]
    assert "default test" in result.plan([10])["remark"][0]


def test_a_folder_gives_the_same_tables_and_the_command_a_plan(tmp_path, capsys):
    result = stagewise.analyze(*simulated(12))
    with blank_figures():
        result.save(tmp_path / "out", report=True)
    written = pd.read_csv(tmp_path / "out/zcut/trust.tsv", sep="\t")
    pd.testing.assert_frame_equal(written, result.trust(), check_dtype=False)
    pd.testing.assert_frame_equal(stagewise.load(tmp_path / "out").trust(), result.trust())
    files = ["--out", str(tmp_path / "plan.tsv"), "--figure", str(tmp_path / "plan.png")]
    assert main(["plan", str(tmp_path / "out"), "--sizes", "5,10", *files]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("b_vs_a\t5\t")
    plan = pd.read_csv(tmp_path / "plan.tsv", sep="\t")
    assert plan["calls"].tolist() == result.plan([5, 10])["calls"].tolist()
    assert (tmp_path / "plan.png").stat().st_size > 10_000
    for words in (["--sizes", "five"], ["--sizes", "1"], ["--power", "80"], ["--effect", "0"]):
        assert main(["plan", str(tmp_path / "out"), *words]) == 2


@blank_figures()
def test_a_contrast_called_trust_keeps_its_file(tmp_path):
    result = stagewise.analyze(*simulated(12), contrasts={"trust": "b - a"})
    result.save(tmp_path, report=True)
    assert "q_value" in pd.read_csv(tmp_path / "zcut/trust.tsv", sep="\t")
    assert pd.read_csv(tmp_path / "zcut/trust_2.tsv", sep="\t")["contrast"].tolist() == ["trust"]
    assert 'href="zcut/trust_2.tsv"' in (tmp_path / "report.html").read_text("utf-8")
