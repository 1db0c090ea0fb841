"""The columns of the customer table, in order. A new one goes at the end."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["text", "date", "count", "quantity", "probability", "money"]

_DTYPES = {"text": "str", "date": "datetime64[us]", "count": "int64"}


@dataclass(frozen=True)
class Column:
    """`summed` columns have totals. A value is never above those in the columns that `at_most` names.

    `filled` says who has a value: all, all if the orders have amounts, all or else none, or some. A table cannot do
    without a `required` column. A `signed` one is negative for a customer who loses money.
    """

    name: str
    kind: Kind
    filled: Literal["all", "with amounts", "all or none", "some"] = "all"
    summed: bool = False
    at_most: tuple[str, ...] = ()
    required: bool = False
    signed: bool = False

    @property
    def dtype(self) -> str:
        return _DTYPES.get(self.kind, "float64")


COLUMNS = (
    Column("customer_id", "text", required=True),
    Column("cohort", "text", "all or none"),
    Column("first_purchase", "date", at_most=("last_purchase",)),
    Column("last_purchase", "date", at_most=("as_of",)),
    Column("frequency", "count", required=True),
    Column("p_alive", "probability", summed=True, required=True),
    Column("p_purchase", "probability"),
    Column("expected_purchases", "quantity", summed=True, required=True),
    Column("purchases_low", "count", at_most=("purchases_high",)),
    Column("purchases_high", "count"),
    Column("expected_wait_days", "quantity"),
    Column("next_purchase_date", "date", "some"),
    Column("expected_order_value", "money", "with amounts"),
    Column("expected_revenue", "money", "with amounts", summed=True),
    Column("revenue_low", "money", "with amounts", at_most=("revenue_high",)),
    Column("revenue_high", "money", "with amounts"),
    Column("horizon_value", "money", "with amounts", summed=True, at_most=("clv",), signed=True),
    Column("clv", "money", "all or none", summed=True, required=True, signed=True),
    Column("segment", "text", "all or none"),
    Column("as_of", "date", at_most=("next_purchase_date",), required=True),
    Column("model", "text", required=True),
    Column("past_revenue", "money", "all or none"),
    Column("stage", "text"),
    Column("tier", "text"),
)
GROUP = Column("group", "text")
# Each further horizon has these, with its span after the name.
BY_HORIZON = ("expected_purchases", "expected_revenue", "horizon_value")
# The pipeline adds these after `model`, once the model is registered.
RELEASE_COLUMNS = (Column("model_version", "text", "all or none"), Column("run_id", "text", "all or none"))

TOTALS = tuple(column.name for column in COLUMNS if column.summed)


def columns_among(names: Iterable[str]) -> list[Column]:
    """The usual ones, and the further horizons' and the group's that are among these names."""
    usual, further = {column.name: column for column in COLUMNS}, []
    for name in names:
        if found := re.fullmatch(rf"({'|'.join(BY_HORIZON)})_\d.*", name):
            further.append(replace(usual[found[1]], name=name, summed=False, required=False))
        elif name == GROUP.name:
            further.append(GROUP)
    return [*COLUMNS, *further]
