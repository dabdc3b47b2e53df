"""What the server refuses, and what it gives up."""

import concurrent.futures
import socket
import ssl
import struct
import subprocess
import urllib.parse

import httpx
import psycopg
import pytest

from support import ENDLESS, STARTUP, pg_message, program, until

WRITES = [
    "COPY windows TO 'stolen.csv'",
    "COPY (SELECT 1) TO 'stolen.csv' STORED AS CSV",
    "CREATE EXTERNAL TABLE secret STORED AS CSV LOCATION 'c.toml'",
    "CREATE VIEW windows2 AS SELECT 1",
    "SELECT * INTO windows2 FROM windows",
    "INSERT INTO pins VALUES (1, 'x')",
    "WITH one AS (SELECT 1, 'x') INSERT INTO pins SELECT * FROM one",
    "EXPLAIN ANALYZE INSERT INTO pins VALUES (1, 'x')",
    "EXPLAIN ANALYZE SELECT * INTO windows2 FROM windows",
    "DELETE FROM pins",
    "DROP TABLE windows",
    "SET datafusion.execution.batch_size = 1",
    "SET ROLE postgres",
    "SET timezone = 'Asia/Tokyo'",
    "PREPARE later AS INSERT INTO pins VALUES (1, 'x')",
    "DECLARE rows CURSOR FOR SELECT 1",
]
READS = ["SELECT * FROM 'sbdb.csv'", "SELECT * FROM read_csv('sbdb.csv')", "SELECT pg_read_file('c.toml')"]


def files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def test_sql_cannot_write_change_settings_or_read_other_files(site, server):
    before = files(site.folder)
    for query in WRITES + READS + [f"SELECT * FROM 'file://{site.folder}/sbdb.csv'"]:
        for parameters in [None, []]:
            with server.connect() as connection, pytest.raises(psycopg.Error) as refusal:
                connection.execute(query, parameters, prepare=parameters is not None)
            assert refusal.value.sqlstate == ("25006" if query in WRITES else "42000"), query
        assert server.http.post("/api/sql", content=query).status_code == (403 if query in WRITES else 400), query
        assert server.http.get("/api/solve", params={"sql": query}).status_code == 400, query
    assert files(site.folder) == before


def test_a_session_keeps_its_settings_to_itself(server):
    with server.connect() as hasty, server.connect() as other:
        hasty.execute("SET statement_timeout = '200ms'")
        with pytest.raises(psycopg.errors.QueryCanceled, match="statement_timeout"):
            hasty.execute(ENDLESS)
        assert other.execute("SHOW statement_timeout").fetchone() == ("0",)


@pytest.fixture(scope="module")
def tight(site):
    limits = ["max_seconds=3", "max_memory_mb=20", "max_rows=1000", "max_queries=1", "max_waiting=0"]
    with site.serve(*(f"serve.{limit}" for limit in limits)) as running:
        yield running


@pytest.mark.parametrize(
    ("query", "status", "message"),
    [
        (ENDLESS, 504, "serve.max_seconds"),
        (
            "WITH RECURSIVE up (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up) SELECT max(n) FROM up",
            504,
            "max_seconds",
        ),
        (f"SELECT * FROM solve('n < ({ENDLESS})')", 504, "serve.max_seconds"),
        ("SELECT * FROM generate_series(1, 1001)", 413, "serve.max_rows"),
        ("SELECT count(DISTINCT sin(value)) FROM generate_series(1, 100000000)", 507, "serve.max_memory_mb"),
        (
            "SELECT max(s) FROM (SELECT sum(value) OVER () AS s FROM generate_series(1, 100000000))",
            507,
            "max_memory_mb",
        ),
        ("SELECT * FROM solve('n < (SELECT count(DISTINCT sin(value)) FROM range(100000000))')", 507, "max_memory_mb"),
        ("SELECT repeat('x', 2000000000)", 507, "max_memory_mb"),
        pytest.param("SELECT 1" + "+1" * 5000, 413, "4000 words", id="wordy"),
        pytest.param("SELECT 1" + "+1" * 500, 413, "200 deep", id="deep"),
        pytest.param("SELECT * FROM solve('n > 1" + "+1" * 500 + "')", 413, "200 deep", id="deep condition"),
        pytest.param("SELECT '" + "x" * 300_000 + "'", 413, "longer than", id="long"),
    ],
)
def test_each_limit_gives_a_clear_refusal_and_frees_the_server(tight, query, status, message):
    reply = tight.http.post("/api/sql", content=query)
    assert (reply.status_code, message in reply.json()["message"]) == (status, True), reply.text
    until(lambda: tight.metric("queries_running") + tight.metric("query_memory_bytes") == 0, "the query stopped")
    assert tight.rows("SELECT count(*) FROM (SELECT * FROM generate_series(1, 1000))") == [(1000,)]


def test_the_deepest_query_that_is_allowed_does_no_harm(server):
    assert server.rows("SELECT 1" + "+1" * 199 + " AS total") == [(200,)]
    assert server.rows(f"SELECT count(*) FROM windows WHERE object_key IN {tuple(range(1500, 9000))}") == [(120,)]


def test_a_full_server_says_so(site):
    with (
        site.serve("serve.max_queries=1", "serve.max_waiting=1", "serve.max_connections=3") as server,
        server.connect() as first,
        server.connect() as second,
        server.connect() as third,
        concurrent.futures.ThreadPoolExecutor() as threads,
    ):
        with pytest.raises(psycopg.OperationalError, match="serve.max_connections"):
            server.connect()
        endless = threads.submit(first.execute, ENDLESS)
        until(lambda: server.metric("queries_running") == 1, "it ran")
        waiting = threads.submit(second.execute, "SELECT 2")
        until(lambda: server.metric("queries_waiting") == 1, "it waited")
        with pytest.raises(psycopg.errors.TooManyConnections, match="busy"):
            third.execute("SELECT 3")
        assert server.http.get("/api/status").status_code == 503
        assert server.get("/health").json()["status"] == "ok"
        first.cancel_safe()
        assert isinstance(endless.exception(), psycopg.errors.QueryCanceled)
        assert waiting.result().fetchone() == (2,)


def read_to_the_end(client):
    received = b""
    try:
        while more := client.recv(65536):
            received += more
    except ConnectionResetError:
        pass
    return received


@pytest.mark.parametrize("protocol", ["postgres", "http"])
@pytest.mark.parametrize("query", [ENDLESS, "SELECT * FROM solve('Eos', 'paper')"], ids=["join", "bootstrap"])
def test_a_client_that_goes_away_cancels_its_query(site, protocol, query):
    # Each would take far longer than `until` waits.
    with site.serve("serve.max_seconds=10000", "bootstrap.draws=100000", "solver.p_nodes=40", "threads=1") as server:
        port, request = {
            "postgres": (server.pg_port, STARTUP + pg_message(b"Q", query.encode() + b"\0")),
            "http": (
                httpx.URL(server.url).port,
                f"GET /api/sql?query={urllib.parse.quote(query)} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode(),
            ),
        }[protocol]
        with socket.create_connection(("127.0.0.1", port)) as client:
            client.sendall(request)
            until(lambda: server.metric("queries_running") == 1, "it ran")
        until(lambda: server.metric("queries_running") == 0, "it stopped")
        assert server.metric("queries_total", protocol=protocol, outcome="cancelled") == 1


def test_a_huge_message_is_refused_before_its_end(server):
    with socket.create_connection(("127.0.0.1", server.pg_port)) as client:
        client.sendall(STARTUP + b"Q" + struct.pack("!I", 900_000_000) + b" " * 1_050_000)
        assert b"a message is longer than" in read_to_the_end(client)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "other.example:8080"},
        {"Host": "127.0.0.1.other.example"},
    ],
)
def test_other_sites_are_refused(server, headers):
    for path in ["/api/sql?query=SELECT 1", "/metrics", "/"]:
        reply = server.http.get(path, headers=headers)
        assert (reply.status_code, "access-control-allow-origin" in reply.headers) == (403, False)


def test_it_will_not_start_unprotected(site):
    for flag in ["--pg", "--http"]:
        assert "needs a password" in site.run("serve", flag, "0.0.0.0:0", code=2).stderr
    for settings, message in [
        (["tls_cert=c.toml"], "go together"),
        (["tls_cert=c.toml", "tls_key=c.toml"], "no certificate"),
        (["password_file=absent"], "absent"),
    ]:
        options = [f"--set=serve.{setting}" for setting in settings]
        assert message in site.run("serve", "--http", "127.0.0.1:0", *options, code=2).stderr
    assert "sesame" not in site.run("settings", "--set", "serve.password=sesame").stdout


def test_a_password_guards_both_ports(site, tmp_path):
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbfsesame\r\n")
    with site.serve(f"serve.password_file={tmp_path}/password") as server:
        for path in ["/api/status", "/api/sql?query=SELECT 1", "/metrics"]:
            tokens = [{}, {"Authorization": "Bearer sesam"}, {"Authorization": "Bearer sesame"}]
            assert [server.http.get(path, headers=token).status_code for token in tokens] == [401, 401, 200]
        assert server.get("/health").json().keys() == {"status", "version"}
        for wrong in [{}, {"password": "sesam"}, {"password": "sesame", "user": "postgres"}]:
            with pytest.raises(psycopg.OperationalError):
                server.connect(**wrong)
        with server.connect(password="sesame") as connection:
            assert connection.execute("SELECT count(*) FROM runs").fetchone() == (1,)
        # Neither skipping the exchange nor breaking it off leads to a session.
        query = pg_message(b"Q", b"SELECT 'let in'\0")
        for exchange in [b"", pg_message(b"p", b"PLAIN\0" + struct.pack("!i", -1))]:
            with socket.create_connection(("127.0.0.1", server.pg_port)) as client:
                client.sendall(STARTUP + exchange + query)
                assert b"let in" not in read_to_the_end(client)


def test_tls_on_both_ports_and_no_way_round_it(site, tmp_path):
    def make(name):
        options = [
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-subj",
            "/CN=127.0.0.1",
            "-addext",
            "subjectAltName=IP:127.0.0.1",
        ]
        files = ["-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.pem"]
        subprocess.run([program("openssl"), "req", *options, *files], check=True, capture_output=True)
        return f"serve.tls_cert={tmp_path}/{name}.pem", f"serve.tls_key={tmp_path}/{name}.key"

    (cert, key), (_, other_key) = make("own"), make("other")
    assert "serve.tls_key" in site.run("serve", "--pg", "127.0.0.1:0", "--set", cert, "--set", other_key, code=2).stderr
    trust = ssl.create_default_context(cafile=tmp_path / "own.pem")
    with site.serve(cert, key, "serve.password=sesame", verify=trust) as server:
        assert server.url.startswith("https://") and server.get("/health")
        with pytest.raises(httpx.TransportError):
            httpx.get(server.url.replace("https", "http"), trust_env=False)
        with server.connect(password="sesame", sslmode="verify-full", sslrootcert=str(tmp_path / "own.pem")) as safe:
            assert safe.execute("SELECT 1").fetchone() == (1,)
        with pytest.raises(psycopg.OperationalError, match="TLS alone"):
            server.connect(password="sesame", sslmode="disable")
