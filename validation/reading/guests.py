"""What guests bought, by day. They are no customers, but they are part of the shop's sales."""

from collections.abc import Sequence

import pandas as pd

from validation.reading.classify import Reason
from validation.reading.database import Connection


def guests_by_day(db: Connection, by_order: Sequence[int], currencies: Sequence[str]) -> pd.DataFrame:
    """`purchases` and `revenue` by days since 1970. Without an order id, each row is a purchase.

    `by_order` are the sources in which an order's total may stand on each of its lines. An order that is in several
    sources counts once.
    """
    frame: pd.DataFrame = db.execute(
        f"""
        SELECT date - DATE '1970-01-01' AS day, count_if(NOT is_refund)::DOUBLE AS purchases,
               coalesce(sum(round(net * 1e6)::HUGEINT) / 1e6, 0)::DOUBLE AS revenue
        FROM (
            SELECT date, any_value(is_refund) AS is_refund, max(net) AS net FROM (
                SELECT date, purchase, coalesce(max(amount) < 0, false) AS is_refund,
                       if(list_contains($by_order::INTEGER[], source), max(net), sum(net)) AS net
                FROM (
                    SELECT date, source, amount, coalesce(order_id, concat(source, chr(0), line)) AS purchase,
                           amount - coalesce(refund, if(is_refunded AND amount > 0, amount, 0)) AS net
                    FROM typed WHERE verdict = '{Reason.GUEST}'
                      AND (currency ISNULL OR len($currencies::TEXT[]) = 0 OR list_contains($currencies, currency))
                ) GROUP BY date, purchase, source
            ) GROUP BY date, purchase
        ) GROUP BY 1 ORDER BY 1
        """,
        {"by_order": list(by_order), "currencies": list(currencies)},
    ).df()
    return frame.set_index("day")
