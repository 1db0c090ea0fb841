"""Identical histories, merged and laid out for the kernels."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from clvmodels.data.outliers import oldest_but_outliers
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.ranking import Codes, ranked, ranked_pairs, ranked_rows
from clvmodels.numerics.sampling import systematic_sample

_T = TypeVar("_T")


class Layout(NamedTuple):
    """A row is one group and frequency. Its cells are its patterns' distinct recencies and ages, rising.

    Whatever depends on (x, t) alone is computed once for each cell, and a pattern looks up two cells. Times need not
    lie on whole days; when they do, there are few cells however many customers there are. A group is the customers
    who share their covariates, which multiply its buying and dropout rates by `row_buying` and `row_dropout`.
    """

    row_frequency: Floats
    row_cells: Ints
    row_patterns: Ints
    cell_time: Floats
    recency_cell: Ints
    age_cell: Ints
    weight: Floats
    row_group: Ints
    row_buying: Floats
    row_dropout: Floats


@dataclass(frozen=True, eq=False)
class States:
    """The distinct (group, frequency, age), sorted. The forecast for a customer who is alive depends on no more."""

    frequency: Floats
    age: Floats
    group: Ints
    buying: Floats
    dropout: Floats

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, block: slice | Ints) -> "States":
        return States(*(values[block] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Patterns:
    """Distinct (group, frequency, age, recency), in that order, with the number of customers who share each."""

    frequency: Floats
    recency: Floats
    age: Floats
    weight: Floats
    layout: Layout
    of_customer: Ints
    log_gaps: float | None

    @classmethod
    def merge(
        cls,
        frequency: Floats,
        recency: Floats,
        age: Floats,
        weight: Floats,
        log_gaps: float | None = None,
        group: Ints | None = None,
    ) -> "Patterns":
        """`log_gaps` is the sum, over all customers, of the logarithms of the weeks between their purchases."""
        row: Ints | Codes
        row, row_frequency = ranked(frequency)
        row_group = np.zeros(len(row_frequency), dtype=np.int64)
        if group is not None:
            row, row_group, of_row = ranked_pairs(group, row)
            row_frequency = row_frequency[of_row]
        moment, times = ranked(recency, age)
        of_customer, distinct = ranked_rows(row, moment[len(row) :], moment[: len(row)])
        cell, cell_row, cell_moment = ranked_pairs(np.tile(distinct[0], 2), distinct[1:].ravel())
        age_cell, recency_cell = cell.reshape(2, -1)
        cell_time = times[cell_moment]
        weights = np.bincount(of_customer, weights=weight).astype(np.float64, copy=False)
        row_cells = np.searchsorted(cell_row, np.arange(len(row_frequency) + 1))
        row_patterns = np.searchsorted(age_cell, row_cells)
        rows, plain = (row_frequency, row_cells, row_patterns), np.ones(len(row_group))
        layout = Layout(*rows, cell_time, recency_cell, age_cell, weights, row_group, plain, plain)
        x = np.repeat(row_frequency, np.diff(row_patterns))
        return cls(x, cell_time[recency_cell], cell_time[age_cell], weights, layout, of_customer, log_gaps)

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def customers(self) -> float:
        return float(self.weight.sum())

    @cached_property
    def state(self) -> Ints:
        """Each pattern's place in `states`. It never falls."""
        cells = self.layout.age_cell
        return np.cumsum(np.diff(cells, prepend=cells[0]) > 0)

    @cached_property
    def states(self) -> States:
        first = np.flatnonzero(np.diff(self.state, prepend=-1))
        row, layout = self.row[first], self.layout
        factors = layout.row_buying[row], layout.row_dropout[row]
        return States(self.frequency[first], self.age[first], layout.row_group[row], *factors)

    @cached_property
    def row(self) -> Ints:
        return np.repeat(np.arange(len(self.layout.row_group)), np.diff(self.layout.row_patterns))

    @cached_property
    def span(self) -> float:
        """The weeks that the base has been watched for."""
        weights = np.bincount(self.state, self.weight).astype(np.float64, copy=False)
        return oldest_but_outliers(self.states.age, weights)

    def derived(self, key: Hashable, build: Callable[[], _T]) -> _T:
        """What one model makes of these patterns, kept for the next."""
        kept: dict[Hashable, Any] = vars(self).setdefault("_kept", {})
        if key not in kept:
            kept[key] = build()
        return cast(_T, kept[key])

    def scaled(self, buying: Floats, dropout: Floats) -> "Patterns":
        """With each group's factors."""
        group = self.layout.row_group
        return replace(self, layout=self.layout._replace(row_buying=buying[group], row_dropout=dropout[group]))

    def thinned(self, size: int) -> "Patterns":
        """An even sample of the same total weight. It only gives the optimizer a cheap place to start from."""
        taken = systematic_sample(self.weight, size)
        weight = np.full(size, self.customers / size)
        group = self.layout.row_group[self.row[taken]]
        return Patterns.merge(self.frequency[taken], self.recency[taken], self.age[taken], weight, self.log_gaps, group)
