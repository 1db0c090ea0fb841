import pytest

from validation.options import InputOptions
from validation.orders import read_orders


@pytest.fixture
def read(tmp_path):
    """Reads the given content as the file orders.csv."""

    def read(content, as_of=None, **options):
        path = tmp_path / "orders.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_orders([path], InputOptions(**options), tmp_path / "scratch", as_of)

    return read
