"""A part of the base: some customers, with all their orders."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.numerics.arrays import Bools
from flows.compute.workers import Shared, Workers
from flows.histories import told
from validation.orders import OrderLog
from validation.parts import OrderPart, parts_of

# About so many customers are also seen one by one, for charts and for metrics that cannot be summed.
SAMPLE_SIZE = 50_000
# With fewer rows than this, a second thread would mostly repeat the first one's work.
_WORTH_SHARING = 500_000
# Scoring holds about 2 kB for each.
_MOST_CUSTOMERS = 300_000


@dataclass(frozen=True)
class Part:
    """One of `count`, whose jobs write to `folder`. `share` of the customers are in the sample."""

    history: Callable[[], clv.History]
    folder: Path
    count: int = 1
    share: float = 1.0
    orders: OrderPart | None = None
    # Its ids run from the first up to, not with, the second. None is no bound.
    bounds: tuple[str | None, str | None] = (None, None)

    def sampled(self, ids: pd.Index) -> Bools:
        """By a hash of the id, so that the sample does not depend on how the base is cut."""
        if self.share >= 1:
            return np.ones(len(ids), dtype=bool)
        drawn: Bools = pd.util.hash_array(ids.to_numpy(dtype=object), categorize=False) < self.share * 2.0**64
        return drawn


def count_parts(log: OrderLog, part_rows: int, workers: Workers) -> int:
    count = math.ceil(max(log.summary.rows_kept / part_rows, log.summary.customers / _MOST_CUSTOMERS))
    if workers.distributed or log.summary.rows_kept > _WORTH_SHARING:
        count = workers.count * math.ceil(count / workers.count)
    return count


def cut_up(log: OrderLog, end: pd.Timestamp, part_rows: int, workers: Workers, folder: Path) -> list[Part]:
    orders, share = parts_of(log, count_parts(log, part_rows, workers)), SAMPLE_SIZE / log.summary.customers
    return [Part(partial(_history, own, end), folder, len(orders), share, own, (own.low, own.high)) for own in orders]


def slices_of(whole: Shared[clv.History], count: int, folder: Path) -> list[Part]:
    """The parts of a history that is held whole."""
    starts = np.arange(count + 1) * len(whole.value) // count
    bounds = pairwise([None, *whole.value.ids[starts[1:-1]], None])
    slices = (partial(_slice, whole, start, stop) for start, stop in pairwise(starts.tolist()))
    return [Part(history, folder, count, bounds=own) for history, own in zip(slices, bounds, strict=True)]


def new_file(folder: Path, suffix: str) -> Path:
    """A job may run twice, if its worker is taken for dead, so each attempt has its own files."""
    return folder / f"part-{uuid4().hex}{suffix}"


def _slice(whole: Shared[clv.History], start: int, stop: int) -> clv.History:
    return whole.value.take(np.arange(start, stop))


def _history(orders: OrderPart, end: pd.Timestamp) -> clv.History:
    return told(clv.History.from_part(frame := orders.frame(), end), frame, orders.by, orders.groups)
