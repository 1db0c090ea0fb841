import base64
import gzip
import socket
import sqlite3
import threading
import traceback
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import fsspec
import pytest

from tests.postgres import PASSWORD, USER, postgres  # noqa: F401
from tests.validation.sources import CSV, HEADERS, ROWS, load, load_all, refusal
from validation.addresses import public_name, without_secrets
from validation.errors import BadData, SourceUnavailable
from validation.reading.access import retries
from validation.reading.formats import values

pytestmark = pytest.mark.slow

QUERY = "?signature=s3cret%2Fx%3D&mail=a@b"
INSERT = "INSERT INTO {} VALUES " + ", ".join(f"('{who}', '{day}', {amount})" for who, day, amount in ROWS)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(retries, "WAITS", (0, 0, 0))
    monkeypatch.setattr(values, "CHUNK_CELLS", 10)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def web():
    """Answers with each of `script` in turn: a status, or "cut" for half of the file."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append((self.path, self.headers["Authorization"]))
            step = server.script.pop(0)
            self.send_response(200 if step == "cut" else step)
            self.send_header("Content-Length", str(len(server.content)))
            self.end_headers()
            self.wfile.write(server.content[: 20 if step == "cut" else None])

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.content = [], gzip.compress(CSV.encode())
        server.name = f"http://127.0.0.1:{server.server_port}/orders.csv.gz"
        server.url = server.name.replace("://", f"://{USER}:{PASSWORD}@") + QUERY
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def failure(kind, folder, given, **options):
    """The message, after checking that not even the traceback holds a secret."""
    with pytest.raises(kind) as caught:
        load(folder, given, **options)
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))
    return str(caught.value)


@pytest.mark.parametrize(
    "password", ["x", "p@ss", "a/b", "a?b=c", "a#b", "a b", "123/x", "123?x", "a:b@c/d@e", "a://b", ""]
)
def test_no_password_survives_in_a_message(password):
    text = f"Cannot read postgresql://me:{password}@db:5432/shop?sslkey=k, nor https://h:80/a?m=a@b&sig=k today"
    assert without_secrets(text) == "Cannot read postgresql://db:5432/shop nor https://h:80/a today"


def test_an_address_without_secrets_stays_as_it_is():
    text = "http://127.0.0.1:4200 and http://[::1]:80/a, s3://b/a@2.csv or sqlite:///C:/a.db; ask a@b.org"
    assert without_secrets(text) == text
    assert public_name("mysql://me:p@s s@db/shop") == "mysql://db/shop"


def test_a_download_is_tried_again_and_its_secrets_go_only_to_the_server(tmp_path, web, caplog):
    web.script = [503, "cut", 429, 200]
    seen = load(tmp_path, web.url)
    assert (seen.rows, seen.table.source, seen.fingerprint.source) == (ROWS, web.name, web.name)
    login = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
    assert web.requests == [("/orders.csv.gz" + QUERY, login)] * 4
    assert "HTTP 503" in caplog.text and "s3cret" not in caplog.text


@pytest.mark.parametrize(
    ("script", "kind", "message"),
    [
        ([500] * 4, SourceUnavailable, "4 attempts (HTTP 500)"),
        ([403], SourceUnavailable, "refused access"),
        ([404], BadData, "no such file"),
        ([200], BadData, "incomplete gzip"),
    ],
)
def test_only_passing_faults_are_tried_again(tmp_path, web, script, kind, message):
    web.script, web.content = list(script), web.content[:-5]
    assert message in failure(kind, tmp_path, web.url)
    assert len(web.requests) == len(script)


@pytest.mark.parametrize("scheme", ["http", "postgresql"])
def test_a_server_that_is_down_is_no_bad_data(tmp_path, scheme):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"{scheme}://{USER}:{PASSWORD}@127.0.0.1:{deaf.getsockname()[1]}/shop"
        assert "4 attempts" in failure(SourceUnavailable, tmp_path, url)


def test_a_store_has_files_folders_and_patterns(tmp_path, monkeypatch):
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint, "key": "test", "secret": "test"})
        store = fsspec.filesystem("s3")
        store.mkdir("shop")
        store.pipe({"shop/all/a.csv": CSV.encode(), "shop/all/b.tsv": CSV.replace(",", "\t").encode()})
        for url, count in [("s3://shop/all/", 2), ("s3://shop/all/*.csv", 1), ("s3://shop/all/a.csv", 1)]:
            seen = load_all(tmp_path, url)
            assert ([each.rows for each in seen], seen[0].table.source) == ([ROWS] * count, "s3://shop/all/a.csv")
        assert "no such file" in refusal(tmp_path, "s3://shop/gone.csv")
    finally:
        server.stop()


def test_sqlite_is_read_by_table_or_query_and_never_changed(tmp_path):
    path, odd = tmp_path / "shop.db", 'a"; b.c'
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            f"CREATE TABLE orders (customer_id TEXT, date TEXT, amount REAL); {INSERT.format('orders')};"
            'CREATE VIEW "a""; b.c" AS SELECT * FROM orders'
        )
    url = f"sqlite:///{path}"
    assert '"orders". Set input.table' in refusal(tmp_path, url)
    assert "readonly" in refusal(tmp_path, url, query="DELETE FROM orders")
    assert "no such column" in refusal(tmp_path, url, query="SELECT nothing_here FROM orders")
    assert "Keep one" in refusal(tmp_path, url, table="orders", query="SELECT 1")
    for seen in (load(tmp_path, url, table=odd), load(tmp_path, path, table="orders")):
        assert (seen.table.headers, seen.rows, seen.lines, seen.table.native_numbers) == (HEADERS, ROWS, [1, 2, 3], {2})
    assert "no such file" in refusal(tmp_path, url + "2")
    assert not path.with_suffix(".db2").exists()


@pytest.fixture(scope="module")
def shop(postgres):  # noqa: F811
    postgres.execute(
        f"""CREATE SCHEMA shop; CREATE TABLE shop."Orders" (customer_id text, date date, amount numeric);
        {INSERT.format('shop."Orders"')}"""
    )
    return postgres


def test_postgresql_is_read_by_table_or_query(tmp_path, shop):
    seen = load(tmp_path, f"postgres://{USER}:{PASSWORD}@127.0.0.1:{shop.port}/postgres", table="shop.Orders")
    assert (seen.rows, seen.table.native_dates, seen.table.native_numbers) == (ROWS, {1}, {2})
    assert seen.fingerprint.source == f"postgres://127.0.0.1:{shop.port}/postgres"
    query = """SELECT customer_id, '2025-01-03 23:30-05'::timestamptz FROM shop."Orders" WHERE customer_id LIKE '0%';"""
    in_utc = load(tmp_path, shop.url(), query=query)
    assert (in_utc.rows, "input.timezone" in in_utc.table.notes[0]) == ([("007", "2025-01-04 04:30:00")], True)
    assert load(tmp_path, shop.url(), query=query, timezone="America/New_York").rows == [("007", "2025-01-03 23:30:00")]


def test_a_connection_lost_after_some_chunks_is_read_again_from_the_start(tmp_path, shop, monkeypatch, caplog):
    add, cuts = values.RowWriter.add, [1]

    def add_then_cut(writer, columns):
        add(writer, columns)
        if cuts and cuts.pop():
            shop.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE query LIKE 'FETCH%'")

    monkeypatch.setattr(values.RowWriter, "add", add_then_cut)
    seen = load(tmp_path, shop.url(), query="SELECT generate_series(1, 9)")
    assert (seen.rows, caplog.text.count("Trying again")) == ([(str(n),) for n in range(1, 10)], 1)


def test_a_mistake_is_named_at_once_and_changes_nothing(tmp_path, shop, caplog):
    url = shop.url()
    assert "refused access" in failure(SourceUnavailable, tmp_path, shop.url(password="s3cret2"), table="x")
    assert 'no table "x"' in failure(BadData, tmp_path, url, table="x")
    assert "syntax error" in failure(BadData, tmp_path, url, query="SELEC 1")
    assert "cannot be read" in failure(BadData, tmp_path, url, query='DELETE FROM shop."Orders" RETURNING *')
    assert "not an address" in failure(BadData, tmp_path, url.replace("postgresql", "nonsense"))
    assert shop.execute('SELECT count(*) FROM shop."Orders"') == [(3,)]
    assert "Trying again" not in caplog.text
