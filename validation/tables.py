"""Reads a side table, such as customer traits or a calendar, from any source that orders can come from."""

import tempfile
from pathlib import Path

import pandas as pd

from validation.errors import BadData
from validation.reading.database import Connection, connect
from validation.reading.loading import Given, load_sources
from validation.reading.raw import RawTable, cell
from validation.reading.source_options import SourceOptions
from validation.wording import listed, quoted

__all__ = ["SourceOptions", "read_table"]


def read_table(source: Given, options: SourceOptions, scratch: Path) -> pd.DataFrame:
    """The cells as text, less surrounding spaces, and missing where empty. Blank rows are left out.

    The index is the line or row in the source. `attrs` holds `fingerprints`, the `understood` sentences, and the names
    of the columns stored as `native_dates` (ISO 8601) and as `native_numbers` (with a decimal point).
    """
    scratch.mkdir(parents=True, exist_ok=True)
    frames, tables, fingerprints, problems = [], [], [], list[str]()
    with tempfile.TemporaryDirectory(dir=scratch.absolute()) as folder, connect(Path(folder, "spill")) as db:
        for loaded in load_sources(db, source, options, Path(folder)):
            try:
                if isinstance(loaded, BadData):
                    raise loaded
                frames.append(_fetch(db, loaded[0]))
                tables.append(loaded[0])
                fingerprints.append(loaded[1])
            except BadData as error:
                problems += error.problems
    problems += [
        f"{table.source} has the columns {listed(frame.columns)}, unlike {tables[0].source}. Give all files the same."
        for table, frame in zip(tables, frames, strict=True)
        if set(frame.columns) != set(frames[0].columns)
    ]
    if problems:
        raise BadData(problems)
    whole = pd.concat(frames)
    whole.attrs = {
        "fingerprints": tuple(fingerprints),
        "understood": tuple(s for table in tables for s in (f"{table.source} is {table.description}.", *table.notes)),
        "native_dates": frozenset.intersection(*(frozenset(t.headers[i] for i in t.native_dates) for t in tables)),
        "native_numbers": frozenset.intersection(*(frozenset(t.headers[i] for i in t.native_numbers) for t in tables)),
    }
    return whole


def _fetch(db: Connection, table: RawTable) -> pd.DataFrame:
    if faulty := db.execute("SELECT line, text FROM malformed ORDER BY line LIMIT 5").fetchall():
        raise BadData(
            f"{table.source}, {table.position_word} {line}: {quoted(text)} does not fit the columns. Correct it."
            for line, text in faulty
        )
    spaces = "' ' || chr(9) || chr(10) || chr(160)"
    texts = ", ".join(f"nullif(trim({cell(i)}, {spaces}), '') AS {cell(i)}" for i in range(len(table.headers)))
    frame: pd.DataFrame = db.sql(f"SELECT line, {texts} FROM raw ORDER BY line").to_arrow_table().to_pandas()
    frame = frame.set_index("line").dropna(how="all")
    kept = [i for i, header in enumerate(table.headers) if header or frame[cell(i)].notna().any()]
    names = pd.Index([table.headers[i] or f"column {i + 1}" for i in kept])
    if names.has_duplicates:
        repeated = listed(names[names.duplicated()].unique())
        raise BadData(f"{table.source} has several columns called {repeated}. Rename all but one.")
    return frame.iloc[:, kept].set_axis(names, axis="columns")
