"""A methods paragraph for a manuscript, written from what the run did."""

from stagewise.messages import counted
from stagewise.methods import mvr_normalisation
from stagewise.methods.car import WU_SMYTH_2012
from stagewise.methods.zcut import ISHWARAN_RAO_2005
from stagewise.patterns.courses import LEAST_PROBABILITY
from stagewise.preprocess.describe import describe_preparation
from stagewise.report.model_text import Passage as Passage
from stagewise.report.model_text import model_passage, samples_passage
from stagewise.report.results import MethodResults, RunResults
from stagewise.report.wording import listed
from stagewise.threshold.describe import BENJAMINI_HOCHBERG_1995, describe_threshold


def methods_paragraph(run: RunResults) -> Passage:
    """The data, each method and its cutoff, then what was done with the calls."""
    passages = [samples_passage(run), Passage(*describe_preparation(run.study))]
    if (options := run.config["mvr_normalisation"])["enabled"]:
        passages.append(Passage(mvr_normalisation.describe(options), mvr_normalisation.REFERENCES))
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
    rankings = run.set_tests.rankings if run.set_tests else ()
    if not (tested := max((len(ranking.sets) for ranking in rankings), default=0)):
        return Passage("")
    sizes = run.config["pathways"]
    text = (
        f"We compared the moderated statistics of each of {counted(tested, 'gene set')} "
        f"({sizes['min_size']:,} to {sizes['max_size']:,} genes, one feature for each) with those "
        "of all other genes, allowing for the set's correlation in the model's residuals "
        "(Wu and Smyth 2012)"
        + ", by Hotelling's T² for an F test" * bool(run.study.design.tests)
        + "; the p-values were adjusted within each contrast (Benjamini and Hochberg 1995)."
    )
    return Passage(text, (WU_SMYTH_2012, BENJAMINI_HOCHBERG_1995))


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
