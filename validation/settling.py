"""From the rows of all sources, in the table `typed`, to the log and the account of them."""

import datetime

from validation.errors import BadData
from validation.kept_files import save_kept, save_set_aside, save_split_refunds
from validation.order_log import OrderLog
from validation.reading.account import (
    count_verdicts,
    describe_statuses,
    describe_verdicts,
    find_examples,
    find_opening,
    find_repeated_totals,
    measure_set_aside,
    summarize,
)
from validation.reading.classify import AFTER_AS_OF, KEPT, Reason
from validation.reading.costs import find_profits_as_amounts
from validation.reading.currencies import settle_currencies
from validation.reading.database import Connection
from validation.reading.erasing import set_aside_erased, set_aside_erased_lines
from validation.reading.gathering import Gathered, Request
from validation.reading.grouping import settle_groups
from validation.reading.guests import guests_by_day
from validation.reading.ids import settle_ids
from validation.reading.order_lines import settle_overlaps
from validation.reading.refunds import refund_by_status, settle_refunds, tie_to_parents
from validation.reading.roles import Roles
from validation.reading.tally import Tally
from validation.wording import quoted


def settle(db: Connection, request: Request, gathered: Gathered, tally: Tally) -> OrderLog:
    """The log's file has the kept rows of `typed`, and its account covers the `tally` too."""
    options, as_of, erased, by, folder = request.options, request.as_of, request.erased, request.by, request.scratch
    layouts, understood = gathered.layouts, list(gathered.understood)
    has_amounts = layouts[0].money is not None
    if any("parent" in roles for roles in layouts):
        tie_to_parents(db)
    # An address that was erased must not come back under an id that it is joined to.
    set_aside_erased(db, erased, "customer_id = email")
    ids = settle_ids(db, options)
    set_aside_erased(db, erased)
    set_aside_erased_lines(db, erased)
    understood += ids.sentences
    cautions = [*(doubt.caution for doubt in gathered.doubts), *gathered.cautions, *ids.cautions]
    if len(layouts) > 1:
        cautions += settle_overlaps(db, "line" in gathered.amount_per.values())
    currencies = settle_currencies(db, options.keep_currency)
    understood += [f"Amounts are in {quoted(currency)}." for currency in currencies]
    if any("status" in roles for roles in layouts):
        understood += describe_statuses(db)
    if gathered.marks_refunds:
        understood += refund_by_status(db)
    cautions += settle_refunds(db) + find_profits_as_amounts(db, layouts, options, tally)

    verdicts = count_verdicts(db, tally)
    examples = find_examples(db, layouts, options)
    if KEPT not in verdicts:
        raise BadData([_no_orders(layouts, verdicts, as_of), *(s for group in examples.values() for s in group)])
    groups = settle_groups(db, by) if by and any("group" in roles for roles in layouts) else ()
    further = [*["amount"] * has_amounts, *["cost"] * bool(options.cost), *["group"] * bool(groups)]
    further += [role for role in ("ended", "billing") if role in layouts[0]]
    path = save_kept(db, folder / "orders.parquet", further)
    by_order = [number for number, per in gathered.amount_per.items() if per == "order"]
    amounts = measure_set_aside(db, verdicts, by_order)
    summary = summarize(db, verdicts, amounts, path, currencies, tally)
    if has_amounts and not options.amount_per and any("order" not in roles for roles in layouts):
        cautions += find_repeated_totals(db, summary, tally)
    return OrderLog(
        files=(path,),
        set_aside_path=save_set_aside(db, folder / "set_aside.parquet", layouts),
        has_amounts=has_amounts,
        summary=summary,
        understood=tuple(dict.fromkeys([*understood, *describe_verdicts(verdicts, amounts, as_of)])),
        fingerprints=tuple(gathered.fingerprints.values()),
        cautions=tuple(cautions),
        examples=examples,
        id_folding=ids.folding,
        split_refunds_path=save_split_refunds(db, folder / "split_refunds.parquet", further),
        opening_date=find_opening(db, tally),
        budget=request.budget,
        doubts=tuple(gathered.doubts),
        guests=guests_by_day(db, by_order, currencies) if Reason.GUEST in verdicts and "ended" not in further else None,
        has_costs=bool(options.cost),
        by=by.column if by and groups else None,
        groups=groups,
        rows_are="subscriptions" if "ended" in further else "payments" if request.subscriptions.enabled else "orders",
        price_per=next(iter(gathered.prices_per)),
    )


def _no_orders(layouts: list[Roles], verdicts: dict[str, int], as_of: datetime.date | None) -> str:
    names = ", ".join(layout.table.source for layout in layouts)
    if not verdicts:
        return f"There are no orders in {names}, only column names. Export the orders again, with their rows."
    cure = "Choose a later as-of date." if AFTER_AS_OF in verdicts else "Correct the rows or the [input] settings."
    return " ".join([f"There are no orders to use in {names}.", *describe_verdicts(verdicts, {}, as_of), cure])
