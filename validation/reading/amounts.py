"""What each row of a source is worth: its amount, its refund and its currency."""

from dataclasses import dataclass, field

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.cells import Cells
from validation.reading.costs import is_per_unit
from validation.reading.currencies import NO_CURRENCY, currency_in, smallest_units
from validation.reading.database import Connection, one_row
from validation.reading.line_totals import is_line_total
from validation.reading.names import plain
from validation.reading.numbers import LARGEST, MARKS, Numbers, Undecided, decide_numbers
from validation.reading.roles import Roles
from validation.reading.vocabulary import NO, USUAL_NAMES, YES
from validation.wording import quoted

# Later rows have no say in how earlier amounts are read.
_DECIDING = "date <= cut_off()"


@dataclass(frozen=True)
class Amounts:
    """SQL over `dated` and `joins`. `refund` is 0 where there is none, and NULL where it cannot be read."""

    amount: str = "NULL::DOUBLE"
    refund: str = "0"
    currency: str = NO_CURRENCY
    joins: str = ""
    sentences: list[str] = field(default_factory=list)
    cost: str = "NULL::DOUBLE"


def decide_amounts(db: Connection, roles: Roles, options: InputOptions) -> Amounts:
    if roles.money is None:
        return Amounts()
    is_flag = "refund" in roles and _holds_flags(db, roles)
    wanted = [
        role
        for role in (roles.money, "quantity", "refund", "cost")
        if role in roles and not (is_flag and role == "refund")
    ]
    numbers = _decide_together(db, roles, wanted, options.decimal)
    money = numbers[roles.money]
    sentences = [f"Amounts are read with a decimal {MARKS[money.decimal]}."] if money.decimal else []
    if money.decimal is None:
        _refuse_count_as_amount(roles, options)

    currency = NO_CURRENCY
    in_header = currency_in(roles.header(roles.money))
    if options.currency is not False and ("currency" in roles or money.currency != NO_CURRENCY or in_header):
        # Only a code or sign of our own list can be in `in_header`.
        currency = f"coalesce(upper(currency_text), {money.currency}, {f'{in_header!r}' if in_header else 'NULL'})"

    values = {role: number.value for role, number in numbers.items()}
    for role in values.keys() - {"quantity"}:
        if _in_cents(db, roles, role, options, money):
            values[role] = (
                f"({values[role]} / {smallest_units(currency, roles.layout.hundredths if roles.layout else ())})"
            )
            sentences.append(f"{quoted(roles.header(role))} is in the currency's smallest unit, such as cents.")
    amount = values[roles.money]
    if "quantity" in values and not options.quantity and is_line_total(db, roles):
        raise BadData(
            f"{roles.where('price')}: the prices grow with the quantity, so each seems to be its line's total. Set "
            "input.amount to this column if so, or input.quantity to the quantities if they are unit prices."
        )
    if "quantity" in values:
        # A return may have its minus on both factors.
        size = f"round(abs({amount} * {values['quantity']}), 6)"
        amount = (
            f"CASE WHEN {size} < {LARGEST} THEN if(least({amount}, {values['quantity']}) < 0, 0 - {size}, {size}) END"
        )
    refund = "0"
    if is_flag:
        refund = f"if(lower(refund_text) IN {(*YES, '1')}, abs({amount}), 0)"
        sentences.append(f"{quoted(roles.header('refund'))} says whether an order was refunded in full.")
    elif "refund" in values:
        refund = f"if(refund_text ISNULL OR refund_text IN ('-', '[]'), 0, abs({values['refund']}))"
    cost = values.get("cost", "NULL::DOUBLE")
    if "cost" in values and "quantity" in values:
        cost = f"{cost} * abs({values['quantity']})" if is_per_unit(roles) else cost
        sentences.append(
            f"{quoted(roles.header('cost'))} is the cost of {'a unit' if is_per_unit(roles) else 'the line'}."
        )
    joins = " ".join(number.join for number in numbers.values())
    return Amounts(amount, refund, currency, joins, sorted(sentences), cost)


def _decide_together(db: Connection, roles: Roles, wanted: list[str], setting: str | None) -> dict[str, Numbers]:
    """A column that leaves its decimal mark in doubt takes that of the others."""
    columns = [
        Cells("dated", r, roles.where(r), roles.positions[r] in roles.table.native_numbers, _DECIDING, f"{r}_texts")
        for r in wanted
    ]
    numbers, undecided = {}, []
    for cells in columns:
        try:
            numbers[cells.name] = decide_numbers(db, cells, setting)
        except Undecided:
            undecided.append(cells)
    marks = {numbers[cells.name].decimal for cells in columns if cells.name in numbers and not cells.native} - {None}
    hint = marks.pop() if len(marks) == 1 else None
    return numbers | {cells.name: decide_numbers(db, cells, setting, hint) for cells in undecided}


def _holds_flags(db: Connection, roles: Roles) -> bool:
    if roles.name("refund") in USUAL_NAMES["refund"][0]:
        return False
    query = f"SELECT bool_and(lower(refund_text) IN {(*YES, *NO, '0', '1')}) FROM dated WHERE {_DECIDING}"
    return bool(one_row(db, query)[0])


def _in_cents(db: Connection, roles: Roles, role: str, options: InputOptions, money: Numbers) -> bool:
    if options.cents is not None:
        return options.cents
    if roles.named_as_cents(role):
        return True
    if money.decimal or "amount" not in roles:
        return False
    if roles.layout and roles.layout.minor_units:
        return True
    if roles.header("amount") != "amount":
        return False
    sample = db.execute(f"SELECT customer_text, order_text FROM dated WHERE {_DECIDING} LIMIT 100").fetchall()
    if any((customer or "").startswith("cus_") or (order or "")[:3] in ("ch_", "pi_") for customer, order in sample):
        raise BadData(
            f"{roles.where('amount')}: the ids are Stripe's and the amounts are whole numbers, so they may be in "
            "cents. Set input.cents to true or false."
        )
    return False


def _refuse_count_as_amount(roles: Roles, options: InputOptions) -> None:
    """Beside a price and no quantity, an "amount" in whole numbers may be how many were bought."""
    if options.amount or roles.money != "amount" or roles.name("amount") != "amount":
        return
    names = {plain(header): header for header in roles.table.headers}
    prices = [header for name, header in names.items() if any(name in rank for rank in USUAL_NAMES["price"])]
    if prices and options.price is None and not names.keys() & USUAL_NAMES["quantity"][0]:
        raise BadData(
            f"{roles.where('amount')}: beside {quoted(prices[0])}, these whole numbers may be money or quantities. "
            "Set input.amount or input.quantity to this column."
        )
