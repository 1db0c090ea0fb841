"""What a reading gives."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from validation.reading.account import (
    Summary,
)
from validation.reading.database import Budget
from validation.reading.doubts import Doubt
from validation.reading.ids import IdFolding
from validation.reading.sources import Fingerprint
from validation.spreadsheet import as_text


@dataclass(frozen=True)
class OrderLog:
    """The kept rows, sorted by customer and date, and the account of the rest. Its files live in the scratch folder.

    Refunds stay as dated negative rows, because what they reduce depends on the cut-off.
    """

    # In the order of their ids. No customer is in two.
    files: tuple[Path, ...]
    set_aside_path: Path
    has_amounts: bool
    summary: Summary
    understood: tuple[str, ...]
    fingerprints: tuple[Fingerprint, ...]
    cautions: tuple[str, ...]
    # By reason: sentences that show the first faulty rows, and the cure.
    examples: dict[str, tuple[str, ...]]
    # The ids of any other file must be folded in the same way.
    id_folding: IdFolding
    # Negative rows for what a refund column gives with a later date, or beyond its row's amount. `frame` adds them.
    split_refunds_path: Path | None
    # The first date, but for a few strays from long before.
    opening_date: datetime.date
    budget: Budget | None = None
    # Each also has a sentence in `cautions`.
    doubts: tuple[Doubt, ...] = ()
    # Their purchases and revenue by day, if there are any.
    guests: pd.DataFrame | None = field(default=None, compare=False)
    has_costs: bool = False
    # The column that was grouped by, and its values. The kept rows' `group` is their customer's place among these.
    by: str | None = None
    groups: tuple[str, ...] = ()
    # What the rows are. A subscription's price is for `price_per`, if its column's name says so.
    rows_are: Literal["orders", "payments", "subscriptions"] = "orders"
    price_per: str | None = None

    @property
    def path(self) -> Path:
        """The first of the files."""
        return self.files[0]

    @property
    def ids_lowercased(self) -> bool:
        return self.id_folding.lowercase

    def frame(self) -> pd.DataFrame:
        """`customer_id` (categorical), `date`, and any `amount`, `cost`, `group`, `ended` and `billing`."""
        tables = []
        for path in filter(None, (*self.files, self.split_refunds_path)):
            with pq.ParquetFile(path, read_dictionary=["customer_id"]) as file:
                tables.append(file.read())
        frame: pd.DataFrame = pa.concat_tables(tables, promote_options="default").to_pandas(date_as_object=False)
        ids = frame["customer_id"].cat
        if not ids.categories.is_monotonic_increasing:
            frame["customer_id"] = ids.reorder_categories(ids.categories.sort_values())
        return frame.sort_values(list(frame.columns), ignore_index=True) if self.split_refunds_path else frame

    def write_set_aside(self, path: str | Path) -> None:
        """Writes a CSV of the rows set aside. `text` holds a line that could not be split into cells."""
        with pq.ParquetFile(self.set_aside_path) as rows, Path(path).open("w", encoding="utf-8", newline="") as file:
            file.write(",".join(rows.schema_arrow.names) + "\n")
            for batch in rows.iter_batches():
                cells = pd.DataFrame({name: as_text(column) for name, column in batch.to_pandas().items()})
                cells.to_csv(file, header=False, index=False, lineterminator="\n")
