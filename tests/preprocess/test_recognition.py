from dataclasses import replace

import numpy as np
import pytest

from stagewise.preprocess.recognition import recognise_scale
from stagewise.study import Study
from support.data import example

SHAPE = (1500, 8)


def logs(rng, mean=8.0, spread=2.0):
    return rng.normal(mean, spread, (SHAPE[0], 1)) + rng.normal(0, 0.3, SHAPE)


def counts(rng):
    return rng.poisson(2 ** logs(rng, 4, 4)).astype(float)


def with_holes(rng, values, filler):
    return np.where(rng.random(SHAPE) < 0.3, filler, values)


KINDS = {
    "log": {
        "log2 intensities": logs,
        "log2 proteomics with gaps": lambda rng: with_holes(rng, logs(rng, 26), np.nan),
        "log ratios": lambda rng: logs(rng, 0, 1),
        "logged counts": lambda rng: np.log2(counts(rng) + 1),
        "centred log ratios": lambda rng: (x := np.log(counts(rng) + 0.5)) - x.mean(axis=0),
        "rounded logs": lambda rng: logs(rng, 10, 1).round(),
        "negative logs": lambda rng: logs(rng, -20, 1),
        "normal around 1,000": lambda rng: 100 * logs(rng, 10, 1),
        "normal around 0 with unequal SDs": lambda rng: (
            rng.normal(0, 30, SHAPE) * rng.lognormal(0, 1, (SHAPE[0], 1))
        ),
        "proportions": lambda rng: rng.beta(0.5, 0.5, SHAPE),
    },
    "counts": {
        "counts": counts,
        "filtered counts": lambda rng: rng.poisson(2 ** logs(rng, 9, 1)).astype(float),
        "counts plus one": lambda rng: counts(rng) + 1,
        "counts times 100": lambda rng: 100 * counts(rng),
        "the most variable genes": lambda rng: rng.poisson(
            (mean := 2 ** rng.normal(11, 1.5, (SHAPE[0], 1)))
            * rng.gamma(mean / 300, 300 / mean, SHAPE)
            * rng.uniform(0.5, 2, 8)
        ).astype(float),
        "small counts": lambda rng: rng.poisson(1.0, SHAPE).astype(float),
        "rescaled counts": lambda rng: counts(rng) * rng.uniform(0.7, 1.4, 8),
    },
    "fraction": {
        "beta values": lambda rng: 1 / (1 + 2 ** logs(rng, 0, 3)),
        "per cent methylated": lambda rng: 2.0 * rng.binomial(50, 1 / (1 + 2 ** logs(rng, 0, 3))),
    },
    "intensity": {
        "array intensities": lambda rng: 2 ** logs(rng),
        "narrow intensities": lambda rng: 2 ** logs(rng, 12, 0.5),
        "background-subtracted whole numbers": lambda rng: (
            2 ** logs(rng) + rng.normal(0, 200, SHAPE)
        ).round(),
        "huge whole numbers with zeros": lambda rng: with_holes(rng, 2 ** logs(rng, 22), 0).round(),
        "whole numbers with gaps": lambda rng: with_holes(rng, 2 ** logs(rng), np.nan).round(),
        "whole numbers cut off at 100": lambda rng: np.maximum(
            2 ** logs(rng) * rng.uniform(0.7, 1.4, 8), 100
        ).round(),
        "whole numbers cut off at zero": lambda rng: np.maximum(
            (2 ** logs(rng, 7, 1) + rng.normal(0, 70, SHAPE)) * rng.uniform(0.7, 1.4, 8), 0
        ).round(),
        "small intensities": lambda rng: 2 ** logs(rng, -3, 1.5),
        "shares of ten cell types": lambda rng: (x := 2 ** logs(rng)[:10]) / x.sum(axis=0),
        "percentages": lambda rng: (100 * (x := 2 ** logs(rng)[:25]) / x.sum(axis=0)).round(1),
        "TPM": lambda rng: counts(rng) / rng.lognormal(3.5, 0.7, (SHAPE[0], 1)),
    },
}


def recognised(values, hint="value"):
    study = Study.from_arrays(values, np.arange(values.shape[1]) % 2)
    return recognise_scale(replace(study, scale=hint))


@pytest.mark.parametrize(("scale", "kind"), [(s, kind) for s in KINDS for kind in KINDS[s]])
def test_each_kind_of_data_is_recognised(scale, kind):
    for seed in range(3):
        assert recognised(KINDS[scale][kind](np.random.default_rng(seed))).scale == scale


def test_the_example_is_ready_to_analyse():
    found = recognised(example()[0].to_numpy())
    assert (found.scale, found.doubtful) == ("log", False)


def test_large_values_that_are_left_alone_are_doubtful():
    assert recognised(100 * logs(np.random.default_rng(0), 10, 1)).doubtful


def test_a_hint_decides_unless_the_values_contradict_it():
    rng = np.random.default_rng(0)
    assert recognised(counts(rng), "intensity").scale == "intensity"
    assert recognised(1e6 * counts(rng), "counts").scale == "counts"
    assert recognised(2 ** logs(rng), "counts").scale == "intensity"
    assert recognised(logs(rng), "intensity").scale == "log"
    assert recognised(2 ** logs(rng, 1, 1), "log").scale == "log"
    assert recognised(2 ** logs(rng), "log").scale == "intensity"
