"""A methods paragraph for a manuscript."""

from dataclasses import dataclass

from stagewise.design import Design
from stagewise.messages import counted
from stagewise.methods.car import WU_SMYTH_2012
from stagewise.methods.mvr import REFERENCES, describe
from stagewise.methods.zcut import ISHWARAN_RAO_2005
from stagewise.patterns.courses import LEAST_PROBABILITY
from stagewise.preprocess.prepare import describe_preparation
from stagewise.report.results import MethodResults, RunResults
from stagewise.report.wording import listed
from stagewise.threshold.decide import BENJAMINI_HOCHBERG_1995, describe_threshold

# -- The study, its model and its contrasts

_MOST_PAIRS, _MOST_STATED = 12, 200
_MCCARTHY_SMYTH_2009 = (
    "McCarthy DJ, Smyth GK (2009). Testing significance relative to a fold-change threshold is a "
    "TREAT. Bioinformatics 25:765-771."
)
_SUBJECT_VARIANCES = {
    "shrunk": "Each feature's variance components were shrunk towards those of all features, "
    "and each comparison had its own degrees of freedom.",
    "own": "Each feature's variance components were estimated by REML and not moderated, with "
    "Satterthwaite's degrees of freedom.",
    "common": "All features were given one consensus correlation within subjects.",
}


@dataclass(frozen=True)
class Passage:
    """Sentences that cite by author and year, and their full references."""

    text: str
    references: tuple[str, ...] = ()


def samples_passage(run: RunResults) -> Passage:
    """What was analysed, and what was left out."""
    study, design, options = run.study, run.study.design, run.config["design"]
    features = counted(len(study.features), "feature")
    program = f"stagewise {run.record['versions']['stagewise']}"
    if not study.samples:
        return Passage(f"The z-scores of {features} were analysed with {program}.")
    text = f"We analysed {features} in {counted(len(study.samples), 'sample')} with {program}."
    if design.has_groups:
        sizes = zip(design.levels.names, design.group_sizes, strict=True)
        groups = listed(f"{name} (n = {size})" for name, size in sizes)
        if len(design.levels.names) > 2 and len(set(design.group_sizes)) == 1:
            groups = f"{listed(design.levels.names)} (n = {design.group_sizes[0]} each)"
        text += f" The groups{f' by {design.column}' if design.formula else ''} were {groups}"
        has_baseline = run.comparable and design.against_baseline
        text += f", with {design.levels.baseline} as the baseline." if has_baseline else "."
    if column := options.get("pseudobulk"):
        text += f" Each sample was the sum of the raw counts that shared a value of {column}."
    for column, kept in options.get("subset", {}).items():
        values = " or ".join(map(str, kept if isinstance(kept, list) else [kept]))
        text += f" Only samples whose {column} was {values} were used."
    if left_out := options["exclude_samples"]:
        text += f" We left out {counted(len(left_out), 'sample')} ({', '.join(left_out)})."
    return Passage(text)


def model_passage(run: RunResults) -> Passage:
    """The model, with its subjects, and every hypothesis."""
    design = run.study.design
    if not run.study.samples:
        return Passage("")
    formula = design.formula or f"~ {' + '.join((design.column, *design.covariate_names))}"
    sentences = [f"The linear model of each feature was {formula}."]
    if design.subjects is not None:
        sentences.append(
            f"The model had a random intercept for each of the {design.subjects.max() + 1} values "
            f"of {design.subject_column}. {_SUBJECT_VARIANCES[design.subject_variance]}"
        )
    if run.comparable:
        sentences.append(_hypotheses(design))
    if design.lfc:
        sentences.append(
            f"Contrasts were tested for an effect beyond ±{design.lfc:g} (McCarthy and Smyth 2009)."
        )
    if run.quality and run.quality.missing.any():
        sentences.append("Missing values were not imputed.")
    return Passage(" ".join(sentences), (_MCCARTHY_SMYTH_2009,) * bool(design.lfc))


def _hypotheses(design: Design) -> str:
    pairs = [hypothesis.pair for hypothesis in design.hypotheses if hypothesis.pair]
    stated = [" minus ".join(pair) for pair in pairs]
    if len(pairs) > _MOST_PAIRS:
        kinds = {
            "baseline": f"each group minus {design.levels.baseline}",
            "successive": "each group minus the one before it",
            "all": "the difference between each two groups",
        }
        stated = [w for kind, w in kinds.items() if design.levels.pairs(kind) == pairs] or stated
    named = [h for h in design.hypotheses if not h.pair]
    stated += [
        f"“{h.name}”, that is, {h.words}" if h.words else h.name for h in named[:_MOST_STATED]
    ]
    stated += [f"{len(named) - _MOST_STATED:,} more"] * (len(named) > _MOST_STATED)
    text = f"We tested {'; '.join(stated) if named else listed(stated)}."
    moderated = design.subjects is None or design.subject_variance != "own"
    return text + " F tests used moderated variances." * (moderated and bool(design.tests))


# -- The whole paragraph


def methods_paragraph(run: RunResults) -> Passage:
    """The data, each method and its cutoff, then what was done with the calls."""
    passages = [samples_passage(run), Passage(*describe_preparation(run.study))]
    if (options := run.config["mvr_normalisation"])["enabled"]:
        passages.append(Passage(describe(options), REFERENCES))
    passages.append(model_passage(run))
    cutoffs = [Passage(*describe_threshold(r.view.fit, r.view.rule)) for r in run.methods]
    for index, results in enumerate(run.methods):
        method = results.method
        opening = f"A further analysis used {method.title}. " if index else ""
        passages.append(
            Passage(opening + method.describe(run.config[method.name]), method.references)
        )
        repeats = index and cutoffs[index] == cutoffs[index - 1]
        passages.append(Passage("Calls were made in the same way.") if repeats else cutoffs[index])
    passages += [
        _shuffles(run),
        _courses(run.methods[0]),
        _patterns(run),
        _ranked_tests(run),
        _pathways(run.methods[0], run),
    ]
    return Passage(
        " ".join(passage.text for passage in passages if passage.text),
        tuple(sorted({reference for passage in passages for reference in passage.references})),
    )


def _shuffles(run: RunResults) -> Passage:
    if run.shuffle is None or not len(run.shuffle.table["method"]):
        return Passage("")
    checked = [r.method.title for r in run.methods if r.method.name in run.shuffle.table["method"]]
    subject = "the analysis" if len(checked) == len(run.methods) else listed(checked)
    times = counted(int(run.shuffle.table["shuffles"].min()), "shuffle")
    data = f"{times} of the labels"
    if run.study.design.formula:
        data = f"{times} of the data, which removed one tested effect at a time"
    return Passage(f"As a check on false calls, we repeated {subject} on {data}.")


def _courses(lead: MethodResults) -> Passage:
    if lead.courses is None or len(lead.levels) + len(lead.courses.levels) < 2:
        return Passage("")
    test = (
        "Simes's combination of its tests" if lead.view.study.design.lfc else "a moderated F test"
    )
    text = f"Each feature was tested for any change by {test}. " * (len(lead.levels) > 1)
    if lead.courses.ordered:
        text += (
            f"The course of a changed feature over {listed(lead.courses.levels)} was named "
            "monotone, transient or reversing if that had a posterior probability of at least "
            f"{LEAST_PROBABILITY:g} under an empirical Bayes mixture of shapes."
        )
    return Passage(text.strip())


def _patterns(run: RunResults) -> Passage:
    design = run.study.design
    if not run.comparable or len(design.hypotheses) < 2 or not design.against_baseline:
        return Passage("")
    text = "Features were grouped by their pattern of calls across levels (Ishwaran and Rao 2005)."
    return Passage(text, (ISHWARAN_RAO_2005,))


def _ranked_tests(run: RunResults) -> Passage:
    files = run.set_tests.collections if run.set_tests else ()
    if not (tested := sum(max((len(r.sets) for r in f.rankings), default=0) for f in files)):
        return Passage("")
    options, references = run.config["pathways"], (WU_SMYTH_2012, BENJAMINI_HOCHBERG_1995)
    if options["test"] == "two_part":
        how = (
            "by a t-test whose variance adds the noise that the set's genes share in the model's "
            "residuals (after Wu and Smyth 2012) to the variance of drawing as many genes at random"
        )
    elif options["correlation"] is None:
        how = "allowing for the set's correlation in the model's residuals (Wu and Smyth 2012)"
    else:
        how = f"assuming a correlation of {options['correlation']:g} (Wu and Smyth 2012)"
    text = (
        f"We compared the moderated statistics of each of {counted(tested, 'gene set')} "
        f"({options['min_size']:,} to {options['max_size']:,} genes, one feature for each) with "
        f"those of all other genes, {how}"
        + ", and by Hotelling's T² for an F test" * bool(run.study.design.tests)
        + "; the p-values were adjusted within each contrast"
        + " and collection" * (len(files) > 1)
        + " (Benjamini and Hochberg 1995)."
    )
    return Passage(text, references)


def _pathways(lead: MethodResults, run: RunResults) -> Passage:
    if lead.enrichment is None or not lead.enrichment.tested_sets:
        return Passage("")
    sizes = run.config["pathways"]
    lists = "each pattern and each contrast's lists of calls" if lead.levels else "the calls"
    text = (
        f"Over-representation of {counted(lead.enrichment.tested_sets, 'gene set')} with "
        f"{sizes['min_size']:,} to {sizes['max_size']:,} analysed genes was tested in {lists} by "
        "the one-sided Fisher exact test, with features collapsed to genes and the "
        f"{lead.enrichment.background:,} analysed genes as the background; the p-values were "
        "adjusted within each list (Benjamini and Hochberg 1995)."
    )
    if excluded := int(lead.excluded.sum()):
        text += f" This test left out {counted(excluded, 'feature')} on a list of exclusions."
    return Passage(text, (BENJAMINI_HOCHBERG_1995,))
