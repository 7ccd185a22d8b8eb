"""These tests hold what release fec724e added, and use only what its docs offered."""

import contextlib
import http.server
import threading
from pathlib import Path

import pytest

STORED = Path(__file__).parent / "stored"
VIZIER_TABLES = {
    "ps1": "II/349/ps1",
    "2mass": "II/246/out",
    "gaia": "I/355/gaiadr3",
    "wise": "II/328/allwise",
    "beacon": "X/1/beacon",
}


@contextlib.contextmanager
def serve_vizier():
    """A server on loopback, which answers any cone with a whole table of stored/vizier."""
    files = {table: STORED / "vizier" / f"{name}.vot" for name, table in VIZIER_TABLES.items()}

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            lines = self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines()
            server.asked.append(dict(line.split("=", 1) for line in lines))
            if server.silences:
                server.silences -= 1
                self.rfile.read(1)  # returns when the client gives up
                return
            self.send_response(200)
            self.end_headers()
            self.wfile.write(files[server.asked[-1]["-source"]].read_bytes())

        def log_message(self, *_):
            pass

    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("no_proxy", "127.0.0.1")
        server.url, server.asked, server.silences = f"http://127.0.0.1:{server.server_port}", [], 0
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture
def vizier():
    with serve_vizier() as server:
        yield server


@pytest.fixture(scope="session")
def stored():
    """Files that this release wrote."""
    return STORED


@pytest.fixture(scope="session")
def assert_holds():
    """Check that a table has every column of an earlier one, with the same values and gaps."""

    def check(now, then, atol=0):
        assert len(now) == len(then)
        for name in then.colnames:
            found, expected = now[name].tolist(), then[name].tolist()
            if name == "distance_pc" and atol:
                expected = pytest.approx(expected, rel=atol, nan_ok=True)
            elif then[name].dtype.kind == "f":
                expected = pytest.approx(expected, rel=1e-5, abs=atol + 1e-7, nan_ok=True)
            assert found == expected, name

    return check
