"""What surrounds every call of the native module: its progress bar, and its log as Python's warnings."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from . import _native
from ._errors import InputWarning, SpinshapeWarning

Show = Callable[[str, int, int | None], None]

CATEGORIES = {"warning": SpinshapeWarning, "error": SpinshapeWarning, "rejected": InputWarning, "skipped": InputWarning}
# A call that ends sooner than this shows no bar.
BAR_DELAY_S = 1.0


class ProgressBar:
    """One line that says what a call is doing, and how far it has come if that is known."""

    def __init__(self) -> None:
        from tqdm import tqdm

        self._bar: Any = tqdm(delay=BAR_DELAY_S, leave=False, miniters=0, bar_format="{desc} {elapsed}")

    def show(self, doing: str, done: int, total: int | None) -> None:
        share = " {percentage:3.0f}% {bar}" if total else ""
        self._bar.bar_format = "{desc}" + share + " {elapsed}"
        self._bar.desc = doing or "working"
        self._bar.total = total
        self._bar.n = min(done, total or done)
        self._bar.update(0)

    def close(self) -> None:
        self._bar.close()


def is_watched() -> bool:
    """Whether somebody can see a progress bar, in a terminal or in a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextlib.contextmanager
def call(progress: bool | None) -> Iterator[Show]:
    """Gives a native call the function that shows its progress, and afterwards passes on what it logged."""
    bar = ProgressBar() if progress or (progress is None and is_watched()) else None
    try:
        yield bar.show if bar else lambda doing, done, total: None
    finally:
        if bar:
            bar.close()
        for label, message in _native.take_log():
            if label in CATEGORIES:
                text = f"{label}: {message}" if CATEGORIES[label] is InputWarning else message
                warnings.warn(text, CATEGORIES[label], stacklevel=callers_level())
            else:
                logging.getLogger("spinshape").info(message)


def callers_level() -> int:
    """Returns the `stacklevel` of the user's own line, as seen from the function that calls this one."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("spinshape", "contextlib"):
        level, frame = level + 1, frame.f_back
    return level
