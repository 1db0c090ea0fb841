"""Keeping passwords, and a DataFrame's rows, out of all that a run records."""

import re
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from validation.addresses import without_secrets
from validation.errors import BadData, SourceUnavailable

# As in a connection string inside a query: dblink('host=db password=...').
_PASSWORD = re.compile(r"(?i)\b(password|pwd)(\s*=\s*)(''.*?''|'[^']*'|\{[^}]*\}|[^\s;']+)")


def for_the_record(value: Any) -> Any:
    """Settings or sources as JSON that is safe to store."""
    match value:
        case pd.DataFrame():
            return f"<DataFrame of {len(value):,} rows>"
        case BaseModel():
            return for_the_record(value.model_dump(mode="json"))
        case Mapping():
            return {key: "***" if _is_secret(key, each) else for_the_record(each) for key, each in value.items()}
        case list() | tuple():
            return [for_the_record(each) for each in value]
        case str() | Path():
            return _PASSWORD.sub(r"\1\2***", without_secrets(str(value)))
        case None | int() | float():
            return value
    return f"<{type(value).__name__}>"


def _is_secret(key: Any, value: Any) -> bool:
    """A webhook's path is its password."""
    if key == "services":
        return "://" in str(value)
    return key == "webhook" and isinstance(value, str) and value.startswith("http")


@contextmanager
def discreet_errors() -> Iterator[None]:
    """Prefect logs an error with all its causes, and a driver's error may quote the address in full."""
    try:
        yield
    except BadData as error:
        raise BadData(for_the_record(error.problems)) from None
    except SourceUnavailable as error:
        raise SourceUnavailable(for_the_record(str(error))) from None
    except Exception as error:
        trace = "".join(traceback.format_exception(error))
        if for_the_record(trace) == trace:
            raise
        raise RuntimeError(f"Reading failed. The error, without passwords:\n{for_the_record(trace)}") from None
