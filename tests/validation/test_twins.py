import gzip

import pytest

from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import read_orders


def test_a_file_and_its_compressed_copy_are_not_counted_twice(tmp_path):
    text = b"customer_id,date,amount\n1,2025-01-31,5\n"
    (tmp_path / "orders.csv").write_bytes(text)
    (tmp_path / "orders.csv.gz").write_bytes(gzip.compress(text))
    with pytest.raises(BadData, match="count twice"):
        read_orders([tmp_path / "orders.csv", tmp_path / "orders.csv.gz"], InputOptions(), tmp_path / "scratch")
