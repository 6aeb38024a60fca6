"""How calls are made: the settings, the error rate of each list, and the cutoff rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, reaches, tied_order
from stagewise.error_rates import bayesian_fdr, expected_false_calls
from stagewise.fit.result import Fit
from stagewise.threshold.adjust import among_eligible, benjamini_yekutieli, q_values
from stagewise.threshold.pi0 import ESTIMATORS, NullShare, null_share


@dataclass(frozen=True)
class Rule:
    """The `threshold` block of the config, which documents each field."""

    rule: str = "auto"
    fdr: float = 0.05
    alpha: float = 0.05
    cutoff: float = 2.0
    top: int = 100
    probability: float = 0.95
    band: float = 0.1
    min_effect: float = 0.0
    adjustment: str = "bh"
    pooled: bool = False
    false_calls: float = 1.0
    spade: str = "auto"
    spade_weights: str = "distribution"

    @property
    def pi0_estimator(self) -> str:
        """The estimator behind SPADE: its own, else the adjustment's, else Storey's."""
        return next((x for x in (self.spade, self.adjustment) if x in ESTIMATORS), "storey")


def rule_for(options: Mapping[str, Any], method_defaults: Mapping[str, Any]) -> Rule:
    """The rule that `options` asks for, with a method's own choice wherever it says "auto"."""
    return Rule(
        **{
            key: method_defaults.get(key, value) if value == "auto" else value
            for key, value in options.items()
        }
    )


# -- From a fit's p-values or probabilities to the error rate of each possible list
# A family is the tests that are adjusted together: one contrast's, or all of them when pooled.


@dataclass(frozen=True)
class Family:
    """The evidence on some tests, as in `Fit`, and what a rule makes of it on demand.

    Tests that are not `eligible` leave before the adjustment: dropping them from a finished list
    would leave a shorter list whose FDR nothing bounds.
    """

    rule: Rule
    p_value: FloatArray | None = None
    null_probability: FloatArray | None = None
    own_q_value: FloatArray | None = None
    eligible: BoolArray | None = None

    @property
    def adjusts_p_values(self) -> bool:
        """Whether the q-values come from the p-values."""
        unused = self.own_q_value is None and self.null_probability is None
        return unused and self.p_value is not None

    @cached_property
    def null_share(self) -> NullShare:
        """π0 by the adjustment's estimator, from every p-value, eligible or not."""
        if self.p_value is None or self.rule.adjustment not in ESTIMATORS:
            return NullShare(1.0)
        return null_share(self.p_value, self.rule.adjustment)

    @cached_property
    def spade_share(self) -> NullShare:
        """π0 by SPADE's estimator."""
        if self.p_value is None or self.rule.pi0_estimator == self.rule.adjustment:
            return self.null_share
        return null_share(self.p_value, self.rule.pi0_estimator)

    @cached_property
    def q_value(self) -> FloatArray | None:
        if self.own_q_value is not None:
            return self._shortened(self.own_q_value)
        if self.null_probability is not None:
            return self._masked(bayesian_fdr(self._masked(self.null_probability)))
        if self.p_value is None:
            return None
        if self.rule.adjustment == "by":
            return benjamini_yekutieli(self._masked(self.p_value))
        if self.null_share.density is not None:
            return self._shortened(q_values(self.p_value, self.null_share))
        return self._masked(q_values(self._masked(self.p_value), self.null_share))

    @cached_property
    def false_calls(self) -> FloatArray | None:
        """The expected number of false calls in the list that ends at each eligible test."""
        if self.null_probability is not None:
            return expected_false_calls(self._masked(self.null_probability, np.nan))
        if self.p_value is None:
            return None
        nulls = self.null_share.pi0 * np.count_nonzero(~np.isnan(self.p_value))
        return nulls * self._masked(self.p_value, np.nan)

    def _masked(self, values: FloatArray, instead: float = 1.0) -> FloatArray:
        if self.eligible is None:
            return values
        return np.where(self.eligible | np.isnan(values), values, instead)

    def _shortened(self, q_value: FloatArray) -> FloatArray:
        return q_value if self.eligible is None else among_eligible(q_value, self.eligible)


def is_pooled(fit: Fit, rule: Rule) -> bool:
    """Whether the contrasts form one family. A method's own q-values cannot be pooled."""
    return rule.pooled and fit.q_value is None and fit.effect.shape[1] > 1


def families(fit: Fit, rule: Rule) -> list[tuple[Family, slice]]:
    """For each contrast, its family and its place among that family's tests."""
    contrasts = range(fit.effect.shape[1])
    if is_pooled(fit, rule):
        whole, features = _family(fit, rule, slice(None)), len(fit.effect)
        return [(whole, slice(k * features, (k + 1) * features)) for k in contrasts]
    return [family_of(fit, rule, k) for k in contrasts]


def family_of(fit: Fit, rule: Rule, contrast: int) -> tuple[Family, slice]:
    """One of `families`, without the cost of the others."""
    if is_pooled(fit, rule):
        return families(fit, rule)[contrast]
    return _family(fit, rule, slice(contrast, contrast + 1 or None)), slice(None)


def _family(fit: Fit, rule: Rule, columns: slice) -> Family:
    evidence = (fit.p_value, fit.null_probability, fit.q_value)
    p, null, q = (None if x is None else x[:, columns].ravel("F") for x in evidence)
    if not rule.min_effect:
        return Family(rule, p, null, q)
    size = np.abs(fit.effect[:, columns].ravel("F"))
    return Family(rule, p, null, q, reaches(size, rule.min_effect))


# -- The shrinkage-plot rule, which Ishwaran and Rao (2005, section 5.1) apply by eye


def shrinkage_cutoff(
    zcut: FloatArray, variance: FloatArray, limit: float, band: float, floor: float
) -> float:
    """The smallest |Zcut| beyond which every posterior variance is within `band` of `limit`.

    Infinite when even the largest has not settled. The cutoff is at least `floor`, for two
    reasons: with a slab weight near 1 every variance lies in the band, and without any signal
    the largest value may sit where the variance passes through the band on its way up.
    """
    size = np.abs(zcut)
    unsettled = np.abs(variance / limit - 1) > band
    beyond = size[(size > size[unsettled].max(initial=0.0)) & (size >= floor)]
    return float(beyond.min(initial=np.inf))


# -- The cutoff rules: which features of one contrast are called


def usable_rule(fit: Fit, wanted: str) -> str:
    """The wanted rule if the fit has what it needs; otherwise, and for "auto", the usual one."""
    has_error_rate = fit.null_probability is not None or fit.p_value is not None
    has_q_values = has_error_rate or fit.q_value is not None
    possible = {
        "auto": False,
        "fdr": has_q_values,
        "false_calls": has_error_rate,
        "shrinkage": fit.variance_limit is not None,
        "probability": fit.null_probability is not None,
    }
    if possible.get(wanted, True):
        return wanted
    return "fdr" if has_q_values else "alpha"


def make_calls(fit: Fit, contrast: int, family: Family, place: slice) -> tuple[IntArray, str]:
    """The contrast's calls (-1, 0, 1) under its family's rule, and the cutoff in words."""
    effect = np.nan_to_num(fit.effect[:, contrast])
    eligible = reaches(np.abs(effect), family.rule.min_effect)
    chosen, cutoff = _select(fit, contrast, family, place, eligible)
    return np.where(chosen & eligible, np.sign(effect), 0).astype(np.int8), cutoff


def _select(
    fit: Fit, contrast: int, family: Family, place: slice, eligible: BoolArray
) -> tuple[BoolArray, str]:
    rule = family.rule
    kind = usable_rule(fit, rule.rule)
    if kind == "fdr" and family.q_value is not None:
        return family.q_value[place] <= rule.fdr, f"an FDR of {rule.fdr:g}"
    if kind == "false_calls" and family.false_calls is not None:
        within = family.false_calls[place] <= rule.false_calls
        return within, f"a limit of {rule.false_calls:g} on the expected false calls"
    if kind == "probability" and fit.null_probability is not None:
        likely = 1 - fit.null_probability[:, contrast] >= rule.probability
        return likely, f"a posterior probability of at least {rule.probability:g}"
    is_shrunken_z = fit.variance_limit is not None and contrast not in fit.tests
    if kind in ("alpha", "shrinkage") and fit.p_value is not None and not is_shrunken_z:
        return fit.p_value[:, contrast] <= rule.alpha, f"an unadjusted p-value of {rule.alpha:g}"
    size = np.abs(fit.statistic[:, contrast])
    quantile = -NormalDist().inv_cdf(rule.alpha / 2)
    if kind == "shrinkage" and fit.variance_limit is not None:
        variance, limit = fit.columns["posterior_variance"], fit.variance_limit
        cutoff = shrinkage_cutoff(size, variance[:, contrast], limit, rule.band, quantile)
        return reaches(size, cutoff), "the shrinkage plot"
    if kind == "top":
        candidates = np.flatnonzero(eligible & ~np.isnan(size))
        chosen = np.zeros(len(size), dtype=bool)
        chosen[candidates[tied_order(-size[candidates], 1.0)[: rule.top]]] = True
        return chosen, f"the {rule.top:,} largest statistics"
    cutoff = quantile if kind == "alpha" else rule.cutoff
    return reaches(size, cutoff), f"a statistic of at least {cutoff:.3g} in size"
