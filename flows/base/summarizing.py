"""From parts to what the fits see: merged histories, sums, and a sample."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import clvmodels as clv
from clvmodels.data.frames import date_of, day_of
from clvmodels.data.sufficient_statistics import SufficientStatistics
from clvmodels.valuation.segments import ranked_order_values
from flows.base.parts import Part, new_file
from flows.base.ranks import terciles
from flows.histories import told
from validation.checks import summary_rules
from validation.suites.rules import Rulebook


@dataclass(frozen=True)
class Base:
    """`history` is merged, to fit on and sum over, and `sample` has customers with their orders.

    For the options that need each customer, both are the whole history.
    """

    parts: Sequence[Part]
    history: clv.History
    sample: clv.History
    segments: clv.Segments
    split: clv.Split | None = None

    @classmethod
    def whole(cls, history: clv.History, folder: Path, split: clv.Split | None = None) -> "Base":
        return cls([Part(lambda: history, folder)], history, history, clv.Segments.of(history), split)


@dataclass(frozen=True)
class Summarized:
    """`calibration` is None without a holdout, or if nobody here came before it."""

    statistics: SufficientStatistics
    calibration: SufficientStatistics | None
    rules: Rulebook
    sample: pd.DataFrame
    order_values: Path


def summarize_part(part: Part, end: pd.Timestamp, held_out: int | None) -> Summarized:
    """`held_out` is in days."""
    assert part.orders is not None
    orders, groups = part.orders.frame(), part.orders.groups
    history, ids = told(clv.History.from_part(orders, end), orders, part.orders.by, groups), orders["customer_id"].cat
    sample = orders[part.sampled(ids.categories)[ids.codes]]
    sample = sample.assign(customer_id=sample["customer_id"].cat.remove_unused_categories().astype("str"))
    del orders, ids
    calibration = None
    if held_out is not None and history.start <= date_of(day_of(end) - held_out):
        calibration = SufficientStatistics.of(history.split_off(held_out), groups)
    np.save(path := new_file(part.folder, ".npy"), np.sort(ranked_order_values(history)))
    return Summarized(
        SufficientStatistics.of(history, groups),
        calibration,
        summary_rules(history.to_frame(), part.count),
        sample,
        path,
    )


def merge(
    parts: Sequence[Part], summarized: Iterable[Summarized], end: pd.Timestamp, held_out: int | None
) -> tuple[Base, list[Rulebook]]:
    """The base, and each part's rules. Statistics are added as they come, so that few are held at once."""
    whole, calibration, rules, samples, files = _Pile(), _Pile(), [], [], []
    for each in summarized:
        whole.add(each.statistics)
        if each.calibration is not None:
            calibration.add(each.calibration)
        rules.append(each.rules)
        samples.append(each.sample)
        files.append(each.order_values)
    orders, source = pd.concat(samples), parts[0].orders
    assert source is not None
    sample = told(clv.History.from_part(orders, end), orders, source.by, source.groups)
    history, split = whole.total().history(sample), None
    if held_out is not None:
        split = calibration.total().split(sample.split_off(held_out))
        history.check_calibration(split.calibration)
    segments = replace(clv.Segments.of(history), order_value=terciles(files) if history.has_amounts else None)
    return Base(parts, history, sample, segments, split), rules


class _Pile:
    def __init__(self) -> None:
        self._statistics: list[SufficientStatistics] = []

    def add(self, statistics: SufficientStatistics) -> None:
        self._statistics.append(statistics)
        if 2 * sum(len(each.rows) for each in self._statistics[1:]) >= len(self._statistics[0].rows):
            self._statistics = [self.total()]

    def total(self) -> SufficientStatistics:
        statistics, self._statistics = self._statistics, []
        return SufficientStatistics.joined(statistics)
