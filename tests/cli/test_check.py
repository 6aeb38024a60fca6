"""`stagewise check`, run in this process."""

import pandas as pd
import pytest

from stagewise.cli.main import main
from stagewise.ingest.matching import draft_sheet
from support import exports
from support.command import write_inputs
from support.data import experiment


@pytest.fixture
def check(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def check(*words, status=0):
        assert main(["check", *map(str, words)]) == status
        return "".join(capsys.readouterr())

    return check


def test_it_prints_what_was_understood_and_writes_nothing(check, tmp_path):
    (tmp_path / "m.tsv").write_text(exports.spectronaut_pivot())
    (tmp_path / "s.csv").write_text(exports.SHEET.replace("ko_3,ko\n", ""))
    shown = check("--matrix", "m.tsv", "--samples", "s.csv", "--baseline", "wt", "--out", "out")
    for line in [
        "Format:    m.tsv is Spectronaut's pivot report",
        "ko_1  ko  from [4] 2401_ko_1.raw.PG.Quantity",
        "ko (2), wt (3)",
        "Contrasts: ko_vs_wt",
        "Scale:     log2 intensity",
        "Warning: The analysis leaves out 1 column",
    ]:
        assert line in shown
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.tsv", "s.csv"]


def test_it_takes_formulas_contrasts_and_parts(check, tmp_path):
    matrix, groups = experiment((6, 6))
    files = write_inputs(tmp_path, matrix, groups.to_frame().assign(site=["x", "y"] * 6))
    shown = check(*files, "--formula", "~ group + site", "--contrast", "rise=group[B] - group[A]")
    assert "Design:    ~ group + site" in shown
    assert "Contrasts: rise" in shown
    assert check(*files, "--by", "site").count("Samples:   6 matched") == 2
    counts = (2**matrix).round()
    files = write_inputs(tmp_path, counts, groups.to_frame().assign(mouse=sorted("uvwxyz" * 2)))
    pooled = check(*files, "--pseudobulk", "mouse", "--set", "design.min_cells=1")
    assert "Samples:   6 matched" in pooled


def test_it_refuses_what_a_run_refuses(check, tmp_path):
    matrix, groups = experiment()
    files = write_inputs(tmp_path, matrix.assign(s2=matrix.s1), groups.to_frame())
    assert '"s2"' in check(*files, status=2).partition("Error:")[2]
    assert "no such file" in check("--matrix", "absent.tsv", status=2)


@pytest.mark.parametrize("turned", [False, True])
def test_a_draft_sheet_can_be_used_as_it_is_and_is_never_overwritten(check, tmp_path, turned):
    matrix = experiment((3, 3))[0].set_axis(exports.SAMPLES, axis=1)
    (matrix.T.rename_axis("sample") if turned else matrix).to_csv(tmp_path / "m.csv")
    assert "samples_draft.tsv" in check("--matrix", "m.csv")
    assert pd.read_csv("samples_draft.tsv", sep="\t").to_csv(index=False) == exports.SHEET
    assert "wt_vs_ko" in check("--matrix", "m.csv", "--samples", "samples_draft.tsv")
    assert "samples_draft_2.tsv" in check("--matrix", "m.csv")


@pytest.mark.parametrize(
    ("names", "groups"),
    [
        ("Ctrl1 Ctrl2 Tumour1 Tumour2", "Ctrl Ctrl Tumour Tumour"),
        ("d0_rep1 d0_rep2 d7_rep1 d7_rep2", "d0 d0 d7 d7"),
        ("wt-a wt-b ko-a ko-b", "wt wt ko ko"),
        ("/x/01_wt_S1.bam /x/02_ko_S2.bam /x/03_wt_S3.bam /x/04_ko_S4.bam", "wt ko wt ko"),
        ("SRR101 SRR102 SRR103 SRR104", ""),
    ],
)
def test_groups_are_guessed_only_from_names_that_suggest_them(names, groups):
    assert " ".join(draft_sheet(names.split())["group"]).strip() == groups
