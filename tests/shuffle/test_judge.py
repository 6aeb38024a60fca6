import numpy as np
import pytest

from stagewise.shuffle.judge import CallCounts, judge
from stagewise.shuffle.refit import ShuffledCalls


def judged(real, shuffled, refusals=()):
    tally = CallCounts(("B_vs_A",), np.array([real]), np.array(shuffled).reshape(-1, 1), refusals)
    return judge({"m": tally}, max_share=0.05, wanted=10)


def test_the_table_summarises_each_contrast_and_the_warning_names_the_worst():
    shuffled = np.column_stack([np.arange(11), 100 * np.arange(11), np.zeros(11, int)])
    tally = CallCounts(("B_vs_A", "C_vs_A", "D_vs_A"), np.array([50, 2000, 7]), shuffled)
    check = judge({"m": tally, "other": "it is slow"}, 0.05, 11)
    assert check.table["shuffled_median"].tolist() == [5, 500, 0]
    assert check.table["shuffled_90th_percentile"].tolist() == [9, 900, 0]
    assert check.table["share_with_calls"] == pytest.approx([10 / 11, 10 / 11, 0])
    assert check.table["flagged"].tolist() == [1, 1, 0]
    assert check.flagged == ("m",)
    assert [note.text for note in check.notes if note.warning] == [check.sentences["m"]]
    assert "500 calls in C_vs_A, against 2,000" in check.sentences["m"]
    assert check.sentences["other"].endswith("because it is slow.")


@pytest.mark.parametrize(
    ("real", "shuffled", "verdict"),
    [
        (100, [0] * 9 + [900], "clear"),
        (100, [5] * 10, "clear"),
        (100, [6] * 10, "flagged"),
        (0, [0] * 10, "clear"),
        (0, [3] * 10, "flagged"),
        (2, [0, 1] * 5, "clear"),
        (100, [0, 0, 0], "too few shuffles"),
        (100, [0, 50, 50], "too few shuffles"),
        (100, [40, 50, 50], "flagged"),
        (100, [50], "too few shuffles"),
    ],
)
def test_verdicts(real, shuffled, verdict):
    check = judged(real, shuffled)
    assert check.table["verdict"].tolist() == [verdict]
    assert any(note.warning for note in check.notes) == (verdict == "flagged")


def test_the_limits_of_a_check_are_said():
    assert "only 9 distinct shuffles" in judged(100, [0] * 9).notes[0].text
    assert "cannot judge" in judged(100, [0] * 3).notes[0].text
    assert "one shuffle in ten makes as many" in judged(3, [0] * 8 + [5, 9]).sentences["m"]
    assert "2 of 10 shuffles: No." in judged(9, [0] * 8, ("No.", "No.")).notes[0].text


def test_a_method_that_fits_no_shuffle_is_left_out():
    check = judged(9, [], ("No variance.",))
    assert "could fit no shuffle (No variance)" in check.sentences["m"]
    assert len(check.table["method"]) == 0


def test_bundles_stand_side_by_side_with_the_shuffles_that_all_could_fit():
    def batch(*counts, refusals=()):
        return ShuffledCalls((0.05,), tuple(np.array([row]) for row in counts), refusals)

    batches = [batch([1, 2], [3, 4]), batch([5, 6]), batch([7], refusals=("no",)), batch([8])]
    calls = ShuffledCalls.of_bundles(batches, 2)
    assert (calls.at(0.05).tolist(), calls.refusals) == ([[1, 2, 7], [3, 4, 8]], ("no",))


def test_rotated_data_are_not_called_shuffled_labels():
    for calls in (0, 50):
        tally = CallCounts(("slope",), np.array([60]), np.full((9, 1), calls))
        sentence = judge({"zcut": tally}, 0.05, 9, shuffled="data").sentences["zcut"]
        assert "the real data" in sentence and "labels" not in sentence
