"""The shuffle check's rules, run twice on a small paired study."""

import numpy as np
import pytest

from stagewise.files.storage import load
from stagewise.shuffle.judge import ShuffleCheck
from support.command import read_result, stagewise, write_inputs
from support.data import experiment


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shuffle")
    matrix, groups = experiment((4, 4), features=400, changed=100)
    sheet = groups.replace("B", "day {2}").to_frame().assign(donor=list("pqrs") * 2)
    matrix += np.tile(np.random.default_rng(0).normal(0, 3, (400, 4)), 2)
    out = folder / "out"
    words = ["run", *write_inputs(folder, matrix, sheet), "--covariates", "donor", "--out", out]
    words += ["--methods", "moderated_t", "--set", "shuffle.batch_size=4"]
    found = []
    for fdr in (0.05, 0.1):
        stagewise(*words, "--fdr", fdr, "--", "shuffle_check.tsv")
        batches = sorted((out / "intermediate/shuffle/moderated_t/together").glob("*.npz"))
        found.append(
            {
                "table": read_result(out / "shuffle_check.tsv"),
                "calls": read_result(next((out / "moderated_t").glob("*_vs_*.tsv")))["call"],
                "check": load(ShuffleCheck, out / "intermediate/shuffle/verdicts.npz"),
                "written": [path.stat().st_mtime_ns for path in batches],
            }
        )
    return found


def test_a_valid_method_is_cleared_on_every_shuffle_within_pairs(runs):
    for run in runs:
        (row,) = run["table"].itertuples()
        assert (row.contrast, row.shuffles, row.verdict) == ("day {2}_vs_A", 7, "clear")
        assert row.real_calls == run["calls"].abs().sum() > 80
        assert "passes" in run["check"].sentences["moderated_t"]


def test_another_fdr_refits_no_shuffle(runs):
    assert len(runs[0]["written"]) == 2
    assert runs[0]["written"] == runs[1]["written"]
    assert runs[0]["table"]["real_calls"][0] < runs[1]["table"]["real_calls"][0]
