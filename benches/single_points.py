"""Each asteroid's likelihood over single points, on one core, beside the plain form of the method in numpy.

The peer is an ellipsoid on a grid: 240 poles, 16 values of p, 4 of c/b, 3 slopes of the phase curve, and H in steps of
0.02 mag. It is timed in two forms. The direct one sums over the rotation phase for every point. The tabulated one
does that sum once for all asteroids, which is not timed, and then only looks its points up.

Arguments: the binary, Gaia DR2's file, and the catalogs that give its asteroids' orbits.
"""

import io
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]

ROUNDS = 5
POLE_COUNT = 240
P = np.linspace(0.225, 0.975, 16, dtype=np.float32)
C_OVER_B = np.array([0.6, 0.75, 0.88, 0.98], dtype=np.float32)
C_OVER_B_WEIGHTS = np.array([0.12, 0.30, 0.38, 0.20], dtype=np.float32)
SLOPES_MAG_PER_DEG = np.array([0.023, 0.030, 0.037], dtype=np.float32)
PHASES = np.linspace(0, np.pi / 2, 17, dtype=np.float32)[1::2]
STEP_MAG = 0.02
# The values of H, about the median of an asteroid's points.
OFFSETS_MAG = np.arange(-0.6, 0.61, STEP_MAG, dtype=np.float32)
SCATTER_MAG = 0.04
OUTLIER_DENSITY = 0.01 / 3
ASPECT_STEPS = 64
RESIDUALS_MAG = np.arange(-4, 4, STEP_MAG, dtype=np.float32)


def poles() -> Array:
    """Returns directions that are spread evenly over a hemisphere."""
    height = (np.arange(POLE_COUNT) + 0.5) / POLE_COUNT
    longitude = np.arange(POLE_COUNT) * np.pi * (3 - np.sqrt(5))
    radius = np.sqrt(1 - height**2)
    return np.stack([radius * np.cos(longitude), radius * np.sin(longitude), height], axis=1).astype(np.float32)


def log_density(cosines: Array, residuals: Array) -> Array:
    """Returns a point's log-density, with the axes aspect, p, c/b and residual."""
    square = (cosines**2)[:, None, None, None]
    side_on = P[:, None, None] ** 2 * np.cos(PHASES) ** 2 + np.sin(PHASES) ** 2
    mags = -1.5 * np.log10((1 - square) * side_on + square / C_OVER_B[:, None] ** 2)
    # This centres a side-on lightcurve on 0, so that one range of H serves every p.
    mags += 1.5 * np.log10(P[:, None, None])
    misses = (residuals[:, None] - mags[..., None, :]) / np.float32(SCATTER_MAG)
    gaussians = np.exp(-0.5 * np.minimum(misses**2, 80)).mean(axis=-1) / (SCATTER_MAG * 2.5066)
    logs: Array = np.log(gaussians + OUTLIER_DENSITY).astype(np.float32)
    return logs


POLES = poles()
TABLE = log_density(np.linspace(0, 1, ASPECT_STEPS, dtype=np.float32), RESIDUALS_MAG)


def direct(cosines: Array, residual: float) -> Array:
    return log_density(cosines, np.float32(residual) + OFFSETS_MAG)


def tabulated(cosines: Array, residual: float) -> Array:
    first = round((np.clip(residual, -3, 3) + OFFSETS_MAG[0] - RESIDUALS_MAG[0]) / STEP_MAG)
    aspects = np.rint(np.abs(cosines) * (ASPECT_STEPS - 1)).astype(int)
    return TABLE[aspects, :, :, first : first + len(OFFSETS_MAG)]


def likelihood(points: Array, of_point: Callable[[Array, float], Array]) -> Array:
    """Returns the likelihood at each pole and p. A point is a magnitude, a phase angle and a direction."""
    cosines = points[:, 2:] @ POLES.T
    logs = np.zeros((len(SLOPES_MAG_PER_DEG), POLE_COUNT, len(P), len(C_OVER_B), len(OFFSETS_MAG)), np.float32)
    for total, slope in zip(logs, SLOPES_MAG_PER_DEG, strict=True):
        residuals = points[:, 0] - slope * points[:, 1]
        for point_cosines, residual in zip(cosines, residuals - np.median(residuals), strict=True):
            total += of_point(point_cosines, residual)
    values: Array = np.exp(np.maximum(logs - logs.max(), -80)).sum(axis=(0, -1)) @ C_OVER_B_WEIGHTS
    return values


def stored_asteroids(spinshape: list[str]) -> list[Array]:
    """Returns the points of each asteroid that has three or more. The line of sight stands for the bisector."""
    query = """SELECT object_key, mag - 5 * log10(sun_au * observer_au), phase_deg,
        cos(radians(lat_deg)) * cos(radians(lon_deg)), cos(radians(lat_deg)) * sin(radians(lon_deg)), sin(radians(lat_deg))
        FROM observations WHERE phase_deg <= 30 AND lon_deg IS NOT NULL ORDER BY 1"""
    table = subprocess.check_output([*spinshape, "sql", query, "--format", "csv"])
    rows = np.loadtxt(io.BytesIO(table), delimiter=",", skiprows=1, dtype=np.float32)
    asteroids = np.split(rows[:, 1:], np.flatnonzero(np.diff(rows[:, 0])) + 1)
    return [points for points in asteroids if len(points) >= 3]


def peer_ms(asteroids: list[Array], of_point: Callable[[Array, float], Array]) -> float:
    start = time.perf_counter()
    for points in asteroids:
        likelihood(points, of_point)
    return 1000 * (time.perf_counter() - start) / len(asteroids)


def our_ms(spinshape: list[str]) -> tuple[float, float]:
    """Returns the time for each asteroid: of its likelihood, and of reading and calibrating its points."""
    log = subprocess.run(
        [*spinshape, "-v", "solve", "--method", "likelihood"], check=True, capture_output=True, text=True
    )
    [(count, computing)] = re.findall(r"(\d+) likelihoods took ([\d.]+) s", log.stderr)
    [reading] = re.findall(r"fitting their noise took ([\d.]+) s", log.stderr)
    return 1000 * float(computing) / int(count), 1000 * float(reading) / int(count)


def beside_the_peer(spinshape: list[str]) -> None:
    asteroids = stored_asteroids(spinshape)
    for points in asteroids[:3]:
        by_p = [likelihood(points, form).sum(axis=0) for form in (direct, tabulated)]
        assert np.abs(by_p[0] / by_p[0].sum() - by_p[1] / by_p[1].sum()).sum() < 0.2, "the peer's two forms differ"
    rounds = [
        (*our_ms(spinshape), peer_ms(asteroids[::1000], direct), peer_ms(asteroids[::100], tabulated))
        for _ in range(ROUNDS)
    ]
    computing, reading, *peers = (statistics.median(times) for times in zip(*rounds, strict=True))
    print(f"Gaia DR2: {computing:.2f} ms for each asteroid, and {reading:.2f} ms to read and calibrate its points")
    for name, peer in zip(["direct", "tabulated"], peers, strict=True):
        print(
            f"numpy, {name}: {peer:.1f} ms, {peer / computing:.0f} times as long, or {peer / (computing + reading):.0f} with the reading"
        )


def by_the_number_of_points(binary: str, folder: str) -> None:
    """Takes the first part of each asteroid's points in a simulation of Rubin's ten years."""
    survey = f"{folder}/survey.parquet"
    whole = [binary, "--store", f"{folder}/whole"]
    subprocess.run(
        [*whole, "--set", "simulate.survey=lsst", "simulate", "--asteroids", "500", "--write", survey],
        check=True,
        capture_output=True,
    )
    subprocess.run([*whole, "ingest", survey], check=True, capture_output=True)
    for count in [16, 32, 64, 128, 256]:
        part = [binary, "--store", f"{folder}/{count}"]
        query = f"""SELECT object_id, band, jd, flux, flux_err, phase_deg, sun_au, observer_au, lon_deg, lat_deg FROM (
            SELECT *, row_number() OVER (PARTITION BY object_id ORDER BY jd) AS place, count(*) OVER (PARTITION BY object_id) AS total
            FROM observations) WHERE place <= {count} AND total >= 256"""
        subprocess.run([*whole, "sql", query, "--format", "parquet", "--out", survey], check=True)
        subprocess.run([*part, "ingest", survey], check=True, capture_output=True)
        total = statistics.median(sum(our_ms(part)) for _ in range(ROUNDS))
        print(f"{count:4} points: {total:.2f} ms with the reading, {1000 * total / count:.1f} µs for each point")


def main() -> None:
    binary, *paths = sys.argv[1:]
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder:
        spinshape = [binary, "--store", f"{folder}/gaia"]
        subprocess.run([*spinshape, "ingest", *paths], check=True, capture_output=True)
        beside_the_peer(spinshape)
        by_the_number_of_points(binary, folder)


if __name__ == "__main__":
    main()
