"""The customer table's two files, streamed from its Parquet parts."""

import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from uuid import uuid4

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from flows.base.parts import new_file
from flows.compute.workers import Workers
from validation.spreadsheet import as_text

_LABELS = ("model_version", "run_id")


@dataclass(frozen=True)
class CsvPieces:
    """Each part's rows, with `mark` in the place of each label. `files` waits for them."""

    files: Iterable[Path]
    mark: str


def start_csv(workers: Workers, parts: Sequence[Path]) -> CsvPieces:
    """The slower format is begun as soon as the parts are scored, which is before the model has its version."""
    labels = dict.fromkeys(_LABELS, mark := uuid4().hex)
    jobs = {f"write CSV {n + 1}": partial(as_csv, part, labels, header=n == 0) for n, part in enumerate(parts)}
    return CsvPieces(workers.map(jobs), mark)


def start_writing(
    workers: Workers, parts: Sequence[Path], csv: CsvPieces | None, model_version: str, run_id: str
) -> Callable[[Path], None]:
    """Gives a function that waits for the files, and moves them to a folder."""
    labels, csv = dict(zip(_LABELS, (model_version, run_id), strict=True)), csv or start_csv(workers, parts)
    parquet = workers.map({"write Parquet": partial(join_parquet, parts, labels)})
    joined = workers.map({"join CSV": partial(_join_csv, list(csv.files), csv.mark, labels)})

    def finish(folder: Path) -> None:
        shutil.move(next(parquet), folder / "customers.parquet")
        shutil.move(next(joined), folder / "customers.csv")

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


def _join_csv(pieces: Sequence[Path], mark: str, labels: Mapping[str, str]) -> Path:
    path = new_file(pieces[0].parent, ".csv")
    marks, cells = (",".join(f'"{text}"' for text in own).encode() for own in ([mark] * len(labels), labels.values()))
    with path.open("wb") as whole:
        for piece in pieces:
            with piece.open("rb") as file:
                while lines := file.read(1 << 20) + file.readline():
                    whole.write(lines.replace(marks, cells))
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
