"""A small factorial study, and short ways to analyse it."""

import warnings
from itertools import product

import numpy as np
import pandas as pd

import stagewise


def factorial(features=200, seed=0, replicates=3):
    """Noise in genotype × water × replicates, with a batch, a dose and an age for each sample."""
    rng = np.random.default_rng(seed)
    cells = product(("a", "b"), ("dry", "moist", "wet"), range(replicates))
    sheet = pd.DataFrame(cells, columns=["genotype", "water", "batch"])
    sheet.index = pd.Index([f"s{row + 1}" for row in range(len(sheet))], name="sample")
    sheet["batch"] = "run" + sheet["batch"].astype(str)
    sheet["group"] = sheet["genotype"] + "_" + sheet["water"]
    sheet["dose"] = sheet["water"].map({"dry": 0, "moist": 10, "wet": 100})
    sheet["age"] = rng.uniform(20, 70, len(sheet)).round(1)
    sd = np.sqrt(0.1 * 6 / rng.chisquare(6, (features, 1)))
    values = rng.normal(8, 1, (features, 1)) + sd * rng.standard_normal((features, len(sheet)))
    ids = pd.Index([f"g{row + 1}" for row in range(features)], name="feature")
    return pd.DataFrame(values.round(4), ids, sheet.index), sheet


def analysed(matrix, sheet, method="moderated_t", **options):
    """The result of `analyze`, whose warnings are read from its notes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return stagewise.analyze(matrix, samples=sheet, method=method, **options)


def column(result, name, level=None):
    """One column of one contrast's table; of the first contrast unless another is named."""
    table = result.table
    return table[table["level"] == (level or table["level"].iloc[0])].set_index("feature")[name]


WITHIN = "genotype[{0}]:water[drought] - genotype[{0}]:water[normal]"


def time_course(time):
    return {
        "formula": f"~ strain * {time}",
        "contrasts": {"at_start": "strain[mut]:minute[0] - strain[wt]:minute[0]"},
        "tests": {"course": "strain:minute"},
        "config": {"preprocess": {"scale": "counts", "normalisation": "tmm"}},
    }
