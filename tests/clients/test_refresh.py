"""The server while the store changes under it."""

import concurrent.futures
import json
import math

import psycopg
import pytest

from support import MEMBERS, until

QUICK = ["--set", "likelihood.in_runs=false"]
COUNTS = """SELECT (SELECT data_version FROM store) AS served, data_version, asteroids, (SELECT count(*) FROM windows) / 2,
    (SELECT count(*) FROM observations) / 18 FROM solve('Eos')"""


def test_a_refresh_is_picked_up_and_no_answer_mixes_versions(own_site):
    with own_site.serve() as server, server.connect() as kept, server.connect() as moving:
        kept.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        old = kept.execute(COUNTS).fetchone()
        assert moving.execute(COUNTS).fetchone() == old
        own_site.publish(MEMBERS + 30)
        with concurrent.futures.ThreadPoolExecutor() as threads:
            refresh, seen = threads.submit(own_site.run, "refresh", *QUICK), {old}
            while not refresh.done():
                seen.update(server.rows(COUNTS))
            refresh.result()
        status = own_site.json("status")
        until(lambda: server.get("/health").json()["version"] == status["version"], "it caught up")
        new = moving.execute(COUNTS).fetchone()
        assert (old[2:], new) == ((MEMBERS,) * 3, (status["data_version"],) * 2 + (MEMBERS + 30,) * 3)
        assert seen <= {old, new}
        assert kept.execute(COUNTS).fetchone() == old
        kept.commit()
        assert kept.execute(COUNTS).fetchone() == new
        assert len(server.get("/api/runs").json()) == 2


def test_the_age_and_the_failure_of_each_source(own_site):
    note = own_site.folder / "spinshape-store/notes/sources.json"
    with own_site.serve() as server:
        assert 0 <= server.metric("source_age_seconds", source="survey") < 600
        note.write_text(json.dumps({"survey": {"succeeded_utc": "2001-01-01T00:00:00Z"}, "never": {}}))
        until(lambda: server.metric("source_age_seconds", source="survey") > 25 * 365 * 86400, "it aged")
        assert server.metric("source_age_seconds", source="never") == math.inf
        (own_site.folder / "points.csv").unlink()
        own_site.run("refresh", *QUICK, "--set", "network.attempts=1", code=1)
        until(lambda: server.metric("source_failing", source="survey") == 1, "it failed")
        assert "404" in server.rows("SELECT last_error FROM sources WHERE source = 'survey'")[0][0]


def test_a_damaged_store_is_an_error_and_never_an_empty_answer(own_site):
    status = own_site.json("status")
    with own_site.serve() as server:
        newer = own_site.folder / f"spinshape-store/manifests/{status['version'] + 1:020}.json"
        newer.write_text("{")
        until(lambda: server.http.get("/health").status_code == 503, "it noticed")
        assert server.rows("SELECT count(*) FROM windows") == [(2 * MEMBERS,)]
        newer.unlink()
        until(lambda: server.http.get("/health").status_code == 200, "it recovered")
        (own_site.folder / status["tables"]["windows"]["files"][0]).unlink()
        assert server.http.post("/api/sql", content="SELECT count(*) FROM windows").status_code == 500
        with pytest.raises(psycopg.errors.InternalError_, match="missing or damaged"):
            server.rows("SELECT count(*) FROM windows")
