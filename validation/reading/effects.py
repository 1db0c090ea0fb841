"""What a value in a column of statuses, row types or flags does to its row."""

from collections.abc import Collection
from enum import Enum, IntEnum, auto

from validation.options import InputOptions
from validation.reading import row_words as words
from validation.reading.vocabulary import CANCELLED_STATUSES, NO, REFUND_TYPES, REFUNDED_STATUSES, YES


class Effect(IntEnum):
    """Where several columns speak of one row, the highest decides."""

    SALE = 0
    # An order that was refunded in full, and a row that is itself a refund.
    REFUNDED = 1
    REFUND = 2
    CANCELLED = 3
    NO_SALE = 4
    NOT_KEPT = 5


class Kind(Enum):
    STATUS = auto()
    TYPE = auto()
    FLAG = auto()


def is_flag(values: Collection[str]) -> bool:
    return all(value in ("", "0", "1", *YES, *NO) for value in values)


def of_status(value: str, options: InputOptions, refunds_given: bool) -> Effect | None:
    """None if the value is not understood. Values are in lower case, and WooCommerce's have a prefix."""
    value = value.removeprefix("wc-")
    if value in options.cancelled_statuses:
        return Effect.CANCELLED
    if value in options.refunded_statuses:
        return Effect.REFUNDED
    cancelled, refunded = value in words.CANCELLED, value in words.REFUNDED
    if refunded and value in words.NOTHING and not cancelled:
        return Effect.SALE
    if value in words.IN_PART:
        return Effect.SALE if not cancelled and (refunds_given or not refunded) else None
    # "Refund" may be an order that was refunded, or the refund itself.
    if value in words.UNSURE or value in REFUND_TYPES or (cancelled and refunded):
        return None
    if cancelled:
        return Effect.CANCELLED if _extends(options.cancelled_statuses, CANCELLED_STATUSES) else Effect.SALE
    if refunded:
        if value.startswith(("pending", "awaiting")) or value.endswith(("pending", "processing", "progress")):
            return None
        return Effect.REFUNDED if _extends(options.refunded_statuses, REFUNDED_STATUSES) else Effect.SALE
    return Effect.SALE if not value or value in words.SOLD else None


def of_type(value: str, others: Collection[str], options: InputOptions) -> Effect | None:
    """`others` are all the values of its column."""
    if value in options.refund_types:
        return Effect.REFUND
    if value in words.UNSURE or (value in words.CANCELLED and value not in words.CREDIT_NOTE):
        return None
    if value in words.NO_SALE:
        return Effect.NO_SALE
    if value in words.CREDIT_NOTE:
        return Effect.REFUND if _extends(options.refund_types, REFUND_TYPES) else Effect.SALE
    if _is_beside_a_sale(value):
        sales = [other for other in others if not _is_beside_a_sale(other) and other not in words.CREDIT_NOTE]
        if any(other in words.INVOICE and other not in words.NO_SALE for other in sales):
            return Effect.NO_SALE
        alone = not any(other in words.SALE for other in sales) and sum(map(_is_beside_a_sale, others)) == 1
        return Effect.SALE if alone else None
    return Effect.SALE if value in words.INVOICE or value in words.SALE or value in words.ORDINARY_VALUES else None


def of_flag(value: str, header: str) -> Effect | None:
    """A name with any other word, such as "free returns" or "test group", is not understood."""
    yes, named = value in ("1", *YES), not words.ORDER_FLAG.without(header)
    if named and header in words.REFUNDED:
        return Effect.REFUNDED if yes else Effect.SALE
    if named and header in words.CANCELLED:
        return Effect.CANCELLED if yes else Effect.SALE
    return Effect.SALE if named and yes and header in words.SETTLED else None


def _is_beside_a_sale(value: str) -> bool:
    return words.INVOICE.without(value) in words.BESIDE_A_SALE and not (
        value in words.CREDIT_NOTE or value in words.NO_SALE
    )


def _extends(given: Collection[str], usual: Collection[str]) -> bool:
    """A list that replaces the usual words also switches off the guesses that go with them."""
    return set(given) >= set(usual)
