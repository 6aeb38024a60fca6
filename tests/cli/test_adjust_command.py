"""`stagewise adjust`, as a user types it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stagewise.cli.adjust import adjust_values
from stagewise.cli.main import main
from stagewise.messages import InputError
from stagewise.threshold.adjust import ADJUSTMENTS
from stagewise.threshold.rule import Rule


@pytest.fixture
def adjust(tmp_path, capsys):
    def run(text, *options, out="out.tsv", column="p", status=0):
        source = tmp_path / "in.txt"
        source.write_text(text, encoding="utf-8")
        words = ["adjust", str(source), "--column", column, "--out", str(tmp_path / out), *options]
        assert main(words) == status
        assert source.read_text(encoding="utf-8") == text
        return tmp_path / out, "".join(capsys.readouterr())

    return run


def lines(p):
    return "id\tp\n" + "".join(f"g{row}\t{value}\n" for row, value in enumerate(p))


def read(path, sep="\t", **options):
    return pd.read_csv(path, sep=sep, **options)


def test_rows_and_cells_are_kept_as_written(adjust):
    text = (
        ',p,note,note\n007,1e-2,"a, b",1.50\nNA,NA,,x\n007,0,é,\nMARCH1,1,"say ""hi""",3\nb,,c,d\n'
    )
    out, said = adjust(text, out="out.csv")
    for before, after in zip(text.splitlines(), out.read_text("utf-8").splitlines(), strict=True):
        assert after.startswith(before + ",")
    np.testing.assert_allclose(read(out, ",")["q_value"], [0.015, np.nan, 0, 1, np.nan])
    assert read(out, ",")["called"].tolist() == [1, 0, 1, 0, 0]
    assert "2 of 3 tests" in said


@pytest.mark.parametrize("adjustment", ADJUSTMENTS)
def test_each_adjustment_gives_the_library_s_numbers(adjust, adjustment):
    p = np.random.default_rng(0).random(400) ** 3
    options = ["--adjustment", adjustment, "--spade", "lbe", "--spade-weights", "local_fdr"]
    table = read(adjust(lines(p), *options, out="out.tsv.gz")[0])
    rule = Rule(adjustment=adjustment, spade="lbe", spade_weights="local_fdr")
    for name, expected in adjust_values(p, rule).columns.items():
        np.testing.assert_allclose(table[name], expected, rtol=1e-10)
    if adjustment in ("bh", "by"):
        np.testing.assert_allclose(
            table["q_value"], stats.false_discovery_control(p, method=adjustment)
        )


def test_groups_are_adjusted_apart(adjust):
    out, _ = adjust("contrast\tp\na\t0.01\nb\t0.01\na\t0.5\n", "--within", "contrast")
    assert read(out)["q_value"].tolist() == [0.02, 0.01, 0.5]


def test_posterior_probabilities_get_both_rules(adjust):
    options = ["--kind", "change_probability", "--false-calls", "0.5"]
    table = read(adjust(lines([0.7, 0.9, 0.2]), *options)[0])
    np.testing.assert_allclose(table["expected_false_calls"], [0.4, 0.1, 1.2])
    np.testing.assert_allclose(table["q_value"], [0.2, 0.1, 0.4])
    assert table["called"].tolist() == [1, 1, 0]
    assert "spade" not in table


def test_the_user_s_own_q_values_survive(adjust):
    out, said = adjust("p\tq_value\n0.01\t0.7\n0.6\t0.8\n")
    assert read(out)[["q_value", "stagewise_q_value"]].values.tolist() == [[0.7, 0.02], [0.8, 0.6]]
    assert '"stagewise_q_value"' in said


def test_semicolons_and_decimal_commas_come_back(adjust):
    out, _ = adjust("id;p\na;0,01\nb;0,6\n", "--spade", "none", out="out.csv")
    assert out.read_text() == "id;p;q_value;called\na;0,01;0,02;1\nb;0,6;0,6;0\n"


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        (lines(np.linspace(0, 0.04, 300)), "p", "only the significant rows"),
        ("p\n0.1\n\n0.7\n", "p", "lines left out: 1"),
        (lines(["NA", "NA"]), "p", "holds no value"),
        ("id\tadj.P.Val\na\t0.5\n", "adj.P.Val", "adjusted already"),
    ],
)
def test_warnings(adjust, text, column, words):
    assert words in adjust(text, "--adjustment", "storey", column=column)[1]


@pytest.mark.parametrize(
    ("text", "words", "options", "message"),
    [
        (lines([0.1, 1.5]), [], {}, 'line 3 (row 2, "g1"): 1.5 is outside [0, 1]'),
        (lines([-1e-9, 0.1]), [], {}, 'line 2 (row 1, "g0")'),
        (lines([0.1, "Inf"]), [], {}, "Inf is outside"),
        (lines([0.1, "<0.001"]), [], {}, 'line 3: "<0.001" is not a number'),
        (lines([0.1]), [], {"column": "pvalue"}, 'no column "pvalue"'),
        ("id\tspade\na\t0.5\n", [], {"column": "spade"}, "not p-values"),
        (lines([0.1]), [], {"out": "in.txt"}, "never overwritten"),
        (lines([0.1]), [], {"out": "."}, "not a plain file"),
        (lines([0.1]), [], {"out": "in.txt/out.tsv"}, "cannot write"),
        (lines([0.1]), [], {"out": "out.xlsx"}, ".tsv or .csv"),
        (lines([0.1]), ["--fdr", "5"], {}, "between 0 and 1"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(adjust, tmp_path, text, words, options, message):
    assert message in adjust(text, *words, status=2, **options)[1]
    assert [path.name for path in tmp_path.iterdir()] == ["in.txt"]


def test_the_library_refuses_impossible_values_too():
    with pytest.raises(InputError, match="between 0 and 1"):
        adjust_values(np.array([0.5, 2.0]), Rule())
