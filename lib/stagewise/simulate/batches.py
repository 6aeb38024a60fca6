"""Replicates in batches, and their summary."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stagewise.arrays import Table, stacked_tables
from stagewise.seeds import derive_seed, random_stream
from stagewise.simulate.declaration import Scenario
from stagewise.simulate.studies import get_study

SWEPT = "@"
"""Parts a scenario's name from the value that a sweep gave it."""


def plan_batches(replicates: int, size: int, finished: Iterable[range] = ()) -> list[range]:
    """Cover replicates 1 to `replicates` with the finished batches, and new ones in the gaps."""
    done = sorted(finished, key=lambda batch: (batch.start, -batch.stop))
    batches, start = [], 1
    while start <= replicates:
        later = [batch.start for batch in done if batch.start > start]
        fresh = range(start, min(start + size, replicates + 1, *later))
        batches.append(next((batch for batch in done if batch.start == start), fresh))
        start = batches[-1].stop
    return batches


def batch_name(batch: range) -> str:
    """The first and last replicate, such as "1-50"."""
    return f"{batch.start}-{batch.stop - 1}"


def batch_range(name: str) -> range:
    """The replicates that `batch_name` names."""
    first, last = map(int, name.split("-"))
    return range(first, last + 1)


@dataclass(frozen=True)
class Batch:
    """Some replicates of a scenario. A replicate's numbers do not depend on its batch."""

    study: str
    scenario: str
    settings: Scenario
    seed: int
    replicates: range

    @property
    def _drawn_as(self) -> str:
        """The values of a sweep share their random numbers, so they differ by the setting alone."""
        return self.scenario.partition(SWEPT)[0]

    def generate(self) -> Iterator[Any]:
        for number in self.replicates:
            rng = random_stream(self.seed, self.study, self._drawn_as, number, "generate")
            yield get_study(self.study).generate(self.settings, rng)

    def fit(self, data_sets: Iterable[Any]) -> Iterator[Any]:
        for number, data in zip(self.replicates, data_sets, strict=True):
            seed = derive_seed(self.seed, self.study, self._drawn_as, number, "fit")
            yield get_study(self.study).fit(data, self.settings, seed)

    def score(self, data_sets: Iterable[Any], fits: Iterable[Any]) -> Iterator[Table]:
        for number, data, fitted in zip(self.replicates, data_sets, fits, strict=True):
            rows = get_study(self.study).score(data, fitted, self.settings)
            if (example := rows.pop("example", None)) is not None and number > 1:
                rows = {name: column[~example] for name, column in rows.items()}
            count = len(next(iter(rows.values()), ()))
            scenario = np.full(count, self.scenario, dtype=object)
            yield {"scenario": scenario, "replicate": np.full(count, number), **rows}


stack = stacked_tables
