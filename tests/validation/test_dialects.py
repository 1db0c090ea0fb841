"""Random orders, written in random dialects, are read back the same."""

import csv
import datetime
import io
import random

import pytest

HEADERS = [
    ("customer_id", "date", "amount"),
    ("Customer ID", " ORDER DATE", "Total"),
    ("Kundennummer", "Bestelldatum", "Betrag"),
    ("Client", "Date de commande", "Montant"),
]
DATES = [
    *("%Y-%m-%d", "%Y/%m/%d %H:%M", "%Y%m%d", "%Y-%m-%dT%H:%M:%S-08:00", "%d/%m/%Y", "%m/%d/%Y %I:%M %p", "%d.%m.%y"),
    *("%m/%d/%y", "%b %d, %Y", "%d %B %Y %H:%M:%S", "%d-%b-%y", "%a, %d %b %Y %H:%M:%S +0900", "serial", "epoch"),
]
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")]


def write_date(time, spelling):
    if spelling == "serial":
        return f"{(time - datetime.datetime(1899, 12, 30)) / datetime.timedelta(days=1):.6f}"
    if spelling == "epoch":
        return f"{time.replace(tzinfo=datetime.UTC).timestamp():.0f}"
    return time.strftime(spelling)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_random_orders_in_a_random_dialect_are_read_back(read, seed):
    chance = random.Random(seed)
    start = datetime.datetime(chance.randint(1995, 2022), 1, 1)
    # No year ends in 31 yet, so this date settles the order of day, month and year.
    orders = [("first", start.replace(day=31), 999_999_99)]
    for _ in range(40):
        time = start + datetime.timedelta(minutes=chance.randrange(10**6))
        orders.append((chance.choice(["007", "7", "Zoë", 'a "b", c', "x;y"]), time, chance.randrange(500_000)))
    orders += [("first", start + datetime.timedelta(days=40 + n), -chance.randrange(1, 500_000)) for n in range(3)]
    chance.shuffle(orders)

    spelling, (point, group) = chance.choice(DATES), chance.choice(MARKS)
    sign = chance.choice(["{}", "${}", "{} €", "CHF {}"])
    negative = chance.choice(["-{}", "({})", "{}-", "−{}"])
    rows = [chance.choice(HEADERS)]
    for customer, time, cents in orders:
        amount = sign.format(f"{abs(cents) / 100:,.2f}".translate({ord(","): group, ord("."): point}))
        rows.append((customer, write_date(time, spelling), negative.format(amount) if cents < 0 else amount))
    rows += chance.choice([[], [("", "", ""), ("Total", "", "1")]])
    text, columns = io.StringIO(), chance.sample(range(3), 3)
    writer = csv.writer(
        text,
        delimiter=chance.choice(",;\t|"),
        lineterminator=chance.choice(["\n", "\r\n"]),
        quoting=chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    writer.writerows([row[i] for i in columns] for row in rows)

    frame = read(text.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16"]))).frame()
    assert list(zip(frame["customer_id"], frame["date"].dt.date, frame["amount"], strict=True)) == sorted(
        (customer, time.date(), cents / 100) for customer, time, cents in orders
    )
