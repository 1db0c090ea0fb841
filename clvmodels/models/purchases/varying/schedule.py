"""Covariates that vary over time, as stretches of days over which they are constant."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from clvmodels.data.covariates import Covariates
from clvmodels.data.errors import DataError
from clvmodels.data.features import Design, Feature, factors
from clvmodels.data.frames import date_of
from clvmodels.data.spans import DAYS_PER_YEAR
from clvmodels.inference.estimate import Params
from clvmodels.numerics.arrays import Floats, Ints

RULES = ("usual", "last", "zero")

_YEAR = 365
_REPEATED_YEARS = 3
# Days from 1970 are far within this.
_FAR = 10**7


class Rates(NamedTuple):
    """What the kernels read. Each stretch lasts from its day to the next one's, and has a buying and a dropout factor.

    The calendar's days end with infinity. Owner i's stretches of activity are those from `owner_starts[i]` to
    `owner_starts[i + 1]`; the first has always been going on, and the last never ends.
    """

    calendar_day: Floats
    calendar: Floats
    owner_starts: Ints
    activity_day: Floats
    activity: Floats


@dataclass(frozen=True, eq=False)
class Schedule:
    """The stretches' features. Owner 0 has no activity, and owner i + 1 is `owners[i]`."""

    design: Design
    calendar_day: Floats
    calendar: Floats
    owners: pd.Index
    owner_starts: Ints
    activity_day: Floats
    activity: Floats

    @classmethod
    def of(cls, design: Design, covariates: Covariates, rule: str, first: int, end: int) -> "Schedule":
        """For customers seen from the day `first` to the day `end`."""
        shared, own = design.only("calendar").features, design.only("activity").features
        days, calendar = _calendar(shared, covariates, rule, first, end)
        return cls(design, days, calendar, *_activity(own, covariates, rule))

    def rates(self, params: Params) -> Rates:
        calendar, activity = (
            np.column_stack(
                [factors(matrix, self.design.only(kind).coefficients(params, own)) for own in ("buying", "dropout")]
            )
            for kind, matrix in (("calendar", self.calendar), ("activity", self.activity))
        )
        if self.calendar.shape[1]:
            # The endless last stretch has the mean rates of the year before it.
            days = np.diff(np.maximum(self.calendar_day[:-1], self.calendar_day[-2] - _YEAR))
            calendar[-1] = np.average(calendar[:-1], axis=0, weights=days)
        return Rates(self.calendar_day, calendar, self.owner_starts, self.activity_day, activity)

    def stopped(self, end: int, *columns: str) -> "Schedule":
        """With these columns at 0 from the day after `end`."""
        owners, cut = np.arange(len(self.owners) + 1), end + 1
        shared, own = self.calendar_at(np.array([cut])), self.activity_at(owners, np.full(len(owners), cut))
        days, matrices = {}, {}
        for kind, split in (("calendar", shared), ("activity", own)):
            matrix = getattr(self, kind)
            days[kind] = np.insert(getattr(self, f"{kind}_day"), split + 1, cut)
            matrices[kind] = np.insert(matrix, split + 1, matrix[split], axis=0)
            for place, feature in enumerate(self.design.only(kind).features):
                if feature.column in columns:
                    matrices[kind][days[kind][: len(matrices[kind])] >= cut, place] = feature.off
        starts = self.owner_starts + np.arange(len(self.owner_starts))
        return Schedule(
            self.design,
            days["calendar"],
            matrices["calendar"],
            self.owners,
            starts,
            days["activity"],
            matrices["activity"],
        )

    def owner_of(self, ids: pd.Index) -> Ints:
        return self.owners.get_indexer(ids.astype("str")) + 1 if len(self.owners) else np.zeros(len(ids), np.int64)

    def calendar_at(self, day: Ints) -> Ints:
        """Which stretch each day is in."""
        return np.searchsorted(self.calendar_day, day, side="right") - 1

    def activity_at(self, owner: Ints, day: Ints) -> Ints:
        """Which stretch of that owner's each day is in."""
        keys = np.repeat(np.arange(len(self.owners) + 1), np.diff(self.owner_starts)) * 4 * _FAR + self.activity_day
        return np.searchsorted(keys, owner * 4.0 * _FAR + day, side="right") - 1


def usual_step(days: Ints, same_owner: np.ndarray | bool = True) -> int:
    """The commonest number of days between rows, for which the last row holds."""
    gaps = np.diff(days)[same_owner].ravel()
    return int(np.bincount(gaps).argmax()) if len(gaps) else 7


def _encoded(features: tuple[Feature, ...], covariates: Covariates, kind: str) -> Floats:
    columns = {feature.column: covariates.column(kind, feature.column) for feature in features}
    for name, values in columns.items():
        if values.isna().any():
            day = values.index.get_level_values("day")[values.isna()][0]
            raise DataError(f'The {kind} data have no "{name}" on {date_of(day):%Y-%m-%d}. Fill in every cell.')
    return np.column_stack([feature.values(columns[feature.column]) for feature in features])


def _calendar(
    features: tuple[Feature, ...], covariates: Covariates, rule: str, first: int, end: int
) -> tuple[Floats, Floats]:
    if not features:
        return np.array([-_FAR, np.inf]), np.zeros((1, 0))
    matrix = _encoded(features, covariates, "calendar")
    days = covariates.column("calendar", features[0].column).index.to_numpy()
    if days[0] > first:
        raise DataError(
            f"The calendar begins on {date_of(days[0]):%Y-%m-%d}, after the first purchase on "
            f"{date_of(first):%Y-%m-%d}. Add a row for that date or an earlier one."
        )
    stop = days[-1] + usual_step(days)
    daily = np.arange(days[0], max(stop, end) + _REPEATED_YEARS * _YEAR)
    values = matrix[np.searchsorted(days, daily, side="right") - 1]
    given = stop - days[0]
    if rule == "zero":
        values[given:] = [feature.off for feature in features]
    elif rule == "usual" and given >= _YEAR - 1:
        back = np.floor(np.ceil((daily[given:] - stop + 1) / DAYS_PER_YEAR) * DAYS_PER_YEAR + 0.999).astype(np.int64)
        values[given:] = values[np.maximum(daily[given:] - back - days[0], 0)]
    elif rule == "usual":
        values[given:] = values[:given].mean(axis=0)
    begins = np.append(np.flatnonzero(np.append(True, (values[1:] != values[:-1]).any(axis=1))), len(daily) - 1)
    return np.append(daily[begins], np.inf), values[begins]


def _activity(
    features: tuple[Feature, ...], covariates: Covariates, rule: str
) -> tuple[pd.Index, Ints, Floats, Floats]:
    off = np.array([feature.off for feature in features])
    rows = covariates.column("activity", features[0].column).index if features else pd.Index([])
    if not len(rows):
        return pd.Index([], dtype="str"), np.array([0, 1]), np.array([-float(_FAR)]), off[None]
    assert isinstance(rows, pd.MultiIndex)
    matrix, days = _encoded(features, covariates, "activity"), rows.get_level_values("day").to_numpy()
    owner, owners = pd.factorize(rows.get_level_values("customer_id"))
    same = np.diff(owner) == 0
    stop, firsts = days.max() + usual_step(days, same), np.flatnonzero(np.append(True, ~same))
    if rule == "usual":
        year = max(stop - _YEAR, days.min())
        until = np.append(np.where(same, days[1:], stop), stop)
        held = np.maximum(until, year) - np.maximum(days, year)
        later = (
            off
            + np.add.reduceat((matrix - off) * held[:, None], firsts) / (stop - np.maximum(days[firsts], year))[:, None]
        )
    else:
        later = np.tile(off, (len(owners), 1)) if rule == "zero" else matrix[np.append(firsts[1:], len(days)) - 1]
    everyone = np.arange(len(owners) + 1)
    owner = np.concatenate([everyone, owner + 1, everyone[1:]])
    order = np.argsort(owner, kind="stable")
    day = np.concatenate([np.full(len(everyone), -_FAR), days, np.full(len(owners), stop)])[order]
    owner, values = owner[order], np.vstack([np.tile(off, (len(everyone), 1)), matrix, later])[order]
    kept = np.append(True, (np.diff(owner) > 0) | (values[1:] != values[:-1]).any(axis=1))
    starts = np.append(0, np.cumsum(np.bincount(owner[kept])))
    return pd.Index(owners), starts, day[kept].astype(np.float64), values[kept]


def described(design: Design, covariates: Covariates, rule: str, end: int) -> tuple[list[str], list[str]]:
    """How each frame is continued past its last row, and any gaps in it before `end`."""
    notes, gaps = [], []
    for kind in ("calendar", "activity"):
        if not design.only(kind):
            continue
        rows = getattr(covariates, kind).index
        days = rows.get_level_values("day").to_numpy()
        same = np.diff(rows.codes[0]) == 0 if kind == "activity" else np.ones(len(days) - 1, dtype=bool)
        step = usual_step(days, same)
        usual = "repeats its last year" if days.max() + step - days.min() >= _YEAR - 1 else "stays at its mean"
        how = {
            "usual": usual if kind == "calendar" else "stays at each customer's mean of its last year",
            "last": "keeps its last values",
            "zero": "is zero",
        }
        notes.append(f"after {date_of(days.max() + step - 1):%Y-%m-%d} the {kind} {how[rule]}")
        if (long := same & (np.diff(days) > 1.5 * step) & (days[:-1] <= end)).any():
            gaps.append(
                f"The {kind} data usually have a row every {step} days, but have {long.sum():,} longer gaps, such as "
                f"after {date_of(days[long.argmax()]):%Y-%m-%d}. A row holds until the next, so add any missing."
            )
    return notes, gaps
