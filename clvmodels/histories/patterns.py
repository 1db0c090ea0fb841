"""Identical histories, merged and laid out for the kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from clvmodels.numerics.arrays import Floats, Ints


class Layout(NamedTuple):
    """A row is one frequency. Its cells are the distinct times, rising, that its patterns use as recency or age.

    Whatever depends on (x, t) alone is computed once for each cell, and a pattern looks up two cells. Times need not
    lie on whole days; when they do, there are few cells however many customers there are.
    """

    row_frequency: Floats
    row_cells: Ints
    row_patterns: Ints
    cell_time: Floats
    recency_cell: Ints
    age_cell: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class States:
    """The distinct pairs of frequency and age, sorted. The future of a customer who is alive depends on no more."""

    frequency: Floats
    age: Floats

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, block: slice | Ints) -> "States":
        return States(self.frequency[block], self.age[block])


@dataclass(frozen=True, eq=False)
class Patterns:
    """Distinct (frequency, age, recency), in that order, with the number of customers who share each."""

    frequency: Floats
    recency: Floats
    age: Floats
    weight: Floats
    layout: Layout
    of_customer: Ints
    log_gaps: float | None

    @classmethod
    def merge(
        cls, frequency: Floats, recency: Floats, age: Floats, weight: Floats, log_gaps: float | None = None
    ) -> "Patterns":
        """`log_gaps` is the sum, over all customers, of the logarithms of the weeks between their purchases."""
        count = len(frequency)
        row, row_frequency = pd.factorize(frequency, sort=True)
        moment, times = pd.factorize(np.concatenate([recency, age]), sort=True)
        cell, cell_keys = _ranks(np.tile(row, 2) * len(times) + moment, len(row_frequency) * len(times))
        cell_row, cell_time = cell_keys // len(times), times[cell_keys % len(times)]
        of_customer, keys = _ranks(cell[count:] * len(cell_keys) + cell[:count], len(cell_keys) ** 2)
        age_cell, recency_cell = np.divmod(keys, len(cell_keys))
        weights = np.bincount(of_customer, weights=weight).astype(np.float64)
        row_cells = np.searchsorted(cell_row, np.arange(len(row_frequency) + 1))
        row_patterns = np.searchsorted(age_cell, row_cells)
        layout = Layout(np.array(row_frequency), row_cells, row_patterns, cell_time, recency_cell, age_cell, weights)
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
        return States(self.frequency[first], self.age[first])

    def thinned(self, size: int) -> "Patterns":
        """An even sample of the same total weight. It only gives the optimizer a cheap place to start from."""
        marks = (np.arange(size) + 0.5) * (self.customers / size)
        taken = np.searchsorted(np.cumsum(self.weight), marks)
        weight = np.full(size, self.customers / size)
        return Patterns.merge(self.frequency[taken], self.recency[taken], self.age[taken], weight, self.log_gaps)


def _ranks(keys: Ints, possible: int) -> tuple[Ints, Ints]:
    """Each key's place among the distinct keys, and those keys in order."""
    if possible <= 8 * len(keys):
        seen = np.zeros(possible, dtype=bool)
        seen[keys] = True
        return (np.cumsum(seen) - 1)[keys], np.flatnonzero(seen)
    distinct, ranks = np.unique(keys, return_inverse=True)
    return ranks, distinct
