import json

import pandas as pd
import pytest

from tests.public_data import ROOT, public_file
from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import read_orders

FOLDER = ROOT / "tests" / "data" / "inputs"
EXPECTED = {
    f"{folder}{name}": expected
    for folder in ("", "exports/")
    for name, expected in json.loads((FOLDER / folder / "expected.json").read_text()).items()
}
# The only files that deserve a warning.
DOUBTFUL = {"odd_ids.csv", "exports/some_amounts_empty.csv", "exports/customer_as_heading.xlsx"}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_file_as_people_save_it_needs_no_setting(name, tmp_path):
    expected = {key: value for key, value in EXPECTED[name].items() if key != "about"}
    paths = [FOLDER / file for file in expected.pop("files", [name])]
    if "refused" in expected:
        with pytest.raises(BadData) as caught:
            read_orders(paths, InputOptions(), tmp_path)
        assert expected["refused"] in str(caught.value).replace(str(paths[0]), "")
    else:
        log = read_orders(paths, InputOptions(), tmp_path)
        assert {key: log.summary.to_json()[key] for key in expected} == expected
        assert bool(log.cautions) == (name in DOUBTFUL)


def test_online_retail_needs_no_setting_and_every_line_is_accounted_for(tmp_path):
    path = public_file("online_retail.csv.gz")
    log = read_orders([path], InputOptions(), tmp_path)
    summary = log.summary
    assert (summary.customers, summary.purchase_days, summary.rows_read) == (4339, 16766, 541_909)
    assert summary.set_aside.keys() == {"guest", "refund_with_nothing_to_reduce"}
    assert summary.set_aside["guest"] == 135_080
    kept = log.frame()
    assert len(kept) + len(pd.read_parquet(log.set_aside_path)) == 541_909

    lines = pd.read_csv(path, dtype={"InvoiceNo": str}).query("CustomerID.notna() and Quantity > 0")
    assert kept["amount"].clip(lower=0).sum() == pytest.approx((lines["Quantity"] * lines["UnitPrice"]).sum())
