"""A table with a row for each subscription."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.frames import date_of, dated_days, day_of
from clvmodels.data.ids import sorted_ids
from clvmodels.data.orders import DailyOrders
from clvmodels.data.subscriptions.billing import BILLING, DAYS, due, intervals_of, renewals_by
from clvmodels.data.subscriptions.spells import Exposure, Spells
from clvmodels.numerics.arrays import Bools, Floats, Ints

_OPEN = np.iinfo(np.int32).max
# An end this near a renewal date is at it, and ends are of a kind if this share of them is.
_NEAR_DAYS, _MOST = 3, 0.8
# So many would have left before the first who did, had their rows been kept.
_MISSING_LEAVERS = 20
_FEWEST_PLACEHOLDERS, _PLACEHOLDER_SHARE = 10, 0.05


@dataclass(frozen=True, eq=False)
class Table:
    """Rows by customer and start. `stop` is after `end` for one that is running, and `before` are renewals made in the
    rows that it carries on from. It `changed` if the next row took over from it, and has `notice` if it is known to
    stop.
    """

    ids: pd.Index
    customer: Ints
    start: Ints
    stop: Ints
    interval: Ints
    price: Floats
    before: Ints
    changed: Bools
    notice: Bools
    end: int
    any_day: bool
    records_from: int | None

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        end: int | None,
        billing: str | None,
        records_from: int | None,
        notices: bool | None,
        remarks: list[str],
    ) -> "Table":
        """`notices` says whether an end after `end` was known by then. By default the rows say."""
        customer, ids, start, stop, price = _columns(frame)
        stop = stop if notices else _without_placeholder(stop, remarks)
        end = _last_day(start, stop, remarks) if end is None else end
        interval = intervals_of(frame, billing or _billing_shown(start, stop, remarks))
        if (is_trial := (price == 0) & (start <= end)).any():
            remarks.append(f"Rows with a price of 0 are trials, and are left out: {is_trial.sum():,} of them.")
        if not len(rows := np.flatnonzero(~is_trial & (start <= end))):
            raise DataError(f"No subscription starts on or before {date_of(end):%Y-%m-%d}. Choose a later date.")
        notices = False if notices is None and (start > end).any() else notices
        rows = rows[np.lexsort((start[rows], customer[rows]))]
        customer, start, stop, interval, price = customer[rows], start[rows], stop[rows], interval[rows], price[rows]

        paid = renewals_by(start, interval, np.minimum(stop - 1, end)) + 1
        changed = np.append((np.diff(customer) == 0) & (np.abs(start[1:] - stop[:-1]) <= 1), False)
        carries_on = np.append(False, changed[:-1] & (np.diff(interval) == 0))
        so_far = np.cumsum(paid) - paid
        before = so_far - np.maximum.accumulate(np.where(carries_on, 0, so_far))
        next_due = due(start, interval, paid)
        left = (stop <= end) & ~changed
        near = np.where(interval == 0, 1, _NEAR_DAYS)
        any_day = bool(left.any() and (next_due - stop <= near)[left].mean() < _MOST)
        if records_from is None:
            records_from = _records_begin(start, np.minimum(stop, end), interval, left, any_day, remarks)
        if (stop <= end).all():
            remarks.append(
                f"Every subscription has ended by {date_of(end):%Y-%m-%d}, so nothing is forecast of them. Leave the "
                "end empty where one is running, or give the day of the export (--as-of, or end=)."
            )
        notice = (end < stop) & (stop <= next_due)
        notice &= (
            _are_notices(notice, (end < stop) & (stop < _OPEN), stop, end, remarks) if notices is None else notices
        )
        return cls(ids, customer, start, stop, interval, price, before, changed, notice, end, any_day, records_from)

    def payments(self) -> DailyOrders:
        paid = renewals_by(self.start, self.interval, np.minimum(self.stop - 1, self.end)) + 1
        row = np.repeat(np.arange(len(paid)), paid)
        days = due(self.start[row], self.interval[row], np.arange(len(row)) - (np.cumsum(paid) - paid)[row])
        return DailyOrders.of(
            self.ids, self.customer[row], days, None if np.isnan(self.price).all() else self.price[row]
        )

    def spells(self, day: int) -> Spells:
        start, stop, interval, before = self.start, self.stop, self.interval, self.before
        own = renewals_by(start, interval, np.minimum(stop - 1, day))
        changed = self.changed & (np.roll(start, -1) <= day)
        ended, next_due = (stop <= day) & ~changed, due(start, interval, own + 1)
        watched = start if self.records_from is None else np.maximum(start, self.records_from - 1)
        entry = renewals_by(start, interval, watched)
        # Whoever came into the records within a period has lasted some of it, so their renewals count from the next.
        by_renewal = Exposure.of_renewals(
            before + entry + (self.any_day & (watched > start)), before + own + changed, ended & (next_due <= day)
        )
        by_day = None
        if self.any_day:
            last, step = self._time(own, np.maximum(np.minimum(stop, day), start + ended))
            by_day = Exposure(
                self._time(entry, watched)[0],
                np.maximum(last - step * ended, 0),
                last,
                ended,
                stop > watched - (watched == start),
            )
        running = ~ended & ~changed
        renews = running & ~(self.notice & (day == self.end))
        ones = np.ones(len(start))
        return Spells(
            self.customer,
            np.arange(len(start)),
            ones,
            interval,
            self.price,
            start,
            start,
            own,
            before + own,
            running,
            renews,
            ones,
            by_renewal,
            by_day,
        ).only(start <= day)

    def _time(self, renewals: Ints, day: Ints) -> tuple[Floats, Floats]:
        """In periods, and a day's share of the period."""
        begins, ends = (due(self.start, self.interval, renewals + more) for more in (0, 1))
        return self.before + renewals + (day - begins) / (ends - begins), 1 / (ends - begins)


def _columns(frame: pd.DataFrame) -> tuple[Ints, pd.Index, Ints, Ints, Floats]:
    if missing := [name for name in ("customer_id", "start", "end") if name not in frame]:
        found = ", ".join(map(str, frame.columns)) or "none"
        raise DataError(f"The subscriptions have no column {' or '.join(missing)}. Rename one of those found: {found}.")
    if frame.empty or frame["customer_id"].isna().any():
        raise DataError("Each subscription needs a row with its customer_id. Mend or remove those without one.")
    customer, ids = sorted_ids(frame["customer_id"])
    start, stop = dated_days(frame["start"].to_frame("date")), np.full(len(frame), _OPEN, dtype=np.int64)
    if (closed := (frame["end"].notna() & (frame["end"] != "")).to_numpy()).any():
        stop[closed] = dated_days(frame["end"][closed].to_frame("date"))
    if (backwards := stop < start).any():
        raise DataError(f"Row {frame.index[backwards][0]}: the subscription ends before it starts. Mend or remove it.")
    given = frame["price"] if "price" in frame else pd.Series(np.nan, index=frame.index)
    price = pd.to_numeric(given, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if (faulty := given.notna().to_numpy() & ~(np.isfinite(price) & (price >= 0))).any():
        raise DataError(f'Row {frame.index[faulty][0]}: price "{given[faulty].iloc[0]}" is not a number, zero or more.')
    return customer, ids, start, stop, price


def _without_placeholder(stop: Ints, remarks: list[str]) -> Ints:
    """Some tables give each running subscription the day of the export for its end."""
    is_last = stop == stop.max()
    if stop.max() == _OPEN or is_last.sum() < max(_FEWEST_PLACEHOLDERS, _PLACEHOLDER_SHARE * len(stop)):
        return stop
    remarks.append(
        f"No end is empty, and {is_last.sum():,} are on the last day, {date_of(stop.max()):%Y-%m-%d}. Those "
        "subscriptions are taken to be running."
    )
    return np.where(is_last, _OPEN, stop)


def _last_day(start: Ints, stop: Ints, remarks: list[str]) -> int:
    today = day_of(datetime.now(UTC).date())
    if start.max() < stop.max() <= min(today, start.max() + DAYS.max() + 1):
        remarks.append(
            f"No end is empty, so the records are taken to run to the last start, {date_of(start.max()):%Y-%m-%d}. If "
            "they were exported later, give that date (--as-of, or end=)."
        )
        return int(start.max())
    last = max(int(start.max()), int(stop[stop <= today].max(initial=start.max())))
    if last > start.max() + DAYS[BILLING.index("month")] + 1:
        remarks.append(
            f"The last start is {date_of(start.max()):%Y-%m-%d}, and the records are taken to run to the last end, "
            f"{date_of(last):%Y-%m-%d}. If they were exported earlier, give that date (--as-of, or end=)."
        )
    return last


def _billing_shown(start: Ints, stop: Ints, remarks: list[str]) -> str:
    start, stop = start[stop < _OPEN], stop[stop < _OPEN]
    for place in reversed(range(len(BILLING))) if len(start) else ():
        interval = np.full(len(start), place)
        if (due(start, interval, renewals_by(start, interval, stop - 1) + 1) - stop <= 1).mean() >= _MOST:
            remarks.append(f"Billing is taken to be by the {BILLING[place]}, as the subscriptions last whole ones.")
            return BILLING[place]
    raise DataError(
        f"Nothing says how often the price is paid. Set subscriptions.billing to one of {', '.join(BILLING)}."
    )


def _records_begin(
    start: Ints, until: Ints, interval: Ints, left: Bools, any_day: bool, remarks: list[str]
) -> int | None:
    """The day of the first end, if those who left before it must be missing."""
    if not left.any():
        return None
    first = int(until[left].min())
    last_without = np.minimum(until, first - 1)
    if any_day:
        early, whole = (np.maximum(each - start, 0).sum() for each in (last_without, until))
    else:
        early, whole = (renewals_by(start, interval, each).sum() for each in (last_without, until))
    if early * left.sum() <= _MISSING_LEAVERS * max(whole - early, 1):
        return None
    remarks.append(
        f"Nobody left before {date_of(first):%Y-%m-%d}, though {(start < first).sum():,} subscriptions are older. The "
        "records are taken to begin then, without those who had left. If they begin on another day, set records_from."
    )
    return first


def _are_notices(notice: Bools, later: Bools, stop: Ints, end: int, remarks: list[str]) -> bool:
    """Later ends that are spread over many periods are no notices: the table was made after `end`."""
    is_known = (stop == _OPEN).any() and notice.sum() >= _MOST * later.sum()
    notice = notice & is_known
    if notice.any():
        remarks.append(
            f"{notice.sum():,} subscriptions are to end by their next renewal. They are active, and pay no more."
        )
    if others := (later & ~notice).sum():
        remarks.append(
            f"{others:,} subscriptions end after {date_of(end):%Y-%m-%d}. They count as running, and their end is not "
            "used, as it may be that of a term which renews."
        )
    return bool(is_known)
