"""What the page says. `test_browser.py` tests what it does."""

import html
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from stagewise.figures.catalogue import VOLCANO
from stagewise.ingest.transcripts import LENGTH_NOTE
from stagewise.messages import Note
from stagewise.preprocess.scales import mark_missing
from stagewise.report import answer
from stagewise.report.answer import doubts
from stagewise.report.explorer import Budget, explorer_data
from stagewise.report.page import Album
from stagewise.report.paragraph import methods_paragraph
from stagewise.shuffle.judge import ShuffleCheck
from support.designs import factorial
from support.report import designed_study, gene_sets, run_results, staged_study, text, write_page


def sections(run, folder):
    """Each section's words, by its name and in order."""
    page = write_page(run, folder).read_text(encoding="utf-8")
    return {
        name: " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())
        for name, body in re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL)
    }


@pytest.fixture(scope="module")
def run():
    study = staged_study().noting(Note("The first warning.", True), Note("A mere note."))
    study.values[:, 0] += 2
    methods = ["moderated_t", "zcut_published"]
    sentences = {name: f"{name} was not checked." for name in methods}
    shuffle = ShuffleCheck({"method": text([])}, sentences, (), ())
    return run_results(study, methods, gene_sets(), ["GENE5"], shuffle, patterns={"exclude": "x"})


@pytest.fixture(scope="module")
def words(run, tmp_path_factory):
    return sections(run, tmp_path_factory.mktemp("page"))


def test_the_sections_come_in_order(words):
    order = "answer quality patterns features contrasts pathways agreement diagnostics methods"
    assert list(words) == order.split()


def test_the_answer_has_the_counts_the_error_rate_the_verdict_and_every_warning(run, words):
    calls = run.methods[0].calls
    assert f"{calls.any(axis=1).sum()} of 300 features differ from A" in words["answer"]
    assert (
        f"{(calls[:, 1] > 0).sum()} higher and {(calls[:, 1] < 0).sum()} lower in C than in A"
        in words["answer"]
    )
    assert "false discovery rate (FDR) of 5%" in words["answer"]
    assert "Moderated t was not checked." in words["answer"]
    assert "This controls no error rate." in words["answer"]
    warnings = [note["text"] for note in run.record["notes"] if note["warning"]]
    assert len(warnings) == 3
    assert f"3 warnings {' '.join(warnings)}" in words["answer"]


def test_outliers_pathways_and_guides_reach_their_sections(run, words):
    assert "s0 (A) has higher values than the others." in words["quality"]
    assert "▲ ▲ sustained 20 1 19 19 rises early (14)" in words["patterns"]
    assert "rises early early 14 of 14" in words["pathways"]
    shared = (run.methods[0].calls * run.methods[1].calls > 0).sum()
    assert f"both methods agree on {shared}." in words["agreement"]
    assert "Shrinkage plot." in words["features"]
    for info in run.methods[0].method.figures:
        assert info.guide in words["diagnostics"]


def test_the_paragraph_cites_what_it_lists_and_lists_what_it_cites(run):
    paragraph = methods_paragraph(run)
    assert "300 features in 12 samples with stagewise 1.2.3" in paragraph.text
    cited = set(re.findall(r"(\w+)(?: and \w+| et al\.)? \(?(\d{4})\)", paragraph.text))
    listed = [re.match(r"(\w+).*?\((\d{4})\)", full).groups() for full in paragraph.references]
    assert sorted(cited) == listed
    assert ("Smyth", "2004") in cited


@pytest.mark.parametrize(
    ("method", "threshold", "phrase"),
    [
        ("zcut_published", {}, "controls no error rate"),
        ("moderated_t", {"rule": "top"}, "controls no error rate"),
        ("moderated_t", {"fdr": 0.001}, "no more than 0.1% of its calls"),
        ("moderated_t", {"pooled": True}, "all the groups together"),
        ("moderated_t", {"rule": "false_calls"}, "false calls is at most 1"),
    ],
)
def test_the_promise_is_that_of_the_rule(method, threshold, phrase):
    (results,) = run_results(staged_study(), [method], threshold=threshold).methods
    assert phrase in answer.error_rate(results)


def test_hidden_factors_stand_beside_the_sample_sheet(tmp_path):
    run = run_results(staged_study())
    lead, factor = run.methods[0], (np.arange(12.0) % 2)[:, None]
    lead = replace(lead, method=replace(lead.method, hidden_factors=lambda fit: factor))
    quality = sections(replace(run, methods=(lead,)), tmp_path)["quality"]
    assert " group batch PC1" in quality
    assert "Hidden factor 1 (Moderated t) 0% 100%" in quality


def test_a_study_of_scores_has_no_samples_to_check(tmp_path):
    run = run_results(staged_study())
    design = replace(run.study.design, groups=np.empty(0, int))
    scores = run.methods[0].view.fit.statistic
    study = replace(run.study, values=np.empty((300, 0)), samples=(), design=design, scores=scores)
    words = sections(replace(run, study=study, quality=None), tmp_path)
    assert "no samples to check" in words["quality"]
    assert "z-scores of 300 features" in words["methods"]


def test_the_data_stop_growing_at_the_budget():
    budget = Budget(leading_results=2_000, values=6_000, absent=0)
    small, large = (
        explorer_data(run_results(staged_study(features=features)), budget)
        for features in (1_000, 20_000)
    )
    assert (large.rows, large.with_values) == ({"moderated_t": 1_000}, 500)
    assert sum(map(len, large.blocks.values())) < 1.2 * sum(map(len, small.blocks.values()))


def test_many_methods_and_contrasts_fit_the_page(tmp_path):
    study = staged_study([f"level{k}" for k in range(14)], size=3, features=1_500)
    study = replace(study, design=replace(study.design, stated=study.design.comparisons("all")))
    run = run_results(study, ["moderated_t", "zcut"], gene_sets())
    page = write_page(run, tmp_path, Budget(page_bytes=800_000))
    assert 700_000 < page.stat().st_size <= 800_000
    words = " ".join(page.read_text(encoding="utf-8").split())
    assert "Of the 91 contrasts, this page describes the 60 with most calls." in words
    assert "which include every call" in words
    assert "We tested the difference between each two groups." in words


def test_the_other_methods_pictures_give_way_first(tmp_path):
    noise = np.random.default_rng(0).integers(0, 255, (60, 60), dtype=np.uint8)
    album = Album(tmp_path, 2)
    for folder, rows in (("lead/figures", 60), ("other/figures", 30)):
        (tmp_path / folder).mkdir(parents=True)
        Image.fromarray(noise[:rows]).save(tmp_path / folder / "volcano.png", dpi=(100, 100))
    lead, other = (album(f"{name}/figures", VOLCANO).source for name in ("lead", "other"))
    assert album.trim(len(lead), "lead") == len(other) < len(lead)
    assert [picture.source for picture in album.pictures.values()] == [lead, ""]


def test_a_contrast_gets_the_doubts_that_concern_it():
    warnings = ['Column "B_vs_A" is a batch.', "The bulk is off in C vs A."]
    study = staged_study().noting(*(Note(warning, True) for warning in warnings))
    study.values[:, 5] += 2
    run = run_results(study)
    first, second = (" ".join(doubts(run, at)) for at in (0, 1))
    assert first.startswith('See warning 1 below. It rests in part on a possible outlier: "s5".')
    assert second == "See warnings 1 and 2 below."


def test_a_set_that_stays_put_while_the_others_rise_is_marked():
    study = staged_study()
    study.values[100:, 4:] += 2
    found = run_results(study, sets=gene_sets()).top_sets[0].sets
    still = [top for top in found if top.called and top.direction < 0]
    assert still
    assert [top for top in found if top.left_behind] == still


def test_the_paragraph_states_the_model_the_contrasts_and_the_corrections(tmp_path):
    matrix, sheet = factorial()
    design = {
        "formula": "~ genotype * water + age",
        "contrasts": {"extra": "(b:dry - b:wet) - (a:dry - a:wet)", "ageing": "age"},
        "lfc": 0.2,
    }
    study = designed_study(tmp_path, matrix, sheet, **design).noting(LENGTH_NOTE)
    study = mark_missing(study, study.values < 6, "zero", "Advice.")
    paragraph = methods_paragraph(run_results(study))
    for phrase in (
        "~ genotype + water + age + genotype:water",
        "“extra”, that is, (genotype b and water dry minus genotype b and water wet) minus (",
        "“ageing”, that is, the change for each unit of age, adjusted for genotype and water",
        "beyond ±0.2",
        "average transcript length",
        f"Values that were zero, {np.isnan(study.values).sum()} (",
    ):
        assert phrase in paragraph.text
    assert not re.search(r"Advice|input\.", paragraph.text)
    assert {"McCarthy", "Soneson"} <= {full.split()[0] for full in paragraph.references}


def test_a_curve_has_a_fitted_mean_where_its_basis_is_zero(tmp_path):
    matrix, sheet = factorial()
    sheet["dose"] = np.repeat([0, 0.1, 1, 10, 100, 1000], 3)
    design = designed_study(tmp_path, matrix, sheet, formula="~ ns(dose, df=2)").design
    np.testing.assert_allclose(design.traces[0].means[0, 0], design.model_matrix()[0])
    np.testing.assert_allclose(design.fitted_means(), design.model_matrix()[::3])
