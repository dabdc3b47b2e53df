"""32 clients for two minutes, across a refresh. Linux only.

Arguments: the binary, the reference data, and the mean pause between a client's requests in seconds.
"""

import collections
import concurrent.futures
import contextlib
import http.client
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.parse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psycopg

from refresh import archive, revise

CLIENTS = 32
SECONDS = 120
REFRESH_AT = 40
# Of the new populations, so many of each version are solved again by the command.
CHECKED = 15
FAMILIES = ["Flora", "Vesta", "Eunomia", "Eos", "Nysa-Polana"]
SUMS = "SELECT (SELECT sum(eta) FROM windows) AS eta, (SELECT sum(points) FROM cuts) AS points"

Row = dict[str, Any]
Ask = Callable[[str, list[str]], list[Row]]


@dataclass
class Answer:
    kind: str
    began: float
    seconds: float
    parameter: str
    rows: list[Row]


def postgres(url: str) -> Ask:
    connection = psycopg.connect(url, autocommit=True, row_factory=psycopg.rows.dict_row)
    return lambda query, parameters: connection.execute(query.replace("$1", "%s"), parameters).fetchall()


def web(url: str) -> Ask:
    connection = http.client.HTTPConnection(urllib.parse.urlsplit(url).netloc)

    def ask(query: str, parameters: list[str]) -> list[Row]:
        body = json.dumps({"query": query, "parameters": parameters})
        connection.request("POST", "/api/sql", body, {"Content-Type": "application/json"})
        reply = connection.getresponse()
        text = reply.read()
        if reply.status != 200:
            raise RuntimeError(text.decode())
        return list(json.loads(text))

    return ask


def new_population(draw: random.Random, of_family: bool) -> str:
    family = f"family = '{draw.choice(FAMILIES)}' AND " if of_family else ""
    return f"{family}diameter_km BETWEEN {draw.uniform(0, 3):.6f} AND {draw.uniform(20, 200):.6f}"


def request(ask: Ask, kind: str, draw: random.Random) -> Answer:
    solve = "SELECT data_version, p_mean, (SELECT data_version FROM store) AS served FROM solve($1{})"
    paper = ", 'paper'"
    query, parameter = {
        "new family": (solve.format(paper), new_population(draw, True)),
        "new size bin": (solve.format(paper), new_population(draw, False)),
        "new family, likelihood": (solve.format(""), new_population(draw, True)),
        "cached, with a scan": (f"SELECT * FROM ({solve.format(paper)}) AS solved, ({SUMS}) AS sums", "wise"),
        "stored marginals": (
            "SELECT run, weight FROM marginals WHERE population = $1 AND run = (SELECT run FROM store)",
            draw.choice(FAMILIES),
        ),
    }[kind]
    began = time.monotonic()
    rows = ask(query, [parameter])
    return Answer(kind, began, time.monotonic() - began, parameter, rows)


def client(ask: Ask, number: int, pause: float, end: float) -> tuple[list[Answer], list[str]]:
    draw = random.Random(number)
    answers: list[Answer] = []
    failures: list[str] = []
    kinds = ["new family", "new size bin", "cached, with a scan", "stored marginals"]
    while True:
        time.sleep(draw.uniform(0, 2 * pause))
        if time.monotonic() > end:
            return answers, failures
        try:
            answers.append(request(ask, draw.choice(kinds), draw))
        except (OSError, RuntimeError, psycopg.Error, http.client.HTTPException) as error:
            failures.append(str(error))


def resident_mb(pid: int) -> float:
    """The memory of the server and its workers. Pages that they share count once."""
    workers = subprocess.run(["pgrep", "--parent", str(pid)], check=False, capture_output=True, text=True)
    kilobytes = 0
    for process in [str(pid), *workers.stdout.split()]:
        # A worker may end at any moment.
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            lines = Path(f"/proc/{process}/smaps_rollup").read_text().splitlines()
            kilobytes += sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
    return kilobytes * 1024 / 1e6


def latencies(title: str, answers: list[Answer]) -> None:
    print(f"\n{title:32}{'count':>7}{'median':>9}{'95%':>9}{'most':>9} ms")
    for kind in sorted({answer.kind for answer in answers}):
        ms = sorted(1000 * answer.seconds for answer in answers if answer.kind == kind)
        print(f"  {kind:30}{len(ms):7}{statistics.median(ms):9.0f}{ms[int(0.95 * len(ms))]:9.0f}{ms[-1]:9.0f}")


def mixed(answers: list[Answer], read: Callable[..., Any]) -> int:
    """The answers that differ from what the command gives for the version that they name."""
    runs = {row["data_version"]: str(row["run"]) for row in read("sql", "SELECT * FROM runs")}
    wise = {
        version: read("solve", "--method=paper", "wise", "--as-of", run)["p_mean"]["value"]
        for version, run in runs.items()
    }
    sums = {version: read("sql", SUMS, "--as-of", run)[0] for version, run in runs.items()}
    stored = collections.defaultdict(list)
    for row in read("sql", "SELECT run, population, weight FROM marginals"):
        stored[row.pop("population"), row["run"]].append(row)
    assert len(set(wise.values())) == 2, "the two versions must have different results"
    seen: collections.Counter[str] = collections.Counter()

    def is_right(answer: Answer) -> bool:
        row = answer.rows[0]
        if answer.kind == "stored marginals":
            return answer.rows == stored[answer.parameter, row["run"]]
        version = row["data_version"]
        if answer.kind.startswith("cached"):
            return bool(row == {"data_version": version, "served": version, "p_mean": wise[version], **sums[version]})
        seen[version] += 1
        if seen[version] <= CHECKED:
            again = read("solve", "--method=paper", "--where", answer.parameter, "--as-of", runs[version])
            return bool((row["p_mean"], row["served"]) == (again["p_mean"]["value"], version))
        return bool(row["served"] == version)

    # Those nearest to the change of version are the ones to solve again.
    change = min(answer.began for answer in answers if answer.rows[0].get("data_version") == list(runs)[-1])
    return sum(not is_right(answer) for answer in sorted(answers, key=lambda answer: abs(answer.began - change)))


def main() -> None:
    binary, data, pause = sys.argv[1], Path(sys.argv[2]), float(sys.argv[3])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = archive(data, folder)
        base = [binary, "--store", f"{name}/store", "--config", f"{name}/c.toml"]

        def read(*arguments: str) -> Any:  # noqa: ANN401
            return json.loads(
                subprocess.run([*base, *arguments, "--format=json"], check=True, capture_output=True).stdout
            )

        subprocess.run([*base, "refresh"], check=True, capture_output=True)
        for path in data.glob("wise/leader*.zip"):
            revise(path, folder / path.name, 0.2, int(time.time()) - 10**9 + 10)
        addresses = ["--pg", "127.0.0.1:0", "--http", "127.0.0.1:0"]
        server = subprocess.Popen([*base, "serve", "--no-password", *addresses], stdout=subprocess.PIPE, text=True)
        try:
            assert server.stdout
            pg, url = (server.stdout.readline().split()[-1] for _ in range(2))
            ask, draw = postgres(pg), random.Random(-1)
            kinds = ["new family", "new size bin", "new family, likelihood", "cached, with a scan", "stored marginals"]
            latencies("One client", [request(ask, kind, draw) for _ in range(21) for kind in kinds][len(kinds) :])

            asks = [postgres(pg) if number % 2 else web(url) for number in range(CLIENTS)]
            start, memory, refresh, refreshed = time.monotonic(), [], None, None
            with concurrent.futures.ThreadPoolExecutor(CLIENTS) as threads:
                clients = [threads.submit(client, ask, at, pause, start + SECONDS) for at, ask in enumerate(asks)]
                for second in range(SECONDS):
                    time.sleep(max(0, start + second + 1 - time.monotonic()))
                    memory.append(resident_mb(server.pid))
                    if second == REFRESH_AT:
                        refresh = subprocess.Popen(
                            [*base, "refresh"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
                        )
                    if refresh and refreshed is None and refresh.poll() is not None:
                        refreshed = time.monotonic()
            assert refresh and refresh.wait() == 0 and refreshed, "the refresh must succeed while the clients ask"
        finally:
            server.terminate()
            files.shutdown()
        answers = [answer for done in clients for answer in done.result()[0]]
        failures = [failure for done in clients for failure in done.result()[1]]
        during = [answer for answer in answers if start + REFRESH_AT < answer.began < refreshed]
        latencies(
            f"{CLIENTS} clients", [answer for answer in answers if not start + REFRESH_AT < answer.began < refreshed]
        )
        latencies(f"During the refresh, {refreshed - start - REFRESH_AT:.0f} s", during)
        wrong = mixed(answers, read)
    print(f"\n{len(answers)} answers, {len(failures)} failed, {wrong} of mixed versions.", *set(failures))
    medians = (f"{statistics.median(memory[at : at + 20]):.0f}" for at in range(0, SECONDS, 20))
    print(f"Resident MB, the median of each 20 s: {', '.join(medians)}. The greatest: {max(memory):.0f}.")
    sys.exit(bool(failures or wrong))


if __name__ == "__main__":
    main()
