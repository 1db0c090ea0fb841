"""What a command or a flow accepts as its orders."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from flows.errors import SettingsError
from validation.addresses import scheme_of

Source = str | Path | pd.DataFrame

_PREFIX = "env:"


def resolve_sources(orders: Source | Sequence[Source]) -> list[Source]:
    """A list of the sources, with each `env:NAME` replaced by the address in that variable."""
    given = [orders] if isinstance(orders, Source) else orders
    return [_address_in(each) if isinstance(each, str) and each.startswith(_PREFIX) else each for each in given]


def anchored(source: Source) -> Source:
    """A path as a process in another folder would find it."""
    if isinstance(source, pd.DataFrame) or scheme_of(str(source)):
        return source
    return str(Path(source).expanduser().absolute())


def _address_in(source: str) -> str:
    name = source.removeprefix(_PREFIX)
    if not re.fullmatch(r"\w+", name):
        # What was written may be the address itself, so it is not shown.
        raise SettingsError(["After env: comes the name of a variable, as in env:ORDERS_URL, and not its value."])
    if not (address := os.environ.get(name, "").strip()):
        raise SettingsError([f"{source}: the variable {name} is not set. Set it to the address of the orders."])
    return address
