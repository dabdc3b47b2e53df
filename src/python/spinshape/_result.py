"""What all results have in common."""

import copy
from os import PathLike
from typing import Any

from . import _calls, _native
from ._table import Table
from ._values import Json

PAPER_IS_BIASED = "The paper's method is biased towards low p. For a number to quote, use the default method."


class Result:
    """The answer to one question, with the settings and the data version that it comes from."""

    def __init__(self, native: _native.Results, found: Json, progress: bool | None) -> None:
        self._native = native
        self._found = found
        self._progress = progress

    @property
    def method(self) -> str:
        """The method: "likelihood" or "paper"."""
        return str(self._found["method"])

    @property
    def data_version(self) -> str | None:
        """A checksum of all the store's input. It is None for a simulation that needs no store."""
        version: str | None = self._found["data_version"]
        return version

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting that the result can depend on."""
        return dict(self._found["settings"])

    def to_text(self, *, details: bool = False) -> str:
        """Returns what the command prints for the same question, and with `details` what `--details` adds."""
        return self._native.text(details)

    def to_latex(self) -> str:
        """Returns the means, and any differences and slopes, as tables of LaTeX."""
        return self._native.latex()

    def write(self, folder: str | PathLike[str]) -> None:
        """Writes the tables, the figures and a methods paragraph with its BibTeX, as `--out` does."""
        with _calls.call(self._progress) as show:
            self._native.write(folder, show)

    def _table(self, name: str) -> Table:
        return Table(self._native.table(name))

    def _about_method(self) -> str:
        method = "The likelihood method." if self.method == "likelihood" else PAPER_IS_BIASED
        return f"{method} Ranges are 95% intervals. p = b/a. {_native.BETA_CONVENTION}."


class SingleResult(Result):
    """A result that the command gives as one JSON object."""

    def to_dict(self) -> dict[str, Any]:
        """Returns what the command prints for the same question with `--format json`."""
        return copy.deepcopy(self._found)
