"""The public surface of the code that is imported, as JSON values."""

import dataclasses
import inspect
import os
from importlib import import_module
from typing import get_type_hints

import yaml
from typer.main import get_command

import clvmodels as clv
from flows.cli.app import app
from tests.public_data import ROOT

# What the manual offers outside the library.
_PIPELINE = {
    "flows.retraining": ["retrain", "Outcome"],
    "flows.scoring": ["rescore"],
    "flows.settings": ["load_settings"],
    "flows.errors": ["HeldBack", "SettingsError", "Unavailable"],
    "validation.errors": ["BadData", "SourceUnavailable"],
    "validation.checks": ["BadSuite"],
}
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def python_names():
    """Each public name and member: its `kind`, and any `parameters` and `bases`."""
    offered = {name: import_module(name).__all__ for name in ("clvmodels", "clvmodels.charts")} | _PIPELINE
    things = {
        f"{module}.{name}": getattr(import_module(module), name) for module in offered for name in offered[module]
    }
    classes = {thing: name for name, thing in things.items() if inspect.isclass(thing)}
    names = {f"clvmodels.MODELS[{key}]": {"kind": classes[model]} for key, model in clv.MODELS.items()}
    for name, thing in things.items():
        if inspect.isclass(thing):
            names[name] = {"kind": "class", "bases": _bases(thing, classes), **_signature(thing)}
            names |= {f"{name}.{member}": what for member, what in _members(thing)}
        else:
            function = getattr(thing, "fn", thing)
            names[name] = {"kind": "function", **_signature(function)} if callable(thing) else {"kind": "value"}
            if function is not thing:
                names[name]["flow"] = thing.name
    record = get_type_hints(things["flows.retraining.Outcome"])["record"]
    fields = {f"flows.retraining.Outcome.record.{field}": {"kind": "value"} for field in get_type_hints(record)}
    return names | fields


def _bases(cls, public):
    return {
        public.get(base, base.__name__): True
        for base in cls.__mro__[1:-1]
        if base in public or base.__module__ == "builtins"
    }


def _members(cls):
    names = {*dir(cls), *(field.name for field in (dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()))}
    if issubclass(cls, Exception):
        names -= set(dir(Exception))
    names |= set(getattr(_example(cls), "__dict__", ()))
    for name in sorted(name for name in names if not name.startswith("_")):
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, classmethod | staticmethod):
            yield name, {"kind": "function", **_signature(getattr(cls, name))}
        elif inspect.isfunction(member):
            yield name, {"kind": "method", **_signature(member, skip=1)}
        else:
            yield name, {"kind": "value"}


def _example(cls):
    """An instance, where one is easily made, for the attributes that only `__init__` sets."""
    try:
        return cls([]) if issubclass(cls, Exception) else cls()
    except TypeError:
        return None


def _signature(function, skip=0):
    """Each parameter is [kind, position, default]. There are none if a call needs a private argument."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[skip:]
    except ValueError:
        return {}
    if any(each.name.startswith("_") and each.default is each.empty for each in parameters):
        return {}
    return {
        "parameters": {
            each.name: [each.kind.name, position if each.kind.name in _BY_POSITION else None, _default(function, each)]
            for position, each in enumerate(parameters)
            if not each.name.startswith("_")
        }
    }


def _default(function, parameter):
    """Its text, or None if the argument is required."""
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        return "()"
    if parameter.default is parameter.empty:
        return None
    if parameter.default is os.environ:
        return "os.environ"
    if repr(parameter.default) == "<factory>":
        made = function.__dataclass_fields__[parameter.name].default_factory()
        return repr(dict(made) if hasattr(made, "keys") else made)
    return repr(parameter.default)


def broken_calls(old, new):
    """The parameters for which a call that suited `old` fails, or means something else, with `new`."""
    broken = [f"{name} is new and required" for name in new if name not in old and new[name][2] is None]
    for name, (kind, position, default) in old.items():
        if name not in new:
            broken.append(f"{name} is gone")
            continue
        new_kind, new_position, new_default = new[name]
        widened = new_kind == "POSITIONAL_OR_KEYWORD" and not kind.startswith("VAR")
        if (new_kind != kind and not widened) or position not in (None, new_position):
            broken.append(f"{name} was {kind} at {position}, and is {new_kind} at {new_position}")
        if default not in (None, new_default):
            broken.append(f"{name} defaulted to {default}, and defaults to {new_default}")
    return broken


def commands(command=None, name="clv"):
    """Each command's options by spelling, and its arguments by position."""
    command = command or get_command(app)
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    found = {
        name: {f"argument {number}": _usage(each) for number, each in enumerate(arguments, 1)}
        | {flag: _usage(each) for each in options for flag in (*each.opts, *each.secondary_opts)}
    }
    for word, each in getattr(command, "commands", {}).items():
        found |= commands(each, f"{name} {word}")
    return found


def _usage(parameter):
    takes = "nothing" if getattr(parameter, "is_flag", False) else "one"
    usage = {"takes": "many" if parameter.multiple or parameter.nargs == -1 else takes}
    return usage if parameter.required else usage | {"default": str(parameter.default)}


def deployments():
    listed = yaml.safe_load((ROOT / "deploy" / "prefect.yaml").read_text(encoding="utf-8"))["deployments"]
    return {each["name"]: each["entrypoint"] for each in listed}


def setting_values(settings):
    sections = settings.model_dump(mode="json")
    return {f"{section}.{key}": value for section, values in sections.items() for key, value in values.items()}
