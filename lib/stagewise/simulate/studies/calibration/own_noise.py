"""The user's own matrix as noise: its residuals, or for counts the reads themselves."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from stagewise.arrays import FloatArray, IntArray
from stagewise.config.resolve import default_options
from stagewise.messages import InputError
from stagewise.simulate.bench import own_study
from stagewise.simulate.declaration import Scenario

# What can be added to residuals, but not to counts.
_NOT_FOR_COUNTS = (
    *("group_sd", "group_variance_df", "batch_sd", "response_sd", "one_total", "missing"),
    "detection_limit",
)


@dataclass(frozen=True)
class OwnNoise:
    """Features × samples of residuals; and for counts, the reads of the largest group."""

    residuals: FloatArray
    counts: FloatArray | None


def own_noise(scenario: Scenario, samples: int) -> OwnNoise:
    """The noise of the scenario's `data`, which must have room for so many samples."""
    noise, name = _prepared(json.dumps(scenario["data"])), scenario["data"]["input"]["matrix"]
    if (have := (noise.residuals if noise.counts is None else noise.counts).shape[1]) < samples:
        where = "" if noise.counts is None else " in its largest group"
        raise InputError(
            f"{name}: it has {have} samples{where}, and the scenario needs {samples}. Lower "
            "group_sizes, as in simulate.every_scenario.group_sizes=[2,2]."
        )
    unfit = [key for key in _NOT_FOR_COUNTS if scenario.get(key)]
    unfit += ["subjects"] * (scenario.get("subjects", "none") != "none")
    if noise.counts is not None and unfit:
        raise InputError(f"{name}: it holds counts, which take no {unfit[0]} in a scenario.")
    return noise


@cache
def _prepared(data: str) -> OwnNoise:
    from stagewise.linear.model import regressions_of
    from stagewise.preprocess.prepare import prepare

    blocks = json.loads(data)
    options = default_options("preprocess", **blocks.get("preprocess", {}))
    study = prepare(own_study({"data": blocks}), options)
    design, fitted = study.design, regressions_of(study)
    usable = (fitted.variance > 0) & (fitted.df >= 2)
    residuals = (study.values - fitted.coefficients @ design.model_matrix().T)[usable]
    if study.counts is None:
        return OwnNoise(residuals, None)
    alike = design.groups == design.group_sizes.argmax()
    return OwnNoise(residuals[:, alike], np.rint(study.counts[usable][:, alike]))


def thinned_counts(
    noise: OwnNoise, rows: IntArray, shift: FloatArray, rng: np.random.Generator
) -> IntArray:
    """Random samples' reads, thinned to differ by `shift` SDs (Gerard 2020; R's seqgendiff)."""
    assert noise.counts is not None
    logs = shift * noise.residuals[rows].std(axis=1, keepdims=True)
    reads = noise.counts[rows][:, rng.permutation(noise.counts.shape[1])[: shift.shape[1]]]
    return rng.binomial(reads.astype(np.int64), np.exp2(logs - logs.max(axis=1, keepdims=True)))
