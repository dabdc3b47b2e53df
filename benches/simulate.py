"""The whole command `simulate` for 1,000 asteroids, against ten solves by numpy and scipy, each on one thread.

Arguments: the binary, and a folder of shape models.
"""

import statistics
import subprocess
import sys
import tempfile
import time

from threadpoolctl import threadpool_limits

from solver import POPULATIONS, ROUNDS, peer, penalty, simulate

SOLVES = 10


def main() -> int:
    binary, shapes = sys.argv[1:]
    amplitudes, roughness = simulate(1_000, *POPULATIONS["centre"]), penalty()
    alone = ["--set", "bootstrap.draws=0"]
    cases = {
        "built-in bodies": alone,
        "real shapes": [*alone, "--shapes", shapes],
        "built-in bodies, with 200 bootstrap solves": [],
        "built-in bodies, Hapke": [*alone, "--set", "simulate.scattering=hapke"],
    }
    ratios = []
    with threadpool_limits(limits=1), tempfile.TemporaryDirectory() as folder:
        peer(amplitudes, roughness)
        for name, arguments in cases.items():
            theirs, ours = [], []
            for _ in range(ROUNDS):
                start = time.perf_counter()
                for _ in range(SOLVES):
                    peer(amplitudes, roughness)
                middle = time.perf_counter()
                command = [
                    binary,
                    "--store",
                    f"{folder}/none",
                    "--set",
                    "threads=1",
                    "simulate",
                    "--method=paper",
                    *arguments,
                ]
                subprocess.run(command, check=True, capture_output=True)
                theirs.append(middle - start)
                ours.append(time.perf_counter() - middle)
            peer_ms, our_ms = 1e3 * statistics.median(theirs), 1e3 * statistics.median(ours)
            ratios.append(our_ms / peer_ms)
            print(f"{name:44} ten solves {peer_ms:5.0f} ms, ours {our_ms:5.0f} ms, ratio {ratios[-1]:.2f}")
    return 0 if max(ratios[:2]) <= 1 else 1


if __name__ == "__main__":
    sys.exit(main())
