"""`analyze` obeys or refuses every key of the config's schema."""

# ruff: noqa: E501

import importlib
import json
from dataclasses import replace
from functools import reduce
from operator import getitem

import numpy as np
import pandas as pd
import pytest

import stagewise
from stagewise import InputError, steps
from stagewise.config.resolve import merge
from stagewise.config.schema import config_schema, schema_keys
from stagewise.methods import METHOD_NAMES
from support.data import experiment

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KEYS = {key: schema for key, schema in schema_keys(config_schema()) if "properties" not in schema}
MATRIX, GROUPS = experiment((4, 4, 4), features=60, changed=10)
SHEET = GROUPS.to_frame().assign(other=[f"x{n}" for n in range(12)], site=["p", "q"] * 6)
COUNTS = (2**MATRIX).round()


def nested(key, value):
    return reduce(lambda inner, name: {name: inner}, reversed(key.split(".")), value)


def other_value(schema, folder):
    """A value that the schema allows, and that is not the default."""
    if "font" in schema.get("description", ""):
        return "DejaVu Serif"
    if "colour" in schema.get("description", ""):
        return {"A": "navy"}
    default, kinds = schema.get("default"), schema.get("type", [])
    options = [schema, *schema.get("anyOf", ()), *schema.get("oneOf", ())]
    if choices := [c for each in options for c in each.get("enum", ()) if c != default]:
        return choices[0]
    if schema.get("format") == "path":
        (folder / "any.txt").write_text("g1\tg2\n")
        return str(folder / "any.txt")
    if "boolean" in kinds or isinstance(default, bool):
        return not default
    if isinstance(default, int):
        return default + 2
    if isinstance(default, float):
        return max(default * 0.75, schema.get("minimum", 0) + 0.01)
    if "array" in kinds:
        return [other_value(schema.get("items", {"type": "string"}), folder)]
    if "object" in kinds:
        return {"site": ["p"]} if schema["additionalProperties"].get("type") == "array" else None
    if schema.get("exclusiveMaximum") == 1:
        return 0.5
    numeric = [k for each in options for k in np.atleast_1d(each.get("type", []))]
    return 3 if {"integer", "number"} & set(numeric) else "site"


# Blocks that a step takes whole, as it does in the workflow: the step, and what leads to it.
WHOLE = {
    "preprocess": ("prepare", {}),
    "threshold": ("test", {}),
    "mvr_normalisation": ("fit", {}),
    "pathways": ("describe_gene_sets", {"gene_sets": {"some": list(MATRIX.index[:9])}}),
}


class Reached(Exception):
    pass


def stop(*arguments):
    raise Reached(*arguments)


def holds(given, key, value):
    """Whether a mapping among the arguments has the value, under the key or under its end."""
    path = key.split(".")
    for mapping in (each for each in given if isinstance(each, dict)):
        for names in (path, path[1:]):
            if names[0] in mapping and reduce(getitem, names, mapping) == value:
                return True
    return False


@pytest.mark.parametrize("key", [k for k in KEYS if k.split(".")[0] in (*WHOLE, *METHOD_NAMES)])
def test_an_option_reaches_the_step_that_the_workflow_calls(key, monkeypatch, tmp_path):
    block, value = key.split(".")[0], other_value(KEYS[key], tmp_path)
    step, arguments = WHOLE.get(block, (None, {"method": block}))
    if step:
        monkeypatch.setattr(steps, step, stop)
    else:
        module = importlib.import_module(f"stagewise.methods.{block}")
        plain = {"fit": stop, "check": None, "check_design": None, "variant": None}
        monkeypatch.setattr(module, "METHOD", replace(module.METHOD, **plain))
    needed = [nested(*pair) for pair in KEYS[key].get("needs", {}).items()]
    with pytest.raises(Reached) as reached:
        stagewise.analyze(
            MATRIX, GROUPS, config=reduce(merge, needed, nested(key, value)), **arguments
        )
    assert holds(reached.value.args, key, value)


DESIGN = {
    "group": "site",
    "baseline": "B",
    "levels": ["C", "A"],
    "covariates": ["site"],
    "formula": "~ group + site",
    "contrasts": {"c": "C - B"},
    "tests": {"t": "group"},
    "contrasts_file": "contrasts.csv",
    "compare": "all",
    "lfc": 0.5,
    "subject": "pair",
    "by": "site",
    "subset": {"group": ["A", "B"]},
    "exclude_samples": ["s1"],
}
LONG = "id,variable,reference,target\none,group,A,B\ntwo,group,A,C\n"
FILES = {
    "contrasts.csv": LONG,
    "genes.tsv": "feature\tsymbol\talias\n" + "".join(f"g{n}\tS{n}\tA{n}\n" for n in range(1, 61)),
    "latin.tsv": "feature\tname\ng1\tcaf\xe9\n".encode("mac_roman"),
    "sets.gmt": "rising\t\t" + "\t".join(MATRIX.index[:9]),
    "map.tsv": "tx\tgene\n" + "".join(f"g{n}\tG{n // 2}\n" for n in range(1, 61)),
    "names.txt": "g1\ng2\n",
}
CELLS = pd.concat([COUNTS, (COUNTS + 1).add_suffix("b")], axis=1)
LANES = pd.concat([SHEET, SHEET.rename(index="{}b".format)])
DOSED = SHEET.assign(dose=[1, 2] * 6, age=np.arange(12) // 2 * 7 + 20)

# For each key: its value, the settings that it needs, and any other matrix or sheet.
OBEYED = {
    **{f"design.{key}": (value, {}) for key, value in DESIGN.items()},
    "design.contrast_ids": (["two"], {"design": {"contrasts_file": "contrasts.csv"}}),
    "design.subject_variance": ("common", {"design": {"subject": "pair"}}),
    "design.numeric": (["run"], {"design": {"covariates": ["run"]}}, MATRIX, DOSED.assign(run=[1, 2, 3] * 4)),
    "design.categorical": (["age"], {"design": {"covariates": ["age"]}}, MATRIX, DOSED.assign(age=[20.5, 31.5, 60.5] * 4)),
    "design.pseudobulk": ("other", {"design": {"allow_copies": True}}, CELLS, LANES),
    "design.min_cells": (2, {"design": {"pseudobulk": "other"}}, CELLS.drop(columns="s1b"), LANES.drop("s1b")),
    "design.allow_copies": (True, {}, MATRIX.assign(s2=MATRIX["s1"]), SHEET),
    "input.features": ("genes.tsv", {}),
    "input.gene_sets": ("sets.gmt", {}),
    "input.content": ("z_scores", {"methods": ["scott_berger"]}, MATRIX.iloc[:, :2] - 8, None),
    "input.duplicates": ("highest_mean", {}, MATRIX.rename(index={"g2": "g1"}), SHEET),
    "input.missing": (["7"], {}, MATRIX.round(), SHEET),
    "input.id_column": ("code", {}, MATRIX.assign(code=[f"c{n}" for n in range(60)]), SHEET),
    "input.sample_column": ("other", {}, MATRIX.set_axis(SHEET["other"][::-1], axis=1).iloc[:, ::-1], SHEET.assign(third=SHEET["other"][::-1].to_numpy())),
    "input.symbol_column": ("alias", {"input": {"features": "genes.tsv"}, "patterns": {"exclude": "aliases.txt"}}),
    "input.orientation": ("samples_in_rows", {"input": {"orientation": "samples_in_columns"}}, MATRIX.T, SHEET),
    "input.decimal": ("point", {}, (COUNTS / 1000 + 1).map("{:.3f}".format).replace(r"\.", ",", regex=True), SHEET),
    "input.encoding": ("mac_roman", {"input": {"features": "latin.tsv"}}),
    "input.tx2gene": ("map.tsv", {}, COUNTS, SHEET),
    "input.lengths": ("lengths.tsv", {}, COUNTS, SHEET),
    "input.correct_lengths": (False, {"input": {"lengths": "lengths.tsv"}}, COUNTS, SHEET),
    "patterns.ordered": (True, {}),
    "patterns.exclude": ("names.txt", {}),
    "methods": (["welch"], {}),
    "seed": (7, {"methods": ["sam"], "sam": {"permutations": 10}}),
}  # fmt: skip


def outcome(matrix, sheet, config):
    try:
        result = stagewise.analyze(matrix, samples=sheet, config=config)
    except InputError as error:
        return str(error)
    tables = (result.table, result.patterns, result.pattern_summary, result.gene_set_tests)
    return "".join(table.to_csv(float_format="%.9g") for table in tables)


@pytest.mark.parametrize("key", OBEYED)
def test_a_key_changes_the_result_of_frames_as_it_does_that_of_files(key, monkeypatch, tmp_path):
    value, needed, *data = OBEYED[key]
    matrix, sheet = data or (MATRIX, SHEET.assign(pair=np.arange(12) // 2))
    monkeypatch.chdir(tmp_path)
    for name, text in (FILES | {"aliases.txt": "A1\nA2\n"}).items():
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    (MATRIX * 100).to_csv("lengths.tsv", sep="\t")
    matrix.to_csv("matrix.tsv", sep="\t")
    if sheet is not None:
        sheet.to_csv("samples.tsv", sep="\t")
    scale = {"scale": "counts" if matrix is COUNTS or "s2b" in matrix else "log"}
    without = merge({"preprocess": scale}, needed)
    config = merge(without, nested(key, value))
    of_frames = outcome(matrix, sheet, config)
    assert "feature,level" in of_frames
    assert of_frames != outcome(matrix, sheet, without)
    assert of_frames == outcome("matrix.tsv", None if sheet is None else "samples.tsv", config)


REFUSED = [
    *(key for key in KEYS if key.startswith("simulate.")),
    *(f"input.{key}" for key in ("matrix_worksheet", "samples_worksheet", "layer", "quantity")),
    *(f"input.{key}" for key in ("traits", "label_swaps", "long_columns", "file_pattern")),
    "format_version",
]


@pytest.mark.parametrize("key", REFUSED)
def test_a_key_that_cannot_apply_is_refused_by_name(key, tmp_path):
    value = {"a": {}} if "object" in KEYS[key].get("type", ()) else other_value(KEYS[key], tmp_path)
    with pytest.raises(InputError, match=key if key.startswith("input") else key.split(".")[0]):
        stagewise.analyze(MATRIX, GROUPS, config=nested(key, value))


# `Result.save` takes these from the config. Its own arguments override the first two.
FOR_SAVING = ["out", "report.enabled", "report.title", "report.workbook_rows"]
FOR_SAVING += [key for key in KEYS if key.startswith(("shuffle.", "figures."))]


def test_the_settings_of_the_report_are_kept_for_saving(tmp_path):
    values = {key: other_value(KEYS[key], tmp_path) for key in FOR_SAVING[2:]}
    config = reduce(merge, (nested(key, value) for key, value in values.items()))
    stagewise.analyze(MATRIX, GROUPS, config=config).save(tmp_path / "out")
    saved = json.loads((tmp_path / "out/run.json").read_text())["config"]
    assert {key: reduce(getitem, key.split("."), saved) for key in values} == values


def test_the_sheet_and_the_permission_for_cells_are_obeyed_and_the_matrix_is_overridden(tmp_path):
    SHEET.to_csv(tmp_path / "samples.tsv", sep="\t")
    files = {"matrix": str(tmp_path / "gone.tsv"), "samples": str(tmp_path / "samples.tsv")}
    found = stagewise.analyze(MATRIX, config={"input": files}).table
    pd.testing.assert_frame_equal(found, stagewise.analyze(MATRIX, GROUPS).table)

    rng = np.random.default_rng(0)
    names = ["".join(rng.choice(list("ACGT"), 16)) + "-1" for _ in range(120)]
    cells, groups = pd.DataFrame(rng.poisson(1, (60, 120)), columns=names), ["A", "B"] * 60
    with pytest.raises(InputError, match="allow_cells"):
        stagewise.analyze(cells, pd.Series(groups, names))
    allowed = {"design": {"allow_cells": True}, "preprocess": {"scale": "log"}}
    assert len(stagewise.analyze(cells, pd.Series(groups, names), config=allowed).table) == 60


def test_no_key_is_left_out():
    whole = [key for key in KEYS if key.split(".")[0] in (*WHOLE, *METHOD_NAMES)]
    apart = ["input.matrix", "input.samples", "design.allow_cells"]
    assert sorted([*whole, *OBEYED, *REFUSED, *FOR_SAVING, *apart]) == sorted(KEYS)
