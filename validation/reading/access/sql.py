"""A table or a query behind a SQLAlchemy URL, read in chunks and never written to."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa

from validation.addresses import public_name, with_escaped_login, without_secrets
from validation.errors import BadData, SourceUnavailable
from validation.reading.access.retries import CONNECT_SECONDS, PassingFault, with_retries
from validation.reading.database import Connection
from validation.reading.formats.values import RowWriter, rows_per_chunk
from validation.reading.raw import RawTable
from validation.reading.source_options import SourceOptions
from validation.wording import listed, quoted

# SQLSTATE: connection, rollback (deadlock), resources, lock not available, server shutting down or starting.
PASSING_STATES = ("08", "40", "53", "55P03", "57P")
REFUSED = re.compile(
    r"authentication|password|access denied|login failed|permission denied|pg_hba|does not exist", re.I
)


def load_database(db: Connection, address: str, options: SourceOptions, timezone: str | None) -> RawTable:
    name = public_name(address)
    try:
        url = sa.make_url(with_escaped_login(address))
    except (sa.exc.ArgumentError, ValueError):
        raise _invalid(name) from None
    if "@" in (url.database or "") and url.host:
        raise _invalid(name)
    if url.get_backend_name() == "sqlite":
        path = Path((url.database or "").removeprefix("file:")).expanduser()
        return load_sqlite(db, name, path, options, timezone)
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.drivername == "postgresql+psycopg":
        url = url.update_query_dict({"connect_timeout": str(CONNECT_SECONDS), **url.normalized_query})
    return _load(db, name, url, options, timezone)


def load_sqlite(db: Connection, name: str, path: Path, options: SourceOptions, timezone: str | None) -> RawTable:
    if not path.is_file():
        raise BadData(f"{name}: there is no such file. Check the path; an absolute one follows four slashes.")
    url = sa.URL.create("sqlite", database=f"file:{quote(str(path.absolute()))}", query={"mode": "ro", "uri": "true"})
    return _load(db, name, url, options, timezone)


def _invalid(name: str) -> BadData:
    return BadData(
        f"{name} is not an address that fsspec or SQLAlchemy knows. A database is written "
        "postgresql://host:5432/database, with any password percent-encoded; other kinds need their driver installed."
    )


def _load(db: Connection, name: str, url: sa.URL, options: SourceOptions, timezone: str | None) -> RawTable:
    if options.table and options.query:
        raise BadData("input.table and input.query are both set. Keep one of them.")
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool)
    except ImportError as error:
        package = "clv-pipeline[postgres]" if url.drivername == "postgresql+psycopg" else error.name
        raise SourceUnavailable(f"{name} needs a driver that is not installed. Install {package}.") from None
    except (sa.exc.ArgumentError, ValueError):
        raise _invalid(name) from None

    def attempt() -> RawTable:
        connected = False
        try:
            with engine.connect() as connection:
                connected = True
                return _read(db, name, connection, options, timezone)
        # A driver's error may quote the address, so it is raised anew, outside this block and without a chain.
        except (sa.exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error) as error:
            fault = _explain(name, url, error, connected)
        raise fault

    return with_retries(name, attempt)


def _read(db: Connection, name: str, server: sa.Connection, options: SourceOptions, timezone: str | None) -> RawTable:
    if server.dialect.name == "postgresql":
        server.exec_driver_sql("SET TRANSACTION READ ONLY")
        server.exec_driver_sql("SET LOCAL TimeZone = 'UTC'")
    if options.query:
        # Sent as it stands: a % or a : in it is no placeholder.
        streamed = {"stream_results": True, "no_parameters": True}
        result = server.exec_driver_sql(options.query, execution_options=streamed)
        description = "the result of input.query"
    else:
        table = _find_table(name, sa.inspect(server), options.table)
        everything = sa.select(sa.text("*")).select_from(table)
        result = server.execute(everything, execution_options={"stream_results": True})
        description = f"the table {quoted(table.fullname)}"
    with result:
        if not result.returns_rows:
            raise BadData(f"{name}: input.query returns no table. Write a SELECT statement.")
        writer = RowWriter(db, name, tuple(result.keys()), timezone)
        for rows in result.partitions(rows_per_chunk(len(writer.headers))):
            writer.add(list(zip(*rows, strict=True)))
    raw = writer.finish(description)
    if writer.saw_zones and not timezone and server.dialect.name == "postgresql":
        note = f"{name}: times with a zone are read in UTC. To use your shop's calendar, set input.timezone."
        return replace(raw, notes=(note,))
    return raw


def _find_table(name: str, inspector: sa.Inspector, wanted: str | None) -> sa.TableClause:
    if wanted:
        schema, _, last = wanted.rpartition(".")
        if inspector.has_table(wanted):
            return sa.table(wanted)
        if schema and schema in inspector.get_schema_names() and inspector.has_table(last, schema):
            return sa.table(last, schema=schema)
    tables = sorted(inspector.get_table_names() + inspector.get_view_names())
    if not wanted and len(tables) == 1:
        return sa.table(tables[0])
    problem = f"{name} has no table {quoted(wanted)}" if wanted else f"{name} is a database"
    found = f"Its tables are {listed(tables)}" if tables else "Its default schema has no tables"
    raise BadData(f"{problem}. {found}. Set input.table, or input.query.")


def _explain(name: str, url: sa.URL, error: Exception, connected: bool) -> Exception:
    original = getattr(error, "orig", None) or error
    cause = without_secrets(str(original).strip().partition("\n")[0])
    secrets = [v for key, values in url.normalized_query.items() if re.search("pass|pwd|token", key) for v in values]
    for secret in filter(None, [url.password, *secrets]):
        cause = cause.replace(secret, "***")
    state = getattr(original, "sqlstate", None) or getattr(original, "pgcode", None) or ""
    if url.get_backend_name() == "sqlite":
        if getattr(original, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return PassingFault(cause)
    elif state == "42501" or (not connected and REFUSED.search(cause)):
        return SourceUnavailable(f"{name} refused access ({cause}). Check the database, the user and the password.")
    elif state.startswith(PASSING_STATES) or getattr(error, "connection_invalidated", False):
        return PassingFault(cause)
    elif not connected:
        return _invalid(name) if isinstance(error, sa.exc.ProgrammingError) else PassingFault(cause)
    elif state == "57014":
        return SourceUnavailable(f"{name} cancelled the query ({cause}). Allow it more time, or read fewer rows.")
    return BadData(f"{name} cannot be read ({cause}). Check the database, and input.table or input.query.")
