"""Stage 3: which column holds what."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.database import Connection, one_row
from validation.reading.header_parts import by_parts
from validation.reading.layouts import Layout
from validation.reading.names import plain
from validation.reading.raw import RawTable, cell
from validation.reading.reshaping import CENTS, bare
from validation.reading.vocabulary import USUAL_NAMES
from validation.wording import listed, quoted

REQUIRED = ("customer", "date")
# The name of the column that gives each row the heading above it.
HEADING = "heading above"
# Stripe's amount in the account's own currency.
_CONVERTED = "convertedamount"
# Rivals for one of these roles are no fault: all statuses and types are read, and the others only fill gaps.
_FIRST_WILL_DO = ("status", "type", "email", "parent")


@dataclass(frozen=True)
class Roles:
    """Positions among a raw table's columns, by the name of the setting that overrides each."""

    table: RawTable
    positions: dict[str, int]
    layout: Layout | None

    def __contains__(self, role: str) -> bool:
        return role in self.positions

    @property
    def money(self) -> str | None:
        """The role that gives the rows their worth."""
        return next((role for role in ("amount", "price") if role in self), None)

    def header(self, role: str) -> str:
        return self.table.headers[self.positions[role]]

    def name(self, role: str) -> str:
        return bare(self.header(role))

    def where(self, role: str) -> str:
        return f"{self.table.source}, column {quoted(self.header(role))}"

    def cell(self, role: str) -> str:
        return cell(self.positions[role])

    def text(self, role: str) -> str:
        """SQL for a role's text in `raw`."""
        return f"tidy({self.cell(role)})" if role in self else "NULL::VARCHAR"

    def is_layouts_own(self, role: str) -> bool:
        """Whether the role's column is the one that the layout describes."""
        return self.layout is not None and role in self and self.name(role) in self.layout.columns.get(role, "").split()

    def named_as_cents(self, role: str) -> bool:
        return bool(re.search(f"{CENTS}|moneyamount$", plain(self.header(role))))


def find_roles(db: Connection, table: RawTable, layout: Layout | None, options: InputOptions) -> Roles:
    settings: dict[str, str | bool | None] = {role: getattr(options, role) for role in USUAL_NAMES}
    named = {role: named_columns(table.headers, name) for role, name in settings.items() if isinstance(name, str)}
    claimed = {i for matches in named.values() for i in matches}
    found: dict[str, int] = {}
    problems = []
    for role, setting in settings.items():
        if setting is False or (setting is None and not _is_wanted(role, found, options)):
            continue
        preferred = layout.columns.get(role, "") if layout else ""
        if role in ("refund", "currency") and "amount" in found and bare(table.headers[found["amount"]]) == _CONVERTED:
            preferred = {"refund": "convertedamountrefunded", "currency": "convertedcurrency"}[role]
        matches = named[role] if role in named else _guess(db, table, role, preferred, claimed | set(found.values()))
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
    if "amount" in found and not options.refund and bare(table.headers[found["amount"]]).startswith("net"):
        found = {role: position for role, position in found.items() if role not in ("refund", "refunded_at")}
    return Roles(table, found, layout)


def describe_roles(roles: Roles, read: Collection[int]) -> list[str]:
    """`read` are the columns that say what a row is."""
    table = roles.table
    columns = ", ".join(f"{role.replace('_', ' ')} in {quoted(roles.header(role))}" for role in roles.positions)
    layout = f" in the layout of {roles.layout.name}" if roles.layout else ""
    sentences = [f"{table.source} is {table.description}{layout}, with {columns}.", *table.notes]
    if unused := _unused(roles, read):
        sentences.append(f"Columns not used: {listed(unused)}.")
    if roles.money == "price":
        sentences.append(f"The amount is {'quantity times price' if 'quantity' in roles else 'the price'}.")
    if roles.money is None:
        sentences.append(
            "No column of amounts is used, so money columns stay empty. If there is one, set input.amount."
        )
    return sentences


def find_cautions(roles: Roles, options: InputOptions, read: Collection[int] = ()) -> list[str]:
    """Warns of columns that are not read, although they may change what the rows are worth."""
    doubts = {}
    if roles.money is None and options.amount is None:
        doubts["price|amount|total"] = "so there are no amounts. Set input.amount to it, or to false"
    if roles.money and "currency" not in roles and options.currency is None:
        doubts["currency"] = "so amounts are added as they stand. Set input.currency to it, or to false"
    if roles.money and "refund" not in roles and options.refund is None:
        doubts["refund"] = "so it reduces no amount. Set input.refund to it, or to false"
    if roles.money == "price" and options.price is None:
        doubts["discount|total|amount"] = "so amounts come from prices alone. Set input.amount, or input.price to agree"
    return [
        f"{roles.table.source}: column {quoted(header)} is not used, {consequence}."
        for header in _unused(roles, read)
        if not (roles.layout and bare(header) in roles.layout.values)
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
        "cost": False,
        "refunded_at": "refund" in found,
        "parent": "order" in found and ("amount" in found or "price" in found),
    }.get(role, True)


def _unused(roles: Roles, read: Collection[int]) -> list[str]:
    return [header for i, header in enumerate(roles.table.headers) if i not in (*roles.positions.values(), *read)]


def named_columns(headers: tuple[str, ...], name: str) -> list[int]:
    exact = [i for i, header in enumerate(headers) if header == name]
    return exact or [i for i, header in enumerate(headers) if plain(header) == plain(name)]


def _guess(db: Connection, table: RawTable, role: str, preferred: str, taken: set[int]) -> list[int]:
    """By the layout's own names, then by the usual ones, and last by the parts of a name."""
    matches = _usual(db, table, role, preferred, taken)
    if role == "customer" and HEADING in table.headers:
        heading = table.headers.index(HEADING)
        if not any(_names_customers(db, i, heading) for i in matches or by_parts(db, table, role, taken)):
            return [heading]
    by_name = bool(matches)
    matches = matches or by_parts(db, table, role, taken)
    if len(matches) > 1 and (role in _FIRST_WILL_DO or _agree(db, table, role, matches)):
        return matches[:1]
    return matches if len(matches) == 1 or by_name or role in REQUIRED else []


def _names_customers(db: Connection, position: int, heading: int) -> bool:
    """Whether a column is filled, and is not the one that holds the headings."""
    return not db.execute(f"FROM raw WHERE tidy({cell(position)}) = tidy({cell(heading)}) LIMIT 1").fetchall() and bool(
        db.execute(f"FROM raw WHERE tidy({cell(position)}) NOTNULL LIMIT 1").fetchall()
    )


def _usual(db: Connection, table: RawTable, role: str, preferred: str, taken: set[int]) -> list[int]:
    """The columns of the best rank. One that is empty throughout gives way to the others."""
    free = {i: bare(header) for i, header in enumerate(table.headers) if i not in taken}
    ranks = [[i for i in free if free[i] in names] for names in (*({n} for n in preferred.split()), *USUAL_NAMES[role])]
    if len({i for rank in ranks for i in rank}) > 1:
        for rank in ranks:
            if filled := [i for i in rank if db.execute(f"FROM raw WHERE tidy({cell(i)}) NOTNULL LIMIT 1").fetchall()]:
                return filled
    return next(filter(None, ranks), [])


def _agree(db: Connection, table: RawTable, role: str, rivals: list[int]) -> bool:
    """Whether the first of several columns gives the same result as any other, or is a local time beside its UTC."""
    first, *others = (f"tidy({cell(i)})" for i in rivals)
    if role == "date" and all(
        re.fullmatch(f"{plain(table.headers[rivals[0]])}(gmt|utc)", plain(table.headers[i])) for i in rivals[1:]
    ):
        return True
    if role in ("customer", "order"):
        # They need only tell the same rows apart.
        same = " AND ".join(
            f"count(DISTINCT {first}) = count(DISTINCT {other}) AND bool_and(({first} ISNULL) = ({other} ISNULL)) "
            f"AND count(DISTINCT ({first}, {other})) FILTER ({first} NOTNULL) = count(DISTINCT {first})"
            for other in others
        )
    else:
        form = (
            r"regexp_replace({}, '[ T]\d\d?:\d\d.*', '')" if role == "date" else r"regexp_replace({}, '[.,]00?$', '')"
        )
        same = " AND ".join(f"bool_and({form.format(first)} IS NOT DISTINCT FROM {form.format(o)})" for o in others)
    return bool(one_row(db, f"SELECT {same} FROM raw")[0])


def _problem(table: RawTable, role: str, name: str | bool | None, matches: list[int]) -> str:
    rivals = [table.headers[i] for i in matches]
    if len(set(rivals)) < len(rivals):
        return f"{table.source}: several {role} columns have the same name ({listed(rivals)}). Rename all but one."
    if rivals:
        return f"{table.source}: the {role} could be in any of {listed(rivals)}. Set input.{role} to the right one."
    missing = f"column {quoted(name)}" if isinstance(name, str) else f"{role} column"
    return f"{table.source} has no {missing}. Its columns are {listed(table.headers)}. Set input.{role} to one of them."
