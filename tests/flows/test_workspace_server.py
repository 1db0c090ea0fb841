"""Commands on one workspace share its Prefect server."""

import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from flows.runtime.workspace_server import WorkspaceServer, workspace_server
from tests.flows.services import background, eventually

pytestmark = pytest.mark.slow


def listens(server):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(server.url.rpartition(":")[2]))) == 0


def test_the_server_outlives_the_command_that_started_it_and_stops_with_the_last(tmp_path):
    with ExitStack() as schedule:
        started = schedule.enter_context(workspace_server(tmp_path, full=True))
        with workspace_server(tmp_path, full=False) as joined:
            assert joined == started
            schedule.close()
            assert listens(joined)
    assert not joined.is_running()
    eventually(lambda: not listens(joined))


def test_a_schedule_waits_for_a_temporary_server_to_go(tmp_path, monkeypatch):
    def schedule():
        with workspace_server(tmp_path, full=True) as server:
            return listens(server)

    said = []
    monkeypatch.setattr("flows.runtime.workspace_server.progress.info", said.append)
    with ThreadPoolExecutor() as pool:
        with workspace_server(tmp_path, full=False):
            waiting = pool.submit(schedule)
            eventually(lambda: said)
            assert not waiting.done()
        assert waiting.result(timeout=600)


def test_the_server_does_not_outlive_a_killed_command(tmp_path):
    script = (
        "import pathlib, signal; from flows.runtime.workspace_server import workspace_server\n"
        "with workspace_server(pathlib.Path.cwd(), full=True) as server: print(server.url, flush=True); signal.pause()"
    )
    with background([sys.executable, "-c", script], tmp_path, tmp_path / "command.log") as command:
        server = WorkspaceServer(tmp_path, eventually(command.log.read_text, command).strip())
        assert listens(server)
    eventually(lambda: not listens(server))
