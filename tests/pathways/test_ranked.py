from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

from stagewise.analysis import analyze
from stagewise.files.names import rank_files
from stagewise.files.storage import load
from stagewise.ingest.lists import as_gene_sets
from stagewise.messages import InputError
from stagewise.pathways.ranked import ranked_tests
from stagewise.pathways.ranking import GeneSetTests
from stagewise.pathways.statistics import compare_sets, driving_genes, membership
from stagewise.study import Study
from support.command import read_result, stagewise, write_inputs
from support.data import experiment
from support.report import blank_figures

MATRIX, GROUPS = experiment((6, 6, 6), features=600, changed=20)
GENES = list(MATRIX.index)
SETS = {
    "rises": GENES[:20],
    "rises, by another name": [*GENES[2:22], "absent"],
    "tiny": GENES[30:33],
    **{f"quiet {start}": GENES[start : start + 25] for start in range(50, 300, 25)},
}


def set_table(matrix=MATRIX, sets=SETS, **options):
    return analyze(matrix, GROUPS, method="moderated_t", gene_sets=sets, **options).gene_set_tests


def test_the_table_calls_the_planted_set_and_folds_its_twin():
    table = set_table(fdr=0.01)
    assert list(table)[:6] == ["contrast", "gene_set", "genes", "direction", "p_value", "q_value"]
    assert list(table["contrast"].unique()) == ["B_vs_A", "C_vs_A"]
    for _, rows in table.groupby("contrast"):
        assert set(rows["gene_set"]) == set(SETS) - {"tiny"}
        assert list(rows["call"]) == [1, 1] + [0] * 10
        assert list(rows["folded_under"]) == ["", "rises"] + [""] * 10
        assert list(rows["genes"][:2]) == [20, 20]
        assert set(rows["driving_genes"].iloc[1].split(", ")) == set(GENES[2:20])
        np.testing.assert_allclose(rows["q_value"], false_discovery_control(rows["p_value"]))


def test_the_table_has_the_numbers_of_the_function_on_arrays():
    design = Study.from_arrays(MATRIX.to_numpy(), np.repeat([0, 1, 2], 6)).design
    found = compare_sets(MATRIX.to_numpy(), design, [range(50, 75)])
    rows = set_table().query("gene_set == 'quiet 50'")
    np.testing.assert_allclose(rows["p_value"], [each.p_value[0] for each in found])


def test_several_probes_of_a_gene_count_once_and_the_brightest_stands_for_it():
    dim = (MATRIX.iloc[:20] - 6).set_axis([f"probe{n}" for n in range(20)])
    symbols = pd.DataFrame({"symbol": GENES + ["g51"] * 20}, index=[*GENES, *dim.index])
    row = set_table(pd.concat([dim, MATRIX]), features=symbols).query("gene_set == 'quiet 50'")
    alone = set_table().query("gene_set == 'quiet 50'")
    assert list(row["genes"]) == [25, 25]
    np.testing.assert_allclose(row["p_value"], alone["p_value"], rtol=0.02)


def test_excluded_genes_leave_the_sets():
    rows = set_table(exclude=GENES[:4]).query("gene_set == 'rises'")
    assert list(rows["genes"]) == [16, 16]


def test_drivers_are_few_if_few_carry_the_set_and_follow_its_direction():
    z = np.array([-9, 0.1, -8, -0.5, 4, np.nan, 2, 2.1, 1.9, 7.4])[:, None]
    members = membership(np.array([6, 3]), np.arange(9), 10)
    found = driving_genes(members, z, np.array([[-1.0], [1.0]]))
    assert [list(genes) for genes in found] == [[0, 2], [7, 6, 8]]


def test_sets_share_a_course_only_over_ordered_levels():
    matrix, groups = experiment((6, 6, 6, 6), features=2000, changed=0)
    shapes = [(0, 1, 2, 3), (0, 0, 3, 3), (3, 2, 1, 0), (0, 3, 3, 0), (0, -2, 2, 2), (0, 0, 0, 0)]
    matrix.iloc[:180] += 0.25 * np.repeat(np.repeat(shapes, 30, axis=0), 6, axis=1)
    sets = {str(n): matrix.index[30 * n : 30 * n + 30] for n in range(6)}
    options = {"method": "moderated_t", "gene_sets": sets, "fdr": 0.01}
    assert "course" not in analyze(matrix, groups, **options).gene_set_tests
    result = analyze(matrix, groups, "C", levels=list("ABCD"), **options)
    rows = result.gene_set_tests.groupby("gene_set").first()
    assert list(rows["course"]) == [*["monotone"] * 3, "transient", "reversing", ""]
    assert list(rows["course_direction"]) == [1, 1, -1, 1, -1, 0]
    assert any('transient course that sets out upwards: "3"' in n.text for n in result.notes)


def test_a_ranked_list_with_a_hyphen_gets_a_twin_that_takes_no_other_name():
    files = rank_files(["IL-6_vs_c", "IL_6_vs_c", "a-b"])
    assert files == {"IL-6_vs_c": 0, "IL_6_vs_c": 1, "a-b": 2, "IL_6_vs_c_2": 0, "a_b": 2}


def test_a_threshold_of_size_does_not_reach_the_sets():
    result = analyze(MATRIX, GROUPS, method="moderated_t", gene_sets=SETS, lfc=1)
    pd.testing.assert_frame_equal(result.gene_set_tests, set_table())
    assert any("no threshold of effect size" in note.text for note in result.notes)


def test_names_that_do_not_match_are_shown():
    with pytest.warns(UserWarning, match='The sets list "ENSG1".*the features have "g1"'):
        table = set_table(sets={"other": [f"ENSG{n}" for n in range(1, 9)]})
    assert table.empty and "q_value" in table


def test_z_scores_alone_get_no_test():
    study = Study.from_arrays(np.empty((30, 2)), np.array([0, 1]))
    study = replace(study, values=np.empty((30, 0)), scores=np.ones((30, 1)))
    found = ranked_tests(study, as_gene_sets({"all": study.features.ids[:10]}))
    assert not len(found.table()["p_value"])
    assert "z-scores" in found.notes[-1].text


@pytest.mark.parametrize("sets", ["absent.gmt", {}, {"a": "g1"}, {"a": 3}, ["g1"]])
def test_sets_in_no_known_form_are_refused(sets):
    with pytest.raises(InputError, match="gene_sets"):
        set_table(sets=sets)


def write_gmt(path, sets):
    path.write_text("".join("\t".join([name, "", *genes]) + "\n" for name, genes in sets.items()))
    return path


def test_a_score_is_the_mean_of_the_centred_genes_and_moves_by_the_mean_effect():
    result = analyze(MATRIX, GROUPS, method="moderated_t", gene_sets=SETS)
    scores = result.gene_set_scores.set_index("gene_set").drop(columns="collection")
    assert set(scores.index) == set(SETS) - {"tiny"}
    own = MATRIX.loc[SETS["rises"]]
    np.testing.assert_allclose(scores.loc["rises"], own.sub(own.mean(axis=1), axis=0).mean())
    row = result.gene_set_tests.query("gene_set == 'rises' and level == 'B'").iloc[0]
    means = scores.loc["rises"].groupby(GROUPS).mean()
    assert row["effect"] == pytest.approx(means["B"] - means["A"])
    assert 0 < row["effect_lower"] < row["effect"] < row["effect_upper"]


def test_a_set_that_changes_as_all_genes_do_changes_but_does_not_stand_out():
    with pytest.warns(UserWarning, match="bulk|normalised"):
        table = set_table(
            MATRIX + 2.0 * (GROUPS == "B"), config={"preprocess": {"normalisation": "none"}}
        )
    quiet = table.query("level == 'B' and gene_set.str.startswith('quiet')")
    assert (quiet["change_q_value"] < 1e-6).all() and not quiet["call"].any()


def test_several_files_are_each_tested_as_if_alone(tmp_path):
    # The second file spells its genes otherwise, and shares the name of a set.
    lower = {"rises": GENES[5:25], **{f"other {n}": GENES[n : n + 9] for n in range(300, 590, 10)}}
    first = write_gmt(tmp_path / "first.gmt", SETS)
    second = write_gmt(tmp_path / "second.gmt", {k: map(str.upper, v) for k, v in lower.items()})
    files, out = write_inputs(tmp_path, MATRIX, GROUPS), tmp_path / "out"
    flags = ["--gene-sets", first, "--gene-sets", second, "--methods", "moderated_t"]
    stagewise("run", *files, *flags, "--out", out)
    both = read_result(out / "moderated_t" / "gene_set_tests.tsv").fillna("")
    alone = pd.concat([set_table(sets=first), set_table(sets=second)], ignore_index=True)
    assert list(both["collection"].unique()) == ["first", "second"]
    pd.testing.assert_frame_equal(both, alone, check_dtype=False)
    pd.testing.assert_frame_equal(set_table(sets=[first, second]), alone)
    listed = read_result(out / "moderated_t" / "pathways.tsv").query("gene_set == 'rises'")
    assert set(listed["collection"]) == {"first", "second"}
    page = (out / "report.html").read_text()
    assert "second: 281 of the 281 names" in page and "Gene sets in each sample" in page


def test_a_fixed_correlation_needs_camera():
    with pytest.raises(InputError, match=r"pathways.correlation applies only if pathways.test"):
        set_table(config={"pathways": {"correlation": 0.01}})


@blank_figures()
def test_the_page_offers_no_set_that_is_far_from_being_called(tmp_path):
    quiet = {name: genes for name, genes in SETS.items() if name.startswith("quiet")}
    # Each group has the same values in these genes, so that no set moves at all.
    matrix = MATRIX.copy()
    matrix.iloc[50:300] = np.tile(matrix.iloc[50:300, :6], 3)
    result = analyze(matrix, GROUPS, method="moderated_t", gene_sets=quiet, exclude=GENES[:20])
    assert result.gene_set_tests["q_value"].min() > 0.25
    result.save(tmp_path, report=True)
    page = (tmp_path / "report.html").read_text()
    assert "none of 10 stands out" in page and "data-set=" not in page


def test_the_workflow_gives_each_method_the_table_of_analyze(tmp_path):
    gmt, out = write_gmt(tmp_path / "sets.gmt", SETS), tmp_path / "out"
    files = [*write_inputs(tmp_path, MATRIX, GROUPS), "--gene-sets", gmt]
    stagewise("run", *files, "--methods", "moderated_t,welch", "--no-report", "--out", out)
    expected = set_table(sets=gmt)
    for method in ("moderated_t", "welch"):
        table = read_result(out / method / "gene_set_tests.tsv").fillna("")
        pd.testing.assert_frame_equal(table, expected, check_dtype=False)
    stored = load(GeneSetTests, out / "intermediate" / "gene_set_tests.npz")
    scores = analyze(MATRIX, GROUPS, gene_sets=gmt).gene_set_scores
    pd.testing.assert_frame_equal(
        read_result(out / "gene_set_scores.tsv"), scores, check_dtype=False
    )
    ranking = stored.rankings[0]
    assert set(stored.genes[stored.members(ranking.sets[0])]) == set(SETS["rises"])
    assert list(MATRIX.index[stored.feature]) == list(stored.genes)
    assert list(ranking.folded(0)) == [1] and 1 not in ranking.leading
    assert (ranking.scores[ranking.drivers(0)] > 3).all()
