from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from stagewise.figures.catalogue import (
    AGREEMENT,
    HEAT_MAP,
    PATHWAYS,
    PATTERN_PROFILES,
    SAMPLE_FIGURES,
    VOLCANO,
)
from stagewise.figures.style import draw, message, save_figure
from support.report import gene_sets, run_results, staged_study


@pytest.fixture(scope="module")
def run():
    study = staged_study()
    study.values[0, 5] = np.nan
    return run_results(study, sets=gene_sets())


def labels(ticks):
    return [tick.get_text() for tick in ticks]


def test_volcano_puts_each_call_at_its_effect_and_p_value(run):
    view = run.methods[0].view
    _, down, _ = draw(VOLCANO, view).axes[1].lines
    called = view.calls[:, 1] == -1
    assert called.sum() >= 10
    np.testing.assert_allclose(down.get_xdata(), view.fit.effect[called, 1])
    np.testing.assert_allclose(10 ** -down.get_ydata(), view.fit.p_value[called, 1])


def test_heat_map_names_and_clusters_the_calls_and_has_the_samples_by_group(run):
    order = np.random.default_rng(0).permutation(12)
    design = replace(run.study.design, groups=run.study.design.groups[order])
    samples = tuple(run.study.samples[column] for column in order)
    study = replace(run.study, values=run.study.values[:, order], design=design, samples=samples)
    bars, _, axes, *_ = draw(HEAT_MAP, replace(run.methods[0].view, study=study)).axes
    shown, names = axes.collections[0].get_array(), labels(axes.get_yticklabels())
    assert shown.shape == (run.methods[0].called, 12) and labels(bars.get_yticklabels()) == [
        "group"
    ]
    rising = sorted(names.index(f"GENE{row}") for row in range(20))
    assert rising == list(range(rising[0], rising[0] + 20))
    own = run.study.values[7]
    np.testing.assert_allclose(np.sort(shown[names.index("GENE7")]), np.sort(own - own.mean()))
    assert (shown[rising, 4:].min(axis=1) > shown[rising, :4].max(axis=1)).all()
    assert set(labels(axes.get_xticklabels())[:4]) == {"s0", "s1", "s2", "s3"}


def test_components_are_coloured_by_group_and_by_covariate(run):
    by_group, by_batch = draw(SAMPLE_FIGURES[1], run.study, run.quality).axes
    scores = run.quality.components.scores
    np.testing.assert_allclose(by_group.lines[2].get_xydata(), scores[8:, :2])
    np.testing.assert_allclose(by_batch.lines[1].get_xydata(), scores[1::2, :2])


def test_pathway_and_agreement_figures_show_their_numbers(run):
    rising = [digest for digest in run.methods[0].pathway_lists if "up" in digest.label]
    axes = draw(PATHWAYS, rising, 0.05).axes[0]
    assert labels(axes.get_yticklabels()) == ["rises early"]
    assert labels(axes.get_xticklabels()) == ["All up in B", "All up in C", "Pattern: up in B, C"]
    calls = {"long": np.array([1, 1, -1, 1]), "short": np.array([1, -1, 0, 0])}
    assert labels(draw(AGREEMENT, calls).axes[0].texts) == ["25%", "50%"]


def test_without_calls_a_figure_says_so():
    view = run_results(staged_study(shift=0), threshold={"fdr": 1e-6}).methods[0].view
    for info in (HEAT_MAP, PATTERN_PROFILES):
        assert "No feature was called" in draw(info, view).texts[0].get_text()


def test_files_have_no_date_and_an_editable_font(tmp_path):
    save_figure(message("Text"), [tmp_path / "a.png", tmp_path / "a.pdf"])
    document = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in document
    assert b"CreationDate" not in document
    with Image.open(tmp_path / "a.png") as image:
        assert image.size == (1000, 200)
