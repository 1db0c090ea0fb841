"""Stage 3: which column holds what."""

import re
from dataclasses import astuple, dataclass

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.raw import RawTable
from validation.wording import listed, quoted

# Keyed by the setting that overrides the guess. A name in an earlier group beats one in a later group, and two
# columns from the same group are ambiguous.
USUAL_NAMES = {
    "customer": (
        ("customer id",),
        ("customer", "customer number", "customer no", "cust id", "cust", "client id", "client", "user id", "buyer id"),
        ("customer email", "email"),
    ),
    "date": (
        ("date", "order date", "purchase date", "transaction date", "invoice date"),
        ("ordered at", "purchased at", "created at", "timestamp", "datetime"),
    ),
    "amount": (
        (
            *("amount", "order amount", "total amount", "total", "order total", "total price"),
            *("order value", "revenue", "sales", "spend"),
        ),
    ),
    "status": (("status", "order status", "payment status", "financial status"),),
}
REQUIRED = ("customer", "date")


@dataclass(frozen=True)
class Roles:
    """Positions among a raw table's columns."""

    customer: int
    date: int
    amount: int | None
    status: int | None


def find_roles(table: RawTable, options: InputOptions) -> Roles:
    named: dict[str, str | None] = {role: getattr(options, role) for role in USUAL_NAMES}
    claimed = {i for name in named.values() if name for i in _named(table.headers, name)}
    found: dict[str, int] = {}
    problems = []
    for role, name in named.items():
        matches = _named(table.headers, name) if name else _usual(table.headers, role, claimed)
        if len(matches) == 1:
            found[role] = matches[0]
        elif matches or name or role in REQUIRED:
            problems.append(_problem(table, role, name, matches))
    for position in sorted(claimed):
        if len(shared := [f"input.{role}" for role in found if found[role] == position]) > 1:
            header = quoted(table.headers[position])
            problems.append(f"{table.source}: {' and '.join(shared)} both name {header}. Give each its own column.")
    if problems:
        raise BadData(problems)
    return Roles(found["customer"], found["date"], found.get("amount"), found.get("status"))


def describe_roles(table: RawTable, roles: Roles) -> list[str]:
    used = {role: position for role in USUAL_NAMES if (position := getattr(roles, role)) is not None}
    columns = ", ".join(f"{role} in {quoted(table.headers[position])}" for role, position in used.items())
    sentences = [f"{table.source} is {table.description}, with {columns}."]
    if unused := [header for i, header in enumerate(table.headers) if i not in used.values()]:
        sentences.append(f"Columns not used: {listed(unused)}.")
    if roles.amount is None:
        sentences.append(
            "No column of amounts was found, so money columns stay empty. If it has one, set input.amount."
        )
    return sentences


def find_cautions(table: RawTable, roles: Roles) -> list[str]:
    """Warns of columns that are not read, although they would change what the rows are worth."""
    if roles.amount is None:
        doubts = {"price": "so there are no amounts, and returns count as purchases. Add a column of line totals"}
    else:
        doubts = {
            "currency": "so amounts are added as they stand. Make sure that they are all in one currency",
            "refund": "so only negative rows count as refunds. Make sure that the amounts allow for it",
        }
    return [
        f"{table.source}: column {quoted(header)} is not used, {consequence}."
        for i, header in enumerate(table.headers)
        for word, consequence in doubts.items()
        if word in _plain(header) and i not in astuple(roles)
    ]


def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())


def _named(headers: tuple[str, ...], name: str) -> list[int]:
    exact = [i for i, header in enumerate(headers) if header == name]
    return exact or [i for i, header in enumerate(headers) if _plain(header) == _plain(name)]


def _usual(headers: tuple[str, ...], role: str, claimed: set[int]) -> list[int]:
    for group in USUAL_NAMES[role]:
        names = set(map(_plain, group))
        if matches := [i for i, header in enumerate(headers) if _plain(header) in names and i not in claimed]:
            return matches
    return []


def _problem(table: RawTable, role: str, name: str | None, matches: list[int]) -> str:
    rivals = [table.headers[i] for i in matches]
    if len(set(rivals)) < len(rivals):
        return f"{table.source}: several {role} columns have the same name ({listed(rivals)}). Rename all but one."
    if rivals:
        return f"{table.source}: the {role} could be in any of {listed(rivals)}. Set input.{role} to the right one."
    missing = f"column {quoted(name)}" if name else f"{role} column"
    return f"{table.source} has no {missing}. Its columns are {listed(table.headers)}. Set input.{role} to one of them."
