"""One error rate for the features tested by their values and those that are on or off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stagewise.arrays import FloatArray, IntArray, tied_order

LEEWAY = 1.5
"""The on-off calls alone may have this many times the FDR of the whole list: 0.075 at 0.05, which
leaves a margin for nine in ten to be right."""


@dataclass(frozen=True)
class Candidates:
    """Features in order of evidence, and how many as convincing are expected by chance."""

    rows: IntArray
    by_chance: FloatArray

    @classmethod
    def of_p_values(cls, p_value: FloatArray) -> "Candidates":
        """All the features that have one."""
        rows = tied_order(p_value)[: np.count_nonzero(~np.isnan(p_value))]
        return cls(rows, len(rows) * p_value[rows])

    def fdr(self) -> FloatArray:
        """The q-values within this list alone; for p-values, those of Benjamini and Hochberg."""
        return _least_from_here(self.by_chance / np.arange(1, len(self.rows) + 1))


def q_values(
    p_value: FloatArray, by_values: Candidates, on_off: Sequence[Candidates] = ()
) -> FloatArray:
    """Merge the lists into one; each feature gets the FDR of the list that ends with it.

    No feature gets less than its q-value in its own list, or for an on-off one less than that
    over `LEEWAY`. So many sound calls cannot carry in on-off calls that are mostly false. A
    feature that has a `p_value` but is in no list gets 1.
    """
    lists = [by_values, *on_off]
    entry = np.concatenate([by_values.fdr(), *(found.fdr() / LEEWAY for found in on_off)])
    rows = np.concatenate([found.rows for found in lists])
    cost = np.concatenate([np.diff(found.by_chance, prepend=0) for found in lists])
    order = tied_order(entry)
    rows, entry = rows[order], entry[order]
    is_new = np.zeros(len(rows))
    is_new[np.unique(rows, return_index=True)[1]] = 1
    whole = _least_from_here(cost[order].cumsum() / is_new.cumsum())
    q_value = np.where(np.isnan(p_value), np.nan, 1.0)
    np.minimum.at(q_value, rows, np.maximum(whole, entry))
    return q_value


def _least_from_here(values: FloatArray) -> FloatArray:
    return np.minimum.accumulate(values[::-1])[::-1]
