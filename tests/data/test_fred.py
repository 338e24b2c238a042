"""`fetch_fred` against a server on loopback."""

import threading
import time
from email.utils import formatdate
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from jaxrs import DataError, DataWarning
from jaxrs.data import fetch_fred

ANSWERS = {
    "GDP": b"observation_date,GDP\n2020-01-01,1.5\n2020-04-01,.\n2020-07-01,3.5\n",
    "JOBS": b"observation_date,JOBS\n2020-01-01,1\n2020-02-01,2\n2020-03-01,6\n",
    "PAGE": b"<!DOCTYPE html><p>Down for maintenance",
    "TYPO": b"observation_date,TYPO\n2020-01-01,1\n2020-02-01,two\n",
    "OTHER": b"observation_date,GDP\n2020-01-01,1\n2020-02-01,2\n",
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.partition("id=")[2]
        self.server.asked.append(name)
        if self.server.refusals:
            status, wait = self.server.refusals.pop(0)
            self.send_response(status)
            if wait:
                self.send_header("Retry-After", wait)
            self.end_headers()
        elif self.server.fault == "silent":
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
        server.refusals = []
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
    server.fetch("GDP")
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(b"\0\0")
    assert server.fetch("GDP")["GDP"].iloc[-1] == 3.5


def test_each_address_has_its_own_downloads(server, monkeypatch):
    mirror = f"http://127.0.0.1:{server.server_port}/mirror"
    server.fetch("GDP")
    monkeypatch.setitem(ANSWERS, "GDP", ANSWERS["GDP"].replace(b"3.5", b"9.5"))
    found = [server.fetch("GDP", **url)["GDP"].iloc[-1] for url in ({"url": mirror}, {}) * 2]
    assert (found, len(server.asked)) == ([9.5, 3.5, 9.5, 3.5], 2)


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    return waits


def test_a_busy_server_is_asked_again_when_it_says(server, waits):
    server.refusals = [(429, "7"), (503, formatdate(time.time() + 20, usegmt=True)), (502, "soon")]
    assert server.fetch("GDP")["GDP"].iloc[-1] == 3.5
    assert waits == [7, pytest.approx(19, abs=2), 2]


@pytest.mark.parametrize(
    ("refusal", "options", "tries", "message"),
    [
        ((503, None), {}, 4, "503.*after 4 tries"),
        ((429, "0"), {"retries": 1}, 2, "429.*after 2 tries"),
        ((500, None), {"retries": 0}, 1, "500"),
        ((429, "3600"), {}, 1, "asks for a wait of 3600 s"),
        ((403, "1"), {}, 1, "403"),
    ],
)
def test_retries_and_waits_are_bounded(server, waits, refusal, options, tries, message):
    server.refusals = [refusal] * 9
    with pytest.raises(ConnectionError, match=message):
        server.fetch("GDP", **options)
    assert len(server.asked) == tries
    assert waits == [0.5, 1, 2][: tries - 1]


@pytest.mark.parametrize(
    ("name", "reason"),
    [("PAGE", "it is a web page"), ("TYPO", "series 'TYPO' has 'two'"), ("OTHER", "it holds GDP")],
)
def test_an_unreadable_answer_gives_the_readers_reason(server, name, reason):
    with pytest.raises(ConnectionError, match=f"not a table of it: {reason}"):
        server.fetch(name)
