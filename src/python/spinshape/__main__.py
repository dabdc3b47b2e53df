"""The command `spinshape`."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line, and returns its exit code."""
    # Python's own handler would only note Ctrl-C, and act on it once the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # With -P, a file in the user's folder cannot be taken for the package.
    return _native.command(["spinshape", *sys.argv[1:]], sys.executable, ["-P", "-m", "spinshape"])


if __name__ == "__main__":
    sys.exit(main())
