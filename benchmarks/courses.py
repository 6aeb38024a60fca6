"""How often courses are right, with shapes planted in real noise and on mixtures of known order.

    python benchmarks/courses.py DATA [--seed N] [--replicates N]

DATA is a folder with pickrell/, yeast48/ and seqc/, each holding matrix.tsv.gz and samples.tsv.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import stagewise
from stagewise.arrays import FloatArray
from stagewise.locations import EXAMPLE
from stagewise.patterns.profiles import COURSES, NAMED, course_of
from stagewise.seeds import random_stream

METHODS = ("zcut", "joint")
"""moderated_t has the same courses as zcut."""
FEATURES = 5000


@dataclass(frozen=True)
class Scenario:
    """`peak` is the range of a feature's largest change, in its own SDs."""

    noise: str
    sizes: tuple[int, ...]
    peak: tuple[float, float] = (1.5, 4.0)
    kinds: tuple[str, ...] = ("ramp", "step", "pulse") * 3 + ("swing",)
    changed: float = 0.1


SCENARIOS = {
    "arrays, as the example": Scenario("leukaemia", (19, 36, 23, 12)),
    "arrays": Scenario("leukaemia", (10, 10, 10, 5)),
    "arrays, six levels": Scenario("leukaemia", (4, 6, 6, 6, 6, 3)),
    "human counts": Scenario("pickrell", (10, 10, 10, 5)),
    "yeast counts": Scenario("yeast48", (5, 10, 10, 10)),
    "weak changes": Scenario("leukaemia", (10, 10, 10, 5), peak=(1.0, 2.0)),
    "random walks": Scenario("pickrell", (10, 10, 10, 5), kinds=("walk",)),
    "no turns": Scenario("leukaemia", (10, 10, 10, 5), kinds=("ramp", "step")),
    "no change": Scenario("leukaemia", (10, 10, 10, 5), changed=0.0),
}
COUNTS = {"preprocess": {"scale": "counts"}}


def read_set(folder: Path, name: str = "matrix.tsv.gz") -> tuple[pd.DataFrame, pd.DataFrame]:
    sheet = pd.read_csv(folder / "samples.tsv", sep="\t", dtype={"sample": str}).set_index("sample")
    return pd.read_csv(folder / name, sep="\t", index_col=0)[sheet.index], sheet


def real_noise(data: Path) -> dict[str, FloatArray]:
    """Arrays less their stage's mean, and counts of samples that no condition sets apart."""
    arrays, stages = read_set(EXAMPLE, "matrix.tsv.xz")
    residuals = arrays - arrays.T.groupby(stages["group"]).transform("mean").T
    yeast, sheet = read_set(data / "yeast48")
    counts = {
        "pickrell": read_set(data / "pickrell")[0],
        "yeast48": yeast.loc[:, (sheet["group"] != "Snf2") & ~sheet["bad_replicate"]],
    }
    expressed = {name: x[x.median(axis=1) >= 30].to_numpy() for name, x in counts.items()}
    return {"leukaemia": residuals.add(arrays.mean(axis=1), axis=0).to_numpy(), **expressed}


def planted(kind: str, levels: int, rng: np.random.Generator) -> tuple[str, str, FloatArray]:
    """A kind of change with its course and its shape. A walk is no shape that the prior lists."""
    at = np.arange(levels, dtype=float)
    if kind == "walk":
        walk = np.append(0, np.cumsum(rng.normal(size=levels - 1)))
        return kind, COURSES[course_of(walk[:, None])[0]], walk / np.abs(walk).max()
    if kind == "ramp":
        return kind, "monotone", (at / (levels - 1)) ** rng.uniform(0.7, 1.4)
    if kind == "step":
        return kind, "monotone", (at >= rng.integers(1, levels)).astype(float)
    first = int(rng.integers(1, levels - 1))
    if kind == "pulse":
        last = rng.integers(first, levels - 1)
        return kind, "transient", ((at >= first) & (at <= last)).astype(float)
    return kind, "reversing", np.interp(at, (0, first, levels - 1), (0, 1, -rng.uniform(0.6, 1)))


def replicate(
    noise: FloatArray, scenario: Scenario, rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    """Each method's courses beside the truth. Counts get their changes by binomial thinning."""
    sizes = scenario.sizes
    groups, is_counts = np.repeat(np.arange(len(sizes)), sizes), noise.dtype.kind == "i"
    values = rng.permutation(rng.permutation(noise)[:FEATURES], axis=1)[:, : len(groups)]
    logs = np.log2((values + 0.5) / values.sum(axis=0)) if is_counts else values
    drawn = rng.choice(scenario.kinds, int(scenario.changed * len(values)))
    truth = [planted(kind, len(sizes), rng) for kind in drawn]
    truth += [("none", "unchanged", np.zeros(len(sizes)))] * (len(values) - len(truth))
    kinds, courses, shapes = zip(*truth, strict=True)
    size = (
        rng.uniform(*scenario.peak, len(values))
        * rng.choice([-1, 1], len(values))
        * logs.std(axis=1)
    )
    effect = (size[:, None] * np.array(shapes))[:, groups]
    if is_counts:
        values = rng.binomial(values, 2 ** (effect - effect.max(axis=1, keepdims=True)))
    matrix = pd.DataFrame(values if is_counts else values + effect).rename(columns=str)
    labels = pd.Series([f"day{group}" for group in groups], index=matrix.columns)
    for method in METHODS:
        found = stagewise.analyze(matrix, labels, method=method, config=COUNTS if is_counts else {})
        rows = found.patterns["feature"].astype(int)
        yield found.patterns.assign(
            method=method, kind=np.array(kinds)[rows], truth=np.array(courses)[rows]
        )


def scores(found: pd.DataFrame) -> pd.Series:
    listed = found[found["q_value"] <= 0.05]
    right = listed["course"] == listed["truth"]
    false_share = (listed["truth"] == "unchanged").groupby(listed["replicate"]).mean()
    false_share = false_share.reindex(found["replicate"].unique(), fill_value=0)
    return pd.Series(
        {
            "FDR": false_share.mean(),
            "its SE": false_share.sem(),
            **{name: (listed["course"] == name).sum() / len(false_share) for name in NAMED},
            **{f"right: {name}": right[listed["course"] == name].mean() for name in NAMED},
            **{
                f"found: {kind}": (found["course"] == found["truth"])[found["kind"] == kind].mean()
                for kind in ("ramp", "step", "pulse", "swing")
            },
        }
    )


def calibration(found: pd.DataFrame) -> pd.DataFrame:
    """The stated probability beside the share that is right."""
    stated = found[found["course"] != "unresolved"]
    stated = stated.assign(right=stated["course"] == stated["truth"])
    keys = [
        stated["method"],
        np.where(stated["course"] == "unchanged", "unchanged", "named"),
        pd.cut(stated["course_probability"], [0, 0.5, 0.8, 0.9, 0.95, 0.99, 1]),
    ]
    return stated.groupby(keys, observed=True).agg(
        features=("right", "size"), stated=("course_probability", "mean"), right=("right", "mean")
    )


def mixtures(data: Path) -> None:
    matrix, sheet = read_set(data / "seqc")
    for method in METHODS:
        start = time.process_time()
        found = stagewise.analyze(
            matrix, sheet["group"], method=method, levels=list("ACDB"), config=COUNTS
        )
        counts = found.patterns["course"].value_counts()
        other = 1 - counts["monotone"] / counts.reindex(NAMED).sum()
        seconds = time.process_time() - start
        print(f"seqc, {method}: {counts.to_dict()}; {other:.2%} not monotone; {seconds:.1f} s")


def main(data: Path, seed: int, replicates: int) -> None:
    noise, parts = real_noise(data), []
    for name, scenario in SCENARIOS.items():
        for number in range(replicates):
            made = replicate(noise[scenario.noise], scenario, random_stream(seed, name, number))
            parts += [part.assign(scenario=name, replicate=number) for part in made]
    found = pd.concat(parts, ignore_index=True)
    print(
        found.groupby(["scenario", "method"], sort=False)
        .apply(scores, include_groups=False)
        .round(3)
        .to_string()
    )
    print(calibration(found).round(3).to_string())
    mixtures(data)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--replicates", type=int, default=20)
    warnings.simplefilter("ignore", UserWarning)
    main(**vars(parser.parse_args()))
