"""What is left of a release after an erasure, so that the gates do not take one for a short export."""

from dataclasses import replace

import pyarrow.parquet as pq

from clvmodels.valuation.columns import TOTALS
from flows.publishing.files import TABLE, RunRecord
from flows.publishing.workspace import Workspace


def less_erased(workspace: Workspace, record: RunRecord) -> RunRecord:
    """With the counts and the totals of the customers who are still in its table."""
    path = workspace.releases / record.release / TABLE
    if not workspace.erased.exists() or (rows := pq.read_metadata(path).num_rows) in (0, record.orders["customers"]):
        return record
    summed = [name for name in TOTALS if name in record.totals]
    sums = pq.read_table(path, columns=["frequency", *summed]).to_pandas().sum()
    counts = {"customers": rows, "purchase_days": int(sums["frequency"]) + rows}
    return replace(record, orders=record.orders | counts, totals=record.totals | sums[summed].to_dict())
