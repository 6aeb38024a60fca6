"""Every cutoff rule, on fits small enough to check by hand."""

import itertools
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import stats

from stagewise.config.resolve import default_options
from stagewise.error_rates import bayesian_fdr, benjamini_hochberg, expected_false_calls
from stagewise.fit.result import Fit
from stagewise.study import Features
from stagewise.threshold.adjust import ADJUSTMENTS, spade
from stagewise.threshold.decide import call_matrix, contrast_table, decide, describe_threshold
from stagewise.threshold.pi0 import null_share
from stagewise.threshold.rule import Rule, rule_for, shrinkage_cutoff

NAN = np.nan


def column(*values):
    return np.array(values, dtype=float)[:, None]


BARE = Fit(effect=column(2, -0.2, -1, 3, 0.5, NAN), statistic=column(5, -4, -2.2, 1.98, 0.1, NAN))
TESTED = replace(BARE, p_value=column(0.001, 0.018, 0.04, 0.2, 0.9, NAN))
BAYESIAN = replace(BARE, null_probability=column(0.01, 0.02, 0.1, 0.4, 0.9, NAN))
OWN = replace(BARE, q_value=column(0.01, 0.02, 0.04, 0.3, 0.9, NAN))
ZCUT = replace(
    TESTED,
    columns={"posterior_variance": column(1.02, 1.08, 2.5, 1.0, 0.1, NAN)},
    details={"variance_limit": 1.0},
)
HUMP = column(*np.linspace(0, 1, 500), *np.linspace(0.2, 0.3, 500))
HUMPED = Fit(HUMP, HUMP, p_value=HUMP)


def z_tests(changed=(600, 30), features=2000, seed=0, shift=3):
    z = np.random.default_rng(seed).standard_normal((features, len(changed)))
    z += shift * (np.arange(features)[:, None] < np.array(changed))
    return Fit(z, z, 2 * stats.norm.sf(np.abs(z)))


@pytest.mark.parametrize(
    ("fit", "options", "calls"),
    [
        (TESTED, {}, [1, -1, 0, 0, 0]),
        (TESTED, {"fdr": 0.07}, [1, -1, -1, 0, 0]),
        (TESTED, {"adjustment": "by"}, [1, 0, 0, 0, 0]),
        (TESTED, {"rule": "alpha"}, [1, -1, -1, 0, 0]),
        (TESTED, {"rule": "fixed", "cutoff": 4}, [1, -1, 0, 0, 0]),
        (TESTED, {"rule": "top", "top": 3}, [1, -1, -1, 0, 0]),
        (TESTED, {"rule": "top", "top": 99}, [1, -1, -1, 1, 1]),
        (TESTED, {"rule": "top", "top": 3, "min_effect": 1}, [1, 0, -1, 1, 0]),
        (TESTED, {"rule": "false_calls", "false_calls": 0.21}, [1, -1, -1, 0, 0]),
        (TESTED, {"fdr": 0.07, "min_effect": 1}, [1, 0, 0, 0, 0]),
        (BARE, {}, [1, -1, -1, 1, 0]),
        (BARE, {"alpha": 0.01}, [1, -1, 0, 0, 0]),
        (ZCUT, {"rule": "alpha"}, [1, -1, -1, 1, 0]),
        (ZCUT, {"rule": "shrinkage"}, [1, -1, 0, 0, 0]),
        (ZCUT, {"rule": "shrinkage", "band": 0.05}, [1, 0, 0, 0, 0]),
        (BAYESIAN, {}, [1, -1, -1, 0, 0]),
        (BAYESIAN, {"rule": "probability"}, [1, -1, 0, 0, 0]),
        (BAYESIAN, {"rule": "false_calls"}, [1, -1, -1, 1, 0]),
        (
            BAYESIAN,
            {"rule": "false_calls", "false_calls": 0.115, "min_effect": 1},
            [1, 0, -1, 0, 0],
        ),
        (BAYESIAN, {"min_effect": 1}, [1, 0, 0, 0, 0]),
        (OWN, {}, [1, -1, -1, 0, 0]),
        (OWN, {"min_effect": 1}, [1, 0, 0, 0, 0]),
    ],
)
def test_calls(fit, options, calls):
    decision = decide(fit, 0, Rule(**options))
    assert decision.call.tolist() == [*calls, 0]
    assert call_matrix(fit, Rule(**options))[:, 0].tolist() == [*calls, 0]
    assert np.isnan(decision.q_value[-1])


def test_the_shrinkage_rule_with_a_slab_weight_near_one_stops_at_the_floor():
    zcut = np.linspace(-4, 4, 81)
    assert shrinkage_cutoff(zcut, np.full(81, 0.97), 1.0, 0.1, 1.96) == pytest.approx(2.0)


@pytest.mark.parametrize("variance", [[0.1, 0.4, 1.0], [0.1, 1.0, 2.4], [NAN, NAN, NAN]])
def test_the_shrinkage_rule_without_a_large_value_calls_nothing(variance):
    assert shrinkage_cutoff(np.array([0.1, -0.4, 0.8]), np.array(variance), 1, 0.1, 1.96) == np.inf


@pytest.mark.parametrize("seed", range(5))
def test_lemma_one_finds_the_best_of_all_subsets(seed):
    null = np.random.default_rng(seed).random(9) ** 3
    subsets = np.array(list(itertools.product([False, True], repeat=9)))
    false_calls, missed = subsets @ null, ~subsets @ (1 - null)
    share = false_calls / np.maximum(subsets.sum(axis=1), 1)
    by_share = bayesian_fdr(null) <= 0.1
    assert by_share.tolist() == subsets[np.where(share <= 0.1, missed, 99).argmin()].tolist()
    by_number = expected_false_calls(null) <= 0.5
    assert by_number.tolist() == subsets[np.where(false_calls <= 0.5, missed, 99).argmin()].tolist()


def test_tied_probabilities_enter_a_list_together():
    null = np.array([0.2, 0.0, NAN, 0.2])
    np.testing.assert_allclose(expected_false_calls(null), [0.4, 0, NAN, 0.4])
    np.testing.assert_allclose(bayesian_fdr(null), [0.4 / 3, 0, NAN, 0.4 / 3])


@pytest.mark.parametrize("adjustment", ADJUSTMENTS)
def test_pooling_is_one_family_of_all_contrasts(adjustment):
    fit, rule = z_tests(), Rule(adjustment=adjustment, pooled=True, min_effect=2.5)
    stacked = Fit(*(x.T.reshape(-1, 1) for x in (fit.effect, fit.statistic, fit.p_value)))
    whole, second = decide(stacked, 0, rule), decide(fit, 1, rule)
    np.testing.assert_array_equal(second.q_value, whole.q_value[2000:])
    np.testing.assert_array_equal(second.columns["spade"], whole.columns["spade"][2000:])
    np.testing.assert_array_equal(call_matrix(fit, rule).T.ravel(), whole.call)
    assert "over all contrasts" in second.description


def test_a_minimum_effect_holds_the_fdr_where_a_filter_would_not():
    # The changes are small and precise, so every call with a large effect is a false one.
    filtered = adjusted = 0
    for seed in range(60):
        fit = z_tests((300,), 1000, seed)
        fit = replace(fit, effect=fit.effect * np.repeat([0.01, 1], [300, 700])[:, None])
        filtered += call_matrix(fit, Rule())[np.abs(fit.effect) >= 1].any()
        adjusted += call_matrix(fit, Rule(min_effect=1)).any()
    assert filtered > 50
    assert adjusted <= 6


def test_pi0_comes_from_every_p_value_despite_a_minimum_effect():
    fit = z_tests()
    p, large = fit.p_value[:, 0], np.abs(fit.effect[:, 0]) >= 3
    q = decide(fit, 0, Rule(adjustment="storey", min_effect=3)).q_value
    expected = null_share(p, "storey").pi0 * benjamini_hochberg(np.where(large, p, 1))
    np.testing.assert_allclose(q, np.where(large, expected, 1))


@pytest.mark.parametrize(
    ("options", "estimator"),
    [
        ({}, "storey"),
        ({"adjustment": "lbe"}, "lbe"),
        ({"adjustment": "lbe", "spade": "splosh", "spade_weights": "local_fdr"}, "splosh"),
    ],
)
def test_spade_is_a_column_that_leaves_the_calls_alone(options, estimator):
    fit, rule = z_tests(), Rule(**options)
    decision, without = decide(fit, 0, rule), decide(fit, 0, replace(rule, spade="none"))
    p = fit.p_value[:, 0]
    expected = spade(p, null_share(p, estimator).pi0, rule.spade_weights)
    np.testing.assert_array_equal(decision.columns["spade"], expected)
    np.testing.assert_array_equal(decision.q_value, without.q_value)
    assert not without.columns


@pytest.mark.parametrize(
    ("fit", "options", "words"),
    [
        (TESTED, {"rule": "probability"}, 'cannot use the rule "probability", so it uses "fdr"'),
        (TESTED, {"rule": "shrinkage"}, 'cannot use the rule "shrinkage"'),
        (OWN, {"rule": "false_calls"}, 'cannot use the rule "false_calls"'),
        (TESTED, {"rule": "top"}, "may be false. Set threshold.rule to fdr"),
        (BARE, {}, "may be false"),
        (BAYESIAN, {"adjustment": "by"}, "does not affect"),
        (TESTED, {"adjustment": "storey"}, "fewer than 100 tests"),
        (z_tests((30,)), {"adjustment": "splosh"}, "too few features with SPLOSH"),
        (
            z_tests((7000,), 10_000, shift=4),
            {"adjustment": "splosh"},
            "too many features with SPLOSH",
        ),
        (HUMPED, {"spade": "lbe"}, "clipped"),
        (replace(z_tests(), q_value=z_tests().p_value), {"pooled": True}, "not pooled"),
    ],
)
def test_notes_name_the_method(fit, options, words):
    texts = [note.text for note in decide(fit, 0, Rule(**options), "mine").notes]
    assert any(text.startswith("mine") and words in text for text in texts)


@pytest.mark.parametrize("fit", [TESTED, BAYESIAN, OWN, z_tests()])
def test_the_default_rule_has_nothing_to_add(fit):
    decision = decide(fit, 0, Rule())
    assert (decision.description, decision.notes) == ("an FDR of 0.05", ())


def test_the_schema_and_the_rule_agree_and_a_method_fills_only_auto():
    options = default_options("threshold")
    assert options == asdict(Rule())
    assert rule_for(options, {"rule": "top", "fdr": 0.5}) == Rule(rule="top")
    assert rule_for(options | {"rule": "fixed"}, {"rule": "top"}).rule == "fixed"


def test_annotation_never_takes_the_name_of_a_result():
    ids = np.array(list("abcdef"), dtype=object)
    features = Features(ids, {"symbol": ids, "spade": ids, "call": ids})
    table = contrast_table(features, TESTED, 0, decide(TESTED, 0, Rule()))
    assert " ".join(table) == (
        "feature effect statistic q_value call p_value "
        "symbol annotation_spade annotation_call spade"
    )


def test_the_methods_paragraph_cites_what_was_used():
    text, (reference,) = describe_threshold(z_tests(), Rule(adjustment="by", pooled=True))
    assert "Benjamini and Yekutieli (2001) over all contrasts" in text
    assert reference.startswith("Benjamini Y, Yekutieli D (2001)")
    assert describe_threshold(BAYESIAN, Rule())[1][0].startswith("Ghosh")
    assert "controls no error rate" in describe_threshold(TESTED, Rule(rule="top"))[0]
