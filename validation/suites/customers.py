"""The suite for the customer table, the last check before it is published."""

import pandas as pd

from clvmodels.valuation.columns import COLUMNS, RELEASE_COLUMNS, columns_among
from validation.suites.rules import Rulebook
from validation.suites.runner import excerpt_of


def customer_rules(table: pd.DataFrame, parts: int = 1, losses: bool = False) -> Rulebook:
    """Checks each known column that is present. Money is given for everyone, or, without amounts, for no one.

    With `losses`, a value may be negative, and is judged by its size.
    """
    frame = table.reset_index(drop=True)
    book = Rulebook(frame, "Customer table", "Try another model with --models, and please report this as a bug.")
    book.require(tuple(column.name for column in COLUMNS if column.required))
    columns = [column for column in (*columns_among(frame.columns), *RELEASE_COLUMNS) if book.has(column.name)]
    for column in columns:
        if column.kind == "date":
            book.dates(column.name)
        elif column.kind != "text":
            book.numbers(column.name)
            if losses and column.signed:
                frame[column.name] = frame[column.name].abs()
            book.between(column.name, 0, 1 if column.kind == "probability" else None)
        if column.kind == "count":
            book.whole(column.name)

    given = {column for column in columns if frame[column.name].notna().any()}
    has_amounts = any(column.kind == "money" and column.name != "past_revenue" for column in given)
    for column in columns:
        expected = {"all": True, "with amounts": has_amounts, "all or none": column in given, "some": False}
        if expected[column.filled]:
            book.filled(column.name)

    if book.has("customer_id"):
        book.text("customer_id")
        book.unique("customer_id")
    for column in columns:
        for higher in column.at_most:
            book.ordered(column.name, higher)
    return excerpt_of(book, parts)
