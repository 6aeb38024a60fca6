"""What a simulation study will run: its scenarios, its batches and its record.

The scenarios come from the study's preset, the quick version of it, and the user's changes. A
preset in `config/studies/` has `replicates`, `batch_size`, `defaults` (every setting), `scenarios`
(each one's changes, which may include `replicates` and `batch_size`) and `quick`, whose keys are
those of the config's `simulate` block. So are those of `own_matrix`, which applies if a matrix is
given. A key elsewhere in the config becomes a setting of the scenarios, or is refused.
"""

import platform
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import yaml

from stagewise.config.resolve import merge, resolve_config
from stagewise.config.schema import Config, config_schema
from stagewise.locations import WORKFLOW
from stagewise.messages import InputError, Note, quoted, suggestion
from stagewise.methods import METHOD_NAMES
from stagewise.methods.own import FILE
from stagewise.pipeline.plan import recorded_files
from stagewise.pipeline.provenance import FORMAT_VERSION
from stagewise.simulate.batches import SWEPT, Batch, batch_name, batch_range, plan_batches
from stagewise.simulate.declaration import Scenario, SimulationStudy
from stagewise.simulate.studies import get_study

_COUNTS = ("replicates", "batch_size")
_OF_A_STUDY, _OF_DATA = ("format_version", "seed", "simulate"), ("input", "design", "preprocess")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._+-]*")


@dataclass(frozen=True)
class ScenarioPlan:
    """A scenario's settings, and how much of it to run. `is_preset` is false once they change."""

    settings: Scenario
    replicates: int
    batch_size: int
    is_preset: bool
    swept: Config = field(default_factory=dict)

    @property
    def files(self) -> list[str]:
        """The user's files that it reads or runs."""
        data, options = self.settings.get("data"), self.settings.get("options", {})
        read = recorded_files(resolve_config(data)).values() if data else ()
        return [*read, *(block[FILE] for block in options.values() if FILE in block)]


def plan_scenarios(study: SimulationStudy, options: Mapping[str, Any]) -> dict[str, ScenarioPlan]:
    """The scenarios to run, by name, from the config's `simulate` block."""
    return _plan(study, options, {}).scenarios


def _plan(study: SimulationStudy, options: Mapping[str, Any], keys: Config) -> "SimulationPlan":
    """`keys` are those that the user changed elsewhere in the config, by their dotted names."""
    preset = yaml.safe_load((WORKFLOW / "config" / "studies" / f"{study.name}.yaml").read_bytes())
    base = {key: preset[key] for key in _COUNTS} | preset["defaults"]
    layers = [preset["quick"]] if options["quick"] else []
    if "input.matrix" in keys and "own_matrix" in preset:
        layers.append(preset["own_matrix"])
    own = {name: changes or {} for name, changes in options["scenarios"].items()}
    usual = next((each["only"] for each in layers[::-1] if "only" in each), preset["scenarios"])
    known = list(dict.fromkeys([*preset["scenarios"], *usual, *own]))
    names = options["only"] or list(dict.fromkeys([*usual, *own]))

    problems = _setting_problems("simulate.every_scenario", options["every_scenario"], base)
    for name, changes in own.items():
        problems += _setting_problems(f"simulate.scenarios.{name}", changes, base)
        if not _NAME.fullmatch(name):
            problems.append(
                f'config: name the scenario "{name}" with letters, digits and ._+- only.'
            )
    problems += [
        f'config: simulate.only: there is no scenario "{name}".{suggestion(name, known)}'
        for name in names
        if name not in known
    ]
    swept = dict(_leaves(options.get("sweep", {})))
    if lone := [key for key, values in swept.items() if not (isinstance(values, list) and values)]:
        problems.append(f"config: simulate.sweep.{lone[0]} must be a list of values.")
    if problems:
        raise InputError(*problems)

    layers += [{"every_scenario": _as_settings(study, base, keys)}, options]
    plan = SimulationPlan(study, {})
    for name, values in product(names, product(*swept.values())):
        published = chosen = merge(base, preset["scenarios"].get(name) or {})
        for layer in layers:
            chosen = merge(chosen, {key: layer[key] for key in _COUNTS if layer.get(key)})
            chosen = merge(chosen, layer.get("every_scenario", {}))
            chosen = merge(chosen, layer.get("scenarios", {}).get(name) or {})
        point = dict(zip(swept, values, strict=True))
        chosen = _with_own_methods(merge(chosen, _as_settings(study, base, point)))
        settings = {key: _like(chosen[key], base[key]) for key in chosen if key not in _COUNTS}
        is_preset = name in preset["scenarios"] and all(
            settings[k] == published[k] for k in settings
        )
        check, full = study.check or (lambda _: []), name + "".join(map(_suffix, point.items()))
        found, is_asked = check(settings), name in own or options["only"]
        if found and "methods" in keys and not is_asked and not check(settings | {"methods": []}):
            plan.skipped[full] = found[0]
            continue
        problems += [f'config: scenario "{full}": {problem}' for problem in found]
        plan.scenarios[full] = ScenarioPlan(
            settings, chosen["replicates"], chosen["batch_size"], is_preset, point
        )
    fitted = {m for each in plan.scenarios.values() for m in each.settings.get("methods", ())}
    problems += [
        f"config: {key} would be ignored, since no scenario fits {key.partition('.')[0]}."
        for key in [*keys, *swept]
        if key not in study.aliases
        if key.partition(".")[0] in set(METHOD_NAMES) - fitted - set(study.methods)
    ]
    if problems or not plan.scenarios:
        raise InputError(*problems or dict.fromkeys(plan.skipped.values()))
    return plan


def _leaves(block: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in block.items():
        if isinstance(value, Mapping) and value:
            yield from _leaves(value, f"{within}{key}.")
        else:
            yield within + key, value


def _suffix(swept: tuple[str, Any]) -> str:
    return SWEPT + "-".join(re.findall(r"[\w.]+", f"{swept[0].split('.')[-1]} {swept[1]}", re.A))


def _as_settings(study: SimulationStudy, base: Mapping[str, Any], keys: Config) -> Config:
    """Keys of the config, or settings, as the settings of a scenario."""
    settings, problems = Config(), []
    for key, value in keys.items():
        block, *within = path = study.aliases.get(key, key).split(".")
        is_method = block in METHOD_NAMES or block not in config_schema()["properties"]
        if within and is_method and block not in base and "options" in base:
            path = ["options", *path]
        elif block in _OF_DATA and "data" in base and "input.matrix" in keys:
            path = ["data", *path]
        elif block not in base:
            problems.append(
                f"config: the study {study.name} has no use for {key}. Its settings, for "
                f"simulate.every_scenario, are {', '.join(k for k in base if k != 'data')}."
            )
            continue
        for name in reversed(path):
            value = {name: value}
        problems += _setting_problems("simulate.sweep", value, base)
        settings = merge(settings, value)
    if problems:
        raise InputError(
            problems[0], *(text.partition(" Its settings")[0] for text in problems[1:])
        )
    return settings


def _with_own_methods(settings: Config) -> Config:
    """Each .py file among the methods goes by its name, with its path among the options."""
    for path in (str(each) for each in settings.get("methods", ()) if str(each).endswith(".py")):
        config = resolve_config({"methods": [path]})
        (name,) = config["methods"]
        methods = [name if each == path else each for each in settings["methods"]]
        settings = merge(settings, {"methods": methods, "options": {name: config[name]}})
    return settings


def _setting_problems(place: str, changes: Mapping[str, Any], base: Mapping[str, Any]) -> list[str]:
    problems = []
    for key, value in changes.items():
        if key not in base:
            hint = suggestion(key, base) or f" The keys there are {', '.join(base)}."
            problems.append(f'config: unknown key "{place}.{key}".{hint}')
        elif not _same_kind(_like(value, base[key]), base[key]) or (key in _COUNTS and value < 1):
            problems.append(f"config: {place}.{key} is {value!r}, but must be like {base[key]!r}.")
    return problems


def _like(value: Any, model: Any) -> Any:
    """The value as a number if the preset's `model` is one, since YAML reads 1e-3 as text."""
    if isinstance(model, float) and isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value


def _same_kind(value: Any, model: Any) -> bool:
    if isinstance(model, list) and isinstance(value, list):
        return not model or all(_same_kind(item, model[0]) for item in value)
    return model is None or type(value) is type(model) or (type(model), type(value)) == (float, int)


@dataclass(frozen=True)
class SimulationPlan:
    """A study, its scenarios, and why any were left out."""

    study: SimulationStudy
    scenarios: dict[str, ScenarioPlan]
    skipped: dict[str, str] = field(default_factory=dict)

    def batches(self, scenario: str, folder: Path) -> list[str]:
        """The scenario's batches, of which those already scored in `folder` are kept."""
        plan = self.scenarios[scenario]
        finished = [batch_range(path.stem) for path in folder.glob("[0-9]*-[0-9]*.npz")]
        return [batch_name(b) for b in plan_batches(plan.replicates, plan.batch_size, finished)]

    def record(self, config: Mapping[str, Any], versions: Mapping[str, Any]) -> dict[str, Any]:
        """The contents of the study's `run.json`."""
        notes = [Note(text) for text in self.study.notes]
        if changed := [name for name, plan in self.scenarios.items() if not plan.is_preset]:
            text = f"These scenarios differ from the preset, and so from print: {quoted(changed)}."
            notes.append(Note(text))
        for reason in dict.fromkeys(self.skipped.values()):
            names = [name for name, own in self.skipped.items() if own == reason]
            notes.append(Note(f"{quoted(names)} did not run: {reason.partition(';')[0]}"))
        return {
            "format_version": FORMAT_VERSION,
            "seed": config["seed"],
            "config": {key: config[key] for key in (*_OF_A_STUDY, *_changed_blocks(config))},
            "scenarios": {name: asdict(plan) for name, plan in self.scenarios.items()},
            "versions": {"python": platform.python_version(), **versions},
            "notes": [asdict(note) for note in notes],
        }


def plan_simulation(config: Mapping[str, Any]) -> SimulationPlan:
    """Plan the study that the config names, or report what is wrong with its scenarios."""
    study = get_study(config["simulate"]["study"])
    plan = _plan(study, config["simulate"], _changed_keys(config))
    for path in {path for each in plan.scenarios.values() for path in each.files}:
        if not Path(path).is_file():
            raise InputError(f"{path}: there is no such file.")
    return plan


def _changed_keys(config: Mapping[str, Any]) -> Config:
    """The analysis's keys that are at no default, of today or of an earlier release."""
    defaults = [dict(_leaves(resolve_config(given))) for given in ({}, {"format_version": 1})]
    # A study has no report, so a config that turns it off is obeyed.
    others = {key: config[key] for key in config if key not in (*_OF_A_STUDY, "out")}
    return {
        key: value
        for key, value in _leaves(others)
        if key != "report.enabled"
        and all(value != each.get(key, NotImplemented) for each in defaults)
    }


def _changed_blocks(config: Mapping[str, Any]) -> list[str]:
    return list(dict.fromkeys(key.partition(".")[0] for key in _changed_keys(config)))


def batch_of(snakemake: Any) -> Batch:
    """The batch that a job is for."""
    params, wildcards = snakemake.params, snakemake.wildcards
    replicates = batch_range(wildcards.batch)
    return Batch(params.study, wildcards.scenario, params.settings, params.seed, replicates)
