"""One small run with the report, as a user starts it."""

import pandas as pd
import pytest

from support.command import read_result, stagewise, write_inputs
from support.data import experiment


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    matrix, groups = experiment(sizes=(4, 4))
    (folder / "sets.gmt").write_text("risers\tna\t" + "\t".join(matrix.index[:20]) + "\n")
    words = ["run", *write_inputs(folder, matrix, groups), "--gene-sets", folder / "sets.gmt"]
    words += ["--set", "shuffle.shuffles=5", "--out", folder / "out"]
    stagewise(*words, "--methods", "moderated_t", "--fdr", "0.1")
    return words, folder / "out"


def test_the_page_and_the_files_beside_it_agree_with_the_table(run):
    _, out = run
    table = read_result(out / "moderated_t/B_vs_A.tsv").set_index("feature")
    page = (out / "report.html").read_text(encoding="utf-8")
    assert f"{(table.call != 0).sum()} of 300 features differ between B and A." in page
    assert "shuffle" in page.split('id="shuffle"')[1].split("</div>")[0].split("</h3>")[1]
    assert page.count("data:image/webp") >= len(list(out.rglob("*.pdf"))) - 1 >= 10

    ranks = pd.read_csv(out / "moderated_t/B_vs_A.rnk", sep="\t", header=None, index_col=0)[1]
    assert ranks.is_monotonic_decreasing
    assert ranks.to_dict() == table.statistic.to_dict()
    sheet = pd.read_excel(out / "results.xlsx", "moderated_t", index_col="feature")
    assert sheet["B call"].to_dict() == table.call.to_dict()
    pathways = pd.read_csv(out / "moderated_t/pathways.tsv", sep="\t", index_col="list_type")
    assert pathways.overlap["up"] == (table.call[:20] == 1).sum()
    assert read_result(out / "sample_quality.tsv")["sample"].tolist() == [
        f"s{n + 1}" for n in range(8)
    ]


def test_another_cutoff_or_method_leaves_alone_what_shows_no_calls(run):
    words, _ = run
    plan = stagewise(*words, "--methods", "moderated_t,welch", "--", "--dry-run")
    rules = {line for line in (plan.stdout + plan.stderr).splitlines() if line.startswith("rule ")}
    assert {f"rule {name}:" for name in ("moderated_t_figures", "agreement", "report")} <= rules
    untouched = ("sample_quality", "sample_figures", "moderated_t_figures_of_fit")
    assert "rule welch_figures_of_fit:" in rules
    assert not rules & {f"rule {name}:" for name in untouched}


def test_snakemakes_own_report_lists_the_results(run, tmp_path):
    words, _ = run
    target = tmp_path / "snakemake.html"
    stagewise(*words, "--methods", "moderated_t", "--fdr", "0.1", "--", "--report", target)
    page = target.read_text(encoding="utf-8")
    assert all(name in page for name in ("report.html", "results.xlsx", "Volcano plots"))
