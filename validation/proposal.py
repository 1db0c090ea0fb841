"""The [input] settings that would fix how some orders are read, so that a later export cannot be read another way."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from validation.errors import BadData
from validation.options import InputOptions
from validation.orders import Doubt, OrderLog, read_orders
from validation.reading.cells import Cells
from validation.reading.database import Connection, connect
from validation.reading.dates import decide_dates
from validation.reading.effects import Kind
from validation.reading.loading import Given, load_all
from validation.reading.numbers import Undecided, decide_numbers
from validation.reading.order_lines import settle_lines
from validation.reading.raw import cells
from validation.reading.roles import HEADING, find_cautions
from validation.reading.typed import add_typed, create_typed
from validation.reading.understanding import Understanding, understand
from validation.reading.vocabulary import USUAL_NAMES
from validation.wording import listed

Pins = dict[str, str | bool | None]


@dataclass(frozen=True)
class Proposal:
    """`problems` keep the orders from being read; `pins` then has what was understood before them."""

    pins: Pins
    understood: tuple[str, ...]
    cautions: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    # With problems, a few of each column's values.
    examples: Mapping[str, list[str]] = field(default_factory=dict)


def propose_options(sources: Sequence[Given], options: InputOptions, scratch: Path) -> Proposal:
    """Raises BadData if there is no table to look at, and no setting that would give one."""
    examples: dict[str, list[str]] = {}
    pins, columns = _survey(sources, options, scratch, examples)
    try:
        log = read_orders(sources, options, scratch)
    except BadData as error:
        if not columns and "input." not in str(error):
            raise
        return Proposal(pins, columns, problems=error.problems, examples=examples)
    if log.ids_lowercased:
        pins["lowercase_ids"] = True
    # A setting holds for every column and source, where detection judges each alone.
    names: Pins = {key: value for key, value in pins.items() if key in USUAL_NAMES}
    kept = next((some for some in (pins, names) if _reads_alike(log, sources, options, some, scratch)), {})
    loose = [key for key in pins if key not in kept]
    note = [f"Left to detection, since setting them all would change the reading: {listed(loose)}."] if loose else []
    return Proposal(kept, (*log.understood, *note), log.cautions, doubts=log.doubts)


def _survey(
    sources: Sequence[Given], options: InputOptions, scratch: Path, examples: dict[str, list[str]]
) -> tuple[Pins, tuple[str, ...]]:
    """What all the sources agree on, and a sentence on the columns of each. `read_orders` reports the faults.

    It fills `examples` too.
    """
    found: list[Pins] = []
    columns = []
    with connect(scratch / "spill") as db:
        create_typed(db, None)
        for loaded in load_all(db, sources, options, scratch):
            found.append({})
            if isinstance(loaded, BadData):
                continue
            table, _ = loaded
            columns.append(f"{table.source} has the columns {listed(table.headers)}.")
            rows = db.execute(f"SELECT {cells(len(table.headers))} FROM raw LIMIT 50").fetchall()
            for position, header in enumerate(table.headers):
                examples[header] = list(dict.fromkeys(row[position] for row in rows if row[position]))[:3]
            with suppress(BadData):
                _decide(db, len(found), understand(db, table, options), options, found[-1])
    keys = dict.fromkeys(key for own in found for key in own)
    # None is a format that a source leaves open. A missing key is one that it did not get as far as.
    values = {key: {own.get(key, False) for own in found} - {None} for key in keys}
    return {key: value for key, own in values.items() if len(own) == 1 and (value := own.pop())}, tuple(columns)


def _decide(db: Connection, number: int, found: Understanding, options: InputOptions, pins: Pins) -> None:
    """Adds to `pins` as it goes, so that they keep what was decided before a BadData."""
    roles = found.roles
    pins |= {role: roles.header(role) for role in roles.positions}
    if sum(mark.kind is Kind.STATUS for mark in found.marks.columns) > 1:
        # Naming one status would stop the others from being read.
        pins.pop("status", None)
    if pins["customer"] == HEADING:
        del pins["customer"]
    if roles.money == "price" and find_cautions(roles, options):
        # Naming the price is how a user dismisses one of those cautions.
        del pins["price"]
    table, texts = roles.table, f"(SELECT {roles.text('date')} AS date_text FROM raw)"
    dates = Cells(texts, "date", roles.where("date"), roles.positions["date"] in table.native_dates)
    pins["date_order"] = decide_dates(db, dates, options).order
    add_typed(db, number, roles, found.marks, options)
    pins["decimal"] = None
    if roles.money and roles.positions[roles.money] not in table.native_numbers:
        with suppress(Undecided):
            amounts = Cells("dated", roles.money, roles.where(roles.money), False)
            pins["decimal"] = decide_numbers(db, amounts, options.decimal).decimal
    pins["amount_per"] = settle_lines(db, number, roles, options)


def _reads_alike(
    log: OrderLog, sources: Sequence[Given], options: InputOptions, pins: Mapping[str, object], scratch: Path
) -> bool:
    try:
        pinned = read_orders(sources, options.model_copy(update=pins), scratch)
    except BadData:
        return False
    return pinned.summary == log.summary and pinned.frame().equals(log.frame())
