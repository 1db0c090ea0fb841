"""The section `notify`: whom to tell when a run publishes nothing."""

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


class NotifySettings(Section):
    # Chat tools put the token in the path, so no part of the address is safe to record.
    webhook: Annotated[SecretStr | None, BeforeValidator(_webhook)] = Field(
        default=None, description="An address, or env:NAME, that is sent a message when a run fails or is held back."
    )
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
