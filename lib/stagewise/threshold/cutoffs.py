"""The cutoff rules: which features of one contrast are called."""

from statistics import NormalDist

import numpy as np

from stagewise.arrays import BoolArray, IntArray, reaches, tied_order
from stagewise.fit.result import Fit
from stagewise.threshold.evidence import Family
from stagewise.threshold.shrinkage_plot import shrinkage_cutoff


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
