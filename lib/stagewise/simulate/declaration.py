"""What a simulation study tells the workflow about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from stagewise.arrays import Table
from stagewise.fit.declaration import FigureInfo

if TYPE_CHECKING:
    import pandas as pd

Scenario: TypeAlias = Mapping[str, Any]
"""The settings of one scenario: the preset's `defaults` with the scenario's changes."""

Tables: TypeAlias = "dict[str, pd.DataFrame]"


@dataclass(frozen=True)
class SimulationStudy:
    """A simulation study. The first three functions handle one replicate, on one thread.

    What `generate` and `fit` return passes between jobs, so `files.storage` must be able to hold
    it, and it should be no larger than the next step needs.

    Attributes
    ----------
    generate
        A data set with its truth, from the scenario and the replicate's own random stream.
    fit
        The methods' results, from the data set, the scenario and the replicate's own seed.
    score
        Rows of labels and numbers, from the data set, the results and the scenario. Rows that are
        true in a column `example` are kept only of the first replicate, for a figure of one.
    summarise
        The tables, from every replicate's rows (with `scenario` and `replicate` added) and the
        scenarios by name. The user may have run only some scenarios, or added others. See
        `simulate.summary` for the columns `printed`, `ours` and `mc_se`.
    tables
        The names of those tables.
    figures
        Their `draw` functions take the tables.
    check
        What is wrong with a scenario that the user changed, beyond the kinds of its values.
    notes
        Sentences for the terminal and the record, such as which rivals the study lacks.
    memory_mb, minutes
        What a cluster job needs to fit one replicate.
    methods
        The methods that it always fits, and whose blocks of the config it obeys.
    aliases
        For a key of the config, the scenarios' setting that does its job here.
    """

    name: str
    title: str
    generate: Callable[[Scenario, np.random.Generator], Any]
    fit: Callable[[Any, Scenario, int], Any]
    score: Callable[[Any, Any, Scenario], Table]
    summarise: "Callable[[pd.DataFrame, Mapping[str, Scenario]], Tables]"
    tables: tuple[str, ...]
    figures: tuple[FigureInfo, ...] = ()
    check: Callable[[Scenario], list[str]] | None = None
    notes: tuple[str, ...] = ()
    memory_mb: int = 1000
    minutes: float = 0.1
    libraries: tuple[str, ...] = ("numpy", "scipy")
    methods: tuple[str, ...] = ()
    aliases: Mapping[str, str] = field(default_factory=lambda: {"threshold.fdr": "fdr"})
