"""Stage 3: which column holds what."""

import re
from dataclasses import dataclass
from enum import StrEnum

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.currencies import CODES
from validation.reading.database import Connection
from validation.reading.raw import RawTable, cell
from validation.reading.vocabulary import USUAL_NAMES, plain
from validation.wording import listed, quoted

REQUIRED = ("customer", "date")
# Stripe's amount in the account's own currency.
_CONVERTED = "convertedamount"
_CENTS = r"(?:in)?(?:cents?|pence|minorunits?)$"
_QUALIFIER = re.compile(rf"\s*[(\[].*[)\]]$|(?:[ _]in)?[ _](?:utc|gmt|{'|'.join(CODES)})$", re.IGNORECASE)


class Platform(StrEnum):
    SHOPIFY = "Shopify"
    STRIPE = "Stripe"
    WOOCOMMERCE = "WooCommerce"
    SQUARE = "Square"


# A table is a platform's if it has all the columns of one of these sets.
_SIGNATURES = {
    Platform.SHOPIFY: ["name financialstatus", "name lineitemquantity"],
    Platform.STRIPE: [
        *("amount amountrefunded created", "amount amountrefunded createddate"),
        *("amount created livemode", "amount created balancetransaction", "amount created paymentintent"),
    ],
    Platform.WOOCOMMERCE: [
        *("ordertotal ordercurrency", "ordertotal shippingtotal", "customeruser", "orderkey", "cartdiscount"),
        *("totalsales numitemssold", "totalamount billingemail datecreated", "ordertotalamount emailbilling"),
    ],
    Platform.SQUARE: ["totalcollected", "grosssales netsales transactionid", "totalmoneyamount", "amountmoneyamount"],
}
# Where a platform's export has rivals for a role, or a name of its own.
_PREFERRED: dict[Platform | None, dict[str, str]] = {
    Platform.SHOPIFY: {"order": "name", "amount": "total", "date": "createdat", "status": "financialstatus"},
    Platform.STRIPE: {"order": "id", "amount": "amount"},
    Platform.WOOCOMMERCE: {"amount": "ordertotal"},
    Platform.SQUARE: {"amount": "totalcollected", "order": "transactionid"},
}


@dataclass(frozen=True)
class Roles:
    """Positions among a raw table's columns, by the name of the setting that overrides each."""

    table: RawTable
    positions: dict[str, int]
    platform: Platform | None

    def __contains__(self, role: str) -> bool:
        return role in self.positions

    @property
    def money(self) -> str | None:
        """The role that gives the rows their worth."""
        return next((role for role in ("amount", "price") if role in self), None)

    def header(self, role: str) -> str:
        return self.table.headers[self.positions[role]]

    def name(self, role: str) -> str:
        return _bare(self.header(role))

    def where(self, role: str) -> str:
        return f"{self.table.source}, column {quoted(self.header(role))}"

    def cell(self, role: str) -> str:
        return cell(self.positions[role])

    def text(self, role: str) -> str:
        """SQL for a role's text in `raw`."""
        return f"tidy({self.cell(role)})" if role in self else "NULL::VARCHAR"

    def named_as_cents(self, role: str) -> bool:
        return bool(re.search(f"{_CENTS}|moneyamount$", plain(self.header(role))))


def find_roles(db: Connection, table: RawTable, options: InputOptions) -> Roles:
    names = set(map(_bare, table.headers))
    platform = next((p for p, sets in _SIGNATURES.items() if any(names >= set(s.split()) for s in sets)), None)
    settings: dict[str, str | bool | None] = {role: getattr(options, role) for role in USUAL_NAMES}
    named = {role: _named(table.headers, name) for role, name in settings.items() if isinstance(name, str)}
    claimed = {i for matches in named.values() for i in matches}
    found: dict[str, int] = {}
    problems = []
    for role, setting in settings.items():
        if setting is False or (setting is None and not _is_wanted(role, found, options)):
            continue
        preferred = _PREFERRED.get(platform, {}).get(role)
        if role in ("refund", "currency") and "amount" in found and _bare(table.headers[found["amount"]]) == _CONVERTED:
            preferred = {"refund": "convertedamountrefunded", "currency": "convertedcurrency"}[role]
        matches = named[role] if role in named else _usual(db, table, role, preferred, claimed | set(found.values()))
        if len(matches) == 1:
            found[role] = matches[0]
        elif matches or setting or role in REQUIRED:
            problems.append(_problem(table, role, setting, matches))
    for position in sorted(claimed):
        if len(shared := [f"input.{role}" for role in found if found[role] == position]) > 1:
            header = quoted(table.headers[position])
            problems.append(f"{table.source}: {' and '.join(shared)} both name {header}. Give each its own column.")
    if options.amount and (options.price or options.quantity):
        problems.append("Set either input.amount, or input.quantity and input.price, but not both.")
    elif options.quantity and "price" not in found:
        problems.append(_problem(table, "price", None, []))
    if problems:
        raise BadData(problems)
    if "price" not in found:
        found.pop("quantity", None)
    if "amount" in found and not options.refund and _bare(table.headers[found["amount"]]).startswith("net"):
        found = {role: position for role, position in found.items() if role not in ("refund", "refunded_at")}
    return Roles(table, found, platform)


def describe_roles(roles: Roles) -> list[str]:
    table = roles.table
    columns = ", ".join(f"{role.replace('_', ' ')} in {quoted(roles.header(role))}" for role in roles.positions)
    layout = f" in {roles.platform}'s layout" if roles.platform else ""
    sentences = [f"{table.source} is {table.description}{layout}, with {columns}.", *table.notes]
    if unused := _unused(roles):
        sentences.append(f"Columns not used: {listed(unused)}.")
    if roles.money == "price":
        sentences.append(f"The amount is {'quantity times price' if 'quantity' in roles else 'the price'}.")
    if roles.money is None:
        sentences.append(
            "No column of amounts is used, so money columns stay empty. If there is one, set input.amount."
        )
    return sentences


def find_cautions(roles: Roles, options: InputOptions) -> list[str]:
    """Warns of columns that are not read, although they may change what the rows are worth."""
    doubts = {}
    if roles.money is None and options.amount is None:
        doubts["price|amount|total"] = "so there are no amounts. Set input.amount to it, or to false"
    if roles.money and "currency" not in roles and options.currency is None:
        doubts["currency"] = "so amounts are added as they stand. Set input.currency to it, or to false"
    if roles.money and "refund" not in roles and options.refund is None and roles.platform is not Platform.SQUARE:
        doubts["refund"] = "so it reduces no amount. Set input.refund to it, or to false"
    if roles.money == "price" and options.price is None:
        doubts["discount|total|amount"] = "so amounts come from prices alone. Set input.amount, or input.price to agree"
    return [
        f"{roles.table.source}: column {quoted(header)} is not used, {consequence}."
        for header in _unused(roles)
        for words, consequence in doubts.items()
        if re.search(words, plain(header))
    ]


def _is_wanted(role: str, found: dict[str, int], options: InputOptions) -> bool:
    return {
        "amount": not (options.price or options.quantity),
        "quantity": "amount" not in found and options.amount is not False,
        "price": "amount" not in found and options.amount is not False,
        "refund": "amount" in found or "price" in found,
        "currency": "amount" in found or "price" in found,
        "refunded_at": "refund" in found,
    }.get(role, True)


def _unused(roles: Roles) -> list[str]:
    return [header for i, header in enumerate(roles.table.headers) if i not in roles.positions.values()]


def _bare(header: str) -> str:
    """A plain name without its unit or zone, as in "Total (EUR)", "amount_cents" or "Created (UTC)"."""
    if any(plain(header) in rank for rank in USUAL_NAMES["customer"]):
        return plain(header)
    return re.sub(_CENTS, "", plain(_QUALIFIER.sub("", header.strip())))


def _named(headers: tuple[str, ...], name: str) -> list[int]:
    exact = [i for i, header in enumerate(headers) if header == name]
    return exact or [i for i, header in enumerate(headers) if plain(header) == plain(name)]


def _usual(db: Connection, table: RawTable, role: str, preferred: str | None, taken: set[int]) -> list[int]:
    """The columns of the best rank. One that is empty throughout gives way to the others."""
    free = {i: _bare(header) for i, header in enumerate(table.headers) if i not in taken}
    ranks = [[i for i in free if free[i] in names] for names in ({preferred}, *USUAL_NAMES[role])]
    if len({i for rank in ranks for i in rank}) > 1:
        for rank in ranks:
            if filled := [i for i in rank if db.execute(f"FROM raw WHERE tidy({cell(i)}) NOTNULL LIMIT 1").fetchall()]:
                return filled
    return next(filter(None, ranks), [])


def _problem(table: RawTable, role: str, name: str | bool | None, matches: list[int]) -> str:
    rivals = [table.headers[i] for i in matches]
    if len(set(rivals)) < len(rivals):
        return f"{table.source}: several {role} columns have the same name ({listed(rivals)}). Rename all but one."
    if rivals:
        return f"{table.source}: the {role} could be in any of {listed(rivals)}. Set input.{role} to the right one."
    missing = f"column {quoted(name)}" if isinstance(name, str) else f"{role} column"
    return f"{table.source} has no {missing}. Its columns are {listed(table.headers)}. Set input.{role} to one of them."
