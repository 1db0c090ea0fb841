"""The customer table's two files, streamed from its Parquet parts."""

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from flows.base.parts import new_file
from flows.compute.workers import Workers
from validation.spreadsheet import as_text


def start_writing(workers: Workers, parts: Sequence[Path], labels: Mapping[str, str]) -> Callable[[Path], None]:
    """Gives a function that waits for the files, and moves them to a folder. `labels` are further columns."""
    jobs = {"write Parquet": partial(join_parquet, parts, labels)}
    jobs |= {f"write CSV {n + 1}": partial(as_csv, part, labels, header=n == 0) for n, part in enumerate(parts)}
    written = workers.map(jobs)

    def finish(folder: Path) -> None:
        parquet, *pieces = written
        shutil.move(parquet, folder / "customers.parquet")
        csv = pieces[0] if len(pieces) == 1 else workers.do("join CSV", partial(join_files, pieces))
        shutil.move(csv, folder / "customers.csv")

    return finish


def join_parquet(parts: Sequence[Path], labels: Mapping[str, str]) -> Path:
    """Parquet keeps the ids exact."""
    path, schema = new_file(parts[0].parent, ".parquet"), _schema(parts[0], labels)
    # Looking for repeats among ids and floats costs more than writing them.
    repeated = [field.name for field in schema if field.name != "customer_id" and not pa.types.is_floating(field.type)]
    with pq.ParquetWriter(path, schema, use_dictionary=repeated) as writer:
        for part in parts:
            for rows in _pieces(part, labels):
                writer.write_table(rows)
    return path


def as_csv(part: Path, labels: Mapping[str, str], header: bool) -> Path:
    """The CSV is for spreadsheets, which must not run users' text as a formula."""
    path, schema = new_file(part.parent, ".csv"), _schema(part, labels)
    # Arrow writes CSV ten times as fast as pandas, but would give every date a time of day.
    days = pa.schema(field.with_type(pa.date32()) if pa.types.is_timestamp(field.type) else field for field in schema)
    with path.open("wb") as file:
        if header:
            file.write((",".join(schema.names) + "\n").encode())
        for rows in _pieces(part, labels):
            for name in {"customer_id", "cohort", "group"} & set(schema.names):
                rows = rows.set_column(schema.names.index(name), name, pa.array(as_text(rows[name].to_pandas())))
            pyarrow.csv.write_csv(rows.cast(days), file, pyarrow.csv.WriteOptions(include_header=False))
    return path


def join_files(pieces: Sequence[Path]) -> Path:
    path = new_file(pieces[0].parent, pieces[0].suffix)
    with path.open("wb") as whole:
        for piece in pieces:
            with piece.open("rb") as file:
                shutil.copyfileobj(file, whole, 1 << 22)
    return path


def _schema(part: Path, labels: Mapping[str, str]) -> pa.Schema:
    own = list(pq.read_schema(part))
    place = _after_model([field.name for field in own])
    return pa.schema([*own[:place], *((name, pa.large_string()) for name in labels), *own[place:]])


def _after_model(names: list[str]) -> int:
    """The labels have always followed `model`, and newer columns follow them."""
    return names.index("model") + 1 if "model" in names else len(names)


def _pieces(part: Path, labels: Mapping[str, str]) -> Iterator[pa.Table]:
    with pq.ParquetFile(part) as file:
        for group in range(file.num_row_groups):
            rows = file.read_row_group(group, use_threads=False)
            for place, (name, label) in enumerate(labels.items(), _after_model(rows.column_names)):
                rows = rows.add_column(place, name, pa.repeat(pa.scalar(label, pa.large_string()), len(rows)))
            yield rows
