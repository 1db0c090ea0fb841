import sqlite3
import traceback
from contextlib import closing
from types import SimpleNamespace
from uuid import uuid4

import pandas as pd
import psycopg
import pytest

from flows.erasure.files import Eraser
from flows.errors import SettingsError, Unavailable
from flows.runtime.redaction import for_the_record
from flows.settings import load_settings
from tests.flows.destinations.releases import IDS, destination, killed_while_publishing, release
from tests.flows.services import closed_port
from tests.postgres import PASSWORD, postgres  # noqa: F401
from validation.erased import Erased

pytestmark = pytest.mark.slow

RUNS = "SELECT run_id, count(*) FROM clv_customers GROUP BY 1"


@pytest.fixture
def server(postgres):  # noqa: F811
    name = f"d{uuid4().hex}"
    postgres.execute(f"CREATE DATABASE {name}")
    return SimpleNamespace(url=postgres.url(name), execute=lambda statement: postgres.execute(statement, name))


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    if request.param == "postgresql":
        return request.getfixturevalue("server")

    def execute(statement):
        with closing(sqlite3.connect(tmp_path / "values.db", isolation_level=None)) as connection:
            return connection.execute(statement).fetchall()

    execute("PRAGMA journal_mode = WAL")
    return SimpleNamespace(url=f"sqlite:///{tmp_path}/values.db", execute=execute)


def test_values_are_exact_under_any_table_name(database, tmp_path):
    table = destination(database=database.url, table='My "50%s" :x; t')
    table.check()
    assert table.live() is None
    table.publish(*release(tmp_path, "a"))
    table.publish(*release(tmp_path, "b", extra=1))
    table.check()

    rows = database.execute('SELECT * FROM "My ""50%s"" :x; t" ORDER BY frequency')
    assert [row[:4] for row in rows] == [(name, i, 1 / (i + 3), None) for i, name in enumerate(IDS)]
    assert (rows[0][4], str(rows[1][4]), table.live()) == (None, "2025-02-03", "b")
    assert list(pd.read_parquet(tmp_path / "a" / "customers.parquet").customer_id) == IDS
    in_csv = pd.read_csv(tmp_path / "a" / "customers.csv", dtype=str).customer_id
    assert list(in_csv[:4]) == ["007", "7", "'=1+1", "'@a"]


def test_a_view_outlasts_new_columns_a_repeat_and_a_rollback(database, tmp_path):
    table, first = destination(database=database.url), release(tmp_path, "a")
    table.publish(*first)
    database.execute("CREATE VIEW mine AS SELECT customer_id, p_alive, run_id FROM clv_customers")
    before = database.execute("SELECT * FROM mine ORDER BY 2")

    second = release(tmp_path, "b", ["x"], tier="gold")
    table.publish(*second)
    recorded = database.execute("SELECT * FROM clv_releases")
    table.publish(*second)
    assert database.execute("SELECT * FROM clv_releases") == recorded
    assert database.execute("SELECT customer_id, tier FROM clv_customers") == [("x", "gold")]

    table.publish(*first)
    assert (database.execute("SELECT * FROM mine ORDER BY 2"), table.live()) == (before, "a")


def test_a_table_that_is_not_ours_is_left_alone(database, tmp_path):
    table, files = destination(database=database.url), release(tmp_path, "a")
    table.publish(*files)
    database.execute("CREATE TABLE copied AS SELECT * FROM clv_customers")
    database.execute("DROP TABLE clv_customers")
    database.execute("CREATE TABLE clv_customers AS SELECT 'theirs' AS customer_id")

    for other in (table, destination(database=database.url, table="copied")):
        assert other.live() is None
        with pytest.raises(Unavailable, match="left alone"):
            other.check()
        with pytest.raises(Unavailable, match="left alone"):
            other.publish(*files)
    assert database.execute("SELECT * FROM clv_customers") == [("theirs",)]
    assert database.execute("SELECT count(*) FROM copied") == [(len(IDS),)]


def test_readers_keep_the_old_release_during_a_load_and_after_a_kill(database, tmp_path):
    table = destination(database=database.url)
    table.publish(*release(tmp_path, "a"))
    large = release(tmp_path, "b", [str(number) for number in range(60_000)])

    with killed_while_publishing(large[0], "_batches", 2, database=database.url):
        assert (database.execute(RUNS), table.live()) == ([("a", len(IDS))], "a")
    assert (database.execute(RUNS), table.live()) == ([("a", len(IDS))], "a")
    table.publish(*large)
    assert (database.execute(RUNS), table.live()) == ([("b", 60_000)], "b")


def test_a_failed_load_undoes_its_new_column(database, tmp_path):
    table = destination(database=database.url)
    table.publish(*release(tmp_path, "a"))
    database.execute("CREATE UNIQUE INDEX one_each ON clv_customers (customer_id)")
    with pytest.raises(Unavailable, match=r"(?i)unique") as caught:
        table.publish(*release(tmp_path, "b", ["ann@example.com"] * 2, tier="gold"))
    assert "ann@" not in str(caught.value)
    assert (database.execute(RUNS), table.live()) == ([("a", len(IDS))], "a")
    assert len(database.execute("SELECT * FROM clv_customers")[0]) == 6


def test_grants_stay_and_an_older_snapshot_is_never_empty(server, tmp_path):
    server.execute("CREATE SCHEMA \"Mart\"; CREATE ROLE reader LOGIN PASSWORD 'only-looks'")
    table = destination(database=server.url, table="Mart.values")
    table.publish(*release(tmp_path, "a"))
    server.execute('GRANT USAGE ON SCHEMA "Mart" TO reader; GRANT SELECT ON ALL TABLES IN SCHEMA "Mart" TO reader')
    as_reader, query = (
        "postgresql://reader:only-looks@" + server.url.rpartition("@")[2],
        'SELECT count(*) FROM "Mart".values',
    )

    with psycopg.connect(as_reader) as reader:
        reader.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        reader.execute("SELECT 1")
        table.publish(*release(tmp_path, "b", ["x"]))
        assert reader.execute(query).fetchone() == (len(IDS),)
        reader.commit()
        assert reader.execute(query).fetchone() == (1,)
    with pytest.raises(Unavailable, match="permission denied"):
        destination(database=as_reader, table="Mart.values").check()


def test_no_failure_or_record_shows_the_password(postgres, monkeypatch):  # noqa: F811
    with closed_port() as closed:
        for address in (
            f"postgresql://analyst:{PASSWORD}@{closed}/shop",
            f"postgresql://{closed}/shop?password=wrong s3cret",
            postgres.url(password="wrong-s3cret"),
        ):
            monkeypatch.setenv("VALUES_URL", address)
            table = destination(database="env:VALUES_URL")
            with pytest.raises(Unavailable, match="Cannot publish") as caught:
                table.check()
            settings = load_settings(assignments=[f"publish.database={address}"])
            shown = [table.name, traceback.format_exception(caught.value), for_the_record(settings), settings]
            assert "s3cret" not in str(shown)


@pytest.mark.parametrize("address", ["mysql://a:s3cret@db/x", "sqlite://", "host=db password=s3cret", "env:NOT_SET"])
def test_an_address_that_cannot_work_is_refused(address):
    with pytest.raises(SettingsError, match=r"publish\.database") as caught:
        destination(database=address)
    assert "s3cret" not in str(caught.value)


KEYS = "SELECT count(*) FROM pg_index WHERE indrelid = 'clv_customers'::regclass AND indisprimary"


@pytest.mark.parametrize("is_old", [False, True])
def test_a_table_in_a_publication_for_all_tables_can_be_replaced(server, tmp_path, is_old):
    table = destination(database=server.url)
    if is_old:
        table.publish(*release(tmp_path, "old"))
        server.execute("ALTER TABLE clv_customers DROP CONSTRAINT IF EXISTS clv_customers_pkey")
    server.execute("CREATE PUBLICATION everything FOR ALL TABLES")
    for name in "ab":
        table.check()
        table.publish(*release(tmp_path, name))
    assert (server.execute(RUNS), server.execute(KEYS)) == ([("b", len(IDS))], [(1,)])


def test_a_key_that_cannot_be_added_is_named_as_the_cause(server, tmp_path):
    table = destination(database=server.url)
    table.publish(*release(tmp_path, "a"))
    server.execute("ALTER TABLE clv_customers DROP CONSTRAINT clv_customers_pkey")
    server.execute("INSERT INTO clv_customers SELECT * FROM clv_customers")
    table.check()
    server.execute("CREATE PUBLICATION everything FOR ALL TABLES")
    with pytest.raises(Unavailable, match=r"logical replication.*primary key"):
        table.check()


def test_erasing_deletes_just_those_rows(database, tmp_path):
    table, eraser = destination(database=database.url), Eraser(Erased().adding([IDS[-1], "7"]), tmp_path)
    assert table.erase(eraser) is None
    table.publish(*release(tmp_path, "a"))
    assert (table.erase(eraser), table.erase(eraser), table.live()) == ("2 rows", None, "a")
    assert {row[0] for row in database.execute("SELECT customer_id FROM clv_customers")} == set(IDS) - {IDS[-1], "7"}
