"""Posting a message as plain JSON."""

import base64
import json
import time
from collections.abc import Mapping
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

WAITS = (1.0, 3.0)


def post(address: str, heading: str, facts: Mapping[str, Any], timeout: float) -> str | None:
    """What went wrong, if anything."""
    text = "\n".join([heading, *(f"- {_inert(reason)}" for reason in facts["reasons"])])
    return _deliver(_request(address, json.dumps({"text": text, **facts}).encode()), timeout)


def _inert(reason: str) -> str:
    """A reason may quote the orders, and chat tools act on <!channel>, <address|label> and @all."""
    return reason.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("@", "@\u200b")


def _request(address: str, body: bytes) -> Request:
    parts = urlsplit(address)
    headers = {"Content-Type": "application/json", "User-Agent": "clv-pipeline"}
    if parts.username is not None:
        login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
    return Request(parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl(), body, headers)


class _NoRedirects(HTTPRedirectHandler):
    """A redirect would be followed with a GET, which loses the message and looks like success."""

    def redirect_request(self, *arguments: object, **options: object) -> None:
        return None


def _deliver(request: Request, timeout: float) -> str | None:
    """This uses urllib, since httpx and requests log each address that they call."""
    for wait in (0, *WAITS):
        time.sleep(wait)
        try:
            build_opener(_NoRedirects).open(request, timeout=timeout).close()
        except HTTPError as error:
            error.close()
            fault = f"HTTP {error.code}"
            if error.code < 500 and error.code not in (408, 429):
                break
        except (OSError, HTTPException, ValueError) as error:
            # An error's own text may quote the address.
            cause = getattr(error, "reason", error)
            fault = type(cause if isinstance(cause, Exception) else error).__name__
        else:
            return None
    return fault
