"""A real PostgreSQL server on loopback, from the programs installed on this system."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest

from tests.public_data import skip_outside_ci

USER = "analyst"
PASSWORD = "s3cret/p@ss word?#"
NOBODY = 65534


@dataclass(frozen=True)
class Postgres:
    port: int

    def url(self, database="postgres", password=PASSWORD):
        return f"postgresql://{USER}:{quote(password, safe='')}@127.0.0.1:{self.port}/{database}"

    def execute(self, statements, database="postgres"):
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(statements)
            return cursor.fetchall() if cursor.description else None


def postgres_binaries():
    """The folder of the server's programs. Debian keeps them off the path, in a folder for each version."""
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("[1-9][0-9]/bin/initdb"), default=None)
    if initdb is None:
        skip_outside_ci("The PostgreSQL server is not installed; install the system package postgresql, 15 or later")
    return Path(initdb).resolve().parent


@contextmanager
def postgres_server():
    binaries = postgres_binaries()
    # PostgreSQL refuses to run as root, and pytest's folders are closed to other users.
    account = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory(prefix="postgres-") as name:
        folder = Path(name)
        (folder / "password").write_text(PASSWORD)
        if account:
            for path in (folder, folder / "password"):
                os.chown(path, NOBODY, NOBODY)

        def run(program, *arguments):
            command = [binaries / program, "-D", folder / "data", *arguments]
            environment = {"PATH": os.defpath, "LC_ALL": "C"}
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, **account)
            log = folder / "log"
            assert done.returncode == 0, done.stderr + (log.read_text() if log.exists() else "")

        run("initdb", "-U", USER, "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8", "--no-sync")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        settings = f"-h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off"
        run("pg_ctl", "start", "--wait", "--log", folder / "log", "-o", settings)
        try:
            yield Postgres(port)
        finally:
            run("pg_ctl", "stop", "--wait", "--mode=immediate")


@pytest.fixture(scope="module")
def postgres():
    """Import this into a test module to use it there."""
    with postgres_server() as server:
        yield server
