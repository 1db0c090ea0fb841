"""A folder behind fsspec. A release's files go first, and then the small file that points at them."""

import json
import re
from collections.abc import Callable, Collection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar
from uuid import uuid4

import fsspec

from flows.destinations.failures import attempt
from flows.erasure.files import Eraser
from flows.errors import SettingsError, Unavailable
from flows.publishing.files import TABLE, TABLE_AS_CSV
from validation.addresses import public_name, scheme_of, with_escaped_login
from validation.wording import counted

T = TypeVar("T")

POINTER = "current.json"
_FORMAT_VERSION = 1
_RELEASE = re.compile(r"\d{8}T\d{6}Z-[0-9a-f]{8}")
# These rows of the order log stay in the workspace, as do the checks' results, which quote some.
_PRIVATE = "set_aside.csv"
_CURE = "Check publish.storage, that the store is up and has room, and that the credentials may write and delete there."


class ObjectStore:
    def __init__(self, address: str, keep: int | None = None) -> None:
        self._address, self._keep = address, keep
        self.name = public_name(address)
        if scheme_of(address) not in {None, *fsspec.available_protocols()} - {"http", "https"}:
            raise SettingsError(
                [f"publish.storage: cannot write to {self.name}. Name a folder, as in s3://bucket/clv."]
            )

    def check(self) -> None:
        def rehearse(store: Any, root: str) -> None:
            self._held(store, root)
            store.rm_file(_draft(store, root, b""))

        self._connected(rehearse)

    def live(self) -> str | None:
        return self._connected(self._held)

    def publish(self, folder: Path, release: str) -> None:
        def upload(store: Any, root: str) -> None:
            self._held(store, root)
            place = f"releases/{release}"
            sizes = {path.name: path.stat().st_size for path in sorted(folder.iterdir()) if path.is_file()}
            sizes.pop(_PRIVATE, None)
            _make_folder(store, f"{root}/{place}")
            for name, size in sizes.items():
                # A release changes only by an erasure, which shortens it. A file of the right size may have readers.
                target = f"{root}/{place}/{name}"
                if not (store.exists(target) and store.size(target) == size):
                    store.put_file(str(folder / name), target)
            _point(store, root, release, sizes)

        self._connected(upload)

    def erase(self, eraser: Eraser) -> str | None:
        def rewrite(store: Any, root: str) -> int:
            held = self._held(store, root)
            for name in _files(store, root):
                if name.startswith(".draft-"):
                    store.rm_file(f"{root}/{name}")
            changed = sum(_erase_from(store, root, release, eraser) for release in _releases(store, root))
            if held is not None:
                store.invalidate_cache()
                listed, sizes = json.loads(store.cat_file(f"{root}/{POINTER}"))["files"], _files_of(store, root, held)
                _point(store, root, held, {name: sizes.get(name, size) for name, size in listed.items()})
            return changed

        changed = self._connected(rewrite, "erase from")
        return counted(changed, "release") if changed else None

    def prune(self, spared: Collection[str]) -> None:
        def remove(store: Any, root: str) -> None:
            for release in set(_releases(store, root)[: -(self._keep or 0)]) - {self._held(store, root), *spared}:
                store.rm(f"{root}/releases/{release}", recursive=True)

        if self._keep is not None:
            self._connected(remove, "remove old releases from")

    def _connected(self, work: Callable[[Any, str], T], verb: str = "publish to") -> T:
        def connect() -> T:
            try:
                store, root = fsspec.core.url_to_fs(with_escaped_login(self._address))
            except ImportError:
                scheme = scheme_of(self._address)
                package = "clv-pipeline[s3]" if scheme in ("s3", "s3a") else f"fsspec's package for {scheme}"
                raise Unavailable(f"Publishing to {self.name} needs a package. Install {package}.") from None
            store.invalidate_cache()
            return work(store, root.rstrip("/"))

        return attempt(connect, self.name, self._address, _CURE, verb)

    def _held(self, store: Any, root: str) -> str | None:
        try:
            pointer = json.loads(store.cat_file(f"{root}/{POINTER}"))
            version, release = int(pointer["format_version"]), str(pointer["release"])
        except FileNotFoundError:
            return None
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            raise Unavailable(
                f"Cannot publish to {self.name}: this pipeline did not write the {POINTER} there, so it is left alone. "
                "Set publish.storage to another folder."
            ) from None
        if version > _FORMAT_VERSION:
            raise Unavailable(f"{POINTER} in {self.name} has the newer format {version}. Upgrade clv-pipeline.")
        return release


def _releases(store: Any, root: str) -> list[str]:
    """Oldest first. Whatever else is in the folder is not ours."""
    names = (_name(each) for each in _entries(store, f"{root}/releases") if each["type"] == "directory")
    return sorted(filter(_RELEASE.fullmatch, names))


def _files_of(store: Any, root: str, release: str) -> dict[str, int]:
    return _files(store, f"{root}/releases/{release}")


def _files(store: Any, folder: str) -> dict[str, int]:
    return {_name(each): each["size"] for each in _entries(store, folder) if each["type"] == "file" and each["size"]}


def _entries(store: Any, folder: str) -> list[dict[str, Any]]:
    return list(store.ls(folder, detail=True)) if store.exists(folder) else []


def _name(entry: dict[str, Any]) -> str:
    return str(entry["name"]).rstrip("/").rpartition("/")[2]


def _erase_from(store: Any, root: str, release: str, eraser: Eraser) -> bool:
    place, names = f"{root}/releases/{release}", set(_files_of(store, root, release))
    with TemporaryDirectory(dir=eraser.scratch) as scratch:
        (folder := Path(scratch) / release).mkdir()
        # The CSV is made anew from the Parquet file.
        for name in names - {TABLE_AS_CSV} if TABLE in names else names:
            store.get_file(f"{place}/{name}", str(folder / name))
        for path in (changed := eraser.clean(folder)):
            if _holds_objects(store):
                store.put_file(str(path), f"{place}/{path.name}")
            else:
                store.put_file(str(path), draft := _draft(store, root, b""))
                store.mv(draft, f"{place}/{path.name}")
    return bool(changed)


def _point(store: Any, root: str, release: str, sizes: dict[str, int]) -> None:
    pointer = {"format_version": _FORMAT_VERSION, "release": release, "folder": f"releases/{release}", "files": sizes}
    content = json.dumps(pointer, indent=2).encode()
    if store.exists(f"{root}/{POINTER}") and store.cat_file(f"{root}/{POINTER}") == content:
        return
    if _holds_objects(store):
        store.pipe_file(f"{root}/{POINTER}", content)
    else:
        store.mv(_draft(store, root, content), f"{root}/{POINTER}")


def _draft(store: Any, root: str, content: bytes) -> str:
    _make_folder(store, root)
    path = f"{root}/.draft-{uuid4().hex}"
    store.pipe_file(path, content)
    return path


def _make_folder(store: Any, path: str) -> None:
    # An object store has no folders, and would create a bucket whose name was mistyped.
    if not _holds_objects(store):
        store.makedirs(path, exist_ok=True)


def _holds_objects(store: Any) -> bool:
    """In such a store an object appears whole or not at all."""
    protocols = {store.protocol} if isinstance(store.protocol, str) else set(store.protocol)
    return bool(protocols & {"s3", "gs", "abfs", "oss", "oci"})
