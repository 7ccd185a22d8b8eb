import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from dustline.errors import InputError
from dustline.paper.launch import run_workflow
from paper.datasets import Dataset, datasets, download

BODY = b"1 2 3\n" * 1000
DATASET = Dataset("a/b.txt", "", hashlib.sha256(BODY).hexdigest(), "o/r", "c0", "x's y.txt", "", "")


@pytest.fixture
def server(monkeypatch):
    """Answers every request on loopback with `body`, short of its last `cut` bytes."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            self.send_response(server.status)
            self.send_header("Content-Length", str(len(server.body)))
            self.end_headers()
            self.wfile.write(server.body[: len(server.body) - server.cut])

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.body, server.cut, server.status = [], BODY, 0, 200
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_a_file_is_fetched_at_its_commit_and_only_once(server, tmp_path):
    for _ in range(2):
        download(DATASET, tmp_path / DATASET.file, server.url)
    assert (tmp_path / DATASET.file).read_bytes() == BODY
    assert server.requests == ["/o/r/c0/x%27s%20y.txt"]


@pytest.mark.parametrize(
    ("fault", "value", "cause"),
    [("cut", 100, "could not fetch"), ("status", 404, "404"), ("body", BODY[::-1], "checksum")],
    ids=["cut transfer", "missing", "wrong checksum"],
)
def test_a_failed_download_leaves_nothing_and_can_be_repeated(
    server, tmp_path, fault, value, cause
):
    sound = getattr(server, fault)
    setattr(server, fault, value)
    with pytest.raises(InputError, match=cause) as error:
        download(DATASET, tmp_path / "b.txt", server.url)
    assert "\n" not in str(error.value)
    assert not list(tmp_path.iterdir())
    setattr(server, fault, sound)
    download(DATASET, tmp_path / "b.txt", server.url)
    assert (tmp_path / "b.txt").read_bytes() == BODY


@pytest.mark.long
def test_the_workflow_fetches_only_when_told_to(server, tmp_path, data_dir):
    name = "models/PSMrLF.dat"
    server.body = (data_dir / name).read_bytes()
    args = [f"data/{name}", "-d", str(tmp_path), "--config", f"download_url={server.url}"]
    assert run_workflow([*args, "data_dir=data"]) != 0
    assert not server.requests
    assert run_workflow([*args, "data_dir=data", "download=true"]) == 0
    assert (tmp_path / "data" / name).read_bytes() == server.body
    assert len(server.requests) == 1


def test_the_manifest_describes_the_data_folder(data_dir):
    for name, dataset in datasets().items():
        assert hashlib.sha256((data_dir / name).read_bytes()).hexdigest() == dataset.sha256, name
