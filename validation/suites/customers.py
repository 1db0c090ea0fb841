"""The suite for the customer table, the last check before it is published."""

import pandas as pd

from validation.suites.rules import Rulebook
from validation.suites.runner import excerpt_of

REQUIRED = ("customer_id", "frequency", "p_alive", "expected_purchases", "clv", "as_of", "model")
PROBABILITIES = ("p_alive", "p_purchase")
QUANTITIES = ("frequency", "expected_purchases", "purchases_low", "purchases_high", "expected_wait_days")
MONEY = ("expected_order_value", "expected_revenue", "revenue_low", "revenue_high", "horizon_value", "clv")
DATES = ("first_purchase", "last_purchase", "as_of", "next_purchase_date")
ALWAYS_FILLED = ("customer_id", "model", "first_purchase", "last_purchase", "as_of", *PROBABILITIES, *QUANTITIES)
# The table is checked before the model is registered, so these may still be empty, but then for everyone.
LABELS = ("cohort", "segment", "model_version", "run_id")
LOW_AND_HIGH = (
    ("purchases_low", "purchases_high"),
    ("revenue_low", "revenue_high"),
    ("horizon_value", "clv"),
    ("first_purchase", "last_purchase"),
    ("last_purchase", "as_of"),
    ("as_of", "next_purchase_date"),
)


def customer_rules(table: pd.DataFrame, parts: int = 1) -> Rulebook:
    """Checks each known column that is present. Money is given for everyone, or, without amounts, for no one."""
    frame = table.reset_index(drop=True)
    book = Rulebook(frame, "Customer table", "Try another model with --models, and please report this as a bug.")
    book.require(REQUIRED)
    for column in filter(book.has, (*PROBABILITIES, *QUANTITIES, *MONEY)):
        book.numbers(column)
        book.between(column, 0, 1 if column in PROBABILITIES else None)
    for column in filter(book.has, DATES):
        book.dates(column)

    money = [column for column in MONEY if book.has(column)]
    has_amounts = any(frame[column].notna().any() for column in money)
    labels = [column for column in LABELS if book.has(column) and frame[column].notna().any()]
    for column in filter(book.has, (*ALWAYS_FILLED, *labels, *(money if has_amounts else ()))):
        book.filled(column)

    if book.has("customer_id"):
        book.text("customer_id")
        book.unique("customer_id")
    if book.has("frequency"):
        book.whole("frequency")
    for low, high in LOW_AND_HIGH:
        book.ordered(low, high)
    return excerpt_of(book, parts)
