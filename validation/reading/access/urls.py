"""Files behind a URL, copied to the scratch folder through fsspec."""

import errno
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

from validation.addresses import public_name, scheme_of, with_escaped_login
from validation.errors import BadData, SourceUnavailable
from validation.reading.access.folders import PATTERN, Entry, Listing, choose_files, choose_matches
from validation.reading.access.retries import CONNECT_SECONDS, PassingFault, with_retries

SILENT_SECONDS = 120


def is_file_url(url: str) -> bool:
    import fsspec

    return scheme_of(url) in fsspec.available_protocols()


def download(url: str, folder: Path) -> Listing:
    name = public_name(url)
    fetch = _fetch_http if scheme_of(url) in ("http", "https") else _fetch_store

    def attempt() -> Listing:
        try:
            return fetch(name, url, folder)
        except BadData:
            raise
        # Each file system has errors of its own. Their texts quote the URL, so neither they nor their chain may pass.
        except Exception as error:
            fault = _explain(name, error)
        raise fault

    return with_retries(name, attempt)


def _fetch_http(name: str, url: str, folder: Path) -> Listing:
    import aiohttp
    import fsspec

    timeout = aiohttp.ClientTimeout(total=None, sock_connect=CONNECT_SECONDS, sock_read=SILENT_SECONDS)
    # `encoded` sends the query as it was signed, and `requote_redirect_url` would undo that for a redirect's.
    client = {"timeout": timeout, "trust_env": True, "requote_redirect_url": False}
    web = fsspec.filesystem("http", encoded=True, client_kwargs=client)
    web.get_file(quote(with_escaped_login(url), safe="%/:?#[]@!$&'()*+,;="), str(folder / "0"))
    return Listing([Entry(name, folder / "0")])


def _fetch_store(name: str, url: str, folder: Path) -> Listing:
    import fsspec

    store, path = fsspec.core.url_to_fs(with_escaped_login(url))
    store.invalidate_cache()
    notes: tuple[str, ...] = ()
    root, shown = path.rstrip("/"), name.rstrip("/")
    if PATTERN.search(path) and not store.exists(path):
        root, shown = (PATTERN.split(text)[0].rpartition("/")[0] for text in (path, name))
        found = [match for match, facts in store.glob(path, detail=True).items() if facts["type"] == "file"]
        places = choose_matches(name, (match.removeprefix(root + "/") for match in found))
    elif store.info(path)["type"] == "directory":
        found = [file for file in store.find(path) if not file.endswith("/")]
        places, notes = choose_files(name, (file.removeprefix(root + "/") for file in found))
    else:
        store.get_file(path, str(folder / "0"))
        return Listing([Entry(name, folder / "0")])
    # The copies are numbered, so that no remote name decides where a file is written.
    entries = [Entry(f"{shown}/{place}", folder / str(i), place) for i, place in enumerate(places)]
    for entry in entries:
        store.get_file(f"{root}/{entry.place}", str(entry.path))
    return Listing(entries, notes)


def _explain(name: str, error: Any) -> Exception:
    kind = type(error).__name__
    status = getattr(error, "status", None)
    cause = f"HTTP {status}" if status else kind
    if isinstance(error, ImportError):
        package = "clv-pipeline[s3]" if name.startswith("s3") else f"fsspec's package for {scheme_of(name)}"
        return SourceUnavailable(f"{name} needs a package that is not installed. Install {package}.")
    if isinstance(error, FileNotFoundError) or status == 410:
        return BadData(f"{name}: there is no such file. Check the address.")
    if isinstance(error, ValueError) and not isinstance(error, OSError):
        return BadData(f"{name} is not a valid address ({kind}). Check it, and percent-encode its password.")
    if getattr(error, "errno", None) == errno.ENOSPC:
        return OSError(errno.ENOSPC, f"No space is left for a copy of {name}")
    if isinstance(error, PermissionError) or status in (401, 403) or "Credentials" in kind:
        return SourceUnavailable(f"{name} refused access ({cause}). Check the credentials, or renew the signed link.")
    if status:
        passing = status in (408, 425, 429) or status >= 500
    elif re.search("SSL|Certificate", kind):
        passing = False
    else:
        passing = isinstance(error, OSError | EOFError) or bool(re.search("Connect|Timeout|Payload|Stream", kind))
    return PassingFault(cause) if passing else SourceUnavailable(f"{name} cannot be read ({cause}). Check the address.")
