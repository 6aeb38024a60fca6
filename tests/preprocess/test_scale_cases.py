"""Small files whose scale is easy to mistake. Their first 20 features change fourfold."""

import numpy as np
import pandas as pd
import pytest

from stagewise.analysis import analyze
from stagewise.messages import InputError
from support.data import ROOT, experiment, public_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CHANGED = {f"G{row:04}" for row in range(20)}


def read(case, file="m.tsv.gz"):
    folder = ROOT / "tests" / "cases" / case
    matrix = pd.read_csv(folder / file, sep="\t", index_col=0, comment="#")
    return matrix, pd.read_csv(folder / "s.csv", index_col=0)["group"]


def analysed(matrix, groups, **preprocess):
    return analyze(matrix, groups, config={"preprocess": preprocess})


def run(case, file="m.tsv.gz", **preprocess):
    return analysed(*read(case, file), **preprocess)


def called(result):
    return set(result.table.feature[result.table.call != 0])


def warned(result, words):
    return any(note.warning and words in note.text for note in result.notes)


@pytest.mark.parametrize(
    "case", ["filtered-estimated-counts", "scaled-tpm-counts", "deep-counts-as-intensities"]
)
def test_counts_in_disguise_are_analysed_as_counts(case):
    found = run(case, scale="auto")
    pd.testing.assert_frame_equal(found.table, run(case, scale="counts").table)
    assert len(called(found) & CHANGED) >= 18
    assert len(called(found) - CHANGED) <= 3


def test_one_small_value_does_not_make_zeros_measured():
    found = run("zeros-and-one-small-value", scale="auto")
    without = run("zeros-and-one-small-value", "m_without_small.tsv.gz", scale="auto")
    assert called(found) == called(without)
    assert len(called(found)) == 20


@pytest.mark.parametrize("scale", ["auto", "log"])
def test_zeros_among_logs_are_missing(scale):
    found = run("log2-with-zero-for-missing", scale=scale)
    told = run("log2-with-zero-for-missing", zero_is_missing=True)
    pd.testing.assert_frame_equal(found.table, told.table)
    assert len(called(found)) == 19
    assert warned(found, "zero count as missing")


@pytest.mark.parametrize("setting", [{"zero_is_missing": False}, {"missing_value": "none"}])
def test_zeros_can_be_declared_measured(setting):
    assert len(called(run("log2-with-zero-for-missing", **setting))) == 1


def test_proportions_are_compared_as_log_ratios():
    table = run("proportions-untransformed", scale="auto").table
    assert table.call[:20].tolist() == [1] * 10 + [-1] * 10
    against_the_rest = table.effect - table.effect[20:].median()
    means = [against_the_rest[:10].mean(), against_the_rest[10:20].mean()]
    np.testing.assert_allclose(means, [2, -2], rtol=0.1)


def test_noisy_guide_counts_are_counts():
    found = run("counts-taken-for-intensities", scale="auto").table
    pd.testing.assert_frame_equal(found, run("counts-taken-for-intensities", scale="counts").table)
    # The baseline is "end", the first in order.
    assert found.effect[:20].mean() == pytest.approx(3.8, abs=0.3)


def test_noisy_whole_numbers_that_stay_clear_of_zero_stop_the_run_and_either_answer_runs():
    matrix, groups = read("counts-taken-for-intensities")
    matrix = matrix[matrix.min(axis=1) > 10]
    with pytest.raises(InputError, match="could be counts or raw intensities"):
        analysed(matrix, groups, scale="auto")
    assert warned(analysed(matrix, groups), "scale to counts or intensity")
    for scale in ("counts", "intensity"):
        assert len(analysed(matrix, groups, scale=scale).table)


def test_cells_that_were_summed_by_hand_give_the_calls_of_counts():
    folder = public_data("glioblastoma_sc")
    cells = pd.read_csv(folder / "matrix.tsv.gz", sep="\t", index_col=0)
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t", index_col=0)
    sums, sheet = cells.T.groupby(sheet["library"]).sum().T, sheet.groupby("library").first()
    config = {"preprocess": {"scale": "auto"}}
    result = analyze(sums, sheet["condition"], covariates=sheet[["donor"]], config=config)
    assert len(called(result)) == 66


@pytest.mark.parametrize("factor", [1, 1.01])
def test_a_failed_library_does_not_hide_that_the_rest_are_counts(factor):
    matrix, groups = read("failed-library-misleading-refusal")
    matrix = matrix * np.resize([1, factor], (len(matrix), 1))
    found = analysed(matrix, groups, scale="auto")
    pd.testing.assert_frame_equal(found.table, analysed(matrix, groups, scale="counts").table)
    assert called(found) >= {f"g{row}" for row in range(1, 21)}


def test_an_empty_library_is_named_with_its_depth_and_the_rest_runs():
    matrix, groups = read("failed-library-misleading-refusal", "m_empty.tsv.gz")
    with pytest.raises(InputError, match=r'"s8".*depth is 0 reads.*Leave it out'):
        analysed(matrix, groups, scale="auto")
    assert len(called(analysed(matrix, groups.drop("s8"), scale="auto"))) >= 20


def test_taxa_that_one_group_lacks_are_higher_in_the_other():
    found = run("shifted-bulk-reverses-sign", scale="auto")
    planted = found.table[found.table.feature.isin([f"g{row}" for row in range(1, 61)])]
    assert set(planted.call) == {1}
    assert warned(found, "most features are absent from one side")


@pytest.mark.parametrize("scale", ["auto", "intensity"])
def test_nested_percentages_are_analysed_as_shares_of_one_rank(scale):
    matrix, groups = read("percentages-taken-for-counts")
    found, species = analysed(matrix, groups, scale=scale), matrix.index.str.contains("s__")
    assert list(found.table.feature) == list(matrix.index[species])
    assert list(found.removed.feature) == list(matrix.index[~species])
    assert set(found.removed.reason) == {"another rank than species"}
    assert any("only one rank was analysed: species" in note.text for note in found.notes)
    pd.testing.assert_frame_equal(
        found.table, analysed(matrix[species], groups, scale=scale).table, rtol=1e-3, atol=1e-3
    )


def test_what_is_unclassified_moves_no_share():
    matrix, groups = read("percentages-taken-for-counts")
    classified = np.where(groups == "a", 0.9, 0.4)
    diluted = matrix * classified
    diluted.loc["UNCLASSIFIED"] = 100 * (1 - classified)
    found, wanted = (analysed(m, groups, scale="auto").table for m in (diluted, matrix))
    pd.testing.assert_frame_equal(found, wanted, rtol=1e-4)


@pytest.mark.parametrize("layout", ["strains", "semicolons", "no prefixes", "Kraken's codes"])
def test_nested_ranks_are_found_in_other_layouts(layout):
    matrix, groups = read("percentages-taken-for-counts")
    species, features = matrix.index.str.contains("s__"), None
    if layout == "strains":
        matrix = pd.concat([matrix[species], matrix[species].rename(lambda name: name + "|t__1")])
        species = ~matrix.index.str.contains("t__")
    elif layout == "Kraken's codes":
        codes = [name.rpartition("|")[2][0].upper() for name in matrix.index]
        matrix = (1000 * matrix).round().rename(lambda name: name.rpartition("__")[2])
        matrix.index += np.arange(len(matrix)).astype(str)
        features = pd.DataFrame({"lvl_type": codes}, matrix.index)
    else:
        old, new = (r"\|", "; ") if layout == "semicolons" else (".__", "")
        matrix.index = matrix.index.str.replace(old, new, regex=True)
    found = analyze(matrix, groups, features=features, config={"preprocess": {"scale": "auto"}})
    others = found.removed.feature[found.removed.reason.str.startswith("another rank")]
    assert list(others) == list(matrix.index[~species])


def test_another_rank_can_be_chosen():
    matrix, groups = read("percentages-taken-for-counts")
    genera = analysed(matrix, groups, scale="auto", rank="genus").table.feature
    assert len(genera) > 10 and genera.str.contains(r"g__\w+$").all()
    for options in ({"scale": "auto", "rank": "all"}, {"scale": "log"}):
        assert not any("rank" in why for why in analysed(matrix, groups, **options).removed.reason)
    with pytest.raises(InputError, match=r'rank is strain, but .* only the ranks .*"genus"'):
        analysed(matrix, groups, rank="strain")


def test_names_that_only_look_nested_are_all_kept():
    matrix, groups = experiment((4, 4))
    stems = [f"k__B;p__P{row}" for row in range(100)]
    matrix.index = [stem + tail for stem in stems for tail in ("", ";c__C", ";c__C;o__O")]
    assert len(analysed(2**matrix, groups, scale="auto").table) == 300


def test_analyze_prepares_plain_counts_as_the_command_does():
    case = "failed-library-misleading-refusal"
    pd.testing.assert_frame_equal(run(case).table, run(case, scale="auto").table)
    told = run(case, scale="log")
    assert told.table.effect.abs().max() > 1000
    assert warned(told, "they look like counts")
    untransformed = run(case, transform="none")
    pd.testing.assert_frame_equal(untransformed.table, told.table)
    assert not warned(untransformed, "look like")


def test_analyze_takes_anything_else_as_given():
    logs, groups = experiment((4, 4))
    for matrix in (2**logs, logs.round(), (2**logs).round()[:10]):
        found, told = analysed(matrix, groups), analysed(matrix, groups, scale="log")
        pd.testing.assert_frame_equal(found.table, told.table)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("cell", [1e200, -1e200])
@pytest.mark.parametrize("scale", [None, "auto", "log", "intensity", "counts", "fraction"])
def test_a_value_too_large_to_compute_with_is_named(scale, cell):
    matrix, groups = experiment((4, 4))
    matrix.loc["g7", "s3"] = cell
    with pytest.raises(InputError, match=r'matrix: feature "g7" is -?1e\+200 in sample "s3"'):
        analysed(matrix, groups, **({"scale": scale} if scale else {}))
