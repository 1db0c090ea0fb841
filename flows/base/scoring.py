"""The customer table, a part at a time. Its rows stay in files, and only its sums and a sample come back."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import clvmodels as clv
from clvmodels.valuation.columns import TOTALS
from clvmodels.valuation.shop.sales import Sales
from flows.base.parts import Part, new_file
from flows.publishing.table import CsvPieces
from flows.report.people import People
from validation.checks import customer_rules
from validation.suites.rules import Rulebook


@dataclass(frozen=True)
class Scored:
    """`sums` are of the columns in TOTALS, and `sample` has the rows of the base's sample."""

    files: Sequence[Path]
    sums: pd.Series
    sample: pd.DataFrame
    rules: Sequence[Rulebook]
    people: People
    sales: Sales
    csv: CsvPieces | None = None

    @classmethod
    def joined(cls, scored: Iterable["Scored"]) -> "Scored":
        parts = list(scored)
        return cls(
            files=[file for part in parts for file in part.files],
            sums=pd.DataFrame([part.sums for part in parts]).sum(skipna=False),
            sample=pd.concat([part.sample for part in parts], ignore_index=True),
            rules=[book for part in parts for book in part.rules],
            people=People.joined([part.people for part in parts]),
            sales=Sales.joined([part.sales for part in parts]),
        )


def score_part(part: Part, valuation: clv.Valuation, top_fifth: float) -> Scored:
    """`top_fifth` is where the report's valuable customers begin."""
    history = part.history()
    table, path = valuation.table(history), new_file(part.folder, ".parquet")
    rows = pa.Table.from_pandas(table, preserve_index=False, nthreads=1).replace_schema_metadata()
    pq.write_table(rows, path, row_group_size=1 << 17, use_dictionary=["cohort", "segment", "model", "stage", "tier"])
    return Scored(
        files=[path],
        sums=table[list(TOTALS)].sum(skipna=False),
        sample=table if part.share >= 1 else table[part.sampled(history.ids)],
        rules=[customer_rules(table, part.count, losses=valuation.margins is not None)],
        people=People.of(table, history, top_fifth),
        sales=Sales.of(history, table),
    )
