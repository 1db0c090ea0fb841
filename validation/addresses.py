"""Addresses in a form that is safe to print and to store."""

import re
from urllib.parse import quote

# People paste passwords unescaped, so one may hold any of / ? # @ and spaces. In doubt, too much is hidden.
_LOGIN = r"""
    (?: [^\s/:?\#\[]* : (?! \d+ (?: [/?\#\s,;)'"] | [.:]\s | $ ) ) [^@\n]* @    # user:password, unless that is a port
      | [^\s/:?\#\[]* : \d+ (?: [^\s@?]* | \?[^\s@=]* ) @                       # a password that starts like a port
      | [^\s/?\#]* @                                                            # a user or a token alone
    )
    (?: (?: (?! /[^\s?@]*\?[\w.%-]+= ) \S )* @ (?= [^\s/?&=@]* (?:[/?\s]|$) ) )?  # on to the last @ before a query
"""
_CREDENTIALS = re.compile(rf"(?<=://) {_LOGIN}", re.VERBOSE)
_QUERY = re.compile(r"(://\S*?)(?:[?#]|;(?=\w+=))\S*")
_SCHEME = re.compile(r"([a-z][\w+.-]+)://", re.IGNORECASE)


def without_secrets(text: str) -> str:
    """Drop the user, the password and the query, where signatures and tokens travel, of each URL in `text`."""
    return _QUERY.sub(r"\1", _CREDENTIALS.sub("", text))


def scheme_of(address: str) -> str | None:
    """The scheme of a URL, or None for a path."""
    return found[1].lower() if (found := _SCHEME.match(address)) else None


def public_name(address: str) -> str:
    """`without_secrets` for a text that is one whole address, so that a space does not end it."""
    return without_secrets(re.sub(r"\s", "%20", address)) if scheme_of(address) else address


def with_escaped_login(url: str) -> str:
    """The URL with its user and password percent-encoded, so that no parser takes a part of them for the host."""
    scheme, _, rest = url.partition("://")
    # Another character of the same length stands in for each space, which would end the match.
    found = _CREDENTIALS.match("://" + re.sub(r"\s", "_", rest), 3)
    if not found or not re.match(r"[^/?#]*:", rest[: len(found[0])]):
        return url
    user, _, password = rest[: len(found[0]) - 1].partition(":")
    if re.match(r"\d+/", password):
        return url
    return f"{scheme}://{quote(user, safe='%')}:{quote(password, safe='%')}@{rest[len(found[0]) :]}"
