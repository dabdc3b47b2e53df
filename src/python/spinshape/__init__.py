"""The shapes and spin axes of asteroid populations, from survey photometry.

    import spinshape

    store = spinshape.demo()            # or spinshape.open("spinshape-store"), and store.ingest(...)
    eos = store.solve("Eos")
    print(eos.p_mean)
    eos.plot()

p = b/a is the elongation: 1 is round. β is the polar angle of the spin axis: 0° is perpendicular to the ecliptic, and
the latitude is 90° − β.
"""

from ._comparison import Comparison, Difference
from ._errors import (
    DamagedStoreError,
    InputError,
    InputWarning,
    LimitError,
    NotFoundError,
    SpinshapeError,
    SpinshapeWarning,
    TransientError,
    UsageError,
)
from ._native import VERSION as __version__
from ._solution import Solution, Solutions
from ._store import IngestReport, RemovalReport, SourceReport, Store, demo, open
from ._table import Table
from ._trend import Slope, Trend
from ._values import Caveat, Interval

__all__ = [
    "Caveat",
    "Comparison",
    "DamagedStoreError",
    "Difference",
    "IngestReport",
    "InputError",
    "InputWarning",
    "Interval",
    "LimitError",
    "NotFoundError",
    "RemovalReport",
    "Slope",
    "Solution",
    "Solutions",
    "SourceReport",
    "SpinshapeError",
    "SpinshapeWarning",
    "Store",
    "Table",
    "TransientError",
    "Trend",
    "UsageError",
    "__version__",
    "demo",
    "open",
]
