"""The frames of what else is known about customers and dates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.frames import dated_days

KINDS = ("customers", "calendar", "activity")


@dataclass(frozen=True, eq=False)
class Covariates:
    """Each frame is sorted, and indexed by its keys: the id as text, the day counted from 1970, or both."""

    customers: pd.DataFrame | None = None
    calendar: pd.DataFrame | None = None
    activity: pd.DataFrame | None = None
    # The trait that sorts customers into groups. It is a category whatever it holds, and its effects are shrunk.
    group: str | None = None

    def grouped(self, groups: pd.Series) -> "Covariates":
        """`groups` is by id, and takes the place of any trait of its name."""
        name, frame = str(groups.name), groups.set_axis(groups.index.astype("str").rename("customer_id")).to_frame()
        if self.customers is not None:
            frame = self.customers.drop(columns=name, errors="ignore").join(frame, how="outer")
        return replace(self, customers=frame, group=name)

    def updated(self, *frames: pd.DataFrame | None) -> "Covariates":
        """`frames` are in the order of KINDS, and None keeps what is there."""
        given: dict[str, Any] = {
            kind: _keyed(frame, kind) for kind, frame in zip(KINDS, frames, strict=True) if frame is not None
        }
        updated = replace(self, **given)
        names = pd.Index([name for kind in KINDS for name in updated.columns(kind)])
        if names.has_duplicates:
            raise DataError(f'Two covariates are named "{names[names.duplicated()][0]}". Rename one.')
        return updated

    def columns(self, kind: str) -> list[str]:
        frame = getattr(self, kind)
        return [] if frame is None else list(frame.columns)

    def column(self, kind: str, name: str) -> pd.Series:
        if name not in self.columns(kind):
            raise DataError(
                f'The model uses the column "{name}" of the {kind} data, which is missing. '
                f"Give it with --{kind}, or with history.with_covariates({kind}=...)."
            )
        values: pd.Series = getattr(self, kind)[name]
        return values

    def planned_at(self, cut: int, end: int) -> "Covariates":
        """As they would have stood at `cut`: activity reaches as far beyond it as it now does beyond `end`."""
        if self.activity is None or self.activity.empty:
            return self
        days = self.activity.index.get_level_values("day")
        return replace(self, activity=self.activity[days <= cut + max(days.max() - end, 0)])


def _keyed(frame: pd.DataFrame, kind: str) -> pd.DataFrame:
    needed = {"customers": ["customer_id"], "calendar": ["date"], "activity": ["customer_id", "date"]}[kind]
    if set(frame.index.names) & set(needed) - set(frame.columns):
        frame = frame.reset_index()
    if missing := [name for name in needed if name not in frame]:
        found = ", ".join(map(str, frame.columns)) or "none"
        raise DataError(f"The {kind} data have no column {' or '.join(missing)}. Rename one of those found: {found}.")
    # Customers may have had no activity.
    if (frame.empty and kind != "activity") or len(frame.columns) == len(needed):
        raise DataError(f"The {kind} data are empty. Give rows with {', '.join(needed)} and at least one covariate.")
    keys: dict[str, Any] = {}
    if "customer_id" in needed:
        if frame["customer_id"].isna().any():
            raise DataError(f"The {kind} data have rows without a customer_id. Mend or remove them.")
        keys["customer_id"] = frame["customer_id"].astype("str").array
    if "date" in needed:
        keys["day"] = dated_days(frame)
    keyed = frame.drop(columns=needed).rename(columns=str).set_axis(pd.DataFrame(keys).set_index(list(keys)).index)
    if keyed.index.has_duplicates:
        twice = frame[needed].iloc[int(keyed.index.duplicated().argmax())]
        raise DataError(f"The {kind} data have more than one row for {', '.join(map(str, twice))}. Merge them.")
    for name, values in keyed.select_dtypes("number").items():
        if np.isinf(values).any():
            raise DataError(f'The column "{name}" of the {kind} data has infinite values. Mend them.')
    return keyed.sort_index()
