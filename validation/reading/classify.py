"""What can become of a row: it is kept, ignored as later than the cut-off, or set aside for one reason."""

from enum import StrEnum


class Reason(StrEnum):
    UNREADABLE = "unreadable"
    BLANK = "blank_row"
    TOTALS = "totals_row"
    FUTURE = "future_date"
    CANCELLED = "cancelled_or_failed"
    GUEST = "guest"
    EXTRA_LINE = "further_line_of_order"
    REPEATED = "order_in_another_source"
    OTHER_CURRENCY = "other_currency"
    NO_SALE = "not_a_sale"
    NOT_KEPT = "left_out_by_keep"
    HEADING = "group_heading"
    ERASED = "erased_customer"
    TRIAL = "free_or_trial"
    BAD_END = "faulty_end"
    IDLE_REFUND = "refund_with_nothing_to_reduce"


KEPT = "kept"
AFTER_AS_OF = "after_as_of"
# Only until it is known whether a row with an empty amount is a further line of an order.
NO_AMOUNT = "no_amount"
# SQL for the verdicts of rows that are no purchases by what they say of themselves.
RULED_OUT = str(tuple(map(str, (Reason.CANCELLED, Reason.NO_SALE, Reason.NOT_KEPT))))
