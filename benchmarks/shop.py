"""The simulated shop that the benchmarks share: three years, staggered first purchases, about five orders each."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

import clvmodels as clv

PURCHASES = clv.ParetoNBD().with_params(r=0.8, alpha=9.0, s=0.6, beta=25.0)
SPEND = clv.GammaGamma().with_params(p=6.0, q=4.0, gamma=20.0)
START, END = "2023-01-01", "2025-12-31"
PIECE = 1_000_000


def simulated_orders(customers: int, seed: int = 0) -> pd.DataFrame:
    return clv.simulate(PURCHASES, SPEND, customers=customers, start=START, end=END, seed=seed)


def write_orders(customers: int, path: Path) -> None:
    """The pieces are merged by date, so that a customer's rows are as scattered in a large file as in a small one."""
    count = math.ceil(customers / PIECE)
    pieces = [_piece(customers, index, count) for index in range(count)]
    schema = pa.schema({"customer_id": pa.string(), "date": pa.date32(), "amount": pa.float64()})
    options = csv.WriteOptions(quoting_style="none", quoting_header="none")
    with csv.CSVWriter(path, schema, write_options=options) as writer:
        for day in pd.date_range(START, END):
            rows = pd.concat([piece.loc[day:day] for piece in pieces])
            digits = pc.utf8_lpad(pa.array(rows["number"]).cast(pa.string()), len(str(customers)), "0")
            columns = [pc.binary_join_element_wise("C", digits, ""), pa.array(rows.index), pa.array(rows["amount"])]
            writer.write_table(pa.table(columns, names=schema.names).cast(schema))


def _piece(customers: int, index: int, count: int) -> pd.DataFrame:
    """The orders of every `count`th customer, indexed by date."""
    numbers = np.arange(index + 1, customers + 1, count, dtype=np.int32)
    orders = simulated_orders(len(numbers), seed=index)
    own = pc.utf8_slice_codeunits(pa.array(orders.pop("customer_id")), 1).cast(pa.int32()).to_numpy()
    return orders.assign(number=numbers[own - 1]).set_index("date")
