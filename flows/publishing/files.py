"""The files of a release."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from validation.spreadsheet import as_text

FORMAT_VERSION = 1


@dataclass(frozen=True)
class RunRecord:
    """The content of `run.json`."""

    release: str
    started_at: str
    package_version: str
    as_of: str
    calibration_end: str
    holdout_weeks: float
    model: str
    reason: str
    run_id: str
    model_version: str
    settings: dict[str, Any]
    inputs: list[dict[str, Any]]
    orders: dict[str, Any]
    totals: dict[str, float]
    warnings: list[str]
    seconds: dict[str, float]

    def to_json(self) -> str:
        document = {"format_version": FORMAT_VERSION, **asdict(self)}
        return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def write_customers(table: pd.DataFrame, folder: Path) -> None:
    """Parquet keeps the ids exact. The CSV is for spreadsheets, which must not run an id as a formula."""
    table.to_parquet(folder / "customers.parquet", index=False)
    # Arrow writes CSV ten times as fast as pandas, but would give every date a time of day.
    rows = pa.Table.from_pandas(table.assign(customer_id=as_text(table["customer_id"])), preserve_index=False)
    days = pa.schema(
        field.with_type(pa.date32()) if pa.types.is_timestamp(field.type) else field for field in rows.schema
    )
    with (folder / "customers.csv").open("wb") as file:
        file.write((",".join(rows.column_names) + "\n").encode())
        pyarrow.csv.write_csv(rows.cast(days), file, pyarrow.csv.WriteOptions(include_header=False))
