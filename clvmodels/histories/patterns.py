"""Identical histories, merged and laid out for the kernels."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from clvmodels.numerics.arrays import Floats, Ints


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
    """The distinct (group, frequency, age), sorted. The future of a customer who is alive depends on no more."""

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
        count = len(frequency)
        row, row_frequency = pd.factorize(frequency, sort=True)
        row_group = np.zeros(len(row_frequency), dtype=np.int64)
        if group is not None:
            row, row_keys = _ranks(group * len(row_frequency) + row, (int(group.max()) + 1) * len(row_frequency))
            row_group, row_frequency = row_keys // len(row_frequency), row_frequency[row_keys % len(row_frequency)]
        moment, times = pd.factorize(np.concatenate([recency, age]), sort=True)
        cell, cell_keys = _ranks(np.tile(row, 2) * len(times) + moment, len(row_frequency) * len(times))
        cell_row, cell_time = cell_keys // len(times), times[cell_keys % len(times)]
        of_customer, keys = _ranks(cell[count:] * len(cell_keys) + cell[:count], len(cell_keys) ** 2)
        age_cell, recency_cell = np.divmod(keys, len(cell_keys))
        weights = np.bincount(of_customer, weights=weight).astype(np.float64)
        row_cells = np.searchsorted(cell_row, np.arange(len(row_frequency) + 1))
        row_patterns = np.searchsorted(age_cell, row_cells)
        rows, plain = (np.array(row_frequency), row_cells, row_patterns), np.ones(len(row_group))
        layout = Layout(*rows, cell_time, recency_cell, age_cell, weights, row_group, plain, plain)
        x = row_frequency[cell_row[age_cell]]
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

    def scaled(self, buying: Floats, dropout: Floats) -> "Patterns":
        """With each group's factors."""
        group = self.layout.row_group
        return replace(self, layout=self.layout._replace(row_buying=buying[group], row_dropout=dropout[group]))

    def thinned(self, size: int) -> "Patterns":
        """An even sample of the same total weight. It only gives the optimizer a cheap place to start from."""
        marks = (np.arange(size) + 0.5) * (self.customers / size)
        taken = np.searchsorted(np.cumsum(self.weight), marks)
        weight = np.full(size, self.customers / size)
        group = self.layout.row_group[self.row[taken]]
        return Patterns.merge(self.frequency[taken], self.recency[taken], self.age[taken], weight, self.log_gaps, group)


def _ranks(keys: Ints, possible: int) -> tuple[Ints, Ints]:
    """Each key's place among the distinct keys, and those keys in order."""
    if possible <= 8 * len(keys):
        seen = np.zeros(possible, dtype=bool)
        seen[keys] = True
        return (np.cumsum(seen) - 1)[keys], np.flatnonzero(seen)
    distinct, ranks = np.unique(keys, return_inverse=True)
    return ranks, distinct
