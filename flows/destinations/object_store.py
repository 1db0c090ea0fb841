"""A folder behind fsspec. A release's files go first, and then the small file that points at them."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import fsspec

from flows.destinations.failures import attempt
from flows.errors import SettingsError, Unavailable
from validation.addresses import public_name, scheme_of, with_escaped_login

T = TypeVar("T")

POINTER = "current.json"
_FORMAT_VERSION = 1
# These rows of the order log stay in the workspace, as do the checks' results, which quote some.
_PRIVATE = "set_aside.csv"
_CURE = "Check publish.storage, that the store is up and has room, and that the credentials may write and delete there."


class ObjectStore:
    def __init__(self, address: str) -> None:
        self._address = address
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
            held, place = self._held(store, root), f"releases/{release}"
            sizes = {path.name: path.stat().st_size for path in sorted(folder.iterdir()) if path.is_file()}
            sizes.pop(_PRIVATE, None)
            _make_folder(store, f"{root}/{place}")
            for name, size in sizes.items():
                # A release never changes, so a file of the right size is done, and may have readers.
                target = f"{root}/{place}/{name}"
                if not (store.exists(target) and store.size(target) == size):
                    store.put_file(str(folder / name), target)
            if held != release:
                pointer = {"format_version": _FORMAT_VERSION, "release": release, "folder": place, "files": sizes}
                _point(store, root, json.dumps(pointer, indent=2).encode())

        self._connected(upload)

    def _connected(self, work: Callable[[Any, str], T]) -> T:
        def connect() -> T:
            try:
                store, root = fsspec.core.url_to_fs(with_escaped_login(self._address))
            except ImportError:
                scheme = scheme_of(self._address)
                package = "clv-pipeline[s3]" if scheme in ("s3", "s3a") else f"fsspec's package for {scheme}"
                raise Unavailable(f"Publishing to {self.name} needs a package. Install {package}.") from None
            store.invalidate_cache()
            return work(store, root.rstrip("/"))

        return attempt(connect, self.name, self._address, _CURE)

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


def _point(store: Any, root: str, content: bytes) -> None:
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
