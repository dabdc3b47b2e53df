"""The distribution of p and β of one population, or of several."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from . import _display, _native, _plots
from ._quantities import Measured, Quantity, intervals, shown
from ._result import Result, SingleResult
from ._table import Table
from ._values import Caveat, Interval, Json, caveats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def headings(quantities: list[Quantity]) -> list[str]:
    return ["Population", *(of.label[0].upper() + of.label[1:] for of in quantities), "Asteroids", "Sources"]


class Solution(SingleResult, Measured):
    """How the shapes and spin axes of one population are distributed. Read its `warnings` before you quote it.

    `p_mean` is the mean elongation p = b/a. `beta_polar_mean_deg` is the mean polar angle of the spin axes, and means
    little unless `beta_constrained` is true. `c_over_b_mean` is the mean flattening. That, `prograde_share` and
    `period_median_h` are None where the data cannot tell.
    By the likelihood, each also comes with its statistical interval alone, and with its systematic one. `intervals` has
    them all by name.
    """

    p_mean: Interval
    p_mean_statistical: Interval | None
    p_mean_systematic: Interval | None
    beta_polar_mean_deg: Interval | None
    beta_polar_mean_statistical_deg: Interval | None
    beta_polar_mean_systematic_deg: Interval | None
    c_over_b_mean: Interval | None
    c_over_b_mean_statistical: Interval | None
    c_over_b_mean_systematic: Interval | None
    prograde_share: Interval | None
    period_median_h: Interval | None

    def __init__(self, native: _native.Results, found: Json, progress: bool | None) -> None:
        super().__init__(native, found, progress)
        self.intervals = intervals(found, "values")

    @property
    def name(self) -> str:
        """The population's name, or its SQL if it has none."""
        return str(self._found["population"])

    @property
    def asteroids(self) -> int | None:
        """The number of asteroids that the result rests on."""
        count: int | None = self._found["asteroids"]
        return count

    @property
    def sources(self) -> list[str]:
        """The surveys that the result rests on."""
        return list(self._found["sources"] or [])

    @property
    def left_out(self) -> dict[str, int]:
        """The sources and bands that the defaults left out, each with its number of the population's asteroids."""
        return {" ".join([of["source"], *of["bands"]]): of["asteroids"] for of in self._found["left_out"] or []}

    @property
    def beta_constrained(self) -> bool | None:
        """Whether the data can tell β. The paper's method cannot say, and gives None."""
        is_constrained: bool | None = self._found["beta_constrained"]
        return is_constrained

    @property
    def warnings(self) -> list[Caveat]:
        """The reasons not to take the result at face value."""
        return caveats(self._found["warnings"])

    @property
    def marginals(self) -> Table:
        """The share `weight` at each node of p and of β, with its bands. The column `axis` is "p" or "beta"."""
        return self._own("marginals")

    @property
    def spin_marginals(self) -> Table:
        """The share `weight` in each bin of signed pole latitude and of period. It is empty where the data cannot tell."""
        return self._own("spin_marginals")

    @property
    def joint(self) -> Table:
        """The share `weight` in each cell of p and β."""
        return self._own("solutions")

    @property
    def draws(self) -> Table:
        """The posterior's draws, each with its means and its shares. Only the likelihood method has them."""
        return self._own("draws")

    @property
    def posteriors(self) -> Table:
        """Each asteroid's own p and β. They are pulled towards the mean, so use `Store.trend` and never regress them."""
        return self._own("posteriors")

    @property
    def likelihoods(self) -> Table:
        """Each asteroid's likelihood over the cells of p and β, before any prior, for a model of your own."""
        return self._own("likelihoods")

    @property
    def sample_steps(self) -> Table:
        """The asteroids, points and windows that were left after each step of the selection."""
        return self._own("sample_steps")

    def share(self, condition: str) -> Interval | None:
        """Gives the share that meets a condition, such as "p < 0.5", or None where the data cannot tell.

        It compares `p`, `beta_polar_deg` or `period_h` with numbers, and joins comparisons by AND.
        """
        return Interval._if_any(json.loads(self._native.share(self.name, condition)))

    def plot(self) -> Figure:
        """Draws the distributions of p and β with their bands, and returns the matplotlib figure."""
        return _plots.marginals([self._found], self.name, self.warnings)

    def _own(self, name: str) -> Table:
        from pyarrow import compute

        return Table(self._native.table(name).filter(compute.field("population") == self.name))

    def _row(self, quantities: list[Quantity]) -> list[object]:
        return [self.name, *(of.in_words(self._found) for of in quantities), self.asteroids, ", ".join(self.sources)]

    def __repr__(self) -> str:
        means = ", ".join(f"{of.label} {of.in_words(self._found)}" for of in shown([self._found]))
        return f"<spinshape.Solution of {self.name}, by the method {self.method}: {means}>"

    def _repr_html_(self) -> str:
        quantities = shown([self._found])
        summary = _display.table(headings(quantities), [self._row(quantities)]) + _display.warnings(self.warnings)
        left_out = f"Left out by default: {', '.join(self.left_out)}. " if self.left_out else ""
        return summary + _display.small(left_out + self._about_method())


class Solutions(Result, Mapping[str, Solution]):
    """The solutions of several populations, by name. Those that could not be solved are in `failures`."""

    def __init__(self, native: _native.Results, progress: bool | None) -> None:
        each: list[Json] = json.loads(native.populations())
        super().__init__(native, each[0], progress)
        self._solved = {of["population"]: Solution(native, of, progress) for of in each if of["status"] == "solved"}
        self._failures = {of["population"]: of["message"] for of in each if of["status"] != "solved"}

    @property
    def failures(self) -> dict[str, str]:
        """The reason for each population that could not be solved."""
        return dict(self._failures)

    @property
    def table(self) -> Table:
        """A row for each population, with its counts, means and intervals."""
        return self._table("populations")

    def plot(self) -> Figure:
        """Draws the populations' means in order of p, with their intervals, and returns the matplotlib figure."""
        return _plots.ranking([solution._found for solution in self.values()])

    def _one_or_all(self) -> Solution | Solutions:
        return next(iter(self.values())) if len(self) == 1 and not self._failures else self

    def __getitem__(self, name: str) -> Solution:
        if name in self._failures:
            raise KeyError(f"{name} was not solved: {self._failures[name]}")
        return self._solved[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._solved)

    def __len__(self) -> int:
        return len(self._solved)

    def __repr__(self) -> str:
        return f"<spinshape.Solutions of {', '.join(self)}>"

    def _repr_html_(self) -> str:
        quantities = shown([of._found for of in self.values()])
        rows = [[*of._row(quantities), ", ".join(warning.code for warning in of.warnings)] for of in self.values()]
        failures = (f"{name} was not solved: {reason}" for name, reason in self._failures.items())
        summary = _display.table([*headings(quantities), "Warnings"], rows)
        return summary + _display.sentences(failures) + _display.small(self._about_method())
