"""The likelihood method's times: whole commands, from start to printed intervals, beside the paper's method.

Arguments: the binary, then real input for the store.
"""

import statistics
import subprocess
import sys
import tempfile
import time

ROUNDS = 5
ASTEROIDS = "3000"


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    binary, *paths = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:

        def spinshape(store: str, cache: str = "cache") -> list[str]:
            return [binary, "--store", f"{folder}/{store}", "--set", f"likelihood.cache={folder}/{cache}"]

        tiny = ["simulate", "--asteroids", "10"]
        builds = [seconds([*spinshape("none", f"cache-{at}"), *tiny]) for at in range(ROUNDS)]
        print(f"The table, and ten asteroids: {statistics.median(builds):.1f} s")
        seconds([*spinshape("none"), *tiny])

        seconds([*spinshape("real"), "ingest", *paths])
        cases = {source: [*spinshape("real"), "solve", source] for source in ["wise", "alcdef"]}
        for visits in ["1", "4"]:
            survey, cadence = f"{folder}/{visits}.parquet", f"simulate.cadence.visits={visits}"
            seconds([*spinshape("none"), "--set", cadence, "simulate", "--asteroids", ASTEROIDS, "--write", survey])
            seconds([*spinshape(visits), "ingest", survey])
            cases[f"{ASTEROIDS} simulated, visits: {visits}"] = [*spinshape(visits), "solve"]
        for name, command in cases.items():
            rounds = [(seconds([*command, "--method=paper"]), seconds(command)) for _ in range(ROUNDS)]
            paper, ours = (statistics.median(times) for times in zip(*rounds, strict=True))
            print(f"{name:28} paper {paper:.2f} s, likelihood {ours:.2f} s, ratio {ours / paper:.1f}")


if __name__ == "__main__":
    main()
