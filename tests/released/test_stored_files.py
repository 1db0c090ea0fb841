"""The models and settings that users stored with a release open, whole, in every later one."""

import json

import pytest

import clvmodels as clv
from flows.settings import load_settings
from tests.public_data import ROOT
from tests.released.recordings import RECORDINGS, lost, plain_columns, table_of, with_new_defaults
from tests.released.surface import setting_values

TABLES = [
    pytest.param(path, table, id=f"{recording}-{path.rpartition('/')[2]}")
    for recording in RECORDINGS
    for path, table in recording.read("tables").items()
]


@pytest.mark.parametrize(("path", "table"), TABLES)
def test_a_saved_model_gives_the_table_that_it_gave_with_new_columns_only_at_the_end(path, table):
    today = plain_columns(table_of(path))
    assert list(today)[: len(table)] == list(table)
    for name, column in table.items():
        expected = [pytest.approx(cell, rel=1e-9) if isinstance(cell, float) else cell for cell in column]
        assert today[name] == expected, name


def test_a_saved_model_loses_nothing_when_it_is_opened_and_saved_again(released, tmp_path):
    for path in released.read("tables"):
        clv.save(clv.load(ROOT / path), tmp_path / "model.json")
        old, new = (json.loads(file.read_text(encoding="utf-8")) for file in (ROOT / path, tmp_path / "model.json"))
        del old["format_version"]
        assert lost(old, new) == [], path


def test_the_file_that_clv_init_wrote_gives_the_settings_that_it_gave(released, monkeypatch):
    settings, file = with_new_defaults(released.read("clv.toml")), released.folder / "clv.toml"
    assert lost(settings, setting_values(load_settings(file, environ={}))) == []
    assert lost(settings, setting_values(load_settings(environ={"CLV_CONFIG": str(file)}))) == []
    monkeypatch.chdir(released.folder)
    assert lost(settings, setting_values(load_settings(environ={}))) == []
