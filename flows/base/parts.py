"""A part of the base: some customers, with all their orders."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from uuid import uuid4

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.numerics.arrays import Bools
from flows.compute.workers import Workers
from flows.histories import told
from validation.orders import OrderLog
from validation.parts import OrderPart, parts_of

# About so many customers are also seen one by one, for charts and for metrics that cannot be summed.
SAMPLE_SIZE = 50_000
# With fewer rows than this, a second thread would mostly repeat the first one's work.
_WORTH_SHARING = 500_000


@dataclass(frozen=True)
class Part:
    """One of `count`, whose jobs write to `folder`. `share` of the customers are in the sample."""

    history: Callable[[], clv.History]
    folder: Path
    count: int = 1
    share: float = 1.0
    orders: OrderPart | None = None

    def sampled(self, ids: pd.Index) -> Bools:
        """By a hash of the id, so that the sample does not depend on how the base is cut."""
        if self.share >= 1:
            return np.ones(len(ids), dtype=bool)
        drawn: Bools = pd.util.hash_array(ids.to_numpy(dtype=object), categorize=False) < self.share * 2.0**64
        return drawn


def cut_up(log: OrderLog, end: pd.Timestamp, part_rows: int, workers: Workers, folder: Path) -> list[Part]:
    count = math.ceil(log.summary.rows_kept / part_rows)
    if workers.distributed or log.summary.rows_kept > _WORTH_SHARING:
        count = workers.count * math.ceil(count / workers.count)
    orders, share = parts_of(log, count), SAMPLE_SIZE / log.summary.customers
    return [Part(partial(_history, each, end), folder, len(orders), share, each) for each in orders]


def new_file(folder: Path, suffix: str) -> Path:
    """A job may run twice, if its worker is taken for dead, so each attempt has its own files."""
    return folder / f"part-{uuid4().hex}{suffix}"


def _history(orders: OrderPart, end: pd.Timestamp) -> clv.History:
    return told(clv.History.from_part(frame := orders.frame(), end), frame, orders.by, orders.groups)
