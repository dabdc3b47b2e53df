"""Synthetic photometry of any size, as plain tables. Each visit is one window under our rule and under that of gaps."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

POINTS_OF_A_VISIT = 14
STEP_DAYS = 0.132
# Rows that are made at once.
PART = 1_400_000


def visits(numbers: np.ndarray, starts_jd: np.ndarray, seed: int) -> pa.Table:
    """One visit for each of these asteroids and times. One in twenty is at a phase angle that the cuts refuse."""
    random, shape = np.random.default_rng(seed), (numbers.size, POINTS_OF_A_VISIT)
    days = STEP_DAYS * np.arange(POINTS_OF_A_VISIT)

    def each(low: float, high: float) -> np.ndarray:
        return random.uniform(low, high, (numbers.size, 1))

    flux = np.sqrt(1 + (each(0.5, 1) ** 2 - 1) * np.cos(each(0, 6.3) + each(12, 50) * days) ** 2)
    flux *= each(1, 100) * random.normal(1, 0.02, shape)
    columns = {
        "object_id": np.repeat(numbers, POINTS_OF_A_VISIT),
        "jd": (starts_jd[:, None] + each(0, 1) + days).round(6),
        "phase_deg": (np.where(each(0, 1) < 0.05, 35, each(10, 28)) + 0.05 * days).round(3),
        "flux": flux,
        "flux_err": 0.02 * flux,
        "lon_deg": (each(0, 359) + 0.2 * days).round(5),
        "lat_deg": (each(-15, 15) + 0.01 * days).round(5),
    }
    return pa.table({name: values.ravel() for name, values in columns.items()})


def parts(asteroids: int, visits_of_each: int, by_time: bool = False) -> Iterator[pa.Table]:
    """In order of asteroid, or of time as a survey reports them. The visits of an asteroid are 10 days apart."""
    total, step = asteroids * visits_of_each, PART // POINTS_OF_A_VISIT
    for first in range(0, total, step):
        at = np.arange(first, min(first + step, total))
        asteroid, visit = (
            (at * 7919 % asteroids, at // asteroids) if by_time else (at // visits_of_each, at % visits_of_each)
        )
        table = visits(1 + asteroid, 2_455_200.0 + 10 * visit, seed=first)
        yield table.sort_by("jd") if by_time else table


def write(folder: Path, tables: Iterator[pa.Table], as_one_file: bool = False) -> None:
    folder.mkdir()
    if not as_one_file:
        for number, table in enumerate(tables):
            pq.write_table(table, folder / f"{number}.parquet", use_dictionary=False)
        return
    first = next(tables)
    with pq.ParquetWriter(folder / "all.parquet", first.schema, use_dictionary=False) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)
