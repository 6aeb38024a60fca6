"""Each contrast in words: what it asks, what it found, and what could make its list wrong."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design import Design, Hypothesis
from stagewise.messages import counted, quoted
from stagewise.report.results import MethodResults, RunResults
from stagewise.report.wording import listed
from stagewise.threshold.evidence import is_pooled

_FEW_SAMPLES, _MANY_CALLS, _LOPSIDED, _MANY_UNTESTED = 3, 100, 0.9, 0.05
_MOST_WARNINGS = 10


def question(design: Design, hypothesis: Hypothesis) -> str:
    """What is tested; "" for a hypothesis that was stored without its words."""
    if hypothesis.words or not hypothesis.pair:
        return hypothesis.words
    adjusted = f", adjusted for {listed(design.covariate_names)}" if design.covariate_names else ""
    return " minus ".join(hypothesis.pair) + adjusted


def outcome(results: MethodResults, at: int) -> str:
    """One contrast's result in a sentence."""
    hypothesis, call = results.view.study.design.hypotheses[at], results.calls[:, at]
    up, down = int((call > 0).sum()), int((call < 0).sum())
    if not up + down:
        return "No feature changes detectably."
    text = f"{counted(up + down, 'feature')} {'changes' if up + down == 1 else 'change'}"
    if not hypothesis.signed:
        return f"{text}; an F test gives no direction."
    if hypothesis.pair:
        level, reference = hypothesis.pair
        return f"{text}: {up:,} higher and {down:,} lower in {level} than in {reference}."
    return f"{text}: the contrast is positive for {up:,} and negative for {down:,}."


def doubts(run: RunResults, at: int) -> list[str]:
    """What could make the leading method's list wrong or short in this contrast, gravest first."""
    hypothesis = run.study.design.hypotheses[at]
    return [
        *_of_checks(run, hypothesis),
        *_of_samples(run, hypothesis),
        *_of_calls(run.methods[0], at),
    ]


def noise_directions(design: Design) -> FloatArray:
    """Hypotheses × coefficients. Two rows' product is the correlation of those contrasts' errors.

    The rows are zero for F tests, and in a study with subjects, where it differs by feature.
    """
    rows = np.array([h.weights[0] * h.signed for h in design.hypotheses])
    if design.subjects is not None or not len(design.groups):
        return np.zeros((len(rows), 1))
    rows = rows @ np.linalg.pinv(np.linalg.qr(design.model_matrix(), mode="r"))
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)


def _of_checks(run: RunResults, hypothesis: Hypothesis) -> Iterator[str]:
    lead = run.methods[0]
    if not lead.controls_errors:
        yield "Its cutoff controls no error rate."
    if run.shuffle and lead.method.name in run.shuffle.flagged:
        table = run.shuffle.table
        own = (table["method"] == lead.method.name) & (table["contrast"] == hypothesis.name)
        for median in table["shuffled_median"][own & (table["flagged"] > 0)]:
            yield f"Shuffled data typically give {counted(round(median), 'call')} too."
    if numbers := [str(number) for number in _warnings_about(run, hypothesis)][:_MOST_WARNINGS]:
        yield f"See warning{'s' * (len(numbers) > 1)} {listed(numbers)} below."


def _warnings_about(run: RunResults, hypothesis: Hypothesis) -> Iterator[int]:
    """The numbers of those that name it, or name no contrast and concern the leading lists."""
    sources: list[Any] = [run.shuffle, run.set_tests, *(r.enrichment for r in run.methods)]
    sources += [part for r in run.methods[1:] for part in (r.view.fit, *r.view.decisions)]
    elsewhere = {note.text for source in sources if source for note in source.notes}
    # `_of_samples` names the outliers of just those contrasts that rest on them.
    elsewhere |= {note.text for note in run.quality.outlier_notes} if run.quality else set()
    own, anyone = _naming([hypothesis]), _naming(run.study.design.hypotheses)
    warnings = [note["text"] for note in run.record["notes"] if note["warning"]]
    for number, text in enumerate(warnings, 1):
        if text not in elsewhere and (own.search(text) or not anyone.search(text)):
            yield number


def _naming(hypotheses: Sequence[Hypothesis]) -> re.Pattern[str]:
    names = "|".join(re.escape(name) for h in hypotheses for name in (h.name, h.title))
    # A column of the sheet may bear a contrast's name.
    return re.compile(rf'(?:(?<![Cc]olumn )"|\bin )(?:{names})(?!\w)')


def _of_samples(run: RunResults, hypothesis: Hypothesis) -> Iterator[str]:
    if run.quality is None:
        return
    pull = hypothesis.weights @ np.linalg.pinv(run.study.design.model_matrix())
    size = np.linalg.norm(pull, axis=0)
    weighs = size > 0.1 * size.max()
    mislabelled = np.isin(np.arange(len(size)), list(run.quality.resembles))
    if apart := np.array(run.study.samples)[weighs & mislabelled].tolist():
        yield f"It rests in part on {quoted(apart, 3)}, whose values do not fit their labels."
    outlying = (run.quality.reasons != "") & ~mislabelled
    if apart := np.array(run.study.samples)[weighs & outlying].tolist():
        kind = "a possible outlier" if len(apart) == 1 else "possible outliers"
        yield f"It rests in part on {kind}: {quoted(apart, 3)}."
    fewest = min(int((sign * pull[0] > 1e-6 * size.max()).sum()) for sign in (1, -1))
    if hypothesis.signed and 0 < fewest <= _FEW_SAMPLES:
        yield f"One side has only {counted(fewest, 'sample')}, so each weighs heavily."


def _of_calls(lead: MethodResults, at: int) -> Iterator[str]:
    view, call = lead.view, lead.calls[:, at]
    called, untested = np.count_nonzero(call), int(np.isnan(view.fit.statistic[:, at]).sum())
    if called >= _MANY_CALLS and called > (len(call) - untested) / 2:
        yield "Most features change, so small changes depend on the normalisation."
    elif called >= _MANY_CALLS and lead.signed[at]:
        for sign, way in ((1, "up"), (-1, "down")):
            if (call == sign).sum() > _LOPSIDED * called:
                yield f"Nearly all calls go {way}, as a shift of whole samples would make them."
    if untested > _MANY_UNTESTED * len(call):
        yield f"{counted(untested, 'feature')} had too few values to be tested."
    if called and lead.cutoff_rule == "fdr" and not is_pooled(view.fit, view.rule):
        if (false := view.rule.fdr * called) >= 1:
            yield f"Expect up to about {counted(round(false), 'false call')} by chance."
        else:
            yield "Even a short list can hold a false call."
