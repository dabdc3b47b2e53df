"""The time and peak memory of the whole job, each time on an empty store. Arguments: the binary, then its input."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time

ROUNDS = 5


def once(binary: str, paths: list[str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "--store", f"{folder}/store", "run", *paths, "--out", f"{folder}/results"]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start


def main() -> None:
    seconds = sorted(once(sys.argv[1], sys.argv[2:]) for _ in range(ROUNDS))
    unit = 1 if sys.platform == "darwin" else 1024
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit / 1e6
    spread = f"{seconds[0]:.1f} to {seconds[-1]:.1f}"
    print(f"Median of {ROUNDS}: {statistics.median(seconds):.1f} s ({spread}). Peak memory: {megabytes:.0f} MB.")


if __name__ == "__main__":
    main()
