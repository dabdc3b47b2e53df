"""The numbers that describe a population, such as its mean p. The native module has the list."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import _native
from ._values import Interval, Json


@dataclass(frozen=True)
class Quantity:
    """A quantity's words, and its keys in JSON: that of the total interval, and then those of its two parts."""

    label: str
    title: str
    unit_sign: str
    is_of_rotation: bool
    decimals: int
    values: list[str]
    differences: list[str]
    slopes: list[str]

    def is_known(self, found: Json) -> bool:
        """Whether a population's data can tell it."""
        return self.values[0] != "beta_polar_mean_deg" or found["beta_constrained"] is not False

    def in_words(self, found: Json) -> str:
        """Formats a population's value of it, with its 95% interval."""
        mean = found[self.values[0]]
        if mean is None:
            return "not fitted"
        decimals = self.decimals if self.is_known(found) else 0
        value, low, high = (f"{mean[end] or 0:.{decimals}f}{self.unit_sign}" for end in ("value", "low95", "high95"))
        return (value if self.is_known(found) else "unknown") + ("" if mean["low95"] is None else f" ({low} to {high})")


QUANTITIES = [Quantity(**each) for each in json.loads(_native.QUANTITIES)]


def shown(results: Sequence[Json]) -> list[Quantity]:
    """Returns every quantity but those of rotation that no result tells."""
    return [of for of in QUANTITIES if not of.is_of_rotation or any(found[of.values[0]] for found in results)]


def intervals(found: Json, statistic: str) -> dict[str, Interval | None]:
    """Returns every quantity's `values`, `differences` or `slopes`, by their keys."""
    return {key: Interval._if_any(found[key]) for quantity in QUANTITIES for key in getattr(quantity, statistic)}


class Measured:
    """Something that has each of its `intervals` as an attribute too, under its key in the JSON."""

    intervals: dict[str, Interval | None]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Interval | None:
            if name == "intervals" or name not in self.intervals:
                raise AttributeError(f"{type(self).__name__} has no attribute {name}")
            return self.intervals[name]

        def __dir__(self) -> list[str]:
            return [*super().__dir__(), *self.intervals]
