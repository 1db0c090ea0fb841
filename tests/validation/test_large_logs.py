"""Logs that are larger than the reader's memory, or than one of its row groups."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

from validation.errors import OutOfRoom
from validation.kept_files import ROW_GROUP
from validation.options import InputOptions
from validation.orders import Budget, read_orders

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def orders():
    """A third of the rows are one customer's, many of them twice, and one is from 1970."""
    rng, rows = np.random.default_rng(0), 3 * ROW_GROUP
    frame = pd.DataFrame(
        {
            "customer_id": np.char.add(
                "c", np.where(np.arange(rows) % 3, rng.integers(0, 50_000, rows), 3).astype(str)
            ),
            "date": np.datetime64("2024-01-01") + rng.integers(0, 366, rows),
            "amount": rng.integers(1, 900, rows),
        }
    )
    frame.loc[5, "date"] = pd.Timestamp("1970-01-01")
    return frame


@pytest.fixture(scope="module")
def path(orders, tmp_path_factory):
    orders.to_csv(path := tmp_path_factory.mktemp("large") / "orders.csv", index=False)
    return path


@pytest.mark.parametrize("budget", [None, Budget(256 << 20, 1)])
def test_the_counts_are_those_of_pandas(orders, path, tmp_path, budget):
    log = pickle.loads(pickle.dumps(read_orders([path], InputOptions(), tmp_path, budget=budget)))
    summary = log.summary
    assert summary.customers == orders["customer_id"].nunique()
    assert summary.purchase_days == len(orders.drop_duplicates(["customer_id", "date"]))
    assert summary.duplicate_lines == orders.duplicated().sum()
    assert summary.total_amount == orders["amount"].sum()
    assert (summary.first_date, log.opening_date) == (datetime.date(1970, 1, 1), datetime.date(2024, 1, 1))


def test_too_little_memory_names_the_setting(path, tmp_path):
    with pytest.raises(OutOfRoom, match=r"Raise compute\.memory"):
        read_orders([path], InputOptions(), tmp_path, budget=Budget(4 << 20, 1))
