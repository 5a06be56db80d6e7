"""Starts the command, which lies beside the library in the package. It is no part of that, so as not to import NumPy."""

import os
import signal
import sys


def main() -> None:
    """Replaces this process by the command."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, which the command would inherit
    command = os.path.join(os.path.dirname(os.path.abspath(__file__)), "ocnlp", "ocnlp")
    os.execv(command, [command, *sys.argv[1:]])
