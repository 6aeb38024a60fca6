"""How far lists of calls coincide: between methods, and between the analyses of `design.by`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from stagewise.arrays import FloatArray, IntArray, Table, TextArray, stacked_tables


def agreement_table(calls: Mapping[str, IntArray], levels: Sequence[str]) -> Table:
    """`agreement.tsv`, from two or more methods' features × contrasts calls.

    A call is shared when both methods make it in the same direction.
    """
    pairs = list(combinations(calls, 2))
    made = {name: (matrix != 0).sum(axis=0) for name, matrix in calls.items()}
    first = np.concatenate([made[one] for one, _ in pairs])
    second = np.concatenate([made[other] for _, other in pairs])
    shared = np.concatenate([(calls[one] * calls[other] > 0).sum(axis=0) for one, other in pairs])
    opposite = np.concatenate([(calls[one] * calls[other] < 0).sum(axis=0) for one, other in pairs])
    either = first + second - shared - opposite
    names = np.repeat(np.array(pairs, dtype=object), len(levels), axis=0)
    return {
        "first_method": names[:, 0],
        "second_method": names[:, 1],
        "level": np.tile(np.array(levels, dtype=object), len(pairs)),
        "first_calls": first,
        "second_calls": second,
        "shared": shared,
        "opposite": opposite,
        "jaccard": shared / np.where(either > 0, either, np.nan),
    }


# -- Between the analyses of `design.by`, such as those of cell types


@dataclass(frozen=True)
class Calls:
    """One method's result for one contrast, in the analysis of one `value`."""

    value: str
    method: str
    contrast: str
    ids: TextArray
    symbols: TextArray
    effect: FloatArray
    statistic: FloatArray
    call: IntArray


def shared_changes(results: Sequence[Calls]) -> Table:
    """A row for each method, contrast and feature that is called for at least one value.

    `call:<value>` and `effect:<value>` are NaN where the feature was not tested. The features that
    are called most often come first, and among those the largest effects.
    """
    values = list(dict.fromkeys(result.value for result in results))
    lists: dict[tuple[str, str], list[Calls]] = {}
    for result in results:
        lists.setdefault((result.method, result.contrast), []).append(result)
    return stacked_tables([_side_by_side(alike, values) for alike in lists.values()])


def _side_by_side(results: Sequence[Calls], values: Sequence[str]) -> Table:
    symbols: dict[str, str] = {}
    for result in results:
        called = result.call != 0
        symbols.update(zip(result.ids[called], result.symbols[called], strict=True))
    row_of = {feature: row for row, feature in enumerate(symbols)}
    call, effect = np.full((2, len(symbols), len(values)), np.nan)
    for result in results:
        rows = np.array([row_of.get(feature, -1) for feature in result.ids])
        tested, column = (rows >= 0) & ~np.isnan(result.statistic), values.index(result.value)
        call[rows[tested], column] = result.call[tested]
        effect[rows[tested], column] = result.effect[tested]
    up, down = (call > 0).sum(axis=1), (call < 0).sum(axis=1)
    order = np.lexsort((-np.nansum(np.abs(effect * call), axis=1), -(up + down)))
    table: Table = {
        "method": np.full(len(symbols), results[0].method, dtype=object),
        "contrast": np.full(len(symbols), results[0].contrast, dtype=object),
        "feature": np.array(list(symbols), dtype=object),
        "symbol": np.array(list(symbols.values()), dtype=object),
        "tested_in": (~np.isnan(call)).sum(axis=1),
        "up_in": up,
        "down_in": down,
        **{f"call:{value}": call[:, at] for at, value in enumerate(values)},
        **{f"effect:{value}": effect[:, at] for at, value in enumerate(values)},
    }
    return {name: column[order] for name, column in table.items()}
