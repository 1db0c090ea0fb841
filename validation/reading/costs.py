"""The cost of goods on each row, and the signs that the amounts are profits or that a column holds costs."""

import re

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.classify import KEPT, Reason
from validation.reading.database import Connection, one_row
from validation.reading.names import plain
from validation.reading.roles import Roles
from validation.reading.tally import Tally
from validation.wording import counted, quoted

_COST = re.compile(
    r"cogs|^(?!.*(?:ship|deliver|freight|postage|acqui)).*(?:cost|einkaufs?preis|wareneinsatz|prixdachat|custo$)"
)
_PROFIT = re.compile(r"profit|margin|marge|gewinn|deckungsbeitrag|beneficio|lucro|contribution")
_PER_UNIT = re.compile(r"unit|peritem|each|stuck")
# A refund in a log's first weeks may be of an order from before it.
_SETTLING_DAYS, _FEWEST_LOSSES, _LOSS_SHARE = 60, 5, 0.05


def is_per_unit(roles: Roles) -> bool:
    return "quantity" in roles and bool(_PER_UNIT.search(roles.name("cost")))


def suggest_cost(roles: Roles, options: InputOptions) -> list[str]:
    unused = (header for i, header in enumerate(roles.table.headers) if i not in roles.positions.values())
    if options.cost is None and roles.money and (found := next((h for h in unused if _COST.search(plain(h))), None)):
        return [
            f"If {quoted(found)} is the cost of goods, set input.cost = {quoted(found)} to value profit, not revenue."
        ]
    return []


def settle_costs(db: Connection, number: int, roles: Roles, amount_per: str | None) -> list[str]:
    """Moves the costs of an order's further lines to the line that has its total. Returns cautions."""
    if "cost" not in roles:
        return []
    if roles.money is None:
        raise BadData(f"{roles.where('cost')}: there are costs but no amounts. Set input.amount, or unset input.cost.")
    rows = f"source = {number} AND verdict = '{KEPT}'"
    line, text = one_row(db, f"SELECT min(line), arg_min(bad_cost, line) FROM typed WHERE {rows} AND bad_cost NOTNULL")
    if line is not None:
        place = f"{roles.where('cost')}, {roles.table.position_word} {line}"
        raise BadData(f"{place}: {quoted(text)} is not a cost. Write a number, or leave the cell empty.")
    if amount_per == "order":
        _gather_lines(db, number)
    purchases, missing, negative, amounts, costs = one_row(
        db,
        f"""SELECT count(*), count_if(cost ISNULL), count_if(cost < 0), sum(amount) FILTER (cost NOTNULL), sum(cost)
            FROM typed WHERE {rows} AND amount >= 0""",
    )
    where, cautions = roles.where("cost"), []
    if purchases and (missing == purchases or 2 * negative > purchases - missing):
        raise BadData(f"{where}: the costs are {'negative' if negative else 'all empty'}. Give each row's, above zero.")
    if missing:
        cautions.append(f"{where}: {counted(missing, 'row')} have no cost, and so say nothing of anyone's margin.")
    if purchases and costs > amounts:
        cautions.append(f"{where}: the costs exceed the amounts, so most values are negative. Check their units.")
    return cautions


def find_profits_as_amounts(db: Connection, sources: list[Roles], options: InputOptions, tally: Tally) -> list[str]:
    """Refunds follow purchases, so many negative amounts that find nothing to reduce are likelier losses."""
    if options.cost is not None or not (paid := [roles for roles in sources if roles.money]):
        return []
    rows = f"typed WHERE amount < 0 AND verdict IN ('{KEPT}', '{Reason.IDLE_REFUND}')"
    if not one_row(db, f"SELECT count(*) FROM {rows}")[0]:
        return []
    negative, idle = one_row(
        db,
        f"""SELECT count(*), count_if(verdict <> '{KEPT}') FROM {rows}
            AND date > {_SETTLING_DAYS} + least(
                (SELECT min(date) FROM typed WHERE verdict = '{KEPT}'), DATE '1970-01-01' + $tallied::INTEGER)""",
        {"tallied": min(tally.rows_by_day, default=None)},
    )
    named = next((roles for roles in paid if _PROFIT.search(roles.name(roles.money or ""))), None)
    marked = any("type" in roles or "parent" in roles for roles in paid)
    if not named and (marked or (idle or 0) < max(_FEWEST_LOSSES, _LOSS_SHARE * negative)):
        return []
    roles = named or paid[0]
    return [
        f"{roles.where(roles.money or '')} looks like profit, and its negative amounts are read as refunds, so losses "
        "are not forecast. Give revenue as input.amount and the cost of goods as input.cost. If these are refunds, set "
        "input.cost to false."
    ]


def _gather_lines(db: Connection, number: int) -> None:
    """If no order's lines differ in their cost, it is the order's own, repeated like its total."""
    db.execute(
        f"""
        CREATE OR REPLACE TABLE order_costs AS
        SELECT order_id, sum(cost) AS cost, count(cost) > 1 AND min(cost) < max(cost) AS differs,
               min(line) FILTER (verdict = '{KEPT}') AS head
        FROM typed WHERE source = {number} AND order_id NOTNULL AND coalesce(amount, 0) >= 0
          AND verdict IN ('{KEPT}', '{Reason.EXTRA_LINE}')
        GROUP BY order_id HAVING count_if(verdict = '{KEPT}') = 1 AND count(*) > 1;
        UPDATE typed SET cost = order_costs.cost FROM order_costs
        WHERE source = {number} AND line = head AND (SELECT bool_or(differs) FROM order_costs);
        DROP TABLE order_costs
        """
    )
