"""Erasing customers from a folder with a run's files: a release, or its copy in MLflow or object storage."""

import csv
import html
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from markupsafe import escape

from flows.errors import Unavailable
from flows.publishing.files import TABLE, TABLE_AS_CSV
from flows.publishing.releases import flush
from validation.checks import CheckResult, write_data_docs
from validation.erased import ERASED, Erased

_LISTED_CUSTOMER = re.compile(r"<tr><td><bdi>(.*?)</bdi>.*?</tr>\n?", re.DOTALL)
_SENTENCE = re.compile(r"(?<=<li>)[^<]*(?=</li>)")
# Where Great Expectations keeps cells of the table that it checked.
_CELLS = re.compile(r"value|observed_value|value_set|\w+_list")


@dataclass(frozen=True)
class Eraser:
    """`scratch` is on the file system of the folders that it cleans, so that each file is replaced in one step."""

    erased: Erased
    scratch: Path
    # The ids that it met in a table.
    met: set[str] = field(default_factory=set)

    def among(self, customers: list[Any]) -> list[str]:
        self.met.update(found := self.erased.among(customers))
        return found

    def clean(self, folder: Path) -> list[Path]:
        """The files that changed. A file comes after those made from it, so copy them in this order."""
        changed = []
        try:
            if has_table := (folder / TABLE).exists():
                changed += self._table(folder)
            for path in sorted(folder.glob("*.csv")):
                if not (has_table and path.name == TABLE_AS_CSV):
                    changed += self._rows(path)
            changed += self._text(folder / "report.html", self._report)
            changed += self._document(folder / "run.json", self._record)
            changed += self._document(folder / "warnings.json", self.hidden)
            changed += self._checks(folder / "validation")
        except (ValueError, KeyError, csv.Error) as error:
            raise Unavailable(
                f"A file of {folder.name} cannot be read ({type(error).__name__}). Restore it or delete it."
            ) from error
        return changed

    def hidden(self, value: Any, is_cell: bool = False) -> Any:
        """JSON without these customers in its sentences, or among the cells that it quotes."""
        if isinstance(value, dict):
            return {key: self.hidden(each, bool(_CELLS.fullmatch(key))) for key, each in value.items()}
        if isinstance(value, list):
            return [self.hidden(each, is_cell) for each in value]
        if not isinstance(value, str):
            return value
        return ERASED if is_cell and value in self.erased else self.erased.hidden_in(value)

    def _draft(self) -> Path:
        return self.scratch / uuid4().hex

    def _table(self, folder: Path) -> list[Path]:
        # It brings Prefect with it, which a command that only lists releases should not wait for.
        from flows.publishing.table import as_csv

        with pq.ParquetFile(folder / TABLE) as file:
            batches = file.iter_batches(columns=["customer_id"])
            if not (found := [each for batch in batches for each in self.among(batch[0].to_pylist())]):
                return []
            with pq.ParquetWriter(draft := self._draft(), file.schema_arrow) as writer:
                for group in range(file.num_row_groups):
                    rows = file.read_row_group(group)
                    writer.write_table(rows.filter(pc.invert(pc.is_in(rows["customer_id"], pa.array(found)))))
        return [_replace(folder / TABLE_AS_CSV, as_csv(draft, {}, header=True)), _replace(folder / TABLE, draft)]

    def _rows(self, path: Path) -> list[Path]:
        def is_erased(row: dict[str, str]) -> bool:
            # An apostrophe may guard the id from a spreadsheet.
            customer, line = row.get("customer_id", ""), row.get("text")
            return bool(self.among([customer, customer.removeprefix("'")]) or (line and self.erased.named_in(line)))

        # A line that could not be split into cells may be of any length.
        csv.field_size_limit(2**31 - 1)
        draft, removed = self._draft(), 0
        with path.open(encoding="utf-8", newline="") as old, draft.open("w", encoding="utf-8", newline="") as new:
            rows, writer = csv.reader(old), csv.writer(new, lineterminator="\n")
            writer.writerow(header := next(rows, []))
            for cells in rows if "customer_id" in header else ():
                if is_erased(dict(zip(header, cells, strict=False))):
                    removed += 1
                else:
                    writer.writerow(cells)
        if removed:
            return [_replace(path, draft)]
        draft.unlink()
        return []

    def _report(self, page: str) -> str:
        def row(found: re.Match[str]) -> str:
            customer = html.unescape(found[1])
            # The page cuts a very long id short, and so cannot tell whose it is.
            return "" if customer in self.erased or (len(customer) >= 120 and customer.endswith("...")) else found[0]

        def sentence(found: re.Match[str]) -> str:
            before = html.unescape(found[0])
            return found[0] if (now := self.erased.hidden_in(before)) == before else str(escape(now))

        # A page that names no customers has their ranks in the ids' place.
        return _SENTENCE.sub(sentence, page if ">Rank</th>" in page else _LISTED_CUSTOMER.sub(row, page))

    def _record(self, record: dict[str, Any]) -> dict[str, Any]:
        return record | {key: self.hidden(record[key]) for key in ("warnings", "held_back")}

    def _checks(self, folder: Path) -> Iterator[Path]:
        stored = {path: json.loads(path.read_bytes()) for path in sorted(folder.glob("*.json"))}
        now = {path: self.hidden(document) for path, document in stored.items()}
        if now == stored:
            return
        if (folder / "docs").is_dir():
            docs = write_data_docs([*map(CheckResult.from_json, now.values())], self._draft()).parent
            yield from (_replace(folder / "docs" / page.name, page) for page in sorted(docs.iterdir()))
        for path in stored:
            yield from self._document(path, self.hidden)

    def _document(self, path: Path, change: Callable[[Any], Any]) -> list[Path]:
        def changed(text: str) -> str:
            now = change(before := json.loads(text))
            return text if now == before else json.dumps(now, indent=2, ensure_ascii=False) + "\n"

        return self._text(path, changed)

    def _text(self, path: Path, change: Callable[[str], str]) -> list[Path]:
        if not path.exists() or (now := change(before := path.read_text(encoding="utf-8"))) == before:
            return []
        (draft := self._draft()).write_text(now, encoding="utf-8", errors="backslashreplace")
        return [_replace(path, draft)]


def _replace(path: Path, draft: Path) -> Path:
    flush(draft)
    draft.replace(path)
    flush(path.parent)
    return path
