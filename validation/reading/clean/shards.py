"""A shard is the rows of a range of ids. It is sorted and saved, and customers with nothing to settle are tallied."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from clvmodels.numerics.arrays import Bools, Floats, Ints
from validation.erased import Erased
from validation.kept_files import ROW_GROUP
from validation.reading.cells import define_tidy
from validation.reading.clean.pieces import NotClean
from validation.reading.clean.scanning import Plan
from validation.reading.database import Budget, Connection, connect, one_row
from validation.reading.ids import IS_MARK
from validation.reading.tally import Tally

# Days from 1900 to 2999 fit in this.
_DAY_BITS = 20


@dataclass(frozen=True)
class Terms:
    """What holds for the whole log. `dealt` and `orders` are the pieces' files."""

    dealt: Sequence[Path]
    orders: Sequence[Path]
    has_amounts: bool
    are_addresses: bool
    erased: Erased


@dataclass(frozen=True)
class Shard:
    """`unsettled` has the rows of the customers who are not in the tally, each with its `row` in the file `kept`."""

    kept: Path
    unsettled: Path
    tally: Tally


def sort_shard(plan: Plan, terms: Terms, number: int) -> Shard | None:
    """None if it has no rows."""
    _check_orders_differ(terms.orders, number, len(plan.cuts) + 1)
    rows = pa.Table.from_batches([_batch(path, number) for path in terms.dealt]).combine_chunks()
    if not len(rows):
        return None
    with connect(plan.folder / "spill", Budget(threads=1)) as db:
        ids, customer = _numbered(rows["customer_id"].chunk(0))
        _check_ids(db, ids, terms.are_addresses)
        day, amount = rows["date"].to_numpy(), rows["amount"].to_numpy()
        order, same_day = _in_order(customer << _DAY_BITS | (day - day.min()), amount)
        customer, day, amount = customer[order], day[order], amount[order]
        kept = pa.table({"customer_id": ids.take(customer), "date": pa.array(day, pa.date32()), "amount": amount})
        same_amount = same_day & np.append(False, amount[1:] == amount[:-1])

        # The first customer always goes too, so that the rules for ids have one to look at.
        is_unsettled = np.arange(len(ids)) == 0
        is_unsettled[customer[amount < 0 if terms.orders else same_amount | (amount < 0)]] = True
        if terms.erased:
            erased = pa.array(terms.erased.among(ids.to_pylist()), pa.string())
            is_unsettled |= pc.is_in(ids, erased).to_numpy(zero_copy_only=False)
        odd, plain = np.flatnonzero(is_unsettled[customer]), ~is_unsettled[customer]
        unsettled = rows.take(order[odd]).append_column("row", pa.array(odd))
        pq.write_table(unsettled.append_column("shard", pa.repeat(number, len(odd))), path := plan.new_file(".parquet"))
        tally = _tally(int((~is_unsettled).sum()), day[plain], amount[plain], same_day[plain], same_amount[plain])
        return Shard(_save(plan, kept if terms.has_amounts else kept.drop_columns("amount")), path, tally)


def without_rows(plan: Plan, kept: Path, rows: Ints) -> Path | None:
    """None if no row is left."""
    with connect(plan.folder / "spill", Budget(threads=1)), pq.ParquetFile(kept) as file:
        stays = np.ones(file.metadata.num_rows, dtype=bool)
        stays[rows] = False
        return _save(plan, file.read(use_threads=False).filter(stays)) if stays.any() else None


def _save(plan: Plan, kept: pa.Table) -> Path:
    pq.write_table(kept, path := plan.new_file(".parquet"), row_group_size=ROW_GROUP, use_dictionary=["date"])
    return path


def _batch(path: Path, number: int) -> pa.RecordBatch:
    with pa.OSFile(str(path)) as file:
        return pa.ipc.open_file(file).get_batch(number)


def _check_orders_differ(files: Sequence[Path], number: int, shards: int) -> None:
    """Each shard looks at its own share of the hashes."""
    low, high = (np.uint64((2**64 - 1) * each // shards) for each in (number, number + 1))
    hashes = (np.load(file, mmap_mode="r") for file in files)
    own = [np.array(each[np.searchsorted(each, low) : np.searchsorted(each, high, "right")]) for each in hashes]
    if own and not np.diff(np.sort(np.concatenate(own))).all():
        raise NotClean


def _numbered(column: pa.Array) -> tuple[pa.Array, Ints]:
    """The distinct ids in order, and each row's place among them."""
    encoded = pc.dictionary_encode(column)
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.arange(len(order))
    return encoded.dictionary.take(order), rank[encoded.indices.to_numpy()]


def _check_ids(db: Connection, ids: pa.Array, are_addresses: bool) -> None:
    """All are e-mail addresses, or none is one or has decimals. So any one id shows how they are folded."""
    define_tidy(db)
    db.register("ids", pa.table({"customer_id": ids}))
    at, point, comma = (f"contains(customer_id, '{mark}')" for mark in "@.,")
    odd = f"NOT ({at} AND {point})" if are_addresses else f"{at} OR {point} OR {comma}"
    if one_row(db, f"SELECT bool_or(may_be_untidy(customer_id) OR {IS_MARK} OR {odd}) FROM ids")[0]:
        raise NotClean


def _in_order(key: Ints, amount: Floats) -> tuple[Ints, Bools]:
    """The order by key and amount; and, in that order, which rows have the key of the row before."""
    order = np.argsort(key)
    repeats = np.append(False, np.diff(key[order]) == 0)
    tied = order[is_tied := repeats | np.roll(repeats, -1)]
    order[is_tied] = tied[np.lexsort((amount[tied], key[tied]))]
    return order, repeats


def _tally(customers: int, day: np.ndarray, amount: Floats, same_day: Bools, same_amount: Bools) -> Tally:
    whole = (amount * 1e6).astype(np.int64)
    # Rounded as DuckDB does, and summed in halves that cannot overflow.
    whole += amount * 1e6 - whole >= 0.5
    high, low = whole >> 32, whole & 0xFFFFFFFF
    varies = same_day & ~same_amount & np.append(False, amount[:-1] > 0)
    days, rows = np.unique(day, return_counts=True)
    return Tally(
        rows_by_day=dict(zip(days.tolist(), rows.tolist(), strict=True)),
        customers=customers,
        purchase_days=int((~same_day).sum()),
        varied_days=len(np.unique(np.cumsum(~same_day)[varies])),
        millionths=(int(high.sum()) << 32) + int(low.sum()),
    )
