"""What further columns of the orders say of each customer: their profit so far, and their group."""

import numpy as np
import pandas as pd

from clvmodels.data.errors import DataError
from clvmodels.data.features import category_text
from clvmodels.data.frames import dated_days
from clvmodels.data.ids import sorted_ids
from clvmodels.numerics.arrays import Floats, Ints

NO_GROUP = "(none)"
# A customer's profit so far, and the revenue of the orders that it is from.
PROFIT_COLUMNS = ("profit", "costed_revenue")


def profits(orders: pd.DataFrame, column: str, ids: pd.Index, end: int) -> dict[str, Floats]:
    """An order without a cost is left out. A refund takes back the cost that it gives, whatever its sign."""
    if "amount" not in orders:
        raise DataError(f'The orders have costs in "{column}" but no amounts. Give both, or neither.')
    costs = pd.to_numeric(given := _column(orders, column), errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if (faulty := ~np.isfinite(costs) & given.notna().to_numpy()).any():
        raise DataError(f'Row {orders.index[faulty][0]}: {column} "{given[faulty].iloc[0]}" is not a number. Mend it.')
    amounts, row = pd.to_numeric(orders["amount"]).to_numpy(np.float64, na_value=np.nan), _rows(orders, ids)
    costs = np.where(amounts < 0, -np.abs(np.nan_to_num(costs)), costs)
    used = (row >= 0) & (dated_days(orders) <= end) & np.isfinite(amounts - costs)
    sums = (np.bincount(row[used], each[used], len(ids)).astype(np.float64) for each in (amounts - costs, amounts))
    return dict(zip(PROFIT_COLUMNS, sums, strict=True))


def first_values(orders: pd.DataFrame, column: str, ids: pd.Index) -> pd.Series:
    """By id, the value on the first purchase. Of several orders on that day, the first that has one counts."""
    values, row = _column(orders, column), _rows(orders, ids)
    is_purchase = ~(pd.to_numeric(orders["amount"]) < 0).to_numpy(bool, na_value=False) if "amount" in orders else True
    used = np.flatnonzero((row >= 0) & is_purchase)
    used = used[np.lexsort((values.isna().to_numpy()[used], dated_days(orders)[used], row[used]))]
    firsts = used[np.append(True, np.diff(row[used]) != 0)]
    return group_names(values.iloc[firsts]).set_axis(ids[row[firsts]]).rename(column)


def group_names(values: pd.Series) -> pd.Series:
    return category_text(values).fillna(NO_GROUP)


def _column(orders: pd.DataFrame, column: str) -> pd.Series:
    if column not in orders:
        raise DataError(f'The orders have no column "{column}", only {", ".join(map(str, orders.columns))}.')
    return orders[column]


def _rows(orders: pd.DataFrame, ids: pd.Index) -> Ints:
    codes, found = sorted_ids(orders["customer_id"])
    return np.asarray(ids.get_indexer(found)[codes], dtype=np.int64)
