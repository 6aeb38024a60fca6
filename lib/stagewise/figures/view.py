"""What a method's figures are drawn from, and how they rank and name features."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, IntArray, TextArray
from stagewise.design import Design
from stagewise.files.storage import load
from stagewise.fit.declaration import Method
from stagewise.fit.result import Fit
from stagewise.patterns.mapping import Patterns, pattern_in_words
from stagewise.study import Features, Study
from stagewise.threshold.decide import Decision
from stagewise.threshold.rule import Rule, rule_for


@dataclass(frozen=True)
class MethodView:
    """One method's results. `patterns` is None for a method without contrasts."""

    study: Study
    fit: Fit
    decisions: tuple[Decision, ...]
    patterns: Patterns | None
    rule: Rule

    @property
    def titles(self) -> list[str]:
        """A title for each column of the fit."""
        if self.patterns is None:
            return ["All features"]
        return [hypothesis.title for hypothesis in self.study.design.hypotheses]

    @property
    def calls(self) -> IntArray:
        """Features × contrasts."""
        return np.column_stack([decision.call for decision in self.decisions])


# -- Ranking and naming features


def evidence(fit: Fit) -> tuple[FloatArray, str]:
    """A finite measure that grows with the evidence of change, NaN if untested, and its name."""
    if fit.p_value is not None:
        return -np.log10(np.maximum(fit.p_value, 1e-300)), "−log10 p-value"
    size = np.abs(fit.statistic)
    return np.minimum(size, size[np.isfinite(size)].max(initial=1.0)), "Absolute statistic"


def strongest_first(view: MethodView) -> IntArray:
    """The rows of the fit: called ones first, each kind by its best evidence in any contrast."""
    best = np.nan_to_num(evidence(view.fit)[0], nan=-1.0).max(axis=1)
    return np.lexsort((-best, ~view.calls.any(axis=1)))


def effect_label(study: Study) -> str:
    """What an effect is, for an axis."""
    if study.scores is not None:
        return "z-score"
    if not study.design.against_baseline:
        return f"Effect ({study.scale})"
    return f"Difference from {study.design.levels.baseline} ({study.scale})"


def pattern_label(pattern: str, design: Design) -> str:
    """A pattern in words. Only levels against a baseline have an order, and so a range."""
    return pattern_in_words(pattern, design.labels, design.against_baseline)


def rows_of(view: MethodView) -> Features:
    """What the rows of the fit are."""
    return view.study.features if view.fit.features is None else view.fit.features


def short_names(features: Features) -> TextArray:
    """Each feature's symbol, or its ID if it has none."""
    return np.where(features.symbols != "", features.symbols, features.ids)


# -- Reading the stored results


def load_view(
    study: Study, method: Method, files: Mapping[str, Any], threshold: Mapping[str, Any]
) -> MethodView:
    """`files` names `<method>_fit`, `<method>_decisions` and any `<method>_patterns`."""
    return MethodView(
        study=study,
        fit=load(Fit, files[f"{method.name}_fit"]),
        decisions=tuple(load(Decision, path) for path in files[f"{method.name}_decisions"]),
        patterns=load(Patterns, files[f"{method.name}_patterns"]) if method.per_contrast else None,
        rule=rule_for(threshold, method.threshold),
    )
