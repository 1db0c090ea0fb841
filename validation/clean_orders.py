"""A large clean log is read by many jobs at once, with no table of text. The result is the general reader's.

Pieces of the files are typed and dealt out by customer, and each shard of customers is sorted. Only guests, and
customers with refunds or with rows that look alike, go through the general rules. The others are tallied.
"""

import math
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np
import pyarrow as pa

from clvmodels.numerics.arrays import Ints
from validation.crew import Crew
from validation.errors import BadData
from validation.order_log import OrderLog
from validation.reading.classify import KEPT, Reason
from validation.reading.clean.heads import Head, Heads, may_be_clean, read_heads, size_of
from validation.reading.clean.pieces import NotClean
from validation.reading.clean.scanning import ROW_BITS, Plan, Scanned, scan
from validation.reading.clean.shards import Shard, Terms, sort_shard, without_rows
from validation.reading.database import connect, literal_path
from validation.reading.gathering import Gathered, Request
from validation.reading.tally import Tally
from validation.reading.turned_dates import refuse_turned
from validation.reading.typed import create_typed, guests_of, store_columns
from validation.settling import settle

R = TypeVar("R")

# The ids that are looked at stand for about 600,000 rows of a narrow file.
_IDS_TO_A_SHARD = 250
# Each piece has rows for each shard, so beyond this both grow with the root of the log's size.
_MOST_BYTES_UNSCALED = 500_000_000
_TASKS_TO_A_THREAD = 4
_LONGEST_CUT = 64
# Below this, the general reader is as quick.
FEWEST_BYTES = 16_000_000


def read_clean(request: Request, crew: Crew) -> OrderLog | None:
    """None if the general reader is needed."""
    if not may_be_clean(request) or (size := size_of(request)) < FEWEST_BYTES:
        return None
    jobs = _Jobs(crew, request.new_folder())
    try:
        return _read(request, jobs, max(round(math.sqrt(size / _MOST_BYTES_UNSCALED)), 1))
    except NotClean:
        shutil.rmtree(jobs.folder)
        return None


class _Jobs:
    """A log that is not clean is no failure, so a job that finds it so leaves a mark, and the others end at once."""

    def __init__(self, crew: Crew, folder: Path) -> None:
        self.crew, self.folder, self._mark = crew, folder, folder / "not-clean"

    def one(self, name: str, job: Callable[[], R]) -> R:
        return _joined([self.crew.do(name, partial(_attempt, self._mark, [job]))])[0]

    def each(self, name: str, jobs: Sequence[Callable[[], R]]) -> list[R]:
        """Several to a task, as a task has a cost of its own."""
        ends = np.unique(np.linspace(0, len(jobs), _TASKS_TO_A_THREAD * self.crew.count + 1).astype(int))
        tasks = (partial(_attempt, self._mark, jobs[start:stop]) for start, stop in pairwise(ends))
        return _joined(list(self.crew.map({f"{name} {number}": task for number, task in enumerate(tasks, 1)})))


def _attempt(mark: Path, jobs: Sequence[Callable[[], R]]) -> list[R]:
    """All the jobs' results, or none. The general reader also words any refusal, as it has seen all the rows."""
    try:
        results = [job() for job in jobs if not mark.exists()]
    except (NotClean, BadData):
        mark.touch()
        return []
    return results if len(results) == len(jobs) else []


def _joined(attempts: list[list[R]]) -> list[R]:
    if not all(attempts):
        raise NotClean
    return [result for results in attempts for result in results]


def _read(request: Request, jobs: _Jobs, scale: int) -> OrderLog:
    heads, options = jobs.one("read first rows", partial(read_heads, request, jobs.folder, scale)), request.options
    pieces = [(piece, head) for head in heads.sources for piece in head.pieces]
    are_addresses = 2 * sum("@" in text for text in heads.some_ids) > len(heads.some_ids)
    if are_addresses and options.numeric_ids:
        raise NotClean
    lowercase = are_addresses if options.lowercase_ids is None else options.lowercase_ids
    shards = jobs.crew.count * math.ceil(len(heads.some_ids) / (scale * _IDS_TO_A_SHARD * jobs.crew.count))
    guests, roles = guests_of(heads.sources[0].roles, options), heads.sources[0].roles
    plan = Plan(jobs.folder, request.as_of, guests, lowercase, _cuts(heads.some_ids, guests, lowercase, shards))

    scanned = jobs.each(
        "read pieces", [partial(scan, plan, n, piece, head.roles) for n, (piece, head) in enumerate(pieces)]
    )
    places = _places(heads, scanned, check_days=options.date_order != "ymd")
    orders = [each.orders for each in scanned if each.orders]
    terms = Terms([each.dealt for each in scanned], orders, "amount" in roles, are_addresses, request.erased)
    sorted_ = jobs.each("sort shards", [partial(sort_shard, plan, terms, n) for n in range(len(plan.cuts) + 1)])
    for path in (*terms.dealt, *orders):
        path.unlink()
    if not (filled := {number: shard for number, shard in enumerate(sorted_) if shard}):
        raise NotClean

    last = partial(_settle, request, jobs.folder, heads.gathered, places, scanned, list(filled.values()))
    log, dropped = jobs.one("settle rows", last)
    cut = jobs.each("trim shards", [partial(without_rows, plan, filled[n].kept, rows) for n, rows in dropped.items()])
    files = {number: shard.kept for number, shard in filled.items()} | dict(zip(dropped, cut, strict=True))
    return replace(log, files=tuple(filter(None, files.values())))


def _cuts(ids: Sequence[str], guests: Sequence[str], lowercase: bool, shards: int) -> list[str]:
    usable = (text for text in ids if text and text.isascii() and text.isprintable() and text.lower() not in guests)
    ids = sorted((text.lower() if lowercase else text)[:_LONGEST_CUT] for text in usable)
    return sorted({ids[len(ids) * shard // shards] for shard in range(1, shards) if ids})


def _places(heads: Heads, scanned: Sequence[Scanned], check_days: bool) -> pa.Table:
    """Each piece's source and first line, once it is sure that the rest of each source is like its head."""
    places, rest = list[dict[str, int]](), iter(scanned)
    for source, head in enumerate(heads.sources):
        own = [next(rest) for _ in head.pieces]
        _check_like_head(head, own, check_days)
        for line in head.first_line + np.cumsum([0, *(each.rows for each in own)])[:-1]:
            places.append({"piece": len(places), "source": source, "first_line": int(line)})
    return pa.Table.from_pylist(places)


def _check_like_head(head: Head, scanned: Sequence[Scanned], check_days: bool) -> None:
    if head.has_point != any(each.has_point for each in scanned):
        raise NotClean
    try:
        if check_days:
            refuse_turned(head.roles.where("date"), {day for each in scanned for day in each.days}, "ymd")
    except BadData as error:
        raise NotClean from error


def _settle(
    request: Request,
    folder: Path,
    gathered: Gathered,
    places: pa.Table,
    scanned: Sequence[Scanned],
    shards: Sequence[Shard],
) -> tuple[OrderLog, Mapping[int, Ints]]:
    """The log but for its files, and by shard the rows that are set aside after all."""
    roles, later = gathered.layouts[0], Tally(rows_after_as_of=sum(each.rows_after_as_of for each in scanned))
    with connect(folder / "spill", request.budget) as db:
        create_typed(db, request.as_of)
        db.register("places", places)
        for name, files in (("said", [each.shown for each in scanned]), ("unsettled", [s.unsettled for s in shards])):
            db.read_parquet(list(map(literal_path, files)), hive_partitioning=False).create_view(f"{name}_rows")
            db.execute(
                f"""CREATE VIEW {name} AS SELECT *, first_line + (place & {(1 << ROW_BITS) - 1}) AS line
                    FROM {name}_rows JOIN places ON piece = place >> {ROW_BITS}"""
            )
        columns = (
            "source, line, nullif(customer_id, '') AS customer_id, DATE '1970-01-01' + date AS date, row_hash"
            + ", amount" * bool(roles.money)
        )
        if "order" in roles:
            # No two orders have the same id, so all that matters is that they have one.
            store_columns(db, ["order_id"])
            columns += ", row_hash::VARCHAR AS order_id"
        db.execute(
            f"""
            INSERT INTO texts BY NAME SELECT source, line, date_text, amount_text FROM said;
            INSERT INTO typed BY NAME SELECT {columns}, '{Reason.GUEST}' AS verdict FROM said WHERE is_guest;
            INSERT INTO typed BY NAME SELECT {columns}, '{KEPT}' AS verdict FROM unsettled
            """
        )
        tally = Tally.joined([later, *(shard.tally for shard in shards)])
        log = settle(db, replace(request, scratch=folder), gathered, tally)
        dropped = db.execute(
            f"""SELECT shard, list(row) FROM unsettled JOIN typed USING (source, line)
                WHERE verdict <> '{KEPT}' GROUP BY shard"""
        )
        return log, {shard: np.array(rows) for shard, rows in dropped.fetchall()}
