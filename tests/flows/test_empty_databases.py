import sqlite3
from contextlib import closing

import pytest

from flows.publishing.workspace import Workspace
from flows.runtime.empty_databases import create_database
from flows.tracking.store import connect


@pytest.fixture(autouse=True)
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kept"))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    return tmp_path / "kept"


def sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def create(path):
    """Whether it had to be migrated."""
    calls = []
    create_database(path, "prefect", lambda: calls.append(sql(path, "CREATE TABLE alembic_version AS SELECT 7")))
    assert sql(path, "SELECT * FROM alembic_version")[0] == (7,)
    return bool(calls)


def test_only_the_first_database_is_migrated_and_none_gets_anothers_rows(tmp_path):
    assert create(tmp_path / "first.db")
    sql(tmp_path / "first.db", "INSERT INTO alembic_version VALUES (8)")
    assert not create(tmp_path / "first.db")
    assert not create(tmp_path / "second.db")
    assert sql(tmp_path / "first.db", "SELECT count(*) FROM alembic_version") == [(2,)]
    assert sql(tmp_path / "second.db", "SELECT count(*) FROM alembic_version") == [(1,)]


@pytest.mark.parametrize("length", [0, 50, 5000])
def test_a_damaged_copy_is_not_used(tmp_path, kept, length):
    create(tmp_path / "first.db")
    (copy,) = kept.iterdir()
    copy.write_bytes(copy.read_bytes()[:length])
    assert create(tmp_path / "second.db")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["first.db", "kept", "second.db"]


def test_without_a_folder_for_copies_each_database_is_migrated(tmp_path, kept):
    kept.write_text("a file is in the way")
    assert create(tmp_path / "first.db")
    assert create(tmp_path / "second.db")


@pytest.mark.slow
def test_a_second_workspaces_mlflow_knows_nothing_of_the_first(tmp_path, kept, monkeypatch):
    for name in ("private-shop", "other"):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        client, _ = connect(Workspace.open(tmp_path / name / "workspace"), name)
        assert {each.name for each in client.search_experiments()} == {"Default", name}
    (copy,) = kept.iterdir()
    assert b"private-shop" not in copy.read_bytes()
