"""The small values that results are made of."""

from dataclasses import dataclass
from typing import Any, Self

Json = dict[str, Any]


@dataclass(frozen=True)
class Interval:
    """A value with its 68% and 95% intervals. Their ends are None if the result has no intervals."""

    value: float
    low68: float | None
    high68: float | None
    low95: float | None
    high95: float | None

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        spec = spec or ".3f"
        if self.low95 is None or self.high95 is None:
            return format(self.value, spec)
        return f"{self.value:{spec}} ({self.low95:{spec}} to {self.high95:{spec}})"

    def __str__(self) -> str:
        return format(self)

    @classmethod
    def _if_any(cls, found: Json | None) -> Self | None:
        return None if found is None else cls(**found)


@dataclass(frozen=True)
class Caveat:
    """A reason not to take a result at face value.

    `code` is for programs. `message` is the `summary`, what follows from it, and what to do.
    """

    code: str
    summary: str
    message: str

    def __str__(self) -> str:
        return self.message


def caveats(found: list[Json]) -> list[Caveat]:
    return [Caveat(each["code"], each["summary"], each["message"]) for each in found]
