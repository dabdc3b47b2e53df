"""Populations solved from a million stored likelihoods, and likelihoods on executors.

Arguments: a binary with the feature cluster, the reference data, and perhaps `million` or `executors`. It needs 8 GB of
temporary disk.
"""

import contextlib
import functools
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import survey
from stages import files_of, peer, show
from timing import Timed, in_turns, timed

ROUNDS = 3
LIMIT_MB = 2000
# This many bodies are simulated. The other asteroids are copies of them, with a little more noise.
BODIES = 20_000
MILLION = 1_000_000
ON_EXECUTORS = 40_000
FAMILIES = ["Eos", "Hoffmeister"]
# A run of one small population, so that it does little but store the likelihoods.
RUN = ["--set=populations.shipped=false", "--set=populations.where.few=number <= 2000", "run"]
SOLVE = ["solve", "--method=likelihood", "--format=json"]


def simulated(binary: str, folder: Path) -> pa.Table:
    """Bodies with p = 0.65 and β = 30°, at Gaia's cadence."""
    settings = ["--set=simulate.survey=gaia", f"--set=simulate.asteroids={BODIES}"]
    timed([binary, *settings, "simulate", "--peak=0.65,30", f"--write={folder}/bodies.csv"])
    table = pyarrow.csv.read_csv(folder / "bodies.csv")
    table = table.drop_columns([name for name in table.column_names if name.startswith(("true_", "block_id"))])
    return table.set_column(1, "source", pa.repeat("gaia", len(table)))


def copies(bodies: pa.Table, asteroids: int, only: list[int] | None = None) -> Iterator[pa.Table]:
    for offset in range(0, asteroids, BODIES):
        numbers = bodies["object_id"].to_numpy() + offset
        flux = bodies["flux"].to_numpy() * np.random.default_rng(offset).normal(1, 0.002, len(bodies))
        table = bodies.set_column(0, "object_id", pa.array(numbers))
        table = table.set_column(table.column_names.index("flux"), "flux", pa.array(flux))
        if only is not None:
            table = table.filter(pa.array(np.isin(numbers, only)))
        if len(table):
            yield table


def stored(binary: str, folder: Path, tables: Iterator[pa.Table], *others: str) -> list[str]:
    """Makes a store with these points and their likelihoods, and returns the command for it."""
    ours = [binary, "--store", f"{folder}-store"]
    survey.write(folder, tables)
    timed([*ours, "ingest", str(folder), *others])
    run = timed([*ours, *RUN, "--out", f"{folder}-results"], LIMIT_MB)
    print(f"The first run of {folder.name} takes {run.seconds:.1f} s and {run.megabytes:.0f} MB.", flush=True)
    shutil.rmtree(folder)
    return ours


def million(binary: str, data: Path, folder: Path, bodies: pa.Table) -> None:
    catalogs = [f"{data}/catalogs/families", f"{data}/catalogs/orbits"]
    ours = stored(binary, folder / "million", copies(bodies, MILLION), *catalogs)
    files = files_of(ours, "likelihoods")
    contenders: dict[str, Callable[[], Timed]] = {
        "spinshape": lambda: timed([*ours, *SOLVE], LIMIT_MB),
        "DuckDB": lambda: peer("DuckDB, likelihoods", *files),
    }
    results = in_turns(ROUNDS, contenders)
    found = json.loads(results["spinshape"].output)
    show(f"{found['asteroids']:,} asteroids solved, beside a scan of their likelihoods", results, None)
    assert json.loads(results["DuckDB"].output)[0] == found["asteroids"]
    print(f"  {results['spinshape'].seconds / results['DuckDB'].seconds:.2f} times as long. The target is 3.")
    print(f"  Mean p is {found['p_mean']['value']:.3f}, and mean β {found['beta_polar_mean_deg']['value']:.1f}°.")

    for family in FAMILIES:
        query = f"SELECT object_key FROM families WHERE family = '{family}'"
        members = [row["object_key"] for row in json.loads(timed([*ours, "sql", query, "--format=json"]).output)]
        alone = stored(binary, folder / family, copies(bodies, MILLION, members), *catalogs)
        stores = {"among the million": ours, "alone, with the same catalogs": alone}
        results = in_turns(5, {name: functools.partial(timed, [*of, *SOLVE, family]) for name, of in stores.items()})
        among, by_itself = results.values()
        (count,) = {json.loads(result.output)["asteroids"] for result in results.values()}
        show(f"{family}, with {count:,} asteroids", results, None)
        print(f"  {among.seconds / by_itself.seconds:.2f} times as long. The target is 2.", flush=True)


@contextlib.contextmanager
def cluster(binary: str, executors: int) -> Iterator[str]:
    """Starts a scheduler, and executors that are each bound to a core of their own. It gives the URL."""
    command = [binary, "cluster", "--listen=127.0.0.1:0", "--executors=0"]
    nodes = [subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)]
    try:
        assert nodes[0].stdout
        url = nodes[0].stdout.readline().split()[-1]
        for core in sorted(os.sched_getaffinity(0))[:executors]:
            command = ["taskset", "-c", str(core), binary, "executor", f"--cluster={url}", "--set=threads=1"]
            nodes.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, text=True))
        time.sleep(1)
        yield url
    finally:
        for node in nodes:
            node.kill()
            node.wait()


def executors(binary: str, folder: Path, bodies: pa.Table) -> None:
    survey.write(folder / "some", copies(bodies, ON_EXECUTORS))
    timed([binary, "--store", f"{folder}/before", "ingest", f"{folder}/some"])
    ours = [binary, "--store", f"{folder}/after"]
    seconds: dict[int, list[tuple[float, float]]] = {1: [], 2: []}
    tables = set()
    for _ in range(ROUNDS):
        for count, times in seconds.items():
            shutil.rmtree(folder / "after", ignore_errors=True)
            shutil.copytree(folder / "before", folder / "after")
            with cluster(binary, count) as url:
                start = time.perf_counter()
                command = [*ours, "-v", f"--cluster={url}", *RUN, "--out", f"{folder}/results"]
                log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
                whole = time.perf_counter() - start
            (stage,) = re.findall(r"storing likelihoods\D*([\d.]+)", log)
            times.append((float(stage), whole))
            tables.add(timed([*ours, "sql", "SELECT count(*), sum(array_sum(likelihood)) FROM likelihoods"]).output)
    assert len(tables) == 1
    print(f"\nThe likelihoods of {ON_EXECUTORS:,} asteroids, on one-core executors. The target is 1.6 times.")
    for at, name in enumerate(["storing them", "the whole run"]):
        one, two = (statistics.median(pair[at] for pair in times) for times in seconds.values())
        print(f"  {name:16}{one:6.1f} s on one, and {two:.1f} s on two: {one / two:.2f} times as fast")


def main() -> None:
    binary, data = sys.argv[1], Path(sys.argv[2])
    with tempfile.TemporaryDirectory() as name:
        bodies = simulated(binary, Path(name))
        stages: dict[str, Callable[[], None]] = {
            "million": lambda: million(binary, data, Path(name), bodies),
            "executors": lambda: executors(binary, Path(name), bodies),
        }
        for stage in sys.argv[3:] or stages:
            stages[stage]()


if __name__ == "__main__":
    main()
