"""Files of contrasts, above all those of nf-core/differentialabundance."""

import numpy as np
import pandas as pd
import pytest

from stagewise.config.resolve import resolve_config
from stagewise.ingest.contrast_file import separate_models
from stagewise.messages import InputError
from stagewise.pipeline.parts import plan_run
from support.data import ROOT
from support.designs import analysed, column, factorial

MATRIX, SHEET = factorial(60)
HEADER = "id,variable,reference,target,blocking,exclude_samples_col,exclude_samples_values\n"


@pytest.fixture
def from_file(tmp_path):
    def run(text, name="contrasts.csv", **design):
        (tmp_path / name).write_text(text)
        design["contrasts_file"] = str(tmp_path / name)
        return analysed(MATRIX, SHEET, config={"design": design})

    return run


def test_a_row_is_its_comparison_with_its_blocks_and_without_its_exclusions(from_file):
    found = from_file(HEADER + "wet,water,dry,wet,genotype;age,batch,run0\n")
    kept = SHEET[SHEET["batch"] != "run0"]
    expected = analysed(MATRIX, None, groups=kept["water"], covariates=kept[["genotype", "age"]])
    pd.testing.assert_series_equal(column(found, "p_value"), column(expected, "p_value", "wet"))


def test_yaml_keeps_levels_as_they_are_written(from_file):
    text = (
        "contrasts:\n  - id: high\n    comparison: [dose, 0, 100]\n    blocking_factors: [batch]\n"
    )
    expected = analysed(MATRIX, None, groups=SHEET["water"], covariates=SHEET["batch"])
    found = column(from_file(text, "contrasts.yaml"), "statistic", "high")
    pd.testing.assert_series_equal(found, column(expected, "statistic", "wet"))


@pytest.mark.parametrize(
    ("formula", "coefficients", "means"),
    [
        ("~ water + genotype", "waterwet", "wet - dry"),
        ("~ 0 + water + genotype", "waterwet - watermoist", "wet - moist"),
        ("~ genotype * water", "waterwet", "a:wet - a:dry"),
        ("~ genotype * water", "genotypeb.waterwet", "b:wet - b:dry - a:wet + a:dry"),
        ("~ genotype * water", "genotypea:waterwet", "a:wet - a:dry - b:wet + b:dry"),
        ("~ genotype + genotype:water", "genotypeb.waterwet", "b:wet - b:dry"),
        ("~ genotype * dose", "genotypeb.dose", "b:dose - a:dose"),
    ],
)
def test_coefficients_mean_what_they_mean_in_r(from_file, formula, coefficients, means):
    text = f'contrasts:\n- id: c\n  formula: "{formula}"\n  make_contrasts_str: "{coefficients}"\n'
    expected = analysed(MATRIX, SHEET, formula=formula, contrasts={"c": means})
    np.testing.assert_allclose(
        column(from_file(text, "c.yml"), "statistic"), column(expected, "statistic")
    )


def test_named_expressions_and_tests_use_the_runs_formula(from_file):
    text = "name\texpression\ttest\nwet\twet - dry\t\ncrossed\t\tgenotype:water\n"
    found = from_file(text, "c.tsv", formula="~ genotype * water")
    asked = {"contrasts": {"wet": "wet - dry"}, "tests": {"crossed": "genotype:water"}}
    expected = analysed(MATRIX, SHEET, formula="~ genotype * water", **asked)
    pd.testing.assert_frame_equal(found.table, expected.table)


def test_contrasts_are_fitted_together_only_if_they_share_terms_and_samples(from_file, tmp_path):
    rows = "x,water,dry,wet,genotype,,\ny,water,dry,wet,,,\nz,genotype,a,b,water,,\n"
    with pytest.raises(InputError, match="need 2 different models"):
        from_file(HEADER + rows)
    models = separate_models({"contrasts_file": str(tmp_path / "contrasts.csv")})
    assert [block["contrast_ids"] for block in models.values()] == [["x", "z"], ["y"]]
    found = from_file(HEADER + rows, contrast_ids=["x", "z"])
    assert list(found.table["level"].unique()) == ["x", "z"]


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (HEADER + "x,water,dry,,,,\n", "c.csv", "c.csv, line 2: give a variable"),
        (HEADER + "x,water,dry,wet,,,\nx,water,dry,moist,,,\n", "c.csv", '"x" is used twice'),
        (HEADER + "x,water,dry,wet,,batch,\n", "c.csv", "go together"),
        (HEADER + "x,water,dry,wet,,batch,run9\n", "c.csv", 'no sample has "run9"'),
        (HEADER + "x,water,dry,wett,,,\n", "c.csv", 'The closest is "wet"'),
        ("id,variable,reference,target,bloking\nx,water,dry,wet,batch\n", "c.csv", '"blocking"'),
        ("contrasts:\n- id: x\n  make_contrasts_str: waterwet\n", "c.yaml", "needs a formula"),
        ("- {id: x, formula: '~ water', make_contrasts_str: waterwt}\n", "c.yaml", '"waterwet"'),
        ("contrasts:\n- id: [x\n", "c.yaml", "not valid YAML"),
    ],
)
def test_a_mistake_in_the_file_is_named(from_file, text, name, words):
    with pytest.raises(InputError, match=words):
        from_file(text, name)


NFCORE = ROOT / "tests/cases/nfcore-column-types"


def typed(path, **design):
    matrix = pd.read_csv(NFCORE / "m.tsv.gz", sep="\t", index_col=0)
    sheet = pd.read_csv(NFCORE / "s.csv", index_col=0)
    config = {"design": {"contrasts_file": str(path)} | design, "moderated_t": {"trend": False}}
    return analysed(matrix, sheet, config=config)


@pytest.mark.parametrize(
    ("name", "effect", "p_value"),
    [("levels", 0.851, 0.00171), ("block", 0.809, 0.00105), ("term", 2.359, 0.00116)],
)
def test_numbers_are_typed_as_nf_core_types_them(name, effect, p_value):
    """The figures are limma's, from nf-core's model matrix."""
    result = typed(NFCORE / f"numeric_{name}.yaml")
    assert column(result, "effect")["g1"] == pytest.approx(effect, abs=5e-4)
    assert column(result, "p_value")["g1"] == pytest.approx(p_value, abs=5e-6)


def test_a_stated_kind_overrides_nf_cores():
    result = typed(NFCORE / "numeric_block.yaml", numeric=["dose"])
    assert column(result, "effect")["g1"] == pytest.approx(1.97, abs=0.005)


@pytest.mark.parametrize(
    ("formula", "coefficient", "expected"),
    [
        ("~ hour + condition", "hour24", "hour[24] - hour[2]"),
        ("~ as.factor(hour) + condition", "as.factor.hour.24", "hour[24] - hour[2]"),
        ("~ factor(dose) + condition", "factor.dose.10", "dose[10] - dose[0.5]"),
    ],
)
def test_coefficients_of_numbered_levels(tmp_path, formula, coefficient, expected):
    path = tmp_path / "c.yaml"
    path.write_text(
        f"- {{id: r, formula: '{formula}', make_contrasts_str: {coefficient}}}\n"
        f"- {{id: means, formula: '{formula}', expression: '{expected}'}}\n"
    )
    result = typed(path)
    np.testing.assert_allclose(column(result, "effect", "r"), column(result, "effect", "means"))


def test_a_level_whose_name_begins_anothers_is_still_the_reference(tmp_path):
    sheet = SHEET.assign(dose=SHEET["dose"].replace({10: 0.5}))
    (tmp_path / "c.yaml").write_text(
        "- {id: c, formula: '~ factor(dose)', make_contrasts_str: factor.dose.0.5}"
    )
    found = analysed(MATRIX, sheet, config={"design": {"contrasts_file": str(tmp_path / "c.yaml")}})
    expected = analysed(MATRIX, None, groups=SHEET["water"])
    np.testing.assert_allclose(column(found, "effect"), column(expected, "effect", "moist"))


@pytest.mark.parametrize(("block", "models"), [("dose", 2), ("geno", 0)])
def test_numbers_that_block_one_contrast_and_slope_in_another_need_two_models(
    tmp_path, block, models
):
    path = tmp_path / "c.yaml"
    path.write_text(
        f"- {{id: a, comparison: [condition, control, treated], blocking_factors: [{block}]}}\n"
        f"- {{id: b, formula: '~ condition + {block}', make_contrasts_str: conditiontreated}}\n"
    )
    files = {"matrix": str(NFCORE / "m.tsv.gz"), "samples": str(NFCORE / "s.csv")}
    run = plan_run(resolve_config({"input": files, "design": {"contrasts_file": str(path)}}))
    assert len(getattr(run, "parts", ())) == models
    if models:
        with pytest.raises(InputError, match='takes "dose" as a factor'):
            typed(path)


X = [1, 2, 3, 5, 6, 8, 9, 12, 14, 15, 18, 20]
Y = [0.867, -0.035, -0.07, 1.987, 0.781, 0.849, 0.918, 0.114, -0.656, -0.592, -1.194, -0.151]


def as_typed_in_r(folder, formula, coefficient):
    traits = {"x": X, "day": ["d0", "d24"] * 6, "g": list("abc") * 4}
    sheet = pd.DataFrame(traits | {"condition": ["control"] * 6 + ["treated"] * 6})
    sheet = sheet.rename(index="s{}".format)
    values = np.vstack([Y, np.random.default_rng(0).normal(size=(30, 12))])
    text = f"contrasts:\n- id: c\n  formula: '{formula}'\n  make_contrasts_str: {coefficient}\n"
    (folder / "c.yml").write_text(text)
    config = {"design": {"contrasts_file": str(folder / "c.yml")}}
    return analysed(pd.DataFrame(values, columns=sheet.index), sheet, config=config)


@pytest.mark.parametrize(
    ("formula", "coefficient", "estimate_of_lm"),
    [
        ("~ ns(x, df = 3)", "ns.x..df...3.1", -1.5516817381),
        ("~ ns(x, df=3)", "ns.x..df...3.3", -1.6732855167),
        ("~ ns(x, knots = c(5, 12))", "ns.x..knots...c.5..12..2", 0.7083929845),
        ("~ log(x, 2)", "log.x..2.", -0.2964606352),
        ("~ day + condition:day", "dayd24.conditiontreated", -1.1433333333),
        ('~ relevel(g, ref = "b")', "relevel.g..ref....b..a", 0.8785),
    ],
)
def test_formulas_and_names_as_r_has_them(tmp_path, formula, coefficient, estimate_of_lm):
    effect = column(as_typed_in_r(tmp_path, formula, coefficient), "effect")
    assert effect.iloc[0] == pytest.approx(estimate_of_lm, abs=1e-8)


def test_a_line_through_zero_is_refused(tmp_path):
    with pytest.raises(InputError, match="forces every feature through zero"):
        as_typed_in_r(tmp_path, "~ 0 + x", "x")


def test_groups_that_displace_a_column_say_so():
    with pytest.raises(InputError, match='The series groups is named "batch"'):
        analysed(MATRIX, SHEET, groups=SHEET["water"].rename("batch"), covariates=["batch"])
