"""A run of several analyses: one for each value of `design.by`, and for each model.

Each part is an ordinary analysis with a config of its own, and writes to a folder of its own.
"""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stagewise.config.schema import Config
from stagewise.design import Design
from stagewise.design.sheet import Sheet
from stagewise.files.names import safe_names
from stagewise.ingest.contrast_file import separate_models
from stagewise.ingest.selection import split_design
from stagewise.ingest.source import Source
from stagewise.messages import InputError, Note, quoted
from stagewise.methods import METHOD_NAMES
from stagewise.pipeline.declare import INTERMEDIATE, LOGS, Layout
from stagewise.pipeline.plan import Plan, check_file_names, plan_analysis
from stagewise.spelling import natural_order

# What else may lie in a result folder.
_TAKEN = (
    *(INTERMEDIATE, LOGS, "edited", *METHOD_NAMES),
    *("report.html", "run.json", "analyses.tsv", "shared_changes.tsv"),
)


@dataclass(frozen=True)
class Part:
    """One analysis of several.

    Attributes
    ----------
    folder
        Where its results go, within the result folder.
    value, model
        Its value of `design.by`, and the name of its model; "" where the run has only one.
    problems
        Why it cannot be run, if it cannot.
    """

    folder: str
    value: str
    model: str
    problems: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return ", ".join(filter(None, (self.value, self.model)))


@dataclass(frozen=True)
class Parts:
    """Every part of a run, in order, and the plan of each that can be run."""

    parts: tuple[Part, ...]
    plans: dict[Part, Plan]
    notes: tuple[Note, ...]


def plan_run(config: Config) -> Plan | Parts:
    """`plan_analyses` for the files that the config names, with a place for every table."""
    source = Source(config["input"], config["design"])
    models = separate_models(config["design"], lambda column: source.sheet.has_numbers(column))
    run = plan_analyses(config, source, models)
    check_places(run, config)
    return run


def plan_analyses(config: Config, source: Source, models: Mapping[str, Config]) -> Plan | Parts:
    """Plan one analysis or several, or report all that is wrong with the inputs.

    `models` has the `design` block of each model to fit apart. Without any, the contrasts must
    share one.
    """
    files, design = config["input"], config["design"]
    if files["content"] == "z_scores" and (design["by"] or design["pseudobulk"]):
        raise InputError("A table of z-scores has no samples. Leave out --by and --pseudobulk.")
    if not (files["matrix"] or source.in_memory) or not (design["by"] or models):
        # Nobody should wait for cells to be summed, only to hear of a misspelt column.
        return plan_analysis(config, source, thorough=not design["pseudobulk"])
    notes: tuple[Note, ...] = ()
    parts, plans = [], {}
    blocks: dict[tuple[str, str], dict[str, Any]] = {}
    for model, block in (models or {"": design}).items():
        split, found = split_design(source.sheet, block) if design["by"] else ({"": block}, ())
        blocks |= {(value, model): options for value, options in split.items()}
        notes += found
    values = list(dict.fromkeys(value for value, _ in blocks))
    value_folders, model_folders = _folders(values), _folders(list(models))
    for value, model in sorted(blocks, key=lambda key: values.index(key[0])):
        part = Part(Path(value_folders[value], model_folders[model]).as_posix(), value, model)
        title = ": ".join(filter(None, (config["report"]["title"], part.title)))
        own = config | {
            "design": blocks[value, model],
            "out": str(Path(config["out"], part.folder)),
            "report": config["report"] | {"title": title},
        }
        try:
            plans[part] = plan_analysis(own, source)
        except InputError as error:
            part = replace(part, problems=error.problems)
        parts.append(part)
    for model in models or [""]:
        require_one({part.title: part.problems for part in parts if part.model == model})
        designs = {part.title: plan.design for part, plan in plans.items() if part.model == model}
        notes += unlike_references(designs, source.sheet) if design["by"] else ()
    notes += tuple(left_out(part.title, part.problems) for part in parts if part.problems)
    return Parts(tuple(parts), plans, tuple(dict.fromkeys(notes)))


def check_places(run: Plan | Parts, config: Config) -> None:
    """Refuse names under which two tables would share a file."""
    for plan in [run] if isinstance(run, Plan) else run.plans.values():
        check_file_names(plan)
    if isinstance(run, Plan):
        return
    places = Counter(path.casefold() for path in promoted_tables(run, Layout("")).values())
    if twice := [Path(path).stem for path, count in places.items() if count > 1]:
        raise InputError(
            f"{Path(config['design']['contrasts_file']).name}: two contrasts would share the file "
            f'name "{twice[0]}". Let their ids differ by more than case and punctuation.'
        )


def analyses(run: Plan | Parts, out: Layout) -> dict[str, dict[str, tuple[Plan, Layout]]]:
    """Each analysis of a run and where it writes, by model and title; "" for the only one."""
    if isinstance(run, Plan):
        return {"": {"": (run, out)}}
    found: dict[str, dict[str, tuple[Plan, Layout]]] = {}
    for part, plan in run.plans.items():
        found.setdefault(part.model, {})[part.title] = plan, Layout(out.out, part.folder)
    return found


def promoted_tables(run: Parts, out: Layout) -> dict[str, str]:
    """For each model's table of a contrast, its place in a run that has only one model."""
    return {
        Layout(out.out, part.folder).result(name): out.result(f"{Path(part.folder).parent}/{name}")
        for part, plan in run.plans.items()
        for method in plan.methods
        if part.model and plan.methods[method].per_contrast
        for name in (f"{method}/{contrast}.tsv" for contrast in plan.contrasts)
    }


def rule_prefixes(run: Parts) -> dict[Part, str]:
    """What begins the names of each part's rules, as in part2_B_cells_fit."""
    return {
        part: f"part{number}_{re.sub(r'[^A-Za-z0-9]+', '_', part.folder)}_"
        for number, part in enumerate(run.parts, 1)
        if part in run.plans
    }


def require_one(problems: Mapping[str, Sequence[str]]) -> None:
    """Stop if every part, by title, has problems: the options are then at fault, not a part."""
    if not all(problems.values()):
        return
    shared = [text for text in next(iter(problems.values())) if _in_all(text, problems)]
    own = [f"{title}: {text}" for title, texts in problems.items() for text in texts]
    raise InputError(*(shared or ["None of the analyses can be run.", *own[:6]]))


def left_out(title: str, problems: Sequence[str]) -> Note:
    """The warning that a part was not run."""
    return Note(f'"{title}" was not analysed. {" ".join(problems)}', warning=True)


def unlike_references(designs: Mapping[str, Design], sheet: Sheet) -> tuple[Note, ...]:
    """Warn of each part, by title, that lacks the reference level of the others."""
    texts = []
    against = {t: d for t, d in designs.items() if any(h.level is not None for h in d.hypotheses)}
    baselines = {design.levels.baseline for design in against.values()}
    for title, design in against.items():
        order = sheet.orders.get(design.column) or natural_order(baselines)
        if (usual := min(baselines, key=order.index)) != design.levels.baseline:
            texts.append(
                f'"{title}" has no sample of "{usual}", so its baseline is '
                f'"{design.levels.baseline}" and its effects do not mean what those against '
                f'"{usual}" do. To leave it out, give --baseline {shlex.quote(usual)}.'
            )
    # A contrast in R's coefficients keeps its name, whichever level is the reference.
    meanings: dict[str, dict[str, list[str]]] = {}
    for title, design in designs.items():
        for asked in (h for h in design.hypotheses if h.signed and not h.pair):
            meanings.setdefault(asked.name, {}).setdefault(asked.words, []).append(title)
    for name, own in meanings.items():
        listed = "; ".join(f"in {quoted(titles)} it is {words}" for words, titles in own.items())
        texts += [f'The contrast "{name}" differs between analyses: {listed}.'] * (len(own) > 1)
    return tuple(Note(text, warning=True) for text in texts)


@contextmanager
def naming(title: str) -> Iterator[None]:
    """Say which part the problems of this block belong to, if the run has parts."""
    try:
        yield
    except InputError as error:
        lead = title and f"{title}: "
        raise InputError(*(lead + text for text in error.problems)) from error


def _in_all(text: str, problems: Mapping[str, Sequence[str]]) -> bool:
    return all(text in texts for texts in problems.values())


def _folders(names: Sequence[str]) -> dict[str, str]:
    """A folder for each name, which is none of the result folder's own; no folder for ""."""
    return {"": ""} | safe_names(list(filter(None, names)), reserved=_TAKEN)
