"""The bound on real calls, the updates without a sample, and the forecasts, on real studies.

Usage: list_trust.py DATA_FOLDER bound|samples|plan [RUNS]. It prints the tables of the manual.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import stagewise
from effects import noises, with_effects
from real_data import read
from stagewise.seeds import random_stream

SIZES = (3, 6, 20)
# Each cohort's column of groups, and the sizes that its pilots of 4 + 4 forecast.
COHORTS = {
    "yeast48": ("group", (8, 20)),
    "bottomly": ("strain", (7, 10)),
    "tb_repeated": ("treatment", (8, 20)),
    "montpick": ("population", (8, 20)),
    "tb_hiv": ("group", (8, 14)),
}


def cohort(data: Path, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    return read(data / name, "matrix"), read(data / name, "samples", dtype=str)


def two_groups(samples: pd.Index, size: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame({"arm": np.repeat(["a", "b"], size)}, rng.permutation(samples)[: 2 * size])


def designs(data: Path) -> Iterator[tuple[str, pd.DataFrame, bool, Any, dict[str, Any]]]:
    """Noise, whether it is counts, a way to draw a sheet with a null column `arm`, and options."""
    for title, noise, is_counts in noises(data):
        yield title, noise, is_counts, partial(two_groups, noise.columns), {}
    proteins = read(data / "ionstar", "matrix")
    human = proteins[read(data / "ionstar", "truth")["changed"].reindex(proteins.index) == 0]
    yield "`ionstar`, human proteins", human, False, partial(two_groups, human.columns), {}
    counts, sheet = cohort(data, "tb_repeated")

    def unrelated(size: int, rng: np.random.Generator) -> pd.DataFrame:
        """One sample of each donor, with the treatments in turn."""
        chosen = sheet.iloc[rng.permutation(len(sheet))].groupby("donor").head(1)
        chosen = chosen.sort_values("treatment", kind="stable").iloc[:: max(12 // size, 1)]
        return chosen.assign(arm=np.resize(["a", "b"], len(chosen))).head(2 * size)

    def by_donor(size: int, rng: np.random.Generator) -> pd.DataFrame:
        arms = two_groups(pd.Index(sheet["donor"].unique()), min(size, 12), rng)["arm"]
        return sheet.assign(arm=sheet["donor"].map(arms)).dropna(subset="arm")

    def within_donors(size: int, rng: np.random.Generator) -> pd.DataFrame:
        own = by_donor(size, rng)
        return own.assign(arm=np.where((own["arm"] == "a") ^ (own["treatment"] == "infect"), *"ab"))

    adjusted = {"covariates": ["treatment"]}
    yield "`tb_repeated`, a covariate", counts, True, unrelated, adjusted
    yield "the same, between donors", counts, True, by_donor, adjusted | {"subject": "donor"}
    yield "the same, within donors", counts, True, within_donors, adjusted | {"subject": "donor"}


def bound(data: Path, runs: int) -> None:
    """One feature in ten changes by 0.5 to 2. A third of the runs are null."""
    for title, noise, is_counts, draw, options in designs(data):
        cells = []
        for size in (size for size in SIZES if 2 * size <= noise.shape[1]):
            held, shares, alarms = [], [], []
            for run in range(runs):
                rng = random_stream(1, "bound", title, size, run)
                sheet, count = draw(size, rng), len(noise)
                truth = rng.choice([-1, 1], count) * rng.uniform(0.5, 2, count)
                truth = pd.Series(truth * (rng.random(count) < 0.1 * bool(run % 3)), noise.index)
                second = (sheet["arm"] == "b").to_numpy()
                matrix = with_effects(noise[sheet.index], is_counts, truth.to_numpy(), second, rng)
                result = stagewise.analyze(matrix, "arm", samples=sheet, **options)
                true = int((truth[result.table.query("call != 0")["feature"]] != 0).sum())
                sure = result.trust()["true_at_least"][0]
                if run % 3:
                    held.append(sure <= true)
                    shares.append(sure / true if true else np.nan)
                else:
                    alarms.append(sure > 0)
            cells.append(f"{sum(held)}; {np.nanmedian(shares):.2f}; {sum(alarms)}")
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


def drawn(name: str, matrix: pd.DataFrame, sheet: pd.DataFrame, size: int, run: int) -> Any:
    """The analysis of so many samples of each group, which are pairs if the cohort has donors."""
    rng, column = random_stream(1, "draw", name, size, run), COHORTS[name][0]
    if "donor" in sheet:
        own = sheet[sheet["donor"].isin(rng.permutation(sheet["donor"].unique())[:size])]
        return stagewise.analyze(matrix[own.index], column, samples=own, covariates=["donor"])
    own = sheet.iloc[rng.permutation(len(sheet))].groupby(column).head(size)
    return stagewise.analyze(matrix[own.index], own[column])


def called(result: Any) -> set[str]:
    return set(result.table.query("call != 0")["feature"])


def samples(data: Path, runs: int) -> None:
    """The calls that remain by the updates, over those that a new analysis keeps."""
    for name, (column, _) in COHORTS.items():
        matrix, sheet = cohort(data, name)
        ratios, resting = [], 0
        for run in range(runs):
            result = drawn(name, matrix, sheet, 6, run)
            own = result.trust().iloc[0]
            resting += result.origin.trust().contrasts[0].influence.rests_on_one
            if own["calls"] >= 50:
                kept = sheet.loc[result.values.columns.drop(own["weakest_sample"])]
                paired: dict[str, Any] = {"covariates": ["donor"]} if "donor" in sheet else {}
                again = stagewise.analyze(matrix[kept.index], column, samples=kept, **paired)
                true = len(called(result) & called(again))
                ratios.append(100 * (own["calls_without_weakest"] - true) / own["calls"])
        span = f"{min(ratios):+.0f}% to {max(ratios):+.0f}%" if ratios else "no list"
        print(f"| `{name}` | {span} | {resting} of {runs} |", flush=True)


def plan(data: Path, runs: int) -> None:
    for name, (_, sizes) in COHORTS.items():
        matrix, sheet = cohort(data, name)
        plans = pd.concat(drawn(name, matrix, sheet, 4, run).plan(sizes) for run in range(runs))
        for size, own in plans.groupby("samples_per_group"):
            real = np.median([len(called(drawn(name, matrix, sheet, size, k))) for k in range(15)])
            holds = (own["calls_lower"] <= real) & (real <= own["calls_upper"])
            figures = f"{real:,.0f} | {own['calls'].median():,.0f} | {holds.mean():.0%}"
            print(
                f"| `{name}` | {size} | {figures} | {own['calls'].isna().mean():.0%} |", flush=True
            )
    for title, noise, _ in noises(data):
        sheets = (two_groups(noise.columns, 4, random_stream(1, title, k)) for k in range(runs))
        plans = [stagewise.analyze(noise[s.index], s["arm"]).plan([20]) for s in sheets]
        print(f"{title}, null: cannot tell in {pd.concat(plans)['calls'].isna().mean():.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    part = {"bound": bound, "samples": samples, "plan": plan}[sys.argv[2]]
    part(Path(sys.argv[1]), int(sys.argv[3]) if len(sys.argv) > 3 else 30)
