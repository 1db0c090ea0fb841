"""Telling a webhook that a run failed or was held back."""

import base64
import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit
from urllib.request import HTTPRedirectHandler, Request, build_opener

from prefect import get_run_logger
from prefect.runtime import flow_run

from flows.errors import HeldBack
from flows.runtime.journal import progress
from flows.runtime.redaction import for_the_record
from flows.settings import Settings

_WAITS = (1.0, 3.0)
_MOST_REASONS = 10
_LONGEST_REASON = 500


@contextmanager
def notifying(settings: Settings, kind: str) -> Iterator[None]:
    """Report an error that leaves the block, and let it go on. `kind` is "retrain" or "score"."""
    # A variable that is missing must show on the first run, and not on the first that fails.
    settings.notify.address()
    try:
        yield
    except HeldBack as error:
        announce(settings, kind, "held_back", error.reasons, flow_run.id)
        raise
    except Exception as error:
        reasons = getattr(error, "problems", None) or [f"{type(error).__name__}: {error}"]
        announce(settings, kind, "failed", reasons, flow_run.id)
        raise


def announce(settings: Settings, kind: str, status: str, reasons: Sequence[str], flow_run_id: str | None) -> None:
    address = settings.notify.address()
    if address is None:
        return
    model = settings.tracking.registered_model
    shown = [for_the_record(str(each).replace(address, "***"))[:_LONGEST_REASON] for each in reasons[:_MOST_REASONS]]
    if len(reasons) > len(shown):
        shown.append(f"And {len(reasons) - len(shown):,} more.")
    heading = f'The {kind} run of "{model}" {"was held back" if status == "held_back" else "failed"}:'
    message = {
        "text": "\n".join([heading, *(f"- {_inert(reason)}" for reason in shown)]),
        "status": status,
        "flow": kind,
        "registered_model": model,
        "reasons": shown,
        "flow_run_id": flow_run_id,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    if fault := _deliver(_request(address, json.dumps(message).encode()), settings.notify.timeout_seconds):
        warning = f"The webhook was not told of this run ({fault}). Check notify.webhook, and that its server is up."
        progress.warning(warning)
        if flow_run.id:
            get_run_logger().warning(warning)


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
    """What went wrong, if anything. This uses urllib, since httpx and requests log each address that they call."""
    for wait in (0, *_WAITS):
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
