"""The `pide2d` command, which is also `python -m pide2d`."""

import signal
import sys

from pide2d import _native


def main() -> int:
    """Run the command, and return its exit status."""
    # The command handles Ctrl-C itself. Python's handler would add a traceback after it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_command(["pide2d", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
