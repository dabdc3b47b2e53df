"""A small survey in a loopback archive, a store refreshed from it, and the real server on that store."""

import contextlib
import csv
import functools
import http.server
import json
import math
import os
import random
import shutil
import struct
import subprocess
import threading
import time
from pathlib import Path

import httpx
import psycopg
import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

ROOT = Path(__file__).parents[2]
BINARY = Path(os.environ.get("TEST_BINARY", ROOT / "target/debug/spinshape"))
SCREENSHOTS = ROOT / "target/screenshots"
# Each would run as HTML, end a SQL string or be a formula, if it were not kept as text.
ODD_POPULATION = "=1+1 <img src=x onerror=alert(1)> \"two\" 'one' &amp; $x$"
ODD_NAME = '=Eve<img src=x onerror=alert(1)>"d\'Or"'
# By family: its first member, and the range of its elongations.
FAMILIES = {221: (1001, 0.4, 0.6), 24: (2001, 0.75, 0.95)}
MEMBERS = 120
CONFIG = f"""
[refresh]
sources = ["survey"]
[populations]
shipped = false
[populations.where]
Eos = "family = 'Eos'"
Themis = "family = 'Themis'"
nobody = "diameter_km > 5000"
{json.dumps(ODD_POPULATION)} = "diameter_km < 20"
[bootstrap]
draws = 40
[likelihood]
draws = 120
[compare]
populations = ["Eos", "Themis", {json.dumps(ODD_POPULATION)}]
shuffles = 199
controls = 0
[serve]
poll_s = 0.05
"""
ENDLESS = (
    "SELECT count(*) FROM generate_series(1, 1000000) a, generate_series(1, 1000000) b WHERE a.value + b.value < 0"
)


def pg_message(kind, body):
    return kind + struct.pack("!I", len(body) + 4) + body


STARTUP = pg_message(b"", struct.pack("!I", 3 << 16) + b"user\0spinshape\0\0")


def need(found, what):
    """A test skips for want of a program, except in CI."""
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"it needs {what}")
    return found


def program(name):
    return need(shutil.which(name), name)


def diameter_km(number):
    return 2 + number % 1000 / 2


def amplitude(number):
    """That of an ellipsoid seen at a random aspect."""
    _, least, most = next(family for family in FAMILIES.values() if 0 <= number - family[0] < 1000)
    draw = random.Random(number)
    p, cosine = draw.uniform(least, most), draw.random()
    return math.sqrt(p * p + (1 - p * p) * cosine * cosine)


def flux(number, step):
    """Eight steps are one rotation, so that their η gives exactly the amplitude."""
    return math.sqrt(1 + (amplitude(number) ** 2 - 1) * math.cos(step * math.tau / 8) ** 2)


def until(condition, what):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.05)
    raise AssertionError(f"it never came about that {what}")


def environment(**more):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("SPINSHAPE_", "PG", "AWS_"))}
    # Should anything name an address off this machine, the request goes to a closed port here instead.
    proxies = dict.fromkeys(["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"], "http://127.0.0.1:9")
    direct = dict.fromkeys(["no_proxy", "NO_PROXY"], "127.0.0.1,localhost")
    homes = {"XDG_CACHE_HOME": str(ROOT / "target/tmp/cache"), "XDG_STATE_HOME": str(ROOT / "target/tmp/state")}
    return kept | proxies | direct | homes | more


class Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextlib.contextmanager
def web_server(folder):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Quiet, directory=folder))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield server.server_port
    finally:
        server.shutdown()
        server.server_close()


class Site:
    def __init__(self, folder, archive_port):
        self.folder, self.nights = folder, 0
        urls = [f"http://127.0.0.1:{archive_port}/{name}" for name in ["points.csv", "sbdb.csv", "families.txt"]]
        (folder / "c.toml").write_text(f"{CONFIG}[archives.files]\nsurvey = {json.dumps(urls)}\n")

    def publish(self, members=MEMBERS):
        numbers = {parent: range(first, first + members) for parent, (first, *_) in FAMILIES.items()}
        everyone = [number for family in numbers.values() for number in family]
        points = [
            [number, "wise", "W3", 2455300 + step / 8, 40 if step == 8 else 20, flux(number, step), 0.005]
            for number in everyone
            for step in range(9)
        ]
        bodies = [[number, ODD_NAME if number == 1001 else "", diameter_km(number)] for number in everyone]
        bodies += [[221, "Eos", 95], [24, "Themis", 198]]
        for name, header, rows in [
            ("points.csv", "object_id source band jd phase_deg flux flux_err", points),
            ("sbdb.csv", "pdes name diameter", bodies),
        ]:
            with (self.folder / name).open("w", newline="") as file:
                csv.writer(file).writerows([header.split(), *rows])
        lines = [f"{parent} {number:05} {number}\n" for parent, family in numbers.items() for number in family]
        (self.folder / "families.txt").write_text("".join(lines))
        self.nights += 1
        for name in ["points.csv", "sbdb.csv", "families.txt"]:
            os.utime(self.folder / name, (1e9 + self.nights, 1e9 + self.nights))

    def command(self, *arguments):
        return [BINARY, "--config", "c.toml", *arguments]

    def run(self, *arguments, code=0):
        done = subprocess.run(
            self.command(*arguments), cwd=self.folder, env=environment(), capture_output=True, text=True, check=False
        )
        assert done.returncode == code, done.stderr
        return done

    def json(self, *arguments):
        return json.loads(self.run(*arguments, "--format", "json").stdout)

    @contextlib.contextmanager
    def serve(self, *settings, **client):
        addresses = ["--pg", "127.0.0.1:0", "--http", "127.0.0.1:0"]
        if not any(setting.startswith("serve.password") for setting in settings):
            addresses.append("--no-password")
        command = self.command("serve", *addresses, *(f"--set={setting}" for setting in settings))
        process = subprocess.Popen(command, cwd=self.folder, env=environment(), stdout=-1, stderr=-1, text=True)
        try:
            urls = [process.stdout.readline().removeprefix("Listening on ").strip() for _ in range(2)]
            assert all(urls), process.stderr.read()
            with httpx.Client(base_url=urls[1], trust_env=False, timeout=120, **client) as http:
                yield Server(*urls, http, process.pid)
        finally:
            process.terminate()
            log = process.communicate(timeout=30)[1]
        assert process.returncode == 0 and "panicked" not in log, log


class Server:
    def __init__(self, pg, url, http, pid):
        self.pg, self.url, self.http, self.pid = pg, url, http, pid
        self.pg_port = httpx.URL(pg).port

    def connect(self, **options):
        return psycopg.connect(self.pg, **options)

    def rows(self, query, parameters=None):
        with self.connect() as connection:
            return connection.execute(query, parameters).fetchall()

    def get(self, path, **parameters):
        reply = self.http.get(path, params=parameters)
        assert reply.status_code == 200, reply.text
        return reply

    def metric(self, name, **labels):
        samples = [sample for of in text_string_to_metric_families(self.get("/metrics").text) for sample in of.samples]
        return sum(of.value for of in samples if of.name == f"spinshape_{name}" and labels.items() <= of.labels.items())
