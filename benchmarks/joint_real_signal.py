"""`joint` beside the moderated t where the changes are real, graded and widespread.

Usage: joint_real_signal.py DATA_FOLDER [SEED]. The folder is that of real_data.py.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import stagewise
from real_data import read
from stagewise.results import Result
from stagewise.seeds import random_stream

METHODS = ("joint", "moderated_t")
DRAWS = 20


def analysed(matrix: pd.DataFrame, groups: pd.Series, method: str, scale: str = "auto") -> Result:
    """The levels are in the order in which they first appear."""
    return stagewise.analyze(
        matrix[groups.index],
        groups,
        method=method,
        levels=list(groups.unique()),
        config={"preprocess": {"scale": scale}},
    )


def by_level(result: Result, column: str) -> pd.DataFrame:
    table = result.table
    return table.pivot(index="feature", columns="level", values=column)[table["level"].unique()]


def confirmed(calls: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """For each level, the share of the calls whose sign the other effects have too."""
    other = other.reindex(calls.index)
    return (calls == np.sign(other))[(calls != 0) & other.notna()].astype(float).mean()


def series(
    title: str, matrix: pd.DataFrame, groups: pd.Series, other: pd.DataFrame | None, scale: str
) -> None:
    """Each level's calls, their agreement with `other`, and how often joint is sure of none."""
    for method in METHODS:
        result = analysed(matrix, groups, method, scale)
        calls = by_level(result, "call")
        line = f"{title}, {method}: calls {(calls != 0).sum().tolist()}"
        if other is not None:
            line += f", signs confirmed {confirmed(calls, other).round(3).tolist()}"
        if method == "joint":
            sure = result.patterns.query("likeliest_probability > 0.9")["likeliest_pattern"]
            line += f", sure of none at the first level {sure.str.startswith('none').sum()}"
        print(line, flush=True)


def dose_series(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """Five doses × 4. Of 10,000 features, 80% respond along a Hill curve of their own."""
    doses, features = np.array([0, 1, 3, 10, 30]), 10_000
    half = np.exp(rng.normal(np.log(6), 0.8, (features, 1)))
    size = rng.laplace(0, 2.5, (features, 1)) * (rng.random((features, 1)) < 0.8)
    means = pd.DataFrame(size * doses / (doses + half), columns=[f"d{dose}" for dose in doses])
    means.index = pd.Index([f"f{row}" for row in range(features)])
    groups = pd.Series(np.repeat(means.columns, 4), [f"s{at}" for at in range(20)])
    sd = 0.25 * np.sqrt(4 / rng.chisquare(4, (features, 1)))
    values = 8 + sd * (means[groups].to_numpy() + rng.standard_normal((features, 20)))
    return pd.DataFrame(values, means.index, groups.index), groups, means.iloc[:, 1:]


def draws(root: Path, name: str, column: str, size: int, seed: int) -> None:
    """Small studies drawn from a large one, judged by the samples left out."""
    matrix, groups = read(root / name, "matrix"), read(root / name, "samples")[column].sort_values()
    rows = []
    for draw in range(DRAWS):
        rng = random_stream(seed, "joint draws", name, size, draw)
        drawn = groups.groupby(groups).sample(size, random_state=rng)
        rest = by_level(analysed(matrix, groups.drop(drawn.index), "moderated_t"), "effect")
        calls = [by_level(analysed(matrix, drawn, method), "call") for method in METHODS]
        counts = [float(np.count_nonzero(found)) for found in calls]
        rows.append([*counts, counts[0] / max(counts[1], 1)])
        rows[-1] += [confirmed(found, rest).iloc[0] for found in calls]
    ours, theirs, ratio, *signs = np.nanmedian(rows, axis=0)
    print(
        f"{name}, {size} + {size}, medians: calls {ours:.0f} against {theirs:.0f}, ratio "
        f"{ratio:.2f} (least {min(row[2] for row in rows):.2f}), signs confirmed {signs[0]:.3f} "
        f"against {signs[1]:.3f}",
        flush=True,
    )


def main(root: Path, seed: int) -> None:
    warnings.simplefilter("ignore", UserWarning)
    seqc = read(root / "seqc", "samples").sort_values("fraction_B")["group"]
    series("seqc", read(root / "seqc", "matrix"), seqc, None, "auto")

    matrix, sheet = read(root / "fission", "matrix"), read(root / "fission", "samples")
    times = {strain: rows["minute"].astype(str) for strain, rows in sheet.groupby("strain")}
    for strain, other in (list(times), list(times)[::-1]):
        effects = by_level(analysed(matrix, times[other], "moderated_t"), "effect")
        series(f"fission, {strain}", matrix, times[strain], effects, "auto")

    series("dose series", *dose_series(random_stream(seed, "dose series")), "log")
    for name, column in (("bottomly", "strain"), ("yeast48", "group")):
        for size in (4, 6):
            draws(root, name, column, size, seed)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1)
