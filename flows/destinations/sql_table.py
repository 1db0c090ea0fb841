"""A table in PostgreSQL or SQLite, whose rows are replaced in one transaction.

The table itself stays, and with it the readers' views, grants and indexes. Its rows are deleted, not truncated: in
PostgreSQL, a reader whose snapshot is older than a TRUNCATE finds the table empty (its manual, "Caveats" of MVCC).
"""

from collections.abc import Callable, Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa

from flows.destinations import bulk_loading
from flows.destinations.failures import attempt
from flows.erasure.files import Eraser
from flows.errors import SettingsError, Unavailable
from flows.runtime.journal import progress
from flows.settings.publish import RELEASES_TABLE
from validation.addresses import public_name, with_escaped_login
from validation.reading.access.retries import CONNECT_SECONDS
from validation.wording import counted

T = TypeVar("T")

_LOCK_SECONDS = 60
_KEY_SECONDS = 5
_ADVISORY_LOCK = int.from_bytes(b"clv-pub")
# Every release has these, so a table without them has taken the place of ours.
_MARKS = ("customer_id", "p_alive", "run_id")
_CURE = "Check publish.database, that the database is up and has room, and that its user may create and change tables."
_LACKS_KEY = sa.text(
    """SELECT relreplident = 'd' AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisprimary)
       FROM pg_class c WHERE oid = to_regclass(:name)"""
)


class SqlTable:
    def __init__(self, address: str, table: str) -> None:
        self._address, self._url = address, _url_of(address)
        self.name = f"the table {table} in {public_name(address)}"
        schema, _, self._name = table.rpartition(".")
        self._schema = schema or None
        self._releases = self._define(
            RELEASES_TABLE,
            sa.Column("table_name", sa.Text, primary_key=True),
            sa.Column("release_id", sa.Text, nullable=False),
            sa.Column("published_at", sa.DateTime(timezone=True), nullable=False),
        )

    def check(self) -> None:
        def rehearse(connection: sa.Connection) -> None:
            self._add_key(connection)
            _begin_writing(connection)
            table = self._define(self._name, *(bulk_loading.column(name, sa.Text()) for name in _MARKS))
            self._prepare(connection, table)
            connection.execute(table.delete().where(sa.false()))
            connection.execute(table.insert().from_select(_MARKS, table.select().where(sa.false())))
            self._record(connection, "")
            connection.rollback()

        self._connected(rehearse)

    def live(self) -> str | None:
        return None if self._is_missing else self._connected(self._held)

    def publish(self, folder: Path, release: str) -> None:
        path = folder / "customers.parquet"

        def replace(connection: sa.Connection) -> None:
            self._add_key(connection, quietly=True)
            _begin_writing(connection)
            table = self._define(self._name, *bulk_loading.columns_of(path))
            count = sa.select(sa.func.count()).select_from(table)
            expected = bulk_loading.rows_in(path)
            if self._held(connection) == release and connection.scalar(count) == expected:
                return
            self._prepare(connection, table)
            connection.execute(table.delete())
            bulk_loading.load(connection, table, path)
            if (found := connection.scalar(count)) != expected:
                raise Unavailable(
                    f"Cannot publish to {self.name}: it would hold {found:,} rows, and the release has {expected:,}. "
                    "Remove any trigger or row policy that changes what is written to it."
                )
            self._record(connection, release)
            connection.commit()

        self._connected(replace)

    def erase(self, eraser: Eraser) -> str | None:
        def delete(connection: sa.Connection) -> int:
            self._add_key(connection)
            _begin_writing(connection)
            if self._held(connection) is None:
                return 0
            table = self._define(self._name, ids := sa.Column("customer_id", sa.Text))
            batches = connection.scalars(sa.select(ids).execution_options(yield_per=50_000)).partitions()
            found = [each for batch in batches for each in eraser.among(list(batch))]
            for start in range(0, len(found), 1000):
                connection.execute(table.delete().where(ids.in_(found[start : start + 1000])))
            connection.commit()
            if connection.dialect.name == "sqlite":
                # Its free pages keep the rows of earlier releases too.
                connection.exec_driver_sql("VACUUM")
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
            return len(found)

        rows = 0 if self._is_missing else self._connected(delete, "erase from")
        return counted(rows, "row") if rows else None

    def prune(self, spared: Collection[str]) -> None:
        """It holds only the live release."""

    @property
    def _is_missing(self) -> bool:
        """Connecting would create the file."""
        return self._url.drivername == "sqlite" and not Path(self._url.database or "").exists()

    def _add_key(self, connection: sa.Connection, quietly: bool = False) -> None:
        """To a table that has none. It has a transaction of its own, as readers wait for it."""
        if connection.dialect.name != "postgresql":
            return
        quoted = connection.dialect.identifier_preparer.format_table(self._define(self._name))
        if self._held(connection) is not None and connection.scalar(_LACKS_KEY, {"name": quoted}):
            try:
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_KEY_SECONDS}s'")
                connection.exec_driver_sql(f"ALTER TABLE {quoted} ADD PRIMARY KEY (customer_id)")
                connection.commit()
            except sa.exc.DBAPIError as error:
                if not quietly:
                    progress.warning(
                        f"No primary key could be added to {self.name} ({type(error.orig).__name__}), and logical "
                        f"replication needs one. As its owner, run: ALTER TABLE {quoted} ADD PRIMARY KEY (customer_id)"
                    )
        connection.rollback()

    def _connected(self, work: Callable[[sa.Connection], T], verb: str = "publish to") -> T:
        def connect() -> T:
            try:
                engine = sa.create_engine(self._url, poolclass=sa.NullPool, hide_parameters=True)
            except ImportError:
                raise Unavailable(
                    f"Publishing to {self.name} needs a driver. Install clv-pipeline[postgres]."
                ) from None
            with engine.connect() as connection:
                try:
                    return work(connection)
                except sa.exc.DBAPIError as error:
                    if getattr(error.orig, "sqlstate", "") != "55000" or "replica" not in str(error.orig).lower():
                        raise
            raise Unavailable(
                f"Cannot {verb} {self.name}: it is in a publication for logical replication, which deletes no rows "
                "from a table without a key. As the table's owner, make customer_id its primary key."
            )

        return attempt(connect, self.name, self._address, _CURE, verb)

    def _define(self, name: str, *columns: sa.Column[Any]) -> sa.Table:
        return sa.Table(name, sa.MetaData(), *columns, schema=self._schema, quote=True, quote_schema=True)

    def _columns(self, connection: sa.Connection, name: str) -> set[str] | None:
        """None if there is no such table."""
        inspector = sa.inspect(connection)
        if not inspector.has_table(name, self._schema):
            return None
        return {column["name"] for column in inspector.get_columns(name, self._schema)}

    def _held(self, connection: sa.Connection) -> str | None:
        """None unless the table is there and is ours."""
        recorded = self._columns(connection, RELEASES_TABLE)
        if recorded is not None and not recorded.issuperset(self._releases.columns.keys()):
            raise Unavailable(
                f"Cannot publish to {self.name}: the table {RELEASES_TABLE} beside it belongs to something else. "
                "Set publish.table to a table in another schema."
            )
        if recorded is None or not (self._columns(connection, self._name) or set()).issuperset(_MARKS):
            return None
        row = self._releases.c
        release: str | None = connection.scalar(sa.select(row.release_id).where(row.table_name == self._name))
        return release

    def _prepare(self, connection: sa.Connection, table: sa.Table) -> None:
        held, present = self._held(connection), self._columns(connection, self._name)
        if present is None:
            self._releases.create(connection, checkfirst=True)
            table.create(connection)
            return
        if held is None:
            raise Unavailable(
                f"Cannot publish to {self.name}: it exists, and this pipeline did not make it, so it is left alone. "
                "Set publish.table to a new name."
            )
        quoted = connection.dialect.identifier_preparer.format_table(table)
        for column in table.columns:
            if column.name not in present:
                definition = sa.schema.CreateColumn(column).compile(connection)
                connection.exec_driver_sql(f"ALTER TABLE {quoted} ADD COLUMN {definition}")

    def _record(self, connection: sa.Connection, release: str) -> None:
        releases = self._releases
        connection.execute(releases.delete().where(releases.c.table_name == self._name))
        row = {"table_name": self._name, "release_id": release, "published_at": datetime.now(UTC)}
        connection.execute(releases.insert().values(row))


def _begin_writing(connection: sa.Connection) -> None:
    """One writer at a time, or each would keep the other's new rows. Readers carry on."""
    if connection.dialect.name == "sqlite":
        # Python's driver would begin only at the first change of rows, and commit a new table before it.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        return
    connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_LOCK_SECONDS}s'")
    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")


def _url_of(address: str) -> sa.URL:
    try:
        url = sa.make_url(with_escaped_login(address))
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("unknown")
    if url.drivername in ("sqlite", "sqlite+pysqlite") and url.database not in (None, "", ":memory:") and not url.host:
        path = Path(url.database or "").expanduser().absolute()
        return sa.URL.create("sqlite", database=str(path), query={"timeout": str(_LOCK_SECONDS)})
    if url.get_backend_name() in ("postgres", "postgresql") and "@" not in (url.database or ""):
        query = {"connect_timeout": str(CONNECT_SECONDS), "client_encoding": "utf8", **url.normalized_query}
        return url.set(drivername="postgresql+psycopg").update_query_dict(query)
    # What was written is not shown: in an address of unknown form, the password could be anywhere.
    raise SettingsError(
        [
            "publish.database is not the URL of a PostgreSQL database or a SQLite file. Write "
            "postgresql://host:5432/database, with any password percent-encoded, or sqlite:///values.db."
        ]
    )
