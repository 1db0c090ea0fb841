"""Reads files of orders into one typed log, and accounts for every row."""

import datetime
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from validation.erased import NOBODY, Erased
from validation.errors import BadData
from validation.kept_files import save_kept, save_set_aside, save_split_refunds
from validation.options import NO_SUBSCRIPTIONS, By, InputOptions, SubscriptionOptions
from validation.reading.account import (
    Summary,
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
from validation.reading.costs import find_profits_as_amounts, settle_costs
from validation.reading.currencies import settle_currencies
from validation.reading.database import Budget, Connection, connect
from validation.reading.doubts import Doubt, find_doubts
from validation.reading.effects import Effect
from validation.reading.erasing import set_aside_erased, set_aside_erased_lines
from validation.reading.grouping import settle_groups
from validation.reading.guests import guests_by_day
from validation.reading.ids import IdFolding, settle_ids
from validation.reading.loading import Given, load_all
from validation.reading.order_lines import settle_empty_amounts, settle_lines, settle_overlaps
from validation.reading.raw import RawTable
from validation.reading.refunds import refund_by_status, settle_refunds, tie_to_parents
from validation.reading.roles import Roles
from validation.reading.sources import Fingerprint
from validation.reading.subscriptions import find_faulty_ends
from validation.reading.typed import add_typed, create_typed
from validation.reading.understanding import understand
from validation.spreadsheet import as_text
from validation.wording import quoted

__all__ = ["Budget", "Doubt", "Fingerprint", "OrderLog", "Summary", "read_orders"]

_AMOUNT_PER = {"order": "An order's total counts once.", "line": "The amounts on an order's lines are added."}


@dataclass(frozen=True)
class OrderLog:
    """The kept rows, sorted by customer and date, and the account of the rest. Its files live in the scratch folder.

    Refunds stay as dated negative rows, because what they reduce depends on the cut-off.
    """

    path: Path
    set_aside_path: Path
    has_amounts: bool
    summary: Summary
    understood: tuple[str, ...]
    fingerprints: tuple[Fingerprint, ...]
    cautions: tuple[str, ...]
    # By reason: sentences that show the first faulty rows, and the cure.
    examples: dict[str, tuple[str, ...]]
    # The ids of any other file must be folded in the same way.
    id_folding: IdFolding
    # Negative rows for what a refund column gives with a later date, or beyond its row's amount. `frame` adds them.
    split_refunds_path: Path | None
    # The first date, but for a few strays from long before.
    opening_date: datetime.date
    budget: Budget | None = None
    # Each also has a sentence in `cautions`.
    doubts: tuple[Doubt, ...] = ()
    # Their purchases and revenue by day, if there are any.
    guests: pd.DataFrame | None = field(default=None, compare=False)
    has_costs: bool = False
    # The column that was grouped by, and its values. The kept rows' `group` is their customer's place among these.
    by: str | None = None
    groups: tuple[str, ...] = ()
    # What the rows are. A subscription's price is for `price_per`, if its column's name says so.
    rows_are: Literal["orders", "payments", "subscriptions"] = "orders"
    price_per: str | None = None

    @property
    def ids_lowercased(self) -> bool:
        return self.id_folding.lowercase

    def frame(self) -> pd.DataFrame:
        """`customer_id` (categorical), `date`, and any `amount`, `cost`, `group`, `ended` and `billing`."""
        tables = []
        for path in filter(None, (self.path, self.split_refunds_path)):
            with pq.ParquetFile(path, read_dictionary=["customer_id"]) as file:
                tables.append(file.read())
        frame: pd.DataFrame = pa.concat_tables(tables, promote_options="default").to_pandas(date_as_object=False)
        ids = frame["customer_id"].cat
        if not ids.categories.is_monotonic_increasing:
            frame["customer_id"] = ids.reorder_categories(ids.categories.sort_values())
        return frame.sort_values(list(frame.columns), ignore_index=True) if self.split_refunds_path else frame

    def write_set_aside(self, path: str | Path) -> None:
        """Writes a CSV of the rows set aside. `text` holds a line that could not be split into cells."""
        with pq.ParquetFile(self.set_aside_path) as rows, Path(path).open("w", encoding="utf-8", newline="") as file:
            file.write(",".join(rows.schema_arrow.names) + "\n")
            for batch in rows.iter_batches():
                cells = pd.DataFrame({name: as_text(column) for name, column in batch.to_pandas().items()})
                cells.to_csv(file, header=False, index=False, lineterminator="\n")


@dataclass
class _Gathered:
    layouts: list[Roles] = field(default_factory=list)
    fingerprints: dict[str, Fingerprint] = field(default_factory=dict)
    understood: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    marks_refunds: bool = False
    prices_per: set[str | None] = field(default_factory=set)
    # By source, what an amount is of, where orders have several lines.
    amount_per: dict[int, str] = field(default_factory=dict)


def read_orders(
    sources: Sequence[Given],
    options: InputOptions,
    scratch: Path,
    as_of: datetime.date | None = None,
    budget: Budget | None = None,
    erased: Erased = NOBODY,
    by: By | None = None,
    subscriptions: SubscriptionOptions = NO_SUBSCRIPTIONS,
) -> OrderLog:
    """Reads the sources as one log, ignoring rows after `as_of`. Raises BadData with all that prevents reading."""
    try:
        log = _read(sources, options, scratch, as_of, budget, erased, by, subscriptions)
    except BadData as error:
        if (problems := [*map(erased.hidden_in, error.problems)]) != list(error.problems):
            raise BadData(problems) from None
        raise
    understood, cautions = (tuple(map(erased.hidden_in, sentences)) for sentences in (log.understood, log.cautions))
    return replace(log, understood=understood, cautions=cautions)


def _read(
    sources: Sequence[Given],
    options: InputOptions,
    scratch: Path,
    as_of: datetime.date | None,
    budget: Budget | None,
    erased: Erased,
    by: By | None,
    subscriptions: SubscriptionOptions,
) -> OrderLog:
    scratch.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="orders-", dir=scratch)).absolute()
    with connect(folder / "spill", budget) as db:
        create_typed(db, as_of)
        gathered = _gather(db, sources, options, folder, by, subscriptions)
        layouts, understood = gathered.layouts, gathered.understood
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
        cautions += settle_refunds(db) + find_profits_as_amounts(db, layouts, options)

        verdicts = count_verdicts(db)
        examples = find_examples(db, layouts, options)
        if KEPT not in verdicts:
            raise BadData([_no_orders(layouts, verdicts, as_of), *(s for group in examples.values() for s in group)])
        groups = settle_groups(db, by) if by and any("group" in roles for roles in layouts) else ()
        further = [*["amount"] * has_amounts, *["cost"] * bool(options.cost), *["group"] * bool(groups)]
        further += [role for role in ("ended", "billing") if role in layouts[0]]
        path = save_kept(db, folder / "orders.parquet", further)
        by_order = [number for number, per in gathered.amount_per.items() if per == "order"]
        amounts = measure_set_aside(db, verdicts, by_order)
        summary = summarize(db, verdicts, amounts, path, currencies)
        if has_amounts and not options.amount_per and any("order" not in roles for roles in layouts):
            cautions += find_repeated_totals(db, summary)
        return OrderLog(
            path=path,
            set_aside_path=save_set_aside(db, folder / "set_aside.parquet", layouts),
            has_amounts=has_amounts,
            summary=summary,
            understood=tuple(dict.fromkeys([*understood, *describe_verdicts(verdicts, amounts, as_of)])),
            fingerprints=tuple(gathered.fingerprints.values()),
            cautions=tuple(cautions),
            examples=examples,
            id_folding=ids.folding,
            split_refunds_path=save_split_refunds(db, folder / "split_refunds.parquet", further),
            opening_date=find_opening(db),
            budget=budget,
            doubts=tuple(gathered.doubts),
            guests=guests_by_day(db, by_order, currencies)
            if Reason.GUEST in verdicts and "ended" not in further
            else None,
            has_costs=bool(options.cost),
            by=by.column if by and groups else None,
            groups=groups,
            rows_are="subscriptions" if "ended" in further else "payments" if subscriptions.enabled else "orders",
            price_per=gathered.prices_per.pop(),
        )


def _gather(
    db: Connection,
    sources: Sequence[Given],
    options: InputOptions,
    folder: Path,
    by: By | None,
    subscriptions: SubscriptionOptions,
) -> _Gathered:
    """Takes each source as far as the table `typed`. A bad source does not hide the problems of the next."""
    problems = [] if sources else ["No orders were given. Name at least one file, folder or URL."]
    gathered = _Gathered()
    for loaded in load_all(db, sources, options, folder, options.timezone):
        try:
            if isinstance(loaded, BadData):
                raise loaded
            table, fingerprint = loaded
            if twin := gathered.fingerprints.get(fingerprint.sha256):
                raise BadData([f"{table.source} is the same as {twin.source}, so orders would count twice. Give one."])
            gathered.fingerprints[fingerprint.sha256] = fingerprint
            _add_source(db, table, options, gathered, by, subscriptions)
        except BadData as error:
            problems += error.problems
    db.execute("DROP VIEW IF EXISTS raw; DROP TABLE IF EXISTS records; DROP TABLE IF EXISTS reshaped")
    without_amounts = [roles.table.source for roles in gathered.layouts if roles.money is None]
    if 0 < len(without_amounts) < len(gathered.layouts):
        problems.append(
            f"There is no column of amounts in {', '.join(without_amounts)}, but the other files have one. "
            "Give it the same name in every file."
        )
    if len({("ended" in roles, "billing" in roles) for roles in gathered.layouts}) > 1 or len(gathered.prices_per) > 1:
        problems.append("The files differ in their columns of ends, billing or prices. Give all of them the same.")
    if problems:
        raise BadData(dict.fromkeys(problems))
    return gathered


def _add_source(
    db: Connection,
    table: RawTable,
    options: InputOptions,
    gathered: _Gathered,
    by: By | None,
    subscriptions: SubscriptionOptions,
) -> None:
    found, number = understand(db, table, options, by, subscriptions), len(gathered.layouts)
    options = found.terms.options
    gathered.prices_per.add(found.terms.price_per)
    gathered.layouts.append(roles := found.roles)
    gathered.understood += found.sentences + add_typed(db, number, roles, found.marks, options, subscriptions.enabled)
    gathered.cautions += find_faulty_ends(db, number, roles)
    if per := settle_lines(db, number, roles, options):
        gathered.amount_per[number] = per
        gathered.understood.append(_AMOUNT_PER[per])
    gathered.cautions += found.cautions + settle_empty_amounts(db, number, roles) + settle_costs(db, number, roles, per)
    gathered.marks_refunds |= found.marks.has(Effect.REFUNDED)
    gathered.doubts += find_doubts(db, number, roles, found.marks)


def _no_orders(layouts: list[Roles], verdicts: dict[str, int], as_of: datetime.date | None) -> str:
    names = ", ".join(layout.table.source for layout in layouts)
    if not verdicts:
        return f"There are no orders in {names}, only column names. Export the orders again, with their rows."
    cure = "Choose a later as-of date." if AFTER_AS_OF in verdicts else "Correct the rows or the [input] settings."
    return " ".join([f"There are no orders to use in {names}.", *describe_verdicts(verdicts, {}, as_of), cure])
