"""The section `notify`: whom to tell when a run needs attention."""

import os
import re
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, SecretStr

from flows.errors import SettingsError
from flows.settings.section import Section

_VARIABLE = re.compile(r"env:(\w+)")


def _is_web_address(text: str) -> bool:
    try:
        return bool(re.fullmatch(r"https?://[!-~]+", text) and (parts := urlsplit(text)).hostname and parts.port != 0)
    except ValueError:
        return False


def _webhook(value: Any) -> Any:
    text = value.get_secret_value() if isinstance(value, SecretStr) else value
    if text is None or (isinstance(text, str) and (_VARIABLE.fullmatch(text) or _is_web_address(text))):
        return value
    raise ValueError("write an http:// or https:// address, or env:NAME for the address in that variable")


def _several(value: Any) -> Any:
    """An Apprise URL may hold commas, but no spaces."""
    return value.split() if isinstance(value, str) else value


class NotifySettings(Section):
    # Chat tools put the token in the path, so no part of the address is safe to record.
    webhook: Annotated[SecretStr | None, BeforeValidator(_webhook)] = Field(
        default=None, description="An address, or env:NAME, that is sent JSON when a run fails, is held back or alerts."
    )
    services: Annotated[tuple[SecretStr, ...], BeforeValidator(_several)] = Field(
        default=(), description="Addresses for Apprise, or env:NAME: Teams, Google Chat, Discord, e-mail and others."
    )
    alerts: bool = Field(default=True, description="Whether a published release's alerts are sent too.")
    timeout_seconds: float = Field(default=10, gt=0, le=300, description="How long each attempt waits for an answer.")

    def address(self) -> str | None:
        if self.webhook is None:
            return None
        given = self.webhook.get_secret_value()
        if not (variable := _VARIABLE.fullmatch(given)):
            return given
        address = os.environ.get(variable[1], "").strip()
        if not _is_web_address(address):
            fault = "does not hold an http:// or https:// address" if address else "is not set"
            raise SettingsError([f"notify.webhook: the variable {variable[1]} {fault}. Set it to the webhook's URL."])
        return address

    def service_addresses(self) -> list[str]:
        addresses = []
        for given in (each.get_secret_value() for each in self.services):
            if not (variable := _VARIABLE.fullmatch(given)):
                addresses.append(given)
            elif found := os.environ.get(variable[1], "").split():
                addresses += found
            else:
                raise SettingsError([f"notify.services: the variable {variable[1]} is not set. Set it to an address."])
        return addresses
