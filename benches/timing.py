"""The time and peak memory of whole commands. It needs Linux and GNU time."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Timed:
    seconds: float
    # Of its largest process.
    megabytes: float
    output: str


def timed(command: list[str], limit_mb: int | None = None) -> Timed:
    """With a limit, the command fails if it asks for more memory, even memory that it never touches."""

    def limit() -> None:
        if limit_mb:
            resource.setrlimit(resource.RLIMIT_DATA, (limit_mb * 10**6, limit_mb * 10**6))

    # GNU time starts the command, for a process's peak memory begins at that of the one that made it.
    with tempfile.TemporaryFile("w+") as errors, tempfile.NamedTemporaryFile("w+") as peak:
        start = time.perf_counter()
        wrapped = ["/usr/bin/time", "-f", "%M", "-o", peak.name, *command]
        done = subprocess.run(wrapped, stdout=subprocess.PIPE, stderr=errors, text=True, preexec_fn=limit, check=False)
        seconds = time.perf_counter() - start
        if done.returncode:
            errors.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{errors.read()[-2000:]}")
        return Timed(seconds, int(peak.read()) * 1024 / 1e6, done.stdout)


def in_turns(rounds: int, contenders: dict[str, Callable[[], Timed]]) -> dict[str, Timed]:
    """Each one's median time, greatest memory and last output."""
    turns = [{name: run() for name, run in contenders.items()} for _ in range(rounds)]
    return {
        name: Timed(
            statistics.median(turn[name].seconds for turn in turns),
            max(turn[name].megabytes for turn in turns),
            turns[-1][name].output,
        )
        for name in contenders
    }


def cores() -> int:
    return len(os.sched_getaffinity(0))
