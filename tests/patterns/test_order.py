import numpy as np
import pytest

from stagewise.design import Design, Levels
from stagewise.patterns.course_step import level_order
from stagewise.spelling import natural_order


def order_of(names, column="group", given=False, **options):
    levels = tuple(names if given else natural_order(names))
    design = Design(Levels(levels, levels[0], given), np.arange(len(levels)), column=column)
    order = level_order(design, **options)
    return order and [levels[at] for at in order]


@pytest.mark.parametrize(
    "text",
    [
        "B1,B2,B3,B4",
        "day2,day10,day21",
        "0,0.5,10",
        "-2 h,0 h,6 h",
        "wt_0,wt_15,wt_120",
        "0,30min,1h,2h,1d",
        "t_30min,t_1h,t_4h",
        "vehicle,500nM,1uM,10µM",
        "control,d1,d3",
        "stage I,stage II,stage III,stage IV",
        "untreated,low,medium,high",
        "E12.5,E14.5,E18",
        "drug_1uM,drug_10uM,drug_100uM",
        "Day1,day2,DAY10",
    ],
)
def test_amounts_have_their_own_order(text):
    assert order_of(text.split(",")) == text.split(",")


@pytest.mark.parametrize(
    "text",
    [
        "liver,brain,heart",
        "A,B,C",
        "control,drugA,drugB",
        "CD4,CD8,CD19",
        "donor1,donor2,donor3",
        "control,sh1,sh2",
        "wt_0,wt_15,mut_0,mut_15",
        "HEK293,MCF7,K562",
        "H1299,H460,H1975,A549",
        "1h,60min,2h",
        "control,mock,d1,d2",
        "1uM,2h,3h",
        "treatment1,treatment2,treatment3",
    ],
)
def test_other_names_have_none(text):
    assert order_of(text.split(",")) is None


def test_the_column_says_what_bare_numbers_are():
    assert order_of(["0", "1", "2"], "cluster") is None
    assert order_of(["0", "1", "2"], "treatment") == ["0", "1", "2"]


def test_the_users_word_comes_first():
    assert order_of(["B3", "B1", "B2"], given=True) == ["B3", "B1", "B2"]
    assert order_of(["b", "a", "c"], ordered=True) == ["a", "b", "c"]
    assert order_of(["B1", "B2", "B3"], given=True, ordered=False) is None
