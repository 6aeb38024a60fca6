"""A formula's symbols, bound to the sample sheet as factors or amounts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stagewise.arrays import FloatArray
from stagewise.ingest.model.formula import AS_LABELS, Symbol
from stagewise.ingest.model.functions import basis
from stagewise.ingest.samples.covariates import SheetColumn, read_column
from stagewise.ingest.samples.labels import find_label, natural_order
from stagewise.ingest.samples.sheet import Sheet
from stagewise.messages import InputError, quoted, suggestion


@dataclass(frozen=True)
class Variable:
    """A factor with its `levels`, or else an amount, which may enter as a curve."""

    symbol: Symbol
    source: SheetColumn
    levels: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.column if self.levels or self.symbol.call is None else self.symbol.text

    @property
    def column(self) -> str:
        return self.source.name

    @cached_property
    def columns(self) -> FloatArray:
        """Samples × an indicator of every level, or the columns of the amount's function."""
        if self.source.numbers is None:
            return (np.array(self.source.cells)[:, None] == np.array(self.levels)).astype(float)
        return self._of_amounts(self.source.numbers)

    def at(self, value: str) -> FloatArray:
        """The row of `columns` for a sample with this level or amount."""
        if self.levels:
            return (np.array(self.levels) == self.level(value)).astype(float)
        return self._of_amounts(np.array([self._amount(value)]))[0]

    def level(self, value: str) -> str:
        """The level that the user means."""
        found = find_label(value, self.levels)
        if found is None:
            raise InputError(
                f'"{self.column}" has no level "{value}".{suggestion(value, self.levels)} '
                f"Its levels are {quoted(self.levels, 12)}."
            )
        return found

    def members(self, value: str) -> list[bool]:
        """Whether each sample has this level or amount."""
        if self.source.numbers is None:
            level = self.level(value)
            return [cell == level for cell in self.source.cells]
        return list(self.source.numbers == self._amount(value))

    def _amount(self, value: str) -> float:
        try:
            amount = float(value)
        except ValueError:
            amount = np.nan
        if not np.isfinite(amount):
            raise InputError(f'"{self.column}" is an amount, and "{value}" is not a number.')
        return amount

    def _of_amounts(self, points: FloatArray) -> FloatArray:
        if self.symbol.call is None or self.source.numbers is None:
            return points[:, None]
        try:
            return basis(self.symbol.call, points, self.source.numbers)
        except (ValueError, TypeError, OverflowError) as error:
            cause = str(error).rstrip(".")
            raise InputError(f"The formula's {self.name} cannot be computed: {cause}.") from error


def bind(symbol: Symbol, sheet: Sheet, rows: Sequence[int], options: Mapping[str, Any]) -> Variable:
    """A function says whether its column holds labels or amounts; otherwise the column decides."""
    at = sheet.find(symbol.column)
    if symbol.function:
        kind = "categorical" if symbol.function in AS_LABELS else "numeric"
        options = {**options, "numeric": (), "categorical": (), kind: [sheet.header[at]]}
    source = read_column(sheet, at, rows, options)
    if source.numbers is not None:
        return Variable(symbol, source)
    present = set(source.cells)
    order = [level for level in sheet.orders.get(source.name, ()) if level in present]
    return Variable(symbol, source, tuple(order or natural_order(present)))
