"""A piece's cells become typed rows, dealt out by customer. The general reader's rules judge each distinct text."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from clvmodels.data.frames import day_of
from clvmodels.numerics.arrays import Ints
from validation.reading.cells import define_tidy, latest_today
from validation.reading.clean.pieces import NotClean, Piece
from validation.reading.database import Budget, Connection, connect
from validation.reading.dates import define_days
from validation.reading.formats.columnar import text_of
from validation.reading.numbers import plain_number
from validation.reading.raw import cell
from validation.reading.roles import Roles
from validation.reading.vocabulary import TOTALS_LABEL

# A row's `place` is its piece's number, and then so many bits for its own within the piece.
ROW_BITS = 32
_MIXER = np.uint64(0x100000001B3)


@dataclass(frozen=True)
class Plan:
    """`cuts` are the ids with which the second and later shards begin."""

    folder: Path
    as_of: datetime.date | None
    guests: list[str]
    lowercase: bool
    cuts: list[str]

    def new_file(self, suffix: str) -> Path:
        """A job may run twice, if its worker is taken for dead, so each attempt has its own files."""
        return self.folder / f"{uuid4().hex}{suffix}"


@dataclass(frozen=True)
class Scanned:
    """`dealt` has a batch for each shard, `shown` the guests' rows and the refunds, and `orders` their ids' hashes."""

    rows: int
    rows_after_as_of: int
    days: list[datetime.date]
    has_point: bool
    dealt: Path
    shown: Path
    orders: Path | None


@dataclass(frozen=True)
class _Column:
    """Each row's place among the distinct texts, and what was found of those."""

    codes: Ints
    found: pa.Table

    def __getitem__(self, name: str) -> np.ndarray:
        values: np.ndarray = self.found[name].to_numpy()[self.codes]
        return values

    def texts(self, rows: Ints) -> pa.ChunkedArray:
        return self.found["text"].take(self.codes[rows])


def scan(plan: Plan, number: int, piece: Piece, roles: Roles) -> Scanned:
    with connect(plan.folder / "spill", Budget(threads=1)) as db:
        define_tidy(db)
        define_days(db)
        cells = piece.cells()
        dates = _judged(db, cells[roles.cell("date")], "iso_day(text) - DATE '1970-01-01'")
        is_native = roles.positions.get("amount") in roles.table.native_numbers
        amounts = _judged(db, cells[roles.cell("amount")], plain_number("text", is_native)) if roles.money else None
        ids, row_hash = _ids_and_hashes(db, cells, roles)
        del cells
        for column in filter(None, () if "order" in roles else (dates, amounts)):
            row_hash = row_hash * _MIXER + column["hash"]
        day = dates["value"].astype(np.int32)
        amount = amounts["value"] if amounts else np.zeros(len(day))
        counts = day <= day_of(plan.as_of) if plan.as_of else np.ones(len(day), dtype=bool)
        is_total = pc.match_substring_regex(ids[-1:], f"(?i)^{TOTALS_LABEL}:?$")[0].as_py()
        if is_total or day[counts].max(initial=0) > day_of(latest_today()):
            raise NotClean

        lowered = pc.ascii_lower(ids)
        is_guest = pc.is_in(lowered, pa.array([None, "", *plan.guests], pa.string())).to_numpy(zero_copy_only=False)
        columns = {"customer_id": ids, "date": day, "amount": amount, "row_hash": row_hash}
        rows = pa.table({**columns, "place": (number << ROW_BITS) + np.arange(len(day))})
        shown = np.flatnonzero(counts & (is_guest | (amount < 0)))
        texts = {"is_guest": is_guest[shown], "date_text": dates.texts(shown)}
        texts["amount_text"] = amounts.texts(shown) if amounts else pa.nulls(len(shown), pa.string())
        shown_rows = pa.table(dict(zip(rows.column_names, rows.take(shown).columns, strict=True)) | texts)
        # Other letters may be a guest's name in a case or a form that only the general reader knows.
        if pc.any(pc.invert(pc.string_is_ascii(shown_rows["customer_id"]))).as_py():
            raise NotClean
        pq.write_table(shown_rows, shown_file := plan.new_file(".parquet"))
        if orders := plan.new_file(".npy") if "order" in roles else None:
            np.save(orders, np.sort(row_hash))
        return Scanned(
            rows=len(day),
            rows_after_as_of=int((~counts).sum()),
            days=np.unique(dates.found["value"].to_numpy()).astype("datetime64[D]").tolist(),
            has_point=bool(amounts and (amounts["has_point"] & counts).any()),
            dealt=_deal(
                plan, rows.set_column(0, "customer_id", lowered if plan.lowercase else ids), counts & ~is_guest
            ),
            shown=shown_file,
            orders=orders,
        )


def _judged(db: Connection, column: pa.ChunkedArray, value: str) -> _Column:
    """`value` is SQL for what a `text` stands for, which is NULL if that is not plain."""
    if column.null_count:
        raise NotClean
    plain = column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column
    encoded, parameters = pc.dictionary_encode(plain.combine_chunks()), dict[str, object]()
    db.register("different", pa.table({cell(0): encoded.dictionary}))
    found = db.sql(
        f"""
        SELECT text, CASE WHEN NOT may_be_untidy(text) THEN {value} END AS value, hash(text) AS hash,
               contains(text, '.') AS has_point
        FROM (SELECT {text_of(0, plain.type, parameters)} AS text FROM different)
        """,
        params=parameters,
    ).to_arrow_table()
    if found["value"].null_count:
        raise NotClean
    return _Column(encoded.indices.to_numpy(), found)


def _ids_and_hashes(db: Connection, cells: pa.Table, roles: Roles) -> tuple[pa.Array, np.ndarray]:
    """The hash is of the order's id, or else of all the cells but the date and the amount."""
    parameters, positions = dict[str, object](), roles.positions

    def text(position: int) -> str:
        return text_of(position, cells.schema.types[position], parameters)

    if "order" in roles:
        order = f"tidy({text(positions['order'])})"
        hashed = f"CASE WHEN {order} NOTNULL THEN hash({order}) END"
    else:
        others = set(range(cells.num_columns)) - {positions["date"], positions.get("amount")}
        hashed = f"hash({', '.join(map(text, sorted(others)))})"
    ids = cells[roles.cell("customer")]
    as_text = "NULL" if ids.type == pa.string() else text(positions["customer"])
    db.register("cells", cells)
    found = db.sql(f"SELECT {as_text} AS id, {hashed} AS hash FROM cells", params=parameters).to_arrow_table()
    db.unregister("cells")
    if found["hash"].null_count:
        raise NotClean
    return (ids if ids.type == pa.string() else found["id"]).combine_chunks(), found["hash"].to_numpy()


def _deal(plan: Plan, rows: pa.Table, wanted: np.ndarray) -> Path:
    shards, path = len(plan.cuts) + 1, plan.new_file(".arrow")
    shard = np.where(wanted, _shard_of(rows["customer_id"], plan.cuts), shards).astype(np.min_scalar_type(shards))
    order, sizes = np.argsort(shard, kind="stable"), np.bincount(shard, minlength=shards)
    (batch,) = rows.combine_chunks().to_batches()
    with pa.ipc.new_file(str(path), rows.schema) as file:
        for own in np.split(order, np.cumsum(sizes))[:shards]:
            file.write_batch(batch.take(own))
    return path


def _shard_of(ids: pa.ChunkedArray, cuts: list[str]) -> Ints:
    """By the order of the bytes. numpy can search only among texts of one length."""
    if not cuts:
        return np.zeros(len(ids), dtype=np.int64)
    width = max(map(len, cuts))
    starts = pc.binary_slice(pc.ascii_rpad(ids.fill_null(""), width, "\0").cast(pa.binary()), 0, width)
    even = starts.cast(pa.binary(width)).combine_chunks()
    return np.searchsorted(
        np.array(cuts, f"S{width}"), np.frombuffer(even.buffers()[1], f"S{width}", len(ids)), "right"
    )
