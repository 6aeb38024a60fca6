"""Simulated experiments with a known truth, and what a scenario may ask of them.

An experiment is noise, any hidden structure (subjects, a batch), and planted changes. Its values
may then go missing, at random or because they are low.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagewise.arrays import FloatArray, IntArray
from stagewise.locations import EXAMPLE
from stagewise.simulate.bench import method_problems
from stagewise.simulate.declaration import Scenario
from stagewise.simulate.studies.calibration.own_noise import own_noise, thinned_counts

# Features × samples of the example, which bound an experiment that borrows its noise.
EXAMPLE_SHAPE = (12_625, 90)
# The share of staged changes that last to the final level.
_SUSTAINED_SHARE = 0.6
# The settings that are SDs of the detection limit.
_SPREADS = ("detection_width", "own_limit_sd", "group_limit_sd", "depth_sd")


def undetected(
    values: FloatArray, groups: IntArray, scenario: Scenario, rng: np.random.Generator
) -> FloatArray:
    """The values with NaN for those below their limit, and for features then seen only once.

    The limit varies with the feature, with its group, with the sample, and from value to value.
    """
    features, levels = len(values), groups.max() + 1
    limit = scenario["detection_limit"] + rng.normal(0, scenario["own_limit_sd"], (features, 1))
    limit = limit + rng.normal(0, scenario["group_limit_sd"], (features, levels))[:, groups]
    limit += rng.normal(0, scenario["depth_sd"], len(groups))
    limit += np.array(scenario["group_limit"] or np.zeros(levels))[groups]
    seen = values > limit + rng.normal(0, scenario["detection_width"], values.shape)
    return np.where(seen & (seen.sum(axis=1, keepdims=True) > 1), values, np.nan)


def detection_demands(scenario: Scenario) -> dict[str, Any]:
    """What the settings must satisfy, by the message to give if they do not."""
    if not scenario.get("detection_limit"):
        return {}
    shifts = scenario["group_limit"]
    return {f"{key} cannot be negative.": scenario[key] >= 0 for key in _SPREADS} | {
        "detection_limit must lie between 0 and 10.": 0 < scenario["detection_limit"] <= 10,
        "group_limit must be empty, or a number for each group.": len(shifts)
        in (0, len(scenario["group_sizes"]))
        and all(isinstance(shift, int | float) for shift in shifts),
    }


@dataclass(frozen=True)
class Experiment:
    """Values, in single precision to halve the files, each contrast's true sign, and the like."""

    values: NDArray[np.float32]
    groups: IntArray
    truth: IntArray
    batch: FloatArray | None
    subjects: IntArray | None = None
    is_counts: bool = False


def simulate_experiment(
    scenario: Scenario, rng: np.random.Generator, residuals: FloatArray | None = None
) -> Experiment:
    """One data set; `config/studies/calibration.yaml` describes the settings.

    Real noise comes from `residuals`, or else from the scenario's `data` or the example.
    """
    sizes, features = scenario["group_sizes"], scenario["features"]
    groups = np.repeat(np.arange(len(sizes)), sizes)
    subjects = subjects_of(scenario)
    # Each subject's intercepts are a further column of noise.
    shape = (features, len(groups) + (0 if subjects is None else int(subjects.max()) + 1))
    own = own_noise(scenario, shape[1]) if scenario.get("data") else None
    if own is not None:
        residuals, features = own.residuals, min(features, len(own.residuals))
        shape = (features, shape[1])
    if scenario["noise"] == "real":
        source = example_residuals() if residuals is None else residuals
        noise, sd = borrowed_noise(source, shape, rng)
    else:
        noise = independent_noise(shape, scenario["tail_df"], rng)
        sd = 0.25 * _random_sd(scenario["variance_df"], (features, 1), rng)
    if subjects is not None:
        lowest, highest = scenario["subject_share"]
        share = rng.uniform(lowest, highest, (features, 1))
        within, intercepts = np.split(noise, [len(groups)], axis=1)
        noise = np.sqrt(1 - share) * within + np.sqrt(share) * intercepts[:, subjects]
    if scenario["group_sd"]:
        noise *= np.array(scenario["group_sd"])[groups]
    if scenario["group_variance_df"]:
        noise *= _random_sd(scenario["group_variance_df"], (features, len(sizes)), rng)[:, groups]
    batch = None
    if scenario["batch_sd"]:
        batch = hidden_batch(sizes, scenario["batch_imbalance"], rng)
        noise += rng.normal(0, scenario["batch_sd"], (features, 1)) * batch

    changed = rng.permutation(features)[: round(scenario["changed"] * features)]
    truth = np.zeros((features, len(sizes) - 1), dtype=np.int8)
    truth[changed] = PATTERNS[scenario["patterns"]](len(changed), len(sizes) - 1, rng)
    least, most = scenario["effect"]
    size = rng.uniform(least, most, (features, 1))
    means = np.insert(truth * size, 0, 0, axis=1)[:, groups]
    if own is not None and own.counts is not None:
        reads = thinned_counts(own, rng.permutation(len(own.counts))[:features], means, rng)
        return Experiment(reads.astype(np.float32), groups, truth, None, is_counts=True)
    if scenario["response_sd"]:
        direction = np.sign(truth.sum(axis=1, keepdims=True))
        means += direction * size * rng.normal(0, scenario["response_sd"], len(groups))
    values = sd * (noise + means) + rng.normal(8, 1.5, (features, 1))
    if scenario.get("one_total"):
        totals = np.log2(np.exp2(values).sum(axis=0))
        values -= totals - totals.mean()
    if scenario["missing"]:
        values[rng.random(values.shape) < scenario["missing"]] = np.nan
    if scenario.get("detection_limit"):
        values = undetected(values, groups, scenario, rng)
    return Experiment(values.astype(np.float32), groups, truth, batch, subjects)


def subjects_of(scenario: Scenario) -> IntArray | None:
    """Each sample's subject: `repeats` samples of one group share it, or of every group."""
    kind, sizes = scenario.get("subjects", "none"), scenario["group_sizes"]
    if kind == "none":
        return None
    numbers = [np.arange(size) // scenario["repeats"] for size in sizes]
    if kind == "between":
        starts = np.cumsum([0] + [number[-1] + 1 for number in numbers])
        numbers = [number + start for number, start in zip(numbers, starts, strict=False)]
    return np.concatenate(numbers)


def independent_noise(
    shape: tuple[int, int], tail_df: float, rng: np.random.Generator
) -> FloatArray:
    """Noise of variance 1: Student's t, or normal when `tail_df` is 0."""
    if not tail_df:
        return rng.standard_normal(shape)
    return rng.standard_t(tail_df, shape) * np.sqrt(1 - 2 / tail_df)


def borrowed_noise(
    residuals: FloatArray, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Random rows and columns of real residuals over their features' SDs, and those SDs."""
    rows = residuals[rng.permutation(len(residuals))[: shape[0]]]
    sd = np.nanstd(rows, axis=1, keepdims=True)
    return rows[:, rng.permutation(rows.shape[1])[: shape[1]]] / sd, sd


@cache
def example_residuals() -> FloatArray:
    """The leukaemia example less the mean of each stage."""
    import pandas as pd

    matrix = pd.read_csv(EXAMPLE / "matrix.tsv.xz", sep="\t", index_col=0).T
    sheet = pd.read_csv(EXAMPLE / "samples.tsv", sep="\t", dtype=str).set_index("sample")
    return (matrix - matrix.groupby(sheet["group"]).transform("mean")).to_numpy().T.copy()


def hidden_batch(sizes: Sequence[int], imbalance: float, rng: np.random.Generator) -> FloatArray:
    """Each sample's batch, 0 or 1, whose share rises by `imbalance` from first level to last."""
    shares = 0.5 + imbalance * np.linspace(-0.5, 0.5, len(sizes))
    batches = [np.arange(size) < round(size * s) for size, s in zip(sizes, shares, strict=True)]
    return np.concatenate([rng.permutation(batch) for batch in batches]).astype(np.float64)


def _random_sd(df: float, shape: tuple[int, int], rng: np.random.Generator) -> FloatArray:
    return np.sqrt(df / rng.chisquare(df, shape))


def _staged(count: int, contrasts: int, rng: np.random.Generator) -> IntArray:
    """Up or down from a random level onwards, or at that level alone."""
    start, level = rng.integers(contrasts, size=(count, 1)), np.arange(contrasts)
    sustained = rng.random((count, 1)) < _SUSTAINED_SHARE
    return np.where(sustained, level >= start, level == start) * rng.choice([-1, 1], (count, 1))


def _scattered(count: int, contrasts: int, rng: np.random.Generator) -> IntArray:
    """Each level up, down or unchanged by itself, so that no pattern is common."""
    signs = rng.choice([-1, 0, 1], (count, contrasts), p=[0.2, 0.6, 0.2])
    signs[np.arange(count), rng.integers(contrasts, size=count)] = rng.choice([-1, 1], count)
    return signs


def _together(count: int, contrasts: int, rng: np.random.Generator) -> IntArray:
    """All up through the later half of the levels."""
    return np.tile(np.arange(contrasts) >= contrasts // 2, (count, 1)).astype(np.int8)


PATTERNS = {"staged": _staged, "scattered": _scattered, "together": _together}


# -- What a scenario may ask for


def scenario_problems(scenario: Scenario) -> list[str]:
    """Each setting that is out of range, and each method that cannot take the design."""
    sizes, effect, spread = scenario["group_sizes"], scenario["effect"], scenario["group_sd"]
    features, samples = EXAMPLE_SHAPE
    positive = all(isinstance(sd, int | float) and sd > 0 for sd in spread)
    demands = {
        "group_sizes needs 2 to 12 groups of at least 2.": 2 <= len(sizes) <= 12 and min(sizes) > 1,
        "features must be at least 100.": scenario["features"] >= 100,
        "effect must be a range above 0, such as [1, 2].": len(effect) == 2
        and 0 < effect[0] <= effect[1],
        "fdr must lie between 0 and 1.": 0 < scenario["fdr"] < 1,
        "missing must lie between 0 and 0.5.": 0 <= scenario["missing"] <= 0.5,
        "noise must be independent or real.": scenario["noise"] in ("independent", "real"),
        f"patterns must be one of {', '.join(PATTERNS)}.": scenario["patterns"] in PATTERNS,
        "tail_df must be 0, for normal noise, or above 2.": scenario["tail_df"] == 0
        or scenario["tail_df"] > 2,
        "variance_df must be positive.": scenario["variance_df"] > 0,
        "group_sd must be empty, or a positive number for each group.": positive
        and len(spread) in (0, len(sizes)),
        "batch_imbalance must lie between 0 and 0.9.": 0 <= scenario["batch_imbalance"] <= 0.9,
        "changed must lie between 0 and 1.": 0 <= scenario["changed"] <= 1,
    }
    kind, share = scenario.get("subjects", "none"), scenario.get("subject_share", [0, 0])
    demands["subjects must be none, between or within."] = kind in ("none", "between", "within")
    demands["quality_weights must be none, sample or group."] = scenario.get(
        "quality_weights", "none"
    ) in ("none", "sample", "group")
    if kind in ("between", "within"):
        demands["subject_share must be a range from 0 to below 1, such as [0, 0.9]."] = (
            len(share) == 2 and 0 <= share[0] <= share[1] < 1
        )
        fewest = 2 if kind == "between" else 1
        demands[f"repeats must be at least {fewest}, and less than the size of every group."] = (
            fewest <= scenario["repeats"] < min(sizes, default=0)
        )
        if all(demands.values()) and (subjects := subjects_of(scenario)) is not None:
            samples -= int(subjects.max()) + 1
    demands |= detection_demands(scenario)
    for key in ("group_variance_df", "batch_sd", "response_sd"):
        demands[f"{key} cannot be negative."] = scenario[key] >= 0
    if scenario.get("data"):
        demands["a matrix is given, so noise must be real."] = scenario["noise"] == "real"
    elif scenario["noise"] == "real":
        demands[f"real noise has at most {features} features and {samples} samples."] = (
            scenario["features"] <= features and sum(sizes) <= samples
        )
    if scenario["noise"] == "real":
        demands["real noise has its own tails, so tail_df must be 0."] = not scenario["tail_df"]
    needs = {
        ("takes_missing", "use missing values"): scenario["missing"]
        or scenario.get("detection_limit"),
        ("takes_subjects", "allow for subjects"): kind != "none",
    }
    unmet = [text for text, met in demands.items() if not met]
    return unmet + method_problems(scenario, sizes, *(need for need in needs if needs[need]))
