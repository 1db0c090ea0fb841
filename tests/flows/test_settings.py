import re
from datetime import date
from pathlib import Path

import pytest
from pydantic import ValidationError

from flows.errors import SettingsError
from flows.settings import load_settings
from flows.settings.loading import KEYS
from tests.public_data import ROOT


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def problems(**sources):
    with pytest.raises(SettingsError) as raised:
        load_settings(**sources)
    return raised.value.problems


def test_the_defaults_need_no_file():
    settings = load_settings()
    assert settings.run.workspace == Path("clv-workspace")
    assert (settings.value.horizon_weeks, settings.value.discount_rate, settings.value.margin) == (52, 0.1, 1)
    assert (settings.selection.holdout_weeks, settings.selection.rule) == (None, "auto")


def test_flags_beat_variables_which_beat_the_file():
    Path("clv.toml").write_text(
        '[value]\nmargin = 0.1\ndiscount_rate = 0.1\nhorizon = "14d"\n[run]\nas_of = 2024-05-31'
    )
    settings = load_settings(
        flags={"margin": "0.3", "horizon": None}, environ={"CLV_MARGIN": "0.2", "CLV_VALUE_DISCOUNT_RATE": "0.2"}
    )
    assert (settings.value.margin, settings.value.discount_rate, settings.value.horizon_weeks) == (0.3, 0.2, 2)
    assert settings.run.as_of == date(2024, 5, 31)


def test_set_beats_a_variable():
    assert load_settings(assignments=["value.margin=0.4"], environ={"CLV_MARGIN": "0.2"}).value.margin == 0.4


def test_a_named_file_replaces_the_default_one():
    Path("clv.toml").write_text("[value]\nmargin = 0.1\n")
    Path("other.toml").write_text("[value]\ndiscount_rate = 0.2\n")
    for settings in (load_settings(Path("other.toml")), load_settings(environ={"CLV_CONFIG": "other.toml"})):
        assert (settings.value.margin, settings.value.discount_rate) == (1, 0.2)


@pytest.mark.parametrize("text", ["nbd,bg_nbd", "nbd, bg_nbd", '["nbd", "bg_nbd"]'])
def test_models_are_listed_with_commas_or_as_toml(text):
    assert load_settings(assignments=[f"selection.models={text}"]).selection.candidates == ("nbd", "bg_nbd")


@pytest.mark.parametrize("key", ["value.margn", "margin", "selection.margin", "valeu.margin"])
def test_an_unknown_key_suggests_the_nearest(key):
    assert problems(assignments=[f"{key}=1"]) == [f'--set: there is no setting "{key}". Did you mean "value.margin"?']


def test_a_misspelt_variable_is_an_error_and_another_programs_is_not():
    (problem,) = problems(environ={"CLV_MARGN": "1", "CLV_SERVICE_HOST": "x", "CLV_PORT": "80"})
    assert "Did you mean CLV_MARGIN?" in problem


def test_all_problems_are_listed_each_with_its_source():
    Path("clv.toml").write_text("[value]\nhorizon = 52\nmargins = 1\n")
    found = problems(flags={"as_of": "31/01/2025"}, assignments=["x"], environ={"CLV_DISCOUNT_RATE": "10"})
    assert sorted(problem.split(":")[0] for problem in found) == [
        "--as-of",
        "--set",
        "CLV_DISCOUNT_RATE",
        "clv.toml",
        "clv.toml",
    ]


@pytest.mark.parametrize(
    "assignment", ["value.margin=30", "value.margin=nan", "value.horizon=0w", "selection.rule=best", "run.as_of=0"]
)
def test_a_senseless_value_is_refused(assignment):
    (problem,) = problems(assignments=[assignment])
    assert assignment.split("=")[0] in problem


def test_a_missing_or_malformed_file_is_named():
    assert "absent.toml" in problems(config=Path("absent.toml"))[0]
    Path("clv.toml").write_text("[value\n")
    assert "clv.toml is not valid TOML" in problems()[0]


def test_settings_are_frozen():
    with pytest.raises(ValidationError):
        load_settings().value.margin = 0.5


def test_the_manual_lists_exactly_the_settings_there_are():
    manual = (ROOT / "docs" / "settings.md").read_text()
    inputs = {key for key in KEYS if key.startswith("input.")}
    assert set(re.findall(r"^\| `(\w+\.\w+)`", manual, re.MULTILINE)) == set(KEYS) - inputs
    pages = "".join((ROOT / "docs" / name).read_text() for name in ("sources.md", "your-data.md"))
    assert {key for key in inputs if not re.search(rf"`(input\.)?{key.removeprefix('input.')}\b", pages)} == set()
