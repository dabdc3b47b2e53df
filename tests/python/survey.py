"""Two families of ellipsoids, each seen once, and the command to compare with."""

import json
import math
import random
import subprocess
from pathlib import Path

import pandas

ROOT = Path(__file__).parents[2]
MEMBERS = 120
SETTINGS = {"likelihood": {"draws": 120}, "bootstrap.draws": 40, "compare.shuffles": 99, "compare.controls": 0}
FLAGS = ["likelihood.draws=120", "bootstrap.draws=40", "compare.shuffles=99", "compare.controls=0"]
# By family: its first member, and the range of its elongations.
FAMILIES = {221: (1001, 0.4, 0.6), 24: (2001, 0.75, 0.95)}


def asteroids():
    return {number: family for family, (first, *_) in FAMILIES.items() for number in range(first, first + MEMBERS)}


def amplitude(number):
    draw = random.Random(number)
    p, cosine = draw.uniform(*FAMILIES[asteroids()[number]][1:]), draw.random()
    return math.sqrt(p * p + (1 - p * p) * cosine * cosine)


def points():
    """Eight steps are one rotation, so that their η gives exactly the amplitude."""
    rows = []
    for number in asteroids():
        depth = amplitude(number) ** 2 - 1
        fluxes = [math.sqrt(1 + depth * math.cos(step * math.tau / 8) ** 2) for step in range(8)]
        rows += [(number, "wise", "W3", 2455300 + step / 8, 20.0, flux, 0.005) for step, flux in enumerate(fluxes)]
    return pandas.DataFrame(rows, columns=["object_id", "source", "band", "jd", "phase_deg", "flux", "flux_err"])


def by_command(store, *arguments, program="spinshape"):
    words = [program, "--store", store.location, *(f"--set={flag}" for flag in FLAGS), *arguments, "--format", "json"]
    return json.loads(subprocess.check_output(words))
