"""The one shape in which every method reports its fit."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stagewise.arrays import BoolArray, FloatArray, IntArray, Table, TextArray, stacked_tables
from stagewise.messages import Note
from stagewise.study import Features


@dataclass(frozen=True)
class Fit:
    """A method's estimates before any threshold. Arrays are features × hypotheses.

    NaN marks a contrast that cannot be estimated for a feature; it is never called.

    Attributes
    ----------
    effect
        The contrast's estimate, on the analysed scale. A call takes its sign.
    p_value, null_probability, q_value
        The evidence that q-values come from: the method's own `q_value` if it has one, else the
        Bayesian FDR of the posterior `null_probability`, else the adjusted `p_value`.
    columns
        The method's own result columns.
    tables
        The further tables that the method declares, by file name.
    details
        Whatever else its figures need.
    features
        What the rows are, when they are not the study's features (genes made of probes).
    variance_limit
        For a statistic that is a shrunken z-score: where the column `posterior_variance` settles
        for large effects. The cutoff rules alpha and shrinkage then read the statistic itself.
    tests
        The columns that are F tests: their statistic is F, and their effect is never negative.
    bounded
        Where one side was never seen, so that the true effect lies at `effect` or further from
        zero. An effect of 0 there means that nothing can be said.
    """

    effect: FloatArray
    statistic: FloatArray
    p_value: FloatArray | None = None
    null_probability: FloatArray | None = None
    q_value: FloatArray | None = None
    columns: Table = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)
    features: Features | None = None
    notes: tuple[Note, ...] = ()
    variance_limit: float | None = None
    tests: tuple[int, ...] = ()
    bounded: BoolArray | None = None

    def __post_init__(self) -> None:
        # Format 1 kept the limit among the details.
        if self.variance_limit is None:
            object.__setattr__(self, "variance_limit", self.details.get("variance_limit"))


def pattern_names(calls: IntArray, tests: Sequence[int] = ()) -> TextArray:
    """Each row of -1, 0 and 1 in words, such as "up,none,down". An F test says "changed"."""
    words = np.array(["down", "none", "up"], dtype=object)[calls + 1]
    words[:, list(tests)] = np.where(calls[:, list(tests)], "changed", "none")
    return np.array([",".join(row) for row in words.tolist()], dtype=object)


# -- Joining the fits of contrasts that were fitted apart

_BY_CONTRAST = ("effect", "statistic", "p_value", "null_probability", "q_value", "bounded")


def joined(fits: Sequence[Fit], fitted_as: Sequence[str], labels: Sequence[str]) -> Fit:
    """The fits side by side. Their columns went by `fitted_as`, and now get `labels`.

    A table with the column `level` has rows for each contrast. So has a detail that is a list, or
    a matrix of features × contrasts. Any other table or detail is the same in all the fits.
    """
    first = fits[0]
    if len(fits) == 1 and list(fitted_as) == list(labels):
        return first
    label_of = dict(zip(fitted_as, labels, strict=True))
    starts = np.cumsum([0, *(fit.effect.shape[1] for fit in fits[:-1])]).tolist()
    return replace(
        first,
        **{name: _side_by_side([getattr(fit, name) for fit in fits]) for name in _BY_CONTRAST},
        columns={key: _side_by_side([fit.columns[key] for fit in fits]) for key in first.columns},
        details={key: _side_by_side([fit.details[key] for fit in fits]) for key in first.details},
        tables={key: _stacked([fit.tables[key] for fit in fits], label_of) for key in first.tables},
        notes=tuple(dict.fromkeys(note for fit in fits for note in fit.notes)),
        tests=tuple(
            start + at for start, fit in zip(starts, fits, strict=True) for at in fit.tests
        ),
    )


def _side_by_side(values: Sequence[Any]) -> Any:
    if isinstance(values[0], list):
        return [item for value in values for item in value]
    return np.hstack(values) if np.ndim(values[0]) == 2 else values[0]


def _stacked(tables: Sequence[Table], label_of: dict[str, str]) -> Table:
    if "level" not in tables[0]:
        return tables[0]
    # The columns of an empty table have no type of their own, and would turn counts into decimals.
    filled = [table for table in tables if len(table["level"])] or tables
    whole = stacked_tables(filled)
    return whole | {"level": np.array([label_of[name] for name in whole["level"]], dtype=object)}
