"""What the other columns tell about an amount: that a price is the line's total, or that lines add up to a total."""

import re
from collections import defaultdict

from validation.reading.database import Connection
from validation.reading.raw import cells
from validation.reading.roles import Roles

_SAMPLE = 5000
_NUMBER = re.compile(r"\D{0,4}?(\d[\d.,' ]*?)(?:[.,](\d{1,2})0*)?\D{0,4}")


def is_line_total(db: Connection, roles: Roles) -> bool:
    """Whether the prices of several units are multiples of those of one, and seldom those prices themselves."""
    rows = db.execute(f"SELECT {roles.text('quantity')}, {roles.text('price')} FROM raw LIMIT {_SAMPLE}").fetchall()
    lines = {(quantity // 100, price) for own in rows if (quantity := _cents(own[0])) and (price := _cents(own[1]))}
    single = {price for quantity, price in lines if quantity == 1}
    several = [(quantity, price) for quantity, price in lines if quantity > 1]
    multiples = sum(price % quantity == 0 and price // quantity in single for quantity, price in several)
    same = sum(price in single for _, price in several)
    return len(several) >= 2 and multiples >= 0.8 * len(several) and same <= 0.3 * len(several)


def lines_add_up(db: Connection, roles: Roles) -> bool:
    """Whether some other column sums, over the lines of an order, to the amount that each of them repeats."""
    orders, amount = defaultdict(list), roles.positions["amount"]
    for row in db.execute(f"SELECT {cells(len(roles.table.headers))} FROM raw LIMIT {_SAMPLE}").fetchall():
        orders[row[roles.positions["order"]]].append([_cents(text) for text in row])
    repeated = [lines for lines in orders.values() if len(lines) > 1 and len({line[amount] for line in lines}) == 1]
    sums = [
        sum(abs(sum(line[other] or 0 for line in lines) - (lines[0][amount] or -9)) <= len(lines) for lines in repeated)
        for other in range(len(roles.table.headers))
    ]
    return max(sums) > len(repeated) / 2


def _cents(text: str | None) -> int | None:
    """A rough reading, which only has to agree with itself."""
    found = _NUMBER.fullmatch((text or "")[:30])
    return int(re.sub(r"\D", "", found[1])) * 100 + int((found[2] or "").ljust(2, "0")) if found else None
