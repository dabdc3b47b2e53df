"""A trend with two covariates, against a solve of the same asteroids by the likelihood.

Arguments: the binary, then real input for the store.
"""

import json
import sys
import tempfile

from timing import in_turns, timed

ROUNDS = 5
COVARIATES = ["log10(diameter_km)", "a_au"]
POPULATION = ["--where", "diameter_km IS NOT NULL AND a_au IS NOT NULL", "--format=json"]


def main() -> None:
    binary, *paths = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        ours = [binary, "--store", f"{folder}/store"]
        contenders = {
            "solve": lambda: timed([*ours, "solve", "--method=likelihood", *POPULATION]),
            "trend": lambda: timed([*ours, "trend", *POPULATION, "--by", *COVARIATES]),
        }
        # A run stores each asteroid's likelihood, which both commands then read and need not compute.
        preparations = {"computed": ["ingest", *paths], "stored": ["run", "--out", f"{folder}/results"]}
        for likelihoods, preparation in preparations.items():
            timed([*ours, *preparation])
            times = in_turns(ROUNDS, contenders)
            solve, trend = times["solve"].seconds, times["trend"].seconds
            asteroids = json.loads(times["trend"].output)["asteroids"]
            print(f"{asteroids:,} asteroids, likelihoods {likelihoods}: solve {solve:.1f} s, trend {trend:.1f} s")
            print(f"  The trend takes {trend / solve:.1f} times as long.")


if __name__ == "__main__":
    main()
