"""A contrast that is added to a finished run is fitted by itself."""

import json

import numpy as np
import pandas as pd
import pytest

import stagewise as library
from stagewise.config.resolve import resolve_config
from stagewise.files.storage import load
from stagewise.fit.result import Fit
from stagewise.messages import InputError
from stagewise.pipeline.plan import TOGETHER, bundles, plan_analysis
from support.command import read_result, stagewise, tables_in, write_inputs
from support.data import experiment

LATE = {"late": "(C + D)/2 - (A + B)/2"}
DROUGHT = {"drought": "water[dry] - water[wet]"}
FACTORIAL = {"formula": "~ line * water"}
METHODS = ("zcut", "moderated_t", "scott_berger", "car")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    matrix, groups = experiment((4, 4, 4, 4))
    sheet = groups.to_frame().assign(
        line=np.repeat(["x", "y"], 8),
        water=np.tile(np.repeat(["wet", "dry"], 4), 2),
        batch=np.tile(["p", "q"], 8),
        age=np.random.default_rng(1).normal(40, 9, 16).round(1),
    )
    folder = tmp_path_factory.mktemp("study")
    sets = [f"set{at}\tna\t" + "\t".join(matrix.index[at : at + 15]) for at in range(0, 300, 15)]
    (folder / "sets.gmt").write_text("\n".join(sets))
    return write_inputs(folder, matrix, sheet), matrix, sheet, folder / "sets.gmt"


def plan(study, design, **more):
    files = {"matrix": study[0][1], "samples": study[0][3]}
    return plan_analysis(resolve_config({"input": files, "design": design, **more}))


def asked(planned, method="zcut"):
    return {name: bundle.questions for name, bundle in bundles(planned, method).items()}


def written(out, *patterns):
    return {path: path.stat().st_mtime_ns for each in patterns for path in out.glob(each)}


@pytest.mark.parametrize(
    ("first", "added"),
    [
        ({}, {"compare": "all"}),
        ({"baseline": "C"}, {"compare": "all"}),
        ({"covariates": ["batch", "age"]}, {"compare": "baseline", "contrasts": LATE}),
        ({"contrasts": LATE}, {"contrasts": {"first": "B - A"} | LATE, "tests": {"any": "group"}}),
        (FACTORIAL | {"contrasts": DROUGHT}, {"tests": {"both": "line:water"}}),
        (FACTORIAL | {"contrasts": DROUGHT}, {"contrasts": {"y": "line[y] - line[x]"} | DROUGHT}),
        (FACTORIAL | {"tests": {"both": "line:water"}}, {"contrasts": DROUGHT}),
    ],
)
def test_the_study_and_the_earlier_fits_keep_their_params(study, first, added):
    before, after = plan(study, first), plan(study, first | added)
    assert before.basis == after.basis
    assert len(asked(after)) > len(asked(before))
    assert asked(before).items() <= asked(after).items()


def test_a_contrast_of_another_column_changes_how_the_study_is_prepared(study):
    adjusted = {"covariates": ["age"], "contrasts": LATE}
    sloped = plan(study, adjusted | {"contrasts": LATE | {"slope": "age"}})
    assert plan(study, adjusted).basis != sloped.basis
    assert [each.name for each in sloped.design.without_hypotheses().background] == ["slope"]


def test_a_file_that_leaves_out_another_sample_outdates_the_study(study, tmp_path):
    header = "id,variable,reference,target,exclude_samples_col,exclude_samples_values\n"
    bases = []
    for sample in ("s1", "s2"):
        (tmp_path / "contrasts.csv").write_text(f"{header}b,group,A,B,sample,{sample}\n")
        bases.append(plan(study, {"contrasts_file": tmp_path / "contrasts.csv"}).basis)
    assert bases[0] != bases[1]


@pytest.mark.parametrize(
    "settings",
    [
        {"methods": ["joint"]},
        {"methods": ["dropout"]},
        {"zcut": {"shared_weight": True}},
        {"zcut": {"engine": "gibbs"}},
        {"threshold": {"pooled": True}},
    ],
)
def test_contrasts_that_inform_each_other_stay_together(study, settings):
    planned = plan(study, {"compare": "all"}, **settings)
    assert list(asked(planned, *planned.methods)) == [TOGETHER]


def test_a_named_contrast_of_two_levels_is_their_comparison(study):
    _, matrix, sheet, _ = study
    counts = np.random.default_rng(2).poisson(np.exp2(matrix - 3))
    counts = pd.DataFrame(counts, matrix.index, matrix.columns)
    given = {"covariates": sheet["batch"], "config": {"preprocess": {"scale": "counts"}}}
    usual = library.analyze(counts, sheet["group"], **given).table.query("level == 'C'")
    named = library.analyze(counts, sheet["group"], contrasts={"c": "C - A"}, **given).table
    numbers = ["effect", "statistic", "q_value"]
    np.testing.assert_allclose(named[numbers], usual[numbers], rtol=1e-8)


@pytest.mark.parametrize("method", ["welch", "interaction"])
def test_a_method_without_contrasts_refuses_a_named_one(study, method):
    with pytest.raises(InputError, match=f"{method} cannot take a formula, or contrasts"):
        plan(study, {"contrasts": LATE}, methods=[method])


def test_new_contrasts_leave_the_others_alone_and_give_the_tables_of_a_new_run(study, tmp_path):
    files, matrix, sheet, sets = study
    words = ["run", *files, "--methods", ",".join(METHODS), "--gene-sets", sets, "--no-report"]
    words += ["--set", "scott_berger.other_alphas=[]"]
    more = ["--compare", "baseline", "--contrast", f"late={LATE['late']}"]
    out = tmp_path / "out"
    stagewise(*words, "--out", out)
    before = written(out, "*/*_vs_A.tsv", "logs/**/together.log", "logs/ingest.log")
    before |= written(out, "logs/prepare.log", "logs/check_methods/*")
    stagewise(*words, *more, "--out", out)
    assert len(before) > 20 and {path: path.stat().st_mtime_ns for path in before} == before

    stagewise(*words, *more, "--out", tmp_path / "new")
    assert tables_in(out) == tables_in(tmp_path / "new")
    notes = [json.loads((each / "run.json").read_text())["notes"] for each in tmp_path.iterdir()]
    assert notes[0] == notes[1] and any('"late"' in note["text"] for note in notes[0])

    config = {"input": {"gene_sets": sets}, "scott_berger": {"other_alphas": []}}
    for method in METHODS:
        whole = library.analyze(
            matrix, sheet["group"], method=method, compare="baseline", contrasts=LATE, config=config
        )
        joined = load(Fit, out / f"intermediate/fit/{method}.npz")
        np.testing.assert_allclose(joined.statistic, whole.fit.statistic, rtol=1e-7, atol=1e-10)
        assert joined.details.keys() == whole.fit.details.keys()
        for name, detail in whole.fit.details.items():
            np.testing.assert_allclose(joined.details[name], detail, rtol=1e-7, atol=1e-10)
        for name, table in whole.tables.items():
            found = read_result(out / method / f"{name}.tsv")
            expected = table.mask(table == "")
            pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7)


def test_a_new_model_in_a_file_of_contrasts_leaves_the_others_alone(study, tmp_path):
    file, out = tmp_path / "contrasts.csv", tmp_path / "out"
    lines = ["id,variable,reference,target,blocking", "b,group,A,B,", "c,group,A,C,batch"]
    words = ["run", *study[0], "--contrasts", file, "--no-report", "--out", out]
    file.write_text("\n".join(lines))
    stagewise(*words)
    before = written(out, "model_*/zcut/[bc].tsv", "logs/ingest*.log")
    file.write_text("\n".join([*lines, "d,group,A,D,batch", "dry,water,wet,dry,"]))
    stagewise(*words)
    assert len(before) == 4 and {path: path.stat().st_mtime_ns for path in before} == before
    assert all((out / f"zcut/{name}.tsv").is_file() for name in ("b", "c", "d", "dry"))
