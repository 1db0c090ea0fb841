"""Each source is taken as far as the table `typed`, and what was understood of it is noted."""

import datetime
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from validation.erased import Erased
from validation.errors import BadData
from validation.options import By, InputOptions, SubscriptionOptions
from validation.reading.costs import settle_costs
from validation.reading.database import Budget, Connection
from validation.reading.doubts import Doubt, find_doubts
from validation.reading.effects import Effect
from validation.reading.loading import Given, load_all
from validation.reading.order_lines import settle_empty_amounts, settle_lines
from validation.reading.raw import RawTable
from validation.reading.roles import Roles
from validation.reading.sources import Fingerprint
from validation.reading.subscriptions import find_faulty_ends
from validation.reading.typed import add_typed
from validation.reading.understanding import Understanding, understand

_AMOUNT_PER = {"order": "An order's total counts once.", "line": "The amounts on an order's lines are added."}


@dataclass(frozen=True)
class Request:
    """The arguments of `read_orders`."""

    sources: Sequence[Given]
    options: InputOptions
    scratch: Path
    as_of: datetime.date | None
    budget: Budget | None
    erased: Erased
    by: By | None
    subscriptions: SubscriptionOptions

    def new_folder(self) -> Path:
        self.scratch.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="orders-", dir=self.scratch)).absolute()


@dataclass
class Gathered:
    layouts: list[Roles] = field(default_factory=list)
    fingerprints: dict[str, Fingerprint] = field(default_factory=dict)
    understood: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    marks_refunds: bool = False
    prices_per: set[str | None] = field(default_factory=set)
    # By source, what an amount is of, where orders have several lines.
    amount_per: dict[int, str] = field(default_factory=dict)

    def add(self, db: Connection, table: RawTable, fingerprint: Fingerprint, request: Request) -> Understanding:
        if twin := self.fingerprints.get(fingerprint.sha256):
            raise BadData([f"{table.source} is the same as {twin.source}, so orders would count twice. Give one."])
        self.fingerprints[fingerprint.sha256] = fingerprint
        subscriptions = request.subscriptions
        found, number = understand(db, table, request.options, request.by, subscriptions), len(self.layouts)
        options = found.terms.options
        self.prices_per.add(found.terms.price_per)
        self.layouts.append(roles := found.roles)
        self.understood += found.sentences + add_typed(db, number, roles, found.marks, options, subscriptions.enabled)
        self.cautions += find_faulty_ends(db, number, roles)
        if per := settle_lines(db, number, roles, options):
            self.amount_per[number] = per
            self.understood.append(_AMOUNT_PER[per])
        self.cautions += found.cautions + settle_empty_amounts(db, number, roles) + settle_costs(db, number, roles, per)
        self.marks_refunds |= found.marks.has(Effect.REFUNDED)
        self.doubts += find_doubts(db, number, roles, found.marks)
        return found


def gather(db: Connection, request: Request) -> Gathered:
    """A bad source does not hide the problems of the next."""
    problems = [] if request.sources else ["No orders were given. Name at least one file, folder or URL."]
    gathered = Gathered()
    for loaded in load_all(db, request.sources, request.options, request.scratch, request.options.timezone):
        try:
            if isinstance(loaded, BadData):
                raise loaded
            gathered.add(db, *loaded, request)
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
