"""Contrasts, F tests and thresholds on small simulated studies, against limma's stored answers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.designs import WITHIN, analysed, column, time_course

FACTORIAL = {
    "formula": "~ genotype * water",
    "contrasts": {
        "water": "water[drought] - water[normal]",
        "genotype": "genotype[b] - genotype[a]",
        "within": WITHIN.format("a"),
        "difference": f"({WITHIN.format('b')}) - ({WITHIN.format('a')})",
    },
    "tests": {"interaction": "genotype:water", "any_water": "water + genotype:water"},
}


CASES = {
    "factorial": FACTORIAL,
    "factorial_treat": FACTORIAL | {"lfc": 0.3},
    "course_factors": time_course("minute"),
    "course_ns": time_course("ns(minute, df=3)"),
    "course_ns_treat": time_course("ns(minute, 3)") | {"lfc": 0.1},
    "course_bs": time_course("bs(minute, df=4)"),
    "paired": {"formula": "~ group + line", "contrasts": {"treated": "treated - control"}},
}


def stored(name):
    path = Path(__file__).parent / "reference" / "simulated" / f"{name}.tsv.gz"
    return pd.read_csv(path, sep="\t", index_col=0)


def answers(case):
    return stored("limma").loc[case].set_index("feature")


def assert_same_tally(calls, peer):
    assert (len(calls), np.count_nonzero(calls)) == tuple(peer[["tested", "called"]].iloc[0])


@pytest.mark.parametrize("case", CASES)
def test_the_moderated_t_equals_limma(case):
    study = case.split("_")[0]
    result = analysed(stored(study), stored(f"{study}_samples"), **CASES[case])
    names = {"effect": "effect", "statistic": "statistic", "p_value": "p", "q_value": "q"}
    for name, peer in answers(case).groupby("name"):
        assert_same_tally(column(result, "call", name), peer)
        for ours, theirs in names.items():
            if peer[theirs].notna().all():
                found = column(result, ours, name)[peer.index]
                np.testing.assert_allclose(found, peer[theirs], rtol=1e-6, atol=1e-300)


def test_plain_groups_with_a_covariate_keep_and_call_as_many_genes_as_voom():
    sheet, peer = stored("paired_samples"), answers("paired")
    result = analysed(stored("paired"), None, groups=sheet["group"], covariates=sheet["line"])
    assert_same_tally(column(result, "call"), peer)
    # Without a formula, TMM breaks ties otherwise than edgeR; see docs/evidence/designs.md.
    np.testing.assert_allclose(column(result, "effect")[peer.index], peer["effect"], atol=0.001)
