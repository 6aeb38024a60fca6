"""From one contrast of a fit to its q-values, calls and table."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, TextArray
from stagewise.error_rates import benjamini_hochberg
from stagewise.fit.result import Fit
from stagewise.messages import Note
from stagewise.study import Features
from stagewise.threshold.adjust import ADJUSTMENTS, CLIPPED, alternative_moments, q_values, spade
from stagewise.threshold.pi0 import null_share
from stagewise.threshold.rule import (
    Family,
    Rule,
    families,
    family_of,
    is_pooled,
    make_calls,
    usable_rule,
)

# The rules that limit the false calls.
_BOUNDED = ("fdr", "false_calls")
# SPLOSH calls too many if Storey's q-values call fewer at this multiple of the FDR.
_SPLOSH_LEEWAY = 1.2

BENJAMINI_HOCHBERG_1995 = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society B "
    "57:289-300."
)
_ADJUSTMENTS = {
    "bh": (
        "adjusted by the method of Benjamini and Hochberg (1995)",
        BENJAMINI_HOCHBERG_1995,
    ),
    "by": (
        "adjusted by the method of Benjamini and Yekutieli (2001)",
        "Benjamini Y, Yekutieli D (2001). The control of the false discovery rate in multiple "
        "testing under dependency. Annals of Statistics 29:1165-1188.",
    ),
    "storey": (
        "turned into q-values (Storey and Tibshirani 2003)",
        "Storey JD, Tibshirani R (2003). Statistical significance for genomewide studies. "
        "Proceedings of the National Academy of Sciences 100:9440-9445.",
    ),
    "splosh": (
        "turned into q-values by SPLOSH (Pounds and Cheng 2004)",
        "Pounds S, Cheng C (2004). Improving false discovery rate estimation. Bioinformatics "
        "20:1737-1745.",
    ),
    "lbe": (
        "turned into q-values by the location-based estimator (Dalmasso, Broët and Moreau 2005)",
        "Dalmasso C, Broët P, Moreau T (2005). A simple procedure for estimating the false "
        "discovery rate. Bioinformatics 21:660-668.",
    ),
}
_GHOSH_2006 = (
    "Ghosh D (2006). Shrunken p-values for assessing differential expression with applications "
    "to genomic data analysis. Biometrics 62:1099-1106."
)


@dataclass(frozen=True)
class Decision:
    """One contrast's q-values and calls (-1, 0, 1), with the rule that made them in words.

    `pi0` is the estimated share of unchanged features that SPADE uses, for a fit with p-values.
    """

    q_value: FloatArray
    call: IntArray
    description: str
    columns: Table = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    pi0: float | None = None


def decide(fit: Fit, contrast: int, rule: Rule, method: str = "The method") -> Decision:
    """Apply `rule` to one column of the fit. The notes speak of it as `method`."""
    family, place = family_of(fit, rule, contrast)
    kind = usable_rule(fit, rule.rule)
    call, description = make_calls(fit, contrast, family, place)
    if kind == "fdr" and family.adjusts_p_values and rule.adjustment != "bh":
        description += f" ({ADJUSTMENTS[rule.adjustment]})"
    if kind in _BOUNDED and is_pooled(fit, rule):
        description += " over all contrasts"
    if rule.min_effect:
        description += f", with an effect of at least {rule.min_effect:g}"

    columns = {}
    if kind == "false_calls" and family.false_calls is not None:
        columns["expected_false_calls"] = family.false_calls[place]
    if family.p_value is not None and rule.spade != "none":
        columns["spade"] = spade(family.p_value, family.spade_share.pi0, rule.spade_weights)[place]
    notes = (*_rule_notes(fit, family, description, method), *_pi0_notes(family, method))
    q_value = np.full(len(call), np.nan) if family.q_value is None else family.q_value[place]
    pi0 = None if family.p_value is None else family.spade_share.pi0
    return Decision(q_value, call, description, columns, notes, pi0)


def call_matrix(fit: Fit, rule: Rule) -> IntArray:
    """The features × contrasts calls, and nothing that they do not need."""
    return np.column_stack(
        [make_calls(fit, k, *member)[0] for k, member in enumerate(families(fit, rule))]
    )


def _rule_notes(fit: Fit, family: Family, description: str, method: str) -> Iterator[Note]:
    rule = family.rule
    kind = usable_rule(fit, rule.rule)
    if rule.rule not in ("auto", kind):
        yield Note(f'{method} cannot use the rule "{rule.rule}", so it uses "{kind}".', True)
    if kind not in _BOUNDED:
        way_out = "" if family.q_value is None else " Set threshold.rule to fdr to limit it."
        text = f"{method} calls by {description}, so any share of its list may be false.{way_out}"
        yield Note(text, warning=True)
    if rule.pooled and fit.q_value is not None and fit.effect.shape[1] > 1:
        yield Note(f"{method} makes its own q-values for each contrast; they are not pooled.", True)
    if rule.adjustment != "bh" and family.q_value is not None and not family.adjusts_p_values:
        yield Note(
            f"{method} makes its own q-values, so threshold.adjustment does not affect them."
        )


def _pi0_notes(family: Family, method: str) -> Iterator[Note]:
    """Only on what the user asked for: the default SPADE column plays no part in the calls."""
    if family.p_value is None:
        return
    asked_for_spade = family.rule.spade not in ("auto", "none")
    share = family.spade_share if asked_for_spade else family.null_share
    if obstacle := family.null_share.obstacle or share.obstacle:
        yield Note(f"{method} takes the unchanged share pi0 to be 1, which is safe, as {obstacle}.")
    if fault := _splosh_fault(family):
        text = (
            f"{method} calls too {fault} features with SPLOSH, which cannot follow a sharp peak of "
            "p-values at 0. Prefer the adjustment storey or bh."
        )
        yield Note(text, warning=True)
    tested = family.p_value[~np.isnan(family.p_value)]
    if asked_for_spade and alternative_moments(tested, share.pi0).clipped:
        yield Note(f"{method}: {CLIPPED}")


def _splosh_fault(family: Family) -> str:
    """Whether the smoothed list is shorter than Benjamini-Hochberg's, or far exceeds Storey's."""
    p_value, share, fdr = family.p_value, family.null_share, family.rule.fdr
    by_q_value = family.adjusts_p_values and family.rule.rule in ("auto", "fdr")
    if p_value is None or share.density is None or not by_q_value:
        return ""
    calls, plain = np.sum(q_values(p_value, share) <= fdr), benjamini_hochberg(p_value)
    if calls > np.sum(null_share(p_value, "storey").pi0 * plain <= _SPLOSH_LEEWAY * fdr):
        return "many"
    return "few" if calls < np.sum(plain <= fdr) else ""


def contrast_table(features: Features, fit: Fit, contrast: int, decision: Decision) -> Table:
    """The columns that every method has, then the annotation, then the method's own."""
    rows = features if fit.features is None else fit.features
    table: Table = {
        "feature": rows.ids,
        "effect": fit.effect[:, contrast],
        "statistic": fit.statistic[:, contrast],
        "q_value": decision.q_value,
        "call": decision.call,
    }
    if fit.p_value is not None:
        table["p_value"] = fit.p_value[:, contrast]
    own = {name: column[:, contrast] for name, column in fit.columns.items()} | decision.columns
    if fit.bounded is not None:
        own = {"effect_is": _kinds(fit.effect[:, contrast], fit.bounded[:, contrast])} | own
    for name, column in rows.annotation.items():
        while name in table or name in own or name in ("level", "p_value"):
            name = f"annotation_{name}"
        table[name] = column
    return table | own


def _kinds(effect: FloatArray, bounded: BoolArray) -> TextArray:
    """How each effect is to be read."""
    cases = [np.isnan(effect), ~bounded, effect > 0, effect < 0]
    return np.select(cases, ["", "estimate", "at least", "at most"], "unknown").astype(object)


def describe_threshold(fit: Fit, rule: Rule) -> tuple[str, tuple[str, ...]]:
    """Sentences that cite by author and year, and their full references."""
    family, place = family_of(fit, rule, 0)
    kind, cutoff = usable_rule(fit, rule.rule), make_calls(fit, 0, family, place)[1]
    scope = " over all contrasts together" if is_pooled(fit, rule) else " within each contrast"
    scope = scope if fit.effect.shape[1] > 1 else ""
    sentences, references = [], []
    if kind == "fdr" and family.adjusts_p_values:
        words, reference = _ADJUSTMENTS[rule.adjustment]
        sentences.append(f"The p-values were {words}{scope}.")
        references.append(reference)
    elif kind in ("fdr", "false_calls") and fit.null_probability is not None:
        sentences.append(
            f"The expected false calls of a list were summed from its posterior probabilities"
            f"{scope} (Ghosh 2006)."
        )
        references.append(_GHOSH_2006)
    among = f", among those with an absolute effect of at least {rule.min_effect:g}"
    unbounded = "" if kind in ("fdr", "false_calls") else "; this controls no error rate"
    sentences.append(
        f"Features were called by {cutoff}{among if rule.min_effect else ''}{unbounded}."
    )
    return " ".join(sentences), tuple(references)
