"""A linear programme with three kinds of discrete rules."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from cpsched.support.arrays import Flags, Floats, Ints

TOLERANCE = 1e-8
"""In a column's or a row's unit, so much is rounding."""

_DUST, _SMALLEST_FACTOR = 1e-13, 1e-3  # In a column's unit.
_FEW_KNOTS = 1500
_ROUNDING = 1e-15  # The most by which floats put a sum off, as a share of its terms' sizes.


class Columns(NamedTuple):
    least: Floats
    most: Floats
    """Both are finite, so that any prices of the rows give a bound."""
    cost: Floats
    unit: Floats
    """A usual size of the value."""
    binary: Flags
    threshold: Floats
    """The value is 0 or at least this."""
    owner: Ints
    """Rounding one column of an owner changes the others, so they are rounded in turn. None is -1."""
    peak: Flags
    """Whether the column only has to be as high as its rows demand, and costs more if it is higher."""
    begin: Ints
    end: Ints
    """The times `[begin, end)` on which the column bears."""


class Rows(NamedTuple):
    least: Floats
    most: Floats
    time: Ints


class Entries(NamedTuple):
    """Sorted by column, then row."""

    column: Ints
    row: Ints
    factor: Floats


Table = TypeVar("Table", bound=tuple[Any, ...])


def where(table: Table, chosen: Flags | Ints) -> Table:
    """The chosen items of each array in a named tuple."""
    make: Any = type(table)
    return cast(Table, make(*(array[chosen] for array in table)))


def without_dust(amounts: Floats, unit: ArrayLike) -> Floats:
    """0 for an amount that is negative, or above 0 only because floats were subtracted."""
    return np.where(amounts > _DUST * np.asarray(unit), amounts, 0.0)


def roomy(most: Floats, unit: ArrayLike) -> Floats:
    """A bound that is to become a factor. A higher one holds too, and HiGHS cannot follow a tiny one."""
    return np.asarray(np.maximum(most, _SMALLEST_FACTOR * np.asarray(unit)))


@dataclass(frozen=True)
class Programme:
    columns: Columns
    rows: Rows
    entries: Entries
    rivals: Ints
    """Pairs of columns, of which at most one is above 0."""
    constant: float
    is_knotty: bool = False
    """Whether many rows tie columns to their neighbours. The simplex method is then slow to begin."""

    @property
    def size(self) -> int:
        """What the time for a solve mostly follows."""
        return len(self.columns.cost) + len(self.rows.time)

    def cost(self, values: Floats) -> float:
        return self.constant + float((self.columns.cost * values).sum())

    def sums(self, values: Floats) -> Floats:
        column, row, factor = self.entries
        return np.bincount(row, factor * values[column], len(self.rows.time)).astype(np.float64)

    def reduced_costs(self, prices: Floats) -> Floats:
        column, row, factor = self.entries
        return self.columns.cost - np.bincount(column, factor * prices[row], len(self.columns.cost))

    def bound(self, prices: Floats) -> float:
        """No solution costs less. That holds for any prices of the rows, however inexact they are."""
        side = np.where(prices > 0, self.rows.least, self.rows.most)
        prices, side = (np.where(np.isfinite(side), each, 0.0) for each in (prices, side))
        reduced, (column, row, factor) = self.reduced_costs(prices), self.entries
        values = np.where(reduced >= 0, self.columns.least, self.columns.most)
        terms = np.concatenate((prices * side, reduced * values, [self.constant]))
        size = np.abs(terms).sum() + np.abs(factor * prices[row] * values[column]).sum()
        return math.fsum(terms[terms != 0].tolist()) - _ROUNDING * float(size) if size < np.inf else -np.inf

    def row_units(self) -> Floats:
        """The largest usual term of each row. A binary's large factor counts only among binaries."""
        column, row, factor = self.entries
        sizes, binary = np.abs(factor) * self.columns.unit[column], self.columns.binary[column]
        largest = np.zeros(2 * len(self.rows.time))
        np.maximum.at(largest, 2 * row + binary, sizes)
        real, whole = largest.reshape(-1, 2).T
        return np.where(real > 0, real, np.where(whole > 0, whole, 1.0))

    def holds(self, values: Floats) -> bool:
        """Whether the values keep every rule."""
        columns, sums = self.columns, self.sums(values)
        slack, row_slack = TOLERANCE * columns.unit, TOLERANCE * self.row_units()
        return bool(
            ((columns.least - slack <= values) & (values <= columns.most + slack)).all()
            and ((self.rows.least - row_slack <= sums) & (sums <= self.rows.most + row_slack)).all()
            and not (
                (slack < values) & (values < np.maximum(columns.threshold, columns.binary) - slack)
            ).any()
            and not (values > slack)[self.rivals].all(axis=1).any()
        )

    def settled(self, chosen: Flags, values: Floats) -> "Programme":
        """The `chosen` columns keep the discrete choices that they have in these values."""
        columns = self.columns
        floor, in_use = np.maximum(columns.threshold, columns.binary), values > TOLERANCE * columns.unit
        least = np.where(chosen & in_use, floor.clip(columns.least, columns.most), columns.least)
        most = np.where(chosen & ~in_use & (floor > 0), columns.least, columns.most)
        return replace(self, columns=columns._replace(least=least, most=most))


class Draft:
    """A programme that is being written, many columns or rows at a time. Arguments are broadcast."""

    def __init__(self) -> None:
        self.constant = 0.0
        self.knots = 0
        """How many rows tie columns to their neighbours."""
        self._columns: list[tuple[Any, ...]] = []
        self._rows: list[tuple[Any, ...]] = []
        self._entries: list[tuple[Any, ...]] = []
        self._charges: list[tuple[Any, ...]] = []
        self._rivals = [np.zeros((0, 2), np.int64)]
        self._width = self._height = 0
        none = np.zeros(0, np.int64)
        self.put(self.rows(none), self.columns(none, 0.0), 0.0)

    @classmethod
    def of(cls, programme: Programme, values: Floats) -> "Draft":
        """One that goes on from this programme."""
        draft = cls()
        draft._columns, draft._rows = [(values, *programme.columns)], [programme.rows]
        draft._entries, draft._rivals = [programme.entries], [programme.rivals]
        draft._width, draft._height = len(values), len(programme.rows.time)
        draft.constant = programme.constant
        return draft

    def columns(
        self,
        begin: Ints,
        value: ArrayLike,
        most: ArrayLike = 1.0,
        *,
        least: ArrayLike = 0.0,
        cost: ArrayLike = 0.0,
        unit: ArrayLike = 1.0,
        binary: bool = False,
        threshold: ArrayLike = 0.0,
        owner: ArrayLike = -1,
        peak: bool = False,
        end: ArrayLike | None = None,
    ) -> Ints:
        """A column for each `begin`. Its `value` is the one that it has in a plan at hand."""
        reals = [np.asarray(each, np.float64) for each in (value, least, most, cost, unit)]
        end = begin + 1 if end is None else end
        rest = (binary, np.asarray(threshold, np.float64), owner, peak, begin, end)
        self._columns.append(np.broadcast_arrays(*reals, *rest))
        self._width += len(begin)
        return np.arange(self._width - len(begin), self._width)

    def rows(self, time: Ints, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> Ints:
        self._rows.append(np.broadcast_arrays(np.asarray(least, float), np.asarray(most, float), time))
        self._height += len(time)
        return np.arange(self._height - len(time), self._height)

    def put(self, rows: Ints, columns: Ints, factors: ArrayLike = 1.0) -> None:
        self._entries.append(np.broadcast_arrays(columns, rows, np.asarray(factors, np.float64)))

    def charge(self, columns: Ints, prices: ArrayLike) -> None:
        self._charges.append((columns, prices))

    def rivals(self, first: Ints, second: Ints) -> None:
        self._rivals.append(np.column_stack((first, second)))

    def share(self, time: Ints, *rivals: tuple[Ints, Floats, ArrayLike]) -> None:
        """Rivals, each with its largest value and its unit, at best share a step."""
        rows = self.rows(time, most=1)
        for columns, most, unit in rivals:
            self.put(rows, columns, 1 / roomy(most, unit))

    def finish(self) -> tuple[Programme, Floats]:
        """The programme, and the columns' values."""
        values, *fields = map(np.concatenate, zip(*self._columns, strict=True))
        columns = Columns(*fields)
        for charged, prices in self._charges:
            np.add.at(columns.cost, charged, prices)
        column, row, factor = map(np.concatenate, zip(*self._entries, strict=True))
        self._entries.clear()
        keys = column * self._height + row
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        factor = np.add.reduceat(factor[order], first) if len(first) else factor
        kept = order[first[factor != 0]]
        entries = Entries(column[kept], row[kept], factor[factor != 0])
        rows = Rows(*map(np.concatenate, zip(*self._rows, strict=True)))
        rivals = np.concatenate(self._rivals)
        return Programme(columns, rows, entries, rivals, self.constant, self.knots > _FEW_KNOTS), values
