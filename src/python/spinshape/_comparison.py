"""How populations differ."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from . import _display, _native, _plots
from ._errors import UsageError
from ._quantities import QUANTITIES, Measured, intervals
from ._result import SingleResult
from ._solution import Solutions
from ._table import Table
from ._values import Caveat, Interval, caveats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Difference(Measured):
    """The quantities of `population` less those of `other_population`, and the same in words."""

    population: str
    other_population: str
    intervals: dict[str, Interval | None] = field(hash=False)
    in_words: tuple[str, ...]

    if TYPE_CHECKING:
        p_difference: Interval | None = field(init=False)
        beta_polar_difference_deg: Interval | None = field(init=False)
        prograde_share_difference: Interval | None = field(init=False)


class Comparison(SingleResult):
    """The differences of some populations' quantities, and tests of their distributions.

    Of two populations, `p_difference` and `beta_polar_difference_deg` are the first's means less the second's. For more
    than two, use `pairs`.
    """

    p_difference: Interval | None
    beta_polar_difference_deg: Interval | None
    prograde_share_difference: Interval | None

    def __init__(self, native: _native.Results, progress: bool | None) -> None:
        super().__init__(native, json.loads(native.comparison()), progress)

    @property
    def pairs(self) -> list[Difference]:
        """The difference of each pair."""
        return [
            Difference(
                pair["population"], pair["other_population"], intervals(pair, "differences"), tuple(pair["in_words"])
            )
            for pair in self._found["pairs"]
        ]

    @property
    def overlap_share(self) -> float | None:
        """How far matched samples overlap, from 0 to 1. It is None without `match`."""
        matching = self._found["matching"]
        return None if matching is None else float(matching["overlap_share"])

    @property
    def populations(self) -> Solutions:
        """Each population's own solution. With `match`, it is that of its matched asteroids."""
        return Solutions(self._native, self._progress)

    @property
    def table(self) -> Table:
        """The rows of the table `comparisons`: each pair's differences, distances, p-values and verdicts."""
        return self._table("comparisons")

    @property
    def warnings(self) -> list[Caveat]:
        """The warnings about the comparison, and then those about each population, with its name."""
        of_pairs = [warning for pair in self._found["pairs"] for warning in pair["warnings"]]
        of_populations = [
            Caveat(warning.code, f"{name}: {warning.summary}", f"{name}: {warning.message}")
            for name, solution in self.populations.items()
            for warning in solution.warnings
        ]
        return caveats(self._found["warnings"] + of_pairs) + of_populations

    def plot(self) -> Figure:
        """Draws the populations' distributions over each other, and returns the matplotlib figure."""
        matching = self._found["matching"]
        title = ", ".join(self.populations) + (
            f", at equal {' and '.join(matching['expressions'])}" if matching else ""
        )
        return _plots.marginals([solution._found for solution in self.populations.values()], title, self.warnings)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Interval | None:
            if not any(name in quantity.differences for quantity in QUANTITIES):
                raise AttributeError(f"Comparison has no attribute {name}")
            first, *others = self.pairs
            if others:
                raise UsageError("the comparison has several pairs. Take one from its list `pairs`.")
            return first.intervals[name]

    def _sentences(self) -> list[str]:
        return [sentence for pair in self.pairs for sentence in pair.in_words]

    def __repr__(self) -> str:
        return f"<spinshape.Comparison, by the method {self.method}: {' '.join(self._sentences())}>"

    def _repr_html_(self) -> str:
        words = _display.sentences(self._sentences())
        return words + _display.warnings(self.warnings) + self.populations._repr_html_()
