"""The `shadowmd` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line and returns its exit status."""
    # The engine handles Ctrl-C by itself, with a checkpoint; Python's handler would only add a traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["shadowmd", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
