"""What the page says was found, and how far to trust it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.design import Design, Hypothesis
from stagewise.figures.view import evidence, short_names
from stagewise.fit.declaration import Method
from stagewise.messages import counted, quoted
from stagewise.patterns.profiles import COURSES, UNCHANGED
from stagewise.quality.samples import Quality
from stagewise.report.results import MethodResults, RunResults
from stagewise.report.wording import (
    COURSE_MEANINGS,
    features_and_genes,
    listed,
    percent,
    roughly,
    small_number,
)
from stagewise.shuffle.judge import ShuffleCheck
from stagewise.study import Study
from stagewise.threshold.rule import is_pooled
from stagewise.trust.bound import CONFIDENCE

_MOST_NAMED, _MOST_IN_TITLE = 4, 4


@dataclass(frozen=True)
class Count:
    """One contrast's calls, with the names of the strongest."""

    label: str
    up: int
    down: int
    untested: int
    strongest: list[tuple[str, int]]


def title(run: RunResults) -> str:
    """The page's heading."""
    levels = run.study.design.levels
    if given := run.config["report"]["title"]:
        return str(given)
    if not run.methods[0].levels:
        return f"Interaction across {counted(len(levels.names), 'group')}"
    if not (design := run.study.design).against_baseline:
        titles = [hypothesis.title for hypothesis in design.hypotheses]
        return listed(titles) if len(titles) <= _MOST_IN_TITLE else counted(len(titles), "contrast")
    few = len(levels.compared) <= _MOST_IN_TITLE
    subject = listed(levels.compared) if few else counted(len(levels.compared), "group")
    return f"{subject} compared with {levels.baseline}"


def headline(results: MethodResults) -> str:
    """The result in one sentence."""
    called, total = results.called, counted(len(results.rows), "feature")
    subject = f"{called:,} of {total}" if called else f"None of the {total}"
    if genes := results.rows.genes(np.asarray(results.calls.any(axis=1))):
        subject += f" ({counted(genes, 'gene')})"
    if not results.levels:
        return f"{subject} {'show' if called > 1 else 'shows'} a detectable interaction."
    verb = "differ" if called > 1 else "differs" if called else "differs detectably"
    if not results.view.study.design.against_baseline:
        where = "at least one contrast" if called else "any contrast"
        return f"{subject} {verb} in {where if len(results.levels) > 1 else results.levels[0]}."
    baseline = results.view.study.design.levels.baseline
    if len(results.levels) == 1:
        return f"{subject} {verb} between {results.levels[0]} and {baseline}."
    return f"{subject} {verb} from {baseline} in {'at least one' if called else 'any'} group."


def error_rate(results: MethodResults) -> str:
    """What the cutoff promises about false calls, if anything."""
    view, name = results.view, results.method.title
    if not results.controls_errors:
        return (
            f"{name} made its calls by {view.decisions[0].description}. This controls no error "
            "rate: any share of the calls may be false."
        )
    unit = "group" if view.study.design.against_baseline else "contrast"
    which = f"Each {unit}'s list" if len(results.levels) > 1 else "The list"
    pooled = len(results.levels) > 1 and is_pooled(view.fit, view.rule)
    if pooled:
        which = f"One list for all the {unit}s together"
    rate = percent(view.rule.fdr)
    text = f"{which} comes from the method “{name}”, " + (
        f"at a false discovery rate (FDR) of {rate}. On average, no more than {rate} of its calls "
        "are false"
        if results.cutoff_rule == "fdr"
        else f"so that the expected number of false calls is at most {view.rule.false_calls:g}"
    )
    text += "." if view.fit.null_probability is None else ", provided that the model fits the data."
    if len(results.levels) > 1 and results.called and not pooled:
        text += f" Among features called in only one {unit}, the share can be higher."
    if view.rule.min_effect:
        text += f" Changes smaller than {view.rule.min_effect:g} were not called."
    return text


def shuffle_verdict(check: ShuffleCheck, method: Method) -> str:
    """The shuffle check's sentence, with the method's title in place of its name."""
    sentence = check.sentences[method.name]
    rest = sentence.removeprefix(f"{method.name} ")
    return sentence if rest == sentence else f"{method.title} {rest}"


def sample_verdict(study: Study, quality: Quality) -> str:
    """What the checks of the samples found, in a sentence or two."""
    if not quality.notes:
        looked = (
            f"The run looked for {listed(quality.checked)}, and found no sign."
            if quality.checked
            else ""
        )
        return looked or "The study is too small for its samples to be checked."
    text = f"Their checks gave {counted(len(quality.notes), 'warning')}, listed below."
    if apart := np.array(study.samples)[quality.reasons != ""].tolist():
        text += f" {quoted(apart, 4)} {'stands' if len(apart) == 1 else 'stand'} apart."
    return text


def when_nothing_is_called(results: MethodResults) -> str:
    """How to read an empty list."""
    text = (
        "This does not show that nothing changed: the changes may be too small for this many "
        "samples, or hidden by a batch or an outlier."
    )
    if not results.has_q_values:
        return text
    q_values = np.concatenate([decision.q_value for decision in results.view.decisions])
    return f"{text} The smallest q-value is {small_number(np.nanmin(q_values))}."


def counts(results: MethodResults) -> list[Count]:
    """A count for each contrast."""
    view, names = results.view, short_names(results.rows)
    strength, _ = evidence(view.fit)
    found = []
    for column, label in enumerate(results.levels or view.titles):
        call = results.as_read.calls[:, column]
        rows = np.flatnonzero((call != 0) & ~results.excluded)
        best: dict[str, int] = {}
        for row in rows[np.argsort(-strength[rows, column], kind="stable")][:100]:
            best.setdefault(names[row], int(call[row]))
        untested = int(np.isnan(view.fit.statistic[:, column]).sum())
        up, down = int((call > 0).sum()), int((call < 0).sum())
        found.append(Count(label, up, down, untested, list(best.items())[:_MOST_NAMED]))
    return found


# -- Each contrast in words: what it asks, what it found, and what could make its list wrong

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
    hypothesis, call = results.view.study.design.hypotheses[at], results.as_read.calls[:, at]
    up, down = int((call > 0).sum()), int((call < 0).sum())
    if not up + down:
        return "No feature changes detectably."
    text = features_and_genes(up + down, results.rows.genes(call != 0))
    text += " changes" if up + down == 1 else " change"
    if at in results.directed:
        words = results.directed[at][0].words
        return f"{text}: {words} is positive for {up:,} and negative for {down:,}."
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
    trusted = run.methods[0].trust
    if trusted and any(each.influence for each in trusted.contrasts):
        return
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


def trust(results: MethodResults, at: int) -> str:
    """How many of a contrast's calls are real, and whether they rest on one sample."""
    if results.trust is None or not (found := results.trust.contrasts[at]).calls:
        return ""
    if found.true_at_least is None:
        return "No bound can be given for this list, and the FDR is only a mean over studies."
    these = f"these {found.calls:,} calls" if found.calls > 1 else "this call"
    if not found.true_at_least:
        text = f"Chance alone could give {these}, since features move together."
    else:
        sure = found.true_at_least
        how_many = f"At least {sure:,} of {these}" if found.calls > 1 else "This call"
        verb = "are" if sure > 1 else "is"
        text = f"{how_many} {verb} real, with {percent(CONFIDENCE)} confidence."
    if (own := found.influence) is None:
        return text
    unit = "subject" if found.pilot and found.pilot.of_subjects else "sample"
    if own.remaining == found.calls:
        return f"{text} No call is lost without any one {unit}."
    counts = f"{own.remaining:,} {'remains' if own.remaining == 1 else 'remain'}"
    if own.rests_on_one:
        return (
            f'{text} The list rests on {unit} "{own.weakest}": without it {counts}, and without '
            f"another typically {own.typical:,}."
        )
    return (
        f'{text} Without the most influential {unit}, "{own.weakest}", {counts}; without another, '
        f"typically {own.typical:,}."
    )


def is_doubtful(results: MethodResults, at: int) -> bool:
    """Whether no call is known to be real, or the list rests on one sample."""
    found = results.trust and results.trust.contrasts[at]
    return bool(
        found and (found.true_at_least == 0 or (found.influence and found.influence.rests_on_one))
    )


def next_study(results: MethodResults, at: int) -> str:
    """What about twice the samples would give."""
    if results.trust is None or (pilot := (found := results.trust.contrasts[at]).pilot) is None:
        return ""
    rows = np.flatnonzero(results.plan["contrast"] == found.name)
    nearest = rows[np.abs(results.plan["samples_per_group"][rows] - 2 * pilot.size).argmin()]
    own = {name: column[nearest] for name, column in results.plan.items()}
    if np.isnan(own["calls"]):
        return "this study shows too little to tell what more samples would give."
    size = f"{own['samples_per_group']:,} {'subjects' if pilot.of_subjects else 'samples'}"
    size += " in each group" * results.view.study.design.has_groups
    calls, lower, upper = (roughly(own[name]) for name in ("calls", "calls_lower", "calls_upper"))
    return f"{size} would give about {calls} calls ({lower} to {upper})."


# -- Courses in words

_MOST_NAMED_PER_COURSE, _MOST_ORDERS = 4, 12


@dataclass(frozen=True)
class CourseRow:
    """A course, or without an order the groups that differ, with its clearest features."""

    name: str
    meaning: str
    features: int
    up: int
    down: int
    clearest: list[str]


def summary(results: MethodResults) -> str:
    """How many features pass the test for any change; "" if one contrast says it all."""
    courses = results.courses
    if courses is None or (not courses.levels and len(results.levels) == 1):
        return ""
    passed, called = np.zeros(len(results.rows), dtype=bool), results.calls.any(axis=1)
    passed[courses.changed] = True
    if not passed.any():
        return "No feature passes it."
    text = features_and_genes(len(courses.changed), results.rows.genes(passed))
    text += " pass it." if len(courses.changed) > 1 else " passes it."
    if only := int(np.sum(passed & ~called)):
        text += f" Of these, {only:,} {'is' if only == 1 else 'are'} in no contrast's list."
    if others := int(np.sum(called & ~passed)):
        text += (
            f" It misses {counted(others, 'feature')} that a contrast calls, and those calls stand."
        )
    return text


def rows(results: MethodResults) -> list[CourseRow]:
    """A row for each course that occurs, or for the commonest sets of differing groups."""
    courses = results.courses
    if courses is None or not courses.levels:
        return []
    kinds = courses.names[courses.changed] if courses.differing is None else courses.differing
    if courses.ordered:
        shown = [name for name in COURSES[:UNCHANGED] if name in kinds]
    else:
        texts, counts = np.unique(kinds, return_counts=True)
        shown = texts[np.argsort(-counts, kind="stable")][:_MOST_ORDERS].tolist()
    names, direction, found = short_names(results.rows), courses.direction, []
    for kind in shown:
        members = courses.changed[kinds == kind]
        kept = members[~results.excluded[members]]
        ranked = kept[np.argsort(courses.q_value[kept], kind="stable")][:100]
        up, down = (int(np.sum(direction[members] == sign)) for sign in (1, -1))
        clearest = list(dict.fromkeys(names[ranked]))[:_MOST_NAMED_PER_COURSE]
        found.append(
            CourseRow(kind, COURSE_MEANINGS.get(kind, ""), len(members), up, down, clearest)
        )
    return found
