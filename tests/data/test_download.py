import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import Mock

import pooch
import pytest

import epimodels as em
from epimodels.data import datasets

BODY = b"year,cases\n1950,7\n" * 200


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        if self.path == "/silent":
            self.server.finished.wait(5)
            return
        body = BODY.upper() if self.path == "/changed" else BODY
        is_busy = self.path[1:].isdigit() and len(self.server.requests) < 3
        self.send_response(
            int(self.path[1:]) if is_busy else 404 if self.path == "/absent" else 200
        )
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:100] if self.path == "/cut" else body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A server on loopback. `server.offer(path)` makes it the only source of test.csv."""
    monkeypatch.delenv("EPIMODELS_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(pooch, "os_cache", lambda project: tmp_path / "cache")
    monkeypatch.setattr(pooch.core, "time", Mock())  # no pause between attempts
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:

        def offer(path, port=server.server_port):
            source = (f"http://127.0.0.1:{port}{path}", hashlib.sha256(BODY).hexdigest())
            monkeypatch.setattr(datasets, "SOURCES", {"test.csv": source})

        server.requests, server.offer, server.finished = [], offer, threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


def test_a_file_is_downloaded_once(server):
    server.offer("/good")
    assert datasets.fetch("test.csv").read_bytes() == BODY
    assert datasets.fetch("test.csv").read_bytes() == BODY
    assert server.requests == ["/good"]


@pytest.mark.parametrize("status", [429, 500, 503])
def test_a_busy_server_is_tried_again(server, status):
    server.offer(f"/{status}")
    assert datasets.fetch("test.csv").read_bytes() == BODY
    assert len(server.requests) == 3


def test_a_damaged_cache_is_replaced(server):
    server.offer("/good")
    datasets.fetch("test.csv").write_bytes(b"damaged")
    assert datasets.fetch("test.csv").read_bytes() == BODY


@pytest.mark.parametrize(
    ("path", "reason"),
    [("/changed", "SHA256"), ("/cut", "broken"), ("/absent", "404"), ("/silent", "Timeout")],
)
def test_a_lasting_failure_leaves_nothing(server, tmp_path, monkeypatch, path, reason):
    server.offer(path)
    if path == "/silent":
        monkeypatch.setattr(datasets, "TIMEOUT_SECONDS", 0.1)
    with pytest.raises(
        em.data.DataUnavailable, match=f"test.csv.*{reason}.*{path}.*EPIMODELS_DATA"
    ):
        datasets.fetch("test.csv")
    assert not list(tmp_path.glob("cache/*"))


def test_a_refused_connection(server):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        server.offer("/good", unanswered.getsockname()[1])
        with pytest.raises(em.data.DataUnavailable, match="could not be downloaded"):
            datasets.fetch("test.csv")


def test_a_local_folder_is_checked_and_stops_all_downloads(server, tmp_path, monkeypatch):
    server.offer("/good")
    monkeypatch.setenv("EPIMODELS_DATA", str(tmp_path))
    with pytest.raises(em.data.DataUnavailable, match="is missing"):
        datasets.fetch("test.csv")
    (tmp_path / "test.csv").write_bytes(b"something else")
    with pytest.raises(em.data.DataUnavailable, match="wrong SHA-256"):
        datasets.fetch("test.csv")
    (tmp_path / "test.csv").write_bytes(BODY)
    assert datasets.fetch("test.csv") == tmp_path / "test.csv"
    assert server.requests == []
