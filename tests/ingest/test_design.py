import numpy as np
import pandas as pd
import pytest

from stagewise.spelling import natural_order, r_name


def files(header=None, names=None, **columns):
    """A matrix whose one row holds each sample's position, and a sheet with these columns."""
    size = len(next(iter(columns.values())))
    names = names or [f"s{at}" for at in range(size)]
    matrix = pd.DataFrame([range(len(header or names))], ["g"], header or names)
    sheet = pd.DataFrame({"sample": names} | {name: list(c) for name, c in columns.items()})
    return matrix.to_csv(sep="\t"), sheet.to_csv(index=False)


def said(study):
    return "\n".join(map(str, study.notes))


@pytest.mark.parametrize(
    "ordered",
    [
        ["day2", "day10", "day100"],
        ["-5", "1e-3", "0.25", "0.5", "2", "10"],
        ["0.25 uM", "0.5 uM", "10 uM"],
        ["day -7", "day -1", "day 0"],
        ["T-2", "T-10"],
        ["24h", "alpha", "Beta", "Élan", "zeta"],
    ],
)
def test_natural_order(ordered):
    assert natural_order(reversed(ordered)) == ordered


def test_levels_stay_as_written_and_the_order_is_stated(read):
    levels = ["BCR/ABL +", "day 2", "day 10", "Été", "none"]
    study = read(*files(group=levels[::-1] * 2))
    assert list(study.design.levels.names) == levels
    assert "day 2 (2 samples), day 10 (2 samples)" in said(study)
    assert "The baseline is BCR/ABL +." in said(study)


def test_a_subset_of_levels_in_the_order_given(read):
    study = read(*files(group=["1.0", "2.0", "3.0"] * 2), levels=["3", "1"], baseline="1")
    assert (study.design.levels.names, study.design.levels.baseline) == (("3.0", "1.0"), "1.0")
    assert study.values.tolist() == [[0, 2, 3, 5]]
    assert study.design.groups.tolist() == [1, 0, 1, 0]


def test_a_subset_of_samples(read):
    given = files(group="AAAABBBB", tissue="xxxyxxxy")
    study = read(*given, subset={"Tissue": ["x"]}, exclude_samples=["s1"])
    assert study.values.tolist() == [[0, 2, 4, 5, 6]]
    assert list(study.sample_columns["sample"]) == list(study.samples)
    assert '"s1", "s3", "s7"' in said(study)


def test_samples_without_a_level_or_a_row_are_left_out_with_a_warning(read):
    given = files([f"s{at}" for at in range(8)], group=["A", "A", "B", "B", "NA", "NA", ""])
    study = read(*given)
    assert study.values.tolist() == [[0, 1, 2, 3]]
    warnings = " ".join(note.text for note in study.notes if note.warning)
    assert all(name in warnings for name in ("s4", "s5", "s6", "s7"))
    assert read(*given, levels=["A", "NA"]).values.tolist() == [[0, 1, 4, 5]]


def test_levels_that_differ_only_in_case_bring_a_warning(read):
    assert "differ only in spelling" in said(read(*files(group=["wt", "WT", "ko", "ko", "wt"])))


def test_the_only_evident_factor_is_the_group(read, refusal):
    assert read(*files(dex="ccttcctt", batch="11112222")).design.column == "dex"
    two = files(dex="ccttcctt", line="wxwxyzyz")
    assert '"dex" ("c", "t"); "line"' in refusal(*two)
    assert read(*two, baseline="t").design.column == "dex"
    assert read(*two, covariates=["line"]).design.column == "dex"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"group": "grop"}, 'no column "grop". The closest is "group"'),
        ({"baseline": "C"}, 'no sample has the baseline "C"'),
        ({"levels": ["A"]}, "at least two levels"),
        ({"group": "sample"}, "no replicates"),
        ({"exclude_samples": ["s9"]}, 'no sample "s9"'),
        ({"subset": {"site": "z"}}, 'no sample has "z"'),
        ({"covariates": ["group"]}, "column of groups itself"),
        ({"covariates": ["site"]}, '"site" is confounded with "group"'),
        ({"covariates": ["dose"]}, '"dose" is confounded with "group"'),
        ({"covariates": ["pair", "sex"]}, '"sex" is confounded with "pair", so'),
        ({"covariates": ["age"]}, '"41y" is not a number'),
        ({"covariates": ["weight"]}, 'no value for 1 sample ("s1")'),
    ],
)
def test_a_design_that_cannot_work_is_refused(refusal, keys, message):
    given = files(
        group="AAABBB",
        site="xxxyyy",
        dose=[0.5] * 3 + [1.5] * 3,
        pair="123123",
        sex="FFMFFM",
        age=[30, "41y", 52, 63, 35, 47],
        weight=[70, "NA", 72, 73, 65, 80],
    )
    assert message in refusal(*given, **keys)


@pytest.mark.parametrize(
    ("name", "cells", "keys", "width"),
    [
        ("batch", [7, 9, 12, 7, 9, 9, 7, 7], {}, 2),
        ("Patient ID", [101, 205, 317, 420, 101, 205, 317, 555], {}, 4),
        ("b", [1, 2, 3, 1, 2, 1, 2, 1], {}, 2),
        ("b", [10, 20, 40, 10, 20, 40, 10, 20], {}, 2),
        ("b", [10, 20, 40, 10, 20, 40, 10, 20], {"numeric": ["b"]}, 1),
        ("order", [1, 3, 5, 7, 2, 4, 6, 8], {}, 1),
        ("age", [30, 41, 52, 63, 30, 41, 52, 63], {}, 1),
        ("score", [30, 41, 52, 30, 41, 52, 30, 77], {}, 1),
        ("score", [30, 41, 52, 30, 41, 52, 30, 77], {"categorical": ["score"]}, 3),
        ("rin", ["7,5", "8", "9,1", "7,5", "6", "8", "9", "9"], {}, 1),
    ],
)
def test_whole_numbers_are_labels_or_amounts_by_the_stated_rule(read, name, cells, keys, width):
    study = read(*files(group="AAAABBBB", **{name: cells}), covariates=[name], **keys)
    assert study.design.covariates.shape == (8, width)
    assert (study.design.blocks is None) == (width == 1)
    assert ("as a number" if width == 1 else f"as {width + 1} categories") in said(study)


def test_covariates_follow_their_samples_into_the_matrix_order(read):
    header = [f"s{at}" for at in (7, 0, 3, 5, 1, 6, 2, 4)]
    age = np.array([31.5, 40, 52, 47, 28, 66, 35, 59])
    given = files(header, group="AAAABBBB", age=age, batch="xyxyxyxy", sex="FFMMFFMM", one="u" * 8)
    design = read(*given, covariates=["age", "batch", "sex", "one"]).design
    order = np.array([int(name[1]) for name in header])
    expected = np.column_stack([age[order] - age.mean(), order % 2, order // 2 % 2])
    np.testing.assert_allclose(design.covariates, expected)
    assert design.covariate_names == ("age", "batch", "sex")
    assert design.groups.tolist() == (order // 4).tolist()
    assert (np.equal.outer(*[design.blocks] * 2) == np.equal.outer(*[order % 4] * 2)).all()


def test_r_names():
    # What R 4 gives for make.names(c("T-3", "01005", "a b", "_x", ".2", "é", "NA", "-1")).
    names = ["T-3", "01005", "a b", "_x", ".2", "é", "NA", "-1"]
    assert list(map(r_name, names)) == ["T.3", "X01005", "a.b", "X_x", "X.2", "é", "NA.", "X.1"]


@pytest.mark.parametrize(
    ("names", "header", "how"),
    [
        (["T-3", "01005", "a b", "c"], ["T.3", "X01005", "a.b", "c"], "R has rewritten"),
        (["T.3", "X01005", "a.b", "c"], ["T-3", "01005", "a b", "c"], "R has rewritten"),
        (["1005", "1010", "3002", "11"], ["01005", "01010", "03002", "011"], "leading zeros"),
        (["S1", "S10", "S1_b", "S2"], ["/x/S1.bam", "S10.bam", "S1_b.bam", "S2.CEL.gz"], "file's"),
        (["S1", "S10", "T-3", "U"], ["S1/a.bam", "S10/a.bam", "X.T.3.a.bam", "U_L1.bam"], "path"),
    ],
)
def test_rewritten_names_are_matched_with_a_note(read, names, header, how):
    study = read(*files(header[::-1], names, group="AABB"))
    assert study.samples == tuple(names[::-1])
    assert study.design.groups.tolist() == [1, 1, 0, 0]
    assert how in said(study)


@pytest.mark.parametrize(
    ("names", "header", "message"),
    [
        (["T-3", "T+3", "a", "b"], ["T.3", "T.3.1", "a", "b"], "no match is unique"),
        (["T-3", "c", "a", "b"], ["T.3", "T.3.1", "a", "b", "c"], "no match is unique"),
        (["S1", "c", "a", "b"], ["S1_x.bam", "S1_y.bam", "a", "b", "c"], "no match is unique"),
        (["wt-l", "c", "a", "b"], ["wt_1", "a", "b", "c"], 'The closest is "wt_1"'),
        (["a", "a", "b", "c"], ["a", "b", "c", "d"], 'more than one row is for sample "a"'),
        (["w", "x", "y", "z"], ["a", "b", "c", "d"], "none of its samples"),
    ],
)
def test_names_that_do_not_match_uniquely_are_refused(refusal, names, header, message):
    assert message in refusal(*files(header, names, group="AABB"))


def test_a_sheet_without_a_header_does_not_lose_its_first_sample(refusal):
    matrix, sheet = files(group="AAABBB")
    assert "taken for the header" in refusal(matrix, sheet.partition("\n")[2])


def test_numbered_samples_are_told_from_numbered_features(read, refusal):
    sheet = files(names=list("1234"), group="AABB")[1]
    values = np.arange(24.0).reshape(6, 4) + 0.5
    matrix = pd.DataFrame(values, pd.RangeIndex(1, 7, name="id"), list("1234"))
    for saved in (matrix, matrix.T):
        np.testing.assert_array_equal(read(saved.to_csv(), sheet).values, values)
    square = matrix[:4].T.to_csv()
    assert "input.orientation" in refusal(square, sheet)
    turned = read(square, sheet, orientation="samples_in_rows")
    np.testing.assert_array_equal(turned.values, values[:4])
