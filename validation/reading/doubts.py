"""The values that are not understood, and how much rests on them. Their rows count as purchases, with a warning."""

import json
from dataclasses import dataclass

from validation.reading.classify import KEPT
from validation.reading.column_shapes import value_of
from validation.reading.database import Connection, one_row
from validation.reading.effects import Kind
from validation.reading.marks import Mark, Marks
from validation.reading.raw import cell
from validation.reading.roles import Roles
from validation.wording import counted, quoted

_MOST_SHOWN = 12


@dataclass(frozen=True)
class Value:
    """Of the kept rows that have it. `share` is of the source's money, or of its rows if it has no amounts."""

    text: str
    rows: int
    share: float
    understood: bool


@dataclass(frozen=True)
class Doubt:
    """A column that may tell purchases from other rows. Its `values` come by their share, the largest first."""

    source: str
    column: str
    is_flag: bool
    of_money: bool
    values: tuple[Value, ...]

    @property
    def unknown(self) -> list[Value]:
        return [value for value in self.values if not value.understood]

    def describe(self, value: Value) -> str:
        share = f"{100 * value.share:.3g}% of {'the money' if self.of_money else 'all'}"
        return f"{quoted(value.text) if value.text else 'empty'} ({counted(value.rows, 'row')}, {share})"

    @property
    def caution(self) -> str:
        unknown, column = self.unknown, json.dumps(self.column, ensure_ascii=False)
        more = f" and {len(unknown) - _MOST_SHOWN:,} more" if len(unknown) > _MOST_SHOWN else ""
        sales = [value for value in self.values if value.understood] or self.values[:1]
        refunds = (
            f"If it marks refunded orders, set input.refund = {column} instead."
            if self.is_flag
            else "A value that means refunded goes both there and in input.refunded_statuses."
        )
        return (
            f"{self.source}: column {quoted(self.column)} may tell purchases from other rows. These values are not "
            f"understood, and count as purchases: {', '.join(map(self.describe, unknown[:_MOST_SHOWN]))}{more}. "
            f'If that is right, set input.keep = {{{column} = "*"}}. If not, list those that are purchases, as in '
            f"input.keep = {{{column} = [{', '.join(quoted(value.text) for value in sales[:_MOST_SHOWN])}]}}. {refunds}"
        )


def find_doubts(db: Connection, number: int, roles: Roles, marks: Marks) -> list[Doubt]:
    """Of source `number`, which is still in `raw`."""
    unsure = [mark for mark in marks.columns if None in mark.effects.values() and len(mark.effects) > 1]
    doubts = (_measure(db, number, roles, mark) for mark in unsure)
    # A value that every purchase has tells none apart.
    return [doubt for doubt in doubts if any(0 < value.share < 1 - 1e-9 for value in doubt.unknown)]


def _measure(db: Connection, number: int, roles: Roles, mark: Mark) -> Doubt:
    worth = "greatest(amount, 0)" if roles.money else "1"
    # A subscription's end says more than its status can.
    rows = f"typed WHERE source = {number} AND verdict = '{KEPT}' AND ended ISNULL"
    (total,) = one_row(db, f"SELECT sum({worth}) FROM {rows}")
    found = db.execute(
        f"""
        SELECT {value_of(mark.position)} AS value, min(coalesce(tidy({cell(mark.position)}), '')), count(*), sum(worth)
        FROM raw JOIN (SELECT line, {worth} AS worth FROM {rows}) USING (line) GROUP BY 1 ORDER BY 4 DESC, 1
        """
    ).fetchall()
    values = tuple(
        Value(text, count, amount / total if total else 0.0, mark.effects.get(value) is not None)
        for value, text, count, amount in found
    )
    header = roles.table.headers[mark.position]
    return Doubt(roles.table.source, header, mark.kind is Kind.FLAG, roles.money is not None, values)
