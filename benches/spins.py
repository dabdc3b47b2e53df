"""Each asteroid's period and pole on one core, beside Fink's SOCCA and nifty-ls's periodogram.

Our time is that of the whole command, with its start and its reading. Then it is timed on other numbers of points and years.

Arguments: the binary, Fink's file of ZTF and ATLAS, and the catalogs that give its asteroids' orbits.
"""

import io
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import warnings

import nifty_ls
import numpy as np
import pandas as pd
from asteroid_spinprops.ssolib.modelfit import get_fit_params
from astropy.coordinates import SkyCoord
from threadpoolctl import threadpool_limits

PEER_ASTEROIDS = 5
LIGHT_DAYS_PER_AU = 0.0057755
# Our search covers waves of up to 24 cycles a day, with three frequencies to a peak.
GREATEST_FREQUENCY = 24.0
OVERSAMPLING = 3


def ours(spinshape: list[str], *arguments: str) -> tuple[float, float]:
    """Returns the milliseconds for each asteroid: of the command, and of the matched filter alone."""
    start = time.perf_counter()
    done = subprocess.run(
        [*spinshape, "-v", "spins", "--format=csv", *arguments], check=True, capture_output=True, text=True
    )
    seconds = time.perf_counter() - start
    count = len(done.stdout.splitlines()) - 1
    filtering = sum(map(float, re.findall(r"filters took ([\d.]+) s", done.stderr)))
    return 1000 * seconds / count, 1000 * filtering / count


def socca_ms(points: pd.DataFrame) -> float:
    sky = SkyCoord(points.lon_deg.values, points.lat_deg.values, unit="deg", frame="barycentricmeanecliptic").icrs
    columns = {
        "cmred": points.mag - 5 * np.log10(points.sun_au * points.observer_au),
        "csigmapsf": points.mag_err,
        "Phase": points.phase_deg,
        "cfid": np.where(points.band == "g", 1, 2),
        "ra": sky.ra.deg,
        "dec": sky.dec.deg,
        "cjd": points.jd - LIGHT_DAYS_PER_AU * points.observer_au,
        "Dhelio": points.sun_au,
    }
    data = pd.DataFrame({name: [np.asarray(values)] for name, values in columns.items()})
    start = time.perf_counter()
    found = get_fit_params(data, "SOCCA")
    assert np.isfinite(found["period"]), found
    return 1000 * (time.perf_counter() - start)


def nifty_ms(points: pd.DataFrame) -> float:
    count = int(OVERSAMPLING * GREATEST_FREQUENCY * np.ptp(points.jd))
    columns = [points[name].to_numpy() for name in ("jd", "mag", "mag_err")]
    start = time.perf_counter()
    nifty_ls.lombscargle(*columns, fmin=0.024, fmax=GREATEST_FREQUENCY, Nf=count, nthreads=1)
    return 1000 * (time.perf_counter() - start)


def beside_the_peers(spinshape: list[str]) -> None:
    query = "SELECT * FROM observations WHERE source = 'ztf' ORDER BY object_key, jd"
    table = pd.read_csv(io.BytesIO(subprocess.check_output([*spinshape, "sql", query, "--format=csv"])))
    asteroids = [points for _, points in table.groupby("object_key")]
    whole, filtering = min(ours(spinshape, "--where=source = 'ztf'") for _ in range(2))
    socca = statistics.mean(map(socca_ms, asteroids[:PEER_ASTEROIDS]))
    nifty = statistics.median(map(nifty_ms, asteroids))
    print(f"{len(asteroids)} asteroids with {len(table) // len(asteroids)} ZTF points each: {whole:.1f} ms for each")
    print(f"SOCCA: {socca:.0f} ms, {socca / whole:.0f} times as long")
    print(f"The filter for all poles: {filtering:.1f} ms, {filtering / nifty:.2f} of nifty-ls's {nifty:.1f} ms")


def by_points_and_years(binary: str, folder: str) -> None:
    random = np.random.default_rng(1)
    for points, years in [(30, 1), (300, 1), (300, 10), (300, 30), (3000, 10), (10000, 30)]:
        count = 40 if points < 1000 else 6
        days = 365.25 * years * random.random((count, points))
        turns = 24 * days / random.uniform(3, 12, (count, 1))
        columns = {
            "object_id": np.repeat(np.arange(count) + 1, points),
            "jd": 2450000 + days,
            "mag": 0.2 * np.sin(4 * np.pi * (turns - days / 1700)) + random.normal(15, 0.05, days.shape),
            "lon_deg": 360 * days / 1700 % 360,
        }
        table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
        table.assign(mag_err=0.05, lat_deg=3.0, phase_deg=5.0, sun_au=2.7, observer_au=1.7).to_csv(
            f"{folder}/s.csv", index=False
        )
        spinshape = [binary, f"--store={folder}/{points}-{years}", "--set=threads=1"]
        subprocess.run([*spinshape, "ingest", f"{folder}/s.csv"], check=True, capture_output=True)
        print(f"{points:,} points in {years} years: {ours(spinshape)[0]:.0f} ms for each")


def main() -> None:
    binary, *paths = sys.argv[1:]
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        spinshape = [binary, f"--store={folder}/store", "--set=threads=1"]
        subprocess.run([*spinshape, "ingest", *paths], check=True, capture_output=True)
        beside_the_peers(spinshape)
        by_points_and_years(binary, folder)


if __name__ == "__main__":
    main()
