"""A workspace's Prefect server: a script, given the descriptors of a listening socket and of `server.lock`.

It stops when no command holds `users.lock`, so it cannot outlive a killed one.
"""

import asyncio
import fcntl
import gc
import os
import socket
import sys
import threading
import time
from pathlib import Path

from flows.runtime.empty_databases import create_database

_STOP_SECONDS = 10


def serve(descriptor: int, running: int, full: bool) -> None:
    served = threading.Event()

    def stop_when_unused() -> None:
        fcntl.flock(os.open("users.lock", os.O_RDWR), fcntl.LOCK_EX)
        os.close(running)
        if not served.is_set():
            os._exit(0)
        server.should_exit = True
        time.sleep(_STOP_SECONDS)
        os._exit(1)

    threading.Thread(target=stop_when_unused, daemon=True).start()

    # Start-up makes millions of objects and no garbage; looking for some takes a fifth of its time.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface

    create_database(Path("prefect.db"), "prefect", lambda: asyncio.run(provide_database_interface().create_db()))
    app = create_app(ephemeral=not full, final=True)
    gc.freeze()
    gc.enable()

    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="on", timeout_graceful_shutdown=1))
    served.set()
    server.run(sockets=[socket.socket(fileno=descriptor)])
    # The database is closed by now, and the run would wait a second for the interpreter's teardown.
    os._exit(0 if server.started else 1)


if __name__ == "__main__":
    serve(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3] == "full")
