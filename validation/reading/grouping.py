"""The group of each customer: the value of a column on their first order."""

from dataclasses import replace

from clvmodels.data.order_columns import NO_GROUP
from validation.errors import BadData
from validation.options import By
from validation.reading.classify import KEPT
from validation.reading.database import Connection
from validation.reading.roles import Roles, named_columns
from validation.wording import listed, quoted

MOST_GROUPS = 500


def with_group(roles: Roles, by: By | None) -> Roles:
    if by is None:
        return roles
    table = roles.table
    if len(found := named_columns(table.headers, by.column)) == 1:
        return replace(roles, positions=roles.positions | {"group": found[0]})
    if not by.required and not found:
        return roles
    fault = "several columns" if found else "no column"
    raise BadData(
        f"{table.source} has {fault} {quoted(by.column)} to group by. Its columns are {listed(table.headers)}. "
        "Give --by one of them, or a column of --customers."
    )


def settle_groups(db: Connection, by: By) -> tuple[str, ...]:
    """Makes the table `customer_groups`, with each customer's place among the names that it returns."""
    db.execute(
        f"""
        CREATE TABLE first_groups AS
        SELECT customer_id,
               arg_min(coalesce(group_text, $none), (amount < 0 IS TRUE, date, group_text ISNULL, source, line)) AS name
        FROM typed WHERE verdict = '{KEPT}' GROUP BY customer_id
        """,
        {"none": NO_GROUP},
    )
    names = [
        name for (name,) in db.execute(f"SELECT DISTINCT name FROM first_groups LIMIT {MOST_GROUPS + 1}").fetchall()
    ]
    if len(names) > MOST_GROUPS:
        raise BadData(
            f"{quoted(by.column)} has over {MOST_GROUPS} values. Give --by a column with fewer, such as a channel."
        )
    db.execute(
        """CREATE TABLE customer_groups AS
           SELECT customer_id, (list_position($names, name) - 1)::SMALLINT AS "group" FROM first_groups""",
        {"names": sorted(names)},
    )
    return tuple(sorted(names))
