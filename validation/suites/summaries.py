"""The suite for the per-customer summaries that the models are fitted to."""

import pandas as pd

from validation.suites.rules import Rulebook
from validation.suites.runner import excerpt_of

TIMING = ("frequency", "recency", "age")
SPEND = ("paid_days", "order_value")


def summary_rules(frame: pd.DataFrame, parts: int = 1) -> Rulebook:
    """`frame` is indexed by customer id, with times in weeks. It is one of so many parts."""
    table = frame.reset_index(drop=True).assign(customer_id=frame.index.array)
    book = Rulebook(table, "Customer summaries", "No log of orders leads to this, so please report it as a bug.")
    book.require([*TIMING, *SPEND] if any(map(book.has, SPEND)) else TIMING)
    book.filled("customer_id")
    book.unique("customer_id")
    for column in filter(book.has, (*TIMING, *SPEND)):
        book.numbers(column)
        book.between(column, 0)
        if column in TIMING:
            book.filled(column)
    for column in filter(book.has, ("frequency", "paid_days")):
        book.whole(column)
    book.ordered("recency", "age")
    if book.has("frequency", "recency"):
        book.never(
            "recency_contradicts_frequency",
            ((table["frequency"] == 0) & (table["recency"] > 0)) | ((table["frequency"] > 0) & (table["recency"] == 0)),
            "only one of frequency and recency is 0",
            ["frequency", "recency"],
        )
    if book.has("frequency", *SPEND):
        book.ordered("paid_days", "frequency")
        book.never(
            "order_value_contradicts_paid_days",
            (table["paid_days"] > 0) != (table["order_value"] > 0),
            "only one of paid_days and order_value is positive",
            SPEND,
        )
    return excerpt_of(book, parts)
