"""The `dplm` command."""

import os
import select
import signal
import sys
import threading

from . import _native


def main() -> None:
    """Runs the command on this process's arguments, and exits with its code."""
    # Python's own handler would only take a note, for when the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command(["dplm", *sys.argv[1:]]))


def main_as_child() -> None:
    """The same, but pauses when standard input closes, so that no job outlives its notebook."""

    def pause_without_parent() -> None:
        # The job reads the functions' values from it, so this must read nothing.
        closing = select.poll()
        closing.register(0, select.POLLRDHUP)
        closing.poll()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=pause_without_parent, daemon=True).start()
    main()


if __name__ == "__main__":
    main()
