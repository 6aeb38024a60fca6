"""The sheets of `results.xlsx`, which is what a client opens."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stagewise.arrays import Table, means_or_nan, tied, tied_order
from stagewise.design.sheet import distinct_names
from stagewise.figures.view import evidence, value_label
from stagewise.files.worksheets import Worksheet
from stagewise.legacy import keep_former_names
from stagewise.messages import Note
from stagewise.quality.samples import quality_table
from stagewise.report.answer import question
from stagewise.report.results import MethodResults, RunResults
from stagewise.report.wording import NOT_SHOWN
from stagewise.study import Features, Study

_PER_CONTRAST = ("effect", "effect_is", "statistic", "p_value", "q_value", "call")
_PATHWAY_P_VALUE = 0.05
# The contrasts' sheets together hold about this many rows at most; but each has all its calls.
_CONTRAST_ROWS, _FEWEST_ROWS = 250_000, 500
_MOST_GROUP_MEANS = 12
_HOW_TO_READ = (
    f'A contrast\'s sheet has the strongest evidence first. "{NOT_SHOWN.capitalize()}" is not '
    "proof that nothing changed: the study may be too small. The q-value is the lowest false "
    "discovery rate at which a feature is called.",
    "The effect is as measured, and is often too large for weak or noisy features. The shrunken "
    "effect allows for that, so rank and quote by it. The interval holds the true effect with a "
    "probability of 95%, given how the study's effects are spread. A fold change above 1 is a "
    "rise, and 0.25 is a fourfold fall. The groups' means are plain means of the analysed values.",
)


def result_sheets(run: RunResults) -> list[Worksheet]:
    """Each contrast; each method's features, patterns and pathways; then the whole run's tables."""
    sheets = list(_contrast_sheets(run))
    own = [sheet for results in run.methods for sheet in _method_sheets(results)]
    # A contrast that is named like a method leaves that sheet's name to it.
    taken = {sheet.name.casefold() for sheet in own}
    sheets = [
        replace(s, name=f"{s.name} contrast") if s.name.casefold() in taken else s for s in sheets
    ] + own
    others = [
        ("contrasts", "What each contrast or test asks.", _contrasts(run)),
        ("agreement", "The calls that each two methods share.", run.agreement),
        ("shuffle check", "Calls made on shuffled labels.", run.shuffle and run.shuffle.table),
        (
            "samples",
            "Each sample's quality.",
            run.quality and quality_table(run.study, run.quality),
        ),
        ("removed features", "Rows of the input that were not analysed.", run.study.removed),
    ]
    sheets += _gene_set_sheets(run)
    return sheets + [Worksheet(name, about, table) for name, about, table in others if table]


def remarks(run: RunResults) -> list[str]:
    """What must travel with the tables: how to read them, the run's warnings, and its notes."""
    notes = sorted((Note(**note) for note in run.record["notes"]), key=lambda n: not n.warning)
    guide = _HOW_TO_READ if run.comparable else ()
    return [*guide, *map(str, notes), f"Made by stagewise {run.record['versions']['stagewise']}."]


def _contrast_sheets(run: RunResults) -> Iterator[Worksheet]:
    study, each = run.study, len(run.comparable) * len(run.described)
    means, room = _group_means(study), max(_CONTRAST_ROWS // max(each, 1), _FEWEST_ROWS)
    for results in run.comparable:
        strength, method = np.nan_to_num(evidence(results.view.fit)[0], nan=-1.0), results.method
        for at in run.described:
            hypothesis, decision = study.design.hypotheses[at], results.view.decisions[at]
            shown = {
                f"Mean of {n} ({value_label(study)})": means[n] for n in _compared(study, at, means)
            }
            table = _in_plain_words(results, at, shown)
            order = tied_order(-strength[:, at])
            q_value = np.nan_to_num(tied(decision.q_value[order]), nan=np.inf)
            order = order[np.lexsort((q_value, decision.call[order] == 0))]
            about = f"{question(study.design, hypothesis) or hypothesis.title}. "
            about += (
                f"The effect is {results.directed[at][0].words}. " if at in results.directed else ""
            )
            about += f"{method.title}, called by {decision.description}."
            rows = max(room, int(np.count_nonzero(decision.call)))
            name = hypothesis.title + f" ({method.name})" * (results is not run.comparable[0])
            sorted_table = {heading: column[order] for heading, column in table.items()}
            yield Worksheet(name, about, sorted_table, np.arange(len(order)), rows)


def _group_means(study: Study) -> Table:
    if not study.samples or not study.design.has_groups:
        return {}
    levels = enumerate(study.design.levels.names)
    return {name: means_or_nan(study.values[:, study.design.groups == at]) for at, name in levels}


def _compared(study: Study, at: int, means: Table) -> list[str]:
    """The groups whose means go beside a contrast: its two, the reference first, or else all."""
    pair = study.design.hypotheses[at].pair
    if pair and set(pair) <= set(means):
        return list(pair[::-1])
    return list(means) if len(means) <= _MOST_GROUP_MEANS else []


def _in_plain_words(results: MethodResults, at: int, means: Table) -> Table:
    """A contrast's table under plain headings, with the method's internals last."""
    study, rows, (effects, calls, signs) = results.view.study, results.rows, results.as_read
    # Without the annotation, no result column has to give way to it.
    bare = replace(results.view, study=replace(study, features=Features(rows.ids)))
    rest, unit = bare.table(at), study.effect_unit
    call, effect, signed = calls[:, at], effects[:, at], signs[at]
    del rest["call"], rest["effect"]
    table: Table = {"Symbol": rows.symbols} if rows.symbol_column else {}
    table |= {"Feature": rest.pop("feature"), **means}
    table[
        f"Effect ({unit})" if signed else f"Range of the fitted values ({value_label(study)})"
    ] = effect
    if "effect_is" in rest:
        table["The effect is"] = rest.pop("effect_is")
    if signed and study.log_base:
        table["Odds ratio" if unit.endswith("odds ratio") else "Fold change"] = (
            study.log_base**effect
        )
    headings = {
        "shrunken_effect": f"Shrunken effect ({unit})",
        "effect_lower": "95% interval from",
        "effect_upper": "95% interval to",
    }
    intervals = {heading: rest.pop(name) for name, heading in headings.items() if name in rest}
    cases = [call > 0, call < 0, np.isnan(rest["statistic"])]
    words = ["up" if signed else "changed", "down", "not tested"]
    table |= (intervals if results.signed[at] else {}) | {"q-value": rest.pop("q_value")}
    table["Result"] = np.select(cases, words, NOT_SHOWN).astype(object)
    if "p_value" in rest:
        table["p-value"] = rest.pop("p_value")
    annotation = {name: x for name, x in rows.annotation.items() if name != rows.symbol_column}
    names = distinct_names([*table, *rest, *annotation])
    columns = dict(zip(names, [*table.values(), *rest.values(), *annotation.values()], strict=True))
    return table | {name: columns[name] for name in names[len(table) + len(rest) :]} | rest


def _contrasts(run: RunResults) -> Table:
    """Nothing for levels against a baseline, which need no explaining."""
    design = run.study.design
    if design.against_baseline or not run.comparable:
        return {}
    columns = {
        "name": design.labels,
        "kind": ["contrast" if h.signed else "F test" for h in design.hypotheses],
        "what is tested": [question(design, hypothesis) for hypothesis in design.hypotheses],
    }
    return {name: np.array(cells, dtype=object) for name, cells in columns.items()}


def _gene_set_sheets(run: RunResults) -> list[Worksheet]:
    if run.set_tests is None or not any(each.rankings for each in run.set_tests.collections):
        return []
    about = (
        "Ranked tests: whether a set's genes change more than the other genes. effect and "
        "change_q_value say whether they change at all. Rows with an empty "
        "folded_under show each finding once. In an F test, direction is always 1."
    )
    return [_nearly_passing("gene set tests", about, run.set_tests.table(), run.methods[0])]


def _nearly_passing(name: str, about: str, table: Table, results: MethodResults) -> Worksheet:
    level = max(_PATHWAY_P_VALUE, results.view.rule.fdr)
    table = {key: column[table["p_value"] <= level] for key, column in table.items()}
    about += (
        f" These are the sets with a p-value of at most {level:g}. Judge them by the q-value, "
        "which allows for the number of sets tested."
    )
    return Worksheet(name, about, table, np.argsort(table["p_value"], kind="stable"))


def _method_sheets(results: MethodResults) -> list[Worksheet]:
    name, title, view = results.method.name, results.method.title, results.view
    about = f"{title}: all contrasts side by side, called by {view.decisions[0].description}."
    if results.levels:
        design = view.study.design
        effect = f"the level minus {design.levels.baseline}"
        about += (
            f" An effect is {effect if design.against_baseline else 'the estimate of a contrast'} "
            f"({view.study.effect_unit}); a call is 1 for up, -1 for down and 0 for not called."
        )
        if design.tests:
            about += (
                " An F test has no direction: its call is 1 for changed, and its effect is the "
                "range of the fitted values."
            )
    sheets = [Worksheet(name, about, _feature_table(results), results.order)]
    if summary := results.pattern_summary:
        about = f"{title}: a row for each pattern."
        sheets.append(Worksheet(f"{name} patterns", about, _without_unchanged(summary)))
    if results.trust and any(each.bound for each in results.trust.contrasts):
        about = (
            f"{title}: how many calls are real, with 90% confidence; and how many remain without "
            "the most influential sample, and without a typical one."
        )
        sheets.append(Worksheet(f"{name} trust", about, results.trust.table()))
        about = f"{title}: the calls that one value makes, and the changes that one hides."
        sheets.append(Worksheet(f"{name} single values", about, results.trust.single_values))
    if results.enrichment is not None:
        about = f"{title}: over-representation of gene sets in each list of calls."
        sheets.append(_nearly_passing(f"{name} pathways", about, results.enrichment.table, results))
    return sheets


def _without_unchanged(table: Table) -> Table:
    """The TSV files say "unchanged" where the data show no more than a lack of evidence."""
    # A feature without a course may still be called in a contrast.
    words = {"course": "none named", "pattern_type": NOT_SHOWN}
    return table | {
        name: np.where(table[name] == "unchanged", words[name], table[name])
        for name in words
        if name in table
    }


def _feature_table(results: MethodResults) -> Table:
    """The contrasts side by side, so that one filter can combine them."""
    view, rows = results.view, results.rows
    tables = [view.table(at) for at in range(len(view.decisions))]
    if view.patterns is None:
        return tables[0]
    which = view.patterns.of_feature
    own: Table = {
        **(results.courses.columns if results.courses else {}),
        "pattern": view.patterns.names[which],
        "pattern_type": view.patterns.types[which],
        **results.pattern_columns,
    }
    # One contrast has no course: its call says all there is.
    own = _without_unchanged({n: x for n, x in own.items() if len(tables) > 1 or "course" not in n})
    own["pattern_type"][np.isnan(view.fit.statistic).all(axis=1)] = "not tested"
    for level, table in zip(results.levels, tables, strict=True):
        own |= {f"{level} {name}": table[name] for name in _PER_CONTRAST if name in table}
    annotation: Table = {}
    for name, column in rows.annotation.items():
        while name == "feature" or name in own or name in annotation:
            name = f"annotation_{name}"
        annotation[name] = column
    return {"feature": rows.ids, **annotation, **own}


keep_former_names(__name__)
