"""A refresh after 1% of the asteroids change, against a full build. Arguments: the binary, and the reference data."""

import functools
import gzip
import http.server
import json
import os
import random
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from pathlib import Path

ROUNDS = 5
SOURCES = {
    "orbits": "catalogs/orbits/*.gz",
    "diameters": "catalogs/diameters/*.gz",
    "lcdb": "catalogs/lcdb/*.gz",
    "families": "catalogs/families/*.gz",
    "alcdef": "alcdef/*.zip",
    "wisefiles": "wise/*.zip",
}


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, format: str, *args: object) -> None:
        pass


def archive(data: Path, folder: Path) -> http.server.ThreadingHTTPServer:
    """Serves copies of the reference data from the folder, on loopback, and names them in its c.toml."""
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(QuietHandler, directory=folder))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    settings = f"[refresh]\nsources = {json.dumps(list(SOURCES))}\n[archives.files]\n"
    for source, pattern in SOURCES.items():
        paths = [Path(shutil.copyfile(path, folder / path.name)) for path in sorted(data.glob(pattern))]
        urls = [f"http://127.0.0.1:{server.server_port}/{path.name}" for path in paths]
        settings += f"{source} = {json.dumps(urls)}\n"
    (folder / "c.toml").write_text(settings)
    return server


def revise(original: Path, served: Path, share: float, night: int) -> None:
    """Serves the zip with a last digit changed in one measurement of a random share of its asteroids."""
    with zipfile.ZipFile(original) as source, zipfile.ZipFile(served, "w", zipfile.ZIP_DEFLATED) as target:
        names = source.namelist()
        chosen = set(random.Random(night).sample(names, round(share * len(names))))
        for name in names:
            text = source.read(name)
            if name in chosen:
                text = re.sub(rb"(DATA=[\d.]+\|[-+\d.]+|11\.0984 [\d.]+)", rb"\g<1>7", text, count=1)
            target.writestr(name, text, compresslevel=1)
    os.utime(served, (1e9 + night, 1e9 + night))


def revise_catalog(served: Path, night: int) -> None:
    """Withdraws one orbit, which is enough to have the file read and all catalogs merged again."""
    lines = gzip.decompress(served.read_bytes()).splitlines(keepends=True)
    served.write_bytes(gzip.compress(b"".join(lines[:-1]), compresslevel=1))
    later = time.time() + 10 * (night + 1)
    os.utime(served, (later, later))


def timed(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    binary, data = sys.argv[1], Path(sys.argv[2])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        server = archive(data, folder)
        changing = [*data.glob("alcdef/*.zip"), *data.glob("wise/leader*.zip")]
        seconds: dict[str, list[float]] = {"full build": [], "1% changed": [], "no news": [], "a catalog": []}
        for run in range(ROUNDS):
            command = [binary, "--store", f"{name}/store-{run}", "--config", f"{name}/c.toml", "refresh"]
            for night, share, kind in [(2 * run, 0.0, "full build"), (2 * run + 1, 0.01, "1% changed")]:
                for path in changing:
                    revise(path, folder / path.name, share, night)
                seconds[kind].append(timed(command))
            seconds["no news"].append(timed(command))
            revise_catalog(folder / "astorb_2017_numbered_1.dat.gz", run)
            seconds["a catalog"].append(timed(command))
        server.shutdown()
    for kind, times in seconds.items():
        shares = [part / whole for part, whole in zip(times, seconds["full build"], strict=True)]
        spread = f"{min(shares):.3f} to {max(shares):.3f}"
        print(f"{kind:12}{statistics.median(times):6.2f} s  {statistics.median(shares):.3f} of a full build ({spread})")


if __name__ == "__main__":
    main()
