"""The solver against numpy with scipy's NNLS on the normal equations, side by side on one thread."""

import functools
import json
import os
import statistics
import subprocess
import sys
import time
import timeit
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from threadpoolctl import threadpool_info, threadpool_limits

Floats = NDArray[np.float64]

P = np.linspace(0.025, 0.975, 20)
BETA = np.linspace(0.025, 1.55, 29)
# Mean p and mean polar angle in radians. How many basis functions vary at once depends on the population.
POPULATIONS = {"centre": (0.65, 0.8), "elongated, upright": (0.45, 0.25), "round, lying": (0.85, 1.3)}
SIZES = (1_000, 86_000)
ROUNDS = 7
DRAWS = 1000
TARGET, BOOTSTRAP_TARGET = 20, 50


def penalty() -> Floats:
    along_p = np.kron(np.diff(np.eye(P.size), axis=0) / (P[1] - P[0]), np.eye(BETA.size))
    along_beta = np.kron(np.eye(P.size), np.diff(np.eye(BETA.size), axis=0) / (BETA[1] - BETA[0]))
    return np.asarray(0.1 * along_p.T @ along_p + along_beta.T @ along_beta, dtype=np.float64)


def basis(amplitudes: Floats) -> Floats:
    shape = np.sqrt(np.maximum(amplitudes[:, None] ** 2 - P**2, 0.0) / (1.0 - P**2))
    m = (shape[:, :, None] * (1.0 / np.sin(BETA))).reshape(amplitudes.size, -1)
    return np.asarray(np.arcsin(np.minimum(m, 1.0, out=m), out=m), dtype=np.float64)


def peer(amplitudes: Floats, roughness: Floats) -> Floats:
    """M is formed in blocks that fit the cache, which is faster than forming it whole."""
    ordered = np.sort(amplitudes)
    cdf = np.arange(1, ordered.size + 1) / ordered.size
    gram, projection = roughness.copy(), np.zeros(len(roughness))
    for start in range(0, ordered.size, 2048):
        m = basis(ordered[start : start + 2048])
        gram += m.T @ m
        projection += m.T @ cdf[start : start + 2048]
    upper = cholesky(gram, check_finite=False)
    weights, _ = nnls(upper, solve_triangular(upper, projection, trans="T", check_finite=False), maxiter=100_000)
    return np.asarray(weights / weights.sum(), dtype=np.float64)


def peer_bootstrap(amplitudes: Floats, draws: int, seed: int) -> list[float]:
    """The mean p of each draw. As in ours, each CDF is read at the sample's amplitudes, so MᵀM is factored once."""
    random, m = np.random.default_rng(seed), basis(np.sort(amplitudes))
    upper = cholesky(m.T @ m + penalty(), check_finite=False)
    counts = random.multinomial(amplitudes.size, np.full(amplitudes.size, 1 / amplitudes.size), draws)
    targets = solve_triangular(upper, m.T @ (counts.cumsum(axis=1).T / amplitudes.size), trans="T", check_finite=False)
    shares = [nnls(upper, target, maxiter=100_000)[0].reshape(P.size, -1).sum(axis=1) for target in targets.T]
    return [float(P @ share / share.sum()) for share in shares]


def bootstrap(ours: str) -> bool:
    """The peer's draws come in five parts, between five whole runs of ours. The two draw different samples."""
    amplitudes, theirs, means, results = simulate(SIZES[0], *POPULATIONS["centre"]), 0.0, [], []
    for part in range(5):
        start = time.perf_counter()
        means += peer_bootstrap(amplitudes, DRAWS // 5, part)
        theirs += time.perf_counter() - start
        results.append(ask([ours, "--stdin", str(DRAWS)], amplitudes))
    mine, interval = statistics.median(result["seconds"] for result in results), np.quantile(means, [0.16, 0.84])
    print(
        f"{DRAWS} bootstrap solves of {SIZES[0]}: peer {theirs:.1f} s, ours {mine:.3f} s, ratio {theirs / mine:.0f}",
        end="",
    )
    print(f" (target {BOOTSTRAP_TARGET}). 68% of mean p: {interval.round(4)}, and {np.round(results[0]['p_mean'], 4)}.")
    # Four standard errors of the difference of two such quantiles.
    return bool(np.abs(interval - results[0]["p_mean"]).max() < 4 * 2.15 * np.std(means) / DRAWS**0.5)


def ask(command: list[str], amplitudes: Floats) -> dict[str, Any]:
    text, one_thread = "\n".join(map(repr, amplitudes.tolist())), os.environ | {"RAYON_NUM_THREADS": "1"}
    return dict(json.loads(subprocess.check_output(command, input=text, env=one_thread, text=True)))


def simulate(size: int, p_mean: float, beta_mean: float) -> Floats:
    random = np.random.default_rng(size)
    p = np.clip(random.normal(p_mean, 0.1, size), 0.1, 0.999)
    cos_aspect = np.sin(random.normal(beta_mean, 0.2, size)) * np.cos(random.uniform(0.0, 2.0 * np.pi, size))
    return np.asarray(np.sqrt(1.0 + (p**2 - 1.0) * (1.0 - cos_aspect**2)), dtype=np.float64)


def build() -> str:
    command = ["cargo", "bench", "--no-default-features", "--bench", "solver", "--no-run", "--message-format=json"]
    lines = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
    return next(str(path) for line in lines if (path := json.loads(line).get("executable")))


def compare(ours: str, amplitudes: Floats) -> tuple[float, float, float]:
    """The median seconds of the peer and of spinshape, in turns, and the greatest difference in any weight."""
    roughness = penalty()
    expected = peer(amplitudes, roughness)
    theirs, results = [], []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        peer(amplitudes, roughness)
        theirs.append(time.perf_counter() - start)
        results.append(ask([ours, "--stdin"], amplitudes))
    difference = float(np.abs(np.ravel(results[0]["weights"]) - expected).max())
    return statistics.median(theirs), statistics.median(result["seconds"] for result in results), difference


def arithmetic() -> None:
    """What the plain method's two dense steps take at the speed of BLAS, with nothing else."""
    for size in SIZES:
        m = basis(np.sort(simulate(size, *POPULATIONS["centre"])))
        steps = [functools.partial(np.matmul, m.T, m), functools.partial(cholesky, m.T @ m + penalty())]
        product, factor = (1e3 * statistics.median(timeit.repeat(step, number=1, repeat=ROUNDS)) for step in steps)
        print(f"A limit, for {size}: MᵀM takes {product:.1f} ms, and one Cholesky factor {factor:.1f} ms.")


def main() -> int:
    ours, is_sound = build(), True
    with threadpool_limits(limits=1):
        kernels = sorted({str(pool.get("architecture")) for pool in threadpool_info()})
        print(f"One thread, medians of {ROUNDS}. numpy {np.__version__}, BLAS kernel {', '.join(kernels)}.")
        print(f"{'population':20}{'amplitudes':>11}{'peer ms':>10}{'ours ms':>10}{'ratio':>8}{'difference':>12}")
        for size in SIZES:
            for name, peak in POPULATIONS.items():
                theirs, mine, difference = compare(ours, simulate(size, *peak))
                short = f"  below the target of {TARGET:g}" if theirs / mine < TARGET else ""
                times = f"{1e3 * theirs:10.1f}{1e3 * mine:10.1f}{theirs / mine:8.1f}"
                print(f"{name:20}{size:11}{times}{difference:12.0e}{short}")
                is_sound &= difference < 1e-6
        is_sound &= bootstrap(ours)
        arithmetic()
    return 0 if is_sound else 1


if __name__ == "__main__":
    sys.exit(main())
