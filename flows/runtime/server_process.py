"""The temporary Prefect server: a script, given the descriptor of a listening socket.

It imports nothing of ours, and it stops when its standard input closes, so it cannot outlive a killed run.
"""

import gc
import os
import socket
import sys
import threading


def serve(descriptor: int) -> None:
    served = threading.Event()

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        if not served.is_set():
            os._exit(0)
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()

    # Start-up makes millions of objects and no garbage; looking for some takes a fifth of its time.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True, final=True)
    gc.freeze()
    gc.enable()

    server = uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="on", timeout_graceful_shutdown=1))
    served.set()
    server.run(sockets=[socket.socket(fileno=descriptor)])
    # The database is closed by now, and the run would wait a second for the interpreter's teardown.
    os._exit(0 if server.started else 1)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
