"""What the search for clusters is asked to do: its settings, and the groups that it works on."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stagewise.arrays import IntArray
from stagewise.messages import quoted
from stagewise.study import Design

_MOST_DRAWS, _FEWEST_DRAWS = 100, 20
_VALUES_IN_ALL_DRAWS = 10_000_000
_MOST_SWAPS, _FEWEST_SWAPS = 16, 2
_VALUES_IN_ALL_SWAPS = 1_000_000


@dataclass(frozen=True)
class Search:
    """The keys that the `mvr` and `mvr_normalisation` blocks of the config share."""

    min_clusters: int = 1
    max_clusters: int = 30
    reference_draws: int | Literal["auto"] = "auto"
    swaps: int | Literal["auto"] = "auto"
    profile_average: Literal["sd", "variance"] = "sd"

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "Search":
        """The search that a block of the config describes."""
        return cls(**{key: options[key] for key in SEARCH_KEYS})

    def most(self, features: int) -> int:
        """The largest count to try, which leaves two features to a cluster on average."""
        return max(1, min(self.max_clusters, features // 2))

    def draws(self, features: int, samples: int) -> int:
        """The paper's B. A large matrix varies so little between draws that fewer will do."""
        if self.reference_draws != "auto":
            return self.reference_draws
        return min(_MOST_DRAWS, max(_FEWEST_DRAWS, _VALUES_IN_ALL_DRAWS // (features * samples)))

    def swaps_for(self, values: int) -> int:
        """The effort of a k-means. Local optima differ less in a large matrix, and cost more."""
        if self.swaps != "auto":
            return self.swaps
        return min(_MOST_SWAPS, max(_FEWEST_SWAPS, _VALUES_IN_ALL_SWAPS // values))


SEARCH_KEYS = tuple(Search.__dataclass_fields__)


def grouping(design: Design, options: Mapping[str, Any]) -> tuple[tuple[str, ...], IntArray]:
    """The names of the groups that are clustered apart, and each sample's group."""
    if options.get("by_group", True):
        return design.levels.names, design.groups
    return ("all samples",), np.zeros_like(design.groups)


def grouping_problems(design: Design, options: Mapping[str, Any]) -> list[str]:
    """Why this design cannot be normalised; the sample sheet alone decides."""
    if len(design.groups) == 0:
        return [
            "mvr_normalisation needs the samples' values, but the input holds z-scores. "
            "Set mvr_normalisation.enabled to false."
        ]
    problems = range_problems("mvr_normalisation", options)
    names, groups = grouping(design, options)
    if single := [name for index, name in enumerate(names) if (groups == index).sum() < 2]:
        rest = [name for name in names if name not in single]
        levels = f"--levels {shlex.quote(','.join(rest))}"
        if rest and design.levels.baseline in single:
            levels += f" --baseline {shlex.quote(rest[0])}"
        problems.append(
            "mvr_normalisation needs at least 2 samples in each level, but there are fewer in "
            f'{quoted(single)} of column "{design.column}". '
            "Treat all samples as one group with --set mvr_normalisation.by_group=false."
            + f" Or leave such a level out with {levels}."
            * (len(rest) > 1)
        )
    return problems


def range_problems(block: str, options: Mapping[str, Any]) -> list[str]:
    """What the schema cannot see: a range of cluster counts that runs backwards."""
    if options["min_clusters"] <= options["max_clusters"]:
        return []
    return [
        f"config: {block}.min_clusters is {options['min_clusters']}, above {block}.max_clusters "
        f"({options['max_clusters']}). Lower the one or raise the other."
    ]
