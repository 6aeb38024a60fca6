from dataclasses import replace

import numpy as np
import pytest

from stagewise.config.resolve import default_options, resolve_config
from stagewise.design import Design, Levels
from stagewise.methods import get_method
from stagewise.shuffle.plan import counting_settings, plan_shuffles

DESIGN = Design(Levels(("A", "B"), "A"), np.repeat([0, 1], 3))
METHODS = {"quick": get_method("zcut"), "slow": replace(get_method("zcut"), fast=False)}


def planned(design=DESIGN, **given):
    return plan_shuffles(resolve_config(given), design, METHODS)


def test_slow_methods_are_checked_on_request():
    assert planned().checked == ("quick",)
    assert "shuffle.slow_methods" in planned().skipped["slow"]
    assert planned(shuffle={"slow_methods": True}).checked == ("quick", "slow")


def test_batches_cover_the_shuffles_that_exist():
    assert planned(shuffle={"batch_size": 4}).batches == ((0, 4), (4, 8), (8, 9))


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"shuffle": {"enabled": False}}, "shuffle.enabled"),
        ({"threshold": {"rule": "top"}}, "same number of calls"),
        ({"design": replace(DESIGN, groups=np.empty(0, int))}, "z-scores"),
        ({"design": replace(DESIGN, blocks=np.arange(6))}, "within the covariates' blocks"),
    ],
)
def test_a_check_that_cannot_be_made_gives_its_reason(given, reason):
    plan = planned(**given)
    assert plan.checked == ()
    assert reason in plan.skipped["quick"]


def test_only_an_unusual_fdr_changes_what_a_batch_is_given():
    def settings(**changes):
        return counting_settings(default_options("threshold", **changes))

    assert settings(fdr=0.1) == settings()
    assert 0.07 in settings(fdr=0.07)["fdrs"]
    assert settings(min_effect=1) != settings()


def test_a_method_that_compares_no_levels_is_never_checked():
    methods = {"other": replace(get_method("zcut"), per_contrast=False)}
    config = resolve_config({"shuffle": {"slow_methods": True}})
    assert "does not compare levels" in plan_shuffles(config, DESIGN, methods).skipped["other"]


def test_mvr_normalisation_is_redone_on_request_and_otherwise_a_caveat():
    kept = planned(mvr_normalisation={"enabled": True})
    redone = planned(mvr_normalisation={"enabled": True}, shuffle={"renormalise": True})
    assert not kept.renormalise and "shuffle.renormalise" in kept.caveats[0]
    assert redone.renormalise and not redone.caveats
    assert not planned(shuffle={"renormalise": True}).renormalise
