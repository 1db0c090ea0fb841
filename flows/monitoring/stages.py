"""How many customers, and how much value, moved between stages since the live release."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from validation.reading.database import Budget, connect, literal_path


def stage_moves(
    before: Path, now: Sequence[Path], measure: str, scratch: Path, budget: Budget
) -> list[dict[str, Any]] | None:
    """`from` is null for a customer who has joined since. None if the earlier table has no stages."""
    if "stage" not in pq.read_schema(before).names:
        return None
    with connect(scratch / "spill", budget) as db:
        for name, paths in (("earlier", [before]), ("later", now)):
            db.read_parquet([*map(literal_path, paths)], hive_partitioning=False).create_view(name)
        rows = db.execute(
            f"""
            SELECT earlier.stage, later.stage, count(*),
                   round(fsum(earlier."{measure}"), 2), round(fsum(later."{measure}"), 2)
            FROM later LEFT JOIN earlier USING (customer_id) GROUP BY 1, 2 ORDER BY 1, 2
            """
        ).fetchall()
    return [dict(zip(("from", "to", "customers", "value_before", "value_now"), row, strict=True)) for row in rows]
