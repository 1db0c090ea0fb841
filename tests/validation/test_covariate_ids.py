"""The ids of a covariate file are folded as the orders' are."""

import pandas as pd
import pytest

from flows.histories import covariates_of
from flows.settings import Settings
from validation.orders import read_orders


def ids_found(folder, kind, in_orders, in_file, **options):
    orders, file = folder / "orders.csv", folder / f"{kind}.{'csv' if isinstance(in_file[0], str) else 'parquet'}"
    pd.DataFrame({"customer_id": in_orders, "date": "2025-01-31", "amount": 5}).to_csv(orders, index=False)
    rows = pd.DataFrame({"customer_id": in_file, "emails": 2} | ({"date": "2025-01-31"} if kind == "activity" else {}))
    (rows.to_csv if file.suffix == ".csv" else rows.to_parquet)(file, index=False)
    settings = Settings.model_validate({"input": options, "covariates": {kind: str(file)}})
    log = read_orders([str(orders)], settings.input, folder / "scratch")
    found = list(covariates_of(log, settings, folder / "scratch")[kind].frame["customer_id"])
    return found, set(log.frame()["customer_id"])


@pytest.mark.parametrize("kind", ["customers", "activity"])
@pytest.mark.parametrize(
    ("in_orders", "in_file", "expected"),
    [
        (["17851", "9"], ["17851.0", "9.00"], ["17851", "9"]),
        (["17851.0", "9.0"], ["17851.0", "9"], ["17851", "9"]),
        (["17851", "9"], [17851.0, 9.0], ["17851", "9"]),
        (["Ann@example.com", "bo@example.com"], ["ANN@example.com", "Bo@example.com"], None),
        (["1.0", "1.00", "1.5"], ["1.0", "1.00", "1.5"], ["1.0", "1.00", "1.5"]),
        (["007", "7", "A"], ["007", "7", "A"], ["007", "7", "A"]),
    ],
)
def test_every_row_finds_its_customer(tmp_path, kind, in_orders, in_file, expected):
    found, customers = ids_found(tmp_path, kind, in_orders, in_file)
    assert found == (expected or [each.lower() for each in in_file])
    assert set(found) == customers


def test_ids_that_are_declared_text_stay_as_they_are(tmp_path):
    assert ids_found(tmp_path, "customers", ["1", "1.0"], ["1", "1.0"], numeric_ids=False) == (
        ["1", "1.0"],
        {"1", "1.0"},
    )
