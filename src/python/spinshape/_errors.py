"""Exceptions, by their cause, and warnings."""


class SpinshapeError(Exception):
    """The base of every error of spinshape. By itself it means a fault in spinshape."""


class UsageError(SpinshapeError, ValueError):
    """The arguments or the settings are wrong."""


class InputError(SpinshapeError, ValueError):
    """The files, the SQL or the population cannot give an answer."""


class NotFoundError(SpinshapeError, LookupError):
    """There is no population or run of that name."""


class DamagedStoreError(SpinshapeError):
    """A file of the store is missing or damaged. Restore it from a copy, or run `spinshape repair`."""


class TransientError(SpinshapeError):
    """A disk, a network or an archive failed. The same call may succeed later."""


class LimitError(SpinshapeError):
    """The input or the query is larger than a stated limit."""


class SpinshapeWarning(UserWarning):
    """A reason not to take a result, or the state of the store, at face value."""


class InputWarning(SpinshapeWarning):
    """A record was rejected, or a file was skipped. The good records beside it were kept."""
