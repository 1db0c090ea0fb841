"""The text of a commented `clv.toml`, made from the settings' own descriptions and defaults."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic_core import to_jsonable_python

from flows.settings.loading import FORMAT_VERSION
from flows.settings.schema import Settings

_WIDTH = 118
_FIRST = ("input", "value", "selection")
_HEADING = (
    "Settings for clv, which reads clv.toml from the folder it runs in. Flags and CLV_* variables beat them.",
    "A setting behind a # shows its default, or nothing if it has no fixed one. Remove the # to change it.",
    "Keep passwords out of this file: write env:NAME for an address that is in that environment variable.",
)


def settings_text(values: Mapping[str, Any], notes: Sequence[str] = (), problems: Sequence[str] = ()) -> str:
    """`values` are JSON values by `section.key`. A problem is repeated above each setting that it names."""
    lines = [*_comment(*_HEADING), f"format_version = {FORMAT_VERSION}"]
    if notes or problems:
        lines += ["", *_comment(*notes, *(f"TO DECIDE: {problem}" for problem in problems))]
    sections = dict(Settings())
    for name in dict.fromkeys([*_FIRST, *sections]):
        lines += ["", f"[{name}]"]
        fields = type(sections[name]).model_fields
        for key in sorted(fields, key=lambda key: f"{name}.{key}" not in values):
            setting, default = f"{name}.{key}", fields[key].get_default(call_default_factory=True)
            own = [f"TO DECIDE: {problem}" for problem in problems if re.search(rf"\b{name}\.{key}\b", problem)]
            lines += ["", *_comment(fields[key].description or "", *own)]
            if setting in values:
                lines.append(f"{key} = {_toml(values[setting])}")
            else:
                lines.append(f"# {key} =" + ("" if default is None else f" {_toml(to_jsonable_python(default))}"))
    return "\n".join(lines) + "\n"


def _comment(*paragraphs: str) -> Iterator[str]:
    for paragraph in paragraphs:
        yield from (f"# {line}" for line in textwrap.wrap(_printable(paragraph), _WIDTH, break_on_hyphens=False))


def _toml(value: Any) -> str:
    match value:
        case bool():
            return str(value).lower()
        case str():
            return '"' + _printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
        case list():
            return f"[{', '.join(map(_toml, value))}]"
        case dict():
            return "{" + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    return repr(value)


def _printable(text: str) -> str:
    """TOML's escapes for all that could end a line, or that it forbids in a string or a comment."""
    return "".join(
        c if c.isprintable() else f"\\u{ord(c):04x}" if ord(c) <= 0xFFFF else f"\\U{ord(c):08x}" for c in text
    )
