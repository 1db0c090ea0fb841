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
    IDLE_REFUND = "refund_with_nothing_to_reduce"


KEPT = "kept"
AFTER_AS_OF = "after_as_of"
