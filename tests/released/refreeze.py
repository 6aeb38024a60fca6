"""Store values anew, after a released result was corrected or changed on purpose:

PYTHONPATH=$PWD/lib:tests python tests/released/refreeze.py PATTERN...

A pattern is matched against RELEASE/CASE/TABLE, and against RELEASE/PATH for a result folder's
tables. '*/joint*' is one method everywhere, '*gene_set_tests*' one table, and '4b4e102/by/*' one
folder. Only the cells that the tests would reject are replaced, and each column is reported.

A released result folder stays as it is. What a rerun must now give goes to `corrected.json.gz`.
"""

import math
import sys
import tempfile
from fnmatch import fnmatchcase

import pandas as pd

from support.released import (
    ATOL,
    FOLDERS,
    RELEASES,
    RTOL,
    corrections,
    expected_tables,
    folder_table,
    read_json,
    rerun,
    run_case,
    unpack,
    write_json,
)


def wanted(name):
    return any(fnmatchcase(name, pattern) for pattern in sys.argv[1:])


def holds(old, new):
    if pd.isna(old) or pd.isna(new):
        return pd.isna(old) and pd.isna(new)
    if isinstance(old, str) or isinstance(new, str):
        return old == new
    return math.isclose(old, new, rel_tol=RTOL, abs_tol=ATOL)


def correct(stored, found, name):
    """Correct a dictionary of lists in place, and say whether that changed it."""
    changed = False
    for column, old in stored.items():
        new = found[column]
        if len(old) != len(new):
            print(f"{name}: {column} has {len(new)} rows for {len(old)}")
            stored[column], changed = new, True
        elif rows := [row for row in range(len(old)) if not holds(old[row], new[row])]:
            print(f"{name}: {len(rows)} of {column}, such as {old[rows[0]]} to {new[rows[0]]}")
            for row in rows:
                old[row], changed = new[row], True
    return changed


def refreeze_cases(release):
    path, changed = RELEASES[release] / "results.json.gz", False
    cases = read_json(path)
    for name, case in cases.items():
        if tables := [table for table in case["tables"] if wanted(f"{release}/{name}/{table}")]:
            found = run_case(case, case["config"], RELEASES[release])
            for table in tables:
                changed |= correct(case["tables"][table], found[table], f"{release}/{name}/{table}")
    if changed:
        write_json(cases, path)


def refreeze_folder(release, out):
    changed = {}
    with tempfile.TemporaryDirectory() as scratch:
        study = unpack(release, scratch)
        expected = expected_tables(release, study, out)
        if names := [name for name in expected if wanted(f"{release}/{name}")]:
            rerun(release, study, out)
        for name in names:
            stored, found = expected[name].to_dict("list"), folder_table(study / name)
            if correct(stored, found.to_dict("list"), f"{release}/{name}"):
                changed[name] = stored
    if changed:
        write_json(corrections(release) | changed, RELEASES[release] / "corrected.json.gz")


if __name__ == "__main__":
    for release in RELEASES:
        refreeze_cases(release)
        for out in FOLDERS[release]:
            refreeze_folder(release, out)
