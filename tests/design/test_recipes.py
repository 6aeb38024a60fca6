"""Every command in the manual's page of designs runs, and writes the tables that it names."""

import json
import re
import shlex
from itertools import product

import numpy as np
import pandas as pd
import pytest

from support.command import read_result, stagewise, write_inputs
from support.data import ROOT
from support.designs import analysed

PAGE = (ROOT / "docs/guide/designs.md").read_text(encoding="utf-8").replace("\\\n", "")
COMMANDS = [shlex.split(line) for line in re.findall(r"^    stagewise (.*)", PAGE, re.M)]
RECIPES = {words[words.index("--out") + 1]: words for words in COMMANDS}
# For each recipe, the table in which the first ten features must be found.
PLANTED = {
    "paired": "treated",
    "factorial": "extra_in_ko",
    "course": "over_time",
    "dose": "10_vs_1",
    "slope": "per_year",
    "repeated": "knockout",
}


def study(recipe):
    rng = np.random.default_rng(0)
    cells = product((0, 15, 30, 60, 120), ("wt", "ko"), ("normal", "drought"), ("before", "after"))
    sheet = pd.DataFrame(cells, columns=["minute", "genotype", "water", "treatment"])
    sheet["patient"], sheet["dose"] = np.arange(40) // 2, rng.permutation([0, 1, 10, 100] * 10)
    sheet["age"] = rng.uniform(20, 70, 40).round(1)
    sheet.index = pd.Index([f"s{row}" for row in sheet.index], name="sample")
    rises = {
        "paired": sheet["treatment"] == "after",
        "factorial": (sheet["genotype"] == "ko") & (sheet["water"] == "drought"),
        "course": sheet["minute"] / 60,
        "dose": sheet["dose"] >= 10,
        "slope": sheet["age"] / 30,
        "repeated": sheet["genotype"] == "ko",
    }
    values = rng.normal(8, 1, (200, 1)) + rng.normal(0, 0.3, (200, 40))
    values[:10] += 2 * rises[recipe].to_numpy(float)
    ids = pd.Index([f"g{row}" for row in range(200)], name="feature")
    return pd.DataFrame(values.round(3), ids, sheet.index), sheet


def test_the_page_has_the_recipes():
    assert RECIPES.keys() == PLANTED.keys()


@pytest.mark.parametrize("recipe", PLANTED)
def test_a_recipe_finds_what_was_planted(recipe, tmp_path):
    matrix, sheet = study(recipe)
    write_inputs(tmp_path, matrix, sheet)
    # One of them also draws the report and makes the shuffle check.
    quick = ["--set", "shuffle.shuffles=5"] if recipe == "factorial" else ["--no-report"]
    stagewise(*RECIPES[recipe], *quick, cwd=tmp_path)
    out = tmp_path / recipe
    table = read_result(out / "zcut" / f"{PLANTED[recipe]}.tsv")
    assert (table["call"][:10] == 1).all() and table["call"][10:].abs().sum() <= 3

    used = json.loads((out / "run.json").read_text())["config"]
    config = {block: used[block] for block in ("design", "preprocess")}
    same = analysed(matrix, sheet, "zcut", config=config).table
    expected = same.loc[same["level"] == PLANTED[recipe], "q_value"]
    np.testing.assert_allclose(table["q_value"], expected, rtol=1e-9)
    if recipe == "factorial":
        check = pd.read_csv(out / "shuffle_check.tsv", sep="\t")
        assert list(check["contrast"]) == ["drought", "drought_in_wt", "extra_in_ko", "interaction"]
        assert set(check["verdict"]) == {"clear"}
