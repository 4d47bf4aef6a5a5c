"""A mixed-integer programme, collected column by column and row by row."""

import math
from collections import defaultdict
from collections.abc import Iterable

Terms = list[tuple[int, float]]
"""A sum of columns with their factors. The column `ONE` is the constant 1."""

ONE = -1


def times(factor: float, terms: Iterable[tuple[int, float]]) -> Terms:
    return [(column, factor * value) for column, value in terms]


class Programme:
    def __init__(self) -> None:
        self.costs: list[float] = []
        self.ranges: list[tuple[float, float]] = []
        self.whole: list[bool] = []
        self.constant = 0.0
        self.approximate = False
        """Whether lines stand in for a curve."""
        self.row_ranges: list[tuple[float, float]] = []
        self.row_starts, self.columns, self.factors = [0], list[int](), list[float]()

    def column(self, least: float = 0.0, most: float = 1.0, *, whole: bool = False) -> int:
        self.costs.append(0.0)
        self.ranges.append((least, most))
        self.whole.append(whole)
        return len(self.costs) - 1

    def charge(self, terms: Terms) -> None:
        for column, price in terms:
            if column == ONE:
                self.constant += price
            else:
                self.costs[column] += price

    def row(self, terms: Terms, least: float = -math.inf, most: float = math.inf) -> None:
        summed = defaultdict[int, float](float)
        for column, factor in terms:
            summed[column] += factor
        constant = summed.pop(ONE, 0.0)
        kept = {column: factor for column, factor in summed.items() if factor}
        if kept:
            self.columns += kept
            self.factors += kept.values()
            self.row_starts.append(len(self.columns))
            self.row_ranges.append((least - constant, most - constant))
