"""`fetch_fred` against a server on loopback."""

import threading
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from jaxrs import DataError, DataWarning
from jaxrs.data import fetch_fred

ANSWERS = {
    "GDP": b"observation_date,GDP\n2020-01-01,1.5\n2020-04-01,.\n2020-07-01,3.5\n",
    "JOBS": b"observation_date,JOBS\n2020-01-01,1\n2020-02-01,2\n2020-03-01,6\n",
    "PAGE": b"<!DOCTYPE html><p>Down for maintenance",
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.partition("id=")[2]
        self.server.asked.append(name)
        if self.server.fault == "silent":
            self.server.released.wait(30)
        elif self.server.fault == "broken" or name not in ANSWERS:
            self.send_error(500 if self.server.fault else 404)
        else:
            self.send_response(200)
            self.send_header("Content-Length", len(ANSWERS[name]) + (self.server.fault == "cut"))
            self.end_headers()
            self.wfile.write(ANSWERS[name])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.fault, server.released = [], None, threading.Event()
        server.fetch = partial(
            fetch_fred, cache=tmp_path, url=f"http://127.0.0.1:{server.server_port}"
        )
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.released.set()
        server.shutdown()


def test_series_are_joined_and_cached(server):
    for _ in range(2):
        table = server.fetch(["gdp", "JOBS"], to="Q")
    assert table.loc["2020Q1"].to_dict() == {"GDP": 1.5, "JOBS": 3}
    assert server.asked == ["GDP", "JOBS"]
    server.fetch("GDP", max_age=0)
    assert len(server.asked) == 3


@pytest.mark.parametrize(
    ("fault", "cause"), [("silent", "timed out"), ("broken", "500"), ("cut", "cut short")]
)
def test_a_failure_is_named_and_an_old_copy_serves(server, fault, cause):
    old = server.fetch("GDP")
    server.fault = fault
    with pytest.raises(ConnectionError, match=f"Could not download JOBS.*{cause}"):
        server.fetch("JOBS", timeout=1)
    with pytest.warns(DataWarning, match="Using the copy"):
        assert server.fetch("GDP", max_age=0, timeout=1).equals(old)


def test_bad_identifiers_and_answers_leave_nothing_in_the_cache(server, tmp_path):
    with pytest.raises(DataError, match="FRED has no series NOPE"):
        server.fetch("NOPE")
    with pytest.raises(ConnectionError, match="not a table"):
        server.fetch("PAGE")
    with pytest.raises(DataError, match="not a FRED identifier"):
        server.fetch("../GDP")
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_cache_is_fetched_again(server, tmp_path):
    (tmp_path / "GDP.csv").write_bytes(b"\0\0")
    assert server.fetch("GDP")["GDP"].iloc[-1] == 3.5
