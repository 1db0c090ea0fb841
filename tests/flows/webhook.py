"""A server on loopback that keeps what is posted to it."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

TOKEN = "t0ken-in-the-path"


@contextmanager
def webhook(*statuses, accepts=lambda path, body: True):
    """It answers with each of `statuses` in turn, and then with 200 if it `accepts` the message."""
    answers, calls = list(statuses), []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            calls.append(SimpleNamespace(path=self.path, headers=self.headers, body=body))
            self.send_response(answers.pop(0) if answers else 200 if accepts(self.path, body) else 400)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}/hooks/{TOKEN}", calls=calls)
        finally:
            server.shutdown()
