"""A driver's error, told without the secrets of its address."""

import re
from collections.abc import Callable
from typing import TypeVar
from urllib.parse import parse_qsl, unquote

from flows.errors import Unavailable
from flows.runtime.redaction import for_the_record
from validation.addresses import with_escaped_login

T = TypeVar("T")


def attempt(work: Callable[[], T], name: str, address: str, cure: str, verb: str = "publish to") -> T:
    """Prefect logs an error with all its causes, so the driver's own is left out of the chain."""
    try:
        return work()
    except Unavailable:
        raise
    # Each driver and file system has errors of its own, with no common base.
    except Exception as error:
        original = getattr(error, "orig", None) or error
        # Later lines may quote a customer's row.
        cause = f"{type(original).__name__}: {str(original).strip()}".partition("\n")[0]
    for secret in _secrets(address):
        cause = cause.replace(secret, "***")
    raise Unavailable(f"Cannot {verb} {name} ({for_the_record(cause)}). {cure}")


def _secrets(address: str) -> list[str]:
    escaped = with_escaped_login(address)
    found = re.findall(r"://[^/:@]*:([^/]*)@", escaped)
    found += [value for key, value in parse_qsl(escaped.partition("?")[2]) if re.search("(?i)pass|pwd|token|sig", key)]
    return sorted({form for secret in found for form in (secret, unquote(secret)) if form}, key=len, reverse=True)
