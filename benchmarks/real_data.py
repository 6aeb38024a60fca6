"""True and false calls at the defaults beside limma or voom: see docs/evidence/real-data.md.

Usage: real_data.py DATA_FOLDER [NAME ...]. With names, only those data sets are run, and the tables
are printed and not written. A method is a name in METHODS, and a data set an entry in DATA_SETS.
"""

import re
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

import stagewise
from real_data_sets import DATA_SETS, EITHER, DataSet
from stagewise.methods import get_method
from stagewise.seeds import random_stream
from timing import r_output

METHODS = ("zcut", "joint", "deseq2", "dropout")
"""One that reads gaps runs only where values are missing, and one that reads counts on counts."""
NULL_RUNS = 20
PEER = "limma or voom"
PAGE = Path(__file__).resolve().parents[1] / "docs/evidence/real-data.md"
FINDINGS = {"A shifted bulk was corrected": "corrected", "No unchanged bulk": "none found"}


def read(folder: Path, stem: str, **options: object) -> pd.DataFrame:
    path = next(folder.glob(f"{stem}.tsv*"))
    table = pd.read_csv(path, sep="\t", **options)
    return table.set_index(table.iloc[:, 0].astype(str).rename(None)).iloc[:, 1:]


def our_calls(
    data: DataSet, matrix: pd.DataFrame, sheet: pd.DataFrame, groups: pd.Series, method: str
) -> tuple[pd.DataFrame, str]:
    """The calls as `stagewise run` makes them, and what it says of the bulk."""
    result = stagewise.analyze(
        matrix[groups.index],
        groups,
        levels=sorted(set(groups)),
        method=method,
        covariates=sheet.loc[groups.index, list(data.covariates)] if data.covariates else None,
        samples=sheet.loc[groups.index] if data.arguments else None,
        config={"preprocess": {"scale": "auto"}},
        **data.arguments,
    )
    texts = [note.text for note in result.notes]
    found = [word for start, word in FINDINGS.items() if any(t.startswith(start) for t in texts)]
    return result.table.query("call != 0")[["level", "feature", "call"]], ", ".join(found)


def peer_calls(
    data: DataSet, matrix: pd.DataFrame, sheet: pd.DataFrame, runs: Sequence[pd.Series]
) -> list[pd.DataFrame]:
    sheets = [
        pd.DataFrame(
            {"run": run, "sample": groups.index, "level": pd.factorize(groups, sort=True)[0]}
        ).join(sheet[list(data.covariates)], on="sample")
        for run, groups in enumerate(runs)
    ]
    with tempfile.TemporaryDirectory() as scratch:
        values, design, out = (Path(scratch, name) for name in ("matrix", "sheets", "calls"))
        matrix.to_csv(values, sep="\t", index_label="feature")
        pd.concat(sheets).to_csv(design, sep="\t", index=False)
        r_output("real_data.R", values, design, data.scale, out)
        calls = pd.read_csv(out, sep="\t", dtype={"feature": str})
    return [
        calls[calls["run"] == run].replace({"level": dict(enumerate(sorted(set(groups))))})
        for run, groups in enumerate(runs)
    ]


def against_truth(data: DataSet, truth: pd.DataFrame, calls: pd.DataFrame) -> str:
    """A call of the wrong sign is false; one on a feature of unknown truth is not counted."""
    assert data.truth
    true = false = 0
    for level, rows in calls.groupby("level"):
        signs = data.truth(truth, str(level)).reindex(rows["feature"]).to_numpy()
        right = int(((signs == rows["call"].to_numpy()) | (signs == EITHER)).sum())
        true, false = true + right, false + int(pd.notna(signs).sum()) - right
    return f"{true:,} / {false:,} ({false / max(true + false, 1):.0%})"


def against_null(runs: Sequence[pd.DataFrame]) -> str:
    counts = pd.Series([len(calls) for calls in runs])
    return f"{(counts > 0).sum()} / {counts.mean():,.1f}"


def table_row(data: DataSet, root: Path) -> list[str]:
    folder = root / data.folder
    matrix = read(folder, "matrix")
    sheet = read(folder, "samples", dtype=str).loc[matrix.columns]
    if data.relabel:
        streams = (random_stream(1, "real data", data.folder, run) for run in range(NULL_RUNS))
        runs = [data.relabel(sheet, rng) for rng in streams]
    else:
        runs = [sheet[data.group]]
    has_gaps = matrix.isna().any(axis=None)
    methods = [
        method.name
        for method in map(get_method, METHODS)
        if (has_gaps or not method.reads_gaps)
        and (data.scale == "counts" or not method.reads_counts)
    ]
    ours = [[our_calls(data, matrix, sheet, groups, m) for groups in runs] for m in methods]
    calls = [peer_calls(data, matrix, sheet, runs), *([c for c, _ in found] for found in ours)]
    findings = pd.Series([finding for _, finding in ours[0] if finding]).value_counts()
    if data.relabel:
        bulk = ", ".join(f"{finding} in {count}" for finding, count in findings.items())
        cells = list(map(against_null, calls))
    else:
        bulk, truth = ", ".join(findings.index), read(folder, "truth", low_memory=False)
        cells = [against_truth(data, truth, only) for (only,) in calls]
    cell_of = dict(zip([PEER, *methods], cells, strict=True))
    return [data.title, *(cell_of.get(name, "–") for name in (PEER, *METHODS)), bulk or "at zero"]


def tables(root: Path, names: Sequence[str]) -> Iterator[tuple[str, str]]:
    header = ["data", PEER, *(f"`{method}`" for method in METHODS), "the bulk"]
    for kind, is_null in (("truth", False), ("null", True)):
        chosen = [d for d in DATA_SETS if bool(d.relabel) == is_null]
        rows = [table_row(d, root) for d in chosen if d.folder in names or not names]
        lines = [header, ["---"] * len(header), *rows]
        yield kind, "".join(f"| {' | '.join(line)} |\n" for line in lines)


def main(root: Path, names: Sequence[str]) -> None:
    warnings.simplefilter("ignore", UserWarning)
    page = PAGE.read_text()
    for kind, table in tables(root, names):
        print(table, flush=True)
        page = re.sub(rf"(?<=<!-- {kind} -->\n\n)(\|.*\n)*", table, page, count=1)
    if not names:
        PAGE.write_text(page)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
