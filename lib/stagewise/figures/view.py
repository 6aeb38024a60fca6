"""What a method's figures are drawn from, and how they rank and name features."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray, IntArray, Table, TextArray, tied_order
from stagewise.design import Design, Hypothesis, Trace
from stagewise.files.storage import load
from stagewise.fit.declaration import Method
from stagewise.fit.result import Fit
from stagewise.patterns.mapping import Patterns, pattern_in_words
from stagewise.study import Features, Study
from stagewise.threshold.decide import Decision, contrast_table
from stagewise.threshold.rule import Rule, rule_for


@dataclass(frozen=True)
class MethodView:
    """One method's results. `patterns` is None for a method without contrasts.

    A figure of the fit alone is given neither `decisions` nor `patterns`.
    """

    study: Study
    fit: Fit
    decisions: tuple[Decision, ...]
    patterns: Patterns | None
    rule: Rule

    @property
    def titles(self) -> list[str]:
        """A title for each column of the fit."""
        if self.decisions and self.patterns is None:
            return ["All features"]
        return [hypothesis.title for hypothesis in self.study.design.hypotheses]

    @property
    def calls(self) -> IntArray:
        """Features × contrasts."""
        return np.column_stack([decision.call for decision in self.decisions])

    def table(self, contrast: int) -> Table:
        """A contrast's result table."""
        return contrast_table(self.study.features, self.fit, contrast, self.decisions[contrast])


@dataclass(frozen=True)
class Shown:
    """What a figure of features shows. At the defaults it is the run's own figure.

    Attributes
    ----------
    rows, top
        The chosen features, or else how many of the strongest calls.
    contrasts, columns
        Which contrasts, and which columns of the sample sheet. If empty, the usual ones.
    shrunken
        Whether to draw the shrunken effects in place of the raw ones.
    """

    rows: IntArray | None = None
    top: int | None = None
    contrasts: tuple[int, ...] = ()
    columns: tuple[str, ...] = ()
    shrunken: bool = False

    def features(self, view: MethodView, usual: int, contrasts: Iterable[int] = ()) -> IntArray:
        """The chosen rows, or the `top_rows` of some contrasts; by default `usual` many."""
        if self.rows is not None:
            return self.rows
        contrasts = tuple(contrasts) or self.contrasts or range(len(view.decisions))
        return top_rows(view, contrasts, usual if self.top is None else self.top)


USUAL = Shown()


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
        return f"Effect ({study.effect_unit})"
    return f"Difference from {study.design.levels.baseline} ({study.effect_unit})"


def value_label(study: Study) -> str:
    """What a value is, for an axis."""
    return "input units" if study.scale == "value" else study.scale


def pattern_label(pattern: str, design: Design) -> str:
    """A pattern in words. Only levels against a baseline have an order, and so a range."""
    return pattern_in_words(pattern, design.labels, design.against_baseline)


def rows_of(view: MethodView) -> Features:
    """What the rows of the fit are."""
    return view.study.features if view.fit.features is None else view.fit.features


def short_names(features: Features) -> TextArray:
    """Each feature's symbol, or its ID if it has none."""
    return np.where(features.symbols != "", features.symbols, features.ids)


def top_rows(view: MethodView, contrasts: Iterable[int], count: int) -> IntArray:
    """The strongest calls, one for each gene: from each contrast in turn, and from its rises and
    falls in proportion to their numbers."""
    strength, names, turns = evidence(view.fit)[0], short_names(rows_of(view)), []
    for at, side in product(contrasts, (1, -1)):
        call = view.decisions[at].call
        rows = np.flatnonzero(call == side)
        best = rows[tied_order(-strength[rows, at])][: 10 * count].tolist()
        step = np.count_nonzero(call) / max(len(rows), 1)
        turns += [((rank + 0.5) * step, row) for rank, row in enumerate(best)]
    of_name: dict[str, int] = {}
    for _, row in sorted(turns):
        of_name.setdefault(names[row], row)
    return np.array([*of_name.values()][: max(count, 0)], dtype=np.intp)


def row_labels(features: Features, rows: IntArray) -> list[str]:
    """The rows' short names, with the ID where several share one."""
    names = short_names(features)[rows]
    uses = Counter(names)
    pairs = zip(names, features.ids[rows], strict=True)
    return [f"{name} ({own})" if uses[name] > 1 and name != own else name for name, own in pairs]


# -- How a feature's samples are laid out

# A covariate with fewer values is more likely a batch than a pairing.
_FEWEST_PAIRS = 3


def traces_of(design: Design) -> list[Trace]:
    """The ways to plot a feature, best first: over an amount, within subjects, over many levels."""

    def rank(trace: Trace) -> tuple[bool, bool, int]:
        subjects = [] if design.subjects is None else design.subjects.tolist()
        within = len(set(zip(subjects, trace.position, strict=False))) > len(set(subjects))
        return bool(trace.levels), not within, -len(trace.levels)

    levels, groups = design.levels.names, design.groups
    grid, means = np.arange(float(len(levels))), design.fitted_means()[None]
    by_group = Trace(design.column, levels, grid, means, groups.astype(float), 0 * groups)
    return sorted(design.traces, key=rank) or [by_group]


def subjects_of(study: Study, trace: Trace) -> tuple[str, IntArray | None]:
    """The column whose samples a line joins: the subjects, or a covariate that pairs samples."""
    design = study.design
    if design.subjects is not None:
        return design.subject_column or "subject", design.subjects.astype(np.intp)
    for name in design.covariate_names:
        if name in study.sample_columns and name not in [t.column for t in design.traces]:
            cells = study.sample_columns[name]
            _, codes, sizes = np.unique(cells, return_inverse=True, return_counts=True)
            places = set(zip(codes, trace.position, trace.line, strict=True))
            paired = len(sizes) >= _FEWEST_PAIRS and np.median(sizes) >= 2
            if paired and len(places) == len(cells) > len(set(trace.position)):
                return name, codes
    return "", None


# -- The direction of a test with one degree of freedom


def as_contrast(design: Design, test: Hypothesis) -> Hypothesis | None:
    """The signed contrast that an F test amounts to, if it is one that words can state.

    That is a difference of two levels, a slope, or the difference of either between two lines.
    """
    found = []
    for trace in (t for t in traces_of(design) if len(t.levels) in (0, 2)):
        rise = (trace.means[:, -1] - trace.means[:, 0]) / (trace.grid[-1] - trace.grid[0] or 1)
        words = " minus ".join(trace.levels[::-1]) or f"the slope of {trace.column}"
        found.append((rise.mean(axis=0), words))
        if len(trace.lines) == 2:
            first, second = trace.lines
            found.append((rise[1] - rise[0], f"{words} in {second}, less the same in {first}"))
    for row, words in found:
        if np.isfinite(row).all() and row.any():
            rows = np.vstack([row, test.weights])
            if np.linalg.matrix_rank(rows / np.linalg.norm(rows, axis=1)[:, None], rtol=1e-8) == 1:
                return Hypothesis(test.name, row[None], words=words)
    return None


# -- Reading the stored results


def load_view(
    study: Study, method: Method, files: Mapping[str, Any], threshold: Mapping[str, Any]
) -> MethodView:
    """`files` names `<method>_fit`, and any `<method>_decisions` and `<method>_patterns`."""
    decisions = tuple(load(Decision, path) for path in files.get(f"{method.name}_decisions", ()))
    has_patterns = method.per_contrast and decisions
    return MethodView(
        study=study,
        fit=load(Fit, files[f"{method.name}_fit"]),
        decisions=decisions,
        patterns=load(Patterns, files[f"{method.name}_patterns"]) if has_patterns else None,
        rule=rule_for(threshold, method.threshold),
    )
