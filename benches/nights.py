"""Sixty nights into a small store and into a large one. It needs 5 GB of temporary disk.

Arguments: the binary, and perhaps the points of the large store.
"""

import json
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

import survey
from timing import Timed, in_turns, timed

NIGHTS = 60
NIGHT_POINTS = 6000
VISITS = 7
# The default of retention.run_days. Each night is taken to make a run, which keeps its version.
KEPT_NIGHTS = 30
QUERIES = {
    "all points": "SELECT count(*), round(avg(flux), 6) FROM observations",
    "all windows": "SELECT band, count(*), round(avg(eta), 9) FROM windows GROUP BY band",
    "one asteroid": "SELECT jd, flux FROM observations WHERE object_id = '433'",
}


@dataclass
class Growing:
    """A store that takes a night at a time."""

    binary: str
    folder: Path
    asteroids: int
    seconds: float = 0
    written_bytes: int = 0

    def run(self, *arguments: str, store: str = "store") -> Timed:
        return timed([self.binary, "--store", str(self.folder / store), *arguments])

    def sizes(self) -> dict[Path, int]:
        return {path: path.stat().st_size for path in (self.folder / "store").rglob("*") if path.is_file()}

    def start(self) -> None:
        self.folder.mkdir()
        survey.write(self.folder / "in", survey.parts(self.asteroids, VISITS))
        self.run("ingest", str(self.folder / "in"))

    def add_night(self, night: int) -> None:
        """Gives a visit each to asteroids from all over the store."""
        count = NIGHT_POINTS // survey.POINTS_OF_A_VISIT
        numbers = 1 + np.random.default_rng(night).choice(self.asteroids, count, replace=False)
        path = self.folder / f"in/night-{night}.parquet"
        pq.write_table(survey.visits(numbers, np.full(count, 2_455_300.0 + 10 * night), seed=night), path)
        before = self.sizes()
        self.seconds += self.run("ingest", str(path)).seconds
        self.written_bytes += sum(size for path, size in self.sizes().items() if path not in before)

    def kept_bytes(self) -> int:
        """Cleans as if the nights had been a day apart, and gives the bytes that stay."""
        manifests = sorted((self.folder / "store/manifests").iterdir())
        for age, path in enumerate(reversed(manifests)):
            then = path.stat().st_mtime - 86_400 * age
            os.utime(path, (then, then))
        self.run("clean", f"--set=retention.grace_hours={24 * KEPT_NIGHTS}")
        return sum(self.sizes().values())


def main() -> None:
    binary = sys.argv[1]
    sizes = [300_000, int(sys.argv[2]) if sys.argv[2:] else 30_000_000]
    with tempfile.TemporaryDirectory() as name:
        stores = [
            Growing(binary, Path(name) / str(size), size // (VISITS * survey.POINTS_OF_A_VISIT)) for size in sizes
        ]
        for store in stores:
            store.start()
        for night in range(NIGHTS):
            for store in stores:
                store.add_night(night)
        for size, store in zip(sizes, stores, strict=True):
            print(f"{size:,} points: a night takes {store.seconds / NIGHTS:.3f} s, ", end="")
            print(f"and writes {store.written_bytes / NIGHTS / 1e6:.2f} MB")
            store.run("ingest", str(store.folder / "in"), store="fresh")
            tables = json.loads(store.run("status", "--format=json", store="fresh").output)["tables"]
            live_bytes = sum(table["bytes"] for table in tables.values())
            print(
                f"  the disk holds {store.kept_bytes() / live_bytes:.2f} times the {live_bytes / 1e6:.0f} MB of live data"
            )
            for title, query in QUERIES.items():
                found = in_turns(7, {kind: partial(store.run, "sql", query, store=kind) for kind in ["store", "fresh"]})
                assert found["store"].output == found["fresh"].output, title
                ratio = found["store"].seconds / found["fresh"].seconds
                print(f"  {title}: {found['store'].seconds:.3f} s, {ratio:.2f} times that of a fresh store", flush=True)
            shutil.rmtree(store.folder)
        small, large = stores
        print(f"The large store takes {large.seconds / small.seconds:.2f} times as long, ", end="")
        print(f"and writes {large.written_bytes / small.written_bytes:.2f} times as much.")


if __name__ == "__main__":
    main()
