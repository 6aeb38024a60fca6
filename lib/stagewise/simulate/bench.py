"""What the studies share: the methods that a user adds, and the user's own matrix."""

import json
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from stagewise.arrays import IntArray
from stagewise.config.resolve import default_options, resolve_config
from stagewise.fit.result import Fit
from stagewise.messages import InputError, Problems
from stagewise.methods import METHOD_NAMES, get_method, method_of_run
from stagewise.methods.own import FILE
from stagewise.simulate.declaration import Scenario
from stagewise.study import Study

READING = "_print_reading"
"""Ends the name of a method or scenario that departs from a paper's text, to give its print."""


def options_of(name: str, scenario: Scenario) -> dict[str, Any]:
    """A method's block of the config, with the scenario's changes."""
    changes = scenario.get("options", {}).get(name, {})
    return default_options(name, **changes) if name in METHOD_NAMES else dict(changes)


def fit_method(name: str, study: Study, scenario: Scenario, seed: int) -> Fit:
    """One of our methods or the user's, fitted as in an analysis."""
    return method_of_run(name).fit(study, options_of(name, scenario), seed, 1)


def calls_of(name: str, fit: Fit, scenario: Scenario) -> IntArray:
    """Features × contrasts: the method's calls at the scenario's FDR, as in an analysis."""
    from stagewise.threshold.decide import call_matrix
    from stagewise.threshold.rule import rule_for

    threshold = default_options("threshold", fdr=scenario["fdr"])
    return call_matrix(fit, rule_for(threshold, method_of_run(name).threshold))


def method_problems(scenario: Scenario, sizes: Iterable[int], *needs: tuple[str, str]) -> list[str]:
    """What is wrong with `methods` and `options`. A need is a flag of `Method`, and its words."""
    problems, options = Problems(), scenario.get("options", {})
    own = [name for name, block in options.items() if isinstance(block, dict) and FILE in block]
    for name in scenario.get("methods", ()):
        if name not in (*METHOD_NAMES, *own) or not (method := method_of_run(name)).per_contrast:
            usable = ", ".join(known for known in METHOD_NAMES if get_method(known).per_contrast)
            problems.append(f'methods has "{name}", but the choices are {usable} or a .py file.')
        elif lacking := [words for flag, words in needs if not getattr(method, flag)]:
            problems.append(f"{name} cannot {lacking[0]}; take it out of methods.")
        elif min(sizes, default=2) < method.smallest_group:
            problems.append(f"{name} needs groups of at least {method.smallest_group}.")
    for name, changes in options.items():
        if name not in (*METHOD_NAMES, *own) or not isinstance(changes, dict):
            problems.append(f"options.{name} must name a method, and hold its settings.")
        else:
            with problems.gathering():
                options_of(name, scenario)
    return list(problems)


def own_study(scenario: Scenario) -> Study:
    """The matrix that the user gave, as read. Without a sample sheet it is one group."""
    return _read(json.dumps(scenario["data"]))


@cache
def _read(blocks: str) -> Study:
    from dataclasses import replace

    import pandas as pd

    from stagewise.design import Design, Levels
    from stagewise.ingest.frames import Given
    from stagewise.ingest.reading import read_study
    from stagewise.ingest.source import Source

    config = resolve_config(json.loads(blocks))
    files, design = config["input"], config["design"]
    matrix = Source(files, design).matrix(None, Problems())
    if files["samples"] or matrix.sheet:
        return read_study(files, design)
    # The reader needs groups, so it is given two that mean nothing.
    names = list(matrix.samples.values()) if matrix.samples else matrix.grid.header[1:]
    if len(names) < 4:
        raise InputError(f"{files['matrix']}: real noise needs at least 4 samples.")
    given = Given(files["matrix"], pd.Series(np.arange(len(names)) % 2, names, name="group"))
    study = read_study(files, design, given.source(config))
    return replace(study, design=Design(Levels(("all",), "all"), 0 * study.design.groups))
