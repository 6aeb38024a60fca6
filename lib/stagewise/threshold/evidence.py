"""From a fit's p-values or probabilities to the error rate of each possible list.

A family is the tests that are adjusted together: one contrast's, or all of them when pooled.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, reaches
from stagewise.fit.result import Fit
from stagewise.threshold.adjust import (
    among_eligible,
    benjamini_yekutieli,
    q_values,
)
from stagewise.threshold.pi0 import ESTIMATORS, NullShare, null_share
from stagewise.threshold.posterior import bayesian_fdr, expected_false_calls
from stagewise.threshold.rule import Rule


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
