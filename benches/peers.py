"""What a scientist would write in our place. Each prints its seconds, without its imports, and then its result.

Arguments: the peer's name, and its paths.
"""

import json
import multiprocessing
import re
import sys
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

PROCESSES = 2
BLOCK = re.compile(rb"STARTMETADATA(.*?)ENDMETADATA", re.DOTALL)
KEYWORD = re.compile(rb"^(OBJECTNUMBER|MPCDESIG|MAGBAND|PHASE|PABL|PABB)=([^\r\n]*)", re.MULTILINE)
POINT = re.compile(rb"^DATA=([-+\d.]+)[|\t]\s*([-+\d.]+)(?:[|\t]\s*([-+\d.]+))?", re.MULTILINE)
BLANKS = bytes.maketrans(b"|", b" ")


def points_of(text: bytes) -> np.ndarray:
    """Rows of JD, magnitude and error. Numpy reads a regular block whole; only an odd one needs the pattern."""
    lines = text.count(b"DATA=")
    try:
        numbers = np.fromstring(text.translate(BLANKS, b"DAT="), sep=" ")
        rows = numbers.reshape(lines, -1)
        if rows.shape[1] >= 3 and (rows[:, 0] > 2e6).all():
            return rows[:, :3]
    except ValueError:
        pass
    return np.array([[float(field or "nan") for field in point] for point in POINT.findall(text)]).reshape(-1, 3)


def alcdef_part(archive: str, folder: str, part: int) -> None:
    blocks, keywords = [], []
    with zipfile.ZipFile(archive) as members:
        for name in members.namelist()[part::PROCESSES]:
            pieces = BLOCK.split(members.read(name))
            for metadata, data in zip(pieces[1::2], pieces[2::2], strict=True):
                blocks.append(points_of(data.partition(b"ENDDATA")[0]))
                keywords.append(dict(KEYWORD.findall(metadata)))
    jd, mag, mag_err = np.concatenate(blocks).T
    block = pa.array(np.repeat(np.arange(len(blocks), dtype=np.int32), [len(rows) for rows in blocks]))
    columns = {"block": block, "jd": jd, "mag": mag, "mag_err": mag_err, "flux": 10 ** (-0.4 * mag)}
    for key in [b"OBJECTNUMBER", b"MPCDESIG", b"MAGBAND"]:
        texts = pa.array([of.get(key, b"").decode("latin-1") for of in keywords]).dictionary_encode()
        columns[key.decode()] = texts.take(block)
    for key in [b"PHASE", b"PABL", b"PABB"]:
        columns[key.decode()] = pa.array([float(of.get(key) or "nan") for of in keywords]).take(block)
    table = pa.table(columns).filter(pa.array((np.abs(mag) < 90) & (jd > 2_378_000) & (jd < 2_525_000)))
    pq.write_table(table, Path(folder) / f"{part}.parquet", compression="zstd")


def alcdef(archive: str, folder: str) -> object:
    """It only parses and writes: it finds no duplicates, cuts no windows and takes no checksums."""
    with multiprocessing.get_context("fork").Pool(PROCESSES) as pool:
        pool.starmap(alcdef_part, [(archive, folder, part) for part in range(PROCESSES)])
    return None


def with_duckdb() -> Callable[..., object]:
    import duckdb

    query = """
        WITH steps AS (
            SELECT object_key, jd, flux * flux AS l2, coalesce(jd - lag(jd) OVER asteroid > 3, true) AS opens
            FROM read_parquet($files) WHERE phase_deg <= 30
            WINDOW asteroid AS (PARTITION BY object_key ORDER BY jd)
        ), numbered AS (
            SELECT *, count_if(opens) OVER (PARTITION BY object_key ORDER BY jd ROWS UNBOUNDED PRECEDING) AS w FROM steps
        )
        SELECT count(*), sum(eta)
        FROM (SELECT stddev_pop(l2) / avg(l2) AS eta FROM numbered GROUP BY object_key, w HAVING count(*) >= 5)
    """
    return lambda *files: duckdb.execute(query, {"files": list(files)}).fetchone()


def sorting_with_duckdb() -> Callable[..., object]:
    """It only sorts and writes, within 1.5 GB: it checks no value, finds no duplicates and cuts no windows."""
    import duckdb

    def sort(folder: str, target: str) -> None:
        connection = duckdb.connect(config={"memory_limit": "1500MB", "temp_directory": f"{target}.spill"})
        points = connection.read_parquet(f"{folder}/*.parquet")
        points.order("object_id, jd").write_parquet(target, compression="zstd")

    return sort


def likelihoods_with_duckdb() -> Callable[..., object]:
    """It adds up every value of the table's likelihoods, and fits nothing."""
    import duckdb

    query = "SELECT count(*), sum(list_sum(likelihood)) FROM read_parquet($files)"
    return lambda *files: duckdb.execute(query, {"files": list(files)}).fetchone()


def with_polars(is_streaming: bool) -> Callable[..., object]:
    """It relies on the files' order, so it needs neither a sort nor a partition."""
    import polars as pl

    def windows(*files: str) -> object:
        key, l2 = pl.col("object_key"), pl.col("l2")
        opens = ((key != key.shift()) | (pl.col("jd").diff() > 3)).fill_null(True)
        points = pl.scan_parquet(list(files)).filter(pl.col("phase_deg") <= 30)
        numbered = points.select(w=opens.cum_sum().set_sorted(), l2=pl.col("flux") * pl.col("flux"))
        measured = (
            numbered.group_by("w").agg(n=pl.len(), spread=l2.std(ddof=0), mean=l2.mean()).filter(pl.col("n") >= 5)
        )
        totals = measured.select(pl.len(), (pl.col("spread") / pl.col("mean")).sum())
        return totals.collect(engine="streaming" if is_streaming else "in-memory").row(0)

    return windows


def main() -> None:
    peers: dict[str, Callable[[], Callable[..., object]]] = {
        "Python": lambda: alcdef,
        "DuckDB": with_duckdb,
        "DuckDB, sorting": sorting_with_duckdb,
        "DuckDB, likelihoods": likelihoods_with_duckdb,
        "Polars": lambda: with_polars(False),
        "Polars, streaming": lambda: with_polars(True),
    }
    peer = peers[sys.argv[1]]()
    start = time.perf_counter()
    result = peer(*sys.argv[2:])
    print(json.dumps([time.perf_counter() - start, result]))


if __name__ == "__main__":
    main()
