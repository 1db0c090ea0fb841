"""The rows of a clean log that are counted, and never enter the table `typed`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tally:
    """Of kept purchases, by customers who have no row in `typed`. Days count from 1970.

    `varied_days` are the purchase days with several different amounts above zero, and `millionths` is the total amount.
    """

    rows_by_day: Mapping[int, int] = field(default_factory=dict)
    customers: int = 0
    purchase_days: int = 0
    varied_days: int = 0
    millionths: int = 0
    rows_after_as_of: int = 0

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        days = sum((Counter(part.rows_by_day) for part in parts), Counter[int]())
        names = vars(cls()).keys() - {"rows_by_day"}
        return cls(days, **{name: sum(getattr(part, name) for part in parts) for name in names})
