"""Trying a database or a URL again after a fault that may pass."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from validation.errors import SourceUnavailable

WAITS = (1.0, 3.0, 9.0)
CONNECT_SECONDS = 15

T = TypeVar("T")


class PassingFault(Exception):
    """Its message is the cause, free of secrets."""


def with_retries(name: str, attempt: Callable[[], T]) -> T:
    """Each attempt must start afresh, so that no row is read twice."""
    waits = list(WAITS)
    while True:
        try:
            return attempt()
        except PassingFault as fault:
            cause = str(fault)
        if not waits:
            raise SourceUnavailable(
                f"{name} could not be read in {len(WAITS) + 1} attempts ({cause}). "
                "Check the address and that the server is up, then run again."
            )
        logging.getLogger(__name__).warning("%s could not be read (%s). Trying again in %g s.", name, cause, waits[0])
        time.sleep(waits.pop(0))
