"""The method `interaction` as a user meets it."""

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise.config.resolve import default_options
from stagewise.figures.view import MethodView
from stagewise.ingest.frames import study_from_frames
from stagewise.messages import InputError
from stagewise.methods.interaction import METHOD
from stagewise.methods.interaction.choice import choice_warnings
from stagewise.threshold.decide import decide
from stagewise.threshold.rule import Rule
from support.command import read_result, write_inputs
from support.command import stagewise as command
from support.report import drawn

SAMPLES = pd.Index([f"s{number}" for number in range(14)], name="sample")
GROUPS = pd.Series(["wt", "ko"] * 7, index=SAMPLES, name="group")
SHEET = pd.DataFrame({"Treatment": ["drug"] * 6 + ["control"] * 8}, index=SAMPLES)


def two_factors():
    """Large main effects everywhere; in the first ten genes the drug acts 9 more in ko."""
    rng, ko, drug = np.random.default_rng(0), GROUPS == "ko", SHEET["Treatment"] == "drug"
    values = rng.normal(size=(200, 14)) + rng.normal(0, 20, (200, 2)) @ [ko, drug]
    values[:10] += 9 * (ko & drug).to_numpy()
    ids = pd.Index([f"g{row}" for row in range(200)], name="feature")
    return pd.DataFrame(values.round(4), index=ids, columns=SAMPLES)


def probes():
    """Genes of 2 to 8 probes, then a lone probe and two without a gene; G0 and G1 interact."""
    genes = [f"G{gene}" for gene in range(40) for _ in range(2 + gene % 7)] + ["Lone", "", "---"]
    ids = pd.Index([f"p{row}" for row in range(len(genes))], name="feature")
    rng = np.random.default_rng(1)
    values = rng.normal(size=(len(ids), 14)) + rng.normal(8, 3, (len(ids), 1))
    values[[0, 2]] += 8 * (GROUPS == "ko").to_numpy()
    annotation = pd.DataFrame({"Gene": genes, "chromosome": "2L", "start": range(len(ids))}, ids)
    return pd.DataFrame(values.round(4), index=ids, columns=SAMPLES), annotation


def analyze(matrix, samples=None, features=None, threads=1, **options):
    config = {"interaction": {"permutations": 200} | options}
    given = {"samples": samples, "features": features, "config": config, "threads": threads}
    return stagewise.analyze(matrix, GROUPS, method="interaction", **given)


def test_two_factors_are_found_and_only_the_interactions_stand_out():
    matrix = two_factors()
    matrix.iloc[-1] = 3.1 + 0.7 * (GROUPS == "ko")
    result = analyze(matrix, SHEET.assign(replicate=np.arange(14) // 2))
    table = result.table
    assert list(table["feature"]) == list(matrix.index)
    assert table["call"][:10].all() and table["call"][10:].sum() <= 2
    assert table["effect"][:10].mean() == pytest.approx(9, abs=1)
    assert table["p_value"][:-1].between(0, 1, inclusive="right").all()
    assert np.isnan(table["p_value"].iloc[-1])
    assert list(result.tables["untested"]["feature"]) == ["g199"]
    assert any('"Treatment" is the only evident' in note.text for note in result.notes)

    cell = (GROUPS == "wt") & (SHEET["Treatment"] == "drug")
    variances = result.tables["variances"].query("group == 'wt × drug'")["variance"]
    np.testing.assert_allclose(variances[:-1], matrix.loc[:, cell].var(axis=1)[:-1], rtol=1e-7)


def test_probes_become_genes_and_the_rest_are_named():
    matrix, annotation = probes()
    result = analyze(matrix, features=annotation, gene_column="gene")
    table = result.table
    assert list(table["feature"]) == [f"G{gene}" for gene in range(40)]
    assert list(table["probes"][:3]) == [2, 3, 4]
    assert list(table["feature"][table["call"] == 1]) == ["G0", "G1"]
    assert "chromosome" in table and "start" not in table
    assert list(result.tables["untested"]["reason"]) == ["one probe", *["no gene name"] * 2]
    assert any('one probe: "Lone"' in note.text for note in result.notes)


def test_the_workflow_in_batches_gives_the_numbers_of_analyze_on_threads(tmp_path):
    matrix, annotation = probes()
    inputs = write_inputs(tmp_path, annotation.join(matrix), GROUPS.to_frame())
    settings = [
        "interaction.permutations=200",
        "interaction.batch_size=130",
        "preprocess.scale=log",
    ]
    words = [word for setting in settings for word in ("--set", setting)]
    command(
        "run", *inputs, "--methods", "interaction", *words, "--no-report", "--out", tmp_path / "out"
    )
    written = read_result(tmp_path / "out" / "interaction" / "results.tsv")
    expected = analyze(matrix, features=annotation, threads=3).table.select_dtypes("number")
    np.testing.assert_allclose(written[expected.columns], expected, rtol=1e-10)
    assert len(list((tmp_path / "out" / "logs" / "interaction" / "permutations").iterdir())) == 2


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        (["a", "b", "b", "b"] * 3 + ["a", "b"], {}, 'has none in "ko × a"'),
        (["a"] * 7 + ["b"] * 6 + ["NA"], {"second_factor": "dose"}, 'no level for "s13"'),
        (["a"] * 14, {"second_factor": "dose"}, "has one level"),
        (list(np.arange(14) // 2), {"second_factor": "dose"}, "needs replicates"),
        (["a"] * 14, {"second_factor": "doses"}, 'The closest is "dose"'),
        (["a"] * 14, {"second_factor": "Group"}, "the group column"),
        (["a"] * 14, {"gene_column": "gene"}, 'no column "gene" in the features'),
        (["a"] * 14, {"gene_column": "gene", "second_factor": "dose"}, "not both"),
        (["a"] * 14, {}, "interaction.second_factor=COLUMN"),
    ],
)
def test_a_design_that_cannot_be_tested_is_explained(column, options, message):
    with pytest.raises(InputError, match=message):
        analyze(two_factors(), pd.DataFrame({"dose": column}, index=SAMPLES), **options)


def test_it_does_not_guess_between_layouts():
    matrix, annotation = probes()
    with pytest.raises(InputError, match='could use "Treatment", "Gene"'):
        analyze(matrix, SHEET, annotation)


def test_a_cell_of_one_shares_its_groups_variance_with_a_warning():
    sheet = pd.DataFrame({"dose": ["a"] * 11 + ["b"] * 3}, index=SAMPLES)
    with pytest.warns(UserWarning, match='single sample in "wt × b"'):
        result = analyze(two_factors(), sheet)
    assert set(result.tables["variances"]["group"]) == {"ko", "wt"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "F1"}, "is not valid"),
        ({"statistic": "FGen-gene"}, "is not valid"),
        ({"permute": "raw"}, "is not valid"),
        ({"statistic": "FCui", "restricted": True}, "is not valid"),
        ({"restricted": True}, "twice the nominal"),
        ({"null_distribution": "gene"}, "no p-value can be below 0.001"),
    ],
)
def test_risky_choices_warn_and_the_default_does_not(options, message):
    (note,) = choice_warnings(default_options("interaction", **options), 100)
    assert note.warning and message in note.text
    assert choice_warnings(default_options("interaction"), 100) == ()


def test_the_published_test_is_left_as_it_is():
    with pytest.warns(UserWarning, match="own null"):
        table = analyze(two_factors(), SHEET, null_distribution="gene").table
    assert (table["p_value"] == table["p_FGen"]).all()
    assert table["p_value"].min() == 1 / 201


@pytest.mark.parametrize("by_probe", [True, False])
def test_the_figures_lead_with_a_true_interaction(by_probe):
    matrix, annotation = probes() if by_probe else (two_factors(), None)
    study = study_from_frames(
        matrix, GROUPS, samples=None if by_probe else SHEET, features=annotation
    )
    fit = METHOD.fit(study, default_options("interaction", permutations=50), 1, 1)
    view = MethodView(study, fit, (decide(fit, 0, Rule()),), None, Rule())
    profiles, shrinkage = (drawn(info, view) for info in METHOD.figures)
    assert int(profiles.axes[0].get_title().split()[0][1:]) < (2 if by_probe else 10)
    assert len(shrinkage.axes[0].get_xticklabels()) == (2 if by_probe else 4)
