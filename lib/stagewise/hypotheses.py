"""What a study is asked: the levels of its groups, and hypotheses on the model's coefficients."""

from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

import numpy as np

from stagewise.arrays import FloatArray


@dataclass(frozen=True)
class Levels:
    """The ordered levels of the group factor, and the one that the others are compared with.

    They are `ordered` if the user gave their order, as for R's ordered factors.
    """

    names: tuple[str, ...]
    baseline: str
    ordered: bool = field(default=False, compare=False)

    @property
    def baseline_index(self) -> int:
        return self.names.index(self.baseline)

    @property
    def compared(self) -> tuple[str, ...]:
        """The levels other than the baseline, in order: one for each contrast."""
        return tuple(name for name in self.names if name != self.baseline)

    @property
    def compared_indices(self) -> list[int]:
        return [index for index, name in enumerate(self.names) if name != self.baseline]

    def pairs(self, which: str) -> list[tuple[str, str]]:
        """(level, reference) for `baseline`, `successive` or `all` comparisons."""
        if which == "baseline":
            return [(level, self.baseline) for level in self.compared]
        if which == "successive":
            return [(later, first) for first, later in pairwise(self.names)]
        return [(later, first) for first, later in combinations((self.baseline, *self.compared), 2)]


@dataclass(frozen=True)
class Hypothesis:
    """That some weighted sums of the model's coefficients are zero (limma's makeContrasts).

    Attributes
    ----------
    name
        What it is called in files and messages.
    weights
        Rows × the columns of the model matrix.
    signed
        True for a contrast: one row, whose effect has a direction. False for an F test.
    pair
        The two levels, if it is one level minus another.
    level
        What the column `level` of a table holds, if not the name: a comparison with the baseline
        goes by its other level.
    words
        What a named one tests, such as "water drought minus water normal".
    """

    name: str
    weights: FloatArray
    signed: bool = True
    pair: tuple[str, str] | None = None
    level: str | None = None
    words: str = ""

    @classmethod
    def between(
        cls, level: str, reference: str, weights: FloatArray, is_baseline: bool
    ) -> "Hypothesis":
        """`level` minus `reference`, from one row of weights."""
        name, pair = f"{level}_vs_{reference}", (level, reference)
        return cls(name, weights[None], pair=pair, level=level if is_baseline else None)

    def on_baseline(self, levels: Levels) -> "Hypothesis":
        """A level against the baseline as it is by default, whatever pairs it came with."""
        if self.pair is None or self.pair[1] != levels.baseline:
            return self
        return replace(self, level=self.pair[0])

    @property
    def label(self) -> str:
        """Its entry in the column `level`."""
        return self.name if self.level is None else self.level

    @property
    def is_estimable(self) -> bool:
        """False for two levels that the model has no means for, or gives the same mean."""
        return bool(np.abs(np.nan_to_num(self.weights)).max() > 1e-9)

    @property
    def title(self) -> str:
        """Its name in a figure."""
        return " vs ".join(self.pair) if self.pair else self.name
