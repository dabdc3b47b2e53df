"""Large and awkward inputs under a memory limit. It needs 30 GB of temporary disk.

Arguments: the binary, and perhaps some of the cases' numbers.
"""

import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pyarrow.csv

import survey
from stages import peer
from timing import timed

LIMIT_MB = 2000
VISITS = 7
EACH = VISITS * survey.POINTS_OF_A_VISIT


def nightly(points: int) -> Callable[[Path], None]:
    """Files in order of time, each with a share of every bucket."""
    return lambda folder: survey.write(folder, survey.parts(points // EACH + 1, VISITS, by_time=True))


def one_file(folder: Path) -> None:
    survey.write(folder, survey.parts(20_000_000 // EACH + 1, VISITS, by_time=True), as_one_file=True)


def one_asteroid(folder: Path) -> None:
    """A point every 20 minutes for 114 years."""
    points = survey.parts(3_000_000 // survey.POINTS_OF_A_VISIT + 1, 1)
    table = pyarrow.concat_tables(points).slice(0, 3_000_000)
    times = pyarrow.array(2_420_000 + at / 72 for at in range(len(table)))
    table = table.set_column(0, "object_id", pyarrow.repeat(433, len(table))).set_column(1, "jd", times)
    survey.write(folder, iter([table]))


def tiny_files(folder: Path) -> None:
    folder.mkdir()
    (table,) = survey.parts(100_000, 1)
    for at in range(100_000):
        pyarrow.csv.write_csv(
            table.slice(at * survey.POINTS_OF_A_VISIT, survey.POINTS_OF_A_VISIT), folder / f"{at}.csv"
        )


CASES = {
    "10 million, night by night": nightly(10_000_000),
    "100 million, night by night": nightly(100_000_000),
    "one file of 20 million": one_file,
    "one asteroid with 3 million": one_asteroid,
    "100,000 files of 14 points": tiny_files,
}


def main() -> None:
    print(f"One run each, within {LIMIT_MB} MB. Windows are those of a new rule, in every column.")
    print(f"{'':30}{'points':>13}{'ingest s':>10}{'MB':>7}{'windows s':>11}{'MB':>7}{'store MB':>10}")
    for number, (name, write) in enumerate(CASES.items(), 1):
        if sys.argv[2:] and str(number) not in sys.argv[2:]:
            continue
        with tempfile.TemporaryDirectory() as folder:
            ours = [sys.argv[1], "--store", f"{folder}/store"]
            write(Path(folder) / "in")
            ingest = timed([*ours, "ingest", f"{folder}/in"], LIMIT_MB)
            columns = [
                row["column_name"]
                for row in json.loads(timed([*ours, "sql", "DESCRIBE windows", "--format=json"]).output)
            ]
            summary = ["sql", f"SELECT count(*), {', '.join(f'max({column})' for column in columns)} FROM windows"]
            # No point of these lies between 30° and 31°, so the new rule must give the stored windows.
            windows = timed([*ours, "--set=cuts.max_phase_deg=31", *summary], LIMIT_MB)
            assert windows.output == timed([*ours, *summary]).output
            tables = json.loads(timed([*ours, "status", "--format=json"]).output)["tables"]
            assert tables["rejects"]["rows"] == tables["duplicates"]["rows"] == 0 < tables["windows"]["rows"]
            is_nightly = name.endswith("night by night")
            sorting = peer("DuckDB, sorting", f"{folder}/in", f"{folder}/sorted.parquet") if is_nightly else None
        figures = f"{ingest.seconds:10.1f}{ingest.megabytes:7.0f}{windows.seconds:11.2f}{windows.megabytes:7.0f}"
        size = sum(table["bytes"] for table in tables.values()) / 1e6
        print(f"{name:30}{tables['observations']['rows']:13,}{figures}{size:10.0f}", flush=True)
        if sorting:
            ratio = ingest.seconds / sorting.seconds
            print(f"  The ingest takes {ratio:.1f} times DuckDB's {sorting.seconds:.1f} s to sort them into Parquet.")


if __name__ == "__main__":
    main()
