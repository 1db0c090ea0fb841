"""Settings from their three sources: flags beat CLV_* variables, which beat the file."""

import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from flows.errors import SettingsError
from flows.settings.schema import Settings

DEFAULT_FILE = Path("clv.toml")
CONFIG_VARIABLE = "CLV_CONFIG"
FORMAT_VERSION = 1

# The settings that have a flag of their own, and with it a short variable: --as-of and CLV_AS_OF.
FLAGS = {
    "workspace": "run.workspace",
    "as_of": "run.as_of",
    "experiment": "run.experiment",
    "holdout": "selection.holdout",
    "models": "selection.models",
    "period": "selection.period",
    "cohorts": "selection.cohorts",
    "customers": "covariates.customers",
    "calendar": "covariates.calendar",
    "activity": "covariates.activity",
    "horizon": "value.horizon",
    "discount_rate": "value.discount_rate",
    "margin": "value.margin",
    "horizons": "value.horizons",
    "by": "value.by",
    "acquisition_costs": "value.acquisition_costs",
    "plan": "forecast.plan",
    "dask": "compute.dask",
    "subscriptions": "subscriptions.enabled",
}

SECTIONS = tuple(Settings.model_fields)
KEYS = tuple(f"{name}.{key}" for name, section in Settings() for key in type(section).model_fields)


@dataclass(frozen=True)
class _Entry:
    key: str
    value: Any
    origin: str


def load_settings(
    config: Path | None = None,
    flags: Mapping[str, object] | None = None,
    assignments: Sequence[str] = (),
    environ: Mapping[str, str] = os.environ,
) -> Settings:
    """Read the settings from a file, the environment and the command line.

    Flags override assignments, which override the CLV_* variables, which override the file.

    Parameters
    ----------
    config : pathlib.Path, optional
        The TOML file. By default it is the one that CLV_CONFIG names, or else `clv.toml` if that exists.
    flags : mapping of str to object, optional
        The command line's flags, keyed like `FLAGS`, with None for a flag that was not given.
    assignments : sequence of str, optional
        Single settings, each written `section.key=value`.
    environ : mapping of str to str, optional
        The environment variables, by default those of the process.

    Returns
    -------
    Settings
        The checked settings, with defaults for whatever was not given.

    Raises
    ------
    SettingsError
        One error that lists all that is wrong in them.
    """
    problems: list[str] = []
    entries = [
        *_from_file(config, environ),
        *_from_variables(environ, problems),
        *_from_assignments(assignments, problems),
        *(
            _Entry(FLAGS[name], value, "--" + name.replace("_", "-"))
            for name, value in (flags or {}).items()
            if value is not None
        ),
    ]
    sections: dict[str, dict[str, Any]] = {}
    origins: dict[str, str] = {}
    for entry in entries:
        if entry.key in KEYS:
            section, key = entry.key.split(".")
            sections.setdefault(section, {})[key] = entry.value
            origins[entry.key] = entry.origin
        else:
            problems.append(f'{entry.origin}: there is no setting "{entry.key}". {_suggest_key(entry.key)}')
    try:
        settings = Settings.model_validate(sections)
    except ValidationError as error:
        raise SettingsError([*problems, *_explain(error, origins)]) from None
    if problems:
        raise SettingsError(problems)
    return settings


def _from_file(config: Path | None, environ: Mapping[str, str]) -> Iterator[_Entry]:
    if config is None and environ.get(CONFIG_VARIABLE):
        config = Path(environ[CONFIG_VARIABLE])
    if config is None and not DEFAULT_FILE.exists():
        return
    path = config or DEFAULT_FILE
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SettingsError([f"{path}: cannot read the settings file ({error.strerror}). Check its path."]) from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise SettingsError([f"{path} is not valid TOML in UTF-8: {error}."]) from None
    version = document.pop("format_version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise SettingsError([f'{path}: format_version cannot be "{version}". Write {FORMAT_VERSION}, or leave it out.'])
    if version > FORMAT_VERSION:
        newer = f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}."
        raise SettingsError([f"{newer} Upgrade clv-pipeline."])
    for name, section in document.items():
        if isinstance(section, dict):
            yield from (_Entry(f"{name}.{key}", value, str(path)) for key, value in section.items())
        else:
            yield _Entry(name, section, str(path))


def _from_variables(environ: Mapping[str, str], problems: list[str]) -> Iterator[_Entry]:
    known = {"CLV_" + key.replace(".", "_").upper(): key for key in KEYS}
    known |= {"CLV_" + name.upper(): key for name, key in FLAGS.items()}
    # An empty variable counts as unset, which is how compose files pass on a variable that has no value.
    yield from (_Entry(key, _parse(environ[name]), name) for name, key in known.items() if environ.get(name))

    names = [*known, CONFIG_VARIABLE]
    in_a_section = tuple(f"CLV_{section.upper()}_" for section in SECTIONS)
    for name in sorted(environ):
        # The prefix is not ours alone: Kubernetes sets CLV_PORT and CLV_SERVICE_HOST beside a service named clv.
        if name.startswith("CLV_") and name not in names:
            nearest = _nearest(name, names, cutoff=0.0 if name.startswith(in_a_section) else 0.85)
            if nearest:
                problems.append(f"{name}: there is no such variable. Did you mean {nearest}?")


def _from_assignments(assignments: Sequence[str], problems: list[str]) -> Iterator[_Entry]:
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if equals:
            yield _Entry(key.strip(), _parse(value), "--set")
        else:
            problems.append(f'--set: "{assignment}" has no value. Write section.key=value, such as value.margin=0.3.')


def _parse(text: str) -> Any:
    """A TOML list or table is read as one. Anything else stays text, for the setting's own type to interpret."""
    if not text.startswith(("[", "{")):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _nearest(word: str, choices: Iterable[str], cutoff: float) -> str | None:
    return next(iter(get_close_matches(word, list(choices), n=1, cutoff=cutoff)), None)


def _suggest_key(key: str) -> str:
    # The right name in the wrong section, or in none, is the likeliest slip.
    name = _nearest(key.rpartition(".")[2], (known.split(".")[1] for known in KEYS), cutoff=0.8)
    nearest = _nearest(key, [known for known in KEYS if name in (None, known.split(".")[1])], 0.0 if name else 0.6)
    return f'Did you mean "{nearest}"?' if nearest else f"The sections are {', '.join(SECTIONS)}."


def _explain(error: ValidationError, origins: Mapping[str, str]) -> Iterator[str]:
    for detail in error.errors():
        key = ".".join(str(part) for part in detail["loc"][:2])
        where = f"{origins[key]}: {key}" if key in origins else key
        if detail["type"] == "value_error":
            yield ": ".join(filter(None, [where, detail["msg"].removeprefix("Value error, ")]))
        else:
            yield f'{where} cannot be "{detail["input"]}". {detail["msg"]}.'
