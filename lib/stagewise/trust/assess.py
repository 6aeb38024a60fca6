"""One method's bounds, single samples and forecasts, as the tables that a user gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, IntArray, Table, stacked_tables
from stagewise.figures.view import MethodView, subjects_of, traces_of
from stagewise.fit.declaration import Method
from stagewise.messages import InputError
from stagewise.seeds import random_stream
from stagewise.threshold.rule import usable_rule
from stagewise.trust.bound import Bound, find_bound
from stagewise.trust.evidence import Squares, independent
from stagewise.trust.influence import Influence, leave_out
from stagewise.trust.planning import LARGEST, Pilot, forecast, learn_pilot

EFFECT, POWER = 1.0, 0.8
"""The effect and the power that a plan is for, unless others are asked for."""

# A run's own plan is for these multiples of its size.
_GROWTH = (1, 1.5, 2, 3, 5)
_NO_PILOT = "cannot tell: the noise of this contrast cannot be estimated"


@dataclass(frozen=True)
class ContrastTrust:
    """What can be said of one hypothesis. A part is None where nothing can."""

    name: str
    calls: int
    bound: Bound | None = None
    true_at_least: int | None = None
    influence: Influence | None = None
    pilot: Pilot | None = None


@dataclass(frozen=True)
class Trust:
    """One method's contrasts, its FDR, and what a reader must know of the forecasts."""

    contrasts: tuple[ContrastTrust, ...]
    single_values: Table
    fdr: float
    remarks: tuple[str, ...]

    def table(self) -> Table:
        """`trust.tsv`."""
        rows = self.contrasts
        influences = [each.influence for each in rows]
        return {
            "contrast": np.array([each.name for each in rows], dtype=object),
            "calls": np.array([each.calls for each in rows]),
            "true_at_least": np.array([each.true_at_least for each in rows], dtype=float),
            "calls_without_weakest": np.array([i and i.remaining for i in influences], dtype=float),
            "weakest_sample": np.array([i.weakest if i else "" for i in influences], dtype=object),
            "calls_without_typical": np.array([i and i.typical for i in influences], dtype=float),
        }

    def of_list(self, rows: IntArray | BoolArray) -> Table:
        """For each contrast, how many of these rows of the study surely change."""
        bounds = [each.bound and each.bound.true_at_least(rows) for each in self.contrasts]
        return {"contrast": self.table()["contrast"], "true_at_least": np.array(bounds, float)}

    def plan(
        self, sizes: Sequence[int] | None = None, effect: float = EFFECT, power: float = POWER
    ) -> Table:
        """`next_study.tsv`, or the same for other sizes, another effect and another power."""
        if sizes is None:
            own = np.median([each.pilot.size for each in self.contrasts if each.pilot] or [3])
            sizes = sorted({int(np.clip(round(own * factor), 2, LARGEST)) for factor in _GROWTH})
        _check_plan(sizes, effect, power)
        sizes, tables = [int(size) for size in sizes], []
        for each in self.contrasts:
            table = forecast(each.pilot, each.calls > 0, sizes, self.fdr, abs(effect), power)
            own_remark = table["remark"][0] if each.pilot else _NO_PILOT
            table["remark"][:] = "; ".join(filter(None, [own_remark, *self.remarks]))
            tables.append({"contrast": np.full(len(sizes), each.name, dtype=object)} | table)
        return stacked_tables(tables)

    def tables(self) -> dict[str, Table]:
        """The three tables of a run, by name."""
        return {
            "trust": self.table(),
            "single_values": self.single_values,
            "next_study": self.plan(),
        }


def _check_plan(sizes: Sequence[Any], effect: float, power: float) -> None:
    is_size = [isinstance(n, int | float | np.integer) and n >= 2 and n % 1 == 0 for n in sizes]
    if not is_size or not all(is_size):
        raise InputError("The sizes are the samples in each group: whole numbers of 2 or more.")
    if not 0 < power < 1:
        raise InputError(f"The power is a share between 0 and 1, such as 0.8, and not {power:g}.")
    if not 0 < abs(effect) < np.inf:
        raise InputError("The effect is a change on the analysed scale, such as 1 for twofold.")


def assess(view: MethodView, method: Method, options: Mapping[str, Any], seed: int) -> Trust:
    """Everything for one method, whose block of the config is `options`."""
    study, design = view.study, view.study.design
    if not method.per_contrast:
        found = [ContrastTrust(method.name, int(np.count_nonzero(view.calls)))]
    else:
        found = [_of_contrast(view, at, method, options, seed) for at in range(len(view.decisions))]
    remarks = {
        "the sizes count subjects": any(each.pilot and each.pilot.of_subjects for each in found),
        "the sizes count all samples, spread as in the pilot": not design.has_groups,
        "the forecast is for the default test": not method.follows_moderated_t,
        "the forecast sets no threshold on the effect": design.lfc or view.rule.min_effect,
    }
    said = tuple(text for text, holds in remarks.items() if holds and study.samples)
    return Trust(tuple(found), _single_values(view, found), view.rule.fdr, said)


def _of_contrast(
    view: MethodView, at: int, method: Method, options: Mapping[str, Any], seed: int
) -> ContrastTrust:
    study, hypothesis, decision = view.study, view.study.design.hypotheses[at], view.decisions[at]
    called = decision.call != 0
    plain = independent(study, hypothesis) if study.samples else None
    squares = plain and Squares.of(plain, bool(options.get("trend")))
    if not plain or not squares or not squares.tested.any():
        return ContrastTrust(hypothesis.name, int(called.sum()))
    _, pairs = subjects_of(study, traces_of(study.design)[0])
    of_subjects = plain.samples != study.samples
    columns = 0 if pairs is None or of_subjects else len(np.unique(pairs))
    pilot = learn_pilot(squares, columns, of_subjects, random_stream(seed, "pilot"))
    if not method.follows_moderated_t or view.fit.p_value is None:
        return ContrastTrust(hypothesis.name, int(called.sum()), pilot=pilot)
    bound, influence = find_bound(squares, random_stream(seed, "bound")), None
    if usable_rule(view.fit, view.rule.rule) == "fdr":
        evidence = view.fit.p_value[:, at], decision.q_value
        influence = leave_out(squares, *evidence, called, view.rule.fdr, view.rule.min_effect)
    sure = bound.true_at_least(called)
    return ContrastTrust(hypothesis.name, int(called.sum()), bound, sure, influence, pilot)


def _single_values(view: MethodView, contrasts: Sequence[ContrastTrust]) -> Table:
    features, tables = view.study.features, []
    for at, each in enumerate(contrasts):
        if each.influence:
            own = dict(each.influence.single_values)
            rows = own.pop("row")
            table: Table = {"feature": features.ids[rows]}
            table |= {"symbol": features.symbols[rows]} if features.symbol_column else {}
            table["contrast"] = np.full(len(rows), each.name, dtype=object)
            table |= {name: own.pop(name) for name in ("finding", "sample")}
            tables.append(table | {"effect": view.fit.effect[rows, at]} | own)
    names = ("feature", "contrast", "finding", "sample")
    return stacked_tables(tables) if tables else dict.fromkeys(names, np.empty(0, dtype=object))
