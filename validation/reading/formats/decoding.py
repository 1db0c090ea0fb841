"""Bytes become text: which encoding, one kind of line end, and a message for what is not text."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa

from validation.errors import BadData
from validation.reading.database import Connection
from validation.reading.limits import LINE_CHARACTERS
from validation.reading.sources import Source
from validation.wording import quoted

# UTF-32's mark starts with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Without a mark, the zero bytes of the first Latin letters give these away.
WIDE = {
    rb"(?:[^\0]\0\0\0){2}": "utf-32-le",
    rb"(?:\0\0\0[^\0]){2}": "utf-32-be",
    rb"(?:[^\0]\0){4}": "utf-16-le",
    rb"(?:\0[^\0]){4}": "utf-16-be",
}
# Bytes that cp1252 lacks, whole words of another script, or the commonest sequences of UTF-8.
NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\xa1-\xff]{4}|\xc3[\x80-\xbf]|\xc2[\xa0-\xbf]|\xe2[\x80-\x82][\x80-\xbf]"
)
CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")
CHUNK = 1 << 22


@dataclass(frozen=True)
class Text:
    source: Source
    encoding: str
    notes: tuple[str, ...] = ()

    def chunks(self) -> Iterator[str]:
        """Pieces no longer than the longest line allowed, with "\\n" for every line end."""
        name = self.source.name
        try:
            with self.source.path.open(encoding=self.encoding) as file:
                while chunk := file.read(LINE_CHARACTERS):
                    if "\0" in chunk:
                        raise _binary(name)
                    # Files joined end to end have marks in the middle, and DOS ends a file with Ctrl-Z.
                    chunk = chunk.replace("\ufeff", "")
                    yield chunk.replace("\x1a", "") if "\x1a" in chunk else chunk
        except UnicodeError as error:
            raise BadData(
                f"{name} is not {self.encoding} text throughout, or is cut short. "
                "Export it again, or set input.encoding to the right one."
            ) from error

    def blocks(self) -> Iterator[str]:
        """Pieces of whole lines, each ending in "\\n". Empty lines at the end of the file are left off."""
        rest, held = "", ""
        for number, chunk in enumerate(self.chunks()):
            if len(rest) + len(chunk.partition("\n")[0]) > LINE_CHARACTERS:
                lines = sum(earlier.count("\n") for earlier in islice(self.chunks(), number))
                raise BadData(
                    f"{self.source.name}, line {lines + 1} is longer than {LINE_CHARACTERS:,} characters, "
                    "which is the limit. Export the file again, with one row on each line."
                )
            whole, end, rest = (rest + chunk).rpartition("\n")
            if filled := whole.rstrip("\n"):
                yield f"{held}{filled}\n"
                held = whole[len(filled) :]
            else:
                held += whole + end
        if rest:
            yield f"{held}{rest}\n"


def open_text(source: Source, encoding: str | None) -> Text:
    with source.path.open("rb") as file:
        start = file.read(4096)
    if marked := next((name for mark, name in MARKS.items() if start.startswith(mark)), None):
        return Text(source, marked)
    wide = next((name for pattern, name in WIDE.items() if re.match(pattern, start)), None)
    if wide and (encoding is None or wide.startswith(encoding)):
        return Text(source, wide)
    if encoding:
        return Text(source, encoding)
    if start.startswith(b"%PDF") or b"\0" in start or len(CONTROLS.findall(start)) > 2 + len(start) / 50:
        raise _binary(source.name)
    return Text(source, "utf-8") if _is_utf8(source) else _western(source)


def load_lines(db: Connection, blocks: Iterable[str]) -> None:
    """Makes the table `lines` (`line`, `text`) of the lines that are not empty."""
    db.execute("CREATE OR REPLACE TABLE lines (line BIGINT, text VARCHAR)")
    first = 1
    for block in blocks:
        texts = block.split("\n")[:-1]
        chunk = pa.table({"line": np.arange(first, first + len(texts)), "text": pa.array(texts, pa.string())})
        db.from_arrow(chunk).filter(r"regexp_matches(text, '\S')").insert_into("lines")
        first += len(texts)


def _binary(name: str) -> BadData:
    return BadData(
        f"{name} is not text, or is damaged. Export it as CSV, xlsx, Parquet or JSON Lines, or set input.encoding."
    )


def _is_utf8(source: Source) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with source.path.open("rb") as file:
        try:
            while chunk := file.read(CHUNK):
                if decoder.getstate()[0] or not chunk.isascii():
                    decoder.decode(chunk)
        except UnicodeDecodeError:
            return False
    # A last character that is cut short is reported when the text is read, unless it can be a letter of cp1252.
    return len(decoder.getstate()[0]) != 1


def _western(source: Source) -> Text:
    example, lines = "", 0
    with source.path.open("rb") as file:
        while chunk := file.read(CHUNK) + file.readline(CHUNK):
            if found := NOT_WESTERN.search(chunk):
                line = lines + chunk.count(b"\n", 0, found.start()) + 1
                raise BadData(
                    f"{source.name} is not UTF-8 throughout, and line {line} is not Western European text either. "
                    'Save it as UTF-8, or set input.encoding, for example to "cp1250", "cp1251" or "shift_jis".'
                )
            if not example and (found := re.search(rb"[\w-]{0,20}[\x80-\xff][\w\x80-\xff-]{0,20}", chunk)):
                example = found[0].decode("cp1252", "replace")
            lines += chunk.count(b"\n")
    note = f"{source.name} is not UTF-8, and is read as cp1252, as in {quoted(example)}. If wrong, set input.encoding."
    return Text(source, "cp1252", (note,))
