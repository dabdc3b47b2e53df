"""How p and β change with size, or with anything else."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from . import _display, _plots
from ._quantities import Measured, intervals
from ._result import SingleResult
from ._table import Table
from ._values import Caveat, Interval, caveats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Slope(Measured):
    """The change of mean p, `p`, and of the mean polar angle, `beta_polar_deg`, for each unit of the expression `by`.

    If that is text or a condition, it is the difference of `category` from `reference_category`.
    """

    by: str
    category: str | None
    reference_category: str | None
    intervals: dict[str, Interval | None] = field(hash=False)
    in_words: tuple[str, ...]

    if TYPE_CHECKING:
        p: Interval = field(init=False)
        beta_polar_deg: Interval = field(init=False)
        prograde_share: Interval | None = field(init=False)
        period_median_h: Interval | None = field(init=False)


class Trend(SingleResult):
    """The slopes of a population's mean p and mean β along some expressions, each at equal values of the others."""

    @property
    def name(self) -> str:
        """The population's name, or its SQL if it has none."""
        return str(self._found["population"])

    @property
    def asteroids(self) -> int:
        """The number of asteroids that the trend rests on."""
        return int(self._found["asteroids"])

    @property
    def asteroids_lacking(self) -> int:
        """The number of observed asteroids that were left out, because they lack a value of some expression."""
        return int(self._found["asteroids_lacking"])

    @property
    def slopes(self) -> list[Slope]:
        """A slope for each number, and one for each category but the first."""
        return [
            Slope(
                slope["by"],
                slope["category"],
                slope["reference_category"],
                intervals(slope, "slopes"),
                tuple(slope["in_words"]),
            )
            for slope in self._found["slopes"]
        ]

    @property
    def table(self) -> Table:
        """The slopes, as rows of the table `trends`."""
        return self._table("trends")

    @property
    def bins(self) -> Table:
        """The means in each bin or category, which show a bend that a slope would hide."""
        return self._table("trend_bins")

    @property
    def warnings(self) -> list[Caveat]:
        """The reasons not to take the trend at face value."""
        return caveats(self._found["warnings"])

    def plot(self) -> Figure:
        """Draws each slope with its band over the bins, and returns the matplotlib figure."""
        return _plots.trend(self._found, self.warnings)

    def _sentences(self) -> list[str]:
        return [sentence for slope in self.slopes for sentence in slope.in_words]

    def __repr__(self) -> str:
        return f"<spinshape.Trend of {self.name}: {' '.join(self._sentences())}>"

    def _repr_html_(self) -> str:
        sample = f"It rests on {self.asteroids} asteroids of {self.name}. {self.asteroids_lacking} more lack a value."
        words = _display.sentences([*self._sentences(), sample])
        return words + _display.warnings(self.warnings) + _display.small(self._about_method())
