"""One Prefect server for a workspace, shared by the commands that use it and stopped when the last of them ends.

Two servers on one SQLite database would race to create it and lock each other out. Three locks, which the system
frees however a process ends, prevent that:

    gate.lock      held while a command joins or leaves
    users.lock     shared by the commands; the server stops once it can have it alone, and holds it until it is gone
    server.lock    held by the server for as long as it takes on users
"""

import fcntl
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from flows.runtime.journal import progress

_STOP_SECONDS = 15


@dataclass(frozen=True)
class WorkspaceServer:
    home: Path
    url: str

    @property
    def log(self) -> Path:
        return self.home / "server.log"

    def is_running(self) -> bool:
        return _is_running(self.home)


@contextmanager
def workspace_server(home: Path, full: bool) -> Iterator[WorkspaceServer]:
    """Returns while the server is starting. A `full` one also runs schedules and has pages, and starts more slowly."""
    home.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        port = _join(home, full, stack)
        if port is None:
            progress.info("Waiting for the run that is using this workspace's temporary Prefect server.")
        while port is None:
            time.sleep(0.5)
            port = _join(home, full, stack)
        yield WorkspaceServer(home, f"http://127.0.0.1:{port}")


def _join(home: Path, full: bool, stack: ExitStack) -> int | None:
    with _lock(home / "gate.lock", fcntl.LOCK_EX), ExitStack() as unless_joined:
        membership = unless_joined.enter_context(_lock(home / "users.lock", fcntl.LOCK_SH))
        process = None if _is_running(home) else _start(home, full)
        running = json.loads((home / "server.json").read_text())
        if full and not running["full"]:
            return None
        unless_joined.pop_all()
        stack.callback(_leave, home, membership, process)
        return int(running["port"])


def _leave(home: Path, membership: BinaryIO, process: subprocess.Popen[bytes] | None) -> None:
    users = home / "users.lock"
    # The folder may have been deleted meanwhile.
    with membership, suppress(FileNotFoundError), _lock(home / "gate.lock", fcntl.LOCK_EX):
        fcntl.flock(membership, fcntl.LOCK_UN)
        if not _is_free(users, fcntl.LOCK_EX) and _is_free(users, fcntl.LOCK_SH):
            return
        deadline = time.monotonic() + _STOP_SECONDS
        while (_is_running(home) or not _is_free(users, fcntl.LOCK_SH)) and time.monotonic() < deadline:
            time.sleep(0.02)
        if process is not None:
            process.kill()
            process.wait()


def _start(home: Path, full: bool) -> subprocess.Popen[bytes]:
    with (
        _lock(home / "server.lock", fcntl.LOCK_EX) as running,
        socket.create_server(("127.0.0.1", 0)) as listener,
        (home / "server.log").open("wb") as output,
    ):
        # asyncio leaves Nagle's algorithm on for an inherited socket, which would delay every answer by 40 ms.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port = listener.getsockname()[1]
        (home / "server.json").write_text(json.dumps({"port": port, "full": full}))
        descriptors = [listener.fileno(), running.fileno()]
        script = str(Path(__file__).with_name("server_process.py"))
        return subprocess.Popen(
            # -P and the working folder keep the user's modules and Prefect settings away from the server.
            [sys.executable, "-P", script, *map(str, descriptors), "full" if full else "temporary"],
            cwd=home,
            env=os.environ | _environment(home, port, full),
            pass_fds=descriptors,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            # Ctrl-C must reach only the command, which still has its end to report.
            start_new_session=True,
        )


def _environment(home: Path, port: int, full: bool) -> dict[str, str]:
    return {
        "PREFECT_HOME": str(home),
        # The flows use no blocks, and registering them is a large part of the start-up.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        # By default any page open in a browser on this machine may call the API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{port}",
        "PREFECT_SERVER_UI_ENABLED": str(full).lower(),
        "PREFECT_SERVER_UI_API_URL": "/api",
        # Prefect would unpack its pages into the installation, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "pages"),
    }


def _lock(path: Path, kind: int) -> BinaryIO:
    """Held until the file is closed, by every process that has it open."""
    file = path.open("ab+")
    try:
        fcntl.flock(file, kind)
    except BaseException:
        file.close()
        raise
    return file


def _is_free(path: Path, kind: int) -> bool:
    try:
        _lock(path, kind | fcntl.LOCK_NB).close()
    except BlockingIOError:
        return False
    return True


def _is_running(home: Path) -> bool:
    return not _is_free(home / "server.lock", fcntl.LOCK_SH)
