"""The part of the [input] settings that says how a source becomes a table of cells."""

import codecs

from pydantic import BaseModel, ConfigDict, Field, field_validator

# The `separator` of columns that are lined up with spaces.
ALIGNED = "spaces"


class SourceOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    encoding: str | None = Field(
        default=None,
        description='The encoding of text files, such as "cp1250". Default: UTF-8, UTF-16 or UTF-32, or else cp1252.',
    )
    separator: str | None = Field(
        default=None,
        description='What separates cells: one character, "tab", or "spaces" for aligned columns. Default: detected.',
    )
    quote: str | None = Field(
        default=None, max_length=1, description='The character that encloses cells, or "" for none. Default: detected.'
    )
    header_row: int | None = Field(
        default=None,
        ge=0,
        description="The line or row of the column names, counted from 1. With 0 there is none, and the columns are "
        'called "column 1", "column 2" and so on. Default: detected.',
    )
    sheet: str | None = Field(
        default=None, min_length=1, description="The sheet of a workbook. Default: the one that holds the orders."
    )
    table: str | None = Field(
        default=None, min_length=1, description='The table or view to read from a database, such as "shop.orders".'
    )
    query: str | None = Field(
        default=None, min_length=1, description="The SELECT statement to run on a database, in place of a table."
    )

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            "a".encode(value)
        except (LookupError, ValueError):
            raise ValueError(f'"{value}" is not an encoding; use a name such as "utf-8" or "cp1250"') from None
        return codecs.lookup(value).name

    @field_validator("separator")
    @classmethod
    def _is_a_separator(cls, value: str | None) -> str | None:
        value = "\t" if value == "tab" else value
        if value not in (None, ALIGNED) and (len(value) != 1 or value.isalnum() or value in '"\r\n\0'):
            raise ValueError('a separator is one punctuation mark, "tab" or "spaces"')
        return value

    @field_validator("quote")
    @classmethod
    def _is_a_quote(cls, value: str | None) -> str | None:
        if value and value not in "\"'`~^":
            raise ValueError("a quote is one of \" ' ` ~ ^, or empty for none")
        return value
