"""The [input] section of the settings."""

import datetime
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal
from zoneinfo import available_timezones

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

from clvmodels.data.subscriptions.history import GRACE_DAYS
from validation.reading import vocabulary
from validation.reading.source_options import SourceOptions


def _name_or_off(value: object) -> object:
    if value is False or value == "false":
        return False
    if value is None or (isinstance(value, str) and value):
        return value
    raise ValueError("give the name of a column, or false to use none")


def iso_date(value: Any) -> Any:
    """Left to pydantic, digits such as 20250131 would be read as seconds since 1970."""
    if value is None or isinstance(value, datetime.date):
        return value
    try:
        return datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f'"{value}" is not a date; write it as 2025-01-31') from None


def _words(value: object) -> object:
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, list | tuple):
        return value
    return tuple(word for item in items if (word := str(item).strip().lower()))


def _values(value: object) -> object:
    items = value if isinstance(value, list | tuple) else [value]
    if not items or any(isinstance(item, dict | list | tuple) for item in items):
        raise ValueError('give each column the values to keep, as in {Type = ["Invoice", "Sales"]}')
    return tuple(str(item).lower() if isinstance(item, bool) else str(item).strip() for item in items)


# In `keep`, this keeps every row, and takes the values that are not understood for purchases.
ANY_VALUE = "*"

Column = Annotated[str | Literal[False] | None, BeforeValidator(_name_or_off)]
Words = Annotated[tuple[str, ...], BeforeValidator(_words)]


def _column(of: str) -> Any:
    return Field(default=None, description=f"The column of {of}, or false for none. Default: found by its usual names.")


@dataclass(frozen=True)
class By:
    """The column to group by. `required` is false if it may be among the customers' traits instead."""

    column: str
    required: bool = True


class SubscriptionOptions(BaseModel):
    """The [subscriptions] section."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    enabled: bool = Field(default=False, description="The input lists subscriptions, or their payments.")
    billing: str | None = Field(
        default=None,
        min_length=1,
        description="week, month, quarter, year, or a column that says which. By default the rows say.",
    )
    end: Column = _column("the subscriptions' ends, without which the rows are payments")
    grace_days: int = Field(
        default=GRACE_DAYS, ge=0, le=366, description="In a log of payments, how late a renewal may come."
    )
    records_from: Annotated[datetime.date | None, BeforeValidator(iso_date)] = Field(
        default=None, description="Subscriptions that ended before this day are missing. By default this is detected."
    )


NO_SUBSCRIPTIONS = SubscriptionOptions()


class InputOptions(SourceOptions):
    """How to read the orders."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    customer: str | None = Field(
        default=None, min_length=1, description="The column of customer ids. Default: found by its usual names."
    )
    date: str | None = Field(
        default=None, min_length=1, description="The column of order dates. Default: found by its usual names."
    )
    amount: Column = _column("amounts")
    quantity: Column = _column("quantities, which multiply prices")
    price: Column = _column("unit prices, used where there are no amounts")
    order: Column = _column("order ids")
    status: Column = _column("statuses, which mark cancelled, failed or refunded orders")
    cancelled_at: Column = _column("dates on which orders were cancelled")
    type: Column = _column("row types, which tell refunds from sales")
    refund: Column = _column("what was refunded of each order")
    refunded_at: Column = _column("dates of those refunds")
    currency: Column = _column("currencies")
    email: Column = _column("e-mail addresses, which stand for an empty customer id")
    parent: Column = _column("the orders that refund rows belong to")
    cost: Column = Field(
        default=None,
        description="The column of each row's cost of goods. With it, value is each customer's own profit.",
    )

    keep: dict[str, Annotated[tuple[str, ...], BeforeValidator(_values)]] = Field(
        default_factory=dict,
        description='Keep only the rows with these values, as in {Type = ["Invoice", "Sales"]}. '
        'The value "*" keeps all, and takes any that are not understood for purchases.',
    )
    grouped: bool | None = Field(
        default=None,
        description="Whether a customer is named only once, in a heading or on their first row. Default: detected.",
    )

    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="The order of day, month and year in 01/02/03. Default: the one that the column fits."
    )
    date_format: str | None = Field(
        default=None, description='Exactly how dates are written, such as "%d/%m/%Y". Default: any usual spelling.'
    )
    timezone: str | None = Field(
        default=None,
        description='The zone, such as "Europe/Berlin", whose calendar gives the day of a time with a UTC offset. '
        "Default: the day as written.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description='The decimal mark, "." or ",". Default: the one that the column fits.'
    )
    cents: bool | None = Field(
        default=None,
        description="Whether amounts are in the currency's smallest unit. Default: told from the column names.",
    )
    amount_per: Literal["order", "line"] | None = Field(
        default=None,
        description='Whether an amount is that of the whole "order", counted once, or of its "line". '
        "Default: told from the orders that have several lines.",
    )
    keep_currency: str | None = Field(
        default=None,
        min_length=1,
        description='The currency to keep, such as "EUR"; rows in others are set aside. Default: a mix stops reading.',
    )
    lowercase_ids: bool | None = Field(
        default=None, description="Whether to fold ids to lower case. Default: if most are e-mail addresses."
    )
    numeric_ids: bool | None = Field(
        default=None,
        description="Whether ids went through a column of numbers, so that 17851.0 is 17851. "
        "Default: if all are whole numbers.",
    )
    guest_ids: Words | None = Field(
        default=None,
        description='The ids, besides an empty one, that mean no customer. Default: "guest", "anonymous" and the like.',
    )
    cancelled_statuses: Words = Field(
        default=vocabulary.CANCELLED_STATUSES, description="The statuses of orders that are set aside."
    )
    refunded_statuses: Words = Field(
        default=vocabulary.REFUNDED_STATUSES,
        description="The statuses of orders refunded in full, where no column or row gives the refund.",
    )
    refund_types: Words = Field(
        default=vocabulary.REFUND_TYPES, description="The types of rows that are refunds, whatever their sign."
    )

    @field_validator("date_format")
    @classmethod
    def _names_a_day(cls, value: str | None) -> str | None:
        if value is None:
            return None
        codes = set(re.findall(r"%-?(.)", value))
        if not (codes & set("Yy") and ("j" in codes or ("d" in codes and codes & set("mbB")))):
            raise ValueError('a date format needs a year, a month and a day, as in "%d/%m/%Y"')
        if "Z" in codes or "%z" in value.removesuffix("%z"):
            raise ValueError("a date format can give the zone only as an offset, with %z at its end")
        return value

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, value: str | None) -> str | None:
        # Some systems list "localtime", which would make the result depend on the machine.
        if value is not None and value not in available_timezones() - {"localtime"}:
            raise ValueError(f'"{value}" is not a time zone; use a name such as "Europe/Berlin" or "UTC"')
        return value
