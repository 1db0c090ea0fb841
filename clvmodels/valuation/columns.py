"""The columns of the customer table, in order. A new one goes at the end."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["text", "date", "count", "quantity", "probability", "money"]

_DTYPES = {"text": "str", "date": "datetime64[us]", "count": "int64"}


@dataclass(frozen=True)
class Column:
    """`summed` columns have totals. A value is never above those in the columns that `at_most` names.

    `filled` says who has a value: all, all if the orders have amounts, all or else none, or some. A table cannot do
    without a `required` column.
    """

    name: str
    kind: Kind
    filled: Literal["all", "with amounts", "all or none", "some"] = "all"
    summed: bool = False
    at_most: tuple[str, ...] = ()
    required: bool = False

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
    Column("horizon_value", "money", "with amounts", summed=True, at_most=("clv",)),
    Column("clv", "money", "all or none", summed=True, required=True),
    Column("segment", "text", "all or none"),
    Column("as_of", "date", at_most=("next_purchase_date",), required=True),
    Column("model", "text", required=True),
)
# The pipeline adds these once the model is registered.
RELEASE_COLUMNS = (Column("model_version", "text", "all or none"), Column("run_id", "text", "all or none"))

TOTALS = tuple(column.name for column in COLUMNS if column.summed)
