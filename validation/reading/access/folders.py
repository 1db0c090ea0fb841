"""Which files a path, a folder or a pattern stands for."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from validation.errors import BadData
from validation.wording import listed

# Warehouses write their exports without an ending.
ENDINGS = {
    *("", ".csv", ".tsv", ".tab", ".psv", ".txt", ".dat", ".prn", ".json", ".jsonl", ".ndjson", ".parquet", ".pq"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".gz", ".bz2", ".xz", ".zst", ".zip"),
}
PATTERN = re.compile(r"[*?\[]")


@dataclass(frozen=True)
class Entry:
    name: str
    path: Path
    # Its place below the folder or the fixed start of the pattern; empty for a file named directly.
    place: str = ""

    @property
    def partition(self) -> dict[str, str | None]:
        """The values in folder names such as "date=2025-01-03", as Hive, Spark and Arrow write them."""
        pairs = [folder.split("=", 1) for folder in self.place.split("/")[:-1] if "=" in folder]
        return {unquote(key): None if text == "__HIVE_DEFAULT_PARTITION__" else unquote(text) for key, text in pairs}


@dataclass(frozen=True)
class Listing:
    entries: list[Entry]
    notes: tuple[str, ...] = ()


def list_local(given: str | Path) -> Listing:
    name = str(given)
    if not name.strip():
        raise BadData("A source has an empty name. Name a file, a folder or a URL.")
    try:
        path = Path(given).expanduser()
        if path.is_file():
            return Listing([Entry(name, path)])
        if path.is_dir():
            places, notes = choose_files(name, _walk(path))
            return Listing([Entry(str(Path(name, place)), path / place, place) for place in places], notes)
        if path.exists():
            raise BadData(f"{name} is a stream or a device, not a file. Save it to a file first.")
        if not PATTERN.search(name):
            raise BadData(f"{name}: there is no such file. Check the path.")
        root = next(parent for parent in path.parents if parent.is_dir())
        found = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
        matches = [Path(place).as_posix() for place in found if (root / place).is_file()]
        return Listing([Entry(str(root / place), root / place, place) for place in choose_matches(name, matches)])
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", error)
        raise BadData(f"{name} cannot be opened: {cause}. Check the path and its permissions.") from error


def choose_matches(name: str, places: Iterable[str]) -> list[str]:
    if chosen := sorted({place for place in places if not _hidden(place)}):
        return chosen
    raise BadData(f"{name}: no file matches this pattern. Check the path.")


def choose_files(name: str, places: Iterable[str], any_depth: bool = False) -> tuple[list[str], tuple[str, ...]]:
    """The data files among those of a folder or an archive, and a note on the others."""
    chosen, others = [], []
    for place in sorted(places):
        path = PurePosixPath(place)
        if path.parts[0] in ("_delta_log", ".hoodie") or place.endswith(".metadata.json"):
            raise BadData(
                f"{name} is a Delta, Hudi or Iceberg table, whose files include deleted rows. Export it to Parquet."
            )
        if _hidden(place):
            continue
        if not any_depth and not all("=" in folder for folder in path.parts[:-1]):
            others.append(path.parts[0] + "/")
        elif path.suffix.lower() in ENDINGS and path.stem.lower() not in ("readme", "license", "manifest"):
            chosen.append(place)
        else:
            others.append(place)
    passed_over = listed(dict.fromkeys(others))
    if not chosen:
        only = f", only {passed_over}" if others else ""
        raise BadData(f"{name} holds no data files{only}. Name the files, or a pattern such as orders/**/*.csv.")
    return chosen, (f"Not read in {name}: {passed_over}.",) if others else ()


def _hidden(place: str) -> bool:
    """Markers such as _SUCCESS, macOS's shadow files and the lock files of an open workbook."""
    *folders, file = place.split("/")
    marker = file.startswith("_") and not PurePosixPath(file).suffix
    return marker or file.startswith((".", "~$")) or any(f.startswith((".", "_")) and "=" not in f for f in folders)


def _walk(folder: Path) -> list[str]:
    """Goes down into partitions only. Any other folder is listed as itself, with a file that is never opened."""
    places = []
    with os.scandir(folder) as children:
        for child in children:
            if not child.is_dir():
                places.append(child.name)
            elif "=" in child.name:
                places += [f"{child.name}/{place}" for place in _walk(Path(child))]
            else:
                places.append(f"{child.name}/*")
    return places
