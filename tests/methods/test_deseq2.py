import numpy as np
import pandas as pd
import pytest
from pydeseq2.dds import DeseqDataSet
from pydeseq2.ds import DeseqStats

import stagewise
from stagewise.methods import deseq2
from support.command import read_result, write_inputs
from support.command import stagewise as command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHEET = pd.DataFrame(
    {"group": list("AAAABBBBCCCC"), "batch": list("xy") * 6}, [f"s{n}" for n in range(12)]
)
_RNG = np.random.default_rng(0)
_MEANS = np.geomspace(2, 2000, 150)[:, None] * _RNG.uniform(0.6, 1.6, 12)
_MEANS[-20:, 8:] *= 4
COUNTS = pd.DataFrame(_RNG.negative_binomial(20, 20 / (20 + _MEANS)), columns=SHEET.index)
COUNTS = COUNTS.rename(index="g{}".format)


@pytest.mark.parametrize("lfc", [0, 1])
def test_the_numbers_are_those_of_pydeseq2s_own_formula_on_the_same_features(lfc):
    # Samples in rows, as PyDESeq2's users hold them.
    result = stagewise.analyze(
        COUNTS.T, samples=SHEET, covariates="batch", method="deseq2", lfc=lfc
    )
    ours = result.table.query("level == 'C'").set_index("feature")
    assert 100 < len(ours) < 150 and not any(
        "precision weights" in note.text for note in result.notes
    )
    counts = COUNTS.loc[ours.index].T
    data = DeseqDataSet(
        counts=counts, metadata=SHEET, design="~batch + group", n_cpus=1, quiet=True
    )
    data.deseq2()
    threshold = {"lfc_null": lfc, "alt_hypothesis": "greaterAbs"} if lfc else {}
    test = DeseqStats(data, ["group", "C", "A"], n_cpus=1, quiet=True, **threshold)
    test.summary()
    columns = ["base_mean", "effect", "standard_error", "statistic", "p_value", "q_value"]
    np.testing.assert_allclose(ours[columns], test.results_df, rtol=2e-3, atol=1e-4)
    assert (ours["call"][-20:] == 1).sum() >= 15 and ours["shrunken_effect"].notna().all()


@pytest.mark.parametrize(
    ("matrix", "options", "words"),
    [
        (np.log2(COUNTS + 1), {}, "deseq2 needs counts"),
        (COUNTS, {"subject": "pair"}, "cannot allow for subjects"),
        (COUNTS, {"tests": {"any": "group"}}, "cannot make F tests"),
        (COUNTS.mask(COUNTS.eq(COUNTS.max(axis=None))), {}, "cannot use missing values"),
    ],
)
def test_it_refuses_what_it_cannot_do(matrix, options, words):
    sheet = SHEET.assign(pair=np.arange(12) // 2)
    with pytest.raises(stagewise.InputError, match=words):
        stagewise.analyze(matrix, samples=sheet, method="deseq2", **options)


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr(deseq2, "find_spec", lambda name: None)
    with pytest.raises(stagewise.InputError, match=r'pip install "stagewise\[deseq2\]"'):
        stagewise.analyze(COUNTS, samples=SHEET, method="deseq2")


def test_its_shuffles_run_on_request_and_are_null_under_a_formula(tmp_path):
    run = [
        "run",
        *write_inputs(tmp_path, COUNTS, SHEET),
        "--methods",
        "deseq2",
        "--out",
        tmp_path / "out",
    ]
    run += ["--formula", "~ group + batch", "--contrast", "late=group[C] - group[A]"]
    assert (
        "shuffle.slow_methods" in command(*run).stdout + (tmp_path / "out/report.html").read_text()
    )
    only_the_check = ["--", "--until", "shuffle_check"]
    command(*run, "--set", "shuffle.slow_methods=true", "shuffle.shuffles=5", *only_the_check)
    (row,) = (
        read_result(tmp_path / "out/shuffle_check.tsv")
        .query("method == 'deseq2'")
        .head(1)
        .to_dict("records")
    )
    assert row["shuffles"] == 5 and row["real_calls"] >= 20 > 4 * row["shuffled_median"]
