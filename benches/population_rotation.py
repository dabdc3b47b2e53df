"""The accuracy of a population's prograde share, its slope and its median period, where most periods are not found.

One pool of asteroids is simulated at ZTF's cadence, thinned, made noisier and solved. Each population is then drawn from
that pool, so that its periods go with shape and with brightness, which also decide who is solved.

Arguments: the binary, a folder of shape models, a seed, and a folder for the pool. A pool that is there is used again.
"""

import io
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

PERIODS_H = [(2.2, 4), (4, 6), (6, 9), (9, 15), (15, 40), (40, 200)]
IN_EACH_RANGE = 1000
MEMBERS = 1000
POPULATIONS = 100
# With both senses equally common, the prograde share is a half plus this times the place in the V, from -1 to 1.
SLOPE = 0.45
# A population's truth is the mean of this many draws by its rule.
REDRAWS = 30


def ask(spinshape: list[str], *arguments: str) -> str:
    return subprocess.run([*spinshape, *arguments], check=True, capture_output=True, text=True).stdout


def write_pool(spinshape: list[str], shapes: str, random: np.random.Generator, folder: Path) -> None:
    parts = []
    for at, (least, greatest) in enumerate(PERIODS_H):
        values = {"survey": "ztf", "seed": random.integers(2**31), "p_spread": 0.13, "beta_spread_deg": 14}
        values |= {"min_period_h": least, "max_period_h": greatest, "asteroids": IN_EACH_RANGE}
        settings = [f"--set=simulate.{key}={value}" for key, value in values.items()]
        truth = ["--peak=0.76,22", "--peak=0.76", f"--shapes={shapes}"]
        ask(spinshape, *settings, "simulate", *truth, f"--write={folder}/part.parquet")
        part = pd.read_parquet(folder / "part.parquet")
        parts.append(part.assign(object_id=part.object_id + at * IN_EACH_RANGE, source="ztf"))
    points = pd.concat(parts, ignore_index=True)
    pool = points.groupby("object_id").first().filter(like="true_")
    pool["faintness"] = random.random(len(pool))
    pool.to_csv(folder / "pool.csv")

    faintness = pool.faintness[points.object_id].to_numpy()
    error = 0.02 * 4**faintness
    points["flux_err"] = np.hypot(points.flux_err, error * points.flux)
    points["flux"] *= np.exp(error * random.standard_normal(len(points)))
    points[random.random(len(points)) < 0.35**faintness].to_parquet(folder / "points.parquet")
    one = ["--set=populations.shipped=false", "--set=populations.where.few=number < 50"]
    ask(spinshape, *one, "run", f"{folder}/points.parquet", f"--out={folder}/results")


def drawn(pool: pd.DataFrame, rule: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    """A rule is the prograde share and the usual period, with how they change with roundness and faintness."""
    share, usual_h, by_roundness, by_faintness, sense_by_faintness = rule
    faintness = (pool.faintness - 0.5) / 0.3
    shift = by_roundness * (pool.true_p - 0.76) / 0.13 + by_faintness * faintness
    log_period = np.log(usual_h) + shift
    weights = np.exp(-0.5 * (np.log(pool.true_period_h) - log_period) ** 2 / 0.8**2)
    prograde = share + sense_by_faintness * faintness
    weights *= np.where(pool.true_is_prograde, prograde, 1 - prograde)
    # Adding Gumbel noise to the logarithms draws without replacement.
    return pool.loc[(np.log(weights) + random.gumbel(size=len(pool))).nlargest(MEMBERS).index]


def with_covariates(own: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Adds a place in a V, which goes with the sense, and a number that is mere chance."""
    place, chance = random.uniform(-1, 1, (2, len(own)))
    is_prograde_there = random.random(len(own)) < 0.5 + SLOPE * place
    return own.assign(place=np.where(is_prograde_there == own.true_is_prograde, place, -place), chance=chance)


def holds(interval: dict[str, float], truth: float) -> bool:
    return interval["low95"] <= truth <= interval["high95"]


def scored(found: dict[str, Any], own: pd.DataFrame, again: list[pd.DataFrame]) -> dict[str, float]:
    untold = dict.fromkeys(["value", "low95", "high95"], np.nan)
    share, period = (found[key] or untold for key in ["prograde_share", "period_median_h"])
    solved = own[own.period_probability >= 0.9]
    median_h = own.true_period_h.median()
    return {
        "solved": len(solved) / len(own),
        "share told": not np.isnan(share["value"]),
        "period told": not np.isnan(period["value"]),
        "share error": share["value"] - own.true_is_prograde.mean(),
        "share error of a fixed guess": 0.5 - own.true_is_prograde.mean(),
        "share holds": holds(share, float(np.mean([one.true_is_prograde.mean() for one in again]))),
        "period error": period["value"] / median_h - 1,
        "period error of the solved alone": solved.period_h.median() / median_h - 1,
        "period error of a fixed guess": 8 / median_h - 1,
        "period holds": holds(period, float(np.mean([one.true_period_h.median() for one in again]))),
        "period width": period["high95"] / period["low95"] - 1,
        "share width": share["high95"] - share["low95"],
        "p error": found["p_mean"]["value"] - own.true_p.mean(),
        "β error": found["beta_polar_mean_deg"]["value"] - own.true_beta_polar_deg.mean(),
    }


def scored_trend(found: dict[str, Any], own: pd.DataFrame, again: list[pd.DataFrame]) -> dict[str, float]:
    def slope(one: pd.DataFrame) -> float:
        return float(np.polyfit(one.place, one.true_is_prograde.astype(float), 1)[0])

    across, by_chance = (each["prograde_share"] for each in found["slopes"])
    return {
        "slope error": across["value"] / slope(own) - 1,
        "slope holds": holds(across, float(np.mean([slope(one) for one in again]))),
        "false alarm": not holds(by_chance, 0),
    }


def report(rows: list[dict[str, float]]) -> None:
    for name, values in pd.DataFrame(rows).astype(float).items():
        spread = f", root mean square {np.sqrt((values**2).mean()):.3f}, greatest {values.abs().max():.3f}"
        print(f"{name}: mean {values.mean():.3f}{spread if 'error' in str(name) else ''}")


def own_errors(spinshape: list[str], pool: pd.DataFrame) -> None:
    query = "SELECT * FROM solve_posteriors('number % 6 = 0')"
    for enabled in ["true", "false"]:
        text = ask(spinshape, f"--set=spins.enabled={enabled}", "sql", query, "--format=csv")
        own = pd.read_csv(io.StringIO(text), index_col="object_id").join(pool)
        own = own[(own.period_probability >= 0.9) & own.pole_lat_deg.notna()]
        error = (own.beta_polar_mean_deg - own.true_beta_polar_deg).abs()
        held = own.true_beta_polar_deg.between(own.beta_polar_low95_deg, own.beta_polar_high95_deg).mean()
        print(f"Own β of {len(own)} with poles, spins.enabled={enabled}: {error.mean():.1f}° off, {held:.3f} hold")


def main() -> None:
    binary, shapes, seed, name = sys.argv[1:]
    folder = Path(name)
    spinshape = [binary, f"--store={folder}/store"]
    if not (folder / "results").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_pool(spinshape, shapes, np.random.default_rng(int(seed)), folder)
    query = "SELECT object_id, period_h, period_probability, pole_lat_deg FROM spins"
    spins = pd.read_csv(io.StringIO(ask(spinshape, "sql", query, "--format=csv")), index_col="object_id")
    pool = pd.read_csv(folder / "pool.csv", index_col="object_id").join(spins)

    random = np.random.default_rng([int(seed), 1])
    rules = random.uniform([0.25, 5, -0.5, -0.5, -0.1], [0.75, 20, 0.5, 0.5, 0.1], (POPULATIONS, 5))
    table = f"--table=members={folder}/members.csv"
    question = ["trend", table, "--sql=SELECT object_id FROM members", "--by", "place", "chance", "--format=json"]
    scores = []
    for rule in rules:
        own, *again = (with_covariates(drawn(pool, rule, random), random) for _ in range(1 + REDRAWS))
        own[["place", "chance"]].to_csv(folder / "members.csv")
        found = json.loads(ask(spinshape, *question))
        scores.append(scored(found, own, again) | scored_trend(found, own, again))
    report(scores)
    own_errors(spinshape, pool)


if __name__ == "__main__":
    main()
