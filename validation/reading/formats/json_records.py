"""JSON Lines and JSON arrays: each object is a row, and a nested member a column such as "customer.id"."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import duckdb

from validation.errors import BadData
from validation.reading.database import Connection, literal_path, one_row
from validation.reading.formats.decoding import Text, load_lines
from validation.reading.limits import JSON_VALUE_BYTES, check_width
from validation.reading.pages import EmptyPage, Page, are_replies, empty_page, is_beside_rows, read_page
from validation.reading.raw import RawTable, create_records, empty
from validation.wording import quoted

NUMBERS = {"BIGINT", "UBIGINT", "HUGEINT", "DOUBLE"}
DEEPEST = 8
EMPTY_REPLY_BYTES = 10_000
IS_OBJECT = r"(regexp_matches(text, '^\s*\{') AND json_valid(text))"
Members = dict[tuple[str, ...], set[str]]


def is_json(start: str) -> bool:
    return bool(re.match(r'\s*(?:(?:#|//|```).*\s*)*(?:\{\s*["}]|\[\s*(?:[{\]]|$))', start))


def load_json(db: Connection, text: Text, start: str, folder: Path) -> RawTable:
    name = text.source.name
    lines = [line for line in start.split("\n", 50)[:50] if line.strip()]
    by_line = len(lines) > 1 and lines[0].strip()[0] != "[" and any(re.match(r"\{.*\},?\s*$", line) for line in lines)
    by_line = by_line or (len(lines) > 1 and bool(re.fullmatch(r"\s*\{.*\}\s*", lines[0])))
    is_array = start.lstrip().startswith("[")
    if by_line:
        load_lines(db, text.blocks())
    else:
        _load_document(db, text, is_array, folder / "decoded.json")
    description, members = "JSON Lines" if by_line else "JSON", _members(db, name)
    is_alone = not (by_line or is_array) and one_row(db, "SELECT count(*) FROM lines")[0] == 1
    pages: tuple[Page, ...] = ()
    if rows := _rows_of_replies(db, name, members, is_alone):
        pages = _unpack_replies(db, name, rows)
        description += f" with its rows under {quoted('.'.join(rows))}"
        description += f", in {len(pages):,} pages" if len(pages) > 1 else ""
        members = _members(db, name)
    if not members:
        if one_row(db, "SELECT count(*) FROM lines")[0]:
            raise BadData(f"{name} holds no valid JSON objects. Export it again, with one object on each line.")
        raise empty(name)
    numbers = frozenset(i for i, kinds in enumerate(members.values()) if kinds and kinds <= NUMBERS)
    texts = [
        rf"regexp_replace(cells[{i + 1}], '\.0$', '')" if i in numbers else f"cells[{i + 1}]"
        for i in range(len(members))
    ]
    create_records(db, len(members))
    db.execute(
        f"""
        INSERT INTO records SELECT line, {", ".join(texts)}
        FROM (SELECT line, json_extract_string(text, $pointers::VARCHAR[]) AS cells FROM lines WHERE {IS_OBJECT})
        """,
        {"pointers": list(map(_pointer, members))},
    )
    db.execute(f"INSERT INTO malformed FROM lines WHERE NOT {IS_OBJECT}; DROP TABLE lines")
    headers = tuple(".".join(path).strip() for path in members)
    position_word = "line" if by_line and not pages else "record"
    return RawTable(name, headers, description, position_word, native_numbers=numbers, pages=pages)


def _load_document(db: Connection, text: Text, is_array: bool, copy: Path) -> None:
    """Fills `lines` with the members of an array, or with objects that spread over several lines."""
    name = text.source.name
    with copy.open("w", encoding="utf-8") as file:
        file.writelines(text.chunks())
    try:
        db.execute(
            """
            CREATE OR REPLACE TABLE lines AS SELECT row_number() OVER () AS line, json::VARCHAR AS text
            FROM read_json_objects($path, format = $format, maximum_object_size = $largest, hive_partitioning = false)
            """,
            {
                "path": literal_path(copy),
                "format": "array" if is_array else "unstructured",
                "largest": min(JSON_VALUE_BYTES, 1 << 24 if is_array else copy.stat().st_size + 1024),
            },
        )
    except duckdb.InvalidInputException as error:
        raise BadData(
            f"{name} is not valid JSON, is cut short, or is one object of more than {JSON_VALUE_BYTES // 10**6} MB. "
            "Export it again, as JSON Lines if it is large."
        ) from error


def _rows_of_replies(db: Connection, name: str, members: Members, is_alone: bool) -> tuple[str, ...] | None:
    """Where the rows are, if `lines` holds an API's replies, such as {"count": 2, "orders": [...]}."""
    every = [path for path, kinds in members.items() if "OBJECTS" in kinds]
    lists = [path for path in every if not is_beside_rows(path)]
    if is_alone and len(lists) > 1:
        raise BadData(f"{name} holds several lists of objects. Save the one with the rows as a file of its own.")
    if is_alone and not lists:
        short = db.execute(f"SELECT text FROM lines WHERE strlen(text) < {EMPTY_REPLY_BYTES} AND {IS_OBJECT}")
        if (found := short.fetchall()) and (page := empty_page(name, json.loads(found[0][0]))):
            raise EmptyPage(page)
        lists = every
    return lists[0] if len(lists) == 1 and (is_alone or are_replies(list(members), lists[0])) else None


def _unpack_replies(db: Connection, name: str, path: tuple[str, ...]) -> tuple[Page, ...]:
    """Puts the rows of the replies in `lines` in their place."""
    without_rows: object = None
    for key in reversed(path):
        without_rows = {key: without_rows}
    replies = db.execute(
        f"""
        SELECT CASE WHEN {IS_OBJECT} THEN json_merge_patch(text, $patch) END,
               CASE WHEN {IS_OBJECT} THEN json_array_length(text, $pointer) END
        FROM lines ORDER BY line
        """,
        {"patch": json.dumps(without_rows), "pointer": _pointer(path)},
    ).fetchall()
    pages = []
    for number, (text, rows) in enumerate(replies, 1):
        reply = text and json.loads(text)
        # An error in place of a page has no marks, and must not pass for the last page.
        if not text or (rows is None and any(key.lower().startswith("error") and reply[key] for key in reply)):
            raise BadData(f"{name}: page {number} is cut short, or is an error and not a page. Fetch it again.")
        pages.append(read_page(name, reply, path, rows or 0))
    db.execute(
        """
        CREATE OR REPLACE TABLE lines AS
        SELECT before + generate_subscripts(items, 1) AS line, unnest(items)::VARCHAR AS text
        FROM (SELECT items, (sum(len(items)) OVER (ORDER BY line) - len(items))::BIGINT AS before
              FROM (SELECT line, json_extract(text, $pointer)::JSON[] AS items FROM lines))
        ORDER BY line
        """,
        {"pointer": _pointer(path)},
    )
    return tuple(pages)


def _members(db: Connection, name: str) -> Members:
    """The kinds of value that each member takes, over all the records, in order of first appearance."""
    shapes = db.execute(
        f"SELECT json_structure(text) AS shape FROM lines WHERE {IS_OBJECT} GROUP BY shape ORDER BY min(line)"
    )
    members: Members = {}
    while batch := shapes.fetchmany(1000):
        for (shape,) in batch:
            try:
                leaves = [] if shape == '"JSON"' else list(_leaves(json.loads(shape), ()))
            except RecursionError:
                raise BadData(f"{name} is nested too deeply. Export it with one flat object on each line.") from None
            for path, kind in leaves:
                members.setdefault(path, set()).update({kind} - {"NULL"})
            check_width(name, len(members))
    # "customer": null is a row without a "customer.id", not a column of its own.
    parents = {path[:depth] for path in members for depth in range(1, len(path))}
    return {path: kinds for path, kinds in members.items() if kinds or path not in parents}


def _leaves(shape: dict[str, Any], parent: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    for key, value in shape.items():
        path = (*parent, key)
        if isinstance(value, str):
            # DuckDB gives "JSON" as the structure of an empty object.
            yield path, "NULL" if value == "JSON" else value
        elif isinstance(value, dict) and len(path) < DEEPEST:
            yield from _leaves(value, path)
        else:
            yield path, "OBJECTS" if isinstance(value, list) and value and isinstance(value[0], dict) else "NESTED"


def _pointer(path: tuple[str, ...]) -> str:
    """RFC 6901."""
    return "".join("/" + key.replace("~", "~0").replace("/", "~1") for key in path)
