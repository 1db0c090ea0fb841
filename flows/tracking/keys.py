"""Any name becomes a key that MLflow takes. Names hold the user's text, such as the values of a trait."""

import hashlib
import posixpath
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

# In bytes, which is how MLflow's API states what every store must take.
LONGEST_KEY = 250
_HASH_LENGTH = 8


class Keys:
    """The keys of one run's parameters, of its metrics or of its tags. No two names get the same one."""

    def __init__(self) -> None:
        self._by_name: dict[str, str] = {}
        self._taken: set[str] = set()

    def of(self, names: Iterable[str]) -> dict[str, str]:
        """Each name's key. If names that come together collide, all get a hash, so that their order does not matter."""
        names = list(names)
        new = {name: re.sub(r"[^\w.\-/]", "_", name) for name in names if name not in self._by_name}
        wanted = Counter(map(_folded, new.values()))
        for name, plain in new.items():
            unique = wanted[_folded(plain)] == 1 and _folded(plain) not in self._taken
            key = self._by_name[name] = plain if unique and _is_valid(plain) else _hashed(name, plain)
            self._taken.add(_folded(key))
        return {name: self._by_name[name] for name in names}

    def originals(self) -> dict[str, str]:
        """The name behind each key that differs from it."""
        return {key: name for name, key in self._by_name.items() if key != name}


def storable(text: str, most_bytes: int | None = None) -> str:
    """PostgreSQL refuses NUL, and UTF-8 has no lone surrogates, which stand for the undecodable bytes of a path."""
    return text.replace("\0", r"\u0000").encode(errors="backslashreplace")[:most_bytes].decode(errors="ignore")


def _is_valid(key: str) -> bool:
    """MLflow reads a key as a path, which must be relative and in its shortest form."""
    odd_path = key != posixpath.normpath(key) or key == "." or key.startswith(("..", "/"))
    return not odd_path and len(key.encode()) <= LONGEST_KEY


def _hashed(name: str, plain: str) -> str:
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()[:_HASH_LENGTH]
    return f"{storable(plain.replace('/', '_').lstrip('.'), LONGEST_KEY - _HASH_LENGTH - 1)}-{digest}"


def _folded(key: str) -> str:
    """MySQL and SQL Server take keys that differ only in case for the same, and MySQL ignores accents too."""
    return "".join(part for part in unicodedata.normalize("NFKD", key.casefold()) if not unicodedata.combining(part))
