"""One fit from those of a study's contrasts, where these were fitted apart."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stagewise.arrays import Table
from stagewise.fit.result import Fit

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
    whole = {name: np.concatenate([table[name] for table in filled]) for name in filled[0]}
    return whole | {"level": np.array([label_of[name] for name in whole["level"]], dtype=object)}
