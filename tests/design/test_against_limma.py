"""Contrasts, F tests and thresholds on real studies, against the stored answers of limma."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.data import public_data
from support.designs import WITHIN, analysed, column, time_course

LIMMA = pd.read_csv(Path(__file__).with_name("reference") / "limma.tsv.gz", sep="\t")
POPULUS = {
    "formula": "~ genotype * water",
    "contrasts": {
        "water": "water[drought] - water[normal]",
        "genotype": "genotype[nm6] - genotype[dn34]",
        "within": WITHIN.format("dn34"),
        "difference": f"({WITHIN.format('nm6')}) - ({WITHIN.format('dn34')})",
    },
    "tests": {"interaction": "genotype:water", "any_water": "water + genotype:water"},
}


CASES = {
    "populus": POPULUS,
    "populus_treat": POPULUS | {"lfc": 0.3},
    "fission_factors": time_course("minute"),
    "fission_ns": time_course("ns(minute, df=3)"),
    "fission_ns_treat": time_course("ns(minute, 3)") | {"lfc": 0.1},
    "fission_bs": time_course("bs(minute, df=4)"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_moderated_t_equals_limma(case):
    folder = public_data("fission" if "fission" in case else "populus_2x2")
    matrix, sheet = (
        pd.read_csv(folder / name, sep="\t", index_col=0)
        for name in ("matrix.tsv.gz", "samples.tsv")
    )
    result = analysed(matrix, sheet, **CASES[case])
    answers = LIMMA[LIMMA["case"] == case].set_index("feature")
    assert len(answers)
    names = {"effect": "effect", "statistic": "statistic", "p_value": "p", "q_value": "q"}
    for name, stored in answers.groupby("name"):
        for ours, theirs in names.items():
            if stored[theirs].notna().all():
                found = column(result, ours, name)[stored.index]
                np.testing.assert_allclose(found, stored[theirs], rtol=1e-6, atol=1e-300)
