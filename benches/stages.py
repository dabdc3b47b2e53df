"""Ingest, windows and one family, each beside its peers and its limit. Arguments: the binary, and the reference data."""

import functools
import json
import math
import shutil
import statistics
import sys
import tempfile
import time
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import survey
from timing import Timed, cores, in_turns, timed

ROUNDS = 5
POINTS = 20_000_000
PAPERS_ASTEROIDS = 86_000


def peer(name: str, *paths: str) -> Timed:
    run = timed([sys.executable, str(Path(__file__).parent / "peers.py"), name, *paths])
    seconds, result = json.loads(run.output)
    return Timed(seconds, run.megabytes, json.dumps(result))


def show(title: str, results: dict[str, Timed], target: float | None) -> None:
    print(f"\n{title}")
    for name, result in results.items():
        print(f"  {name:44}{result.seconds:8.3f} s{result.megabytes:7.0f} MB")
    if target:
        ratio = (
            min(of.seconds for name, of in results.items() if "spinshape" not in name) / results["spinshape"].seconds
        )
        print(f"  {ratio:.2f} times as fast as the fastest peer. The target is {target:g}.")


def limit(what: str, work: Callable[[], object]) -> None:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    print(f"  A limit: {what}, shared among the cores, {statistics.median(once() for _ in range(3)) / cores():.3f} s.")


def files_of(ours: list[str], *tables: str) -> list[str]:
    status = json.loads(timed([*ours, "status", "--format=json"]).output)
    return [file for table in tables for file in status["tables"][table]["files"]]


def ingest(binary: str, data: Path, folder: Path) -> None:
    (archive,) = map(str, data.glob("alcdef/*.zip"))
    ours, theirs = [binary, "--store", f"{folder}/alcdef"], folder / "peer"
    theirs.mkdir()

    def afresh() -> Timed:
        shutil.rmtree(folder / "alcdef", ignore_errors=True)
        return timed([*ours, "ingest", archive])

    show(
        "ALCDEF's zip to a store",
        in_turns(ROUNDS, {"spinshape": afresh, "Python": lambda: peer("Python", archive, str(theirs))}),
        3,
    )
    with zipfile.ZipFile(archive) as members:
        limit("inflating it with zlib", lambda: [members.read(name) for name in members.namelist()])
    points = [
        pq.read_table(files, columns=["jd", "mag"]) for files in (files_of(ours, "observations", "duplicates"), theirs)
    ]
    ordered = [table.sort_by([("jd", "ascending"), ("mag", "ascending")]) for table in points]
    assert all(np.array_equal(*(table[name] for table in ordered)) for name in ["jd", "mag"]), [
        len(of) for of in points
    ]
    print(f"  Both have the same {len(points[0]):,} points.")


def windows(binary: str, folder: Path) -> None:
    ours = [binary, "--store", f"{folder}/survey"]
    survey.write(folder / "points", survey.parts(POINTS // (7 * survey.POINTS_OF_A_VISIT) + 1, 7))
    timed([*ours, "ingest", f"{folder}/points"])
    files = files_of(ours, "observations")
    # Under another length the stored windows are of no use, so the whole rule runs again. It gives the same ones.
    again = [*ours, "--set=windows.days=2.9", "sql", "--format=json"]
    contenders: dict[str, Callable[[], Timed]] = {
        "spinshape": lambda: timed([*again, "SELECT count(*) AS n, sum(eta) AS eta FROM windows"]),
        **{name: functools.partial(peer, name, *files) for name in ["DuckDB", "Polars", "Polars, streaming"]},
    }
    results = in_turns(ROUNDS, contenders)
    show(f"{POINTS:,} stored points to η", results, 2)
    limit(
        "decoding the four columns with pyarrow",
        lambda: [
            pq.ParquetFile(file).read(["object_key", "jd", "phase_deg", "flux"], use_threads=False).num_rows
            for file in files
        ],
    )
    limit(
        "the files' checksums, which only spinshape takes",
        lambda: [zlib.crc32(Path(file).read_bytes()) for file in files],
    )
    (found,) = json.loads(results.pop("spinshape").output)
    for result in results.values():
        count, total = json.loads(result.output)
        assert count == found["n"] and math.isclose(total, found["eta"], rel_tol=1e-9), (found, result)
    print(f"  All have the same {found['n']:,} windows, and the same sum of η.")


def own_windows(binary: str, folder: Path) -> None:
    ours = [binary, "--store", f"{folder}/own"]
    survey.write(folder / "own-points", survey.parts(POINTS // 2 // (7 * survey.POINTS_OF_A_VISIT) + 1, 7))
    timed([*ours, "ingest", f"{folder}/own-points"])
    query = """
        SELECT count(*) AS n, sum(eta) AS eta FROM (
            SELECT eta(flux) AS eta FROM (
                SELECT *, window_id(jd, 3) OVER (PARTITION BY {keys} ORDER BY jd) AS w
                FROM observations WHERE phase_deg <= 30
            ) GROUP BY {keys}, w HAVING count(*) >= 5
        )
    """
    contenders: dict[str, Callable[[], Timed]] = {
        name: functools.partial(timed, [*ours, "sql", "--format=json", query.format(keys=keys)])
        for name, keys in [("spinshape", "band, object_id"), ("spinshape, by object_key", "object_key")]
    }
    contenders["DuckDB"] = functools.partial(peer, "DuckDB", *files_of(ours, "observations"))
    results = in_turns(ROUNDS, contenders)
    show(f"A user's own windows in SQL, of {POINTS // 2:,} points", results, 3)
    count, total = json.loads(results.pop("DuckDB").output)
    for result in results.values():
        (found,) = json.loads(result.output)
        assert count == found["n"] and math.isclose(total, found["eta"], rel_tol=1e-9), (found, count, total)
    print(f"  All have the same {count:,} windows, and the same sum of η.")


def family(binary: str, data: Path, folder: Path) -> None:
    ours = [binary, "--store", f"{folder}/paper", "--set=plain.source=wise", "--set=plain.band=W3"]
    # These directions are not ones in which WISE could look.
    survey.write(
        folder / "wise", (part.drop_columns(["lon_deg", "lat_deg"]) for part in survey.parts(PAPERS_ASTEROIDS, 1))
    )
    timed([*ours, "ingest", f"{folder}/wise", f"{data}/catalogs"])
    choices = {
        "solve Eos": ["Eos"],
        "solve --where \"family = 'Eos'\"": ["--where", "family = 'Eos'"],
        "every family": ["--sql", "SELECT object_id, family AS population FROM families"],
    }
    commands: dict[str, Callable[[], Timed]] = {
        name: functools.partial(timed, [*ours, "solve", "--method=paper", *choice, "--format=json"])
        for name, choice in choices.items()
    }
    results = in_turns(ROUNDS, commands)
    show(
        f"From start to exit, with {PAPERS_ASTEROIDS:,} observed asteroids and 200 bootstrap solves. We aim at 0.2 s",
        results,
        None,
    )
    one, every = (json.loads(results[name].output) for name in ["solve Eos", "every family"])
    solved = {of["population"]: of for of in every if of["status"] == "solved"}
    assert solved["Eos"]["weights"] == one["weights"]
    print(f"  Eos has {one['asteroids']:,} asteroids, and the same result among the {len(solved)} families as alone.")


def main() -> None:
    binary, data = sys.argv[1], Path(sys.argv[2])
    print(f"{cores()} cores for each, medians of {ROUNDS} in turns.")
    with tempfile.TemporaryDirectory() as name:
        stages: dict[str, Callable[[], None]] = {
            "ingest": lambda: ingest(binary, data, Path(name)),
            "family": lambda: family(binary, data, Path(name)),
            "windows": lambda: windows(binary, Path(name)),
            "sql": lambda: own_windows(binary, Path(name)),
        }
        for stage in sys.argv[3:] or stages:
            stages[stage]()


if __name__ == "__main__":
    main()
