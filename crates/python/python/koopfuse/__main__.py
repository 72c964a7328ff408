"""The `koopfuse` command."""

import signal
import sys

from . import _native


def main() -> int:
    # The command handles Ctrl-C itself, to remove unfinished output, but only if Python lets go of it.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command_line(["koopfuse", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
