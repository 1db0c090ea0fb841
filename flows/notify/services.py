"""Sending a message through Apprise, which knows the payload that each chat tool and mail server needs."""

import logging
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from flows.errors import SettingsError
from flows.notify import webhook

# Both libraries log whole addresses, which hold the tokens.
_LOGGERS = ("apprise", "urllib3.connectionpool")
_MARKUP = re.compile(r"[<@\]]")


def check_services(addresses: Sequence[str]) -> None:
    if not addresses:
        return
    from apprise import Apprise

    with _unlogged():
        unknown = [number for number, address in enumerate(addresses, 1) if Apprise.instantiate(address) is None]
    if unknown:
        raise SettingsError(
            [
                f"notify.services: Apprise does not understand address {number}. Give the webhook's URL as Teams, "
                "Google Chat or Discord shows it, or an Apprise URL such as mailtos://user:password@example.com. "
                "An address for plain JSON belongs in notify.webhook."
                for number in unknown
            ]
        )


def send(address: str, heading: str, reasons: Sequence[str], is_failure: bool, timeout: float) -> str | None:
    """The service's name, if it could not be told."""
    from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType, OverflowMode

    # A reason may quote the orders, and chat tools act on <mentions>, @all and [links](...).
    body = "\n".join("- " + _MARKUP.sub("\\g<0>\u200b", reason) for reason in reasons)
    kind = NotifyType.FAILURE if is_failure else NotifyType.WARNING
    with _unlogged():
        # Without these, each message would load Apprise's logo from the web.
        asset = AppriseAsset(image_url_mask="", image_url_logo="", async_mode=False)
        if (service := Apprise.instantiate(address, asset=asset)) is None:
            return "an address that Apprise does not understand"
        service.socket_connect_timeout = service.socket_read_timeout = timeout
        # Discord and Google Chat refuse a message that is too long.
        service.overflow_mode = OverflowMode.TRUNCATE
        for wait in (0, *webhook.WAITS):
            time.sleep(wait)
            if Apprise(service, asset=asset).notify(body, heading, kind, NotifyFormat.TEXT):
                return None
    return str(service.service_name)


@contextmanager
def _unlogged() -> Iterator[None]:
    def drop(record: logging.LogRecord) -> bool:
        return False

    for name in _LOGGERS:
        logging.getLogger(name).addFilter(drop)
    try:
        yield
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(drop)
