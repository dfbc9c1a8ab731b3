"""Cleans up after a driver that ends without warning, as one does under SIGTERM or SIGKILL.

The driver holds one end of a pipe and never writes to it. The system closes that end however the
driver ends. A small process waits on the other end, so it acts at once, even while a worker is in
compiled code that holds the interpreter's lock. This file also runs as a script, and so imports
only the standard library.
"""

import contextlib
import os
import signal
import sys

_MOST_DESCRIPTORS = 4096


def end_group_with_driver() -> None:
    """Have this process, and any programs that it starts, killed once standard input closes.

    The process must lead its own group, and must not have started any thread yet.
    """
    if sys.platform == "win32":
        return
    if os.fork() == 0:
        os.closerange(1, _MOST_DESCRIPTORS)
        _wait_for_driver()
        os.killpg(0, signal.SIGKILL)
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)


def end_group() -> None:
    """End this process and whatever it has started."""
    if sys.platform != "win32":
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


def _wait_for_driver() -> None:
    # A cluster's scheduler sends its signal to every process of the job.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    os.read(0, 1)


if __name__ == "__main__":  # removes a lock file, unless the driver has ended this process first
    _wait_for_driver()
    with contextlib.suppress(OSError):
        os.remove(sys.argv[1])
