"""Reads files of orders into one typed log, and accounts for every row."""

import datetime
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.account import Layout, Summary, count_verdicts, describe_verdicts, find_examples, summarize
from validation.reading.classify import AFTER_AS_OF, KEPT, Reason, classify
from validation.reading.database import Connection, connect
from validation.reading.loading import Given, load_sources
from validation.reading.roles import describe_roles, find_cautions, find_roles
from validation.reading.sources import Fingerprint
from validation.reading.typed import add_typed, create_typed, describe_dates
from validation.spreadsheet import as_text

__all__ = ["Fingerprint", "OrderLog", "Summary", "read_orders"]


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

    def frame(self) -> pd.DataFrame:
        """`customer_id` (categorical), `date`, and `amount` if the log has amounts."""
        with pq.ParquetFile(self.path, read_dictionary=["customer_id"]) as file:
            frame: pd.DataFrame = file.read().to_pandas(date_as_object=False)
        ids = frame["customer_id"].cat
        if not ids.categories.is_monotonic_increasing:
            frame["customer_id"] = ids.reorder_categories(ids.categories.sort_values())
        return frame

    def write_set_aside(self, path: str | Path) -> None:
        """Writes a CSV of the rows set aside. `text` holds a line that could not be split into cells."""
        with pq.ParquetFile(self.set_aside_path) as rows, Path(path).open("w", encoding="utf-8", newline="") as file:
            file.write(",".join(rows.schema_arrow.names) + "\n")
            for batch in rows.iter_batches():
                cells = pd.DataFrame({name: as_text(column) for name, column in batch.to_pandas().items()})
                cells.to_csv(file, header=False, index=False, lineterminator="\n")


def read_orders(
    sources: Sequence[Given], options: InputOptions, scratch: Path, as_of: datetime.date | None = None
) -> OrderLog:
    """Reads CSV and Parquet files, ignoring rows after `as_of`. Raises BadData with all that prevents reading."""
    scratch.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="orders-", dir=scratch)).absolute()
    with connect(folder / "spill") as db:
        layouts, fingerprints = _gather(db, sources, options, folder)
        classify(db, as_of)
        verdicts = count_verdicts(db)
        examples = find_examples(db, layouts, options)
        if KEPT not in verdicts:
            raise BadData([_no_orders(layouts, verdicts, as_of), *(s for group in examples.values() for s in group)])
        has_amounts = layouts[0].roles.amount is not None
        understood = [sentence for layout in layouts for sentence in describe_roles(layout.table, layout.roles)]
        understood += [note for layout in layouts for note in layout.table.notes]
        understood += [describe_dates(options), *describe_verdicts(verdicts, as_of)]
        return OrderLog(
            path=_save_kept(db, folder / "orders.parquet", has_amounts),
            set_aside_path=_save_set_aside(db, folder / "set_aside.parquet", layouts),
            has_amounts=has_amounts,
            summary=summarize(db, verdicts, has_amounts),
            understood=tuple(dict.fromkeys(understood)),
            fingerprints=fingerprints,
            cautions=tuple(caution for layout in layouts for caution in find_cautions(layout.table, layout.roles)),
            examples=examples,
        )


def _gather(
    db: Connection, sources: Sequence[Given], options: InputOptions, folder: Path
) -> tuple[list[Layout], tuple[Fingerprint, ...]]:
    """Takes each source as far as the table `typed`. A bad source does not hide the problems of the next."""
    problems = [] if sources else ["No file of orders was given. Name at least one CSV or Parquet file."]
    layouts: list[Layout] = []
    seen: dict[str, Fingerprint] = {}
    create_typed(db)
    for loaded in (each for given in sources for each in load_sources(db, given, options, folder, options.timezone)):
        try:
            if isinstance(loaded, BadData):
                raise loaded
            table, fingerprint = loaded
            if twin := seen.get(fingerprint.sha256):
                raise BadData([f"{table.source} is the same as {twin.source}, so orders would count twice. Give one."])
            seen[fingerprint.sha256] = fingerprint
            roles = find_roles(table, options)
            add_typed(db, len(layouts), table, roles, options)
            layouts.append(Layout(table, roles))
        except BadData as error:
            problems += error.problems
    db.execute("DROP VIEW IF EXISTS raw; DROP TABLE IF EXISTS records")
    without_amounts = [layout.table.source for layout in layouts if layout.roles.amount is None]
    if 0 < len(without_amounts) < len(layouts):
        problems.append(
            f"There is no column of amounts in {', '.join(without_amounts)}, but the other files have one. "
            "Give it the same name in every file."
        )
    if problems:
        raise BadData(dict.fromkeys(problems))
    return layouts, tuple(seen.values())


def _no_orders(layouts: list[Layout], verdicts: dict[str, int], as_of: datetime.date | None) -> str:
    names = ", ".join(layout.table.source for layout in layouts)
    if not verdicts:
        return f"There are no orders in {names}, only column names. Export the orders again, with their rows."
    cure = "Choose a later as-of date." if AFTER_AS_OF in verdicts else "Correct the rows or the [input] settings."
    return " ".join([f"There are no orders to use in {names}.", *describe_verdicts(verdicts, as_of), cure])


def _save_kept(db: Connection, path: Path, has_amounts: bool) -> Path:
    columns = "customer_id, date, amount" if has_amounts else "customer_id, date"
    # Sorted, so that later floating-point sums do not depend on the order of the input's rows.
    db.execute(
        f"COPY (SELECT {columns} FROM typed WHERE verdict = '{KEPT}' ORDER BY ALL) TO $path (FORMAT parquet)",
        {"path": str(path)},
    )
    return path


def _save_set_aside(db: Connection, path: Path, layouts: list[Layout]) -> Path:
    db.execute(
        """
        COPY (
            SELECT $names[typed.source + 1] AS source, line, verdict::VARCHAR AS reason, customer_id,
                   date_text AS date, amount_text AS amount, status, malformed_text AS text
            FROM typed WHERE list_contains($reasons, verdict::VARCHAR) ORDER BY typed.source, line
        ) TO $path (FORMAT parquet)
        """,
        {"names": [layout.table.source for layout in layouts], "reasons": list(map(str, Reason)), "path": str(path)},
    )
    return path
