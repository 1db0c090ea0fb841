"""What the sorted file of kept rows tells by comparing neighbours, which is far faster than grouping."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from validation.reading.database import Connection


def compare_neighbours(db: Connection, kept: Path) -> tuple[int, int]:
    """Counts customers and purchase days, and makes `twins`: the customers of the rows that equal the row before."""
    db.execute("CREATE OR REPLACE TABLE twins (customer_id VARCHAR)")
    customers = days = 0
    last_row: tuple[object, ...] = ()
    last_purchase: tuple[object, ...] = ()
    twins: list[pa.Array] = []
    with pq.ParquetFile(kept, read_dictionary=["customer_id"]) as file:
        # A group at a time, since one reader for the whole file would hold on to all that it has read.
        groups = (file.read_row_group(group, use_threads=False) for group in range(file.num_row_groups))
        for batch in (batch for group in groups for batch in group.to_batches() if len(batch)):
            ids = batch["customer_id"]
            codes, dates = ids.indices.to_numpy(), batch["date"].view(pa.int32()).to_numpy()
            # An unknown amount is a purchase, and equals another unknown one.
            has_amounts = "amount" in batch.schema.names
            amounts = batch["amount"].fill_null(np.inf).to_numpy() if has_amounts else np.zeros(len(batch))

            same = (codes[1:] == codes[:-1]) & (dates[1:] == dates[:-1]) & (amounts[1:] == amounts[:-1])
            same = np.r_[last_row == (ids[0].as_py(), dates[0], amounts[0]), same]
            last_row = (ids[-1].as_py(), dates[-1], amounts[-1])
            twins.append(ids.dictionary.take(np.unique(codes[same])))
            if sum(map(len, twins)) > len(batch):
                _move(db, twins)

            codes, dates = codes[amounts >= 0], dates[amounts >= 0]
            if len(codes):
                first = (ids.dictionary[codes[0]].as_py(), dates[0])
                new_customer = codes[1:] != codes[:-1]
                customers += int(new_customer.sum()) + (first[:1] != last_purchase[:1])
                days += int((new_customer | (dates[1:] != dates[:-1])).sum()) + (first != last_purchase)
                last_purchase = (ids.dictionary[codes[-1]].as_py(), dates[-1])
    _move(db, twins)
    return customers, days


def _move(db: Connection, twins: list[pa.Array]) -> None:
    db.from_arrow(pa.table({"customer_id": pa.chunked_array(twins, pa.string())})).insert_into("twins")
    twins.clear()
