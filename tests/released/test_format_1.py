"""Every release of format 1 keeps its numbers, its names and its result folders.

A stored value changes only when a wrong result is corrected, and the commit says which; see
`refreeze.py`. Columns, files and notes may be added.
"""

import importlib
import json
from pathlib import Path

import pandas as pd
import pytest

from stagewise.config.files import read_config
from stagewise.config.resolve import resolve_config
from stagewise.config.schema import config_schema, schema_keys
from stagewise.files.storage import load
from stagewise.pipeline.folder import checksum
from support.command import stagewise
from support.released import (
    ATOL,
    FOLDERS,
    RELEASES,
    RTOL,
    command_flags,
    expected_tables,
    folder_table,
    outline,
    read_json,
    refusals,
    rerun,
    run_case,
    unpack,
)

CASES = [
    pytest.param(folder, case, id=name)
    for folder in RELEASES.values()
    for name, case in read_json(folder / "results.json.gz").items()
]
NAMES = {release: read_json(folder / "names.json.gz") for release, folder in RELEASES.items()}
INPUT_FILES = ("matrix", "samples", "features", "gene_sets")
OUTS = [(release, out) for release, outs in FOLDERS.items() for out in outs]


def assert_holds(found, stored, name):
    """A later release may add columns, and keeps the others in their order."""
    assert [column for column in found if column in stored] == list(stored), name
    pd.testing.assert_frame_equal(
        found[list(stored)], stored, rtol=RTOL, atol=ATOL, check_dtype=False, obj=name
    )


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_each_method_gives_the_released_tables(folder, case):
    found = run_case(case, case["config"], folder)
    for table, stored in case["tables"].items():
        assert_holds(pd.DataFrame(found[table]), pd.DataFrame(stored), table)


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_import_from_where_they_were_and_take_the_same_calls(release):
    broken = []
    for module_name, names in NAMES[release]["modules"].items():
        module = importlib.import_module(module_name)
        for name, was in names.items():
            reasons = refusals(getattr(module, name), was) if hasattr(module, name) else ["is gone"]
            broken += [f"{module_name}.{name} {reason}" for reason in reasons]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        (lambda a, b=0, c=0, *, e=0, d=0: None, True),
        (lambda *args, **kwargs: None, True),
        (lambda b, a=0, *, d=0: None, False),
        (lambda a, b, *, d=0: None, False),
        (lambda a, *, b=0, d=0: None, False),
        (lambda a, b=0: None, False),
        (1, False),
    ],
)
def test_a_name_is_judged_by_the_calls_that_it_takes(now, fits):
    assert (not list(refusals(now, outline(lambda a, b=0, *, d=0: None)))) == fits


@pytest.mark.parametrize("release", RELEASES)
def test_released_config_keys_and_flags_remain(release):
    assert set(NAMES[release]["keys"]) <= {key for key, _ in schema_keys(config_schema())}
    flags = command_flags()
    for command, released in NAMES[release].get("flags", {}).items():
        assert set(released) <= set(flags[command]), command


def written_files(out):
    """The files that the folder's manifest lists, with the checksums of the results."""
    return json.loads((out / ".stagewise" / "analysis.files.json").read_text())["files"]


@pytest.mark.parametrize(("release", "name"), OUTS)
def test_a_released_folder_opens_whole(release, name, tmp_path):
    study = unpack(release, tmp_path)
    out, stated = study / name, read_config(study / FOLDERS[release][name])
    for file, digest in written_files(out).items():
        if digest and "figures/" not in file:
            assert checksum(out / file) == digest, file
    steps = sorted(out.rglob("*.npz"))
    assert len(steps) > 10
    for path in steps:
        load(object, path)
    assert json.loads((out / "run.json").read_text())["format_version"] == 1
    config = resolve_config(read_config(out / "run.json"))
    assert stated["design"].items() <= config["design"].items()
    assert config["methods"] == stated.get("methods", ["zcut"])


@pytest.mark.parametrize(("release", "name"), OUTS)
def test_a_released_folder_reruns_to_the_same_tables(release, name, tmp_path):
    study = unpack(release, tmp_path)
    out, expected = study / name, expected_tables(release, study, name)
    results = [file for file, digest in written_files(out).items() if digest]
    assert len(expected) > 10
    (out / "my notes.txt").write_text("mine")
    rerun(release, study, name)
    for path, stored in expected.items():
        assert_holds(folder_table(study / path), stored, path)
    assert [file for file in results if not (out / file).is_file()] == []
    assert (out / "my notes.txt").read_text() == "mine" and not list(out.rglob("edited"))


def test_a_stored_record_reruns_its_own_test_of_gene_sets_and_says_how_to_get_todays(tmp_path):
    study, table = unpack("4b4e102", tmp_path), "zcut/gene_set_tests.tsv"
    record = json.loads((study / "out" / "run.json").read_text())
    # The record names its files where they were when it was made.
    given = record["config"]["input"]
    given |= {key: Path(path).name for key, path in given.items() if key in INPUT_FILES}
    record["config"]["car"]["gene_sets"] = given["gene_sets"]
    (study / "run.json").write_text(json.dumps(record))
    options = ["run", "--config", "run.json", "--methods", "zcut", "--no-report", "--out", "again"]
    assert "--set pathways.test=two_part" in stagewise(*options, cwd=study).stdout
    stored = folder_table(study / "out" / table)
    assert_holds(folder_table(study / "again" / table), stored, table)
    assert "camera" not in stagewise(*options, "--set", "pathways.test=two_part", cwd=study).stdout
    assert folder_table(study / "again" / table)["p_value"].min() != stored["p_value"].min()
