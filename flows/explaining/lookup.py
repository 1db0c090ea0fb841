"""Finding a customer in a release's table, and what the others there are like."""

from pathlib import Path
from typing import Any

import duckdb

from flows.errors import SettingsError
from validation.reading.database import literal_path
from validation.wording import listed, quoted

_TYPICAL = ("frequency", "p_purchase", "expected_purchases", "expected_order_value", "horizon_value", "past_revenue")
_NEAR = 3


class Table:
    def __init__(self, path: Path) -> None:
        self._db = duckdb.connect(config={"autoinstall_known_extensions": False, "autoload_known_extensions": False})
        self._rows = self._db.read_parquet(literal_path(path), hive_partitioning=False)
        self._rows.create_view("customers")

    def row(self, customer: str) -> dict[str, Any]:
        if found := self._db.execute("FROM customers WHERE customer_id = ?", [customer]).fetchone():
            return dict(zip(self._rows.columns, found, strict=True))
        near = self._db.execute(
            f"""SELECT customer_id FROM customers WHERE strlen(customer_id) < 500
                ORDER BY damerau_levenshtein(lower(customer_id), lower($id)), customer_id LIMIT {_NEAR}""",
            {"id": customer[:500]},
        ).fetchall()
        hint = f" The nearest ids are {listed(each for (each,) in near)}." if near else ""
        raise SettingsError([f"The live release has no customer {quoted(customer)}.{hint}"])

    def typical(self) -> dict[str, Any]:
        """The medians."""
        names = [name for name in _TYPICAL if name in self._rows.columns]
        found = self._db.execute(f"SELECT {', '.join(f'median({name})' for name in names)} FROM customers").fetchone()
        return dict(zip(names, found or (), strict=True))

    def share_below(self, column: str, value: float) -> float:
        found = self._db.execute(f'SELECT avg(("{column}" < ?)::INTEGER) FROM customers', [value]).fetchone()
        return float(found[0]) if found else 0.0
