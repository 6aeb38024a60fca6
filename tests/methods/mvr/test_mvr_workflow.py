import numpy as np
import pytest

from stagewise.analysis import analyze
from stagewise.config.resolve import default_options
from stagewise.figures.view import MethodView
from stagewise.files.storage import load
from stagewise.fit.result import Fit
from stagewise.methods import get_method
from stagewise.methods.mvr.normalise import normalise_study
from stagewise.patterns.mapping import map_patterns
from stagewise.study import Study
from stagewise.threshold.decide import call_matrix, decide
from stagewise.threshold.rule import Rule
from support.command import read_result, stagewise, write_inputs
from support.data import experiment
from support.report import drawn

SEARCH = {"max_clusters": 8, "reference_draws": 4}
CONFIG = {"mvr": SEARCH | {"resamples": 30}, "mvr_normalisation": SEARCH | {"enabled": True}}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mvr")
    matrix, groups = experiment((5, 5))
    groups = groups.replace({"B": "day 1/{x}"})
    settings = [f"--set={b}.{k}={v}" for b, block in CONFIG.items() for k, v in block.items()]
    inputs = write_inputs(folder, matrix, groups.to_frame())
    # Compiled here first, so that the parallel jobs need not each do it.
    with pytest.warns(UserWarning, match="edge of the range"):
        expected = analyze(matrix, groups, method="mvr", config=CONFIG)
    out = folder / "out"
    done = stagewise("run", *inputs, "--methods=mvr", *settings, "--no-report", "--out", out)
    return out, done, matrix, expected


def test_the_workflow_gives_the_numbers_of_analyze(run):
    out, done, _, expected = run
    (path,) = (out / "mvr").glob("*_vs_A.tsv")
    columns = ["effect", "statistic", "p_value", "q_value", "call", "cluster"]
    np.testing.assert_allclose(read_result(path)[columns], expected.table[columns], rtol=1e-9)
    assert "raise mvr_normalisation.max_clusters" in done.stdout + done.stderr
    assert len(list((out / "intermediate" / "mvr_reference").iterdir())) == 1


def test_the_normalisation_writes_its_matrix_clusters_and_profile(run):
    out, _, matrix, _ = run
    written, clusters, profile = (
        read_result(out / "mvr_normalisation" / f"{name}.tsv")
        for name in ("matrix", "clusters", "similarity")
    )
    study = Study.from_arrays(matrix.to_numpy(), np.repeat([0, 1], 5))
    expected = normalise_study(study, default_options("mvr_normalisation", **SEARCH))
    np.testing.assert_allclose(written[matrix.columns], expected.values, rtol=1e-9)
    np.testing.assert_allclose(clusters["scale"], expected.divisor)
    chosen = profile[profile["chosen"] == 1].set_index("group")["clusters"]
    assert chosen.to_dict() == {g: clusters[f"cluster_{g}"].max() for g in ("A", "day 1/{x}")}


def test_every_figure_has_data_to_show(run):
    stored = run[0] / "intermediate"
    study, fit = load(Study, stored / "study/normalised.npz"), load(Fit, stored / "fit/mvr.npz")
    patterns = map_patterns(call_matrix(fit, Rule()))
    view = MethodView(study, fit, (decide(fit, 0, Rule()),), patterns, Rule())
    for info in get_method("mvr").figures:
        assert all(axes.has_data() for axes in drawn(info, view).axes), info.name
