"""Addresses in a form that is safe to print and to store."""

import re

_CREDENTIALS = re.compile(r"(?<=://)[^/\s]*@")
_QUERY = re.compile(r"(://[^?\s]*)\?\S*")


def without_secrets(text: str) -> str:
    """Drop the user, the password and the query, where signatures and tokens travel, of each URL in `text`."""
    return _QUERY.sub(r"\1", _CREDENTIALS.sub("", text))
