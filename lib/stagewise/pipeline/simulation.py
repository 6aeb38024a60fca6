"""What a simulation study will run: its scenarios, its batches and its record.

The scenarios come from the study's preset, the quick version of it, and the user's changes. A
preset in `config/studies/` has `replicates`, `batch_size`, `defaults` (every setting), `scenarios`
(each one's changes, which may include `replicates` and `batch_size`) and `quick`, whose keys are
those of the config's `simulate` block.
"""

import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import yaml

from stagewise.config.resolve import merge
from stagewise.locations import WORKFLOW
from stagewise.messages import InputError, Note, quoted, suggestion
from stagewise.pipeline.provenance import FORMAT_VERSION
from stagewise.simulate.batches import Batch, batch_name, batch_range, plan_batches
from stagewise.simulate.declaration import Scenario, SimulationStudy
from stagewise.simulate.studies import get_study

_COUNTS = ("replicates", "batch_size")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._+-]*")


@dataclass(frozen=True)
class ScenarioPlan:
    """A scenario's settings, and how much of it to run. `is_preset` is false once they change."""

    settings: Scenario
    replicates: int
    batch_size: int
    is_preset: bool


def plan_scenarios(study: SimulationStudy, options: Mapping[str, Any]) -> dict[str, ScenarioPlan]:
    """The scenarios to run, by name, from the config's `simulate` block."""
    preset = yaml.safe_load((WORKFLOW / "config" / "studies" / f"{study.name}.yaml").read_bytes())
    base = {key: preset[key] for key in _COUNTS} | preset["defaults"]
    layers = [preset["quick"], options] if options["quick"] else [options]
    own = {name: changes or {} for name, changes in options["scenarios"].items()}
    known = list(dict.fromkeys([*preset["scenarios"], *own]))
    usual = preset["quick"].get("only", known) if options["quick"] else known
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
    if problems:
        raise InputError(*problems)

    plans = {}
    for name in names:
        published = chosen = merge(base, preset["scenarios"].get(name) or {})
        for layer in layers:
            chosen = merge(chosen, {key: layer[key] for key in _COUNTS if layer.get(key)})
            chosen = merge(chosen, layer.get("every_scenario", {}))
            chosen = merge(chosen, layer.get("scenarios", {}).get(name) or {})
        settings = {key: _like(chosen[key], base[key]) for key in chosen if key not in _COUNTS}
        unchanged = all(settings[key] == published[key] for key in settings)
        is_preset = unchanged and name in preset["scenarios"]
        plans[name] = ScenarioPlan(settings, chosen["replicates"], chosen["batch_size"], is_preset)
        found = study.check(settings) if study.check else []
        problems += [f'config: scenario "{name}": {problem}' for problem in found]
    if problems:
        raise InputError(*problems)
    return plans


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
    """A study and its scenarios."""

    study: SimulationStudy
    scenarios: dict[str, ScenarioPlan]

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
        return {
            "format_version": FORMAT_VERSION,
            "seed": config["seed"],
            "config": {key: config[key] for key in ("format_version", "seed", "simulate")},
            "scenarios": {name: asdict(plan) for name, plan in self.scenarios.items()},
            "versions": {"python": platform.python_version(), **versions},
            "notes": [asdict(note) for note in notes],
        }


def plan_simulation(config: Mapping[str, Any]) -> SimulationPlan:
    """Plan the study that the config names, or report what is wrong with its scenarios."""
    study = get_study(config["simulate"]["study"])
    return SimulationPlan(study, plan_scenarios(study, config["simulate"]))


def batch_of(snakemake: Any) -> Batch:
    """The batch that a job is for."""
    params, wildcards = snakemake.params, snakemake.wildcards
    replicates = batch_range(wildcards.batch)
    return Batch(params.study, wildcards.scenario, params.settings, params.seed, replicates)
