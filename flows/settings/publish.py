"""Where the live table goes, besides the workspace."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from flows.settings.section import Section

RELEASES_TABLE = "clv_releases"
# PostgreSQL would cut a longer name short, and so might reach another table.
_LONGEST_NAME = 63


def _address(address: str) -> str:
    """A space would end the query for whatever hides its secrets."""
    start, mark, query = address.strip().partition("?")
    return start + mark + re.sub(r"\s", "%20", query)


def _table(name: str) -> str:
    parts = name.split(".")
    if len(parts) > 2 or not all(0 < len(part.encode()) <= _LONGEST_NAME and part.isprintable() for part in parts):
        raise ValueError(f'"{name}" is not a table; write table or schema.table, each of 1 to {_LONGEST_NAME} bytes')
    if parts[-1].lower() == RELEASES_TABLE:
        raise ValueError(f"{RELEASES_TABLE} records which release is live; choose another name")
    return name


Address = Annotated[str, Field(pattern=r"\S"), AfterValidator(_address)]


class PublishSettings(Section):
    database: Address | None = Field(
        default=None, repr=False, description="The URL of a PostgreSQL or SQLite database, or env:NAME."
    )
    table: Annotated[str, AfterValidator(_table)] = Field(
        default="clv_customers", description="The table in that database, or schema.table."
    )
    storage: Address | None = Field(
        default=None, repr=False, description="A folder in object storage, such as s3://bucket/clv, or env:NAME."
    )
    keep_in_storage: int | None = Field(
        default=None, ge=1, description="How many of the newest releases stay in that folder. By default, all."
    )
