"""A link that redirects to a signed one, as the download links of object stores do."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.validation.sources import CSV, ROWS, load

pytestmark = pytest.mark.slow

SIGNED = "/a%3Ab%7E/orders.csv?credential=key%2F2025%2Fs3&disposition=attachment%3B%20x%3D%22o%22&signature=a%2Bb%3d"


@pytest.mark.parametrize("absolute", [True, False])
def test_a_redirect_keeps_the_encoding_that_was_signed(tmp_path, monkeypatch, absolute):
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = CSV.encode() if self.path == SIGNED else b""
            self.send_response({"/export": 302, SIGNED: 200}.get(self.path, 403))
            self.send_header("Location", origin * absolute + SIGNED)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        origin = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            assert load(tmp_path, origin + "/export").rows == ROWS
        finally:
            server.shutdown()
