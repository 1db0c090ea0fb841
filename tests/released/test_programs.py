"""A program written against a release keeps working in every later one."""

from importlib import import_module

import pytest
from prefect import Flow

from flows.settings import Settings, load_settings
from tests.released import program, surface
from tests.released.recordings import lost, shop_orders, with_new_defaults


@pytest.fixture(autouse=True)
def no_settings_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_released_name_and_member_is_still_there(released):
    names = released.read("python")
    for what in names.values():
        what.pop("parameters", None)
    assert lost(names, surface.python_names()) == []


def test_every_released_call_still_means_the_same(released):
    today = surface.python_names()
    broken = [
        f"{name}: {problem}"
        for name, what in released.read("python").items()
        if "parameters" in what
        for problem in surface.broken_calls(what["parameters"], today.get(name, {}).get("parameters", {}))
    ]
    assert broken == []


def test_every_released_command_line_still_means_the_same(released):
    old, today = released.read("commands"), surface.commands()
    assert lost(old, today) == []
    added = {f"{name} {flag}": usage for name in old for flag, usage in today[name].items() if flag not in old[name]}
    assert [name for name, usage in added.items() if "default" not in usage] == []


def test_released_deployments_still_find_their_flows(released):
    deployments = released.read("release")["deployments"]
    assert lost(deployments, surface.deployments()) == []
    for entrypoint in deployments.values():
        module, _, name = entrypoint.rpartition(".")
        assert isinstance(getattr(import_module(module), name), Flow)


def test_every_released_setting_keeps_its_default(released):
    defaults = with_new_defaults({key: setting["default"] for key, setting in released.read("settings").items()})
    assert lost(defaults, surface.setting_values(Settings())) == []
    assert lost(defaults, surface.setting_values(load_settings(environ={}))) == []


def test_every_released_setting_takes_its_values_from_each_source(released):
    for key, setting in released.read("settings").items():
        (section, name), flag = key.split("."), setting["flag"]
        for text, value in setting["accepts"].items():
            ways = {
                "Settings": Settings(**{section: {name: text if isinstance(value, str) else value}}),
                "--set": load_settings(assignments=[f"{key}={text}"], environ={}),
                "variable": load_settings(environ={f"CLV_{section}_{name}".upper(): text}),
            }
            if flag:
                ways["flag"] = load_settings(flags={flag: text}, environ={})
                ways["flag's variable"] = load_settings(environ={f"CLV_{flag}".upper(): text})
            read = {way: surface.setting_values(settings)[key] for way, settings in ways.items()}
            assert read == dict.fromkeys(ways, value), key


@pytest.mark.parametrize(("part", "tolerance"), [(program.with_fixed_parameters, 1e-9), (program.with_fits, 1e-6)])
def test_a_users_program_gives_the_figures_that_it_gave(released, part, tolerance):
    figures, today = released.read(part.__name__), part(shop_orders())
    assert {name: today.get(name) for name in figures} == pytest.approx(figures, rel=tolerance)
