"""The columns of a table of subscriptions, or of a log of their payments."""

import re
from dataclasses import dataclass, field, replace

import pandas as pd

from clvmodels.data.subscriptions.billing import BILLING, intervals_in
from validation.errors import BadData
from validation.options import InputOptions, SubscriptionOptions
from validation.reading.classify import Reason
from validation.reading.database import Connection, one_row
from validation.reading.raw import RawTable, cell
from validation.reading.reshaping import bare
from validation.reading.roles import Roles, named_columns
from validation.reading.vocabulary import MISSING_MARKS, USUAL_NAMES
from validation.wording import counted, listed, quoted

_OF = "(subscription|contract|membership|policy|plan)?"
_WHEN = "(date|at|on|time|day)?"
# An earlier name beats a later one.
_START = [f"(date)?{_OF}(start|started|begin|subscribed|signup|signedup|joined|join|activated|activation){_WHEN}"]
_END = [
    f"(date)?{_OF}(end|ended|until|terminated|termination|churn|churned|lapse|lapsed|left){_WHEN}",
    f"(date)?{_OF}(cancel|cancell?ed|cancell?ation){_WHEN}",
]
_BILLING = ["(billing|(billing|plan|payment|price)?(interval|cycle|frequency)|billingperiod)(unit)?", "plan(name)?"]
_PAID = USUAL_NAMES["date"][0] | USUAL_NAMES["date"][2]
_COUNT = "(billing|plan|price)?intervalcount"
_PRICE = "(price|fee|premium|amount|charges?|rate|revenue|value)"
_PRICE_PER = {
    "week": f"weekly{_PRICE}|{_PRICE}perweek",
    "month": f"monthly{_PRICE}|{_PRICE}permonth|mrr",
    "quarter": f"quarterly{_PRICE}|{_PRICE}perquarter",
    "year": f"(annual|yearly){_PRICE}|{_PRICE}peryear|arr",
}
_NO_END = [*dict.fromkeys(map(str.lower, MISSING_MARKS)), "active", "current", "ongoing", "open", "present", "running"]
_MOST_FAULTY = 0.05
# SQL over `dated`. Some systems write the year 9999 for "no end".
HAS_BAD_END = f"""ended < date OR (ended ISNULL AND ended_text NOTNULL AND NOT contains(ended_text, '9999')
                                   AND NOT list_contains({_NO_END}, lower(ended_text)))"""


@dataclass(frozen=True)
class Terms:
    """The options that find the usual roles, the further roles, and the span of the price if its name has one."""

    options: InputOptions
    positions: dict[str, int] = field(default_factory=dict)
    price_per: str | None = None
    cautions: tuple[str, ...] = ()

    def added_to(self, roles: Roles) -> Roles:
        return replace(roles, positions=roles.positions | self.positions)


def find_terms(db: Connection, table: RawTable, options: InputOptions, given: SubscriptionOptions) -> Terms:
    positions = {} if (billing := _billing(db, table, given)) is None else {"billing": billing}
    starts, ends = _matching(table, _START), _matching(table, _END)
    if given.end is not None:
        ends = [_named(table, given.end, "subscriptions.end")] if given.end else []
    elif ends and any(bare(header) in _PAID for header in table.headers):
        # A payment's row may also say when its subscription ends.
        caution = (
            f"{table.source}: the rows are taken for payments, so column {quoted(table.headers[ends[0]])} is not used. "
            "If each is a subscription, set subscriptions.end to it; if not, to false."
        )
        return Terms(options, positions, cautions=(caution,))
    if not ends:
        return Terms(options, positions)
    if len(ends) > 1:
        rivals = listed(table.headers[end] for end in ends)
        raise BadData(f"{table.source}: the end could be in any of {rivals}. Set subscriptions.end to the right one.")
    # A subscription that was cancelled did take place, and its row is no order with lines or refunds.
    own: dict[str, str | bool] = dict.fromkeys(("cancelled_at", "order", "refund", "refunded_at", "parent"), False)
    if options.date is None and len(starts) == 1:
        own["date"] = table.headers[starts[0]]
    per = None
    if named := options.amount or options.price:
        per = next((span for span, names in _PRICE_PER.items() if re.fullmatch(names, bare(named))), None)
    elif options.amount is None and not any(bare(header) in ("price", "amount") for header in table.headers):
        for span, names in (*_PRICE_PER.items(), (None, f"{_OF}(price|fee|premium|amount)")):
            if len(found := _matching(table, [names])) == 1:
                own["amount"], per = table.headers[found[0]], span
                break
    return Terms(options.model_copy(update=own), positions | {"ended": ends[0]}, per)


def suggest_subscriptions(table: RawTable) -> list[str]:
    found = _matching(table, _START) and _matching(table, _END)
    return [f"If {table.source} has a row for each subscription, add --subscriptions."] if found else []


def find_faulty_ends(db: Connection, number: int, roles: Roles) -> list[str]:
    """Leavers who are set aside make churn look lower than it is, so a few earn a warning, and many an error."""
    faults = {
        Reason.BAD_END: "an end that is no date, or is before the start",
        Reason.CANCELLED: "a status that means cancelled, but no end",
    }
    cautions = []
    for reason, fault in faults.items() if "ended" in roles else ():
        rows, first = one_row(
            db, f"SELECT count(*), min(line) FROM typed WHERE (source, verdict) = ({number}, '{reason}')"
        )
        if rows:
            cautions.append(
                f"{roles.where('ended')}: set aside {counted(rows, 'row')} with {fault}, the first on "
                f"{roles.table.position_word} {first}. If they are real, churn is understated: mend them."
            )
        (total,) = one_row(db, f"SELECT count(*) FROM typed WHERE source = {number}")
        if rows > max(10, _MOST_FAULTY * total):
            raise BadData(cautions[-1].replace("set aside", "there are", 1))
    return cautions


def _billing(db: Connection, table: RawTable, given: SubscriptionOptions) -> int | None:
    if given.billing in BILLING:
        return None
    found = [_named(table, given.billing, "subscriptions.billing")] if given.billing else _matching(table, _BILLING)
    for position in found:
        texts = db.execute(f"SELECT DISTINCT tidy({cell(position)}) FROM raw LIMIT 100").fetchall()
        words = pd.Series([text for (text,) in texts if text is not None], dtype="str")
        unknown = words[intervals_in(words) < 0]
        if len(words) and unknown.empty:
            _refuse_counts(db, table)
            return position
        if len(unknown) and (given.billing or re.fullmatch(_BILLING[0], bare(table.headers[position]))):
            raise BadData(
                f"{table.source}: column {quoted(table.headers[position])} has {listed(sorted(unknown)[:5])}. Write "
                f"each billing interval as one of {', '.join(BILLING)}, or set subscriptions.billing to one for all."
            )
    return None


def _refuse_counts(db: Connection, table: RawTable) -> None:
    for position in _matching(table, [_COUNT]):
        if db.execute(f"FROM raw WHERE TRY_CAST(tidy({cell(position)}) AS DOUBLE) <> 1 LIMIT 1").fetchall():
            raise BadData(
                f"{table.source}: column {quoted(table.headers[position])} bills some rows by several intervals. "
                f"Replace both columns by one that has {', '.join(BILLING)}."
            )


def _matching(table: RawTable, ranks: list[str]) -> list[int]:
    found = ([i for i, header in enumerate(table.headers) if re.fullmatch(names, bare(header))] for names in ranks)
    return next(filter(None, found), [])


def _named(table: RawTable, name: str, setting: str) -> int:
    if len(found := named_columns(table.headers, name)) != 1:
        raise BadData(
            f"{table.source} has {'several columns' if found else 'no column'} {quoted(name)}, which {setting} names. "
            f"Its columns are {listed(table.headers)}."
        )
    return found[0]
