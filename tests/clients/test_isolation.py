"""One client, whatever it sends or fails to read, leaves the server answering the others."""

import concurrent.futures
import contextlib
import os
import signal
import socket
import sys
import threading
import time
import urllib.parse
from pathlib import Path

import httpx
import psycopg
import pytest

from support import ENDLESS, STARTUP, pg_message, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a worker's memory")

TEN_GB = "'aaaaaaaaaa'"
for _ in range(9):
    TEN_GB = f"replace({TEN_GB}, 'a', 'aaaaaaaaaa')"
GREEDY = [
    "SELECT string_agg(CAST(value AS VARCHAR), ',') OVER () FROM range(200000)",
    "SELECT array_agg(value) OVER () FROM range(200000)",
    f"SELECT length({TEN_GB})",
    f"SELECT * FROM range(length({TEN_GB}))",
    "SELECT length(lpad('x', 2000000000))",
    "WITH RECURSIVE up (s) AS (SELECT 'x' UNION ALL SELECT s || s FROM up) SELECT max(length(s)) FROM up",
    "SELECT * FROM solve('n < length(" + TEN_GB.replace("'", "''") + ")')",
]
# 8 MB, which is more than the system buffers for a socket.
LARGE = "SELECT repeat('x', 8000) AS text, value FROM range(1000)"


def workers(server):
    lists = Path(f"/proc/{server.pid}/task").glob("*/children")
    return [int(pid) for children in lists for pid in read(children).split()]


def read(path):
    """A process or a thread may end at any moment."""
    try:
        return path.read_text()
    except (FileNotFoundError, ProcessLookupError):
        return ""


def own_mb(pid):
    lines = read(Path(f"/proc/{pid}/status")).splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("RssAnon:")) / 1e3


@contextlib.contextmanager
def bystander(server):
    """Asks over and over while the block runs. Every answer must be right. Yields the memory that it saw."""
    sizes_mb, is_over = [], threading.Event()

    def ask():
        with server.connect(autocommit=True) as connection:
            while not is_over.is_set() or not sizes_mb:
                assert server.get("/health").json()["status"] == "ok"
                assert connection.execute("SELECT count(*) FROM windows").fetchone() == (240,)
                sizes_mb.append(sum(own_mb(pid) for pid in [server.pid, *workers(server)]))

    with concurrent.futures.ThreadPoolExecutor() as threads:
        asking = threads.submit(ask)
        try:
            yield sizes_mb
        finally:
            is_over.set()
        asking.result()


def test_a_query_that_wants_any_amount_of_memory_fails_alone(site):
    with site.serve("serve.max_memory_mb=100", "serve.max_queries=2", "serve.max_seconds=600") as server:
        with bystander(server) as sizes_mb:
            for query in GREEDY:
                reply = server.http.post("/api/sql", content=query)
                assert reply.status_code == 507, f"{query}: {reply.text}"
            assert server.http.get("/api/solve", params={"where": f"n < length({TEN_GB})"}).status_code == 507
            with server.connect() as connection:
                with pytest.raises(psycopg.errors.OutOfMemory):
                    connection.execute(GREEDY[0])
                assert connection.execute("SELECT 1").fetchone() == (1,)
        assert max(sizes_mb) < 600


def test_a_query_that_needs_more_than_its_share_gets_it(site):
    with site.serve("serve.max_memory_mb=100", "serve.max_queries=50") as server:
        assert server.rows("SELECT count(DISTINCT sin(value)) FROM range(300000)") == [(300000,)]


def test_many_reads_at_once_do_not_spend_a_workers_memory_on_stacks(site):
    scans = " UNION ALL ".join(f"SELECT jd + {at} AS jd FROM observations" for at in range(60))
    with site.serve() as server:
        (worker,) = workers(server)
        threads = Path(f"/proc/{worker}/task")
        at_first = len(list(threads.iterdir()))
        for _ in range(5):
            server.rows(f"SELECT max(jd) FROM ({scans})")
        assert workers(server) == [worker]
        assert len(list(threads.iterdir())) <= at_first + 4


def test_a_plan_that_never_ends_gives_its_turn_back(site):
    doubled = ", ".join(f"t{at + 1} AS (SELECT * FROM t{at} UNION ALL SELECT * FROM t{at})" for at in range(40))
    with site.serve("serve.max_queries=1", "serve.max_seconds=2") as server:
        reply = server.http.post("/api/sql", content=f"WITH t0 AS (SELECT 1), {doubled} SELECT count(*) FROM t40")
        assert reply.status_code in (504, 507), reply.text
        until(lambda: server.metric("queries_running") == 0, "it stopped")


@pytest.mark.parametrize("protocol", ["postgres", "http"])
def test_clients_that_do_not_read_give_their_memory_up(site, protocol):
    with site.serve("serve.max_memory_mb=40") as server, contextlib.ExitStack() as clients:
        port, request = {
            "postgres": (server.pg_port, STARTUP + pg_message(b"Q", LARGE.encode() + b"\0")),
            "http": (
                httpx.URL(server.url).port,
                f"GET /api/sql?query={urllib.parse.quote(LARGE)} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode(),
            ),
        }[protocol]
        with bystander(server):
            for sent in range(1, 8):
                client = clients.enter_context(socket.socket())
                client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
                client.connect(("127.0.0.1", port))
                client.sendall(request)
                client.recv(1)
                until(lambda sent=sent: server.metric("query_memory_bytes") > min(sent, 3) * 7.5e6, "it was held")
            assert len(server.rows(LARGE)) == len(server.get("/api/sql", query=LARGE).json()) == 1000


@pytest.mark.parametrize(
    "half", [b"", b"GET /health HTT", b"POST /api/sql HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\nSEL"]
)
def test_half_sent_requests_give_way(site, half):
    with site.serve("serve.max_connections=4") as server, contextlib.ExitStack() as clients:
        for port, start in [(httpx.URL(server.url).port, half), (server.pg_port, STARTUP[:5])]:
            for _ in range(150):
                clients.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(start)
        assert httpx.get(f"{server.url}health", trust_env=False).status_code == 200
        # This is how long a connection may keep a full server waiting.
        time.sleep(0.6)
        assert server.get("/api/sql", query="SELECT 1 AS one").json() == [{"one": 1}]
        assert server.rows("SELECT 1") == [(1,)]


def test_workers_are_replaced_when_killed_and_end_with_their_server(site):
    def is_alive(pid):
        return own_mb(pid) > 0

    with concurrent.futures.ThreadPoolExecutor() as threads:
        with site.serve("serve.max_seconds=600") as server:
            (first,) = workers(server)
            os.kill(first, signal.SIGKILL)
            until(lambda: not is_alive(first), "it died")
            assert server.rows("SELECT 1") == [(1,)]
            threads.submit(server.rows, ENDLESS)
            until(lambda: server.metric("queries_running") == 1, "it ran")
            busy = workers(server)
        until(lambda: busy and not any(is_alive(pid) for pid in busy), "the workers ended")
