"""Shrunken effects beside raw ones, with planted effects and on halves of real studies.

Usage: effects.py DATA_FOLDER [RUNS]. It prints the tables of docs/evidence/effects.md.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import stagewise
from real_data import read
from stagewise.arrays import BoolArray, FloatArray
from stagewise.seeds import random_stream

SIZES = (3, 6, 20)
# Each is the true log2 effects of the features that change; one in ten does.
SHAPES: dict[str, Callable[[np.random.Generator, int], FloatArray]] = {
    "normal": lambda rng, count: rng.normal(0, 1, count),
    "lopsided": lambda rng, count: (
        rng.exponential(1, count) * rng.choice([-1, 1], count, p=[0.1, 0.9])
    ),
    "twofold": lambda rng, count: rng.choice([-1.0, 1.0], count),
}
HALVED = {"yeast48": "group", "bottomly": "strain", "tb_hiv": "group"}


def noises(data: Path) -> Iterator[tuple[str, pd.DataFrame, bool]]:
    """Samples that do not differ by design, and whether they are counts."""
    for name, alike in (
        ("yeast48", "group == 'WT' and bad_replicate == 'FALSE'"),
        ("pickrell", ""),
    ):
        matrix, sheet = read(data / name, "matrix"), read(data / name, "samples", dtype=str)
        yield f"`{name}`, thinned", matrix[(sheet.query(alike) if alike else sheet).index], True
    folder = data / "leukemia_stages"
    matrix, groups = read(folder, "matrix"), read(folder, "samples", dtype=str)["group"]
    arrays = (
        matrix
        - matrix.T.groupby(groups).transform("mean").T
        + matrix.mean(axis=1).to_numpy()[:, None]
    )
    yield "`leukemia_stages`", arrays, False
    gaps = random_stream(1, "gaps").random(arrays.shape) < 0.2
    yield "the same, a fifth missing", arrays.mask(gaps), False


def with_effects(
    matrix: pd.DataFrame,
    is_counts: bool,
    truth: FloatArray,
    second: BoolArray,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """The samples of the `second` group are shifted. Counts are thinned, and so stay counts."""
    shift = np.outer(truth, second)
    if not is_counts:
        return matrix + shift
    thinned = rng.binomial(matrix, 2 ** (shift - shift.max(axis=1, keepdims=True)))
    return pd.DataFrame(thinned, matrix.index, matrix.columns)


def planted(
    noise: pd.DataFrame, is_counts: bool, size: int, shape: str, rng: np.random.Generator
) -> pd.DataFrame:
    """The default's table for two random groups, with the column `truth`."""
    matrix = noise[rng.permutation(noise.columns)[: 2 * size]]
    second = np.arange(2 * size) >= size
    truth = SHAPES[shape](rng, len(matrix)) * (rng.random(len(matrix)) < 0.1)
    matrix = with_effects(matrix, is_counts, truth, second, rng)
    table = stagewise.analyze(matrix, pd.Series(second, matrix.columns)).table.set_index("feature")
    return table.join(pd.Series(truth, matrix.index, name="truth")).dropna(subset="effect")


def error_ratio(table: pd.DataFrame) -> float:
    """The shrunken effects' root mean squared error over the raw ones'."""
    shrunken, raw = (table[name] - table["truth"] for name in ("shrunken_effect", "effect"))
    return float(np.sqrt(np.mean(shrunken**2) / np.mean(raw**2)))


def planted_cell(noise: pd.DataFrame, is_counts: bool, size: int, runs: int) -> str:
    ratios, covered = [], []
    for shape in SHAPES:
        streams = (random_stream(1, "effects", shape, size, run) for run in range(runs))
        table = pd.concat(planted(noise, is_counts, size, shape, rng) for rng in streams)
        called = table[table["call"] != 0]
        ratios.append(f"{error_ratio(table):.2f}")
        inside = called["truth"].between(called["effect_lower"], called["effect_upper"])
        covered.append(f"{100 * inside.mean():.0f}")
    return f"{', '.join(ratios)}; {', '.join(covered)}%"


def halves(data: Path, name: str, runs: int) -> float:
    """As `error_ratio`, of one half's called features, with the other half's effects for truth."""
    matrix, groups = (
        read(data / name, "matrix"),
        read(data / name, "samples", dtype=str)[HALVED[name]],
    )
    tables = []
    for run in range(runs):
        mixed = groups.iloc[random_stream(1, "halves", name, run).permutation(len(groups))]
        first = mixed.groupby(mixed).cumcount() % 2 == 0
        one, other = (
            stagewise.analyze(matrix[half.index], half).table.set_index("feature")
            for half in (mixed[first], mixed[~first])
        )
        tables.append(one[one["call"] != 0].join(other["effect"].rename("truth"), how="inner"))
    return error_ratio(pd.concat(tables))


def main(data: Path, runs: int) -> None:
    warnings.simplefilter("ignore")
    for title, noise, is_counts in noises(data):
        cells = (planted_cell(noise, is_counts, size, runs) for size in SIZES)
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
    for name in HALVED:
        print(f"halves of {name}: {halves(data, name, 3 * runs):.2f}", flush=True)
    table = stagewise.analyze(
        data / "seqc" / "matrix.tsv.gz", samples=data / "seqc" / "samples.tsv"
    ).table
    large = table[table["effect"].abs() > 2]
    kept = (large["shrunken_effect"] / large["effect"]).quantile([0.01, 0.05, 0.5])
    print(f"seqc, the share that effects beyond fourfold keep:\n{kept.round(3).to_string()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 10)
